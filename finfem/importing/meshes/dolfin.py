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
from finfem.importing.meshes.elements import Block, Elements, block_of, groups_by_tag
from finfem.io.files import read_bytes
from finfem.meshing.cells.mesh import row_numbers
from finfem.meshing.cells.simplex import facet_corners
from finfem.model import limits

_SIMPLICES = (elements.VERTEX, elements.LINE, elements.TRIANGLE, elements.TETRAHEDRON)
_DIMENSIONS = {"interval": 1, "triangle": 2, "tetrahedron": 3}


def marker_files(path: Path) -> list[Path]:
    """Such as fin_facet_region.xml and fin_physical_region.xml, for fin.xml."""
    beside = (path.with_name(f"{path.stem}_{kind}_region.xml") for kind in ("physical", "facet"))
    return [file for file in beside if file.is_file()]


def read(path: Path) -> Elements:
    mesh = _parse(path).find("mesh")
    if mesh is None or mesh.get("celltype") not in _DIMENSIONS:
        raise InputError("", f"{path.name} is not a DOLFIN mesh of intervals, triangles or tetrahedra")
    dim = _DIMENSIONS[mesh.attrib["celltype"]]
    points = _by_index(mesh.findall("vertices/vertex"), "xyz", path)
    cells = _by_index(mesh.findall("cells/*"), [f"v{i}" for i in range(dim + 1)], path).astype(int)
    cells = np.sort(cells, axis=1)  # DOLFIN orders them so, and numbers a cell's facets by the opposite vertex.
    blocks, notes = [block_of(_SIMPLICES[dim], cells, {})], []
    cell_tags = np.zeros(len(cells))
    for file, root in [(path, mesh), *((file, _parse(file)) for file in marker_files(path))]:
        for markers in root.iter("mesh_value_collection"):
            if int(markers.attrib["dim"]) >= dim - 1:
                blocks.append(_collection(markers, cells))
        for markers in root.iter("mesh_function"):
            if file == path or not len(entities := markers.findall("entity")):
                continue
            tags = _by_index(entities, ["value"], file)[:, 0]
            if int(markers.attrib["dim"]) == dim and len(tags) == len(cells):
                cell_tags = tags
                blocks.append(_tagged(cells, tags))
            elif readings := _numbered_facets(cells, cell_tags, tags):
                blocks.append(_tagged(readings[0], tags))
                if not np.array_equal(readings[0][tags != 0], readings[-1][tags != 0]):
                    notes.append(f"{file.name} fits two numberings of the facets; check it with `finfem mesh --plot`")
            else:
                notes.append(f"{file.name} is not used: its markers do not fit the boundary of {path.name}. Use picks")
    return Elements(points, blocks, notes=tuple(notes))


def _parse(path: Path) -> Element:
    return ElementTree.fromstring(read_bytes(path, limits.GEOMETRY_BYTES).strip())


def _by_index(items: list[Element], attributes: Sequence[str], path: Path) -> Array:
    indices = np.array([int(item.attrib["index"]) for item in items])
    if not len(items) or not np.array_equal(np.sort(indices), np.arange(len(items))):
        raise InputError("", f"{path.name} does not number its vertices, cells or markers from 0 without a gap")
    return np.array([[float(item.get(name, 0)) for name in attributes] for item in items])[np.argsort(indices)]


def _tagged(simplices: Array, tags: Array) -> Block:
    groups = groups_by_tag(tags)
    groups.pop("0", None)
    return block_of(_SIMPLICES[simplices.shape[1] - 1], simplices, groups)


def _collection(markers: Element, cells: Array) -> Block:
    """Markers that name a cell, and one of its facets or itself."""
    rows = [[int(value.attrib[name]) for name in ("cell_index", "local_entity", "value")] for value in markers]
    cell, local, tags = np.array(rows, dtype=int).reshape(-1, 3).T
    dim = cells.shape[1] - 1
    if int(markers.attrib["dim"]) == dim:
        return _tagged(cells[cell], tags)
    # The facets of an interval are numbered by their own vertex.
    corners = facet_corners(dim)[local] if dim > 1 else local[:, None]
    return _tagged(np.take_along_axis(cells[cell], corners, axis=1), tags)


def _numbered_facets(cells: Array, cell_tags: Array, tags: Array) -> list[Array]:
    """The facets in each order that a mesh function's entities can have, which the file does not state.

    DOLFIN 2019 numbers them by their vertices, and older converters by their first appearance. A numbering fits if it
    puts every marker on the boundary, or between two regions.
    """
    dim = cells.shape[1] - 1
    facets = cells[:, facet_corners(dim)].reshape(-1, dim)
    _, first, which, counts = np.unique(row_numbers(facets), return_index=True, return_inverse=True, return_counts=True)
    if len(first) != len(tags):
        return []
    sides = cell_tags.repeat(dim + 1)
    can_be_marked = (counts == 1) | (np.bincount(which, sides != sides[first][which]) > 0)
    numberings = (np.arange(len(first)), np.argsort(first))
    return [facets[first[numbering]] for numbering in numberings if can_be_marked[numbering[tags != 0]].all()]
