"""Each term of the weak form, against a closed form or another solver."""

import math
from dataclasses import replace

import numpy as np
import pytest
from fins import COLD, HEXAGON, HOT, PIN, RING, STRIP, along_the_fin, cooled, example, imbalance
from scipy.constants import sigma
from skfem.helpers import grad

import finfem as ff

AREA, PERIMETER = math.pi * 5e-3**2 / 4, math.pi * 5e-3


def test_nafems_t4_and_t2():
    assert ff.solve(example("nafems_t4")).probes["E"] == pytest.approx(291.403757, abs=5e-3)
    assert ff.solve(example("nafems_t2")).probes["B"] == pytest.approx(927.00395, abs=1e-3)


def test_a_source_and_a_flux_give_a_parabola():
    surfaces = {"left": ff.FixedTemperature(300), "right": ff.HeatFlux(2e3)}
    solution = ff.solve(ff.Problem(STRIP, ff.Material(20, heat_source=1e6), surfaces))
    assert solution.temperature.max == pytest.approx(300 + 1e6 * 0.04**2 / 40 + 2e3 * 0.04 / 20)
    assert imbalance(solution, generated=1e6 * solution.volume) < 1e-10
    assert solution.efficiency is None


def test_a_fin_with_a_flux_at_its_base_needs_no_held_surface():
    solution = ff.solve(ff.Problem(PIN, ff.Material(180), {"base": ff.HeatFlux(1e5), "faces": ff.Convection(100, 300)}))
    conductance = 100 * PERIMETER * 0.05 * ff.classical.cylindrical_pin(100, 180, 5e-3, 0.05)
    assert solution.temperature.max == pytest.approx(300 + 1e5 * AREA / conductance)


def test_convecting_edges_and_effectiveness():
    solution = ff.solve(cooled(RING, 200, 58, ("faces", "edge")))
    exact = ff.classical.annular(58, 200, 0.38e-3, 25.4e-3, 57.15e-3, convecting_tip=True)
    assert solution.efficiency == pytest.approx(exact, rel=1e-6)
    assert solution.effectiveness == pytest.approx(solution.heat_rate["air"] / (58 * 100 * math.pi * 25.4e-3 * 0.38e-3))


@pytest.mark.parametrize(
    "h",
    [lambda T: 6 * (T - COLD) ** 0.25, lambda T: 0.03 * (T - COLD) ** 2, lambda T: 3e3 * math.exp(-(T - COLD) / 150)],
)
def test_h_that_depends_on_temperature(h):
    exact = along_the_fin(
        lambda T, x: 180 * AREA, lambda T, x: np.vectorize(h)(np.maximum(T, COLD)) * PERIMETER * (T - COLD), 0.05, HOT
    )
    assert ff.solve(cooled(PIN, 180, h)).heat_rate["air"] == pytest.approx(exact(0.0)[1], rel=1e-5)


def test_radiation_to_deep_space_keeps_its_first_integral():
    """(kA·T′)²/2kA = εσP·(T⁵/5 − T∞⁴·T) + constant."""
    surfaces = {"base": ff.FixedTemperature(1200), "faces": ff.Radiation(0.9, 3)}
    solution = ff.solve(ff.Problem(replace(PIN, length=1.0), ff.Material(20), surfaces))
    tip = solution.temperature.min
    exact = math.sqrt(2 * 20 * AREA * 0.9 * sigma * PERIMETER * ((1200**5 - tip**5) / 5 - 3**4 * (1200 - tip)))
    assert solution.heat_rate["faces"] == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize("source", [1e-2, 1e4, 1e8])
def test_radiation_alone_finds_its_temperature_from_afar(source):
    solution = ff.solve(ff.Problem(STRIP, ff.Material(200, heat_source=source), {"faces": ff.Radiation(0.5, 3)}))
    assert solution.temperature.mean == pytest.approx((source * 0.3e-3 / sigma + 3**4) ** 0.25, rel=1e-6)


def test_radiation_and_convection_add_up():
    surfaces = {"base": ff.FixedTemperature(873.15), "faces": [ff.Convection(15, 298.15), ff.Radiation(0.8, 298.15)]}
    solution = ff.solve(ff.Problem(ff.AnnularFin(ff.RoundTube(0.032), 0.075, 1e-3), ff.Material(25), surfaces))
    assert solution.efficiency == pytest.approx(0.395443238, abs=4e-6)  # NGSolve
    assert solution.area == pytest.approx(2 * math.pi * (0.0375**2 - 0.016**2))


def test_contact_is_a_resistance_in_series_and_a_collar_has_more_area():
    fin, air = replace(RING, pitch=2e-3), ff.Convection(58, COLD)
    bare = ff.solve(cooled(fin, 200, 58))
    resistance = 1 / (5e4 * math.pi * 25.4e-3 * 0.38e-3)
    for base in (ff.FixedTemperature(HOT, 5e4), ff.FixedTemperature(HOT, collar_conductance=5e4 * 0.38 / 2)):
        solution = ff.solve(ff.Problem(fin, ff.Material(200), {"base": base, "faces": air}))
        assert solution.heat_rate["faces"] == pytest.approx(100 / (100 / bare.heat_rate["air"] + resistance), rel=1e-6)


