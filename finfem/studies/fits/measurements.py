"""Measurements, and what a case predicts for them.

Rows that share their case values share one solve, however many times and probes they have.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from finfem.errors import InputError, choices, under
from finfem.io.case import Case
from finfem.io.tables import Sheet, split_header
from finfem.io.values import read_number
from finfem.model.quantities import DURATION, FILM, FRACTION, TEMPERATURE, Key, Quantity
from finfem.model.values import Array, constant
from finfem.results import flat, plain
from finfem.solving import solve_quietly
from finfem.studies import case_table
from finfem.studies.mean_h import mean_h

POWER = Quantity("W", "4.9 W")
DIFFERENCE = Quantity("K", "0.1 K")
MEASURABLE = {
    "heat_rate.": POWER,
    "tube_heat_rate.": POWER,
    "probes.": TEMPERATURE,
    "air.outlet_temperature": TEMPERATURE,
    "eta_h": FILM,
    "efficiency": FRACTION,
}


def measurable(header: str) -> Quantity | None:
    name = split_header(header)[0].lower()
    return next(
        (quantity for key, quantity in MEASURABLE.items() if name == key or (key[-1] == "." and name.startswith(key))),
        None,
    )


def time_column(sheet: Sheet) -> int | None:
    return next(
        (i for i, header in enumerate(sheet.headers) if split_header(header)[0] in ("t", "time", "Time", "TIME")), None
    )


@dataclass(frozen=True)
class Measurement:
    row: int
    time: float | None
    result: str
    measured: float
    fitted: float = math.nan


class Model:
    """Predicts the measurements. Rows with the same case values share a solve."""

    def __init__(self, case: Case, sheet: Sheet, find: Sequence[str]) -> None:
        measured = {i: quantity for i, header in enumerate(sheet.headers) if (quantity := measurable(header))}
        clock = time_column(sheet)
        columns = case_table.key_columns(
            replace(sheet, headers=["" if i in measured else header for i, header in enumerate(sheet.headers)])
        )
        for key in set(find) & set(columns.values()):
            raise InputError(key, f"is to be found, so {sheet.name} cannot set it")
        self.ignored = [header for i, header in enumerate(sheet.headers) if i not in {*measured, *columns, clock}]
        self.groups: dict[str, tuple[Case, list[Measurement]]] = {}
        self.warnings: Sequence[str] = ()
        for line, cells in sheet.rows:
            with under(f"{sheet.name}, row {line}"):
                values = case_table.row_values(sheet, columns, cells)
                time = (
                    None
                    if clock is None
                    else sheet.number(cells[clock], split_header(sheet.headers[clock])[1], DURATION)
                )
                if time == 0:
                    continue
                _, points = self.groups.setdefault(repr(values), (case.with_values(values), []))
                for index, quantity in measured.items():
                    name, unit = split_header(sheet.headers[index])
                    if cells[index] != "":
                        with under(name):
                            number = Key(quantity).normalise(sheet.number(cells[index], unit, quantity))
                        points.append(Measurement(line, time, name, number))
        self.points = [point for _, points in self.groups.values() for point in points]
        if not self.points:
            names = ", ".join(key + "NAME" * key.endswith(".") for key in MEASURABLE)
            raise InputError("", f"there is no measurement. Name one like: {names}")

    def __call__(self, values: Mapping[str, float]) -> Array:
        predicted = []
        for case, points in (group for group in self.groups.values() if group[1]):
            problem = case.with_numbers(values).problem()
            times = sorted({point.time for point in points if point.time is not None})
            if bool(times) != bool(problem.time):
                raise InputError(
                    "time", "measurements in time need a [time] table in the case and a column 'time', both or neither"
                )
            if problem.time:
                problem = replace(problem, time=replace(problem.time, outputs=times, end=None))
            solution = solve_quietly(problem)
            self.warnings = solution.warnings
            moments = {
                moment.time: {key.lower(): value for key, value in flat(plain(moment)).items()}
                for moment in solution.series.results
            }
            for point in points:
                results, name = moments[point.time], point.result.lower()
                value = results.get("efficiency" if name == "eta_h" else name)
                if value is None:
                    known = [key for key in results if measurable(key) and results[key] is not None]
                    raise InputError(point.result, f"is not a result of this case. {choices(name, known)}")
                predicted.append(value * mean_h(problem) if name == "eta_h" else value)
        return np.array(predicted)


def sizes_of(points: Sequence[Measurement], predicted: Array, case: Case) -> Array:
    """The size of each kind of measurement: its largest value, or the range of the temperatures."""
    stated_temperatures = [
        constant(value)
        for body in case.problem().by_body.values()
        for _, value, kind in body.inputs
        if kind is TEMPERATURE
    ]
    scales = np.empty(len(points))
    for quantity in {measurable(point.result) for point in points}:
        alike = [i for i, point in enumerate(points) if measurable(point.result) is quantity]
        seen = [points[i].measured for i in alike]
        size = (
            np.ptp([*seen, *predicted[alike], *filter(None, stated_temperatures)])
            if quantity is TEMPERATURE
            else np.abs(seen).max()
        )
        scales[alike] = size or 1.0
    return scales


def deviations(points: Sequence[Measurement], uncertainty: Mapping[str, float | str]) -> Array:
    """A name such as `probes` stands for all results under it. A percentage is of the measured value."""

    def deviation(point: Measurement) -> float:
        by_name = {name.lower(): value for name, value in uncertainty.items()}
        raw = by_name.get(point.result.lower(), by_name.get(point.result.lower().partition(".")[0]))
        quantity = measurable(point.result) or FRACTION
        with under(f"uncertainty.{point.result}"):
            if raw is None:
                raise InputError("", "is missing; give an uncertainty for every measured result, or for none")
            if str(raw).strip().endswith("%") and quantity is not TEMPERATURE:
                value = read_number(raw, FRACTION) * abs(point.measured)
            else:
                value = read_number(raw, DIFFERENCE if quantity is TEMPERATURE else quantity)
            if not 0 < value < math.inf:
                raise InputError("", "must be greater than 0")
        return value

    return np.array([deviation(point) for point in points])
