"""Results as rows of a label, a value and a unit, for the terminal, notebooks and the report.

All three show the same rows. A solved number has its estimated error beside it, and one that is exact to far
below its digits has none.
An application adds its own rows through `hooks.Rows`.
"""

from collections.abc import Iterable, Iterator, Sequence

from finfem.results import Results, Solved, Temperatures
from finfem.view.text.digits import Decimals, Significant
from finfem.view.text.formats import number, rounded, text_table
from finfem.view.text.hooks import Rows, rows_of
from finfem.view.text.rows import OF_A_TEMPERATURE, Printer, Row, Table, aligned, celsius
from finfem.view.text.tables import conductance_table, history_table, hottest_label
from finfem.view.text.units import SI, Units

__all__ = [
    "as_text",
    "celsius",
    "conductance_table",
    "further_tables",
    "history_table",
    "hottest_label",
    "rows",
    "settling",
]

KILOGRAM_AN_HOUR = 1 / 3600
"""Less condensate than this, in kg/s, is shown in grams."""
MOST_TUBES = 24
"""The heats of more tubes than this are left to the JSON."""
MOST_SURFACES = 8
"""The temperatures of more surfaces than this are left to the JSON."""


def as_text(solution: Solved, title: str, units: Units = SI) -> str:
    return text_table(aligned(rows(solution, units=units)), title=title or "Solution", align="<><")


def rows(solution: Solved, with_data_sheet: bool = True, units: Units = SI) -> Iterator[Row]:
    printer = Printer.of(solution, units)
    applications = rows_of(solution, printer)
    if solution.time is not None:
        yield "time", number(solution.time), "s"
    if with_data_sheet:
        for application in applications:
            yield from application.data_sheet()
    for application in applications:
        yield from application.leading_rows()
    yield from _efficiencies(solution, printer, applications)
    yield from _heat_rates(solution, printer, applications)
    yield from _air(solution, printer, applications)
    if solution.stored_energy is not None:
        yield printer.measure("stored energy", "stored_energy", solution.stored_energy, "energy", 6)
    yield from _melting(solution, printer)
    for application in applications:
        yield from application.further_rows()
    yield from _of_the_body(solution, printer, applications)
    yield from _of_the_fluids(solution, printer)
    yield from _of_the_user(solution, printer)
    if solution.area:
        kind = "area" if solution.area >= 1 else "small area"
        yield printer.measure("exposed area", "area", solution.area, kind, 6)
    yield "unknowns", str(solution.unknowns), ""


def _efficiencies(results: Results, printer: Printer, applications: Sequence[Rows]) -> Iterator[Row]:
    if results.efficiency is not None:
        yield printer.number("efficiency", "efficiency", results.efficiency)
    possible = {
        "fin_efficiency": results.fin_efficiency,
        "surface_efficiency": results.surface_efficiency,
        "effectiveness": results.effectiveness,
    }
    others = {key: value for key, value in possible.items() if value is not None}
    for application in applications:
        others = application.efficiencies(others)
    for key, value in others.items():
        yield printer.number(key.replace("_", " "), key, value)
    if results.efficiency is None and results.thermal_resistance is not None:
        yield printer.measure("thermal resistance", "thermal_resistance", results.thermal_resistance, "resistance", 5)


def _heat_rates(results: Results, printer: Printer, applications: Sequence[Rows]) -> Iterator[Row]:
    kind = "heat"
    for application in applications:
        kind = application.kind_of_heat(kind)
    for name, rate in results.heat_rate.items():
        yield printer.measure(f"heat out through {name}", f"heat_rate.{name}", rate, kind, 6)
    for name, rate in (results.joints or {}).items():
        yield printer.measure(f"heat into the rod at {name}", f"joints.{name}", rate, kind, 6)
    tubes = results.tube_heat_rate or {}
    for name, rate in tubes.items():
        if len(tubes) <= MOST_TUBES and name not in results.heat_rate:
            yield printer.measure(f"heat out through {name}", f"tube_heat_rate.{name}", rate, kind, 6)

    wet = results.wet
    if wet:
        water = "water" if wet.condensate_rate >= KILOGRAM_AN_HOUR else "little water"
        yield printer.measure("sensible heat out", "wet.sensible_heat_rate", wet.sensible_heat_rate, kind, 6)
        yield printer.measure("latent heat out", "wet.latent_heat_rate", wet.latent_heat_rate, kind, 6)
        yield printer.measure("condensate", "wet.condensate_rate", wet.condensate_rate, water)
        yield printer.percentage("wet share of the area", "wet.area_fraction", wet.area_fraction)


