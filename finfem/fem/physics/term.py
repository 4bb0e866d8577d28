"""The terms of the discrete equations. Each evaluates its coefficients and hands them to its weak form.

The unknowns `u` are temperatures less a reference, so that small differences keep their digits.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from finfem.fem.spaces.patch import Patch
from finfem.model.inputs.audit import audit
from finfem.model.inputs.checked import Input
from finfem.model.inputs.values import Array, Numbers, Varying, Where, variables

Vectors = Iterator[tuple[Array, Array]]
"""Unknowns by item, and the local vectors."""
Matrices = Iterator[tuple[Array, Array, Array]]
"""Row unknowns, column unknowns, and the local matrices."""

STEP = 1e-4
"""K, for differentiating a user's coefficient."""


@dataclass(frozen=True)
class Scale:
    """The reference temperature, and bounds that the exact solution cannot leave.

    Coefficients are evaluated within the bounds, so that an overshoot of the discretisation or of Newton's method
    does not ask a formula such as (T − T∞)^¼ for a value that it does not have.
    """

    reference: float
    low: float
    high: float

    def clip(self, T: Numbers) -> Numbers:
        if isinstance(T, float):
            return min(max(T, self.low), self.high)
        return np.minimum(np.maximum(T, self.low), self.high)


class Term:
    """A contribution to the residual and its Jacobian."""

    nonlinear = False
    timed = False
    timed_jacobian = False
    symmetric = True

    def residual(self, u: Array, t: float) -> Vectors:
        raise NotImplementedError

    def jacobian(self, u: Array, t: float) -> Matrices:
        raise NotImplementedError

    def picard_matrix(self, u: Array, t: float) -> Matrices:
        """The Jacobian without the parts that can make it indefinite. It converges slowly, but from further away."""
        return self.jacobian(u, t)


class PatchTerm(Term):
    """An integral over a patch, with the weight s or a."""

    def __init__(self, patch: Patch, weight: Numbers, scale: Scale, inputs: Sequence[Input]) -> None:
        self.patch, self.weight, self.scale = patch, weight, scale
        self.inputs = [entry for entry in inputs if isinstance(entry[1], Varying)]
        self.variables = variables(*(value for _, value, _ in inputs))
        self.nonlinear = "T" in self.variables
        self.timed = self.timed_jacobian = "t" in self.variables

    def temperature(self, u: Array) -> Array:
        return self.patch.value(u) + self.scale.reference

    def where(self, T: Numbers, t: float) -> dict[str, Numbers]:
        return {**self.patch.where, "T": self.scale.clip(T), "t": t}

    def derivative(self, coefficient: Callable[[Where], Numbers], where: dict[str, Numbers]) -> Numbers:
        """By T, of a function of `where`."""
        below, above = self.scale.clip(where["T"] - STEP), self.scale.clip(where["T"] + STEP)
        change = coefficient({**where, "T": above}) - coefficient({**where, "T": below})
        return change / np.maximum(above - below, STEP)

    def audit(self, u: Array, t: float) -> dict[str, str]:
        if not self.inputs:
            return {}
        T = self.temperature(u)
        # The extremes usually lie on the outline, where there are nodes but no quadrature points.
        nodal = u[self.patch.dofs] + self.scale.reference
        T[:, 0], T[:, -1] = nodal.min(axis=1), nodal.max(axis=1)
        return audit(self.inputs, self.where(T, t))

    def energy(self, u: Array, t: float, error: Array) -> Array:
        """The squared energy norm of an error, item by item, in W·K."""
        raise NotImplementedError
