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
from finfem.importing.meshes.elements import Block, Elements, Family
from finfem.importing.scripts.refusals import refuse_disguised_script
from finfem.io.files import decode, read_bytes
from finfem.meshing.session import Gmsh, gmsh_model
from finfem.model import limits

_PRISM_IN_VTK_ORDER = [0, 1, 2, 3, 4, 5, 6, 9, 7, 12, 14, 13, 8, 10, 11, 15, 17, 16]
"""meshio reorders the nodes of Gmsh's other second-order elements, but not of the 18-node prism."""
_BINARY_HEADER = re.compile(rb"\$MeshFormat\s+\S+\s+1\s")
"""In the header, the version is followed by 1 for a binary file and by 0 for a text."""
_HEADER_BYTES = 1000
"""The header of a binary file is looked for within so many bytes of its start."""


def read_msh(path: Path) -> Elements:
    data = _tidied(read_bytes(path, limits.GEOMETRY_BYTES), path.name)
    header = re.match(rb"\$MeshFormat\s+([0-9])", data)
    if not header:
        refuse_disguised_script(path)
        raise InputError("", f"{path.name} is not a Gmsh mesh: it does not start with $MeshFormat")
    if b"$EndElements" not in data:
        raise InputError("", f"{path.name} is cut short, or has no elements; mesh the geometry before saving it")
    copy = Path("copy.msh")
    copy.write_bytes(data)
    count = _declared_count(data)
    version = int(header[1])
    if version == 2:
        # Format 2 has a group for each element. Gmsh keeps them by entity, which other programs do not write.
        import meshio

        names = _physical_names(data)
        # What meshio cannot parse, such as parametric nodes, Gmsh itself wrote.
        with suppress(Exception):
            mesh = meshio.gmsh.read(copy)
            for cells in mesh.cells:
                if cells.type == "wedge18":
                    cells.data = cells.data[:, _PRISM_IN_VTK_ORDER]
            return replace(through_meshio.from_meshio(mesh, names, path.name), count=count)
    return replace(_merged(copy, path.name), count=count)


def _tidied(data: bytes, file: str) -> bytes:
    """Drop the comments before a .msh file's header. Make a text UTF-8, without blank lines or indentation."""
    if not _BINARY_HEADER.search(data[:_HEADER_BYTES]):
        lines = (line.strip() for line in decode(data, file).split("\n"))
        text = "\n".join(line for line in lines if line)
        data = text.encode() + b"\n"
    return re.sub(rb"\A\$Comments\n.*?\$EndComments\n", b"", data, flags=re.DOTALL)


def _declared_count(data: bytes) -> int:
    """Return the number of elements that a .msh file states, or 0 if it states none or is partitioned."""
    # The section starts with the count in format 2, and with that of its blocks before it in format 4.
    declared = re.search(rb"\$Elements\n(?:\d+ )?(\d+)[ \n]", data)
    if not declared or b"$PartitionedEntities" in data:
        return 0
    return int(declared[1])


def _physical_names(data: bytes) -> through_meshio.GroupNames:
    _, _, rest = data.partition(b"$PhysicalNames")
    section, _, _ = rest.partition(b"$EndPhysicalNames")
    entries = re.findall(r'(\d) (\d+) "(.*)"', section.decode(errors="replace"))
    return {(int(dim), int(tag)): name for dim, tag, name in entries}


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


def _merged(copy: Path, file: str) -> Elements:
    """Have Gmsh read the copy of a file, and refuse the file if Gmsh passes over any elements."""
    with gmsh_model({}) as gmsh:
        gmsh.logger.start()
        gmsh.merge(str(copy))
        for line in gmsh.logger.get():
            if re.match(r"Warning.*(Skipping|Unknown|Ignoring).*(element|type)", line):
                _, _, warning = line.partition(":")
                raise InputError("", f"{file} cannot be read whole. {warning.strip()}")
        return replace(from_gmsh(gmsh), names=all_group_names(gmsh))


def group_names(gmsh: Gmsh, dim: int, entity: int) -> tuple[str, ...]:
    """Return the names and the numbers of the physical groups that an entity is in."""
    names = []
    for signed_tag in gmsh.model.getPhysicalGroupsForEntity(dim, entity):
        tag = abs(signed_tag)
        name = gmsh.model.getPhysicalName(dim, tag)
        if name:
            names.append(name)
        names.append(str(tag))
    return tuple(names)


def all_group_names(gmsh: Gmsh) -> tuple[str, ...]:
    """Return the name of each physical group, or its number if it has none."""
    groups = gmsh.model.getPhysicalGroups()
    return tuple(gmsh.model.getPhysicalName(dim, tag) or str(tag) for dim, tag in groups)


def from_gmsh(gmsh: Gmsh) -> Elements:
    """Return the mesh of Gmsh's current model, with a block for each entity and kind of element."""
    tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    ascending = np.argsort(tags)
    sorted_tags = tags[ascending]
    blocks = []
    for dim, entity in gmsh.model.getEntities():
        # Where partitions meet, Gmsh adds elements that carry the groups of the cells beside them.
        parent_dim, _ = gmsh.model.getParent(dim, entity)
        if parent_dim > dim:
            continue
        kinds, _, node_tags_by_kind = gmsh.model.mesh.getElements(dim, entity)
        for kind, node_tags in zip(kinds, node_tags_by_kind, strict=True):
            name, _, order, node_count, places, corner_count = gmsh.model.mesh.getElementProperties(kind)
            family = _family(name, dim, corner_count)
            nodes = ascending[np.searchsorted(sorted_tags, node_tags)].reshape(-1, node_count)
            groups = dict.fromkeys(group_names(gmsh, dim, entity), np.arange(len(nodes)))
            places = _in_unit_cell(family, places.reshape(node_count, -1)[:, :dim])
            blocks.append(Block(family, max(order, 1), places, nodes, groups, entity))
    return Elements(coordinates.reshape(-1, 3), blocks)


def _family(name: str, dim: int, corner_count: int) -> Family:
    for family in elements.FAMILIES:
        if family.dim == dim and len(family.corners) == corner_count:
            return family
    raise InputError("", f"elements of the kind {name} are not read; use triangles or tetrahedra")


def _in_unit_cell(family: Family, places: Array) -> Array:
    """Map places in Gmsh's reference cell to the family's.

    Gmsh's cells run from −1 to 1 along some axes, and its pyramid's apex is over the middle.
    """
    if family is elements.PYRAMID:
        height = places[:, 2:]
        across = (places[:, :2] + 1 - height) / 2
        return np.column_stack([across, height])
    starts_at_minus_one = places.min(axis=0, initial=0) < -0.5
    return np.where(starts_at_minus_one, (places + 1) / 2, places)
