"""The mesh of a one-dimensional fin.

Regions end on vertices, and a contact resistance parts the mesh there, so that the temperature can jump.
"""

import itertools
import math

import numpy as np

from finfem.meshing.cells.mesh import INTERNAL, Mesh
from finfem.model.shapes.rods import Rod

BASE, TIP = 1, 2


def joint_name(number: int) -> str:
    """Return the name of the two facets on either side of a contact resistance."""
    return f"{INTERNAL}joint {number}"


def rod_mesh(rod: Rod, mesh_size: float | None) -> Mesh:
    joints = rod.joints()
    spans = list(itertools.pairwise([0.0, *(place for place, _ in joints), rod.length]))
    counts = [math.ceil((end - start) / (mesh_size or rod.length / 4) * (1 - 1e-9)) for start, end in spans]
    x = np.concatenate([[0.0], *(np.linspace(*span, count + 1)[1:] for span, count in zip(spans, counts, strict=True))])
    cells = np.column_stack([np.arange(len(x) - 1), np.arange(1, len(x))])
    vertex_tags = np.zeros(len(x), dtype=int)
    vertex_tags[[0, *np.cumsum(counts)]] = [BASE, *range(TIP + 1, TIP + 1 + len(joints)), TIP]
    part_of_region = np.cumsum([0, *(resistance > 0 for _, resistance in joints)]).tolist()
    return Mesh(
        cells,
        x[cells, None],
        degree=1,
        facet_tags=vertex_tags[cells[:, ::-1]],
        cell_tags=np.repeat(np.arange(len(counts)), counts),
        surfaces={"base": [BASE], "tip": [TIP], **{joint_name(i): [TIP + 1 + i] for i in range(len(joints))}},
        regions={name: [tag] for tag, name in enumerate(rod.regions)},
        parts={tag: part for tag, part in enumerate(part_of_region) if part},
    )
