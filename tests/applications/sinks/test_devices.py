"""Junctions on a sink, and cycles that repeat. With a huge conductivity, the sink is one heat capacity."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from sinks import SMALL

import finfem as ff

pytestmark = pytest.mark.filterwarnings("ignore:.*is implausible")
FOSTER = ff.Foster([0.05, 0.3, 0.4], [2e-3, 0.05, 0.6])
AREA, VOLUME = 0.04 * (0.02 + 8 * 0.015 + 2 * 0.004) + 2 * 1.4e-4, 0.04 * 1.4e-4
TO_THE_AIR, CAPACITY = 1 / (50 * AREA), 2700 * 900 * VOLUME


def with_device(power, time=None, k=1e7, h=50, **keys):
    device = ff.Device("chip", power, **(keys or {"junction_to_case": 0.5}))
    # A sink that conducts so well has one temperature, which a low order has exactly.
    solver = ff.Solver(order=3) if k == 1e7 else ff.Solver()
    return ff.Problem(
        SMALL,
        ff.Material(k, 2700, 900),
        {"faces": ff.Convection(h, 300)},
        time=time,
        devices={"q": device},
        solver=solver,
    )


def test_the_package_and_the_interface_are_in_series_with_the_sink():
    found = ff.solve(with_device(10, k=200, foster=FOSTER, interface=5e-5), 5e-3)
    bare = ff.solve(ff.Problem(SMALL, ff.Material(200), {"chip": ff.Power(10), "faces": ff.Convection(50, 300)}), 5e-3)
    case = bare.surface_temperature["chip"].mean + 10 * 5e-5 / 1e-4
    assert found.devices["q"].case_temperature == pytest.approx(case, abs=0.02)
    assert found.devices["q"].junction_temperature == pytest.approx(case + 7.5, abs=0.02)


def test_a_ladder_has_the_impedance_of_its_foster_table():
    r, tau = np.linspace(0.1, 1, 12), np.geomspace(1e-5, 100, 12)
    for s in (0, 0.1, 30, 1e5):
        impedance = 0.0
        for R, C in reversed([*zip(*ff.Foster(r.tolist(), tau.tolist()).cauer(), strict=True)]):
            impedance = 1 / (s * C + 1 / (R + impedance))
        assert impedance == pytest.approx((r / (1 + s * tau)).sum(), rel=1e-8)


def test_on_a_cold_plate_a_junction_follows_its_data_sheet():
    times = np.array([1e-3, 0.03, 0.5, 5])
    found = ff.solve(with_device(10, ff.Transient(300, times.tolist()), k=1e9, h=1e7, foster=FOSTER), 1e-2)
    expected = 10 * -np.expm1(-times[:, None] / FOSTER.tau) @ FOSTER.r
    assert [own.devices["q"].junction_temperature - 300 for own in found.series.results] == pytest.approx(
        expected, rel=2e-3
    )


@pytest.mark.parametrize("gain", [0.3, 0.9])
def test_a_power_that_grows_with_the_junctions_temperature(gain):
    resistance = 0.5 + TO_THE_AIR
    found = ff.solve(with_device(lambda T: 2 + gain / resistance * (T - 300)), 1e-2).devices["q"]
    assert found.junction_temperature - 300 == pytest.approx(2 * resistance / (1 - gain), rel=1e-3)
    assert found.power == pytest.approx(2 / (1 - gain), rel=1e-3)


@pytest.mark.parametrize("time", [None, ff.Transient(300, [3000]), ff.Transient("periodic", end=10)])
@pytest.mark.parametrize("power", [lambda T: 2 + 0.4 * (T - 300), lambda T: 20 * (T / 300) ** 2.3])
def test_a_runaway_is_reported_as_one(power, time):
    with pytest.raises(ff.InputError, match=r"device.q.power: thermal runaway"):
        ff.solve(with_device(power, time), 1e-2)


@pytest.mark.parametrize("h", [50, lambda T: 50 + 1e-9 * T], ids=["by modes", "by steps"])
def test_the_final_cycle_of_pulses_and_its_peak_between_the_outputs(h):
    pulses = ff.Table(t=[0, 2, 2 + 1e-7, 10], values=[40, 40, 0, 0])
    found, tau = (
        ff.solve(with_device(pulses, ff.Transient("periodic", [10]), h=h), 1e-2).devices["q"],
        CAPACITY * TO_THE_AIR,
    )
    peak = 40 * TO_THE_AIR * np.expm1(-2 / tau) / np.expm1(-10 / tau)
    assert found.peak_junction_temperature == pytest.approx(300 + peak + 20, abs=0.03)
    assert found.junction_temperature == pytest.approx(300 + peak * np.exp(-8 / tau), abs=0.03)


@pytest.mark.parametrize("slope", [0, 0.004])
def test_a_rectified_sine_against_the_equations_of_the_network(slope):
    def power(t, T):
        return 60 * np.sin(np.pi * t) ** 2 * (1 + slope * (T - 300))

    (R, C), times = FOSTER.cauer(), np.linspace(0, 3, 3001)
    R, C = np.append(R + np.array([0, 0, 0.2]), TO_THE_AIR), np.append(C, CAPACITY)

    def rates(t, T):
        flows = -np.diff(T, append=300) / R
        return -np.diff(flows, prepend=power(t, T[0])) / C

    expected = solve_ivp(rates, (0, 3), np.full(4, 300.0), "Radau", times, rtol=1e-8).y[0]
    given = power if slope else lambda t: power(t, 300)
    found = ff.solve(with_device(given, ff.Transient(300, [3]), foster=FOSTER, interface=2e-5), 2e-3).devices["q"]
    assert (found.junction_temperature, found.peak_junction_temperature) == pytest.approx(
        (expected[-1], expected.max()), abs=0.05
    )


def test_a_cycle_of_a_base_temperature_is_the_damped_wave():
    fin, omega = ff.PinFin(0.05, 5e-3), 2 * np.pi / 20
    surfaces = {"base": ff.FixedTemperature(lambda t: 300 + 10 * np.cos(omega * t)), "faces": ff.Convection(50, 300)}
    found = ff.solve(
        ff.Problem(
            fin, ff.Material(200, 2700, 900), surfaces, time=ff.Transient("periodic", [5, 20]), probes={"tip": [0.05]}
        )
    )
    tip = 10 / np.cosh(0.05 * np.sqrt((4 * 50 / 5e-3 + 1j * omega * 2700 * 900) / 200))
    assert [own.probes["tip"] - 300 for own in found.series.results] == pytest.approx(
        [(1j * tip).real, tip.real], abs=2e-3
    )


def test_a_librarys_interface_that_matters_is_warned_of():
    with pytest.warns(ff.FinfemWarning, match="insulating-pad costs 20 K"):
        ff.solve(with_device(10, junction_to_case=0.5, interface="insulating-pad"), 1e-2)


def test_devices_that_cannot_be():
    problem = with_device(10)
    for other in ("chip", "CHIP"):
        with pytest.raises(ff.InputError, match=r"device.*(already|overlap)"):
            ff.solve(replace(problem, devices={**problem.devices, "r": ff.Device(other, 1, junction_to_case=1)}))
    with pytest.raises(ff.InputError, match=r"device.q.on.*chip"):
        ff.solve(replace(problem, devices={"q": ff.Device("chop", 1, junction_to_case=1)}))
    with pytest.raises(ff.InputError, match="either this"):
        ff.Device("chip", 1)
    with pytest.raises(ff.InputError, match="a time constant for each"):
        ff.Foster([1, 2], [1])


COOLINGS = {
    "by modes": ff.Convection(50, 300),
    "natural convection": ff.Convection(lambda T: 5 * abs(T - 300) ** 0.25, 300),
    "radiation": ff.Radiation(0.9, 300),
}


def chip_on_a_plate(power, cooling, time=None):
    plate = ff.PlateFin(0.06, 0.04, 0.002, patches={"chip": [[0.005, 0.01], [0.02, 0.03]]})
    device = ff.Device("chip", power, foster=FOSTER)
    return ff.Problem(plate, ff.Material(200, 2700, 900), {"faces": cooling}, devices={"q": device}, time=time)


@pytest.mark.parametrize("period", [1e-6, 1e-3])
@pytest.mark.parametrize("cooling", COOLINGS.values(), ids=COOLINGS)
def test_pulses_far_shorter_than_the_body_are_their_mean_with_the_packages_ripple(cooling, period):
    pulses = ff.Table(t=np.array([0, 0.1, 0.1 + 1e-7, 1]) * period, values=[50, 50, 0, 0])
    found = ff.solve(chip_on_a_plate(pulses, cooling, ff.Transient("periodic", [period])), 1e-3)
    steady = ff.solve(chip_on_a_plate(5, cooling), 1e-4)
    tau = np.array(FOSTER.tau)
    in_the_package = 50 * np.expm1(-0.1 * period / tau) / np.expm1(-period / tau) @ FOSTER.r
    peak = steady.devices["q"].case_temperature + in_the_package
    assert abs(found.heat_rate["faces"] - 5) <= found.heat_rate_error < 0.01
    assert abs(found.devices["q"].peak_junction_temperature - peak) <= found.temperature_error < 0.3


def test_the_air_takes_the_mean_power_over_a_cycle_that_is_not_short():
    pulses = ff.Table(t=[0, 3, 3.001, 30], values=[50, 50, 0, 0])
    cycle = ff.Transient("periodic", np.linspace(0, 30, 41)[1:].tolist())
    found = ff.solve(chip_on_a_plate(pulses, COOLINGS["radiation"], cycle), 1e-2)
    assert np.mean([moment.heat_rate["faces"] for moment in found.history]) == pytest.approx(5.0008, rel=1e-3)


@pytest.mark.filterwarnings("ignore:.*thin-fin theory")
def test_a_cycle_that_does_not_keep_its_energy_is_warned_of(monkeypatch):
    monkeypatch.setattr("finfem.heat.transient.periodic_start", lambda system, *_: system.uniform(350.0))
    with pytest.warns(ff.FinfemWarning, match="does not quite repeat"):
        ff.solve(chip_on_a_plate(5, COOLINGS["radiation"], ff.Transient("periodic", [1e-3])), 1e-2)


def test_a_cycle_with_no_way_out_for_its_heat_is_refused():
    with pytest.raises(ff.InputError, match="no way out"):
        ff.solve(chip_on_a_plate(5, ff.Convection(0, 300), ff.Transient("periodic", [1.0])), 1e-2)


@pytest.mark.parametrize("cooling", [COOLINGS["by modes"], COOLINGS["radiation"]], ids=["by modes", "by steps"])
def test_a_pulse_that_jumps_at_the_end_of_its_period_is_its_table(cooling):
    def solved(power):
        devices = {"q": ff.Device("base", power, foster=ff.Foster([0.8], [2e-3]))}
        metal, cycle = ff.Material(200, 2700, 900), ff.Transient("periodic", [20, 100])
        problem = ff.Problem(ff.PinFin(0.05, 0.01), metal, {"faces": cooling}, devices=devices, time=cycle)
        return ff.solve(problem, 1e-3).devices["q"].peak_junction_temperature

    table = ff.Table(t=[0, 20, 20.001, 100], values=[5, 5, 0, 0])
    assert solved(lambda t: np.where(t % 100 < 20, 5.0, 0.0)) == pytest.approx(solved(table), abs=0.02)
