"""Radiation between a body's own surfaces, against the view factors of the handbooks."""

import math

import gmsh
import pytest
from files import modelling
from sinks import SMALL

import finfem as ff

pytestmark = pytest.mark.filterwarnings("ignore:.*is implausible")
BLACK = 5.670374419e-8 * (400**4 - 300**4)


def radiated(fin, emissivity=1.0, base="bottom", on="faces", **others):
    surfaces = {
        "held": ff.FixedTemperature(400, on=base),
        "out": ff.Radiation(emissivity, 300, view_factors=True, on=on),
        **others,
    }
    return ff.solve(ff.Problem(fin, ff.Material(1e7), surfaces), 1e-2).heat_rate


def between_parallel(a, b, distance):
    x, y = a / distance, b / distance
    terms = [p * math.hypot(1, q) * math.atan(p / math.hypot(1, q)) - p * math.atan(p) for p, q in [(x, y), (y, x)]]
    return 2 / (math.pi * x * y) * (math.log((1 + x * x) * (1 + y * y) / (1 + x * x + y * y)) / 2 + sum(terms))


def test_a_black_sink_radiates_as_the_box_round_it_less_what_passes_through():
    gap, height, length = 0.016 / 3, 0.015, 0.04
    w, h = height / gap, length / gap
    both = w * w + h * h
    logarithm = math.log((1 + w * w) * (1 + h * h) / (1 + both))
    logarithm += sum(p * p * math.log(p * p * (1 + both) / ((1 + p * p) * both)) for p in (w, h))
    angles = w * math.atan(1 / w) + h * math.atan(1 / h) - both**0.5 * math.atan(both**-0.5)
    end_to_top = (angles + logarithm / 4) / (math.pi * w)
    through = 3 * gap * height * (2 * between_parallel(gap, height, length) + 4 * end_to_top)
    assert radiated(SMALL)["out"] == pytest.approx((0.04 * 0.02 + 2 * 0.06 * 0.019 - through) * BLACK, rel=5e-3)


@pytest.mark.parametrize("emissivity", [0.05, 0.5])
def test_a_spherical_cavity_in_a_step_solid_has_its_apparent_emissivity(tmp_path, emissivity):
    """All of a sphere is lit alike, so the closed form of one grey surface is exact."""
    with modelling() as occ:
        occ.cut([(3, occ.addBox(-15, -15, -15, 30, 30, 21))], [(3, occ.addSphere(0, 0, 0, 10))])
        occ.synchronize()
        gmsh.write(str(path := tmp_path / "cavity.step"))
    picks = {"hollow": [[-0.0105] * 3, [0.0105] * 3], "low": [[-0.02, -0.02, -0.016], [0.02, 0.02, -0.014]]}
    wall, mouth = 2 * math.pi * 0.01 * 0.016, math.pi * 0.008**2
    expected = BLACK / ((1 - emissivity) / (emissivity * wall) + 1 / mouth)
    assert radiated(ff.FileFin(path, picks=picks), emissivity, "low", "hollow")["out"] == pytest.approx(expected, 0.015)


def test_the_gap_between_black_plates_radiates_through_its_rim():
    """The tube is thin, so the plates are as two discs."""
    fin = ff.AnnularFin(ff.RoundTube(1e-3), 0.06, 0.5e-3, pitch=5.5e-3)
    ratio = 2 + (5 / 30) ** 2
    between = (ratio - math.sqrt(ratio**2 - 4)) / 2
    assert radiated(fin, base="base")["out"] == pytest.approx(2 * math.pi * 0.03**2 * (1 - between) * BLACK, rel=0.015)


def test_two_tables_see_each_other():
    whole = radiated(SMALL, 0.3, base="chip", on="rest")["out"]
    both = radiated(SMALL, 0.3, base="chip", bottom=ff.Radiation(0.3, 300, view_factors=True))
    assert both["out"] + both["bottom"] == pytest.approx(whole, rel=3e-3)
    assert both["bottom"] == pytest.approx(0.3 * 7e-4 * BLACK, rel=1e-3)


