"""A mesh as a Gmsh file.

Gmsh's format with second-order cells is what most other solvers read.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.io.files import PathLike, write_text
from finfem.meshing.cells.mesh import INTERNAL, Mesh
from finfem.meshing.cells.simplex import lagrange

SECOND_ORDER = {0: 15, 1: 8, 2: 9, 3: 11}
"""Gmsh's element types."""
NODE_ORDER = {0: [0], 1: [0, 1, 2], 2: [0, 1, 2, 3, 4, 5], 3: [0, 1, 2, 3, 4, 5, 6, 7, 9, 8]}
"""The nodes of a second-order cell in Gmsh's order."""
TURNED = {0: [0], 1: [1, 0, 2], 2: [1, 0, 2, 3, 5, 4], 3: [1, 0, 2, 3, 4, 6, 5, 8, 7, 9]}
"""The nodes of a cell whose first two vertices have changed places."""


class _Group(NamedTuple):
    """One of Gmsh's physical groups: a surface or a region."""

    dim: int
    name: str
    elements: Array
    """A row of node numbers for each facet or cell."""


def _surfaces(mesh: Mesh, numbers: Array) -> Iterator[_Group]:
    facet_nodes = lagrange(mesh.dim, 2).facet_nodes
    for name in mesh.surfaces:
        cells, local = mesh.facets(name)
        if len(cells) and not name.startswith(INTERNAL):
            yield _Group(mesh.dim - 1, name, numbers[cells[:, None], facet_nodes[local]])


def _regions(mesh: Mesh, numbers: Array) -> Iterator[_Group]:
    """Yield the named regions, and one of the cells that are left. Each cell is turned to have a positive volume."""
    is_turned = mesh.jacobians(1).sum(axis=1) < 0
    upright = np.where(is_turned[:, None], numbers[:, TURNED[mesh.dim]], numbers)
    names = [name for name in mesh.regions if not name.startswith(INTERNAL)]
    is_left = np.ones(len(numbers), dtype=bool)
    for name in names:
        cells = mesh.region(name)
        is_left[cells] = False
        if len(cells):
            yield _Group(mesh.dim, name, upright[cells])
    if is_left.any():
        name = "rest" if "fin" in names else "fin"
        yield _Group(mesh.dim, name, upright[is_left])


def _name_lines(groups: list[_Group]) -> list[str]:
    lines = []
    for tag, group in enumerate(groups, 1):
        name = group.name.replace('"', "'")
        lines.append(f'{group.dim} {tag} "{name}"')
    return lines


def _node_lines(mesh: Mesh, numbers: Array) -> list[str]:
    points = np.zeros((numbers.max() + 1, mesh.dim))
    points[numbers] = mesh.nodes_of(2)
    coordinates = np.broadcast_arrays(*mesh.where(points.T).values())
    rows = np.column_stack(coordinates).tolist()
    return [f"{number} {x!r} {y!r} {z!r}" for number, (x, y, z) in enumerate(rows, 1)]


def _element_lines(groups: list[_Group]) -> list[str]:
    lines: list[str] = []
    for tag, group in enumerate(groups, 1):
        # An element has two tags: that of its physical group, and that of its geometrical entity.
        type_and_tags = f"{SECOND_ORDER[group.dim]} 2 {tag} {tag}"
        for row in group.elements[:, NODE_ORDER[group.dim]].tolist():
            nodes = " ".join(map(str, row))
            lines.append(f"{len(lines) + 1} {type_and_tags} {nodes}")
    return lines


def _section(name: str, lines: list[str]) -> str:
    return "\n".join([f"${name}", str(len(lines)), *lines, f"$End{name}\n"])


def write_msh(path: PathLike, mesh: Mesh) -> None:
    """Write the whole fin in metres, at second order, in format 2.2, which the most programs read."""
    mesh = mesh.solid.unfolded()
    numbers = mesh.node_numbers(2)
    gmsh_numbers = numbers + 1
    groups = [*_surfaces(mesh, gmsh_numbers), *_regions(mesh, gmsh_numbers)]
    sections = [
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n",
        _section("PhysicalNames", _name_lines(groups)),
        _section("Nodes", _node_lines(mesh, numbers)),
        _section("Elements", _element_lines(groups)),
    ]
    write_text(path, "".join(sections))
