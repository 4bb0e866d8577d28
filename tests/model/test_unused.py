"""An input that is accepted, but does not act as its user would expect, is named in a warning."""

from dataclasses import dataclass, replace

import pytest
from coils import AIR, heater
from fins import EXAMPLES, HEXAGON, HOT, PIN, STRIP, cooled, example
from sinks import SMALL, TWO_DEVICES, heated

import finfem as ff
from finfem.cli.templates import template
from finfem.extend import Condition
from finfem.io.case import Case, parse_toml
from finfem.io.schema import key_at
from finfem.model.checks.advice import input_warnings
from finfem.results import flat
from finfem.solving import solve_quietly

PULSE = ff.Table(t=[0, 1, 1.001, 10], values=[50, 50, 5, 5])
WARMING = ff.Table(t=[0, 10], values=[330, 340])
BANK = Case(parse_toml(template("bank")))


def named(problem, words):
    """The keys of the warnings about the input that have these words."""
    return [warning.partition(":")[0] for warning in input_warnings(problem) if words in warning]


def steady_cases():
    cases = [Case(TWO_DEVICES), BANK, *map(Case.read, sorted(EXAMPLES.glob("*.toml")))]
    return [case for case in cases if "time" not in case.data]


def test_every_key_that_may_vary_in_time_is_named_in_a_steady_case():
    tried = set()
    for case in steady_cases():
        assert not named(case.problem(), "varies")
        for key in flat(case.data):
            declared = key_at(key.split("."))
            if declared and "t" in declared.varies and (number := case.number(key)):
                problem = case.with_values({key: f"= {number} + t"}).problem()
                assert key in named(problem, "varies in time")
                tried.add(key)
    assert {"device.front.power", "tube_side.mass_flow", "body.hot.material.heat_source"} <= tried


@dataclass(frozen=True)
class Daylight(Condition):
    reads = "t"

    def outward_flux(self, T, where):
        return -where["t"]


def test_a_stress_a_field_and_a_users_condition_are_named_too():
    problem = cooled(HEXAGON)
    field = ff.ScalarField(ff.WeakForm(lambda T, v, w: w.c * v), held={"base": PULSE})
    problem = replace(
        problem,
        surfaces={**problem.surfaces, "edge": Daylight()},
        fields={"c": field},
        stress=ff.Stress(300, pressure={"base": PULSE}),
    )
    assert named(problem, "varies in time") == ["surface.edge", "fields.c.held", "stress.pressure"]
    assert not named(replace(problem, time=ff.Transient(300, 1.0)), "varies in time")


def test_the_steady_state_is_that_of_the_value_at_the_start():
    with pytest.warns(ff.FinfemWarning, match="surface.air.h: varies in time"):
        frozen = ff.solve(cooled(PIN, h=PULSE))
    assert frozen.efficiency == pytest.approx(ff.solve(cooled(PIN, h=50)).efficiency)


TIMED_PIN = cooled(PIN, h=PULSE)
TIMED_COIL = heater(mass_flow=ff.Table(t=[0, 1], values=[0.2, 0.3]))
STUDIES = {
    "curve": lambda: ff.efficiency_curve(TIMED_PIN),
    "curve of a coil": lambda: ff.efficiency_curve(TIMED_COIL, tolerance=0.1),
    "converge": lambda: ff.converge(TIMED_PIN),
    "compare": lambda: ff.compare(TIMED_PIN),
    "sensitivities": lambda: ff.sensitivities(TIMED_PIN, "efficiency", ["fin.length"]),
    "fit": lambda: ff.fit(TIMED_PIN, "material.conductivity", {"efficiency": 0.8}),
    "optimize": lambda: ff.optimize(TIMED_PIN, {"fin.length": (0.04, 0.06)}, maximize="heat_rate"),
    "continuation": lambda: ff.continuation(TIMED_PIN, {"material.conductivity": (200, 210)}),
    "select": lambda: ff.select(TIMED_COIL, 100, rows=[2], fins_per_inch=[14], circuits=[4]),
    "part load": lambda: ff.part_load(TIMED_COIL, [1], [1]),
}


@pytest.mark.parametrize("study", STUDIES)
def test_a_study_of_the_steady_state_names_what_varies_in_time(study):
    with pytest.warns(ff.FinfemWarning, match="^(surface.air.h|tube_side.mass_flow): varies in time"):
        STUDIES[study]()


def test_a_coil_in_time_says_that_it_is_compared_in_its_steady_state():
    with pytest.warns(ff.FinfemWarning) as caught:
        ff.compare(heater(inlet_temperature=WARMING, time=ff.Transient(300, 1.0)))
    assert [str(warning.message).partition(":")[0] for warning in caught] == ["time", "tube_side.inlet_temperature"]


@pytest.mark.parametrize(
    ("name", "key", "axis", "is_missing"),
    [
        ("boiling_pin", "surface.liquid.h", "y", True),
        ("boiling_pin", "surface.liquid.h", "x", False),
        ("hexagonal", "surface.air.h", "z", True),
        ("economizer", "surface.gas.h", "z", False),
        ("evaporator", "material.conductivity", "z", True),
        ("chilled_water", "material.conductivity", "z", False),
        ("latent_store", "surface.inside.h", "y", True),
    ],
)
def test_a_value_that_varies_along_an_axis_that_is_not_solved(name, key, axis, is_missing):
    problem = example(name, **{key: f"= 200 + {axis}"})
    assert named(problem, f"taken at {axis} = 0") == [key] * is_missing


