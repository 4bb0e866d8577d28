"""The plane or the line in which a flat or a slender fin lies, wherever a file has put it in space.

It is solved in its own coordinates, and the frame takes points back to the file's.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.meshing.cells.mesh import compact, connected_parts

FLAT = 1e-5
"""A surface is flat if it leaves its plane by no more than this share of its size."""
ROUNDING = 1e-7
"""Within this share of its size, a plane is taken to lie across an axis, and a line to be straight."""


def plane_frame(points: Array, name: str) -> Array:
    """Find the origin and two axes of the points' plane. Where it can, the frame keeps the file's coordinates."""
    centre = points.mean(axis=0)
    size = np.ptp(points, axis=0).max()
    offsets = points - centre
    _, principal_axes = np.linalg.eigh(offsets.T @ offsets)
    normal = principal_axes[:, 0]
    if abs(offsets @ normal).max() > FLAT * size:
        raise InputError("", f"{name} is a surface that is not flat; a fin must be plane, or a solid")

    steepest = int(abs(normal).argmax())
    if np.ptp(points[:, steepest]) <= ROUNDING * size:
        normal = np.eye(3)[steepest]
    # The file's two other axes are turned into the plane.
    first_of_file, second_of_file = np.delete(np.eye(3), steepest, axis=0)
    first = first_of_file - (first_of_file @ normal) * normal
    first /= np.linalg.norm(first)
    second = np.cross(normal, first)
    second *= np.sign(second @ second_of_file)
    origin = (centre @ normal) * normal
    return np.array([origin, first, second])


def frame_or_none(frame: Array) -> Array | None:
    """Drop a frame that has the file's origin and axes, since it changes nothing."""
    of_the_file = np.vstack([np.zeros(3), np.eye(3)])[: len(frame)]
    if np.allclose(frame, of_the_file, rtol=0, atol=1e-14):
        return None
    return frame


def along_a_line(points: Array, chains: Sequence[Array], name: str) -> tuple[Array, Array | None]:
    """Find each point's coordinate along a straight line, and its frame; or else the distance along the curve.

    Each row of a chain has one element's nodes, in their order along it.
    """
    links = _links(chains)
    nodes, link_counts = np.unique(links, return_counts=True)
    ends = nodes[link_counts == 1]
    if link_counts.max() > 2 or len(ends) != 2 or connected_parts(compact(links)).any():
        raise InputError("", f"{name} must be one line with two ends, to be a 1D fin")

    start, end = ends
    chord = points[end] - points[start]
    axis = chord / np.linalg.norm(chord)
    axis *= np.sign(axis[abs(axis).argmax()])
    origin = points[start] - (points[start] @ axis) * axis
    off_the_axis = np.linalg.norm(np.cross(points[nodes] - origin, axis), axis=1)
    length = np.ptp(points[nodes] @ axis)
    if off_the_axis.max() <= ROUNDING * length:
        return (points @ axis)[:, None], np.array([origin, axis])
    return _distances_along(points, links, start)[:, None], None


def _links(chains: Sequence[Array]) -> Array:
    """List each pair of neighbouring nodes once."""
    pairs = [np.stack([chain[:, :-1], chain[:, 1:]], axis=-1).reshape(-1, 2) for chain in chains]
    return np.unique(np.sort(np.vstack(pairs), axis=1), axis=0)


def _distances_along(points: Array, links: Array, start: int) -> Array:
    """Measure how far each point is from the end `start`, going from link to link."""
    neighbours = defaultdict(list)
    for tail, head in links.tolist():
        neighbours[tail].append(head)
        neighbours[head].append(tail)
    distances = np.zeros(len(points))
    here = start
    while neighbours[here]:
        following = neighbours[here].pop()
        neighbours[following].remove(here)
        distances[following] = distances[here] + np.linalg.norm(points[following] - points[here])
        here = following
    return distances
