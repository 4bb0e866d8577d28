"""Finding a case's values from measurements, by least squares.

The search is in the logarithms of positive values, which keeps them positive and makes them alike in size.
"""

import itertools
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias, TypedDict, Unpack, overload

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError, SolverError, warn
from finfem.io.case import AnyCase, Case, key_in, with_starts
from finfem.io.sheets.tables import Row, Sheet
from finfem.meshing.first_mesh import first_meshes
from finfem.model.quantities import DURATION
from finfem.results import Progress
from finfem.solution import Solution, as_result
from finfem.studies.case_table import AnyTable, case_key
from finfem.studies.fits.fit import Fit, Fits, MapFit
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
from finfem.studies.fits.standard_errors import judged
from finfem.studies.fits.thermogram import Thermogram, thermogram_columns
from finfem.studies.fits.unknowns import REACH, Unknowns, usual_unknowns
from finfem.view.thermograms import Maps

Sought: TypeAlias = str | Sequence[str] | Mapping[str, float | str] | None

STEADY_TOLERANCES = {"xtol": 1e-7, "ftol": 1e-9, "gtol": 1e-13}
TRANSIENT_TOLERANCES = {"xtol": 1e-4, "ftol": 1e-4, "gtol": 1e-13}
"""The choice of time steps leaves a noise, below which it is no use to search."""
MOST_TRIALS = 60


class _Uncertainties(NamedTuple):
    """The standard deviations that a user gave: of the measured results, and of inputs that are not sought."""

    of_results: Mapping[str, float | str]
    of_inputs: Mapping[str, float | str]


class _FitOptions(TypedDict, total=False):
    """The keyword arguments of `fit` that have no bearing on the type of its result."""

    uncertainty: Mapping[str, float | str] | None
    pixel: float | str | None
    origin: Sequence[float] | None
    channels: Mapping[str, str] | None
    start: str | None
    temperature_unit: str | None
    results: Mapping[str, Callable[[Solution], float]] | None
    progress: Progress | None


@overload
def fit(
    case: AnyCase,
    find: Sought,
    measurements: AnyTable,
    *,
    field: Literal[False] = False,
    **options: Unpack[_FitOptions],
) -> Fit: ...


@overload
def fit(
    case: AnyCase, find: Sought, measurements: AnyTable, *, field: Literal[True], **options: Unpack[_FitOptions]
) -> MapFit: ...


@overload
def fit(
    case: AnyCase, find: Sought, measurements: AnyTable, *, field: bool, **options: Unpack[_FitOptions]
) -> Fit | MapFit: ...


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
) -> Fit | MapFit:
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
    results = results or {}
    users_results = {OWN_RESULT + name: as_result(function, name) for name, function in results.items()}
    if pixel is None and origin is None:
        sheet = measured_table(measurements, start_case, channels or {}, start, temperature_unit, list(results))
    else:
        sheet = camera_table(measurements, pixel, origin, temperature_unit)
    if find is None:
        names = {key: key for key in usual_unknowns(start_case, sheet)}
    keys = list(names)
    columns = thermogram_columns(sheet.headers)
    uncertainties = _sorted_out(uncertainty or {}, start_case, keys, list(results))
    if field and not (columns and uncertainties.of_results and len(keys) == 1):
        raise InputError(
            "--field", "needs a table of x, y and T, one h to find, and the uncertainty of T, as in 'T=0.05 K'"
        )

    if not columns:
        experiments = experiments_in(sheet, start_case, keys, users_results)
        return _fit_values(experiments, start_case, names, uncertainties, progress)
    thermogram = Thermogram(start_case, sheet, columns)
    if field:
        any_pixel = Measurement(0, None, MAPPED, 0.0)
        [noise] = deviations([any_pixel], uncertainties.of_results)
        return fit_map(thermogram, keys[0], float(noise), uncertainties.of_inputs, progress)
    result = _fit_values([thermogram], start_case, names, uncertainties, progress)
    return _with_maps(result, thermogram)


def _with_maps(result: Fit, thermogram: Thermogram) -> Fit:
    """Give the fit of a thermogram its pictures of the measured and the fitted temperatures."""
    problem = thermogram.case.problem()
    fitted = np.array([point.fitted for point in result.measurements])
    mesh = first_meshes(problem)[""].solid
    maps = Maps(thermogram.positions, thermogram.temperatures, fitted, mesh, problem.by_body[""].fin)
    return replace(result, _maps=maps)


def _sorted_out(
    uncertainty: Mapping[str, float | str], case: Case, sought: Sequence[str], users_results: Sequence[str]
) -> _Uncertainties:
    """Part the uncertainties of the measurements from those of the inputs that are not sought."""
    of_results = {}
    of_inputs = {}
    for name, deviation in uncertainty.items():
        key = key_in(case, name)
        if name in users_results:
            of_results[OWN_RESULT + name] = deviation
        elif measurable(name) or not case_key(key):
            of_results[name] = deviation
        elif any(key.lower() == unknown.lower() for unknown in sought):
            raise InputError(f"uncertainty.{name}", "is sought, so the fit finds its uncertainty")
        else:
            of_inputs[key] = deviation
    return _Uncertainties(of_results, of_inputs)


