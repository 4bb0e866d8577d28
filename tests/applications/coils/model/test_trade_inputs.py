import psychrolib
import pytest
from coils import chiller

import finfem as ff
from finfem.io.units import parse
from finfem.model import quantities
from finfem.model.properties import moist_air

psychrolib.SetUnitSystem(psychrolib.SI)


@pytest.mark.parametrize(
    ("text", "quantity", "value"),
    [
        ("3600 m³/h", "VOLUME_FLOW", 1),
        ("1000 CFM", "VOLUME_FLOW", 0.4719474),
        ("10 gpm", "VOLUME_FLOW", 6.309020e-4),
        ("6 l/min", "VOLUME_FLOW", 1e-4),
        ("2 L/s", "VOLUME_FLOW", 2e-3),
        ("1000 scfm", "STANDARD_FLOW", 0.4719474),
        ("3600 lb/h", "MASS_FLOW", 0.4535924),
        ("100 MBH", "POWER", 29307.11),
        ("10 tons", "POWER", 35168.53),
        ("10 ft of water", "PRESSURE_DROP", 29890.67),
        ("10 ftH2O", "PRESSURE_DROP", 29890.67),
        ("0.5 in. w.g.", "PRESSURE_DROP", 124.5445),
        ("0.5 inWC", "PRESSURE_DROP", 124.5445),
        ("12 mm H2O", "PRESSURE_DROP", 117.6798),
        ("5000 ft", "ALTITUDE", 1524),
    ],
)
def test_the_trades_units(text, quantity, value):
    assert parse(text, getattr(quantities, quantity)) == pytest.approx(value, rel=1e-6)


def test_standard_air_is_not_taken_for_actual_air():
    with pytest.raises(ff.InputError, match="standard_volume_flow"):
        parse("1000 scfm", quantities.VOLUME_FLOW)


@pytest.mark.parametrize(("dry", "wet", "altitude"), [(27, 19.5, 0), (35, 18, 1600), (2, -1.5, 0), (20, 20, 300)])
def test_wet_bulb_altitude_and_standard_air_are_psychrolibs(dry, wet, altitude):
    air = ff.Convection(None, dry + 273.15, wet_bulb=wet + 273.15, altitude=altitude, standard_volume_flow=0.2)
    problem = chiller(air=air)
    law, pressure = problem.stream[1], psychrolib.GetStandardAtmPressure(altitude)
    humidity = psychrolib.GetHumRatioFromTWetBulb(dry, wet, pressure)
    assert (law.pressure, law.ambient_humidity({})) == pytest.approx((pressure, humidity), rel=1e-6)
    volume = 0.2 * 1.2 * psychrolib.GetMoistAirVolume(dry, humidity, pressure)
    assert law.velocity * problem.fin.height * problem.fin.finned_length == pytest.approx(volume, rel=1e-4)
    assert moist_air.wet_bulb(dry + 273.15, pressure, humidity) == pytest.approx(wet + 273.15, abs=1e-3)


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        ({"wet_bulb": 301.0, "velocity": 2.0}, "surface.faces.wet_bulb"),
        ({"wet_bulb": 270.0, "velocity": 2.0}, "surface.faces.wet_bulb"),
        ({"wet_bulb": 290.0, "relative_humidity": 0.5, "velocity": 2.0}, "wet_bulb"),
        ({"altitude": 100.0, "pressure": 9e4, "velocity": 2.0}, "altitude"),
        ({"volume_flow": 1.0, "velocity": 2.0}, "volume_flow"),
    ],
)
def test_air_that_cannot_be_is_refused(keys, key):
    with pytest.raises(ff.InputError) as caught:
        chiller(air=ff.Convection(None, 300.0, **keys))
    assert caught.value.key == key
