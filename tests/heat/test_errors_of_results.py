"""Each result's own error covers its true one, and the tolerance can be aimed at any of them."""

import gc
import json
import math
import pickle
from dataclasses import replace

import designs
import pytest
from fins import EXAMPLES, HEXAGON, PIN, RING, cooled, example

import finfem as ff
from finfem.heat.system import HeatSystem
from finfem.results.tables import numbers_of
from finfem.view.text import summary

pytestmark = pytest.mark.filterwarnings("ignore::finfem.FinfemWarning")


def best(problem, tolerance):
    try:
        return ff.solve(problem, tolerance)
    except ff.SolverError as missed:
        return missed.solution


@pytest.mark.parametrize(
    ("design", "seeds", "tolerance", "fine"),
    [
        (designs.plate, 4, 1e-2, 1e-8),
        (designs.wet_plate, 2, 1e-3, 1e-6),
        (designs.plate_in_time, 1, 1e-3, 1e-5),
        (designs.stream, 1, 2e-3, 5e-5),
        (designs.heating_coil, 1, None, 1e-4),
        (designs.cooling_coil, 1, None, 3e-4),
        (designs.evaporator, 1, None, 5e-4),
        (designs.sink, 1, 1e-2, 5e-4),
        (designs.stressed_ring, 2, None, 5e-6),
        (designs.melting_rod, 2, None, 1e-3),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_each_error_covers_the_distance_from_a_much_finer_solve(design, seeds, tolerance, fine):
    for seed in range(seeds):
        problem = designs.seeded(design, seed)
        solution, truth = ff.solve(problem, tolerance), best(problem, fine)
        for moment, true_moment in zip(solution.history or [solution], truth.history or [truth], strict=True):
            values, true_values = numbers_of(moment), numbers_of(true_moment)
            solved = {key for key in values if not key.endswith(("error", "_scatter", "time")) and ".at." not in key}
            assert {key for key in solved - moment.errors.keys() if ".circuits." not in key} == set()
            distances = {key: abs(values[key] - true_values[key]) - 1e-11 * abs(values[key]) for key in moment.errors}
            assert {key: far for key, far in distances.items() if not far <= moment.errors[key]} == {}


def test_a_pins_errors_cover_its_closed_form():
    solution = ff.solve(cooled(PIN, h=600, probes={"half": [0.025]}, solver=ff.Solver(order=2, mesh_size=0.0125)))
    mL = math.sqrt(4 * 600 / 204 / 5e-3) * 0.05
    efficiency, area = math.tanh(mL) / mL, math.pi * 5e-3 * 0.05
    exact = {
        "efficiency": efficiency,
        "effectiveness": efficiency * area / (math.pi * 2.5e-3**2),
        "heat_rate.air": 600 * area * 100 * efficiency,
        "thermal_resistance": 1 / (600 * area * efficiency),
        "temperature.mean": 273.15 + 100 * efficiency,
    }
    values = numbers_of(solution)
    for key, value in exact.items():
        assert abs(values[key] - value) < solution.errors[key] < 0.2 * value, key
    assert (
        abs(solution.probes["half"] - 273.15 - 100 * math.cosh(mL / 2) / math.cosh(mL)) < solution.errors["probes.half"]
    )
    assert solution.errors["area"] == solution.errors["volume"] == 0


def test_a_curved_outlines_area_has_an_error_that_covers_it():
    solution = ff.solve(cooled(RING))
    assert (
        abs(solution.area - math.pi / 2 * (57.15e-3**2 - 25.4e-3**2)) <= solution.errors["area"] < 1e-6 * solution.area
    )


def test_the_released_errors_are_those_of_their_keys_and_json_has_all(cli):
    printed = json.loads(cli("solve", EXAMPLES / "assembly.toml", "--json")[1])
    errors = printed["errors"]
    assert max(errors[f"heat_rate.{name}"] for name in printed["heat_rate"]) == pytest.approx(
        printed["heat_rate_error"]
    )
    assert all(errors[f"joints.{name}"] > 0 for name in printed["joints"])
    assert all(errors[f"bodies.{name}.temperature.mean"] > 0 for name in printed["bodies"])


def test_only_exact_numbers_are_printed_without_an_error():
    rows = summary.rows(ff.solve(designs.seeded(designs.heating_coil, 0)))
    exact = [label for label, value, _ in rows if "±" not in value]
    assert exact == ["  its flow", "h", "Re / j / f", "exposed area", "unknowns"]


def test_another_methods_errors_are_its_distance_from_the_finite_elements():
    problem = cooled(HEXAGON)
    exact, rough = ff.solve(problem), ff.solve(replace(problem, solver=ff.Solver(method="fvm-fem")))
    assert rough.errors["temperature.mean"] == pytest.approx(abs(rough.temperature.mean - exact.temperature.mean), 0.01)


def test_a_solution_keeps_no_system_alive_and_takes_its_errors_to_another_process():
    def systems():
        gc.collect()
        return sum(isinstance(item, HeatSystem) for item in gc.get_objects())

    before = systems()
    solution = ff.solve(example("oval_transient"))
    copy = pickle.loads(pickle.dumps(solution))
    assert systems() == before
    assert copy.errors["stored_energy"] == solution.errors["stored_energy"] > 0
    assert systems() == before


@pytest.mark.parametrize(
    ("design", "goal", "tolerance", "kelvin"),
    [
        (designs.plate, "probes.p", 1e-6, 60),
        (designs.plate, "results.evenness", 1e-5, 60),
        (designs.plate_in_time, "temperature.min", 2e-5, 60),
        (designs.heating_coil, "coil.ua", 1e-3, None),
        (designs.stressed_ring, "stress.max_von_mises", 1e-3, None),
        (designs.stressed_ring, "stress.max_displacement", 5e-6, None),
        (designs.melting_rod, "melting_time", 2e-2, None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_goal_meets_the_tolerance_that_it_would_otherwise_miss(design, goal, tolerance, kelvin):
    problem = designs.seeded(design, 1 if design is designs.melting_rod else 0)
    usual = ff.solve(problem, tolerance)
    aimed = ff.solve(replace(problem, solver=ff.Solver(goal=goal)), tolerance)
    assert aimed.errors[goal] <= tolerance * (kelvin or numbers_of(aimed)[goal]) < usual.errors[goal]


def test_a_goal_that_cannot_be_met_is_said_as_a_missed_tolerance():
    """The temperature at the tip of a concave parabolic fin has no limit that a mesh can reach."""
    wedge = ff.ProfileFin(0.05, lambda x: 1e-4 * (1 - x / 0.05) ** 2, 0.02)
    with pytest.raises(ff.SolverError, match=r"tolerance of 1e-06 was missed.*temperature\.min") as missed:
        ff.solve(cooled(wedge, solver=ff.Solver(tolerance=1e-6, goal="temperature.min")))
    assert missed.value.solution.errors["temperature.min"] > 1e-4


@pytest.mark.parametrize("goal", ["temperature.maks", "unknowns", "melting_time", "exposed_heat"])
def test_an_unknown_goal_is_refused_with_the_choices(goal):
    with pytest.raises(ff.InputError, match=r"^solver\.goal: .*Choose from: .*temperature\.max"):
        ff.solve(example("hexagonal", solver__goal=goal))


def test_a_stress_in_time_goes_to_another_process_once_its_errors_have_been_read():
    ring = designs.seeded(designs.stressed_ring, 0)
    steel = replace(ring.material, density=7800, specific_heat=500)
    solution = ff.solve(replace(ring, material=steel, time=ff.Transient(450, [2, 5])), 5e-3)
    first = solution.history[0]
    assert first.errors["stress.max_von_mises"] == first.stress.error > 0
    copy = pickle.loads(pickle.dumps(solution))
    assert copy.errors["stress.peak_von_mises"] == solution.stress.error
