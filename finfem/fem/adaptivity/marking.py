"""What to refine: which cells, along which of their edges, and whether the time steps instead.

Each takes an estimate and returns a choice, and changes nothing, so it can be tested by itself.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from finfem.arrays import Array
from finfem.fem.adaptivity.estimate import Estimate
from finfem.fem.adaptivity.stopping import Attempt
from finfem.fem.spaces.quadrature import cell_rule
from finfem.meshing.cells.mesh import Meshes
from finfem.meshing.cells.simplex import edge_ends, lagrange

STEEP = 0.5
"""An edge is halved if the error varies along it by this share of the cell's most. That keeps layers thin."""
STEP_FACTOR = 4
"""By which the time steps' tolerance is tightened. At order 5 that costs a third more steps."""
ONLY_THE_STEPS = 1e-3
"""If the cells' share of the error is less, the mesh is left as it is."""
SPARED = (0.3, 0.55, 0.75)
"""The usual share of the tolerance that is left to unrefined cells, and those that are tried if unknowns run short."""


def mark(
    meshes: Meshes, estimate: Estimate, tolerance: float, order: int, spared: float = SPARED[0]
) -> dict[str, Array]:
    """Return for each body whether to halve each edge of each cell."""
    threshold = bulk_threshold(np.concatenate(list(estimate.per_cell.values())), tolerance / estimate.error, spared)
    marked = {}
    for name, mesh in meshes.items():
        steep = steep_edges(estimate.differences[name], mesh.dim, order)
        marked[name] = np.zeros((len(mesh.cells), steep.shape[1]), dtype=bool)
        marked[name][mesh.solid_cells] = (estimate.per_cell[name] >= threshold)[:, None] & steep
    return marked


def bulk_threshold(errors: Array, reduction: float, spared: float = SPARED[0]) -> float:
    """Dörfler's marking: the error from which cells are refined, so that the others hold a small share of the sum.

    That share is `spared` of the `reduction` that is needed, to leave room for the refined cells' error. It is usually
    at most a half, so that each cycle gains. It is at least 3 %, so that cells are not refined for a pollution from
    elsewhere.
    """
    ascending = np.sort(errors)
    unrefined = ascending.sum() * min(max(0.5, spared), max(0.03, spared * reduction))
    return float(ascending[min(np.searchsorted(np.cumsum(ascending), unrefined, side="right"), len(ascending) - 1)])


def steep_edges(differences: Array, dim: int, order: int) -> Array:
    """Return for each cell the edges along which the nodal `differences` vary most."""
    variation = ((differences @ _edge_slopes(dim, order)) ** 2).sum(axis=2).T
    return variation >= STEEP * variation.max(axis=1, keepdims=True)


@cache
def _edge_slopes(dim: int, order: int) -> Array:
    """The basis's weighted derivatives along each edge's direction. Shape (edge, function, point)."""
    points, weights = cell_rule(dim, order)
    gradients = lagrange(dim, order).gradients(points) * np.sqrt(weights)[:, None]
    by_vertex = np.concatenate([0 * gradients[:1], gradients])
    first, second = edge_ends(dim)
    return (by_vertex[second] - by_vertex[first]).transpose(0, 2, 1)


def steps_are_to_blame(estimate: Estimate, history: Sequence[Attempt], tightened: float) -> bool:
    """Whether to shorten the time steps: when most of the error is not in the cells, and shortening still helps.

    `tightened` is the steps' tolerance over the user's. A thousandth that has not helped will not.
    """
    on_one_mesh = len(history) > 1 and history[-2].unknowns == history[-1].unknowns
    has_stalled = on_one_mesh and history[-1].error > history[-2].error / 2
    return estimate.share_of_space < 0.5 and tightened > 1e-3 and not has_stalled
