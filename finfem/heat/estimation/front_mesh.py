"""The first mesh of a run with a melting front, which is fine where the front will pass."""

import numpy as np

from finfem.heat.body import DiscreteBody
from finfem.heat.outputs.melting import distance_from_the_walls, liquid_diffusivity
from finfem.heat.terms.latent import Latent
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.refine import bisect
from finfem.meshing.cells.simplex import edge_ends

FINENESS = {1: 0.6, 2: 7.0, 3: 16.0}
"""By dimension, a cell's edge over the front's depth and the tolerance's root. In a rod, cells cost next to nothing."""
MOST_CELLS = 6000
"""Beyond so many, the estimate says better than a rule where cells are needed."""
UNKNOWN_DRIVE = 20.0
"""The K between a wall and the melting point that are assumed where the data do not bound the temperature."""
LONGEST = 0.8
"""Only edges of this share of a cell's longest are halved, which keeps its shape."""
EARLIEST = 0.01
"""The cells at the walls suit the first output, but no time before this share of the run."""


def _depth(body: DiscreteBody, term: Latent, t: float) -> float:
    """Return how far from a wall a front can get, by Stefan's estimate, and at most how far heat has spread."""
    scale = body.scale
    melting = term.nodal.solidus + scale.reference
    drive = UNKNOWN_DRIVE
    if scale.low > 0 and scale.high < np.inf:
        drive = max(scale.high - melting, melting - scale.low)
    stefan_number = drive / term.nodal.latent
    return float(np.sqrt(2 * liquid_diffusivity(body, term) * t * min(stefan_number, 1)))


def along_the_fronts(body: DiscreteBody, mesh: Mesh, times: list[float], tolerance: float) -> Mesh:
    """Return a mesh whose cells grow with their distance from the walls, as the depth of a front that is there does."""
    for term in body.latent:
        mesh = _along_one_front(body, term, mesh, times, tolerance)
    return mesh


def _along_one_front(body: DiscreteBody, term: Latent, mesh: Mesh, times: list[float], tolerance: float) -> Mesh:
    distance = distance_from_the_walls(body, term.patch)
    if distance is None:
        return mesh
    melting_tags = np.unique(body.mesh.cell_tags[term.patch.cells])
    # However long the run is, a front gets no further than the far side.
    far_side = distance(body.mesh.nodes[term.patch.cells].reshape(-1, mesh.dim)).max()
    first_time = max(times[0], EARLIEST * times[-1])
    first_depth = min(_depth(body, term, first_time), far_side)
    last_depth = _depth(body, term, times[-1])

    first, second = edge_ends(mesh.dim)
    while first_depth > 0 and len(mesh.cells) < MOST_CELLS:
        corners = mesh.nodes[:, : mesh.dim + 1]
        depths = distance(corners.reshape(-1, mesh.dim)).reshape(len(corners), -1).min(axis=1)
        sizes = FINENESS[mesh.dim] * tolerance**0.5 * np.maximum(depths, first_depth)
        sizes += (depths - last_depth).clip(0)  # Where no front comes, the cells grow quickly.
        lengths = np.linalg.norm(corners[:, first] - corners[:, second], axis=2)
        is_long = lengths > np.maximum(sizes, LONGEST * lengths.max(axis=1))[:, None]
        marked = is_long & np.isin(mesh.cell_tags, melting_tags)[:, None]
        if not marked.any():
            break
        mesh = bisect(mesh, marked)
    return mesh
