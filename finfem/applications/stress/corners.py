"""Sharp corners, at which the stress has no limit, and the stress linearised through the walls beside them.

From each corner a line runs straight through each of its walls. The stress along it is split into its mean and the
linear part that bends the wall, as the pressure vessel codes do. Both have a limit, and neither depends on the mesh.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from finfem.applications.stress.supports import Supports
from finfem.arrays import Array
from finfem.meshing.cells.field import search
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.ridges import ridge_angles, sides_of_ridges
from finfem.meshing.cells.simplex import entity_corners, lagrange
from finfem.meshing.cells.tensors import COLUMNS, ROWS, as_matrices, von_mises

BENT, FACETED = np.radians(8), np.radians(20)
"""A milder corner is taken as a piece of a curve. The second holds for straight cells, which may stand for one."""
CLAMPED = np.radians(60)
"""Where a fixed side meets a free one at more than this angle, the stress has no limit (Williams, 1952)."""
REACH, MOST_REACH = 0.4, 0.02
"""A corner's own peak has died away at this share of its wall's thickness. At most, that is this share of the body."""
BESIDE = 1e-3
"""A line starts this share of a facet away from its corner, so that it runs within one wall and one material."""
LEAN = 1.1
"""At an acute corner a line leans so much more than the other side, to stay clear of it even if that is curved."""
ROUGH_NORMAL = np.radians(0.5)
"""The normal of a free curved tetrahedron may be off by this, so a line may leave through the side that it follows."""
SPACING, MOST_RIDGE_POINTS = 0.2, 50_000
"""Points this share of the reach apart stand for a ridge, and their spheres then fall short of it by 0.5 %."""
MOST_LINES = 400
_PIECES = np.array([0, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 3 / 4, 15 / 16, 63 / 64, 1])
_roots, _weights = np.polynomial.legendre.leggauss(3)
ALONG = (_PIECES[:-1, None] + np.diff(_PIECES)[:, None] * (_roots + 1) / 2).ravel()
WEIGHTS = np.outer(np.diff(_PIECES), _weights / 2).ravel()
"""A rule along a line. Its points crowd towards both ends, either of which may be a corner."""


def _singular_sides(supports: Supports, substances: Array) -> "_Sides":
    """Return each side of a singular corner through which a line can run."""
    mesh, sides = supports.mesh, sides_of_ridges(supports.mesh.dim)
    outside, fixed, mirror = mesh.boundary(), supports.fixed, supports.sliding.any(axis=0) & ~supports.fixed
    free, joint = outside & ~fixed & ~mirror, mesh.boundary(substances) & ~outside
    ridges = mesh.entities[mesh.dim - 2] * (substances.max() + 1) + substances[:, None]
    angle, frees, fixeds, mirrors, joints = (
        np.bincount(ridges.ravel(), values.ravel())[ridges]
        for values in (ridge_angles(mesh), *(kind[:, sides].sum(axis=2) for kind in (free, fixed, mirror, joint)))
    )
    angle = np.where(mirrors == 1, 2 * angle, angle)
    bent = BENT if mesh.degree > 1 else FACETED
    is_singular = np.where(joints > 0, (frees + fixeds > 0) | (abs(angle - np.pi) > bent), angle > np.pi + bent)
    is_singular |= (frees > 0) & (fixeds > 0) & (angle > CLAMPED)
    is_singular &= (frees + fixeds + joints > 0) & (mirrors < 2)
    # A line runs from a free side. Only a corner that has none takes those that are joined or fixed.
    starts = np.where((frees > 0)[..., None], free[:, sides], (joint | fixed)[:, sides])
    cells, ridge, side = np.nonzero(is_singular[..., None] & starts)
    return _Sides(mesh, substances, cells, ridge, sides[ridge, side], angle[cells, ridge])


def _found(mesh: Mesh, points: Array) -> tuple[Array, Array, Array, Array]:
    """Return each point's cell and place in the meshed part, whether it is inside, and how it was mirrored there."""
    folded, signs = points.copy(), np.ones((len(points), 3))
    for axis, plane in mesh.mirrors.items():
        signs[:, axis] = np.where(points[:, axis] < plane, -1, 1)
        folded[:, axis] = plane + abs(points[:, axis] - plane)
    cells, places, _ = search(replace(mesh, mirrors={}, frame=None, is_section=False), folded)
    reached = np.einsum("pn,pna->pa", mesh.shape.values(places), mesh.nodes[cells])
    return cells, places, np.linalg.norm(reached - folded, axis=1) < 1e-7 * mesh.size, signs


