"""A solid annular fin on a round tube, as its section in (r, z).

The section is solved. Whoever looks at the field gets it swept round the axis, which changes none of its values.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from finfem.meshing.cells.extrusion import TETRAHEDRA, extruded, grid, growing, lines_between
from finfem.meshing.cells.field import Field
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.naming import with_regions, with_surfaces
from finfem.meshing.cells.simplex import lagrange
from finfem.meshing.shapes.outline import DEGREE
from finfem.meshing.shapes.solids import ROOT, levels_of
from finfem.model.inputs.values import constant
from finfem.model.problem import Problem
from finfem.model.shapes.plates import AnnularFin
from finfem.model.shapes.tubes import RoundTube

ANGLES = (0.0, math.pi / 4, math.pi / 2)
"""A quarter, in the eighths of a circle that a curved edge follows."""


def is_axisymmetric(problem: Problem) -> bool:
    """Whether it is a solid annular fin on a round tube, in which nothing varies round the axis."""
    fin = problem.fin
    if not (type(fin) is AnnularFin and fin.model == "solid" and isinstance(fin.tube, RoundTube)):
        return False
    if any(fin.tube.offset) or fin.slits or fin.patches or problem.depends_on & {"x", "y"}:
        return False
    materials = (problem.material, *problem.regions.values())
    return all(len(material.conductivities) <= 1 for material in materials)


def section_mesh(fin: AnnularFin, mirrored: bool, mesh_size: float | None) -> Mesh:
    """Return the section in (r, z) of the fin, and of one pitch of the tube if that has a wall."""
    root = fin.tube.contour().radii.real
    bore = root - (fin.tube_wall or 0.0)
    tip = fin.outer_diameter / 2
    thickness = constant(fin.thickness) or 0.0
    tube_length = fin.fin_pitch if fin.tube_wall else None

    beyond_the_root = growing(root, tip, 2 * thickness, growth=8)
    radii = lines_between(bore, tip, [root, *beyond_the_root], mesh_size)
    levels = levels_of(thickness, tube_length, mirrored, mesh_size)
    mesh = grid(radii, levels, lambda r, z: (r < root) | (abs(z) < thickness / 2))

    r, z = np.moveaxis(mesh.facet_middles, -1, 0)
    at_root = mesh.on_plane(0, root)
    level_with_a_face = mesh.on_plane(1, thickness / 2) | mesh.on_plane(1, -thickness / 2)
    surfaces = {"edge": mesh.on_plane(0, tip), "faces": level_with_a_face & (r > root)}
    if fin.tube_wall:
        beside_the_fin = abs(z) > thickness / 2
        surfaces["inside"] = mesh.on_plane(0, bore)
        surfaces["tube"] = at_root & beside_the_fin
        surfaces[ROOT] = at_root & ~beside_the_fin
    else:
        surfaces["base"] = at_root
    mesh = with_surfaces(mesh, surfaces)

    cell_radius = r.mean(axis=1)
    mesh = with_regions(mesh, {"fin": cell_radius > root, "tube": cell_radius < root})
    mirrors = {1: 0.0} if mirrored else {}
    return replace(mesh, is_section=True, mirrors=mirrors)


@lru_cache(maxsize=4)
def revolved(section: Mesh) -> Mesh:
    """Return the quarter of the solid that a section in (r, z) sweeps out round the z axis."""
    mesh = extruded(section, ANGLES, degree=DEGREE)
    r, z, angle = np.moveaxis(mesh.nodes, -1, 0)
    nodes = np.stack([r * np.cos(angle), r * np.sin(angle), z], axis=-1)
    mirrors = {0: 0.0, 1: 0.0}
    if section.mirrors:
        mirrors[2] = 0.0
    return replace(mesh, nodes=nodes, mirrors=mirrors, is_section=False)


class Revolved(Mapping[str, Field]):
    """A single fin's fields by body, as `Results` has them. The solid's is made only if it is looked at."""

    def __init__(self, section: Field) -> None:
        self.section = section

    @cached_property
    def _solid(self) -> Field:
        order = self.section.order
        mesh = revolved(self.section.mesh)
        # Each triangle gives a prism between every two angles, and each prism three tetrahedra.
        on_triangles = self.section.values[self.section.dofs]
        on_prisms = np.tile(on_triangles, (len(ANGLES) - 1, 1))
        on_tetrahedra = []
        for corners in TETRAHEDRA[..., 0]:
            nodes_in_triangle = lagrange(3, order).nodes @ np.eye(3)[corners]
            basis = lagrange(2, order).values(nodes_in_triangle)
            on_tetrahedra.append(on_prisms @ basis.T)

        dofs = mesh.node_numbers(order)
        values = np.zeros(dofs.max() + 1)
        values[dofs] = np.concatenate(on_tetrahedra)
        return Field(mesh, order, dofs, values)

    def __getitem__(self, body: str) -> Field:
        if body:
            raise KeyError(body)
        return self._solid

    def __iter__(self) -> Iterator[str]:
        return iter([""])

    def __len__(self) -> int:
        return 1
