"""Solid fins, and assemblies."""

import math
from dataclasses import replace

import numpy as np
import pytest
from fins import COLD, HEXAGON, HEXAGON_EFFICIENCY, HOT, RING, STRIP, cooled, example, imbalance
from scipy.optimize import brentq

import finfem as ff

UPRIGHT = (0, -math.pi / 2, 0)


def test_a_thin_solid_tends_to_the_plate():
    solution = ff.solve(cooled(replace(HEXAGON, model="solid")), 5e-5)
    assert solution.efficiency == pytest.approx(HEXAGON_EFFICIENCY, abs=3e-5)
    assert (solution.fin_efficiency, solution.root_temperature) == pytest.approx((solution.efficiency, HOT))


def test_a_thick_plate_follows_its_series():
    biot, slenderness = 0.5, 3.0
    roots = np.array(
        [brentq(lambda z: z * math.tan(z) - biot, n * math.pi, (n + 0.5) * math.pi - 1e-9) for n in range(2000)]
    )
    heat = (2 * np.sin(roots) ** 2 * np.tanh(roots * slenderness) / (roots + np.sin(roots) * np.cos(roots))).sum()
    fin = ff.PlateFin(6e-3, 4e-3, 4e-3, model="solid")
    solution = ff.solve(cooled(fin, 2, 500, base="left"))
    assert (
        abs(solution.efficiency - heat / biot / slenderness) <= solution.efficiency_error <= 5e-4 * solution.efficiency
    )
    with pytest.warns(ff.FinfemWarning, match=r"Biot number across the fin is 0\.5,"):
        ff.solve(cooled(replace(fin, model="plate"), 2, 500, base="left"))


def test_the_economizer_agrees_with_ngsolve():
    solution = ff.solve(example("economizer"))
    assert solution.heat_rate["inside"] == pytest.approx(242.230039, abs=solution.heat_rate_error)
    assert solution.probes["corner"] == pytest.approx(743.765173, abs=0.1)
    assert solution.area == pytest.approx(2 * (80 * 70 - math.pi * 256) * 1e-6 + 300 * 3e-6 + math.pi * 32 * 13e-6)
    assert imbalance(solution) < 1e-8


def test_a_tube_wall_of_its_own_material_with_a_convecting_inside():
    """A fin that conducts nothing leaves a pipe, whose resistances are in series."""
    fin = ff.AnnularFin(ff.RoundTube(0.02, wall=2e-3), 0.024, 1e-6, model="solid", pitch=4e-3)
    surfaces = {"inside": ff.Convection(900, 400), "tube": ff.Convection(300, 300)}
    solution = ff.solve(ff.Problem(fin, ff.Material(1), surfaces, regions={"tube": ff.Material(5)}), 2e-3)
    resistance = (1 / (900 * 0.008) + math.log(10 / 8) / 5 + 1 / (300 * 0.01)) / (2 * math.pi * 4e-3)
    assert solution.heat_rate["tube"] == pytest.approx(100 / resistance, rel=1e-3)
    assert solution.efficiency is None


def test_a_solid_without_symmetry_is_the_same():
    fin = replace(RING, thickness=2e-3, model="solid")
    even, whole = (
        ff.solve(cooled(fin, 20, h, probes={"p": (-0.02, -0.01, -1e-3)}), 3e-3) for h in (200, lambda z: 200 + 0 * z)
    )
    assert whole.heat_rate == pytest.approx(even.heat_rate, rel=1e-4)
    assert whole.probes == pytest.approx(even.probes, abs=0.05)


