"""The efficiency curve of a linear fin, as a rational function of h.

The fin's equations are projected on a few modes, which give η at every h from one factorisation.
"""

from collections.abc import Callable

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError, SolverError
from finfem.heat.estimation.cycle import Cycle, adapt
from finfem.heat.estimation.estimate import safety_factor
from finfem.heat.outputs.modes import Modes, projected
from finfem.heat.outputs.warnings import solution_warnings
from finfem.model.assembly import AnyProblem
from finfem.results import Progress
from finfem.studies.curves.curve import EfficiencyCurve

SAMPLES = np.unique(np.concatenate([np.linspace(0, 1, 41), np.geomspace(1e-6, 1, 61)]))
"""Fractions of h_max at which the error is measured."""
MESH_SHARES = (0.7, 0.5, 0.3, 0.2, 0.1, 0.05)
"""The share of the tolerance that the mesh is adapted to, in one attempt after another."""
TRUNCATION_SHARE = 0.2
"""At least this share of the tolerance is left for dropping modes."""
BETWEEN_SAMPLES = 1.05
"""This margin is for the error of dropping modes, which may be larger between the samples than at them."""


def efficiency_of(cycle: Cycle) -> float:
    efficiency = cycle.reported.balances[0].efficiency
    if efficiency is None:
        raise InputError("surface", "an efficiency curve needs one base temperature that differs from the ambient")
    return efficiency


def rational_curve(
    problem_at: Callable[[float], AnyProblem], h_max: float, tolerance: float, progress: Progress | None
) -> tuple[EfficiencyCurve, list[str]]:
    """Return the curve of a linear fin to a relative tolerance, and the warnings of its solution.

    The mesh is fitted to h_max, where the field is steepest, and then to any h at which the error is too large.
    """
    problem = problem_at(h_max)
    projection_tolerance = tolerance / 50
    meshes = None
    for share in MESH_SHARES:
        cycle = adapt(problem, share * tolerance, progress, meshes)
        efficiency_of(cycle)  # This refuses a fin that has none.
        projection = projected(cycle.reported, SAMPLES, projection_tolerance)
        efficiencies = projection.modes(SAMPLES)
        mesh_errors = _mesh_errors(cycle, efficiencies, projection_tolerance)
        error_at_h_max = cycle.estimate.efficiency[0] / efficiencies[-1]
        relative_error = max(mesh_errors.max(), error_at_h_max) + 2 * projection.change

        if problem.has_fixed_mesh or relative_error <= (1 - TRUNCATION_SHARE) * tolerance:
            allowed = TRUNCATION_SHARE * tolerance
            if not problem.has_fixed_mesh:
                allowed = 0.9 * (tolerance - relative_error)
            few_modes = projection.modes.fewest(SAMPLES, allowed)
            truncation_errors = abs(few_modes(SAMPLES) - efficiencies)
            errors = BETWEEN_SAMPLES * truncation_errors + relative_error * efficiencies
            curve = _curve_of(few_modes, h_max, float(errors.max()))
            return curve, solution_warnings(cycle.reported)
        if cycle.shortfall:
            break
        worst_h = h_max * float(SAMPLES[mesh_errors.argmax()])
        at_worst_h = adapt(problem_at(worst_h), share * tolerance / 2, progress, cycle.reported.system.meshes)
        meshes = at_worst_h.reported.system.meshes
    raise SolverError(f"the curve misses the tolerance of {tolerance:g}: its estimated error is {relative_error:.1e}")


def _mesh_errors(cycle: Cycle, efficiencies: Array, tolerance: float) -> Array:
    """Estimate the mesh's relative errors in the efficiencies at the `SAMPLES`, from those at the other order."""
    at_other_order = projected(cycle.companion, SAMPLES, tolerance).modes(SAMPLES)
    change = abs(at_other_order / efficiencies - 1)
    return safety_factor(cycle.reported.system.order, cycle.companion.system.order) * change


def _curve_of(modes: Modes, h_max: float, error: float) -> EfficiencyCurve:
    """Write η = 1 − Σ amplitude²·s/(rate + s), in which s = h/h_max, as η = 1 − Σ ch/(1 + τh)."""
    c = modes.amplitudes**2 / modes.rates / h_max
    tau = 1 / modes.rates / h_max
    return EfficiencyCurve("rational", tuple(c.tolist()), tuple(tau.tolist()), h_max, error)
