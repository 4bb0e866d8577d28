"""The water that condenses from moist air, and where it does."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.heat.adjoints.differentiated import Differentiated, NoDerivative
from finfem.heat.body import DiscreteBody
from finfem.heat.results.primitives import Primitive, SurfaceIntegral, as_the_user_sees_it
from finfem.heat.results.result import Entry, Note, Record, Snapshot, Solves
from finfem.heat.system import HeatSystem
from finfem.heat.terms.flux import FluxTerm
from finfem.meshing.cells.field import Field
from finfem.model.convection import Convection
from finfem.results import Wet

DRY = -1e-6
"""The wetness of a face that no moist air touches."""


def in_moist_air(body: DiscreteBody) -> list[FluxTerm]:
    return [term for term in body.exposed if term.law.is_moist]


def air_of(term: FluxTerm) -> Convection:
    assert isinstance(term.law, Convection)
    return term.law


def of_condensation(body: DiscreteBody) -> Iterator[Entry]:
    terms = in_moist_air(body)
    if not any(term.patch.total(term.weight) for term in terms):
        return
    copies = body.mesh.copies
    yield Record("wet", Wet)
    yield SurfaceIntegral("wet.sensible_heat_rate", "Qₛ", "W", terms, _sensible_flux, copies)
    yield SurfaceIntegral("wet.latent_heat_rate", "Qₗ", "W", terms, _latent_flux, copies)
    yield SurfaceIntegral("wet.condensate_rate", "ṁ", "kg/s", terms, _condensation, copies)
    yield WetShare(terms)
    yield Note("wetness", partial(_wetness, body))


def _sensible_flux(term: FluxTerm, metal: Numbers, where: dict[str, Numbers]) -> Numbers:
    return air_of(term).sensible_flux(*term.outside(metal, where))


def _latent_flux(term: FluxTerm, metal: Numbers, where: dict[str, Numbers]) -> Numbers:
    return -air_of(term).latent_flux(*term.outside(metal, where))


def _condensation(term: FluxTerm, metal: Numbers, where: dict[str, Numbers]) -> Numbers:
    return air_of(term).condensation(*term.outside(metal, where))


class WetShare(Primitive):
    """The share of the area in moist air on which water condenses."""

    symbol = "A_wet/A"
    least_scale = 1.0

    def __init__(self, terms: Sequence[FluxTerm]) -> None:
        self.place_at("wet.area_fraction")
        self.terms = terms

    def _points(self, solution: Snapshot, warmer: float = 0.0) -> Iterator[tuple[Array, Array]]:
        """Yield for each term the share of the area that each of its points stands for, and whether that is wet."""
        area = sum(term.patch.total(term.weight) for term in self.terms)
        for term in self.terms:
            T, where = term.state(solution.state.u, solution.t)
            shares = term.weight * term.patch.dx / area
            yield shares, np.broadcast_to(air_of(term).excess_humidity(T + warmer, where) > 0, shares.shape)

    def _share(self, solution: Snapshot, warmer: float = 0.0) -> float:
        points = list(self._points(solution, warmer))
        wet = sum((shares * is_wet).sum() for shares, is_wet in points)
        return float(wet / sum(shares.sum() for shares, _ in points))

    def value(self, solution: Snapshot) -> float:
        return self._share(solution)

    def error(self, solves: Solves) -> float:
        """The wet line moves with the temperature's error, and a point beside it counts wholly or not at all."""
        solution = solves.reported
        kelvin = solves.accuracy.kelvin or 0.0
        moved = self._share(solution, -kelvin) - self._share(solution, kelvin)
        of_the_rule = 0.0
        for shares, is_wet in self._points(solution):
            is_crossed = is_wet.any(axis=1) & ~is_wet.all(axis=1)
            of_the_rule += float(shares[is_crossed].max(axis=1).sum()) / 2
        return max(solves.change_of(self), moved + of_the_rule)

    def derivative(self, system: HeatSystem, solution: Snapshot) -> Differentiated:
        """A surface that is wet all over, or dry, stays so. A share of quadrature points has no slope between."""
        points = [is_wet for _, is_wet in self._points(solution)]
        if any(is_wet.any() and not is_wet.all() for is_wet in points):
            raise NoDerivative.of(self.name, "the wet line crosses the fin")
        return Differentiated(np.zeros(system.size))


def _wetness(body: DiscreteBody, solution: Snapshot) -> Mapping[str, Field]:
    """Return the air's humidity ratio over that of saturation at the surface. The wet line is where it is 0."""
    terms = in_moist_air(body)
    on_faces = [term for term in terms if term.patch.local is None]
    if on_faces:
        return as_the_user_sees_it(_on_faces(body, on_faces, solution.state.u, solution.t))
    return as_the_user_sees_it(_on_a_solid(body, terms, solution.state.u, solution.t))


def _on_faces(body: DiscreteBody, terms: Sequence[FluxTerm], u: Array, t: float) -> Field:
    """A stream's humidity is known at the quadrature points, so each cell's polynomial is fitted to those."""
    metal = body.field(u)
    by_cell = np.full(metal.dofs.shape, DRY)
    for term in terms:
        excess = np.broadcast_to(air_of(term).excess_humidity(*term.state(u, t)), term.patch.x[0].shape)
        by_cell[term.patch.cells] = excess @ np.linalg.pinv(term.patch.table[0]).T
    return replace(metal, dofs=np.arange(by_cell.size).reshape(by_cell.shape), values=by_cell.ravel())


def _on_a_solid(body: DiscreteBody, terms: Sequence[FluxTerm], u: Array, t: float) -> Field:
    """Each surface has its own air. The nodes within have the first one's."""
    metal = body.field(u)
    where: dict[str, Numbers] = {**body.mesh.where(body.space.positions), "T": metal.values, "t": t}
    excesses = [air_of(term).excess_humidity(*term.outside(metal.values, where)) for term in terms]
    values = np.array(excesses[0])
    for term, at_nodes in zip(terms, excesses, strict=True):
        nodes = term.patch.dofs - body.space.span.start
        values[nodes] = np.asarray(at_nodes)[nodes]
    return replace(metal, values=values)
