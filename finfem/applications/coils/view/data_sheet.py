"""A coil's data sheet: one page with its duty, both fluids, its construction, and the warnings of its rating."""

import datetime
import textwrap
from collections.abc import Iterator, Sequence
from typing import cast

from matplotlib.lines import Line2D

from finfem.applications.coils.model.finned_tubes import FinnedBank
from finfem.applications.coils.model.rows import TubeRows
from finfem.applications.coils.plugin import Coils
from finfem.applications.coils.rating.coil import air_side_of
from finfem.applications.coils.rating.tubes import Tubes
from finfem.applications.coils.view.circuits import MOST_TUBES, draw_circuits
from finfem.errors import InputError
from finfem.model.assembly import AnyProblem
from finfem.model.convection import STANDARD_DENSITY
from finfem.model.inputs.values import Value, constant, variables
from finfem.model.problem import Problem
from finfem.model.properties import moist_air
from finfem.model.properties.materials import Material
from finfem.results import Air, Coil, Results
from finfem.version import __version__
from finfem.view.figure import Figure, literal
from finfem.view.text.formats import printable, rounded
from finfem.view.text.summary import Row, measure, metal_against_its_limits, of_a_refrigerant
from finfem.view.text.units import IP, Units

PAGES = {"si": (8.27, 11.69), "ip": (8.5, 11.0)}
"""A4 and Letter, in inches."""
LEFT, RIGHT, TOP, BOTTOM = 0.08, 0.92, 0.945, 0.04
LINE, TABLES = 0.0172, 0.725
"""The shares of the page's height that a line has at most, and that all the tables have."""
INK = "#1f3b57"
MOST_NOTE_LINES = 11


def data_sheet_figure(stated: AnyProblem, results: Results, warnings: Sequence[str], units: Units) -> Figure:
    if not (isinstance(problem := stated, Problem) and results.coil and results.air) or problem.time:
        raise InputError("time" if results.coil else "fin.shape", "a data sheet is for a coil in its steady state")
    figure = Figure(figsize=PAGES["ip" if units is IP else "si"])
    title = textwrap.shorten(printable(problem.title) or "Finned-tube coil", 60, placeholder=" ...")
    figure.text(LEFT, TOP, literal(title), size=15, weight="bold", color=INK)
    figure.text(LEFT, TOP - 0.02, f"Coil data sheet, {datetime.date.today()}", size=9, color="0.35")
    sections = {
        "Performance": _performance(results, results.coil, results.air, units),
        _outside_heading(problem): _air(problem, results.air, units),
        "In the tubes": _tube_side(problem, results, units),
        "Construction": _construction(problem, results, units),
    }
    tables = {heading: table for heading, rows in sections.items() if (table := list(rows))}
    y, edge = TOP - 0.035, 0.56 if Coils.of(problem).lanes else RIGHT
    line = min(LINE, TABLES / sum(len(rows) + 2.1 for rows in tables.values()))
    for heading, rows in tables.items():
        y = _section(figure, heading, rows, y, edge, line)
    if Coils.of(problem).lanes:
        axes = figure.add_axes((0.65, y + 0.05, 0.2, TOP - y - 0.15), anchor="N")
        draw_circuits(problem, results, axes, units, min(cast(TubeRows, problem.fin).tubes_per_row, MOST_TUBES))
        for own in [axes, *axes.child_axes]:
            own.tick_params(labelsize=7)
            for text in (own.xaxis.label, own.yaxis.label):
                text.set_fontsize(8)
    notes = [line for note in _notes(problem, results, warnings) for line in textwrap.wrap(printable(note), 135)]
    if len(notes) > MOST_NOTE_LINES:
        notes[MOST_NOTE_LINES - 1 :] = ["There are more warnings than fit here. finfem solve prints them all."]
    figure.text(
        LEFT, max(y - 0.015, BOTTOM), literal("\n".join(notes)), size=7, va="top", color="0.25", linespacing=1.35
    )
    return figure


def _section(figure: Figure, heading: str, rows: Sequence[Row], y: float, edge: float, line: float) -> float:
    """Write a table below the height y, and return the height of its last line."""
    y -= 1.8 * line
    figure.text(LEFT, y, heading, size=10, weight="bold", color=INK)
    figure.add_artist(Line2D([LEFT, edge], [y - 0.005] * 2, color=INK, linewidth=0.7))
    y -= 0.3 * line
    for label, value, unit in rows:
        y -= line
        figure.text(LEFT, y, literal(label), size=8.5)
        figure.text(edge - 0.105, y, literal(value), size=8.5, ha="right")
        figure.text(edge - 0.098, y, unit, size=8.5, color="0.35")
    return y


