"""Solids of revolution, which are solved in (r, z), and serrated fins."""

import math
from dataclasses import replace

import numpy as np
import pytest
from fins import EXAMPLES, cooled, example

import finfem as ff


def test_the_section_agrees_with_the_solid():
    steady = {"time": None, "surface__inside__ambient": "220 degC", "surface__gas__ambient": "600 degC"}
    problem = replace(example("boiler_tube", **steady), probes={"tip": [0.02, -0.02, 5e-4]})
    section = ff.solve(problem)
    solid = ff.solve(example("boiler_tube", **steady, surface__gas__h="= 75 + 0*x + 1e-9*x*y"))
    assert section.unknowns < solid.unknowns / 10
    for name in ("area", "volume", "fin_efficiency", "root_temperature"):
        assert getattr(section, name) == pytest.approx(getattr(solid, name), rel=5e-4)
    assert section.heat_rate == pytest.approx(solid.heat_rate, rel=5e-4)
    assert section.probes["tip"] == pytest.approx(solid.temperature_at([0.02, -0.02, 5e-4]), abs=0.1)


def test_its_field_is_that_of_the_whole_solid():
    """A ring between two held radii has a logarithm."""
    ring = ff.AnnularFin(ff.RoundTube(0.02), 0.05, 3e-3, model="solid")
    surfaces = {"base": ff.FixedTemperature(400), "edge": ff.FixedTemperature(300)}
    solution, point = ff.solve(ff.Problem(ring, ff.Material(10), surfaces), 1e-6), np.array([-0.012, 0.016, -1e-3])
    assert solution.heat_rate["edge"] == pytest.approx(2 * math.pi * 10 * 3e-3 * 100 / math.log(2.5), rel=1e-6)
    assert solution.temperature_at(point) == pytest.approx(400 - 100 * math.log(2) / math.log(2.5), abs=1e-3)
    assert solution.heat_flux_at(point) == pytest.approx(
        1e3 / math.log(2.5) / 0.02**2 * point * [1, 1, 0], rel=1e-3, abs=1
    )
    assert solution.integrate(lambda T, w: w.x[0] ** 2) == pytest.approx(3e-3 * math.pi / 4 * (0.025**4 - 0.01**4))
    assert solution.basis.mesh.dim() == 3


def test_the_history_has_the_hottest_temperature(cli, tmp_path):
    _, output, _ = cli(
        "solve", EXAMPLES / "boiler_tube.toml", "--set", "time.end=1 min", "--set", "solver.tolerance=1e-2"
    )
    assert "hottest, °C" in output


def test_narrow_segments_on_a_thin_ring_are_straight_fins():
    fin = ff.SerratedFin(ff.RoundTube(0.03), 0.0702, 1e-3, 60, 0.02, 2e-4)
    solution = ff.solve(cooled(fin, 40, 80), 1e-4)
    ring = solution.area / 2 - 60 * 0.02 * 2e-4
    segments = solution.heat_rate["air"] / (100 * 80 * 2) - ring
    assert segments == pytest.approx(60 * 0.02 * 2e-4 * ff.classical.straight_rectangular(80, 40, 1e-3, 0.02), rel=2e-2)


@pytest.mark.parametrize("segments", [7, 10, 16])
def test_a_serrated_fins_area_and_symmetry(segments):
    fin, width = ff.SerratedFin(ff.RoundTube(0.03), 0.06, 1e-3, segments, 0.01), 0.04 * math.tan(math.pi / segments)
    part, whole = (ff.solve(cooled(fin, 40, h)) for h in (80, lambda x, y: 80 + 0 * x * y))
    assert part.area == pytest.approx(2 * (segments * width * (0.01 + 0.01) - math.pi * 0.015**2))
    assert part.efficiency == pytest.approx(whole.efficiency, rel=1e-5)