def bridge(rod, contact=None, plates=1e9, gap=0.0, place=0.02, time=None):
    """A rod between two plates that are held along their edges."""

    def plate(temperature, height):
        return ff.Body(
            ff.Problem(
                ff.PlateFin(0.04, 0.04, 1e-3),
                ff.Material(plates, 2700, 900),
                {"edge": ff.FixedTemperature(temperature)},
            ),
            (0, 0, height),
        )

    problem = ff.Problem(rod, ff.Material(180, 2700, 900), {"faces": ff.Convection(100, COLD)})
    bodies = {
        "lower": plate(HOT, 0),
        "rod": ff.Body(problem, (place, 0.02, 5e-4), UPRIGHT),
        "upper": plate(320, 0.051 + gap),
    }
    return ff.Assembly(
        bodies, {"foot": ff.Joint("rod", "base", "lower", contact), "head": ff.Joint("rod", "tip", "upper")}, time=time
    )


@pytest.mark.filterwarnings("ignore:.*implausible")
@pytest.mark.parametrize("contact", [None, 2e4])
@pytest.mark.parametrize(
    ("rod", "area", "perimeter"),
    [(ff.PinFin(0.05, 5e-3), math.pi * 6.25e-6, math.pi * 5e-3), (ff.StraightFin(0.05, 6e-3, 3e-3), 18e-6, 18e-3)],
)
def test_a_rod_between_isothermal_plates(rod, area, perimeter, contact):
    m = math.sqrt(100 * perimeter / 180 / area)
    own, across = 180 * area * m / math.tanh(m * 0.05), 180 * area * m / math.sinh(m * 0.05)
    exact = (own * 100 - across * (320 - COLD)) / (1 + own / (contact or math.inf) / area)
    solution = ff.solve(bridge(rod, contact))
    assert solution.joints["foot"] == pytest.approx(exact, rel=1e-5)
    assert solution.bodies["lower"].heat_rate["edge"] == pytest.approx(-exact, rel=1e-5)
    assert sum(solution.joints.values()) == pytest.approx(solution.heat_rate["rod.faces"])


def test_a_footprint_has_the_spreading_resistance_of_an_even_flux():
    """In the middle of a held square of side a, a disc of radius r has (ln(0.5394·a/r) + ¼)/2πkδ."""
    solution = ff.solve(bridge(ff.PinFin(0.05, 5e-3), plates=200))
    resistance = (math.log(0.5393526 * 0.04 / 2.5e-3) + 0.25) / (2 * math.pi * 200 * 1e-3)
    assert HOT - solution.temperature_at(0.0, body="rod") == pytest.approx(
        solution.joints["foot"] * resistance, rel=1e-4
    )


def test_an_assembly_balances_its_energy():
    solution = ff.solve(example("assembly"))
    assert imbalance(solution, generated=1.5e6 * 0.06**2 * 2e-3) < 1e-9
    assert solution.bodies["cold"].area == pytest.approx(2 * 0.08**2 - math.pi * 25e-6)


def test_an_assembly_in_time_stores_what_it_gains():
    rod = ff.PinFin(0.05, 5e-3)
    early, middle, late, last = ff.solve(
        bridge(rod, 2e4, 200, time=ff.Transient(COLD, [4.95, 5, 5.05, 500])), 1e-3
    ).history
    assert (late.stored_energy - early.stored_energy) / 0.1 == pytest.approx(-sum(middle.heat_rate.values()), rel=1e-3)
    assert last.joints == pytest.approx(ff.solve(bridge(rod, 2e4, 200)).joints, rel=1e-3)


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"gap": 0.01}, r"joint\.head\.end.*0\.01 m away"), ({"place": 0.039}, "overhangs"), ({"place": 1}, "overhangs")],
)
def test_joints_that_do_not_meet_are_refused(settings, words):
    with pytest.raises(ff.InputError, match=words):
        ff.solve(bridge(ff.PinFin(0.05, 5e-3), plates=200, **settings))


def test_a_wall_needs_the_solid_model_and_a_solid_a_constant_thickness():
    with pytest.raises(ff.InputError, match=r"tube\.wall"):
        cooled(replace(RING, tube=ff.RoundTube(0.02, wall=1e-3)))
    with pytest.raises(ff.InputError, match="thickness"):
        replace(STRIP, model="solid", thickness=lambda x: 1e-3 + x)
