"""The sides of a body's singular corners, and the straight lines that run from them through the walls."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from finfem.applications.stress.supports import Supports
from finfem.arrays import Array
from finfem.heat.estimation.regularity import summed_over_wedges
from finfem.meshing.cells.locating import search
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.ridges import ridge_angles, sides_of_ridges
from finfem.meshing.cells.simplex import entity_corners

BENT = np.radians(8)
"""A milder corner is taken as a piece of a curve."""
FACETED = np.radians(20)
"""Straight cells may stand for a curve, so between them a corner must be sharper than this."""
CLAMPED = np.radians(60)
"""Where a fixed side meets a free one at more than this angle, the stress has no limit (Williams, 1952)."""
BESIDE = 1e-3
"""A line starts this share of a facet away from its corner, so that it runs within one wall and one material."""
LEAN = 1.1
"""At an acute corner a line leans so much more than the other side, to stay clear of it even if that is curved."""
ROUGH_NORMAL = np.radians(0.5)
"""The normal of a free curved tetrahedron may be off by this, so a line may leave through the side that it follows."""
INSIDE = 1e-7
"""A point is in the body if a cell reaches to within this share of the body's size."""
SEARCHES = 8
"""Each search for a line's end divides the last interval by seven. A derivative needs seven digits."""


class Found(NamedTuple):
    """Points in the meshed part: their `cells` and barycentric `places`, and whether each `is_inside` at all.

    `signs` is −1 for each of the three axes along which a point was mirrored to get there.
    """

    cells: Array
    places: Array
    is_inside: Array
    signs: Array


def find(mesh: Mesh, points: Array) -> Found:
    """Find points of the whole body, in the mesh's coordinates, in the part that is meshed."""
    mirrored = points.copy()
    signs = np.ones((len(points), 3))
    for axis, plane in mesh.mirrors.items():
        signs[:, axis] = np.where(points[:, axis] < plane, -1, 1)
        mirrored[:, axis] = plane + abs(points[:, axis] - plane)
    as_it_is_meshed = replace(mesh, mirrors={}, frame=None, is_section=False)
    cells, places, _ = search(as_it_is_meshed, mirrored)
    reached = np.einsum("pn,pna->pa", mesh.shape.values(places), mesh.nodes[cells])
    is_inside = np.linalg.norm(reached - mirrored, axis=1) < INSIDE * mesh.size
    return Found(cells, places, is_inside, signs)


class Chords(NamedTuple):
    """Straight lines through walls, each with its start, its unit direction and its length."""

    starts: Array
    directions: Array
    lengths: Array


def singular_sides(supports: Supports, substances: Array) -> "Sides":
    """Return each side of a singular corner through which a line can run.

    Cells of one elastic material share a number in `substances`.
    """
    mesh = supports.mesh
    sides = sides_of_ridges(mesh.dim)
    is_outside = mesh.boundary()
    is_fixed = supports.fixed
    is_mirror = supports.sliding.any(axis=0) & ~is_fixed
    is_free = is_outside & ~is_fixed & ~is_mirror
    is_joint = mesh.boundary(substances) & ~is_outside

    # A wedge is what one material has of the space round a ridge.
    wedges = mesh.entities[mesh.dim - 2] * (substances.max() + 1) + substances[:, None]

    def count(is_of_kind: Array) -> Array:
        return summed_over_wedges(wedges, is_of_kind[:, sides].sum(axis=2))

    has_free = count(is_free) > 0
    has_fixed = count(is_fixed) > 0
    has_joint = count(is_joint) > 0
    mirrors = count(is_mirror)
    angles = summed_over_wedges(wedges, ridge_angles(mesh))
    angles[mirrors == 1] *= 2

    bent = BENT if mesh.degree > 1 else FACETED
    is_re_entrant = angles > np.pi + bent
    joint_ends_or_bends = has_free | has_fixed | (abs(angles - np.pi) > bent)
    is_singular = np.where(has_joint, joint_ends_or_bends, is_re_entrant)
    is_singular |= has_free & has_fixed & (angles > CLAMPED)
    is_singular &= (has_free | has_fixed | has_joint) & (mirrors < 2)

    # A line runs from a free side. Only a corner that has none takes those that are joined or fixed.
    starts_a_line = np.where(has_free[..., None], is_free[:, sides], (is_joint | is_fixed)[:, sides])
    cells, ridges, which_side = np.nonzero(is_singular[..., None] & starts_a_line)
    return Sides(mesh, substances, cells, ridges, sides[ridges, which_side], angles[cells, ridges])


