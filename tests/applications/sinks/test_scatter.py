"""A sink's stated scatter, and the warnings outside the ranges of its correlations."""

from dataclasses import replace

import ht
import numpy as np
import pytest
from sinks import AIR, SMALL, heated, isothermal

import finfem as ff
from finfem.applications.sinks.air.still_side import StillSide
from finfem.applications.sinks.correlations import pins
from finfem.applications.sinks.correlations import plate_fins as sinks
from finfem.applications.sinks.flow.plate_fins import BetweenFins
from finfem.view.text import summary

pytestmark = pytest.mark.filterwarnings("ignore:material.conductivity")
OPEN = ff.HeatSink(0.1, 0.03, 4e-3, 4, 0.02, 1.5e-3, patches={"chip": [[0.04, 0.01], [0.06, 0.02]]})
LONG = ff.HeatSink(0.2, 6e-3, 3e-3, 2, 0.02, 0.5e-3)
PINS = ff.PinSink(0.02, 0.02, 2e-3, (5, 5), 0.015, 1.5e-3)
NOT_COMPARED = "not compared with measurements"


def chip(solution):
    return solution.surface_temperature["chip"].mean


@pytest.mark.parametrize("length", [0.04, 0.3], ids=["h sets the rise", "the air's warming sets it"])
def test_the_scatter_is_what_a_lower_h_does_to_the_chip(length):
    fin, air = replace(SMALL, length=length), ff.Convection(ambient=300, velocity=0.5, fluid=AIR)
    found, worse = (
        ff.solve(heated(fin, replace(air, h_multiplier=factor), k=5000, power=3), 5e-3)
        for factor in (1, 1 - sinks.LAMINAR_H.band)
    )
    assert found.air.temperature_scatter == pytest.approx(chip(worse) - chip(found), rel=0.1)
    assert found.air.temperature_scatter_basis == sinks.LAMINAR_H.basis
    assert found.air.pressure_drop_scatter == pytest.approx(sinks.LAMINAR_DROP.band * found.air.pressure_drop)
    assert found.air.pressure_drop_scatter_basis == sinks.LAMINAR_DROP.basis


def hottest(solution):
    junctions = [each.peak_junction_temperature or each.junction_temperature for each in solution.devices.values()]
    return max(solution.temperature.max, *junctions)


def with_a_device(power, h_multiplier=1.0, velocity=2, **settings):
    air = ff.Convection(ambient=300, velocity=velocity, on="faces", h_multiplier=h_multiplier)
    devices = {"q": ff.Device("chip", power, junction_to_case=0.5)}
    return ff.solve(ff.Problem(SMALL, ff.Material(200, 2700, 900), {"air": air}, devices=devices, **settings), 0.1)


@pytest.mark.parametrize(
    "power",
    [lambda T: 5 * (1 + 0.012 * (T - 300)), lambda T: 5 + 0.2 * np.exp((T - 300) / 30)],
    ids=["on-resistance", "leakage"],
)
def test_the_scatter_counts_a_power_that_grows_with_the_junctions_temperature(power):
    found, worse = (with_a_device(power, factor) for factor in (1, 1 - sinks.LAMINAR_H.band))
    assert found.air.temperature_scatter == pytest.approx(hottest(worse) - hottest(found), rel=0.03)


def test_a_junction_that_runs_away_at_the_end_of_the_band_is_warned_of():
    def power(T):
        return 1 + 0.12 * (T - 300)

    with pytest.warns(ff.FinfemWarning, match="surface.air: .* worse end of its scatter.* runaway"):
        found = with_a_device(power)
    assert found.air.temperature_scatter is None and "run away" in found.air.temperature_scatter_basis
    with pytest.raises(ff.InputError, match="thermal runaway"):
        with_a_device(power, 1 - sinks.LAMINAR_H.band)


@pytest.mark.parametrize(("fin", "scatter"), [(SMALL, sinks.LAMINAR_H), (PINS, pins.H)], ids=["plates", "pins"])
def test_with_inefficient_fins_the_scatter_is_that_of_the_base(fin, scatter):
    air = ff.Convection(ambient=300, velocity=1)
    found, worse = (
        ff.solve(heated(fin, replace(air, h_multiplier=factor), "bottom", k=5, power=2), 5e-2)
        for factor in (1, 1 - scatter.band)
    )
    change = worse.temperature.max - found.temperature.max
    assert change < found.air.temperature_scatter < 1.08 * change


@pytest.mark.parametrize(
    "power",
    [ff.Table(t=[0, 300, 301, 1500], values=[8, 8, 0, 0]), lambda T, t: 5 * (1 + 0.012 * (T - 300)) * (t < 500)],
    ids=["a table", "growing with T"],
)
def test_in_time_the_scatter_covers_a_peak_that_is_long_past(power):
    time = ff.Transient(300, [1500])
    found, worse = (with_a_device(power, factor, time=time) for factor in (1, 1 - sinks.LAMINAR_H.band))
    change = hottest(worse) - hottest(found)
    assert found.temperature.max < 301 and change < found.air.temperature_scatter < 1.5 * change
    assert "  its scatter, at the worst moment" in [label for label, _, _ in summary.rows(found)]


