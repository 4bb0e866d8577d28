"""A parameter in degrees is a temperature, and a formula that takes it for a difference gets a warning."""

import pytest
from fins import example

import finfem as ff
from finfem.extend import evaluate

TEMPERATURES = {"T0": "20 degC", "T1": "176 degF", "dT": "5 degC", "rise": "5 K", "mean": "= (T0 + T1)/2"}


def problem_with(key, formula):
    used = {name: value for name, value in TEMPERATURES.items() if name in formula}
    return example("hexagonal", parameters=TEMPERATURES if "mean" in formula else used, **{key: f"= {formula}"})


@pytest.mark.parametrize(
    ("key", "formula"),
    [
        ("surface__base__temperature", "368.15 + dT"),
        ("surface__base__temperature", "T1 - dT"),
        ("surface__base__temperature", "350 + dT*sin(x)"),
        ("surface__base__temperature", "where(x > 0, T1 + dT/2, T1)"),
        ("surface__air__h", "60*((T - 293)/dT)^0.25"),
        ("surface__air__h", "where(T > T0 + dT, 60, 30)"),
        ("surface__air__h", "12*dT"),
    ],
)
def test_degrees_that_are_used_as_a_difference_get_a_warning(key, formula):
    with pytest.warns(ff.FinfemWarning) as caught:
        problem_with(key, formula)
    assert any("parameters.dT" in str(warning.message) and "278.15 K" in str(warning.message) for warning in caught)


@pytest.mark.filterwarnings("ignore:.*no formula uses it")
@pytest.mark.parametrize(
    ("key", "formula", "value"),
    [
        ("surface__base__temperature", "T1 + rise", 358.15),
        ("surface__base__temperature", "mean - 10", 313.15),
        ("surface__base__temperature", "T0 + (T1 - T0)*exp(-x^2)", 353.15),
        ("surface__base__temperature", "where(x < 1, T1, 300)", 353.15),
        ("surface__air__h", "200 + 0.1*(T - T0)", 206),
        ("surface__air__h", "60*(T/T1)^0.25", 60),
        ("surface__air__h", "60*T/T1", 60),
        ("surface__air__h", "1e-8*(T^4 - T1^4) + max(T0 - 273.15, 0)", 20),
    ],
)
def test_degrees_that_are_used_as_a_temperature_get_none(key, formula, value):
    inputs = {name: given for name, given, _ in problem_with(key, formula).inputs}
    where = {"T": 353.15, "x": 0.0}
    assert evaluate(inputs[key.replace("__", ".")], where) == pytest.approx(value)
