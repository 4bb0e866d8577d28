"""A mesh-convergence study: observed order, Richardson's extrapolation and the grid convergence index.

It does not use the error estimate, and so is an independent check of it, in the form that reviewers ask for.
"""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from finfem.errors import InputError, under, warn
from finfem.heat import solve as fem
from finfem.heat.estimation.cycle import adapt
from finfem.heat.estimation.orders import require_unknowns_within_limit
from finfem.heat.proofs.exact import squared_errors
from finfem.meshing.cells.mesh import Mesh, Meshes
from finfem.meshing.cells.refine import bisect
from finfem.meshing.first_mesh import first_meshes, has_solid
from finfem.meshing.shapes.revolution import Revolved
from finfem.model.assembly import AnyProblem, has_fronts
from finfem.model.bounds import without_difference
from finfem.model.checks.advice import input_warnings
from finfem.model.inputs.checked import require_one_of, require_whole
from finfem.model.inputs.formula import Formula
from finfem.model.inputs.values import Value
from finfem.model.problem import Problem
from finfem.model.quantities import TEMPERATURE, Key
from finfem.model.settings import MAX_ORDER
from finfem.results import Progress, Results, ResultSeries, flat, plain
from finfem.solving import with_solver
from finfem.studies.converging.table import ROUNDING, Convergence, Level
from finfem.studies.hooks import studies_of

GCI_SAFETY = 1.25
RADAU_ORDER = 5
BDF_ORDER = 2


def converge(
    problem: AnyProblem,
    sizes: Sequence[float] | None = None,
    *,
    levels: int | None = None,
    order: int | None = None,
    method: Literal["fem", "fvm-fem"] | None = None,
    refine: Literal["h", "p", "time"] = "h",
    exact: Value | str | None = None,
    progress: Progress | None = None,
) -> Convergence:
    """Solve on a series of meshes, and extrapolate.

    Args:
        problem: One fin, or an assembly.
        sizes: m, of the meshes, or s, of the time steps. By default each halves the one before.
        levels: How many meshes that default series has.
        order: Of the elements: the problem's, or else 2, at which the error is large enough to be seen falling.
        method: By default the problem's.
        refine: What each level refines: the mesh, the order of the elements, or the time step.
        exact: The exact temperature in K, as a function or a formula of x, y, z and t. Each level then has its errors.
        progress: Is called with what is being done, and the share of it that is finished.
    """
    warn(input_warnings(problem))
    method = method or problem.solver.method
    require_one_of("refine", refine, "h", "p", "time")
    with under("exact"):
        truth = exact and Key(TEMPERATURE, "xyzt").normalise(Formula(exact) if isinstance(exact, str) else exact)
        if truth and (not isinstance(problem, Problem) or problem.by_body[""].scheme.is_reduced):
            raise InputError("", "is the temperature of one body, not of an assembly or a whole coil")
    if refine != "h" and (method != "fem" or (refine == "time" and not problem.time)):
        raise InputError("refine", "needs the finite elements, and for 'time' a run in time")
    if method == "fem" and refine != "time":
        for studies in studies_of(problem):
            convergence = studies.converge(sizes, levels, order, progress)
            if convergence:
                return convergence
    if refine == "time":
        order = order or problem.solver.order or adapt(problem).discretisation.order
    order = order if order is not None else 1 if method == "fvm-fem" else problem.solver.order or 2
    problem = with_solver(without_difference(problem) or problem, method=method, order=order)
    if sizes is not None and (levels is not None or len(set(sizes)) < 2 or refine == "p"):
        raise InputError("sizes", "give at least two different sizes, or a number of levels; 'p' takes levels")
    if levels is not None:
        require_whole("levels", levels, 2, MAX_ORDER if refine == "p" else 20)
    rows: list[Level] = []
    spacings, warnings, quantity = [], list[str](), ""
    for trial in _trials(problem, refine, sizes, levels, order):
        if progress:
            progress(f"Solving level {len(rows) + 1}", trial.share)
        started = time.perf_counter()
        series = _solve_on(trial.problem, trial.meshes, trial.order)
        results, seconds = series.results[-1], time.perf_counter() - started
        warnings = list(series.warnings)
        quantity = quantity or _followed(problem, results)
        largest, step = (
            max(trial.meshes.values(), key=lambda mesh: mesh.dim),
            trial.problem.time.step if trial.problem.time else None,
        )
        # The mean cell size, which a mesher does not change in exact proportion to the size that it is asked for.
        spacings.append(
            {"h": len(largest.cells) ** (-1 / largest.dim), "p": math.exp(-trial.order), "time": step or 0.0}[refine]
        )
        values = [*(row.value for row in rows), flat(plain(results))[quantity]]
        cells = sum(len(mesh.cells) for mesh in trial.meshes.values())
        observed = observed_order(spacings[-3:], values[-3:]) if len(values) > 2 else None
        level = Level(
            trial.size,
            cells,
            results.unknowns,
            seconds,
            results.efficiency,
            results.temperature.min,
            values[-1],
            observed,
        )
        level = replace(level, order=trial.order if refine == "p" else None, step=step if refine == "time" else None)
        rows.append(_with_errors(level, rows, results, truth, spacings) if truth else level)
    warn(warnings)
    observed, richardson, gci = rows[-1].observed_order, None, None
    if observed is not None and refine != "p":
        correction = (rows[-1].value - rows[-2].value) / ((spacings[-2] / spacings[-1]) ** observed - 1)
        richardson, gci = rows[-1].value + correction, GCI_SAFETY * abs(correction / rows[-1].value)
    verdict = _verdict(rows, _expected_order(problem, refine, order), refine)
    return Convergence(
        tuple(rows), quantity, method, trial.order, observed, richardson, gci, *verdict, problem.title, refine == "p"
    )


