"""Results as rows of a label, a value and a unit, for the terminal, notebooks and the report.

All three show the same rows, and users' text is escaped here for each.
"""

import html
import math
import sys
import unicodedata
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from finfem.results import Air, Coil, Conductances, Results, Temperatures

Row = tuple[str, str, str]
Table = tuple[Iterable[Sequence[object]], Sequence[str]]
"""Its rows, and its headers."""
CELSIUS = 273.15
_IN_ASCII = {"±": "+-", "°": "deg", "–": "-", "−": "-", "·": "*", "×": "x", "≤": "<=", "≥": ">="}


def number(value: object, digits: int = 6) -> str:
    if value is None or value != value:
        return "–"
    return f"{value + 0.0:.{digits}g}" if isinstance(value, float) else str(value)


def rounded(value: float, digits: int) -> str:
    """Round to so many digits, but as 1200 and not 1.2e+03."""
    return number(float(f"{value:.{digits}g}"))


def celsius(kelvin: float) -> str:
    return f"{round(kelvin - CELSIUS, 2) + 0.0:.2f}"


def error_bound(error: float) -> str:
    """One digit, rounded up."""
    step = 10.0 ** math.floor(math.log10(error)) if error > 0 else 1.0
    bound = math.ceil(error / step - 1e-9) * step
    return f"{bound:.0f}" if step >= 1 else f"{bound:.1g}" if step >= 1e-3 else f"{bound:.0e}"


def rows(results: Results, with_data_sheet: bool = True) -> Iterator[Row]:
    if results.time is not None:
        yield "time", number(results.time), "s"
    if with_data_sheet and results.coil and results.air:
        yield from data_sheet(results, results.coil, results.air)
    if results.efficiency is not None:
        yield "efficiency", f"{results.efficiency:#.6g} ± {error_bound(results.efficiency_error or 0.0)}", ""
    for label in ("fin_efficiency", "surface_efficiency", "effectiveness"):
        value = getattr(results, label)
        if value is not None and not (results.coil and math.isclose(value, results.efficiency or 0, rel_tol=1e-9)):
            yield label.replace("_", " "), number(value), ""
    if results.efficiency is None and results.thermal_resistance is not None:
        yield "thermal resistance", number(results.thermal_resistance, 5), "K/W"
    groups = [("heat out through", results.heat_rate), ("heat into the rod at", results.joints or {})]
    if results.tube_heat_rate and len(results.tube_heat_rate) <= 24:
        groups.append(
            ("heat out through", {k: v for k, v in results.tube_heat_rate.items() if k not in results.heat_rate})
        )
    # Where there is an efficiency, its error speaks for all.
    in_watts, in_kelvin = (
        f" ± {error_bound(error)}" if results.efficiency is None and error and error > 0 and not results.coil else ""
        for error in (results.heat_rate_error, results.temperature_error)
    )
    for label, rates in groups:
        yield from ((f"{label} {name}", number(rate) + in_watts, "W") for name, rate in rates.items())
    if results.wet:
        yield "sensible heat out", number(results.wet.sensible_heat_rate), "W"
        yield "latent heat out", number(results.wet.latent_heat_rate), "W"
        per_hour = 3600 * results.wet.condensate_rate
        yield "condensate", number(per_hour if per_hour >= 1 else 1e3 * per_hour, 4), "kg/h" if per_hour >= 1 else "g/h"
        yield "wet share of the area", f"{100 * results.wet.area_fraction:.1f}", "%"
    if results.air and results.air.correlation and not results.coil:
        yield from _between_a_sinks_fins(results.air)
    elif results.air and not results.coil:
        basis = "of the sensible heat only" if results.wet else ""
        yield "air at the outlet", celsius(results.air.outlet_temperature), "°C"
        yield "ε_L, on the inlet difference", number(results.air.inlet_efficiency), basis
        yield "ε, on the log-mean difference", number(results.air.log_mean_efficiency), basis
    if results.stored_energy is not None:
        yield "stored energy", number(results.stored_energy), "J"
    yield "temperature min / mean / max", _min_mean_max(results.temperature) + in_kelvin, "°C"
    for name, surface in (results.surface_temperature or {}).items() if results.efficiency is None else ():
        if surface.min < surface.max and len(results.heat_rate) <= 8:
            yield f"  on {name}", _min_mean_max(surface) + in_kelvin, "°C"
    if results.root_temperature is not None:
        yield "mean root temperature", celsius(results.root_temperature), "°C"
    yield from ((f"temperature at {name}", celsius(value) + in_kelvin, "°C") for name, value in results.probes.items())
    for name, air in (results.streams or {}).items():
        yield f"{name} at the outlet", celsius(air.outlet_temperature), "°C"
    for name, T in (results.fluid_temperature or {}).items():
        yield name, celsius(T), "°C"
    for body, part in (results.bodies or {}).items():
        for name, air in ({"air": part.air} if part.air else part.streams or {}).items():
            yield f"{body}.{name} at the outlet", celsius(air.outlet_temperature), "°C"
    for name, own in (results.fields or {}).items():
        yield f"{name} min / mean / max", " / ".join(number(value, 5) for value in (own.min, own.mean, own.max)), ""
    if area := results.area:
        yield "exposed area", number(area if area >= 1 else 1e6 * area), "m²" if area >= 1 else "mm²"
    yield "unknowns", str(results.unknowns), ""


def _min_mean_max(temperatures: Temperatures) -> str:
    return " / ".join(map(celsius, (temperatures.min, temperatures.mean, temperatures.max)))


