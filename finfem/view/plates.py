"""A plate's field, its outline and its wet line.

A field is drawn on a fine lattice within each curved cell, so that a coarse mesh of high order looks smooth.
"""

from typing import Literal

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.tri import Triangulation

from finfem.arrays import Array
from finfem.meshing.cells.field import Drawing, Field
from finfem.meshing.cells.flux import heat_flux
from finfem.meshing.cells.locating import search
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.simplex import lagrange
from finfem.meshing.shapes.sketch import curves_of
from finfem.model.problem import Problem
from finfem.model.shapes.fin import Fin
from finfem.model.shapes.plate import Plate
from finfem.view.figure import colour_bar, label_axis, limits_of, round_values, tag
from finfem.view.style import style

COLOURS = ListedColormap(colormaps["inferno"](np.linspace(0.3, 0.97, 256)))
"""Without the dark end, on which neither outlines nor shading would show."""
WATER = "#5fd7ff"
MM = 1e3
"""Millimetres in a metre."""
FLAT = 0.3
"""A plate that is lower than this share of its width has room for few numbers on its colour bar."""
PIECES = 8
"""A curved facet is drawn as so many straight ones."""
BANDS = 16
"""A field has about so many colours."""
HEAT_LINE_GRID = 90
"""The heat's lines follow the flux on a grid with so many points each way."""


def facet_lines(mesh: Mesh, cells: Array, local: Array) -> Array:
    """Return polylines in mm along facets of a plane mesh. Each is given by its cell and its `local` number there."""
    along_a_facet = np.argsort(lagrange(1, PIECES).nodes[:, 1])
    nodes_by_facet = lagrange(2, PIECES).facet_nodes[:, along_a_facet]
    points = mesh.subset(cells).nodes_of(PIECES)
    return MM * points[np.arange(len(cells))[:, None], nodes_by_facet[local]]


def sides_of_cells(mesh: Mesh) -> Array:
    """Return polylines in mm along the three sides of each cell in turn."""
    cells, local = np.indices(mesh.cells.shape).reshape(2, -1)
    return facet_lines(mesh, cells, local)


def _draw_outline(axes: Axes, mesh: Mesh) -> Array:
    """Draw the boundary of a mesh, and return its points in mm."""
    cells, local = np.nonzero(mesh.boundary())
    outline = facet_lines(mesh, cells, local)
    axes.add_collection(LineCollection(list(outline), colors="black", linewidths=0.8))
    return outline.reshape(-1, 2)


def _draw_tubes(axes: Axes, fin: Plate) -> list[Array]:
    """Fill a plate's tubes in grey, and return the points of their rims in mm."""
    rims = []
    for contour, _ in fin.tube_contours():
        rim = MM * np.concatenate([curve.at(np.linspace(0, 1, 25)) for curve in curves_of(contour)])
        axes.fill(rim.real, rim.imag, facecolor="0.82", edgecolor="0.3", linewidth=0.8, zorder=0)
        rims.append(np.column_stack([rim.real, rim.imag]))
    return rims


def frame_plate(axes: Axes, mesh: Mesh, fin: Fin) -> None:
    """Draw the outline and the tubes, and fit the axes round them to scale."""
    drawn = [_draw_outline(axes, mesh)]
    if isinstance(fin, Plate) and not mesh.is_section:
        drawn += _draw_tubes(axes, fin)
    points = np.vstack(drawn)
    margin = 0.03 * np.ptp(points, axis=0).max()
    left, bottom = points.min(axis=0) - margin
    right, top = points.max(axis=0) + margin
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    across, up = "rz" if mesh.is_section else "xy"
    label_axis(axes.xaxis, f"{across} (mm)")
    label_axis(axes.yaxis, f"{up} (mm)")


def _triangles(drawing: Drawing) -> Triangulation:
    x, y = MM * drawing.points.T
    return Triangulation(x, y, drawing.simplices)


def _contour_levels(label: str, low: float, high: float) -> Array:
    """Return levels from `low` to `high` that are round in the unit that is shown."""
    _, conversion = style().of_label(label)
    shown = round_values(conversion.to(low), conversion.to(high), BANDS, clearance=0.005)
    return np.array([conversion.back(level) for level in shown])


def _ends_exceeded(below: bool, above: bool) -> Literal["neither", "min", "max", "both"]:
    """Return Matplotlib's word for the ends of a colour bar that the values pass."""
    if below:
        return "both" if above else "min"
    return "max" if above else "neither"


def _numbers_on_the_bar(drawing: Drawing) -> int:
    width, height = np.ptp(drawing.points, axis=0)
    if height < FLAT * width:
        return 2
    if height < 2 * FLAT * width:
        return 4
    return 6


