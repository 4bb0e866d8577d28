"""The formats that finfem does not read, each with its program and with what to export from that instead."""

import re
from pathlib import Path
from typing import NamedTuple

from finfem.errors import InputError


class _Format(NamedTuple):
    description: str
    advice: str


_AS_STEP = "export the part as STEP"
_FLUENT = _Format(
    "an ANSYS Fluent mesh",
    "export the solid's mesh from Fluent as Nastran or Abaqus, or its geometry as STEP",
)
_FORMATS = {
    ".cdb .db .rst .rth .mechdb .mechdat .wbpj": _Format(
        "an ANSYS file",
        "export the mesh from Mechanical as a Nastran (.nas) or Abaqus (.inp) file, or the geometry as STEP",
    ),
    ".cas .h5 .neu": _FLUENT,
    ".mph .mphtxt .mphbin": _Format("a COMSOL file", "export the mesh as Nastran (.nas), or the geometry as STEP"),
    ".cae .odb": _Format("an Abaqus database", "export the model as an input file (.inp)"),
    ".op2": _Format("a Nastran result file", "export the model as bulk data (.bdf)"),
    ".k .key .dyn": _Format("an LS-DYNA deck", "export the mesh as Nastran (.bdf) or Abaqus (.inp)"),
    ".foam": _Format("an OpenFOAM case", "export the solid's mesh with foamToVTK"),
    ".ccm .sim": _Format("a Simcenter file", "export the mesh as Nastran (.bdf), or the geometry as STEP"),
    ".cgns": _Format("a CGNS mesh", "open it in Gmsh and export it as .msh"),
    ".hdf": _Format("a Salome study", "export the mesh as .med or .unv"),
    ".pvd": _Format("a ParaView collection", "give one of its .vtu files, or export one from it"),
    ".igs .iges": _Format("an IGES file, which has no solids that are sure to be closed", _AS_STEP),
    ".brep .xao": _Format("an OpenCASCADE file", _AS_STEP),
    ".x_t .x_b": _Format("a Parasolid file", _AS_STEP),
    ".sat .sab": _Format("an ACIS file", _AS_STEP),
    ".sldprt .sldasm": _Format("a SolidWorks file", _AS_STEP),
    ".ipt .iam .f3d": _Format("an Autodesk file", _AS_STEP),
    ".catpart .catproduct": _Format("a CATIA file", _AS_STEP),
    ".prt .asm .par": _Format("a file of Creo, NX or Solid Edge", _AS_STEP),
    ".fcstd": _Format("a FreeCAD file", _AS_STEP),
    ".scdoc .scdocx": _Format("an ANSYS SpaceClaim file", _AS_STEP),
    ".3mf .glb .gltf": _Format("only the faceted skin of a solid", _AS_STEP),
    ".dwg": _Format("an AutoCAD drawing", "export it as DXF"),
    ".svg .pdf .ai": _Format("a picture", "export the outline as DXF"),
}
_BY_ENDING = {ending: known for endings, known in _FORMATS.items() for ending in endings.split()}


def refuse_foreign_format(path: Path) -> None:
    ending = path.suffix.lower()
    foreign = _BY_ENDING.get(ending)
    if ending == ".msh" and _is_from_fluent(path):
        foreign = _FLUENT
    if foreign:
        raise InputError("", f"{path.name} is {foreign.description}, which finfem does not read; {foreign.advice}")


def _is_from_fluent(path: Path) -> bool:
    """Fluent's meshes share their ending with Gmsh's, and are made of numbered lists in brackets."""
    with path.open("rb") as file:
        start = file.read(100)
    return re.match(rb"\s*\(\s*\d+\s", start) is not None
