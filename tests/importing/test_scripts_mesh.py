"""Solving on the mesh that a Gmsh script makes."""

import math
from dataclasses import replace

import pytest
from fins import HEXAGON_EFFICIENCY, ROOT, cooled

import finfem as ff

GRID = """
Point(1) = {0, 0, 0}; Point(2) = {4, 0, 0}; Point(3) = {4, 15, 0}; Point(4) = {0, 15, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Transfinite Curve{1, 3} = 3; Transfinite Curve{2, 4} = 8; Transfinite Surface{1};
Physical Surface("fin") = {1}; Physical Curve("base") = {1};
"""


def on_script(path, **parameters):
    return cooled(ff.FileFin(path, unit=1e-3, thickness=0.12e-3, parameters=parameters, mesh="script"))


def test_the_unknowns_are_the_scripts_own_nodes(tmp_path):
    (tmp_path / "grid.geo").write_text(GRID)
    solution, mH = ff.solve(on_script(tmp_path / "grid.geo")), 0.015 * math.sqrt(120 / 204 / 0.12e-3)
    assert solution.unknowns == 3 * 8
    assert 1e-4 < abs(solution.efficiency - math.tanh(mH) / mH) < solution.efficiency_error < 1e-2
    with pytest.warns(ff.FinfemWarning, match="script's own mesh is not refined"):
        ff.solve(solution.problem, 1e-6)


@pytest.mark.parametrize(("size", "order"), [(3, 1), (1, 1), (3, 2), (1, 2), (3, 4)])
def test_the_estimate_covers_the_elements_and_the_outline(size, order):
    problem = on_script(ROOT / "geometries/hexagonal.geo", size=size, order=order)
    solution = ff.solve(replace(problem, solver=ff.Solver(assembly="scikit-fem")))
    assert abs(solution.efficiency - HEXAGON_EFFICIENCY) < solution.efficiency_error < 0.1 * (size / 3) ** 2 / order**4


@pytest.mark.parametrize("order", [1, 2])
def test_a_study_meshes_the_script_anew_and_sees_the_order(order):
    study = ff.converge(on_script(ROOT / "geometries/hexagonal.geo", size=2), order=order)
    assert study.observed_order == pytest.approx(2 * order, abs=0.7)
    assert study.richardson == pytest.approx(HEXAGON_EFFICIENCY, abs=study.gci)


def test_only_a_script_has_a_mesh_of_its_own():
    with pytest.raises(ff.InputError, match="only for a Gmsh script"):
        ff.FileFin("fin.step", mesh="script")


def test_a_size_that_would_never_end_is_refused():
    with pytest.raises(ff.InputError, match="more than 1,000,000 cells"):
        ff.solve(on_script(ROOT / "geometries/hexagonal.geo", size=1e-4))
