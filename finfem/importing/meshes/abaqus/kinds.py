"""Abaqus's element types, by the pattern of their names, and the numbering of their nodes and faces."""

import re

from finfem.importing.meshes import elements
from finfem.importing.meshes.elements import Family

_LINE = re.compile(r"(?:T[23]D|DCC?1D)([23])[A-Z]*|B[23]([12])[A-Z]*")
_PLANE = re.compile(r"(?:CPS|CPEG?|DCC?2D|AC2D|STRI|D?S|S?F?M3D|R3D)([34689])[A-Z]*5?")
_SOLID = re.compile(r"(?:D?C?C3D|AC3D|Q3D|SC)(4|5|6|8|10|15|20|27)[A-Z]*")
_AXISYMMETRIC = re.compile(r"(?:D?C?CG?|D?S|M|AC)AX.*")
_PLANES = {3: elements.TRIANGLE, 6: elements.TRIANGLE} | dict.fromkeys([4, 8, 9], elements.QUADRILATERAL)
_SOLIDS = {4: elements.TETRAHEDRON, 10: elements.TETRAHEDRON, 5: elements.PYRAMID, 6: elements.PRISM}
_SOLIDS |= {15: elements.PRISM} | dict.fromkeys([8, 20, 27], elements.HEXAHEDRON)

MIDDLES = {elements.HEXAHEDRON: "01 12 23 03 45 56 67 47 04 15 26 37 01234567 0123 4567 0154 1265 2376 3047"}
"""Where the order of the further nodes is not VTK's."""
SHELL = re.compile(r"(?i)(?:S|M3D)\d.*")
"""The shells and membranes that CalculiX has too."""
SHEET = re.compile(r"(?i)(?:D?S|STRI|S?F?M3D|R3D)\d.*")
"""All elements that have two sides in space. A plane element has only its edges."""


def family_of(name: str) -> tuple[Family, int]:
    """An element type's family and number of nodes."""
    name = name.upper()
    if match := _LINE.fullmatch(name):
        return elements.LINE, int(match[1]) if match[1] else int(match[2]) + 1
    for pattern, families in [(_PLANE, _PLANES), (_SOLID, _SOLIDS)]:
        if match := pattern.fullmatch(name):
            return families[int(match[1])], int(match[1])
    if _AXISYMMETRIC.fullmatch(name):
        raise ValueError(f"{name} is axisymmetric, and would be solved as a plane; revolve it into a solid")
    raise ValueError(f"elements of the type {name} are not read; keep only lines, plane elements, shells and solids")
