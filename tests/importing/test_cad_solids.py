"""CAD solids with fillets, holes and thin walls."""

import json

import numpy as np
import pytest
from random_sinks import write_random_sink

import finfem as ff

BOTTOM = {"bottom": [[-1, -1, 0], [1, 1, 0]]}
# K/W from NGSolve 6.2 at order 3, on meshes of its own. They are low by about 1e-4.
NGSOLVE = {1: 4.29444, 2: 10.0718, 3: 4.46691, 6: 3.53134}


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 6, 10])
def test_random_sinks_have_their_area_volume_and_resistance(seed, tmp_path):
    area, volume = write_random_sink(tmp_path / "sink.step", seed)
    surfaces = {"bottom": ff.Power(1), "rest": ff.Convection(25, 300)}
    solution = ff.solve(ff.Problem(ff.FileFin(tmp_path / "sink.step", picks=BOTTOM), ff.Material(200), surfaces))
    assert solution.area + solution.integrate(lambda T, w: 1 + 0 * T, "bottom") == pytest.approx(area, rel=2e-5)
    assert solution.volume == pytest.approx(volume, rel=1e-4)
    if seed in NGSOLVE:
        assert solution.thermal_resistance == pytest.approx(NGSOLVE[seed], rel=5e-4)
    assert solution.surface_temperature["rest"].mean == pytest.approx(300 + 1 / (25 * solution.area))


def test_the_faces_are_listed_drawn_and_picked_by_number(cli, tmp_path):
    write_random_sink(tmp_path / "sink.step", 6)
    case = tmp_path / "sink.toml"
    case.write_text('[fin]\nshape = "file"\npath = "sink.step"\n[material]\nconductivity = 200\n')
    _, output, _ = cli("mesh", case, "--json", "--plot", tmp_path / "faces.png")
    faces = [part for part in json.loads(output)["parts"] if part["name"].startswith("face_")]
    [bottom] = [face for face in faces if face["box"][1][2] < 1e-9]
    assert len(faces) > 20 and (tmp_path / "faces.png").exists()

    surfaces = {bottom["name"]: ff.HeatFlux(1e3), "rest": ff.Convection(25, 300)}
    solution = ff.solve(ff.Problem(ff.FileFin(tmp_path / "sink.step"), ff.Material(200), surfaces), 5e-3)
    assert solution.heat_rate["rest"] == pytest.approx(1e3 * bottom["size"], rel=1e-6)
    solution.save(tmp_path / "sink.vtu")
    assert np.isfinite(solution.heat_flux_at(solution.temperature_field().mesh.points[::9])).all()