def _air(results: Results, printer: Printer, applications: Sequence[Rows]) -> Iterable[Row]:
    air_rows: Iterable[Row] = _stream(results, printer)
    for application in applications:
        air_rows = application.air_rows(air_rows)
    return air_rows


def _stream(results: Results, printer: Printer) -> Iterator[Row]:
    air = results.air
    if not air:
        return
    basis = "of the sensible heat only" if results.wet else ""
    yield printer.temperature("air at the outlet", "air.outlet_temperature", air.outlet_temperature)
    yield printer.number("ε_L, on the inlet difference", "air.inlet_efficiency", air.inlet_efficiency, unit=basis)
    yield printer.number("ε, on the log-mean difference", "air.log_mean_efficiency", air.log_mean_efficiency, 6, basis)


def _melting(results: Results, printer: Printer) -> Iterator[Row]:
    if results.melt_fraction is not None:
        yield "melt fraction", printer.text("melt_fraction", results.melt_fraction, Decimals(4)), ""
    if results.melting_time:
        yield printer.number("99 % molten after", "melting_time", results.melting_time, 4, "s")
    if results.freezing_time:
        yield printer.number("99 % frozen after", "freezing_time", results.freezing_time, 4, "s")


def _of_the_body(results: Results, printer: Printer, applications: Sequence[Rows]) -> Iterator[Row]:
    def min_mean_max(label: str, key: str, spread: Temperatures) -> Row:
        text = printer.together(_by_key(key, spread), OF_A_TEMPERATURE, "temperature")
        return label, text, printer.units["temperature"]

    subject = "temperature"
    for application in applications:
        subject = application.name_of_the_temperature(subject)
    yield min_mean_max(f"{subject} min / mean / max", "temperature", results.temperature)
    if results.efficiency is None and len(results.heat_rate) <= MOST_SURFACES:
        for name, surface in (results.surface_temperature or {}).items():
            if surface.min < surface.max:
                yield min_mean_max(f"  on {name}", f"surface_temperature.{name}", surface)
    if results.root_temperature is not None:
        yield printer.temperature("mean root temperature", "root_temperature", results.root_temperature)
    for name, T in results.probes.items():
        yield printer.temperature(f"temperature at {name}", f"probes.{name}", T)


def _of_the_fluids(results: Results, printer: Printer) -> Iterator[Row]:
    yield from _outlets(results, "", printer)
    for name, T in (results.fluid_temperature or {}).items():
        yield printer.temperature(name, f"fluid_temperature.{name}", T)
    for body, part in (results.bodies or {}).items():
        if part.air:
            key = f"bodies.{body}.air.outlet_temperature"
            yield printer.temperature(f"{body}.air at the outlet", key, part.air.outlet_temperature)
        yield from _outlets(part, body, printer)


def _by_key(key: str, spread: Temperatures) -> dict[str, float]:
    return {f"{key}.min": spread.min, f"{key}.mean": spread.mean, f"{key}.max": spread.max}


def _outlets(results: Results, body: str, printer: Printer) -> Iterator[Row]:
    """Yield the outlet of each of several streams."""
    for name, air in (results.streams or {}).items():
        label = f"{name} at the outlet"
        key = f"streams.{name}.outlet_temperature"
        if body:
            label = f"{body}.{label}"
            key = f"bodies.{body}.{key}"
        yield printer.temperature(label, key, air.outlet_temperature)


def _of_the_user(results: Results, printer: Printer) -> Iterator[Row]:
    for name, spread in (results.fields or {}).items():
        yield f"{name} min / mean / max", printer.together(_by_key(f"fields.{name}", spread), Significant(5)), ""
    for name, value in (results.results or {}).items():
        symbol, unit = results.result_labels[name]
        label = f"{name.replace('_', ' ')} {symbol}".strip()
        yield printer.number(label, f"results.{name}", value, unit=unit)


def settling(seconds: float) -> str:
    return f"Within 1 % of the steady state after about {rounded(seconds, 3)} s."


def further_tables(solution: Solved, units: Units = SI) -> Iterator[Table]:
    """Yield the applications' tables, which follow the summary."""
    for application in rows_of(solution, Printer.of(solution, units)):
        yield from application.tables()
