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
    fin, materials = problem.fin, (problem.material, *problem.regions.values())
    if not (type(fin) is AnnularFin and fin.model == "solid" and isinstance(fin.tube, RoundTube)):
        return False
    is_isotropic = all(len(material.conductivities) <= 1 for material in materials)
    return is_isotropic and not (any(fin.tube.offset) or fin.slits or fin.patches or problem.depends_on & {"x", "y"})


def section_mesh(fin: AnnularFin, mirrored: bool, mesh_size: float | None) -> Mesh:
    root, tip, thickness = fin.tube.contour().radii.real, fin.outer_diameter / 2, constant(fin.thickness) or 0.0
    inner = root - (fin.tube_wall or 0.0)
    radii = lines_between(inner, tip, [root, *growing(root, tip, 2 * thickness, growth=8)], mesh_size)
    levels = levels_of(thickness, fin.fin_pitch if fin.tube_wall else None, mirrored, mesh_size)
    mesh = grid(radii, levels, lambda r, z: (r < root) | (abs(z) < thickness / 2))

    (r, z), at_root = np.moveaxis(mesh.facet_middles, -1, 0), mesh.on_plane(0, root)
    faces = (mesh.on_plane(1, thickness / 2) | mesh.on_plane(1, -thickness / 2)) & (r > root)
    masks = {"edge": mesh.on_plane(0, tip), "faces": faces}
    if fin.tube_wall:
        beside = abs(z) > thickness / 2
        masks |= {"inside": mesh.on_plane(0, inner), "tube": at_root & beside, ROOT: at_root & ~beside}
    else:
        masks["base"] = at_root
    mesh = with_regions(with_surfaces(mesh, masks), {"fin": r.mean(axis=1) > root, "tube": r.mean(axis=1) < root})
    return replace(mesh, is_section=True, mirrors={1: 0.0} if mirrored else {})


@lru_cache(maxsize=4)
def revolved(section: Mesh) -> Mesh:
    mesh = extruded(section, ANGLES, degree=DEGREE)
    r, z, angle = np.moveaxis(mesh.nodes, -1, 0)
    nodes = np.stack([r * np.cos(angle), r * np.sin(angle), z], axis=-1)
    mirrors = {0: 0.0, 1: 0.0} | ({2: 0.0} if section.mirrors else {})
    return replace(mesh, nodes=nodes, mirrors=mirrors, is_section=False)


class Revolved(Mapping[str, Field]):
    """A single fin's fields by body, as `Results` has them. The solid's is made only if it is looked at."""

    def __init__(self, section: Field) -> None:
        self.section = section

    @cached_property
    def _solid(self) -> Field:
        order, mesh = self.section.order, revolved(self.section.mesh)
        nodal = np.tile(self.section.values[self.section.dofs], (len(ANGLES) - 1, 1))
        places = (lagrange(3, order).nodes @ np.eye(3)[corners] for corners in TETRAHEDRA[..., 0])
        dofs = mesh.node_numbers(order)
        values = np.zeros(dofs.max() + 1)
        values[dofs] = np.concatenate([nodal @ lagrange(2, order).values(each).T for each in places])
        return Field(mesh, order, dofs, values)

    def __getitem__(self, body: str) -> Field:
        if body:
            raise KeyError(body)
        return self._solid

    def __iter__(self) -> Iterator[str]:
        return iter([""])

    def __len__(self) -> int:
        return 1
