"""From what the user gives a fit to one plain table: with results as its headers, and its time in seconds."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from finfem.errors import InputError, choices, dotted, under, warn
from finfem.io.case import Case
from finfem.io.sheets import instruments
from finfem.io.sheets.cameras import pixel_table
from finfem.io.sheets.headers import split_header
from finfem.io.sheets.tables import NoHeader, Sheet
from finfem.io.values import read_number
from finfem.model.quantities import SIZE, TEMPERATURE, Key
from finfem.studies.case_table import AnyTable, as_sheet, case_key, with_dotted_keys
from finfem.studies.fits.measurements import OWN_RESULT, measurable
from finfem.studies.fits.thermogram import thermogram_columns

TIME_AND_PLACE = ("t", "time", "x", "y", "z", "T")
"""A channel may be given one of these names too: that of the time, or of a thermogram's column."""


def camera_table(path: AnyTable, pixel: float | str | None, origin: Sequence[float] | None, unit: str | None) -> Sheet:
    """Read a camera's matrix of temperatures as a table of x, y and T."""
    if pixel is None or origin is None or len(origin) != 2 or not isinstance(path, str | os.PathLike):
        key = "pixel" if pixel is None else "origin"
        raise InputError(
            key,
            "a camera's matrix needs its file, the size of a pixel, and the origin's column and row: "
            "--pixel '1.15 mm' --origin 37,23",
        )
    with under("pixel"):
        size = Key(SIZE).normalise(read_number(pixel, SIZE))
    sheet = pixel_table(Path(path), size, origin, unit)
    warn(sheet.notes)
    return sheet


def measured_table(
    table: AnyTable,
    case: Case,
    channels: Mapping[str, str],
    start: str | None,
    unit: str | None,
    users_results: Sequence[str],
) -> Sheet:
    """Read a table of measurements, a logger's file or a thermogram.

    Args:
        table: What the user gave.
        case: Its probes and parameters may go by their bare names in the headers.
        channels: By a logger's own name for a column, the probe or the result that it is.
        start: The time of day at which t is 0, in a log with a clock.
        unit: That of the temperatures that state none.
        users_results: The names of the results that are the user's own functions.
    """
    probes = []
    for name, body in case.problem().by_body.items():
        probes += [dotted(name, probe) for probe in body.probes]
    for channel, name in channels.items():
        if not _header_for(name, probes) and split_header(name)[0] not in TIME_AND_PLACE:
            raise InputError(f"channels.{channel}", f"{name!r} is no probe or result. {choices(name, probes)}")

    sheet = _with_its_header(table, channels, [*probes, *users_results])
    sheet = replace(sheet, notes=())  # Reading it has already warned of them.
    sheet = with_dotted_keys(sheet, case)
    sheet = _with_users_results(sheet, users_results)
    channels = _probes_by_bare_names(sheet, channels, probes) | dict(channels)
    header_by_channel = {channel: _header_for(name, probes) or name for channel, name in channels.items()}
    sheet = instruments.with_header_lines(sheet)
    sheet = instruments.with_channels(sheet, header_by_channel)

    columns = thermogram_columns(sheet.headers)
    if columns:
        headers = list(sheet.headers)
        if unit and not sheet.unit_of(columns["T"]):
            headers[columns["T"]] += f" [{unit}]"
        return replace(sheet, headers=headers)

    if unit:
        sheet = _with_temperature_unit(sheet, unit)
    sheet = instruments.with_elapsed_time(sheet, start)
    sheet = instruments.without_missing(sheet, measurable)
    warn(sheet.notes)
    return sheet


def _header_for(name: str, probes: Sequence[str]) -> str | None:
    """Return the header that a name stands for, if it is a result, a case key or a probe's bare name."""
    if measurable(name) or case_key(name):
        return name
    bare_name = split_header(name)[0].lower()
    if any(bare_name == probe.lower() for probe in probes):
        return f"probes.{name}"
    return None


def _with_users_results(sheet: Sheet, names: Sequence[str]) -> Sheet:
    """Mark the headers of the user's own results, so that they count as measurable."""
    headers = []
    for header in sheet.headers:
        name, _ = split_header(header)
        if name in names:
            header = OWN_RESULT + header
        headers.append(header)
    return replace(sheet, headers=headers)


def _probes_by_bare_names(sheet: Sheet, channels: Mapping[str, str], probes: Sequence[str]) -> dict[str, str]:
    """Return as further channels the columns that are named like a probe, unless the table names results in full."""
    others = []
    for header in sheet.headers:
        if not any(instruments.is_channel(header, channel) for channel in channels):
            others.append(header)
    if any(measurable(header) for header in others) or thermogram_columns(sheet.headers):
        return {}
    return {header: header for header in others if not case_key(header) and _header_for(header, probes)}


def _with_temperature_unit(sheet: Sheet, unit: str) -> Sheet:
    """Give this unit to each column of temperatures whose header states none."""
    headers = []
    for header in sheet.headers:
        if measurable(header) is TEMPERATURE:
            _, stated_unit = split_header(header)
            if not stated_unit:
                header = f"{header} [{unit}]"
        headers.append(header)
    return replace(sheet, headers=headers)


def _with_its_header(table: AnyTable, channels: Mapping[str, str], probes: Sequence[str]) -> Sheet:
    """Read a table from the row that is its header, trying the surest sign of one first.

    A logger may list its channels above the table too, but not beside a column of times.
    """

    def names_a_result(cells: list[str]) -> bool:
        return any(measurable(cell) for cell in cells) or bool(thermogram_columns(cells))

    def names_a_channel(cells: list[str]) -> bool:
        names = channels or probes
        return any(instruments.is_channel(cell, name) for cell in cells for name in names)

    def heads_a_log(cells: list[str]) -> bool:
        names_a_time = any("time" in cell.lower() or "date" in cell.lower() for cell in cells)
        return names_a_channel(cells) and names_a_time

    for is_header in (names_a_result, heads_a_log, names_a_channel):
        with suppress(NoHeader):
            return as_sheet(table, is_header)
    alternative = "with values below it"
    if channels:
        alternative = "or is " + " or ".join(channels)
    raise InputError(
        "",
        f"{Path(str(table)).name} has no column that is a result, such as 'probes.tip [°C]', {alternative}. "
        "Name a logger's channels with --channel CH1=tip, or a camera's pixels with --pixel and --origin",
    )
