"""DOLFIN's XML meshes, with the markers in them or in the two files that dolfin-convert writes beside them.

meshio reads the mesh but not its facet markers, which are the surfaces.
"""

from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.importing.meshes import elements
from finfem.importing.meshes.elements import Block, Elements, block_of, groups_of_tagged
from finfem.io.files import read_bytes
from finfem.meshing.cells.mesh import row_numbers
from finfem.meshing.cells.simplex import facet_corners
from finfem.model import limits

_SIMPLICES = (elements.VERTEX, elements.LINE, elements.TRIANGLE, elements.TETRAHEDRON)
_DIMENSIONS = {"interval": 1, "triangle": 2, "tetrahedron": 3}


def marker_files(path: Path) -> list[Path]:
    """Return the files of markers beside a mesh: fin_physical_region.xml and fin_facet_region.xml for fin.xml."""
    beside = (path.with_name(f"{path.stem}_{kind}_region.xml") for kind in ("physical", "facet"))
    return [file for file in beside if file.is_file()]


def read(path: Path) -> Elements:
    mesh = _parse(path).find("mesh")
    if mesh is None or mesh.get("celltype") not in _DIMENSIONS:
        raise InputError("", f"{path.name} is not a DOLFIN mesh of intervals, triangles or tetrahedra")
    dim = _DIMENSIONS[mesh.attrib["celltype"]]
    points = _by_index(mesh.findall("vertices/vertex"), ["x", "y", "z"], path)
    corner_names = [f"v{corner}" for corner in range(dim + 1)]
    cells = _by_index(mesh.findall("cells/*"), corner_names, path).astype(int)
    cells = np.sort(cells, axis=1)  # DOLFIN orders them so, and numbers a cell's facets by the opposite vertex.

    roots = {file: _parse(file) for file in marker_files(path)}
    markers = _Markers(cells, path.name)
    markers.take_collections(mesh)
    for file, root in roots.items():
        markers.take_collections(root)
        for function in root.iter("mesh_function"):
            markers.take_function(function, file)
    blocks = [block_of(_SIMPLICES[dim], cells, {}), *markers.blocks]
    return Elements(points, blocks, notes=tuple(markers.notes))


class _Markers:
    """The markers of a mesh that have been read so far, as blocks of tagged cells or facets."""

    def __init__(self, cells: Array, mesh_file: str) -> None:
        self.cells = cells
        self.mesh_file = mesh_file
        self.dim = cells.shape[1] - 1
        self.cell_tags = np.zeros(len(cells))
        self.blocks: list[Block] = []
        self.notes: list[str] = []

    def take_collections(self, root: Element) -> None:
        """Take the mesh value collections of cells and of facets under an XML element."""
        for collection in root.iter("mesh_value_collection"):
            if int(collection.attrib["dim"]) >= self.dim - 1:
                self.blocks.append(_collection(collection, self.cells))

    def take_function(self, function: Element, file: Path) -> None:
        """Take a mesh function, which has a tag for every cell or for every facet."""
        entities = function.findall("entity")
        if not entities:
            return
        tags = _by_index(entities, ["value"], file)[:, 0]
        if int(function.attrib["dim"]) == self.dim and len(tags) == len(self.cells):
            self.cell_tags = tags
            self.blocks.append(_tagged(self.cells, tags))
            return
        readings = _numbered_facets(self.cells, self.cell_tags, tags)
        if not readings:
            fault = f"{file.name} is not used: its markers do not fit the boundary of {self.mesh_file}"
            self.notes.append(f"{fault}. Use picks")
            return
        self.blocks.append(_tagged(readings[0], tags))
        is_marked = tags != 0
        if not np.array_equal(readings[0][is_marked], readings[-1][is_marked]):
            self.notes.append(f"{file.name} fits two numberings of the facets; check it with `finfem mesh --plot`")


def _parse(path: Path) -> Element:
    return ElementTree.fromstring(read_bytes(path, limits.GEOMETRY_BYTES).strip())


def _by_index(items: list[Element], attributes: Sequence[str], path: Path) -> Array:
    """Return a row of numbers for each item, in the order of the items' indices. A missing attribute is zero."""
    indices = np.array([int(item.attrib["index"]) for item in items])
    if not items or not np.array_equal(np.sort(indices), np.arange(len(items))):
        raise InputError("", f"{path.name} does not number its vertices, cells or markers from 0 without a gap")
    values = np.array([[float(item.get(name, 0)) for name in attributes] for item in items])
    return values[np.argsort(indices)]


def _tagged(simplices: Array, tags: Array) -> Block:
    dim = simplices.shape[1] - 1
    return block_of(_SIMPLICES[dim], simplices, groups_of_tagged(tags))


def _collection(markers: Element, cells: Array) -> Block:
    """Read a mesh value collection. Each of its markers names a cell, and one of its facets or the cell itself."""
    attributes = ("cell_index", "local_entity", "value")
    rows = [[int(marker.attrib[name]) for name in attributes] for marker in markers]
    cell_indices, local_facets, tags = np.array(rows, dtype=int).reshape(-1, 3).T
    marked_cells = cells[cell_indices]
    dim = cells.shape[1] - 1
    if int(markers.attrib["dim"]) == dim:
        return _tagged(marked_cells, tags)
    # The facets of an interval are numbered by their own vertex.
    corners = facet_corners(dim)[local_facets] if dim > 1 else local_facets[:, None]
    return _tagged(np.take_along_axis(marked_cells, corners, axis=1), tags)


def _numbered_facets(cells: Array, cell_tags: Array, tags: Array) -> list[Array]:
    """Return the facets in each order that a mesh function's entities can have, which the file does not state.

    DOLFIN 2019 numbers them by their vertices, and older converters by their first appearance. A numbering fits if it
    puts every marker on the boundary, or between two regions.
    """
    dim = cells.shape[1] - 1
    sides = cells[:, facet_corners(dim)].reshape(-1, dim)
    _, first_side, facet_of_side, side_counts = np.unique(
        row_numbers(sides), return_index=True, return_inverse=True, return_counts=True
    )
    if len(first_side) != len(tags):
        return []
    region_of_side = cell_tags.repeat(dim + 1)
    differs_from_first = region_of_side != region_of_side[first_side][facet_of_side]
    is_between_regions = np.bincount(facet_of_side, differs_from_first) > 0
    is_on_boundary = side_counts == 1
    can_be_marked = is_on_boundary | is_between_regions

    by_vertices = np.arange(len(first_side))
    by_appearance = np.argsort(first_side)
    readings = []
    for numbering in (by_vertices, by_appearance):
        marked = numbering[tags != 0]
        if can_be_marked[marked].all():
            readings.append(sides[first_side[numbering]])
    return readings
