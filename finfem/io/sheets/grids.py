"""The cells of a file, before anything is known of what they mean."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from finfem.errors import InputError
from finfem.io.files import decode, read_bytes
from finfem.io.numbers import Cell, is_number
from finfem.io.sheets.headers import COMMENT_MARK
from finfem.io.sheets.pictures import refuse_picture
from finfem.io.sheets.workbooks import read_workbook
from finfem.model import limits
from finfem.model.units.numerals import decimal_mark

DELIMITERS = ";\t|,"
"""In the order in which they win a tie. Where a semicolon does as well as a comma, the commas are decimal commas."""
SAMPLE_LINES = 300
"""So many lines from the start and from the end of a file decide how it is split."""

_NUMBER = r"[+\-−]?\d*[.,]?\d+\.?(?:[eE][+-]?\d+)?"
_SEVERAL_VALUES = re.compile(rf"{_NUMBER}(?:\s\s+|\s(?!\d{{3}}(?!\d)|\d+/)){_NUMBER}|[^;\t|]*[;\t|]")
"""A cell that starts so has been split at the wrong character. One blank may group thousands, or lead a fraction."""
_TWO_NUMBERS = re.compile(rf"{_NUMBER}\s{_NUMBER}(?:\s|$)")
_ANY_DELIMITER = re.compile(r"[;|]|(?<!\d),|,(?!\d)")
_THOUSANDS_POINT = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
"""A plus sign marks an instrument's reading, and instruments do not separate thousands."""
_HUNDREDS = re.compile(r"[+-]?[1-9]\d\d")
_GAP = re.compile(r"\s\s+|\t")
_IN_BRACKETS = r"\[[^\]]*\]|\((?:[^()]|\([^()]*\))*\)"
_NAME_WITH_UNIT = re.compile(rf'"[^"]*"|\w(?:\s+in\s+|\s*/\s*|\s*(?:{_IN_BRACKETS})|\S)*')
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_ZIP_ARCHIVE = b"PK\x03\x04"


class _UsualWidth(NamedTuple):
    """The commonest number of cells in a row, and how many rows have it."""

    cells: int
    rows: int


def read_grid(path: Path, sheet: str | None = None) -> tuple[list[list[Cell]], list[str]]:
    """Return all the cells of a text file or an xlsx workbook, and warnings."""
    data = read_bytes(path, limits.TABLE_BYTES)
    refuse_picture(data, path.name)
    if data.startswith(_OLD_WORKBOOK):
        raise InputError("", f"{path.name} is in Excel's old format; save it as .xlsx or .csv")
    if data.startswith(_ZIP_ARCHIVE):
        return read_workbook(data, path.name, sheet)
    try:
        rows, delimiter = _cells(decode(data, path.name), path.name)
    except csv.Error as error:
        raise InputError("", f"cannot read {path.name} as CSV: {error}") from None
    return [list(row) for row in rows], _doubts_on_points(rows, delimiter, path.name)


def _doubts_on_points(rows: Sequence[Sequence[str]], delimiter: str, name: str) -> list[str]:
    """Return a warning if a point may part thousands, as in 1.200, and no other number shows the decimal mark.

    Semicolons are a sign of a country that writes so. Among tabs or blanks, the sign is a 950 in the same column.
    """
    if delimiter == ",":
        return []
    doubtful = {}
    for row in rows:
        for column, cell in enumerate(row):
            if _THOUSANDS_POINT.fullmatch(cell):
                doubtful[column] = cell
    if not doubtful:
        return []
    rows_of_values = filter(_are_values, rows)
    if decimal_mark([cell for row in rows_of_values for cell in row]):
        return []
    for column, cell in doubtful.items():
        has_hundreds = any(_HUNDREDS.fullmatch(row[column]) for row in rows if column < len(row))
        if delimiter == ";" or has_hundreds:
            fault = f"{name}: the point in {cell} is read as a decimal point, but it may separate thousands"
            return [f"{fault}. If so, write {cell.replace('.', '')}; if not, give one number a fourth decimal"]
    return []


