"""Transients."""

import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import pyvista
from fins import COLD, HEXAGON, HOT, PIN, RECTANGLE, STRIP, cooled, example
from scipy.integrate import simpson, solve_ivp

import finfem as ff
from finfem.fem.solvers.radau import Radau
from finfem.fem.system import State
from finfem.heat.system import HeatSystem
from finfem.meshing.first_mesh import first_meshes

METAL = ff.Material(180, 2700, 900)
ALPHA = 180 / 2700 / 900


def series(t, length, m2):
    """The efficiency, and the gradient at the base, after a step in the base temperature of a uniform fin."""
    waves = (np.arange(20_000) + 0.5) * np.pi / length
    decay, m = np.exp(-ALPHA * (waves**2 + m2) * t) / (waves**2 + m2), math.sqrt(m2)
    return math.tanh(m * length) / (m * length) - 2 / length**2 * decay.sum(), m * math.tanh(
        m * length
    ) + 2 / length * (waves**2 * decay).sum()


@pytest.mark.parametrize("h", [100.0, lambda t: 100 + 0 * t], ids=["projection", "steps"])
@pytest.mark.parametrize(
    ("fin", "base", "length", "section", "m2"),
    [
        (PIN, "base", 0.05, math.pi * 6.25e-6, 400 / 0.9),
        (STRIP, "bottom", 0.015, 12e-6, 200 / 0.054),
        (replace(STRIP, model="solid"), "bottom", 0.015, 12e-6, 200 / 0.054),
    ],
    ids=["rod", "plate", "solid"],
)
def test_a_step_follows_the_series(fin, base, length, section, m2, h):
    solid = getattr(fin, "model", "") == "solid"
    times = length**2 / ALPHA * np.array([0.05, 0.3] if solid else [1e-3, 0.03, 0.3, 3])
    for moment in ff.solve(cooled(fin, METAL, h, base=base, time=ff.Transient(COLD, times))).history:
        efficiency, gradient = series(moment.time, length, m2)
        assert abs(moment.efficiency - efficiency) <= moment.efficiency_error + 3e-5 * solid
        assert abs(moment.heat_rate["base"] / (180 * section * 100) + gradient) <= (5e-4 if solid else 1e-4) * gradient


def test_examples_agree_with_ngsolve():
    assert ff.solve(example("nafems_t3")).probes["B"] == pytest.approx(309.753115, abs=2e-3)
    for name, efficiencies in [
        ("two_metals", [0.819951537, 0.441446119]),
        ("oval_transient", [0.624542613, 0.938955787, 0.949627531]),
    ]:
        assert [moment.efficiency for moment in ff.solve(example(name)).history] == pytest.approx(
            efficiencies, abs=1e-5
        )


def test_the_steps_are_of_fifth_order():
    """A fin with nothing held stays uniform, so it obeys one ordinary differential equation."""
    problem = ff.Problem(PIN, METAL, {"faces": ff.Convection(lambda t: 100 + 2 * t, 300)}, time=ff.Transient(400, [40]))
    system = HeatSystem(problem, first_meshes(problem, 1e-5), 1)
    exact = 100 * math.exp(-800 / 2700 / 900 * (100 * 40 + 40**2))
    errors = []
    for count in (4, 8):
        stepper = Radau(system, State(system.uniform(400)), 1e-8)
        for _ in range(count):
            stepper._linearise()
            stepper.state = stepper.step(40 / count)[0].state_at(system, stepper.state.t + 40 / count)
        errors.append(abs(stepper.state.u[0] + system.scale.reference - 300 - exact))
    assert math.log2(errors[0] / errors[1]) == pytest.approx(5, abs=0.25)


def test_energy_balances_over_a_nonlinear_run():
    material = ff.Material(
        lambda T: 30 + 0.1 * T, lambda T: 8000 - 0.4 * T, ff.Table(T=[250, 500, 900], values=[400, 700, 550]), 2e6
    )
    surfaces = {
        "base": ff.FixedTemperature(lambda t: 300 + 400 * (1 - np.exp(-(t**2) / 4))),
        "faces": [ff.Convection(lambda t: 40 + 10 * t, 300), ff.Radiation(0.8, 300)],
    }
    solution = ff.solve(
        ff.Problem(
            replace(HEXAGON, thickness=5e-4), material, surfaces, time=ff.Transient(300, np.linspace(0.1, 6, 60))
        ),
        1e-3,
    )
    gains = [2e6 * solution.volume - sum(moment.heat_rate.values()) for moment in solution.history]
    assert solution.stored_energy - solution.history[0].stored_energy == pytest.approx(simpson(gains, dx=0.1), rel=2e-5)


def test_a_step_with_properties_that_depend_on_temperature_is_the_kirchhoff_transform():
    """With k and ρc in proportion, ∫k dT obeys the linear equation."""
    material = ff.Material(lambda T: 180 * (1 + (T - COLD) / 50), 2700, lambda T: 900 * (1 + (T - COLD) / 50))
    solution = ff.solve(cooled(PIN, material, 0, time=ff.Transient(COLD, [2.0])))
    assert solution.heat_rate["base"] == pytest.approx(
        -180 * math.pi * 6.25e-6 * 200 * series(2.0, 0.05, 1e-12)[1], rel=1e-4
    )


