"""Pictures of meshes, with their surfaces and regions labelled.

They are how a user learns which names a file's surfaces have.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patches import Patch
from matplotlib.typing import ColorType

from finfem.arrays import Array
from finfem.meshing.cells.mesh import FACE, Mesh, Meshes
from finfem.meshing.cells.simplex import lagrange
from finfem.meshing.cover import is_numbered_face, public, side_names, sides_of
from finfem.model.assembly import AnyProblem
from finfem.model.problem import Problem
from finfem.view.figure import Figure, literal, panels
from finfem.view.plates import MM, facet_lines, frame_plate
from finfem.view.scene import grid, polylines
from finfem.view.solids import ABOVE, BELOW, add_lines, render, show

if TYPE_CHECKING:
    import pyvista

PALETTE = [colormaps["tab10"](i)[:3] for i in range(10)]
SOLID_PALETTE = [(0.62, 0.74, 0.86), *PALETTE[1:]]
MOST_LABELS = 24
LABEL_PIXELS = 42


def _parts(named: Mapping[str, Sequence[int]]) -> dict[str, str]:
    """A label for each part that is not just a union of smaller ones, and one of its names."""
    tags = {name: frozenset(named[name]) for name in public(named) if len(named[name]) and not is_numbered_face(name)}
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
    style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": "small", "annotation_clip": False}
    axes.annotate(text, (place[0], place[1]), bbox=box, rotation=90 * upright, **style)


def _draw_plane(axes: Axes, mesh: Mesh, problem: Problem) -> None:
    colours = itertools.cycle(PALETTE)
    centres = MM * mesh.nodes.mean(axis=1)
    every = np.nonzero(np.ones(mesh.cells.shape, dtype=bool))
    lines = facet_lines(mesh, *every)
    areas = {f"region {label}": mesh.region(name) for label, name in _parts(mesh.regions).items()}
    areas |= {literal(name): sides_of(mesh, name) // 2 for name in side_names(mesh)}
    for (label, cells), colour in zip(areas.items(), itertools.cycle(PALETTE[::-1]), strict=False):
        sides = lines.reshape(len(mesh.cells), 3, -1, 2)[cells]
        polygons = list(np.hstack([sides[:, 2], sides[:, 0], sides[:, 1, ::-1]]))
        axes.add_collection(PolyCollection(polygons, facecolors=[(*colour, 0.15)], linewidths=0))
        largest = cells[abs(mesh.jacobians(1)[cells]).mean(axis=1).argmax()]
        _label(axes, label, centres[largest], "0.6")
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


def _skin(mesh: Mesh, cells: Array, local: Array) -> "pyvista.UnstructuredGrid":
    """Curved facets as small triangles, each with its facet's `tag`."""
    order = min(mesh.degree, 4)
    points = mesh.nodes_of(order)[cells[:, None], lagrange(3, order).facet_nodes[local]]
    triangles = lagrange(2, order).lattice + points.shape[1] * np.arange(len(cells))[:, None, None]
    skin = grid(triangles.reshape(-1, 3), points.reshape(-1, 3))
    skin.cell_data["tag"] = mesh.facet_tags[cells, local].repeat(order**2)
    return skin


def _cell_edges(mesh: Mesh) -> "pyvista.UnstructuredGrid":
    """The curved edges of the facets on the boundary, in the pieces that `_skin` has."""
    (cells, local), order = np.nonzero(mesh.boundary()), min(mesh.degree, 4)
    facets = mesh.nodes_of(order)[cells[:, None], lagrange(3, order).facet_nodes[local]]
    along = lagrange(2, order).facet_nodes[:, np.argsort(lagrange(1, order).nodes[:, 1])]
    return polylines(facets[:, along].reshape(-1, order + 1, 3))


