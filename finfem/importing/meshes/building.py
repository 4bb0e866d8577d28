"""From a file's elements to a checked mesh of simplices, with the file's groups as its surfaces and regions.

Every format passes through here, so all get the same checks.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.importing.frames import along_a_line, frame_or_none, plane_frame
from finfem.importing.ledger import Ledger
from finfem.importing.meshes.elements import Block, Elements
from finfem.importing.meshes.node_groups import meaning_of
from finfem.importing.meshes.splitting import degree_of, facets_of, split
from finfem.importing.request import Request
from finfem.meshing.cells.mesh import INTERNAL, SIDES, Mesh, compact, find_facets, row_numbers
from finfem.meshing.cells.naming import with_regions, with_surfaces
from finfem.meshing.cells.refine import subdivided
from finfem.meshing.first_mesh import cells_for, require_cells_within_limit
from finfem.model import limits


def build(elements: Elements, request: Request, unit: float, ledger: Ledger) -> Mesh:
    mesh = unchecked_mesh(elements, request, unit, ledger)
    _require_valid_cells(mesh, request.path.name)
    ledger.warns(*elements.notes, *_other_thicknesses(elements, request, unit))
    return with_mesh_size(mesh, request)


def with_mesh_size(mesh: Mesh, request: Request) -> Mesh:
    if request.mesh_size:
        require_cells_within_limit(cells_for(mesh, request.mesh_size))
        return subdivided(mesh, request.mesh_size)
    return mesh


def unchecked_mesh(elements: Elements, request: Request, unit: float, ledger: Ledger) -> Mesh:
    name = request.path.name
    blocks = _cell_blocks(elements, request)
    points, frame = _own_coordinates(elements.points * unit, blocks, name)
    degree = max(map(degree_of, blocks))
    pieces = [(block, piece) for block in blocks for piece in split(block, points, degree)]
    vertices = np.concatenate([piece.vertices for _, piece in pieces])
    nodes = np.concatenate([piece.nodes for _, piece in pieces])

    # An element that is in two groups may be written twice.
    _, first, cell_of_piece = np.unique(row_numbers(vertices), return_index=True, return_inverse=True)
    vertices, no_tags = vertices[first], np.zeros((len(first), vertices.shape[1]), dtype=int)
    mesh = Mesh(compact(vertices), nodes[first], degree, no_tags, no_tags[:, 0], {}, frame=frame)

    surfaces, groups = _surfaces(elements, vertices, mesh.dim), {block: dict(block.groups) for block in blocks}
    of_cells = {group for block in blocks for group in block.groups}
    for group, members in elements.node_groups.items():
        if group not in surfaces:
            meaning = meaning_of(members, blocks, vertices, mesh)
            if meaning.rows is None:
                surfaces[group] = meaning.facets
            for block, rows in zip(blocks, meaning.rows or (), strict=False) if group not in of_cells else ():
                groups[block][group] = rows
            if meaning.stray_nodes and meaning.facets.any():
                ledger.warns(
                    f"{meaning.stray_nodes} node(s) of {group} in {name} are on no whole face, and are left out"
                )

    regions: dict[str, Array] = defaultdict(lambda: np.zeros(len(first), dtype=bool))
    starts = np.cumsum([0, *(len(piece.rows) for _, piece in pieces)])
    for (block, piece), start in zip(pieces, starts, strict=False):
        for group, rows in _with_sides(groups[block], block, points):
            regions[group][cell_of_piece[start + np.flatnonzero(np.isin(piece.rows, rows))]] = True
    _enter(ledger, elements, [piece.rows for _, piece in pieces], [block for block, _ in pieces], vertices)
    return with_surfaces(with_regions(mesh, regions), {group: mask for group, mask in surfaces.items() if mask.any()})


def _with_sides(groups: Mapping[str, Array], block: Block, points: Array) -> Iterator[tuple[str, Array]]:
    """A group NAME#+ is on the side of each shell from which its corners run anticlockwise, and NAME#- on the other."""
    for group, rows in groups.items():
        if not group.endswith(("#+", "#-")):
            yield group.lstrip(INTERNAL), rows
        elif block.dim == 2:
            corners = points[block.vertices[rows]] @ [1, 1j]
            is_anticlockwise = (corners.conj() * np.roll(corners, -1, axis=1)).imag.sum(axis=1) > 0
            is_in_front = is_anticlockwise == group.endswith("+")
            yield from (
                (side + group[:-2], rows[mask]) for side, mask in zip(SIDES, (is_in_front, ~is_in_front), strict=True)
            )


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


