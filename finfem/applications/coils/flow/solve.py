"""A coil's results from its laminar flow.

The flow also gives the one uniform h with which mixed air passes the same heat on the dry coil with equal rows. That is
the h that is reported, and that a law is fitted to. A wet or a fouled coil is solved with mixed air and the map of h
of the dry, clean one.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from finfem.applications.coils.air.scatter import of_a_laminar_flow
from finfem.applications.coils.correlations.laminar import PRESSURE_DROP, excesses, scatter_for
from finfem.applications.coils.flow.conjugate import DEFAULT_TOLERANCE, Conjugate, Errors, solve_dry, with_heat
from finfem.applications.coils.flow.continuation import Gap
from finfem.applications.coils.flow.local_h import LEAST_DIFFERENCE, local_h
from finfem.applications.coils.flow.prisms import GapSpace
from finfem.applications.coils.model.plate_fins import CoilFin
from finfem.applications.coils.model.rows import TubeRows
from finfem.applications.coils.plugin import Coils
from finfem.applications.coils.rating.coil import AirSide, air_side_of
from finfem.applications.coils.results.records import GapFields, Laminar
from finfem.arrays import Array
from finfem.errors import InputError
from finfem.heat import solve as fem
from finfem.heat.outputs.probes import locate_probes
from finfem.heat.outputs.results import results_at
from finfem.heat.results.result import ROUNDING
from finfem.heat.system import HeatSystem
from finfem.meshing.cells.field import Field
from finfem.meshing.first_mesh import first_meshes
from finfem.model.bounds import without_difference
from finfem.model.inputs.values import Value, constant, variables
from finfem.model.problem import Problem
from finfem.model.settings import Solver
from finfem.results import Progress, Results, ResultSeries
from finfem.results.tables import numbers_of

MAP_ORDER = 2
"""For mixed air on the flow's mesh, which is far finer than that needs."""
MORE_H = 0.02
"""How each result moves with h is found from a solve with this share more of it."""
HEIGHTS = np.sin(np.linspace(0, np.pi / 2, 7))
"""Of the fields that are kept for pictures, from the mid-plane to the fin."""


def solve(problem: Problem, progress: Progress | None = None, gap: Gap | None = None) -> ResultSeries:
    """Solve the coil. `gap` may have flows at other velocities, to start from."""
    name, law = problem.streams[0]
    side = air_side_of(problem)
    coil = _require_modelled(problem, side.coil, f"surface.{name}.air_side")
    # Any error in the names shows here, before the flow is solved.
    HeatSystem(_with_air(problem, 1.0, 1.0), first_meshes(replace(problem, solver=Solver())), 1)
    gap = gap or Gap(coil, problem.solver.mesh_size, progress)
    held = problem.with_prescribed_roots()
    even = _with_equal_rows(held, side)
    # Water, a deposit and a user's flux all lie between the metal and the air, where the flow has no unknown.
    is_indirect = law.is_moist or law.has_own_flux or problem.is_fouled or without_difference(problem) is not None
    is_indirect |= held is not problem  # The flow is that of one strip, and a whole coil has many.
    dry, errors = solve_dry(even if is_indirect else problem, side, gap)
    reference = dry if is_indirect or even is problem else with_heat(even, side, dry.flow, dry.u, dry.air)
    gap.report("Finding the map of h")
    h_map, row_h = local_h(dry.air, side)

    mean = sum(row_h.values()) / len(row_h)
    h = mean * _factor_for(reference, lambda factor: fem.solve(_with_air(even, factor * mean, dry.f)))
    [uniform] = fem.solve(_with_air(problem, h, dry.f)).results

    def mapped(of_the_coil: Problem, factor: float) -> ResultSeries:
        """Solve with mixed air, and a multiple of the map of h."""
        mixed = _with_air(of_the_coil, h_map.times(factor), dry.f)
        meshes = {"": gap.mesh}
        if Coils.of(of_the_coil).lanes:
            return fem.solve(mixed, DEFAULT_TOLERANCE / 2, start=meshes)
        return fem.solve_on(mixed, meshes, MAP_ORDER)

    factor = _factor_for(reference, partial(mapped, even))
    series = mapped(problem, factor)
    results = series.results[0]
    if is_indirect:
        shown = with_heat(held, side, dry.flow, dry.u, dry.air)
    else:
        shown = dry
        results = _with_conjugate_heat(results, dry, name)
    laminar = Laminar(row_h, uniform.fin_efficiency, 0.0, *_imbalances(dry), len(dry.flow.free))
    results = _with_flow(replace(results, gap_fields=_fields(shown, h_map.fin)), laminar, h, side, errors)
    results = _with_scatters(results, side, h, is_whole_coil=problem.tube_side is not None)
    [with_more_h] = mapped(problem, factor * (1 + MORE_H)).results
    results = replace(results, errors=_errors_by_key(results, series.results[0], with_more_h, errors))
    warnings = [*series.warnings, *_unsteady(side, name), *_unbalanced(laminar), *_mirrored(problem)]
    return ResultSeries([results], warnings, errors.shortfall or series.shortfall)


