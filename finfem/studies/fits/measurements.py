"""Measurements, and what a case predicts for them.

Rows that share their case values share one solve, however many times and probes they have.
"""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError, choices, dotted, under, warn
from finfem.fem.system import State
from finfem.heat.outputs.probes import locate_probes
from finfem.heat.system import HeatSystem
from finfem.io.case import Case
from finfem.io.sheets.headers import split_header
from finfem.io.sheets.tables import Sheet
from finfem.io.values import RawTable, read_number
from finfem.meshing.cells.simplex import lagrange
from finfem.model.assembly import AnyProblem
from finfem.model.inputs.values import constant
from finfem.model.problem import Problem
from finfem.model.quantities import (
    DURATION,
    FILM,
    FRACTION,
    MASS_FLOW,
    PARAMETER,
    POWER,
    PRESSURE_DROP,
    TEMPERATURE,
    TEMPERATURE_DIFFERENCE,
    Key,
    Quantity,
    change_of,
)
from finfem.results import JsonObject, Results, ResultSeries, flat, plain
from finfem.solution import Solution
from finfem.studies import case_table
from finfem.studies.derivatives.wanted import Wanted, series_of, values_of
from finfem.studies.fits.experiment import Experiment
from finfem.studies.mean_h import mean_h

MAPPED = "temperature at a point"
"""The name of a thermogram's measurements. Its uncertainty is given as that of T."""
LATENT_KELVIN = 100.0
"""This is roughly a refrigerant's latent heat over its c_p."""
GIVEN_FLOWS = ("tube_side.mass_flow", "tube_side.volume_flow")
OWN_RESULT = "own."
"""This starts the header of a column that a user's function of the solution predicts."""
MEASURABLE = {
    OWN_RESULT: PARAMETER,
    "heat_rate.": POWER,
    "tube_heat_rate.": POWER,
    "probes.": TEMPERATURE,
    "air.outlet_temperature": TEMPERATURE,
    "air.pressure_drop": PRESSURE_DROP,
    "air.outlet_humidity_ratio": FRACTION,
    "air.outlet_relative_humidity": FRACTION,
    "air.outlet_wet_bulb": TEMPERATURE,
    "air.sensible_ratio": FRACTION,
    "coil.capacity": POWER,
    "wet.condensate_rate": MASS_FLOW,
    "tube_side.pressure_drop": PRESSURE_DROP,
    "tube_side.outlet_temperature": TEMPERATURE,
    "tube_side.superheat": TEMPERATURE_DIFFERENCE,
    "tube_side.subcooling": TEMPERATURE_DIFFERENCE,
    "tube_side.outlet_quality": FRACTION,
    "eta_h": FILM,
    "efficiency": FRACTION,
}


@lru_cache(maxsize=1024)
def measurable(header: str) -> Quantity | None:
    """Return the quantity of the result that a header names, or None if it names none that can be measured."""
    if header == MAPPED:
        return TEMPERATURE
    name = _name_in(header).lower()
    for key, quantity in MEASURABLE.items():
        is_a_prefix = key.endswith(".")
        if name == key or (is_a_prefix and name.startswith(key)):
            return quantity
    return None


def _name_in(header: str) -> str:
    name, _ = split_header(header)
    return name


def time_column(sheet: Sheet) -> int | None:
    for index, header in enumerate(sheet.headers):
        if _name_in(header) in ("t", "time", "Time", "TIME"):
            return index
    return None


@dataclass(frozen=True)
class Measurement:
    row: int
    time: float | None
    result: str
    measured: float
    fitted: float = math.nan