def _expected_order(problem: AnyProblem, refine: str, order: int) -> int:
    """A front is a kink, which linear elements follow at order 2 and any others only at order 1."""
    if refine == "time":
        return BDF_ORDER if has_fronts(problem) else RADAU_ORDER
    if has_fronts(problem):
        return 2 if order == 1 else 1
    return 2 * order


def _with_errors(
    level: Level, before: Sequence[Level], results: Results, exact: Value, spacings: Sequence[float]
) -> Level:
    fields = results.temperature_fields
    field = fields.section if isinstance(fields, Revolved) else fields[""]
    l2, h1 = np.sqrt(squared_errors(field, exact, results.time or 0.0)).tolist()

    def order_of(error: float, earlier: float | None) -> float | None:
        is_known = earlier and error and spacings[-2] > spacings[-1]
        return math.log((earlier or 0.0) / error) / math.log(spacings[-2] / spacings[-1]) if is_known else None

    l2_before, h1_before = (before[-1].l2_error, before[-1].h1_error) if before else (None, None)
    return replace(level, l2_error=l2, h1_error=h1, l2_order=order_of(l2, l2_before), h1_order=order_of(h1, h1_before))


class _Trial(NamedTuple):
    problem: AnyProblem
    size: float
    meshes: Meshes
    order: int
    share: float


def _trials(
    problem: AnyProblem, refine: str, sizes: Sequence[float] | None, levels: int | None, order: int
) -> Iterator[_Trial]:
    if refine == "h":
        yield from (
            _Trial(problem, size, meshes, order, share)
            for size, meshes, share in _series(problem, sizes, levels, order)
        )
    elif refine == "p":
        size, meshes, _ = next(_series(problem, None, 2, 1))
        count = levels or (4 if has_solid(meshes) else 6)
        yield from (_Trial(problem, size, meshes, own, (own - 1) / count) for own in range(1, count + 1))
    elif run := problem.time:
        meshes, first = adapt(problem).discretisation.meshes, run.step or run.output_times[-1] / 4
        steps = sorted(set(sizes or first / 2.0 ** np.arange(levels or 4)), reverse=True)
        # Steps end at the outputs too, so only the last is kept.
        runs = (replace(run, outputs=run.output_times[-1], end=None, step=float(step)) for step in steps)
        size = max(map(_usual_edge, meshes.values()))
        yield from (
            _Trial(replace(problem, time=own), size, meshes, order, i / len(steps)) for i, own in enumerate(runs)
        )


def _followed(problem: AnyProblem, results: Results) -> str:
    """The key of the result that the study follows. With only one way out, a heat rate is the same on every mesh."""
    rates = results.heat_rate
    if has_fronts(problem):
        # The heat rates move in steps as node after node melts, and the melt fraction ripples with them.
        return "stored_energy"
    if results.efficiency is not None:
        return "efficiency"
    if len(rates) > 1 and any(part.holds_a_temperature for part in problem.by_body.values()):
        return f"heat_rate.{max(rates, key=lambda name: abs(rates[name]))}"
    return "temperature.mean"


