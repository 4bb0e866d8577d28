"""The benchmarks' solids in NGSolve: the symmetric part, curved cells, static condensation and its sparse Cholesky.

Lengths are in mm. A `Setting` is what a user of NGSolve would choose.
"""

import itertools
import math
from pathlib import Path
from typing import Any, NamedTuple

import ngsolve as ng
from netgen import occ

from benchmarks.peer import solve_condensed


class Setting(NamedTuple):
    order: int
    layers: int
    """Of geometric refinement towards the edges at the fins' roots."""
    fineness: int
    """The place in `SIZES`."""


SIZES = [
    {"grading": 0.9, "curvaturesafety": 1, "segmentsperedge": 0.1},
    {"grading": 0.9, "curvaturesafety": 1.5, "segmentsperedge": 0.1},
    {},
]
"""From the coarsest mesh that Netgen can make to its default."""
SETTINGS = [Setting(*each) for each in itertools.product((2, 3, 4), (0, 1, 2), (0, 1, 2))]


def _mesh(shape: Any, setting: Setting) -> Any:
    mesh = ng.Mesh(occ.OCCGeometry(shape).GenerateMesh(**SIZES[setting.fineness]))
    if setting.layers:
        mesh.RefineHP(setting.layers, factor=0.25)
    mesh.Curve(setting.order)
    return mesh


def _resistance(shape: Any, k: float, h: float, setting: Setting) -> float:
    """K/W from the faces named chip to the air on those named air."""
    space = ng.H1(mesh := _mesh(shape, setting), order=setting.order)
    (u, v), rise = space.TnT(), ng.GridFunction(space)
    terms = 1e-3 * k * ng.grad(u) * ng.grad(v) * ng.dx + 1e-6 * h * u * v * ng.ds("air")
    load = ng.LinearForm(v * ng.ds("chip")).Assemble().vec
    solve_condensed(ng.BilinearForm(terms, symmetric=True, condense=True).Assemble(), load, rise)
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


def _economizer(stretch: float, offset: float, setting: Setting) -> Any:
    """The space on `examples/economizer.toml` above z = 0 and y = 0; beyond x = 0 too, unless the tube is offset."""
    x, centre = 35 * stretch, occ.Pnt(offset, 0, -1)
    block = occ.Box((-x if offset else 0, 0, 0), (x, 40, 8))
    block.faces.name = "insulated"
    outer, inner = (occ.Cylinder(centre, occ.Z, r=radius, h=10) for radius in (16, 12))
    outer.faces.name, inner.faces.name = "gas", "inside"
    plate = occ.Box((-x if offset else 0, 0, 0), (x, 40, 1.5))
    plate.faces.name = "gas"
    for face in (plate.faces.Min(occ.Y), plate.faces.Min(occ.Z), *[plate.faces.Min(occ.X)] * (not offset)):
        face.name = "insulated"
    fin, tube = plate - outer, (outer - inner) * block
    fin.mat("fin"), tube.mat("tube")
    solid = occ.Glue([fin, tube]) if offset else fin + tube
    for face in solid.faces:
        if face.name == "gas" and abs(face.center.z - 0.75) < 1e-6 and abs(complex(face.center.x, face.center.y)) < 17:
            face.name = "root"
    for edge in solid.edges:
        is_round = all(abs(abs(complex(end.x - offset, end.y)) - 16) < 1e-6 for end in (edge.start, edge.end))
        edge.hpref = int(is_round and abs(edge.center.z - 1.5) < 1e-6)
    return ng.H1(_mesh(solid, setting), order=setting.order, dirichlet="inside")


def _heat_from_the_gas(theta: Any, copies: int) -> float:
    """W. θ is the gas's temperature less the metal's, over the 400 K of the inside."""
    return float(copies * 80e-6 * 400 * ng.Integrate(theta * ng.ds("gas"), theta.space.mesh))


def economizer(stretch: float, setting: Setting) -> float:
    """With k(T). One factorisation at a mean k serves every iteration."""
    space = _economizer(stretch, 0, setting)
    (u, v), theta = space.TnT(), ng.GridFunction(space)
    T, film = 923.15 - 400 * u, 0.08 * u * v * ng.ds("gas")
    k = 42.773 + T * (4.42e-2 + T * (-9.59e-5 + 4.0e-8 * T))
    form = ng.BilinearForm(space, nonassemble=True)
    form += (k * ng.grad(u) * ng.grad(v)).Compile() * ng.dx + film
    mean = ng.BilinearForm(42 * ng.grad(u) * ng.grad(v) * ng.dx + film, symmetric=True).Assemble()
    inverse, step = mean.mat.Inverse(space.FreeDofs(), "sparsecholesky"), theta.vec.CreateVector()
    theta.Set(1, definedon=space.mesh.Boundaries("inside"))
    theta.vec.data -= inverse * (mean.mat * theta.vec)
    for _ in range(30):
        form.Apply(theta.vec, step)
        step.data = (inverse * step).Evaluate()
        theta.vec.data -= step
        if step.Norm() < 10.0**-setting.order * theta.vec.Norm():
            return _heat_from_the_gas(theta, 8)
    return math.nan  # The coarsest quadratic cells fold, and the iteration diverges.


def offset_tube(stretch: float, setting: Setting) -> float:
    """With k = 45 in the fin, and k = 16 in a tube that is 5 mm off the middle."""
    space = _economizer(stretch, 5, setting)
    (u, v), theta = space.TnT(), ng.GridFunction(space)
    terms = space.mesh.MaterialCF({"fin": 45, "tube": 16}) * ng.grad(u) * ng.grad(v) * ng.dx + 0.08 * u * v * ng.ds(
        "gas"
    )
    theta.Set(1, definedon=space.mesh.Boundaries("inside"))
    solve_condensed(ng.BilinearForm(terms, symmetric=True, condense=True).Assemble(), 0 * theta.vec, theta)
    return _heat_from_the_gas(theta, 4)
