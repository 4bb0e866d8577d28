"""The formats that Gmsh reads, and the mesh of Gmsh's current model.

Gmsh runs as a script any file that it does not recognise, and any NAME.opt beside a file. So it gets only checked
copies, in the scratch folder.
"""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.importing.meshes import elements, through_meshio
from finfem.importing.meshes.elements import Block, Elements
from finfem.importing.scripts.running import refuse_disguised_script
from finfem.io.files import decode, read_bytes
from finfem.meshing.session import Gmsh, gmsh_model
from finfem.model import limits

_PRISM_IN_VTK_ORDER = [0, 1, 2, 3, 4, 5, 6, 9, 7, 12, 14, 13, 8, 10, 11, 15, 17, 16]
"""meshio reorders the nodes of Gmsh's other second-order elements, but not of the 18-node prism."""


def read_msh(path: Path) -> Elements:
    data = read_bytes(path, limits.GEOMETRY_BYTES)
    if not re.search(rb"\$MeshFormat\s+\S+\s+1\s", data[:1000]):
        data = "\n".join(filter(None, map(str.strip, decode(data, path.name).split("\n")))).encode() + b"\n"
    data = re.sub(rb"\A\$Comments\n.*?\$EndComments\n", b"", data, flags=re.DOTALL)
    if not (header := re.match(rb"\$MeshFormat\s+([0-9])", data)):
        refuse_disguised_script(path)
        raise InputError("", f"{path.name} is not a Gmsh mesh: it does not start with $MeshFormat")
    if b"$EndElements" not in data:
        raise InputError("", f"{path.name} is cut short, or has no elements; mesh the geometry before saving it")
    copy = Path("copy.msh")
    copy.write_bytes(data)
    # The section starts with the count in format 2, and with that of its blocks before it in format 4.
    declared = re.search(rb"\$Elements\n(?:\d+ )?(\d+)[ \n]", data)
    count = int(declared[1]) if declared and b"$PartitionedEntities" not in data else 0
    if header[1] == b"2":
        # Format 2 has a group for each element. Gmsh keeps them by entity, which other programs do not write.
        import meshio

        listed = data.partition(b"$PhysicalNames")[2].partition(b"$EndPhysicalNames")[0].decode(errors="replace")
        names = {(int(dim), int(tag)): name for dim, tag, name in re.findall(r'(\d) (\d+) "(.*)"', listed)}
        # What meshio cannot parse, such as parametric nodes, Gmsh itself wrote.
        with suppress(Exception):
            mesh = meshio.gmsh.read(copy)
            for cells in (cells for cells in mesh.cells if cells.type == "wedge18"):
                cells.data = cells.data[:, _PRISM_IN_VTK_ORDER]
            return replace(through_meshio.from_meshio(mesh, names, path.name), count=count)
    return replace(_merged(copy, path.name), count=count)


def read_med(path: Path) -> Elements:
    """meshio also reads a MED file's groups of nodes, but fails on a file that has a family with no group."""
    data = read_bytes(path, limits.GEOMETRY_BYTES)
    if not data.startswith(b"\x89HDF"):
        raise InputError("", f"{path.name} is not a MED file")
    with suppress(KeyError):
        return through_meshio.read(path)
    copy = Path("copy.med")
    copy.write_bytes(data)
    return _merged(copy, path.name)


def _merged(copy: Path, name: str) -> Elements:
    with gmsh_model({}) as gmsh:
        gmsh.logger.start()
        gmsh.merge(str(copy))
        for line in gmsh.logger.get():
            if re.match(r"Warning.*(Skipping|Unknown|Ignoring).*(element|type)", line):
                raise InputError("", f"{name} cannot be read whole. {line.partition(':')[2].strip()}")
        return replace(from_gmsh(gmsh), names=all_group_names(gmsh))


def group_names(gmsh: Gmsh, dim: int, entity: int) -> tuple[str, ...]:
    tags = gmsh.model.getPhysicalGroupsForEntity(dim, entity)
    return tuple(name for tag in tags for name in (gmsh.model.getPhysicalName(dim, abs(tag)), str(abs(tag))) if name)


def all_group_names(gmsh: Gmsh) -> tuple[str, ...]:
    return tuple(gmsh.model.getPhysicalName(dim, tag) or str(tag) for dim, tag in gmsh.model.getPhysicalGroups())


def from_gmsh(gmsh: Gmsh) -> Elements:
    tags, xyz, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    ascending, blocks = np.argsort(tags), []
    for dim, entity in gmsh.model.getEntities():
        # Where partitions meet, Gmsh adds elements that carry the groups of the cells beside them.
        if gmsh.model.getParent(dim, entity)[0] > dim:
            continue
        for kind, _, node_tags in zip(*gmsh.model.mesh.getElements(dim, entity), strict=True):
            name, _, order, count, places, corners = gmsh.model.mesh.getElementProperties(kind)
            family = next((f for f in elements.FAMILIES if (f.dim, len(f.corners)) == (dim, corners)), None)
            if family is None:
                raise InputError("", f"elements of the kind {name} are not read; use triangles or tetrahedra")
            nodes = ascending[np.searchsorted(tags[ascending], node_tags)].reshape(-1, count)
            groups = dict.fromkeys(group_names(gmsh, dim, entity), np.arange(len(nodes)))
            places = _in_unit_cell(family, places.reshape(count, -1)[:, :dim])
            blocks.append(Block(family, max(order, 1), places, nodes, groups, entity))
    return Elements(xyz.reshape(-1, 3), blocks)


def _in_unit_cell(family: elements.Family, places: Array) -> Array:
    """Gmsh's reference cells run from −1 to 1 along some axes, and its pyramid's apex is over the middle."""
    if family is elements.PYRAMID:
        return np.column_stack([(places[:, :2] + 1 - places[:, 2:]) / 2, places[:, 2]])
    return np.where(places.min(axis=0, initial=0) < -0.5, (places + 1) / 2, places)