def _require_modelled(problem: Problem, coil: TubeRows, key: str) -> CoilFin:
    _, air = problem.streams[0]
    if not isinstance(coil, CoilFin) or coil.pattern != "plain":
        raise InputError(key, f"the laminar flow is not modelled with {coil.description} fins")
    varies_with_y = "y" in variables(*(value for _, value, _ in problem.inputs))
    covered = {surface for name, law in problem.conditions for surface in law.covered_in_lower_case(name)}
    has_its_own_law = air.stated().keys() & {"h_multiplier", "f", "correlation"}
    unmodelled = {
        "a flue gas": air.gas,
        "slits": coil.slits,
        "a fixed solver.order": problem.solver.order,
        "a run in time": problem.time,
        "a solver.goal": problem.solver.goal,
        "results of one's own": problem.results,
        "values that depend on y, which break the coil's mirror symmetry": varies_with_y,
        "the fin's edges": covered & {"edge", "leading", "trailing"},
        "rows without a temperature": not (problem.holds_a_temperature or problem.tube_side),
        "a velocity that varies": variables(air.velocity),
        "h_multiplier, f or a correlation; `finfem correlate` gives a law that takes them": has_its_own_law,
    }
    for what, is_there in unmodelled.items():
        if is_there:
            raise InputError(key, f"the laminar flow is not modelled with {what}")
    return coil


def _with_air(problem: Problem, h: Value, f: float) -> Problem:
    """Return the problem with mixed air, and this h and f."""
    _, stream = problem.streams[0]
    mixed = replace(stream, air_side="correlation", h=h, f=f)
    return replace(
        problem.with_conditions(lambda law: mixed if law is stream else law),
        solver=Solver(assembly=problem.solver.assembly),
    )


def _with_equal_rows(problem: Problem, side: AirSide) -> Problem:
    """Return the clean, dry coil in the same fluid, with all rows at one temperature that is not the air's."""
    stream = side.inlet.law
    base = constant(problem.base_temperature)
    only_air = len(problem.conditions) == 1 + len(problem.roots) and not (problem.fields or problem.is_fouled)
    is_plain = only_air and not (stream.is_moist or stream.has_own_flux or problem.material.heat_source)
    if base is not None and abs(base - side.inlet.temperature) > 0.1 and is_plain:
        return problem
    velocity = side.inlet.face_mass_flux / side.fluid.density
    air = stream.as_plain_flow(velocity, side.fluid)
    rows = {name: replace(law, temperature=side.inlet.temperature + 10) for name, law in problem.roots}
    surfaces = {**rows, side.name: air}
    return replace(
        problem, material=replace(problem.material, heat_source=None), surfaces=surfaces, probes={}, fields={}
    )


