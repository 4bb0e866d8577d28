"""The efficiency curve of a nonlinear fin, as a spline through real solves.

It is a cubic spline in s = 1/√(1 + τh), in which an efficiency is nearly straight. Each interval is halved until the
spline predicts its middle, so the solves gather where the curve has a kink, as it has where a wet fin starts to dry.
"""

import itertools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from finfem.errors import InputError, SolverError
from finfem.heat.discrete import DiscreteSolution
from finfem.heat.estimation.cycle import Cycle, adapt
from finfem.heat.estimation.estimate import safety_factor
from finfem.heat.outputs.results import results_at
from finfem.heat.outputs.warnings import solution_warnings
from finfem.meshing.first_mesh import is_solid
from finfem.model.assembly import AnyProblem, has_stream
from finfem.results import Progress
from finfem.studies.curves.curve import EfficiencyCurve
from finfem.studies.curves.rational import efficiency_of

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

OF_A_STREAM = ("inlet_efficiency", "log_mean_efficiency")
MOST_SOLVES = 250
TIGHTEST = 1e-7
"""A solve's tolerance is tightened no further once it is below this."""
SMALL_EFFICIENCY = 0.01
"""Below this efficiency, the miss that the spline is allowed shrinks no further."""
AMPLIFICATION = 2
"""A spline may magnify errors by this factor, if they are not smooth from one solve to the next."""


class _Sampler:
    """Solves a fin at any h. `errors` has the error that each of its answers may bring into the spline.

    Solves of a solid or a stream are costly, so they share the mesh of h_max, where the field is `steepest`. Their
    errors are then smooth in h, and a spline does not amplify them.
    """

    def __init__(
        self,
        problem_at: Callable[[float], AnyProblem],
        h_max: float,
        tolerance: float,
        quantity: str,
        progress: Progress | None,
    ) -> None:
        self.problem_at = problem_at
        self.quantity = quantity
        self.progress = progress
        problem = problem_at(h_max)
        self.is_solid = is_solid(problem)
        self.on_one_mesh = self.is_solid or has_stream(problem)

        # The tolerance is shared between the solves, as they are amplified, and the spline between them.
        if self.on_one_mesh:
            self.solve_tolerance = 0.7 * tolerance
            self.spline_tolerance = 0.25 * tolerance
        else:
            self.solve_tolerance = 0.2 * tolerance
            self.spline_tolerance = 0.5 * tolerance

        self.steepest = adapt(problem, self.solve_tolerance, progress)
        self.latest = self.steepest
        self.errors: list[float] = []

    def at(self, h: float) -> float:
        """Solve at one h, and return the efficiency."""
        if self.progress:
            self.progress(f"Solving at h = {h:.4g}", 0.0)
        problem = self.problem_at(h)
        if self.on_one_mesh:
            meshes = self.steepest.reported.system.meshes
            self.latest = adapt(problem, self.solve_tolerance, start=meshes, guess=self.latest.reported)
        else:
            self.latest = adapt(problem, self.solve_tolerance)
        return self.read(self.latest)

    def read(self, cycle: Cycle) -> float:
        """Return the efficiency of a solve, and note its error."""
        efficiency, error = _efficiency_and_error(cycle, self.quantity)
        # Where the air leaves nearly at the base's temperature, the logarithm magnifies the solver's error.
        while self.quantity in OF_A_STREAM and error > self.solve_tolerance * abs(efficiency):
            system = cycle.reported.system
            if cycle.tolerance <= TIGHTEST or system.problem.has_fixed_mesh:
                break
            cycle = adapt(system.problem, cycle.tolerance / 5, start=system.meshes)
            efficiency, error = _efficiency_and_error(cycle, self.quantity)
        is_smooth = self.on_one_mesh and cycle.reported.system.meshes == self.steepest.reported.system.meshes
        if not is_smooth:
            error = AMPLIFICATION * error
        self.errors.append(error)
        return efficiency


