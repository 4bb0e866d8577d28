"""Making and solving users' files."""

from contextlib import contextmanager

import gmsh
from fins import cooled

import finfem as ff

STRIP_EFFICIENCY = ff.classical.straight_rectangular(100, 204, 0.15e-3, 15e-3)


@contextmanager
def modelling():
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    try:
        yield gmsh.model.occ
    finally:
        gmsh.finalize()


def save(path, dim=2, **options):
    for name, value in ({"MeshSizeMax": 5, "MeshSizeFromCurvature": 40} | options).items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.model.mesh.generate(dim)
    gmsh.write(str(path))
    return path


def cell(occ, named=True, turn=None):
    """`RECTANGLE`, in mm."""
    [face], _ = occ.cut([(2, occ.addRectangle(-16, -12.5, 0, 32, 25))], [(2, occ.addDisk(0, 0, 0, 5, 5))])
    if turn:
        occ.rotate([face], 1, 2, 3, *turn)
    occ.synchronize()
    if named is not None:
        hole = [tag for _, tag in gmsh.model.getEntities(1) if gmsh.model.getType(1, tag) != "Line"]
        gmsh.model.addPhysicalGroup(1, hole, 7, "base" * named)
        gmsh.model.addPhysicalGroup(2, [face[1]], 7, "fin" * named)


def solved(path, base="base", on=("faces",), tolerance=None, probes=None, **keys):
    fin = ff.FileFin(path, **({"unit": 1e-3, "thickness": 0.15e-3} | keys))
    return ff.solve(cooled(fin, h=100, base=base, on=on, probes=probes or {}), tolerance)
