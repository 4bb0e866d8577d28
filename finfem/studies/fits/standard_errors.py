"""How well the data determine the values that a fit has found: their standard errors, and what is left open."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.studies.fits.fit import VAGUE, Fit
from finfem.studies.fits.measurements import Measurement
from finfem.studies.fits.unknowns import REACH, Unknowns

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

WEAK = 1e-4
"""A direction in which a factor of e moves the results by less than this share of their range is lost in the noise."""
WEAK_PART = 0.05
"""An unknown is lost if its part in a weak direction is larger than this."""
EXACT = 1e-3
"""With no measurement to spare, a fit must meet each to within this share of its size."""
FAR_OFF = 0.02
"""A misfit above this share is blamed on measurements that no value can reproduce."""


class _Directions(NamedTuple):
    """Orthonormal directions among the unknowns, as rows. The measurements change along the `strong` ones only."""

    strong: Array
    weak: Array


class _Scatter(NamedTuple):
    """The standard `errors` of the search's steps, and their `correlation`."""

    errors: Array
    correlation: Array


def judged(
    minimum: "OptimizeResult",
    unknowns: Unknowns,
    names: list[str],
    points: list[Measurement],
    to_relative: Array,
    known_noise: bool,
    shifts: Sequence[Array],
) -> Fit:
    """Make a `Fit` from the minimum of least squares.

    Args:
        minimum: What SciPy's `least_squares` returned.
        unknowns: What its steps stand for.
        names: The user's name for each unknown.
        points: The measurements, with their fitted values.
        to_relative: The factors that make the residuals relative to each result's size.
        known_noise: Whether the residuals are in standard deviations that the user stated.
        shifts: For each fixed input, what its standard deviation does to all the residuals at once.
    """
    best = np.array(list(unknowns.at(minimum.x).values()))
    directions = _directions(minimum.jac * to_relative[:, None])
    is_weak = (abs(directions.weak) > WEAK_PART).any(axis=0)
    is_at_the_reach = abs(minimum.x) > 0.99 * REACH
    ran_out_of_trials = minimum.status == 0
    is_lost = is_weak | is_at_the_reach | ran_out_of_trials

    spare = len(points) - len(directions.strong)
    chi_squared = 2 * minimum.cost
    if known_noise:
        variance = 1.0
    elif spare:
        variance = chi_squared / spare
    else:
        variance = math.nan
    scatter = _scatter(minimum.jac, directions.strong, variance, shifts)
    errors = scatter.errors * unknowns.slopes(minimum.x)
    is_vague = ~is_lost & unknowns.by_factor & (errors > VAGUE * best)

    misfit = abs(minimum.fun * to_relative).max()
    is_unreachable = misfit > FAR_OFF
    if not spare and misfit > EXACT and not is_lost.any():
        is_lost[:] = True
        is_unreachable = True

    remarks = []
    if is_lost.any():
        if is_unreachable:
            cause = "no value reproduces the measurements (heat rates count as positive when they leave the fin)"
        else:
            cause = "they hardly depend on it, or only on a combination"
        remarks.append(_undetermined(names, is_lost, cause))
    if is_vague.any():
        remarks.append(_undetermined(names, is_vague, "the standard error is over half the value"))
    if math.isnan(variance) and not is_lost.all():
        remarks.append("There is no measurement to spare, so a standard error needs the measurements' uncertainty.")
    # χ² has the mean `spare` and the variance 2·spare. Five standard deviations above that are no accident.
    if known_noise and spare and chi_squared > spare + 5 * math.sqrt(2 * spare):
        ratio = math.sqrt(chi_squared / spare)
        remarks.append(f"The residuals are {ratio:.2g} times the uncertainty, so it or the model is wrong.")

    values = _by_name(names, best, is_lost | is_vague)
    standard_errors = _by_name(names, errors, is_lost | np.isnan(errors))
    return Fit(values, standard_errors, scatter.correlation, points, remarks)


def _directions(relative_jacobian: Array) -> _Directions:
    """Part the unknowns' space by the singular values of the Jacobian of the relative residuals."""
    point_count, unknown_count = relative_jacobian.shape
    # With the rows of zeros, there is a direction for each unknown even if the measurements are fewer.
    padded = np.vstack([relative_jacobian, np.zeros((unknown_count, unknown_count))])
    _, strengths, directions = np.linalg.svd(padded, full_matrices=False)
    is_weak = strengths < WEAK * np.sqrt(point_count)
    return _Directions(strong=directions[~is_weak], weak=directions[is_weak])


def _scatter(jacobian: Array, strong: Array, variance: float, shifts: Sequence[Array]) -> _Scatter:
    """Work out the covariance variance·(JᵀJ)⁻¹ along the strong directions, and add that from the fixed inputs.

    `variance` is that of a residual, or NaN if nothing tells it.
    """
    along_strong = jacobian @ strong.T
    covariance = strong.T @ np.linalg.inv(along_strong.T @ along_strong) @ strong

    # Each column is how far the minimum moves when one fixed input is off by its standard deviation.
    shift_columns = np.reshape(shifts, (-1, len(jacobian))).T
    moves = covariance @ jacobian.T @ shift_columns
    # The covariance is kept over the variance, so that the correlation is known even where that is not.
    divisor = variance if variance > 0 else 1.0
    covariance += moves @ moves.T / divisor
    spread = np.sqrt(np.diag(covariance))
    correlation = covariance / np.maximum(np.outer(spread, spread), 1e-300)
    if variance == 0:
        return _Scatter(np.linalg.norm(moves, axis=1), correlation)
    return _Scatter(math.sqrt(variance) * spread, correlation)


def _undetermined(names: list[str], which: Array, cause: str) -> str:
    listed = " and ".join(np.compress(which, names))
    return f"The data cannot determine {listed}: {cause}."


def _by_name(names: list[str], values: Array, is_missing: Array) -> dict[str, float | None]:
    by_name = {}
    for name, value, missing in zip(names, values, is_missing, strict=True):
        by_name[name] = None if missing else float(value)
    return by_name