def test_surface_efficiency_counts_the_bare_tube():
    solution = ff.solve(cooled(replace(HEXAGON, fins_per_inch=14)))
    tube = math.pi * 9.52e-3 * (0.0254 / 14 - 0.12e-3)
    assert solution.surface_efficiency == pytest.approx(
        (solution.heat_rate["air"] / 6000 + tube) / (solution.area + tube)
    )


def test_a_plate_that_tapers_is_the_triangular_fin():
    fin = ff.PlateFin(0.02, 0.01, lambda x: 1e-3 * (1 + 1e-5 - x / 0.02))
    exact = ff.classical.straight_triangular(200, 50, 1e-3, 0.02)
    assert ff.solve(cooled(fin, 50, 200, base="left")).efficiency == pytest.approx(exact, rel=2e-5)


def test_a_slit_along_the_flow_of_heat_only_takes_area_away():
    slit = [(0.01, -1), (0.012, -1), (0.012, 1), (0.01, 1)]
    whole, cut = (ff.solve(cooled(replace(STRIP, slits=slits), base="bottom")) for slits in ([], [slit]))
    assert cut.heat_rate["air"] == pytest.approx(whole.heat_rate["air"] * 38 / 40, rel=1e-6)
    rims = ff.solve(cooled(replace(STRIP, slits=[slit]), on=("faces", "slits"), base="bottom"))
    assert rims.area - cut.area == pytest.approx(2 * 0.015 * 0.3e-3)


def test_a_term_of_ones_own_moves_the_fin():
    speed, capacity, m2 = 5e-3, 2.4e6, 4 * 100 / (180 * 5e-3)
    problem = cooled(PIN, 180, 100)
    moving = ff.WeakForm(lambda T, v, w: capacity * speed * grad(T)[0] * v)
    solution = ff.solve(replace(problem, surfaces={**problem.surfaces, "carried": moving}))
    a, b = np.roots([1, -capacity * speed / 180, -m2])
    tip = (a - b) * np.exp((a + b) * 0.05) / (a * np.exp(a * 0.05) - b * np.exp(b * 0.05))
    assert solution.temperature_at(0.05) == pytest.approx(COLD + 100 * tip, abs=1e-5)
    assert solution.heat_rate["carried"] == pytest.approx(capacity * speed * AREA * 100 * (tip - 1))
    assert imbalance(solution) < 1e-9


@pytest.mark.parametrize(
    "form",
    [
        lambda T, v, w: 1e4 * (T - COLD),
        lambda T, v, w: 1e4 * (T - HOT) * v * v,
        lambda T, v, w: 1e4 * abs(v),
        lambda T, v, w: 1e4 * T * v - 1e3,
        lambda T, v, w: grad(T)[0] * grad(v)[0] ** 2,
    ],
)
def test_a_term_that_is_not_linear_in_v_is_refused(form):
    problem = cooled(PIN)
    with pytest.raises(ff.InputError, match=r"surface\.own\.form: must be linear in v"):
        ff.solve(replace(problem, surfaces={**problem.surfaces, "own": ff.WeakForm(form)}))


def test_a_term_of_ones_own_on_a_surface():
    own = ff.WeakForm(lambda T, v, w: 58 * (T - COLD) * v, on=["faces", "edge"])
    solution = ff.solve(ff.Problem(RING, ff.Material(200), {"base": ff.FixedTemperature(HOT), "air": own}))
    assert solution.heat_rate == pytest.approx(ff.solve(cooled(RING, 200, 58, ("faces", "edge"))).heat_rate, rel=1e-6)


