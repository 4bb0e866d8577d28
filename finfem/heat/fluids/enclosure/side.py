"""The radiation that falls on a body's surfaces, as a side that all its tables with `view_factors` share.

The surfaces are divided into panels. Each has its mean emissive power E and the irradiation G on it as unknowns:

    ε·A·G = Σ S·E + S∞·E∞,

where S are Hottel's total exchange areas, which hold all reflections. They are symmetric, and each row adds up to ε·A,
so energy is conserved and a body at the surroundings' temperature loses nothing. A surface with no such table reflects
all.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.fem.spaces.patch import Patch
from finfem.fem.system import State
from finfem.fem.terms import InTime, Matrices, Vectors
from finfem.heat.fluids.enclosure.rays import Rays, absorbed_shares, rays_in
from finfem.heat.fluids.enclosure.scene import FACE
from finfem.heat.fluids.side import FluidSide, Patches, Site, Surface, Trace, side_class
from finfem.heat.results.result import Entry, Known, SharedErrors, Snapshot
from finfem.meshing.cells.mesh import compact, row_numbers
from finfem.meshing.cells.surface import outward_normals
from finfem.meshing.cover import Cover, covers
from finfem.model.conditions import STEFAN_BOLTZMANN, Radiation
from finfem.model.inputs.values import ORIGIN, Where, evaluate
from finfem.model.shapes.plate import Plate

MOST_PANELS = 400
"""Each facet is a panel, unless there are more. Neighbours that face the same way are then joined."""
LEAST_EMISSIVITY = 1e-12
DEVIATIONS = 2.0
"""The error is so many standard deviations of random rays. These are spread evenly, and scatter half as much."""
SMEARED = 3.0
"""Neighbouring panels smear too. Between plates 1 to 2.5 mm apart, the whole error is this multiple of their own."""


class _Traced(NamedTuple):
    """The `rays`, the panel of each triangle, the panels' absorbed `shares`, and the area `carried` by each ray."""

    rays: Rays
    panels: Array
    shares: Array
    carried: Array


class _ExchangeAreas(NamedTuple):
    """Hottel's S `between` each two panels, and each one's S∞ for what is `escaping` to the surroundings."""

    between: Array
    escaping: Array


class _Radiating(NamedTuple):
    patch: Patch
    weight: Numbers
    law: Radiation