@dataclass(frozen=True, eq=False)
class Corners:
    """Lines through the walls, each with its start, its direction and its length.

    Within the `reaches` of the `ridge_points`, the stress is a corner's own and depends on the mesh.
    """

    starts: Array
    directions: Array
    lengths: Array
    ridge_points: Array
    reaches: Array

    def are_near(self, points: Array) -> Array:
        """Return whether each point lies within a corner's reach."""
        distances, nearest = self._tree.query(points, distance_upper_bound=self.reaches.max())
        return np.asarray(distances < np.append(self.reaches, 0)[nearest])

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.ridge_points)

    def on(self, mesh: Mesh) -> "Lines":
        points = self.starts[:, None] + (self.lengths[:, None] * ALONG)[..., None] * self.directions[:, None]
        cells, places, _, signs = _found(mesh, points.reshape(-1, mesh.dim))
        return Lines(self, cells, places, signs[:, ROWS] * signs[:, COLUMNS])


@dataclass(frozen=True, eq=False)
class Lines:
    """The points of the lines on one mesh: their `cells`, their `places`, and the `signs` of a mirrored stress."""

    corners: Corners
    cells: Array
    places: Array
    signs: Array

    def linearised(self, stress: Array, order: int) -> Array:
        """Return for each line the greater von Mises stress of membrane plus bending, at its two ends."""
        dim, count = self.places.shape[1] - 1, len(self.corners.lengths)
        values = np.einsum("cpn,pn->pc", stress[:, self.cells], lagrange(dim, order).values(self.places)) * self.signs
        tensors = as_matrices(values.reshape(count, len(ALONG), 6))
        membrane, bending = np.einsum("kq,lqij->klij", [WEIGHTS, 6 * WEIGHTS * (0.5 - ALONG)], tensors)
        # Only the stresses that lie in the wall's plane bend it.
        normals = np.pad(self.corners.directions, ((0, 0), (0, 3 - dim)))
        in_plane = np.eye(3) - normals[:, :, None] * normals[:, None]
        bending = in_plane @ bending @ in_plane
        return np.max([von_mises((membrane + sign * bending)[:, ROWS, COLUMNS].T) for sign in (1, -1)], axis=0)


