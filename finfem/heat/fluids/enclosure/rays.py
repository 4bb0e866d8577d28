"""Exchange areas by tracing rays.

Each ray is traced once. Where it is reflected, it goes on as one of the rays that start nearest to that point, so any
number of diffuse reflections costs no more tracing.
"""

from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.heat.fluids.enclosure.scene import Scene, scene_of
from finfem.meshing.cells.mesh import Mesh, remembered

RAYS, LEAST_RAYS = 30_000, 4
"""In all, and from each triangle. They leave about 0.5 % in the heat that a sink radiates."""
LEAF, BATCH, SUCCESSORS = 4, 4000, 4
STEPS = 1.1673039782614187 ** -np.arange(1, 5)
"""The multiples of these fill four dimensions evenly. The number is the root of x⁵ = x + 1."""
FADED, MOST_REFLECTIONS = 1e-7, 500
"""Rays are followed until so little is left that one reflection more or less does not show in a derivative."""


class Rays(NamedTuple):
    """For each ray, the triangle that it `starts` from, the `area` that it stands for, the one that it `hits` or −1,
    and the rays that may be its `successors`.
    """

    scene: Scene
    starts: Array
    area: Array
    hits: Array
    successors: Array


@remembered
def rays_in(mesh: Mesh, pitch: float | None, thickness: float) -> Rays:
    from scipy.spatial import KDTree

    scene = scene_of(mesh, pitch, thickness)
    sides = scene.triangles[:, 1:] - scene.triangles[:, :1]
    areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2
    counts = np.maximum(np.round(RAYS * areas / areas.sum()), LEAST_RAYS).astype(int) * (areas > 0)
    starts = np.arange(len(areas)).repeat(counts)
    u, v, height, turn = (np.outer(STEPS, np.arange(len(starts))) + 0.5) % 1
    places = np.column_stack([u, v])
    places[u + v > 1] = 1 - places[u + v > 1]

    def point_at(triangles: Array, places: Array) -> Array:
        return scene.triangles[triangles, 0] + np.einsum("rs,rsa->ra", places, sides[triangles])

    # Lambert's law: the directions are even over the disc that the hemisphere is projected on.
    normals, first = scene.normals[starts], sides[starts, 0] / np.linalg.norm(sides[starts, 0], axis=1, keepdims=True)
    sideways = np.cos(2 * np.pi * turn)[:, None] * first + np.sin(2 * np.pi * turn)[:, None] * np.cross(normals, first)
    directions, origins = (
        np.sqrt(height)[:, None] * sideways + np.sqrt(1 - height)[:, None] * normals,
        point_at(starts, places),
    )
    hits, places = _Boxes(scene.images).first_hits(origins + 1e-7 * mesh.size * normals, directions)
    hits = np.where(hits < 0, -1, hits % len(areas))

    # The two sides of a thin fin are near each other, but their normals are not.
    tree = KDTree(np.hstack([origins, 0.1 * mesh.size * normals]))
    successors, has_hit = np.zeros((len(hits), SUCCESSORS), dtype=int), hits >= 0
    ends = np.hstack([point_at(hits, places), 0.1 * mesh.size * scene.normals[hits]])[has_hit]
    successors[has_hit] = tree.query(ends, SUCCESSORS)[1]
    return Rays(scene, starts, (areas / counts.clip(1))[starts], hits, successors)


def absorbed_shares(rays: Rays, panels: Array, emissivities: Array) -> tuple[Array, Array]:
    """Return the share of each panel's emission that each panel absorbs, and in a last column that which escapes.

    Return also the emitting area, in m², whose radiation travels along each ray.

    `panels` has the number of each triangle's panel. One with −1 reflects all.
    """
    count, random = len(emissivities), np.random.default_rng(0)
    absorbing = np.append(np.append(emissivities, 0.0)[panels], 1.0)
    absorber, current = np.append(panels % (count + 1), count), np.flatnonzero(panels[rays.starts] >= 0)
    sources, weights, shares = panels[rays.starts[current]], rays.area[current], np.zeros(count * (count + 1))
    emitted = np.bincount(sources, weights, count)
    carried = np.zeros(len(rays.hits))
    for _ in range(MOST_REFLECTIONS):
        carried += np.bincount(current, emissivities[sources] * weights, len(carried))
        hits = rays.hits[current]
        shares += np.bincount(sources * (count + 1) + absorber[hits], weights * absorbing[hits], len(shares))
        weights = weights * (1 - absorbing[hits])
        if weights.sum() <= FADED * emitted.sum():
            break
        sources, weights, current = (own[weights > 0] for own in (sources, weights, current))
        current = rays.successors[current, random.integers(SUCCESSORS, size=len(current))]
    shares = shares.reshape(count, -1) / emitted.clip(1e-300)[:, None]
    shares[emitted == 0, -1] = 1.0
    return shares, carried