class Enclosure(FluidSide[Radiation]):
    """E and G are counted from the reference temperature's, and scaled to kelvin by the h of radiation there.

    Attributes:
        panel_of: The panel by cell and by local number, of which `FACE` is the last; −1 where there is none.
        dofs: The panels' E in one row, and their G in another.
    """

    unknowns = ("emitted", "incident")
    is_shared = True
    nonlinear = False

    def __init__(self, site: Site, law: Radiation) -> None:
        super().__init__(site, law)
        mesh = site.space.mesh
        sharing = [cover for cover in covers(site.problem, mesh) if side_class(cover.condition) is Enclosure]
        self.in_time = InTime.of(load=any("t" in cover.condition.depends_on for cover in sharing), jacobian=False)
        self._laws = {cover.name: cover.condition for cover in sharing}
        self._surfaces: list[_Radiating] = []

        tables = np.full((len(mesh.cells), mesh.dim + 2), -1)
        for number, cover in enumerate(sharing):
            tables[cover.facets] = number
            tables[cover.faces, FACE] = number
            tables[cover.patches // 2, FACE] = number
        cells, local = np.nonzero(tables >= 0)
        self.panel_of = tables.copy()
        self.panel_of[cells, local] = self._panels(cells, local, tables[cells, local])
        self.dofs = site.start + np.arange(2 * (self.panel_of.max() + 1)).reshape(2, -1)
        self.span = slice(site.start, site.start + self.dofs.size)

        self.zero = STEFAN_BOLTZMANN * self.scale.reference**4
        # Near absolute zero radiation has no h to scale by.
        self.per_kelvin = 4 * STEFAN_BOLTZMANN * max(self.scale.reference, 200.0) ** 3

    def _panels(self, cells: Array, local: Array, tables: Array) -> Array:
        """Return each facet's panel. One panel's facets are of one table, face one way, and lie in one box."""
        if len(cells) <= MOST_PANELS:
            return np.arange(len(cells))
        mesh = self.site.space.mesh
        middles = mesh.nodes[cells, : mesh.dim + 1].mean(axis=1)
        normals = outward_normals(mesh, cells, local.clip(max=mesh.dim))
        axes = abs(normals).argmax(axis=1)
        faces_forwards = normals[np.arange(len(cells)), axes] > 0
        is_face = local > mesh.dim
        ways = np.where(is_face, 0, 1 + 2 * axes + faces_forwards)
        box_size = mesh.size / 200
        while True:
            boxes = ((middles - middles.min(axis=0)) / box_size).astype(int)
            panels = compact(row_numbers(np.column_stack([tables, ways, boxes])))
            box_size *= 1.2
            if panels.max() < MOST_PANELS or box_size > mesh.size:
                return panels

    def _panels_of(self, patch: Patch) -> Array:
        return self.panel_of[patch.cells, FACE if patch.local is None else patch.local]

    def _by_panel(self, integrand: Callable[[Radiation, Where], Numbers], t: float = 0.0) -> Array:
        """Integrate a function of the law and the place over each panel."""
        totals = np.zeros(self.dofs.shape[1])
        for patch, weight, law in self._surfaces:
            by_item = patch.integrals(weight * integrand(law, {**patch.where, "t": t}))
            totals += np.bincount(self._panels_of(patch), by_item, len(totals))
        return totals

    def _scaled(self, T: Numbers) -> Numbers:
        """Return the emissive power of a black body, in the units of the unknowns."""
        return (STEFAN_BOLTZMANN * T**4 - self.zero) / self.per_kelvin

    @cached_property
    def _areas(self) -> Array:
        return self._by_panel(lambda law, where: 1.0).clip(1e-30)

    @cached_property
    def _emitting(self) -> Array:
        """Each panel's ε·A. One that emits nothing is given a trace of an emissivity, so that it has equations."""
        emitting = self._by_panel(lambda law, where: evaluate(law.emissivity, where))
        return np.maximum(emitting, LEAST_EMISSIVITY * self._areas)

    def _of_the_surroundings(self, t: float) -> Array:
        """Return each panel's ∫ε·E∞."""

        def absorbed(law: Radiation, where: Where) -> Numbers:
            return evaluate(law.emissivity, where) * self._scaled(evaluate(law.surroundings, where))

        return self._by_panel(absorbed, t)

    @cached_property
    def _traced(self) -> _Traced:
        fin = self.site.problem.fin
        mesh = self.site.space.mesh
        if isinstance(fin, Plate):
            rays = rays_in(mesh, fin.fin_pitch, float(evaluate(fin.plate_thickness, ORIGIN)))
        else:
            rays = rays_in(mesh, None, 0.0)
        panels = np.where(rays.scene.cells < 0, -1, self.panel_of[rays.scene.cells, rays.scene.local])
        shares, carried = absorbed_shares(rays, panels, self._emitting / self._areas)
        return _Traced(rays, panels, shares, carried)

    @cached_property
    def _exchange(self) -> _ExchangeAreas:
        emitting = self._emitting
        areas = emitting[:, None] * self._traced.shares
        traced = areas[:, :-1]
        escaping = areas[:, -1]
        # Of the two estimates of an exchange, that from the smaller panel has had more rays for its area.
        between = (traced * emitting + traced.T * emitting[:, None]) / (emitting + emitting[:, None])
        between += np.diag(emitting - between.sum(axis=1) - escaping)
        return _ExchangeAreas(between, escaping)

    def surfaces(self, cover: Cover, patches_of: Patches) -> Iterator[Surface]:
        """Under a deposit, the table's other conditions come here too, since they feel its radiation."""
        patches = patches_of(cover)
        law = cover.condition
        if side_class(law) is Enclosure:
            assert isinstance(law, Radiation)
            self._surfaces += [_Radiating(patch, weight, law) for patch, weight in patches]
        else:
            law = self._laws[cover.name]
        return (Surface(patch, weight, law) for patch, weight in patches)

    def traces(self, patch: Patch) -> list[Trace]:
        ones = np.ones((*patch.dx.shape, 1))
        return [Trace(dofs[self._panels_of(patch), None], ones, ones) for dofs in self.dofs]

    def state(self, values: Sequence[Array], t: float) -> dict[str, Numbers]:
        return {"emitted": values[0], "incident": self.zero + self.per_kelvin * values[1]}

    def gains(self, law: Radiation, T: Numbers, where: Where) -> Sequence[Numbers]:
        emissivity = np.maximum(evaluate(law.emissivity, where), LEAST_EMISSIVITY)
        return [emissivity * self.per_kelvin * (self._scaled(T) - where["emitted"]), 0.0]

    def residual(self, u: Array, t: float) -> Vectors:
        between, escaping = self._exchange
        emitted, incident = u[self.dofs]
        from_outside = escaping * self._of_the_surroundings(t) / self._emitting
        yield self.dofs[1:], self.per_kelvin * (self._emitting * incident - between @ emitted - from_outside)[None]

    def jacobian(self, u: Array, t: float) -> Matrices:
        emitted, incident = self.dofs
        yield incident[:, None], incident[:, None], self.per_kelvin * self._emitting[:, None, None]
        yield incident[None], emitted[None], -self.per_kelvin * self._exchange.between[None]

    def first_guess(self, t: float) -> Numbers:
        return self._scaled(evaluate(self.law.surroundings, {**ORIGIN, "t": t}))

    def noise(self, state: State) -> float:
        """Return the W by which the luck of the rays may move the heat of the meshed part.

        A panel's irradiation is the mean of the radiosities that its rays find, so its variance follows from theirs.
        """
        rays, panels, _, carried = self._traced
        emitted, incident = state.u[self.dofs]
        emissivities = self._emitting / self._areas
        radiosities = emissivities * emitted + (1 - emissivities) * incident
        # A surface with no panel reflects what falls on it, which is about what falls on the others.
        radiosities = np.append(radiosities, np.average(incident, weights=self._areas))
        starts = panels[rays.starts] % len(radiosities)
        surroundings = self._of_the_surroundings(state.t).sum() / self._emitting.sum()
        found = np.where(rays.hits < 0, surroundings, radiosities[panels[rays.hits]])
        means = np.bincount(starts, carried * found) / np.bincount(starts, carried).clip(1e-300)
        return float(DEVIATIONS * self.per_kelvin * np.linalg.norm(carried * (found - means[starts])))

    def smearing(self, state: State) -> float:
        """Return the W·K that are conducted in error, because a panel sends out all its radiation alike.

        Between near surfaces, what leaves a hot part of a panel would come back to that part, and not to all of it.
        """
        returning = 1 - self._exchange.escaping / self._emitting
        conducted = 0.0
        for patch, weight, law in self._surfaces:
            panels = self._panels_of(patch)
            emissivity = evaluate(law.emissivity, {**patch.where, "t": state.t})
            T = patch.value(state.u) + self.scale.reference
            excess = self._scaled(T) - state.u[self.dofs[0]][panels, None]
            slope = 4 * STEFAN_BOLTZMANN * T**3 / self.per_kelvin
            conducted += patch.total(weight * emissivity * returning[panels, None] * excess**2 / slope)
        return self.per_kelvin * conducted

    def entries(self, known: Known) -> Iterator[Entry]:
        return iter(())

    def shared_errors(self, solution: Snapshot, known: Known) -> SharedErrors:
        """Return the errors of the rays and of the panels, which both orders share."""
        problem = self.site.problem
        sinks = (law.sink for _, law in problem.exposed if law.sink is not None)
        temperatures = [float(evaluate(sink, {**ORIGIN, "t": solution.t})) for sink in sinks]
        extremes = [solution.read(known["temperature.min"]), solution.read(known["temperature.max"])]
        spread = np.ptp([*temperatures, *extremes])
        noise = self.site.whole_mesh.copies * self.noise(solution.state)
        smeared = SMEARED * self.site.whole_mesh.copies * self.smearing(solution.state) / max(spread, 1e-9)
        heats = [solution.read(known[f"heat_rate.{name}"]) / problem.fin.copies for name in dict(problem.exposed)]
        exposed = max(sum(abs(heat) for heat in heats), 1e-300)
        # A prescribed temperature stays where it is, so only the fall from there is in doubt.
        lever = np.ptp(extremes) if problem.holds_a_temperature else spread
        kelvin = min(noise / exposed, 1.0) * lever + min(smeared / exposed, 1.0) * spread
        # The ideal fin has the same rays, so only the part of the heat that the fin loses by its cooling is in doubt.
        efficiency = (solution.get(known["efficiency"]) or 0.0) if "efficiency" in known else 0.0
        of_the_efficiency = abs(efficiency) * (noise * abs(1 - efficiency) + smeared) / exposed
        relative = min((noise + smeared) / exposed, 1.0)
        return SharedErrors(float(of_the_efficiency), float(noise + smeared), float(kelvin), float(relative))
