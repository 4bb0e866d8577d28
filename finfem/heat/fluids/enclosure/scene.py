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
    """Return what a body's rays can hit.

    A plate of that `thickness` faces the next one. A solid with a `pitch` has a neighbour on each side.
    """
    cells, local = np.nonzero(mesh.outside())
    if mesh.dim == 3:
        pieces = _facets_in_pieces(mesh, cells, local)
        scene = _from_pieces(pieces, outward_normals(mesh, cells, local)[:, None], cells, local)
    elif mesh.is_section:
        scene = _revolved(mesh, cells, local)
    else:
        scene = _between_plates(mesh, cells, local, (pitch or 0) - thickness)

    images = scene.images
    for axis, place in mesh.mirrors.items():
        in_space = 2 if mesh.is_section else axis
        mirrored = images.copy()
        mirrored[..., in_space] = 2 * place - mirrored[..., in_space]
        images = np.concatenate([images, mirrored])
    if pitch and mesh.is_solid:
        shift = np.array([0, 0, pitch])
        images = np.concatenate([images, images + shift, images - shift])
    return scene._replace(images=images)


def _pieces(mesh: Mesh, dim: int, nodes: Array) -> Array:
    """Return curved lines or triangles with these nodes in flat pieces, in the shape (item, piece, corner, axis)."""
    divisions = 1
    if mesh.degree > 1:
        divisions = 2 if mesh.dim == 3 else 4
    basis = lagrange(dim, divisions)
    points = lagrange(dim, mesh.degree).values(basis.nodes) @ nodes
    if dim == 2:
        return points[:, basis.lattice]
    along_the_line = np.argsort(basis.nodes[:, 1])
    return points[:, np.array(list(itertools.pairwise(along_the_line)))]


def _facets_in_pieces(mesh: Mesh, cells: Array, local: Array) -> Array:
    return _pieces(mesh, mesh.dim - 1, mesh.nodes[cells[:, None], mesh.shape.facet_nodes[local]])


def _from_pieces(pieces: Array, outward: Array, cells: Array, local: Array) -> Scene:
    """Return the scene of some flat triangles, with no copies. `outward` need only be roughly their normals."""
    normals = np.cross(pieces[:, :, 1] - pieces[:, :, 0], pieces[:, :, 2] - pieces[:, :, 0])
    signs = np.sign((normals * outward).sum(axis=2, keepdims=True))
    normals *= signs / np.linalg.norm(normals, axis=2, keepdims=True).clip(1e-300)
    triangles = pieces.reshape(-1, 3, 3)
    per_item = pieces.shape[1]
    return Scene(triangles, normals.reshape(-1, 3), cells.repeat(per_item), local.repeat(per_item), triangles)


def _swept(first: Array, second: Array) -> Array:
    """Return the two triangles between each line and its image."""
    corners = np.concatenate([first, second], axis=2)
    return corners[:, :, [[0, 1, 3], [0, 3, 2]]].reshape(len(corners), -1, 3, 3)


def _in_space(points: Array, z: float = 0.0) -> Array:
    return np.insert(points, 2, z, axis=-1)


def _revolved(mesh: Mesh, cells: Array, local: Array) -> Scene:
    """Return one wedge of a solid of revolution, with all the others as its images."""

    def upright(of_the_section: Array) -> Array:
        """Put (r, z) at (r, 0, z)."""
        return np.insert(of_the_section, 1, 0.0, axis=-1)

    def turned(points: Array, wedges: float) -> Array:
        plan = (points[..., 0] + 1j * points[..., 1]) * np.exp(2j * np.pi * wedges / WEDGES)
        return np.stack([plan.real, plan.imag, points[..., 2]], axis=-1)

    lines = upright(_facets_in_pieces(mesh, cells, local))
    outward = upright(outward_normals(mesh, cells, local))[:, None]
    wedge = _from_pieces(_swept(turned(lines, -0.5), turned(lines, 0.5)), outward, cells, local)
    return wedge._replace(images=np.concatenate([turned(wedge.triangles, i) for i in range(WEDGES)]))


def _between_plates(mesh: Mesh, cells: Array, local: Array, gap: float) -> Scene:
    """Return half of the gap between two plates, with the other half as its image.

    It is open at the plate's `edge`. Tubes and planes of symmetry close it.
    """
    count = len(mesh.cells)
    upwards = np.array([0.0, 0.0, 1.0])
    scene = _from_pieces(_in_space(_pieces(mesh, 2, mesh.nodes)), upwards, np.arange(count), np.full(count, FACE))

    is_closed = ~np.isin(mesh.facet_tags[cells, local], mesh.surfaces.get("edge", ()))
    if is_closed.any():
        cells = cells[is_closed]
        local = local[is_closed]
        lines = _facets_in_pieces(mesh, cells, local)
        inward = -_in_space(outward_normals(mesh, cells, local))[:, None]
        no_cells = np.full(len(cells), -1)  # These walls only reflect.
        walls = _from_pieces(_swept(_in_space(lines), _in_space(lines, gap / 2)), inward, no_cells, local)
        scene = Scene(*(np.concatenate(both) for both in zip(scene, walls, strict=True)))
    other_half = scene.triangles * [1, 1, -1] + [0, 0, gap]
    return scene._replace(images=np.concatenate([scene.triangles, other_half]))
