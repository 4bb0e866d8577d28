import math
from dataclasses import replace

import ht
import numpy as np
import pytest
from coils import AIR
from CoolProp.CoolProp import PropsSI
from fluids.geometry import AirCooledExchanger
from scipy.integrate import quad

import finfem as ff
from benchmarks import random_coils
from finfem.applications.coils.correlations import escoa
from finfem.applications.coils.rating.coil import air_side_of
from finfem.io.case import Case
from finfem.solving import solve_quietly

K = ff.FinnedBank(ff.RoundTube(50.8e-3), 114.3e-3, 101.6e-3, 1.2e-3, 6, "staggered", fin_height=19e-3, pitch=5e-3)
SMALL = ff.FinnedBank(ff.RoundTube(16e-3), 40e-3, 35e-3, 0.4e-3, 4, "staggered", fin_height=8e-3, pitch=3e-3)
GAS = ff.FlueGas("methane", 0.15)
STEEL = ff.Material(45.0, 7850.0, 500.0)


def held(fin, air, tubes=400.0, material=STEEL):
    return ff.Problem(fin, material, {"base": ff.FixedTemperature(tubes), "faces": air})


def economizer(gas=GAS, ambient=750.0, inlet=370.0, material=STEEL, time=None, **changes):
    fin = replace(
        K, **{"tube": ff.RoundTube(50.8e-3, wall=3e-3), "rows": 3, "tubes_per_row": 4, "finned_length": 3.0} | changes
    )
    side = ff.TubeSide("water", inlet, mass_flow=6.0, pressure=60e5, wall_material=STEEL)
    return ff.Problem(
        fin, material, {"faces": ff.Convection(None, ambient, mass_flow=4.0, gas=gas)}, tube_side=side, time=time
    )


@pytest.mark.parametrize(
    ("layout", "width", "expected"),
    [
        ("staggered", None, (0.007283926, 0.006659888, 0.234696)),
        ("staggered", 4e-3, (0.008533215, 0.007797444, 0.2605183)),
        ("inline", None, (0.00519717, 0.003605457, 0.1232931)),
        ("inline", 4e-3, (0.005878847, 0.003860219, 0.1400537)),
    ],
)
def test_check_values(layout, width, expected):
    bank = replace(K, layout=layout, segment_width=width)
    js = [j * 1.2**power for j, power in (escoa.colburn(bank, 1e4, edition) for edition in escoa.EDITIONS)]
    assert [*js, escoa.friction(bank, 1e4)] == pytest.approx(expected, rel=1e-6)


def test_radiation_and_pressure_drop_are_those_by_hand():
    side = air_side_of(held(K, ff.Convection(None, 900.0, velocity=6.0, gas=GAS)))
    assert side.radiation(900.0, 600.0) == pytest.approx(3.242895, rel=0.01)
    entering, leaving = (GAS.at(T).density for T in (900, 600))
    by_rows = 2 * escoa.friction(K, side.reynolds) * 6 * (1 / entering + 1 / leaving) / 2
    by_hand = side.mass_flux**2 * (by_rows + (1 + 0.4758**2) / 2 * (1 / leaving - 1 / entering))
    assert side.pressure_drop(600.0, None) == pytest.approx(by_hand, rel=1e-4)


@pytest.mark.parametrize("length", [None, 1.0])
@pytest.mark.parametrize(("layout", "width"), [("inline", None), ("staggered", None), ("staggered", 4e-3)])
def test_in_gas_that_does_not_cool_the_fins_have_their_closed_forms(layout, width, length):
    """A velocity that depends on z makes it a whole coil, of macro-elements."""
    velocity = (lambda z: 2 + 0 * z) if length else 2.0
    air = ff.Convection(80.0, 700.0, velocity=velocity, f=0.1, fluid=replace(AIR, specific_heat=1e9))
    fin = replace(K, rows=2, layout=layout, segment_width=width, longitudinal_pitch=0.09, finned_length=length)
    if width:
        m, tip = math.sqrt(2 * 80 * (1.2e-3 + width) / (45 * 1.2e-3 * width)), 80 / 45
        heat = math.pi * 50.8e-3 * 1.2e-3 * 45 * m * (m * math.tanh(m * 19e-3) + tip) / (m + tip * math.tanh(m * 19e-3))
    else:
        alone = {"base": ff.FixedTemperature(401.0), "air": ff.Convection(80.0, 400.0, on=["faces", "edge"])}
        heat = ff.solve(ff.Problem(ff.AnnularFin(K.tube, 88.8e-3, 1.2e-3), STEEL, alone)).heat_rate["air"]
    expected = 300 * 2 * fin.copies * (heat + 80 * math.pi * 50.8e-3 * 3.8e-3)
    assert solve_quietly(held(fin, air)).coil.capacity == pytest.approx(expected, rel=1e-3 if length else 5e-5)


