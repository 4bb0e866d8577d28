"""Warnings that a solution gives cause for: where it has left what the model assumes.

They are kept by cause, so that a run in time gives each once, and so do several bodies.
"""

from collections.abc import Iterator

import numpy as np

from finfem.errors import dotted, once_for_all
from finfem.fem.spaces.patch import area_of
from finfem.fem.system import State
from finfem.heat.body import DiscreteBody
from finfem.heat.discrete import DiscreteSolution
from finfem.heat.estimation.clash import Clash
from finfem.heat.outputs.melting import melt_warnings
from finfem.heat.terms.flux import FluxTerm
from finfem.model.assembly import body_key
from finfem.model.conditions import Radiation
from finfem.model.convection import Convection
from finfem.model.properties import moist_air
from finfem.model.shapes.plate import Plate

THIN = 0.03
"""The Biot number above which thin-fin theory can be off by 1 %."""
NEARLY_CONVEX = 0.9
"""A solid whose hull has this share of its radiating area hardly sees itself."""
STEAM = 0.12
"""The vapour's share of the volume above which dry air's viscosity is more than about 5 % off."""


def solution_warnings(solved: DiscreteSolution) -> list[str]:
    messages = {}
    for name, body in solved.system.bodies.items():
        by_cause = dict(body.warnings) | dict(_unseen_radiation(body)) | dict(_of_weak_forms(body))
        for balance in solved.balances:
            by_cause = dict(_warnings_by_cause(body, balance.state)) | by_cause
        messages[body_key(name)] = by_cause.values()
    return once_for_all(messages, ": ")


def _of_moist_air(body: DiscreteBody, term: FluxTerm, air: Convection, state: State) -> Iterator[tuple[str, str]]:
    T, where = term.state(state.u, state.t)
    coldest = T
    if not term.deposit:
        coldest_node = state.u[term.patch.dofs].min(axis=1, keepdims=True) + body.scale.reference
        coldest = np.minimum(T, coldest_node)
    if np.any((coldest < moist_air.FREEZING - 1e-3) & (air.excess_humidity(T, where) > 0)):
        yield (
            "frost",
            f"surface.{term.name}: the wet fin is below 0 °C, and frost is not modelled; it has 13 % more "
            "latent heat than the water that is assumed, and its layer insulates the fin",
        )
    humidity = float(np.max(air.ambient_humidity(where)))
    vapour = humidity / (humidity + moist_air.MOLAR_MASS_RATIO)
    if vapour > STEAM:
        yield (
            "steam",
            f"surface.{term.name}: the air is {vapour:.0%} steam by volume. Its viscosity and conductivity are "
            "taken as dry air's, and its condensation as that of a dilute vapour, so the heat is uncertain",
        )


def _warnings_by_cause(body: DiscreteBody, state: State) -> Iterator[tuple[str, str]]:
    clashing = Clash.on(body, state.t).names
    if clashing:
        listed = " and ".join(dotted("surface", name) for name in dict.fromkeys(clashing))
        message = f"{listed} meet at different temperatures, so the heat between them is infinite in theory. "
        yield "clash", message + "Their separate heat rates depend on the mesh; their sum does not."
    for term in body.exposed:
        if isinstance(term.law, Convection) and term.law.is_moist:
            yield from _of_moist_air(body, term, term.law, state)
    yield from melt_warnings(body, state)
    for side in body.sides:
        yield from side.warnings(state)
    for name, share in _across_patches(body, state):
        yield (
            f"patch {name}",
            f"surface.{name}: thin-fin theory leaves out the drop across the plate under the patch, which would add "
            f"about {share:.0%} to its rise in temperature; set model = 'solid' in [fin]",
        )
    biot = _biot(body, state)
    if biot > THIN:
        advice = "set model = 'solid' in [fin]" if body.mesh.dim == 2 else "solve a 3D mesh of it"
        yield "biot", f"the Biot number across the fin is {biot:.2g}, too high for thin-fin theory; {advice}"


