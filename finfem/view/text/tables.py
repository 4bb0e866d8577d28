"""The tables that follow the summary: a run's outputs in time, and a sheet's conductances."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from finfem.results import Conductances, Results, Solved
from finfem.results.tables import numbers_of
from finfem.view.text.formats import error_bound
from finfem.view.text.hooks import rows_of
from finfem.view.text.rows import PLUS_OR_MINUS, Column, Printer, Table, degrees
from finfem.view.text.units import SI, Units

MOST_TIMES = 21


def history_table(moments: Sequence[Solved], units: Units = SI) -> Table:
    """Tabulate at most about twenty of the output times. The last row has each column's greatest error."""
    step = math.ceil(len(moments) / MOST_TIMES)
    shown = moments[(len(moments) - 1) % step :: step]
    columns = list(_columns(moments[-1], any(moment.efficiency is not None for moment in shown), units))
    body: list[list[object]] = []
    for moment in shown:
        values = numbers_of(moment)
        cells = [column.shown(values[column.key]) if column.key in values else None for column in columns]
        body.append([moment.time, *cells])

    greatest = {column.key: max(moment.errors.get(column.key, 0.0) for moment in shown) for column in columns}
    body += error_row(Printer(units, greatest), [([column.key], column.kind) for column in columns])
    return body, ["time, s", *(column.header for column in columns)]


def error_row(printer: Printer, columns: Sequence[tuple[Sequence[str], str]]) -> list[list[object]]:
    """Return the row that has the greatest error in each column, if any has one. A column is its keys and its kind."""
    errors = [printer.error(*keys, kind=kind).removeprefix(PLUS_OR_MINUS) for keys, kind in columns]
    return [["±", *errors]] if any(errors) else []


def _columns(last: Solved, has_efficiency: bool, units: Units) -> Iterator[Column]:
    applications = rows_of(last, Printer(units))
    if has_efficiency:
        yield Column("efficiency", "efficiency", "", float)
    for name in last.heat_rate:
        yield Column(f"{name}, {units['heat']}", f"heat_rate.{name}", "heat", lambda watts: units(watts, "heat"))
    if last.melt_fraction is not None:
        yield Column("melt fraction", "melt_fraction", "", lambda share: f"{share:.4f}")
    temperatures = {"hottest": "temperature.max"}
    for application in applications:
        yield from application.columns_in_time()
        temperatures = application.temperatures_in_time(temperatures)
    at_probes = [(name, f"probes.{name}") for name in last.probes]
    for name, key in [*temperatures.items(), *at_probes]:
        yield Column(f"{name}, {units['temperature']}", key, "temperature", partial(degrees, units=units))
    for name, (_, unit) in last.result_labels.items():
        yield Column(f"{name}, {unit}" if unit else name, f"results.{name}", "", float)


def hottest_label(results: Results) -> str:
    """Name the body's greatest temperature, which leaves out the junctions."""
    return "hottest metal" if results.devices else "hottest"


def conductance_table(conductances: Conductances, units: Units = SI) -> Table:
    values = units(np.column_stack([conductances.between, conductances.to_air]), "conductance").round(6).tolist()
    body = [[name, *row] for name, row in zip(conductances.tubes, values, strict=True)]
    error = error_bound(units(conductances.error, "conductance"))
    body.append(["±", *(error for _ in values[0])])
    return body, [f"conductance, {units['conductance']}", *conductances.tubes, "air"]
