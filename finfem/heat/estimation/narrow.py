"""Fitting a first mesh to what is narrow in the data, which the quadrature points of large cells would never see.

The loop refines only where it finds an error, and finds none in a source that it has missed altogether.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from finfem.arrays import Array
from finfem.errors import SolverError
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.refine import bisect, edges, split
from finfem.meshing.cells.simplex import edge_ends
from finfem.model.inputs.features import breakpoints, spots
from finfem.model.inputs.values import Value, variables
from finfem.model.problem import Problem

NARROW = 0.02
"""The first mesh's quadrature points lie closer than this share of the fin's size."""
MOST_CUTS = {1: 5000, 2: 100, 3: 24}
"""More points than these along one axis, by dimension, are left to refinement. A measured table has more."""
MOST_CELLS = 60_000
GRAZING = 0.01
"""A cell that reaches into a box by less than this share of the box does not count as in it."""
LONGEST = 0.6
"""Only edges of this share of a cell's longest are halved."""


def following_the_data(mesh: Mesh, problem: Problem, temperature: float) -> Mesh:
    """Return a mesh that is fine enough for the inputs that vary in space, which are read at this `temperature`."""
    values = [value for _, value, _ in problem.inputs if variables(value) & set("xyz")]
    if not values:
        return mesh
    extent = {axis: (float(np.min(places)), float(np.max(places))) for axis, places in _nodes(mesh).items()}
    for axis, (low, high) in extent.items():
        mesh = _following_breakpoints(mesh, values, axis, low, high)

    lowest_corner = {axis: low for axis, (low, _) in extent.items()}
    for value in values:
        for t in _sampled_times(problem, value):
            axes, starts, ends = spots(value, extent, {**lowest_corner, "T": temperature, "t": t})
            # Other cells see a box that is not narrow: it has some five samples across.
            is_narrow = (ends - starts).max(axis=1, initial=0) < 5 * NARROW * mesh.size
            mesh = _as_fine_as(mesh, axes, starts[is_narrow], ends[is_narrow])
    return mesh


def _sampled_times(problem: Problem, value: Value | None) -> list[float]:
    """Return the times at which a value is searched for narrow spots."""
    if problem.time and "t" in variables(value):
        return np.linspace(0, problem.time.output_times[-1], 5).tolist()
    return [0.0]


def _following_breakpoints(mesh: Mesh, values: Sequence[Value | None], axis: str, low: float, high: float) -> Mesh:
    """Cut the mesh at both ends of each narrow interval between the values' breakpoints along an axis."""
    inner = breakpoints(values, axis, low, high, {})
    # The two sides of a jump are one place.
    is_distinct = np.diff(inner, prepend=low) > 1e-8 * (abs(inner) + mesh.size)
    places = np.concatenate([[low], inner[is_distinct], [high]])
    is_narrow = (np.diff(places) < NARROW * mesh.size) | (mesh.dim == 1)
    starts = places[:-1][is_narrow]
    ends = places[1:][is_narrow]
    cuts = np.union1d(starts, ends)
    if not 0 < len(cuts) <= MOST_CUTS[mesh.dim]:
        return mesh
    for place in cuts:
        mesh = _cut_at(mesh, axis, place)
    return _as_fine_as(mesh, [axis], starts[:, None], ends[:, None])


def _nodes(mesh: Mesh) -> Mapping[str, Array]:
    """Return the user's coordinates of each cell's nodes, of which the vertices come first."""
    where = mesh.where(np.moveaxis(mesh.nodes, -1, 0))
    return {axis: np.broadcast_to(places, mesh.nodes.shape[:2]) for axis, places in where.items()}


def _cut_at(mesh: Mesh, axis: str, place: float) -> Mesh:
    """Split the edges that cross a plane, so that each straight cell lies on one side of it."""
    heights = np.zeros(len(mesh.points))
    heights[mesh.cells] = _nodes(mesh)[axis][:, : mesh.dim + 1] - place
    ends, _ = edges(mesh)
    first, second = heights[ends].T
    touches = np.minimum(abs(first), abs(second)) <= 1e-9 * mesh.size  # One end is on the plane, but for rounding.
    is_crossed = (first * second < 0) & ~touches
    fractions = first[is_crossed] / (first - second)[is_crossed]
    return split(mesh, ends[is_crossed], fractions)


def _as_fine_as(mesh: Mesh, axes: list[str], starts: Array, ends: Array) -> Mesh:
    """Halve the edges of the cells that reach into a box, until they are no longer than twice that along its axes."""
    if not len(starts):
        return mesh
    while (marked := _long_edges(mesh, axes, starts, ends)).any():
        if len(mesh.cells) > MOST_CELLS:
            raise SolverError(
                f"an input changes within {(ends - starts).min():.2g} m along {' and '.join(axes)}, which no mesh "
                "of this fin can follow; widen that feature, or draw it as a patch or a region"
            )
        mesh = bisect(mesh, marked)
    return mesh


def _long_edges(mesh: Mesh, axes: list[str], starts: Array, ends: Array) -> Array:
    """Return whether each edge of each cell is too long for one of the boxes."""
    nodes = _nodes(mesh)
    places = np.stack([nodes[axis] for axis in axes], axis=-1)
    low = places.min(axis=1)
    high = places.max(axis=1)
    first, second = edge_ends(mesh.dim)
    spans = abs(places[:, first] - places[:, second])

    marked = np.zeros(spans.shape[:2], dtype=bool)
    for start, end in zip(starts, ends, strict=True):
        size = end - start
        margin = GRAZING * size
        reaches_in = ((low < end - margin) & (high > start + margin)).all(axis=1)
        in_boxes = (spans[reaches_in] / size).max(axis=2)
        marked[reaches_in] |= (in_boxes > 2) & (in_boxes > LONGEST * in_boxes.max(axis=1, keepdims=True))
    return marked
