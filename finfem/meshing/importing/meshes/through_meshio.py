"""The formats that meshio reads whole, such as VTU."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from finfem.errors import InputError
from finfem.meshing.importing.meshes import elements
from finfem.meshing.importing.meshes.elements import Elements, block_of, groups_by_tag, in_space
from finfem.model.values import Array

if TYPE_CHECKING:
    import meshio

GroupNames = Mapping[tuple[int, int], str]
"""By dimension and tag."""

_FAMILIES = {family.name: family for family in elements.FAMILIES}
_FAMILIES |= {"quad": elements.QUADRILATERAL, "tetra": elements.TETRAHEDRON, "wedge": elements.PRISM}
_BOOKKEEPING = ("gmsh:geometrical", "gmsh:dim_tags", "gmsh:bounding_entities", "vtk", "cell_tags", "med:")
_SKINS = (".stl", ".obj", ".ply", ".off")
"""Formats that hold only the faceted skin of a solid."""
NEEDS_HDF5 = "needs h5py: install finfem with its extra 'hdf5'"


def read(path: Path) -> Elements:
    import meshio

    kinds = meshio.extension_to_filetypes.get(path.suffix.lower())
    if not kinds:
        raise InputError(
            "",
            f"{path.name} has an ending that finfem does not read. It reads .step, .dxf, .geo, .msh, .inp, .bdf, .unv, "
            ".med, .xdmf, .xml, .vtu and meshio's other formats.",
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
    names = {(int(data[1]), int(data[0])): name for name, data in mesh.field_data.items() if np.size(data) == 2}
    return from_meshio(mesh, names)


def _fills_space(points: Array) -> bool:
    extents = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return len(extents) == 3 and extents[2] > 1e-5 * extents[0]


def from_meshio(mesh: "meshio.Mesh", names: GroupNames) -> Elements:
    blocks = []
    for index, cells in enumerate(mesh.cells):
        family = _FAMILIES.get(cells.type.rstrip("0123456789"))
        if family is None:
            raise InputError("", f"elements of the kind {cells.type} are not read; use triangles or tetrahedra")
        blocks.append(block_of(family, cells.data, dict(_groups(mesh, index, family.dim, names))))
    node_groups = {name: np.asarray(nodes, dtype=int) for name, nodes in mesh.point_sets.items()}
    for tag, listed in getattr(mesh, "point_tags", {}).items():
        for name in listed:
            node_groups[name] = np.append(
                node_groups.get(name, np.arange(0)), np.flatnonzero(mesh.point_data["point_tags"] == tag)
            )
    return Elements(in_space(mesh.points), blocks, node_groups)


def _groups(mesh: "meshio.Mesh", block: int, dim: int, names: GroupNames) -> Iterator[tuple[str, Array]]:
    """From named sets, from MED's families, and from the first array of whole numbers on the cells."""
    for name, sets in mesh.cell_sets.items():
        if not name.startswith(_BOOKKEEPING) and block < len(sets) and sets[block] is not None and len(sets[block]):
            yield name, np.asarray(sets[block], dtype=int)
    families = getattr(mesh, "cell_tags", {})
    for name in {name for listed in families.values() for name in listed}:
        yield (
            name,
            np.flatnonzero(
                np.isin(mesh.cell_data["cell_tags"][block], [tag for tag in families if name in families[tag]])
            ),
        )
    whole = (
        key
        for key, data in mesh.cell_data.items()
        if all(np.array_equal(part, np.round(part)) and np.size(part) == len(part) for part in data)
    )
    arrays = sorted(
        (key for key in whole if not key.startswith(_BOOKKEEPING) or (key == "cell_tags" and not families)),
        key=lambda key: key != "gmsh:physical",
    )
    for tag, rows in groups_by_tag(np.ravel(mesh.cell_data[arrays[0]][block])).items() if arrays else ():
        if tag != "0":
            for name in filter(None, (names.get((dim, int(tag))), tag)):
                yield name, rows
