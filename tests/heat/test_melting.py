"""Melting and freezing, against Neumann's solution, a plain finite volume solver, and the balance of energy."""

import math
from dataclasses import replace

import numpy as np
import pytest
from coils import coil_fin, heater
from fins import example
from scipy.optimize import brentq

import finfem as ff
from benchmarks import peer_store
from benchmarks.speed.melting import as_a_problem

MELTING, DENSITY, HEAT, LATENT = 300.0, 900.0, 2000.0, 2e5
pytestmark = pytest.mark.filterwarnings("ignore:the melt's Rayleigh")


def wax(conductivity=0.2, **keys):
    return ff.Material(conductivity, DENSITY, HEAT, **{"latent_heat": LATENT, "melting": MELTING, **keys})


def slab(material, wall, initial, outputs, length=0.08, **keys):
    surfaces = {"base": ff.FixedTemperature(wall)}
    return ff.Problem(ff.StraightFin(length, 1, 1), material, surfaces, time=ff.Transient(initial, outputs), **keys)


def neumann(near, far, wall, initial, t):
    """The front's depth and the heat per area that has entered, for the conductivities at the wall and beyond."""
    first, second = near / DENSITY / HEAT, far / DENSITY / HEAT

    def imbalance(root):
        other = root * math.sqrt(first / second)
        arrives = near * abs(wall - MELTING) * math.exp(-(root**2)) / math.erf(root) / math.sqrt(math.pi * first)
        leaves = far * abs(MELTING - initial) * math.exp(-(other**2)) / math.erfc(other) / math.sqrt(math.pi * second)
        return arrives - leaves - DENSITY * LATENT * root * math.sqrt(first)

    root = brentq(imbalance, 1e-4, 3)
    return 2 * root * math.sqrt(first * t), 2 * near * (wall - MELTING) * math.sqrt(t / math.pi / first) / math.erf(
        root
    )


@pytest.mark.parametrize(
    ("wall", "initial", "liquid"),
    [(330, 292, 0.2), (330, 300, 0.2), (335, 290, 0.6), (270, 306, 0.12), (280, 300, 0.2)],
)
def test_a_front_moves_as_in_neumanns_solution(wall, initial, liquid):
    solution = ff.solve(slab(wax(liquid_conductivity=liquid), wall, initial, [600, 1800]))
    for moment in solution.history:
        depth, heat = neumann(*((liquid, 0.2) if wall > MELTING else (0.2, liquid)), wall, initial, moment.time)
        molten = depth / 0.08 if wall > MELTING else 1 - depth / 0.08
        assert abs(moment.melt_fraction - molten) <= moment.melt_fraction_error <= 5e-3 * max(molten, 0.05)
        assert moment.stored_energy == pytest.approx(heat, rel=5e-3)
        assert abs(moment.heat_rate["base"] + heat / 2 / moment.time) <= moment.heat_rate_error


@pytest.mark.parametrize("end", [40_000, 1e6, 1e9])
@pytest.mark.parametrize(("wall", "name"), [(320, "melting_time"), (280, "freezing_time")])
def test_the_time_to_melt_is_when_the_front_is_nearly_through(wall, name, end):
    solution = ff.solve(slab(wax(), wall, MELTING, [1000, end], length=0.01))
    expected = (0.0099 / neumann(0.2, 0.2, wall, MELTING, 1)[0]) ** 2
    assert abs(getattr(solution, name) - expected) <= getattr(solution, f"{name}_error") < 0.01 * expected
    assert getattr(solution.history[0], name) is None
    assert solution.to_dict()[name] == getattr(solution, name)


@pytest.mark.parametrize("seed", range(4))
def test_a_straight_front_on_a_plate_is_within_its_estimate(seed):
    rng = np.random.default_rng(seed)
    wall, depth = MELTING + 10 ** rng.uniform(0, 1.5), rng.uniform(0.015, 0.045)
    plate = ff.PlateFin(0.05, rng.uniform(0.003, 0.02), 0.01)
    t = (depth / neumann(0.2, 0.2, wall, MELTING, 1)[0]) ** 2
    solution = ff.solve(ff.Problem(plate, wax(), {"left": ff.FixedTemperature(wall)}, time=ff.Transient(MELTING, t)))
    assert abs(solution.melt_fraction - depth / 0.05) <= solution.melt_fraction_error <= 5e-3 * solution.melt_fraction