MELTING_WALL = {"name": "copper", "latent_heat": 2e5, "melting": "10 degC"}
SLIT_IN_THE_TUBE = [[[0, 0], ["1 mm", 0], ["1 mm", "1 mm"]]]
GIVEN_FLUID = AIR.stated()
RADIATING = {"emissivity": 0.9, "view_factors": True, "h": 10, "ambient": "20 degC"}


@pytest.mark.parametrize(
    ("name", "values", "key"),
    [
        ("chilled_water", {"tube_side.wall_material": MELTING_WALL}, "tube_side.wall_material.latent_heat"),
        ("chilled_water", {"tube_side.wall_material": "rt35hc"}, "tube_side.wall_material.latent_heat"),
        ("hexagonal", {"surface.edge": RADIATING}, "surface.edge.view_factors"),
        ("assembly", {"body.cold.surface.faces": RADIATING}, "body.cold.surface.faces.view_factors"),
        ("hexagonal", {"fin.slits": SLIT_IN_THE_TUBE}, "fin.slits.0"),
        ("szucs_slotted", {"fin.pitch": "2 mm"}, "fin.pitch"),
        ("heat_sink", {"surface.air.fluid": GIVEN_FLUID, "surface.air.altitude": 1500}, "surface.air.altitude"),
        (
            "heat_sink",
            {"surface.air.velocity": 0, "surface.air.pressure_drop_multiplier": 2},
            "surface.air.pressure_drop_multiplier",
        ),
        ("heat_sink", {"surface.air.duct.width": 80}, "surface.air.duct.width"),
    ],
)
def test_an_input_that_has_no_effect_is_named(name, values, key):
    assert named(example(name, **values), "") == [key]


def test_a_banks_limits_that_cannot_be_checked_are_named():
    assert named(BANK.with_values({"surface.air.gas.so3_share": 0.02}).problem(), "") == ["surface.air.gas.so3_share"]
    in_a_fluid = {"surface.air.gas": None, "surface.air.fluid": GIVEN_FLUID, "fin.tip_limit": "400 degC"}
    assert named(BANK.with_values(in_a_fluid).problem(), "") == ["fin.tip_limit"]


def test_what_acts_or_only_describes_a_material_is_not_named():
    radiating = {"base": ff.FixedTemperature(400, on="left"), "faces": ff.Radiation(0.9, 300, view_factors=True)}
    assert not input_warnings(ff.Problem(replace(STRIP, pitch=2e-3), ff.Material(name="15mo3"), radiating))
    sulphurous = {"fuel": {"C": 0.86, "H": 0.13, "S": 0.01}, "excess_air": 0.2, "so3_share": 0.02}
    assert not input_warnings(BANK.with_values({"surface.air.gas": sulphurous}).problem())


@pytest.mark.parametrize(
    ("values", "key"),
    [
        ({"surface.air.f": 0.05, "surface.air.correlation": "plain_fin"}, "correlation"),
        ({"fin.layout": "inline", "surface.air.pressure_drop_multiplier": 2}, "pressure_drop_multiplier"),
    ],
)
def test_a_coils_key_for_a_correlation_that_is_not_used(values, key):
    with pytest.warns(ff.FinfemWarning, match=f"surface.air.{key}: has no effect"):
        ff.solve(example("evaporator", surface__air__h=60, **values), 0.1)


@pytest.mark.parametrize(("duct", "is_named"), [(None, True), (ff.Duct(0.04, 0.03), False)])
def test_an_orientation_is_named_where_buoyancy_is_not_counted(duct, is_named):
    air = ff.Convection(None, 300, velocity=2, duct=duct, orientation="fins_up")
    solution = solve_quietly(heated(SMALL, air, solver=ff.Solver(tolerance=0.1)))
    assert any("orientation: has no effect" in warning for warning in solution.warnings) == is_named


def test_a_law_for_j_and_f_names_what_varies_in_time_before_it_solves_any_flow():
    with pytest.raises(ff.FinfemWarning, match="ambient: varies in time"):
        ff.correlate(heater(air=ff.Convection(60, WARMING, velocity=2)), [1, 2])


@pytest.mark.filterwarnings("ignore:the field does not solve")
def test_a_users_own_field_is_rated_with_the_same_warning():
    basis = ff.scikit_fem.basis(PIN)
    with pytest.warns(ff.FinfemWarning, match="surface.air.h: varies in time"):
        ff.scikit_fem.solution(TIMED_PIN, basis, basis.zeros() + HOT)


def test_a_modulus_with_a_point_between_its_thousands_is_implausible():
    problem = example("hexagonal", material__youngs_modulus="210.000 N/mm2")
    assert named(problem, "does not separate thousands") == ["material.youngs_modulus"]


def test_a_correlation_beside_a_given_h_is_said_to_give_only_the_pressure_drop():
    with pytest.warns(ff.FinfemWarning, match="surface.air.correlation: gives only the pressure drop"):
        ff.solve(example("evaporator", surface__air__h=60, surface__air__correlation="plain_fin"), 0.1)


def test_a_whole_coil_is_not_told_to_set_the_view_factors_that_it_refuses():
    warnings = solve_quietly(example("chilled_water", surface__air__emissivity=0.9, solver__tolerance=0.1)).warnings
    [warning] = [warning for warning in warnings if "see the next fins" in warning]
    assert "view_factors" not in warning and "remove the emissivity" in warning
