"""Mesh files. Each format's reader gives plain `Elements`, from which `building` makes a mesh of simplices.

meshio serves the formats that it reads whole. Those of which it silently drops a part have readers here.
"""

from pathlib import Path

from finfem.importing.meshes import abaqus, dolfin, nastran, through_gmsh, through_meshio, through_vtk, universal, xdmf
from finfem.importing.meshes.elements import Elements

_READERS = {
    ".msh": through_gmsh.read_msh,
    ".unv": universal.read,
    ".med": through_gmsh.read_med,
    ".inp": abaqus.read,
    ".xml": dolfin.read,
    ".xdmf": xdmf.read,
    ".xmf": xdmf.read,
    **dict.fromkeys(through_vtk.ENDINGS, through_vtk.read),
    **dict.fromkeys(nastran.ENDINGS, nastran.read),
}
_COMPANIONS = {
    ".inp": abaqus.included,
    ".xml": dolfin.marker_files,
    ".xdmf": xdmf.data_files,
    ".xmf": xdmf.data_files,
    ".vtm": through_vtk.pieces,
    ".pvtu": through_vtk.pieces,
    ".pvtp": through_vtk.pieces,
}


def read(path: Path) -> Elements:
    reader = _READERS.get(path.suffix.lower(), through_meshio.read)
    return reader(path)


def companions(path: Path) -> list[Path]:
    """Return the other files that belong to a mesh file."""
    find = _COMPANIONS.get(path.suffix.lower())
    return find(path) if find else []