@pytest.mark.parametrize("end", [5e4, 1e7])
def test_a_wall_just_above_the_melting_point_of_a_cold_solid(end):
    """Stefan's time for 1 K, with the sensible heat. The solid warms long before the front has gone far."""
    solution = ff.solve(slab(wax(), MELTING + 1, MELTING - 8, end, length=0.01))
    converged = ff.solve(slab(wax(), MELTING + 1, MELTING - 8, 5e4, length=0.01), 5e-4).melting_time
    assert 1 < converged / (DENSITY * LATENT * 0.0099**2 / (2 * 0.2)) < 1.02
    assert abs(solution.melting_time - converged) <= solution.melting_time_error


@pytest.mark.parametrize("end", [1e4, 1e8])
def test_a_metal_melts_at_one_temperature_behind_a_weak_film(end):
    surfaces = {"base": ff.Convection(10, MELTING + 20)}
    problem = ff.Problem(ff.StraightFin(0.01, 1, 1), wax(200), surfaces, time=ff.Transient(MELTING - 8, end))
    solution = ff.solve(problem)
    per_film = DENSITY * 0.01 / 10
    expected = per_film * (HEAT * math.log(28 / 20) + 0.99 * LATENT / 20 * (1 + 10 * 0.01 / 200 / 2))
    assert abs(solution.melting_time - expected) <= solution.melting_time_error


def test_a_plates_time_to_melt_does_not_depend_on_one_late_output():
    problem = ff.Problem(
        ff.PlateFin(0.02, 0.01, 0.01), wax(), {"left": ff.FixedTemperature(320)}, time=ff.Transient(MELTING, 1e8)
    )
    solution, expected = ff.solve(problem), (0.0198 / neumann(0.2, 0.2, 320, MELTING, 1)[0]) ** 2
    assert abs(solution.melting_time - expected) <= solution.melting_time_error <= 0.01 * expected


@pytest.mark.parametrize(("base", "molten"), [(330, 0.75), (ff.Table(t=[0, 100, 1e6], values=[330, 310, 310]), 0.5)])
def test_a_run_from_a_steady_front_ends_at_the_steady_front(base, molten):
    ends = {"base": ff.FixedTemperature(base), "tip": ff.FixedTemperature(290)}
    solution = ff.solve(ff.Problem(ff.StraightFin(0.02, 1, 1), wax(), ends, time=ff.Transient("steady", 1e6)), 0.02)
    assert abs(solution.melt_fraction - molten) <= solution.melt_fraction_error


def test_a_cycle_with_a_melt_is_the_last_of_many():
    def solved(time):
        surfaces = {"base": ff.Convection(40, lambda t: 302 + 10 * np.sin(2 * np.pi * t / 3600))}
        surfaces["tip"] = ff.Convection(40, 295)
        return ff.solve(ff.Problem(ff.StraightFin(0.005, 1, 1), wax(melting=(299, 301)), surfaces, time=time), 0.03)

    cycle, last = solved(ff.Transient("periodic", [1800, 3600])), solved(ff.Transient(295, [19_800, 21_600]))
    for found, expected in zip(cycle.history, last.history, strict=True):
        assert found.melt_fraction == pytest.approx(expected.melt_fraction, abs=0.01)


def test_a_convergence_study_of_stefans_slab_extrapolates_to_neumanns_heat():
    study = ff.converge(slab(wax(), 330, MELTING, 3600, length=0.02))
    heat = neumann(0.2, 0.2, 330, MELTING, 3600)[1]
    errors = [abs(level.value / heat - 1) for level in study.levels]
    assert study.quantity == "stored_energy" and errors[-1] < min(2e-3, errors[0] / 4)


@pytest.mark.parametrize(("order", "slope"), [(1, 2), (2, 1)])
def test_the_figure_of_a_convergence_study_has_the_slope_of_a_front(order, slope):
    study = ff.converge(slab(wax(), 330, MELTING, 3600, length=0.02), [4e-3, 2e-3, 1e-3], order=order)
    by_theory = study.plot().axes[0].lines[-1]
    log_sizes, log_distances = np.log(by_theory.get_data())
    assert by_theory.get_label() == f"slope {slope}"
    assert np.diff(log_distances) / np.diff(log_sizes) == pytest.approx(slope)