def _performance(results: Results, coil: Coil, air: Air, units: Units) -> Iterator[Row]:
    is_cooling = sum(coil.row_heat_rate.values()) > 0
    kind = "Duty" if coil.row_hottest_fin else f"{'Cooling' if is_cooling else 'Heating'} capacity"
    yield measure(kind, coil.capacity, "duty", units)
    if is_cooling and units is IP and not coil.row_hottest_fin:
        yield measure("", coil.capacity, "cooling", units, 3)
    if coil.capacity_scatter:
        yield "  scatter of the correlation", f"± {rounded(units(coil.capacity_scatter, 'duty'), 2)}", units["duty"]
    if results.wet and results.wet.condensate_rate:
        yield measure("Sensible capacity", -results.wet.sensible_heat_rate, "duty", units)
        yield "Sensible heat ratio", f"{air.sensible_ratio:.2f}", ""
        yield measure("Condensate", results.wet.condensate_rate, "water", units, 3)
    yield from (
        (label[0].upper() + label[1:], value, unit) for label, value, unit in metal_against_its_limits(coil, air, units)
    )


def _degrees(units: Units, *temperatures: float | None) -> tuple[str, str]:
    return " / ".join(f"{units(T, 'temperature'):z.1f}" for T in temperatures if T), units["temperature"]


def _outside_heading(problem: Problem) -> str:
    assert problem.stream is not None
    law = problem.stream[1]
    if law.gas:
        return "Flue gas"
    return "Between the fins, with given properties" if law.fluid else "Air"


def _given(label: str, value: Value, kind: str, units: Units, digits: int) -> Row:
    """Return the row of an input, which may be a table or a formula."""
    number = constant(value)
    if number is None:
        return label, "varies", ""
    if kind == "temperature":
        return label, *_degrees(units, number)
    return measure(label, number, kind, units, digits)


def _air(problem: Problem, air: Air, units: Units) -> Iterator[Row]:
    inlet = air_side_of(problem).inlet
    yield measure("Flow at the inlet", air.volume_flow, "air flow", units)
    if gas := inlet.law.gas:
        yield measure("  by mass", air.mass_flow, "mass flow", units)
        yield (
            "CO₂ / H₂O / O₂",
            " / ".join(f"{100 * gas.mole_fractions[name]:.1f}" for name in ("CO2", "H2O", "O2")),
            "%",
        )
    elif not inlet.law.fluid:
        yield measure("  as standard air", (air.mass_flow or 0) * inlet.dry_share / STANDARD_DENSITY, "air flow", units)
    is_uneven = variables(inlet.law.velocity) & {"y", "z"}
    yield measure("Mean face velocity" if is_uneven else "Face velocity", inlet.velocity, "air speed", units, 3)
    if inlet.law.is_moist or not inlet.law.fluid:
        yield measure("Barometric pressure", inlet.pressure, "pressure", units)
    wet_bulb = air.outlet_wet_bulb and moist_air.wet_bulb(inlet.temperature, inlet.pressure, inlet.humidity)
    bulbs = "dry / wet bulb" if wet_bulb else "temperature"
    yield f"Entering {bulbs}", *_degrees(units, inlet.temperature, wet_bulb)
    yield f"Leaving {bulbs}", *_degrees(units, air.outlet_temperature, air.outlet_wet_bulb)
    if air.pressure_drop is not None:
        is_wet = air.pressure_drop_is_dry and (air.sensible_ratio or 1) < 1
        yield measure("Pressure drop" + ", of dry fins" * bool(is_wet), air.pressure_drop, "air drop", units, 3)
    if inlet.law.fouling:
        yield _given("Fouling", inlet.law.fouling, "fouling", units, 2)


def _prescribed_tubes(problem: Problem, units: Units) -> Iterator[Row]:
    """Yield what each table says of its tubes, where no fluid is solved in them."""
    for name, law in problem.roots:
        place = ""
        if len(problem.roots) > 1:
            place = f" in {printable(name).replace('_', ' ')}"
        yield _given(f"Temperature{place}", law.temperature, "temperature", units, 4)
        if law.inside_h:
            yield _given("  its h", law.inside_h, "film", units, 4)
        if law.fouling:
            yield _given("  fouling", law.fouling, "fouling", units, 2)


