"""The gradients of what a coil has in its own way, against differences of whole solves."""

import pytest
from fins import EXAMPLES

import finfem as ff


def difference(name, result, key, value, settings):
    """Each solve has a mesh of its own, so the step is wide enough for their errors not to show."""

    def solved(factor):
        solution = ff.solve(ff.load(EXAMPLES / f"{name}.toml", {**settings, key: factor * value}))
        for part in result.split("."):
            solution = solution[part] if isinstance(solution, dict) else getattr(solution, part)
        return solution

    return (solved(1.05) - solved(0.95)) / (0.1 * value)


@pytest.mark.filterwarnings("ignore::finfem.FinfemWarning")
@pytest.mark.parametrize(("key", "value"), [("material.conductivity", 200.0), ("surface.air.h", 60.0)])
@pytest.mark.parametrize(
    ("name", "result"),
    [
        ("evaporator", "fin_efficiency"),
        ("evaporator", "air.pressure_drop"),
        ("chilled_water", "fin_efficiency"),
        ("evaporator", "air.pressure_drop_scatter"),
        ("chilled_water", "temperature.max"),
        ("chilled_water", "surface_temperature.base.min"),
    ],
)
def test_a_gradient_adds_up_to_the_change_of_whole_solves(name, result, key, value):
    settings = {"material.conductivity": 200.0, "surface.air.h": 60.0}
    gradient = ff.solve(ff.load(EXAMPLES / f"{name}.toml", settings)).gradient(result, key)
    assert gradient.total == pytest.approx(difference(name, result, key, value, settings), rel=0.02)


def test_a_wet_line_has_no_gradient_of_zero():
    solution = ff.solve(ff.load(EXAMPLES / "partly_wet.toml"))
    with pytest.raises(ff.InputError, match="wet line crosses"):
        solution.gradient("wet.area_fraction", "material.conductivity")