class NamedResults(Experiment):
    """A run whose measurements are results by name, such as heat rates, probes and a user's `functions`."""

    def __init__(self, case: Case, points: list[Measurement], functions: Mapping[str, Wanted]) -> None:
        times = {point.time for point in points if point.time is not None}
        super().__init__(case, sorted(times))
        self.points = points
        self.functions = {name.lower(): result for name, result in functions.items()}

    def read(self, system: HeatSystem, states: Sequence[State]) -> Array:
        if self.functions:
            wanted = [*self.functions.values(), *(point.result for point in self.points)]
            return self._of_series(system.problem, series_of(system, states, wanted))
        # A log has thousands of times, and for its probes no heat balance is needed.
        times = [state.t if self.times else None for state in states]
        moments = _probes_by_time(system, states, times)
        incomplete = {point.time for point in self.points if point.result.lower() not in moments[point.time]}
        needed = [state for time, state in zip(times, states, strict=True) if time in incomplete]
        if needed:
            for results in series_of(system, needed, []).results:
                moments[results.time] = _in_lower_case(results)
        return self._picked(moments, system.problem)

    def read_solution(self, solution: Solution) -> Array:
        return self._of_series(solution.problem, solution.series)

    def _of_series(self, problem: AnyProblem, series: ResultSeries) -> Array:
        """A user's function gets the solution up to the time of its measurement."""
        moments = {}
        for count, moment in enumerate(series.results, 1):
            so_far = replace(series, results=series.results[:count])
            values = values_of(list(self.functions.values()), problem, so_far)
            of_the_user = dict(zip(self.functions, values.tolist(), strict=True))
            moments[moment.time] = _in_lower_case(moment) | of_the_user
        return self._picked(moments, problem)

    def _picked(self, moments: Mapping[float | None, JsonObject], problem: AnyProblem) -> Array:
        """Return the prediction of each measurement, from all the results at each time."""
        predicted = []
        for point in self.points:
            results = moments[point.time]
            name = point.result.lower()
            value = results.get("efficiency" if name == "eta_h" else name)
            if value is None:
                known = [key for key in results if measurable(key) and results[key] is not None]
                raise InputError(point.result, f"is not a result of this case. {choices(name, known)}")
            is_on_a_plateau = point.measured == 0 or ("quality" in name and point.measured == 1)
            if not is_on_a_plateau:
                value += _beyond_its_phase(name, results)
            if name == "eta_h":
                value *= mean_h(problem)
            predicted.append(value)
        return np.array(predicted)


def _probes_by_time(
    system: HeatSystem, states: Sequence[State], times: Sequence[float | None]
) -> dict[float | None, JsonObject]:
    """Return the probes' temperatures in each state, under their names in lower case."""
    moments: dict[float | None, JsonObject] = {time: {} for time in times}
    for name, (cells, places) in locate_probes(system.problem, system.meshes).items():
        body = system.bodies[name]
        if body.problem.scheme.is_reduced:
            continue
        basis = lagrange(body.mesh.dim, system.order).values(places)
        nodal = np.array([state.u[body.space.dofs[cells]] for state in states]) + system.scale.reference
        by_state = (nodal * basis).sum(axis=2).tolist()
        keys = [f"probes.{dotted(name, probe)}".lower() for probe in body.problem.probes]
        for time, temperatures in zip(times, by_state, strict=True):
            moments[time].update(zip(keys, temperatures, strict=True))
    return moments


def _beyond_its_phase(name: str, results: JsonObject) -> float:
    """Return what continues a result where the outlet has another phase. On a plateau a search would not find back."""
    quality = results.get("tube_side.outlet_quality")
    if quality is None:
        return 0.0
    beyond = {
        "tube_side.subcooling": -LATENT_KELVIN * quality,
        "tube_side.superheat": -LATENT_KELVIN * (1 - quality),
        "tube_side.outlet_quality": (results["tube_side.superheat"] - results["tube_side.subcooling"]) / LATENT_KELVIN,
    }
    return float(beyond.get(name, 0.0))


def _in_lower_case(results: Results) -> JsonObject:
    return {key.lower(): value for key, value in flat(plain(results)).items()}


def _measured_columns(sheet: Sheet, case: Case) -> tuple[dict[int, Quantity], Case]:
    """Return the quantity of each column that is a measurement, and the case that predicts them.

    A coil's wanted outlet is the case's input, unless the table gives a flow in its place.
    """
    quantities = {index: measurable(header) for index, header in enumerate(sheet.headers)}
    measured = {index: quantity for index, quantity in quantities.items() if quantity}
    problem = case.problem()
    if not (isinstance(problem, Problem) and problem.tube_side):
        return measured, case
    wanted = f"tube_side.{problem.tube_side.flow_key}"
    names = [_name_in(header).lower() for header in sheet.headers]
    flows = [name for name in names if name in GIVEN_FLOWS]
    if flows and wanted not in GIVEN_FLOWS:
        return measured, case.with_values({wanted: None, flows[0]: 1.0})
    return {index: quantity for index, quantity in measured.items() if names[index] != wanted}, case


def _number_in(sheet: Sheet, cell: str | float, header: str, quantity: Quantity) -> float:
    name, unit = split_header(header)
    if quantity is TEMPERATURE and not unit and re.fullmatch(r"[-+\d.,]+", str(cell)):
        raise InputError(name, f"needs a unit, as in '{name} [°C]'; or give --temperature-unit degC")
    with under(name):
        return float(Key(quantity).normalise(sheet.number(cell, unit, quantity)))


