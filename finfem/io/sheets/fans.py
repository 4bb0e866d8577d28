"""A fan's curve from a table, as a maker gives it or as it is read off a chart."""

from pathlib import Path

from finfem.errors import InputError, warn
from finfem.io import units
from finfem.io.files import PathLike
from finfem.io.numbers import is_number
from finfem.io.sheets.tables import read_sheet, split_header
from finfem.model.quantities import PRESSURE_DROP, VOLUME_FLOW
from finfem.model.sinks.surroundings import Fan
from finfem.model.units.numerals import split_number


def load_fan(path: PathLike) -> Fan:
    """Read a fan's curve from a CSV or xlsx file.

    One column has the unit of a volume flow, and one that of a pressure.
    """
    sheet = read_sheet(Path(path))
    # Notes below the numbers are not part of the table.
    while sheet.rows and not any(cell != "" and is_number(cell) for cell in sheet.rows[-1][1]):
        sheet.rows.pop()
    first, columns = sheet.rows[0][1] if sheet.rows else [], []
    in_cells = [split_number(cell, ".")[1] if isinstance(cell, str) and is_number(cell) else "" for cell in first]
    stated = [own or split_header(header)[1] for own, header in zip(in_cells, sheet.headers, strict=False)]
    for quantity, example in [(VOLUME_FLOW, "flow [m3/h]"), (PRESSURE_DROP, "pressure [Pa]")]:
        if len(found := [i for i, unit in enumerate(stated) if unit and units.is_unit_of(unit, quantity)]) != 1:
            raise InputError("", f"{sheet.name} must have exactly one column like '{example}', and has {len(found)}")
        columns.append(sheet.column(found[0], quantity))
    warn(sheet.notes)
    return Fan(*columns)
