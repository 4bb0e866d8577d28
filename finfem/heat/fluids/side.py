"""Fluids whose state is solved with the fin's.

A `FluidSide` owns the fluid's unknowns and its own equations, such as transport. An `Exchange` is a condition's flux on
one patch: it reads the fluid's state there, and gives the fluid what the fin loses. It is the same term for every
fluid, so each fluid combines with every shape, deposit, formula and solver.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pkgutil import resolve_name
from typing import Any, ClassVar, NamedTuple

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.differences import jacobians
from finfem.fem.blocks import Block, Scaling
from finfem.fem.scale import Scale
from finfem.fem.solvers.linear import Solve
from finfem.fem.spaces.patch import Patch
from finfem.fem.spaces.space import Space
from finfem.fem.system import State, System
from finfem.fem.terms import Matrices, StoredTerm, Structure, Term, Vectors
from finfem.heat.results.result import Computed, Entry, Known, SharedErrors, Snapshot
from finfem.heat.terms.flux import FluxTerm
from finfem.heat.terms.patch_term import STEP
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cover import Cover
from finfem.model.conditions import Condition
from finfem.model.inputs.values import ORIGIN, Where, evaluate
from finfem.model.problem import Problem

Patches = Callable[[Cover], list[tuple[Patch, Numbers]]]
"""Gives the patches of some surfaces, with their weights."""


class Site(NamedTuple):
    """Where a fluid meets a body: the body's problem and space, the condition's name, and the first free unknown."""

    problem: Problem
    name: str
    space: Space
    whole_mesh: Mesh
    scale: Scale
    start: int


class Surface(NamedTuple):
    """A patch with the law that acts on it, if any does. It may lie beside the fin, as a bare collar does."""

    patch: Patch
    weight: Numbers
    law: Condition | None
    is_on_fin: bool = True


@dataclass(frozen=True, eq=False)
class Trace:
    """One of a fluid's fields at the quadrature points of a patch.

    The `dofs` have the shape (item, function), and the `trial` and `test` functions (item, point, function). Where the
    fluid's cells do not match the patch's, every point is an item of its own.
    """

    dofs: Array
    trial: Array
    test: Array

    def value(self, u: Array) -> Array:
        return (self.trial @ u[self.dofs][..., None])[..., 0]


class FluidSide(Term, Block):
    """Base of a fluid with unknowns of its own. A `Condition` names it as its `fluid_side`.

    By default each unknown is the temperature of one well-mixed volume. The condition's `outward_flux` finds it in
    `where`, under its name. Its equation is C·dT/dt + outflow = the integral of its gain over the condition's
    surfaces, and it starts at the condition's `sink`.

    Attributes:
        law: The condition, with the user's values.
        unknowns: Their names.
    """

    unknowns: Sequence[str] = ()
    structure = Structure.BORDERED
    is_warmed_by_the_ideal_fin: ClassVar[bool] = True
    """Whether the efficiency's ideal fin has its own fluid, or lies in the fluid as that really is."""
    is_on_a_mesh: ClassVar[bool] = False
    """Whether the fluid is a field that the fin's refinement resolves, so that its error marks cells too."""
    is_shared: ClassVar[bool] = False
    """Whether all of a body's conditions that bring this kind of side have the same one."""
    stores_for_the_body: ClassVar[bool] = False
    """Whether the heat that it stores counts towards `stored_energy`, as that of a tube's contents does."""

    def __init__(self, site: Site, law: Any) -> None:
        self.site = site
        self.law = law
        self.name = site.name
        self.scale = site.scale
        self.span = slice(site.start, site.start + len(self.unknowns))
        self.exchanges: list[FluxTerm] = []
        self.copies = site.whole_mesh.copies * site.problem.fin.copies
        stores = bool(site.problem.time) and any(self.heat_capacities())
        self.scaling = Scaling.OWN if stores else Scaling.LIKE_PRIMARY
        self.is_algebraic = not stores

    @property
    def size(self) -> int:
        return int(self.span.stop - self.span.start)

    def outflow(self, state: Mapping[str, float], t: float) -> Sequence[float]:
        """Return the heat in W that leaves each volume other than to the fin, from the temperatures by name."""
        raise NotImplementedError(f"{type(self).__name__} must define outflow")

    def heat_capacities(self) -> Sequence[float]:
        """Return each volume's C in J/K. By default they store nothing."""
        return [0.0] * len(self.unknowns)

    def gains(self, law: Any, T: Numbers, where: Where) -> Sequence[Numbers]:
        """Return what each unknown gains, per area. By default the first takes all that the fin loses."""
        return [law.outward_flux(T, where), *(0.0 for _ in self.unknowns[1:])]

    def surfaces(self, cover: Cover, patches_of: Patches) -> Iterator[Surface]:
        """Yield the surfaces through which the fluid takes heat."""
        return (Surface(patch, weight, self.law) for patch, weight in patches_of(cover))

    def traces(self, patch: Patch) -> list[Trace]:
        ones = np.ones((*patch.dx.shape, 1))
        return [Trace(np.full((len(ones), 1), dof), ones, ones) for dof in range(self.span.start, self.span.stop)]

    def state(self, values: Sequence[Array], t: float) -> dict[str, Any]:
        """Return what the laws find in `where`, from the values of the unknowns."""
        return {name: value + self.scale.reference for name, value in zip(self.unknowns, values, strict=True)}

    def first_guess(self, t: float) -> Numbers:
        return 0.0 if self.law.sink is None else evaluate(self.law.sink, {**ORIGIN, "t": t}) - self.scale.reference

    def approached(self, system: System, u: Array, t: float) -> Array:
        """Return a start from which Newton's method finds the steady state, if the fluid knows that u may be none."""
        return u

    def require_stable(self, system: System, u: Array, t: float, solve: Solve | None) -> None:
        """Refuse a steady state that cannot last, by the inverse of its Jacobian. With None, none was found from u."""

    def capacity_rate(self, t: float) -> float:
        """Return the most heat that the fluid can take per kelvin, in W/K for the meshed part, if that is known."""
        return np.inf

    def _outflow(self, values: Array, t: float) -> Array:
        return np.reshape(self.outflow(self.state(list(values), t), t), self.size) / self.copies

    def residual(self, u: Array, t: float) -> Vectors:
        yield np.r_[self.span][None], self._outflow(u[self.span], t)[None]

    def jacobian(self, u: Array, t: float) -> Matrices:
        def outflows(values: Array) -> Array:
            return np.apply_along_axis(self._outflow, -1, values, t)

        dofs = np.r_[self.span][None]
        yield dofs, dofs, jacobians(outflows, u[dofs], STEP)

    def storage(self) -> list[StoredTerm]:
        capacities = np.divide(self.heat_capacities(), self.copies)
        return [_LumpedStorage(np.r_[self.span], capacities)] if self.scaling is Scaling.OWN else []

    def review(self, system: System, states: Sequence[State], inverse: Solve | None) -> None:
        """Look over a whole solution before its results and its warnings are asked for.

        A steady one has one state, and may have the `inverse` of its Jacobian. A run has states all along its course.
        """

    def entries(self, known: Known) -> Iterator[Entry]:
        """Yield what the fluid adds to the results of its body, which has the `known` ones so far."""

        def temperature(name: str, solution: Snapshot) -> float:
            u = solution.unknowns_at(np.r_[self.span])
            return float(self.state(list(u[self.span]), solution.t)[name])

        for name in self.unknowns:
            yield Computed(("fluid_temperature", f"{self.name}.{name}"), "T", "K", partial(temperature, name))

    def shared_errors(self, solution: Snapshot, known: Known) -> SharedErrors | None:
        """Return the errors of the fluid's model that no mesh shows, if it has such."""
        return None

    @property
    def allowance(self) -> float:
        """How many times the usual error its `watched` temperatures may have."""
        return 1.0

    def watched(self, state: State) -> tuple[Array, Array]:
        """Return what a whole coil's error estimate is to cover: temperatures, and other numbers of size 1."""
        return state.u[self.span], np.zeros(0)

    def audit(self, u: Array, t: float) -> dict[str, str]:
        """Refuse a state that the fluid cannot have. Return, by key, a warning for each input beyond its range."""
        return {}

    def warnings(self, state: State) -> Iterator[tuple[str, str]]:
        """Yield the cause and the message of each way in which the fluid has left what its model assumes."""
        return iter(())


def side_class(law: Condition) -> type[FluidSide] | None:
    """Return the class of the fluid that a condition brings with it, if it brings one."""
    side = law.coupled_side
    return resolve_name(side) if isinstance(side, str) else side


class _LumpedStorage(StoredTerm):
    nonlinear = False
    structure = Structure.SYMMETRIC

    def __init__(self, dofs: Array, capacities: Array) -> None:
        self.dofs = dofs[:, None]
        self.capacities = capacities[:, None, None]

    def jacobian(self, u: Array, t: float) -> Matrices:
        yield self.dofs, self.dofs, self.capacities