@pytest.mark.parametrize("width", [None, 4e-3])
def test_a_bank_passes_the_heat_of_escoas_own_method(width):
    bank = replace(K, segment_width=width)
    solution = ff.solve(held(bank, ff.Convection(None, 400.1, velocity=2.0, fluid=AIR)))
    flux = 1.177 * 2 / bank.free_flow_ratio
    h = escoa.colburn(bank, flux * 50.8e-3 / 1.85e-5, "escoa_1979")[0] * flux * 1007 * AIR.prandtl ** (-2 / 3)
    area, of_air = (
        bank.air_side_area - bank.fin_area * (1 - escoa.efficiency(bank, h, 45)),
        1.177 * 2 * 1007 * 114.3e-3 * 5e-3,
    )
    assert solution.coil.capacity == pytest.approx(-0.1 * of_air * math.expm1(-6 * h * area / of_air), rel=2e-4)


def side_of(bank, correlation=None, velocity=3.0, **keys):
    return air_side_of(
        held(bank, ff.Convection(keys.pop("h", None), 450.0, velocity=velocity, correlation=correlation, **keys))
    )


@pytest.mark.parametrize("correlation", [None, "briggs_young"])
@pytest.mark.parametrize(("across", "along"), [(40e-3, 35e-3), (62e-3, 19e-3)], ids=["in a row", "diagonal"])
def test_small_tubes_pass_the_heat_of_hts_h_with_its_own_efficiency(correlation, across, along):
    """The fins are of steel, so that the efficiency matters. The narrowest section is in a row, or diagonal."""
    bank = replace(SMALL, transverse_pitch=across, longitudinal_pitch=along)
    pattern = {"pitch_normal": across, "pitch_parallel": along}
    sizes = {"tube_diameter": 16e-3, "fin_thickness": 0.4e-3}
    areas = AirCooledExchanger(4, 1, 10**6, 1.0, fin_height=8e-3, fin_interval=3e-3, **sizes, **pattern)
    given = {"m": 1.177 * 2 * 1e6 * across, "A": areas.A, "A_min": areas.A_min, "A_increase": areas.A_increase}
    given |= {"rho": 1.177, "Cp": 1007, "mu": 1.85e-5, "k": AIR.conductivity, "k_fin": 45}
    given |= sizes | {"fin_diameter": 32e-3, "bare_length": 2.6e-3}
    if correlation:
        on_bare_tubes = ht.h_Briggs_Young(**given, A_fin=areas.A_fin, A_tube_showing=areas.A_tube_showing)
        conductance = on_bare_tubes * math.pi * 16e-3 * 3e-3
    else:
        # Without fins, `ht` applies no efficiency.
        h = ht.h_Ganguli_VDI(**given, **pattern, tube_rows=4, A_fin=0, A_tube_showing=areas.A) / areas.A_increase
        efficiency = ff.classical.schmidt_annular(h, 45, 0.4e-3, 16e-3, 32e-3)
        conductance = h * (efficiency * areas.A_fin + areas.A_tube_showing) / 4e6 * 3e-3
    of_air = 1.177 * 2 * 1007 * across * 3e-3
    solution = solve_quietly(held(bank, ff.Convection(None, 500.0, velocity=2.0, fluid=AIR, correlation=correlation)))
    # `ht` has no allowance for the tip in its exact efficiency, which is worth 1 % here.
    within = 0.012 if correlation else 1e-3
    assert solution.coil.capacity == pytest.approx(-100 * of_air * math.expm1(-4 * conductance / of_air), rel=within)


