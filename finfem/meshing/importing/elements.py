"""From a file's elements, of any order and orientation, to a mesh of sorted simplices."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from finfem.errors import InputError
from finfem.meshing.fins import cells_for, require_room
from finfem.meshing.importing.request import Request
from finfem.meshing.importing.surfaces import with_regions, with_surfaces
from finfem.meshing.mesh import INTERNAL, Mesh, compact, connected_parts, find_facets, row_numbers
from finfem.meshing.refine import subdivided
from finfem.meshing.simplex import facet_corners, lagrange, lobatto
from finfem.meshing.triangles import bent
from finfem.model import limits
from finfem.model.values import Array


@dataclass(frozen=True, eq=False)
class Block:
    """Elements of one kind, with the `places` of their nodes in the unit cell, and their rows in each group."""

    kind: str
    dim: int
    corners: int
    order: int
    places: Array
    nodes: Array
    groups: Mapping[str, Array]
    entity: int = 0


@dataclass(frozen=True, eq=False)
class Elements:
    points: Array
    blocks: Sequence[Block]
    node_groups: Mapping[str, Array]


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


def build(elements: Elements, request: Request, unit: float) -> Mesh:
    name, points = request.path.name, elements.points * unit
    dim = max((block.dim for block in elements.blocks if len(block.nodes)), default=0)
    if dim < 2 - request.lines:
        raise InputError(
            "",
            f"{name} holds {'only curves' if dim else 'no cells'}. Gmsh saves only what is in a physical group, "
            "so it probably lacks a physical surface. (For a 1D fin, give fin.section and fin.perimeter.)",
        )
    blocks = [block for block in elements.blocks if block.dim == dim and len(block.nodes)]
    for block in blocks:
        if block.corners != dim + 1 and (dim, block.corners) != (2, 4):
            raise InputError("", f"{name} has elements of the kind {block.kind}; mesh a solid with tetrahedra")
    if sum(len(block.nodes) for block in blocks) > limits.CELLS:
        raise InputError("", f"{name} has more than {limits.CELLS:,} cells")
    used = points[np.unique(np.concatenate([block.nodes.ravel() for block in blocks]))]
    if not np.isfinite(used).all():
        raise InputError("", f"{name} has a node whose coordinates are not finite")
    degree, frame = max(block.order for block in blocks), None
    if dim == 1:
        points, frame = _along_a_line(points, blocks, name)
    elif dim == 2:
        frame = plane_frame(used, name)
        points = (points - frame[0]) @ frame[1:].T
    pieces = [
        (block, *piece) for block in blocks for piece in (_triangles if dim == 2 else _simplices)(block, points, degree)
    ]
    cells, nodes = (np.concatenate([piece[i] for piece in pieces]) for i in (1, 2))

    # An element that is in two groups may be written twice.
    _, first, which = np.unique(row_numbers(cells), return_index=True, return_inverse=True)
    regions: dict[str, Array] = defaultdict(lambda: np.zeros(len(first), dtype=bool))
    for (block, _, _), start in zip(pieces, np.cumsum([0, *(len(piece[1]) for piece in pieces)]), strict=False):
        for group, rows in block.groups.items():
            regions[group][which[start + rows]] = True
    cells, zeros = cells[first], np.zeros((len(first), dim + 1), dtype=int)
    mesh = Mesh(
        compact(cells),
        nodes[first],
        degree,
        zeros,
        zeros[:, 0],
        {},
        frame=None if frame is None else frame_or_none(frame),
    )
    mesh = _checked(with_surfaces(with_regions(mesh, regions), _surfaces(elements, cells, mesh)), name)
    if request.mesh_size:
        require_room(cells_for(mesh, request.mesh_size))
        mesh = subdivided(mesh, request.mesh_size)
    return mesh


def _surfaces(elements: Elements, cells: Array, mesh: Mesh) -> dict[str, Array]:
    facets = defaultdict(list)
    for block in elements.blocks:
        if block.dim == mesh.dim - 1 and block.corners == mesh.dim:
            for group, rows in {**block.groups, f"{INTERNAL}{block.entity}": np.arange(len(block.nodes))}.items():
                facets[group].append(block.nodes[rows, : mesh.dim])
    found = {group: find_facets(cells, np.vstack(rows)) >= 0 for group, rows in facets.items()}
    for group, nodes in elements.node_groups.items():
        # A set of all nodes is a part, not a surface.
        if group not in found and not np.isin(cells, nodes).all():
            found[group] = np.isin(cells[:, facet_corners(mesh.dim)], nodes).all(axis=2) & mesh.boundary()
    return {group: mask for group, mask in found.items() if mask.any()}


def _checked(mesh: Mesh, name: str) -> Mesh:
    def place(point: Array) -> str:
        return ", ".join(f"{float(value):.6g}" for value in mesh.where(point).values())

    volumes = abs(mesh.jacobians(1)).max(axis=1) / np.ptp(mesh.nodes, axis=1).max(axis=1).clip(1e-100) ** mesh.dim
    if len(bad := np.flatnonzero((mesh.quality() <= 0) | (volumes < 1e-12))):
        first_bad = place(mesh.nodes[bad[0]].mean(axis=0))
        raise InputError("", f"{name} has {len(bad)} flat or folded element(s), the first at ({first_bad}) m")
    _, first, counts = np.unique(
        (mesh.points / mesh.size).round(9) + 0.0, axis=0, return_index=True, return_counts=True
    )
    if counts.max() > 1:
        twice = place(mesh.points[first[counts.argmax()]])
        note = f"{name} has separate nodes in one place, as at ({twice}) m; no heat passes between them"
        return replace(mesh, notes=(note,))
    return mesh


def _simplices(block: Block, points: Array, degree: int) -> Iterator[tuple[Array, Array]]:
    """Lines or tetrahedra: sorted vertices, and the nodes of the same map in that order."""
    own, target = lagrange(block.dim, block.order), lagrange(block.dim, degree)
    if len(block.places) != own.size:
        raise InputError(
            "", f"incomplete elements of the kind {block.kind} are not read; turn Mesh.SecondOrderIncomplete off"
        )
    to_own = np.linalg.inv(own.values(np.column_stack([1 - block.places.sum(axis=1), block.places])))
    order = np.argsort(block.nodes[:, : block.corners], axis=1)
    nodes = np.empty((len(order), target.size, block.dim))
    for turn in itertools.permutations(range(block.corners)):
        chosen = (order == turn).all(axis=1)
        nodes[chosen] = (
            own.values(target.nodes @ np.eye(block.corners)[list(turn)]) @ to_own @ points[block.nodes[chosen]]
        )
    yield np.sort(block.nodes[:, : block.corners], axis=1), nodes


def _triangles(block: Block, points: Array, degree: int) -> Iterator[tuple[Array, Array]]:
    """Triangles, or the two halves of quadrilaterals, with the same edges. Only the edges decide the geometry."""
    z, inner = points[:, 0] + 1j * points[:, 1], lobatto(degree)[1:-1]
    places, at, count = block.places @ [1, 1j], z[block.nodes], block.corners
    bulges = np.zeros((len(at), count, count, len(inner)), dtype=complex)
    middles = np.zeros(len(at), dtype=complex)
    for a, b in ((a, (a + step) % count) for a in range(count) for step in (1, -1)):
        along = (places - places[a]) / (places[b] - places[a])
        on = np.flatnonzero((abs(along.imag) < 1e-9) & (along.real > -1e-9) & (along.real < 1 + 1e-9))
        off_chord = at[:, on] - at[:, [a]] - (at[:, [b]] - at[:, [a]]) * along[on].real
        weights = np.vander(np.append(inner, 0.5), len(on)) @ np.linalg.inv(np.vander(along[on].real))
        bulges[:, a, b] = off_chord @ weights[:-1].T
        middles += off_chord @ weights[-1] / 4
    halves = [np.broadcast_to([0, 1, 2], (len(at), 3))]
    if count == 4:
        for a in range(4):
            bulges[:, a, (a + 2) % 4] = middles[:, None] * 4 * inner * (1 - inner)
        corners = at[:, :4]
        areas = ((np.roll(corners, -1, axis=1) - corners).conj() * (np.roll(corners, 1, axis=1) - corners)).imag
        areas *= np.sign(areas.sum(axis=1, keepdims=True))
        # The diagonal leaves the corner that is nearest to flat, which also serves a quadrilateral that is not convex.
        start = areas.argmin(axis=1)[:, None]
        halves = [(start + half) % 4 for half in ([0, 1, 2], [0, 2, 3])]
    rows = np.arange(len(at))[:, None]
    for half in halves:
        local = np.take_along_axis(half, np.argsort(block.nodes[rows, half], axis=1), axis=1)
        cells, ends = block.nodes[rows, local], local[:, facet_corners(2)]
        own = bulges[rows, ends[..., 0], ends[..., 1]].reshape(3 * len(cells), len(inner))
        yield cells, bent(z, cells, degree, np.full(cells.shape, degree > 1), own)


def _along_a_line(points: Array, blocks: Sequence[Block], name: str) -> tuple[Array, Array | None]:
    """Each point's coordinate: along a straight line, or else the distance along the curve from its first end."""
    chains = [block.nodes[:, np.argsort(block.places[:, 0])] for block in blocks]
    links = np.unique(
        np.sort(
            np.vstack([np.stack([chain[:, :-1], chain[:, 1:]], axis=-1).reshape(-1, 2) for chain in chains]), axis=1
        ),
        axis=0,
    )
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
