"""XDMF. DOLFINx saves a mesh and each set of tags as a grid of its own, and meshio reads only files with one grid."""

import re
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.importing.meshes import elements, through_meshio
from finfem.importing.meshes.elements import Block, Elements, block_of, groups_by_tag, in_space, welded
from finfem.io.files import read_bytes
from finfem.model import limits

_FAMILIES = {family.name: family for family in elements.FAMILIES}
_FAMILIES |= {"polyvertex": elements.VERTEX, "polyline": elements.LINE, "edge": elements.LINE, "wedge": elements.PRISM}


def data_files(path: Path) -> list[Path]:
    names = re.findall(
        r">\s*([^<>]+?\.(?:h5|hdf5?)):", read_bytes(path, limits.GEOMETRY_BYTES).decode(errors="replace")
    )
    return sorted({(path.parent / name).resolve() for name in names if (path.parent / name).is_file()})


def read(path: Path) -> Elements:
    root = ElementTree.fromstring(read_bytes(path, limits.GEOMETRY_BYTES).strip())
    if len(root.findall(".//Grid")) == 1:
        return through_meshio.read(path)
    grids = [
        grid for top in root.findall("Domain/Grid[Topology]") or root.findall("Domain/Grid") for grid in _parts(top)
    ]
    if not grids:
        raise InputError("", f"{path.name} has no grid with a topology")
    points, offsets, blocks = np.zeros((0, 3)), dict[bytes, int](), []
    for grid in grids:
        own_points = in_space(_data(_geometry_of(grid, grids, path), path))
        offset = offsets.setdefault(own_points.tobytes(), len(points))
        if offset == len(points):
            points = np.vstack([points, own_points])
        blocks.append((grid.get("Name", "") * (grid in root.findall("Domain/Grid")), _block(grid, offset, path)))
    whole = Elements(points, _with_distinct_names(blocks))
    return welded(whole) if len(offsets) > 1 else whole


def _parts(grid: Element) -> list[Element]:
    """A collection in space has the pieces of one mesh. One in time repeats the mesh in each of its grids."""
    if grid.find("Topology") is not None:
        return [grid]
    members = grid.findall("Grid")[: 1 if grid.get("CollectionType") == "Temporal" else None]
    return [part for member in members for part in _parts(member)]


def _geometry_of(grid: Element, grids: list[Element], path: Path) -> Element:
    """The grid's own, or that of the grid which it includes. A pointer without a name means the first."""
    pointer = "".join(child.get("xpointer", "") for child in grid)
    named = re.search(r"""@Name=['"]([^'"]*)""", pointer)
    for source in [grid, *(other for other in grids if not named or other.get("Name") == named[1])]:
        if (geometry := source.find("Geometry")) is not None:
            return geometry
    raise InputError("", f"the grid {grid.get('Name')!r} of {path.name} has no nodes; save it in the file of its mesh")


def _block(grid: Element, offset: int, path: Path) -> Block:
    [topology] = grid.findall("Topology")
    kind = topology.get("TopologyType") or topology.get("Type", "")
    if (family := _FAMILIES.get(kind.lower().partition("_")[0])) is None:
        raise InputError("", f"{path.name} has several grids, so it cannot have the topology {kind!r}")
    nodes = _data(topology, path)
    nodes = nodes.reshape(len(nodes), -1) + offset
    for attribute in grid.findall("Attribute[@Center='Cell']"):
        tags = _data(attribute, path).ravel()
        if len(tags) == len(nodes) and np.array_equal(tags, tags.round()):
            return block_of(family, nodes, groups_by_tag(tags))
    return block_of(family, nodes, {})


def _with_distinct_names(blocks: list[tuple[str, Block]]) -> list[Block]:
    """A tag that two named grids of one dimension use is called GRID.TAG in each, unless they are pieces of one."""
    uses = Counter((block.dim, tag) for grid, block in blocks if grid for tag in block.groups)
    return [
        block_of(
            block.family,
            block.nodes,
            {tag if uses[block.dim, tag] <= 1 else f"{grid}.{tag}": rows for tag, rows in block.groups.items()},
        )
        for grid, block in blocks
    ]


def _data(parent: Element, path: Path) -> Array:
    items = parent.findall("DataItem")
    if len(items) != 1 or items[0].get("Format", "XML") not in ("XML", "HDF") or "Dimensions" not in items[0].attrib:
        raise InputError("", f"a {parent.tag} of {path.name} is not one array in XML or HDF5; save the mesh as .vtu")
    text, shape = (items[0].text or "").strip(), [int(size) for size in items[0].attrib["Dimensions"].split()]
    if items[0].get("Format") != "HDF":
        return np.array(text.split(), dtype=float).reshape(shape)
    try:
        import h5py
    except ImportError:
        raise InputError("", f"{path.name} {through_meshio.NEEDS_HDF5}") from None
    name, _, data_set = text.rpartition(":")
    if not (path.parent / name).is_file():
        raise InputError("", f"{path.name} keeps its data in {name}, which is not beside it")
    with h5py.File(path.parent / name, "r") as file:
        return np.reshape(file[data_set][()], shape)