def _fit_values(
    experiments: Sequence[NamedResults | Thermogram],
    case: Case,
    names: Mapping[str, str],
    uncertainties: _Uncertainties,
    progress: Progress | None,
) -> Fit:
    """Minimise Σ((predicted − measured)/σ)². `names` has the user's name for each key that is sought."""
    from scipy.optimize import least_squares

    unknowns = Unknowns(case, list(names))
    points: list[Measurement] = []
    for experiment in experiments:
        points += experiment.points
    measured = np.array([point.measured for point in points])

    def predicted(x: Array) -> Array:
        return np.concatenate([experiment.predict(unknowns.at(x)) for experiment in experiments])

    start = np.zeros(len(names))
    sizes = sizes_of(points, predicted(start), case)
    known_noise = bool(uncertainties.of_results)
    sigma = sizes
    if known_noise:
        sigma = deviations(points, uncertainties.of_results)
    trial_numbers = itertools.count(1)

    def residuals(x: Array) -> Array:
        if progress:
            progress(f"Fitting, trial {next(trial_numbers)}", 0.0)
        try:
            return (predicted(x) - measured) / sigma
        except (InputError, SolverError):
            # The values are impossible, and a NaN makes the search step back.
            return np.full(len(measured), np.nan)

    def slope(x: Array, axis: Array) -> Array:
        def values_along(share: float) -> dict[str, float]:
            return unknowns.at(x + share * axis)

        return np.concatenate([experiment.slope(values_along) for experiment in experiments])

    def jacobian(x: Array) -> Array:
        slopes = [slope(x, axis) for axis in np.eye(len(x))]
        return np.column_stack(slopes) / sigma[:, None]

    in_time = any(experiment.times for experiment in experiments)
    tolerances = TRANSIENT_TOLERANCES if in_time else STEADY_TOLERANCES
    minimum = least_squares(residuals, start, jacobian, bounds=(-REACH, REACH), max_nfev=MOST_TRIALS, **tolerances)
    best = unknowns.at(minimum.x)
    warn(experiments[-1].warnings(best))

    fitted_points = _with_fitted(points, measured + sigma * minimum.fun)
    shifts = [shift / sigma for shift in _shifts(experiments, best, uncertainties.of_inputs)]
    users_names = list(names.values())
    result = judged(minimum, unknowns, users_names, fitted_points, sigma / sizes, known_noise, shifts)
    return replace(result, _case=case)


def _with_fitted(points: Sequence[Measurement], fitted_values: Array) -> list[Measurement]:
    """Return the measurements with their fitted values, and with their results under the user's names."""
    return [
        replace(point, result=point.result.removeprefix(OWN_RESULT), fitted=fitted)
        for point, fitted in zip(points, fitted_values.tolist(), strict=True)
    ]


def _shifts(
    experiments: Sequence[NamedResults | Thermogram], best: Mapping[str, float], of_inputs: Mapping[str, float | str]
) -> list[Array]:
    """Return for each uncertain input how far the predictions move when it is off by its standard deviation."""
    shifts = []
    for key, deviation in of_inputs.items():
        by_experiment = [experiment.shift_by(best, key, deviation) for experiment in experiments]
        shifts.append(np.concatenate(by_experiment))
    return shifts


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
    source, _ = with_starts(case, find or ())
    sheet = measured_table(measurements, source, channels or {}, start, temperature_unit, list(results or ()))
    if thermogram_columns(sheet.headers):
        raise InputError("--each", "fits the rows one by one, but a thermogram is a single run")
    clock = time_column(sheet)
    columns = _columns_of_conditions(sheet, clock)
    runs: dict[Hashable, list[Row]] = {}
    for line, cells in sheet.rows:
        run: Hashable = line
        if clock is not None:
            run = tuple(cells[column] for column in columns)
        runs.setdefault(run, []).append((line, cells))

    fits = []
    conditions = []
    for rows in runs.values():
        table = replace(sheet, rows=rows)
        fits.append(fit(case, find, table, uncertainty=uncertainty, results=results, progress=progress))
        line, cells = rows[0]
        conditions.append({"row": line} | {sheet.headers[column]: cells[column] for column in columns})
    return Fits(fits, conditions, source)


def _columns_of_conditions(sheet: Sheet, clock: int | None) -> list[int]:
    """Return the columns that tell one run from another. `clock` is the column of the time, if there is one."""
    columns = [column for column, header in enumerate(sheet.headers) if column != clock and not measurable(header)]
    if clock is None:
        return columns
    intervals = np.diff(sheet.column(clock, DURATION))
    is_one_log = (intervals > 0).all()
    if is_one_log:
        # A log's running number and its spare channels differ in every row, and do not start a new run.
        return [column for column in columns if case_key(sheet.headers[column])]
    return columns
