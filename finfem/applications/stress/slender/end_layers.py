"""Layers at the ends of a slender body and beside its clamps, which its stress needs.

Heat runs smoothly along such a body, so one cell may span its whole length. But what an end or a clamp does to the
stress dies away within about a thickness (Saint-Venant). The polynomials of a needle cannot follow that, and carry the
disturbance along the needle's whole length.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from finfem.applications.stress.slender.prisms import Prisms, prisms_of
from finfem.arrays import Array
from finfem.meshing.cells.extrusion import growing
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.refine import graded, split
from finfem.meshing.cells.ridges import wall_thickness
from finfem.meshing.cells.simplex import facet_corners

AT_AN_END = 1.5
"""The first layer at a free end or at a step, in wall thicknesses. One such layer holds what dies away there."""
AT_A_CLAMP = 0.25
"""The first layer beside a clamp, whose rim is singular. The stress is left out within 0.4 thicknesses of that."""
WIDEST_RING = 0.5
"""The first layer round a clamp in a plan. Those come in steps of four, and so are about half as wide as this."""
RING_CELLS = 2000
"""A ring round a clamp runs through all the layers. Beyond so many cells, the adaptive loop is cheaper."""
MOST_CELLS = 10_000
"""A mesh gets no layers if it would then have more cells, because that would leave no room to refine it."""


def with_end_layers(mesh: Mesh, fixed_tags: Sequence[int]) -> Mesh:
    """Return the first mesh for a stress. The facets that have one of the `fixed_tags` are clamped."""
    thickness = min(wall_thickness(mesh.subset(mesh.cell_tags == tag)) for tag in np.unique(mesh.cell_tags))
    prisms = prisms_of(mesh)
    if prisms:
        finer = _in_finer_prisms(prisms, fixed_tags, thickness)
    elif mesh.dim == 2:
        finer = _graded_to_sides(mesh, fixed_tags, thickness)
    else:
        return mesh  # Free tetrahedra are made short by their mesher. Slicing long ones would leave slivers.
    if len(finer.cells) > MOST_CELLS:
        return mesh
    return finer


def _in_finer_prisms(prisms: Prisms, fixed_tags: Sequence[int], thickness: float) -> Mesh:
    """Build a layered solid again, with more levels and with its plan graded to the clamps."""

    def with_a_clamp(*tables: Array) -> Array:
        """Return the plan's tags on which a clamp stands in any layer of these tables."""
        return np.flatnonzero(np.isin(np.vstack(tables), fixed_tags).any(axis=0))

    levels = _levels_with_layers(prisms, fixed_tags, thickness)
    plan = _graded_to_sides(prisms.plan, with_a_clamp(prisms.side_tags), thickness)
    ringed_plan = _with_a_ring(plan, with_a_clamp(prisms.bottom_tags, prisms.top_tags), thickness)
    ringed = prisms.rebuilt(ringed_plan, levels)
    if len(ringed.cells) <= RING_CELLS:
        return ringed
    return prisms.rebuilt(plan, levels)


def _graded_to_sides(plan: Mesh, tags: Sequence[int] | Array, thickness: float) -> Mesh:
    """Grade a plan towards the ends of the sides that have these tags, and then towards those sides."""

    def sides(mesh: Mesh) -> Array:
        return mesh.cells[:, facet_corners(2)][np.isin(mesh.facet_tags, tags)]

    ends = np.flatnonzero(np.bincount(sides(plan).ravel()) == 1)
    plan = graded(plan, ends, AT_AN_END * thickness)
    return graded(plan, np.unique(sides(plan)), WIDEST_RING * thickness)


def _with_a_ring(plan: Mesh, tags: Array, thickness: float) -> Mesh:
    """Grade a plan towards the rim of the triangles that have these tags."""
    is_clamped = np.isin(plan.cell_tags, tags)
    on_rim = plan.boundary(is_clamped.astype(int)) & is_clamped[:, None]
    sides = plan.cells[:, facet_corners(2)]
    rim = np.unique(sides[on_rim])
    # The grading would take an edge that crosses from rim to rim for a part of the rim.
    inner_sides = np.unique(sides[~on_rim & is_clamped[:, None]], axis=0)
    chords = inner_sides[np.isin(inner_sides, rim).all(axis=1)]
    return graded(split(plan, chords), rim, WIDEST_RING * thickness)


def _levels_with_layers(prisms: Prisms, fixed_tags: Sequence[int], thickness: float) -> Array:
    """Add levels that grow away from each one at which the section, its material or its surfaces change."""
    levels = prisms.levels
    sections = np.hstack([prisms.cell_tags, prisms.side_tags])
    changes = 1 + np.flatnonzero((sections[1:] != sections[:-1]).any(axis=1))
    at_a_clamp = np.zeros(len(levels), dtype=bool)
    at_a_clamp[:-1] |= np.isin(np.hstack([prisms.bottom_tags, prisms.side_tags]), fixed_tags).any(axis=1)
    at_a_clamp[1:] |= np.isin(np.hstack([prisms.top_tags, prisms.side_tags]), fixed_tags).any(axis=1)
    first_layers = thickness * np.where(at_a_clamp, AT_A_CLAMP, AT_AN_END)
    starts_at_a_mirror = any(abs(prisms.axes[2, axis]) > 0.5 for axis in prisms.solid.mirrors)

    finer = levels.tolist()
    for low, high in itertools.pairwise([0, *changes, len(levels) - 1]):
        for end, other_end in [(low, high), (high, low)]:
            if end == 0 and starts_at_a_mirror:
                continue
            for level in growing(levels[end], levels[other_end], first_layers[end]):
                # A level that is about as far from this end does as well.
                if abs(np.array(finer) - level).min() > abs(level - levels[end]) / 2:
                    finer.append(level)
    return np.sort(finer)
