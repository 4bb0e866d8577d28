"""The derivatives of any results by any inputs, from small changes on the solution's own mesh.

A study says what it reads from a solved system and how its inputs make a problem. So `fit`, `optimize` and
`Solution.sensitivities` all get their derivatives here: by a solve for each input, or by an adjoint for each result if
that is quicker.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias, cast

import numpy as np

from finfem.applications.coils.model.plate_fins import CoilFin
from finfem.applications.stress.solve import refined_for_the_stress
from finfem.applications.stress.stresses import with_stresses
from finfem.arrays import Array
from finfem.errors import InputError, SolverError, choices, dotted, warn
from finfem.fem.solvers.threads import one_blas_thread
from finfem.fem.system import State
from finfem.heat.adjoints.functionals import basic_result, by_differences
from finfem.heat.adjoints.lagrangian import Lagrangian
from finfem.heat.adjoints.linearisation import Linearisation, results_of_state
from finfem.heat.estimation.cycle import adapt
from finfem.heat.estimation.orders import default_tolerance
from finfem.heat.solve import with_what_waits
from finfem.heat.system import HeatSystem
from finfem.heat.transient import can_be_projected
from finfem.io.case import Case, quantity_of
from finfem.io.values import read_number
from finfem.meshing.cells.mesh import Meshes
from finfem.meshing.first_mesh import first_meshes, moved_meshes
from finfem.model.assembly import AnyProblem, has_fronts, has_heat_source, has_stream, has_stress
from finfem.model.problem import Problem
from finfem.model.quantities import POSITION, SCRIPT_PARAMETER, TEMPERATURE
from finfem.model.settings import MAX_ORDER
from finfem.model.shapes.scheme import THIN_TOLERANCE
from finfem.results import Discretisation, JsonObject, OwnResult, Results, ResultSeries, flat, plain
from finfem.studies.derivatives.melts import finer_at_fronts
from finfem.studies.derivatives.wide import ROUNDS, Along, Slope, doubts, wide_slope

STEADY, IN_TIME = 1e-4, 1e-3
"""These are the relative steps. A time step's own iteration leaves a noise near 1e-8, so the step in time is longer."""
WET = 3e-3
"""The relative step with a wet line. A shorter one would move it past too few of the quadrature points."""
REMESHED = 1e-2
"""The relative step where the shape must be meshed anew, which needs a tolerance of a thousandth of it or less."""
TEMPERATURE_SIZE = 100.0
"""A temperature has no natural zero, so its steps are relative to this many kelvin."""
LAMINAR = 0.03
"""The relative step with a laminar flow. The noise of a new mesh is then a few percent of a usual derivative."""
RIPPLE_OF_FRONTS, RIPPLE_OF_RAYS = 1.5e-2, 3e-3
"""About so much of a heat rate comes and goes as a front passes a node, and as the rays are traced anew."""
LEAST_RIPPLE = 1e-4
"""A mesh that the user has fixed is taken to have at least this error, whatever the tolerance."""

ADJOINT_PAYS = {False: 8, True: 3}
"""An adjoint is quicker from so many inputs for each result on, in the steady state and for a run that is stepped."""
INCONSISTENT = 1e-3
"""A Jacobian that misses more than this share of the equations' change is not used for an adjoint."""

Result: TypeAlias = str | OwnResult
"""A dotted key of the JSON results, or a function of the solution."""
Reading: TypeAlias = Callable[[HeatSystem, Sequence[State]], Array]
"""The results that a study wants, from a system and its states at the output times."""


