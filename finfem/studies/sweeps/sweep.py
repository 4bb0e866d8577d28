"""One solve for each row of a table.

Results go to a journal as they come, so that a sweep that is killed resumes where it was.
"""

import hashlib
import itertools
import math
import os
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from finfem.errors import InputError, warn
from finfem.importing.files import companions
from finfem.io.case import AnyCase, Case, MadeCase, as_case
from finfem.io.files import PathLike, read_bytes, replacing, suffix_of
from finfem.io.links import linked_files
from finfem.io.numbers import Cell, Percentage, WithUnit, is_number
from finfem.io.sheets.tables import Sheet, csv_lines
from finfem.io.values import holds_python
from finfem.model import limits
from finfem.model.inputs.checked import require_whole
from finfem.model.units.numerals import split_number
from finfem.results import JsonObject, Progress
from finfem.studies import case_table
from finfem.studies.case_table import AnyTable
from finfem.studies.journal import append_to, read_journal
from finfem.studies.sweeps.workers import Job, OwnResults, Row, default_workers, solve_all, with_portable_links
from finfem.studies.tabular import TABLES
from finfem.view.text.latex import latex_table

if TYPE_CHECKING:
    import pandas

JOURNAL_FORMAT = "1.0.0"
"""The release that began it. It is in every digest, so a later one must keep it to resume a stored journal."""
UNSOLVED = {"error": "not solved yet; run the sweep again to resume"}
NOT_A_DESIGN = {"warnings": "not solved: the row gives no case key a value", "error": ""}


