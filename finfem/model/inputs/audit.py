"""Checking values that vary, at the places, times and temperatures where a solver has used them.

A formula cannot be checked when it is read, because the temperatures that it will meet are not yet known.
"""

from collections.abc import Iterable

import numpy as np

from finfem.errors import InputError
from finfem.model.inputs.checked import Input
from finfem.model.inputs.values import Table, Varying, Where
from finfem.model.quantities import CONDUCTIVITY

UNITS = {"T": "K", "x": "m", "y": "m", "z": "m", "t": "s", "Re": "", "Pr": ""}


def audit(inputs: Iterable[Input], where: Where) -> dict[str, str]:
    """Refuse an impossible value. Returns, by key, a warning for each that is used beyond its range."""
    warnings = {}
    for key, value, quantity in inputs:
        if not isinstance(value, Varying):
            continue
        numbers = np.asarray(value.at(where))
        names = sorted(value.variables)
        try:
            numbers, *places = np.broadcast_arrays(numbers, *(where[name] for name in names))
        except ValueError:
            raise InputError(key, "the function must return one number for each point that it is given") from None
        # A constant conductivity may be zero along one axis; one that varies must not reach zero.
        vanishes = (numbers <= 0) & (quantity is CONDUCTIVITY and bool(names))
        wrong = np.logical_not(quantity.allows(numbers)) | vanishes
        if wrong.any():
            wrong = wrong if np.isfinite(numbers).all() else ~np.isfinite(numbers)
            number = float(numbers[wrong][0])
            place = ", ".join(
                f"{name} = {at[wrong][0]:.6g} {UNITS[name]}" for name, at in zip(names, places, strict=True)
            )
            demand = (
                f"must be greater than 0, not {quantity.show(number)}" if vanishes.any() else quantity.demand(number)
            )
            raise InputError(key, f"{demand}, at {place}")
        if value.domain:
            name, low, high = value.domain
            least, most, slack = np.min(where[name]), np.max(where[name]), 1e-4 * (high - low)
            if least < low - slack or most > high + slack:
                reached = least if least < low - slack else most
                beyond = "its end value is held" if isinstance(value, Table) else "it is extrapolated"
                warnings[key] = (
                    f"{key} is known from {name} = {low:g} to {high:g} {UNITS[name]}, "
                    f"but is needed at {reached:.5g} {UNITS[name]}; {beyond}"
                )
    return warnings
