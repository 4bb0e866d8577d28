"""Results as rows of a label, a value and a unit, for the terminal, notebooks and the report.

All three show the same rows. A solved number has its estimated error beside it, and an exact one has none. The rows of
an application's records are in its own folder, which is loaded only if a solution has them.
"""

import math
from collections.abc import Iterator
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from finfem.results import Air, Results, Temperatures
from finfem.view.text.formats import error_bound, number, rounded, text_table
from finfem.view.text.rows import Printer, Row, Table, aligned, celsius, degrees, measure
from finfem.view.text.tables import conductance_table, history_table, hottest_label
from finfem.view.text.units import SI, Units

if TYPE_CHECKING:
    from finfem.applications.coils.results.records import Coil, TubeFlow

__all__ = [
    "Row",
    "as_text",
    "celsius",
    "coil_tables",
    "conductance_table",
    "data_sheet",
    "history_table",
    "hottest_label",
    "measure",
    "metal_against_its_limits",
    "of_a_refrigerant",
    "rows",
    "settling",
]

COILS = "finfem.applications.coils.results.rows"
SINKS = "finfem.applications.sinks.results.rows"
STRESS = "finfem.applications.stress.results.rows"
MOST_TUBES = 24
"""The heats of more tubes than this are left to the JSON."""
MOST_SURFACES = 8
"""The temperatures of more surfaces than this are left to the JSON."""


def as_text(results: Results, title: str, units: Units = SI) -> str:
    return text_table(aligned(rows(results, units=units)), title=title or "Solution", align="<><")


def rows(results: Results, with_data_sheet: bool = True, units: Units = SI) -> Iterator[Row]:
    printer = Printer(units, results.errors)
    if results.time is not None:
        yield "time", number(results.time), "s"
    if with_data_sheet and results.coil and results.air:
        yield from data_sheet(results, results.coil, results.air, units)
    if results.devices:
        yield from resolve_name(f"{SINKS}:of_the_devices")(results, printer)
    yield from _efficiencies(results, printer)
    yield from _heat_rates(results, printer)
    if results.air and not results.coil:
        yield from _air(results, results.air, printer)
    if results.stored_energy is not None:
        yield printer.measure("stored energy", "stored_energy", results.stored_energy, "energy", 6)
    yield from _melting(results, printer)
    if results.stress:
        yield from resolve_name(f"{STRESS}:of_the_stress")(results.stress, printer)
    yield from _temperatures(results, printer)
    yield from _of_the_user(results, printer)
    if results.area:
        yield printer.measure("exposed area", "area", results.area, "area" if results.area >= 1 else "small area", 6)
    yield "unknowns", str(results.unknowns), ""


def _efficiencies(results: Results, printer: Printer) -> Iterator[Row]:
    if results.efficiency is not None:
        yield "efficiency", f"{results.efficiency:#.6g} ± {error_bound(results.efficiency_error or 0.0)}", ""
    others = {
        "fin_efficiency": results.fin_efficiency,
        "surface_efficiency": results.surface_efficiency,
        "effectiveness": results.effectiveness,
    }
    for key, value in others.items():
        if value is not None and not (results.coil and math.isclose(value, results.efficiency or 0, rel_tol=1e-9)):
            yield printer.number(key.replace("_", " "), key, value)
    if results.efficiency is None and results.thermal_resistance is not None:
        yield printer.measure("thermal resistance", "thermal_resistance", results.thermal_resistance, "resistance", 5)


def _heat_rates(results: Results, printer: Printer) -> Iterator[Row]:
    kind = "capacity" if results.coil else "heat"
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
        water = "water" if wet.condensate_rate >= 1 / 3600 else "little water"
        yield printer.measure("sensible heat out", "wet.sensible_heat_rate", wet.sensible_heat_rate, kind, 6)
        yield printer.measure("latent heat out", "wet.latent_heat_rate", wet.latent_heat_rate, kind, 6)
        yield printer.measure("condensate", "wet.condensate_rate", wet.condensate_rate, water)
        yield printer.percentage("wet share of the area", "wet.area_fraction", wet.area_fraction)