def corners_of(supports: Supports, substances: Array) -> Corners | None:
    """Return a body's singular corners, if it has any. Cells of one elastic material share a number in `substances`."""
    mesh = supports.mesh
    sides = _singular_sides(supports, substances)
    count = len(sides.cells)
    if not count:
        return None
    usual_shares = np.array([0.01, 0.5, 0.99] if 3 * count <= MOST_LINES and mesh.dim == 3 else [0.5])
    starts, directions, lengths = sides.lines(np.tile(usual_shares, (count, 1)))
    fine_shares = np.linspace(0, 1, 200 if mesh.dim == 3 else 1)
    on_ridges = sides.positions(sides.on_the_ridges(np.tile(fine_shares, (count, 1))))
    ridge_of = mesh.entities[mesh.dim - 2][sides.cells, sides.ridges]
    thinnest_wall = np.full(ridge_of.max() + 1, np.inf)
    np.minimum.at(thinnest_wall, ridge_of, np.median(lengths.reshape(count, -1), axis=1))
    reaches = np.minimum(REACH * thinnest_wall[ridge_of], MOST_REACH * sides.body_size)
    _, one_side_each = np.unique(ridge_of, return_index=True)
    polylines = on_ridges.reshape(count, -1, mesh.dim)[one_side_each]
    corners = Corners(starts, directions, lengths, *_closely_spaced(polylines, reaches[one_side_each]))
    if mesh.dim < 3:
        return corners

    # Where two corners meet, the lines of one run along the other, and have no limit either. Those are moved clear.
    halfway = (directions * lengths[:, None] / 2).reshape(count, -1, 3)[:, len(usual_shares) // 2]
    is_clear = ~corners.are_near(on_ridges.reshape(count, -1, 3) + halfway[:, None])
    has_room = is_clear.any(axis=1)
    if is_clear.all() or not has_room.any():
        return corners
    distances = np.where(is_clear[:, None], abs(fine_shares - usual_shares[:, None]), np.inf)
    starts, directions, lengths = sides.lines(fine_shares[distances.argmin(axis=2)].clip(0.01, 0.99))
    kept = has_room.repeat(len(usual_shares))
    return replace(corners, starts=starts[kept], directions=directions[kept], lengths=lengths[kept])


def _closely_spaced(polylines: Array, reaches: Array) -> tuple[Array, Array]:
    """Return points along the ridges whose reaches leave no gaps, and the reach of each."""
    pieces = []
    for polyline, reach in zip(polylines, reaches, strict=True):
        length = np.linalg.norm(np.diff(polyline, axis=0), axis=1).sum()
        count = int(np.clip(length / (SPACING * reach), len(polyline), MOST_RIDGE_POINTS))
        places = np.linspace(0, len(polyline) - 1, count)
        pieces.append(np.column_stack([np.interp(places, np.arange(len(polyline)), x) for x in polyline.T]))
    return np.vstack(pieces), reaches.repeat([len(piece) for piece in pieces])


@dataclass(frozen=True, eq=False)
class _Sides:
    """The sides of the singular corners: each one's cell, local ridge and local facet, and the corner's angle."""

    mesh: Mesh
    substances: Array
    cells: Array
    ridges: Array
    facets: Array
    angles: Array

    @property
    def body_size(self) -> float:
        """The diagonal of the whole body, with its mirror images."""
        extents = [(1 + (axis in self.mesh.mirrors)) * np.ptp(x) for axis, x in enumerate(self.mesh.points.T)]
        return float(np.linalg.norm(extents))

    @property
    def _ends(self) -> Array:
        dim = self.mesh.dim
        return np.eye(dim + 1)[entity_corners(dim, dim - 2)][self.ridges]

    def on_the_ridges(self, shares: Array) -> Array:
        """Return the barycentric places that lie at these shares of each ridge's length."""
        ends = self._ends
        return np.asarray(ends[:, :1] + shares[..., None] * (ends[:, -1:] - ends[:, :1]))

    def positions(self, places: Array) -> Array:
        mesh = self.mesh
        return np.asarray(mesh.shape.values(places) @ mesh.nodes[self.cells]).reshape(-1, mesh.dim)

    def lines(self, shares: Array) -> tuple[Array, Array, Array]:
        """Return the starts, the directions and the lengths of the lines at these shares of each ridge's length."""
        mesh = self.mesh
        on_the_ridge = self.on_the_ridges(shares)
        off_the_ridge = 1 - self._ends.sum(axis=1) - np.eye(mesh.dim + 1)[self.facets]
        places = on_the_ridge + BESIDE * (off_the_ridge[:, None] - on_the_ridge)
        # The gradient of the barycentric coordinate that vanishes on a facet is its inward normal.
        gradients = np.linalg.inv(np.einsum("rlpn,lna->lpra", mesh.shape.gradients(places), mesh.nodes[self.cells]))
        gradients = np.concatenate([-gradients.sum(axis=3, keepdims=True), gradients], axis=3)
        normals = gradients[np.arange(len(self.cells)), :, :, self.facets].reshape(-1, mesh.dim)
        starts = self.positions(places)
        # At an acute corner the normal would leave the body at once, so the line leans as the other side does.
        away = starts - self.positions(on_the_ridge)
        if mesh.dim == 3:
            along = _unit(self.positions(self.on_the_ridges(shares + BESIDE)) - self.positions(on_the_ridge))
            away -= along * (away * along).sum(axis=1, keepdims=True)
        lean = LEAN * (np.pi / 2 - self.angles).clip(0).repeat(shares.shape[1])[:, None]
        materials = self.substances[self.cells].repeat(shares.shape[1])

        def leaning_by(angles: Array) -> tuple[Array, Array]:
            directions = _unit(np.cos(angles) * _unit(normals) + np.sin(angles) * _unit(away))
            return directions, _chords(mesh, self.substances, materials, starts, directions, self.body_size)

        directions, lengths = leaning_by(lean)
        if mesh.dim == 3 and mesh.degree > 1 and not mesh.is_layered:
            safer_directions, safer_lengths = leaning_by(lean + ROUGH_NORMAL)
            leaves_early = lengths < 0.99 * safer_lengths
            directions[leaves_early] = safer_directions[leaves_early]
            lengths[leaves_early] = safer_lengths[leaves_early]
        return starts, directions, lengths


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def _chords(mesh: Mesh, substances: Array, own: Array, starts: Array, directions: Array, size: float) -> Array:
    """Return how far each line runs within its material, by ever finer searches. A derivative needs seven digits."""
    tried, each = np.tile(size * np.geomspace(3e-4, 1.01, 32), (len(starts), 1)), np.arange(len(starts))
    for _ in range(8):
        cells, _, inside, _ = _found(
            mesh, (starts[:, None] + tried[..., None] * directions[:, None]).reshape(-1, mesh.dim)
        )
        is_beyond = ~inside.reshape(tried.shape) | (substances[cells].reshape(tried.shape) != own[:, None])
        is_beyond[:, -1] = True
        first = is_beyond.argmax(axis=1).clip(1)
        tried = np.linspace(tried[each, first - 1], tried[each, first], 8).T
    return np.asarray(tried[:, 0])
