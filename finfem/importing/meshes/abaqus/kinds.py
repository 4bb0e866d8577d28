"""Abaqus's element types, by the pattern of their names, and the numbering of their nodes and faces."""

import re

from finfem.importing.meshes import elements
from finfem.importing.meshes.elements import Family

_TRUSS = re.compile(r"(?:T[23]D|DCC?1D)([23])[A-Z]*")
_BEAM = re.compile(r"B[23]([12])[A-Z]*")
"""A beam's name has its order, where those of all other elements have their number of nodes."""
_PLANE = re.compile(r"(?:CPS|CPEG?|DCC?2D|AC2D|STRI|D?S|S?F?M3D|R3D)([34689])[A-Z]*5?")
_SOLID = re.compile(r"(?:D?C?C3D|AC3D|Q3D|SC)(4|5|6|8|10|15|20|27)[A-Z]*")
_AXISYMMETRIC = re.compile(r"(?:D?C?CG?|D?S|M|AC)AX.*")

_PLANE_BY_NODE_COUNT = {
    3: elements.TRIANGLE,
    6: elements.TRIANGLE,
    4: elements.QUADRILATERAL,
    8: elements.QUADRILATERAL,
    9: elements.QUADRILATERAL,
}
_SOLID_BY_NODE_COUNT = {
    4: elements.TETRAHEDRON,
    10: elements.TETRAHEDRON,
    5: elements.PYRAMID,
    6: elements.PRISM,
    15: elements.PRISM,
    8: elements.HEXAHEDRON,
    20: elements.HEXAHEDRON,
    27: elements.HEXAHEDRON,
}

MIDDLES = {elements.HEXAHEDRON: "01 12 23 03 45 56 67 47 04 15 26 37 01234567 0123 4567 0154 1265 2376 3047"}
"""The order of the further nodes, for the families in which it is not VTK's."""
SHELL = re.compile(r"(?i)(?:S|M3D)\d.*")
"""The shells and membranes that CalculiX has too."""
SHEET = re.compile(r"(?i)(?:D?S|STRI|S?F?M3D|R3D)\d.*")
"""All elements that have two sides in space. A plane element has only its edges."""


def family_of(name: str) -> tuple[Family, int]:
    """Return an element type's family and its number of nodes."""
    name = name.upper()
    if match := _TRUSS.fullmatch(name):
        return elements.LINE, int(match[1])
    if match := _BEAM.fullmatch(name):
        order = int(match[1])
        return elements.LINE, order + 1
    if match := _PLANE.fullmatch(name):
        count = int(match[1])
        return _PLANE_BY_NODE_COUNT[count], count
    if match := _SOLID.fullmatch(name):
        count = int(match[1])
        return _SOLID_BY_NODE_COUNT[count], count
    if _AXISYMMETRIC.fullmatch(name):
        raise ValueError(f"{name} is axisymmetric, and would be solved as a plane; revolve it into a solid")
    raise ValueError(f"elements of the type {name} are not read; keep only lines, plane elements, shells and solids")
