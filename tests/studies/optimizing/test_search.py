"""Optimisation."""

import json
import math

import pytest
from fins import EXAMPLES, cooled, example

import finfem as ff
from finfem.studies.optimizing.whole_numbers import least_of

STRAIGHT = """
fin = { shape = "plate", length = "30 mm", height = "1 m", thickness = "1 mm" }
material = { conductivity = 200, density = 2700 }
surface.left.temperature = "80 degC"
surface.faces = { h = 50, ambient = "20 degC" }
"""


def test_the_best_straight_fin_of_a_given_mass(cli, tmp_path):
    (tmp_path / "case.toml").write_text(STRAIGHT)
    code, out, _ = cli(
        *("optimize", tmp_path / "case.toml", "--maximize", "heat_rate", "--constraint", "mass=54 g", "--json"),
        *("--vary", "fin.length=5:200 mm", "--vary", "fin.thickness=0.1:3 mm"),
        *("--output", tmp_path / "best.toml", "--plot", tmp_path / "trials.png"),
    )
    best = ff.load(tmp_path / "best.toml")
    assert code == 0
    assert best.fin.length * math.sqrt(2 * 50 / 200 / best.fin.thickness) == pytest.approx(1.4192, abs=2e-3)
    assert best.fin.length * best.fin.thickness == pytest.approx(20e-6, rel=2e-5)
    assert ff.solve(best).heat_rate["faces"] == pytest.approx(json.loads(out)["objective"])


def test_the_search_steps_round_impossible_geometry():
    """By symmetry the tube is best in the middle; beyond 11 mm from it, it leaves the fin."""

    def problem(shift):
        return example("rectangular", tube__offset=[shift, 0], probes={})

    best = ff.optimize(problem, {"shift": (-4e-3, 60e-3)}, maximize="efficiency")
    assert best.values["shift"] == pytest.approx(0, abs=5e-5)
    assert "does not fit" in best.trials[0].error
    assert "does not fit" in repr(best)
    assert best.determined


@pytest.mark.parametrize("others", [[], ["--vary", "fin.thickness=0.1:0.2 mm"]])
def test_no_value_is_best_for_a_key_that_does_not_matter(cli, others):
    arguments = ["--vary", "surface.base.temperature=40:90 degC", *others, "--maximize", "efficiency", "--json"]
    code, out, err = cli("optimize", EXAMPLES / "hexagonal.toml", *arguments)
    assert (code, json.loads(out)["determined"]) == (1, False)
    assert "does not depend on surface.base.temperature" in err
    assert "fin.thickness" not in err


def test_constraints_that_cannot_be_met_are_an_error():
    with pytest.raises(ff.SolverError, match="meets the constraints"):
        ff.optimize(
            EXAMPLES / "hexagonal.toml",
            {"fin.thickness": ("0.1 mm", "0.2 mm")},
            minimize="volume",
            constraints={"efficiency": (0.99, None)},
        )


@pytest.mark.parametrize("least", [(7, 3), (1, 40), (38, 22)])
def test_the_search_of_whole_numbers_follows_a_valley_that_runs_askew(least):
    def height(point):
        x, y = point[0] - least[0], point[1] - least[1]
        return (30 * (x - y) ** 2 + (x + y) ** 2,)

    assert least_of(height, [range(1, 41), range(1, 41)]) == least


def test_whole_numbers_beside_a_key_that_is_continuous():
    """A straight fin of a given profile area passes most heat at mL = 1.4192. The count only sets its h."""

    def fin(count, thickness):
        return cooled(ff.StraightFin(4e-5 / thickness, 3.0, thickness), 200, 90 - (count - 7) ** 2 / 2)

    best = ff.optimize(fin, {"count": range(1, 16), "thickness": (2e-4, 3e-3)}, maximize="heat_rate")
    thickness = best.values["thickness"]
    assert best.values["count"] == 7
    assert (180 / 200 / thickness) ** 0.5 * 4e-5 / thickness == pytest.approx(1.4192, rel=2e-3)


def test_constraints_in_a_list_are_refused():
    with pytest.raises(ff.InputError, match="constraints: must be a dictionary"):
        ff.optimize(lambda length: None, {"length": (0.01, 0.1)}, maximize="efficiency", constraints=["mass<1"])


def test_between_two_fluids_the_heat_rate_is_what_passes():
    """The sum over the exposed surfaces is 0 there. The shortest rod passes most, through three resistances."""
    surfaces = {"base": ff.Convection(500, 400), "tip": ff.Convection(250, 300)}
    rod = ff.Problem(ff.PinFin(0.05, 0.01), ff.Material(20), surfaces)
    best = ff.optimize(rod, {"fin.length": (0.02, 0.1)}, maximize="heat_rate")
    assert best.values["fin.length"] == pytest.approx(0.02)
    assert best.objective == pytest.approx(100 * 7.853982e-5 / (1 / 500 + 0.02 / 20 + 1 / 250), rel=1e-6)
