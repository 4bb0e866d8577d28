from dataclasses import replace

import numpy as np
import pytest

import finfem as ff

BASE, AIR = ff.FixedTemperature(373), ff.Convection(60, 293)
RING, PIN = ff.AnnularFin(ff.RoundTube(0.016), 0.05, 3e-4), ff.PinFin(0.2, 2e-3)
PLATE = ff.RectangularFin(ff.RoundTube(0.016), 0.04, 0.05, 3e-4)


def cooled(fin, k=45, **surfaces):
    return ff.Problem(fin, ff.Material(k), {"base": BASE, "faces": AIR} | surfaces)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize(
    ("fin", "exact"),
    [
        (RING, ff.classical.annular(60, 45, 3e-4, 0.016, 0.05)),
        (PIN, np.tanh(mL := 0.2 * (4 * 60 / 45 / 2e-3) ** 0.5) / mL),
    ],
)
def test_they_enclose_a_closed_form_on_the_coarsest_mesh_and_are_sharp(fin, exact, order):
    solution = ff.solve(replace(cooled(fin), solver=ff.Solver(mesh_size=1.0, order=order)))
    low, high = solution.bounds
    assert low < exact < high
    assert high - low < 10 * abs(solution.efficiency - exact)


@pytest.mark.parametrize(
    "problem",
    [
        cooled(PLATE, edge=ff.Convection(200, 293, fouling=1e-3), base=ff.FixedTemperature(373, 5e3)),
        cooled(PLATE, k=(45, 200), faces=ff.Convection(lambda x: 60 + 2e3 * x, 293)),
        cooled(replace(PLATE, patches={"p": [(0.01, 0), (0.02, 0.01)]}), faces=ff.Convection(0, 293), p=AIR),
        cooled(replace(PLATE, thickness=lambda x, y: 4e-4 - 6e-3 * np.hypot(x, y))),
        cooled(replace(PLATE, slits=[[(0.012, -0.01), (0.014, -0.01), (0.014, 0.01), (0.012, 0.01)]])),
        cooled(ff.PinFin(0.05, 5e-3, tip_diameter=0)),
        cooled(replace(RING, thickness=3e-3, model="solid"), k=2),
        cooled(replace(PLATE, thickness=3e-3, model="solid"), k=5),
    ],
    ids=["edge and contact", "orthotropic", "mostly insulated", "tapered", "slit", "cone", "revolved", "solid"],
)
def test_they_enclose_a_far_finer_solution(problem):
    fine = ff.solve(problem, 1e-4 if problem.fin.value_of("model") == "solid" else 1e-6).efficiency
    coarse = ff.solve(replace(problem, solver=ff.Solver(mesh_size=0.02, order=2)))
    low, high = coarse.bounds
    assert low < fine < high
    assert high - low < max(10 * abs(coarse.efficiency - fine), 1e-6)


def test_at_the_default_tolerance_they_are_within_it():
    low, high = ff.solve(cooled(RING)).bounds
    assert low < ff.classical.annular(60, 45, 3e-4, 0.016, 0.05) < high < low + 1e-5


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (cooled(PIN, tip=ff.Radiation(0.5, 293)), "linear"),
        (cooled(PIN, tip=ff.Convection(60, 300)), "one ambient"),
        (cooled(PIN, tip=ff.HeatFlux(100)), "no given flux"),
        (cooled(PLATE, faces=ff.Convection(60, 293, capacity_rate=4)), "a given h"),
        (replace(cooled(PIN), material=ff.Material(45, 7800, 460), time=ff.Transient(293, 5.0)), "steady"),
    ],
)
def test_they_are_refused_where_the_theorem_does_not_hold(problem, words):
    with pytest.raises(ff.InputError, match=words):
        _ = ff.solve(problem, 1e-2).bounds
