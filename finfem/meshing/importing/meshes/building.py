"""From a file's elements to a checked mesh of simplices, with the file's groups as its surfaces and regions.

Every format passes through here, so all get the same checks.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from finfem.errors import InputError
from finfem.meshing.first_mesh import cells_for, require_cells_within_limit
from finfem.meshing.importing.frames import along_a_line, frame_or_none, plane_frame
from finfem.meshing.importing.meshes.elements import Block, Elements
from finfem.meshing.importing.meshes.splitting import degree_of, facets_of, split
from finfem.meshing.importing.request import Request
from finfem.meshing.mesh import INTERNAL, Mesh, compact, find_facets, row_numbers
from finfem.meshing.naming import with_regions, with_surfaces
from finfem.meshing.refine import subdivided
from finfem.meshing.simplex import facet_corners
from finfem.model import limits
from finfem.model.values import Array


def build(elements: Elements, request: Request, unit: float) -> Mesh:
    mesh = unchecked_mesh(elements, request, unit)
    _require_valid_cells(mesh, request.path.name)
    return with_mesh_size(mesh, request)


def with_mesh_size(mesh: Mesh, request: Request) -> Mesh:
    if request.mesh_size:
        require_cells_within_limit(cells_for(mesh, request.mesh_size))
        return subdivided(mesh, request.mesh_size)
    return mesh


def unchecked_mesh(elements: Elements, request: Request, unit: float) -> Mesh:
    name = request.path.name
    blocks = _cell_blocks(elements, request)
    points, frame = _own_coordinates(elements.points * unit, blocks, name)
    degree = max(map(degree_of, blocks))
    pieces = [(block, piece) for block in blocks for piece in split(block, points, degree)]
    vertices = np.concatenate([piece.vertices for _, piece in pieces])
    nodes = np.concatenate([piece.nodes for _, piece in pieces])

    # An element that is in two groups may be written twice.
    _, first, cell_of_piece = np.unique(row_numbers(vertices), return_index=True, return_inverse=True)
    regions: dict[str, Array] = defaultdict(lambda: np.zeros(len(first), dtype=bool))
    starts = np.cumsum([0, *(len(piece.rows) for _, piece in pieces)])
    for (block, piece), start in zip(pieces, starts, strict=False):
        for group, rows in block.groups.items():
            regions[group][cell_of_piece[start + np.flatnonzero(np.isin(piece.rows, rows))]] = True

    vertices = vertices[first]
    no_tags = np.zeros(vertices.shape, dtype=int)
    mesh = Mesh(compact(vertices), nodes[first], degree, no_tags, no_tags[:, 0], {}, frame=frame)
    mesh = with_surfaces(with_regions(mesh, regions), _surfaces(elements, vertices, mesh))
    return replace(mesh, notes=(*elements.notes, *_left_out(elements, vertices, name)))


def _cell_blocks(elements: Elements, request: Request) -> list[Block]:
    """The elements of the highest dimension. Lower ones only name surfaces."""
    name, blocks = request.path.name, [block for block in elements.blocks if len(block.nodes)]
    dim = max((block.dim for block in blocks), default=0)
    if dim < 2 - request.lines:
        raise InputError(
            "",
            f"{name} holds {'only curves' if dim else 'no cells'}. Gmsh saves only what is in a physical group, "
            "so it probably lacks a physical surface. (For a 1D fin, give fin.section and fin.perimeter.)",
        )
    if any(block.nodes.min() < 0 or block.nodes.max() >= len(elements.points) for block in blocks):
        raise InputError("", f"{name} has an element on a node that it does not define")
    blocks = [block for block in blocks if block.dim == dim]
    if sum(len(block.nodes) for block in blocks) > limits.CELLS:
        raise InputError("", f"{name} has more than {limits.CELLS:,} cells")
    return blocks


def _own_coordinates(points: Array, blocks: Sequence[Block], name: str) -> tuple[Array, Array | None]:
    """The points with as many coordinates as the cells have dimensions, and the frame that places them in space."""
    used = points[np.unique(np.concatenate([block.nodes.ravel() for block in blocks]))]
    if not np.isfinite(used).all():
        raise InputError("", f"{name} has a node whose coordinates are not finite")
    frame = None
    if blocks[0].dim == 1:
        points, frame = along_a_line(points, [block.nodes[:, np.argsort(block.places[:, 0])] for block in blocks], name)
    elif blocks[0].dim == 2:
        frame = plane_frame(used, name)
        points = (points - frame[0]) @ frame[1:].T
    return points, None if frame is None else frame_or_none(frame)


def _surfaces(elements: Elements, vertices: Array, mesh: Mesh) -> dict[str, Array]:
    facets: dict[str, list[Array]] = defaultdict(list)
    for block in (block for block in elements.blocks if block.dim == mesh.dim - 1 and len(block.nodes)):
        for group, rows in {**block.groups, f"{INTERNAL}{block.entity}": np.arange(len(block.nodes))}.items():
            facets[group] += [simplices[rows] for simplices in facets_of(block)]
    masks = {group: find_facets(vertices, np.vstack(rows)) >= 0 for group, rows in facets.items()}
    for group, nodes in elements.node_groups.items():
        # A set of all nodes is a part, not a surface.
        if group not in masks and not np.isin(vertices, nodes).all():
            masks[group] = np.isin(vertices[:, facet_corners(mesh.dim)], nodes).all(axis=2) & mesh.boundary()
    return {group: mask for group, mask in masks.items() if mask.any()}


def _left_out(elements: Elements, vertices: Array, name: str) -> Iterator[str]:
    """Shells on a solid, or rods on a plate, which conduct heat in the program that wrote them."""
    lower = (block for block in elements.blocks if 0 < block.dim < vertices.shape[1] - 1)
    if count := sum(int((~np.isin(block.vertices, vertices).all(axis=1)).sum()) for block in lower):
        kind = "solid" if vertices.shape[1] == 4 else "plane"
        yield f"{name} has {count} line or shell element(s) that lie on none of its {kind} elements; they are left out"


def _require_valid_cells(mesh: Mesh, name: str) -> None:
    volumes = abs(mesh.jacobians(1)).max(axis=1) / np.ptp(mesh.nodes, axis=1).max(axis=1).clip(1e-100) ** mesh.dim
    if len(bad := np.flatnonzero((mesh.quality() <= 0) | (volumes < 1e-12))):
        place = mesh.describe_point(mesh.nodes[bad[0]].mean(axis=0))
        raise InputError("", f"{name} has {len(bad)} flat or folded element(s), the first at {place}")
