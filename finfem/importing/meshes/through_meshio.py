"""The formats that meshio reads whole, such as MED."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.importing.meshes import elements
from finfem.importing.meshes.elements import BOOKKEEPING, Elements, block_of, groups_of_tagged, in_space, tag_array

if TYPE_CHECKING:
    import meshio

GroupNames = Mapping[tuple[int, int], str]
"""The groups' names, by dimension and tag."""

_FAMILIES = {
    **{family.name: family for family in elements.FAMILIES},
    "quad": elements.QUADRILATERAL,
    "tetra": elements.TETRAHEDRON,
    "wedge": elements.PRISM,
}
_SKINS = (".stl", ".obj", ".ply", ".off")
"""Formats that hold only the faceted skin of a solid."""
_PLANE = 1e-5
"""Points lie in a plane if their least extent is below this share of their greatest."""
NEEDS_HDF5 = "needs h5py: install finfem with its extra 'hdf5'"


def read(path: Path) -> Elements:
    import meshio

    kinds = meshio.extension_to_filetypes.get(path.suffix.lower())
    if not kinds:
        raise InputError(
            "",
            f"{path.name} has an ending that finfem does not read. It reads .step, .dxf, .geo, .msh, .inp, .bdf, .unv, "
            ".med, .xdmf, .xml, .vtu and meshio's other formats; export one of those.",
        )
    try:
        mesh = meshio.read(path)
    except ImportError:
        advice = NEEDS_HDF5
        if kinds == ["exodus"]:
            advice = "is an Exodus file, which needs the package netCDF4: install that, or save the mesh as .inp"
        raise InputError("", f"{path.name} {advice}") from None
    except SystemExit:
        raise InputError("", f"{path.name} is not a valid {kinds[0]} file") from None
    if path.suffix.lower() in _SKINS and _fills_space(mesh.points):
        raise InputError(
            "",
            f"{path.name} holds only the faceted skin of a solid, and no cells inside it. "
            "Export the part as STEP instead, or fill the skin with tetrahedra in Gmsh and save a .msh",
        )
    return from_meshio(mesh, _group_names(mesh), path.name)


def _fills_space(points: Array) -> bool:
    extents = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return len(extents) == 3 and extents[2] > _PLANE * extents[0]


def _group_names(mesh: "meshio.Mesh") -> GroupNames:
    """meshio keeps a group's tag and dimension as field data under the group's name."""
    names = {}
    for name, data in mesh.field_data.items():
        if np.size(data) == 2:
            tag = int(data[0])
            dim = int(data[1])
            names[dim, tag] = name
    return names


def from_meshio(mesh: "meshio.Mesh", names: GroupNames, file: str) -> Elements:
    """Return the elements of meshio's mesh, in the groups that its sets, its families and its tags give."""
    tags, notes = tag_array(_cell_arrays(mesh), file)
    blocks = []
    start = 0
    for index, cells in enumerate(mesh.cells):
        shape = cells.type.rstrip("0123456789")  # The number of nodes may follow, as in triangle6.
        if shape not in _FAMILIES:
            raise InputError("", f"elements of the kind {cells.type} are not read; use triangles or tetrahedra")
        family = _FAMILIES[shape]
        stop = start + len(cells)
        groups = dict(_named_sets(mesh, index))
        groups.update(_med_groups(mesh, index))
        if tags is not None:
            groups.update(_tagged_groups(tags[start:stop], family.dim, names))
        blocks.append(block_of(family, cells.data, groups))
        start = stop
    node_groups = _node_groups(mesh)
    return Elements(in_space(mesh.points), blocks, node_groups, notes, names=tuple(names.values()))


def _cell_arrays(mesh: "meshio.Mesh") -> dict[str, Array]:
    """Return the arrays on the cells of all blocks, but for the one that numbers MED's families."""
    is_med = bool(getattr(mesh, "cell_tags", {}))
    arrays = {}
    for name, by_block in mesh.cell_data.items():
        if not (is_med and name == "cell_tags"):
            arrays[name] = np.concatenate(by_block)
    return arrays


def _tagged_groups(tags: Array, dim: int, names: GroupNames) -> Iterator[tuple[str, Array]]:
    """Yield the rows that have each tag, under the group's name if it has one, and under its number."""
    for tag, rows in groups_of_tagged(tags).items():
        name = names.get((dim, int(tag)))
        if name:
            yield name, rows
        yield tag, rows


def _named_sets(mesh: "meshio.Mesh", block: int) -> Iterator[tuple[str, Array]]:
    """Yield the name and the rows of each set that has cells in a block."""
    for name, rows_by_block in mesh.cell_sets.items():
        if name.startswith(BOOKKEEPING) or block >= len(rows_by_block):
            continue
        rows = rows_by_block[block]
        if rows is not None and len(rows):
            yield name, np.asarray(rows, dtype=int)


def _med_groups(mesh: "meshio.Mesh", block: int) -> Iterator[tuple[str, Array]]:
    """Yield each group's name and its rows in a block. In MED a cell has a family, which lists its groups."""
    families = getattr(mesh, "cell_tags", {})
    names = {name for listed in families.values() for name in listed}
    for name in names:
        tags = [tag for tag, listed in families.items() if name in listed]
        family_of_cell = mesh.cell_data["cell_tags"][block]
        yield name, np.flatnonzero(np.isin(family_of_cell, tags))


def _node_groups(mesh: "meshio.Mesh") -> dict[str, Array]:
    """Return the groups of nodes, from named sets and from MED's families."""
    groups = {name: np.asarray(nodes, dtype=int) for name, nodes in mesh.point_sets.items()}
    families = getattr(mesh, "point_tags", {})
    for tag, names in families.items():
        for name in names:
            earlier = groups.get(name, np.zeros(0, dtype=int))
            in_family = np.flatnonzero(mesh.point_data["point_tags"] == tag)
            groups[name] = np.append(earlier, in_family)
    return groups
