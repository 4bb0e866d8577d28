"""The cards at the top of a report: a label, a value, and its unit or its error."""

from collections.abc import Iterator

from finfem.results import Results
from finfem.results.front import heat_that_passes
from finfem.solution import Solution
from finfem.studies.hooks import studies_of
from finfem.view.text.digits import Significant
from finfem.view.text.formats import error_bound, number, rounded
from finfem.view.text.rows import Row, celsius
from finfem.view.text.tables import hottest_label


def headlines(solution: Solution) -> list[Row]:
    """Return all the cards that a solution has, with the most telling first."""
    leading = list(_performance(solution))
    # An application that several bodies of an assembly have adds its cards once.
    bodies = solution.problem.by_body.values()
    applications = {type(studies): studies for body in bodies for studies in studies_of(body)}
    for studies in applications.values():
        leading = studies.headlines(solution, leading)
    return leading + [card for card in _general(solution) if card not in leading]


def hottest_card(results: Results) -> Row:
    return hottest_label(results) + _when(results), celsius(results.temperature.max), "°C"


def _when(results: Results) -> str:
    return "" if results.time is None else f" at {results.time:g} s"


def _performance(results: Results) -> Iterator[Row]:
    when = _when(results)
    if results.efficiency is not None:
        error = results.efficiency_error or 0.0
        half_a_digit = 10.0 ** Significant(5).last_place(results.efficiency) / 2
        text = f"{results.efficiency:#.5g}"
        rounding = abs(float(text) - results.efficiency)
        yield f"efficiency{when}", text, f"± {error_bound(max(error + rounding, half_a_digit))}"
    elif results.thermal_resistance is not None:
        yield f"thermal resistance{when}", number(results.thermal_resistance, 4), "K/W"


def _general(solution: Solution) -> Iterator[Row]:
    when = _when(solution)
    if solution.melt_fraction is not None:
        yield f"melt fraction{when}", f"{solution.melt_fraction:.3f}", ""
    if solution.air and solution.air.pressure_drop:
        yield "pressure drop", number(solution.air.pressure_drop, 3), "Pa"
    if solution.settling_time is not None:
        yield "settling time", rounded(solution.settling_time, 3), "s"
    if solution.heat_rate:
        yield f"heat rate{when}", number(heat_that_passes(solution), 5), "W"
    yield hottest_card(solution)
    if solution.wet:
        yield "wet share of the area", f"{100 * solution.wet.area_fraction:.0f}", "%"
    yield f"coldest{when}", celsius(solution.temperature.min), "°C"