class _Boxes:
    """A balanced tree of boxes round the triangles. All rays go down it together, level by level."""

    def __init__(self, triangles: Array) -> None:
        depth = max(int(np.ceil(np.log2(len(triangles) / LEAF))), 0)
        order, middles = np.resize(np.arange(len(triangles)), (1, LEAF * 2**depth)), triangles.mean(axis=1)
        self.boxes = []
        for level in range(depth + 1):
            own = triangles[order].reshape(len(order), -1, 3)
            self.boxes.append(np.stack([own.min(axis=1).T, own.max(axis=1).T]).astype(np.float32))
            if level < depth:
                along = middles[order, np.ptp(middles[order], axis=1).argmax(axis=1)[:, None]]
                order = np.take_along_axis(order, along.argsort(axis=1), axis=1).reshape(2 * len(order), -1)
        self.leaves, self.size = order, float(np.ptp(triangles.reshape(-1, 3), axis=0).max())
        sides = triangles[:, 1:] - triangles[:, :1]
        frames = np.concatenate([sides, np.cross(sides[:, 0], sides[:, 1])[:, None] / self.size], axis=1)
        self.corners, self.to_own = triangles[:, 0], np.linalg.pinv(frames, rcond=1e-14)
        """A triangle's own coordinates are two along its sides, and one along its normal."""

    def first_hits(self, origins: Array, directions: Array) -> tuple[Array, Array]:
        """Return each ray's triangle, or −1, and its two coordinates there.

        Most end soon, so they are tried short first.
        """
        hits, places = np.full(len(origins), -1), np.zeros((len(origins), 2))
        for reach in (self.size / 8, 4 * self.size):
            open_ended = np.flatnonzero(hits < 0)
            for batch in np.array_split(open_ended, 1 + len(open_ended) // BATCH):
                rays, triangles, own = self._nearest(origins[batch], directions[batch], reach)
                hits[batch[rays]], places[batch[rays]] = triangles, own
        return hits, places

    def _nearest(self, origins: Array, directions: Array, reach: float) -> tuple[Array, Array, Array]:
        rays, nodes, slack = np.arange(len(origins)), np.zeros(len(origins), dtype=int), np.float32(1e-5 * self.size)
        starts, slowness = (
            origins.T.astype(np.float32),
            (1 / np.where(directions == 0, 1e-30, directions)).T.astype(np.float32),
        )
        for level, boxes in enumerate(self.boxes):
            if level:
                rays, nodes = rays.repeat(2), (2 * nodes[:, None] + [0, 1]).ravel()
            entry, leaving = np.zeros(len(rays), dtype=np.float32), np.full(len(rays), reach, dtype=np.float32)
            for axis in range(3):
                start, per_metre = starts[axis][rays], slowness[axis][rays]
                low, high = (
                    (boxes[0, axis][nodes] - slack - start) * per_metre,
                    (boxes[1, axis][nodes] + slack - start) * per_metre,
                )
                entry, leaving = np.maximum(entry, np.minimum(low, high)), np.minimum(leaving, np.maximum(low, high))
            rays, nodes = rays[entry <= leaving], nodes[entry <= leaving]
        rays, triangles = rays.repeat(LEAF), self.leaves[nodes].ravel()
        to_own = self.to_own[triangles]
        start, heading = (
            np.einsum("ra,rab->rb", own, to_own) for own in (origins[rays] - self.corners[triangles], directions[rays])
        )
        with np.errstate(all="ignore"):
            distances = -start[:, 2] / heading[:, 2]
            places = start[:, :2] + distances[:, None] * heading[:, :2]
        found = np.flatnonzero(
            (distances > 0) & (distances <= reach) & (places.min(axis=1) >= -1e-9) & (places.sum(axis=1) <= 1 + 1e-9)
        )
        found = found[np.lexsort((distances[found], rays[found]))]
        found = found[np.diff(rays[found], prepend=-1) > 0]
        return rays[found], triangles[found], places[found]
