"""Pictures of temperature fields.

A field is drawn on a fine lattice within each curved cell, so that a coarse mesh of high order looks smooth.
"""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.ticker import MaxNLocator, ScalarFormatter
from matplotlib.tri import Triangulation

from finfem.meshing.field import Field
from finfem.meshing.mesh import Mesh
from finfem.meshing.simplex import lagrange
from finfem.meshing.sketch import curves_of
from finfem.model.assembly import Assembly
from finfem.model.problem import Problem
from finfem.model.shapes.fin import Fin
from finfem.model.shapes.plate import Plate
from finfem.model.values import Array
from finfem.results import Results
from finfem.view.figure import Figure, Line, chart, literal, panels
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


def draw_plate(
    axes: Axes,
    field: Field,
    fin: Fin,
    label: str,
    probes: Mapping[str, Sequence[float]] | None = None,
    colours: Colormap | str = COLOURS,
) -> None:
    drawing = field.drawing()
    x, y = MM * drawing.points.T
    grid, values = Triangulation(x, y, drawing.simplices), drawing.values - CELSIUS
    low, high = values.min(), values.max()
    slack = 1e-4 * (high - low) if high - low > 1e-6 else -0.5
    levels = MaxNLocator(14).tick_values(low + slack, high - slack)
    values = values.clip(levels[0] + 1e-9 * np.ptp(levels), levels[-1] - 1e-9 * np.ptp(levels))
    filled = axes.tricontourf(grid, values, levels=levels, cmap=colours)
    axes.tricontour(grid, values, levels=levels[1:-1], colors="white", linewidths=0.4, linestyles="solid", alpha=0.6)
    frame_plate(axes, field.mesh.unfolded(), fin)
    plain_ticks = ScalarFormatter(useOffset=False)
    axes.figure.colorbar(filled, ax=axes, fraction=0.05, pad=0.03, label=f"{label} (°C)", format=plain_ticks)
    for name, point in (probes or {}).items():
        if len(point) == 2:
            axes.plot(MM * point[0], MM * point[1], "o", color="white", markeredgecolor="black", markersize=5)
            box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.8, "linewidth": 0}
            axes.annotate(
                literal(name),
                (MM * point[0], MM * point[1]),
                (5, -12),
                textcoords="offset points",
                bbox=box,
                fontsize="small",
            )


def profile(field: Field) -> tuple[Array, Array]:
    """x in mm and T in °C along a rod. A contact resistance shows as a jump."""
    along = np.argsort(lagrange(1, 8).nodes[:, 1])
    x, values = field.mesh.nodes_of(8)[:, along, 0], field.local(8)[:, along]
    backwards = x[:, 0] > x[:, -1]
    x[backwards], values[backwards] = x[backwards, ::-1], values[backwards, ::-1]
    order = np.argsort(x[:, 0])
    return MM * x[order].ravel(), values[order].ravel() - CELSIUS


def field_figure(problem: Problem | Assembly, moments: Sequence[Results]) -> Figure:
    """The last field, and the course in time if there is one."""
    last, bodies = moments[-1], problem.by_body
    dims = {name: field.mesh.dim for name, field in last.temperature_fields.items()}
    rods, plates = ([name for name, dim in dims.items() if dim == wanted] for wanted in (1, 2))
    in_space = isinstance(problem, Assembly) or 3 in dims.values()
    count = in_space + len(plates) + bool(rods) + bool(last.air_field) + (3 if len(moments) > 1 else 0)
    columns = min(count, 2 if count <= 4 else 3)
    title = problem.title + (
        f"{', ' * bool(problem.title)}η = {last.efficiency:.4f}" if last.efficiency is not None else ""
    )
    figure, free = panels(math.ceil(count / columns), columns, title, (6.0, 4.8) if count < 3 else (5.2, 3.9))
    when = "" if last.time is None else f" at {last.time:g} s"
    if in_space:
        draw_in_space(free.pop(0), problem, last.temperature_fields, COLOURS, f"temperature{when} (°C)")
    for name in plates:
        free[0].set_title(literal(name))
        draw_plate(
            free.pop(0), last.temperature_fields[name], bodies[name].fin, f"temperature{when}", bodies[name].probes
        )
    if last.air_field:
        draw_plate(free.pop(0), last.air_field, bodies[""].fin, f"air temperature{when}", colours="viridis")
    if rods:
        if len(moments) > 1 and len(dims) == 1:
            shown = [moments[i] for i in np.unique(np.linspace(0, len(moments) - 1, 6).round().astype(int))]
            lines = [(f"{moment.time:g} s", *profile(moment.temperature_fields[rods[0]]), "-") for moment in shown]
        else:
            lines = [(name, *profile(last.temperature_fields[name]), "-") for name in rods]
        chart(free.pop(0), "x (mm)", "temperature (°C)", lines)
    if len(moments) > 1:
        _draw_history([free.pop(0) for _ in range(3)], moments)
    for unused in free:
        unused.remove()
    return figure


def _draw_history(axes: Sequence[Axes], moments: Sequence[Results]) -> None:
    times, last = np.array([moment.time for moment in moments]), moments[-1]
    style = "o-" if len(moments) < 30 else "-"

    def line(label: str, values: Iterable[float | None]) -> Line:
        return label, times, np.array(list(values), dtype=float), style

    probes = [line(name, (moment.probes[name] - CELSIUS for moment in moments)) for name in last.probes]
    mean = line("mean", (moment.temperature.mean - CELSIUS for moment in moments))
    chart(axes[0], "time (s)", "temperature (°C)", [mean, *probes])
    rates = [line(name, (moment.heat_rate[name] for moment in moments)) for name in last.heat_rate]
    chart(axes[1], "time (s)", "heat out (W)", rates)
    if last.efficiency is None:
        chart(axes[2], "time (s)", "stored energy (J)", [line("", (moment.stored_energy for moment in moments))])
    else:
        chart(axes[2], "time (s)", "efficiency", [line("", (moment.efficiency for moment in moments))])
