"""Narrow features at seeded random places, each against a closed form."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import finfem as ff
from finfem.model.inputs.features import breakpoints
from finfem.model.inputs.formula import FUNCTIONS, Formula

BAR, VOLUME = ff.StraightFin(20e-3, 10e-3, 2e-3), 4e-7
KINDS = ["table", "box", "bell", "tent", "function", "scalar function"]


def peak(kind, variable, base, area, centre, width):
    """A value that is `base`, but for a peak of that area."""
    offset, height = f"({variable} - {centre!r})", area / width
    if kind == "table":
        points = [centre - 1e3, centre - width, centre, centre + width, centre + 1e3]
        return ff.Table(values=[base, base, base + height, base, base], **{variable: points})
    if kind == "function":
        return eval(f"lambda {variable}: {base} + {height} * np.exp(-np.pi * ({offset} / {width}) ** 2)")
    if kind == "scalar function":
        return eval(f"lambda {variable}: {base} + ({height} if abs{offset} < {width / 2} else 0)")
    shape = {
        "box": f"where(abs{offset} < {width / 2}, 1, 0)",
        "bell": f"exp(-pi * ({offset} / {width})^2)",
        "tent": f"max(0, 1 - abs{offset} / {width})",
    }
    return Formula(f"{base} + {height} * {shape[kind]}")


def draw(seed, kind, low, high):
    """A place, and a width from 3 % of the range down to a millionth, or for a function to what samples show."""
    random = np.random.default_rng([seed, KINDS.index(kind)])
    narrowest = -3.5 if "function" in kind else -6
    return float(random.uniform(low, high)), float((high - low) * 10 ** random.uniform(narrowest, -1.5))


every_kind = pytest.mark.parametrize(("kind", "seed"), [(kind, seed) for kind in KINDS for seed in range(2)])


@every_kind
def test_a_pulse_brings_all_its_heat(kind, seed):
    power = peak(kind, "t", 0.1, 20, *draw(seed, kind, 10, 90))
    problem = ff.Problem(BAR, ff.Material(200, 2700, 900), {"base": ff.Power(power)}, time=ff.Transient(300, [100]))
    assert ff.solve(problem).stored_energy == pytest.approx(30, rel=2e-4)


@every_kind
def test_a_peak_of_the_specific_heat_keeps_its_latent_heat(kind, seed):
    centre, width = draw(seed, kind, 310, 335)
    material = ff.Material(20, 1000, peak(kind, "T", 2000, 2e5, centre, max(width, 0.3 * ("function" in kind))), 1e6)
    solution = ff.solve(ff.Problem(BAR, material, {"tip": ff.HeatFlux(0)}, time=ff.Transient(300, [280])))
    assert solution.temperature.mean == pytest.approx(340, abs=0.01)


@every_kind
def test_a_peak_of_the_conductivity_passes_its_heat(kind, seed):
    material = ff.Material(peak(kind, "T", 15, 500, *draw(seed, kind, 310, 390)))
    solution = ff.solve(ff.Problem(BAR, material, {"base": ff.FixedTemperature(400), "tip": ff.FixedTemperature(300)}))
    assert solution.heat_rate["tip"] == pytest.approx(1e-3 * (1500 + 500), rel=1e-5)


@every_kind
@pytest.mark.parametrize("fin", [BAR, ff.PlateFin(20e-3, 10e-3, 2e-3)], ids=["rod", "plate"])
def test_a_narrow_source_brings_all_its_heat(fin, kind, seed):
    centre, width = draw(seed, kind, 2e-3, 18e-3)
    material = ff.Material(200, heat_source=peak(kind, "x", 0, 1e5, centre, max(width, 2e-7)))
    solution = ff.solve(ff.Problem(fin, material, {"base" if fin is BAR else "left": ff.FixedTemperature(300)}), 1e-4)
    assert sum(solution.heat_rate.values()) == pytest.approx(1e5 * 2e-5, rel=2e-4)
    assert solution.temperature.max == pytest.approx(300 + 1e5 * centre / 200, abs=solution.temperature_error + 1e-3)


@pytest.mark.parametrize("as_function", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_small_spot_on_a_plate_brings_all_its_heat(seed, as_function):
    random = np.random.default_rng(seed)
    x, y, radius = *random.uniform(0.01, 0.04, 2).tolist(), 1e-4 if as_function else 10 ** random.uniform(-5.5, -4)
    spot = Formula(f"exp(-((x - {x})^2 + (y - {y})^2) / {radius**2}) / {math.pi * radius**2 * 1e-3}")
    source = (lambda x, y: spot.at({"x": x, "y": y})) if as_function else spot
    problem = ff.Problem(
        ff.PlateFin(0.05, 0.05, 1e-3), ff.Material(200, heat_source=source), {"faces": ff.Convection(50, 300)}
    )
    assert ff.solve(problem, 1e-4).heat_rate["faces"] == pytest.approx(1, rel=2e-4)


@pytest.mark.parametrize("fin", [ff.StraightFin(0.3, 10e-3, 2e-3), ff.PlateFin(0.3, 10e-3, 2e-3)], ids=["rod", "plate"])
@pytest.mark.parametrize("sharp", ["k", "k with x", "h"])
def test_a_long_fin_with_a_peak_has_the_heat_of_its_first_integral(fin, sharp):
    """Multiplying the fin's equation by k·T′ gives Q² = 2·A·P·∫k·h·θ dT."""
    k, h = (
        peak("tent", "T", base, (0.4 if "x" in sharp else 20) * base * (name == sharp[0]), 337.3, 0.2)
        for name, base in [("k", 15), ("h", 50)]
    )
    conductivity = Formula(f"{k.text} + 0*x") if sharp == "k with x" else k
    base = "left" if isinstance(fin, ff.PlateFin) else "base"
    solution = ff.solve(
        ff.Problem(fin, ff.Material(conductivity), {base: ff.FixedTemperature(400), "faces": ff.Convection(h, 300)}),
        1e-3,
    )
    integral = quad(lambda T: k.at({"T": T}) * h.at({"T": T}) * (T - 300), 300, 400, points=[337.1, 337.3, 337.5])[0]
    assert solution.heat_rate["faces"] == pytest.approx(math.sqrt(2 * 2e-5 * solution.area / 0.3 * integral), rel=1e-3)


