"""The results that any body has: its heat rates, its temperatures and its amounts."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.errors import dotted
from finfem.fem.spaces.patch import area_of
from finfem.heat.balance import Outlet
from finfem.heat.body import DiscreteBody
from finfem.heat.diagnosis import too_cold
from finfem.heat.outputs.melting import melt_excess
from finfem.heat.results.amounts import Mass, Measure, StoredEnergy
from finfem.heat.results.condensation import of_condensation
from finfem.heat.results.efficiencies import exposed_terms
from finfem.heat.results.melting import MeltFraction
from finfem.heat.results.primitives import (
    Extreme,
    Extremes,
    Heat,
    Mean,
    Place,
    PointValue,
    Scalar,
    Weighted,
    as_the_user_sees_it,
)
from finfem.heat.results.result import Computed, Entry, Key, Known, Note, Record, Shared, Snapshot, Solves
from finfem.heat.system import HeatSystem
from finfem.meshing.cells.field import Field
from finfem.meshing.cells.mesh import Mesh
from finfem.results import Temperatures
from finfem.results.resistance import heat_path

UNDERSHOOT = 1e-3
"""A fin may fall below 0 K by this share of its range, as an error of the mesh. Beyond it the data are impossible."""


class HeatRate(Heat):
    """The heat that leaves a body through one table of conditions."""

    def __init__(self, body_name: str, body: DiscreteBody, table: str) -> None:
        def share_of(term: Outlet) -> int:
            is_of_the_table = term.name == table and (term in body.losses or term in body.prescribed)
            return body.mesh.copies if is_of_the_table else 0

        super().__init__(("heat_rate", table), share_of)
        self.table = dotted(body_name, table)

    def value(self, solution: Snapshot) -> float:
        return solution.balance.heat_rate[self.table] + 0.0

    def error(self, solves: Solves) -> float:
        return self.copies * solves.accuracy.heat


class TubeHeat(Heat):
    """The heat that leaves a sheet through one tube, or a coil through one row. `of_all` has each by its surface."""

    def __init__(self, key: Key, mesh: Mesh, surface: str, of_all: Shared[Mapping[str, float]], images: int) -> None:
        def share_of(term: Outlet) -> Numbers:
            patch = term.patch
            if patch.mesh is not mesh or patch.local is None or not term.is_on_fin:
                return 0
            return images * np.isin(mesh.facet_tags[patch.cells, patch.local], mesh.surfaces[surface])

        super().__init__(key, share_of)
        self.surface = surface
        self.of_all = of_all
        self.images = images

    def value(self, solution: Snapshot) -> float:
        return self.images * self.of_all(solution)[self.surface]


def tube_heats(path: tuple[str, ...], mesh: Mesh, prefix: str, mirror_images: int) -> dict[str, TubeHeat]:
    """Return the heat through each surface whose name has this prefix."""
    of_all = Shared[Mapping[str, float]](lambda solution: solution.balance.through_tubes(mesh, prefix))
    names = [name for name in mesh.surfaces if name.startswith(prefix)]
    return {name: TubeHeat((*path, name), mesh, name, of_all, mirror_images) for name in names}


class Probe(PointValue):
    """The temperature at a point that the adaptive loop has watched."""

    def error(self, solves: Solves) -> float:
        unwatched = super().error(solves)
        if self.scalar.body.problem.scheme.is_reduced:
            return unwatched
        return min(unwatched, solves.accuracy.kelvin or unwatched)


def of_a_body(system: HeatSystem, name: str, probes: tuple[Array, Array] | None) -> Iterator[Entry]:
    """Yield a body's entries. `probes` has the cells of its probes, and their places in those."""
    body = system.bodies[name]
    copies = body.problem.fin.copies
    yield Note("heat_rate", lambda solution: {})
    for table in body.problem.heat_rate_names:
        yield HeatRate(name, body, table)
    yield Note("heat_rate_error", lambda solution: copies * solution.accuracy.heat)

    yield from _temperatures(Scalar(name, body), probes)
    for field in body.own_fields:
        scalar = Scalar(name, body, field.name)
        yield from _min_mean_max(("fields", field.name), Extremes(scalar, [body.space.everywhere]), _materials)
    yield Note("own_fields", lambda solution: {field.name: field.field(solution.state.u) for field in body.own_fields})

    yield Measure("area", "A", "m²", name, body, _exposed)
    yield Measure("volume", "V", "m³", name, body, _materials)
    if all(material.density is not None for _, _, material in body.materials):
        yield Mass("mass", name, body)
    if body.storage:
        yield Note("time", lambda solution: solution.t)
        yield StoredEnergy("stored_energy", name, system)
    if can_melt(body):
        yield MeltFraction(system, [name])
        yield Note("melt_excess", lambda solution: melt_excess(body, solution.state.u))
    yield from of_condensation(body)

    yield Note("unknowns", lambda solution: body.stop - body.space.span.start)
    yield Note("exposed_forms", lambda solution: {dotted(name, term.name) for term in body.exposed_forms})
    yield Note("conducting_forms", lambda solution: {dotted(name, term.name) for term in body.forms if term.conducts})


