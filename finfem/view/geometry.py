"""Pictures of meshes, with their surfaces and regions labelled.

They are how a user learns which names a file's surfaces have.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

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
from finfem.view.plates import MM, facet_lines, frame_plate, sides_of_cells
from finfem.view.scene import grid, nearest, polylines
from finfem.view.solids import ABOVE, BELOW, add_lines, render, show

if TYPE_CHECKING:
    import pyvista

PALETTE = [colormaps["tab10"](i)[:3] for i in range(10)]
SOLID_PALETTE = [(0.62, 0.74, 0.86), *PALETTE[1:]]
MOST_LABELS = 24
"""With more names than this, those of the single tubes and holes are left out."""
LABEL_PIXELS = 42
"""The room that a face's number takes in the picture of a solid."""
NARROWEST_FACE = 2
"""A face gets a number if a point of it is so many pixels from its border."""
MOST_PIECES = 4
"""An edge of a solid's curved facet is drawn as up to so many straight ones."""
UPRIGHT = 0.2
"""A surface of a plate that is narrower than this share of its height has its label turned upright."""
BITS_OF_CHANNELS = np.array([0, 8, 16])
"""A facet's tag is rendered as a colour, whose red, green and blue are its bytes from these bits on."""


def _parts(named: Mapping[str, Sequence[int]]) -> dict[str, str]:
    """Return a label for each part that is not just a union of smaller ones, with one of the part's names."""
    tags_by_name = {}
    for name in public(named):
        if len(named[name]) and not is_numbered_face(name):
            tags_by_name[name] = frozenset(named[name])
    if len(tags_by_name) > MOST_LABELS:
        tags_by_name = {name: tags for name, tags in tags_by_name.items() if not name.startswith(("tube_", "hole_"))}
    labels = {}
    for part in dict.fromkeys(tags_by_name.values()):
        smaller = [tags for tags in tags_by_name.values() if tags < part]
        if frozenset().union(*smaller) == part:
            continue
        names = [name for name, tags in tags_by_name.items() if tags == part]
        larger = [name for name, tags in tags_by_name.items() if tags > part]
        label = " = ".join(names)
        if larger:
            label += f" (in {larger[0]})"
        labels[literal(label)] = names[0]
    return labels


def _label(axes: Axes, text: str, place: Array | tuple[float, float], colour: ColorType, upright: bool = False) -> None:
    axes.annotate(
        text,
        (place[0], place[1]),
        bbox={"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": colour, "alpha": 0.92},
        rotation=90 if upright else 0,
        ha="center",
        va="center",
        fontsize="small",
        annotation_clip=False,
    )


def _draw_line(axes: Axes, mesh: Mesh, problem: Problem) -> None:
    """Draw a rod as the area of its section along it, with a tick at each vertex."""
    vertices = mesh.points[:, 0]
    x = np.linspace(vertices.min(), vertices.max(), 200)
    section = np.broadcast_to(problem.fin.section_at(mesh.where(x[None])), x.shape) * MM**2
    largest = section.max()
    axes.fill_between(MM * x, section, color="0.85", edgecolor="black")
    axes.plot(MM * vertices, np.zeros_like(vertices), "k|", clip_on=False)
    for label, name in _parts(mesh.regions).items():
        middle = mesh.nodes[mesh.region(name)].mean()
        _label(axes, f"region {label}", (MM * middle, 0.15 * largest), "0.6")
    colours = itertools.cycle(PALETTE)
    for label, name in _parts(mesh.surfaces).items():
        cells, local = mesh.facets(name)
        # A facet has the number of the vertex opposite it.
        end = mesh.nodes[cells[0], 1 - local[0], 0]
        _label(axes, label, (MM * end, 0.5 * largest), next(colours))
    axes.set(xlabel="x (mm)", ylabel="section (mm²)", ylim=(0, 1.1 * largest))
    axes.margins(x=0.08)


def _draw_plane(axes: Axes, mesh: Mesh, problem: Problem) -> None:
    """Draw a plate's cells, with its named areas tinted and its named edges in colour."""
    sides = sides_of_cells(mesh)
    _tint_areas(axes, mesh, sides.reshape(len(mesh.cells), 3, -1, 2))
    axes.add_collection(LineCollection(list(sides), colors="0.7", linewidths=0.4))
    frame_plate(axes, mesh, problem.fin)
    colours = itertools.cycle(PALETTE)
    for label, name in _parts(mesh.surfaces).items():
        _draw_edge(axes, label, facet_lines(mesh, *mesh.facets(name)), next(colours))


