"""One body of a problem on one mesh: its unknowns, its terms and its fluids.

This is where a condition or a material becomes a term on a patch, with the weight that the shape gives it.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from pkgutil import resolve_name
from typing import TypeAlias, cast

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.errors import InputError
from finfem.fem.scale import Scale
from finfem.fem.spaces.patch import Patch, area_of
from finfem.fem.spaces.space import Space
from finfem.heat.fluids.side import Exchange, FluidSide, Site, Surface, side_class
from finfem.heat.terms.conduction import Conduction, conduction_of
from finfem.heat.terms.deposit import Deposit
from finfem.heat.terms.flux import FluxTerm, Source
from finfem.heat.terms.latent import Latent
from finfem.heat.terms.own_field import OwnField
from finfem.heat.terms.patch_term import PatchTerm
from finfem.heat.terms.prescribed import Prescribed, TemperatureBlock
from finfem.heat.terms.storage import Storage
from finfem.heat.terms.weak_form import WeakFormTerm
from finfem.meshing.cells.field import Field
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cover import Cover, cover_of, cover_warnings, covers, faces_taken, materials
from finfem.model.conditions import Condition, FixedTemperature, Power, WeakForm
from finfem.model.fields import scalar_fields
from finfem.model.inputs.audit import audit
from finfem.model.inputs.values import Varying, variables
from finfem.model.problem import Problem
from finfem.model.quantities import HEAT_SOURCE
from finfem.results import UNREFINED, Reduction

SpaceMaker: TypeAlias = Callable[[Problem, Mesh, int, int, str, Reduction], Space]
"""What a shape's scheme names as its `space`."""


def lagrange_space(problem: Problem, mesh: Mesh, order: int, start: int, assembly: str, reduction: Reduction) -> Space:
    """Return the usual space of a temperature, whose unknowns are numbered from `start`."""
    return Space(mesh, order, start, assembly)


