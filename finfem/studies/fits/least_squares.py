"""Finding a case's values from measurements, by least squares.

The search is in the logarithms of positive values, which keeps them positive and makes them alike in size.
"""

import itertools
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError, SolverError, warn
from finfem.io.case import AnyCase, Case, key_in, quantity_of, with_starts
from finfem.io.numbers import Cell
from finfem.io.sheets.headers import split_header
from finfem.io.sheets.tables import Sheet
from finfem.meshing.first_mesh import first_meshes
from finfem.model.problem import Problem
from finfem.model.quantities import DURATION, PARAMETER, TEMPERATURE
from finfem.results import Progress
from finfem.solution import Solution, as_result
from finfem.studies import case_table
from finfem.studies.case_table import AnyTable
from finfem.studies.fits.fit import Fit, Fits
from finfem.studies.fits.h_map import fit_map
from finfem.studies.fits.measurements import (
    MAPPED,
    OWN_RESULT,
    Measurement,
    NamedResults,
    deviations,
    experiments_in,
    measurable,
    sizes_of,
    time_column,
)
from finfem.studies.fits.reading import camera_table, measured_table
from finfem.studies.fits.thermogram import Thermogram, thermogram_columns
from finfem.view.thermograms import Maps

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

REACH = math.log(1e6)


class Unknowns:
    """The values that are sought, as steps from the case's own: in the logarithm, if a value must be positive.

    A user's parameter may have either sign and any size, so it goes by the inverse hyperbolic sine.
    """

    def __init__(self, case: Case, keys: list[str]) -> None:
        if not keys:
            raise InputError("find", "name at least one key, such as surface.air.h")
        for key in keys:
            if not case.number(key) and not (case.number(key) == 0 and quantity_of(key) is PARAMETER):
                raise InputError(key, "needs a number other than 0 in the case, as the start of the search")
        self.keys, self.start = keys, np.array([case.number(key) for key in keys], dtype=float)
        kinds = [quantity_of(key) for key in keys]
        self.by_factor = np.array([(kind.positive or kind.least >= 0) and kind is not TEMPERATURE for kind in kinds])
        self.unit = np.where([kind is TEMPERATURE for kind in kinds], 30.0, abs(self.start) + (self.start == 0))
        self.is_own = np.array([kind is PARAMETER for kind in kinds])

    def at(self, x: Array) -> dict[str, float]:
        values = np.where(
            self.by_factor, self.start * np.exp(x), self.start + self.unit * np.where(self.is_own, np.sinh(x), x)
        )
        return dict(zip(self.keys, values.tolist(), strict=True))

    def slopes(self, x: Array) -> Array:
        return np.where(self.by_factor, self.start * np.exp(x), self.unit * np.where(self.is_own, np.cosh(x), 1))


def fit(
    case: AnyCase,
    find: str | Sequence[str] | Mapping[str, float | str] | None,
    measurements: AnyTable,
    *,
    uncertainty: Mapping[str, float | str] | None = None,
    field: bool = False,
    pixel: float | str | None = None,
    origin: Sequence[float] | None = None,
    channels: Mapping[str, str] | None = None,
    start: str | None = None,
    temperature_unit: str | None = None,
    results: Mapping[str, Callable[[Solution], float]] | None = None,
    progress: Progress | None = None,
) -> Any:
    """Find the values for which a case gives the measurements.

    Args:
        case: A problem, a case file, or a function that makes a problem from keyword arguments.
        find: The dotted keys to find, such as "surface.air.h", which start from the case's values. A dictionary gives
            each its first guess, which a function's arguments need. With None it is the case's one h, or a coil's
            multipliers on its air's h and on each pressure drop that was measured.
        measurements: A CSV or xlsx file, a DataFrame or a dictionary. Its columns are results (`heat_rate.air [W]`,
            `probes.tip [°C]`, `eta_h`, `efficiency`, `air.outlet_temperature`), case keys that differ between runs,
            and `time`. Or it is a thermogram, with the columns `x`, `y` and `T`.
        uncertainty: By result, its standard deviation, in SI or with a unit. By default it comes from the residuals.
            A key that is not sought may have one too, which then adds to the standard errors.
        field: For a thermogram, find a map of the one h instead of a number. It needs the uncertainty of `T`.
        pixel: The size of a pixel on the fin, if the file is a camera's matrix of temperatures.
        origin: The column and the row of the pixel at x = y = 0, counted from 1 at the top left. y runs upwards.
        channels: By a logger's own name for a column, the probe or the result that it is.
        start: The time of day, or the date and time, at which t is 0 in a log with a clock. By default its first row.
        temperature_unit: That of the columns or pixels that state none. A camera's is °C by default.
        results: By the name of its column, a measured result of your own, as a function of the solution in SI.
        progress: Is called with what is being done, and the share of it that is finished.

    Returns:
        A `Fit`, or with `field` a `MapFit`.
    """
    start_case, names = with_starts(case, find or ())
    own = {OWN_RESULT + name: as_result(function, name) for name, function in (results or {}).items()}
    if pixel is None and origin is None:
        sheet = measured_table(measurements, start_case, channels or {}, start, temperature_unit, list(results or ()))
    else:
        sheet = camera_table(measurements, pixel, origin, temperature_unit)
    names = {key: key for key in _usual_unknowns(start_case, sheet)} if find is None else names
    keys, columns = list(names), thermogram_columns(sheet.headers)
    uncertainty, fixed = _split(uncertainty or {}, start_case, keys, list(results or ()))
    if field and not (columns and uncertainty and len(keys) == 1):
        raise InputError(
            "--field", "needs a table of x, y and T, one h to find, and the uncertainty of T, as in 'T=0.05 K'"
        )
    if not columns:
        return _fit_values(
            experiments_in(sheet, start_case, keys, own), start_case, names, uncertainty, fixed, progress
        )
    thermogram = Thermogram(start_case, sheet, columns)
    if field and uncertainty:
        noise = deviations([Measurement(0, None, MAPPED, 0.0)], uncertainty)[0]
        return fit_map(thermogram, keys[0], float(noise), fixed, progress)
    result, problem = _fit_values([thermogram], start_case, names, uncertainty, fixed, progress), start_case.problem()
    fitted, mesh = np.array([point.fitted for point in result.measurements]), first_meshes(problem)[""].solid
    return replace(
        result, _maps=Maps(thermogram.positions, thermogram.temperatures, fitted, mesh, problem.by_body[""].fin)
    )


