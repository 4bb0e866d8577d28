"""The picture of a solution: which panels it has, and what goes into each."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from finfem.arrays import Array
from finfem.meshing.cells.field import Drawing, Field
from finfem.meshing.cells.flux import flux_drawing
from finfem.meshing.shapes.revolution import Revolved
from finfem.model.assembly import AnyProblem
from finfem.model.fields import scalar_fields
from finfem.model.problem import Problem
from finfem.results import Results, ResultSeries
from finfem.view.figure import Figure, OwnAxes, chart, literal, panels
from finfem.view.history import history_panels
from finfem.view.pictures import Panel, pictures_of
from finfem.view.plates import MM, draw_heat_lines, draw_melt, draw_plate, draw_wet_line, mark_probes
from finfem.view.rods import draw_rods, profile
from finfem.view.scene import Scene, in_celsius, temperature_scene
from finfem.view.solids import panels_in_space
from finfem.view.style import limits_only_for, style

AIR_COLOURS = "RdYlBu_r"
FLAT = 0.5
"""Panels of a plate whose height is less than this share of its width lie one below the other."""
WATTS_PER_KILOWATT = 1e3


def figure_of(drawn: Sequence[Panel], title: str, ax: OwnAxes, aspect: float = 1.0) -> Figure:
    """Return a figure with these panels. `aspect` is the height over the width of the plate that they show."""
    count = len(drawn)
    is_flat = aspect < FLAT
    if is_flat:
        columns = 1
        inches = (8.5, max(2.4, 6.8 * aspect + 0.9))
    elif count < 3:
        columns = count
        inches = (5.8, 4.6)
    else:
        columns = 2 if count == 4 else 3
        inches = (4.8, 3.8)
    figure, all_axes = panels(math.ceil(count / columns), columns, title, inches, ax, count)
    first = all_axes[0]
    for draw, axes in zip(drawn, all_axes, strict=True):
        draw(axes)
        is_a_chart = axes.get_aspect() == "auto"
        if is_flat and is_a_chart and ax is None:
            axes.set(xlim=first.get_xlim(), box_aspect=first.get_data_ratio())
    return figure


def at_its_time(results: Results) -> str:
    """Return the words that say in a label which time of a run is shown."""
    return "" if results.time is None else f" at {results.time:g} s"


def _aspect(problem: AnyProblem, results: Results) -> float:
    """Return the height over the width of a lone plate, if that is all that the figure shows. Otherwise 1."""
    if not isinstance(problem, Problem) or problem.scheme.is_reduced or results.time is not None:
        return 1.0
    mesh = results.temperature_fields[""].unfolded.mesh
    if mesh.dim != 2:
        return 1.0
    width, height = np.ptp(mesh.nodes.reshape(-1, 2), axis=0)
    return float(height / width)


@limits_only_for("°C")
def field_figure(problem: AnyProblem, series: ResultSeries, ax: OwnAxes = None, with_history: bool = True) -> Figure:
    """Return the figure of the last field, and for a run in time of its course."""
    last = series.results[-1]
    drawn = _field_panels(problem, last, series.course)
    if with_history:
        drawn += history_panels(problem, series)
    if ax is None and style().width != "column":
        for pictures in pictures_of(problem):
            figure = pictures.laid_out(drawn)
            if figure:
                return figure
    headline = [problem.title] if problem.title else []
    if last.efficiency is not None:
        headline.append(f"η = {last.efficiency:.4f}")
    return figure_of(drawn, ", ".join(headline), ax, _aspect(problem, last))


def history_figure(problem: AnyProblem, series: ResultSeries) -> Figure | None:
    """Return the figure of a run's course alone, if anything changes in it."""
    drawn = history_panels(problem, series)
    return figure_of(drawn, "", None) if drawn else None


def _field_panels(problem: AnyProblem, last: Results, course: Sequence[Results]) -> list[Panel]:
    """Return the panels of the fin's temperature, of its air, of the applications, and of the user's own fields."""
    if last.melt_excess and isinstance(last.temperature_fields, Revolved):
        # What melts would hide the fins in a view of the solid.
        last = replace(last, temperature_fields={"": last.temperature_fields.section})
    applications = pictures_of(problem)
    drawn: list[Panel] = []
    for pictures in applications:
        drawn += pictures.leading_panels(last)
    drawn += _temperature_panels(problem, last, course)
    if not isinstance(problem, Problem):
        return drawn
    if last.air_field:
        air = in_celsius(last.air_field)
        air_label = f"air temperature θ{at_its_time(last)} (°C)"
        drawn.append(lambda axes: draw_plate(axes, air, problem.fin, air_label, AIR_COLOURS))
    for pictures in applications:
        drawn += pictures.further_panels(last)
    for name, field in last.own_fields.items():
        label = f"{name}{at_its_time(last)}"
        unit = scalar_fields(problem.fields, field.mesh.dim)[name].unit
        if unit:
            label += f" ({unit})"
        drawn += _panels_of_any_field(problem, field, label)
    return drawn


