"""The results that read the whole field: a heat, a mean, an extreme, a value at a point, and an integral.

Each knows its own derivative by the unknowns and its own error. All other results are functions of these.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.differences import slope as central_slope
from finfem.fem.functionals import mean_over
from finfem.fem.spaces.assembly import gather_vector
from finfem.fem.spaces.patch import Patch
from finfem.heat.adjoints.differentiated import Differentiated, Integrand, NoDerivative, counterpart, tested
from finfem.heat.balance import Outlet
from finfem.heat.body import DiscreteBody
from finfem.heat.fluids.exchange import Exchange
from finfem.heat.results.result import Key, Result, Shared, Snapshot, Solves
from finfem.heat.system import HeatSystem
from finfem.heat.terms.flux import FluxTerm
from finfem.heat.terms.patch_term import STEP, PatchTerm
from finfem.heat.terms.prescribed import Prescribed
from finfem.heat.terms.weak_form import WeakFormTerm
from finfem.meshing.cells.field import Field
from finfem.meshing.cells.simplex import interpolation, lagrange
from finfem.meshing.shapes.revolution import Revolved

Weighted: TypeAlias = Sequence[tuple[Patch, Numbers]]
"""Some patches, each with its weight."""
Place: TypeAlias = Callable[[DiscreteBody], Weighted]
"""Finds some patches in a body. It serves a body whose inputs differ a little too."""


class Primitive(Result):
    """A result that knows its own derivative."""

    def derivative(self, system: HeatSystem, solution: Snapshot) -> Differentiated:
        """Return the derivative of `value`, or raise `NoDerivative`."""
        raise NotImplementedError


class Heat(Primitive):
    """The heat that leaves the fin through some terms. `share_of` says how often each item of a term counts."""

    symbol = "Q"
    unit = "W"
    is_extensive = True

    def __init__(self, key: Key, share_of: Callable[[Outlet], Numbers]) -> None:
        self.place_at(key)
        self.share_of = share_of

    @classmethod
    def through(cls, key: Key, terms: Sequence[Outlet], mirror_images: int) -> "Heat":
        return cls(key, lambda term: mirror_images if term in terms else 0)

    def value(self, solution: Snapshot) -> float:
        return float(sum((self.share_of(term) * heat).sum() for term, heat in solution.balance.items.items()))

    def error(self, solves: Solves) -> float:
        """The loop's estimate holds for the sum over each table. A part of one is watched here."""
        return max(self.copies * solves.accuracy.heat, solves.change_of(self))

    def derivative(self, system: HeatSystem, solution: Snapshot) -> Differentiated:
        """A held surface's heat is the residual of its rows, which the items that meet at a node share."""
        of_fluxes: dict[PatchTerm, Numbers] = {}
        counted = np.zeros(system.size)
        for term in solution.balance.items:
            share = self.share_of(term)
            if not np.any(share):
                continue
            if isinstance(term, Prescribed):
                counted += gather_vector([(term.patch.dofs, np.reshape(share, (-1, 1)) * term.shares)], system.size)
            elif isinstance(term, WeakFormTerm) and term.has_rates:
                raise NoDerivative.of(self.name, "its weak form has a rate in time")
            else:
                of_fluxes[term] = share
        of_all = gather_vector(((held.patch.dofs, held.shares) for held in system.prescribed), system.size)
        fluxes = tested(system, solution.state, system.primary.astype(float), of_fluxes)
        return Differentiated(fluxes.slope, -counted / of_all.clip(1e-300), fluxes.integrands)


class Scalar(NamedTuple):
    """One field of the `body` with this `body_name`: its temperature, or a user's field of this `name`."""

    body_name: str
    body: DiscreteBody
    name: str = "T"

    @property
    def is_temperature(self) -> bool:
        return self.name == "T"

    @property
    def shift(self) -> int:
        """How far its unknowns lie behind the temperature's."""
        return self.body.shifts[self.name]

    @property
    def unit(self) -> str:
        return "K" if self.is_temperature else ""

    def reported(self, unknown: float) -> float:
        """Return a value as it is reported. A temperature keeps to the bounds of the maximum principle."""
        scale = self.body.scale
        return float(scale.clip(unknown + scale.reference)) if self.is_temperature else unknown

    def unknowns(self, solution: Snapshot) -> Array:
        return solution.state.u[self.shift :]

    def field(self, solution: Snapshot) -> Field:
        """Return the field of its unknowns, to which a temperature's reference is still to be added."""
        space = self.body.space
        return space.field(self.unknowns(solution)[space.span])

    def spread(self, solution: Snapshot) -> float:
        if self.is_temperature:
            return solution.accuracy.spread
        return float(np.ptp(self.unknowns(solution)[self.body.space.span]))


