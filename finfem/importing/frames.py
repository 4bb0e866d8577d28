"""The plane or the line in which a flat or a slender fin lies, wherever a file has put it in space.

It is solved in its own coordinates, and the frame takes points back to the file's.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.meshing.cells.mesh import compact, connected_parts


def plane_frame(points: Array, name: str) -> Array:
    """The origin and two axes of the plane that the points lie in. Where it can, it keeps the file's coordinates."""
    centre, size = points.mean(axis=0), np.ptp(points, axis=0).max()
    normal = np.linalg.eigh((points - centre).T @ (points - centre))[1][:, 0]
    if abs((points - centre) @ normal).max() > 1e-5 * size:
        raise InputError("", f"{name} is a surface that is not flat; a fin must be plane, or a solid")
    steepest = int(abs(normal).argmax())
    if np.ptp(points[:, steepest]) <= 1e-7 * size:
        normal = np.eye(3)[steepest]
    first, second = np.delete(np.eye(3), steepest, axis=0)
    first = first - (first @ normal) * normal
    first /= np.linalg.norm(first)
    across = np.cross(normal, first)
    return np.array([(centre @ normal) * normal, first, across * np.sign(across @ second)])


def frame_or_none(frame: Array) -> Array | None:
    return None if np.allclose(frame, np.eye(4)[: len(frame), 1:], rtol=0, atol=1e-14) else frame


def along_a_line(points: Array, chains: Sequence[Array], name: str) -> tuple[Array, Array | None]:
    """Return each point's coordinate along a straight line, or else its distance along the curve.

    Each row of a chain has one element's nodes, in their order along it.
    """
    pairs = np.vstack([np.stack([chain[:, :-1], chain[:, 1:]], axis=-1).reshape(-1, 2) for chain in chains])
    links = np.unique(np.sort(pairs, axis=1), axis=0)
    numbers, counts = np.unique(links, return_counts=True)
    if counts.max() > 2 or (counts == 1).sum() != 2 or connected_parts(compact(links)).any():
        raise InputError("", f"{name} must be one line with two ends, to be a 1D fin")
    start, end = numbers[counts == 1]
    axis = (points[end] - points[start]) / np.linalg.norm(points[end] - points[start])
    axis *= np.sign(axis[abs(axis).argmax()])
    origin = points[start] - (points[start] @ axis) * axis
    if np.linalg.norm(np.cross(points[numbers] - origin, axis), axis=1).max() <= 1e-7 * np.ptp(points[numbers] @ axis):
        return (points @ axis)[:, None], np.array([origin, axis])
    neighbours = defaultdict(list)
    for a, b in links.tolist():
        neighbours[a].append(b)
        neighbours[b].append(a)
    distance, here = np.zeros(len(points)), start
    while neighbours[here]:
        following = neighbours[here].pop()
        neighbours[following].remove(here)
        distance[following], here = distance[here] + np.linalg.norm(points[following] - points[here]), following
    return distance[:, None], None
