"""Each key of each example acts: a change of it gives other results, a warning or a refusal."""

import math
import warnings

import pytest
from fins import EXAMPLES
from sinks import TWO_DEVICES

import finfem as ff
from finfem.io.case import Case
from finfem.io.schema import key_at
from finfem.io.values import read_number
from finfem.model.quantities import DURATION, POSITION, TEMPERATURE
from finfem.results import flat, plain

CASES = {path.stem: Case.read(path) for path in sorted(EXAMPLES.glob("*.toml"))}
CASES["two_devices"] = Case(TWO_DEVICES)

COARSE = {"solver.mesh_size": "20 mm", "solver.order": 1}
CHEAPER = {
    "boiler_tube": COARSE,
    "tube_stress": COARSE,
    "nafems_t3": {"solver.order": 2},
    "chilled_water": {"solver.order": 2},
    "heat_sink": {"solver.order": 1},
    "two_devices": {"solver.order": 1},
    # Each solve of its flow takes seconds. So its keys are tried on the same coil with a given h.
    "radiator": {"surface.air.air_side": None, "surface.air.h": 60},
}
"""Accuracy does not matter here, so the slow examples are solved coarsely."""

EXEMPT = {
    "title": "is a heading",
    "solver.tolerance": "is met on the first mesh, with room to spare",
    "device.front.foster.tau": "is a part of the data sheet's table, of which a steady state needs only r",
}

OTHER_WORDS = {
    "copper": "aluminium",
    "inline": "staggered",
    "staggered": "inline",
    "solid": "plate",
    "rectangular": "hexagonal",
    "hexagonal": "rectangular",
    "pin": "straight",
    "oval": "flat",
    "flat": "oval",
    "water": "ethylene glycol 30 %",
    "rt35hc": "rt28hc",
    "base": "tip",
    "tip": "base",
    "a": "bottom",
    "b": "bottom",
    "../geometries/oval_tube.geo": "../geometries/rectangular.geo",
}


def changed_number(raw, quantity):
    """A number is made a little smaller, so that probes and patches stay on the fin."""
    if isinstance(raw, list):
        return [changed_number(item, quantity) for item in raw]
    if str(raw).startswith("="):
        return f"= 0.98*({raw[1:]})"
    number = 0.98 * read_number(raw, quantity)
    return f"{number} K" if quantity is TEMPERATURE else number


def changed(key, raw):
    """Return another value of the same kind."""
    name = key.rpartition(".")[2]
    if name == "t":
        return changed_number(raw, DURATION)
    if key.startswith("fin.parameters."):
        return f"{changed_number(raw, POSITION)} m"
    if declared := key_at(key.split(".")):
        return changed_number(raw, declared.quantity)
    if isinstance(raw, int):
        return raw + 1
    if isinstance(raw, list):
        return raw[:-1] or ["faces" if raw == ["rest"] else "rest"]
    if name == "name":
        return OTHER_WORDS.get(raw, "copper")
    return OTHER_WORDS.get(raw, "pin")


def numbers_in(value):
    if isinstance(value, dict):
        return numbers_in([item for name, item in value.items() if "error" not in name])
    if isinstance(value, list):
        return [number for item in value for number in numbers_in(item)]
    return [value] if isinstance(value, float) else []


def outcome(case):
    """Return the results without their errors, and the keys that the warnings name."""
    with warnings.catch_warnings(action="ignore", category=ff.FinfemWarning):
        solution = ff.solve(case.problem())
    return numbers_in(plain(solution)), {warning.partition(":")[0] for warning in solution.warnings}


def differ(numbers, others):
    """The same problem gives the same digits, so anything well above rounding is the key's doing."""
    if len(numbers) != len(others):
        return True
    return not all(math.isclose(*pair, rel_tol=1e-8, abs_tol=1e-9) for pair in zip(numbers, others, strict=True))


def keys_by_effect(case, written):
    """Change each of the `written` values in turn, and sort their keys by what comes of it."""
    results, warned = outcome(case)
    effects = {"changed": [], "warned": [], "refused": [], "none": []}
    for key, raw in written.items():
        changed_case = case.with_values({key: changed(key, raw)})
        try:
            other_results, other_warned = outcome(changed_case)
        except ff.InputError:
            effects["refused"].append(key)
            continue
        if differ(results, other_results):
            effects["changed"].append(key)
        elif key in other_warned - warned:
            effects["warned"].append(key)
        else:
            effects["none"].append(key)
    return effects


@pytest.mark.parametrize("name", CASES)
def test_every_key_of_an_example_acts(name):
    written = {key: raw for key, raw in flat(CASES[name].data).items() if key not in EXEMPT}
    case = CASES[name].with_values({"solver.tolerance": 0.1, **CHEAPER.get(name, {})})
    effects = keys_by_effect(case, written)
    assert not effects["none"]
    # A refusal proves little, so most of the changes must be ones that can be solved.
    assert len(effects["changed"]) > len(effects["refused"])


def test_a_key_that_does_not_act_is_found():
    written = {"material.specific_heat": 900, "material.conductivity": 204}
    effects = keys_by_effect(CASES["hexagonal"].with_values(written), written)
    assert effects["none"] == ["material.specific_heat"] and effects["changed"] == ["material.conductivity"]
