"""A run in time: the true course of its results as lines, and its output times as dots on them."""

from collections.abc import Callable
from functools import partial
from operator import attrgetter

import numpy as np
from matplotlib.axes import Axes

from finfem.results import Results, ResultSeries
from finfem.view.figure import Line, chart
from finfem.view.text.summary import hottest_label
from finfem.view.text.units import CELSIUS

Reading = Callable[[Results], float | None]
MOST_DOTS = 30
CONSTANT = 1e-5
"""A change below this share of a result's size is the solver's error, and is not worth a line."""


def _readings(last: Results) -> dict[str, list[tuple[str, Reading]]]:
    """Return the lines of each panel, by its label."""

    def at_probe(name: str, moment: Results) -> float:
        return moment.probes[name] - CELSIUS

    def at_junction(name: str, moment: Results) -> float:
        return (moment.devices or {})[name].junction_temperature - CELSIUS

    def through(name: str, moment: Results) -> float:
        return moment.heat_rate[name]

    def of_a_fluid(end: str, moment: Results) -> float:
        return float(attrgetter(f"{end}_temperature")(moment)) - CELSIUS

    readings: dict[str, list[tuple[str, Reading]]] = {
        "temperature T (°C)": [
            *((f"junction of {name}", partial(at_junction, name)) for name in last.devices or ()),
            (hottest_label(last), lambda moment: moment.temperature.max - CELSIUS),
            ("mean", lambda moment: moment.temperature.mean - CELSIUS),
            *((name, partial(at_probe, name)) for name in last.probes),
        ],
        "heat rate Q out of the fin (W)": [(name, partial(through, name)) for name in last.heat_rate],
    }
    if last.tube_side:
        ends = {"tubes in": "tube_side.inlet", "tubes out": "tube_side.outlet", "air out": "air.outlet"}
        readings["temperature T (°C)"][:2] = [(label, partial(of_a_fluid, end)) for label, end in ends.items()]
        return readings
    if last.melt_fraction is not None:
        return readings | {"melt fraction f": [("", lambda moment: moment.melt_fraction)]}
    if last.efficiency is None:
        return readings | {"stored energy E (J)": [("", lambda moment: moment.stored_energy)]}
    return readings | {"efficiency η": [("", lambda moment: moment.efficiency)]}


def history_panels(series: ResultSeries) -> list[Callable[[Axes], None]]:
    """What draws each panel. A result that never changes gets no line, and a panel with no line is left out."""
    if not (course := series.course):
        return []
    times, dots = [moment.time for moment in course], series.results if len(series.results) <= MOST_DOTS else []
    panels: list[Callable[[Axes], None]] = []
    for y_label, readings in _readings(course[-1]).items():
        lines: list[Line] = []
        for label, read in readings:
            values = np.array([read(moment) for moment in course], dtype=float)
            after = values[1:][np.isfinite(values[1:])]
            if after.size and np.ptp(after) > CONSTANT * abs(after).max():
                colour = f"C{len(lines) // 2}"
                lines.append((label, times, values, f"{colour}-"))
                lines.append(("", [dot.time for dot in dots], [read(dot) for dot in dots], f"{colour}o"))
        if lines:
            panels.append(
                partial(chart, x_label="time t (s)", y_label=y_label, lines=lines, xlim=(0, 1.02 * (times[-1] or 0)))
            )
    if (stresses := series.results[-1].stress_course) is not None:
        line: Line = ("", stresses[0], stresses[1] / 1e6, "-")
        panels.append(partial(chart, x_label="time t (s)", y_label="greatest von Mises stress σ (MPa)", lines=[line]))
    return panels
