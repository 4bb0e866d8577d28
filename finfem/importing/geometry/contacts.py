"""Finding parts of a file that touch but share no facet, so that they pass no heat where their user expects it.

Such a file solves without complaint, and its answer is far from what its drawing suggests.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from finfem.arrays import Array
from finfem.meshing.cells.field import nearest_in_cell
from finfem.meshing.cells.mesh import Mesh, compact, connected_parts, row_numbers
from finfem.meshing.cells.simplex import facet_corners

TOUCHING = 1e-5
"""Parts touch if they are this close, relative to the fin. Files keep about six digits, and a real slit is wider."""


def contact_warnings(mesh: Mesh, name: str, are_apart: bool = False) -> Iterator[str]:
    """A solid's drawing may show that its pieces `are_apart`, though their cells, which are not exact, overlap."""
    if not are_apart and (point := _unjoined_contact(mesh)) is not None:
        yield (
            f"{name} has parts that touch or overlap but are not joined, as at {mesh.describe_point(point)}; "
            "no heat passes between them. If it should, merge them or their separate nodes"
        )
    elif (point := _pinch(mesh)) is not None:
        yield (
            f"{name} has parts that meet only in a point{' or an edge' * (mesh.dim == 3)}, as at "
            f"{mesh.describe_point(point)}; heat passes there on a coarse mesh, but not in truth"
        )


def _unjoined_contact(mesh: Mesh) -> Array | None:
    """Two vertices in one place, or a point just outside the boundary that is inside another cell."""
    _, first, counts = np.unique(
        (mesh.points / mesh.size).round(9) + 0.0, axis=0, return_index=True, return_counts=True
    )
    if counts.max() > 1:
        return mesh.points[first[counts.argmax()]]
    gap = TOUCHING * mesh.size
    outside = _beyond_the_boundary(mesh, gap)
    centres = mesh.nodes.mean(axis=1)
    radii = 1.1 * np.linalg.norm(mesh.nodes - centres[:, None], axis=2).max(axis=1)
    tree = KDTree(outside)
    for batch in np.array_split(np.arange(len(centres)), 1 + len(centres) // 2000):
        near = tree.query_ball_point(centres[batch], radii[batch])
        cells, points = np.repeat(batch, list(map(len, near))), outside[np.concatenate(near).astype(int)]
        likely = _straight_barycentric(mesh, cells, points).min(axis=1, initial=0) > -0.3
        distances = nearest_in_cell(mesh, cells[likely], points[likely])[1]
        if (distances < gap / 100).any():
            return points[likely][distances.argmin()]
    return None


def _beyond_the_boundary(mesh: Mesh, gap: float) -> Array:
    """A point at that distance outside the middle of each boundary facet."""
    cells, opposite = np.nonzero(mesh.boundary())
    middles = (1 - np.eye(mesh.dim + 1)) / mesh.dim
    on_facet = np.einsum("fn,fna->fa", mesh.shape.values(middles)[opposite], mesh.nodes[cells])
    jacobians = np.einsum("rfn,fna->fra", mesh.shape.gradients(middles)[:, opposite], mesh.nodes[cells])
    reference_normals = np.vstack([np.ones(mesh.dim), -np.eye(mesh.dim)])[opposite]
    normals = np.linalg.solve(jacobians, reference_normals[..., None])[..., 0]
    return on_facet + gap * normals / np.linalg.norm(normals, axis=1, keepdims=True)


def _straight_barycentric(mesh: Mesh, cells: Array, points: Array) -> Array:
    corners = mesh.nodes[cells, : mesh.dim + 1]
    edges = (corners[:, 1:] - corners[:, :1]).swapaxes(1, 2)
    local = np.linalg.solve(edges, (points - corners[:, 0])[..., None])[..., 0]
    return np.column_stack([1 - local.sum(axis=1), local])


def _pinch(mesh: Mesh) -> Array | None:
    """A vertex between pieces that share no facet."""
    piece = connected_parts(compact(row_numbers(mesh.cells[:, facet_corners(mesh.dim)])))
    if piece.max() == connected_parts(mesh.cells).max():
        return None
    pairs = np.unique(np.column_stack([mesh.cells.ravel(), piece.repeat(mesh.dim + 1)]), axis=0)
    return mesh.points[np.bincount(pairs[:, 0]).argmax()]
