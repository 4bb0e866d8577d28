"""What the terms of the heat equation share. Each evaluates its coefficients and hands them to its weak form."""

from collections.abc import Callable, Sequence

from finfem.arrays import Array, Numbers
from finfem.differences import slope_within
from finfem.fem.scale import Scale
from finfem.fem.spaces.patch import Patch
from finfem.fem.system import State
from finfem.fem.terms import Integral, InTime, Structure
from finfem.model.inputs.audit import audit
from finfem.model.inputs.checked import Input
from finfem.model.inputs.values import Varying, Where, variables

STEP = 1e-4
"""The step in K by which a user's coefficient is differentiated."""


class PatchTerm(Integral):
    """An integral over a patch, with the weight s or a.

    Attributes:
        inputs: The user's values in it that are not constant, with their keys and quantities.
        variables: The names of what they depend on, among "T", "x", "y", "z" and "t".
    """

    structure = Structure.SYMMETRIC
    is_on_fin = True
    """Whether the patch is a part of the fin, and not a surface beside it such as a bare collar."""

    def __init__(self, patch: Patch, weight: Numbers, scale: Scale, inputs: Sequence[Input]) -> None:
        self.patch = patch
        self.weight = weight
        self.scale = scale
        self.inputs = [entry for entry in inputs if isinstance(entry[1], Varying)]
        self.variables = variables(*(value for _, value, _ in inputs))
        self.nonlinear = "T" in self.variables
        self.in_time = InTime.JACOBIAN if "t" in self.variables else InTime.NOTHING

    def temperature(self, u: Array) -> Array:
        return self.patch.value(u) + self.scale.reference

    def where(self, T: Numbers, t: float) -> dict[str, Numbers]:
        """Return the variables at which its inputs are evaluated."""
        return {**self.patch.where, "T": self.scale.clip(T), "t": t}

    def derivative(self, coefficient: Callable[[Where], Numbers], where: dict[str, Numbers]) -> Numbers:
        """Return the derivative by T of a function of `where`."""
        return slope_within(lambda T: coefficient({**where, "T": T}), where["T"], STEP, self.scale.clip)

    def audit(self, u: Array, t: float) -> dict[str, str]:
        """Refuse inputs that are impossible at this state. Return, by key, a warning for each beyond its range."""
        if not self.inputs:
            return {}
        T = self.temperature(u)
        # The extremes usually lie on the outline, where there are nodes but no quadrature points.
        nodal = u[self.patch.dofs] + self.scale.reference
        T[:, 0] = nodal.min(axis=1)
        T[:, -1] = nodal.max(axis=1)
        return audit(self.inputs, self.where(T, t))

    def tested_with(self, state: State, test: Array) -> Numbers:
        """Return its integrand at the quadrature points, with the test function that has these coefficients."""
        raise NotImplementedError

    def energy(self, u: Array, t: float, error: Array) -> Array:
        """Return the squared energy norm of an error, item by item, in W·K."""
        raise NotImplementedError