def _efficiency_and_error(cycle: Cycle, quantity: str) -> tuple[float, float]:
    """Return the fin's efficiency, or the stream's one that is asked for, and its absolute error."""
    efficiency = efficiency_of(cycle)
    error = float(cycle.estimate.efficiency[0])
    if cycle.shortfall:
        raise SolverError(cycle.shortfall)
    if quantity not in OF_A_STREAM:
        return efficiency, error
    reported = _stream_efficiency(cycle.reported, quantity)
    companion = _stream_efficiency(cycle.companion, quantity)
    safety = safety_factor(cycle.reported.system.order, cycle.companion.system.order)
    return reported, max(error, safety * abs(reported - companion))


def _stream_efficiency(solution: DiscreteSolution, quantity: str) -> float:
    air = results_at(solution.system, solution.balances[0], {}, 0.0, 0.0).air
    efficiency = getattr(air, quantity)
    if efficiency is None:
        raise InputError("h_max", "is so high that the air leaves at the base's temperature, where ε is lost; lower it")
    return efficiency


def interpolated_curve(
    problem_at: Callable[[float], AnyProblem], h_max: float, tolerance: float, quantity: str, progress: Progress | None
) -> tuple[EfficiencyCurve, list[str]]:
    """Return the curve of any fin to a relative tolerance, and the warnings of its solution at h_max."""
    sampler = _Sampler(problem_at, h_max, tolerance, quantity, progress)
    warnings = solution_warnings(sampler.steepest.reported)
    at_h_max = sampler.read(sampler.steepest)
    at_zero = sampler.at(0.0)
    # With this τ, s falls by the same factor as the efficiency does, unless that hardly falls.
    tau = max(abs(at_zero / at_h_max) ** 2 - 1, 0.5) / h_max

    def s_of(h: float) -> float:
        return (1 + tau * h) ** -0.5

    def h_of(s: float) -> float:
        return (s**-2 - 1) / tau

    efficiency_by_s = {s_of(0.0): at_zero, s_of(h_max): at_h_max}
    # In slow air the efficiency dips at a small h and recovers, which evenly spaced solves would pass over.
    falling_by_thirds = [h_max / 3**power for power in range(1, 6)]
    first_h = [0.3 * h_max] if sampler.is_solid else falling_by_thirds
    for h in first_h:
        efficiency_by_s[s_of(h)] = sampler.at(h)

    intervals = list(itertools.pairwise(sorted(efficiency_by_s)))
    worst_miss = 0.0
    while intervals:
        if len(efficiency_by_s) + len(intervals) > MOST_SOLVES:
            raise SolverError(f"{MOST_SOLVES} solves do not give a curve within {tolerance:g}; raise the tolerance")
        spline = _spline_through(efficiency_by_s)
        unsettled = []
        for low, high in intervals:
            middle = (low + high) / 2
            efficiency = sampler.at(h_of(middle))
            efficiency_by_s[middle] = efficiency
            miss = abs(float(spline(middle)) - efficiency)
            if miss > sampler.spline_tolerance * max(abs(efficiency), SMALL_EFFICIENCY):
                unsettled += [(low, middle), (middle, high)]
            else:
                worst_miss = max(worst_miss, miss)
        intervals = unsettled

    error = float(worst_miss + max(sampler.errors))
    return _curve_of(_spline_through(efficiency_by_s), tau, h_max, error), warnings


def _spline_through(efficiency_by_s: Mapping[float, float]) -> "CubicSpline":
    from scipy.interpolate import CubicSpline

    nodes = sorted(efficiency_by_s)
    return CubicSpline(nodes, [efficiency_by_s[s] for s in nodes])


def _curve_of(spline: "CubicSpline", tau: float, h_max: float, error: float) -> EfficiencyCurve:
    """Write a spline as one formula with no cases: a cubic in s, and a term c·|s − knot|³ for each knot."""
    # SciPy's spline is "not-a-knot": its second node and its last but one are no knots.
    knots = spline.x[2:-2]
    # At its knot, such a term changes the coefficient of s³ by 2c.
    jumps = np.diff(spline.c[0])[1:-1] / 2
    # What the terms leave of the spline is one cubic, which four points determine.
    s = np.linspace(spline.x[0], 1, 4)
    kinks = abs(s[:, None] - knots) ** 3 @ jumps
    cubic = np.polynomial.polynomial.polyfit(s, spline(s) - kinks, 3)
    coefficients = (*cubic.tolist(), *jumps.tolist())
    scales = (tau, *knots.tolist())
    return EfficiencyCurve("interpolant", coefficients, scales, h_max, error)