class DiscreteBody:
    def __init__(
        self,
        problem: Problem,
        mesh: Mesh,
        order: int,
        start: int,
        scale: Scale,
        assembly: str = "batched",
        reduction: Reduction = UNREFINED,
    ) -> None:
        self.problem, self.whole_mesh, self.mesh, self.scale = problem, mesh, mesh.solid, scale
        make_space: SpaceMaker = resolve_name(problem.scheme.space)
        self.space = make_space(problem, self.mesh, order, start, assembly, reduction)
        fields = scalar_fields(problem.fields, mesh.dim)
        self.shifts = {name: i * self.space.size for i, name in enumerate(["T", *fields])}
        self.own_fields = [OwnField(name, own, self.space, self.shifts[name]) for name, own in fields.items()]
        self.stop = start + len(self.shifts) * self.space.size
        self.warnings = {note: note for note in mesh.notes}
        self.conduction: list[Conduction] = []
        self.storage: list[Storage] = []
        self.latent: list[Latent] = []
        self.losses: list[FluxTerm | WeakFormTerm] = []
        self.prescribed: list[Prescribed] = []
        self.temperature = TemperatureBlock(self.space, self.prescribed, scale.reference)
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
                self.losses.append(FluxTerm(patch, section, scale, inputs, Source(material.heat_source), None))
            if problem.time:
                self.storage.append(Storage(patch, section, scale, material, keys))
            if problem.time and material.latent_heat:
                self.latent.append(Latent(patch, section, scale, material))
        self.covers = covers(problem, self.mesh)
        self.warnings |= {message: message for message in cover_warnings(problem, self.covers)}
        self.surfaces: dict[str, list[tuple[Patch, Numbers]]] = {name: [] for name in problem.heat_rate_names}
        """The patches that each table covers, with their weights."""
        self.sides: list[FluidSide] = []
        self._side_of = {id(cover): side for cover in self.covers if (side := self._new_side(cover))}
        for cover in self.covers:
            self._add_condition(cover)
        self.own_equations = [
            term for name, own in fields.items() for form in own.forms for term in self.terms_of(form, name)
        ]
        for own in self.own_fields:
            own.follows_at_once = not any(f"d{own.name}_dt" in term.used for term in self.forms)

    def terms_of(self, form: WeakForm, tested: str) -> Iterator[WeakFormTerm]:
        """A weak form that is not one of the problem's surfaces, in the equation of the field `tested`."""
        cover = cover_of(self.mesh, tested, form, form.on, "on" if tested == "T" else f"fields.{tested}.equation.on")
        for patch, weight in self._patches(cover):
            yield WeakFormTerm(patch, weight, self.scale, form, tested, self.shifts, tested)

    @property
    def terms(self) -> list[PatchTerm]:
        return [*self.conduction, *self.losses, *self.own_equations]

    @cached_property
    def exposed(self) -> list[FluxTerm]:
        return [term for term in self.losses if isinstance(term, FluxTerm) and term.law.is_exposed]

    @cached_property
    def forms(self) -> list[WeakFormTerm]:
        """The user's weak forms, in any field's equation."""
        return [term for term in self.terms if isinstance(term, WeakFormTerm)]

    @cached_property
    def exposed_forms(self) -> list[WeakFormTerm]:
        return [term for term in self.forms if term.is_exposed]

    @property
    def roots(self) -> list[tuple[Patch, Numbers]]:
        """The patches that have a prescribed temperature or are joined to one, with their weights."""
        joined = [(term.patch, term.weight) for term in self.losses if term.law.is_root]
        return [(held.patch, held.weight) for held in self.prescribed] + joined

    def conductivity_integral(self, u: Array, t: float) -> float:
        """Return the integral of k's largest component over the volume."""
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
            has_wet_line = law.is_moist and not self.problem.streams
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

    def _new_side(self, cover: Cover) -> FluidSide | None:
        """Return the fluid that a condition brings with it, if it brings one, with the next free unknowns."""
        law = cover.condition
        if not (kind := side_class(law)):
            return None
        for shared in (side for side in self.sides if side.is_shared and type(side) is kind):
            return shared
        side: FluidSide = kind(Site(self.problem, cover.name, self.space, self.whole_mesh, self.scale, self.stop), law)
        self.stop, self.sides = side.span.stop, [*self.sides, side]
        return side

    def _add_condition(self, cover: Cover) -> None:
        law, patches = cover.condition, list(self._patches(cover))
        self.surfaces[cover.name] += patches
        if isinstance(law, Power):
            area = self.mesh.copies * self.problem.fin.copies * area_of(patches)
            if not area > 0:
                raise InputError(f"surface.{cover.name}.power", "has no area to be spread over")
            law = law.spread_over(area)
        if isinstance(law, WeakForm):
            self.losses += [WeakFormTerm(*part, self.scale, law, cover.name, self.shifts, "T") for part in patches]
        elif cover.held:
            self.prescribed += [self._dirichlet(cover, *part) for part in patches]
        else:
            self.losses += self._fluxes(cover, law, patches)

    def _dirichlet(self, cover: Cover, patch: Patch, weight: Numbers) -> Prescribed:
        name, law = cover.name, cast(FixedTemperature, cover.condition)
        if patch.dim == 0 and not np.all(weight > 1e-12 * np.max(self.materials[0][1])):
            raise InputError(f"surface.{name}", "holds a sharp end, which has no area to pass heat through")
        where = self.space.where(patch.dofs) if variables(law.temperature) - {"t"} else {}
        return Prescribed(name, law, patch, weight, list(law.inputs_under(f"surface.{name}")), {**patch.where, **where})

    def _fluxes(self, cover: Cover, law: Condition, patches: list[tuple[Patch, Numbers]]) -> Iterator[FluxTerm]:
        """Yield a condition's terms. All the laws on one deposit share its outside, and so feel the same fluid."""
        resistance, on_deposit = self.problem.fouling_of(cover.name, law) if self.problem.is_fouled else (None, [])
        together = [c for c in self.covers if c.name == cover.name and any(c.condition is own for own in on_deposit)]
        carrier, *others = [own for own in together or [cover] if id(own) in self._side_of] or [cover]
        if others:
            raise InputError(f"surface.{cover.name}.fouling", "is one deposit, whose outside can face only one fluid")
        side, feeds = self._side_of.get(id(carrier)), carrier is cover
        surfaces = [Surface(*part, law) for part in patches]
        if side:
            surfaces = list(side.surfaces(cover, lambda part: patches if part is cover else list(self._patches(part))))
        for surface in surfaces:
            if (own := surface.law if feeds else law) is None or not (feeds or surface.is_on_fin):
                continue
            if side and side.size:
                term: FluxTerm = Exchange(side, surface, own, feeds, cover.name)
            else:
                inputs = list(own.inputs_under(f"surface.{cover.name}"))
                term = FluxTerm(surface.patch, surface.weight, self.scale, inputs, own, cover.name)
            if side and feeds:
                side.exchanges.append(term)
            if own.is_root:
                term.extras |= self.problem.fin.root_areas(surface.patch.where)
            if resistance:
                acting = [other.condition for other in together if other is not carrier and surface.is_on_fin]
                term.lay_under(Deposit(resistance, [*acting, *filter(None, [surface.law])], self.scale))
            yield term

    def audit(self, u: Array, t: float) -> None:
        parts: list[PatchTerm | FluidSide] = [*self.terms, *self.storage, *self.sides]
        for term in parts:
            self.warnings |= term.audit(u, t)
        for surface in self.prescribed:
            self.warnings |= audit(surface.inputs, surface.where | {"t": t})

    def field(self, u: Array) -> Field:
        return self.temperature.field(u, self.scale.reference)
