"""Pictures of meshes, with their surfaces and regions labelled.

They are how a user learns which names a file's surfaces have.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patches import Patch
from matplotlib.typing import ColorType

from finfem.meshing.cover import public
from finfem.meshing.mesh import Mesh, Meshes
from finfem.meshing.simplex import lagrange
from finfem.model.assembly import Assembly
from finfem.model.problem import Problem
from finfem.model.values import Array
from finfem.view.fields import MM, facet_lines, frame_plate
from finfem.view.figure import Figure, literal, panels
from finfem.view.solids import grid, render

if TYPE_CHECKING:
    import pyvista

PALETTE = [colormaps["tab10"](i)[:3] for i in range(10)]
MOST_LABELS = 24


def _parts(named: Mapping[str, Sequence[int]]) -> dict[str, str]:
    """A label for each part that is not just a union of smaller ones, and one of its names."""
    tags = {name: frozenset(named[name]) for name in public(named) if len(named[name])}
    if len(tags) > MOST_LABELS:
        tags = {name: own for name, own in tags.items() if not name.startswith(("tube_", "hole_"))}
    labels = {}
    for own in dict.fromkeys(tags.values()):
        if frozenset().union(*(other for other in tags.values() if other < own)) != own:
            names = [name for name, other in tags.items() if other == own]
            within = [name for name, other in tags.items() if other > own]
            labels[literal(" = ".join(names) + (f" (in {within[0]})" if within else ""))] = names[0]
    return labels


def _label(axes: Axes, text: str, place: Array | tuple[float, float], colour: ColorType, upright: bool = False) -> None:
    box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": colour, "alpha": 0.92}
    axes.annotate(
        text,
        (place[0], place[1]),
        ha="center",
        va="center",
        fontsize="small",
        bbox=box,
        rotation=90 * upright,
        annotation_clip=False,
    )


def _draw_plane(axes: Axes, mesh: Mesh, problem: Problem) -> None:
    colours = itertools.cycle(PALETTE)
    centres = MM * mesh.nodes.mean(axis=1)
    every = np.nonzero(np.ones(mesh.cells.shape, dtype=bool))
    lines = facet_lines(mesh, *every)
    for (label, name), colour in zip(_parts(mesh.regions).items(), itertools.cycle(PALETTE[::-1]), strict=False):
        cells = mesh.region(name)
        sides = lines.reshape(len(mesh.cells), 3, -1, 2)[cells]
        axes.add_collection(
            PolyCollection(
                list(np.hstack([sides[:, 2], sides[:, 0], sides[:, 1, ::-1]])),
                facecolors=[(*colour, 0.15)],
                linewidths=0,
            )
        )
        largest = cells[abs(mesh.jacobians(1)[cells]).mean(axis=1).argmax()]
        _label(axes, f"region {label}", centres[largest], "0.6")
    axes.add_collection(LineCollection(list(lines), colors="0.7", linewidths=0.4))
    frame_plate(axes, mesh, problem.fin)
    for (label, name), colour in zip(_parts(mesh.surfaces).items(), colours, strict=False):
        own = facet_lines(mesh, *mesh.facets(name))
        if not own.size:  # The air's inlet and outlet may lie beyond the fin.
            continue
        axes.add_collection(LineCollection(list(own), colors=[colour], linewidths=2.5))
        points = own.reshape(-1, 2)
        upright = np.ptp(points[:, 0]) < 0.2 * np.ptp(points[:, 1])
        top = [points[:, 0].mean(), points[:, 1].mean() if upright else points[:, 1].max()]
        _label(axes, label, points[np.linalg.norm(points - top, axis=1).argmin()], colour, upright)


def _draw_line(axes: Axes, mesh: Mesh, problem: Problem) -> None:
    x = np.linspace(mesh.points.min(), mesh.points.max(), 200)
    section = np.broadcast_to(problem.fin.section_at(mesh.where(x[None])), x.shape) * MM**2
    axes.fill_between(MM * x, section, color="0.85", edgecolor="black")
    axes.plot(MM * mesh.points[:, 0], 0 * mesh.points[:, 0], "k|", clip_on=False)
    for label, name in _parts(mesh.regions).items():
        _label(axes, f"region {label}", (MM * mesh.nodes[mesh.region(name)].mean(), 0.15 * section.max()), "0.6")
    for (label, name), colour in zip(_parts(mesh.surfaces).items(), itertools.cycle(PALETTE), strict=False):
        cells, local = mesh.facets(name)
        _label(axes, label, (MM * mesh.nodes[cells[0], 1 - local[0], 0], 0.5 * section.max()), colour)
    axes.set(xlabel="x (mm)", ylabel="section (mm²)", ylim=(0, 1.1 * section.max()))
    axes.margins(x=0.08)


def _draw_solid(axes: Axes, mesh: Mesh, problem: Problem) -> None:
    labels, outside = _parts(mesh.surfaces), mesh.boundary()
    parts = [
        (mesh.facets(name), colour) for name, colour in zip(labels.values(), itertools.cycle(PALETTE), strict=False)
    ]
    for facets, _ in parts:
        outside[facets] = False

    def add(plotter: "pyvista.Plotter") -> None:
        for (cells, local), colour in [*parts, (np.nonzero(outside), (0.8, 0.8, 0.8))]:
            if len(cells):
                points = mesh.subset(cells).nodes_of(4)[
                    np.arange(len(cells))[:, None], lagrange(3, 4).facet_nodes[local]
                ]
                triangles = lagrange(2, 4).lattice + points.shape[1] * np.arange(len(cells))[:, None, None]
                plotter.add_mesh(grid(triangles.reshape(-1, 3), points.reshape(-1, 3)), color=colour, ambient=0.3)

    axes.imshow(render(add))
    axes.set_axis_off()
    axes.legend(
        handles=[Patch(color=colour, label=label) for label, (_, colour) in zip(labels, parts, strict=True)],
        frameon=False,
    )


def geometry_figure(problem: Problem | Assembly, meshes: Meshes) -> Figure:
    columns = min(len(meshes), 3)
    figure, free = panels(
        math.ceil(len(meshes) / columns),
        columns,
        problem.title,
        (6.0, 4.8) if columns == 1 else (4.4, 3.4),
        count=len(meshes),
    )
    for name, mesh in meshes.items():
        free[0].set_title(literal(name))
        {1: _draw_line, 2: _draw_plane, 3: _draw_solid}[mesh.dim](
            free.pop(0), mesh.solid.unfolded(), problem.by_body[name]
        )
    return figure
