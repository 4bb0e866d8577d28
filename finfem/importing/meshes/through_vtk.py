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
from finfem.importing.meshes.elements import Block, Elements, block_of, groups_by_tag, tag_array, welded
from finfem.io.files import read_bytes
from finfem.model import limits

Vtk: TypeAlias = Any
"""VTK's objects have no type annotations that serve."""

ENDINGS = (".vtu", ".vtk", ".vtp", ".vts", ".vtr", ".vti", ".vtm", ".pvtu", ".pvtp")
_USUAL = {1: elements.VERTEX, 14: elements.PYRAMID}
for _family, _types in {
    elements.LINE: (3, 21),
    elements.TRIANGLE: (5, 22),
    elements.QUADRILATERAL: (9, 23, 28),
    elements.TETRAHEDRON: (10, 24),
    elements.PRISM: (13, 26, 32),
    elements.HEXAHEDRON: (12, 25, 29),
}.items():
    _USUAL |= dict.fromkeys(_types, _family)
"""These are the elements of first and second order, by VTK's number for their type."""
_UPRIGHT = {8: (elements.QUADRILATERAL, [0, 1, 3, 2]), 11: (elements.HEXAHEDRON, [0, 1, 3, 2, 4, 5, 7, 6])}
"""Pixels and voxels, with the order that takes their corners round."""
_COMPOUND = {2: elements.VERTEX, 4: elements.LINE, 6: elements.TRIANGLE, 7: elements.TRIANGLE}
"""Sets of vertices, polylines, strips and polygons, which VTK cuts into simplices."""
_LAGRANGE = dict(
    zip(range(68, 74), (_USUAL[number] for number in (3, 5, 9, 10, 12, 13)), strict=True)  # They have any order.
)


def pieces(path: Path) -> list[Path]:
    """The files that hold the blocks or the pieces of this one."""
    names = re.findall(r'(?:Source|file)="([^"]+)"', read_bytes(path, limits.GEOMETRY_BYTES).decode(errors="replace"))
    return [(path.parent / name).resolve() for name in names]


def read(path: Path) -> Elements:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    grid = _joined(_data_of(path))
    if not grid.GetNumberOfCells():
        return Elements(np.zeros((0, 3)), [])
    arrays = [grid.GetCellData().GetArray(i) for i in range(grid.GetCellData().GetNumberOfArrays())]
    tags, notes = tag_array({array.GetName(): vtk_to_numpy(array) for array in arrays if array is not None}, path.name)
    blocks, count = [], 0
    for cells, block in _blocks(grid, path.name):
        groups = {} if tags is None else groups_by_tag(tags[cells])
        blocks.append(replace(block, groups={tag: rows for tag, rows in groups.items() if tag != "0"}))
        count += len(cells) - len(np.unique(cells))
    # What the file itself declares, and the further elements that cutting its compound cells has made.
    declared = re.findall(rb"NumberOf(?:Cells|Verts|Lines|Strips|Polys)=\"\s*(\d+)", text := path.read_bytes())
    count += max(sum(map(int, declared)), grid.GetNumberOfCells())
    whole = Elements(vtk_to_numpy(grid.GetPoints().GetData()).astype(float), blocks, notes=notes, count=count)
    return welded(whole) if text.count(b"<Piece") + text.count(b"<DataSet") > 1 else whole


def _data_of(path: Path) -> Vtk:
    """VTK only logs its errors, and returns what it has read up to them."""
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
        cause = re.search(r"\(0x[0-9a-fA-F]+\): (.*)", log.GetOutput())
        raise InputError("", f"{path.name} is damaged, or is not a VTK file. {cause[1] if cause else ''}".strip())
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


def _blocks(grid: Vtk, name: str) -> Iterator[tuple[Array, Block]]:
    """Yield each block, with the number of the cell that each of its elements comes from."""
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonCore import vtkIdList, vtkPoints

    nodes, starts = (
        vtk_to_numpy(grid.GetCells().GetConnectivityArray()),
        vtk_to_numpy(grid.GetCells().GetOffsetsArray()),
    )
    kinds = np.column_stack([[grid.GetCellType(cell) for cell in range(len(starts) - 1)], np.diff(starts)])
    for kind, count in np.unique(kinds, axis=0).tolist():
        cells = np.flatnonzero((kinds == (kind, count)).all(axis=1))
        rows, first = nodes[starts[cells, None] + np.arange(count)], grid.GetCell(cells[0])
        if kind in _USUAL:
            yield cells, block_of(_USUAL[kind], rows, {})
        elif kind in _UPRIGHT:
            yield cells, block_of(_UPRIGHT[kind][0], rows[:, _UPRIGHT[kind][1]], {})
        elif kind in _LAGRANGE:
            places = np.reshape(first.GetParametricCoords(), (count, 3))[:, : first.GetCellDimension()]
            order = round(1 / places[places > 1e-9].min())
            yield cells, Block(_LAGRANGE[kind], order, places, rows, {})
        elif kind in _COMPOUND:
            simplices, corners = [], vtkIdList()
            for cell in cells:
                grid.GetCell(cell).Triangulate(0, corners, vtkPoints())
                listed = [corners.GetId(i) for i in range(corners.GetNumberOfIds())]
                simplices.append(np.array(listed, dtype=int).reshape(-1, _COMPOUND[kind].dim + 1))
            yield cells.repeat(list(map(len, simplices))), block_of(_COMPOUND[kind], np.vstack(simplices), {})
        else:
            raise InputError(
                "", f"{name} has cells of the kind {first.GetClassName()}, which are not read; export tetrahedra"
            )
