"""What keeps a body in place: its planes of symmetry, the user's supports, and the rest of its tube.

A body may still be free to move as a whole. A few of its nodes are then pinned, which takes no force.
"""

from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np
from scipy.linalg import null_space, qr

from finfem.applications.stress.settings import Stress
from finfem.arrays import Array
from finfem.errors import InputError
from finfem.fem.spaces.space import Space
from finfem.meshing.cells.mesh import Mesh, connected_parts
from finfem.meshing.cells.simplex import lagrange
from finfem.meshing.cover import cover_of
from finfem.model.conditions import Condition
from finfem.model.problem import Problem
from finfem.model.shapes.plate import Plate


def facets_of(mesh: Mesh, names: Sequence[str], key: str) -> Array:
    """Return whether each facet of each cell belongs to these surfaces."""
    cover, chosen = cover_of(mesh, "", Condition(), names, key), np.zeros(mesh.cells.shape, dtype=bool)
    if len(cover.faces) or len(cover.patches):
        raise InputError(
            key, "acts on the edges of a plate, which is in plane stress; for its faces set model = 'solid'"
        )
    chosen[cover.facets] = True
    return chosen


class Supports:
    """Whether each facet of each cell is `fixed`, or keeps its place along each axis as a `sliding` one does."""

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        stress, fin = cast(Stress, problem.stress), problem.fin
        self.mesh, self.fixed = mesh, facets_of(mesh, stress.fixed, "stress.fixed")
        self.sliding = np.zeros((mesh.dim, *mesh.cells.shape), dtype=bool)
        for axis, place in mesh.mirrors.items():
            self.sliding[axis] = mesh.on_plane(axis, place)
        cells, local = np.nonzero(facets_of(mesh, stress.sliding, "stress.sliding"))
        is_across = np.ptp(mesh.nodes[cells[:, None], mesh.shape.facet_nodes[local]], axis=1) < 1e-7 * mesh.size
        if not is_across.any(axis=1).all():
            raise InputError("stress.sliding", "must name flat surfaces that lie across x, y or z")
        self.sliding[is_across.argmax(axis=1), cells, local] = True

        self.end = np.zeros(mesh.cells.shape, dtype=bool)
        """Where one pitch of a long tube is cut off from the next. That cut stays plane."""
        if mesh.is_solid and isinstance(fin, Plate) and fin.tube_wall:
            heights = mesh.points[:, -1]
            self.end = mesh.on_plane(mesh.dim - 1, heights.max())
            self.sliding[-1] |= self.end | mesh.on_plane(mesh.dim - 1, heights.min())

    def nodes_on(self, space: Space, facets: Array) -> Array:
        cells, local = np.nonzero(facets)
        return np.unique(space.local_dofs[cells[:, None], lagrange(self.mesh.dim, space.order).facet_nodes[local]])

    def prescribed(self, space: Space) -> Array:
        """Return whether each node's displacement along each axis is prescribed."""
        is_prescribed = np.zeros((space.size, self.mesh.dim), dtype=bool)
        for axis, sliding in enumerate(self.sliding):
            is_prescribed[self.nodes_on(space, sliding | self.fixed), axis] = True
        return is_prescribed

    def end_movements(self, space: Space) -> list[Array]:
        """Return how the end of a tube's pitch can move: along the tube, and by tilting where no symmetry forbids it.

        If a surface of the user's holds a part of that end, it cannot move at all.
        """
        nodes, movements = self.nodes_on(space, self.end), []
        if not len(nodes) or np.isin(nodes, self.nodes_on(space, self.fixed)).any():
            return []
        tilts = [
            space.positions[axis, nodes] for axis in (0, 1) if self.mesh.dim == 3 and axis not in self.mesh.mirrors
        ]
        for shape in [1.0, *tilts]:
            movements.append(np.zeros((space.size, self.mesh.dim)))
            movements[-1][nodes, -1] = shape
        return movements


def rigid_movements(space: Space, is_prescribed: Array) -> Iterator[Array]:
    """Yield for each piece of a body the rigid movements that are left to it, as orthonormal columns."""
    mesh, pieces = space.mesh, connected_parts(space.mesh.cells)
    for piece in range(pieces.max() + 1):
        nodes = np.unique(space.local_dofs[pieces == piece])
        x, axes = space.positions[:, nodes].T, np.eye(mesh.dim)
        x = (x - x.mean(axis=0)) / mesh.size
        shifts = [np.broadcast_to(axis, x.shape) for axis in axes]
        turns = [np.outer(x[:, a], axes[b]) - np.outer(x[:, b], axes[a]) for a in range(mesh.dim) for b in range(a)]
        # A ring cannot move outwards or roll without being strained.
        rigid = np.stack(shifts[1:] if mesh.is_section else shifts + turns, axis=-1)
        prevented = rigid[is_prescribed[nodes]]
        left = rigid @ null_space(prevented.T @ prevented, rcond=1e-12)
        if left.shape[2]:
            movements = np.zeros((space.size, *left.shape[1:]))
            movements[nodes] = left
            yield np.linalg.qr(movements.reshape(-1, left.shape[2]))[0]


def pins(movements: Array, vertices: int) -> Array:
    """Return as many of the vertices' unknowns as there are movements, which stop those most firmly."""
    return np.asarray(qr(movements[:vertices].T, mode="r", pivoting=True)[1][: movements.shape[1]])