@pytest.mark.parametrize(
    ("fin", "exact"),
    [
        (ff.PinFin(0.05, 5e-3, 0), ff.classical.conical_pin(100 * math.hypot(1, 0.05), 50, 5e-3, 0.05)),
        (
            ff.ProfileFin(0.05, lambda x: 2e-3 * (1 - x / 0.05), 2),
            ff.classical.straight_triangular(100, 50, 2e-3, 0.05),
        ),
        (
            ff.ProfileFin(0.01, lambda x: 2e-3 * (1 - x / 0.01) ** 2, 2),
            ff.classical.straight_parabolic(100, 50, 2e-3, 0.01),
        ),
        (
            ff.ProfileFin(0.05, lambda x: 2e-3 * abs(1 - x / 0.05) ** 0.5, 2),
            ff.classical.straight_parabolic(100, 50, 2e-3, 0.05, convex=True),
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:the heat rates meet the tolerance")
def test_sharp_tips(fin, exact):
    solution = ff.solve(cooled(fin, 50, 100, ("faces", "tip")))
    assert abs(solution.efficiency - exact) <= solution.efficiency_error <= 1e-5


def test_materials_and_contact_resistances_lie_in_series():
    fin = ff.PinFin(0.06, 5e-3, regions={"a": 0.01, "b": 0.02, "c": 0.03}, contact_resistance=[2e-4, 0])
    surfaces = {"base": ff.FixedTemperature(400), "tip": ff.FixedTemperature(300)}
    solution = ff.solve(
        ff.Problem(fin, ff.Material(50), surfaces, regions={"b": ff.Material(400), "c": ff.Material(100)})
    )
    flux = 100 / (0.01 / 50 + 2e-4 + 0.02 / 400 + 0.03 / 100)
    assert solution.heat_rate["tip"] == pytest.approx(flux * AREA)
    assert solution.temperature_at(0.02) == pytest.approx(300 + flux * (0.01 / 400 + 0.03 / 100))


@pytest.mark.parametrize(
    ("material", "surfaces", "words"),
    [
        (ff.Material(200), {}, "no steady state"),
        (ff.Material(200), {"base": ff.HeatFlux(1), "faces": ff.Convection(0, 300)}, "no steady state"),
        (
            ff.Material(200, heat_source=lambda T: 1e6 * (T - 290)),
            {"base": ff.FixedTemperature(300)},
            "no steady state",
        ),
        (ff.Material(200), {"base": ff.FixedTemperature(300), "tip": ff.HeatFlux(-1e7)}, "below 0 K"),
        (
            ff.Material(lambda T: T - 340),
            {"base": ff.FixedTemperature(HOT), "faces": ff.Convection(900, COLD)},
            "material.conductivity",
        ),
        (
            ff.Material(200),
            {"base": ff.FixedTemperature(HOT), "faces": ff.Convection(lambda x: 1 - 99 * x, 300)},
            "surface.faces.h",
        ),
        (ff.Material(200), {"faces": ff.Convection(9, 300), "more": ff.Convection(9, 300, on="faces")}, "count twice"),
        (ff.Material((1, 2)), {"base": ff.FixedTemperature(HOT)}, "one for each axis"),
    ],
)
def test_problems_without_an_answer_are_refused(material, surfaces, words):
    with pytest.raises(ff.InputError, match=words):
        ff.solve(ff.Problem(PIN, material, surfaces))


def test_a_part_that_is_cut_off_is_named():
    slit = [(0.03, -1), (0.031, -1), (0.031, 1), (0.03, 1)]
    with pytest.raises(ff.InputError, match=r"no steady state: the part at \(0.0[34]"):
        ff.solve(ff.Problem(replace(STRIP, slits=[slit]), ff.Material(1), {"left": ff.FixedTemperature(300)}))


def test_held_sides_that_clash_warn_and_keep_their_field():
    sides = {"top": ff.FixedTemperature(400), "rest": ff.FixedTemperature(300, on=["left", "right", "bottom"])}
    with pytest.warns(ff.FinfemWarning, match="infinite"):
        solution = ff.solve(ff.Problem(ff.PlateFin(0.1, 0.1, 1e-3), ff.Material(50), sides))
    assert solution.temperature_at((0.05, 0.05)) == pytest.approx(325, abs=1e-3)  # A quarter, by symmetry.


@pytest.mark.parametrize("speed", [-0.2, -0.05, 0.165, 0.5])
@pytest.mark.parametrize("far_end", [None, 320])
def test_a_fast_strip_has_its_steady_state(speed, far_end):
    """Its Péclet number is up to 600."""
    carried = ff.WeakForm(lambda T, v, w: 2700 * 900 * speed * T.grad[0] * v)
    surfaces = {"left": ff.FixedTemperature(400), "faces": ff.Convection(50, 300), "motion": carried}
    surfaces |= {"right": ff.FixedTemperature(far_end)} if far_end else {}
    solution = ff.solve(ff.Problem(ff.PlateFin(0.1, 0.02, 1e-3), ff.Material(200), surfaces))
    rising, falling = sorted(np.roots([200, -2700 * 900 * speed, -2 * 50 / 1e-3]))[::-1]
    # θ = a·exp(rising·(x − L)) + b·exp(falling·x)
    at_the_end = [1, np.exp(0.1 * falling)] if far_end else [rising, falling * np.exp(0.1 * falling)]
    a, b = np.linalg.solve([[np.exp(-0.1 * rising), 1], at_the_end], [100, far_end - 300 if far_end else 0])
    lost = 2 * 50 * 0.02 * (-a * np.expm1(-0.1 * rising) / rising + b * np.expm1(0.1 * falling) / falling)
    assert solution.heat_rate["faces"] == pytest.approx(lost, abs=3 * solution.heat_rate_error + 1e-5 * lost)


def test_the_temperature_of_a_cusp_that_no_mesh_reaches_gets_a_warning():
    """A concave parabolic fin ends at the air's temperature, but nears it only as the distance to the power 0.17."""
    with pytest.warns(ff.FinfemWarning, match="temperature may be off"):
        ff.solve(cooled(ff.ProfileFin(0.01, lambda x: 2e-3 * (1 - x / 0.01) ** 2, 2), 50, 100))
