"""The finite element solution of a problem, with the warnings that it gives cause for."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from finfem.errors import dotted
from finfem.fem.adapt import Run, adapt, locate_probes, require_room, run
from finfem.fem.body import DiscreteBody
from finfem.fem.conductances import conductances
from finfem.fem.estimate import Clash
from finfem.fem.measure import measure
from finfem.fem.stream import Stream
from finfem.fem.system import State, System, body_key
from finfem.fem.transient import settling_time
from finfem.meshing.mesh import Mesh
from finfem.model import moist_air
from finfem.model.assembly import Assembly
from finfem.model.conditions import Convection
from finfem.model.plates import SheetFin
from finfem.model.problem import Problem
from finfem.model.values import evaluate
from finfem.results import Outcome, Progress

THIN = 0.03
"""The Biot number above which thin-fin theory can be off by 1 %."""
FOG = 1.005
"""The relative humidity above which air is supersaturated by more than the solver's error."""


def solve(problem: Problem | Assembly, tolerance: float | None = None, progress: Progress | None = None) -> Outcome:
    accepted = adapt(problem, tolerance, progress)
    system, errors = accepted.run.system, accepted.estimate
    moments = zip(accepted.run.balances, errors.efficiency, errors.heat_rate, strict=True)
    sheet = isinstance(problem, Problem) and isinstance(problem.fin, SheetFin) and not problem.time
    with np.errstate(all="ignore"):
        results = [measure(system, found, accepted.probes, *error) for found, *error in moments]
    return Outcome(
        results,
        warnings(accepted.run),
        accepted.shortfall,
        partial(settling_time, problem, system.meshes, system.order) if problem.time else None,
        partial(conductances, problem, system.meshes, system.order, accepted.companion.system.order) if sheet else None,  # type: ignore[arg-type]
    )


def solve_on(problem: Problem | Assembly, meshes: Mapping[str, Mesh], order: int) -> Outcome:
    """On these meshes, with no error estimate, and with time steps that leave only the error in space."""
    require_room(meshes, order)
    solved, probes = run(System(problem, meshes, order), 1e-8), locate_probes(problem, meshes)
    with np.errstate(all="ignore"):
        results = [measure(solved.system, found, probes, np.nan, np.nan) for found in solved.balances]
    return Outcome(results, warnings(solved))


def warnings(solved: Run) -> list[str]:
    found = []
    for name, body in solved.system.bodies.items():
        own = dict(body.warnings)
        for balance in solved.balances:
            own = dict(_doubts(body, balance.state)) | own
        found += [f"{body_key(name)}: {message}" if name else message for message in own.values()]
    return found


def _doubts(body: DiscreteBody, state: State) -> Iterator[tuple[str, str]]:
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
            coldest = u[term.patch.dofs].min(axis=1, keepdims=True) + body.scale.reference
            if ((np.minimum(T, coldest) < moist_air.FREEZING - 1e-3) & (term.law._excess(T, where) > 0)).any():
                yield "frost", f"surface.{term.name}: the wet fin is below 0 °C, and frost is not modelled"
    if body.stream and (saturation := _outlet_saturation(body.stream, state)) > FOG:
        yield (
            "fog",
            f"surface.{body.stream.name}: the air leaves at {saturation:.0%} relative humidity. Fog is not modelled; "
            "it would leave the air's enthalpy as it is, but make it a little warmer and drier",
        )
    if (biot := _biot(body, state)) > THIN:
        advice = "set model = 'solid' in [fin]" if body.mesh.dim == 2 else "solve a 3D mesh of it"
        yield "biot", f"the Biot number across the fin is {biot:.2g}, too high for thin-fin theory; {advice}"


def _outlet_saturation(stream: Stream, state: State) -> float:
    _, temperature, humidity = stream.means(state.u, state.t)
    return moist_air.relative_humidity(temperature, evaluate(stream.law.pressure, {"t": state.t}), humidity or 0.0)


def _biot(body: DiscreteBody, state: State) -> float:
    """The mean over the faces of h/k times the volume per area: half a plate's thickness, or half a pin's radius."""
    u, t = state.u, state.t
    faces = [term for term in body.exposed if term.patch.local is None]
    if not faces:
        return 0.0
    area = max(term.patch.integrals(term.weight).sum() for term in faces)
    film = sum(term.patch.integrals(term.weight * term.slope(u, t)).sum() for term in faces)
    volume = sum(term.patch.integrals(term.weight).sum() for term in body.conduction)
    conduction = body.conductivity_integral(u, t)
    whole_area = body.space.everywhere.integrals(body.problem.fin._face_area(body.space.everywhere.where)).sum()
    return float(film / area * volume / whole_area * volume / conduction) if area else 0.0
