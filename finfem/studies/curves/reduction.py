"""Reducing a problem to its efficiency curve.

A linear fin needs one factorisation for all h. Any other is solved at a few h and interpolated.
"""

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError, SolverError, choices, under, warn
from finfem.heat import solve as fem
from finfem.heat.estimation.cycle import Cycle, adapt
from finfem.heat.estimation.estimate import safety_factor
from finfem.heat.estimation.orders import default_tolerance
from finfem.heat.outputs.modes import Projection, projected
from finfem.heat.outputs.results import results_at
from finfem.heat.outputs.warnings import solution_warnings
from finfem.meshing.first_mesh import is_solid
from finfem.model.assembly import AnyProblem, has_heat_source, has_stream
from finfem.model.bounds import without_difference
from finfem.model.checks.advice import input_warnings
from finfem.model.conditions import FixedTemperature
from finfem.model.convection import Convection
from finfem.model.inputs.values import constant
from finfem.model.problem import Problem
from finfem.model.quantities import CONTACT, Key
from finfem.model.settings import Solver
from finfem.model.shapes.files import FileFin
from finfem.model.shapes.plate import Plate
from finfem.results import Progress
from finfem.solving import with_solver
from finfem.studies.curves.curve import QUANTITIES, STREAM_NOTE, EfficiencyCurve
from finfem.studies.mean_h import by_h, mean_h

SAMPLES = np.unique(np.concatenate([np.linspace(0, 1, 41), np.geomspace(1e-6, 1, 61)]))
"""Fractions of h_max at which the error is measured."""
MOST_SOLVES = 250
OF_A_STREAM = ("inlet_efficiency", "log_mean_efficiency")


def efficiency_curve(
    problem: AnyProblem,
    h_max: float | None = None,
    *,
    quantity: str = "efficiency",
    tolerance: float | None = None,
    progress: Progress | None = None,
) -> EfficiencyCurve:
    """The steady efficiency as a function of h.

    h is the mean over the convecting area, and scales all the problem's coefficients together.

    Args:
        problem: One with an efficiency.
        h_max: W/(m² K). By default 300, or the problem's own h if that is more.
        quantity: "efficiency" or "surface_efficiency"; in an air stream also "inlet_efficiency", or
            "log_mean_efficiency", which is the one for an ε-NTU coil model.
        tolerance: Relative. By default the problem's.
        progress: Is called with what is being done, and the share of it that is finished.

    Example:
        >>> import finfem as ff
        >>> surfaces = {"base": ff.FixedTemperature(373.15), "faces": ff.Convection(25, 293.15)}
        >>> eta = ff.efficiency_curve(ff.Problem(ff.PinFin(0.05, 0.005), ff.Material(200), surfaces))
        >>> eta([25, 100]).round(4)
        array([0.9242, 0.7616])
    """
    if quantity not in QUANTITIES:
        raise InputError("quantity", f"{quantity!r} is not an efficiency. {choices(quantity, QUANTITIES)}")
    if quantity in OF_A_STREAM and not has_stream(problem):
        raise InputError("quantity", f"{quantity} needs air that warms; give the convection a capacity_rate")
    if any("t" in body.depends_on and body.time for body in problem.by_body.values()):
        raise InputError("time", "an efficiency curve is for the steady state, but this case's data change in time")
    advice = input_warnings(problem)
    problem = problem.with_prescribed_roots() if isinstance(problem, Problem) else problem
    h_max = max(300.0, mean_h(problem)) if h_max is None else h_max
    with under("h_max"):
        h_max = float(Key(CONTACT).normalise(h_max))
    settings = problem.solver if problem.solver.method == "fem" else Solver()
    problem = replace(problem, time=None, solver=settings) if problem.time or settings != problem.solver else problem
    if tolerance is not None:
        problem = with_solver(problem, tolerance=tolerance, mesh_size=None)
    problem = without_difference(problem) or problem
    tolerance = problem.solver.tolerance or default_tolerance(problem)
    at = by_h(problem)
    fin_share = _fin_share(problem) if quantity == "surface_efficiency" else 1.0
    if is_linear(problem):
        curve, warnings = _rational(at, h_max, tolerance, progress)
    else:
        curve, warnings = _interpolant(at, h_max, tolerance, quantity, progress)
    warn([*advice, *warnings])
    needs_note = has_stream(problem) and quantity != "log_mean_efficiency"
    description = _describe(problem) + (f"\n{STREAM_NOTE}" if needs_note else "")
    curve = replace(curve, description=description, quantity=quantity)
    if quantity == "efficiency":
        return replace(curve, _beside=partial(_classical, problem, h_max), **_scaling(problem))
    return _with_bare_tube(curve, fin_share) if quantity == "surface_efficiency" else curve


def _fin_share(problem: AnyProblem) -> float:
    """A_fin/(A_fin + A_tube), from a solve at an h that is sure to leave the efficiency below 1."""
    [results] = fem.solve(by_h(problem)(max(300.0, mean_h(problem))), 1e-3).results
    if results.surface_efficiency is None or results.efficiency is None:
        raise InputError("quantity", "surface_efficiency needs a plate fin on a tube, with its pitch")
    return (1 - results.surface_efficiency) / (1 - results.efficiency)


