"""A coil's stated scatter is what the band of its h does to it, and says whether it was measured."""

from dataclasses import replace

import numpy as np
import pytest
from coils import chiller, coil_fin, condenser, evaporator, heater

import finfem as ff
from finfem.applications.coils.correlations import two_phase
from finfem.applications.coils.rating.coil import air_side_of
from finfem.correlations import in_tubes
from finfem.solving import solve_quietly

NOT_COMPARED = "not compared with measurements"
DRY_AIR = {"ambient": 293.15, "velocity": 3.0}


def with_given_tubes(**air):
    surfaces = {"base": ff.FixedTemperature(333.15), "faces": ff.Convection(None, **DRY_AIR | air)}
    return ff.Problem(coil_fin(tube=ff.RoundTube(9.76e-3)), ff.Material(204), surfaces)


def with_water(**air):
    return heater(air=ff.Convection(None, **DRY_AIR | air), fluid="water", h=None, mass_flow=0.3, circuits=2)


def with_a_wanted_outlet(**air):
    problem = with_water(**air)
    return replace(problem, tube_side=replace(problem.tube_side, mass_flow=None, outlet_temperature=329.15))


def with_a_wanted_subcooling(**air):
    return condenser(air=ff.Convection(None, **DRY_AIR | air), mass_flow=None, subcooling=3.0)


@pytest.mark.parametrize("case", [with_given_tubes, with_water, with_a_wanted_outlet, with_a_wanted_subcooling])
def test_the_scatter_is_the_change_at_the_worse_end_of_the_band(case):
    coil = solve_quietly(case()).coil
    band = air_side_of(case()).correlation.heat_scatter.band
    at_the_ends = np.array([solve_quietly(case(h_multiplier=1 + sign * band)).coil.capacity for sign in (-1, 1)])
    assert coil.capacity_scatter == pytest.approx(abs(at_the_ends - coil.capacity).max(), rel=0.15)


def test_a_capacity_that_the_air_hardly_sets_has_the_error_of_measured_coils():
    coil = solve_quietly(evaporator(superheat=None, mass_flow=0.003)).coil
    assert coil.capacity_scatter == pytest.approx(two_phase.CAPACITY.band * coil.capacity)


def test_a_given_h_has_no_scatter_but_its_pressure_drops_have():
    solution = solve_quietly(heater(mass_flow=0.3))
    assert (solution.coil.capacity_scatter, solution.coil.capacity_scatter_basis) == (None, None)
    assert "Kang" in solution.air.pressure_drop_scatter_basis
    flow = solution.tube_side
    assert flow.pressure_drop_scatter == pytest.approx(in_tubes.PRESSURE_DROP.band * flow.pressure_drop)


@pytest.mark.parametrize(
    ("problem", "is_measured"),
    [
        (with_water(), True),
        (with_water(velocity=0.1), False),
        (with_water(velocity=6.0), False),
        (with_water(h_multiplier=2.0), False),
        (with_water(velocity=lambda z: 2 + z), False),
        (with_given_tubes(h_multiplier=2.0), False),
        (chiller(h_multiplier=2.0), False),
        (chiller(mass_flow=0.01), False),
        (chiller(coil_fin(pattern="louvred", louvre_height=1.2e-3, louvre_pitch=2e-3)), True),
        (chiller(coil_fin(pattern="slit", slit_height=1e-3, slit_breadth=2e-3, slit_count=4)), False),
    ],
)
def test_the_result_says_whether_its_kind_was_measured(problem, is_measured):
    solution = solve_quietly(problem)
    assert solution.coil.capacity_scatter_basis.startswith(NOT_COMPARED) != is_measured
    assert solution.coil.capacity_scatter_basis in str(solution)


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (chiller(mass_flow=0.055), "tube_side.mass_flow: the flow in the tubes is barely turbulent"),
        (chiller(coil_fin(finned_length=0.1)), "fin.finned_length: L/D = 11.2"),
        (condenser(mass_flow=0.002), "tube_side.mass_flow: a mass flux of 32 kg/(m² s) is outside"),
    ],
)
def test_tubes_outside_a_range_name_their_key(problem, words):
    assert any(warning.startswith(words) for warning in solve_quietly(problem).warnings)


def test_a_tuned_pressure_drop_claims_no_measurements():
    air = ff.Convection(None, **DRY_AIR, pressure_drop_multiplier=3.0)
    solution = solve_quietly(heater(air=air, fluid="water", h=None, mass_flow=0.3, pressure_drop_multiplier=4.0))
    for flow in (solution.air, solution.tube_side):
        assert flow.pressure_drop_scatter_basis.endswith("without your multiplier")


def test_a_liquid_between_plate_fins_is_warned_of():
    side = air_side_of(with_given_tubes(fluid=ff.Fluid(998.0, 1e-3, 0.6, 4180.0), velocity=0.1))
    assert [warning for warning in side.warnings if warning.startswith("surface.faces.fluid: Pr = 6.967 is outside")]
    assert side.correlation.heat_scatter.basis.startswith(NOT_COMPARED)


def test_the_band_of_wet_fins_grows_from_that_of_dry_ones():
    def band(relative_humidity):
        air = ff.Convection(None, 300.0, velocity=2.0, relative_humidity=relative_humidity)
        surfaces = {"base": ff.FixedTemperature(285.0), "faces": air}
        results = solve_quietly(replace(with_given_tubes(), surfaces=surfaces))
        return results.air.pressure_drop_scatter / results.air.pressure_drop

    dry, barely_wet, wet = band(0.2), band(0.405), band(0.9)
    assert dry < barely_wet < 1.2 * dry
    assert wet == pytest.approx(np.hypot(dry, 0.4))
