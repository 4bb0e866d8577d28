"""Pictures of temperature fields.

A field is drawn on a fine lattice within each curved cell, so that a coarse mesh of high order looks smooth.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.ticker import MaxNLocator, ScalarFormatter
from matplotlib.tri import Triangulation

from finfem.meshing.field import Drawing, Field, search
from finfem.meshing.flux import flux_drawing, heat_flux
from finfem.meshing.mesh import Mesh
from finfem.meshing.simplex import lagrange
from finfem.meshing.sketch import curves_of
from finfem.model.assembly import Assembly
from finfem.model.problem import Problem
from finfem.model.shapes.fin import Fin
from finfem.model.shapes.plate import Plate
from finfem.model.values import Array
from finfem.results import Results
from finfem.view.figure import Figure, Line, OwnAxes, chart, literal, panels
from finfem.view.solids import draw_in_space
from finfem.view.summary import CELSIUS

COLOURS = ListedColormap(colormaps["inferno"](np.linspace(0.16, 0.97, 256)))
"""Without the black end, on which neither outlines nor shading would show."""
MM = 1e3


def facet_lines(mesh: Mesh, cells: Array, local: Array) -> Array:
    """Polylines along these facets of a plane mesh, in mm."""
    along = lagrange(2, 8).facet_nodes[:, np.argsort(lagrange(1, 8).nodes[:, 1])]
    return MM * mesh.subset(cells).nodes_of(8)[np.arange(len(cells))[:, None], along[local]]


def frame_plate(axes: Axes, mesh: Mesh, fin: Fin) -> None:
    """The outline and the tubes, to scale."""
    outline = facet_lines(mesh, *np.nonzero(mesh.boundary()))
    axes.add_collection(LineCollection(list(outline), colors="black", linewidths=0.8))
    low, high = outline.min(axis=(0, 1)), outline.max(axis=(0, 1))
    for contour, _ in fin.tube_contours() if isinstance(fin, Plate) else []:
        rim = MM * np.concatenate([curve.at(np.linspace(0, 1, 25)) for curve in curves_of(contour)])
        axes.fill(rim.real, rim.imag, facecolor="0.82", edgecolor="0.3", linewidth=0.8, zorder=0)
        low = np.minimum(low, [rim.real.min(), rim.imag.min()])
        high = np.maximum(high, [rim.real.max(), rim.imag.max()])
    margin = 0.03 * (high - low).max()
    axes.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin), aspect="equal")
    axes.set(xlabel="x (mm)", ylabel="y (mm)")


def draw_contours(
    axes: Axes, drawing: Drawing, values: Array, label: str, colours: Colormap | str = COLOURS, lines: bool = True
) -> None:
    x, y = MM * drawing.points.T
    grid, low, high = Triangulation(x, y, drawing.simplices), values.min(), values.max()
    slack = 1e-4 * (high - low) if high - low > 1e-9 * max(abs(high), abs(low)) and high > low else -0.5
    levels = MaxNLocator(14).tick_values(low + slack, high - slack)
    values = values.clip(levels[0] + 1e-9 * np.ptp(levels), levels[-1] - 1e-9 * np.ptp(levels))
    filled = axes.tricontourf(grid, values, levels=levels, cmap=colours)
    if lines:
        axes.tricontour(
            grid, values, levels=levels[1:-1], colors="white", linewidths=0.4, linestyles="solid", alpha=0.6
        )
    plain_ticks = ScalarFormatter(useOffset=False)
    axes.figure.colorbar(filled, ax=axes, fraction=0.05, pad=0.03, label=literal(label), format=plain_ticks)


def draw_plate(
    axes: Axes, field: Field, fin: Fin, label: str, colours: Colormap | str = COLOURS, zero: float = CELSIUS
) -> None:
    drawing = field.drawing()
    draw_contours(axes, drawing, (drawing.values - zero).round(7) if zero else drawing.values, label, colours)
    frame_plate(axes, field.unfolded.mesh, fin)


def mark_probes(axes: Axes, probes: Mapping[str, Sequence[float]]) -> None:
    box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.8, "linewidth": 0}
    for name, point in probes.items():
        if len(point) == 2:
            place = MM * point[0], MM * point[1]
            axes.plot(*place, "o", color="white", markeredgecolor="black", markersize=5)
            axes.annotate(literal(name), place, (5, -12), textcoords="offset points", bbox=box, fontsize="small")


def profile(field: Field, zero: float = CELSIUS) -> tuple[Array, Array]:
    """x in mm and T in °C along a rod. A contact resistance shows as a jump."""
    along = np.argsort(lagrange(1, 8).nodes[:, 1])
    x, values = field.mesh.nodes_of(8)[:, along, 0], field.local(8)[:, along]
    backwards = x[:, 0] > x[:, -1]
    x[backwards], values[backwards] = x[backwards, ::-1], values[backwards, ::-1]
    order = np.argsort(x[:, 0])
    return MM * x[order].ravel(), values[order].ravel() - zero


def field_figure(problem: Problem | Assembly, moments: Sequence[Results], ax: OwnAxes = None) -> Figure:
    """The last field, and the course in time if there is one."""
    last, bodies = moments[-1], problem.by_body
    dims = {name: field.mesh.dim for name, field in last.temperature_fields.items()}
    rods, plates = ([name for name, dim in dims.items() if dim == wanted] for wanted in (1, 2))
    in_space = isinstance(problem, Assembly) or 3 in dims.values()
    count = (
        in_space
        + len(plates)
        + bool(rods)
        + bool(last.air_field)
        + len(last.own_fields)
        + (3 if len(moments) > 1 else 0)
    )
    columns = min(count, 2 if count <= 4 else 3)
    title = problem.title + (
        f"{', ' * bool(problem.title)}η = {last.efficiency:.4f}" if last.efficiency is not None else ""
    )
    figure, free = panels(
        math.ceil(count / columns), columns, title, (6.0, 4.8) if count < 3 else (5.2, 3.9), ax, count
    )
    when = "" if last.time is None else f" at {last.time:g} s"
    if in_space:
        drawings = {name: field.drawing() for name, field in last.temperature_fields.items()}
        in_celsius = {name: replace(drawing, values=drawing.values - CELSIUS) for name, drawing in drawings.items()}
        draw_in_space(free.pop(0), problem, in_celsius, COLOURS, f"temperature{when} (°C)")
    for name in plates:
        axes = free.pop(0)
        if name:
            axes.set_title(literal(name))
        draw_plate(axes, last.temperature_fields[name], bodies[name].fin, f"temperature{when} (°C)")
        mark_probes(axes, bodies[name].probes)
    if last.air_field:
        draw_plate(free.pop(0), last.air_field, bodies[""].fin, f"air temperature{when} (°C)", "viridis")
    if rods:
        if len(moments) > 1 and len(dims) == 1:
            shown = [moments[i] for i in np.unique(np.linspace(0, len(moments) - 1, 6).round().astype(int))]
            lines = [(f"{moment.time:g} s", *profile(moment.temperature_fields[rods[0]]), "-") for moment in shown]
        else:
            lines = [(name, *profile(last.temperature_fields[name]), "-") for name in rods]
        chart(free.pop(0), "x (mm)", "temperature (°C)", lines)
    for name, field in last.own_fields.items():
        unit = bodies[""].fields[name].unit
        _draw_own(free.pop(0), bodies[""], field, f"{name}{when}" + f" ({unit})" * bool(unit))
    if len(moments) > 1:
        _draw_history([free.pop(0) for _ in range(3)], moments)
    return figure


def _draw_own(axes: Axes, problem: Problem, field: Field, label: str) -> None:
    if field.mesh.dim == 1:
        chart(axes, "x (mm)", label, [("", *profile(field, zero=0.0), "-")])
    elif field.mesh.dim == 2:
        draw_plate(axes, field, problem.fin, label, "viridis", zero=0.0)
    else:
        draw_in_space(axes, problem, {"": field.drawing()}, colormaps["viridis"], label)


def flux_figure(problem: Problem | Assembly, results: Results, ax: OwnAxes = None) -> Figure:
    """The size of the heat flux, and on a plate the lines that the heat follows."""
    fields, t = results.temperature_fields, results.time or 0.0
    fluxes = {name: flux_drawing(problem.by_body[name], field, t) for name, field in fields.items()}
    sizes = {name: _without_peaks(flux, np.linalg.norm(flux.values, axis=1) / 1e3) for name, flux in fluxes.items()}
    figure, [axes] = panels(1, 1, problem.title, (6.0, 4.8), ax)
    label = "heat flux (kW/m²)"
    if isinstance(problem, Assembly) or fields[""].mesh.dim == 3:
        draw_in_space(axes, problem, sizes, colormaps["viridis"], label)
    elif fields[""].mesh.dim == 2:
        draw_contours(axes, sizes[""], sizes[""].values, label, "viridis")
        _draw_heat_lines(axes, problem, fields[""].unfolded, t)
        frame_plate(axes, fields[""].unfolded.mesh, problem.fin)
    else:
        order = np.argsort(fluxes[""].points[:, 0])
        chart(axes, "x (mm)", label, [("", MM * fluxes[""].points[order, 0], fluxes[""].values[order, 0] / 1e3, "-")])
    return figure


def _without_peaks(drawing: Drawing, values: Array) -> Drawing:
    """At a re-entrant corner the flux is infinite, so the colours end at what 99.9 % of the fin stays below."""
    corners = drawing.points[drawing.simplices]
    measures, highest = abs(np.linalg.det(corners[:, 1:] - corners[:, :1])), values[drawing.simplices].max(axis=1)
    return replace(
        drawing, values=values.clip(max=np.quantile(highest, 0.999, weights=measures, method="inverted_cdf"))
    )


def _draw_heat_lines(axes: Axes, problem: Problem, field: Field, t: float) -> None:
    corners = field.mesh.nodes.reshape(-1, 2)
    x, y = np.linspace(corners.min(axis=0), corners.max(axis=0), 90).T
    cells, places, inside = search(field.mesh, np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2))
    flux = np.where(inside[:, None], heat_flux(problem, field, cells, places, t), np.nan).T.reshape(2, len(y), len(x))
    along, across = np.ma.masked_invalid(flux)
    axes.streamplot(MM * x, MM * y, along, across, color="white", linewidth=0.6, arrowsize=0.7)


def _draw_history(axes: Sequence[Axes], moments: Sequence[Results]) -> None:
    times, last = np.array([moment.time for moment in moments]), moments[-1]
    style = "o-" if len(moments) < 30 else "-"

    def line(label: str, values: Iterable[float | None]) -> Line:
        return label, times, np.array(list(values), dtype=float), style

    probes = [line(name, (moment.probes[name] - CELSIUS for moment in moments)) for name in last.probes]
    mean = line("mean", (moment.temperature.mean - CELSIUS for moment in moments))
    hottest = line("hottest", (moment.temperature.max - CELSIUS for moment in moments))
    chart(axes[0], "time (s)", "temperature (°C)", [mean, hottest, *probes])
    rates = [line(name, (moment.heat_rate[name] for moment in moments)) for name in last.heat_rate]
    chart(axes[1], "time (s)", "heat out (W)", rates)
    if last.efficiency is None:
        chart(axes[2], "time (s)", "stored energy (J)", [line("", (moment.stored_energy for moment in moments))])
    else:
        chart(axes[2], "time (s)", "efficiency", [line("", (moment.efficiency for moment in moments))])
