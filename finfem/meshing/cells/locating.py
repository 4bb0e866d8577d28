"""Finding the cell that holds a point, and the point's place in it: its barycentric coordinates."""

from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.meshing.cells.mesh import Mesh

ON_THE_OUTLINE = 2e-4
"""A point within this share of the fin's size counts as inside, as one on a curve, typed with four digits, must."""
IN_THE_CELL = 1e-9
"""A point within this share of the fin's size from a cell is not looked for in further cells."""
BOX_MARGIN = 0.1
"""A curved cell may bulge beyond its nodes, so the box round them is widened by this share on each side."""
PAIRS_PER_BATCH = 2_000_000
POINTS_PER_BATCH = 2000
"""These bound the memory of a search, which tests each point of a batch against the box of each cell."""
FEW_POINTS = 50
"""Fewer points than this are tried in all the cells near them at once."""
NEWTON_STEPS = 12
NEWTON_TOLERANCE = 1e-8
"""The change in a barycentric coordinate at which Newton's method stops."""


class Found(NamedTuple):
    """The result of a search, with an entry for each point."""

    cells: Array
    places: Array
    """The barycentric coordinates in those cells."""
    inside: Array
    """Whether the point is on the fin at all."""


def locate(mesh: Mesh, points: Array) -> tuple[Array, Array]:
    """The cell of each point and its barycentric coordinates there. Points are rows, anywhere on the whole fin."""
    cells, places, inside = search(mesh, points)
    if not inside.all():
        shown = ", ".join(f"{value:.6g}" for value in points[~inside][0])
        raise InputError("", f"the point ({shown}) m is not on the fin; check its units and the shape's origin")
    return cells, places


def search(mesh: Mesh, points: Array) -> Found:
    """Look for points in the mesh, and tell which are off the fin. Points are rows, anywhere on the whole fin."""
    points = _in_mesh_coordinates(mesh, points)
    count = len(points)
    cells = np.zeros(count, dtype=int)
    places = np.full((count, mesh.dim + 1), 1 / (mesh.dim + 1))
    distances = np.full(count, np.inf)

    def try_pairs(point: Array, cell: Array) -> None:
        """Give each point that is still to be found the nearest of the cells that it is paired with."""
        is_pending = distances[point] > IN_THE_CELL * mesh.size
        point = point[is_pending]
        cell = cell[is_pending]
        place, distance = nearest_in_cell(mesh, cell, points[point])
        best = _best_pairs(point, distance)
        cells[point[best]] = cell[best]
        places[point[best]] = place[best]
        distances[point[best]] = distance[best]

    low, high = _boxes(mesh)
    batch_count = 1 + count * len(mesh.cells) // PAIRS_PER_BATCH + count // POINTS_PER_BATCH
    for batch in np.array_split(np.arange(count), batch_count):
        in_batch, cell = np.nonzero(_in_boxes(points[batch], low, high))
        point = batch[in_batch]
        if len(batch) >= FEW_POINTS:
            # Most points lie in the cell whose straight outline holds them, so that one is tried first, and alone.
            depth = _straight_places(mesh, cell, points[point]).min(axis=1)
            likeliest = _best_pairs(point, -depth)
            try_pairs(point[likeliest], cell[likeliest])
        try_pairs(point, cell)
    return Found(cells, places, inside=distances <= ON_THE_OUTLINE * mesh.size)


def _in_mesh_coordinates(mesh: Mesh, points: Array) -> Array:
    """Take points of the whole fin to the part that is meshed. Those off a mesh's line or plane become NaN."""
    if points.shape[1] == 3 and mesh.frame is not None:
        origin = mesh.frame[0]
        axes = mesh.frame[1:]
        local = (points - origin) @ axes.T
        off_plane = np.linalg.norm(local @ axes + origin - points, axis=1)
        return np.where(off_plane[:, None] > ON_THE_OUTLINE * mesh.size, np.nan, local)

    names = "xyz" if mesh.is_section else "xyz"[: mesh.dim]
    if points.shape[1] != len(names):
        raise InputError("", f"a point on this fin has the coordinates [{', '.join(names)}]")
    if mesh.is_section:
        x, y, z = points.T
        local = np.column_stack([np.hypot(x, y), z])
    else:
        local = points.copy()
    for axis, place in mesh.mirrors.items():
        local[:, axis] = place + abs(local[:, axis] - place)
    return local


