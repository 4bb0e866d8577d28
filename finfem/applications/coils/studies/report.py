"""What a coil adds to a report: its cards, and its data sheet."""

from finfem.applications.coils.results.records import Coil
from finfem.applications.coils.results.rows import CoilRows
from finfem.correlations.scatter import NOT_COMPARED
from finfem.model.assembly import is_laminar
from finfem.results import Air, Solved
from finfem.studies.reporting.page import paragraphs
from finfem.view.text.digits import Significant, printed
from finfem.view.text.formats import html_table, number, rounded
from finfem.view.text.rows import Printer, Row, celsius

NEEDS_A_LAW = "Curves, fits and comparisons need a law for h. The command finfem correlate makes one from this flow."


def cards(solution: Solved, coil: Coil, air: Air) -> list[Row]:
    rows = [
        _capacity(coil, solution.heat_rate_error),
        ("air at the outlet", celsius(air.outlet_temperature), "°C"),
    ]
    if solution.fin_efficiency is not None:
        rows.append(("fin efficiency", f"{solution.fin_efficiency:.3f}", ""))
    return rows


def _capacity(coil: Coil, numerical_error: float) -> Row:
    """A correlation's scatter is far more than the numerical error, so that is shown only with a given h."""
    if coil.capacity_scatter_basis is not None:
        return "capacity", number(coil.capacity, 5), _scatter_of(coil, coil.capacity_scatter_basis)
    [text], bound = printed([coil.capacity], numerical_error, Significant(5))
    return "capacity", text, f"± {bound} W" if bound else "W"


def _scatter_of(coil: Coil, basis: str) -> str:
    if coil.capacity_scatter is None:
        return f"W, {NOT_COMPARED}"
    figure = f"± {rounded(coil.capacity_scatter, 2)} W"
    if basis.startswith(NOT_COMPARED):
        return f"{figure}, {NOT_COMPARED}"
    return figure


def data_sheet(solution: Solved) -> str:
    rows = CoilRows(solution, Printer.of(solution))
    html = html_table(rows.data_sheet(), align="<><")
    for body, headers in rows.tables():
        html += html_table(body, headers)
    if is_laminar(solution.problem):
        html += paragraphs([NEEDS_A_LAW])
    return html
