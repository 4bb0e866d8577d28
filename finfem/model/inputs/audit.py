"""Checking values that vary, at the places, times and temperatures where a solver has used them.

A formula cannot be checked when it is read, because the temperatures that it will meet are not yet known.
"""

from collections.abc import Iterable

import numpy as np

from finfem.errors import InputError
from finfem.model.inputs.checked import Input
from finfem.model.inputs.values import Table, Varying, Where
from finfem.model.quantities import CONDUCTIVITY, Quantity

UNITS = {"T": "K", "x": "m", "y": "m", "z": "m", "t": "s", "Re": "", "Pr": ""}
SLACK = 1e-4
"""A value may be used this share of its range beyond either end without a warning."""


def audit(inputs: Iterable[Input], where: Where) -> dict[str, str]:
    """Refuse an impossible value. Return, by key, a warning for each that is used beyond its range."""
    warnings = {}
    for key, value, quantity in inputs:
        if not isinstance(value, Varying):
            continue
        _refuse_impossible(key, value, quantity, where)
        warning = _beyond_its_range(key, value, where)
        if warning:
            warnings[key] = warning
    return warnings


def _refuse_impossible(key: str, value: Varying, quantity: Quantity, where: Where) -> None:
    """Raise an `InputError` that names the first point at which the quantity cannot have this value."""
    numbers = np.asarray(value.at(where))
    names = sorted(value.variables)
    try:
        numbers, *places = np.broadcast_arrays(numbers, *(where[name] for name in names))
    except ValueError:
        raise InputError(key, "the function must return one number for each point that it is given") from None

    # A constant conductivity may be zero along one axis; one that varies must not reach zero.
    must_be_positive = quantity is CONDUCTIVITY and bool(names)
    vanishes = (numbers <= 0) & must_be_positive
    is_wrong = np.logical_not(quantity.allows(numbers)) | vanishes
    if not is_wrong.any():
        return

    is_finite = np.isfinite(numbers)
    if not is_finite.all():
        is_wrong = ~is_finite
    number = float(numbers[is_wrong][0])
    demand = quantity.demand(number)
    if vanishes.any():
        demand = f"must be greater than 0, not {quantity.show(number)}"
    point = [f"{name} = {place[is_wrong][0]:.6g} {UNITS[name]}" for name, place in zip(names, places, strict=True)]
    raise InputError(key, f"{demand}, at {', '.join(point)}")


def _beyond_its_range(key: str, value: Varying, where: Where) -> str | None:
    """Return a warning if some of the points lie outside the range over which the value is known."""
    if not value.domain:
        return None
    name, low, high = value.domain
    slack = SLACK * (high - low)
    least = np.min(where[name])
    most = np.max(where[name])
    if least < low - slack:
        reached = least
    elif most > high + slack:
        reached = most
    else:
        return None

    unit = UNITS[name]
    remedy = "its end value is held" if isinstance(value, Table) else "it is extrapolated"
    return f"{key} is known from {name} = {low:g} to {high:g} {unit}, but is needed at {reached:.5g} {unit}; {remedy}"