def _with_bare_tube(curve: EfficiencyCurve, fin_share: float) -> EfficiencyCurve:
    """1 − share·(1 − η), in the same form as η."""
    coefficients = [fin_share * coefficient for coefficient in curve.coefficients]
    if curve.kind == "interpolant":
        coefficients[0] += 1 - fin_share
    return replace(curve, coefficients=tuple(coefficients))


def _sample(cycle: Cycle, quantity: str) -> tuple[float, float]:
    """The efficiency, or the stream's one that is asked for, and its error."""
    efficiency, error = cycle.reported.balances[0].efficiency, float(cycle.estimate.efficiency[0])
    if efficiency is None:
        raise _no_efficiency()
    if cycle.shortfall:
        raise SolverError(cycle.shortfall)
    if quantity not in OF_A_STREAM:
        return efficiency, error
    runs = cycle.reported, cycle.companion
    value, other = (
        getattr(results_at(solution.system, solution.balances[0], {}, 0.0, 0.0).air, quantity) for solution in runs
    )
    if value is None or other is None:
        raise InputError("h_max", "is so high that the air leaves at the base's temperature, where ε is lost; lower it")
    return value, max(error, safety_factor(*(solution.system.order for solution in runs)) * abs(value - other))


def is_linear(problem: AnyProblem) -> bool:
    """Whether the efficiency is the same at any temperatures."""
    bodies = problem.by_body.values()
    laws = [law for body in bodies for _, law in body.conditions]
    ambients = {constant(law.sink) for law in laws if law.has_h}
    return (
        all(type(law) in (Convection, FixedTemperature) and law.is_linear for law in laws)
        and not any("T" in body.depends_on or body.stream or body.is_fouled for body in bodies)
        and not has_heat_source(problem)
        and len(ambients) == 1
        and None not in ambients
    )


def _no_efficiency() -> InputError:
    return InputError("surface", "an efficiency curve needs one base temperature that differs from the ambient")


def _rational(
    at: Callable[[float], AnyProblem], h_max: float, tolerance: float, progress: Progress | None
) -> tuple[EfficiencyCurve, list[str]]:
    """The mesh is fitted to h_max, where the field is steepest, and then to any h at which the error is too large."""
    problem, meshes = at(h_max), None
    fixed = problem.has_fixed_mesh
    for share in (0.7, 0.5, 0.3, 0.2, 0.1, 0.05):
        cycle = adapt(problem, share * tolerance, progress, meshes)
        if cycle.reported.balances[0].efficiency is None:
            raise _no_efficiency()
        projection = projected(cycle.reported, SAMPLES, tolerance / 50)
        full, exact, errors = projection.modes, projection.modes(SAMPLES), _errors(cycle, projection, tolerance / 50)
        relative = max(errors.max(), cycle.estimate.efficiency[0] / exact[-1]) + 2 * projection.change
        if relative <= 0.8 * tolerance or fixed:
            few = full.fewest(SAMPLES, 0.2 * tolerance if fixed else 0.9 * (tolerance - relative))
            error = float((1.05 * abs(few(SAMPLES) - exact) + relative * exact).max())
            c, tau = few.amplitudes**2 / few.rates / h_max, 1 / few.rates / h_max
            curve = EfficiencyCurve("rational", tuple(c.tolist()), tuple(tau.tolist()), h_max, error)
            return curve, solution_warnings(cycle.reported)
        if cycle.shortfall:
            break
        worst = at(h_max * float(SAMPLES[errors.argmax()]))
        meshes = adapt(worst, share * tolerance / 2, progress, cycle.reported.system.meshes).reported.system.meshes
    raise SolverError(f"the curve misses the tolerance of {tolerance:g}: its estimated error is {relative:.1e}")


def _errors(cycle: Cycle, projection: Projection, tolerance: float) -> Array:
    """Return the mesh's relative errors at the `SAMPLES`."""
    change = abs(projected(cycle.companion, SAMPLES, tolerance).modes(SAMPLES) / projection.modes(SAMPLES) - 1)
    return safety_factor(cycle.reported.system.order, cycle.companion.system.order) * change


