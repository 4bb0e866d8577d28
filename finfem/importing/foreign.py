"""The formats that finfem does not read, each with its program and with what to export from that instead."""

import re
from pathlib import Path

from finfem.errors import InputError

_AS_STEP = "export the part as STEP"
_FLUENT = "an ANSYS Fluent mesh", "export the solid's mesh from Fluent as Nastran or Abaqus, or its geometry as STEP"
_FORMATS = {
    ".cdb .db .rst .rth .mechdb .mechdat .wbpj": (
        "an ANSYS file",
        "export the mesh from Mechanical as a Nastran (.nas) or Abaqus (.inp) file, or the geometry as STEP",
    ),
    ".cas .h5 .neu": _FLUENT,
    ".mph .mphtxt .mphbin": ("a COMSOL file", "export the mesh as Nastran (.nas), or the geometry as STEP"),
    ".cae .odb": ("an Abaqus database", "export the model as an input file (.inp)"),
    ".op2": ("a Nastran result file", "export the model as bulk data (.bdf)"),
    ".k .key .dyn": ("an LS-DYNA deck", "export the mesh as Nastran (.bdf) or Abaqus (.inp)"),
    ".foam": ("an OpenFOAM case", "export the solid's mesh with foamToVTK"),
    ".ccm .sim": ("a Simcenter file", "export the mesh as Nastran (.bdf), or the geometry as STEP"),
    ".cgns": ("a CGNS mesh", "open it in Gmsh and export it as .msh"),
    ".hdf": ("a Salome study", "export the mesh as .med or .unv"),
    ".pvd": ("a ParaView collection", "give one of its .vtu files, or export one from it"),
    ".igs .iges": ("an IGES file, which has no solids that are sure to be closed", _AS_STEP),
    ".brep .xao": ("an OpenCASCADE file", _AS_STEP),
    ".x_t .x_b": ("a Parasolid file", _AS_STEP),
    ".sat .sab": ("an ACIS file", _AS_STEP),
    ".sldprt .sldasm": ("a SolidWorks file", _AS_STEP),
    ".ipt .iam .f3d": ("an Autodesk file", _AS_STEP),
    ".catpart .catproduct": ("a CATIA file", _AS_STEP),
    ".prt .asm .par": ("a file of Creo, NX or Solid Edge", _AS_STEP),
    ".fcstd": ("a FreeCAD file", _AS_STEP),
    ".scdoc .scdocx": ("an ANSYS SpaceClaim file", _AS_STEP),
    ".3mf .glb .gltf": ("only the faceted skin of a solid", _AS_STEP),
    ".dwg": ("an AutoCAD drawing", "export it as DXF"),
    ".svg .pdf .ai": ("a picture", "export the outline as DXF"),
}
_BY_ENDING = {ending: advice for endings, advice in _FORMATS.items() for ending in endings.split()}


def refuse_foreign_format(path: Path) -> None:
    known = _BY_ENDING.get(path.suffix.lower())
    if path.suffix.lower() == ".msh":
        # Fluent's meshes share their ending with Gmsh's, and are made of numbered lists in brackets.
        with path.open("rb") as file:
            known = _FLUENT if re.match(rb"\s*\(\s*\d+\s", file.read(100)) else None
    if known:
        raise InputError("", f"{path.name} is {known[0]}, which finfem does not read; {known[1]}")
