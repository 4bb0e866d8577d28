"""Exchange areas by tracing rays.

Each ray is traced once. Where it is reflected, it goes on as one of the rays that start nearest to that point, so any
number of diffuse reflections costs no more tracing.
"""

from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.heat.fluids.enclosure.scene import Scene, scene_of
from finfem.meshing.cells.mesh import Mesh, remembered

RAYS = 30_000
"""So many rays in all leave about 0.5 % in the heat that a sink radiates."""
LEAST_RAYS = 4
"""At least so many start from each triangle."""
SUCCESSORS = 4
"""A reflected ray goes on as one of so many that start near its end."""
LEAF = 4
"""The smallest box has so many triangles."""
BATCH = 4000
"""So many rays go down the tree of boxes together."""
STEPS = 1.1673039782614187 ** -np.arange(1, 5)
"""The multiples of these fill four dimensions evenly. The number is the root of x⁵ = x + 1."""
FADED = 1e-7
"""Rays are followed until so little is left that one reflection more or less does not show in a derivative."""
MOST_REFLECTIONS = 500


class Rays(NamedTuple):
    """The rays that have been traced in a `scene`.

    Attributes:
        starts: The triangle that each starts from.
        area: The m² that it stands for.
        hits: The triangle that it hits, or −1.
        successors: The rays that it may go on as.
    """

    scene: Scene
    starts: Array
    area: Array
    hits: Array
    successors: Array


@remembered
def rays_in(mesh: Mesh, pitch: float | None, thickness: float) -> Rays:
    """Trace rays from all of a body's surface. `pitch` and `thickness` are those of a stack of plates."""
    from scipy.spatial import KDTree

    scene = scene_of(mesh, pitch, thickness)
    sides = scene.triangles[:, 1:] - scene.triangles[:, :1]
    areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2
    counts = np.maximum(np.round(RAYS * areas / areas.sum()), LEAST_RAYS).astype(int)
    counts[areas == 0] = 0
    starts = np.arange(len(areas)).repeat(counts)

    def point_at(triangles: Array, places: Array) -> Array:
        return scene.triangles[triangles, 0] + np.einsum("rs,rsa->ra", places, sides[triangles])

    u, v, height, turn = (np.outer(STEPS, np.arange(len(starts))) + 0.5) % 1
    # The half of the unit square that lies outside the triangle is folded into it.
    places = np.column_stack([u, v])
    places[u + v > 1] = 1 - places[u + v > 1]
    origins = point_at(starts, places)
    normals = scene.normals[starts]
    directions = _diffuse_directions(normals, sides[starts, 0], height, turn)

    just_off_the_surface = origins + 1e-7 * mesh.size * normals
    images_hit, places_hit = _Boxes(scene.images).first_hits(just_off_the_surface, directions)
    has_hit = images_hit >= 0
    hits = np.where(has_hit, images_hit % len(areas), -1)

    # The two sides of a thin fin are near each other, but their normals are not.
    length_of_a_normal = 0.1 * mesh.size
    tree = KDTree(np.hstack([origins, length_of_a_normal * normals]))
    ends = np.hstack([point_at(hits, places_hit), length_of_a_normal * scene.normals[hits]])
    successors = np.zeros((len(hits), SUCCESSORS), dtype=int)
    successors[has_hit] = tree.query(ends[has_hit], SUCCESSORS)[1]
    return Rays(scene, starts, areas[starts] / counts[starts], hits, successors)


def _diffuse_directions(normals: Array, tangents: Array, height: Array, turn: Array) -> Array:
    """Return directions by Lambert's law, from two numbers between 0 and 1 for each.

    They are even over the disc that the hemisphere is projected on.
    """
    first = tangents / np.linalg.norm(tangents, axis=1, keepdims=True)
    second = np.cross(normals, first)
    angle = 2 * np.pi * turn[:, None]
    sideways = np.cos(angle) * first + np.sin(angle) * second
    return np.sqrt(height)[:, None] * sideways + np.sqrt(1 - height)[:, None] * normals


def absorbed_shares(rays: Rays, panels: Array, emissivities: Array) -> tuple[Array, Array]:
    """Return the share of each panel's emission that each panel absorbs, and in a last column that which escapes.

    Return also the emitting area, in m², whose radiation travels along each ray.

    `panels` has the number of each triangle's panel. One with −1 reflects all.
    """
    count = len(emissivities)
    random = np.random.default_rng(0)
    # By triangle, with a last entry for the surroundings, which a ray's hit of −1 picks.
    absorptivity = np.append(np.append(emissivities, 0.0)[panels], 1.0)
    absorber = np.append(panels % (count + 1), count)

    current = np.flatnonzero(panels[rays.starts] >= 0)
    sources = panels[rays.starts[current]]
    weights = rays.area[current]
    emitted = np.bincount(sources, weights, count)
    absorbed = np.zeros(count * (count + 1))
    carried = np.zeros(len(rays.hits))
    for _ in range(MOST_REFLECTIONS):
        carried += np.bincount(current, emissivities[sources] * weights, len(carried))
        hits = rays.hits[current]
        absorbed += np.bincount(sources * (count + 1) + absorber[hits], weights * absorptivity[hits], len(absorbed))
        weights = weights * (1 - absorptivity[hits])
        if weights.sum() <= FADED * emitted.sum():
            break
        goes_on = weights > 0
        sources = sources[goes_on]
        weights = weights[goes_on]
        current = rays.successors[current[goes_on], random.integers(SUCCESSORS, size=len(weights))]
    shares = absorbed.reshape(count, -1) / emitted.clip(1e-300)[:, None]
    shares[emitted == 0, -1] = 1.0
    return shares, carried


