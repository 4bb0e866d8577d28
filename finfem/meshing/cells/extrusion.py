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

CURVED_DEGREE, CURVED_ERROR = 4, 5e-7
"""That degree has the length and the area of an eighth of a circle to that error."""

# A prism's tetrahedra, as (corner of the triangle, 0 below or 1 above). With sorted corners, neighbours match.
TETRAHEDRA = np.array(
    [[(0, 0), (1, 0), (2, 0), (2, 1)], [(0, 0), (1, 0), (1, 1), (2, 1)], [(0, 0), (0, 1), (1, 1), (2, 1)]]
)
# For each facet of those, the triangle's side that it stands on, or 3 if it stands on none.
SIDE_OF_FACET = np.array(
    [[min({0, 1, 2, 3} - set(corners[facet])) for facet in facet_corners(3)] for corners in TETRAHEDRA[..., 0]]
)


def extruded(plan: Mesh, levels: Sequence[float], kept: Array | bool = True, degree: int | None = None) -> Mesh:
    """Extrude along the third axis. `kept` says by layer and triangle which prisms there are.

    Cells and side facets keep the plan's tags, and the ends have none.
    """
    layers, triangles = np.nonzero(np.broadcast_to(kept, (len(levels) - 1, len(plan.cells))))
    heights, degree = np.array(levels)[np.column_stack([layers, layers + 1])], degree or plan.degree
    side_tags = np.column_stack([plan.facet_tags[triangles], np.zeros(len(triangles), dtype=int)])
    blocks = []
    for (corner, level), sides in zip(TETRAHEDRA.transpose(0, 2, 1), SIDE_OF_FACET, strict=True):
        places = lagrange(3, degree).nodes
        in_plane = (plan.shape.values(places @ np.eye(3)[corner]) @ plan.nodes)[triangles]
        nodes = np.concatenate([in_plane, (heights[:, level] @ places.T)[..., None]], axis=2)
        blocks.append(
            (plan.cells[triangles][:, corner] * len(levels) + layers[:, None] + level, nodes, side_tags[:, sides])
        )
    cells, nodes, facet_tags = map(np.concatenate, zip(*blocks, strict=True))
    cell_tags = np.tile(plan.cell_tags[triangles], 3)
    solid = replace(plan, cells=compact(cells), nodes=nodes, degree=degree, facet_tags=facet_tags, cell_tags=cell_tags)
    return replace(
        solid, splits=(), is_layered=True, geometry_error=plan.geometry_error + CURVED_ERROR * (degree < plan.degree)
    )


def with_axes(mesh: Mesh, axes: Sequence[int]) -> Mesh:
    """Return the mesh with its coordinates in that order."""
    mirrors = {axes.index(axis): place for axis, place in mesh.mirrors.items()}
    return replace(mesh, nodes=mesh.nodes[..., axes], mirrors=mirrors)


def grid(xs: Sequence[float], ys: Sequence[float], is_kept: Callable[[Array, Array], Array]) -> Mesh:
    """Two triangles for each rectangle between these lines whose middle is kept."""
    points = np.stack(np.meshgrid(xs, ys, indexing="ij"), axis=-1)
    i, j = np.nonzero(is_kept(*np.moveaxis(points[1:, 1:] + points[:-1, :-1], -1, 0) / 2))
    low, high = i * len(ys) + j, (i + 1) * len(ys) + j + 1
    cells = np.concatenate([np.column_stack([low, between, high]) for between in (low + 1, high - 1)])
    no_tags = np.zeros(cells.shape, dtype=int)
    return Mesh(compact(cells), points.reshape(-1, 2)[cells], 1, no_tags, no_tags[:, 0], {})


def lines_between(start: float, stop: float, places: Iterable[float], size: float | None = None) -> list[float]:
    """The two ends and the places between them, once each and in order, and further lines at most `size` apart."""
    lines, rounding = [start], 1e-9 * (stop - start)
    for place in sorted(places):
        if lines[-1] + rounding < place < stop - rounding:
            lines.append(place)
    divided = [start]
    for low, high in itertools.pairwise([*lines, stop]):
        count = math.ceil((high - low) / size - 1e-9) if size else 1
        divided += [*(low + (high - low) * i / count for i in range(1, count)), high]
    return divided


def growing(start: float, stop: float, first: float, growth: float = 4.0) -> list[float]:
    """Places from `start` towards `stop`, `first` away and then `growth` times as far each, up to about half way."""
    length = abs(stop - start)
    count = max(0, math.ceil(math.log(0.55 * length / first, growth))) if length else 0
    return [start + math.copysign(first * growth**i, stop - start) for i in range(count)]
