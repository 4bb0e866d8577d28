"""What to refine: which cells, along which of their edges, and whether the time steps instead.

Each rule takes an estimate and returns a choice, and changes nothing, so it can be tested by itself.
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
SPARED = (0.3, 0.55, 0.75)
"""The usual share of the tolerance that is left to unrefined cells, and those that are tried if unknowns run short."""
MOST_UNREFINED = 0.5
"""The unrefined cells usually hold at most this share of the error, so that each cycle gains."""
LEAST_UNREFINED = 0.03
"""They hold at least this share, so that cells are not refined for a pollution from elsewhere."""
TIGHTEST_STEPS = 1e-3
"""If time steps with this share of the user's tolerance have not helped, shorter ones will not."""


def mark(
    meshes: Meshes, estimate: Estimate, tolerance: float, order: int, spared: float = SPARED[0]
) -> dict[str, Array]:
    """Return for each body whether to halve each edge of each cell."""
    all_errors = np.concatenate(list(estimate.per_cell.values()))
    threshold = bulk_threshold(all_errors, tolerance / estimate.error, spared)
    marked = {}
    for body, mesh in meshes.items():
        is_marked = estimate.per_cell[body][:, None] >= threshold
        if body in estimate.differences:
            is_marked = is_marked & steep_edges(estimate.differences[body], mesh.dim, order)
        edges_per_cell = len(edge_ends(mesh.dim)[0])
        marked[body] = np.zeros((len(mesh.cells), edges_per_cell), dtype=bool)
        marked[body][mesh.solid_cells] = is_marked
    return marked


def bulk_threshold(errors: Array, reduction: float, spared: float = SPARED[0]) -> float:
    """Dörfler's marking: the error from which cells are refined, so that the others hold a small share of the sum.

    That share is `spared` of the `reduction` that is needed, to leave room for the refined cells' error.
    """
    share = max(LEAST_UNREFINED, spared * reduction)
    share = min(max(MOST_UNREFINED, spared), share)
    ascending = np.sort(errors)
    unrefined = np.searchsorted(np.cumsum(ascending), ascending.sum() * share, side="right")
    first_refined = min(unrefined, len(ascending) - 1)
    return float(ascending[first_refined])


def steep_edges(differences: Array, dim: int, order: int) -> Array:
    """Return for each cell the edges along which the nodal `differences` vary most."""
    slopes = differences @ _edge_slopes(dim, order)
    variation = (slopes**2).sum(axis=2).T
    return variation >= STEEP * variation.max(axis=1, keepdims=True)


@cache
def _edge_slopes(dim: int, order: int) -> Array:
    """Return the basis's weighted derivatives along each edge's direction, in the shape (edge, function, point)."""
    points, weights = cell_rule(dim, order)
    gradients = lagrange(dim, order).gradients(points) * np.sqrt(weights)[:, None]
    # Each reference axis runs from vertex 0 to one of the others.
    towards_vertex = np.concatenate([np.zeros_like(gradients[:1]), gradients])
    first, second = edge_ends(dim)
    return (towards_vertex[second] - towards_vertex[first]).transpose(0, 2, 1)


def steps_are_to_blame(estimate: Estimate, history: Sequence[Attempt], tightened: float) -> bool:
    """Whether to shorten the time steps: when most of the error is not in the cells, and shortening still helps.

    `tightened` is the steps' tolerance over the user's.
    """
    on_one_mesh = len(history) > 1 and history[-2].unknowns == history[-1].unknowns
    has_stalled = on_one_mesh and history[-1].error > history[-2].error / 2
    return estimate.share_of_space < 0.5 and tightened > TIGHTEST_STEPS and not has_stalled