def test_a_short_pulse_that_could_not_last_is_no_runaway():
    def power(T, t):
        return 50 * (1 + 0.006 * (T - 300)) * (t < 5)

    time = ff.Transient(300, [10])
    found, worse = (with_a_device(power, factor, time=time) for factor in (1, 1 - sinks.LAMINAR_H.band))
    assert hottest(worse) - hottest(found) < found.air.temperature_scatter < 0.15 * (hottest(found) - 300)


def test_with_a_bypass_the_scatter_covers_the_air_that_a_higher_loss_turns_away(monkeypatch):
    air = ff.Convection(ambient=300, velocity=2, duct=ff.Duct(0.06, 0.04))
    found, by_h = (
        ff.solve(heated(PINS, replace(air, h_multiplier=factor), "bottom", power=2), 5e-2)
        for factor in (1, 1 - pins.H.band)
    )
    loss_of = pins.bank_loss
    monkeypatch.setattr(pins, "bank_loss", lambda *arguments: (1 + pins.PRESSURE_DROP.band) * loss_of(*arguments))
    by_the_loss = ff.solve(heated(PINS, air, "bottom", power=2), 5e-2)
    change = np.hypot(*(other.temperature.max - found.temperature.max for other in (by_h, by_the_loss)))
    assert change < found.air.temperature_scatter < 1.5 * change


def test_where_the_air_leaves_as_warm_as_the_fins_the_scatter_is_that_of_its_share():
    """Nearly all the air bypasses this long, narrow channel, so its flow goes as one over its loss."""
    air = ff.Convection(ambient=300, velocity=0.5, fluid=AIR, duct=ff.Duct(4e-3, 0.03))
    found = ff.solve(heated(ff.HeatSink(0.1, 4e-3, 3e-3, 3, 0.02, 0.5e-3), air, "bottom", power=0.1), 5e-2)
    assert found.air.temperature_scatter > 0.5 * sinks.LAMINAR_DROP.band * (found.temperature.max - 300)


@pytest.mark.parametrize(
    ("air", "is_h_tuned", "is_the_drop_tuned"),
    [
        ({"velocity": 2, "h_multiplier": 1.2}, True, False),
        ({"velocity": 2, "pressure_drop_multiplier": 1.2}, False, True),
        ({"fan": ff.Fan([0, 1e-3], [2, 0]), "pressure_drop_multiplier": 1.2}, True, True),
    ],
)
def test_a_tuned_result_was_not_measured(air, is_h_tuned, is_the_drop_tuned):
    found = isothermal(SMALL, 5e-2, **air).air
    assert ("your multiplier" in found.temperature_scatter_basis) == is_h_tuned
    assert ("your multiplier" in found.pressure_drop_scatter_basis) == is_the_drop_tuned


def test_with_a_fan_the_pressure_drops_scatter_moves_the_flow_too():
    air = ff.Convection(ambient=300, fan=ff.Fan([0, 1e-3], [2, 0]), fluid=AIR)
    changes = [{}, {"h_multiplier": 1 - sinks.LAMINAR_H.band}]
    changes += [{"pressure_drop_multiplier": 1 + sign * sinks.LAMINAR_DROP.band} for sign in (-1, 1)]
    found, *others = (ff.solve(heated(replace(SMALL, length=0.1), replace(air, **each)), 5e-3) for each in changes)
    by_h, *by_the_drop = (abs(chip(other) - chip(found)) for other in others)
    assert max(by_the_drop) > 0.6 * by_h
    assert found.air.temperature_scatter == pytest.approx(np.hypot(by_h, max(by_the_drop)), rel=0.08)


@pytest.mark.parametrize("emissivity", [0, 0.9])
def test_in_still_air_the_scatter_is_what_less_convection_does_beside_the_radiation(emissivity, monkeypatch):
    laws = [ff.Convection(None, 300, velocity=0, on="faces")]
    if emissivity:
        laws.append(ff.Radiation(emissivity, 300, on="faces", view_factors=True))
    problem = ff.Problem(OPEN, ff.Material(200), {"chip": ff.Power(5), "air": laws})
    found = ff.solve(problem, 1e-2)
    factors_of, share = StillSide._find_factors, 1 - sinks.UPRIGHT_HEAT.band

    def weaker(*arguments):
        factors = factors_of(*arguments)
        return factors._replace(h=share * factors.h, capacity=share * factors.capacity)

    monkeypatch.setattr(StillSide, "_find_factors", weaker)
    assert found.air.temperature_scatter == pytest.approx(chip(ff.solve(problem, 1e-2)) - chip(found), rel=0.05)
    assert found.air.temperature_scatter_basis == sinks.UPRIGHT_HEAT.basis