def test_in_still_air_with_a_device_the_heat_balances_and_a_sink_at_rest_loses_none():
    air = {
        "air": ff.Convection(ambient=300, velocity=0, on="faces"),
        "out": ff.Radiation(0.8, 300, view_factors=True, on="faces"),
    }
    for power in (5, 0):
        devices = {"q": ff.Device("chip", power, junction_to_case=1)}
        found = ff.solve(ff.Problem(SMALL, ff.Material(200), air, devices=devices), 2e-2)
        assert found.heat_rate["air"] + found.heat_rate["out"] == pytest.approx(power, abs=1e-4)
    assert found.temperature.max == pytest.approx(300)


def black_discs(pitch=5.5e-3):
    """Return the problem of a stack of thin black discs at one temperature, and the heat that each radiates."""
    outer_diameter = 0.06
    fin = ff.AnnularFin(ff.RoundTube(2e-4), outer_diameter, 0.5e-3, pitch=pitch)
    surfaces = {"base": ff.FixedTemperature(400), "faces": ff.Radiation(1.0, 300, view_factors=True)}
    ratio = 2 + ((pitch - 0.5e-3) / (outer_diameter / 2)) ** 2
    between = (ratio - math.sqrt(ratio**2 - 4)) / 2
    heat = math.pi / 2 * outer_diameter**2 * (1 - between) * BLACK
    return ff.Problem(fin, ff.Material(1e7), surfaces, solver=ff.Solver(tolerance=1e-3)), heat


@pytest.mark.parametrize("pitch", [1.5e-3, 3e-3, 9e-3])
def test_the_estimate_covers_the_noise_of_the_rays(pitch):
    problem, heat = black_discs(pitch)
    solution = ff.solve(problem)
    assert abs(solution.heat_rate["faces"] - heat) <= solution.heat_rate_error < 0.04 * heat


def test_the_derivative_by_the_pitch_is_that_of_the_view_factor():
    above, below = (black_discs(pitch)[1] for pitch in (5.501e-3, 5.499e-3))
    found = ff.solve(black_discs()[0]).sensitivities("heat_rate.faces", "fin.pitch")
    assert found["fin.pitch"] == pytest.approx((above - below) / 2e-6, rel=0.04)


def test_in_a_narrow_gap_a_steep_fin_radiates_from_its_rim_alone():
    """The gap's radiation then conducts little, so the fin is one whose edge radiates as the gap's black opening."""
    fin = ff.AnnularFin(ff.RoundTube(0.025), 0.06, 0.5e-3, pitch=0.7e-3)
    base = ff.FixedTemperature(500)
    found = ff.solve(
        ff.Problem(fin, ff.Material(0.6), {"base": base, "faces": ff.Radiation(1, 300, view_factors=True)})
    )
    rim = ff.solve(ff.Problem(fin, ff.Material(0.6), {"base": base, "edge": ff.Radiation(0.2 / 0.5, 300)}))
    assert abs(found.heat_rate["faces"] - rim.heat_rate["edge"]) <= found.heat_rate_error < 0.2 * rim.heat_rate["edge"]


@pytest.mark.filterwarnings("ignore:.*sees only its surroundings")
def test_a_deposit_on_a_block_that_sees_nothing_of_itself():
    def heat(view_factors):
        laws = [ff.Convection(30, 300, fouling=5e-3), ff.Radiation(0.8, 300, view_factors=view_factors)]
        surfaces = {"left": ff.FixedTemperature(600), "faces": laws}
        block = ff.PlateFin(0.02, 0.01, 0.004, model="solid")
        return ff.solve(ff.Problem(block, ff.Material(50), surfaces), 1e-2).heat_rate["faces"]

    assert heat(True) == pytest.approx(heat(False), rel=1e-4)