def _surfaces(elements: Elements, vertices: Array, dim: int) -> dict[str, Array]:
    facets: dict[str, list[Array]] = defaultdict(list)
    for block in (block for block in elements.blocks if block.dim == dim - 1 and len(block.nodes)):
        for group, rows in {**block.groups, f"{INTERNAL}{block.entity}": np.arange(len(block.nodes))}.items():
            facets[group] += [simplices[rows] for simplices in facets_of(block)]
    masks = {group: find_facets(vertices, np.vstack(rows)) >= 0 for group, rows in facets.items()}
    return {group: mask for group, mask in masks.items() if mask.any()}


def _enter(ledger: Ledger, elements: Elements, rows: Sequence[Array], blocks: Sequence[Block], vertices: Array) -> None:
    """Count what has become of each element. The `rows` of the `blocks` are those that have given a cell."""
    ledger.holds(max(elements.count, sum(len(block.nodes) for block in elements.blocks)), "element")
    ledger.has_groups(elements.names)
    for group, own in elements.node_groups.items():
        # A set that is only a step towards a larger one lives on in that.
        larger = (
            other for other in elements.node_groups.values() if len(other) > len(own) and len(other) < vertices.max()
        )
        ledger.has_groups([] if any(np.isin(own, other).all() for other in larger) else [group])
    for block in set(blocks):
        given = np.unique(np.concatenate([own for own, other in zip(rows, blocks, strict=True) if other is block]))
        ledger.uses(len(given), "element")
        ledger.leaves_out(len(block.nodes) - len(given), "element", "with no extent, which are left out")
    conducting = astray = 0
    for block in (block for block in elements.blocks if block not in blocks):
        # The others only mark a surface. A point with no group, such as a circle's centre, marks nothing.
        is_on_a_cell = np.isin(block.vertices, vertices).all(axis=1) | (block.dim == 0)
        conducting += len(block.nodes) * block.conducts
        astray += 0 if block.conducts else int((~is_on_a_cell).sum())
        ledger.uses(0 if block.conducts else int(is_on_a_cell.sum()), "element")
    for block in elements.blocks:
        # A group's number needs no word beside its name, nor does what Gmsh calls a curve that is in no group.
        is_named = not all(map(str.isdecimal, block.groups)) or block.dim < vertices.shape[1] - 2
        names = (group for group, own in block.groups.items() if len(own))
        ledger.has_groups(re.sub("#[+-]$", "", n) for n in names if not (is_named and re.fullmatch(r"(Line)?\d+", n)))
    kind = "solid" if vertices.shape[1] == 4 else "plane"
    ledger.leaves_out(conducting, "element", f"that are rods or shells on its {kind} elements; their heat is left out")
    ledger.leaves_out(astray, "element", f"that are lines or shells on none of its {kind} elements; they are left out")


def _other_thicknesses(elements: Elements, request: Request, unit: float) -> Iterator[str]:
    stated = sorted(unit * thickness for thickness in elements.thicknesses)
    if request.thickness and not all(math.isclose(own, request.thickness, rel_tol=1e-3) for own in stated):
        yield (
            f"the sections of {request.path.name} have the thickness {' and '.join(f'{own:g}' for own in stated)} m, "
            "but fin.thickness is used for all of them"
        )


def _require_valid_cells(mesh: Mesh, name: str) -> None:
    volumes = abs(mesh.jacobians(1)).max(axis=1) / np.ptp(mesh.nodes, axis=1).max(axis=1).clip(1e-100) ** mesh.dim
    if len(bad := np.flatnonzero((mesh.quality() <= 0) | (volumes < 1e-12))):
        place = mesh.describe_point(mesh.nodes[bad[0]].mean(axis=0))
        raise InputError("", f"{name} has {len(bad)} flat or folded element(s), the first at {place}")