def test_the_pressure_drop_of_small_tubes_is_that_by_hand():
    """A/F = 20.995, d_e = 6.9053 mm, Re_e = 2410.9, n = 0.26023, C_r = 5.9781 and C_z = 1.0513."""
    mass_flux = 1.177 * 3 * 40 / 21.8667
    by_hand = 4 * 1.1 * 1.0513 * 5.9781 * 2410.9**-0.26023 * mass_flux**2 / (2 * 1.177)
    assert side_of(SMALL, fluid=AIR).pressure_drop(450.0, None) == pytest.approx(by_hand, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "source"),
    [
        ({"tube": ff.RoundTube(25.4e-3)}, "VDI (2010)"),
        ({"tube": ff.RoundTube(31.75e-3)}, "VDI (2010) and ESCOA (1979)"),
        ({"tube": ff.RoundTube(38e-3)}, "ESCOA (1979)"),
        ({"tube": ff.RoundTube(25.4e-3), "segment_width": 4e-3}, "ESCOA (1979)"),
        ({"layout": "inline", "tube": ff.RoundTube(25.4e-3)}, "VDI (2010)"),
        ({"layout": "inline"}, "ESCOA (1993)"),
        ({"layout": "inline", "segment_width": 4e-3}, "ESCOA (1993)"),
    ],
)
def test_the_geometry_chooses_the_correlation(changes, source):
    assert side_of(replace(K, **changes)).source == source


def test_only_escoas_h_depends_on_the_ratio_of_the_temperatures():
    def h(correlation, tubes):
        air = ff.Convection(None, 700.0, velocity=3.0, fluid=AIR, correlation=correlation)
        return air_side_of(held(K, air, tubes)).h

    assert h("escoa_1979", 400.0) > 1.04 * h("escoa_1979", 699.0)
    assert h("vdi_annular", 400.0) == h("vdi_annular", 699.0)


def test_a_scatter_counts_as_measured_only_on_banks_like_those_that_were():
    like_them = replace(SMALL, tube=ff.RoundTube(12e-3))
    fit = side_of(like_them).correlation
    assert all("Kays and London" in scatter.basis for scatter in (fit.heat_scatter, fit.friction_scatter))
    others = [side_of(bank) for bank in (SMALL, K, replace(like_them, rows=2), replace(like_them, layout="inline"))]
    for side in [*others, side_of(like_them, "escoa_1979"), side_of(like_them, velocity=0.2)]:
        for scatter in (side.correlation.heat_scatter, side.correlation.friction_scatter):
            assert "not compared with measurements" in scatter.basis


@pytest.mark.parametrize(
    ("bank", "keys", "start", "end"),
    [
        (SMALL, {"correlation": "escoa_1979"}, "tube.diameter: 16 mm", "h and the pressure drop are extrapolated"),
        (replace(SMALL, layout="inline"), {}, "tube.diameter: 16 mm", "so the pressure drop is extrapolated"),
        (replace(SMALL, rows=3), {"correlation": "briggs_young"}, "fin.rows: 3", "so h is extrapolated"),
        (replace(K, pitch=2.5e-3), {}, "fin.pitch: fin height/gap = 14.6", "extrapolated"),
        (replace(K, transverse_pitch=0.21, longitudinal_pitch=0.2), {}, "fin.transverse_pitch", "extrapolated"),
        (K, {"velocity": 0.3}, "surface.faces.velocity: Re = ", "extrapolated"),
        (K, {"fluid": replace(AIR, specific_heat=4000.0)}, "surface.faces.fluid: Pr = ", "extrapolated"),
        (replace(K, layout="inline"), {}, "fin.layout", "'escoa_1979'"),
    ],
)
def test_a_warning_names_the_key_and_what_is_in_doubt(bank, keys, start, end):
    [warning] = side_of(bank, **keys).warnings
    assert warning.startswith(start)
    assert warning.endswith(end)


def test_the_usual_air_cooler_gets_no_warning():
    """It has tubes of 1 in, with 11 fins to the inch that are 5/8 in high."""
    fins = {"fin_height": 15.875e-3, "pitch": 25.4e-3 / 11}
    assert not side_of(ff.FinnedBank(ff.RoundTube(25.4e-3), 63.5e-3, 55e-3, 0.4e-3, 4, "staggered", **fins)).warnings


def test_a_range_of_what_the_user_gives_gets_no_warning():
    assert not side_of(replace(SMALL, layout="inline"), f=0.03).warnings
    assert not side_of(replace(SMALL, rows=1), h=50.0).warnings


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, None),
        ({"pressure": 5e5, "velocity": 0.1, "ambient": 1200.0}, "pressure: 4.935 atm is outside the range of Smith"),
        ({"pressure": 20e5, "velocity": 0.2}, "pressure: 19.74 atm is outside the range of the flue gas's tables"),
        ({"ambient": 1600.0}, "ambient: 1600 K is outside the range of the flue gas's tables"),
        ({"gas": ff.FlueGas({"C": 0.82, "H": 0.12, "S": 0.06}, 0.1)}, "gas: SO₃ at 1"),
    ],
)
def test_a_flue_gas_warns_of_its_ranges_where_they_matter(keys, words):
    """The first gas is too cold for the fit of its radiation, but that is a small part of its h."""
    law = ff.Convection(None, **{"ambient": 550.0, "velocity": 4.0, "gas": GAS} | keys)
    warnings = solve_quietly(held(replace(K, rows=2), law, 450.0)).warnings
    if words is None:
        assert not warnings
    else:
        assert any(warning.startswith(f"surface.faces.{words}") for warning in warnings)