@pytest.mark.parametrize("step", [None, 1000])
@pytest.mark.filterwarnings("ignore:time.step")
def test_any_step_conserves_the_energy(step):
    time, material = ff.Transient(290, [1000, 2000], step=step), wax(melting=(299, 302))
    problem = ff.Problem(ff.StraightFin(0.02, 1, 1), material, {"base": ff.HeatFlux(700)}, time=time)
    assert [own.stored_energy for own in ff.solve(problem).history] == pytest.approx([7e5, 14e5], rel=1e-6)


def test_two_substances_that_touch_each_melt_in_their_turn():
    fin = ff.StraightFin(0.01, 1, 1, regions={"low": 0.004, "high": 0.006})
    surfaces = {"base": ff.FixedTemperature(310)}
    problem = ff.Problem(fin, wax(), surfaces, regions={"high": wax(melting=320)}, time=ff.Transient(290, 1e5))
    solution = ff.solve(problem)
    assert solution.melt_fraction == pytest.approx(0.4, abs=2e-3)
    assert solution.stored_energy == pytest.approx(DENSITY * (0.01 * HEAT * 20 + 0.004 * LATENT), rel=2e-3)


def test_a_finned_store_agrees_with_finite_volumes():
    store = peer_store.Store(24, 28, 70, 80, 1, 12, 335.0, (60.0, 240.0))
    coarse, fine = (peer_store.melted(store, peer_store.Grid(n, 80 * n)) for n in (1, 2))
    found = [(own.melt_fraction, own.stored_energy) for own in ff.solve(as_a_problem(store)).history]
    assert np.ravel(found) == pytest.approx(1.5 * fine - 0.5 * coarse, rel=5e-3)


def test_a_store_with_lengthwise_fins_ends_with_all_its_heat():
    changes = {"fin__pitch": None, "fin__fins": 5, "time__outputs": ["100 h"], "solver__tolerance": 0.05}
    changes["surface__inside__ambient"] = "60 degC"
    solution = ff.solve(
        example(
            "latent_store",
            material__name=None,
            material={"conductivity": 200, "density": 2700, "specific_heat": 900},
            **changes,
        )
    )
    metal = math.pi * (0.008**2 - 0.007**2) + 5 * 0.5e-3 * 0.019
    paraffin = math.pi * (0.03**2 - 0.007**2) - metal
    assert solution.stored_energy == pytest.approx(metal * 2700 * 900 * 40 + paraffin * 880 * (8e4 + 215e3), rel=1e-3)


def test_a_solid_melts_as_its_rod_does():
    block = ff.PlateFin(0.02, 0.002, 0.002, model="solid")
    problem = ff.Problem(block, wax(), {"left": ff.FixedTemperature(330)}, time=ff.Transient(MELTING, 900))
    solution = ff.solve(problem, 0.02)
    assert solution.melt_fraction == pytest.approx(neumann(0.2, 0.2, 330, MELTING, 900)[0] / 0.02, rel=0.02)


def test_a_steady_front_lies_at_the_melting_point():
    ends = {"base": ff.FixedTemperature(330), "tip": ff.FixedTemperature(290)}
    assert ff.solve(ff.Problem(ff.StraightFin(0.1, 1, 1), wax(), ends)).melt_fraction == pytest.approx(0.75, abs=2e-3)


def test_the_derivatives_of_the_melt_are_neumanns():
    solution = ff.solve(slab(wax(melting=(299.75, 300.25)), 330, 295, 1800))
    # The depth goes as the root of k.
    expected = solution.melt_fraction / 2 / 0.2
    assert solution.gradient("melt_fraction", "material.conductivity").total == pytest.approx(expected, rel=0.03)
    slopes = solution.sensitivities("stored_energy", "material.conductivity")
    assert slopes["material.conductivity"] == pytest.approx(solution.stored_energy / 2 / 0.2, rel=0.03)


@pytest.mark.parametrize("t", [1500, 2100])
def test_the_heat_rate_of_a_sharp_front_goes_as_the_root_of_k(t):
    solution = ff.solve(slab(wax(), 310, MELTING, t, length=0.01))
    expected = -neumann(0.2, 0.2, 310, MELTING, t)[1] / 2 / t / (2 * 0.2)
    gradient = solution.gradient("heat_rate.base", "material.conductivity")
    assert gradient.total == pytest.approx(expected, rel=0.02)
    assert gradient.weights.sum() == pytest.approx(expected, rel=0.06)