def with_few_outputs(problem: AnyProblem) -> AnyProblem:
    """A log may have thousands of times. Twenty of them say as much about the mesh that it needs."""
    if not problem.time or len(times := problem.time.output_times) <= 20:
        return problem
    return replace(problem, time=replace(problem.time, outputs=times[:: -len(times) // 20], end=None))


def linearised(problem: AnyProblem, tolerance: float | None = None) -> Linearisation:
    cycle = adapt(with_few_outputs(problem), tolerance)
    if cycle.shortfall:
        raise SolverError(cycle.shortfall)
    if has_stress(problem):
        cycle = refined_for_the_stress(cycle).heat
    return Linearisation(problem, cycle.discretisation)


def derivative(base: Linearisation, along: Along, read: Reading, at_base: Array | None = None) -> Slope:
    """Return the derivative of what `read` gives, by the share that `along` takes.

    It is a central difference; one-sided if one side is impossible, or if `at_base` is given to save solves. Where
    the results have a ripple, it is a wide one.
    """
    step = WET if _may_be_wet(base.problem) else IN_TIME if base.problem.time else STEADY
    sides = _possible(along, step, one_will_do=at_base is not None)
    if ripple := ripple_between(base.problem, next(iter(sides.values()))):
        return _widely(base, along, read, ripple, is_quick=at_base is not None)
    solved = {share: base.nearby(problem) for share, problem in sides.items()}
    if None in solved.values():
        return _on_another_mesh(base, along, read, step)
    values = {}
    refusals = []
    for share, solution in solved.items():
        assert solution is not None
        try:
            values[share] = read(*solution)
        except InputError as refusal:
            refusals.append(refusal)  # A probe on the outline falls outside a fin that shrinks.
    if not values:
        raise refusals[-1]
    if len(values) == 1:
        values[0.0] = read(base.system, base.states) if at_base is None else at_base
    return Slope(_slope(values))


@one_blas_thread()
def derivatives(base: Linearisation, alongs: Sequence[Along], results: Sequence[Result]) -> list[Slope]:
    """Return for each input the derivatives of the results at the last output time."""
    with np.errstate(all="ignore"):
        adjoints = _adjoints(base, results) if _adjoint_pays(base, len(alongs), results) else None
    read, step = reading_of(results), WET if _may_be_wet(base.problem) else STEADY

    def by(along: Along) -> Slope:
        problems = _possible(along, step) if adjoints else {}
        if not adjoints or any(ripple_between(base.problem, problem) for problem in problems.values()):
            return derivative(base, along, read)
        sides = {share: base.like(problem) for share, problem in problems.items()}
        if None in sides.values():
            return derivative(base, along, read)
        systems = {share: own for share, own in list(({0.0: base.system} | sides).items())[-2:] if own}
        values = {
            share: read(own, [adjoints[0].state_in(own)]) + np.array([each.imbalance(own) for each in adjoints])
            for share, own in systems.items()
        }
        return Slope(_slope(values))

    return [by(along) for along in alongs]


def ripple_between(problem: AnyProblem, changed: AnyProblem) -> float:
    """Return the relative ripple that a change leaves in the results even on a mesh that moves with it, or 0."""
    if has_fronts(problem):
        return RIPPLE_OF_FRONTS
    for body, other in zip(problem.by_body.values(), changed.by_body.values(), strict=True):
        if body.fin != other.fin and any(law.value_of("view_factors") for _, law in body.conditions):
            return RIPPLE_OF_RAYS
    return 0.0


def _widely(base: Linearisation, along: Along, read: Reading, ripple: float, is_quick: bool = False) -> Slope:
    """Return the derivative from whole solves, each on the solution's mesh if that can be moved to its shape."""
    used = base.discretisation
    if has_fronts(base.problem) and not is_quick:
        used = finer_at_fronts(used)

    def solved(problem: AnyProblem) -> Array:
        meshes = moved_meshes(used.meshes, base.problem, problem, used.tolerance)
        if meshes:
            solution = Linearisation(problem, replace(used, meshes=meshes))
        else:
            solution = linearised(problem, used.tolerance)
        return read(solution.system, solution.states)

    extent = min(mesh.size for mesh in used.meshes.values())
    return wide_slope(base.problem, along, solved, ripple, extent, 1 if is_quick else len(ROUNDS))


def _adjoint_pays(base: Linearisation, inputs: int, results: Sequence[Result]) -> bool:
    """A run without steps is quicker than any adjoint. A peak, or a user's function, may look at earlier times."""
    is_in_time = base.problem.time is not None
    if has_stress(base.problem) and _may_read(results, "stress"):
        return False
    if has_fronts(base.problem):
        return False
    if is_in_time and (
        can_be_projected(base.system) or any(not isinstance(own, str) or "peak" in own for own in results)
    ):
        return False
    return inputs >= ADJOINT_PAYS[is_in_time] * len(results) and not _may_be_wet(base.problem)


def _adjoints(base: Linearisation, results: Sequence[Result]) -> list[Lagrangian] | None:
    system, state, adjoints = base.system, base.last_state, []
    known = named_results(results_of_state(system, state), base.problem)
    basics = [
        name for name in known if name.startswith(("heat_rate.", "probes.", "temperature.", "surface_temperature."))
    ]
    for result in results:
        found = basic_result(system, state, result) if isinstance(result, str) else None
        if not (found := found or by_differences(system, state, partial(_one_result, system, result), basics)):
            return None
        adjoints.append(Lagrangian(base, found))
    return adjoints if all(own.inconsistency() <= INCONSISTENT for own in adjoints) else None


def _one_result(system: HeatSystem, result: Result, state: State) -> float:
    return float(reading_of([result])(system, [state])[0])


def _may_be_wet(problem: AnyProblem) -> bool:
    return any(law.is_moist for body in problem.by_body.values() for _, law in body.exposed)


def _possible(along: Along, step: float, one_will_do: bool = False) -> dict[float, AnyProblem]:
    sides: dict[float, AnyProblem] = {}
    for share in (step, -step):
        try:
            sides[share] = along(share)
        except InputError:
            if share < 0 and not sides:
                raise
        if sides and one_will_do:
            break
    return sides


def _slope(values: Mapping[float, Array]) -> Array:
    (first, at_first), (second, at_second) = values.items()
    return (at_first - at_second) / (first - second)


def _on_another_mesh(base: Linearisation, along: Along, read: Reading, step: float) -> Slope:
    """A change may break a symmetry, as a tube's offset does. Then one side's mesh is moved to the other."""
    (share, problem), *others = _possible(along, step).items()
    other_share, other_problem = others[0] if others else (2 * share, along(2 * share))
    side = linearised(problem)
    if other := side.nearby(other_problem):
        return Slope(_slope({share: read(side.system, side.states), other_share: read(*other)}))
    # A script or a drawing is meshed anew for each shape.
    tolerance = base.discretisation.tolerance
    if tolerance > THIN_TOLERANCE or base.problem.has_fixed_mesh:
        return _widely(base, along, read, max(tolerance, LEAST_RIPPLE))
    sides = {0.0: base.problem} | _possible(along, REMESHED)
    tolerance = min(tolerance, 1e-3 * REMESHED / 2)
    solved = {share: linearised(problem, tolerance) for share, problem in list(sides.items())[-2:]}
    return Slope(_slope({share: read(solution.system, solution.states) for share, solution in solved.items()}))


def size_of(case: Case, key: str, meshes: Meshes) -> tuple[float, float]:
    """An input's value, and the size that its steps are relative to."""
    value, quantity = case.number(key), quantity_of(key)
    if value is None and quantity is SCRIPT_PARAMETER:
        advice = "give its value in the fin's parameters, even if that is the script's default"
        raise InputError(key, f"is left to the script, so a derivative has no value to start from; {advice}")
    if value is None:
        raise InputError(key, "needs a plain number in the problem, if a derivative is to be taken by it")
    if quantity is TEMPERATURE:
        return value, TEMPERATURE_SIZE
    if quantity.unit == "m" and (quantity is POSITION or not value):
        return value, min(mesh.size for mesh in meshes.values())
    return value, abs(value) or abs(read_number(quantity.example, quantity)) or 1.0


def named_results(results: Results, problem: AnyProblem) -> JsonObject:
    """The results by dotted key, with the heat that the exposed surfaces pass."""
    exposed = {dotted(name, table) for name, body in problem.by_body.items() for table, _ in body.exposed}
    exposed |= set(results.exposed_forms)
    loss = sum(results.heat_rate[key] for key in exposed)
    passed = abs(loss)
    if exposed == set(results.heat_rate) and not (has_heat_source(problem) or problem.time):
        # From one fluid to another, as in a boiler's tube: what enters also leaves, and the sum is 0.
        passed = sum(map(abs, results.heat_rate.values())) / 2
    named = flat(plain(results)) | {"heat_loss": loss, "heat_rate": passed}
    return named | ({"heat_per_mass": passed / results.mass} if results.mass else {})


def pick(results: JsonObject, name: str) -> float:
    if not isinstance(results.get(name), float | int):
        hint = " Mass needs material.density." * ("mass" in name)
        known = [key for key, value in results.items() if value is not None]
        raise InputError(name, f"is not a result of this case.{hint} {choices(name, known)}")
    return float(results[name])


def name_of(result: Result) -> str:
    return result if isinstance(result, str) else result.name


def values_of(results: Sequence[Result], problem: AnyProblem, series: ResultSeries) -> Array:
    named = named_results(series.results[-1], problem) if any(isinstance(own, str) for own in results) else {}

    def value_of(result: Result) -> float:
        if isinstance(result, str):
            return pick(named, result)
        value = np.asarray(result.of(problem, series))
        if value.size != 1 or value.dtype.kind not in "fiu" or not np.isfinite(value).all():
            raise InputError(result.name, f"the function must return one finite number, not {str(value)[:40]}")
        return float(value.item())

    return np.array([*map(value_of, results)])


def _may_read(results: Sequence[Result], start: str) -> bool:
    """Whether any of them has a name that starts so, or is a function, which may read anything."""
    return any(not isinstance(own, str) or own.lower().startswith(start) for own in results)


def series_of(system: HeatSystem, states: Sequence[State], wanted: Sequence[Result]) -> ResultSeries:
    """Return the results of these states, with no error estimate. They have a stress only if that is `wanted`."""
    used = Discretisation(system.meshes, system.order, default_tolerance(system.problem), system.reduction)
    results = [results_of_state(system, state) for state in states]
    if has_stress(system.problem) and _may_read(wanted, "stress"):
        results = with_stresses(system, states, results, _may_read(wanted, "stress.peak"))
    series = ResultSeries(results, discretisation=used)
    return with_what_waits(system.problem, series, max(system.order - 1, 1))


def reading_of(results: Sequence[Result]) -> Reading:
    """These results, at the last output time. A user's function has the earlier ones too."""
    first = -1 if all(isinstance(own, str) for own in results) else 0
    return lambda system, states: values_of(results, system.problem, series_of(system, states[first:], results))


def differentiable(
    problem: AnyProblem, series: ResultSeries, result: Result
) -> tuple[AnyProblem, Discretisation | None]:
    """Return the problem up to the time of the last results, and its discretisation, which a solved flow has not."""
    solution = series.results[-1]
    values_of([result], problem, series)
    if isinstance(result, str) and (result.endswith("_error") or result in ("unknowns", "time")):
        raise InputError(result, "belongs to the solver, not to the fin, and has no derivative")
    if solution.laminar:
        return problem, None
    if series.discretisation is None:
        raise InputError("", "derivatives need a solution by the finite elements")
    if problem.time and solution.time != problem.time.output_times[-1]:
        times = [t for t in problem.time.output_times if t <= (solution.time or 0)]
        if problem.time.initial == "periodic":
            raise InputError("time", "the derivatives of a periodic run are taken at its end")
        problem = replace(problem, time=replace(problem.time, outputs=times, end=None))
    return problem, series.discretisation


def slopes_by_key(
    case: Case, stated: AnyProblem, series: ResultSeries, result: Result, keys: Sequence[str]
) -> dict[str, float]:
    """Return the derivatives of a result that a case's problem has."""
    (problem, discretisation), solution = differentiable(stated, series, result), series.results[-1]
    if discretisation is None:
        return _by_new_flows(case, problem.by_body[""], result, keys)
    base, is_cut_short = Linearisation(problem, discretisation), problem is not stated
    if _may_be_wet(problem) and base.system.size < 10_000 and not (problem.time or has_stream(problem)):
        # A derivative jumps at the wet line, where a result only has a kink. So it needs a finer mesh there.
        finer = adapt(problem, max(discretisation.tolerance / 20, 1e-7), start=discretisation.meshes).reported.system
        base = Linearisation(problem, replace(discretisation, meshes=finer.meshes, order=finer.order))
    elif _may_be_wet(problem) and solution.lane_temperatures is not None and base.system.size < 10_000:
        base = Linearisation(problem, replace(discretisation, order=min(discretisation.order + 2, MAX_ORDER)))

    def along(key: str, value: float, size: float, share: float) -> AnyProblem:
        changed = case.with_numbers({key: value + share * size}).problem()
        return replace(changed, time=problem.time) if is_cut_short else changed

    sizes = {key: size_of(case, key, discretisation.meshes) for key in keys}
    slopes = derivatives(base, [partial(along, key, *own) for key, own in sizes.items()], [result])
    by_key = {}
    for (key, (_, size)), slope in zip(sizes.items(), slopes, strict=True):
        warn(doubts(key, slope, size))
        by_key[key] = slope.value.item() / size
    return by_key


def _by_new_flows(case: Case, problem: Problem, result: Result, keys: Sequence[str]) -> dict[str, float]:
    """Return central differences between whole solves. While the coil keeps its shape, they share its meshes."""
    from finfem.applications.coils.flow import solve as flow
    from finfem.applications.coils.flow.continuation import Gap

    meshes = first_meshes(problem)
    gap = Gap(cast(CoilFin, problem.fin), problem.solver.mesh_size, None)

    def by(key: str) -> float:
        value, size = size_of(case, key, meshes)
        sides = _possible(lambda share: case.with_numbers({key: value + share * size}).problem(), LAMINAR)
        values, sizes = {}, set()
        for share, changed in (sides if len(sides) == 2 else {0.0: problem, **sides}).items():
            coil = changed.by_body[""]
            series = flow.solve(coil, gap=gap if coil.fin == problem.fin else None)
            values[share] = values_of([result], coil, series)[0]
            sizes.add(series.results[0].unknowns)
        if len(sizes) > 1:
            warn([f"{key}: this derivative is taken between two meshes of the laminar flow, and may be 10 % off"])
        return float(_slope(values) / size)

    return {key: by(key) for key in keys}
