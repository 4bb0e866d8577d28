"""The derivatives of any results by any inputs, from small changes on the solution's own mesh.

A study says what it reads from a solved system and how its inputs make a problem. So `fit`, `optimize` and
`Solution.sensitivities` all get their derivatives here: by a solve for each input, or by an adjoint for each result if
that is quicker.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError, SolverError, warn
from finfem.fem.solvers.threads import one_blas_thread
from finfem.heat.adjoints.differentiated import NoDerivative
from finfem.heat.adjoints.lagrangian import Lagrangian
from finfem.heat.adjoints.linearisation import Linearisation
from finfem.heat.estimation.cycle import adapt
from finfem.heat.results.integral import Integral
from finfem.heat.transient import can_be_projected
from finfem.io.case import Case
from finfem.meshing.first_mesh import moved_meshes
from finfem.model.assembly import AnyProblem, has_fronts, has_stream
from finfem.model.settings import MAX_ORDER
from finfem.model.shapes.scheme import THIN_TOLERANCE
from finfem.results import Discretisation, ResultSeries
from finfem.studies.derivatives.checked import checked_slope
from finfem.studies.derivatives.hooks import derivatives_of
from finfem.studies.derivatives.inputs import difference_quotient, possible_sides, size_of
from finfem.studies.derivatives.melts import finer_at_fronts
from finfem.studies.derivatives.wanted import Reader, Traced, Wanted, is_the_users, reader_of, values_of
from finfem.studies.derivatives.wide import ROUNDS, Along, Slope, doubts, wide_slope

STEADY = 1e-4
"""The relative step in a steady state."""
IN_TIME = 1e-3
"""A time step's own iteration leaves a noise near 1e-8, so the relative step in time is longer."""
WET = 3e-3
"""The relative step with a wet line. A shorter one would move it past too few of the quadrature points."""
REMESHED = 1e-2
"""The relative step where the shape must be meshed anew, which needs a tolerance of a thousandth of it or less."""
RIPPLE_OF_FRONTS = 1.5e-2
"""About so much of a heat rate comes and goes as a front passes a node."""
RIPPLE_OF_RAYS = 3e-3
"""About so much of a heat rate comes and goes as the rays are traced anew."""
LEAST_RIPPLE = 1e-4
"""A mesh that the user has fixed is taken to have at least this error, whatever the tolerance."""
FEW_OUTPUTS = 20
"""A log may have thousands of times. So many of them say as much about the mesh that it needs."""
SMALL = 10_000
"""A wet fin with fewer unknowns is solved more finely for its derivatives."""

ADJOINT_PAYS = {False: 8, True: 3}
"""An adjoint is quicker from so many inputs for each result on, in the steady state and for a run that is stepped."""
INCONSISTENT = 1e-3
"""A Jacobian that misses more than this share of the equations' change is not used for an adjoint."""


