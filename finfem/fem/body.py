"""One body of a problem on one mesh: its unknowns, its terms and its held surfaces.

This is where a condition or a material becomes a term on a patch, with the weight that the shape gives it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from finfem.airside.coil import air_side_of
from finfem.airside.inlet import as_stream
from finfem.airside.sinks import sink_air
from finfem.errors import InputError
from finfem.fem.physics.calibration import equivalent_h
from finfem.fem.physics.conduction import Conduction, conduction_of
from finfem.fem.physics.deposit import Deposit
from finfem.fem.physics.held import Held
from finfem.fem.physics.loss import Loss, Source
from finfem.fem.physics.mixed_air import LocalH, LossToMixedAir, MixedAir
from finfem.fem.physics.own_field import OwnField
from finfem.fem.physics.storage import Storage
from finfem.fem.physics.stream import Stream
from finfem.fem.physics.term import PatchTerm, Scale
from finfem.fem.physics.weak_form import WeakFormTerm
from finfem.fem.spaces.patch import Patch, area_of
from finfem.fem.spaces.space import Space
from finfem.meshing.cells.field import Field
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cover import Cover, cover_of, cover_warnings, covers, faces_taken, materials
from finfem.meshing.shapes.sinks import CHANNELS
from finfem.model.conditions import FixedTemperature, Power, WeakForm
from finfem.model.convection import Convection
from finfem.model.inputs.audit import audit
from finfem.model.inputs.values import Array, Numbers, Value, Varying, evaluate, variables
from finfem.model.problem import Problem
from finfem.model.quantities import HEAT_SOURCE
from finfem.model.shapes.coil import CoilFin
from finfem.model.shapes.plate import Plate


class DiscreteBody:
    def __init__(
        self, problem: Problem, mesh: Mesh, order: int, start: int, scale: Scale, assembly: str = "batched"
    ) -> None:
        self.problem, self.whole_mesh, self.mesh, self.scale = problem, mesh, mesh.solid, scale
        self.space = Space(self.mesh, order, start, assembly)
        self.shifts = {name: i * self.space.size for i, name in enumerate(["T", *problem.fields])}
        self.own_fields = [OwnField(name, own, self.space, self.shifts[name]) for name, own in problem.fields.items()]
        self.stop = start + len(self.shifts) * self.space.size
        self.warnings = {note: note for note in mesh.notes}
        self.conduction: list[Conduction] = []
        self.storage: list[Storage] = []
        self.losses: list[Loss | WeakFormTerm] = []
        self.held: list[Held] = []
        self.stream: Stream | None = None
        self.mixed_air: MixedAir | None = None
        self.materials = []
        self.shape_inputs = [
            entry for entry in problem.inputs if entry[0].startswith("fin.") and isinstance(entry[1], Varying)
        ]

        for cells, material, keys in materials(problem, self.mesh):
            patch = self.space.cells(cells)
            section = self.section(patch)
            self.materials.append((patch, section, material))
            self.conduction.append(conduction_of(patch, section, scale, material, keys["conductivity"]))
            if material.heat_source:
                inputs = [(keys["heat_source"], material.heat_source, HEAT_SOURCE)]
                self.losses.append(Loss(patch, section, scale, inputs, Source(material.heat_source), None))
            if problem.time:
                self.storage.append(Storage(patch, section, scale, material, keys))
        self.covers = covers(problem, self.mesh)
        self.sink_air = problem.sink_air and sink_air(problem, *problem.sink_air)
        self.warnings |= {message: message for message in cover_warnings(problem, self.covers)}
        self.surfaces: dict[str, list[tuple[Patch, Numbers]]] = {name: [] for name in problem.surfaces}
        """By table, the patches that it covers, with their weights."""
        for cover in self.covers:
            self._add_condition(cover)
        self.own_equations = [
            term for name, own in problem.fields.items() for form in own.forms for term in self.terms_of(form, name)
        ]

    def terms_of(self, form: WeakForm, tested: str) -> Iterator[WeakFormTerm]:
        """A weak form that is not one of the problem's surfaces, in the equation of the field `tested`."""
        cover = cover_of(self.mesh, tested, form, form.on, "on" if tested == "T" else f"fields.{tested}.equation.on")
        for patch, weight in self._patches(cover):
            yield WeakFormTerm(patch, weight, self.scale, form, tested, self.shifts, tested)

    @property
    def terms(self) -> list[PatchTerm]:
        return [*self.conduction, *self.losses, *self.own_equations]

    @cached_property
    def exposed(self) -> list[Loss]:
        return [term for term in self.losses if isinstance(term, Loss) and term.law.is_exposed]

    @property
    def roots(self) -> list[tuple[Patch, Numbers]]:
        """The patches that are held at a temperature or joined to one, with their weights."""
        joined = [(term.patch, term.weight) for term in self.losses if isinstance(term.law, FixedTemperature)]
        return [(held.patch, held.weight) for held in self.held] + joined

    def conductivity_integral(self, u: Array, t: float) -> float:
        """Over the volume, of the largest component."""
        return sum(term.integral(u, t) for term in self.conduction)

    def section(self, patch: Patch) -> Numbers:
        if self.mesh.is_section:
            return 2 * np.pi * patch.x[0]
        self.warnings |= audit(self.shape_inputs, patch.where)
        section = self.problem.fin.section_at(patch.where)
        if patch.local is None and not (section > 0 if isinstance(section, float) else np.all(section > 0)):
            raise InputError(f"fin.{self.problem.fin.section_key()}", "must be greater than 0 all along the fin")
        return section

    def face_area_at(self, patch: Patch) -> Numbers:
        area, taken = self.problem.fin.face_area_at(patch.where), faces_taken(self.problem, self.mesh)
        return area if taken is None else np.maximum(area - taken[patch.cells, None], 0)

    def _patches(self, cover: Cover) -> Iterator[tuple[Patch, Numbers]]:
        if len(cover.faces):
            # The flux has a kink at the wet line. Where the air is an unknown too, it shares the fin's rule.
            law = cover.condition
            has_wet_line = isinstance(law, Convection) and not law.is_linear and not self.problem.stream
            patch = self.space.finely(cover.faces) if has_wet_line else self.space.cells(cover.faces)
            in_volume = isinstance(law, WeakForm) and law.on is None
            yield patch, self.section(patch) if in_volume else self.face_area_at(patch)
        for side in np.unique(cover.patches % 2).tolist():
            yield self.space.one_side_of(cover.patches[cover.patches % 2 == side] // 2, side), 1.0
        if len(cover.facets[0]):
            needs_gradients = isinstance(cover.condition, WeakForm)
            patches = (
                self.space.facets_with_cells(*cover.facets) if needs_gradients else [self.space.facets(*cover.facets)]
            )
            yield from ((patch, np.maximum(self.section(patch), 0.0)) for patch in patches)

    def _add_condition(self, cover: Cover) -> None:
        law, patches = cover.condition, list(self._patches(cover))
        self.surfaces[cover.name] += patches
        parts = [(cover, patches)]
        if isinstance(law, Power):
            area = self.mesh.copies * self.problem.fin.copies * area_of(patches)
            if not area > 0:
                raise InputError(f"surface.{cover.name}.power", "has no area to be spread over")
            parts = [(replace(cover, condition=law.spread_over(area)), patches)]
        elif self.sink_air and isinstance(law, Convection) and law.velocity is not None:
            outer = cover.without(replace(cover, facets=self.mesh.facets(CHANNELS)))
            sides = [(cover.without(outer), self.sink_air.h), (outer, self.sink_air.outer_h)]
            parts = [(replace(part, condition=law.with_h(h)), list(self._patches(part))) for part, h in sides if h]
            self.warnings |= {message: message for message in self.sink_air.warnings}
        earlier = len(self.losses)
        for part, own in parts:
            for patch, weight in own:
                self._add(part, patch, weight)
        if self.problem.is_fouled:
            self._foul(cover, self.losses[earlier:])

    def _add(self, cover: Cover, patch: Patch, weight: Numbers) -> None:
        name, law = cover.name, cover.condition
        if isinstance(law, Convection) and law.velocity is not None:
            if isinstance(self.problem.fin, CoilFin):
                return self._add_mixed_air(name, law, patch, weight)
            law = as_stream(law, self.problem.fin)
        inputs = list(law.inputs_under(f"surface.{name}"))
        if isinstance(law, WeakForm):
            self.losses.append(WeakFormTerm(patch, weight, self.scale, law, name, self.shifts))
        elif isinstance(law, FixedTemperature) and cover.held:
            if patch.dim == 0 and not np.all(weight > 1e-12 * np.max(self.materials[0][1])):
                raise InputError(f"surface.{name}", "holds a sharp end, which has no area to pass heat through")
            where = self.space.where(patch.dofs) if variables(law.temperature) - {"t"} else {}
            self.held.append(Held(name, law, patch, weight, inputs, {**patch.where, **where}))
        elif isinstance(law, Convection) and law.capacity_rate:
            self.stream = Stream(self.space, weight, self.scale, inputs, law, name, self.whole_mesh, self.stop)
            self.losses.append(self.stream)
            self.stop = self.stream.span.stop
        else:
            term = Loss(patch, weight, self.scale, inputs, law, name)
            fin = self.problem.fin
            if (
                isinstance(law, FixedTemperature)
                and law.collar_conductance
                and isinstance(fin, Plate)
                and fin.fin_pitch
            ):
                term.extras["collar"] = fin.fin_pitch / evaluate(fin.plate_thickness, patch.where)
            if isinstance(law, FixedTemperature) and isinstance(fin, CoilFin):
                term.extras |= fin.tube_side_areas()
            self.losses.append(term)
        return None

    def _foul(self, cover: Cover, terms: Sequence[Loss | WeakFormTerm]) -> None:
        resistance, laws = self.problem.fouling_of(cover.name, cover.condition)
        for term in terms:
            if resistance and isinstance(term, Loss):
                # The term's own law has had its air side worked out.
                acting = [term.law if law is cover.condition else law for law in laws]
                term.lay_under(Deposit(resistance, acting, self.scale))

    def _add_mixed_air(self, name: str, law: Convection, faces: Patch, weight: Numbers) -> None:
        side, order = air_side_of(self.problem), self.space.order
        if side.h is None and law.h is None:
            raise InputError(
                f"surface.{name}.air_side",
                "this study needs an h, and cannot solve the flow each time; `finfem correlate` gives a law for it",
            )
        h = law.h if law.h is not None else equivalent_h(side, self.whole_mesh) if side.correlation else side.h
        law = law.with_h(cast(Value, h))
        self.mixed_air = MixedAir(side, law, order, self.stop, self.scale, self.mesh.copies)
        self.stop = self.mixed_air.span.stop
        surfaces = [(faces, weight), (self.space.facets(*self.mesh.facets("base")), side.coil.gap)]
        for patch, area in surfaces:
            own = law.with_h(h.on(patch)) if isinstance(h, LocalH) else law
            self.losses.append(LossToMixedAir(patch, area, self.mixed_air, own, name))
        self.warnings |= {message: message for message in side.warnings}

    def audit(self, u: Array, t: float) -> None:
        for term in [*self.terms, *self.storage]:
            self.warnings |= term.audit(u, t)
        for held in self.held:
            self.warnings |= audit(held.inputs, held.where | {"t": t})

    def field(self, u: Array) -> Field:
        return Field(self.mesh, self.space.order, self.space.local_dofs, u[self.space.span] + self.scale.reference)
