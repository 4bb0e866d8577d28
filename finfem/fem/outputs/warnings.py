"""Warnings that a solution gives cause for: where it has left what the model assumes.

They are kept by cause, so that a run in time gives each once, and so do several bodies.
"""

from collections.abc import Iterator

import numpy as np

from finfem.errors import dotted, once_for_all
from finfem.fem.adaptivity.clash import Clash
from finfem.fem.body import DiscreteBody
from finfem.fem.physics.loss import Loss
from finfem.fem.physics.stream import Stream
from finfem.fem.solvers.discrete import DiscreteSolution
from finfem.fem.spaces.patch import area_of
from finfem.fem.system import State
from finfem.model.assembly import body_key
from finfem.model.conditions import Radiation
from finfem.model.convection import Convection
from finfem.model.inputs.values import evaluate
from finfem.model.properties import moist_air
from finfem.model.shapes.plate import Plate

THIN = 0.03
"""The Biot number above which thin-fin theory can be off by 1 %."""
STEAM = 0.12
"""The vapour's share of the volume above which dry air's viscosity is more than about 5 % off."""
FOG = 1.005
"""The relative humidity above which air is supersaturated by more than the solver's error."""


def solution_warnings(solved: DiscreteSolution) -> list[str]:
    messages = {}
    for name, body in solved.system.bodies.items():
        by_cause = dict(body.warnings) | dict(_unseen_radiation(body))
        for balance in solved.balances:
            by_cause = dict(_warnings_by_cause(body, balance.state)) | by_cause
        messages[body_key(name)] = by_cause.values()
    return once_for_all(messages, ": ")


def _warnings_by_cause(body: DiscreteBody, state: State) -> Iterator[tuple[str, str]]:
    u, t = state.u, state.t
    if names := Clash.on(body, t).names:
        listed = " and ".join(dotted("surface", name) for name in dict.fromkeys(names))
        yield (
            "clash",
            (
                f"{listed} meet at different temperatures, so the heat between them is infinite in theory. "
                "Their separate heat rates depend on the mesh; their sum does not."
            ),
        )
    for term in body.exposed:
        if isinstance(term.law, Convection) and term.law.relative_humidity is not None:
            T, where = term.state(u, t)
            nodal = u[term.patch.dofs].min(axis=1, keepdims=True) + body.scale.reference
            coldest = T if term.deposit else np.minimum(T, nodal)
            if np.any((coldest < moist_air.FREEZING - 1e-3) & (term.law.excess_humidity(T, where) > 0)):
                yield (
                    "frost",
                    f"surface.{term.name}: the wet fin is below 0 °C, and frost is not modelled; it has 13 % more "
                    "latent heat than the water that is assumed, and its layer insulates the fin",
                )
            humidity = float(np.max(term.law.ambient_humidity(where)))
            if (vapour := humidity / (humidity + moist_air.MOLAR_MASS_RATIO)) > STEAM:
                yield (
                    "steam",
                    f"surface.{term.name}: the air is {vapour:.0%} steam by volume. Its viscosity and conductivity are "
                    "taken as dry air's, and its condensation as that of a dilute vapour, so the heat is uncertain",
                )
    if body.stream and (saturation := _outlet_saturation(body.stream, state)) > FOG:
        yield (
            "fog",
            f"surface.{body.stream.name}: the air leaves at {saturation:.0%} relative humidity. Fog is not modelled; "
            "it would leave the air's enthalpy as it is, but make it a little warmer and drier",
        )
    for name, share in _across_patches(body, state):
        yield (
            f"patch {name}",
            f"surface.{name}: thin-fin theory leaves out the drop across the plate under the patch, which would add "
            f"about {share:.0%} to its rise in temperature; set model = 'solid' in [fin]",
        )
    if (biot := _biot(body, state)) > THIN:
        advice = "set model = 'solid' in [fin]" if body.mesh.dim == 2 else "solve a 3D mesh of it"
        yield "biot", f"the Biot number across the fin is {biot:.2g}, too high for thin-fin theory; {advice}"


def _unseen_radiation(body: DiscreteBody) -> Iterator[tuple[str, str]]:
    """No more can leave a body than leaves its convex hull."""
    radiating = [term for term in body.exposed if isinstance(term.law, Radiation)]
    if radiating and body.mesh.dim == 3 and not isinstance(body.problem.fin, Plate):
        from scipy.spatial import ConvexHull

        hull = ConvexHull(body.mesh.unfolded().nodes.reshape(-1, 3)).area
        share = hull / (body.mesh.copies * area_of((term.patch, term.weight) for term in radiating))
        if share < 0.9:
            yield (
                "view factors",
                f"surface.{radiating[0].name}: radiation ignores what the fins see of each other. No more than "
                f"{share:.0%} of their area can see the surroundings; lower the emissivity to allow for that",
            )


def _across_patches(body: DiscreteBody, state: State) -> Iterator[tuple[str, float]]:
    """A side that takes a flux q is q·δ/3k warmer than the mean across the plate. Yields where that is 1 % or more."""
    u, t = state.u, state.t
    for term in body.losses:
        if isinstance(term, Loss) and term.patch.side is not None and not term.law.is_exposed and term.name:
            volume = sum(conduction.patch.total(conduction.weight) for conduction in body.conduction)
            thickness, conductivity = np.mean(body.section(term.patch)), body.conductivity_integral(u, t) / volume
            drop = abs(term.heat(u, t).sum()) / term.patch.total(1.0) * thickness / (3 * conductivity)
            rise = abs(term.patch.total(term.patch.value(u)) / term.patch.total(1.0))
            if drop > 0.01 * rise > 0:
                yield term.name, float(drop / rise)


def _outlet_saturation(stream: Stream, state: State) -> float:
    _, temperature, humidity = stream.means(state.u, state.t)
    return moist_air.relative_humidity(
        temperature, float(evaluate(stream.law.pressure, {"t": state.t})), humidity or 0.0
    )


def _biot(body: DiscreteBody, state: State) -> float:
    """The mean over the faces of h/k times the volume per area: half a plate's thickness, or half a pin's radius."""
    u, t = state.u, state.t
    faces = [term for term in body.exposed if term.patch.local is None]
    if not faces:
        return 0.0
    area = max(term.patch.total(term.weight) for term in faces)
    film = sum(term.patch.total(term.weight * term.slope(u, t)) for term in faces)
    volume = sum(term.patch.total(term.weight) for term in body.conduction)
    conduction = body.conductivity_integral(u, t)
    whole_area = body.space.everywhere.total(body.problem.fin.face_area_at(body.space.everywhere.where))
    return float(film / area * volume / whole_area * volume / conduction) if area else 0.0
