"""Vectors and symmetric tensors on the whole fin, from their components on the part that is meshed.

A component changes its sign across a plane of symmetry, and turns with a solid of revolution. A tensor's six are xx,
yy, zz, xy, xz and yz.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from finfem.arrays import Array
from finfem.meshing.cells.field import Field, as_rows, locate
from finfem.meshing.cells.mesh import Mesh

ROWS, COLUMNS = np.array([0, 1, 2, 0, 0, 1]), np.array([0, 1, 2, 1, 2, 2])
"""Where a tensor's six components stand in its matrix."""


def von_mises(stress: Array) -> Array:
    """Return it for tensors whose components lie along the first axis."""
    xx, yy, zz, xy, xz, yz = stress
    return np.sqrt(((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2) / 2 + 3 * (xy**2 + xz**2 + yz**2))


def as_matrices(tensors: Array) -> Array:
    """Turn six components along the last axis into matrices."""
    matrices = np.empty((*tensors.shape[:-1], 3, 3))
    matrices[..., ROWS, COLUMNS] = matrices[..., COLUMNS, ROWS] = tensors
    return matrices


def axes_at(mesh: Mesh, points: Array) -> Array:
    """Return the directions that the mesh's axes have at points of the whole fin, as the columns of a matrix each."""
    axes, local = np.tile(np.eye(3), (len(points), 1, 1)), points
    if mesh.is_section:
        (x, y, z), radii = points.T, np.hypot(*points.T[:2])
        zero, local = 0 * x, np.column_stack([radii, z])
        axes = np.array(
            [[x / radii, zero, -y / radii], [y / radii, zero, x / radii], [zero, zero + 1, zero]]
        ).transpose(2, 0, 1)
    elif mesh.frame is not None and points.shape[1] == 3:
        axes[:] = np.vstack([mesh.frame[1:], np.cross(*mesh.frame[1:])]).T
    for axis, place in mesh.mirrors.items():
        axes[local[:, axis] < place, :, axis] *= -1
    return axes


def turned(axes: Array, components: Array) -> Array:
    """Return vectors or matrices in space, from rows of two or three components, or of six."""
    if components.shape[1] == 6:
        return np.asarray(axes @ as_matrices(components) @ axes.mT)
    return np.asarray(np.einsum("pij,pj->pi", axes[..., : components.shape[1]], components))


def _at(components: Sequence[Field], points: ArrayLike) -> tuple[Array, tuple[int, ...], int]:
    (rows, shape), mesh = as_rows(components[0], points), components[0].mesh
    cells, places = locate(mesh, rows)
    values = np.column_stack([field.in_cells(cells, places) for field in components])
    return turned(axes_at(mesh, rows), values), shape, rows.shape[1]


def vectors_at(components: Sequence[Field], points: ArrayLike) -> Array:
    vectors, shape, count = _at(components, points)
    return vectors[:, :count].reshape(*shape, count)


def tensors_at(components: Sequence[Field], points: ArrayLike) -> Array:
    tensors, shape, _ = _at(components, points)
    return tensors.reshape(*shape, 3, 3)


def averaged(field: Field, order: int) -> Field:
    """Return a field that jumps between cells as a continuous one of this order, with their mean where cells meet."""
    dofs = field.mesh.node_numbers(order)
    values = np.bincount(dofs.ravel(), field.local(order).ravel()) / np.bincount(dofs.ravel())
    return replace(field, order=order, dofs=dofs, values=values)
