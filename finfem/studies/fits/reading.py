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


def camera_table(path: AnyTable, pixel: float | str | None, origin: Sequence[float] | None, unit: str | None) -> Sheet:
    if pixel is None or origin is None or len(origin) != 2 or not isinstance(path, str | os.PathLike):
        raise InputError(
            "pixel" if pixel is None else "origin",
            "a camera's matrix needs its file, the size of a pixel, and the origin's column and row: "
            "--pixel '1.15 mm' --origin 37,23",
        )
    with under("pixel"):
        size = Key(SIZE).normalise(read_number(pixel, SIZE))
    sheet = pixel_table(Path(path), size, origin, unit)
    warn(sheet.notes)
    return sheet


def measured_table(
    table: AnyTable, case: Case, channels: Mapping[str, str], start: str | None, unit: str | None, own: Sequence[str]
) -> Sheet:
    """`own` has the names of the user's own results."""
    probes = [dotted(name, probe) for name, body in case.problem().by_body.items() for probe in body.probes]

    def as_result(name: str) -> str | None:
        """A probe's bare name will do."""
        is_probe = split_header(name)[0].lower() in map(str.lower, probes)
        return name if measurable(name) or case_key(name) else f"probes.{name}" if is_probe else None

    for channel, name in channels.items():
        if not as_result(name) and split_header(name)[0] not in ("t", "time", "x", "y", "z", "T"):
            raise InputError(f"channels.{channel}", f"{name!r} is no probe or result. {choices(name, probes)}")
    sheet = with_dotted_keys(replace(_with_its_header(table, channels, [*probes, *own]), notes=()), case)
    sheet = replace(sheet, headers=[OWN_RESULT * (split_header(name)[0] in own) + name for name in sheet.headers])
    named = [header for header in sheet.headers if not any(instruments.is_channel(header, c) for c in channels)]
    if not any(map(measurable, named)) and not thermogram_columns(sheet.headers):
        channels = {header: header for header in named if not case_key(header) and as_result(header)} | dict(channels)
    sheet = instruments.with_header_lines(sheet)
    sheet = instruments.with_channels(sheet, {channel: as_result(name) or name for channel, name in channels.items()})
    if columns := thermogram_columns(sheet.headers):
        headers = list(sheet.headers)
        if unit and not sheet.unit_of(columns["T"]):
            headers[columns["T"]] += f" [{unit}]"
        return replace(sheet, headers=headers)
    headers = [
        f"{header} [{unit}]" if unit and measurable(header) is TEMPERATURE and not split_header(header)[1] else header
        for header in sheet.headers
    ]
    sheet = instruments.without_missing(
        instruments.with_elapsed_time(replace(sheet, headers=headers), start), measurable
    )
    warn(sheet.notes)
    return sheet


def _with_its_header(table: AnyTable, channels: Mapping[str, str], probes: Sequence[str]) -> Sheet:
    """A logger may list its channels above the table too, but not beside a column of times."""

    def names_a_result(cells: list[str]) -> bool:
        return any(map(measurable, cells)) or bool(thermogram_columns(cells))

    def names_a_channel(cells: list[str]) -> bool:
        return any(instruments.is_channel(cell, name) for cell in cells for name in channels or probes)

    def heads_a_log(cells: list[str]) -> bool:
        return names_a_channel(cells) and any(word in cell.lower() for cell in cells for word in ("time", "date"))

    for is_header in (names_a_result, heads_a_log, names_a_channel):
        with suppress(NoHeader):
            return as_sheet(table, is_header)
    raise InputError(
        "",
        f"{Path(str(table)).name} has no column that is a result, such as 'probes.tip [°C]', "
        + (f"or is {' or '.join(channels)}" if channels else "with values below it")
        + ". Name a logger's channels with --channel CH1=tip, or a camera's pixels with --pixel and --origin",
    )
