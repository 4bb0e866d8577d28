"""What a file's group of nodes stands for: the cells, or the faces of elements, that have all their corners in it.

The file's own elements decide, not the simplices that they are split into. Three corners of a square are not its half.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.importing.meshes import elements
from finfem.importing.meshes.elements import Block, block_of
from finfem.importing.meshes.splitting import facets_of
from finfem.meshing.cells.mesh import Mesh, find_facets


class Meaning(NamedTuple):
    """The region or the surface that a group of nodes stands for."""

    rows: Sequence[Array] | None
    """The region, as rows of each block, or None if the group is a surface."""
    facets: Array
    """The surface, as a mask of the cells' facets."""
    stray_nodes: int
    """How many of the nodes are on neither."""


def meaning_of(nodes: Array, blocks: Sequence[Block], vertices: Array, mesh: Mesh) -> Meaning:
    """Decide what the `nodes` stand for. `vertices` has the file's numbers for the corners of the mesh's cells."""
    corners = np.intersect1d(nodes, vertices)
    facets = _facets_among(corners, blocks, vertices)
    outer_facets = facets & mesh.boundary()
    is_everything = len(corners) == len(mesh.points)
    if _count_missed(corners, outer_facets, vertices) == 0 and not is_everything:
        return Meaning(None, outer_facets, stray_nodes=0)

    rows = [np.flatnonzero(np.isin(block.vertices, corners).all(axis=1)) for block in blocks]
    in_cells = np.concatenate([block.vertices[inside].ravel() for block, inside in zip(blocks, rows, strict=True)])
    if np.isin(corners, in_cells).all():
        return Meaning(rows, outer_facets, stray_nodes=0)

    # A line across a plate, such as a weld, is a surface too.
    if _count_missed(corners, facets, vertices) == 0 and len(in_cells) == 0:
        return Meaning(None, facets, stray_nodes=0)
    return Meaning(None, outer_facets, _count_missed(corners, outer_facets, vertices))


def _facets_among(corners: Array, blocks: Sequence[Block], vertices: Array) -> Array:
    """Return a mask of the facets on those faces of elements that have all their corners among the `corners`."""
    simplices: list[Array] = []
    for block in blocks:
        for side in block.family.sides:
            faces = block.vertices[:, side]
            is_inside = np.isin(faces, corners).all(axis=1)
            if is_inside.any():
                simplices += facets_of(block_of(elements.FACES[len(side)], faces[is_inside], {}))
    if not simplices:
        return np.zeros(vertices.shape, dtype=bool)
    return find_facets(vertices, np.vstack(simplices)) >= 0


def _count_missed(corners: Array, facets: Array, vertices: Array) -> int:
    """Count the `corners` that are on no facet of the mask `facets`."""
    on_facets = []
    for opposite in range(vertices.shape[1]):
        facet_vertices = np.delete(vertices, opposite, axis=1)
        on_facets.append(facet_vertices[facets[:, opposite]])
    return len(np.setdiff1d(corners, np.concatenate(on_facets)))
