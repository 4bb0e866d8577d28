"""The tables that follow the summary: a run's outputs in time, and a sheet's conductances."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from finfem.results import Conductances, Results, Solved
from finfem.results.tables import numbers_of
from finfem.view.text.digits import Decimals, Printed, Significant
from finfem.view.text.formats import error_bound
from finfem.view.text.hooks import rows_of
from finfem.view.text.rows import OF_A_TEMPERATURE, Column, Printer, Table
from finfem.view.text.units import SI, Units

SIX_DIGITS = Significant(6)
CONDUCTANCE_DECIMALS = 6
MOST_TIMES = 21


def history_table(moments: Sequence[Solved], units: Units = SI) -> Table:
    """Tabulate at most about twenty of the output times. The last row has each column's greatest error."""
    step = math.ceil(len(moments) / MOST_TIMES)
    shown = moments[(len(moments) - 1) % step :: step]
    has_efficiency = any(moment.efficiency is not None for moment in shown)
    columns = list(_columns(moments[-1], has_efficiency, units))
    numbers = [numbers_of(moment) for moment in shown]
    printers = [Printer.of(moment, units) for moment in shown]

    body: list[list[object]] = [[moment.time] for moment in shown]
    bounds = []
    for column in columns:
        key = column.key
        error = max(printer.errors.get(key, 0.0) for printer in printers)
        printer = replace(printers[-1], errors={key: error})
        values = [of_a_time[key] for of_a_time in numbers if key in of_a_time]
        texts, bound = printer.printed([key], values, column.digits, column.kind)
        bounds.append(bound)
        for row, of_a_time in zip(body, numbers, strict=True):
            row.append(texts.pop(0) if key in of_a_time else None)
    if any(bounds):
        body.append(["±", *bounds])
    return body, ["time, s", *(column.header for column in columns)]


def by_columns(names: Sequence[object], columns: Sequence[Printed]) -> list[list[object]]:
    """Return a table's rows, each after its name. A last one has each column's ±, if any has one."""
    body: list[list[object]] = []
    for index, name in enumerate(names):
        body.append([name, *(column.texts[index] for column in columns)])
    bounds = [column.bound for column in columns]
    if any(bounds):
        body.append(["±", *bounds])
    return body


def _columns(last: Solved, has_efficiency: bool, units: Units) -> Iterator[Column]:
    applications = rows_of(last, Printer(units))
    if has_efficiency:
        yield Column("efficiency", "efficiency", "", SIX_DIGITS)
    for name in last.heat_rate:
        yield Column(f"{name}, {units['heat']}", f"heat_rate.{name}", "heat", SIX_DIGITS)
    if last.melt_fraction is not None:
        yield Column("melt fraction", "melt_fraction", "", Decimals(4))
    temperatures = {"hottest": "temperature.max"}
    for application in applications:
        yield from application.columns_in_time()
        temperatures = application.temperatures_in_time(temperatures)
    at_probes = [(name, f"probes.{name}") for name in last.probes]
    for name, key in [*temperatures.items(), *at_probes]:
        yield Column(f"{name}, {units['temperature']}", key, "temperature", OF_A_TEMPERATURE)
    for name, (_, unit) in last.result_labels.items():
        yield Column(f"{name}, {unit}" if unit else name, f"results.{name}", "", SIX_DIGITS)


def hottest_label(results: Results) -> str:
    """Name the body's greatest temperature, which leaves out the junctions."""
    return "hottest metal" if results.devices else "hottest"


def conductance_table(conductances: Conductances, units: Units = SI) -> Table:
    """Tabulate the matrix, with the air as its last column. One ± covers all, with the rounding of the greatest."""
    matrix = units(np.column_stack([conductances.between, conductances.to_air]), "conductance")
    values = matrix.round(CONDUCTANCE_DECIMALS).tolist()
    body = [[name, *row] for name, row in zip(conductances.tubes, values, strict=True)]
    last_place = max(SIX_DIGITS.last_place(np.abs(matrix).max()), -CONDUCTANCE_DECIMALS)
    bound = error_bound(units(conductances.error, "conductance") + 10.0**last_place / 2)
    body.append(["±", *(bound for _ in values[0])])
    return body, [f"conductance, {units['conductance']}", *conductances.tubes, "air"]