def _series(
    problem: AnyProblem, sizes: Sequence[float] | None, levels: int | None, order: int
) -> Iterator[tuple[float, Meshes, float]]:
    if sizes is None and with_solver(problem, mesh_size=None).has_fixed_mesh:
        # The script meshes anew at each size, so that its outline converges too.
        first = problem.solver.mesh_size or max(map(_usual_edge, first_meshes(problem).values()))
        sizes = [first / 2**i for i in range(levels or 3)]
    if sizes is not None:
        for i, size in enumerate(sorted(set(sizes), reverse=True)):
            yield size, first_meshes(with_solver(problem, mesh_size=size), 1e-9), i / len(sizes)
        return
    meshes = first_meshes(problem, 1e-9)
    solid = has_solid(meshes)
    size = problem.solver.mesh_size or max(mesh.size for mesh in meshes.values()) / (2 if solid else 4)
    meshes = first_meshes(with_solver(problem, mesh_size=size), 1e-9)
    cells = sum(len(mesh.cells) for mesh in meshes.values())
    levels = levels or (3 if solid or cells > 600 else 5 if order == 1 and not problem.time else 4)
    require_unknowns_within_limit(meshes, order * 2 ** (levels - 1))
    for i in range(levels):
        meshes = {name: bisect(mesh) for name, mesh in meshes.items()} if i else meshes
        yield size / 2**i, meshes, i / levels


def _usual_edge(mesh: Mesh) -> float:
    """Return the size that most of the larger cells have."""
    return float(f"{np.quantile(np.linalg.norm(mesh.nodes[:, 1] - mesh.nodes[:, 0], axis=1), 0.8):.2g}")


def _solve_on(problem: AnyProblem, meshes: Meshes, order: int) -> ResultSeries:
    if problem.solver.method == "fem":
        return fem.solve_on(problem, meshes, order)
    from finfem.classical import fvm_cases

    plate = fvm_cases.supported(problem)
    checked = fem.solve_on(problem, first_meshes(with_solver(problem, mesh_size=None)), 3)
    return replace(fvm_cases.solve_on(plate, meshes[""]), warnings=checked.warnings)


def observed_order(spacings: Sequence[float], values: Sequence[float]) -> float | None:
    """The p for which three values fit f + C·hᵖ, if they converge monotonically."""
    from scipy.optimize import brentq

    first, second = values[1] - values[0], values[2] - values[1]
    coarse, fine = spacings[0] / spacings[1], spacings[1] / spacings[2]
    if first * second <= 0 or abs(second) <= ROUNDING * abs(values[2]) or min(coarse, fine) < 1.02:
        return None

    def misfit(p: float) -> float:
        return math.log((coarse**p - 1) / (1 - fine**-p) * second / first)

    return float(brentq(misfit, 0.05, 40)) if misfit(0.05) < 0 < misfit(40) else None


def _verdict(rows: Sequence[Level], expected: int, refine: str) -> tuple[bool, str]:
    last, before = rows[-1].observed_order, rows[-2].observed_order
    if refine == "p":
        return False, "The levels raise p on one mesh. Each order is the b of an error that falls as exp(−b·p)."
    if refine == "h" and rows[-1].cells <= rows[-2].cells:
        return False, "The series is not asymptotic: the last two sizes give the same mesh. Use smaller sizes."
    if abs(rows[-1].value - rows[-2].value) <= ROUNDING * abs(rows[-1].value):
        return (
            False,
            "The last two meshes agree to rounding, so no order can be observed. A lower order would show one.",
        )
    if last is None:
        why = "an order needs three meshes" if len(rows) < 3 else "the last three values do not converge monotonically"
        return False, f"The series is not asymptotic: {why}."
    if abs(last / expected - 1) <= 0.15:
        return True, f"The series is asymptotic: the observed order is {last:.2f}, and theory has {expected}."
    if before is not None and abs(last / before - 1) <= 0.1:
        smooth = f"a smooth solution with no corner would have {expected}"
        return True, f"The series is asymptotic, at the order {last:.2f}; {smooth}."
    verdict = f"The series is not asymptotic: the observed order is {last:.2f}, and theory has {expected}."
    return False, f"{verdict} Add finer meshes before trusting the extrapolation."