def _split(
    uncertainty: Mapping[str, float | str], case: Case, sought: Sequence[str], own: Sequence[str]
) -> tuple[Mapping[str, float | str] | None, Mapping[str, float | str]]:
    """Return the uncertainties of the measurements, if there are any, and those of the inputs that are not sought."""
    of_results, of_inputs = {}, {}
    for name, raw in uncertainty.items():
        if name in own or measurable(name) or not case_table.case_key(key := key_in(case, name)):
            of_results[OWN_RESULT * (name in own) + name] = raw
        elif key.lower() in map(str.lower, sought):
            raise InputError(f"uncertainty.{name}", "is sought, so the fit finds its uncertainty")
        else:
            of_inputs[key] = raw
    return of_results or None, of_inputs


def _usual_unknowns(case: Case, sheet: Sheet) -> list[str]:
    """Return a case's one h, or else the multipliers of a coil that these measurements say something of."""
    problem = case.problem()
    single = problem if isinstance(problem, Problem) else None
    keys = list(dict.fromkeys(key for key, _, _ in (single.inputs if single else ()) if key.endswith(".h")))
    if single and single.stream and single.stream[1].h is None:
        air = f"surface.{single.stream[0]}"
        measured = {split_header(header)[0].lower() for header in sheet.headers if measurable(header)}
        drops = {"air.pressure_drop": air, "tube_side.pressure_drop": "tube_side"}
        keys = [f"{air}.h_multiplier"] * bool(measured - drops.keys() or not measured)
        return keys + [f"{table}.pressure_drop_multiplier" for result, table in drops.items() if result in measured]
    if len(keys := [key for key in keys if key != "tube_side.h"]) != 1:
        raise InputError("--find", "must name the key to find, such as surface.air.h")
    return keys