def _cells(text: str, name: str) -> tuple[list[list[str]], str]:
    """Return the rows and the delimiter, which is the one that parts the most lines into the same number of values."""
    declared = re.match(r'"?sep=(.)"?\n', text)
    if declared:
        delimiter = declared[1]
        rest = text[declared.end() - 1 :]  # The line end stays, so that the rows keep their numbers.
        return _delimited(rest, delimiter), delimiter
    lines = text.split("\n")
    sample = lines[:SAMPLE_LINES] + lines[SAMPLE_LINES:][-SAMPLE_LINES:]
    grids = {delimiter: _delimited("\n".join(sample), delimiter, strict=False) for delimiter in DELIMITERS}
    delimiter = max(DELIMITERS, key=lambda candidate: _agreement(grids[candidate]))

    width = _aligned_width(sample, grids[delimiter], delimiter)
    if width:
        rows = _aligned(lines, width, name)
        # Without a header to tell, `1 250 mm` may be a single value.
        if width > 3 or any(len(row) == width and not is_number(row[0]) for row in rows):
            return rows, " "
    return _delimited(text, delimiter), delimiter


def _agreement(rows: Sequence[Sequence[str]]) -> tuple[int, int]:
    """Score a delimiter by how many rows of values it makes equally wide, and then by how many rows of any kind."""
    return _usual_width_of_values(rows).rows, _usual_width(rows).rows


def _aligned_width(sample: Sequence[str], grid: Sequence[Sequence[str]], delimiter: str) -> int | None:
    """Return the number of columns if blanks part the sample better than the delimiter, which gives the `grid`."""
    undelimited = [line for line in sample if not _ANY_DELIMITER.search(line)]
    aligned = _usual_width_of_values(_values_in(line) for line in undelimited)
    delimited = _usual_width_of_values(grid)
    if aligned.rows > delimited.rows:
        return aligned.cells
    if delimiter == "\t" and aligned.rows == delimited.rows > 0:
        # Tabs that only line the columns up do not part the header in the same way.
        parts_a_header = any(len(row) == delimited.cells and not _are_values(row) for row in grid)
        if not parts_a_header:
            return aligned.cells
    return None


def _delimited(text: str, delimiter: str, strict: bool = True) -> list[list[str]]:
    rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    return [[cell.strip() for cell in row] for row in rows]


def _are_values(cells: Sequence[str]) -> bool:
    numbers = list(filter(is_number, cells))
    return len(numbers) > 1 and not any(map(_SEVERAL_VALUES.match, numbers))


def _usual_width(rows: Iterable[Sequence[str]]) -> _UsualWidth:
    """Return the usual width of the rows that have more than one cell."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return _UsualWidth(cells=0, rows=0)
    [(width, count)] = widths.most_common(1)
    return _UsualWidth(cells=width, rows=count)


def _usual_width_of_values(rows: Iterable[Sequence[str]]) -> _UsualWidth:
    return _usual_width(filter(_are_values, rows))


def _aligned(lines: Sequence[str], width: int, name: str) -> list[list[str]]:
    """Split lines whose columns are lined up with blanks."""
    rows: list[list[str]] = []
    is_in_table = False
    for number, line in enumerate(lines, 1):
        cells = _values_in(line)
        if not cells:
            rows.append([])
            continue
        if not is_number(cells[0]) and not (_are_values(cells) and len(cells) == width):
            is_in_table = False
            rows.append(_names_in(line, width))
            continue
        if is_in_table and len(cells) < width:
            fault = f"{name}, row {number} has {len(cells)} of {width} values"
            raise InputError("", f"{fault}, and spaces do not tell which is missing; fill the gap, or use commas")
        is_in_table = is_in_table or len(cells) == width
        rows.append(cells)
    return rows


def _values_in(line: str) -> list[str]:
    """A wide gap always parts two values. One blank does so unless the line has wide gaps and it joins no numbers."""
    parts = _GAP.split(line.strip())
    if len(parts) == 1:
        return line.split()
    cells: list[str] = []
    for part in parts:
        if _TWO_NUMBERS.match(part):
            cells += part.split()
        else:
            cells.append(part)
    return cells


def _names_in(line: str, width: int) -> list[str]:
    """Names have blanks of their own, so a line is split in the first way that gives a name to each column."""
    text = COMMENT_MARK.sub("", line).strip()
    ways = (
        _GAP.split(text),
        re.split(r"\s*[,;]\s*", text),
        _NAME_WITH_UNIT.findall(text),
        re.split(r"(?<=[\])])\s+", text),
        text.split(),
    )
    for names in ways:
        if len(names) == width:
            return [name.strip('"') for name in names]
    return [line.strip()]
