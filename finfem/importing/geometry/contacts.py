"""Finding parts of a file that touch but share no facet, so that they pass no heat where their user expects it.

Such a file solves without complaint, and its answer is far from what its drawing suggests.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from finfem.arrays import Array
from finfem.meshing.cells.locating import nearest_in_cell
from finfem.meshing.cells.mesh import Mesh, compact, connected_parts, row_numbers
from finfem.meshing.cells.simplex import facet_corners

TOUCHING = 1e-5
"""Parts touch if they are this close, relative to the fin. Files keep about six digits, and a real slit is wider."""
BATCH = 2000
"""So many cells are searched at once, which bounds the memory that their pairs with points take."""


def contact_warnings(mesh: Mesh, name: str, are_apart: bool = False) -> Iterator[str]:
    """Warn of parts that touch but are not joined, or else of parts that are joined in too little to pass heat.

    A solid's drawing may show that its pieces `are_apart`, though their cells, which are not exact, overlap.
    """
    contact = None if are_apart else _unjoined_contact(mesh)
    if contact is not None:
        yield (
            f"{name} has parts that touch or overlap but are not joined, as at {mesh.describe_point(contact)}; "
            "no heat passes between them. If it should, merge them or their separate nodes"
        )
        return
    pinch = _pinch(mesh)
    if pinch is not None:
        too_little = "a point or an edge" if mesh.dim == 3 else "a point"
        yield (
            f"{name} has parts that meet only in {too_little}, as at {mesh.describe_point(pinch)}; "
            "heat passes there on a coarse mesh, but not in truth"
        )


def _unjoined_contact(mesh: Mesh) -> Array | None:
    """Find two vertices in one place, or a point just outside the boundary that is inside another cell."""
    places = (mesh.points / mesh.size).round(9) + 0.0  # Adding zero turns −0 into 0.
    _, first, counts = np.unique(places, axis=0, return_index=True, return_counts=True)
    if counts.max() > 1:
        return mesh.points[first[counts.argmax()]]

    gap = TOUCHING * mesh.size
    probes = _beyond_the_boundary(mesh, gap)
    tree = KDTree(probes)
    centres = mesh.nodes.mean(axis=1)
    # A curved cell may bulge a little beyond its nodes.
    radii = 1.1 * np.linalg.norm(mesh.nodes - centres[:, None], axis=2).max(axis=1)
    for batch in np.array_split(np.arange(len(centres)), 1 + len(centres) // BATCH):
        near_each_cell = tree.query_ball_point(centres[batch], radii[batch])
        cells = np.repeat(batch, [len(near) for near in near_each_cell])
        points = probes[np.concatenate(near_each_cell).astype(int)]
        # Only the points in or close to the straight cell are sought in the curved one.
        likely = _straight_barycentric(mesh, cells, points).min(axis=1, initial=0) > -0.3
        _, distances = nearest_in_cell(mesh, cells[likely], points[likely])
        if (distances < gap / 100).any():  # A probe is a whole gap from the cell that it came from.
            return points[likely][distances.argmin()]
    return None


def _beyond_the_boundary(mesh: Mesh, gap: float) -> Array:
    """Place a point at the distance `gap` outside the middle of each boundary facet."""
    cells, opposite = np.nonzero(mesh.boundary())
    nodes = mesh.nodes[cells]
    middles = (1 - np.eye(mesh.dim + 1)) / mesh.dim
    on_facet = np.einsum("fn,fna->fa", mesh.shape.values(middles)[opposite], nodes)
    jacobians = np.einsum("rfn,fna->fra", mesh.shape.gradients(middles)[:, opposite], nodes)
    reference_normals = np.vstack([np.ones(mesh.dim), -np.eye(mesh.dim)])[opposite]
    normals = np.linalg.solve(jacobians, reference_normals[..., None])[..., 0]
    return on_facet + gap * normals / np.linalg.norm(normals, axis=1, keepdims=True)


def _straight_barycentric(mesh: Mesh, cells: Array, points: Array) -> Array:
    """Give each point's barycentric coordinates in its cell, as if that were straight."""
    corners = mesh.nodes[cells, : mesh.dim + 1]
    edges = (corners[:, 1:] - corners[:, :1]).swapaxes(1, 2)
    offsets = points - corners[:, 0]
    local = np.linalg.solve(edges, offsets[..., None])[..., 0]
    return np.column_stack([1 - local.sum(axis=1), local])


def _pinch(mesh: Mesh) -> Array | None:
    """Find a vertex between pieces that share no facet."""
    facets = row_numbers(mesh.cells[:, facet_corners(mesh.dim)])
    piece_by_facets = connected_parts(compact(facets))
    piece_by_vertices = connected_parts(mesh.cells)
    if piece_by_facets.max() == piece_by_vertices.max():
        return None
    vertex_and_piece = np.column_stack([mesh.cells.ravel(), piece_by_facets.repeat(mesh.dim + 1)])
    pieces_at_vertex = np.bincount(np.unique(vertex_and_piece, axis=0)[:, 0])
    return mesh.points[pieces_at_vertex.argmax()]