def _draw_solid(axes: Axes, mesh: Mesh, towards_the_eye: Sequence[float], with_cells: bool) -> None:
    """The named surfaces in colour, with lines between a CAD solid's faces, and the numbers of those that show."""
    labels, skin = _parts(mesh.surfaces), _skin(mesh, *np.nonzero(mesh.boundary()))
    colours = np.full((mesh.facet_tags.max() + 1, 3), 0.8)
    # The largest surface gets the calmest colour, and lies under the others.
    by_size = sorted(labels.items(), key=lambda item: -len(mesh.facets(item[1])[0]))
    legend = []
    for (label, name), colour in zip(by_size, itertools.cycle(SOLID_PALETTE), strict=False):
        colours[[tag for tag in mesh.surfaces[name] if tag < len(colours)]] = colour
        legend.append(Patch(color=colour, label=label))

    def add_coloured(plotter: "pyvista.Plotter") -> None:
        plotter.add_mesh(skin, scalars=colours[skin["tag"]], rgb=True, ambient=0.7, diffuse=0.35)
        if with_cells:
            add_lines(plotter, _cell_edges(mesh), towards_the_eye, "#333333", 1.2)

    def add_tagged(plotter: "pyvista.Plotter") -> None:
        digits = (skin["tag"][:, None] >> [0, 8, 16]) % 256
        plotter.add_mesh(skin.copy(), scalars=digits.astype(np.uint8), rgb=True, lighting=False)

    coloured = render(add_coloured, towards_the_eye)
    tags = render(add_tagged, towards_the_eye, plain=True).image[..., :3].astype(int) @ [1, 2**8, 2**16]
    borders = (tags != np.roll(tags, 1, axis=0)) | (tags != np.roll(tags, 1, axis=1))
    show(axes, replace(coloured, image=np.where(borders[..., None], coloured.image // 3, coloured.image)))
    _number_the_faces(axes, mesh, tags, borders)
    if towards_the_eye == ABOVE:
        axes.legend(handles=legend, frameon=False, loc="upper right", bbox_to_anchor=(0, 1), borderaxespad=0)


def _number_the_faces(axes: Axes, mesh: Mesh, tags: Array, borders: Array) -> None:
    """Each where its face is widest in the picture, the widest first, as long as the numbers keep apart."""
    from scipy import ndimage

    room, places = ndimage.distance_transform_edt(~borders), []
    roomiest_first = np.argsort(-room, axis=None)
    shown, first = np.unique(tags.flat[roomiest_first], return_index=True)
    pixel_of = dict(zip(shown.tolist(), roomiest_first[first].tolist(), strict=True))
    for name in filter(is_numbered_face, mesh.surfaces):
        if pixels := [pixel_of[tag] for tag in mesh.surfaces[name] if tag in pixel_of]:
            row, column = divmod(max(pixels, key=lambda pixel: room.flat[pixel]), tags.shape[1])
            places.append((room[row, column], name.removeprefix(FACE), complex(column, row)))
    taken: list[complex] = []
    for width, number, place in sorted(places, key=lambda entry: -entry[0]):
        if width >= 2 and all(abs(place - other) > LABEL_PIXELS for other in taken):
            taken.append(place)
            # A number would hide a face as small as a screw hole.
            aside = place - 0.7j * LABEL_PIXELS * (width < LABEL_PIXELS / 3)
            axes.plot([place.real, aside.real], [place.imag, aside.imag], color="black", linewidth=0.6)
            _label(axes, number, (aside.real, aside.imag), "0.4")


def geometry_figure(problem: AnyProblem, meshes: Meshes, *, with_cells: bool = False) -> Figure:
    """A panel for each body, and a second for a solid. Its cells would hide small faces, so they are optional."""
    count = sum(1 + (mesh.dim == 3) for mesh in meshes.values())
    columns = min(count, 3)
    size = (6.0, 4.8) if len(meshes) == 1 else (4.4, 3.4)
    figure, free = panels(math.ceil(count / columns), columns, problem.title, size, count=count)
    for name, mesh in meshes.items():
        whole = mesh.solid.unfolded()
        if mesh.dim < 3:
            free[0].set_title(literal(name))
            (_draw_line if mesh.dim == 1 else _draw_plane)(free.pop(0), whole, problem.by_body[name])
            continue
        for side, towards_the_eye in [("from above", ABOVE), ("from below", BELOW)]:
            free[0].set_title(literal(f"{name} {side}".strip()))
            _draw_solid(free.pop(0), whole, towards_the_eye, with_cells)
    return figure