class _Boxes:
    """A balanced tree of boxes round the triangles. All rays go down it together, level by level.

    Attributes:
        boxes: For each level, the lowest and the highest corners, in the shape (2, axis, box).
        leaves: The triangles in each box of the last level. Some come twice, to fill the tree.
        to_local: Takes a point, from a triangle's first corner, to two coordinates along its sides and one along its
            normal.
    """

    def __init__(self, triangles: Array) -> None:
        depth = max(int(np.ceil(np.log2(len(triangles) / LEAF))), 0)
        middles = triangles.mean(axis=1)
        by_box = np.resize(np.arange(len(triangles)), (1, LEAF * 2**depth))
        self.boxes = []
        for level in range(depth + 1):
            corners = triangles[by_box].reshape(len(by_box), -1, 3)
            self.boxes.append(np.stack([corners.min(axis=1).T, corners.max(axis=1).T]).astype(np.float32))
            if level < depth:
                longest_axis = np.ptp(middles[by_box], axis=1).argmax(axis=1)
                in_order = middles[by_box, longest_axis[:, None]].argsort(axis=1)
                by_box = np.take_along_axis(by_box, in_order, axis=1).reshape(2 * len(by_box), -1)
        self.leaves = by_box
        self.size = float(np.ptp(triangles.reshape(-1, 3), axis=0).max())
        self.first_corners = triangles[:, 0]
        sides = triangles[:, 1:] - triangles[:, :1]
        normals = np.cross(sides[:, 0], sides[:, 1]) / self.size
        self.to_local = np.linalg.pinv(np.concatenate([sides, normals[:, None]], axis=1), rcond=1e-14)

    def first_hits(self, origins: Array, directions: Array) -> tuple[Array, Array]:
        """Return each ray's triangle, or −1, and its two coordinates there.

        Most end soon, so they are tried short first.
        """
        hits = np.full(len(origins), -1)
        places = np.zeros((len(origins), 2))
        for reach in (self.size / 8, 4 * self.size):
            open_ended = np.flatnonzero(hits < 0)
            for batch in np.array_split(open_ended, 1 + len(open_ended) // BATCH):
                rays, triangles, places_hit = self._nearest(origins[batch], directions[batch], reach)
                hits[batch[rays]] = triangles
                places[batch[rays]] = places_hit
        return hits, places

    def _candidates(self, origins: Array, directions: Array, reach: float) -> tuple[Array, Array]:
        """Return the pairs of a ray and a triangle whose boxes it passes within its reach, by the method of slabs."""
        starts = origins.T.astype(np.float32)
        per_metre = (1 / np.where(directions == 0, 1e-30, directions)).T.astype(np.float32)
        slack = np.float32(1e-5 * self.size)  # For the rounding of single precision.
        rays = np.arange(len(origins))
        boxes = np.zeros(len(origins), dtype=int)
        for level, (lowest, highest) in enumerate(self.boxes):
            if level:
                rays = rays.repeat(2)
                boxes = (2 * boxes[:, None] + [0, 1]).ravel()
            entry = np.zeros(len(rays), dtype=np.float32)
            leaving = np.full(len(rays), reach, dtype=np.float32)
            for axis in range(3):
                start = starts[axis][rays]
                slowness = per_metre[axis][rays]
                to_the_low_side = (lowest[axis][boxes] - slack - start) * slowness
                to_the_high_side = (highest[axis][boxes] + slack - start) * slowness
                entry = np.maximum(entry, np.minimum(to_the_low_side, to_the_high_side))
                leaving = np.minimum(leaving, np.maximum(to_the_low_side, to_the_high_side))
            passes = entry <= leaving
            rays = rays[passes]
            boxes = boxes[passes]
        return rays.repeat(LEAF), self.leaves[boxes].ravel()

    def _nearest(self, origins: Array, directions: Array, reach: float) -> tuple[Array, Array, Array]:
        """Return the rays that hit a triangle within their reach, the nearest such triangle, and the place on it."""
        rays, triangles = self._candidates(origins, directions, reach)
        to_local = self.to_local[triangles]
        start = np.einsum("ra,rab->rb", origins[rays] - self.first_corners[triangles], to_local)
        heading = np.einsum("ra,rab->rb", directions[rays], to_local)
        with np.errstate(all="ignore"):
            distances = -start[:, 2] / heading[:, 2]
            places = start[:, :2] + distances[:, None] * heading[:, :2]
        is_inside = (places.min(axis=1) >= -1e-9) & (places.sum(axis=1) <= 1 + 1e-9)
        found = np.flatnonzero((distances > 0) & (distances <= reach) & is_inside)
        found = found[np.lexsort((distances[found], rays[found]))]
        nearest = found[np.diff(rays[found], prepend=-1) > 0]
        return rays[nearest], triangles[nearest], places[nearest]
