"""Sharp corners, at which the stress has no limit, and the stress linearised through the walls beside them.

From each corner a line runs straight through each of its walls. The stress along it is split into its mean and the
linear part that bends the wall, as the pressure vessel codes do. Both have a limit, and neither depends on the mesh.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from finfem.applications.stress.supports import Supports
from finfem.applications.stress.walls import Sides, find, singular_sides
from finfem.arrays import Array
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.simplex import lagrange
from finfem.meshing.cells.tensors import COLUMNS, ROWS, as_matrices, von_mises

if TYPE_CHECKING:
    from scipy.spatial import KDTree

REACH = 0.4
"""A corner's own peak has died away at this share of its wall's thickness."""
MOST_REACH = 0.02
"""A corner's reach is at most this share of the body's size."""
SPACING = 0.2
"""Points this share of the reach apart stand for a ridge, and their spheres then fall short of it by 0.5 %."""
MOST_RIDGE_POINTS = 50_000
MOST_LINES = 400
"""Each side has a line in its ridge's middle, and one at each end if that gives no more than these in all."""
FIRST_SHARE = 0.01
LAST_SHARE = 0.99
"""No line starts nearer to the ends of its ridge than at these shares of the length."""
FINE_SHARES = 200
"""A ridge of a solid is sampled at so many points."""


def _rule_along_a_line() -> tuple[Array, Array]:
    """Return places from 0 to 1 and their weights. They crowd towards both ends, either of which may be a corner."""
    pieces = np.array([0, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 3 / 4, 15 / 16, 63 / 64, 1])
    lengths = np.diff(pieces)
    roots, weights = np.polynomial.legendre.leggauss(3)
    places = pieces[:-1, None] + lengths[:, None] * (roots + 1) / 2
    return places.ravel(), np.outer(lengths, weights / 2).ravel()


ALONG, WEIGHTS = _rule_along_a_line()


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
        # A point that has no neighbour within the bound gets the index after the last.
        reaches = np.append(self.reaches, 0)[nearest]
        return np.asarray(distances < reaches)

    @cached_property
    def _tree(self) -> "KDTree":
        from scipy.spatial import KDTree

        return KDTree(self.ridge_points)

    def on(self, mesh: Mesh) -> "Lines":
        """Find the lines' quadrature points in a mesh of the body."""
        distances = self.lengths[:, None] * ALONG
        points = self.starts[:, None] + distances[..., None] * self.directions[:, None]
        found = find(mesh, points.reshape(-1, mesh.dim))
        return Lines(self, found.cells, found.places, found.signs[:, ROWS] * found.signs[:, COLUMNS])


@dataclass(frozen=True, eq=False)
class Lines:
    """The points of the lines on one mesh: their `cells`, their `places`, and the `signs` of a mirrored stress."""

    corners: Corners
    cells: Array
    places: Array
    signs: Array

    def linearised(self, stress: Array, order: int) -> Array:
        """Return for each line the greater von Mises stress of membrane plus bending, at its two ends."""
        dim = self.places.shape[1] - 1
        basis = lagrange(dim, order).values(self.places)
        components = np.einsum("cpn,pn->pc", stress[:, self.cells], basis) * self.signs
        tensors = as_matrices(components.reshape(-1, len(ALONG), 6))
        membrane = np.einsum("q,lqij->lij", WEIGHTS, tensors)
        bending = np.einsum("q,lqij->lij", 6 * WEIGHTS * (0.5 - ALONG), tensors)

        # Only the stresses that lie in the wall's plane bend it.
        normals = np.pad(self.corners.directions, ((0, 0), (0, 3 - dim)))
        in_plane = np.eye(3) - normals[:, :, None] * normals[:, None]
        bending = in_plane @ bending @ in_plane

        at_the_start = von_mises((membrane + bending)[:, ROWS, COLUMNS].T)
        at_the_end = von_mises((membrane - bending)[:, ROWS, COLUMNS].T)
        return np.asarray(np.maximum(at_the_start, at_the_end))


def corners_of(supports: Supports, substances: Array) -> Corners | None:
    """Return a body's singular corners, if it has any. Cells of one elastic material share a number in `substances`."""
    mesh = supports.mesh
    sides = singular_sides(supports, substances)
    count = len(sides.cells)
    if not count:
        return None

    shares = np.array([0.5])
    if mesh.dim == 3 and 3 * count <= MOST_LINES:
        shares = np.array([FIRST_SHARE, 0.5, LAST_SHARE])
    chords = sides.chords(np.tile(shares, (count, 1)))
    fine_shares = np.linspace(0, 1, FINE_SHARES if mesh.dim == 3 else 1)
    polylines = sides.points(np.tile(fine_shares, (count, 1))).reshape(count, -1, mesh.dim)

    # Both sides of a ridge get the reach of the thinner wall.
    ridge_of = mesh.entities[mesh.dim - 2][sides.cells, sides.ridges]
    thinnest_wall = np.full(ridge_of.max() + 1, np.inf)
    np.minimum.at(thinnest_wall, ridge_of, np.median(chords.lengths.reshape(count, -1), axis=1))
    ridges, one_side_each = np.unique(ridge_of, return_index=True)
    reaches = np.minimum(REACH * thinnest_wall[ridges], MOST_REACH * sides.body_size)

    ridge_points, point_reaches = _closely_spaced(polylines[one_side_each], reaches)
    corners = Corners(chords.starts, chords.directions, chords.lengths, ridge_points, point_reaches)
    if mesh.dim < 3:
        return corners
    return _moved_clear(corners, sides, shares, polylines)


def _closely_spaced(polylines: Array, reaches: Array) -> tuple[Array, Array]:
    """Return points along the ridges whose reaches leave no gaps, and the reach of each."""
    pieces = []
    for polyline, reach in zip(polylines, reaches, strict=True):
        length = np.linalg.norm(np.diff(polyline, axis=0), axis=1).sum()
        count = int(np.clip(length / (SPACING * reach), len(polyline), MOST_RIDGE_POINTS))
        known = np.arange(len(polyline))
        wanted = np.linspace(0, len(polyline) - 1, count)
        pieces.append(np.column_stack([np.interp(wanted, known, coordinate) for coordinate in polyline.T]))
    return np.vstack(pieces), reaches.repeat([len(piece) for piece in pieces])


def _moved_clear(corners: Corners, sides: Sides, shares: Array, polylines: Array) -> Corners:
    """Move a solid's lines from these `shares` of their ridges to the nearest that are clear of all corners.

    Where two corners meet, the lines of one run along the other, and have no limit either. A side that has no clear
    place loses its lines. `polylines` has the `FINE_SHARES` points of each side's ridge.
    """
    half_chords = corners.directions * corners.lengths[:, None] / 2
    halfway = half_chords.reshape(len(polylines), -1, 3)[:, len(shares) // 2]
    is_clear = ~corners.are_near(polylines + halfway[:, None])
    has_room = is_clear.any(axis=1)
    if is_clear.all() or not has_room.any():
        return corners
    fine_shares = np.linspace(0, 1, FINE_SHARES)
    moves = np.where(is_clear[:, None], abs(fine_shares - shares[:, None]), np.inf)
    chords = sides.chords(fine_shares[moves.argmin(axis=2)].clip(FIRST_SHARE, LAST_SHARE))
    kept = has_room.repeat(len(shares))
    return replace(
        corners, starts=chords.starts[kept], directions=chords.directions[kept], lengths=chords.lengths[kept]
    )