def test_a_block_cools_through_a_peak_of_its_capacity_and_of_h_in_the_right_time():
    c, h = peak("tent", "T", 500, 2e4, 361.7, 0.01), peak("tent", "T", 20, 400, 333.3, 2.0)
    material, times = ff.Material(1e5, 8000, c), [100.0 * i for i in range(1, 9)]
    solution = ff.solve(
        ff.Problem(ff.PinFin(0.02, 0.01), material, {"faces": ff.Convection(h, 300)}, time=ff.Transient(400, times))
    )

    def time_to(end):
        points = [T for T in (361.69, 361.7, 361.71, 331.3, 333.3, 335.3) if end < T]
        return quad(
            lambda T: 8000 * 0.0025 * c.at({"T": T}) / h.at({"T": T}) / (T - 300), end, 400, points=points or None
        )[0]

    expected = [brentq(lambda T, t=t: time_to(T) - t, 300.1, 400) for t in times]
    assert [moment.temperature.mean for moment in solution.series.results] == pytest.approx(expected, abs=0.02)


def test_each_pulse_of_a_train_counts():
    power = ff.Power(Formula("where(t % 7 < 0.003, 1000, 0) + 50 * exp(-1e6 * sin(t / 10)^2) * (t > 1)"))
    solution = ff.solve(ff.Problem(BAR, ff.Material(200, 2700, 900), {"base": power}, time=ff.Transient(300, [100])))
    assert solution.stored_energy == pytest.approx(15 * 3 + 3 * 50 * math.sqrt(math.pi) / 100, rel=1e-4)


def test_a_function_that_hides_between_its_samples_needs_its_breakpoints():
    def solved(power):
        return ff.solve(
            ff.Problem(BAR, ff.Material(200, 2700, 900), {"base": ff.Power(power)}, time=ff.Transient(300, [100]))
        )

    def flash(t):
        return 1e6 * ((t > 43.7) & (t < 43.70001))

    assert solved(ff.Function(flash, breakpoints={"t": [43.7, 43.70001]})).stored_energy == pytest.approx(10, rel=2e-3)
    # This one falls between the samples of the search, but not between those of the energy balance.
    with pytest.warns(ff.FinfemWarning, match="breakpoints"):
        solved(lambda t: 1e4 * (abs(t - 100 * 30_000 / 2**16) < 7e-4))


@pytest.mark.parametrize("name", [*FUNCTIONS, "a / b", "a % b", "a^b", "a^2", "a^-3", "a < b", "a >= b"])
def test_the_bounds_of_every_function_hold_its_samples(name):
    count = FUNCTIONS[name].fewest_arguments if name in FUNCTIONS else 0
    text = f"{name}({', '.join(['x', 'y', '2'][:count])})" if count else name.replace("a", "x").replace("b", "y")
    random = np.random.default_rng(0)
    low = random.uniform(0.01 if name in ("a^b", "pow") else -4, 4, (2, 300)) / (4 if name in ("asin", "acos") else 1)
    high = np.minimum(low + 10 ** random.uniform(-3, 0.7, low.shape), 1 if name in ("asin", "acos") else 9)
    least, most = Formula(text).enclosure({"x": (low[0], high[0]), "y": (low[1], high[1])}).parts[-1]
    x, y = low[:, None] + (high - low)[:, None] * random.random((2, 40, 1))
    values = Formula(text).at({"x": x, "y": y})
    assert not ((values < least - 1e-9) | (values > most + 1e-9)).any()


def test_a_smooth_formula_has_no_breakpoints():
    values = [Formula(text) for text in ("200 + 0.1*T", "1.4 * (T - 250)^0.25", "exp(T / 300) / sqrt(T)")]
    assert len(breakpoints(values, "T", 300, 500, {})) == 0


def test_a_small_source_beside_a_large_one_has_its_temperature():
    """The mean rise of a square on a half-space is 0.4732·Q/(k·a), and the block adds under 0.3 % to that."""
    patches = {"led": [(9.95e-3, 9.95e-3), (10.05e-3, 10.05e-3)], "chip": [(0, 0), (2e-3, 20e-3)]}
    sink = ff.HeatSink(20e-3, 20e-3, 10e-3, fins=2, fin_height=5e-3, thickness=4e-3, patches=patches)

    def led(power):
        surfaces = {"led": ff.Power(power), "chip": ff.Power(20), "faces": ff.FixedTemperature(300)}
        return ff.solve(ff.Problem(sink, ff.Material(200), surfaces), 5e-3)

    on, off = led(1.0), led(0.0)
    rise = on.surface_temperature["led"].mean - off.surface_temperature["led"].mean
    assert rise == pytest.approx(0.4732 / 200 / 1e-4, rel=0.01)
    assert on.temperature_error < 0.01 * 40