class OfAField(Primitive):
    """Base of the results that are a value of one field."""

    def __init__(self, key: Key, scalar: Scalar) -> None:
        self.place_at(key)
        self.scalar = scalar
        self.symbol = scalar.name
        self.unit = scalar.unit

    def scale(self, solution: Snapshot) -> float:
        return self.scalar.spread(solution) or abs(solution.read(self))

    def change_in(self, solves: Solves, cells: Array | slice) -> float:
        """Return the field's greatest change between the solves in some cells, which cannot be small by chance."""
        same = solves.counterpart(self)
        if not isinstance(same, OfAField):
            return self.scale(solves.reported)
        fields = self.scalar.field(solves.reported), same.scalar.field(solves.companion)
        order = max(field.order for field in fields)
        reported, companion = (
            field.values[field.dofs[cells]] @ interpolation(field.mesh.dim, field.order, order).T for field in fields
        )
        return solves.accuracy.safety * float(abs(reported - companion).max())

    def shared_error(self, solves: Solves) -> float:
        return solves.accuracy.relative * self.scalar.spread(solves.reported)


class Mean(OfAField):
    """The mean of a field over some patches."""

    def __init__(self, key: Key, scalar: Scalar, place: Place) -> None:
        super().__init__(key, scalar)
        self.place = place

    def _of_the_unknowns(self, solution: Snapshot) -> float:
        u = self.scalar.unknowns(solution)
        patches = self.place(self.scalar.body)
        content = sum(patch.total(weight * patch.value(u)) for patch, weight in patches)
        return content / sum(patch.total(weight) for patch, weight in patches)

    def value(self, solution: Snapshot) -> float:
        return self.scalar.reported(self._of_the_unknowns(solution))

    def error(self, solves: Solves) -> float:
        return solves.change_of(self) + self.shared_error(solves)

    def derivative(self, system: HeatSystem, solution: Snapshot) -> Differentiated:
        patches = self.place(self.scalar.body)
        measure = sum(patch.total(weight) for patch, weight in patches)
        slope = np.roll(gather_vector(mean_over(patches).gradient, system.size), self.scalar.shift)
        u = self.scalar.unknowns(solution)
        mean = self._of_the_unknowns(solution)

        def integrands(other: HeatSystem) -> Iterator[Integrand]:
            for patch, weight in self.place(other.bodies[self.scalar.body_name]):
                yield Integrand(self.scalar.body_name, patch, weight * (patch.value(u) - mean) / measure)

        return Differentiated(slope, integrands=integrands)


class Extremes(Shared[tuple[float, float]]):
    """The least and the greatest of a field's unknowns on some patches. One search finds both."""

    def __init__(self, scalar: Scalar, patches: Sequence[Patch]) -> None:
        super().__init__(partial(self._search, scalar, patches))
        self.scalar = scalar
        self.patches = patches

    @staticmethod
    def _search(scalar: Scalar, patches: Sequence[Patch], solution: Snapshot) -> tuple[float, float]:
        lows, highs = zip(*(patch.extremes(scalar.unknowns(solution)) for patch in patches), strict=True)
        return min(lows), max(highs)


class Extreme(OfAField):
    """The greatest value of a field if the `sign` is 1, and the least if it is −1."""

    def __init__(self, key: Key, extremes: Extremes, sign: int) -> None:
        super().__init__(key, extremes.scalar)
        self.extremes = extremes
        self.sign = sign

    def value(self, solution: Snapshot) -> float:
        least, greatest = self.extremes(solution)
        return self.scalar.reported(greatest if self.sign > 0 else least)

    def error(self, solves: Solves) -> float:
        """The loop watches the temperature's extremes, and their places."""
        if self.scalar.is_temperature:
            return max(solves.accuracy.kelvin or 0.0, solves.change_of(self) / solves.accuracy.safety)
        return self.change_in(solves, slice(None)) + self.shared_error(solves)

    def derivative(self, system: HeatSystem, solution: Snapshot) -> Differentiated:
        """To first order an extreme stays in its place."""
        signed = self.sign * self.scalar.unknowns(solution)
        patch = max(self.extremes.patches, key=lambda patch: patch.extremes(signed)[1])
        dofs, weights = patch.weights_of_the_greatest(signed)
        return Differentiated(np.bincount(dofs + self.scalar.shift, weights, system.size))


