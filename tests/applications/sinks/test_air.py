"""The air along a heat sink: its laminar flow, ducts, fans and buoyancy."""

import math
from dataclasses import replace

import gmsh
import numpy as np
import pytest
from files import modelling
from fins import example, imbalance
from sinks import AIR, COMB, SMALL, heated, isothermal

import finfem as ff

pytestmark = pytest.mark.filterwarnings("ignore:material.conductivity")
NU = AIR.viscosity / AIR.density
FAN = ff.Fan([0, 7e-4, 1.4e-3], [20, 14, 0])


def units_of(solution):
    """The NTU of an isothermal sink."""
    return -math.log((350 - solution.air.outlet_temperature) / 50)


@pytest.mark.parametrize("speed", [1.5, 4, 8])
def test_tall_fins_have_stephans_developing_flow_between_plates(speed):
    """Stephan's Nu and Shah's f are fits to the boundary-layer solution. The floor and the lid add 2 % of friction."""
    gap, length = 2e-3, 0.1
    found = isothermal(ff.HeatSink(length, 4e-3, 2e-3, 2, 0.08, 1e-3), velocity=speed / 2, fluid=AIR)
    reynolds = speed * 2 * gap / NU
    x = length / (2 * gap * reynolds)
    graetz = x / AIR.prandtl
    nusselt = 7.55 + 0.024 * graetz**-1.14 / (1 + 0.0358 * AIR.prandtl**0.17 * graetz**-0.64)
    assert units_of(found) == pytest.approx(4 * nusselt * graetz * found.area / 0.016, rel=0.03)
    friction = 3.44 / x**0.5 + (24 + 0.674 / (4 * x) - 3.44 / x**0.5) / (1 + 2.9e-5 / x**2)
    # The air speeds up to twice the duct's velocity, and regains a part of that by its momentum.
    heads = 4 * friction * x + (1 - 0.25) - 2 * 0.5 * (1 - 0.5)
    assert found.air.pressure_drop == pytest.approx(1.02 * heads * AIR.density * speed**2 / 2, rel=0.04)


@pytest.mark.parametrize("velocity", [0.02, 1e-3])
def test_slow_air_leaves_at_the_metals_temperature_and_no_hotter(velocity):
    with pytest.warns(ff.FinfemWarning, match="temperature so soon"):
        found = isothermal(replace(SMALL, length=0.2), velocity=velocity, fluid=AIR)
    capacity_rate = AIR.density * AIR.specific_heat * velocity * 0.02 * 0.015
    assert found.heat_rate["air"] == pytest.approx(50 * capacity_rate, rel=1e-3)
    assert 349.9 < found.air.outlet_temperature <= 350.01


def test_a_given_h_with_a_velocity_passes_the_heat_of_effectiveness_ntu():
    found, capacity_rate = isothermal(SMALL, h=60, velocity=0.5, fluid=AIR), 1.1614 * 1007 * 0.5 * 3e-4
    assert units_of(found) == pytest.approx(60 * found.area / capacity_rate, rel=5e-3)
    assert found.air.temperature_scatter is None and found.air.pressure_drop > 0


def test_chips_in_line_get_warmer_and_the_air_takes_their_heat():
    chips = {name: [[x, 0.005], [x + 0.01, 0.015]] for name, x in [("a", 0.02), ("b", 0.095), ("c", 0.17)]}
    surfaces = {name: ff.Power(3) for name in chips} | {
        "faces": ff.Convection(ambient=300, volume_flow=3e-4, fluid=AIR)
    }
    found = ff.solve(ff.Problem(replace(SMALL, length=0.2, patches=chips), ff.Material(200), surfaces), 5e-3)
    assert np.diff([found.surface_temperature[name].mean for name in chips]).min() > 2
    assert found.air.outlet_temperature == pytest.approx(300 + 9 / (3e-4 * AIR.density * AIR.specific_heat))


def comb_in_step(path, turn=None, rounded=False):
    with modelling() as occ:
        fins = [(3, occ.addBox(0, 6.5 * i, 5, 80, 1.5, 30)) for i in range(10)]
        solid = occ.fuse([(3, occ.addBox(0, 0, 0, 80, 60, 5))], fins)[0]
        if rounded:
            solid = occ.cut(solid, [(3, occ.addSphere(40, 30, 45, 35))])[0]
        if turn:
            occ.rotate(solid, 0, 0, 0, *turn)
        occ.synchronize()
        gmsh.write(str(path))
    return path


