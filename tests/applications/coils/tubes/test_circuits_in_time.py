from dataclasses import replace

import numpy as np
import pytest
from coils import AIR, chiller, coil_fin, heater
from scipy.integrate import simpson

import finfem as ff
from finfem.solving import solve_quietly

AREA = np.pi * (9.76e-3 - 2 * 0.12e-3 - 2 * 0.3e-3) ** 2 / 4
pytestmark = pytest.mark.filterwarnings("ignore:.*its end value is held")


def test_hot_water_enters_a_cold_coil():
    """The values are from fine linear triangles for the fin, and the Laplace transform in time."""
    keys = {"mass_flow": 0.18, "wall_material": ff.Material(390, 8900, 385), "time": ff.Transient(293.15, [2, 6, 9])}
    history = ff.solve(heater(coil_fin(tubes_per_row=6), **keys)).history
    assert [own.tube_side.outlet_temperature for own in history] == pytest.approx([293.45, 317.662, 322.406], abs=0.1)
    assert [own.air.outlet_temperature for own in history] == pytest.approx([298.694, 309.534, 311.442], abs=0.1)


def test_with_no_exchange_a_ramp_leaves_after_the_liquids_delay():
    delay, inlet = 990 * AREA * 2 / (0.05 / 4), ff.Table(t=[0, 100], values=[300, 350])
    solution = ff.solve(heater(inlet_temperature=inlet, h=1e-6, time=ff.Transient(300, [delay / 2, 2 * delay])))
    assert [own.tube_side.outlet_temperature for own in solution.history] == pytest.approx(
        [300, 300 + delay / 2], abs=0.05
    )


def test_the_stored_heat_is_that_of_liquid_wall_and_fin_and_balances_what_flows():
    fin, air = coil_fin(tubes_per_row=1), ff.Convection(1e-9, 293.15, velocity=2, fluid=AIR)
    times, inlet = np.linspace(0, 80, 161), ff.Table(t=[0, 5, 80], values=[293.15, 333.15, 333.15])
    keys = {"wall_material": ff.Material(16, 7900, 500), "time": ff.Transient(293.15, times[1:])}
    solution = ff.solve(heater(fin, air, inlet_temperature=inlet, **keys), 0.02)
    wall = np.pi * 9.52e-3**2 / 4 - AREA
    capacity = 2 * (AREA * 990 * 4180 + wall * 7900 * 500) + solution.mass * 900
    assert solution.stored_energy == pytest.approx(40 * capacity, rel=1e-4)
    given = [0, *(-own.tube_side.heat_rate for own in solution.history)]
    assert simpson(given, x=times) == pytest.approx(solution.stored_energy, rel=5e-3)


@pytest.mark.parametrize("key", ["mass_flow", "inlet_temperature", "velocity", "ambient"])
def test_a_step_in_either_inlet_leads_from_one_steady_state_to_the_other(key):
    before, after = {
        "mass_flow": (0.15, 0.08),
        "inlet_temperature": (281, 285),
        "velocity": (2, 1),
        "ambient": (300, 304),
    }[key]

    def problem(value, time=None):
        fin, air = coil_fin(tubes_per_row=2), ff.Convection(None, 300.15, velocity=2.0, relative_humidity=0.5)
        if key in ("velocity", "ambient"):
            return replace(chiller(fin, replace(air, **{key: value})), time=time)
        return replace(chiller(fin, air, **{key: value}), time=time)

    step = ff.Table(t=[0, 1, 1.01, 90], values=[before, before, after, after])
    run = solve_quietly(problem(step, ff.Transient("steady", [0.9, 90])))
    for moment, value in zip(run.history, (before, after), strict=True):
        steady = solve_quietly(problem(value))
        assert moment.coil.capacity == pytest.approx(steady.coil.capacity, rel=2e-3)
        assert moment.tube_side.pressure_drop == pytest.approx(steady.tube_side.pressure_drop, rel=2e-3)


def test_when_the_flow_stops_the_coil_takes_the_airs_temperature():
    flow = ff.Table(t=[0, 2, 600], values=[0.1, 0, 0])
    problem = heater(mass_flow=flow, h=None, circuits=3, time=ff.Transient("steady", [600]))
    solution = solve_quietly(replace(problem, solver=ff.Solver(tolerance=0.03)))
    assert solution.temperature.max == pytest.approx(293.15, abs=0.05) and abs(solution.tube_side.mass_flow) < 1e-9


def test_any_fin_can_start_from_its_steady_state():
    surfaces = {
        "base": ff.FixedTemperature(ff.Table(t=[0, 5, 6], values=[370, 370, 300])),
        "faces": ff.Convection(25, 300),
    }
    problem = ff.Problem(
        ff.PinFin(0.05, 0.005), ff.Material(200, 2700, 900), surfaces, time=ff.Transient("steady", [0.1])
    )
    solution = ff.solve(problem)
    assert solution.efficiency == pytest.approx(np.tanh(0.5) / 0.5, rel=1e-5) and abs(solution.stored_energy) < 1e-6
