"""The hooks by which an application adds to what is printed of a solution."""

from collections.abc import Iterable
from pkgutil import resolve_name

from finfem.results import Results, Solved
from finfem.view.text.rows import Column, Printer, Row, Table


class Rows:
    """What an application prints of one solution. Its `Application` names the subclass, and any hook may be left out.

    A hook that is given what is `usual` returns what is to stand in its place.
    """

    def __init__(self, results: Results, printer: Printer) -> None:
        self.results = results
        self.printer = printer

    def data_sheet(self) -> Iterable[Row]:
        """Return the rows that open the summary. A report leaves them to a section of the application's own."""
        return ()

    def leading_rows(self) -> Iterable[Row]:
        """Return the rows that come before the efficiency."""
        return ()

    def efficiencies(self, usual: dict[str, float]) -> dict[str, float]:
        """Return those that are printed below the efficiency, by their keys."""
        return usual

    def kind_of_heat(self, usual: str) -> str:
        """Return the kind of unit that the heat rates are shown in."""
        return usual

    def air_rows(self, usual: Iterable[Row]) -> Iterable[Row]:
        """Return the rows of the air, which follow the heat rates."""
        return usual

    def further_rows(self) -> Iterable[Row]:
        """Return the rows that come just before the temperatures."""
        return ()

    def name_of_the_temperature(self, usual: str) -> str:
        """Return what the row of the body's least, mean and greatest temperature is called."""
        return usual

    def tables(self) -> Iterable[Table]:
        """Return the tables that follow the summary."""
        return ()

    def columns_in_time(self) -> Iterable[Column]:
        """Return the columns that come before the temperatures in the table of a run."""
        return ()

    def temperatures_in_time(self, usual: dict[str, str]) -> dict[str, str]:
        """Return the keys of the temperatures that come before the probes in the table of a run, by their headings."""
        return usual


def rows_of(solution: Solved, printer: Printer) -> list[Rows]:
    """Return the hooks of the applications in a problem. One that several bodies have is there once."""
    bodies = solution.problem.by_body.values()
    names = dict.fromkeys(application.rows for body in bodies for application in body.applications)
    return [resolve_name(name)(solution, printer) for name in names if name]