def _factor_for(reference: Conjugate, mixed: Callable[[float], ResultSeries]) -> float:
    """The factor on an h with which mixed air passes the reference's heat, by the secant method on their NTU."""
    side = reference.side
    most = side.capacity_rate * ((reference.balance.base_temperature or 0.0) - side.inlet.temperature)

    def log_units(heat: float) -> float:
        return math.log(-math.log(max(1 - abs(heat / most), 1e-9)))

    def miss(log_factor: float) -> float:
        coil = mixed(math.exp(log_factor)).results[0].coil
        assert coil is not None
        return log_units(coil.capacity / side.coil.copies) - log_units(reference.heat)

    if 1 - reference.heat / most < LEAST_DIFFERENCE:
        return 1.0
    log_factor = 0.0
    error = miss(log_factor)
    slope = 0.8  # A first guess: the NTU grows a little more slowly than h, as the fin's efficiency falls.
    for _ in range(10):
        if abs(error) < 1e-4:
            break
        step = float(np.clip(-error / slope, -1, 1))
        log_factor += step
        before = error
        error = miss(log_factor)
        slope = max((error - before) / step, 0.02)
    return math.exp(log_factor)


def _with_conjugate_heat(results: Results, dry: Conjugate, name: str) -> Results:
    """The dry coil's own heat rates and temperatures, in the place of those that the map gives."""
    assert results.air is not None and results.coil is not None
    system = dry.fin
    side = dry.side
    copies = side.coil.copies
    with np.errstate(all="ignore"):
        of_the_fin = results_at(system, dry.balance, locate_probes(system.problem, system.meshes), 0.0, 0.0)
    heat_rate = {**of_the_fin.heat_rate, name: of_the_fin.heat_rate[name] + copies * dry.heat}
    rows = dry.balance.through_tubes(system.bodies[""].mesh, "row_")
    rows = {row: copies * dry.flow.mesh.copies * rate for row, rate in rows.items()}
    shares = results.coil.row_share and {row: -rate / (copies * dry.heat) for row, rate in rows.items()}
    return replace(
        results,
        heat_rate=heat_rate,
        temperature=of_the_fin.temperature,
        probes=of_the_fin.probes,
        fields=of_the_fin.fields,
        own_fields=of_the_fin.own_fields,
        temperature_fields=of_the_fin.temperature_fields,
        unknowns=of_the_fin.unknowns + dry.air.size,
        air=replace(results.air, outlet_temperature=side.inlet.temperature + dry.heat / side.capacity_rate),
        coil=replace(results.coil, capacity=copies * abs(dry.heat), row_heat_rate=rows, row_share=shares),
    )


def _with_flow(results: Results, laminar: Laminar, h: float, side: AirSide, errors: Errors) -> Results:
    assert results.air is not None
    pressure_drop = results.air.pressure_drop or 0.0
    return replace(
        results,
        air=replace(results.air, h=h, applied_h=None, j=h / side.h_per_j, correlation=side.source),
        laminar=replace(laminar, pressure_drop_error=errors.pressure_drop * pressure_drop),
        heat_rate_error=errors.heat * max(map(abs, results.heat_rate.values()))
        + float(np.nan_to_num(results.heat_rate_error)),
        efficiency_error=None if results.efficiency is None else errors.heat * results.efficiency,
    )


def _with_scatters(results: Results, side: AirSide, h: float, is_whole_coil: bool) -> Results:
    assert results.air is not None and results.coil is not None
    of_the_drop = scatter_for(PRESSURE_DROP, side.coil, side.reynolds)
    air = replace(
        results.air,
        pressure_drop_scatter=of_the_drop.of(results.air.pressure_drop or 0.0),
        pressure_drop_scatter_basis=of_the_drop.basis,
    )
    of_the_heat = of_a_laminar_flow(side, h, is_whole_coil)
    scatter = of_the_heat.of(results.coil.capacity)
    coil = replace(results.coil, capacity_scatter=scatter, capacity_scatter_basis=of_the_heat.basis)
    return replace(results, air=air, coil=coil)


