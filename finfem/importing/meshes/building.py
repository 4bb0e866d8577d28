"""From a file's elements to a checked mesh of simplices, with the file's groups as its surfaces and regions.

Every format passes through here, so all get the same checks.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.importing.frames import along_a_line, frame_or_none, plane_frame
from finfem.importing.ledger import Ledger
from finfem.importing.meshes.accounting import enter
from finfem.importing.meshes.elements import Block, Elements
from finfem.importing.meshes.node_groups import meaning_of
from finfem.importing.meshes.splitting import Pieces, degree_of, facets_of, split
from finfem.importing.request import Request
from finfem.meshing.cells.mesh import INTERNAL, SIDES, Mesh, compact, find_facets, row_numbers
from finfem.meshing.cells.naming import with_regions, with_surfaces
from finfem.meshing.cells.refine import subdivided
from finfem.meshing.first_mesh import cells_for, require_cells_within_limit
from finfem.model import limits

SAME_THICKNESS = 1e-3
"""A section's thickness and the case's agree if they differ by no more than this share."""
FLAT = 1e-12
"""A cell is flat if its Jacobian is below this share of that of a square or a cube of its size."""


def build(elements: Elements, request: Request, unit: float, ledger: Ledger) -> Mesh:
    """Make the checked mesh of a file whose lengths are in units of `unit` metres."""
    mesh = unchecked_mesh(elements, request, unit, ledger)
    _require_valid_cells(mesh, request.path.name)
    ledger.warns(*elements.notes)
    _warn_of_other_thicknesses(elements, request, unit, ledger)
    return with_mesh_size(mesh, request)


def with_mesh_size(mesh: Mesh, request: Request) -> Mesh:
    """Subdivide the cells to the size that the case asks for, if it asks for one."""
    if not request.mesh_size:
        return mesh
    require_cells_within_limit(cells_for(mesh, request.mesh_size))
    return subdivided(mesh, request.mesh_size)


def unchecked_mesh(elements: Elements, request: Request, unit: float, ledger: Ledger) -> Mesh:
    """Make a mesh with its surfaces and regions, in which cells may still be flat or folded."""
    file = request.path.name
    blocks = _cell_blocks(elements, request)
    points, frame = _local_coordinates(elements.points * unit, blocks, file)
    degree = max(degree_of(block) for block in blocks)
    pieces = [piece for block in blocks for piece in split(block, points, degree)]
    vertices = np.concatenate([piece.vertices for piece in pieces])
    nodes = np.concatenate([piece.nodes for piece in pieces])

    # An element that is in two groups may be written twice.
    _, distinct, cell_of_simplex = np.unique(row_numbers(vertices), return_index=True, return_inverse=True)
    vertices = vertices[distinct]
    no_tags = np.zeros(vertices.shape, dtype=int)
    mesh = Mesh(
        cells=compact(vertices),
        nodes=nodes[distinct],
        degree=degree,
        facet_tags=no_tags,
        cell_tags=no_tags[:, 0],
        surfaces={},
        frame=frame,
    )

    surfaces = _surfaces(elements, vertices, mesh.dim)
    groups = {block: dict(block.groups) for block in blocks}
    groups_of_cells = {group for block in blocks for group in block.groups}
    for group, members in elements.node_groups.items():
        if group in surfaces:
            continue
        meaning = meaning_of(members, blocks, vertices, mesh)
        if meaning.rows is None:
            surfaces[group] = meaning.facets
        elif group not in groups_of_cells:
            for block, rows in zip(blocks, meaning.rows, strict=True):
                groups[block][group] = rows
        if meaning.stray_nodes and meaning.facets.any():
            ledger.warns(f"{meaning.stray_nodes} node(s) of {group} in {file} are on no whole face, and are left out")

    regions = _regions(groups, pieces, points, cell_of_simplex, len(vertices))
    enter(ledger, elements, pieces, vertices)
    surfaces = {group: facets for group, facets in surfaces.items() if facets.any()}
    return with_surfaces(with_regions(mesh, regions), surfaces)


def _cell_blocks(elements: Elements, request: Request) -> list[Block]:
    """Return the elements of the highest dimension. Lower ones only name surfaces."""
    file = request.path.name
    blocks = [block for block in elements.blocks if len(block.nodes)]
    dim = max((block.dim for block in blocks), default=0)
    least_dim = 1 if request.lines else 2
    if dim < least_dim:
        held = "only curves" if dim else "no cells"
        raise InputError(
            "",
            f"{file} holds {held}. Gmsh saves only what is in a physical group, "
            "so it probably lacks a physical surface. (For a 1D fin, give fin.section and fin.perimeter.)",
        )
    for block in blocks:
        if block.nodes.min() < 0 or block.nodes.max() >= len(elements.points):
            raise InputError("", f"{file} has an element on a node that it does not define")
    cell_blocks = [block for block in blocks if block.dim == dim]
    if sum(len(block.nodes) for block in cell_blocks) > limits.CELLS:
        raise InputError("", f"{file} has more than {limits.CELLS:,} cells")
    return cell_blocks


def _local_coordinates(points: Array, blocks: Sequence[Block], file: str) -> tuple[Array, Array | None]:
    """Give the points as many coordinates as the cells have dimensions. Also return the frame that places them."""
    used_nodes = np.unique(np.concatenate([block.nodes.ravel() for block in blocks]))
    used_points = points[used_nodes]
    if not np.isfinite(used_points).all():
        raise InputError("", f"{file} has a node whose coordinates are not finite")
    dim = blocks[0].dim
    frame = None
    if dim == 1:
        chains = [block.nodes[:, np.argsort(block.places[:, 0])] for block in blocks]
        points, frame = along_a_line(points, chains, file)
    elif dim == 2:
        frame = plane_frame(used_points, file)
        origin = frame[0]
        axes = frame[1:]
        points = (points - origin) @ axes.T
    if frame is None:
        return points, None
    return points, frame_or_none(frame)


def _surfaces(elements: Elements, vertices: Array, dim: int) -> dict[str, Array]:
    """Return a mask of facets for each group of the elements that have one dimension less than the cells."""
    facets: dict[str, list[Array]] = defaultdict(list)
    for block in elements.blocks:
        if block.dim != dim - 1 or not len(block.nodes):
            continue
        groups = dict(block.groups)
        groups[f"{INTERNAL}{block.entity}"] = np.arange(len(block.nodes))
        for group, rows in groups.items():
            facets[group] += [simplices[rows] for simplices in facets_of(block)]
    masks = {group: find_facets(vertices, np.vstack(simplices)) >= 0 for group, simplices in facets.items()}
    return {group: mask for group, mask in masks.items() if mask.any()}


def _regions(
    groups: Mapping[Block, Mapping[str, Array]],
    pieces: Sequence[Pieces],
    points: Array,
    cell_of_simplex: Array,
    cell_count: int,
) -> dict[str, Array]:
    """Return a mask of cells for each of the `groups`, which have rows of elements by block."""
    regions: dict[str, Array] = defaultdict(lambda: np.zeros(cell_count, dtype=bool))
    start = 0
    for piece in pieces:
        stop = start + len(piece.rows)
        cells = cell_of_simplex[start:stop]
        for group, rows in _with_sides(groups[piece.block], piece.block, points):
            is_in_group = np.isin(piece.rows, rows)
            regions[group][cells[is_in_group]] = True
        start = stop
    return regions


def _with_sides(groups: Mapping[str, Array], block: Block, points: Array) -> Iterator[tuple[str, Array]]:
    """Yield each group's name and rows. One that is a side of shells is parted into the plate's front and its back.

    A group NAME#+ is on the side of each shell from which its corners run anticlockwise, and NAME#- on the other.
    """
    front, back = SIDES
    for group, rows in groups.items():
        if not group.endswith(("#+", "#-")):
            yield group.lstrip(INTERNAL), rows
        elif block.dim == 2:
            name, _, sign = group.rpartition("#")
            is_anticlockwise = _runs_anticlockwise(points[block.vertices[rows]])
            is_in_front = is_anticlockwise if sign == "+" else ~is_anticlockwise
            yield front + name, rows[is_in_front]
            yield back + name, rows[~is_in_front]


def _runs_anticlockwise(polygons: Array) -> Array:
    """Say which polygons have a positive area by the shoelace formula. They have the shape (polygon, corner, axis)."""
    corners = polygons @ [1, 1j]
    following = np.roll(corners, -1, axis=1)
    twice_the_area = (corners.conj() * following).imag.sum(axis=1)
    return twice_the_area > 0


def _warn_of_other_thicknesses(elements: Elements, request: Request, unit: float, ledger: Ledger) -> None:
    if not request.thickness:
        return
    stated = sorted(unit * thickness for thickness in elements.thicknesses)
    if all(math.isclose(thickness, request.thickness, rel_tol=SAME_THICKNESS) for thickness in stated):
        return
    listed = " and ".join(f"{thickness:g}" for thickness in stated)
    ledger.warns(
        f"the sections of {request.path.name} have the thickness {listed} m, but fin.thickness is used for all of them"
    )


def _require_valid_cells(mesh: Mesh, file: str) -> None:
    sizes = np.ptp(mesh.nodes, axis=1).max(axis=1)
    sizes = sizes.clip(1e-100)  # A cell may be a single point, and the cube of this is still above zero.
    relative_volumes = abs(mesh.jacobians(1)).max(axis=1) / sizes**mesh.dim
    is_folded = mesh.quality() <= 0
    bad_cells = np.flatnonzero(is_folded | (relative_volumes < FLAT))
    if len(bad_cells):
        place = mesh.describe_point(mesh.nodes[bad_cells[0]].mean(axis=0))
        raise InputError("", f"{file} has {len(bad_cells)} flat or folded element(s), the first at {place}")