def test_the_time_to_melt_goes_as_the_square_of_the_length():
    solution = ff.solve(slab(wax(), 320, MELTING, 1e5, length=0.01))
    slopes = solution.sensitivities("melting_time", "fin.length")
    assert slopes["fin.length"] == pytest.approx(2 * solution.melting_time / 0.01, rel=0.01)


def test_the_time_to_melt_falls_as_one_over_a_small_difference():
    solution = ff.solve(slab(wax(), MELTING + 0.5, MELTING, 2e5, length=0.01))
    slopes = solution.sensitivities("melting_time", "surface.base.temperature")
    assert slopes["surface.base.temperature"] == pytest.approx(-solution.melting_time / 0.5, rel=0.02)


def test_a_deep_melt_warns_of_its_convection_whatever_its_conductivity():
    deep, shallow = slab(wax(), 330, 295, 1800), slab(wax(), 305, 295, 30)
    with pytest.warns(ff.FinfemWarning, match="Rayleigh number"):
        ff.solve(deep)
    assert not ff.solve(shallow).warnings
    with pytest.warns(ff.FinfemWarning, match="Rayleigh number.*fitted to a test"):
        ff.solve(replace(deep, material=wax(liquid_conductivity=1.0)))
    with pytest.warns(ff.FinfemWarning, match="Rayleigh number"):
        ff.solve(replace(deep, time=None, surfaces={**deep.surfaces, "tip": ff.FixedTemperature(290)}))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"density": None}, "material.density"),
        ({"melting": None}, "material.melting"),
        ({"latent_heat": None}, "material.latent_heat"),
        ({"melting": (305, 300)}, "melting: has its liquidus below"),
    ],
)
def test_bad_input_is_refused_by_its_key(keys, message):
    with pytest.raises(ff.InputError, match=message):
        ff.solve(slab(replace(wax(), **keys), 330, 290, 100))


def test_a_cycle_that_just_melts_a_uniform_body_has_the_heat_of_its_lumped_model():
    """The body is molten at the end of each pulse, and freezes at its melting point for the rest of the cycle."""
    conductance, capacity = 0.5 / 21.3, DENSITY * HEAT * 1e-6
    pulse = ff.Table(t=[0, 50, 50.001, 100], values=[1e6, 1e6, 0, 0])
    cooling = {"faces": ff.Convection(conductance / 4e-4, MELTING - 21)}
    material = wax(200, heat_source=pulse)
    problem = ff.Problem(ff.StraightFin(0.01, 0.01, 0.01), material, cooling, time=ff.Transient("periodic", [50, 100]))
    molten, frozen = ff.solve(problem, 0.01).history

    def imbalance(peak):
        """The latent heat that the pulse gives, less that which the pause takes, for this peak above the plateau."""
        warming = -capacity / conductance * math.log(1 - peak / (1 / conductance - 21))
        cooling = capacity / conductance * math.log(1 + peak / 21)
        return (1 - 21 * conductance) * (50 - warming) - 21 * conductance * (50 - cooling)

    peak = brentq(imbalance, 0, 21)
    assert molten.temperature.mean == pytest.approx(MELTING + peak, abs=0.2)
    assert frozen.temperature.mean == pytest.approx(MELTING, abs=0.01)


@pytest.mark.filterwarnings("ignore:.*is implausible")
def test_a_whole_coils_time_to_melt_is_between_its_outputs_on_either_side():
    fins = ff.Material(200, 2700, 900, latent_heat=2e4, melting=(295, 305))
    run = ff.Transient(290, [0.5, 2, 8, 30])
    problem = heater(coil_fin(rows=1, tubes_per_row=1), material=fins, time=run, circuits=1)
    solution = ff.solve(replace(problem, solver=ff.Solver(tolerance=0.02, order=3, mesh_size=0.01)))
    before = max(moment.time for moment in solution.history if moment.melt_fraction < 0.99)
    after = min(moment.time for moment in solution.history if moment.melt_fraction >= 0.99)
    assert before < solution.melting_time <= after
    assert solution.melting_time_error < 0.3 * solution.melting_time