@dataclass(frozen=True, eq=False)
class Sides:
    """The sides of the singular corners: each one's cell, local ridge and local facet, and the corner's angle.

    Its methods take `shares` of the ridges' lengths, with a row for each side.
    """

    mesh: Mesh
    substances: Array
    cells: Array
    ridges: Array
    facets: Array
    angles: Array

    @property
    def body_size(self) -> float:
        """The diagonal of the whole body, with its mirror images."""
        extents = np.ptp(self.mesh.points, axis=0)
        extents[list(self.mesh.mirrors)] *= 2
        return float(np.linalg.norm(extents))

    @property
    def _ends(self) -> Array:
        """The barycentric places of each ridge's ends. In a plane it has only one."""
        dim = self.mesh.dim
        return np.eye(dim + 1)[entity_corners(dim, dim - 2)][self.ridges]

    def _on_the_ridges(self, shares: Array) -> Array:
        """Return the barycentric places that lie at these shares."""
        first = self._ends[:, :1]
        last = self._ends[:, -1:]
        return np.asarray(first + shares[..., None] * (last - first))

    def _positions(self, places: Array) -> Array:
        mesh = self.mesh
        return np.asarray(mesh.shape.values(places) @ mesh.nodes[self.cells]).reshape(-1, mesh.dim)

    def points(self, shares: Array) -> Array:
        """Return the points on the ridges at these shares, in one list."""
        return self._positions(self._on_the_ridges(shares))

    def chords(self, shares: Array) -> Chords:
        """Return the lines through the walls that start beside the ridges at these shares, in one list."""
        mesh = self.mesh
        per_side = shares.shape[1]
        on_the_ridges = self._on_the_ridges(shares)
        facets_far_vertex = 1 - self._ends.sum(axis=1) - np.eye(mesh.dim + 1)[self.facets]
        places = on_the_ridges + BESIDE * (facets_far_vertex[:, None] - on_the_ridges)
        starts = self._positions(places)
        inwards = _unit(self._inward_normals(places))
        away = _unit(self._across_the_ridges(starts, shares))
        materials = self.substances[self.cells].repeat(per_side)

        def leaning_by(angles: Array) -> Chords:
            directions = _unit(np.cos(angles) * inwards + np.sin(angles) * away)
            return Chords(starts, directions, self._lengths_within(materials, starts, directions))

        # At an acute corner the normal would leave the body at once, so the line leans as the other side does.
        lean = LEAN * (np.pi / 2 - self.angles).clip(0).repeat(per_side)[:, None]
        chords = leaning_by(lean)
        if mesh.dim == 3 and mesh.degree > 1 and not mesh.is_layered:
            safer = leaning_by(lean + ROUGH_NORMAL)
            leaves_early = chords.lengths < 0.99 * safer.lengths
            chords.directions[leaves_early] = safer.directions[leaves_early]
            chords.lengths[leaves_early] = safer.lengths[leaves_early]
        return chords

    def _inward_normals(self, places: Array) -> Array:
        """Return the gradient of the barycentric coordinate that vanishes on each side's facet."""
        mesh = self.mesh
        jacobians = np.einsum("rlpn,lna->lpra", mesh.shape.gradients(places), mesh.nodes[self.cells])
        of_reference_axes = np.linalg.inv(jacobians)
        of_the_first = -of_reference_axes.sum(axis=3, keepdims=True)
        gradients = np.concatenate([of_the_first, of_reference_axes], axis=3)
        return gradients[np.arange(len(self.cells)), :, :, self.facets].reshape(-1, mesh.dim)

    def _across_the_ridges(self, starts: Array, shares: Array) -> Array:
        """Return the vectors from the ridges to the `starts` beside them, at a right angle to each ridge."""
        on_the_ridges = self.points(shares)
        away = starts - on_the_ridges
        if self.mesh.dim == 3:
            along = _unit(self.points(shares + BESIDE) - on_the_ridges)
            away -= along * (away * along).sum(axis=1, keepdims=True)
        return away

    def _lengths_within(self, materials: Array, starts: Array, directions: Array) -> Array:
        """Return how far each line runs within its material, by ever finer searches."""
        lines = np.arange(len(starts))
        distances = np.tile(self.body_size * np.geomspace(3e-4, 1.01, 32), (len(starts), 1))
        for _ in range(SEARCHES):
            points = starts[:, None] + distances[..., None] * directions[:, None]
            found = find(self.mesh, points.reshape(-1, self.mesh.dim))
            is_in_another = self.substances[found.cells].reshape(distances.shape) != materials[:, None]
            is_beyond = is_in_another | ~found.is_inside.reshape(distances.shape)
            is_beyond[:, -1] = True
            first_beyond = is_beyond.argmax(axis=1).clip(1)
            distances = np.linspace(distances[lines, first_beyond - 1], distances[lines, first_beyond], 8).T
        return np.asarray(distances[:, 0])


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))
