"""Fitting a first mesh to what is narrow in the data, which the quadrature points of large cells would never see.

The loop refines only where it finds an error, and finds none in a source that it has missed altogether.
"""

from collections.abc import Mapping

import numpy as np

from finfem.arrays import Array
from finfem.errors import SolverError
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.refine import bisect, edges, split
from finfem.meshing.cells.simplex import edge_ends
from finfem.model.inputs.features import breakpoints, spots
from finfem.model.inputs.values import variables
from finfem.model.problem import Problem

NARROW = 0.02
"""The first mesh's quadrature points lie closer than this share of the fin's size."""
MOST_CUTS = {1: 5000, 2: 100, 3: 24}
"""More points than these along one axis, by dimension, are left to refinement. A measured table has more."""
MOST_CELLS = 60_000


def following_the_data(mesh: Mesh, problem: Problem, temperature: float) -> Mesh:
    values = [value for _, value, _ in problem.inputs if variables(value) & set("xyz")]
    if not values:
        return mesh
    extent = {axis: (float(np.min(places)), float(np.max(places))) for axis, places in _nodes(mesh).items()}
    times = np.linspace(0, problem.time.output_times[-1], 5) if problem.time else [0.0]
    for axis, (low, high) in extent.items():
        places = breakpoints(values, axis, low, high, {})
        gaps = np.diff(np.concatenate([[low], places, [high]]))
        # The two sides of a jump are one place.
        places = np.concatenate([[low], places[gaps[:-1] > 1e-8 * (abs(places) + mesh.size)], [high]])
        is_narrow = (np.diff(places) < NARROW * mesh.size) | (mesh.dim == 1)
        cuts = np.union1d(places[:-1][is_narrow], places[1:][is_narrow])
        if 0 < len(cuts) <= MOST_CUTS[mesh.dim]:
            for place in cuts:
                mesh = _cut_at(mesh, axis, place)
            mesh = _as_fine_as(mesh, [axis], places[:-1][is_narrow, None], places[1:][is_narrow, None])
    for value in values:
        for t in times if "t" in variables(value) else [0.0]:
            others = {axis: low for axis, (low, _) in extent.items()} | {"T": temperature, "t": float(t)}
            axes, starts, ends = spots(value, extent, others)
            # Other cells see a box that is not narrow: it has some five samples across.
            is_narrow = (ends - starts).max(axis=1, initial=0) < 5 * NARROW * mesh.size
            mesh = _as_fine_as(mesh, axes, starts[is_narrow], ends[is_narrow])
    return mesh


def _nodes(mesh: Mesh) -> Mapping[str, Array]:
    """The user's coordinates of each cell's nodes, of which the vertices come first."""
    where = mesh.where(np.moveaxis(mesh.nodes, -1, 0))
    return {axis: np.broadcast_to(places, mesh.nodes.shape[:2]) for axis, places in where.items()}


def _cut_at(mesh: Mesh, axis: str, place: float) -> Mesh:
    """Straight cells then lie on one side of that plane or on the other."""
    at_vertices, ends = np.zeros(len(mesh.points)), edges(mesh)[0]
    at_vertices[mesh.cells] = _nodes(mesh)[axis][:, : mesh.dim + 1] - place
    first, second = at_vertices[ends].T
    is_crossed = (first * second < 0) & (np.minimum(abs(first), abs(second)) > 1e-9 * mesh.size)
    return split(mesh, ends[is_crossed], (first / np.where(is_crossed, first - second, 1))[is_crossed])


def _as_fine_as(mesh: Mesh, axes: list[str], starts: Array, ends: Array) -> Mesh:
    """Halve the edges of the cells that reach into a box, until they are no longer than twice that along its axes."""
    first, second = edge_ends(mesh.dim)
    while len(starts):
        places = np.stack([_nodes(mesh)[axis] for axis in axes], axis=-1)
        low, high, along = places.min(axis=1), places.max(axis=1), abs(places[:, first] - places[:, second])
        marked = np.zeros(along.shape[:2], dtype=bool)
        for start, end in zip(starts, ends, strict=True):
            size = end - start
            inside = np.flatnonzero(((low < end - 0.01 * size) & (high > start + 0.01 * size)).all(axis=1))
            excess = (along[inside] / size).max(axis=2)
            marked[inside] |= (excess > 2) & (excess > 0.6 * excess.max(axis=1, keepdims=True))
        if not marked.any():
            break
        if len(mesh.cells) > MOST_CELLS:
            raise SolverError(
                f"an input changes within {(ends - starts).min():.2g} m along {' and '.join(axes)}, which no mesh "
                "of this fin can follow; widen that feature, or draw it as a patch or a region"
            )
        mesh = bisect(mesh, marked)
    return mesh
