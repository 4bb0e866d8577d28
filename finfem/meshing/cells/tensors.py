"""Vectors and symmetric tensors on the whole fin, from their components on the part that is meshed.

A component changes its sign across a plane of symmetry, and turns with a solid of revolution. A tensor's six are xx,
yy, zz, xy, xz and yz.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from finfem.arrays import Array
from finfem.meshing.cells.field import Field, as_rows
from finfem.meshing.cells.locating import locate
from finfem.meshing.cells.mesh import Mesh

ROWS = np.array([0, 1, 2, 0, 0, 1])
COLUMNS = np.array([0, 1, 2, 1, 2, 2])
"""Where a tensor's six components stand in its matrix."""


def von_mises(stress: Array) -> Array:
    """Return von Mises' equivalent stress, for tensors whose components lie along the first axis."""
    xx, yy, zz, xy, xz, yz = stress
    normal = (xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2
    shear = xy**2 + xz**2 + yz**2
    return np.sqrt(normal / 2 + 3 * shear)


def as_matrices(tensors: Array) -> Array:
    """Turn six components along the last axis into matrices."""
    matrices = np.empty((*tensors.shape[:-1], 3, 3))
    matrices[..., ROWS, COLUMNS] = tensors
    matrices[..., COLUMNS, ROWS] = tensors
    return matrices


def axes_at(mesh: Mesh, points: Array) -> Array:
    """Return the directions that the mesh's axes have at points of the whole fin, as the columns of a matrix each."""
    axes = np.tile(np.eye(3), (len(points), 1, 1))
    in_mesh = points
    if mesh.is_section:
        x, y, z = points.T
        r = np.hypot(x, y)
        in_mesh = np.column_stack([r, z])
        zero = np.zeros(len(points))
        radial = np.column_stack([x / r, y / r, zero])
        axial = np.column_stack([zero, zero, np.ones(len(points))])
        hoop = np.column_stack([-y / r, x / r, zero])
        axes = np.stack([radial, axial, hoop], axis=2)
    elif mesh.frame is not None and points.shape[1] == 3:
        in_plane = mesh.frame[1:]
        normal = np.cross(*in_plane)
        axes[:] = np.vstack([in_plane, normal]).T
    for axis, place in mesh.mirrors.items():
        is_mirrored = in_mesh[:, axis] < place
        axes[is_mirrored, :, axis] *= -1
    return axes


def turned(axes: Array, components: Array) -> Array:
    """Return vectors or matrices in space, from rows of two or three components, or of six."""
    count = components.shape[1]
    if count == 6:
        return axes @ as_matrices(components) @ axes.mT
    return np.einsum("pij,pj->pi", axes[..., :count], components)


def _in_space(components: Sequence[Field], points: Array) -> Array:
    """Return the vector or the matrix that these fields make up, at each row of points."""
    mesh = components[0].mesh
    cells, places = locate(mesh, points)
    values = np.column_stack([field.in_cells(cells, places) for field in components])
    return turned(axes_at(mesh, points), values)


def vectors_at(components: Sequence[Field], points: ArrayLike) -> Array:
    """Return a vector at each point of the whole fin, with as many components as the point has coordinates."""
    rows, shape = as_rows(components[0], points)
    count = rows.shape[1]
    return _in_space(components, rows)[:, :count].reshape(*shape, count)


def tensors_at(components: Sequence[Field], points: ArrayLike) -> Array:
    """Return a 3 × 3 matrix at each point of the whole fin."""
    rows, shape = as_rows(components[0], points)
    return _in_space(components, rows).reshape(*shape, 3, 3)


def averaged(field: Field, order: int) -> Field:
    """Return a field that jumps between cells as a continuous one of this order, with their mean where cells meet."""
    dofs = field.mesh.node_numbers(order)
    sums = np.bincount(dofs.ravel(), field.local(order).ravel())
    counts = np.bincount(dofs.ravel())
    return replace(field, order=order, dofs=dofs, values=sums / counts)