def test_a_profile_and_a_step_file_get_the_air_of_the_built_in_sink(tmp_path):
    (tmp_path / "comb.geo").write_text(COMB)
    air = ff.Convection(ambient=300, velocity=2, duct=ff.Duct(0.07, 0.035))
    fins = [
        example("heat_sink").fin,
        ff.FileFin(tmp_path / "comb.geo", unit=1e-3, length=0.08, patches={"chip": [[0.02, 0.03], [0.04, 0.05]]}),
        ff.FileFin(
            comb_in_step(tmp_path / "comb.step", (1, 0, 0, math.pi / 2)),
            patches={"chip": [[0.03, 0, 0.02], [0.05, 0, 0.04]]},
        ),
    ]
    expected, *others = (ff.solve(heated(fin, air), 1e-2) for fin in fins)
    for found in others:
        assert found.thermal_resistance == pytest.approx(expected.thermal_resistance, rel=5e-3)
        assert found.air.pressure_drop == pytest.approx(expected.air.pressure_drop, rel=5e-3)
        assert found.air.bypass == pytest.approx(expected.air.bypass, rel=5e-3)


def test_a_solid_that_is_no_extrusion_asks_for_an_h(tmp_path):
    fin = ff.FileFin(comb_in_step(tmp_path / "a.step", rounded=True), patches={"chip": [[0, 0, 0], [0.05, 0.04, 0]]})
    with pytest.raises(ff.InputError, match=r"extruded.*give an h"):
        ff.solve(heated(fin, ff.Convection(ambient=300, velocity=2)))


def test_a_round_bore_has_graetzs_nusselt_number_and_poiseuilles_loss(tmp_path):
    """The entrance is the same for two lengths, so their difference is a developed flow."""
    (tmp_path / "bore.geo").write_text(
        """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 4.2, 4.2}; Disk(2) = {2.1, 2.1, 0, 2};
        BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}"""
    )
    speed, diameter = 1.0, 4e-3
    short, long = (
        isothermal(
            ff.FileFin(tmp_path / "bore.geo", unit=1e-3, length=length),
            volume_flow=speed * math.pi * diameter**2 / 4,
            fluid=AIR,
        )
        for length in (0.06, 0.12)
    )
    graetz = 0.06 / (diameter**2 * speed / NU * AIR.prandtl)
    assert units_of(long) - units_of(short) == pytest.approx(4 * 3.657 * graetz, rel=0.03)
    poiseuille = 32 * AIR.viscosity * speed * 0.06 / diameter**2
    assert long.air.pressure_drop - short.air.pressure_drop == pytest.approx(poiseuille, rel=0.03)


@pytest.mark.parametrize("fin", [SMALL, ff.PinSink(0.02, 0.02, 2e-3, (5, 5), 0.015, 2e-3)])
def test_more_clearance_takes_more_of_a_flow_and_costs_less_pressure(fin):
    found = [
        isothermal(fin, 2e-2, volume_flow=9e-4, duct=ff.Duct(0.02 + gap, 0.015 + gap)) for gap in (0, 1e-4, 3e-3, 0.01)
    ]
    heats, drops, bypasses = np.transpose(
        [(own.heat_rate["air"], own.air.pressure_drop, own.air.bypass) for own in found]
    )
    assert (
        drops[1] == pytest.approx(drops[0], rel=0.05)
        and (np.diff(drops[1:]) < 0).all()
        and (np.diff(bypasses) > 0).all()
        and bypasses[0] == 0
    )
    assert heats[1] == pytest.approx(heats[0], rel=0.05) and heats[3] < heats[2]
    assert all(imbalance(own) < 1e-6 for own in found)


def test_faster_air_cools_more_and_without_a_jump_where_it_turns_turbulent():
    speeds = np.geomspace(2.5, 30, 12)
    with pytest.warns(ff.FinfemWarning, match="turbulent.*Gnielinski"):
        found = [isothermal(SMALL, 2e-2, velocity=speed) for speed in speeds]
    heat, drop = (
        np.diff(np.log(own)) / np.diff(np.log(speeds))
        for own in zip(*[(own.heat_rate["air"], own.air.pressure_drop) for own in found], strict=True)
    )
    assert heat.min() > 0.4 and heat.max() < 1.5 and drop.min() > 1.3 and drop.max() < 2.5


