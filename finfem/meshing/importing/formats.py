"""Mesh files, through Gmsh or meshio, as plain elements and groups."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from finfem.errors import InputError
from finfem.io.files import decode, read_bytes
from finfem.meshing.importing.elements import Block, Elements
from finfem.meshing.importing.scripts.running import refuse_disguised_script
from finfem.meshing.session import gmsh_model
from finfem.model import limits

_CORNERS = {
    "vertex": [()],
    "line": [(0,), (1,)],
    "triangle": [(0, 0), (1, 0), (0, 1)],
    "quad": [(0, 0), (1, 0), (1, 1), (0, 1)],
    "tetra": [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)],
}
_MIDDLES = {
    "line": ["01"],
    "triangle": ["01", "12", "02"],
    "quad": ["01", "12", "23", "03", "02"],
    "tetra": ["01", "12", "02", "03", "13", "23"],
}
_BOOKKEEPING = ("gmsh:geometrical", "gmsh:dim_tags", "gmsh:bounding_entities", "vtk", "cell_tags", "med:")


def read(path: Path) -> Elements:
    if path.suffix.lower() == ".msh":
        return _msh(path)
    import meshio

    kinds = meshio.extension_to_filetypes.get(path.suffix.lower())
    if not kinds:
        raise InputError(
            "",
            f"{path.name} has an ending that finfem does not read. It reads .msh, .step, .dxf, .geo, .inp, .med, "
            ".xdmf, .vtu and meshio's other formats.",
        )
    if kinds == ["abaqus"] and b"*include" not in path.read_bytes().lower():
        Path(path.name).write_text(decode(path.read_bytes(), path.name), encoding="utf-8")
        path = Path(path.name)
    try:
        mesh = meshio.read(path)
    except ImportError:
        raise InputError("", f"{path.name} needs h5py: install finfem with its extra 'hdf5'") from None
    except SystemExit:
        raise InputError("", f"{path.name} is not a valid {kinds[0]} file") from None
    return _from_meshio(
        mesh, {(int(data[1]), int(data[0])): name for name, data in mesh.field_data.items() if np.size(data) == 2}
    )


def _msh(path: Path) -> Elements:
    """Gmsh runs as a script whatever does not start like a mesh, and any NAME.msh.opt, so it gets a checked copy."""
    data = read_bytes(path, limits.GEOMETRY_BYTES)
    if not re.search(rb"\$MeshFormat\s+\S+\s+1\s", data[:1000]):
        data = "\n".join(filter(None, map(str.strip, decode(data, path.name).split("\n")))).encode() + b"\n"
    data = re.sub(rb"\A\$Comments\n.*?\$EndComments\n", b"", data, flags=re.DOTALL)
    if not (header := re.match(rb"\$MeshFormat\s+([0-9])", data)):
        refuse_disguised_script(path)
        raise InputError("", f"{path.name} is not a Gmsh mesh: it does not start with $MeshFormat")
    if b"$EndElements" not in data:
        raise InputError("", f"{path.name} is cut short, or has no elements; mesh the geometry before saving it")
    Path("copy.msh").write_bytes(data)
    if header[1] == b"2":
        # Format 2 has a group for each element. Gmsh keeps them by entity, which other programs do not write.
        import meshio

        listed = data.partition(b"$PhysicalNames")[2].partition(b"$EndPhysicalNames")[0].decode(errors="replace")
        names = {(int(dim), int(tag)): name for dim, tag, name in re.findall(r'(\d) (\d+) "(.*)"', listed)}
        try:
            return _from_meshio(meshio.gmsh.read("copy.msh"), names)
        except Exception:
            pass
    with gmsh_model({}) as gmsh:
        gmsh.merge("copy.msh")
        return from_gmsh(gmsh)


def group_names(gmsh: Any, dim: int, entity: int) -> tuple[str, ...]:
    tags = gmsh.model.getPhysicalGroupsForEntity(dim, entity)
    return tuple(name for tag in tags for name in (gmsh.model.getPhysicalName(dim, abs(tag)), str(abs(tag))) if name)


def from_gmsh(gmsh: Any) -> Elements:
    tags, xyz, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    order, blocks = np.argsort(tags), []
    for dim, entity in gmsh.model.getEntities():
        # Where partitions meet, Gmsh adds elements that carry the groups of the cells beside them.
        if gmsh.model.getParent(dim, entity)[0] > dim:
            continue
        for kind, _, nodes in zip(*gmsh.model.mesh.getElements(dim, entity), strict=True):
            name, _, degree, count, places, corners = gmsh.model.mesh.getElementProperties(kind)
            places = places.reshape(count, -1)[:, :dim]
            if corners == 2**dim:
                places = (places + 1) / 2
            numbers = order[np.searchsorted(tags[order], nodes)].reshape(-1, count)
            groups = dict.fromkeys(group_names(gmsh, dim, entity), np.arange(len(numbers)))
            blocks.append(Block(name, dim, corners, max(degree, 1), places, numbers, groups, entity))
    return Elements(xyz.reshape(-1, 3), blocks, {})


def _from_meshio(mesh: Any, names: dict[tuple[int, int], str]) -> Elements:
    blocks = []
    for index, cells in enumerate(mesh.cells):
        family = cells.type.rstrip("0123456789")
        corners = np.array(_CORNERS.get(family, np.zeros((9, 3))), dtype=float)
        count = cells.data.shape[1]
        if family in _MIDDLES and count > len(corners) + len(_MIDDLES[family]):
            raise InputError("", f"elements of the kind {cells.type} are read only from Gmsh's files")
        places = np.vstack(
            [corners, *(corners[list(map(int, ends))].mean(axis=0) for ends in _MIDDLES.get(family, []))]
        )
        groups = dict(_groups(mesh, index, cells.dim, names))
        blocks.append(
            Block(
                cells.type,
                cells.dim,
                len(corners),
                1 + (count > len(corners)),
                places[:count],
                cells.data.astype(int),
                groups,
            )
        )
    node_groups = {name: np.asarray(nodes, dtype=int) for name, nodes in mesh.point_sets.items()}
    for tag, listed in getattr(mesh, "point_tags", {}).items():
        for name in listed:
            node_groups[name] = np.append(
                node_groups.get(name, np.arange(0)), np.flatnonzero(mesh.point_data["point_tags"] == tag)
            )
    return Elements(
        np.pad(np.asarray(mesh.points, dtype=float), [(0, 0), (0, 3 - mesh.points.shape[1])]), blocks, node_groups
    )


def _groups(mesh: Any, block: int, dim: int, names: dict[tuple[int, int], str]) -> Iterator[tuple[str, Any]]:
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
    if arrays:
        tags = np.ravel(mesh.cell_data[arrays[0]][block]).astype(int)
        for tag in np.unique(tags[tags != 0]).tolist():
            for name in filter(None, (names.get((dim, tag)), str(tag))):
                yield name, np.flatnonzero(tags == tag)