def experiments_in(
    sheet: Sheet, case: Case, find: Sequence[str], functions: Mapping[str, Wanted]
) -> list[NamedResults]:
    """Return an experiment for each set of case values that the rows have. `functions` are the user's results."""
    measured, case = _measured_columns(sheet, case)
    clock = time_column(sheet)
    other_headers = ["" if index in measured else header for index, header in enumerate(sheet.headers)]
    columns = case_table.key_columns(replace(sheet, headers=other_headers))
    both = [key for key in find if key in columns.values()]
    if both:
        raise InputError(both[0], f"is to be found, so {sheet.name} cannot set it")
    for index, quantity in measured.items():
        warn(sheet.doubts_on_unit(index, quantity, is_a_key=True))
    if clock is not None:
        warn(sheet.doubts_on_unit(clock, DURATION))

    runs = _runs_in(sheet, measured, columns, clock)
    if not runs:
        known = ", ".join(f"{key}NAME" if key.endswith(".") else key for key in MEASURABLE if key != OWN_RESULT)
        raise InputError("", f"there is no measurement. Name one like: {known}; or give a table of x, y and T")
    warn_of_unused(sheet, {*measured, *columns, clock})
    return [NamedResults(case.with_values(run.values), run.points, functions) for run in runs]


class _Run(NamedTuple):
    """Some `values` of the case's keys, and the `points` that were measured with them."""

    values: RawTable
    points: list[Measurement]


def _runs_in(sheet: Sheet, measured: Mapping[int, Quantity], columns: dict[int, str], clock: int | None) -> list[_Run]:
    """Read the `measured` columns, and group the rows by their values in the `columns` that are keys of the case."""
    runs: dict[str, _Run] = {}
    for line, cells in sheet.rows:
        with under(f"{sheet.name}, row {line}"):
            values = case_table.row_values(sheet, columns, cells)
            time = None
            if clock is not None:
                _, unit = split_header(sheet.headers[clock])
                time = sheet.number(cells[clock], unit, DURATION)
            for index, quantity in measured.items():
                if time == 0 or cells[index] == "":
                    continue
                header = sheet.headers[index]
                number = _number_in(sheet, cells[index], header, quantity)
                run = runs.setdefault(repr(values), _Run(values, []))
                run.points.append(Measurement(line, time, _name_in(header), number))
    return list(runs.values())


def warn_of_unused(sheet: Sheet, used: Collection[int | None]) -> None:
    unused = (header for i, header in enumerate(sheet.headers) if i not in used)
    warn(f"the column {header!r} is neither a result nor a case key, and is not used" for header in unused)


def _kind_of(point: Measurement) -> tuple[Quantity | None, str]:
    """Return a measurement's quantity, and its name too where those of one quantity differ widely.

    The air's pressure drop is a hundredth of the liquid's, and a humidity ratio a hundredth of a sensible ratio.
    """
    quantity = measurable(point.result)
    differs_widely = any(quantity is kind for kind in (PRESSURE_DROP, FRACTION, PARAMETER))
    name = point.result.lower() if differs_widely else ""
    return quantity, name


def _stated_temperatures(problem: AnyProblem) -> list[float]:
    """Return those of a problem's temperatures that are constants."""
    temperatures = []
    for body in problem.by_body.values():
        for _, value, quantity in body.inputs:
            temperature = constant(value) if quantity is TEMPERATURE else None
            if temperature:
                temperatures.append(temperature)
    return temperatures


def sizes_of(points: Sequence[Measurement], predicted: Array, case: Case) -> Array:
    """Return the size of each kind of measurement: its largest value, or the range of the temperatures."""
    stated_temperatures = _stated_temperatures(case.problem())
    sizes = np.empty(len(points))
    kinds = [_kind_of(point) for point in points]
    for quantity, name in set(kinds):
        alike = [index for index, kind in enumerate(kinds) if kind == (quantity, name)]
        seen = [points[index].measured for index in alike]
        if quantity is TEMPERATURE:
            size = np.ptp([*seen, *predicted[alike], *stated_temperatures])
        else:
            size = np.abs(seen).max()
        sizes[alike] = size or 1.0
    return sizes


def deviations(points: Sequence[Measurement], uncertainty: Mapping[str, float | str]) -> Array:
    """Return each measurement's standard deviation, from the `uncertainty` that the user gives by name.

    A name such as `probes` stands for all results under it. A percentage is of the measured value.
    """
    by_name = {name.lower(): value for name, value in uncertainty.items()}

    def deviation(point: Measurement) -> float:
        name = "T" if point.result == MAPPED else point.result
        group, _, _ = name.lower().partition(".")
        raw = by_name.get(name.lower(), by_name.get(group))
        quantity = measurable(point.result) or FRACTION
        with under(f"uncertainty.{name}"):
            if raw is None:
                raise InputError("", "is missing; give an uncertainty for every measured result, or for none")
            if str(raw).strip().endswith("%") and quantity is not TEMPERATURE:
                value = read_number(raw, FRACTION) * abs(point.measured)
            else:
                value = read_number(raw, change_of(quantity))
            if not 0 < value < math.inf:
                raise InputError("", "must be greater than 0")
        return value

    if points[0].result == MAPPED:
        return np.full(len(points), deviation(points[0]))
    return np.array([deviation(point) for point in points])