def _tint_areas(axes: Axes, mesh: Mesh, sides_by_cell: Array) -> None:
    """Tint a plate's regions and the named parts of its faces, and label each in its largest cell."""
    areas = {f"region {label}": mesh.region(name) for label, name in _parts(mesh.regions).items()}
    for name in side_names(mesh):
        areas[literal(name)] = sides_of(mesh, name) // 2  # A cell has two sides, numbered in turn.
    centres = MM * mesh.nodes.mean(axis=1)
    colours = itertools.cycle(reversed(PALETTE))
    for label, cells in areas.items():
        sides = sides_by_cell[cells]
        # These run from the vertex 0 to 1, on to 2, and back to 0.
        polygons = np.hstack([sides[:, 2], sides[:, 0], sides[:, 1, ::-1]])
        tint = (*next(colours), 0.15)
        axes.add_collection(PolyCollection(list(polygons), facecolors=[tint], linewidths=0))
        sizes = abs(mesh.jacobians(1)[cells]).mean(axis=1)
        _label(axes, label, centres[cells[sizes.argmax()]], "0.6")


def _draw_edge(axes: Axes, label: str, lines: Array, colour: ColorType) -> None:
    """Draw a surface of a plate, with its label on its top, or on its middle if it is upright."""
    if not lines.size:  # The air's inlet and outlet may lie beyond the fin.
        return
    axes.add_collection(LineCollection(list(lines), colors=[colour], linewidths=2.5))
    points = lines.reshape(-1, 2)
    x, y = points.T
    is_upright = np.ptp(x) < UPRIGHT * np.ptp(y)
    height = y.mean() if is_upright else y.max()
    _label(axes, label, nearest(points, np.array([x.mean(), height])), colour, is_upright)


def _points_on_the_boundary(mesh: Mesh, order: int) -> Array:
    """Return a lattice of this order on each facet of a solid's boundary."""
    cells, local = np.nonzero(mesh.boundary())
    return mesh.nodes_of(order)[cells[:, None], lagrange(3, order).facet_nodes[local]]


def _skin(mesh: Mesh) -> "pyvista.UnstructuredGrid":
    """Return the curved facets of a solid's boundary as small triangles, each with its facet's `tag`."""
    order = min(mesh.degree, MOST_PIECES)
    points = _points_on_the_boundary(mesh, order)
    facets, points_per_facet, _ = points.shape
    triangles = lagrange(2, order).lattice + points_per_facet * np.arange(facets)[:, None, None]
    skin = grid(triangles.reshape(-1, 3), points.reshape(-1, 3))
    skin.cell_data["tag"] = mesh.facet_tags[np.nonzero(mesh.boundary())].repeat(order**2)
    return skin


def _cell_edges(mesh: Mesh) -> "pyvista.UnstructuredGrid":
    """Return the curved edges of the facets on the boundary, in the pieces that `_skin` has."""
    order = min(mesh.degree, MOST_PIECES)
    along_an_edge = np.argsort(lagrange(1, order).nodes[:, 1])
    nodes_by_edge = lagrange(2, order).facet_nodes[:, along_an_edge]
    edges = _points_on_the_boundary(mesh, order)[:, nodes_by_edge]
    return polylines(edges.reshape(-1, order + 1, 3))


def _colours_of_surfaces(mesh: Mesh) -> tuple[Array, list[Patch]]:
    """Return the colour of each tag, which is grey if it has no name, and the entries of their legend."""
    labels = _parts(mesh.surfaces)

    def count_of_facets(label: str) -> int:
        cells, _ = mesh.facets(labels[label])
        return len(cells)

    by_tag = np.full((mesh.facet_tags.max() + 1, 3), 0.8)
    legend = []
    colours = itertools.cycle(SOLID_PALETTE)
    # The largest surface gets the calmest colour, and lies under the others.
    for label in sorted(labels, key=count_of_facets, reverse=True):
        colour = next(colours)
        tags = [tag for tag in mesh.surfaces[labels[label]] if tag < len(by_tag)]
        by_tag[tags] = colour
        legend.append(Patch(color=colour, label=label))
    return by_tag, legend


def _tags_by_pixel(skin: "pyvista.UnstructuredGrid", towards_the_eye: Sequence[float]) -> Array:
    """Return the tag of the facet that each pixel shows."""

    def add(plotter: "pyvista.Plotter") -> None:
        channels = (skin["tag"][:, None] >> BITS_OF_CHANNELS) % 256
        plotter.add_mesh(skin.copy(), scalars=channels.astype(np.uint8), rgb=True, lighting=False)

    image = render(add, towards_the_eye, plain=True).image
    return image[..., :3].astype(int) @ 2**BITS_OF_CHANNELS