def with_few_outputs(problem: AnyProblem) -> AnyProblem:
    if not problem.time or len(problem.time.output_times) <= FEW_OUTPUTS:
        return problem
    times = problem.time.output_times
    from_the_last = times[:: -len(times) // FEW_OUTPUTS]
    return replace(problem, time=replace(problem.time, outputs=from_the_last, end=None))


def linearised(problem: AnyProblem, tolerance: float | None = None) -> Linearisation:
    """Adapt a mesh to a problem, and hold its solution on that."""
    cycle = adapt(with_few_outputs(problem), tolerance)
    if cycle.shortfall:
        raise SolverError(cycle.shortfall)
    for application in derivatives_of(problem):
        cycle = application.refined(cycle)
    return Linearisation(problem, cycle.discretisation)


def derivative(base: Linearisation, along: Along, read: Reader, at_base: Array | None = None) -> Slope:
    """Return the derivative of what `read` gives, by the share that `along` takes.

    It is a central difference; one-sided if one side is impossible, or if `at_base` is given to save solves. Where
    the results have a ripple, it is a wide one.
    """
    step = _step_for(base.problem)
    sides = possible_sides(along, step, one_will_do=at_base is not None)
    ripple = ripple_between(base.problem, next(iter(sides.values())))
    if ripple:
        return _widely(base, along, read, ripple, is_quick=at_base is not None)
    values = {}
    refusals = []
    for share, problem in sides.items():
        solution = base.nearby(problem)
        if solution is None:
            return _on_another_mesh(base, along, read, step)
        try:
            values[share] = read(*solution)
        except InputError as refusal:
            refusals.append(refusal)  # A probe on the outline falls outside a fin that shrinks.
    if not values:
        raise refusals[-1]
    if len(values) == 1:
        values[0.0] = read(base.system, base.states) if at_base is None else at_base
    return Slope(difference_quotient(values))


@one_blas_thread()
def derivatives(base: Linearisation, alongs: Sequence[Along], results: Sequence[Wanted]) -> list[Slope]:
    """Return for each input the derivatives of the results at the last output time."""
    adjoints = _adjoints(base, results) if _adjoint_pays(base, len(alongs), len(results)) else None
    read = reader_of(results)
    slopes = []
    for along in alongs:
        slope = _by_the_adjoints(base, along, read, adjoints) if adjoints else None
        if slope is None:
            slope = derivative(base, along, read)
            if any(is_the_users(result) for result in results) and not np.any(slope.error):
                slope = _checked(base, along, read, slope, results)
        slopes.append(slope)
    return slopes


def _checked(base: Linearisation, along: Along, read: Reader, narrow: Slope, results: Sequence[Wanted]) -> Slope:
    """Return the slopes once those of the user's own results have been tried over wider steps."""
    values = read(base.system, base.states)

    @cache
    def slope_over(step: float) -> Array | None:
        sides = {}
        try:
            for share, problem in possible_sides(along, step).items():
                solution = base.nearby(problem)
                if solution is None:
                    return None
                sides[share] = read(*solution)
        except (ArithmeticError, ValueError, SolverError):
            return None  # The problem, or the user's function, does not reach so far.
        if len(sides) == 1:
            sides[0.0] = values
        return difference_quotient(sides)

    checked = checked_slope(narrow.value, _step_for(base.problem), slope_over, values)
    is_checked = np.array([is_the_users(result) for result in results])
    return Slope(np.where(is_checked, checked.value, narrow.value), np.where(is_checked, checked.error, 0.0))


def _adjoint_pays(base: Linearisation, inputs: int, results: int) -> bool:
    """A run without steps is quicker than any adjoint, and one has no local slope at a front or at a wet line."""
    is_in_time = base.problem.time is not None
    if has_fronts(base.problem) or _may_be_wet(base.problem) or (is_in_time and can_be_projected(base.system)):
        return False
    return inputs >= ADJOINT_PAYS[is_in_time] * results


def _adjoints(base: Linearisation, results: Sequence[Wanted]) -> list[Lagrangian] | None:
    """Return the Lagrangian of each result, or None if one of them has none that can be trusted."""
    with np.errstate(all="ignore"):
        try:
            traces = [Traced.of(result, base.system, base.last_state) for result in results]
            primitives = [primitive for trace in traces for primitive in trace.primitives()]
            if any(isinstance(primitive, Integral) and primitive.has_a_ripple for primitive in primitives):
                return None
            slopes = [trace.derivative() for trace in traces]
        except NoDerivative:
            return None
        adjoints = [Lagrangian(base, slope) for slope in slopes]
        is_consistent = all(adjoint.inconsistency() <= INCONSISTENT for adjoint in adjoints)
    return adjoints if is_consistent else None


def _by_the_adjoints(base: Linearisation, along: Along, read: Reader, adjoints: Sequence[Lagrangian]) -> Slope | None:
    """Return the Lagrangians' derivative, which takes no solve; or None if the mesh cannot follow the input."""
    systems = {}
    for share, problem in possible_sides(along, STEADY).items():
        system = None if ripple_between(base.problem, problem) else base.like(problem)
        if system is None:
            return None
        systems[share] = system
    if len(systems) == 1:
        systems[0.0] = base.system
    values = {}
    for share, system in systems.items():
        at_fixed_unknowns = read(system, [adjoints[0].state_in(system)])
        values[share] = at_fixed_unknowns + np.array([adjoint.imbalance(system) for adjoint in adjoints])
    return Slope(difference_quotient(values))


def ripple_between(problem: AnyProblem, changed: AnyProblem) -> float:
    """Return the relative ripple that a change leaves in the results even on a mesh that moves with it, or 0."""
    if has_fronts(problem):
        return RIPPLE_OF_FRONTS
    for body, other in zip(problem.by_body.values(), changed.by_body.values(), strict=True):
        if body.fin != other.fin and any(law.value_of("view_factors") for _, law in body.conditions):
            return RIPPLE_OF_RAYS
    return 0.0


def _widely(base: Linearisation, along: Along, read: Reader, ripple: float, is_quick: bool = False) -> Slope:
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


def _may_be_wet(problem: AnyProblem) -> bool:
    return any(law.is_moist for body in problem.by_body.values() for _, law in body.exposed)


def _step_for(problem: AnyProblem) -> float:
    if _may_be_wet(problem):
        return WET
    return IN_TIME if problem.time else STEADY


def _on_another_mesh(base: Linearisation, along: Along, read: Reader, step: float) -> Slope:
    """A change may break a symmetry, as a tube's offset does. Then one side's mesh is moved to the other."""
    sides = possible_sides(along, step)
    share = next(iter(sides))
    if len(sides) == 1:
        sides[2 * share] = along(2 * share)
    _, other_share = sides
    side = linearised(sides[share])
    other = side.nearby(sides[other_share])
    if other:
        return Slope(difference_quotient({share: read(side.system, side.states), other_share: read(*other)}))
    return _remeshed(base, along, read)


def _remeshed(base: Linearisation, along: Along, read: Reader) -> Slope:
    """A script or a drawing is meshed anew for each shape."""
    tolerance = base.discretisation.tolerance
    if tolerance > THIN_TOLERANCE or base.problem.has_fixed_mesh:
        return _widely(base, along, read, max(tolerance, LEAST_RIPPLE))
    sides = possible_sides(along, REMESHED)
    if len(sides) == 1:
        sides[0.0] = base.problem
    values = {}
    for share, problem in sides.items():
        solution = linearised(problem, min(tolerance, 1e-3 * REMESHED / 2))
        values[share] = read(solution.system, solution.states)
    return Slope(difference_quotient(values))


def up_to_its_time(problem: AnyProblem, series: ResultSeries, result: Wanted) -> AnyProblem:
    """Return the problem up to the time of the last results. Refuse a result that can have no derivative."""
    values_of([result], problem, series)
    if isinstance(result, str) and (result.endswith("_error") or result in ("unknowns", "time")):
        raise InputError(result, "belongs to the solver, not to the fin, and has no derivative")
    if problem.solver.method != "fem":
        raise InputError("", "derivatives need a solution by the finite elements")
    now = series.results[-1].time
    if not problem.time or now == problem.time.output_times[-1]:
        return problem
    if problem.time.initial == "periodic":
        raise InputError("time", "the derivatives of a periodic run are taken at its end")
    times = [t for t in problem.time.output_times if t <= (now or 0)]
    return replace(problem, time=replace(problem.time, outputs=times, end=None))


def _for_derivatives(problem: AnyProblem, used: Discretisation) -> Linearisation:
    """A derivative jumps at the wet line, where a result only has a kink. So it needs more unknowns there."""
    base = Linearisation(problem, used)
    if not _may_be_wet(problem) or base.system.size >= SMALL:
        return base
    if not (problem.time or has_stream(problem)):
        finer = adapt(problem, max(used.tolerance / 20, 1e-7), start=used.meshes).reported.system
        return Linearisation(problem, replace(used, meshes=finer.meshes, order=finer.order))
    if any(body.scheme.is_reduced for body in problem.by_body.values()):
        return Linearisation(problem, replace(used, order=min(used.order + 2, MAX_ORDER)))
    return base


def slopes_by_key(
    case: Case, stated: AnyProblem, series: ResultSeries, result: Wanted, keys: Sequence[str]
) -> dict[str, float]:
    """Return the derivatives of a result that a case's problem has."""
    problem = up_to_its_time(stated, series, result)
    used = series.discretisation
    if used is None:
        for application in derivatives_of(problem):
            by_whole_solves = application.slopes_by_whole_solves(case, result, keys)
            if by_whole_solves is not None:
                return by_whole_solves
        raise InputError("", "derivatives need a solution by the finite elements")

    def along(key: str, value: float, size: float, share: float) -> AnyProblem:
        changed = case.with_numbers({key: value + share * size}).problem()
        return changed if problem is stated else replace(changed, time=problem.time)

    sizes = {}
    alongs = []
    for key in dict.fromkeys(keys):
        value, sizes[key] = size_of(case, key, used.meshes)
        alongs.append(partial(along, key, value, sizes[key]))
    slopes = derivatives(_for_derivatives(problem, used), alongs, [result])
    by_key = {}
    for (key, size), slope in zip(sizes.items(), slopes, strict=True):
        warn(doubts(key, slope, size))
        by_key[key] = slope.value.item() / size
    return by_key
