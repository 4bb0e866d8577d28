"""The correlations as a coil joins them: continuous, and rising with rows, fins and air."""

from dataclasses import replace

import numpy as np
import pytest

import finfem as ff
from finfem.airside.coil import air_side_of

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
