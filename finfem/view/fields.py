"""The picture of a solution: which panels it has, and what goes into each."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes

from finfem.applications.coils.view.circuits import draw_along_the_circuits, draw_circuits, draw_metal_by_row
from finfem.applications.sinks.view import draw_fan
from finfem.arrays import Array
from finfem.meshing.cells.field import Drawing, Field
from finfem.meshing.cells.flux import flux_drawing
from finfem.meshing.cells.simplex import lagrange
from finfem.meshing.cells.tensors import averaged, von_mises
from finfem.meshing.shapes.revolution import Revolved
from finfem.model.assembly import AnyProblem
from finfem.model.fields import scalar_fields
from finfem.model.problem import Problem
from finfem.results import Results, ResultSeries
from finfem.view.figure import Figure, Line, OwnAxes, chart, literal, new_figure, panels, tag, with_unit
from finfem.view.history import history_panels
from finfem.view.plates import MM, WATER, draw_heat_lines, draw_melt, draw_plate, draw_wet_line, mark_probes
from finfem.view.scene import Scene, in_celsius, temperature_scene
from finfem.view.solids import panels_in_space
from finfem.view.style import limits_only_for, style
from finfem.view.text.units import CELSIUS

Panel = Callable[[Axes], None]
AIR_COLOURS = "RdYlBu_r"
PROFILE_TIMES = np.array([0, 0.05, 0.1, 0.2, 0.5, 1])
"""Shares of a run at which a rod is drawn. They lie closest at the start, where it changes most."""


def _figure(drawn: Sequence[Panel], title: str, ax: OwnAxes, aspect: float = 1.0) -> Figure:
    """`aspect` is the height over the width of the plate that the panels show. Flat ones lie one below the other."""
    if aspect < 0.5:
        columns, size = 1, (8.5, max(2.4, 6.8 * aspect + 0.9))
    else:
        columns = min(len(drawn), 2 if len(drawn) in (2, 4) else 3)
        size = (5.8, 4.6) if len(drawn) < 3 else (4.8, 3.8)
    figure, free = panels(math.ceil(len(drawn) / columns), columns, title, size, ax, len(drawn))
    for draw, axes in zip(drawn, free, strict=True):
        draw(axes)
        if aspect < 0.5 and ax is None and axes.get_aspect() == "auto":
            axes.set(xlim=free[0].get_xlim(), box_aspect=free[0].get_data_ratio())
    return figure


def _beside_the_circuits(drawn: Sequence[Panel], title: str) -> Figure:
    """A coil is tall, so the first panel has the figure's whole height."""
    circuits, *others = drawn
    columns = math.ceil(len(others) / 3)
    rows = math.ceil(len(others) / columns)
    figure = new_figure((4.6 + 5.2 * columns, max(2.7 * rows, 6)), title)
    grid = figure.add_gridspec(rows, 1 + columns, width_ratios=[4.6, *[5.2] * columns])
    circuits(figure.add_subplot(grid[:, 0]))
    for i, draw in enumerate(others):
        draw(figure.add_subplot(grid[i % rows, 1 + i // rows]))
    return figure


def _when(results: Results) -> str:
    return "" if results.time is None else f" at {results.time:g} s"


def _aspect(results: Results) -> float:
    mesh = results.temperature_fields[""].unfolded.mesh if "" in results.temperature_fields else None
    if mesh is None or mesh.dim != 2 or results.time is not None or results.lane_temperatures is not None:
        return 1.0
    width, height = np.ptp(mesh.nodes.reshape(-1, 2), axis=0)
    return float(height / width)


def _field_panels(problem: AnyProblem, last: Results, course: Sequence[Results] = ()) -> list[Panel]:
    """The temperatures of the fin and of its air, and any fields of the user's."""
    bodies, when = problem.by_body, _when(last)
    dims = {name: field.mesh.dim for name, field in last.temperature_fields.items()}
    drawn: list[Panel] = []
    if last.melt_excess and last.melt_excess.mesh.is_section:
        # What melts would hide the fins in a view of the solid.
        last = replace(last, temperature_fields={"": cast(Revolved, last.temperature_fields).section})
        dims = {"": 2}
    if not isinstance(problem, Problem) or 3 in dims.values():
        drawn += panels_in_space(temperature_scene(problem, last), f"temperature T{when} (°C)")
    if last.lane_temperatures is not None:
        drawn.append(partial(draw_circuits, bodies[""], last))
    drawn += [partial(draw_temperatures, bodies[name], last, name) for name, dim in dims.items() if dim == 2]
    if last.tube_side:
        drawn.append(partial(draw_along_the_circuits, last))
    if last.coil and last.coil.row_hottest_fin:
        drawn.append(partial(draw_metal_by_row, last))
    if rods := [name for name, dim in dims.items() if dim == 1]:
        drawn.append(partial(_draw_rods, {name: bodies[name] for name in rods}, last, course if len(dims) == 1 else ()))
    if last.air_field:
        air = in_celsius(last.air_field)
        drawn.append(lambda axes: draw_plate(axes, air, bodies[""].fin, f"air temperature θ{when} (°C)", AIR_COLOURS))
    if last.air_profile:
        drawn.append(partial(_draw_air_profile, last))
    if last.stress_fields:
        drawn += _stress_panels(bodies[""], last)
    if last.fan_curves:
        drawn.append(partial(draw_fan, last))
    for name, field in last.own_fields.items():
        unit = scalar_fields(bodies[""].fields, field.mesh.dim)[name].unit
        drawn += _own_panels(bodies[""], field, f"{name}{when}" + f" ({unit})" * bool(unit))
    return drawn


def _draw_air_profile(results: Results, axes: Axes) -> None:
    """Draw the mixed air along the flow. Where a sink has a bypass, the warmer air between its fins is drawn too."""
    assert results.air_profile is not None
    x, mixed = results.air_profile
    fluid = "gas" if results.air and results.air.water_dew_point else "air"
    label = f"{fluid} temperature θ{_when(results)} (°C)"
    if results.channel_profile is None:
        chart(axes, "x (mm)", f"mixed {label}", [("", MM * x, mixed - CELSIUS, "-")])
        return
    lines: list[Line] = [
        ("mixed with the bypass", MM * x, mixed - CELSIUS, "-"),
        ("between the fins", MM * x, results.channel_profile - CELSIUS, "--"),
    ]
    chart(axes, "x (mm)", label, lines)


@limits_only_for("°C")
def field_figure(problem: AnyProblem, series: ResultSeries, ax: OwnAxes = None, with_history: bool = True) -> Figure:
    """The last field, and for a run in time its course."""
    last, course = series.results[-1], series.course
    drawn = _field_panels(problem, last, course) + (history_panels(series) if with_history else [])
    if last.lane_temperatures is not None and ax is None and style().width != "column":
        return _beside_the_circuits(drawn, problem.title)
    headline = [problem.title, "" if last.efficiency is None else f"η = {last.efficiency:.4f}"]
    return _figure(drawn, ", ".join(filter(None, headline)), ax, _aspect(last))


def history_figure(series: ResultSeries) -> Figure | None:
    return _figure(drawn, "", None) if (drawn := history_panels(series)) else None


def draw_temperatures(problem: Problem, results: Results, name: str, axes: Axes) -> None:
    """Draw the temperatures of the plate of that name."""
    own = results.bodies[name] if results.bodies else results
    is_mean = results.lane_temperatures is not None
    drawing = in_celsius(results.temperature_fields[name], None if is_mean else own.temperature)
    if name:
        axes.set_title(literal(name))
    draw_plate(axes, drawing, problem.fin, f"{'mean ' * is_mean}temperature T{_when(results)} (°C)")
    if name in results.wetness:
        draw_wet_line(axes, results.wetness[name].drawing())
    if own.melt_excess:
        draw_melt(axes, own.melt_excess)
    mark_probes(axes, problem, drawing.mesh)


def profile(field: Field, zero: float = CELSIUS) -> tuple[Array, Array]:
    """x in mm and T in °C along a rod. A contact resistance shows as a jump."""
    along = np.argsort(lagrange(1, 8).nodes[:, 1])
    x, values = field.mesh.nodes_of(8)[:, along, 0], field.local(8)[:, along]
    backwards = x[:, 0] > x[:, -1]
    x[backwards], values[backwards] = x[backwards, ::-1], values[backwards, ::-1]
    order = np.argsort(x[:, 0])
    return MM * x[order].ravel(), values[order].ravel() - zero


def _draw_rods(rods: Mapping[str, Problem], last: Results, course: Sequence[Results], axes: Axes) -> None:
    lines: list[Line] = [(name, *profile(last.temperature_fields[name]), "-") for name in rods]
    if course:
        [name] = rods
        times = np.array([moment.time for moment in course], dtype=float)
        shown = [course[i] for i in np.unique(abs(times - times[-1] * PROFILE_TIMES[:, None]).argmin(axis=1))]
        lines = [(f"{moment.time:.3g} s", *profile(moment.temperature_fields[name]), "-") for moment in shown]
    for name in rods.keys() & last.wetness.keys():
        x, wetness = profile(last.wetness[name], zero=0.0)
        if wetness.max() > 0:
            fine = np.linspace(x[0], x[-1], 500)
            band: dict[str, Any] = {
                "transform": axes.get_xaxis_transform(),
                "color": WATER,
                "alpha": 0.3,
                "linewidth": 0,
            }
            axes.fill_between(
                fine, 0, 1, where=np.interp(fine, x, wetness) > 0, label=literal(f"{name} wet".strip()), **band
            )
    for name in rods:
        if excess := (last.bodies[name] if last.bodies else last).melt_excess:
            x, above = profile(excess, zero=0.0)
            crossed = np.flatnonzero(above[:-1] * above[1:] < 0)
            for i, front in enumerate(x[crossed] + np.diff(x)[crossed] * above[crossed] / -np.diff(above)[crossed]):
                axes.axvline(front, color="0.3", linestyle=":", label="" if i else "melting front")
    chart(axes, "x (mm)", "temperature T (°C)", lines)
    for name, rod in rods.items():
        own = last.bodies[name] if last.bodies else last
        for probe, point in rod.probes.items():
            if len(point) == 1:
                tag(axes, probe, (MM * point[0], own.probes[probe] - CELSIUS))


def _own_panels(problem: Problem, field: Field, label: str) -> list[Panel]:
    if field.mesh.dim == 1:
        return [lambda axes: chart(axes, "x (mm)", label, [("", *profile(field, zero=0.0), "-")])]
    if field.mesh.dim == 2:
        return [lambda axes: draw_plate(axes, field.drawing(), problem.fin, label, "viridis")]
    return panels_in_space(Scene(problem, {"": field.drawing()}), label)


def map_figure(problem: Problem, field: Field, label: str, ax: OwnAxes = None) -> Figure:
    """Any one field on a fin."""
    return _figure(_own_panels(problem, field, label), problem.title, ax)


def flux_figure(problem: AnyProblem, results: Results, ax: OwnAxes = None) -> Figure:
    """The size of the heat flux, and on a plate the lines that the heat follows."""
    fields, t, label = results.temperature_fields, results.time or 0.0, f"heat flux q″{_when(results)} (kW/m²)"
    fluxes = {name: flux_drawing(problem.by_body[name], field, t) for name, field in fields.items()}
    sizes = {name: _without_peaks(flux, np.linalg.norm(flux.values, axis=1) / 1e3) for name, flux in fluxes.items()}
    if not isinstance(problem, Problem) or fields[""].mesh.dim == 3:
        return _figure(panels_in_space(Scene(problem, sizes), label), problem.title, ax)

    def on_a_plate(axes: Axes) -> None:
        draw_heat_lines(axes, problem, fields[""].unfolded, t)
        draw_plate(axes, sizes[""], problem.fin, label, "viridis")
        mark_probes(axes, problem, sizes[""].mesh)

    def along_a_rod(axes: Axes) -> None:
        order = np.argsort(fluxes[""].points[:, 0])
        chart(axes, "x (mm)", label, [("", MM * fluxes[""].points[order, 0], fluxes[""].values[order, 0] / 1e3, "-")])

    return _figure([on_a_plate if fields[""].mesh.dim == 2 else along_a_rod], problem.title, ax, _aspect(results))


def _stress_panels(problem: Problem, results: Results) -> list[Panel]:
    """The colours end at the stress that is reported, which a sharp corner's own peak would pass."""
    assert results.stress and results.stress_fields
    stress, order = results.stress, results.stress_fields.displacement[0].order
    drawings = [averaged(own, order).drawing() for own in results.stress_fields.stress]
    values = von_mises(np.array([own.values for own in drawings])).clip(max=stress.max_von_mises)
    drawing, label = replace(drawings[0], values=values / 1e6), f"von Mises stress σ{_when(results)} (MPa)"
    if drawing.mesh.dim == 3:
        return panels_in_space(Scene(problem, {"": drawing}), label, with_cut=False)

    def in_the_plane(axes: Axes) -> None:
        draw_plate(axes, drawing, problem.fin, label, "viridis")
        if drawing.mesh.frame is None:
            x, y, *z = MM * np.array(stress.at)
            tag(
                axes,
                f"greatest, {with_unit(stress.max_von_mises / 1e6, 'MPa', '.3g')}",
                [x, *(z or [y])],
                "*",
                "yellow",
            )

    return [in_the_plane]


def stress_figure(problem: AnyProblem, results: Results, ax: OwnAxes = None) -> Figure:
    return _figure(_stress_panels(problem.by_body[""], results), problem.title, ax)


def _without_peaks(drawing: Drawing, values: Array) -> Drawing:
    """At a re-entrant corner the flux is infinite, so the colours end at what 99.9 % of the fin stays below."""
    corners = drawing.points[drawing.simplices]
    measures, highest = abs(np.linalg.det(corners[:, 1:] - corners[:, :1])), values[drawing.simplices].max(axis=1)
    return replace(
        drawing, values=values.clip(max=np.quantile(highest, 0.999, weights=measures, method="inverted_cdf"))
    )