def _interpolant(
    at: Callable[[float], AnyProblem], h_max: float, tolerance: float, quantity: str, progress: Progress | None
) -> tuple[EfficiencyCurve, list[str]]:
    """A cubic spline in s = 1/√(1 + τh), in which an efficiency is nearly straight.

    Each interval is halved until the spline predicts its middle, so the solves gather where the curve has a kink,
    as it has where a wet fin starts to dry.
    """
    from scipy.interpolate import CubicSpline

    # Solves of a solid or a stream are costly, so they share one mesh. Their errors are then smooth in h, and a spline
    # does not amplify them.
    solid = is_solid(at(h_max))
    on_one_mesh = solid or has_stream(at(h_max))
    share = 0.7 if on_one_mesh else 0.2
    steepest = adapt(at(h_max), share * tolerance, progress)
    warnings, errors, last = solution_warnings(steepest.reported), [], steepest

    def efficiency(cycle: Cycle) -> float:
        sample, error = _sample(cycle, quantity)
        # Where the air leaves nearly at the base's temperature, the logarithm magnifies the solver's error.
        while quantity in OF_A_STREAM and error > share * tolerance * abs(sample) and cycle.tolerance > 1e-7:
            problem = cycle.reported.system.problem
            if problem.has_fixed_mesh:
                break
            cycle = adapt(problem, cycle.tolerance / 5, start=cycle.reported.system.meshes)
            sample, error = _sample(cycle, quantity)
        amplified = not on_one_mesh or cycle.reported.system.meshes != steepest.reported.system.meshes
        errors.append(error * (2 if amplified else 1))
        return sample

    def solved(h: float) -> float:
        nonlocal last
        if progress:
            progress(f"Solving at h = {h:.4g}", 0.0)
        start = steepest.reported.system.meshes if on_one_mesh else None
        last = adapt(at(h), share * tolerance, start=start, guess=last.reported if on_one_mesh else None)
        return efficiency(last)

    lowest, highest = efficiency(steepest), solved(0.0)
    tau = max(abs(highest / lowest) ** 2 - 1, 0.5) / h_max
    # In slow air the efficiency dips at a small h and recovers, which evenly spaced solves would pass over.
    seeds = [0.3 * h_max] if solid else [h_max / 3**power for power in range(1, 6)]
    known = {
        (1 + tau * h) ** -0.5: value for h, value in [(0, highest), (h_max, lowest), *((h, solved(h)) for h in seeds)]
    }
    unsettled, worst = list(itertools.pairwise(sorted(known))), 0.0
    while unsettled:
        if len(known) + len(unsettled) > MOST_SOLVES:
            raise SolverError(f"{MOST_SOLVES} solves do not give a curve within {tolerance:g}; raise the tolerance")
        spline, intervals, unsettled = CubicSpline(*zip(*sorted(known.items()), strict=True)), unsettled, []
        for low, high in intervals:
            s = (low + high) / 2
            known[s] = solved((s**-2 - 1) / tau)
            miss = abs(float(spline(s)) - known[s])
            if miss > (0.25 if on_one_mesh else 0.5) * tolerance * max(abs(known[s]), 0.01):
                unsettled += [(low, s), (s, high)]
            else:
                worst = max(worst, miss)
    spline = CubicSpline(*zip(*sorted(known.items()), strict=True))
    knots, jumps = spline.x[2:-2], np.diff(spline.c[0])[1:-1] / 2
    s = np.linspace(spline.x[0], 1, 4)
    cubic = np.polynomial.polynomial.polyfit(s, spline(s) - abs(s[:, None] - knots) ** 3 @ jumps, 3)
    coefficients, scales = (*cubic.tolist(), *jumps.tolist()), (tau, *knots.tolist())
    return EfficiencyCurve("interpolant", coefficients, scales, h_max, float(worst + max(errors))), warnings


def _scaling(stated: AnyProblem) -> dict[str, Any]:
    """The conductivity and thickness, if the efficiency depends on them through h/kδ alone."""
    if not isinstance(problem := stated, Problem) or problem.regions or not is_linear(problem):
        return {}
    thin = problem.fin.model == "plate" if isinstance(problem.fin, Plate) else isinstance(problem.fin, FileFin)
    on_faces = all(law.covered_in_lower_case(name) == {"faces"} for name, law in problem.exposed)
    held = all(law.is_held or law.is_exposed for _, law in problem.conditions)
    if isinstance(problem.fin, Plate) and problem.fin.patches:
        return {}
    if not (thin and on_faces and held and len(problem.material.conductivities) == 1):
        return {}
    scaling = {
        "conductivity": constant(problem.material.conductivities[0]),
        "thickness": constant(problem.fin.plate_thickness),
    }
    return {} if None in scaling.values() else scaling


def _describe(problem: AnyProblem) -> str:
    lines = [" ".join(problem.title.split())]
    for body in problem.by_body.values():
        fin = replace(body.fin, path=Path(body.fin.path).name) if isinstance(body.fin, FileFin) else body.fin
        conditions = (f"{name}: {law!r}"[:300] for name, law in body.conditions[:8])
        lines += [f"{fin!r}"[:600], f"{body.material!r}"[:300], *conditions]
    return "\n".join(lines)


def _classical(problem: AnyProblem, h_max: float) -> dict[str, tuple[Array, Array]]:
    from finfem.studies.comparing.methods import LABELS, attempt

    h = h_max * np.linspace(0, 1, 30) ** 2
    variants = list(map(by_h(problem), h.tolist()))
    by_method = {
        LABELS[name]: [attempt(name, variant) for variant in variants]
        for name in ("exact", "schmidt", "sector", "equal_area", "szucs")
    }
    applicable = (item for item in by_method.items() if not any(isinstance(value, str) for value in item[1]))
    return {label: (h, np.array(values)) for label, values in applicable}
