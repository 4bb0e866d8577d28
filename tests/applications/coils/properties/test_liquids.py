import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

import finfem as ff
from finfem.applications.coils.properties.liquids import liquid_of


@pytest.mark.parametrize(
    ("name", "theirs", "temperatures", "tolerance"),
    [
        ("water", "Water", [275, 300, 340, 371], 0.008),
        ("ethylene glycol 30 %", "INCOMP::MEG[0.3]", [260, 300, 370], 1e-3),
        ("55% Propylene-Glycol", "INCOMP::MPG[0.55]", [240, 280, 370], 1e-3),
    ],
)
def test_properties_and_enthalpy_are_coolprops(name, theirs, temperatures, tolerance):
    liquid, T = liquid_of(name), np.array(temperatures, dtype=float)
    enthalpy = np.vectorize(liquid.enthalpy)(T)
    state = liquid.at(enthalpy)
    assert state.temperature == pytest.approx(T, abs=1e-9)
    for values, letter in zip(state[1:5], "DVLC", strict=True):
        assert values == pytest.approx(PropsSI(letter, "T", T, "P", 2e5, theirs), rel=tolerance)
    assert np.diff(enthalpy) == pytest.approx(np.diff(PropsSI("H", "T", T, "P", 2e5, theirs)), rel=2e-3)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("watr", "Did you mean 'water'"),
        ("ethylene glycol", "share by mass"),
        ("ethylene glycol 0.3", "share by mass"),
        ("ethylene glycol 80 %", "from 0 to 60"),
        ("ethylene glycol -20 %", "from 0 to 60"),
        ("propylene glycol 30 % by volume", "not by volume"),
        ("glycol 30 %", "not a known fluid"),
    ],
)
def test_a_name_that_says_too_little_is_refused(name, words):
    with pytest.raises(ff.InputError, match=words):
        ff.TubeSide(name, 300, mass_flow=1)