def _between_a_sinks_fins(air: Air) -> Iterator[Row]:
    yield "h between the fins", number(air.h, 4), f"W/(m² K), from {air.correlation}"
    if air.mass_flow:
        yield "pressure drop", number(air.pressure_drop, 4), "Pa"
        yield "air at the outlet", celsius(air.outlet_temperature), "°C"


def data_sheet(results: Results, coil: Coil, air: Air) -> Iterator[Row]:
    yield "capacity", number(coil.capacity, 5), "W"
    if coil.capacity_scatter is not None:
        yield "  scatter of the correlation", f"± {rounded(coil.capacity_scatter, 2)}", "W"
    yield "  numerical error", f"± {error_bound(results.heat_rate_error)}", "W"
    if results.wet:
        yield "sensible ratio", number(air.sensible_ratio, 3), ""
    yield "air at the outlet", celsius(air.outlet_temperature), "°C"
    if air.outlet_relative_humidity is not None:
        yield "its relative humidity", f"{100 * air.outlet_relative_humidity:.1f}", "%"
    if air.pressure_drop is not None:
        scatter = f" ± {air.pressure_drop_scatter:.2g}" if air.pressure_drop_scatter else ""
        scatter = f" ± {error_bound(results.laminar.pressure_drop_error)}" if results.laminar else scatter
        is_wet = results.wet and results.wet.condensate_rate
        unit = "Pa, of dry fins; wet ones have more" if is_wet else "Pa"
        yield "pressure drop", f"{air.pressure_drop:.4g}{scatter}", unit
    yield "UA", number(coil.ua, 5), "W/K"
    yield "h", number(air.h, 4), f"W/(m² K), from {air.correlation}".replace(", from given h", ", as given")
    yield "Re / j / f", f"{air.reynolds:.0f} / {number(air.j, 4)} / {number(air.f, 4)}", ""
    if results.laminar:
        yield "mean local h by row", " / ".join(f"{h:.3g}" for h in results.laminar.row_h.values()), "W/(m² K)"
        yield "efficiency with a uniform h", number(results.laminar.uniform_h_efficiency, 4), ""
    for name, share in (coil.row_share or {}).items():
        yield f"share of {name}", f"{100 * share:.1f}", "%"


def history_table(moments: Sequence[Results]) -> Table:
    """Tabulate at most about twenty of the output times."""
    last, has_efficiency = moments[-1], any(moment.efficiency is not None for moment in moments)
    shown = moments[(len(moments) - 1) % (step := math.ceil(len(moments) / 21)) :: step]
    rates, probes = (f"{name}, W" for name in last.heat_rate), (f"{name}, °C" for name in last.probes)
    headers = ["time, s", *["efficiency"] * has_efficiency, *rates, "hottest, °C", *probes]
    body = []
    for moment in shown:
        temperatures = map(celsius, [moment.temperature.max, *moment.probes.values()])
        body.append([moment.time, *[moment.efficiency] * has_efficiency, *moment.heat_rate.values(), *temperatures])
    return body, headers


def settling(seconds: float) -> str:
    return f"Within 1 % of the steady state after {rounded(seconds, 3)} s."


def conductance_table(conductances: Conductances) -> Table:
    values = np.column_stack([conductances.between, conductances.to_air]).round(6).tolist()
    body = ([name, *row] for name, row in zip(conductances.tubes, values, strict=True))
    return body, ["conductance, W/K", *conductances.tubes, "air"]


def printable(text: str) -> str:
    """A user's text without the control characters that would steer a terminal or end a comment's line."""
    return "".join(character if character.isprintable() else " " for character in text)


def for_console(text: str) -> str:
    """Printable, and with what the console's encoding lacks spelt out, as η is on Windows."""

    def spelt(character: str) -> str:
        try:
            character.encode(getattr(sys.stdout, "encoding", None) or "utf-8")
        except UnicodeEncodeError:
            name = unicodedata.name(character, "")
            if name.startswith("GREEK") and " LETTER " in name:
                return name.split(" LETTER ")[1].lower()
            plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
            return _IN_ASCII.get(character, plain or "?")
        return character

    return printable(text) if text.isascii() else "".join(map(spelt, printable(text)))


def text_table(body: Iterable[Sequence[object]], headers: Sequence[str] = (), title: str = "", align: str = "") -> str:
    """Aligned columns. `align` has < or > for each, and > is for the rest; by default the first is <."""
    lines = [[for_console(number(cell)) for cell in row] for row in [*([headers] if headers else []), *body]]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    align = (align or "<") + ">" * len(widths)
    aligned = (
        "  ".join(f"{cell:{a}{w}}" for cell, a, w in zip(line, align, widths, strict=False)).rstrip() for line in lines
    )
    return "\n".join([*([for_console(title)] if title else []), *("  " + line for line in aligned)])


def html_table(body: Iterable[Sequence[object]], headers: Sequence[str] = (), title: str = "", align: str = "") -> str:
    def row(cells: Sequence[object], tag: str) -> str:
        sides = ("left" if a == "<" else "right" for a in (align or "<") + ">" * len(cells))
        shown = (
            f'<{tag} style="text-align:{side}">{html.escape(number(c))}</{tag}>'
            for c, side in zip(cells, sides, strict=False)
        )
        return f"<tr>{''.join(shown)}</tr>"

    caption = f'<caption style="text-align:left"><b>{html.escape(title)}</b></caption>' if title else ""
    return (
        f"<table>{caption}{row(headers, 'th') if headers else ''}{''.join(row(cells, 'td') for cells in body)}</table>"
    )
