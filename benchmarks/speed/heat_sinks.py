"""Heat sinks, beside NGSolve

The thermal resistance of two sinks, from the geometry. One is `examples/heat_sink.toml` with a given h, of which both
solvers take a quarter. The other is a STEP file with 16 thin fins, fillets at their roots, and four holes that nick
them. finfem runs at its default tolerance of 5e-4. NGSolve has static condensation and its sparse Cholesky, and the
quickest order, mesh and grading that meet that tolerance. The true value is NGSolve's at a higher order.
"""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import finfem as ff
from benchmarks import peer_solids
from benchmarks.findings import Findings, example
from benchmarks.peer_solids import SETTINGS, Setting
from benchmarks.races import Race, at_equal_tolerance
from finfem.meshing.session import gmsh_model


def _write_step_sink(path: Path) -> None:
    with gmsh_model({}) as gmsh:
        occ = gmsh.model.occ
        fins = [(3, occ.addBox(0, 1.5 + 3.5 * i, 4, 70, 1, 26)) for i in range(16)]
        [(_, sink)], _ = occ.fuse([(3, occ.addBox(0, 0, 0, 70, 56.5, 4))], fins)
        middles = {tag: occ.getCenterOfMass(1, tag) for _, tag in occ.getEntities(1)}
        roots = [tag for tag, (x, y, z) in middles.items() if abs(complex(x - 35, z - 4)) < 1e-6 and 1 < y < 56]
        holes = [(3, occ.addCylinder(x, y, -1, 0, 0, 40, 1.6)) for x in (8, 62) for y in (7.25, 49.25)]
        occ.cut(occ.fillet([sink], roots, [0.5]), holes)
        occ.synchronize()
        gmsh.write(str(path))


def _plate_fins(stretch: float) -> Any:
    sink = example("heat_sink", {"surface.air.velocity": None, "surface.air.h": 30})
    chip = [(0.04 * stretch - 0.01, 0.02), (0.04 * stretch + 0.01, 0.04)]
    return ff.solve(
        replace(sink, fin=replace(sink.fin, length=0.08 * stretch, patches={"chip": chip}))
    ).thermal_resistance


def run() -> Findings:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sink.step")
        _write_step_sink(path)

        def from_step(stretch: float) -> Any:
            """From a copy that finfem has not read before."""
            copy = path.with_stem(f"sink_{stretch}")
            copy.write_text(f"{path.read_text()}/* {stretch} */\n")
            fin = ff.FileFin(copy, picks={"chip": [(-1, -1, 0), (1, 1, 0)]})
            surfaces = {"chip": ff.Power(60), "rest": ff.Convection(25, 293.15)}
            return ff.solve(ff.Problem(fin, ff.Material(200), surfaces)).thermal_resistance

        def peer_from_step(_: float, setting: Setting) -> float:
            return peer_solids.step_file(path, setting)

        yield from at_equal_tolerance(
            Race("plate fins", 5e-4, _plate_fins, peer_solids.plate_fins, SETTINGS, Setting(5, 3, 0), repeats=7),
            Race("STEP file", 5e-4, from_step, peer_from_step, SETTINGS, Setting(5, 0, 0), repeats=3),
        )
