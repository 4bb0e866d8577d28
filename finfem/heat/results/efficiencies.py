"""The efficiencies of a fin, and its effectiveness. Each is a real heat over an ideal one."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.fem.solvers.adjoint import steady_multipliers
from finfem.fem.spaces.patch import Patch, area_of
from finfem.fem.system import State
from finfem.heat.adjoints.differentiated import Differentiated, combined, tested
from finfem.heat.body import DiscreteBody
from finfem.heat.outputs.efficiency import efficiency_of, ideal_state
from finfem.heat.results.amounts import Measure
from finfem.heat.results.primitives import Heat, Mean, Primitive, Scalar, Weighted
from finfem.heat.results.result import Computed, Entry, Known, Result, Snapshot, Solves
from finfem.heat.system import HeatSystem
from finfem.heat.terms.flux import FluxTerm
from finfem.heat.terms.patch_term import PatchTerm
from finfem.heat.terms.weak_form import WeakFormTerm
from finfem.meshing.shapes.solids import ROOT
from finfem.model.inputs.values import evaluate
from finfem.model.shapes.plate import Plate


class Efficiency(Primitive):
    """η = Q/Q_ideal: the heat through the exposed surfaces, over that heat with the fin at its base temperature."""

    symbol = "η"
    least_scale = 0.01

    def __init__(self) -> None:
        self.place_at("efficiency")

    def value(self, solution: Snapshot) -> float | None:
        return solution.balance.efficiency

    def error(self, solves: Solves) -> float:
        return solves.accuracy.efficiency

    def derivative(self, system: HeatSystem, solution: Snapshot) -> Differentiated:
        """The ideal fin may warm a fluid of its own, whose equations then need multipliers too."""
        shares: dict[PatchTerm, Numbers] = {}
        for body in system.bodies.values():
            on_the_fin = [term for term in exposed_terms(body) if term.is_on_fin]
            shares |= dict.fromkeys(on_the_fin, body.mesh.copies * body.problem.fin.copies)
        unknowns, is_warmed = ideal_state(system, solution.state.u, solution.base_temperature or 0.0, solution.t)
        ideal = State(unknowns, solution.t)

        def with_its_fluid(heat: Differentiated) -> Differentiated:
            if is_warmed.any():
                test = steady_multipliers(system, ideal, heat.slope, np.zeros(system.size), np.flatnonzero(is_warmed))
                all_terms = {term: 1.0 for body in system.bodies.values() for term in body.terms}
                heat = combined([(1, heat), (1, tested(system, ideal, test, all_terms))])
            return replace(heat, slope=heat.slope * ~(system.primary | is_warmed))

        return _of_a_ratio(system, shares, solution.state, ideal, with_its_fluid)


def _of_a_ratio(
    system: HeatSystem,
    shares: Mapping[PatchTerm, Numbers],
    real: State,
    ideal: State,
    by_the_real_state: Callable[[Differentiated], Differentiated],
) -> Differentiated:
    """Return d(Q/Q_ideal). `by_the_real_state` turns the derivative of Q_ideal by the ideal state into that."""
    ones = system.primary.astype(float)
    of_real = tested(system, real, ones, shares)
    of_ideal = tested(system, ideal, ones, shares)
    heat, ideal_heat = (
        sum(integrand.patch.total(integrand.values) for integrand in part.integrands(system))
        for part in (of_real, of_ideal)
    )
    return combined([(1 / ideal_heat, of_real), (-heat / ideal_heat**2, by_the_real_state(of_ideal))])


class EfficiencyAtTheRoot(Primitive):
    """The efficiency of a solid fin without its tube, against the mean temperature of its `root`."""

    symbol = "η"
    least_scale = Efficiency.least_scale

    def __init__(self, system: HeatSystem, root: Mean) -> None:
        self.place_at("fin_efficiency")
        self.system = system
        self.body = root.scalar.body
        self.root = root

    def _is_fin(self, patch: Patch) -> Array:
        return ~np.isin(patch.cells, self.body.mesh.region("tube"))

    def _ideal(self, solution: Snapshot) -> Array:
        return self.system.uniform(solution.read(self.root), solution.t)

    def value(self, solution: Snapshot) -> float | None:
        body = self.body
        ideal = self._ideal(solution)
        return efficiency_of(body.exposed, body.exposed_forms, solution.state.u, ideal, solution.t, self._is_fin)

    def error(self, solves: Solves) -> float:
        of_the_heat = solves.accuracy.relative * self.scale(solves.reported)
        return solves.change_of(self) + of_the_heat

    def derivative(self, system: HeatSystem, solution: Snapshot) -> Differentiated:
        def through_the_root(heat: Differentiated) -> Differentiated:
            per_kelvin = float(heat.slope[system.primary].sum())
            at_a_fixed_root = replace(heat, slope=np.zeros(system.size))
            return combined([(1, at_a_fixed_root), (per_kelvin, self.root.derivative(system, solution))])

        shares: dict[PatchTerm, Numbers] = {term: self._is_fin(term.patch) for term in exposed_terms(self.body)}
        return _of_a_ratio(system, shares, solution.state, State(self._ideal(solution), solution.t), through_the_root)


def exposed_terms(body: DiscreteBody) -> list[FluxTerm | WeakFormTerm]:
    return [*body.exposed, *body.exposed_forms]


def of_a_single_fin(system: HeatSystem, known: Known) -> Iterator[Entry]:
    """Yield what compares one whole fin with its base. A body of an assembly, or one fin of many, has none of it."""
    body = system.bodies[""]
    mesh = body.mesh
    root = None
    if ROOT in mesh.surfaces:
        root = ROOT
    elif mesh.is_solid and len(mesh.facets("base")[0]):
        root = "base"
    if root:
        temperature = Mean("root_temperature", Scalar("", body), partial(_sections_at, [root]))
        yield temperature
        yield EfficiencyAtTheRoot(system, temperature)

    bare = Measure("bare_area", "A", "m²", "", body, _bare_base).hidden()
    heat = Heat.through("exposed_heat", exposed_terms(body), mesh.copies).hidden()
    yield from (bare, heat)
    yield Computed("effectiveness", "ε", "", partial(_effectiveness, system, known, bare, heat))

    fin = body.problem.fin
    if isinstance(fin, Plate) and fin.own_tube and fin.fin_pitch and not fin.tube_wall:
        tube = Measure("tube_area", "A", "m²", "", body, _tube_between_the_fins).hidden()
        yield tube
        yield Computed("surface_efficiency", "ηₒ", "", partial(_surface_efficiency, known, tube))


def _sections_at(surfaces: list[str], body: DiscreteBody) -> Weighted:
    patches = [body.space.facets(*body.mesh.facets(name)) for name in surfaces]
    return [(patch, body.section(patch)) for patch in patches]


def _bare_base(body: DiscreteBody) -> Weighted:
    """Return what would be bare without the fin. Where the tube is meshed, that is its whole pitch."""
    if ROOT in body.mesh.surfaces:
        return _sections_at([ROOT, "tube"], body)
    return body.roots


def _tube_between_the_fins(body: DiscreteBody) -> Weighted:
    fin = body.problem.fin
    assert isinstance(fin, Plate) and fin.fin_pitch
    [(base, section)] = _sections_at(["base"], body)
    thickness = evaluate(fin.plate_thickness, base.where)
    return [(base, section * (fin.fin_pitch - thickness) / thickness)]


def _surface_efficiency(known: Known, tube: Result, solution: Snapshot) -> float:
    """ηₒ = 1 − A_fin/A·(1 − η)."""
    efficiency = solution.read(known["efficiency"])
    area = solution.read(known["area"])
    return 1 - area / (area + solution.read(tube)) * (1 - efficiency)


def _effectiveness(system: HeatSystem, known: Known, bare: Result, heat: Result, solution: Snapshot) -> float | None:
    """ε = Q/(q·A_bare), where q is the flux that the main surface has at the base temperature."""
    efficiency = solution.read(known["efficiency"])
    bare_area = solution.read(bare)
    if solution.base_temperature is None or not bare_area > 0:
        return None
    body = system.bodies[""]
    has_one_flux = len(body.problem.exposed) == 1 and not body.exposed_forms
    has_one_flux &= not any(side.size for side in body.sides)
    if efficiency and not has_one_flux:
        flux = _flux_of_the_main_surface(body, system.uniform(solution.base_temperature, solution.t), solution.t)
        if flux:
            return solution.read(heat) / flux / bare_area
    return efficiency * solution.read(known["area"]) / bare_area


def _flux_of_the_main_surface(body: DiscreteBody, u: Array, t: float) -> float:
    """Return it in W/m². Several tables may act on the largest surface, and their fluxes add up."""
    exposed = exposed_terms(body)
    main = max(exposed, key=lambda term: term.patch.total(term.weight))
    on_main = [term for term in exposed if term.name == main.name or term.patch is main.patch]
    heat = sum(float(term.heat(u, t).sum()) for term in on_main)
    return heat / area_of((term.patch, term.weight) for term in on_main)
