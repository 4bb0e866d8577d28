"""The correlations as a coil joins them: continuous, and rising with rows, fins and air."""

from dataclasses import replace

import numpy as np
import pytest
from coils import chiller, coil_fin

import finfem as ff
from finfem.airside.coil import air_side_of
from finfem.airside.fits import wet_over_dry
from finfem.correlations.wang import Geometry, wet_plain_friction
from finfem.solving import solve_quietly

WANGS = ff.CoilFin(ff.RoundTube(10.3e-3), 25.4e-3, 19.05e-3, 0.12e-3, 4, "staggered", pitch=1.8e-3)
WAVES = {"pattern": "wavy", "wave_height": 1.2e-3, "wavelength": 9.5e-3}
FLUID = ff.Fluid(1.177, 1.854e-5, 0.02638, 1006.4)


def heat(fin, velocity=2.0):
    """Per kelvin and per area of the face, by ε-NTU. The finite elements are calibrated to just this."""
    air = ff.Convection(ambient=300, velocity=velocity, fluid=FLUID, on="faces")
    side = air_side_of(ff.Problem(fin, ff.Material(204), {"base": ff.FixedTemperature(320), "air": air}))
    return velocity * -np.expm1(-side.transfer_units(side.h))


def random_coil(seed, pattern):
    random = np.random.default_rng(seed)
    keys = {
        "plain": {},
        "louvred": {"louvre_height": random.uniform(0.8e-3, 1.4e-3), "louvre_pitch": random.uniform(1.7e-3, 3.7e-3)},
        "wavy": {"wave_height": random.uniform(0.1e-3, 1.5e-3), "wavelength": random.uniform(9e-3, 16e-3)},
    }[pattern]
    tubes = [(10.3e-3, 25.4e-3, 19.05e-3), (9.8e-3, 25.4e-3, 22e-3), (7.7e-3, 21e-3, 12.7e-3), (10e-3, 25e-3, 20e-3)]
    diameter, *pitches = tubes[seed % 4]
    sizes = {"rows": int(random.integers(1, 7)), "layout": "staggered", "pitch": random.uniform(1.3e-3, 3e-3)}
    return ff.CoilFin(ff.RoundTube(diameter), *pitches, 0.12e-3, pattern=pattern, **sizes, **keys), random.uniform(
        0.6, 4
    )


@pytest.mark.parametrize("pattern", ["plain", "louvred", "wavy"])
@pytest.mark.parametrize("seed", range(4))
def test_more_rows_fins_or_air_pass_more_heat(seed, pattern):
    fin, velocity = random_coil(seed, pattern)
    for heats in (
        [heat(replace(fin, rows=rows), velocity) for rows in range(1, 11)],
        [heat(replace(fin, pitch=25.4e-3 / count), velocity) for count in np.arange(6, 22, 0.5)],
        [heat(fin, each) for each in np.geomspace(0.5, 6, 50)],
    ):
        assert np.diff(np.log(heats)).min() > -1e-3


def test_a_wave_passes_no_less_than_a_plain_fin_and_a_flat_one_is_that():
    heats = [heat(replace(WANGS, **WAVES | {"wave_height": height})) for height in np.geomspace(5e-6, 1.8e-3, 40)]
    assert heats[0] == pytest.approx(heat(WANGS), rel=1e-3)
    assert min(heats) >= heat(WANGS)


def test_the_two_wavy_correlations_meet_without_a_jump():
    heats = [heat(replace(WANGS, **WAVES, longitudinal_pitch=pitch)) for pitch in np.arange(19.05e-3, 23e-3, 5e-5)]
    assert abs(np.diff(np.log(heats))).max() < 0.005


@pytest.mark.filterwarnings("ignore:.*outside the range")
@pytest.mark.parametrize(
    ("rows", "reynolds", "j", "f"), [(1, 2000, 0.01599612, 0.05316196), (4, 5000, 0.008934068, 0.0326263)]
)
def test_slit_fins_have_their_check_values(rows, reynolds, j, f):
    sizes = 1e-3 * np.array([10.34, 25.4, 22, 2, 0.12, 0.99, 2.2])
    assert ff.correlations.slit_fin(reynolds, rows, *sizes, 4) == pytest.approx((j, f), rel=1e-6)
    slit = {"pattern": "slit", "slit_height": 0.99e-3, "slit_breadth": 2.2e-3, "slit_count": 4}
    cut, plain = (air_side_of(chiller(coil_fin(rows=rows, **keys))) for keys in (slit, {}))
    assert (cut.source, cut.h > 1.05 * plain.h) == ("Wang, Lee and Sheu (2001)", True)


def test_wet_plain_fins_have_their_check_values_and_lose_more_with_more_water():
    geometry = Geometry(2, 10.23e-3, 25.4e-3, 22e-3, 2e-3, 0.13e-3)
    assert wet_plain_friction(np.array([500, 2000]), geometry, np.array([1, 0.3])) == pytest.approx(
        [0.172973, 0.06188545], rel=1e-6
    )
    ratios = [wet_over_dry(2000, geometry, film) for film in np.geomspace(1e-4, 100, 30)]
    assert (ratios[0], np.diff(ratios).min()) == (1, 0)


def test_a_wet_coil_has_the_pressure_drop_of_its_wet_share_and_warns_of_carry_over():
    def rated(**keys):
        return solve_quietly(chiller(air=ff.Convection(None, 300.15, **{"velocity": 2.4} | keys), mass_flow=0.3))

    wet, dry = rated(relative_humidity=0.7), rated(relative_humidity=0.2, velocity=3.0)
    film, f = 2 * wet.wet.condensate_rate / 2 / 1.3e-3, wet.air.f
    f_wet = wet_plain_friction(wet.air.reynolds, Geometry(2, 9.76e-3, 25.4e-3, 22e-3, 1.8e-3, 0.12e-3), film)
    as_if_dry = rated(relative_humidity=0.7, f=f).air
    assert wet.air.pressure_drop / as_if_dry.pressure_drop == pytest.approx(
        1 + wet.wet.area_fraction * (f_wet / f - 1), rel=5e-3
    )
    assert [own.pressure_drop_is_dry for own in (wet.air, as_if_dry, dry.air)] == [False, True, True]
    assert not wet.warnings + dry.warnings
    assert "carry water off" in rated(relative_humidity=0.7, velocity=3.0).warnings[0]
