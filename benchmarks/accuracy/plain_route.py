"""The plain route beside the default one

On the plain route a script of `geometries/` makes the mesh in Gmsh, and scikit-fem assembles every form. The default
route meshes the built-in shape, refines it, and assembles in batches. They share the forms and nothing of the mesh.
The scripts have quadratic elements of 0.5 mm here, and the classical methods stand beside both.
"""

from dataclasses import replace

import finfem as ff
from benchmarks.findings import Findings, Table, cooled, efficiency, example, near, plain_route
from finfem.studies.comparing.methods import attempt

PITCHES = {"transverse_pitch": 25.4, "longitudinal_pitch": 22, "diameter": 9.52}
ROUND, FLAT = ff.RoundTube(9.52e-3), ff.FlatTube(16e-3, 2.2e-3)
FINS = {
    "rectangular": (ff.RectangularFin(ROUND, 25.4e-3, 22e-3, 0.12e-3), PITCHES),
    "hexagonal": (ff.HexagonalFin(ROUND, 25.4e-3, 22e-3, 0.12e-3), PITCHES),
    "flat_tube": (ff.HexagonalFin(FLAT, 10e-3, 22e-3, 0.12e-3), {}),
}


def run() -> Findings:
    rows = []
    for script, (fin, parameters) in FINS.items():
        problem = cooled(fin, 204, 60)
        default, plain = efficiency(problem, 1e-7), efficiency(plain_route(problem, script, **parameters))
        yield near(f"η of {script}.geo, against the default route", default, plain, 2e-5)
        rows.append([script, default, plain, *(attempt(method, problem) for method in ("schmidt", "sector"))])
    yield Table(["η", "default route", "plain route", "Schmidt", "sector method"], rows)

    oval = replace(example("oval_tube"), probes={})
    default, scripted = efficiency(oval, 1e-7), plain_route(oval, "oval_tube")
    yield near("η of oval_tube.geo, against the default route", default, efficiency(scripted), 2e-5)
    volumes = replace(scripted, solver=ff.Solver(method="fvm-fem", mesh_size=2e-4))
    yield near("the same by FVM-FEM on the script's triangles of 0.2 mm", default, efficiency(volumes), 1e-4)

    slotted = example("szucs_slotted")
    on_script = replace(slotted, surfaces={"base": slotted.surfaces["bottom"], "air": slotted.surfaces["air"]})
    series = ff.classical.szucs_efficiency(1, 0.6**0.5)[1]
    for name, problem in [("default", slotted), ("plain", plain_route(on_script, "straight"))]:
        air = ff.solve(problem).air
        assert air and air.log_mean_efficiency
        yield near(f"Szücs's ε on the {name} route, against his series", float(series), air.log_mean_efficiency, 1e-4)