class PointValue(OfAField):
    """A field's value at a `point`, which has the barycentric coordinates `place` in a `cell`."""

    def __init__(
        self, key: Key, scalar: Scalar, field: Callable[[Snapshot], Field], point: Array, cell: int, place: Array
    ) -> None:
        super().__init__(key, scalar)
        self.point = point
        self.field = field
        self.cell = cell
        self.place = place

    def value(self, solution: Snapshot) -> float:
        field = self.field(solution)
        return self.scalar.reported(field.in_cells(np.array([self.cell]), self.place[None]).item())

    def error(self, solves: Solves) -> float:
        return self.change_in(solves, np.array([self.cell])) + self.shared_error(solves)

    def derivative(self, system: HeatSystem, solution: Snapshot) -> Differentiated:
        field = self.field(solution)
        weights = np.zeros(len(field.values))
        weights[field.dofs[self.cell]] = lagrange(field.mesh.dim, field.order).values(self.place[None])[0]
        slope = np.zeros(system.size)
        slope[self.scalar.body.space.span] = self.by_the_unknowns(weights)
        return Differentiated(np.roll(slope, self.scalar.shift))

    def by_the_unknowns(self, weights: Array) -> Array:
        """Turn the weights of the field's nodes into those of its space's unknowns."""
        if self.scalar.body.problem.scheme.is_reduced:
            raise NoDerivative.of(self.name, "it lies between the unknowns of macro-elements")
        return weights


SurfaceRate: TypeAlias = Callable[[FluxTerm, Numbers, dict[str, Numbers]], Numbers]
"""An integrand, from a term, the metal's temperature at its points, and what its law finds in `where`."""


class SurfaceIntegral(Primitive):
    """The integral of a `rate` over the surfaces of some terms, which may read a fluid's state too.

    The mesh has so many `mirror_images`. With None for them, the result is the mean over the area.
    """

    def __init__(
        self, key: Key, symbol: str, unit: str, terms: Sequence[FluxTerm], rate: SurfaceRate, mirror_images: int | None
    ) -> None:
        self.place_at(key)
        self.symbol = symbol
        self.unit = unit
        self.terms = terms
        self.rate = rate
        self.is_extensive = mirror_images is not None
        self.factor = mirror_images or 1 / sum(term.patch.total(term.weight) for term in terms)

    def _rate_at(self, term: FluxTerm, u: Array, t: float, warmer: float = 0.0) -> Numbers:
        T, where = term.state_of_metal(u, t)
        if warmer:
            T = T + warmer
            where["T"] = term.scale.clip(T)
        return self.rate(term, T, where)

    def _total(self, solution: Snapshot, warmer: float = 0.0) -> float:
        u = solution.state.u
        rates = [self._rate_at(term, u, solution.t, warmer) for term in self.terms]
        return self.factor * sum(
            term.patch.total(term.weight * rate) for term, rate in zip(self.terms, rates, strict=True)
        )

    def value(self, solution: Snapshot) -> float:
        return self._total(solution) + 0.0

    def error(self, solves: Solves) -> float:
        """Both solves may share what a fin that is a little warmer or cooler would change."""
        value = self._total(solves.reported)
        kelvin = solves.accuracy.relative * solves.accuracy.spread
        shared = max(abs(self._total(solves.reported, warmer) - value) for warmer in (kelvin, -kelvin))
        if self.is_extensive:
            shared = max(shared, solves.accuracy.relative * abs(value))
        return solves.change_of(self) + self.copies * shared

    def derivative(self, system: HeatSystem, solution: Snapshot) -> Differentiated:
        u = solution.state.u
        t = solution.t
        slope = np.zeros(system.size)
        for term in self.terms:
            by_the_metal = central_slope(partial(self._rate_at, term, u, t), STEP)
            slope += gather_vector([(term.patch.dofs, term.patch.moments(term.weight * by_the_metal))], system.size)
            if isinstance(term, Exchange):
                slope += gather_vector(term.slopes_by_the_fluid(partial(self.rate, term), u, t), system.size)
        mean = 0.0 if self.is_extensive else self._total(solution)

        def integrands(other: HeatSystem) -> Iterator[Integrand]:
            for term in self.terms:
                body, same = counterpart(term, system, other)
                assert isinstance(same, FluxTerm)
                yield Integrand(body, same.patch, self.factor * same.weight * (self._rate_at(same, u, t) - mean))

        return Differentiated(self.factor * slope, integrands=integrands)


def as_the_user_sees_it(field: Field) -> Mapping[str, Field]:
    """Return a single body's field under the name "". One that was solved on a section is swept round its axis."""
    return Revolved(field) if field.mesh.is_section else {"": field}
