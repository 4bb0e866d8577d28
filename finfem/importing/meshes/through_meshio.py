"""The formats that meshio reads whole, such as MED."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.importing.meshes import elements
from finfem.importing.meshes.elements import BOOKKEEPING, Elements, block_of, groups_by_tag, in_space, tag_array

if TYPE_CHECKING:
    import meshio

GroupNames = Mapping[tuple[int, int], str]
"""The groups' names, by dimension and tag."""

_FAMILIES = {family.name: family for family in elements.FAMILIES}
_FAMILIES |= {"quad": elements.QUADRILATERAL, "tetra": elements.TETRAHEDRON, "wedge": elements.PRISM}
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
    names = {(int(data[1]), int(data[0])): name for name, data in mesh.field_data.items() if np.size(data) == 2}
    return from_meshio(mesh, names, path.name)


def _fills_space(points: Array) -> bool:
    extents = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return len(extents) == 3 and extents[2] > 1e-5 * extents[0]


def from_meshio(mesh: "meshio.Mesh", names: GroupNames, file: str) -> Elements:
    blocks, starts = [], np.cumsum([0, *map(len, mesh.cells)])
    is_med = bool(getattr(mesh, "cell_tags", {}))
    arrays = {key: np.concatenate(data) for key, data in mesh.cell_data.items() if not (is_med and key == "cell_tags")}
    tags, notes = tag_array(arrays, file)
    for index, cells in enumerate(mesh.cells):
        family = _FAMILIES.get(cells.type.rstrip("0123456789"))
        if family is None:
            raise InputError("", f"elements of the kind {cells.type} are not read; use triangles or tetrahedra")
        groups = dict(_groups(mesh, index))
        for tag, rows in groups_by_tag(tags[starts[index] : starts[index + 1]]).items() if tags is not None else ():
            groups |= dict.fromkeys(filter(None, (names.get((family.dim, int(tag))), tag)), rows) if tag != "0" else {}
        blocks.append(block_of(family, cells.data, groups))
    node_groups = {name: np.asarray(nodes, dtype=int) for name, nodes in mesh.point_sets.items()}
    for tag, listed in getattr(mesh, "point_tags", {}).items():
        for name in listed:
            node_groups[name] = np.append(
                node_groups.get(name, np.arange(0)), np.flatnonzero(mesh.point_data["point_tags"] == tag)
            )
    return Elements(in_space(mesh.points), blocks, node_groups, notes, names=tuple(names.values()))


def _groups(mesh: "meshio.Mesh", block: int) -> Iterator[tuple[str, Array]]:
    """Collect the groups from named sets, and from MED's families."""
    for name, sets in mesh.cell_sets.items():
        if not name.startswith(BOOKKEEPING) and block < len(sets) and sets[block] is not None and len(sets[block]):
            yield name, np.asarray(sets[block], dtype=int)
    families = getattr(mesh, "cell_tags", {})
    for name in {name for listed in families.values() for name in listed}:
        tags = [tag for tag in families if name in families[tag]]
        yield name, np.flatnonzero(np.isin(mesh.cell_data["cell_tags"][block], tags))
