"""A run in time: the true course of its results as lines, and its output times as dots on them."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from finfem.model.assembly import AnyProblem
from finfem.results import Results, ResultSeries
from finfem.view.figure import Line, chart
from finfem.view.pictures import Panel, Pictures, Reading, pictures_of
from finfem.view.text.units import CELSIUS

MOST_DOTS = 30
"""More would hide their line."""
CONSTANT = 1e-5
"""A change below this share of a result's size is the solver's error, and is not worth a line."""


def history_panels(problem: AnyProblem, series: ResultSeries) -> list[Panel]:
    """Return the panels of a run. A result that never changes gets no line, and a panel with no line is left out."""
    course = series.course
    if not course:
        return []
    outputs = series.results if len(series.results) <= MOST_DOTS else []
    time_range = (0, 1.02 * (course[-1].time or 0))
    applications = pictures_of(problem)
    panels: list[Panel] = []
    for y_label, readings in _readings(course[-1], applications).items():
        lines = _lines(readings, course, outputs)
        if lines:
            panels.append(partial(chart, x_label="time t (s)", y_label=y_label, lines=lines, xlim=time_range))
    for pictures in applications:
        panels += pictures.history_panels(series.results[-1])
    return panels


def _readings(last: Results, applications: Sequence[Pictures]) -> dict[str, dict[str, Reading]]:
    """Return what each line of each panel shows, by the labels of both."""
    temperatures = _temperatures(last)
    overall = _overall_result(last)
    for pictures in applications:
        temperatures = pictures.temperatures_in_time(last, temperatures)
        overall = pictures.last_history_panel(overall)
    readings: dict[str, dict[str, Reading]] = {
        "temperature T (°C)": temperatures,
        "heat rate Q out of the fin (W)": {name: partial(_heat_rate, name) for name in last.heat_rate},
    }
    for y_label, read in overall.items():
        readings[y_label] = {"": read}
    return readings


def _temperatures(last: Results) -> dict[str, Reading]:
    temperatures: dict[str, Reading] = {
        "hottest": lambda moment: moment.temperature.max - CELSIUS,
        "mean": lambda moment: moment.temperature.mean - CELSIUS,
    }
    for name in last.probes:
        label = f"probe {name}" if name in temperatures else name
        temperatures[label] = partial(_at_probe, name)
    return temperatures


def _at_probe(name: str, moment: Results) -> float:
    return moment.probes[name] - CELSIUS


def _heat_rate(name: str, moment: Results) -> float:
    return moment.heat_rate[name]


def _overall_result(last: Results) -> dict[str, Reading]:
    if last.melt_fraction is not None:
        return {"melt fraction f": lambda moment: moment.melt_fraction}
    if last.efficiency is None:
        return {"stored energy E (J)": lambda moment: moment.stored_energy}
    return {"efficiency η": lambda moment: moment.efficiency}


def _lines(readings: Mapping[str, Reading], course: Sequence[Results], outputs: Sequence[Results]) -> list[Line]:
    """Return a line and its dots, in one colour, for each reading that changes after the first instant."""
    times = [moment.time for moment in course]
    lines: list[Line] = []
    for label, read in readings.items():
        values = np.array([read(moment) for moment in course], dtype=float)
        later = values[1:]
        later = later[np.isfinite(later)]
        if not later.size or np.ptp(later) <= CONSTANT * np.abs(later).max():
            continue
        colour = f"C{len(lines) // 2}"
        lines.append((label, times, values, f"{colour}-"))
        lines.append(("", [dot.time for dot in outputs], [read(dot) for dot in outputs], f"{colour}o"))
    return lines