def can_melt(body: DiscreteBody) -> bool:
    return any(material.latent_heat for _, _, material in body.materials)


def _materials(body: DiscreteBody) -> Weighted:
    return [(patch, section) for patch, section, _ in body.materials]


def _exposed(body: DiscreteBody) -> Weighted:
    return [(term.patch, term.weight) for term in exposed_terms(body)]


def _covered_by(table: str, body: DiscreteBody) -> Weighted:
    return body.surfaces[table]


def _temperatures(temperature: Scalar, probes: tuple[Array, Array] | None) -> Iterator[Entry]:
    body = temperature.body
    extremes = Extremes(temperature, [body.space.everywhere])
    yield Note("temperature_fields", partial(_fields, extremes))
    yield from _min_mean_max(("temperature",), extremes, _materials)

    yield Note("surface_temperature", lambda solution: {})
    for table, weighted in body.surfaces.items():
        if weighted:
            on_the_surface = Extremes(temperature, [patch for patch, _ in weighted])
            place = partial(_covered_by, table) if area_of(weighted) > 0 else None
            yield from _min_mean_max(("surface_temperature", table), on_the_surface, place)

    yield Note("probes", lambda solution: {})
    if probes:
        field: Callable[[Snapshot], Field] = Shared(temperature.field)
        for (name, point), cell, coordinates in zip(body.problem.probes.items(), *probes, strict=True):
            yield Probe(("probes", name), temperature, field, np.array(point), cell, coordinates)


def _fields(extremes: Extremes, solution: Snapshot) -> Mapping[str, Field]:
    """Return a body's temperature field, unless that has fallen below absolute zero."""
    body = extremes.scalar.body
    least, greatest = extremes(solution)
    if body.scale.low == 0 and least + body.scale.reference < -UNDERSHOOT * (greatest - least):
        raise too_cold()
    return as_the_user_sees_it(body.field(solution.state.u))


def _min_mean_max(path: tuple[str, ...], extremes: Extremes, place: Place | None) -> Iterator[Entry]:
    """A surface with no area, such as a sharp tip, has no `place`. Its mean is that of its extremes."""
    least = Extreme((*path, "min"), extremes, -1)
    greatest = Extreme((*path, "max"), extremes, 1)
    yield Record(path, Temperatures)
    yield least
    if place:
        yield Mean((*path, "mean"), extremes.scalar, place)
    else:
        yield Computed((*path, "mean"), "T", "K", lambda solution: (solution.read(least) + solution.read(greatest)) / 2)
    yield greatest


def thermal_resistance(body: DiscreteBody, known: Known) -> Computed:
    tables = [table for table, weighted in body.surfaces.items() if weighted]

    def resistance(solution: Snapshot) -> float | None:
        path = heat_path(body.problem, tables, solution.t)
        if path is None:
            return None
        temperature = solution.read(known[f"surface_temperature.{path.table}.mean"])
        return path.resistance(temperature, solution.read(known[f"heat_rate.{path.table}"]))

    return Computed("thermal_resistance", "R", "K/W", resistance)
