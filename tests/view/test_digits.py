"""What is printed of a solution: a ± that covers its number, the rows of a user's application, and its help."""

import pydoc
import re
from dataclasses import replace
from decimal import Decimal

import pytest
from fins import HEXAGON_EFFICIENCY, example

import finfem as ff
from finfem.model.problem import Application
from finfem.results.tables import numbers_of
from finfem.solving import with_solver
from finfem.studies.reporting.headlines import headlines
from finfem.view.text.digits import Decimals, Significant, printed
from finfem.view.text.hooks import Rows

pytestmark = pytest.mark.filterwarnings("ignore::finfem.FinfemWarning")

ZERO = 273.15
LINES = {
    "efficiency": ["efficiency"],
    "effectiveness": ["effectiveness"],
    "thermal resistance": ["thermal_resistance"],
    "capacity": ["coil.capacity"],
    "UA": ["coil.ua"],
    "air at the outlet": ["air.outlet_temperature"],
    "temperature min / mean / max": ["temperature.min", "temperature.mean", "temperature.max"],
}


def keys_of(label):
    for words, table in {"heat out through ": "heat_rate", "temperature at ": "probes"}.items():
        if label.startswith(words):
            return [f"{table}.{label.removeprefix(words)}"]
    return LINES.get(label, [])


def lines_of(solution):
    """Return the printed numbers and their ± by the label of their line."""
    lines = {}
    for line in repr(solution).splitlines()[1:]:
        label, value, *_ = re.split(r"  +", line.strip())
        numbers, _, bound = value.partition(" ± ")
        lines[label] = numbers.split(" / "), bound
    return lines


def last_digit(text):
    return 10.0 ** Decimal(text).as_tuple().exponent


@pytest.mark.parametrize(
    "name", ["hexagonal", "partly_wet", "assembly", "nafems_t3", "nafems_t4", "chilled_water", "air_round_tube"]
)
def test_an_examples_lines_cover_its_json(name):
    solution = ff.solve(example(name))
    data = solution.to_dict()
    values = numbers_of(data)
    checked = 0
    for label, (texts, bound) in lines_of(solution).items():
        for key, text in zip(keys_of(label), texts, strict=False):
            if key not in values:
                continue
            value = values[key] - ZERO if "temperature" in key or "probes" in key else values[key]
            error = data["errors"][key]
            rounding = abs(float(text) - value)
            if bound:
                assert max(rounding + error, last_digit(text) / 2) <= float(bound) * (1 + 1e-8), label
                checked += 1
            else:
                assert error <= 0.01 * last_digit(text), label
                assert rounding <= last_digit(text) / 2, label
    assert checked


def test_the_efficiency_has_its_digits_down_to_its_error_and_an_area_has_no_error():
    lines = lines_of(ff.solve(example("hexagonal")))
    [text], bound = lines["efficiency"]
    assert last_digit(text) <= float(bound) < 1e-7
    assert float(text) == pytest.approx(HEXAGON_EFFICIENCY, abs=1e-6)
    assert lines["exposed area"] == (["975.238"], "")


def test_the_goal_has_its_digits_down_to_its_error():
    solution = ff.solve(with_solver(example("hexagonal"), goal="temperature.mean"))
    (_, mean, _), bound = lines_of(solution)["temperature min / mean / max"]
    assert last_digit(mean) <= float(bound) < 0.005


@pytest.mark.parametrize(
    ("value", "error", "digits", "text", "bound"),
    [
        (975.23812, 4e-6, Significant(6), "975.238", ""),
        (975.23812, 4e-5, Significant(6), "975.238", "0.0005"),
        (0.5, 1e-7, Significant(6), "0.500000", "5e-07"),
        (123456.0, 20.0, Significant(4), "123500", "70"),
        (1.23456e-7, 3e-11, Significant(4), "1.235e-07", "8e-11"),
        (20.004, 0.003, Decimals(2), "20.00", "0.007"),
        (-0.001, 0.001, Decimals(2), "0.00", "0.005"),
    ],
)
def test_a_bound_has_the_rounding_too(value, error, digits, text, bound):
    [found], found_bound = printed([value], error, digits)
    assert (found, float(found_bound or 0)) == (text, float(bound or 0))


class PriceRows(Rows):
    def further_rows(self):
        yield "price", f"{1e7 * self.results.volume:.1f}", "cents"


def test_a_users_application_prints_its_rows():
    class Prices(Application):
        rows = f"{__name__}:PriceRows"

        @classmethod
        def concerns(cls, problem):
            return problem.title == "Priced"

    pin = ff.PinFin(length=0.05, diameter=0.005)
    surfaces = {"base": ff.FixedTemperature(373.15), "faces": ff.Convection(25, 293.15)}
    assert lines_of(ff.solve(ff.Problem(pin, ff.Material(200), surfaces, title="Priced")))["price"] == (["9.8"], "")


def test_help_shows_a_solutions_types_by_their_short_names():
    text = pydoc.render_doc(ff.Solution, renderer=pydoc.plaintext)
    assert "temperature_at(self, points: ArrayLike, body: str = '') -> Numbers" in text
    assert max(len(line) for line in text.splitlines()) < 200


def test_the_devices_of_an_assembly_have_their_rows_and_one_card():
    def body(watts):
        chip = ff.Device("base", watts, junction_to_case=2.0)
        surfaces = {"faces": ff.Convection(25, 293.15)}
        return ff.Body(ff.Problem(ff.PinFin(0.05, 0.005), ff.Material(200), surfaces, devices={"chip": chip}))

    solution = ff.solve(ff.Assembly({"cool": body(0.5), "warm": replace(body(1.0), position=(0.0, 0.1, 0.0))}))
    assert repr(solution).count("junction of") == 2
    first, second, *others = headlines(solution)
    assert (first[0], first[2], second[0]) == ("hottest junction", "°C, of warm.chip", "hottest metal")
    assert not [label for label, _, _ in others if label.startswith("hottest")]
