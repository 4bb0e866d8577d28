"""One body of a problem on one mesh: its unknowns, its terms and its fluids.

This is where a condition or a material becomes a term on a patch, with the weight that the shape gives it.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from pkgutil import resolve_name
from typing import TypeAlias

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.errors import InputError
from finfem.fem.scale import Scale
from finfem.fem.spaces.patch import Patch, area_of
from finfem.fem.spaces.space import Space
from finfem.heat.fluids.exchange import Exchange
from finfem.heat.fluids.side import FluidSide, Site, Surface, side_class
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
from finfem.model.inputs.values import Value, Varying, variables
from finfem.model.problem import Problem
from finfem.model.properties.materials import Material
from finfem.model.quantities import HEAT_SOURCE
from finfem.results import UNREFINED, Reduction

SpaceMaker: TypeAlias = Callable[[Problem, Mesh, int, int, str, Reduction], Space]
"""What a shape's scheme names as its `space`."""


def lagrange_space(problem: Problem, mesh: Mesh, order: int, start: int, assembly: str, reduction: Reduction) -> Space:
    """Return the usual space of a temperature, whose unknowns are numbered from `start`."""
    return Space(mesh, order, start, assembly)


class DiscreteBody:
    """One body's part of a heat system, with its unknowns from `start` to `stop`.

    Attributes:
        whole_mesh: The mesh with any cells that have only air, as in a slit. `mesh` has the solid ones.
        shifts: By name, how far each field's unknowns lie behind the temperature's.
        materials: Each material's cells and section, with the material.
        conduction, storage, latent: The materials' terms.
        losses: The terms of the sources, and of the conditions on surfaces.
        own_equations: The terms in the equations of the user's further fields.
        prescribed: The surfaces that have a prescribed temperature.
        covers: What each condition covers of the mesh.
        surfaces: The patches that each table covers, with their weights.
        sides: The fluids that the conditions bring with them.
        warnings: Those that have come up so far, by their cause.
    """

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
        self.problem = problem
        self.whole_mesh = mesh
        self.mesh = mesh.solid
        self.scale = scale
        self.warnings = {note: note for note in mesh.notes}
        self.shape_inputs = [
            entry for entry in problem.inputs if entry[0].startswith("fin.") and isinstance(entry[1], Varying)
        ]

        make_space: SpaceMaker = resolve_name(problem.scheme.space)
        self.space = make_space(problem, self.mesh, order, start, assembly, reduction)
        fields = scalar_fields(problem.fields, mesh.dim)
        self.shifts = {name: i * self.space.size for i, name in enumerate(["T", *fields])}
        self.own_fields = [OwnField(name, field, self.space, self.shifts[name]) for name, field in fields.items()]
        self.stop = start + len(self.shifts) * self.space.size

        self.materials: list[tuple[Patch, Numbers, Material]] = []
        self.conduction: list[Conduction] = []
        self.storage: list[Storage] = []
        self.latent: list[Latent] = []
        self.losses: list[FluxTerm | WeakFormTerm] = []
        for cells, material, keys in materials(problem, self.mesh):
            self._add_material(self.space.cells(cells), material, keys)

        self.covers = covers(problem, self.mesh)
        self.warnings |= {message: message for message in cover_warnings(problem, self.covers)}
        self.surfaces: dict[str, list[tuple[Patch, Numbers]]] = {name: [] for name in problem.heat_rate_names}
        self.prescribed: list[Prescribed] = []
        self.sides: list[FluidSide] = []
        self._side_of: dict[int, FluidSide] = {}
        for cover in self.covers:
            self._add_side(cover)
        for cover in self.covers:
            self._add_condition(cover)
        self.temperature = TemperatureBlock(self.space, self.prescribed, scale.reference)

        self.own_equations: list[WeakFormTerm] = []
        for name, field in fields.items():
            for form in field.forms:
                self.own_equations += self.terms_of(form, name)
        for block in self.own_fields:
            block.is_algebraic = not any(f"d{block.name}_dt" in term.used for term in self.forms)

    def _add_material(self, patch: Patch, material: Material, keys: dict[str, str]) -> None:
        """Add the terms of one material's cells. `keys` says where the user gave each of its properties."""
        section = self.section(patch)
        self.materials.append((patch, section, material))
        self.conduction.append(conduction_of(patch, section, self.scale, material, keys["conductivity"]))
        if material.heat_source:
            inputs = [(keys["heat_source"], material.heat_source, HEAT_SOURCE)]
            self.losses.append(FluxTerm(patch, section, self.scale, inputs, Source(material.heat_source), None))
        if self.problem.time:
            self.storage.append(Storage(patch, section, self.scale, material, keys))
            if material.latent_heat:
                self.latent.append(Latent(patch, section, self.scale, material))

    def terms_of(self, form: WeakForm, tested: str) -> Iterator[WeakFormTerm]:
        """Yield the terms of a weak form that is no surface of the problem's, in the equation of the field `tested`."""
        key = "on" if tested == "T" else f"fields.{tested}.equation.on"
        cover = cover_of(self.mesh, tested, form, form.on, key)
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
        """Return the weight s: a rod's cross-section, a plate's thickness, a ring's circumference, or 1."""
        if self.mesh.is_section:
            return 2 * np.pi * patch.x[0]
        self.warnings |= audit(self.shape_inputs, patch.where)
        section = self.problem.fin.section_at(patch.where)
        is_positive = section > 0 if isinstance(section, float) else np.all(section > 0)
        if patch.local is None and not is_positive:
            raise InputError(f"fin.{self.problem.fin.section_key()}", "must be greater than 0 all along the fin")
        return section

    def face_area_at(self, patch: Patch) -> Numbers:
        """Return the weight a of the faces, less what the user's patches on them take."""
        area = self.problem.fin.face_area_at(patch.where)
        taken = faces_taken(self.problem, self.mesh)
        if taken is None:
            return area
        return np.maximum(area - taken[patch.cells, None], 0)

    def _patches(self, cover: Cover) -> Iterator[tuple[Patch, Numbers]]:
        """Yield the patches of what a condition covers, with their weights."""
        law = cover.condition
        if len(cover.faces):
            # The flux has a kink at the wet line. Where the air is an unknown too, it shares the fin's rule.
            has_wet_line = law.is_moist and not self.problem.streams
            patch = self.space.finely(cover.faces) if has_wet_line else self.space.cells(cover.faces)
            is_in_the_volume = isinstance(law, WeakForm) and law.on is None
            yield patch, self.section(patch) if is_in_the_volume else self.face_area_at(patch)

        cells, sides = np.divmod(cover.patches, 2)
        for side in np.unique(sides).tolist():
            yield self.space.one_side_of(cells[sides == side], side), 1.0

        if len(cover.facets[0]):
            if isinstance(law, WeakForm):  # It may need gradients.
                on_facets = list(self.space.facets_with_cells(*cover.facets))
            else:
                on_facets = [self.space.facets(*cover.facets)]
            for patch in on_facets:
                yield patch, np.maximum(self.section(patch), 0.0)

    def _add_side(self, cover: Cover) -> None:
        """Add the fluid that a condition brings with it, if it brings one, with the next free unknowns."""
        kind = side_class(cover.condition)
        if kind is None:
            return
        side = next((side for side in self.sides if side.is_shared and type(side) is kind), None)
        if side is None:
            site = Site(self.problem, cover.name, self.space, self.whole_mesh, self.scale, self.stop)
            side = kind(site, cover.condition)
            self.sides.append(side)
            self.stop = side.span.stop
        self._side_of[id(cover)] = side

    def _add_condition(self, cover: Cover) -> None:
        law = cover.condition
        patches = list(self._patches(cover))
        self.surfaces[cover.name] += patches
        if isinstance(law, Power):
            area = self.mesh.copies * self.problem.fin.copies * area_of(patches)
            if not area > 0:
                raise InputError(f"surface.{cover.name}.power", "has no area to be spread over")
            law = law.spread_over(area)
        if isinstance(law, WeakForm):
            for patch, weight in patches:
                self.losses.append(WeakFormTerm(patch, weight, self.scale, law, cover.name, self.shifts, "T"))
        elif cover.held:
            assert isinstance(law, FixedTemperature)
            self.prescribed += [self._dirichlet(cover.name, law, patch, weight) for patch, weight in patches]
        else:
            self.losses += self._fluxes(cover, law, patches)

    def _dirichlet(self, name: str, law: FixedTemperature, patch: Patch, weight: Numbers) -> Prescribed:
        _, section, _ = self.materials[0]
        if patch.dim == 0 and not np.all(weight > 1e-12 * np.max(section)):
            raise InputError(f"surface.{name}", "holds a sharp end, which has no area to pass heat through")
        where = dict(patch.where)
        if variables(law.temperature) - {"t"}:
            where |= self.space.where(patch.dofs)
        return Prescribed(name, law, patch, weight, list(law.inputs_under(f"surface.{name}")), where)

    def _fouling(self, cover: Cover, law: Condition) -> tuple[Value | None, list[Cover]]:
        """Return the resistance of any deposit under a condition, and the covers of all the laws on that deposit."""
        if not self.problem.is_fouled:
            return None, []
        resistance, laws = self.problem.fouling_of(cover.name, law)
        of_the_table = [other for other in self.covers if other.name == cover.name]
        return resistance, [other for other in of_the_table if any(other.condition is acting for acting in laws)]

    def _carrier(self, cover: Cover, on_the_deposit: list[Cover]) -> Cover:
        """Return the cover whose fluid a condition feels. All the laws on one deposit share its outside."""
        with_a_fluid = [other for other in on_the_deposit if id(other) in self._side_of]
        if len(with_a_fluid) > 1:
            raise InputError(f"surface.{cover.name}.fouling", "is one deposit, whose outside can face only one fluid")
        return with_a_fluid[0] if with_a_fluid else cover

    def _fluxes(self, cover: Cover, law: Condition, patches: list[tuple[Patch, Numbers]]) -> Iterator[FluxTerm]:
        """Yield a condition's terms. It feeds its own fluid, and only feels that of another law on its deposit."""

        def patches_of(part: Cover) -> list[tuple[Patch, Numbers]]:
            return patches if part is cover else list(self._patches(part))

        resistance, on_the_deposit = self._fouling(cover, law)
        carrier = self._carrier(cover, on_the_deposit)
        side = self._side_of.get(id(carrier))
        feeds = carrier is cover
        if side:
            surfaces = list(side.surfaces(cover, patches_of))
        else:
            surfaces = [Surface(patch, weight, law) for patch, weight in patches]

        for surface in surfaces:
            acting = surface.law if feeds else law
            if acting is None or not (feeds or surface.is_on_fin):
                continue
            term = self._flux_term(cover.name, surface, acting, side, feeds)
            if resistance:
                laws = [other.condition for other in on_the_deposit if other is not carrier and surface.is_on_fin]
                if surface.law:
                    laws.append(surface.law)
                term.lay_under(Deposit(resistance, laws, self.scale))
            yield term

    def _flux_term(self, name: str, surface: Surface, law: Condition, side: FluidSide | None, feeds: bool) -> FluxTerm:
        term: FluxTerm
        if side and side.size:
            term = Exchange(side, surface, law, feeds, name)
        else:
            inputs = list(law.inputs_under(f"surface.{name}"))
            term = FluxTerm(surface.patch, surface.weight, self.scale, inputs, law, name)
        if side and feeds:
            side.exchanges.append(term)
        if law.is_root:
            term.extras |= self.problem.fin.root_areas(surface.patch.where)
        return term

    def audit(self, u: Array, t: float) -> None:
        """Refuse inputs that are impossible at this state, and note those that are used beyond their range."""
        parts: list[PatchTerm | FluidSide] = [*self.terms, *self.storage, *self.sides]
        for term in parts:
            self.warnings |= term.audit(u, t)
        for surface in self.prescribed:
            self.warnings |= audit(surface.inputs, surface.where | {"t": t})

    def field(self, u: Array) -> Field:
        """Return the temperature in K."""
        return self.temperature.field(u, self.scale.reference)
