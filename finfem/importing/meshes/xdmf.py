"""XDMF. DOLFINx saves a mesh and each set of tags as a grid of its own, and meshio reads only files with one grid."""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.importing.meshes import elements, through_meshio
from finfem.importing.meshes.elements import Block, Elements, are_whole, block_of, groups_by_tag, in_space, welded
from finfem.io.files import read_bytes
from finfem.model import limits

_FAMILIES = {
    **{family.name: family for family in elements.FAMILIES},
    "polyvertex": elements.VERTEX,
    "polyline": elements.LINE,
    "edge": elements.LINE,
    "wedge": elements.PRISM,
}
_HDF5_FILE = re.compile(r">\s*([^<>]+?\.(?:h5|hdf5?)):")
"""A data item in HDF5 is written FILE:/DATA_SET."""


class _NamedBlock(NamedTuple):
    grid: str
    """The name of its grid. It is empty if that is only a piece of a collection."""
    block: Block


def data_files(path: Path) -> list[Path]:
    """Return the HDF5 files that hold the arrays of an XDMF file."""
    text = read_bytes(path, limits.GEOMETRY_BYTES).decode(errors="replace")
    files = [path.parent / name for name in _HDF5_FILE.findall(text)]
    return sorted({file.resolve() for file in files if file.is_file()})


def read(path: Path) -> Elements:
    root = ElementTree.fromstring(read_bytes(path, limits.GEOMETRY_BYTES).strip())
    if len(root.findall(".//Grid")) == 1:
        return through_meshio.read(path)
    top_grids = root.findall("Domain/Grid")
    meshes = root.findall("Domain/Grid[Topology]") or top_grids
    grids = [grid for mesh in meshes for grid in _parts(mesh)]
    if not grids:
        raise InputError("", f"{path.name} has no grid with a topology")

    points = np.zeros((0, 3))
    offsets: dict[bytes, int] = {}  # Grids with the same points share them.
    blocks = []
    for grid in grids:
        grid_points = in_space(_data(_geometry_of(grid, grids, path), path))
        offset = offsets.setdefault(grid_points.tobytes(), len(points))
        if offset == len(points):
            points = np.vstack([points, grid_points])
        name = grid.get("Name", "") if grid in top_grids else ""
        blocks.append(_NamedBlock(name, _block(grid, offset, path)))
    whole = Elements(points, _with_distinct_names(blocks))
    if len(offsets) > 1:
        return welded(whole)
    return whole


def _parts(grid: Element) -> list[Element]:
    """Return the grids that have a topology within a grid.

    A collection in space has the pieces of one mesh. One in time repeats the mesh in each of its grids.
    """
    if grid.find("Topology") is not None:
        return [grid]
    members = grid.findall("Grid")
    if grid.get("CollectionType") == "Temporal":
        members = members[:1]
    return [part for member in members for part in _parts(member)]


def _geometry_of(grid: Element, grids: list[Element], path: Path) -> Element:
    """Return a grid's geometry, or that of the grid which it includes. A pointer without a name means the first."""
    pointer = "".join(child.get("xpointer", "") for child in grid)
    named = re.search(r"""@Name=['"]([^'"]*)""", pointer)
    if named:
        grids = [other for other in grids if other.get("Name") == named[1]]
    for source in [grid, *grids]:
        geometry = source.find("Geometry")
        if geometry is not None:
            return geometry
    raise InputError("", f"the grid {grid.get('Name')!r} of {path.name} has no nodes; save it in the file of its mesh")


def _block(grid: Element, offset: int, path: Path) -> Block:
    """Return the elements of a grid whose points start at the row `offset`, grouped by its first whole numbers."""
    [topology] = grid.findall("Topology")
    kind = topology.get("TopologyType") or topology.get("Type", "")
    shape, _, _ = kind.lower().partition("_")  # The number of nodes may follow, as in Triangle_6.
    if shape not in _FAMILIES:
        raise InputError("", f"{path.name} has several grids, so it cannot have the topology {kind!r}")
    family = _FAMILIES[shape]
    nodes = _data(topology, path)
    nodes = nodes.reshape(len(nodes), -1) + offset
    for attribute in grid.findall("Attribute[@Center='Cell']"):
        tags = _data(attribute, path).ravel()
        if len(tags) == len(nodes) and are_whole(tags):
            return block_of(family, nodes, groups_by_tag(tags))
    return block_of(family, nodes, {})


def _with_distinct_names(blocks: list[_NamedBlock]) -> list[Block]:
    """A tag that two named grids of one dimension use is called GRID.TAG in each, unless they are pieces of one."""
    uses: Counter[tuple[int, str]] = Counter()
    for grid, block in blocks:
        if grid:
            uses.update((block.dim, tag) for tag in block.groups)
    renamed = []
    for grid, block in blocks:
        groups = {}
        for tag, rows in block.groups.items():
            is_shared = uses[block.dim, tag] > 1
            name = f"{grid}.{tag}" if is_shared else tag
            groups[name] = rows
        renamed.append(block_of(block.family, block.nodes, groups))
    return renamed


def _data(parent: Element, path: Path) -> Array:
    """Return the array of a geometry, a topology or an attribute."""
    items = parent.findall("DataItem")
    if len(items) != 1 or not _is_plain_array(items[0]):
        raise InputError("", f"a {parent.tag} of {path.name} is not one array in XML or HDF5; save the mesh as .vtu")
    [item] = items
    text = (item.text or "").strip()
    shape = [int(size) for size in item.attrib["Dimensions"].split()]
    if item.get("Format") == "HDF":
        return np.reshape(_hdf5_data(text, path), shape)
    return np.array(text.split(), dtype=float).reshape(shape)


def _is_plain_array(item: Element) -> bool:
    return item.get("Format", "XML") in ("XML", "HDF") and "Dimensions" in item.attrib


def _hdf5_data(address: str, path: Path) -> Array:
    """Return the array at an address FILE:/DATA_SET, which the XDMF file at `path` gives."""
    try:
        import h5py
    except ImportError:
        raise InputError("", f"{path.name} {through_meshio.NEEDS_HDF5}") from None
    name, _, data_set = address.rpartition(":")
    if not (path.parent / name).is_file():
        raise InputError("", f"{path.name} keeps its data in {name}, which is not beside it")
    with h5py.File(path.parent / name, "r") as file:
        return file[data_set][()]
