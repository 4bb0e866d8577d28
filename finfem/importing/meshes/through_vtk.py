"""VTK's formats, read by VTK itself, which knows all their pieces, blocks, encodings and kinds of cell."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.importing.meshes import elements
from finfem.importing.meshes.elements import Block, Elements, Family, block_of, groups_of_tagged, tag_array, welded
from finfem.io.files import read_bytes
from finfem.model import limits

Vtk: TypeAlias = Any
"""VTK's objects have no type annotations that serve."""

ENDINGS = (".vtu", ".vtk", ".vtp", ".vts", ".vtr", ".vti", ".vtm", ".pvtu", ".pvtp")
_USUAL = {
    1: elements.VERTEX,
    **dict.fromkeys((3, 21), elements.LINE),
    **dict.fromkeys((5, 22), elements.TRIANGLE),
    **dict.fromkeys((9, 23, 28), elements.QUADRILATERAL),
    **dict.fromkeys((10, 24), elements.TETRAHEDRON),
    **dict.fromkeys((13, 26, 32), elements.PRISM),
    **dict.fromkeys((12, 25, 29), elements.HEXAHEDRON),
    14: elements.PYRAMID,
}
"""These are the elements of first and second order, by VTK's number for their type."""
_UPRIGHT = {
    8: (elements.QUADRILATERAL, [0, 1, 3, 2]),
    11: (elements.HEXAHEDRON, [0, 1, 3, 2, 4, 5, 7, 6]),
}
"""Pixels and voxels, with the order that takes their corners round."""
_COMPOUND = {
    2: elements.VERTEX,
    4: elements.LINE,
    6: elements.TRIANGLE,
    7: elements.TRIANGLE,
}
"""Sets of vertices, polylines, strips and polygons, which VTK cuts into simplices."""
_LAGRANGE = {
    68: elements.LINE,
    69: elements.TRIANGLE,
    70: elements.QUADRILATERAL,
    71: elements.TETRAHEDRON,
    72: elements.HEXAHEDRON,
    73: elements.PRISM,
}
"""Lagrange elements, which have any order."""


def pieces(path: Path) -> list[Path]:
    """Return the files that hold the blocks or the pieces of this one."""
    text = read_bytes(path, limits.GEOMETRY_BYTES).decode(errors="replace")
    names = re.findall(r'(?:Source|file)="([^"]+)"', text)
    return [(path.parent / name).resolve() for name in names]


def read(path: Path) -> Elements:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    grid = _joined(_data_of(path))
    if not grid.GetNumberOfCells():
        return Elements(np.zeros((0, 3)), [])
    tags, notes = tag_array(_cell_arrays(grid), path.name)
    blocks = []
    further_count = 0  # Cutting a compound cell makes further elements.
    for cells, block in _blocks(grid, path.name):
        if tags is not None:
            block = replace(block, groups=groups_of_tagged(tags[cells]))
        blocks.append(block)
        further_count += len(cells) - len(np.unique(cells))

    markup = path.read_bytes()
    count = max(_declared_count(markup), grid.GetNumberOfCells()) + further_count
    points = vtk_to_numpy(grid.GetPoints().GetData()).astype(float)
    whole = Elements(points, blocks, notes=notes, count=count)
    piece_count = markup.count(b"<Piece") + markup.count(b"<DataSet")
    if piece_count > 1:
        return welded(whole)
    return whole


def _declared_count(markup: bytes) -> int:
    """Return the number of cells that the pieces of an XML file say that they have."""
    counts = re.findall(rb"NumberOf(?:Cells|Verts|Lines|Strips|Polys)=\"\s*(\d+)", markup)
    return sum(int(count) for count in counts)


def _cell_arrays(grid: Vtk) -> dict[str, Array]:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    data = grid.GetCellData()
    arrays = [data.GetArray(index) for index in range(data.GetNumberOfArrays())]
    return {array.GetName(): vtk_to_numpy(array) for array in arrays if array is not None}


