"""What keeps a body in place: its planes of symmetry, the user's supports, and the rest of its tube.

A body may still be free to move as a whole. A few of its nodes are then pinned, which takes no force.
"""

import itertools
from collections.abc import Iterator, Sequence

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
    cover = cover_of(mesh, "", Condition(), names, key)
    if len(cover.faces) or len(cover.patches):
        raise InputError(
            key, "acts on the edges of a plate, which is in plane stress; for its faces set model = 'solid'"
        )
    chosen = np.zeros(mesh.cells.shape, dtype=bool)
    chosen[cover.facets] = True
    return chosen


class Supports:
    """Whether each facet of each cell is `fixed`, or keeps its place along each axis as a `sliding` one does."""

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        stress = problem.stress
        assert isinstance(stress, Stress)
        self.mesh = mesh
        self.fixed = facets_of(mesh, stress.fixed, "stress.fixed")
        self.sliding = np.zeros((mesh.dim, *mesh.cells.shape), dtype=bool)
        for axis, place in mesh.mirrors.items():
            self.sliding[axis] = mesh.on_plane(axis, place)
        cells, local = np.nonzero(facets_of(mesh, stress.sliding, "stress.sliding"))
        extents = np.ptp(mesh.nodes[cells[:, None], mesh.shape.facet_nodes[local]], axis=1)
        is_across = extents < 1e-7 * mesh.size
        if not is_across.any(axis=1).all():
            raise InputError("stress.sliding", "must name flat surfaces that lie across x, y or z")
        self.sliding[is_across.argmax(axis=1), cells, local] = True

        self.end = np.zeros(mesh.cells.shape, dtype=bool)
        """Where one pitch of a long tube is cut off from the next. That cut stays plane."""
        if mesh.is_solid and isinstance(problem.fin, Plate) and problem.fin.tube_wall:
            heights = mesh.points[:, -1]
            self.end = mesh.on_plane(mesh.dim - 1, heights.max())
            self.sliding[-1] |= self.end | mesh.on_plane(mesh.dim - 1, heights.min())

    def nodes_on(self, space: Space, facets: Array) -> Array:
        """Return the nodes of the facets that are marked, by cell and local number, in `facets`."""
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
        nodes = self.nodes_on(space, self.end)
        if not len(nodes) or np.isin(nodes, self.nodes_on(space, self.fixed)).any():
            return []
        shapes = [np.ones(len(nodes))]
        if self.mesh.dim == 3:
            shapes += [space.positions[axis, nodes] for axis in (0, 1) if axis not in self.mesh.mirrors]
        movements = np.zeros((len(shapes), space.size, self.mesh.dim))
        movements[:, nodes, -1] = shapes
        return list(movements)


def rigid_movements(space: Space, is_prescribed: Array) -> Iterator[Array]:
    """Yield for each piece of a body the rigid movements that are left to it, as orthonormal columns."""
    pieces = connected_parts(space.mesh.cells)
    for piece in range(pieces.max() + 1):
        nodes = np.unique(space.local_dofs[pieces == piece])
        rigid = _rigid_at(space.positions[:, nodes].T, space.mesh)
        prevented = rigid[is_prescribed[nodes]]
        left = rigid @ null_space(prevented.T @ prevented, rcond=1e-12)
        count = left.shape[2]
        if count:
            movements = np.zeros((space.size, space.mesh.dim, count))
            movements[nodes] = left
            yield np.linalg.qr(movements.reshape(-1, count)).Q


def _rigid_at(points: Array, mesh: Mesh) -> Array:
    """Return all the rigid movements of some points, of about unit size, in the shape (point, axis, movement)."""
    x = (points - points.mean(axis=0)) / mesh.size
    axes = np.eye(mesh.dim)
    shifts = [np.broadcast_to(axis, x.shape) for axis in axes]
    if mesh.is_section:  # A ring cannot move outwards or roll without being strained.
        return np.stack(shifts[1:], axis=-1)
    planes = itertools.combinations(range(mesh.dim), 2)
    turns = [np.outer(x[:, b], axes[a]) - np.outer(x[:, a], axes[b]) for a, b in planes]
    return np.stack(shifts + turns, axis=-1)


def pins(movements: Array, vertices: int) -> Array:
    """Return as many of the vertices' unknowns as there are movements, which stop those most firmly."""
    _, most_firm_first = qr(movements[:vertices].T, mode="r", pivoting=True)
    return np.asarray(most_firm_first[: movements.shape[1]])