@pytest.mark.parametrize("gas", [GAS, None])
def test_gas_and_water_change_their_enthalpies_by_the_duty(gas):
    solution = solve_quietly(economizer(gas, ambient=1100.0))
    specific_heat = (lambda T: gas.at(T).specific_heat) if gas else (lambda T: PropsSI("C", "T", T, "P", 101325, "Air"))
    from_gas = 4 * quad(specific_heat, solution.air.outlet_temperature, 1100)[0]
    to_water = 6 * np.ptp(PropsSI("H", "T", [370, solution.tube_side.outlet_temperature], "P", 60e5, "Water"))
    assert [from_gas, to_water] == pytest.approx([solution.coil.capacity] * 2, rel=2e-3)
    assert solution.air.mass_flow == pytest.approx(4.0)


def test_the_metal_is_set_against_its_limit_and_the_dew_points():
    oil = ff.FlueGas({"C": 0.85, "H": 0.12, "S": 0.03}, 0.2)
    with pytest.warns(ff.FinfemWarning) as caught:
        solution = ff.solve(economizer(oil, 1300.0, 285.0, ff.Material(name="P235GH")))
    text, coil = " ".join(str(own.message) for own in caught), solution.coil
    assert all(words in text for words in ["limit of 454 °C", "below the acid dew point of 15"])
    assert coil.row_hottest_fin["row_1"] == pytest.approx(solution.temperature.max, abs=0.01)
    assert coil.row_coldest_tube["row_3"] == pytest.approx(solution.temperature.min, abs=0.01)
    assert coil.row_hottest_fin["row_1"] > coil.row_hottest_fin["row_3"] > coil.row_coldest_tube["row_1"]
    with pytest.warns(ff.FinfemWarning, match="latent heat is not counted"):
        ff.solve(economizer(ambient=400.0, inlet=300.0))


def test_a_bank_starts_up_towards_its_steady_state_and_is_written_as_a_case(tmp_path):
    steady = ff.solve(problem := economizer(rows=2))
    started = ff.solve(replace(problem, time=ff.Transient(370.0, [400])))
    assert started.coil.capacity == pytest.approx(steady.coil.capacity, rel=3e-3)
    Case.of(problem).save(tmp_path / "bank.toml")
    assert ff.solve(ff.load(tmp_path / "bank.toml")).coil.capacity == pytest.approx(steady.coil.capacity)
    assert ff.compare(problem).to_dict()["rating"]["usual"]["capacity"] == pytest.approx(steady.coil.capacity, rel=0.04)


@pytest.mark.parametrize("seed", range(3))
def test_random_banks_balance(seed):
    solution = solve_quietly(random_coils.bank(seed))
    assert solution.tube_side.heat_rate == pytest.approx(-solution.heat_rate["faces"], rel=1e-6)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: replace(K, fin_height=32e-3), "would touch"),
        (lambda: replace(K, layout="inline", longitudinal_pitch=85e-3), "would touch"),
        (lambda: replace(K, tube=ff.OvalTube(0.05, 0.03)), "must be 'round'"),
        (lambda: ff.Convection(None, 700, velocity=3, gas=GAS, relative_humidity=0.1), "is for air"),
        (lambda: ff.solve(held(K, ff.Convection(None, 700, velocity=3, correlation="plain_fin"))), "escoa_1979"),
        (lambda: side_of(replace(K, segment_width=4e-3), "vdi_annular"), "not one for serrated fins"),
        (lambda: side_of(replace(K, layout="inline"), "briggs_young"), "is for staggered tubes"),
        (lambda: ff.solve(held(K, ff.Convection(None, 700, velocity=3, air_side="laminar"))), "annular fins"),
        (
            lambda: ff.solve(replace(economizer(), tube_side=ff.TubeSide("water", 370, mass_flow=1, pressure=2e5))),
            "boil",
        ),
    ],
)
def test_bad_input_is_refused(make, words):
    with pytest.raises(ff.InputError, match=words):
        make()