@pytest.mark.parametrize("fin", [SMALL, ff.PinSink(0.02, 0.02, 2e-3, (5, 5), 0.015, 2e-3)])
def test_a_fan_runs_where_its_curve_meets_the_sinks(fin):
    found = isothermal(fin, 1e-2, fan=FAN, fluid=AIR)
    given = isothermal(fin, 1e-2, volume_flow=found.air.volume_flow, fluid=AIR)
    assert np.interp(found.air.volume_flow, FAN.volume_flow, FAN.pressure) == pytest.approx(found.air.pressure_drop)
    assert (given.air.pressure_drop, given.heat_rate["air"]) == pytest.approx(
        (found.air.pressure_drop, found.heat_rate["air"]), rel=3e-3
    )


def test_at_an_altitude_a_fan_gives_less_pressure_and_the_air_is_thinner():
    found = isothermal(SMALL, 1e-2, fan=replace(FAN, speed=0.5, count=2), altitude=3000)
    density = 70109 / 287.05 / 300
    assert found.air.mass_flow == pytest.approx(density * found.air.volume_flow, rel=1e-3)
    on_the_curve = np.interp(found.air.volume_flow, FAN.volume_flow, FAN.pressure) / 4 * density / 1.2
    assert found.air.pressure_drop == pytest.approx(on_the_curve, rel=1e-3)


def test_a_fans_curve_is_read_from_a_file_in_its_own_units(tmp_path):
    (tmp_path / "fan.csv").write_text("Static pressure (inH2O),Air flow (CFM)\n0.2,0\n0.1,10\n0,15\n")
    fan = ff.load_fan(tmp_path / "fan.csv")
    assert np.array([fan.volume_flow, fan.pressure]) == pytest.approx(
        np.array([[0, 4.71947e-3, 7.07921e-3], [49.818, 24.909, 0]]), rel=1e-4
    )
    (tmp_path / "fan.csv").write_text("flow,pressure\n0,50\n10,0\n")
    with pytest.raises(ff.InputError, match="needs a column such as"):
        ff.load_fan(tmp_path / "fan.csv")


def test_still_air_on_a_sink_at_one_temperature():
    """The channels have Bar-Cohen and Rohsenow's h, and all else that of a lone plate."""
    found, film = isothermal(ff.HeatSink(0.1, 0.05, 4e-3, 6, 0.03, 1.5e-3), velocity=0), ff.correlations.air(325)
    rayleigh = 9.80665 * 50 / 325 * 0.1**3 * film.density**2 * film.specific_heat / film.viscosity / film.conductivity
    between = ff.correlations.vertical_plates(rayleigh * (8.2e-3 / 0.1) ** 4) * film.conductivity / 8.2e-3
    outside, channels = 0.59 * rayleigh**0.25 * film.conductivity / 0.1, 5 * 0.1 * 0.0682
    assert found.air.h == pytest.approx(between, rel=1e-3)
    assert found.heat_rate["air"] == pytest.approx(50 * (between * channels + outside * (found.area - channels)), 1e-3)


@pytest.mark.parametrize(("orientation", "h"), [("fins_up", 4.66), ("fins_down", 2.46)])
def test_a_level_base_has_tari_and_mehrtashs_h(orientation, h):
    """Twenty more channels pass that much more heat."""
    fins = [ff.HeatSink(0.25, 0.01 * n + 1e-4 * (n + 1), 4e-3, n + 1, 0.025, 1e-4) for n in (2, 8)]
    few, many = (isothermal(fin, 2e-2, velocity=0, orientation=orientation) for fin in fins)
    assert (many.heat_rate["air"] - few.heat_rate["air"]) / (50 * 6 * 0.25 * 0.06) == pytest.approx(h, rel=0.03)


