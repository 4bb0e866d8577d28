"""A plan of triangles, extruded in layers into tetrahedra; and the plan that a grid of rectangles makes.

Flat prisms cut into tetrahedra have no large angles, so a thin fin needs no more cells than its outline does.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from finfem.arrays import Array
from finfem.meshing.cells.mesh import Mesh, compact
from finfem.meshing.cells.simplex import facet_corners, lagrange

CURVED_DEGREE = 4
"""The usual degree of a curved tetrahedron's map."""
CURVED_ERROR = 5e-7
"""A map of `CURVED_DEGREE` has the length and the area of an eighth of a circle to this relative error."""

TETRAHEDRA = np.array(
    [
        [(0, 0), (1, 0), (2, 0), (2, 1)],
        [(0, 0), (1, 0), (1, 1), (2, 1)],
        [(0, 0), (0, 1), (1, 1), (2, 1)],
    ]
)
"""A prism's tetrahedra, as (corner of the triangle, 0 below or 1 above). With sorted corners, neighbours match."""


def _sides_of_facets(corners: Array) -> list[int]:
    """Return the triangle's side under each facet of a tetrahedron on these corners: that opposite the one it lacks."""
    return [min({0, 1, 2, 3} - set(corners[facet])) for facet in facet_corners(3)]


SIDE_OF_FACET = np.array([_sides_of_facets(corners) for corners in TETRAHEDRA[..., 0]])
"""For each facet of a prism's tetrahedra, the triangle's side that it stands on, or 3 if it stands on none."""


def extruded(plan: Mesh, levels: Sequence[float], kept: Array | bool = True, degree: int | None = None) -> Mesh:
    """Extrude along the third axis. `kept` says by layer and triangle which prisms there are.

    Cells and side facets keep the plan's tags, and the ends have none.
    """
    degree = degree or plan.degree
    places = lagrange(3, degree).nodes

    # These have a row for each prism.
    layers, triangles = np.nonzero(np.broadcast_to(kept, (len(levels) - 1, len(plan.cells))))
    heights = np.array(levels)[np.column_stack([layers, layers + 1])]
    lower_vertices = plan.cells[triangles] * len(levels) + layers[:, None]
    no_tag = np.zeros(len(triangles), dtype=int)
    side_tags = np.column_stack([plan.facet_tags[triangles], no_tag])

    cells = []
    nodes = []
    facet_tags = []
    for tetrahedron, sides in zip(TETRAHEDRA, SIDE_OF_FACET, strict=True):
        corner, level = tetrahedron.T
        places_in_triangle = places @ np.eye(3)[corner]
        xy = plan.shape.values(places_in_triangle) @ plan.nodes
        z = heights[:, level] @ places.T
        cells.append(lower_vertices[:, corner] + level)
        nodes.append(np.concatenate([xy[triangles], z[..., None]], axis=2))
        facet_tags.append(side_tags[:, sides])

    geometry_error = plan.geometry_error
    if degree < plan.degree:
        geometry_error += CURVED_ERROR
    return replace(
        plan,
        cells=compact(np.concatenate(cells)),
        nodes=np.concatenate(nodes),
        degree=degree,
        facet_tags=np.concatenate(facet_tags),
        cell_tags=np.tile(plan.cell_tags[triangles], len(TETRAHEDRA)),
        splits=(),
        is_layered=True,
        geometry_error=geometry_error,
    )


def with_axes(mesh: Mesh, axes: Sequence[int]) -> Mesh:
    """Return the mesh with its coordinates in that order."""
    mirrors = {axes.index(axis): place for axis, place in mesh.mirrors.items()}
    return replace(mesh, nodes=mesh.nodes[..., axes], mirrors=mirrors)


def grid(xs: Sequence[float], ys: Sequence[float], is_kept: Callable[[Array, Array], Array]) -> Mesh:
    """Two triangles for each rectangle between these lines whose middle is kept."""
    points = np.stack(np.meshgrid(xs, ys, indexing="ij"), axis=-1)
    middles = (points[1:, 1:] + points[:-1, :-1]) / 2
    column, row = np.nonzero(is_kept(middles[..., 0], middles[..., 1]))

    lower_left = column * len(ys) + row
    upper_left = lower_left + 1
    lower_right = lower_left + len(ys)
    upper_right = lower_right + 1
    above_diagonal = np.column_stack([lower_left, upper_left, upper_right])
    below_diagonal = np.column_stack([lower_left, lower_right, upper_right])
    cells = np.concatenate([above_diagonal, below_diagonal])
    return Mesh(
        compact(cells),
        points.reshape(-1, 2)[cells],
        degree=1,
        facet_tags=np.zeros(cells.shape, dtype=int),
        cell_tags=np.zeros(len(cells), dtype=int),
        surfaces={},
    )


def lines_between(start: float, stop: float, places: Iterable[float], size: float | None = None) -> list[float]:
    """The two ends and the places between them, once each and in order, and further lines at most `size` apart."""
    rounding = 1e-9 * (stop - start)
    lines = [start]
    for place in sorted(places):
        if lines[-1] + rounding < place < stop - rounding:
            lines.append(place)
    lines.append(stop)
    if not size:
        return lines

    divided = [start]
    for low, high in itertools.pairwise(lines):
        count = math.ceil((high - low) / size - 1e-9)  # Rounding must not add a line.
        divided += [low + (high - low) * step / count for step in range(1, count)]
        divided.append(high)
    return divided


def growing(start: float, stop: float, first: float, growth: float = 4.0) -> list[float]:
    """Places from `start` towards `stop`, `first` away and then `growth` times as far each, up to about half way."""
    if start == stop:
        return []
    reach = 0.55 * abs(stop - start)
    count = math.ceil(math.log(reach / first, growth))
    distances = [first * growth**power for power in range(count)]
    return [start + math.copysign(distance, stop - start) for distance in distances]
