"""A body's surface as flat triangles, with the images of itself that it sees: mirrored, turned, or the next fins."""

import itertools
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.simplex import lagrange
from finfem.meshing.cells.surface import outward_normals

WEDGES = 48
"""A solid of revolution is a prism of so many sides, whose area is within 0.3 % of its own."""
FACE = -1
"""This stands for a local number where a plate's cell itself is meant."""


class Scene(NamedTuple):
    """The meshed part's `triangles`, in the shape (triangle, corner, axis), with their unit `normals`.

    Each lies on the facet `local` of one of the `cells`. `images` has all that rays can hit: those triangles first, and
    then each of their copies.
    """

    triangles: Array
    normals: Array
    cells: Array
    local: Array
    images: Array


def scene_of(mesh: Mesh, pitch: float | None, thickness: float) -> Scene:
    """A plate of that `thickness` faces the next one. A solid with a `pitch` has a neighbour on each side."""
    cells, local = np.nonzero(mesh.outside())
    if mesh.dim == 3:
        pieces = _pieces(mesh, 2, mesh.nodes[cells[:, None], mesh.shape.facet_nodes[local]])
        scene = _of(pieces, outward_normals(mesh, cells, local)[:, None], cells, local)
    elif mesh.is_section:
        scene = _revolved(mesh, cells, local)
    else:
        scene = _between_plates(mesh, cells, local, (pitch or 0) - thickness)
    images = scene.images
    for axis, place in mesh.mirrors.items():
        mirrored = images.copy()
        axis = 2 if mesh.is_section else axis
        mirrored[..., axis] = 2 * place - mirrored[..., axis]
        images = np.concatenate([images, mirrored])
    shifts = [0.0, pitch, -pitch] if pitch and mesh.is_solid else [0.0]
    return scene._replace(images=np.concatenate([images + np.array([0, 0, shift]) for shift in shifts]))


def _pieces(mesh: Mesh, dim: int, nodes: Array) -> Array:
    """Return curved lines or triangles with these nodes in flat pieces, in the shape (item, piece, corner, axis)."""
    basis = lagrange(dim, 1 if mesh.degree == 1 else 2 if mesh.dim == 3 else 4)
    in_order = np.argsort(basis.nodes[:, 1])
    lattice = basis.lattice if dim == 2 else np.array(list(itertools.pairwise(in_order)))
    return (lagrange(dim, mesh.degree).values(basis.nodes) @ nodes)[:, lattice]


def _of(pieces: Array, outward: Array, cells: Array, local: Array) -> Scene:
    """`outward` need only be roughly the pieces' normals."""
    normals = np.cross(pieces[:, :, 1] - pieces[:, :, 0], pieces[:, :, 2] - pieces[:, :, 0])
    normals *= np.sign((normals * outward).sum(axis=2, keepdims=True)) / np.linalg.norm(
        normals, axis=2, keepdims=True
    ).clip(1e-300)
    triangles, count = pieces.reshape(-1, 3, 3), pieces.shape[1]
    return Scene(triangles, normals.reshape(-1, 3), cells.repeat(count), local.repeat(count), triangles)


def _swept(first: Array, second: Array) -> Array:
    """Return the two triangles between each line and its image."""
    corners = np.concatenate([first, second], axis=2)
    return corners[:, :, [[0, 1, 3], [0, 3, 2]]].reshape(len(corners), -1, 3, 3)


def _in_space(points: Array, z: float = 0.0) -> Array:
    return np.insert(points, 2, z, axis=-1)


def _revolved(mesh: Mesh, cells: Array, local: Array) -> Scene:
    def turned(points: Array, wedges: float) -> Array:
        plan = (points[..., 0] + 1j * points[..., 1]) * np.exp(2j * np.pi * wedges / WEDGES)
        return np.stack([plan.real, plan.imag, points[..., 2]], axis=-1)

    lines = _in_space(_pieces(mesh, 1, mesh.nodes[cells[:, None], mesh.shape.facet_nodes[local]]))[..., [0, 2, 1]]
    outward = _in_space(outward_normals(mesh, cells, local))[:, None, [0, 2, 1]]
    scene = _of(_swept(turned(lines, -0.5), turned(lines, 0.5)), outward, cells, local)
    return scene._replace(images=np.concatenate([turned(scene.triangles, wedge) for wedge in range(WEDGES)]))


def _between_plates(mesh: Mesh, cells: Array, local: Array, gap: float) -> Scene:
    """The gap is open at the plate's `edge`. Tubes and planes of symmetry close it. Half of it mirrors the other."""
    is_closed = ~np.isin(mesh.facet_tags[cells, local], mesh.surfaces.get("edge", ()))
    cells, local, everywhere = cells[is_closed], local[is_closed], np.arange(len(mesh.cells))
    parts = [
        _of(
            _in_space(_pieces(mesh, 2, mesh.nodes)),
            np.array([0.0, 0.0, 1.0]),
            everywhere,
            np.full(len(everywhere), FACE),
        )
    ]
    if len(cells):
        lines = _pieces(mesh, 1, mesh.nodes[cells[:, None], mesh.shape.facet_nodes[local]])
        inward = -_in_space(outward_normals(mesh, cells, local))[:, None]
        # These walls only reflect, so they belong to no cell.
        parts.append(_of(_swept(_in_space(lines), _in_space(lines, gap / 2)), inward, np.full(len(cells), -1), local))
    scene = Scene(*map(np.concatenate, zip(*parts, strict=True)))
    return scene._replace(images=np.concatenate([scene.triangles, scene.triangles * [1, 1, -1] + [0, 0, gap]]))