def test_nothing_rings_after_a_step():
    base = ff.Table(t=[0, 1, 1.001, 30], values=[COLD, COLD, HOT, HOT])
    surfaces = {"base": ff.FixedTemperature(base), "faces": ff.Convection(100, COLD)}
    times = 1.001 + np.geomspace(0.01, 20, 40)
    history = ff.solve(
        ff.Problem(PIN, METAL, surfaces, probes={"near": (1e-3,)}, time=ff.Transient(COLD, times))
    ).history
    assert [moment.time for moment in history] == times.tolist()
    assert (np.diff([[m.probes["near"], m.heat_rate["base"]] for m in history], axis=0) > 0).all()
    assert history[-1].efficiency == pytest.approx(series(times[-1] - 1.0005, 0.05, 400 / 0.9)[0], rel=1e-4)


@pytest.mark.parametrize(
    "flux",
    [
        ff.Table(t=[0, 500, 500.01, 500.02, 1000], values=[0, 0, 2e6, 0, 0]),
        lambda t: np.where((t > 400) & (t < 420), 1e3, 0),
    ],
)
def test_a_short_pulse_is_not_stepped_over(flux):
    solution = ff.solve(ff.Problem(PIN, METAL, {"base": ff.HeatFlux(flux)}, time=ff.Transient(300, [1000])))
    assert solution.stored_energy == pytest.approx(2e4 * math.pi * 6.25e-6, rel=2e-4)
    assert solution.settling_time is None


def test_a_jump_in_a_formula_for_the_base():
    surfaces = {"base": ff.FixedTemperature(lambda t: HOT if t > 1 else COLD), "faces": ff.Convection(100, COLD)}
    solution = ff.solve(ff.Problem(PIN, METAL, surfaces, time=ff.Transient(COLD, [6])))
    assert abs(solution.efficiency - series(5, 0.05, 400 / 0.9)[0]) <= solution.efficiency_error


def test_radiative_cooling_follows_its_ordinary_differential_equation():
    solution = ff.solve(ff.Problem(STRIP, METAL, {"faces": ff.Radiation(0.9, 3)}, time=ff.Transient(900, end=600)))
    exact = solve_ivp(
        lambda t, T: -2 * 0.9 * 5.670374419e-8 * (T**4 - 81) / (2700 * 900 * 0.3e-3), (0, 600), [900], rtol=1e-10
    )
    assert len(solution.history) == 20
    assert solution.temperature.mean == pytest.approx(exact.y[0, -1], rel=1e-5)


def test_settling_time_is_found_beyond_the_last_output():
    solution = ff.solve(ff.Problem(STRIP, METAL, {"faces": ff.Convection(50, 300)}, time=ff.Transient(400, [1])))
    assert solution.settling_time == pytest.approx(math.log(100) * 2700 * 900 * 0.3e-3 / 100, rel=1e-4)


def test_all_effects_together_settle_on_their_steady_state():
    fin = replace(
        RECTANGLE,
        thickness=lambda x: 1.5e-4 - 2e-3 * x,
        slits=[[(8e-3, -5e-3), (9e-3, -5e-3), (9e-3, 5e-3), (8e-3, 5e-3)]],
    )
    air = [ff.Convection(60, 300, relative_humidity=0.6, capacity_rate=4), ff.Radiation(0.5, 310)]
    steady = ff.Problem(fin, ff.Material(name="aluminium"), {"base": ff.FixedTemperature(280, 2e5), "faces": air})
    late = ff.solve(replace(steady, time=ff.Transient(300, [60])), 5e-3)
    assert late.heat_rate == pytest.approx(ff.solve(steady).heat_rate, rel=2e-3)
    assert late.wet.latent_heat_rate < 0


def test_memory_does_not_grow_with_the_steps():
    def peak(end):
        surfaces = {"base": ff.FixedTemperature(lambda t: 300 + 10 * np.sin(t))}
        problem = ff.Problem(PIN, METAL, surfaces, time=ff.Transient(300, [end]), solver=ff.Solver(mesh_size=5e-4))
        tracemalloc.start()
        ff.solve(problem)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    peak(1)
    assert peak(150) < 1.3 * peak(15)


def test_a_run_is_saved_as_a_series_and_a_table(tmp_path):
    solution = ff.solve(example("oval_transient"))
    solution.save(tmp_path / "run.pvd")
    solution.save(tmp_path / "run.csv")
    reader = pyvista.get_reader(tmp_path / "run.pvd")
    assert reader.time_values == [0.2, 1, 3]
    assert reader.read()[0]["temperature"].min() == pytest.approx(solution.history[0].temperature.min, abs=0.05)
    table = np.genfromtxt(tmp_path / "run.csv", delimiter=",", names=True)
    assert table["efficiency"].tolist() == [moment.efficiency for moment in solution.history]


def test_a_run_needs_a_heat_capacity():
    with pytest.raises(ff.InputError, match=r"material\.density"):
        ff.solve(cooled(PIN, time=ff.Transient(300, [1])))


def test_the_estimate_covers_a_run_of_few_steps():
    surfaces = {"base": ff.FixedTemperature(736), "faces": ff.Radiation(0.9, 463)}
    material = ff.Material(lambda T: 151.3457 * (T / 300) ** 2, 2700, 900)
    problem = ff.Problem(ff.PinFin(10.2816e-3, 99.21e-6), material, surfaces, time=ff.Transient(463, [0.1177935]))
    rough = ff.solve(problem, 1e-3)
    assert abs(rough.efficiency - ff.solve(problem, 3e-6).efficiency) <= rough.efficiency_error
