"""A plate's field, its outline and its wet line.

A field is drawn on a fine lattice within each curved cell, so that a coarse mesh of high order looks smooth.
"""

from typing import Any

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
from finfem.meshing.cells.field import Drawing, Field, search
from finfem.meshing.cells.flux import heat_flux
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
FLAT = 0.3
"""A plate that is lower than this share of its width has room for few numbers on its colour bar."""


def facet_lines(mesh: Mesh, cells: Array, local: Array) -> Array:
    """Polylines along these facets of a plane mesh, in mm."""
    along = lagrange(2, 8).facet_nodes[:, np.argsort(lagrange(1, 8).nodes[:, 1])]
    return MM * mesh.subset(cells).nodes_of(8)[np.arange(len(cells))[:, None], along[local]]


def frame_plate(axes: Axes, mesh: Mesh, fin: Fin) -> None:
    """The outline and the tubes, to scale."""
    outline = facet_lines(mesh, *np.nonzero(mesh.boundary()))
    axes.add_collection(LineCollection(list(outline), colors="black", linewidths=0.8))
    low, high = outline.min(axis=(0, 1)), outline.max(axis=(0, 1))
    for contour, _ in fin.tube_contours() if isinstance(fin, Plate) and not mesh.is_section else []:
        rim = MM * np.concatenate([curve.at(np.linspace(0, 1, 25)) for curve in curves_of(contour)])
        axes.fill(rim.real, rim.imag, facecolor="0.82", edgecolor="0.3", linewidth=0.8, zorder=0)
        low = np.minimum(low, [rim.real.min(), rim.imag.min()])
        high = np.maximum(high, [rim.real.max(), rim.imag.max()])
    margin = 0.03 * (high - low).max()
    axes.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin), aspect="equal")
    across, up = "rz" if mesh.is_section else "xy"
    label_axis(axes.xaxis, f"{across} (mm)")
    label_axis(axes.yaxis, f"{up} (mm)")


def _triangles(drawing: Drawing) -> Triangulation:
    x, y = MM * drawing.points.T
    return Triangulation(x, y, drawing.simplices)


def draw_contours(
    axes: Axes, drawing: Drawing, label: str, colours: Colormap | str = COLOURS, lines: bool = True
) -> None:
    grid, (least, most), conversion = _triangles(drawing), limits_of(drawing.values), style().of_label(label)[1]
    (low, high), slack = style().limits_for(label, (least, most)), 1e-9 * (most - least)
    levels = np.array([*map(conversion.back, round_values(conversion.to(low), conversion.to(high), 16, 0.005))])
    values = drawing.values.clip(least + slack, most - slack)
    beyond: Any = [["neither", "max"], ["min", "both"]][least < low][most > high]
    filled = axes.tricontourf(grid, values, levels=levels, cmap=style().colormap or colours, extend=beyond)
    if style().mesh:
        sides = facet_lines(drawing.mesh, *np.nonzero(drawing.mesh.cells >= 0))
        axes.add_collection(LineCollection(list(sides), colors="black", linewidths=0.3))
    elif lines and np.ptp(values) > slack:
        axes.tricontour(
            grid, values, levels=levels[1:-1], colors="white", linewidths=0.4, linestyles="solid", alpha=0.6
        )
    width, height = np.ptp(drawing.points, axis=0)
    colour_bar(axes, filled, label, 2 if height < FLAT * width else 4 if height < 2 * FLAT * width else 6)


def draw_plate(axes: Axes, drawing: Drawing, fin: Fin, label: str, colours: Colormap | str = COLOURS) -> None:
    draw_contours(axes, drawing, label, colours)
    frame_plate(axes, drawing.mesh, fin)


def mark_probes(axes: Axes, problem: Problem, mesh: Mesh) -> None:
    for name, point in problem.probes.items():
        # A plane in space may have its probes in three coordinates.
        place = mesh.frame[1:] @ (point - mesh.frame[0]) if len(point) == 3 and mesh.frame is not None else point
        tag(axes, name, [MM * x for x in place])


def draw_wet_line(axes: Axes, wetness: Drawing) -> None:
    """Draw it with the wet part hatched."""
    if (most := wetness.values.max()) <= 0:
        return
    grid = _triangles(wetness)
    hatched = axes.tricontourf(grid, wetness.values, levels=[0, 2 * most], colors="none", hatches=["//"])
    hatched.set(edgecolor=(WATER, 0.8), linewidth=0)
    if is_partly_dry := wetness.values.min() < 0:
        axes.tricontour(grid, wetness.values, levels=[0], colors=WATER, linewidths=2.2)
    key = Patch(facecolor=COLOURS(0), edgecolor=WATER, hatch="////", linewidth=1.5)
    _key_above(axes, key, "wet, up to the line" if is_partly_dry else "wet all over")


def draw_melt(axes: Axes, excess: Field) -> None:
    """Draw the melting front, and the outline of what cannot melt. `excess` is NaN there."""
    nodal, mesh = excess.values[excess.dofs], excess.mesh
    can_melt = ~np.isnan(nodal[:, 0])
    part = mesh.subset(np.flatnonzero(can_melt))
    dofs = part.node_numbers(excess.order)
    values = np.zeros(dofs.max() + 1)
    values[dofs] = nodal[can_melt]
    drawing = Field(part, excess.order, dofs, values).drawing()
    rim = facet_lines(drawing.mesh, *np.nonzero(drawing.mesh.boundary()))
    axes.add_collection(LineCollection(list(rim), colors="black", linewidths=0.8))
    if drawing.values.min() < 0 < drawing.values.max():
        axes.tricontour(_triangles(drawing), drawing.values, levels=[0], colors=WATER, linewidths=2)
        _key_above(axes, Line2D([], [], color=WATER, linewidth=2), "melting front")


def _key_above(axes: Axes, key: Artist, label: str) -> None:
    axes.legend(
        [key], [label], loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0, fontsize="small"
    )


def draw_heat_lines(axes: Axes, problem: Problem, field: Field, t: float) -> None:
    corners = field.mesh.nodes.reshape(-1, 2)
    x, y = np.linspace(corners.min(axis=0), corners.max(axis=0), 90).T
    cells, places, inside = search(field.mesh, np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2))
    flux = np.where(inside[:, None], heat_flux(problem, field, cells, places, t), np.nan).T.reshape(2, len(y), len(x))
    along, across = np.ma.masked_invalid(flux)
    axes.streamplot(MM * x, MM * y, along, across, color="white", linewidth=0.6, arrowsize=0.7)
