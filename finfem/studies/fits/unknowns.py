"""The values that a fit seeks, and the variables in which it searches for them."""

import math

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.io.case import Case, quantity_of
from finfem.io.sheets.headers import split_header
from finfem.io.sheets.tables import Sheet
from finfem.model.problem import Problem
from finfem.model.quantities import PARAMETER, TEMPERATURE
from finfem.studies.fits.measurements import measurable

REACH = math.log(1e6)
"""The search goes this far from its start: a factor of a million, for a value that must be positive."""
TEMPERATURE_STEP = 30.0
"""The kelvins by which a step of 1 changes a temperature."""


class Unknowns:
    """The values that are sought, as steps x from the case's own. The steps are alike in size, whatever the values.

    A value that must be positive goes `by_factor`: it is start·exp(x). A user's parameter may have either sign and any
    size, so it is start + unit·sinh(x). Any other is start + unit·x.
    """

    def __init__(self, case: Case, keys: list[str]) -> None:
        if not keys:
            raise InputError("find", "name at least one key, such as surface.air.h")
        self.keys = keys
        self.start = np.array([_start_of(case, key) for key in keys], dtype=float)
        quantities = [quantity_of(key) for key in keys]
        is_temperature = np.array([quantity is TEMPERATURE for quantity in quantities])
        is_never_negative = np.array([quantity.positive or quantity.least >= 0 for quantity in quantities])
        self.by_factor = is_never_negative & ~is_temperature
        self.is_parameter = np.array([quantity is PARAMETER for quantity in quantities])
        size = np.where(self.start == 0, 1.0, abs(self.start))
        self.unit = np.where(is_temperature, TEMPERATURE_STEP, size)

    def at(self, x: Array) -> dict[str, float]:
        """Return the values after these steps, by key."""
        offsets = self.unit * np.where(self.is_parameter, np.sinh(x), x)
        values = np.where(self.by_factor, self.start * np.exp(x), self.start + offsets)
        return dict(zip(self.keys, values.tolist(), strict=True))

    def slopes(self, x: Array) -> Array:
        """Return the derivative of each value by its step."""
        of_offsets = self.unit * np.where(self.is_parameter, np.cosh(x), 1)
        return np.where(self.by_factor, self.start * np.exp(x), of_offsets)


def _start_of(case: Case, key: str) -> float:
    start = case.number(key)
    if start is None or (start == 0 and quantity_of(key) is not PARAMETER):
        raise InputError(key, "needs a number other than 0 in the case, as the start of the search")
    return start


def usual_unknowns(case: Case, sheet: Sheet) -> list[str]:
    """Return a case's one h, or else the multipliers of a coil that these measurements say something of."""
    problem = case.problem()
    if isinstance(problem, Problem):
        if problem.stream:
            surface, air = problem.stream
            if air.h is None:
                return _multipliers(f"surface.{surface}", sheet)
        keys = {key for key, _, _ in problem.inputs if key.endswith(".h")}
        keys.discard("tube_side.h")
        if len(keys) == 1:
            return list(keys)
    raise InputError("--find", "must name the key to find, such as surface.air.h")


def _multipliers(air_table: str, sheet: Sheet) -> list[str]:
    """Return the multiplier on each pressure drop that was measured, and on h unless nothing else was."""
    measured = {split_header(header)[0].lower() for header in sheet.headers if measurable(header)}
    table_by_drop = {"air.pressure_drop": air_table, "tube_side.pressure_drop": "tube_side"}
    keys = []
    has_only_drops = bool(measured) and measured <= table_by_drop.keys()
    if not has_only_drops:
        keys.append(f"{air_table}.h_multiplier")
    for drop, table in table_by_drop.items():
        if drop in measured:
            keys.append(f"{table}.pressure_drop_multiplier")
    return keys