def test_a_faint_draught_in_the_open_has_the_scatter_of_still_air():
    still = isothermal(OPEN, 2e-2, velocity=0).air
    faint = isothermal(OPEN, 2e-2, velocity=0.02, duct=ff.Duct(0.15, 0.1)).air
    assert faint.temperature_scatter == pytest.approx(still.temperature_scatter, rel=0.1)
    assert "still air" in faint.temperature_scatter_basis


@pytest.mark.parametrize(
    ("fin", "air"),
    [
        (SMALL, {"velocity": 2, "duct": ff.Duct(0.03, 0.02)}),
        (
            SMALL,
            {"velocity": 0.05, "fluid": ff.Fluid(density=998, viscosity=1e-3, conductivity=0.6, specific_heat=4180)},
        ),
        (ff.HeatSink(0.25, 0.024, 4e-3, 3, 0.02, 1e-3), {"velocity": 0, "orientation": "fins_down"}),
    ],
    ids=["bypass", "water", "fins down"],
)
def test_what_was_not_measured_says_so(fin, air):
    found = isothermal(fin, 5e-2, **air).air
    assert found.temperature_scatter > 0 and found.temperature_scatter_basis.startswith(NOT_COMPARED)


@pytest.mark.parametrize(
    ("fin", "air", "words"),
    [
        (replace(OPEN, length=0.5, fins=5), {"velocity": 0}, r"fin.fins: El on .* Bar-Cohen"),
        (replace(OPEN, width=0.06, fins=2, fin_height=0.01), {"velocity": 0}, r"fin.fin_height: depth/gap = 0.175"),
        (replace(OPEN, fin_height=0.04), {"velocity": 0, "orientation": "fins_up"}, r"fin.fin_height: 40 mm .* Tari"),
        (replace(LONG, length=4e-3), {"velocity": 20}, r"fin.length: L/Dh = 0.5 .* Gnielinski"),
    ],
)
def test_outside_a_range_the_warning_names_the_key_and_the_scatter_is_not_a_measured_one(fin, air, words):
    with pytest.warns(ff.FinfemWarning, match=words):
        found = isothermal(fin, 5e-2, **air)
    assert found.air.temperature_scatter_basis.startswith(NOT_COMPARED)


def test_a_sink_that_starts_cold_is_not_warned_of_for_that():
    problem = heated(OPEN, ff.Convection(ambient=300, velocity=0), time=ff.Transient(300, [0.01]))
    assert ff.solve(problem, 0.1).air.temperature_scatter_basis == sinks.UPRIGHT_HEAT.basis


@pytest.mark.parametrize(
    ("fin", "air", "slow", "words"),
    [
        (PINS, {}, 0.27, "not counted for pins"),
        (OPEN, {"orientation": "sideways"}, 0.05, "not counted for level channels"),
        (OPEN, {}, 0.001, "no more air than the duct brings.* velocity = 0"),
    ],
    ids=["pins", "sideways", "a duct's air that runs out"],
)
def test_buoyancy_that_matters_and_is_not_counted_is_warned_of(fin, air, slow, words):
    with pytest.warns(ff.FinfemWarning, match=f"surface.air.velocity: .*{words}"):
        isothermal(fin, 5e-2, velocity=slow, duct=ff.Duct(0.09, 0.06), **air)
    isothermal(fin, 5e-2, velocity=1, duct=ff.Duct(0.09, 0.06), **air)


def test_a_flow_that_passes_through_the_transition_between_its_outputs_is_warned_of():
    air = ff.Convection(ambient=300, velocity=ff.Table(t=[0, 10], values=[3.3, 7]))
    with pytest.warns(ff.FinfemWarning, match="velocity: at Re = 3150 .* laminar or turbulent"):
        found = ff.solve(heated(LONG, air, "bottom", time=ff.Transient(300, [0.1, 10])), 0.1)
    assert found.history[0].air.reynolds < 2300 and found.air.reynolds > 4000


def test_air_that_loses_much_of_its_pressure_is_warned_of():
    with pytest.warns(ff.FinfemWarning, match="velocity: .* expansion is not counted"):
        isothermal(ff.HeatSink(0.2, 1.6e-3, 3e-3, 2, 0.01, 0.5e-3), 5e-2, velocity=25)


def test_in_transition_h_lies_on_gnielinskis_line_from_the_laminar_solution(monkeypatch):
    """The channel has D_h = 8 mm and is 25 of those long."""
    flows, flow_of = [], BetweenFins.flow
    monkeypatch.setattr(BetweenFins, "flow", lambda *arguments: flows.append(flow_of(*arguments)) or flows[-1])

    def nusselt(reynolds):
        isothermal(LONG, 5e-2, velocity=reynolds * AIR.viscosity / AIR.density / 8e-3 * 5 / 6, fluid=AIR)
        return flows[-1].mean_h[0] * 8e-3 / AIR.conductivity

    turbulent = ht.turbulent_Gnielinski(1e4, AIR.prandtl, 0.03148) * (1 + 25 ** (-2 / 3))
    assert nusselt(4610) == pytest.approx(0.7 * nusselt(2299) + 0.3 * turbulent, rel=0.04)