def test_slow_air_in_the_open_goes_over_to_still_air():
    fin = ff.HeatSink(0.06, 0.03, 4e-3, 4, 0.02, 1.5e-3)
    still = isothermal(fin, 2e-2, velocity=0).heat_rate["air"]
    heats = [isothermal(fin, 2e-2, velocity=v, duct=ff.Duct(0.15, 0.1)).heat_rate["air"] for v in (0.03, 0.1, 0.3, 1)]
    assert heats[0] == pytest.approx(still, rel=0.15) and (np.diff(heats) > 0).all()
    with pytest.warns(ff.FinfemWarning, match="buoyancy would cool more"):
        isothermal(fin, 2e-2, velocity=0.02)


def test_after_its_fan_has_slowed_a_sink_is_as_the_steady_one():
    air = ff.Convection(ambient=300, velocity=ff.Table(t=[0, 20], values=[3, 1]))
    coarse = ff.Solver(order=3)
    found = ff.solve(heated(SMALL, air, time=ff.Transient("steady", [1e-3, 3000]), solver=coarse), 1e-2)
    for chip, velocity in zip(found.series.results, (3, 1), strict=True):
        expected = ff.solve(heated(SMALL, replace(air, velocity=velocity), solver=coarse), 1e-2)
        assert chip.temperature.mean - 300 == pytest.approx(expected.temperature.mean - 300, rel=3e-3)


@pytest.mark.parametrize(
    ("air", "words"),
    [
        ({"velocity": 2, "duct": ff.Duct(width=0.019)}, "duct.width: is smaller than the sink, which needs 20 mm"),
        ({"velocity": 2, "duct": ff.Duct(height=0.01)}, "duct.height: is smaller"),
        ({"fan": ff.Fan([0.01, 0.02], [1, 0])}, "fan: cannot push through"),
        ({"fan": ff.Fan([0, 1e-4], [90, 90])}, "fan: its curve ends too early"),
        ({"fan": FAN, "velocity": 2}, "one of"),
        ({"velocity": 0, "orientation": "sideways"}, "give an h"),
        ({"velocity": 0, "orientation": "fins_up"}, "gaps under 5.5 mm"),
        ({"velocity": 0, "duct": ff.Duct(0.1, 0.1)}, "open room"),
        ({"h": 10, "duct": ff.Duct(0.1, 0.1)}, "matters only with a velocity"),
        ({"velocity": lambda y: 1 + y}, "not over its face"),
    ],
)
def test_air_that_cannot_be(air, words):
    with pytest.raises(ff.InputError, match=words):
        isothermal(SMALL, **air)


@pytest.mark.parametrize(
    ("fin", "velocity"),
    [(SMALL, 2.0), (SMALL, 0.15), (ff.PinSink(0.03, 0.02, 4e-3, [5, 5], 0.015, 2e-3, patches=SMALL.patches), 2.0)],
    ids=["plates", "buoyant", "pins"],
)
def test_the_plotted_air_is_mixed_with_its_bypass(fin, velocity):
    """All of the duct's air together carries the 2 W away, and that between the fins is warmer."""
    found = ff.solve(heated(fin, ff.Convection(None, 300, velocity=velocity, duct=ff.Duct(0.04, 0.03)), power=2), 0.05)
    rise = 2 / (found.air.mass_flow * 1006.5)
    _, mixed = found.air_profile
    assert mixed[0] == 300 and mixed[-1] - 300 == pytest.approx(rise, rel=1e-3)
    assert found.channel_profile[-1] - 300 > 1.5 * rise
    lines = {line.get_label(): line.get_ydata()[-1] for axes in found.plot().axes for line in axes.lines}
    assert lines["mixed with the bypass"] == pytest.approx(300 + rise - 273.15, abs=0.01)
    assert lines["between the fins"] > lines["mixed with the bypass"]


def test_in_still_air_h_is_that_of_the_channels_heat_with_a_multiplier_too():
    """The outer surfaces' heat doubles, so it drops out of Q(2) − 2 Q(1)."""
    fin = ff.HeatSink(0.1, 0.03, 4e-3, 6, 0.03, 1.5e-3)
    plain, tuned = (isothermal(fin, velocity=0, h_multiplier=factor) for factor in (1, 2))
    channels_area = 0.1 * (5 * 2 * 0.03 + 0.03 - 6 * 1.5e-3)
    shortfall = tuned.heat_rate["air"] - 2 * plain.heat_rate["air"]
    assert (tuned.air.h - 2 * plain.air.h) * channels_area * 50 == pytest.approx(shortfall, rel=0.02)