def _air(results: Results, air: Air, printer: Printer) -> Iterator[Row]:
    if air.correlation:
        yield from resolve_name(f"{SINKS}:of_the_air")(air, results.time is not None, printer)
        return
    basis = "of the sensible heat only" if results.wet else ""
    yield printer.temperature("air at the outlet", "air.outlet_temperature", air.outlet_temperature)
    yield printer.number("ε_L, on the inlet difference", "air.inlet_efficiency", air.inlet_efficiency, unit=basis)
    yield printer.number("ε, on the log-mean difference", "air.log_mean_efficiency", air.log_mean_efficiency, 6, basis)


def _melting(results: Results, printer: Printer) -> Iterator[Row]:
    if results.melt_fraction is not None:
        yield "melt fraction", f"{results.melt_fraction:.4f}" + printer.error("melt_fraction"), ""
    if results.melting_time:
        yield "99 % molten after", rounded(results.melting_time, 4) + printer.error("melting_time"), "s"
    if results.freezing_time:
        yield "99 % frozen after", rounded(results.freezing_time, 4) + printer.error("freezing_time"), "s"


def _temperatures(results: Results, printer: Printer) -> Iterator[Row]:
    units = printer.units

    def min_mean_max(label: str, key: str, spread: Temperatures) -> Row:
        values = " / ".join(degrees(T, units) for T in (spread.min, spread.mean, spread.max))
        return label, values + printer.error(*_all_three(key), kind="temperature"), units["temperature"]

    # A junction is hotter than any of these, so they say what they are of.
    subject = "metal" if results.devices else "temperature"
    yield min_mean_max(f"{subject} min / mean / max", "temperature", results.temperature)
    if results.efficiency is None and len(results.heat_rate) <= MOST_SURFACES:
        for name, surface in (results.surface_temperature or {}).items():
            if surface.min < surface.max:
                yield min_mean_max(f"  on {name}", f"surface_temperature.{name}", surface)
    if results.root_temperature is not None:
        yield printer.temperature("mean root temperature", "root_temperature", results.root_temperature)
    for name, T in results.probes.items():
        yield printer.temperature(f"temperature at {name}", f"probes.{name}", T)
    yield from _outlets(results, "", printer)
    for name, T in (results.fluid_temperature or {}).items():
        yield printer.temperature(name, f"fluid_temperature.{name}", T)
    for body, part in (results.bodies or {}).items():
        if part.air:
            key = f"bodies.{body}.air.outlet_temperature"
            yield printer.temperature(f"{body}.air at the outlet", key, part.air.outlet_temperature)
        yield from _outlets(part, body, printer)


def _all_three(key: str) -> list[str]:
    return [f"{key}.min", f"{key}.mean", f"{key}.max"]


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
        values = " / ".join(number(value, 5) for value in (spread.min, spread.mean, spread.max))
        yield f"{name} min / mean / max", values + printer.error(*_all_three(f"fields.{name}")), ""
    for name, value in (results.results or {}).items():
        symbol, unit = results.result_labels[name]
        label = f"{name.replace('_', ' ')} {symbol}".strip()
        yield printer.number(label, f"results.{name}", value, unit=unit)


def settling(seconds: float) -> str:
    return f"Within 1 % of the steady state after about {rounded(seconds, 3)} s."


def data_sheet(results: Results, coil: "Coil", air: Air, units: Units = SI) -> Iterator[Row]:
    yield from resolve_name(f"{COILS}:data_sheet")(results, coil, air, Printer(units, results.errors))


def coil_tables(results: Results, units: Units = SI) -> Iterator[Table]:
    if results.coil or results.tube_side:
        yield from resolve_name(f"{COILS}:tables")(results, Printer(units, results.errors))


def of_a_refrigerant(flow: "TubeFlow", units: Units) -> Iterator[Row]:
    yield from resolve_name(f"{COILS}:of_a_refrigerant")(flow, Printer(units))


def metal_against_its_limits(coil: "Coil", air: Air, units: Units) -> Iterator[Row]:
    yield from resolve_name(f"{COILS}:metal_against_its_limits")(coil, air, Printer(units))