def _data_of(path: Path) -> Vtk:
    """Read a file, or refuse it. VTK only logs its errors, and returns what it has read up to them."""
    from vtkmodules import vtkCommonCore, vtkIOLegacy, vtkIOXML

    log = vtkCommonCore.vtkStringOutputWindow()
    vtkCommonCore.vtkOutputWindow.SetInstance(log)
    if path.suffix.lower() == ".vtk":
        reader: Vtk = vtkIOLegacy.vtkGenericDataObjectReader()
        reader.ReadAllScalarsOn()
        reader.ReadAllFieldsOn()
    else:
        reader = vtkIOXML.vtkXMLGenericDataObjectReader()
    reader.SetFileName(str(path))
    reader.Update()
    if log.GetOutput() or reader.GetOutputDataObject(0) is None:
        logged = re.search(r"\(0x[0-9a-fA-F]+\): (.*)", log.GetOutput())
        cause = logged[1] if logged else ""
        raise InputError("", f"{path.name} is damaged, or is not a VTK file. {cause}".strip())
    return reader.GetOutputDataObject(0)


def _joined(data: Vtk) -> Vtk:
    """Return the data as one unstructured grid."""
    from vtkmodules.vtkFiltersCore import vtkAppendFilter

    joining = vtkAppendFilter()
    if data.IsA("vtkCompositeDataSet"):
        leaves = data.NewIterator()
        leaves.InitTraversal()
        while not leaves.IsDoneWithTraversal():
            joining.AddInputData(leaves.GetCurrentDataObject())
            leaves.GoToNextItem()
    else:
        joining.AddInputData(data)
    joining.Update()
    return joining.GetOutput()


def _blocks(grid: Vtk, file: str) -> Iterator[tuple[Array, Block]]:
    """Yield a block for each type and number of nodes, after the numbers of the cells that its elements come from."""
    from vtkmodules.util.numpy_support import vtk_to_numpy

    connectivity = vtk_to_numpy(grid.GetCells().GetConnectivityArray())
    starts = vtk_to_numpy(grid.GetCells().GetOffsetsArray())
    node_counts = np.diff(starts)
    types = [grid.GetCellType(cell) for cell in range(len(node_counts))]
    kinds = np.column_stack([types, node_counts])
    for cell_type, node_count in np.unique(kinds, axis=0).tolist():
        cells = np.flatnonzero((kinds == (cell_type, node_count)).all(axis=1))
        nodes = connectivity[starts[cells, None] + np.arange(node_count)]
        sample = grid.GetCell(cells[0])
        if cell_type in _USUAL:
            yield cells, block_of(_USUAL[cell_type], nodes, {})
        elif cell_type in _UPRIGHT:
            family, going_round = _UPRIGHT[cell_type]
            yield cells, block_of(family, nodes[:, going_round], {})
        elif cell_type in _LAGRANGE:
            yield cells, _lagrange_block(_LAGRANGE[cell_type], nodes, sample)
        elif cell_type in _COMPOUND:
            yield _cut_into_simplices(grid, cells, _COMPOUND[cell_type])
        else:
            kind = sample.GetClassName()
            raise InputError("", f"{file} has cells of the kind {kind}, which are not read; export tetrahedra")


def _lagrange_block(family: Family, nodes: Array, sample: Vtk) -> Block:
    """Make a block of Lagrange elements, with the places of their nodes from a `sample` of them."""
    node_count = nodes.shape[1]
    places = np.reshape(sample.GetParametricCoords(), (node_count, 3))
    places = places[:, : sample.GetCellDimension()]
    # The nodes are evenly spaced, so the least coordinate above round-off is 1 / order.
    spacing = places[places > 1e-9].min()
    return Block(family, round(1 / spacing), places, nodes, {})


def _cut_into_simplices(grid: Vtk, cells: Array, family: Family) -> tuple[Array, Block]:
    """Cut compound cells into simplices. Return the cell that each comes from, and their block."""
    from vtkmodules.vtkCommonCore import vtkIdList, vtkPoints

    simplices_by_cell = []
    ids = vtkIdList()
    for cell in cells:
        grid.GetCell(cell).Triangulate(0, ids, vtkPoints())
        corners = [ids.GetId(index) for index in range(ids.GetNumberOfIds())]
        simplices_by_cell.append(np.array(corners, dtype=int).reshape(-1, family.dim + 1))
    counts = [len(simplices) for simplices in simplices_by_cell]
    return cells.repeat(counts), block_of(family, np.vstack(simplices_by_cell), {})
