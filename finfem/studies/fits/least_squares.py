"""Finding a case's values from measurements, by least squares.

The search is in the logarithms of positive values, which keeps them positive and makes them alike in size.
"""

import itertools
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from finfem.errors import InputError, SolverError, warn
from finfem.io.case import Case, as_case, quantity_of
from finfem.io.files import PathLike
from finfem.io.numbers import Cell
from finfem.io.tables import Sheet
from finfem.model.quantities import TEMPERATURE
from finfem.model.values import Array
from finfem.results import Progress
from finfem.studies import case_table
from finfem.studies.case_table import AnyTable
from finfem.studies.fits.fit import Fit, Fits
from finfem.studies.fits.measurements import Measurement, Model, deviations, measurable, sizes_of, time_column

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

STEP = 0.01
"""For derivatives, in the logarithm of a value. It is large beside the solver's noise."""
REACH = math.log(1e6)


class Unknowns:
    """The values that are sought, as steps from the case's own: in the logarithm, if a value must be positive."""

    def __init__(self, case: Case, keys: list[str]) -> None:
        if not keys:
            raise InputError("find", "name at least one key, such as surface.air.h")
        for key in keys:
            if not case.number(key):
                raise InputError(key, "needs a number other than 0 in the case, as the start of the search")
        self.keys, self.start = keys, np.array([case.number(key) for key in keys], dtype=float)
        kinds = [quantity_of(key) for key in keys]
        self.by_factor = np.array([(kind.positive or kind.least >= 0) and kind is not TEMPERATURE for kind in kinds])
        self.unit = np.where([kind is TEMPERATURE for kind in kinds], 30.0, abs(self.start))

    def at(self, x: Array) -> dict[str, float]:
        values = np.where(self.by_factor, self.start * np.exp(x), self.start + self.unit * x)
        return dict(zip(self.keys, values.tolist(), strict=True))