def _draw_solid(axes: Axes, mesh: Mesh, towards_the_eye: Sequence[float], with_cells: bool) -> None:
    """Draw the named surfaces in colour, with lines between a CAD solid's faces, and the numbers of those that show."""
    skin = _skin(mesh)
    colours, legend = _colours_of_surfaces(mesh)

    def add(plotter: "pyvista.Plotter") -> None:
        plotter.add_mesh(skin, scalars=colours[skin["tag"]], rgb=True, ambient=0.7, diffuse=0.35)
        if with_cells:
            add_lines(plotter, _cell_edges(mesh), towards_the_eye, "#333333", 1.2)

    rendering = render(add, towards_the_eye)
    tags = _tags_by_pixel(skin, towards_the_eye)
    is_border = (tags != np.roll(tags, 1, axis=0)) | (tags != np.roll(tags, 1, axis=1))
    with_dark_borders = np.where(is_border[..., None], rendering.image // 3, rendering.image)
    show(axes, replace(rendering, image=with_dark_borders))
    _number_the_faces(axes, _widest_spots(mesh, tags, is_border))
    if towards_the_eye == ABOVE:
        axes.legend(handles=legend, frameon=False, loc="upper right", bbox_to_anchor=(0, 1), borderaxespad=0)


class _Spot(NamedTuple):
    """The pixel of a numbered face that is farthest from any border. `room` is that distance in pixels."""

    number: str
    column: int
    row: int
    room: float


def _widest_spots(mesh: Mesh, tags: Array, is_border: Array) -> list[_Spot]:
    """Return a spot for each numbered face that shows in the picture."""
    from scipy import ndimage

    room = ndimage.distance_transform_edt(~is_border).ravel()
    roomiest_first = np.argsort(-room)
    shown_tags, first = np.unique(tags.flat[roomiest_first], return_index=True)
    best_pixel = dict(zip(shown_tags.tolist(), roomiest_first[first].tolist(), strict=True))
    spots = []
    for name in filter(is_numbered_face, mesh.surfaces):
        pixels = [best_pixel[tag] for tag in mesh.surfaces[name] if tag in best_pixel]
        if pixels:
            pixel = pixels[room[pixels].argmax()]
            row, column = divmod(pixel, tags.shape[1])
            spots.append(_Spot(name.removeprefix(FACE), column, row, room[pixel]))
    return spots


def _number_the_faces(axes: Axes, spots: Sequence[_Spot]) -> None:
    """Write each face's number at its spot, the widest first, as long as the numbers keep apart."""
    taken: list[tuple[int, int]] = []
    for spot in sorted(spots, key=lambda spot: -spot.room):
        place = (spot.column, spot.row)
        is_crowded = any(math.dist(place, other) <= LABEL_PIXELS for other in taken)
        if spot.room < NARROWEST_FACE or is_crowded:
            continue
        taken.append(place)
        row_of_number = float(spot.row)
        if spot.room < LABEL_PIXELS / 3:
            # A number would hide a face as small as a screw hole, so it stands above.
            row_of_number -= 0.7 * LABEL_PIXELS
        axes.plot([spot.column, spot.column], [spot.row, row_of_number], color="black", linewidth=0.6)
        _label(axes, spot.number, (spot.column, row_of_number), "0.4")


def geometry_figure(problem: AnyProblem, meshes: Meshes, *, with_cells: bool = False) -> Figure:
    """Return a figure with a panel for each body, and a second for a solid.

    A solid's cells would hide small faces, so they are optional.
    """
    solids = [mesh for mesh in meshes.values() if mesh.dim == 3]
    count = len(meshes) + len(solids)
    columns = min(count, 3)
    size = (6.0, 4.8) if len(meshes) == 1 else (4.4, 3.4)
    figure, free_axes = panels(math.ceil(count / columns), columns, problem.title, size, count=count)

    def next_panel(title: str) -> Axes:
        axes = free_axes.pop(0)
        axes.set_title(literal(title))
        return axes

    for name, mesh in meshes.items():
        whole = mesh.solid.unfolded()
        if mesh.dim == 1:
            _draw_line(next_panel(name), whole, problem.by_body[name])
        elif mesh.dim == 2:
            _draw_plane(next_panel(name), whole, problem.by_body[name])
        else:
            _draw_solid(next_panel(f"{name} from above".strip()), whole, ABOVE, with_cells)
            _draw_solid(next_panel(f"{name} from below".strip()), whole, BELOW, with_cells)
    return figure
