"""When to give up: the rules that end the adaptive loop before its tolerance is met.

They spare the user minutes of refinement that would end in a missed tolerance anyway.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from finfem.meshing.cells.mesh import Mesh, Meshes
from finfem.model import limits

SMALLEST_CELL = 1e-12
"""Below this share of the body's size, the rounding of the coordinates distorts a cell."""
TREND = 5
"""The rate of convergence is judged from this many cycles. Fewer are too erratic."""
STANDING_STILL = 0.8
"""An error stands still if twice `TREND` cycles have not brought it below this share."""
CHEAP = 15
"""A cycle is cheap while the budget has room for so many times its unknowns."""
HOPE = 30
"""The loop goes on while so many budgets would be enough at the present rate, which often improves."""


class Attempt(NamedTuple):
    """What the rules remember of a cycle: its size, and its estimated relative error."""

    unknowns: int
    error: float


def count_unknowns(meshes: Meshes, order: int) -> int:
    """Count the unknowns within the meshes, which are nearly all of them."""
    return sum(len(mesh.cells) * order**mesh.dim // math.factorial(mesh.dim) for mesh in meshes.values())


def unknowns_budget(meshes: Meshes, order: int, is_stepped: bool) -> int:
    """Return the most unknowns to refine to, from these first meshes."""
    dim = max(mesh.dim for mesh in meshes.values())
    at_first = count_unknowns(meshes, order)
    budget = limits.ADAPTIVE_UNKNOWNS[dim]
    if is_stepped:
        budget //= 4  # Each mesh is solved in many steps.
    elif dim == 2:
        # An outline with very many corners needs as much at each as one with few: about eight times its first mesh.
        budget = max(budget, min(10 * at_first, limits.UNKNOWNS[dim]))
    # A user's fine mesh may start beyond the limit, and still gets some refinement.
    return max(budget, 3 * at_first // 2)


def is_hopeless(history: Sequence[Attempt], meshes: Meshes, tolerance: float, budget: int) -> bool:
    error = history[-1].error
    geometry_error = max(mesh.geometry_error for mesh in meshes.values())
    return (
        not math.isfinite(error)
        or is_limited_by_geometry(geometry_error, error, tolerance)
        or converges_too_slowly(history, tolerance, budget)
    )


def has_stalled(history: Sequence[Attempt]) -> bool:
    """Whether the error has stood still for many cycles, or has not even halved while the unknowns grew fourfold."""
    many = 2 * TREND
    if len(history) > many:
        before = history[-many - 1].error
        best_since = min(attempt.error for attempt in history[-many:])
        if best_since > STANDING_STILL * before:
            return True
    last = history[-1]
    return any(4 * early.unknowns <= last.unknowns and early.error < 2 * last.error for early in history[-TREND:])


def is_limited_by_geometry(geometry_error: float, error: float, tolerance: float) -> bool:
    """Refinement keeps the outline, so there is no use in going on once its error is most of what is left."""
    return geometry_error > max(tolerance, error / 2)


def converges_too_slowly(history: Sequence[Attempt], tolerance: float, budget: int) -> bool:
    """Whether, at the rate of the last cycles, even many times the budget would not be enough.

    While the cycles are cheap, or the unknowns have not doubled, there is no need or no ground to judge.
    """
    late = history[-1]
    if len(history) < TREND or late.unknowns < budget / CHEAP:
        return False
    early = history[-TREND]
    if late.unknowns <= 2 * early.unknowns:
        return False
    rate = math.log(early.error / late.error) / math.log(late.unknowns / early.unknowns)
    possible_gain = rate * math.log(HOPE * budget / late.unknowns)
    needed_gain = math.log(late.error / tolerance)
    return possible_gain < needed_gain


def is_beyond_limits(refined: Meshes, solved: Meshes, unknowns: int, budget: int) -> bool:
    """Tell whether the refined meshes are too fine to solve on. `unknowns` are those of the `solved` ones."""
    # At order 6 each cell has a whole number of unknowns, in every dimension.
    growth = count_unknowns(refined, 6) / count_unknowns(solved, 6)
    smallest = min(_smallest_cell(mesh) for mesh in refined.values())
    return smallest < SMALLEST_CELL or growth * unknowns > budget


def _smallest_cell(mesh: Mesh) -> float:
    """Return the size of the smallest cell, over that of the mesh."""
    extents = np.ptp(mesh.points[mesh.cells], axis=1)
    return float(extents.max(axis=1).min() / mesh.size)