def _errors_by_key(results: Results, mapped: Results, with_more_h: Results, errors: Errors) -> dict[str, float]:
    """Return each result's error. All move as they would if the flow's error in the heat were one in its map of h.

    `mapped` has the results of mixed air with that map, and `with_more_h` those with a little more of it.
    """
    values = numbers_of(results)
    before = numbers_of(mapped)
    after = numbers_of(with_more_h)
    gain = abs(after["coil.capacity"] - before["coil.capacity"]) / max(before["coil.capacity"], 1e-300)
    # Air that leaves at the fins' temperature hardly feels h, which is then wholly in doubt.
    of_h = min(errors.heat * MORE_H / max(gain, 1e-300), 1.0)
    by_key = {}
    for key, value in values.items():
        if key.endswith(("_error", "_scatter", "_imbalance")):
            continue
        moved = abs(after.get(key, value) - before.get(key, value)) * of_h / MORE_H
        if key in ("air.h", "air.j") or key.startswith("laminar."):
            moved = of_h * abs(value)
        elif key in ("air.f", "air.pressure_drop"):
            moved = errors.pressure_drop * abs(value)
        elif key.startswith(("heat_rate.", "coil.row_heat_rate.", "coil.capacity")):
            moved = results.heat_rate_error
        elif key.startswith(("temperature.", "surface_temperature.", "probes.")):
            moved += errors.heat * (results.temperature.max - results.temperature.min)
        is_rounding = moved <= ROUNDING * abs(value)
        by_key[key] = mapped.errors.get(key, 0.0) + (0.0 if is_rounding else moved)
    if results.efficiency_error is not None:
        by_key["efficiency"] = results.efficiency_error
    return by_key


def _imbalances(dry: Conjugate) -> tuple[float, float]:
    """Return the relative imbalances of energy and of mass."""
    flow = dry.flow
    warming = dry.theta[-1] + dry.fin.scale.reference - dry.side.inlet.temperature
    entering, leaving = (end.total(end.field(flow.velocity[0], dry.u)) for end in (flow.inlet, flow.outlet))
    return float(warming * dry.side.capacity_rate / dry.heat - 1), leaving / entering - 1


def _fields(dry: Conjugate, h: Field) -> GapFields:
    flow = dry.flow
    plane = flow.plane

    def at_nodes(space: GapSpace, unknowns: Array) -> Array:
        on_the_plane = GapSpace(plane, space.kind, space.count)
        return on_the_plane.at_heights(on_the_plane.taken_from(space, unknowns), HEIGHTS)

    return GapFields(
        Field(replace(flow.mesh, parts={}), plane.order, plane.dofs, np.zeros(plane.size)),
        (dry.side.coil.spacing - dry.side.coil.gap * HEIGHTS) / 2,
        dry.speed * np.stack([at_nodes(space, dry.u) for space in flow.velocity], axis=-1) * [1, 1, -1],
        dry.side.fluid.density * dry.speed**2 * at_nodes(flow.pressure, dry.u),
        at_nodes(dry.air.space, dry.theta) + dry.fin.scale.reference,
        h,
    )


def _unsteady(side: AirSide, name: str) -> Iterator[str]:
    # Both Reynolds numbers follow from the one key, so one warning will do.
    for excess in excesses(side.coil, side.reynolds)[:1]:
        yield (
            f"surface.{name}.velocity: {excess.remark}. The real flow probably sheds vortices or is turbulent, "
            "and this steady one then gives too little heat, the more so the more rows there are"
        )


def _unbalanced(laminar: Laminar) -> Iterator[str]:
    if abs(laminar.energy_imbalance) > DEFAULT_TOLERANCE:
        yield f"the heat that the air carries off is {laminar.energy_imbalance:+.1%} from that which the walls lose"


def _mirrored(problem: Problem) -> Iterator[str]:
    if problem.fields or any("y" in law.reads for _, law in problem.conditions):
        yield "the laminar flow is solved on half a pitch, so your own forms and fluxes are taken to be even in y"