def _of_weak_forms(body: DiscreteBody) -> Iterator[tuple[str, str]]:
    for term in body.exposed_forms:
        if term.used != {"T"} and body.problem.base_temperature is not None:
            yield (
                f"efficiency {term.name}",
                f"surface.{term.name}: this form takes heat from a surface and reads more than T, so the heat of an "
                "ideal fin is not known, and there is no efficiency",
            )
    rates_of_t = {f"d{term.tested}_dt" for term in body.own_equations if "dT_dt" in term.used}
    for term in body.forms:
        if term.tested == "T" and term.used & rates_of_t and body.roots and body.problem.time:
            yield (
                "second derivative",
                f"surface.{term.name}: with a second derivative of T in time, the heat rate of a prescribed surface is "
                "not the physical flux q, but q + τ·dq/dt. Let the flux lag instead, as the manual's Cattaneo fin does",
            )


def _unseen_radiation(body: DiscreteBody) -> Iterator[tuple[str, str]]:
    """No more can leave a body than leaves its convex hull."""
    radiating = [term for term in body.exposed if isinstance(term.law, Radiation) and not term.law.view_factors]
    if not (radiating and body.problem.fin.sees_itself and any(term.law.value_of("emissivity") for term in radiating)):
        return
    table = radiating[0].name
    key = f"surface.{table}"
    advice = "set view_factors = true, with the true emissivity"
    if body.problem.scheme.is_reduced:
        advice = "a whole coil cannot count that, so it overrates the radiation; remove the emissivity, or lower it"
    if isinstance(body.problem.fin, Plate):
        covers = [cover for cover in body.covers if cover.name == table]
        if any(name.lower() == "faces" for cover in covers for name in cover.surfaces):
            yield "view factors", f"{key}: radiation ignores that the faces see the next fins; {advice}"
    elif body.mesh.dim == 3:
        from scipy.spatial import ConvexHull

        hull = ConvexHull(body.mesh.unfolded().nodes.reshape(-1, 3)).area
        share = hull / (body.mesh.copies * area_of((term.patch, term.weight) for term in radiating))
        if share < NEARLY_CONVEX:
            yield (
                "view factors",
                f"{key}: radiation ignores what the fins see of each other, though no more than {share:.0%} of their "
                f"area can see the surroundings; {advice}",
            )


def _across_patches(body: DiscreteBody, state: State) -> Iterator[tuple[str, float]]:
    """A side that takes a flux q is q·δ/3k warmer than the mean across the plate. Yields where that is 1 % or more."""
    u = state.u
    t = state.t
    for term in body.losses:
        if isinstance(term, FluxTerm) and term.patch.side is not None and not term.law.is_exposed and term.name:
            volume = sum(conduction.patch.total(conduction.weight) for conduction in body.conduction)
            thickness = np.mean(body.section(term.patch))
            conductivity = body.conductivity_integral(u, t) / volume
            drop = abs(term.heat(u, t).sum()) / term.patch.total(1.0) * thickness / (3 * conductivity)
            rise = abs(term.patch.total(term.patch.value(u)) / term.patch.total(1.0))
            if drop > 0.01 * rise > 0:
                yield term.name, float(drop / rise)


def _biot(body: DiscreteBody, state: State) -> float:
    """The mean over the faces of h/k times the volume per area: half a plate's thickness, or half a pin's radius."""
    u = state.u
    t = state.t
    faces = [term for term in body.exposed if term.patch.local is None]
    if not any(np.any(term.weight) for term in faces):
        return 0.0
    area = max(term.patch.total(term.weight) for term in faces)
    film = sum(term.patch.total(term.weight * term.slope(u, t)) for term in faces)
    volume = sum(term.patch.total(term.weight) for term in body.conduction)
    conduction = body.conductivity_integral(u, t)
    whole_area = body.space.everywhere.total(body.problem.fin.face_area_at(body.space.everywhere.where))
    return float(film / area * volume / whole_area * volume / conduction) if area else 0.0
