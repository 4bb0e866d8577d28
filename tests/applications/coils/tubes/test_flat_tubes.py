import math
from dataclasses import replace

import pytest
from coils import AIR, WATER

import finfem as ff
from finfem.applications.coils.rating.tubes import Tubes
from finfem.solving import solve_quietly

LOUVRES = {"louvre_pitch": 1.2e-3, "louvre_length": 6.6e-3, "louvre_angle": math.radians(27)}
CORE = ff.FlatTubeCoil(
    ff.FlatTube(20e-3, 2e-3), 10e-3, 0.1e-3, pitch=1.3e-3, tubes_per_row=6, finned_length=0.5, **LOUVRES
)
PORTED = replace(CORE, tube=ff.FlatTube(20e-3, 2e-3, wall=0.3e-3, ports=12, web=0.25e-3))
ALUMINIUM = ff.Material(204.0)


def effectiveness(h, rows):
    reduced = math.sqrt(2 * h / 204 / 0.1e-3) * 4e-3
    return -math.expm1(
        -rows * h * 2 * 20e-3 * (8e-3 * math.tanh(reduced) / reduced + 1.2e-3) / (1.177 * 3 * 1007 * 13e-6)
    )


@pytest.mark.parametrize("rows", [1, 2])
def test_louvred_fins_give_the_rating_by_hand(rows):
    surfaces = {"base": ff.FixedTemperature(350.0), "faces": ff.Convection(None, 300.0, velocity=3.0, fluid=AIR)}
    air, flux = ff.solve(ff.Problem(replace(CORE, rows=rows), ALUMINIUM, surfaces)).air, 1.177 * 3 / (0.8 * 1.2 / 1.3)
    sizes = 1.2e-3, 6.6e-3, 1.3e-3, 8e-3, 0.1e-3, 20e-3, 10e-3
    j, f = ff.correlations.louvred_flat_tube(flux * 1.2e-3 / 1.85e-5, math.radians(27), *sizes)
    h = j * flux * 1007 * AIR.prandtl ** (-2 / 3)
    assert air.outlet_temperature == pytest.approx(300 + 50 * effectiveness(h, rows), abs=0.005)
    assert air.applied_h == pytest.approx(h, rel=0.01)
    assert air.pressure_drop == pytest.approx(f * rows * 20e-3 * 2 * 9.2e-3 / (8e-3 * 1.2e-3) * flux**2 / 2 / 1.177)


def test_wet_louvred_fins_lose_more_pressure():
    def air_at(humidity):
        air = ff.Convection(None, 300.0, velocity=2.0, relative_humidity=humidity)
        return ff.solve(ff.Problem(CORE, ALUMINIUM, {"base": ff.FixedTemperature(280.0), "faces": air})).air

    dry, wet = air_at(0.2), air_at(0.8)
    assert 1.1 < wet.pressure_drop / dry.pressure_drop < 2
    assert "RMS error" in wet.pressure_drop_scatter_basis


def test_ports_add_to_the_bore_and_passes_follow_each_other():
    side = ff.TubeSide(WATER, 350.0, mass_flow=0.02, passes=[6], h=3000.0, wall_material=ff.Material(1e5))
    problem = ff.Problem(
        PORTED, ALUMINIUM, {"faces": ff.Convection(100.0, 300.0, velocity=3.0, fluid=AIR)}, tube_side=side
    )
    perimeter = 2 * (18e-3 - 11 * 0.25e-3) + math.pi * 1.4e-3 + 22 * 1.4e-3
    assert Tubes.of(problem).bore == pytest.approx((perimeter, (18e-3 - 11 * 0.25e-3) * 1.4e-3 + math.pi * 0.7e-3**2))
    of_air = 1.177 * 3 * 1007 * 0.06 * 0.5
    units = 1 / (1 / -math.log1p(-effectiveness(100, 1)) + of_air / (3000 * perimeter * 3))
    leaving = 300 + 50 * math.exp(of_air * math.expm1(-units) / (0.02 * 4180))
    assert ff.solve(problem).tube_side.outlet_temperature == pytest.approx(leaving, abs=0.05)
    # The fins carry heat from the first pass to the second.
    assert (
        0.3
        < ff.solve(replace(problem, tube_side=replace(side, passes=[4, 2]))).tube_side.outlet_temperature - leaving
        < 1
    )


def test_a_microchannel_condenser_balances_and_says_that_its_ports_are_small():
    side = ff.TubeSide("R134a", 345.0, saturation_temperature=323.0, subcooling=5.0, passes=[3, 2, 1])
    solution = solve_quietly(
        ff.Problem(PORTED, ALUMINIUM, {"faces": ff.Convection(None, 305.0, velocity=2.5)}, tube_side=side)
    )
    assert solution.tube_side.heat_rate == pytest.approx(-solution.heat_rate["faces"], rel=1e-6)
    assert list(solution.tube_side.phase_starts) == ["vapour", "two_phase", "liquid"]
    assert "bore of 1.3" in " ".join(solution.warnings)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: replace(CORE, tube=ff.RoundTube(5e-3)), "must be 'flat'"),
        (lambda: replace(CORE, louvre_angle=27), "at most"),
        (lambda: replace(CORE, louvre_pitch=None), "louvre_pitch: is missing"),
        (lambda: replace(CORE, louvre_length=9e-3), "between two tubes"),
        (lambda: replace(PORTED.tube, ports=80), "fill the tube"),
        (lambda: ff.Problem(PORTED, ALUMINIUM), "tube.ports"),
    ],
)
def test_bad_input_is_refused(make, words):
    with pytest.raises(ff.InputError, match=words):
        make()
