"""What a file's group of nodes stands for: the cells, or the faces of elements, that have all their corners in it.

The file's own elements decide, not the simplices that they are split into. Three corners of a square are not its half.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.importing.meshes import elements
from finfem.importing.meshes.elements import Block, block_of
from finfem.importing.meshes.splitting import facets_of
from finfem.meshing.cells.mesh import Mesh, find_facets


class Meaning(NamedTuple):
    """A region, as the rows of each block; or else a surface, as a mask of facets. Some nodes may be on neither."""

    rows: Sequence[Array] | None
    facets: Array
    stray_nodes: int


def meaning_of(nodes: Array, blocks: Sequence[Block], vertices: Array, mesh: Mesh) -> Meaning:
    """`vertices` has the file's numbers for the corners of the mesh's cells."""
    corners = np.intersect1d(nodes, vertices)
    faces = list(_faces_among(blocks, corners))
    facets = find_facets(vertices, np.vstack(faces)) >= 0 if faces else np.zeros(vertices.shape, dtype=bool)

    def missed_by(mask: Array) -> int:
        on_mask = [np.delete(vertices, opposite, axis=1)[mask[:, opposite]] for opposite in range(mesh.dim + 1)]
        return len(np.setdiff1d(corners, np.concatenate(on_mask)))

    outer, is_everything = facets & mesh.boundary(), len(corners) == len(mesh.points)
    if not (missed_by(outer) or is_everything):
        return Meaning(None, outer, 0)
    rows = [np.flatnonzero(np.isin(block.vertices, corners).all(axis=1)) for block in blocks]
    in_cells = np.concatenate([block.vertices[own].ravel() for block, own in zip(blocks, rows, strict=True)])
    if np.isin(corners, in_cells).all():
        return Meaning(rows, outer, 0)
    # A line across a plate, such as a weld, is a surface too.
    chosen = outer if missed_by(facets) or len(in_cells) else facets
    return Meaning(None, chosen, missed_by(chosen))


def _faces_among(blocks: Sequence[Block], corners: Array) -> Iterator[Array]:
    for block in blocks:
        for face in block.family.sides:
            own = block.vertices[:, face]
            if (inside := np.isin(own, corners).all(axis=1)).any():
                yield from facets_of(block_of(elements.FACES[len(face)], own[inside], {}))