def _tube_side(problem: Problem, results: Results, units: Units) -> Iterator[Row]:
    if not ((side := problem.tube_side) and (flow := results.tube_side)):
        yield from _prescribed_tubes(problem, units)
        return
    yield "Fluid", side.medium.name if isinstance(side.fluid, str) else "given properties", ""
    yield "Entering / leaving temperature", *_degrees(units, flow.inlet_temperature, flow.outlet_temperature)
    if side.saturation_temperature:
        yield "Entering dew point", *_degrees(units, side.saturation_temperature)
    if side.may_change_phase:
        yield from ((label.capitalize(), value, unit) for label, value, unit in of_a_refrigerant(flow, units))
    else:
        yield measure("Flow", flow.volume_flow, "liquid flow", units, 3)
        if flow.inlet_pressure:
            yield measure("Entering pressure", flow.inlet_pressure, "pressure", units)
        yield measure("Velocity", flow.velocity, "liquid speed", units, 3)
        yield "Reynolds number", rounded(flow.reynolds, 3), ""
        yield measure("Pressure drop", flow.pressure_drop, "liquid drop", units, 3)
    if side.fouling:
        yield measure("Fouling", side.fouling, "fouling", units, 2)


def _construction(problem: Problem, results: Results, units: Units) -> Iterator[Row]:
    coil = cast(TubeRows, problem.fin)

    def lengths(label: str, *values: float | None) -> Row:
        return label, " × ".join(rounded(units(value, "length"), 4) for value in values if value), units["length"]

    def named(material: Material) -> str:
        return f"{material.name}, " * bool(material.name)

    def tube_within(label: str, inset: float) -> Row:
        size = 2 * coil.tube.contour(inset=inset).reach
        return lengths(label, *dict.fromkeys([size.real, size.imag]))

    # With no finned length, the results are for one fin.
    yield lengths("Face, height × length", coil.height, coil.finned_length or coil.spacing)
    yield "Rows × tubes in a row", f"{coil.rows} × {coil.tubes_per_row}", coil.layout
    yield lengths("Tube pitch, across × along", coil.transverse_pitch, coil.longitudinal_pitch)
    if coil.collar_thickness:
        yield tube_within("Fin collar, outside", 0.0)
    yield tube_within("Tube, outside", coil.collar_thickness)
    if coil.tube.wall:
        label, thickness, unit = lengths("Tube wall", coil.tube.wall)
        if problem.tube_side:
            thickness = named(problem.tube_side.wall) + thickness
        yield label, thickness, unit
        yield tube_within("Tube, inside", coil.collar_thickness + coil.tube.wall)
    if webs := coil.tube.webs[0]:
        yield "Ports in a tube", str(webs + 1), ""
    yield "Fins", f"{named(problem.material_in('fin'))}{coil.description}", ""
    yield "Fins per inch", rounded(0.0254 / coil.spacing, 3), ""
    yield lengths("Fin thickness", coil.fin_thickness)
    if isinstance(coil, FinnedBank):
        yield lengths("Fin height", coil.fin_height)
    yield measure("Outside area", results.area, "area", units)
    if problem.tube_side:
        tubes, passes = Tubes.of(problem), sorted({len(circuit) for circuit in Coils.of(problem).circuits})
        circuits = f"{len(Coils.of(problem).circuits)} of {' to '.join(map(str, sorted({passes[0], passes[-1]})))}"
        by_pass = " + ".join(map(str, problem.tube_side.passes))
        yield "Passes" if by_pass else "Circuits", by_pass or circuits, "tubes"
        yield measure(
            "Volume of the finned tubes", tubes.bore[1] * tubes.length * len(tubes.bend_radii), "volume", units, 3
        )


def _notes(problem: Problem, results: Results, warnings: Sequence[str]) -> Iterator[str]:
    air, coil = cast(Air, results.air), cast(Coil, results.coil)
    tuned = [key for key, value, _ in problem.inputs if key.endswith("_multiplier") and value != 1]
    error = 100 * results.heat_rate_error / max(coil.capacity, results.heat_rate_error, 1e-300)
    tuning = f"It is tuned with {', '.join(tuned)}. " if tuned else ""
    yield (
        f"Rated by finfem {__version__} with finite elements, to a numerical error of {rounded(error, 1)} %. "
        f"The outside h is from: {air.correlation}. {tuning}"
        "This is a calculation, and no certified rating."
    )
    yield from _scatters(results)
    yield from (f"Warning: {warning}." for warning in warnings)


def _scatters(results: Results) -> Iterator[str]:
    """Yield a sentence on the scatter of each result that comes from a correlation."""
    coil = cast(Coil, results.coil)
    stated = [("Capacity", coil.capacity, coil.capacity_scatter, coil.capacity_scatter_basis)]
    for name, flow in [("Pressure drop outside", results.air), ("Pressure drop in the tubes", results.tube_side)]:
        if flow and flow.pressure_drop:
            stated.append((name, flow.pressure_drop, flow.pressure_drop_scatter, flow.pressure_drop_scatter_basis))
    for name, value, scatter, basis in stated:
        if basis and scatter and value:
            yield f"{name}: ± {100 * scatter / abs(value):.0f} %, {basis}."
        elif basis:
            yield f"{name}: {basis}."