def fit(
    case: PathLike | Case,
    find: str | Sequence[str],
    measurements: AnyTable,
    *,
    uncertainty: Mapping[str, float | str] | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Find the values for which a case gives the measurements.

    Args:
        case: A case file. Its values are the start of the search.
        find: The dotted keys to find, such as "surface.air.h".
        measurements: A CSV or xlsx file, a DataFrame or a dictionary. Its columns are results (`heat_rate.air [W]`,
            `probes.tip [°C]`, `eta_h`, `efficiency`, `air.outlet_temperature`), case keys that differ between runs,
            and `time`.
        uncertainty: By result, its standard deviation, in SI or with a unit. By default it comes from the residuals.
        progress: Is called with what is being done, and the share of it that is finished.
    """
    start_case, keys = as_case(case), list(dict.fromkeys([find] if isinstance(find, str) else find))
    model = Model(start_case, _sheet(measurements), keys)
    unknowns = Unknowns(start_case, keys)
    measured = np.array([point.measured for point in model.points])
    scale = sizes_of(model.points, model(unknowns.at(np.zeros(len(keys)))), start_case)
    sigma = scale if uncertainty is None else deviations(model.points, uncertainty)
    trials = itertools.count(1)

    def residuals(x: Array) -> Array:
        if progress:
            progress(f"Fitting, trial {next(trials)}", 0.0)
        try:
            return (model(unknowns.at(x)) - measured) / sigma
        except (InputError, SolverError):
            return np.full(len(measured), np.nan)

    minimum = _least_squares(residuals, len(keys))
    fitted = model(unknowns.at(minimum.x))
    unused = (f"the column {header!r} is neither a result nor a case key, and is not used" for header in model.ignored)
    warn([*model.warnings, *unused])
    points = [replace(point, fitted=float(value)) for point, value in zip(model.points, fitted, strict=True)]
    return _judged(minimum, unknowns, points, sigma / scale, uncertainty is not None)


def _sheet(measurements: AnyTable) -> Sheet:
    return case_table.as_sheet(measurements, lambda cells: any(map(measurable, cells)))


def _least_squares(residuals: Callable[[Array], Array], count: int) -> "OptimizeResult":
    """SciPy's result. The residuals are NaN where the values are impossible."""
    from scipy.optimize import least_squares

    def slope(x: Array, step: Array) -> Array:
        above, below = residuals(x + step), residuals(x - step)
        # At the edge of what is possible, one side has to do.
        if np.isnan(above).any():
            return (residuals(x) - below) / STEP
        return (above - residuals(x)) / STEP if np.isnan(below).any() else (above - below) / (2 * STEP)

    def jacobian(x: Array) -> Array:
        return np.column_stack([slope(x, step) for step in STEP * np.eye(count)])

    limits = {"xtol": 1e-7, "ftol": 1e-9, "gtol": 1e-13, "max_nfev": 60}
    return least_squares(residuals, np.zeros(count), jacobian, (-REACH, REACH), **limits)


def _judged(
    minimum: "OptimizeResult", unknowns: Unknowns, points: list[Measurement], share: Array, known_noise: bool
) -> Fit:
    """The standard errors, and what the data leave open. `share` makes the residuals relative to each result's size."""
    keys, best = unknowns.keys, np.array(list(unknowns.at(minimum.x).values()))
    # Directions in which a factor of e moves the results by under 0.01 % of their range are lost in the noise.
    padded = np.vstack([minimum.jac * share[:, None], np.zeros((len(keys), len(keys)))])
    _, strengths, directions = np.linalg.svd(padded, full_matrices=False)
    weak = strengths < 1e-4 * np.sqrt(len(points))
    lost = (abs(directions[weak]) > 0.05).any(axis=0) | (abs(minimum.x) > 0.99 * REACH) | (minimum.status == 0)

    spare = len(points) - int((~weak).sum())
    variance = 1.0 if known_noise else 2 * minimum.cost / spare if spare else math.nan
    seen = minimum.jac @ directions[~weak].T
    covariance = directions[~weak].T @ np.linalg.inv(seen.T @ seen) @ directions[~weak]
    spread = np.sqrt(np.diag(covariance))
    errors = math.sqrt(variance) * spread * np.where(unknowns.by_factor, best, unknowns.unit)
    vague = ~lost & unknowns.by_factor & (errors > 0.5 * best)

    misfit, remarks = abs(minimum.fun * share).max(), []
    if not spare and misfit > 1e-3 and not lost.any():
        lost[:], misfit = True, math.inf
    unreachable = "no value reproduces the measurements (heat rates count as positive when they leave the fin)"
    for which, cause in [
        (lost, unreachable if misfit > 0.02 else "they hardly depend on it, or only on a combination"),
        (vague, "the standard error is over half the value"),
    ]:
        if which.any():
            remarks.append(f"The data cannot determine {' and '.join(np.compress(which, keys))}: {cause}.")
    if math.isnan(variance) and not lost.all():
        remarks.append("There is no measurement to spare, so a standard error needs the measurements' uncertainty.")
    if known_noise and spare and 2 * minimum.cost > spare + 5 * math.sqrt(2 * spare):
        ratio = math.sqrt(2 * minimum.cost / spare)
        remarks.append(f"The residuals are {ratio:.2g} times the uncertainty, so it or the model is wrong.")

    def by_key(values: Array, missing: Array) -> dict[str, float | None]:
        return {key: None if bad else float(value) for key, value, bad in zip(keys, values, missing, strict=True)}

    correlation = covariance / np.maximum(np.outer(spread, spread), 1e-300)
    return Fit(by_key(best, lost | vague), by_key(errors, lost | np.isnan(errors)), correlation, points, remarks)


def fit_each(
    case: PathLike | Case,
    find: str | Sequence[str],
    measurements: AnyTable,
    *,
    uncertainty: Mapping[str, float | str] | None = None,
    progress: Progress | None = None,
) -> Fits:
    """As `fit`, but for each run on its own. A run is a row, or in time all rows that set the same case values.

    Args:
        case: A case file. Its values are the start of the search.
        find: The dotted keys to find, such as "surface.air.h".
        measurements: A CSV or xlsx file, a DataFrame or a dictionary. Its columns are results (`heat_rate.air [W]`,
            `probes.tip [°C]`, `eta_h`, `efficiency`, `air.outlet_temperature`), case keys that differ between runs,
            and `time`.
        uncertainty: By result, its standard deviation, in SI or with a unit. By default it comes from the residuals.
        progress: Is called with what is being done, and the share of it that is finished.
    """
    sheet = _sheet(measurements)
    clock = time_column(sheet)
    others = [i for i, header in enumerate(sheet.headers) if i != clock and not measurable(header)]
    groups: dict[Hashable, list[tuple[int, list[Cell]]]] = {}
    for line, cells in sheet.rows:
        groups.setdefault(line if clock is None else tuple(cells[i] for i in others), []).append((line, cells))
    fits = [
        fit(case, find, replace(sheet, rows=rows), uncertainty=uncertainty, progress=progress)
        for rows in groups.values()
    ]
    return Fits(
        fits, [{"row": rows[0][0]} | {sheet.headers[i]: rows[0][1][i] for i in others} for rows in groups.values()]
    )
