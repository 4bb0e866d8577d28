"""The plane of the air between two fins of a coil, with the room before and behind it.

It is graded to the tubes and to the fin's two edges, and to the outlet, where backflow has a layer.
Its cells beside the fin are the fin's own mesh too.
"""

from dataclasses import replace

import numpy as np

from finfem.applications.coils.model.plate_fins import CoilFin
from finfem.arrays import Array
from finfem.meshing.cells.mesh import VOID, Mesh
from finfem.meshing.cells.refine import bisect, edges, graded
from finfem.meshing.cells.simplex import facet_corners
from finfem.meshing.shapes.plates import plan, plate_mesh
from finfem.model.shapes import planar

BEFORE, BEHIND = 1, 2
"""Longitudinal pitches of free air, so that neither the even inlet nor the open outlet is felt on the fin."""
SQUEEZED = 0.3
"""The free air is meshed at this share of its length, and then drawn out. Long cells suit a nearly parallel wake."""
KERF = 0.01
"""The strip behind a cut that gives the air no heat is as wide as this share of the longitudinal pitch."""


def gap_mesh(coil: CoilFin, size: float, layer: float) -> Mesh:
    """`size` is that of the cells, and `layer` the thickness of those at the tubes and the leading edge."""
    half, pitch = 0.5j * coil.transverse_pitch, coil.longitudinal_pitch
    corners = planar.rectangle(-SQUEEZED * BEFORE * pitch - half, coil.depth + SQUEEZED * BEHIND * pitch + half)
    own = plan(coil, "y", False, {}, {})
    stations = 0.0, *own.stations, round(coil.depth, 13)
    drawn = replace(own, outline=tuple(corners), side_names=("", "outlet", "", "inlet"), stations=stations)
    mesh = plate_mesh(drawn, size, 1e-6)
    x = mesh.points[mesh.cells, 0].mean(axis=1)
    off_the_fin = np.unique(mesh.cell_tags[(x < 0) | (x > coil.depth)]).tolist()
    mesh = _drawn_out(replace(mesh, parts={**mesh.parts, **dict.fromkeys(off_the_fin, VOID)}), coil.depth)

    def on_tubes(mesh: Mesh) -> Array:
        cells, local = mesh.facets("base")
        return np.unique(mesh.cells[cells[:, None], facet_corners(2)[local]])

    # The horseshoe vortex and the separating layer need shorter cells round the tubes, as well as thinner ones.
    ends, of_cell = edges(mesh)
    mesh = bisect(mesh, np.isin(ends[of_cell], on_tubes(mesh)).sum(axis=2) > 0)
    mesh = graded(mesh, on_tubes(mesh), layer, ratio=0.35)
    lines = [(0.0, layer), (coil.depth, 3 * layer), (coil.depth + BEHIND * pitch, 2 * layer)]
    for place, thickness in [*lines, *((row * pitch, KERF * pitch) for row in coil.cuts)]:
        mesh = graded(mesh, np.flatnonzero(abs(mesh.points[:, 0] - place) < 1e-9 * pitch), thickness, ratio=0.3)
    return mesh


def _drawn_out(mesh: Mesh, depth: float) -> Mesh:
    """The cells at the fin's edges keep their length, and the farther ones grow."""
    x = mesh.points[:, 0]
    beyond = x - x.clip(0, depth)
    shift = (1 / SQUEEZED - 1) * beyond**2 / np.where(beyond < 0, beyond.min(), beyond.max())
    nodes = mesh.nodes.copy()
    nodes[..., 0] += shift[mesh.cells] @ mesh.shape.nodes.T
    return replace(mesh, nodes=nodes)
