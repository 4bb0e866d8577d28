"""A fan's curve from a table, as a maker gives it or as it is read off a chart."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from finfem.applications.sinks.model.surroundings import Fan
from finfem.errors import InputError, warn
from finfem.io import units
from finfem.io.files import PathLike
from finfem.io.sheets.columns import named_column, only_column
from finfem.io.sheets.groups import several_curves
from finfem.io.sheets.tables import Sheet, read_table
from finfem.model.quantities import PRESSURE_DROP, VOLUME_FLOW, Quantity

STRAY = 0.02
"""A point that is read off a chart may miss an axis by this share of the axis's length, which is a few pixels."""
STALL = 0.05
"""Points out of order whose pressure rises by more than this share of the greatest are no mere scatter."""


def load_fan(path: PathLike, *, column: str | None = None, sheet: str | None = None) -> Fan:
    """Read a fan's curve from a CSV or xlsx file.

    One column has the unit of a volume flow, and one that of a pressure.

    Args:
        path: The file.
        column: The name of the static pressure's column, if several have pressures.
        sheet: The name of a workbook's sheet. By default the first with numbers.
    """
    table = read_table(Path(path), _is_a_flow, "'flow [m3/h]'", sheet)
    # Makers often head a column with its unit alone.
    table = replace(table, headers=[_with_a_name(header) for header in table.headers])
    flows = _columns_of(table, VOLUME_FLOW, "flow [m3/h]")
    pressures = _columns_of(table, PRESSURE_DROP, "pressure [Pa]")
    if column is not None:
        pressures = [named_column(table, column, pressures, "column")]
    try:
        flow = only_column(table, flows, VOLUME_FLOW, "column")
    except InputError as error:
        if not error.key:
            raise
        raise InputError("", f"{table.name} has {len(flows)} different columns of flows; give it one curve") from None
    pressure = only_column(table, pressures, PRESSURE_DROP, "column")
    warn(table.notes)
    fan = Fan(_from_zero(table, flow, VOLUME_FLOW), _from_zero(table, pressure, PRESSURE_DROP))
    _check_one_curve(table, (flow, pressure), fan)
    return fan


def _check_one_curve(table: Sheet, used: tuple[int, int], fan: Fan) -> None:
    """Refuse curves that a column tells apart, and warn of those that only follow each other."""
    flows = np.array(fan.volume_flow)
    pressures = np.array(fan.pressure)
    curves = several_curves(table, used, flows, pressures, is_a_log=False)
    if curves:
        raise InputError("", f"{curves}; keep the rows of one, and set the fan's speed for another")
    steps = np.diff(flows)
    turns_back = steps.min() < 0 < steps.max()
    by_rising_flow = np.lexsort((-pressures, flows))
    rises = np.diff(pressures[by_rising_flow]).clip(0).sum()
    if turns_back and rises > STALL * pressures.max():
        warn([f"{table.name}: its flows turn back, and its pressures zigzag. If it has several curves, keep only one"])


def _is_a_flow(name: str, unit: str) -> bool:
    """Whether a header is a volume flow's. One that is only a unit, such as m3/h, has been split at its slash."""
    rejoined = f"{name}/{unit}".strip("/")
    return units.is_unit_of(unit, VOLUME_FLOW) or units.is_unit_of(rejoined, VOLUME_FLOW)


def _with_a_name(header: str) -> str:
    is_a_unit = units.is_unit_of(header, VOLUME_FLOW) or units.is_unit_of(header, PRESSURE_DROP)
    return f"{header} [{header}]" if is_a_unit else header


def _columns_of(table: Sheet, quantity: Quantity, example: str) -> list[int]:
    found = [index for index in table.numeric_columns() if units.is_unit_of(table.unit_of(index), quantity)]
    if not found:
        raise InputError("", f"{table.name} needs a column such as {example!r}; it has {table.headers}")
    return found


def _from_zero(table: Sheet, index: int, quantity: Quantity) -> list[float]:
    """Return a column, with 0 for the values that stray just below it."""
    values = np.array(table.column(index, quantity))
    if values.min() < 0:
        line, cells = table.rows[values.argmin()]
        place = f"{table.name}, row {line}, column {table.headers[index]!r}: {cells[index]}"
        if values.min() < -STRAY * values.max():
            raise InputError("", f"{place} is below 0; end the curve at the axis")
        warn([f"{place} is just below 0, and is taken as 0"])
    return [max(value, 0.0) for value in values.tolist()]