class Sweep:
    def __init__(
        self, case: Case, table: "AnyTable | None", vary: Mapping[str, Sequence[object]] | None, own: OwnResults
    ) -> None:
        self.case, self.own = replace(case, folder=case.folder.resolve()), own

        def is_header(cells: list[str]) -> bool:
            return any(map(case_table.case_key, case_table.with_dotted_keys(Sheet("", cells, []), case).headers))

        sheet = None if table is None else case_table.as_sheet(table, is_header)
        self.sheet = _with_grid(sheet and _without_results(sheet), vary or {}, case)
        self.columns = case_table.key_columns(case_table.with_dotted_keys(self.sheet, case))
        if not self.columns:
            raise InputError(
                "", f"no column is a case key such as 'tube.diameter [mm]'; there are only {self.sheet.headers}"
            )
        self.results: dict[int, JsonObject] = {}
        self.rows: list[Row] = []
        self.note_rows = {index for index, (_, cells) in enumerate(self.sheet.rows) if _is_note(cells, self.columns)}
        self.designs = len(self.sheet.rows) - len(self.note_rows)
        if not self.designs:
            raise InputError("", f"no row of {self.sheet.name} gives a case key a value")
        for index, (_, cells) in enumerate(self.sheet.rows):
            if index in self.note_rows:
                continue
            try:
                self.rows.append((index, case_table.row_values(self.sheet, self.columns, cells)))
            except InputError as error:
                self.results[index] = {"error": str(error)}
        # Neighbours that share a geometry share its mesh.
        of_shape = {"fin", "tube"}
        self.rows.sort(key=lambda row: repr([v for key, v in row[1].items() if of_shape & set(key.lower().split("."))]))

    def _files(self) -> tuple[tuple[Path, bytes], ...]:
        """Return the files that exist. A missing one is the error of the rows that need it."""
        named = linked_files([self.case.data, *(values for _, values in self.rows)], self.case.folder)
        contents = {}
        for path in named:
            with suppress(InputError):
                for file in [path, *companions(path)]:
                    contents[file] = read_bytes(file, limits.GEOMETRY_BYTES)
        return tuple(sorted(contents.items()))

    def run(
        self, output: PathLike | None, workers: int | None, scheduler: str | None, progress: Progress | None
    ) -> None:
        """Results go to a journal as they come, each under a digest of all that it depends on."""
        files = self._files()
        common = hashlib.sha256(
            repr((JOURNAL_FORMAT, self.case.data, [hashlib.sha256(data).digest() for _, data in files])).encode()
        )
        if (
            isinstance(self.case, MadeCase)
            or self.own
            or holds_python([self.case.data, *(values for _, values in self.rows)])
        ):
            # Nothing tells whether a function has changed, so no earlier result is taken for its own.
            common.update(os.urandom(16))
        digests = {
            index: hashlib.sha256(common.digest() + repr(values).encode()).hexdigest()[:24]
            for index, values in self.rows
        }
        journal = None if output is None else Path(f"{output}.journal")
        known = dict(read_journal(journal)) if journal else {}
        self.results |= {index: known[digest] for index, digest in digests.items() if digest in known}
        pending = [row for row in self.rows if row[0] not in self.results]
        workers = default_workers(len(pending)) if workers is None else workers
        require_whole("workers", workers, 1, 1024)
        due = 0.0
        if scheduler:
            pending = [(index, with_portable_links(values, self.case.folder)) for index, values in pending]
        batches = solve_all(Job.of(self.case, files if scheduler else None, self.own), pending, workers, scheduler)
        with closing(batches):  # type: ignore[type-var]
            for batch in batches:
                self.results.update(batch)
                if progress:
                    progress(f"Solved {len(self.results):,} of {self.designs:,} rows", len(self.results) / self.designs)
                if journal and output is not None:
                    append_to(journal, [[digests[index], results] for index, results in batch])
                    if (started := time.monotonic()) > due:
                        # The file may be open in a spreadsheet. The journal has the results, and the last write tells.
                        with suppress(InputError):
                            self.write(output)
                        due = time.monotonic() + max(1.0, 50 * (time.monotonic() - started))
        if journal and output is not None:
            self.write(output)
            journal.unlink()

    def table(self) -> tuple[list[str], Iterator[list[object]]]:
        """The user's columns, then the results. A user's column that is named like a result gets a suffix."""
        found = (name for _, results in sorted(self.results.items()) for name in results)
        names = dict.fromkeys(["efficiency", "efficiency_error", *found])
        ordered = [*(name for name in names if name not in ("warnings", "error")), "warnings", "error"]
        headers = list(self.sheet.headers)
        for i, header in enumerate(headers):
            while header in ordered or (header != self.sheet.headers[i] and header in headers):
                header += " (input)"
            headers[i] = header

        def shown(column: int, cell: Cell) -> Cell:
            """With a decimal point, where a number has a decimal comma."""
            if isinstance(cell, Percentage | WithUnit):
                return str(cell)
            is_numeric = column in self.columns or self.sheet.decimal == ","
            if is_numeric and isinstance(cell, str) and "," in cell and is_number(cell):
                with suppress(InputError):
                    number, rest = split_number(cell, self.sheet.decimal)
                    return number if not rest else f"{number!r} {rest}" if column in self.columns else cell
            return cell

        results = self.results | dict.fromkeys(self.note_rows, NOT_A_DESIGN)
        rows = (
            [*itertools.starmap(shown, enumerate(cells)), *map(results.get(index, UNSOLVED).get, ordered)]
            for index, (_, cells) in enumerate(self.sheet.rows)
        )
        return headers + ordered, rows

    def write(self, output: PathLike) -> None:
        headers, rows = self.table()
        is_latex = suffix_of(output, *TABLES) == ".tex"
        text = latex_table(rows, headers) if is_latex else csv_lines(itertools.chain([headers], rows))
        with replacing(output) as temporary:
            temporary.write_text(text, encoding="utf-8", newline="")

    @property
    def failures(self) -> int:
        return sum(bool(results["error"]) for results in self.results.values())


def _without_results(sheet: Sheet) -> Sheet:
    """One sweep's output can be the next one's table. Its results give way to the new ones."""
    if not {"efficiency", "efficiency_error", "warnings", "error"} <= set(sheet.headers):
        return sheet
    start, stop = sheet.headers.index("efficiency"), sheet.headers.index("error") + 1
    rows = [(line, cells[:start] + cells[stop:]) for line, cells in sheet.rows]
    return replace(sheet, headers=sheet.headers[:start] + sheet.headers[stop:], rows=rows)


