"""A mesh as a Gmsh file.

Gmsh's format with second-order cells is what most other solvers read.
"""

from collections.abc import Iterator

import numpy as np

from finfem.arrays import Array
from finfem.io.files import PathLike, write_text
from finfem.meshing.cells.mesh import INTERNAL, Mesh
from finfem.meshing.cells.simplex import lagrange

SECOND_ORDER = {0: 15, 1: 8, 2: 9, 3: 11}
"""Gmsh's element types."""
NODE_ORDER = {0: [0], 1: [0, 1, 2], 2: [0, 1, 2, 3, 4, 5], 3: [0, 1, 2, 3, 4, 5, 6, 7, 9, 8]}
TURNED = {0: [0], 1: [1, 0, 2], 2: [1, 0, 2, 3, 5, 4], 3: [1, 0, 2, 3, 4, 6, 5, 8, 7, 9]}
"""The nodes of a cell whose first two vertices have changed places."""


def _groups(mesh: Mesh, numbers: Array) -> Iterator[tuple[int, str, Array]]:
    """Yield each group's dimension, name and elements."""
    on_facets = lagrange(mesh.dim, 2).facet_nodes
    for name in mesh.surfaces:
        cells, local = mesh.facets(name)
        if len(cells) and not name.startswith(INTERNAL):
            yield mesh.dim - 1, name, numbers[cells[:, None], on_facets[local]]
    upright = np.where((mesh.jacobians(1).sum(axis=1) < 0)[:, None], numbers[:, TURNED[mesh.dim]], numbers)
    regions = {name: mesh.region(name) for name in mesh.regions if not name.startswith(INTERNAL)}
    rest = np.setdiff1d(np.arange(len(numbers)), np.concatenate([np.arange(0), *regions.values()]))
    for name, cells in [*regions.items(), ("rest" if "fin" in regions else "fin", rest)]:
        if len(cells):
            yield mesh.dim, name, upright[cells]


def write_msh(path: PathLike, mesh: Mesh) -> None:
    """The whole fin in metres, at second order, in format 2.2, which the most programs read."""
    mesh = mesh.solid.unfolded()
    numbers = mesh.node_numbers(2)
    points = np.zeros((numbers.max() + 1, mesh.dim))
    points[numbers] = mesh.nodes_of(2)
    xyz = np.column_stack(np.broadcast_arrays(*mesh.where(points.T).values()))
    groups = list(_groups(mesh, numbers + 1))
    names = [f'{dim} {tag} "{name.replace(chr(34), chr(39))}"' for tag, (dim, name, _) in enumerate(groups, 1)]
    nodes = [f"{i} {x!r} {y!r} {z!r}" for i, (x, y, z) in enumerate(xyz.tolist(), 1)]
    rows = (
        (SECOND_ORDER[dim], 2, tag, tag, *row)
        for tag, (dim, _, own) in enumerate(groups, 1)
        for row in own[:, NODE_ORDER[dim]].tolist()
    )
    elements = [" ".join(map(str, (i, *row))) for i, row in enumerate(rows, 1)]
    sections = {"PhysicalNames": names, "Nodes": nodes, "Elements": elements}
    body = "".join(
        "\n".join([f"${name}", str(len(lines)), *lines, f"$End{name}\n"]) for name, lines in sections.items()
    )
    write_text(path, "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n" + body)