def draw_contours(
    axes: Axes, drawing: Drawing, label: str, colours: Colormap | str = COLOURS, lines: bool = True
) -> None:
    """Draw a field in bands of colour with its colour bar, and with white `lines` between the bands."""
    triangles = _triangles(drawing)
    least, most = limits_of(drawing.values)
    low, high = style().limits_for(label, (least, most))
    levels = _contour_levels(label, low, high)
    # The outer levels may be rounded to just within the extremes, which would leave those blank.
    slack = 1e-9 * (most - least)
    values = drawing.values.clip(least + slack, most - slack)
    filled = axes.tricontourf(
        triangles,
        values,
        levels=levels,
        cmap=style().colormap or colours,
        extend=_ends_exceeded(least < low, most > high),
    )
    if style().mesh:
        sides = list(sides_of_cells(drawing.mesh))
        axes.add_collection(LineCollection(sides, colors="black", linewidths=0.3))
    elif lines and np.ptp(values) > slack:
        inner = levels[1:-1]
        axes.tricontour(triangles, values, levels=inner, colors="white", linewidths=0.4, linestyles="solid", alpha=0.6)
    colour_bar(axes, filled, label, _numbers_on_the_bar(drawing))


def draw_plate(axes: Axes, drawing: Drawing, fin: Fin, label: str, colours: Colormap | str = COLOURS) -> None:
    """Draw a field on a plate, with the plate's outline and tubes."""
    draw_contours(axes, drawing, label, colours)
    frame_plate(axes, drawing.mesh, fin)


def mark_probes(axes: Axes, problem: Problem, mesh: Mesh) -> None:
    for name, point in problem.probes.items():
        place = np.asarray(point)
        if len(point) == 3 and mesh.frame is not None:
            # A plane in space may have its probes in three coordinates.
            origin = mesh.frame[0]
            directions = mesh.frame[1:]
            place = directions @ (place - origin)
        tag(axes, name, (MM * place).tolist())


def draw_wet_line(axes: Axes, wetness: Drawing) -> None:
    """Hatch the part of a plate where `wetness` is above 0, and draw the line at which it ends."""
    wettest = wetness.values.max()
    if wettest <= 0:
        return
    triangles = _triangles(wetness)
    hatched = axes.tricontourf(triangles, wetness.values, levels=[0, 2 * wettest], colors="none", hatches=["//"])
    hatched.set(edgecolor=(WATER, 0.8), linewidth=0)
    key = Patch(facecolor=COLOURS(0), edgecolor=WATER, hatch="////", linewidth=1.5)
    if wetness.values.min() < 0:
        axes.tricontour(triangles, wetness.values, levels=[0], colors=WATER, linewidths=2.2)
        _key_above(axes, key, "wet, up to the line")
    else:
        _key_above(axes, key, "wet all over")


def _where_it_can_melt(excess: Field) -> Field:
    """Return the field on those cells alone in which it is not NaN."""
    by_cell = excess.values[excess.dofs]
    can_melt = ~np.isnan(by_cell[:, 0])
    part = excess.mesh.subset(np.flatnonzero(can_melt))
    dofs = part.node_numbers(excess.order)
    values = np.zeros(dofs.max() + 1)
    values[dofs] = by_cell[can_melt]
    return Field(part, excess.order, dofs, values)


def draw_melt(axes: Axes, excess: Field) -> None:
    """Draw the melting front, where `excess` is 0, and the outline of what cannot melt, where it is NaN."""
    drawing = _where_it_can_melt(excess).drawing()
    _draw_outline(axes, drawing.mesh)
    if drawing.values.min() < 0 < drawing.values.max():
        axes.tricontour(_triangles(drawing), drawing.values, levels=[0], colors=WATER, linewidths=2)
        _key_above(axes, Line2D([], [], color=WATER, linewidth=2), "melting front")


def _key_above(axes: Axes, key: Artist, label: str) -> None:
    axes.legend(
        [key], [label], loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0, fontsize="small"
    )


def grid_points(x: Array, y: Array) -> Array:
    """Return the points of a grid, with x running fastest, as Matplotlib's streamlines take their values."""
    return np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)


def draw_heat_lines(axes: Axes, problem: Problem, field: Field, t: float) -> None:
    """Draw the lines that the heat follows in a temperature field at the time t."""
    nodes = field.mesh.nodes.reshape(-1, 2)
    x, y = np.linspace(nodes.min(axis=0), nodes.max(axis=0), HEAT_LINE_GRID).T
    cells, places, inside = search(field.mesh, grid_points(x, y))
    flux = np.where(inside[:, None], heat_flux(problem, field, cells, places, t), np.nan)
    along_x, along_y = np.ma.masked_invalid(flux.T.reshape(2, len(y), len(x)))
    axes.streamplot(MM * x, MM * y, along_x, along_y, color="white", linewidth=0.6, arrowsize=0.7)