def _fit_values(
    experiments: Sequence[NamedResults | Thermogram],
    case: Case,
    names: Mapping[str, str],
    uncertainty: Mapping[str, float | str] | None,
    fixed: Mapping[str, float | str],
    progress: Progress | None,
) -> Fit:
    from scipy.optimize import least_squares

    keys = list(names)
    unknowns, trials = Unknowns(case, keys), itertools.count(1)
    points = [point for experiment in experiments for point in experiment.points]
    measured, start = np.array([point.measured for point in points]), np.zeros(len(keys))

    def predicted(x: Array) -> Array:
        return np.concatenate([experiment.predict(unknowns.at(x)) for experiment in experiments])

    scale = sizes_of(points, predicted(start), case)
    sigma = scale if uncertainty is None else deviations(points, uncertainty)

    def residuals(x: Array) -> Array:
        """NaN where the values are impossible, which makes the search step back."""
        if progress:
            progress(f"Fitting, trial {next(trials)}", 0.0)
        try:
            return (predicted(x) - measured) / sigma
        except (InputError, SolverError):
            return np.full(len(measured), np.nan)

    def slope(x: Array, axis: Array) -> Array:
        return np.concatenate([each.slope(lambda share: unknowns.at(x + share * axis)) for each in experiments])

    def jacobian(x: Array) -> Array:
        return np.column_stack([slope(x, axis) for axis in np.eye(len(x))]) / sigma[:, None]

    # The choice of time steps leaves a noise, below which it is no use to search.
    in_time = any(experiment.times for experiment in experiments)
    settled = {"xtol": 1e-4, "ftol": 1e-4} if in_time else {"xtol": 1e-7, "ftol": 1e-9}
    minimum = least_squares(residuals, start, jacobian, (-REACH, REACH), gtol=1e-13, max_nfev=60, **settled)
    warn(experiments[-1].warnings(unknowns.at(minimum.x)))
    fitted = (measured + sigma * minimum.fun).tolist()
    points = [
        replace(p, result=p.result.removeprefix(OWN_RESULT), fitted=own) for p, own in zip(points, fitted, strict=True)
    ]
    best = unknowns.at(minimum.x)
    shifts = [
        np.concatenate([each.shift_by(best, key, raw) for each in experiments]) / sigma for key, raw in fixed.items()
    ]
    judged = _judged(minimum, unknowns, list(names.values()), points, sigma / scale, uncertainty is not None, shifts)
    return replace(judged, _case=case)


def _judged(
    minimum: "OptimizeResult",
    unknowns: Unknowns,
    keys: list[str],
    points: list[Measurement],
    share: Array,
    known_noise: bool,
    shifts: Sequence[Array],
) -> Fit:
    """The standard errors, and what the data leave open. `share` makes the residuals relative to each result's size.

    Each of the `shifts` is what a fixed input's standard deviation does to all the residuals at once.
    """
    best = np.array(list(unknowns.at(minimum.x).values()))
    # Directions in which a factor of e moves the results by under 0.01 % of their range are lost in the noise.
    padded = np.vstack([minimum.jac * share[:, None], np.zeros((len(keys), len(keys)))])
    _, strengths, directions = np.linalg.svd(padded, full_matrices=False)
    weak = strengths < 1e-4 * np.sqrt(len(points))
    lost = (abs(directions[weak]) > 0.05).any(axis=0) | (abs(minimum.x) > 0.99 * REACH) | (minimum.status == 0)

    spare = len(points) - int((~weak).sum())
    variance = 1.0 if known_noise else 2 * minimum.cost / spare if spare else math.nan
    seen = minimum.jac @ directions[~weak].T
    covariance = directions[~weak].T @ np.linalg.inv(seen.T @ seen) @ directions[~weak]
    moved = covariance @ minimum.jac.T @ np.reshape(shifts, (-1, len(points))).T
    covariance += moved @ moved.T / (variance if variance > 0 else 1.0)
    spread = np.sqrt(np.diag(covariance))
    errors = (math.sqrt(variance) * spread if variance else np.linalg.norm(moved, axis=1)) * unknowns.slopes(minimum.x)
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
    case: AnyCase,
    find: str | Sequence[str] | Mapping[str, float | str] | None,
    measurements: AnyTable,
    *,
    uncertainty: Mapping[str, float | str] | None = None,
    channels: Mapping[str, str] | None = None,
    start: str | None = None,
    temperature_unit: str | None = None,
    results: Mapping[str, Callable[[Solution], float]] | None = None,
    progress: Progress | None = None,
) -> Fits:
    """Fit each run on its own. A run is a row, or in time all rows that set the same case values.

    The arguments are those of `fit`.
    """
    source = with_starts(case, find or ())[0]
    sheet = measured_table(measurements, source, channels or {}, start, temperature_unit, list(results or ()))
    if thermogram_columns(sheet.headers):
        raise InputError("--each", "fits the rows one by one, but a thermogram is a single run")
    clock = time_column(sheet)
    others = [i for i, header in enumerate(sheet.headers) if i != clock and not measurable(header)]
    # A log's running number and its spare channels differ in every row, and do not start a new run.
    if clock is not None and (np.diff(sheet.column(clock, DURATION)) > 0).all():
        others = [i for i in others if case_table.case_key(sheet.headers[i])]
    groups: dict[Hashable, list[tuple[int, list[Cell]]]] = {}
    for line, cells in sheet.rows:
        groups.setdefault(line if clock is None else tuple(cells[i] for i in others), []).append((line, cells))
    fits = [
        fit(case, find, replace(sheet, rows=rows), uncertainty=uncertainty, results=results, progress=progress)
        for rows in groups.values()
    ]
    conditions = [{"row": rows[0][0]} | {sheet.headers[i]: rows[0][1][i] for i in others} for rows in groups.values()]
    return Fits(fits, conditions, source)
