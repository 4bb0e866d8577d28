"""The benchmarks' solids in NGSolve: the symmetric part, curved cells, static condensation and its sparse Cholesky.

Lengths are in mm. A `Setting` is what a user of NGSolve would choose.
"""

import itertools
from pathlib import Path
from typing import Any, NamedTuple

import ngsolve as ng
from netgen import occ

ng.SetNumThreads(1)
ng.ngsglobals.msg_level = 0


class Setting(NamedTuple):
    order: int
    layers: int
    """Of geometric refinement towards the edges at the fins' roots."""
    grading: float
    """Netgen's: how fast cells may grow."""


SETTINGS = [Setting(*each) for each in itertools.product((2, 3, 4), (0, 1, 2), (0.9, 0.3))]


def _mesh(shape: Any, setting: Setting) -> Any:
    sizes = {"curvaturesafety": 1, "segmentsperedge": 0.1} if setting.grading > 0.5 else {}
    mesh = ng.Mesh(occ.OCCGeometry(shape).GenerateMesh(grading=setting.grading, **sizes))
    if setting.layers:
        mesh.RefineHP(setting.layers, factor=0.25)
    mesh.Curve(setting.order)
    return mesh


def _solve(form: Any, load: Any, field: Any) -> None:
    """Correct the field, whose held values are set, by the condensed form's solution for a load."""
    inverse = form.mat.Inverse(field.space.FreeDofs(coupling=True), "sparsecholesky")
    load.data += form.harmonic_extension_trans * load
    load.data -= form.mat * field.vec
    field.vec.data += inverse * load
    field.vec.data += form.harmonic_extension * field.vec
    field.vec.data += form.inner_solve * load


def _resistance(shape: Any, k: float, h: float, setting: Setting) -> float:
    """K/W from the faces named chip to the air on those named air."""
    space = ng.H1(mesh := _mesh(shape, setting), order=setting.order)
    (u, v), rise = space.TnT(), ng.GridFunction(space)
    terms = 1e-3 * k * ng.grad(u) * ng.grad(v) * ng.dx + 1e-6 * h * u * v * ng.ds("air")
    load = ng.LinearForm(v * ng.ds("chip")).Assemble().vec
    _solve(ng.BilinearForm(terms, symmetric=True, condense=True).Assemble(), load, rise)
    return float(ng.Integrate(rise * ng.ds("chip"), mesh) / ng.Integrate(ng.CF(1) * ng.ds("chip"), mesh) ** 2)


def plate_fins(stretch: float, setting: Setting) -> float:
    """A quarter of a sink of 80 × 60 mm with ten fins, under a chip of 20 × 20 mm."""
    half = 40 * stretch
    outline = occ.WorkPlane(occ.Axes((0, 0, 0), n=occ.X, h=occ.Y)).MoveTo(0, 0).LineTo(30, 0)
    for side in (30 - 6.5 * i for i in range(5)):
        outline = outline.LineTo(side, 5) if side < 30 else outline
        outline = outline.LineTo(side, 35).LineTo(side - 1.5, 35).LineTo(side - 1.5, 5)
    sink = outline.LineTo(0, 5).Close().Face().Extrude(half * occ.X)
    sink.faces.name = "air"
    for face in (sink.faces.Min(occ.X), sink.faces.Min(occ.Y), sink.faces.Min(occ.Z)):
        face.name = "insulated"
    for edge in sink.edges:
        edge.hpref = int(abs(edge.center.z - 5) < 1e-9 and abs(edge.center.x - half / 2) < 1e-9 and edge.center.y > 0)
    chip = occ.WorkPlane().Rectangle(10, 10).Face()
    sink = occ.Glue([sink, chip])
    sink.faces.Nearest((5, 5, 0)).name = "chip"
    return _resistance(sink, 200, 30, setting) / 4


def step_file(path: Path, setting: Setting) -> float:
    """Heated on its faces at z = 0, with k = 200 and h = 25."""
    sink = occ.OCCGeometry(str(path)).shape
    for face in sink.faces:
        face.name = "chip" if abs(face.center.z) < 1e-6 else "air"
    return _resistance(sink, 200, 25, setting)