def _boxes(mesh: Mesh) -> tuple[Array, Array]:
    """Return the lowest and the highest corner of a box round each cell."""
    low = mesh.nodes.min(axis=1)
    high = mesh.nodes.max(axis=1)
    margin = BOX_MARGIN * (high - low) + ON_THE_OUTLINE * mesh.size
    return low - margin, high + margin


def _in_boxes(points: Array, low: Array, high: Array) -> Array:
    """Return whether each point is in each box."""
    inside = np.ones((len(points), len(low)), dtype=bool)
    for axis in range(points.shape[1]):
        along = points[:, axis, None]
        inside &= (along >= low[:, axis]) & (along <= high[:, axis])
    return inside


def _best_pairs(point: Array, cost: Array) -> Array:
    """Of some pairs of a point and a cell, return the one with the least cost for each point."""
    order = np.argsort(cost)
    _, first = np.unique(point[order], return_index=True)
    return order[first]


def solve_each(matrices: Array, vectors: Array) -> Array:
    """Solve a small system for each row of `vectors`, by least squares if any matrix is singular.

    A CAD solid's sliver may be flat, and its curved map singular along an edge.
    """
    columns = vectors[..., None]
    try:
        solutions = np.linalg.solve(matrices, columns)
    except np.linalg.LinAlgError:
        solutions = np.linalg.pinv(matrices) @ columns
    return solutions[..., 0]


def _straight_places(mesh: Mesh, cells: Array, points: Array) -> Array:
    """Return the points' barycentric coordinates in the cells, as if those were straight."""
    corners = mesh.nodes[cells, : mesh.dim + 1]
    sides = corners[:, 1:] - corners[:, :1]
    along_sides = solve_each(sides.mT, points - corners[:, 0])
    return np.column_stack([1 - along_sides.sum(axis=1), along_sides])


def _kept_inside(places: Array) -> Array:
    """Move places that are outside their cell to its boundary."""
    places = np.maximum(places, 0)
    return places / places.sum(axis=1, keepdims=True)


def _mapped(mesh: Mesh, places: Array, nodes: Array) -> Array:
    """Return the point at each place, in a cell with the nodes of the same row."""
    return np.einsum("pn,pna->pa", mesh.shape.values(places), nodes)


def nearest_in_cell(mesh: Mesh, cells: Array, points: Array) -> tuple[Array, Array]:
    """Invert each cell's map by Newton's method, staying inside the cell. Also returns how far the point is left."""
    # With the point as the origin, the map's value is the residual.
    nodes = mesh.nodes[cells] - points[:, None]
    places = _kept_inside(_straight_places(mesh, cells, points))

    # In a thin cell that bends, the straight cell is a poor guide, and the nearest node a better one.
    to_nodes = np.linalg.norm(nodes, axis=2)
    to_guess = np.linalg.norm(_mapped(mesh, places, nodes), axis=1)
    astray = to_guess > to_nodes.min(axis=1)
    places[astray] = mesh.shape.nodes[to_nodes[astray].argmin(axis=1)]

    moving = np.arange(len(cells))
    for _ in range(NEWTON_STEPS):
        place = places[moving]
        cell_nodes = nodes[moving]
        residual = _mapped(mesh, place, cell_nodes)
        jacobian = np.einsum("rpn,pna->par", mesh.shape.gradients(place), cell_nodes)
        step = solve_each(jacobian, residual)
        moved = _kept_inside(place + np.column_stack([step.sum(axis=1), -step]))
        places[moving] = moved

        change = abs(moved - place).max(axis=1, initial=0)
        # A point that is far outside this cell can take little of its step, and need not be followed to the end.
        is_free = change > 1e-2 * abs(step).max(axis=1, initial=0)
        moving = moving[(change > NEWTON_TOLERANCE) & is_free]
        if not len(moving):
            break
    return places, np.linalg.norm(_mapped(mesh, places, nodes), axis=1)
