"""The mesh of a one-dimensional fin.

Regions end on vertices, and a contact resistance parts the mesh there, so that the temperature can jump.
"""

import itertools
import math

import numpy as np

from finfem.arrays import Array
from finfem.meshing.cells.mesh import INTERNAL, Mesh
from finfem.model.shapes.rods import Rod

BASE = 1
TIP = 2
FIRST_JOINT = 3
"""These are facet tags. Each further joint has the next."""
DEFAULT_CELLS = 4
"""Unless a size is given, no cell is longer than the rod over this."""


def joint_name(number: int) -> str:
    """Return the name of the two facets on either side of a contact resistance."""
    return f"{INTERNAL}joint {number}"


def _vertices(region_ends: list[float], cell_size: float) -> tuple[Array, list[int]]:
    """Return the x of the vertices, evenly spaced within each region, and the number of cells in each region."""
    x = [np.array(region_ends[:1])]
    counts = []
    for start, end in itertools.pairwise(region_ends):
        count = math.ceil((end - start) / cell_size * (1 - 1e-9))  # Rounding must not add a cell.
        x.append(np.linspace(start, end, count + 1)[1:])
        counts.append(count)
    return np.concatenate(x), counts


def rod_mesh(rod: Rod, mesh_size: float | None) -> Mesh:
    joints = rod.joints()
    joint_places = [place for place, _ in joints]
    x, counts = _vertices([0.0, *joint_places, rod.length], mesh_size or rod.length / DEFAULT_CELLS)
    vertices = np.arange(len(x))
    cells = np.column_stack([vertices[:-1], vertices[1:]])

    joint_tags = range(FIRST_JOINT, FIRST_JOINT + len(joints))
    vertex_tags = np.zeros(len(x), dtype=int)
    vertex_tags[0] = BASE
    vertex_tags[np.cumsum(counts)] = [*joint_tags, TIP]
    surfaces = {"base": [BASE], "tip": [TIP]}
    for number, tag in enumerate(joint_tags):
        surfaces[joint_name(number)] = [tag]

    # A new part starts behind each contact resistance.
    parts = {}
    part = 0
    for region_behind, (_, resistance) in enumerate(joints, 1):
        if resistance > 0:
            part += 1
        if part > 0:
            parts[region_behind] = part

    return Mesh(
        cells,
        x[cells, None],
        degree=1,
        facet_tags=vertex_tags[cells[:, ::-1]],  # The facet opposite one end is the other end.
        cell_tags=np.repeat(np.arange(len(counts)), counts),
        surfaces=surfaces,
        regions={name: [tag] for tag, name in enumerate(rod.regions)},
        parts=parts,
    )
