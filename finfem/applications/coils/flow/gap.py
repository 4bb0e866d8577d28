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

BEFORE = 1
BEHIND = 2
"""Longitudinal pitches of free air, so that neither the even inlet nor the open outlet is felt on the fin."""
SQUEEZED = 0.3
"""The free air is meshed at this share of its length, and then drawn out. Long cells suit a nearly parallel wake."""
KERF = 0.01
"""The strip behind a cut that gives the air no heat is as wide as this share of the longitudinal pitch."""


def gap_mesh(coil: CoilFin, size: float, layer: float) -> Mesh:
    """Return the mesh of half a pitch.

    `size` is that of the cells, and `layer` the thickness of those at the tubes and the leading edge, both in m.
    """
    mesh = _drawn_out(_squeezed_mesh(coil, size), coil.depth)

    # The horseshoe vortex and the separating layer need shorter cells round the tubes, as well as thinner ones.
    ends, edges_of_cells = edges(mesh)
    ends_on_tubes = np.isin(ends[edges_of_cells], _on_tubes(mesh)).sum(axis=2)
    mesh = bisect(mesh, ends_on_tubes > 0)
    mesh = graded(mesh, _on_tubes(mesh), layer, ratio=0.35)

    pitch = coil.longitudinal_pitch
    outlet = coil.depth + BEHIND * pitch
    layers = [(0.0, layer), (coil.depth, 3 * layer), (outlet, 2 * layer)]
    layers += [(row * pitch, KERF * pitch) for row in coil.cuts]
    for x, thickness in layers:
        on_the_line = np.flatnonzero(abs(mesh.points[:, 0] - x) < 1e-9 * pitch)
        mesh = graded(mesh, on_the_line, thickness, ratio=0.3)
    return mesh


def _squeezed_mesh(coil: CoilFin, size: float) -> Mesh:
    """Return the fin's plan with the free air before and behind it, whose cells are void of metal."""
    half_pitch = 0.5j * coil.transverse_pitch
    inlet = -SQUEEZED * BEFORE * coil.longitudinal_pitch
    outlet = coil.depth + SQUEEZED * BEHIND * coil.longitudinal_pitch
    of_the_fin = plan(coil, "y", False, {}, {})
    with_free_air = replace(
        of_the_fin,
        outline=tuple(planar.rectangle(inlet - half_pitch, outlet + half_pitch)),
        side_names=("", "outlet", "", "inlet"),
        stations=(0.0, *of_the_fin.stations, round(coil.depth, 13)),
    )
    mesh = plate_mesh(with_free_air, size, 1e-6)
    middles = mesh.points[mesh.cells, 0].mean(axis=1)
    is_off_the_fin = (middles < 0) | (middles > coil.depth)
    voids = dict.fromkeys(np.unique(mesh.cell_tags[is_off_the_fin]).tolist(), VOID)
    return replace(mesh, parts={**mesh.parts, **voids})


def _on_tubes(mesh: Mesh) -> Array:
    """Return the vertices on the tubes."""
    cells, local = mesh.facets("base")
    return np.unique(mesh.cells[cells[:, None], facet_corners(2)[local]])


def _drawn_out(mesh: Mesh, depth: float) -> Mesh:
    """Stretch the free air to its true length. The cells at the fin's edges keep theirs, and the farther ones grow."""
    x = mesh.points[:, 0]
    beyond_the_fin = x - x.clip(0, depth)
    farthest = np.where(beyond_the_fin < 0, beyond_the_fin.min(), beyond_the_fin.max())
    shifts = (1 / SQUEEZED - 1) * beyond_the_fin**2 / farthest
    nodes = mesh.nodes.copy()
    nodes[..., 0] += shifts[mesh.cells] @ mesh.shape.nodes.T
    return replace(mesh, nodes=nodes)