def _is_note(cells: Sequence[Cell], key_columns: Collection[int]) -> bool:
    return bool(key_columns) and all(isinstance(cells[column], str) and not cells[column] for column in key_columns)


def _with_grid(sheet: Sheet | None, vary: Mapping[str, Sequence[Any]], case: Case) -> Sheet:
    """Combine each row of the table with each combination of the values."""
    if sheet is None and not vary:
        raise InputError("", "a sweep needs a table, or values to vary")
    sheet = sheet or Sheet("the grid", [], [(1, [])])
    if len(sheet.rows) * math.prod(map(len, vary.values())) > limits.SWEEP_ROWS:
        raise InputError("", f"a sweep may have {limits.SWEEP_ROWS:,} rows")
    for header, dotted in zip(vary, case_table.with_dotted_keys(Sheet("", list(vary), []), case).headers, strict=True):
        if not case_table.case_key(dotted) or isinstance(vary[header], str) or not len(vary[header]):
            raise InputError(header, "must be a case key such as tube.diameter, with a list of values")
    key_columns, grid = (
        case_table.key_columns(case_table.with_dotted_keys(sheet, case)),
        list(itertools.product(*vary.values())),
    )
    rows = [
        (line, [*cells, *values])
        for line, cells in sheet.rows
        for values in ([("",) * len(vary)] if _is_note(cells, key_columns) else grid)
    ]
    return replace(sheet, headers=[*sheet.headers, *vary], rows=rows)


def run_sweep(
    case: AnyCase,
    table: "AnyTable | None",
    vary: Mapping[str, Sequence[object]] | None,
    output: PathLike | None,
    workers: int | None,
    scheduler: str | None,
    progress: Progress | None,
    results: OwnResults | None = None,
) -> Sweep:
    if output is not None:
        suffix_of(output, *TABLES)
        if isinstance(table, str | os.PathLike) and Path(table).resolve() == Path(output).resolve():
            raise InputError("output", "would overwrite the table; choose another name")
    for name, function in (results or {}).items():
        if not callable(function) or name in ("warnings", "error"):
            raise InputError(f"results.{name}", "must be a function of the solution, with a name of its own")
    study = Sweep(as_case(case), table, vary, results or {})
    study.run(output, workers, scheduler, progress)
    return study


def sweep(
    case: AnyCase,
    table: "AnyTable | None" = None,
    *,
    vary: Mapping[str, Sequence[object]] | None = None,
    output: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    results: OwnResults | None = None,
    progress: Progress | None = None,
) -> "pandas.DataFrame":
    """Solve a case for each row of a table, for each point of a grid, or both.

    Args:
        case: A problem, a case file, or a function that makes a problem. Its arguments are headers by their names.
        table: A CSV or xlsx file or a DataFrame, with case keys as headers: `tube.diameter [mm]`.
        vary: By such a header, the values of a grid.
        output: A .csv or .tex file, to which results are written as they come. An interrupted sweep then resumes.
        workers: The number of local processes; by default up to one for each CPU.
        scheduler: The address of a Dask scheduler to use instead.
        results: By the name of a further column, a function of the solution.
        progress: Is called with what is being done, and the share of it that is finished.

    Returns:
        The table's columns, then the results in SI, `warnings` and `error`.
    """
    import pandas

    study = run_sweep(case, table, vary, output, workers, scheduler, progress, results)
    warn([f"{study.failures} of {len(study.results)} rows failed; see the column 'error'"] * bool(study.failures))
    headers, rows = study.table()
    frame = pandas.DataFrame(rows, columns=headers)
    for column in study.columns:
        with suppress(ValueError, TypeError):
            frame.isetitem(column, pandas.to_numeric(frame.iloc[:, column]))
    return frame.fillna({"warnings": ""})