def _temperature_panels(problem: AnyProblem, last: Results, course: Sequence[Results]) -> list[Panel]:
    bodies = problem.by_body
    dimensions = {name: field.mesh.dim for name, field in last.temperature_fields.items()}
    drawn: list[Panel] = []
    if not isinstance(problem, Problem) or 3 in dimensions.values():
        scene = temperature_scene(problem, last)
        drawn += panels_in_space(scene, f"temperature T{at_its_time(last)} (°C)")
    for name, dimension in dimensions.items():
        if dimension == 2:
            drawn.append(partial(draw_temperatures, bodies[name], last, name))
    rods = {name: bodies[name] for name, dimension in dimensions.items() if dimension == 1}
    if rods:
        is_alone = len(dimensions) == 1
        drawn_course = course if is_alone else ()
        drawn.append(partial(draw_rods, rods, last, drawn_course))
    return drawn


def draw_temperatures(problem: Problem, results: Results, name: str, axes: Axes) -> None:
    """Draw the temperatures of the plate of that name. In a reduced space, they are the mean of all its copies."""
    of_the_body = results.bodies[name] if results.bodies else results
    field = results.temperature_fields[name]
    label = f"temperature T{at_its_time(results)} (°C)"
    if problem.scheme.is_reduced:
        drawing = in_celsius(field)
        label = f"mean {label}"
    else:
        drawing = in_celsius(field, of_the_body.temperature)
    if name:
        axes.set_title(literal(name))
    draw_plate(axes, drawing, problem.fin, label)
    if name in results.wetness:
        draw_wet_line(axes, results.wetness[name].drawing())
    if of_the_body.melt_excess:
        draw_melt(axes, of_the_body.melt_excess)
    mark_probes(axes, problem, drawing.mesh)


def _panels_of_any_field(problem: Problem, field: Field, label: str) -> list[Panel]:
    if field.mesh.dim == 1:
        x, values = profile(field, zero=0.0)
        return [lambda axes: chart(axes, "x (mm)", label, [("", x, values, "-")])]
    if field.mesh.dim == 2:
        return [lambda axes: draw_plate(axes, field.drawing(), problem.fin, label, "viridis")]
    return panels_in_space(Scene(problem, {"": field.drawing()}), label)


def map_figure(problem: Problem, field: Field, label: str, ax: OwnAxes = None) -> Figure:
    """Return the figure of any one field on a fin."""
    return figure_of(_panels_of_any_field(problem, field, label), problem.title, ax)


def flux_figure(problem: AnyProblem, results: Results, ax: OwnAxes = None) -> Figure:
    """Return the figure of the heat flux's size, and on a plate of the lines that the heat follows."""
    fields = results.temperature_fields
    t = results.time or 0.0
    label = f"heat flux q″{at_its_time(results)} (kW/m²)"
    fluxes = {name: flux_drawing(problem.by_body[name], field, t) for name, field in fields.items()}
    sizes = {}
    for name, flux in fluxes.items():
        sizes[name] = _without_peaks(flux, np.linalg.norm(flux.values, axis=1) / WATTS_PER_KILOWATT)
    if not isinstance(problem, Problem) or fields[""].mesh.dim == 3:
        return figure_of(panels_in_space(Scene(problem, sizes), label), problem.title, ax)

    def on_a_plate(axes: Axes) -> None:
        draw_heat_lines(axes, problem, fields[""].unfolded, t)
        draw_plate(axes, sizes[""], problem.fin, label, "viridis")
        mark_probes(axes, problem, sizes[""].mesh)

    def along_a_rod(axes: Axes) -> None:
        order = np.argsort(fluxes[""].points[:, 0])
        x = MM * fluxes[""].points[order, 0]
        along_x = fluxes[""].values[order, 0] / WATTS_PER_KILOWATT
        chart(axes, "x (mm)", label, [("", x, along_x, "-")])

    draw = on_a_plate if fields[""].mesh.dim == 2 else along_a_rod
    return figure_of([draw], problem.title, ax, _aspect(problem, results))


def _without_peaks(drawing: Drawing, values: Array) -> Drawing:
    """At a re-entrant corner the flux is infinite, so the colours end at what 99.9 % of the fin stays below."""
    corners = drawing.points[drawing.simplices]
    measures = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    highest = values[drawing.simplices].max(axis=1)
    limit = np.quantile(highest, 0.999, weights=measures, method="inverted_cdf")
    return replace(drawing, values=values.clip(max=limit))
