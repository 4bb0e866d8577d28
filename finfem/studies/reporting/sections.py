"""What a report can have. Each section gives its HTML, or nothing where its case has no such thing."""

import datetime
import platform
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from importlib.metadata import version
from typing import TYPE_CHECKING

import numpy as np

from finfem.correlations.scatter import NOT_COMPARED
from finfem.meshing.cells.mesh import Meshes
from finfem.meshing.first_mesh import has_solid
from finfem.model.assembly import AnyProblem, is_laminar
from finfem.model.problem import Problem
from finfem.solution import MATRIX_IN_JSON, Solution
from finfem.studies.comparing.comparison import compare
from finfem.studies.converging.study import converge
from finfem.studies.curves.reduction import efficiency_curve, is_linear
from finfem.studies.mean_h import mean_h
from finfem.studies.reporting.inputs import default_rows, input_rows
from finfem.studies.reporting.page import cards, paragraphs, picture, small_print, warning_boxes
from finfem.version import __version__
from finfem.view.fields import field_figure, history_figure
from finfem.view.geometry import geometry_figure
from finfem.view.text import formats, summary

if TYPE_CHECKING:
    from finfem.results import Coil, Junction

MOST_CARDS = 4
MOST_TUBES = 12
"""In the whole matrix of conductances, which is then as wide as the page."""


def _uncertainty_of(coil: "Coil", numerical_error: float) -> str:
    """A correlation's scatter is far more than the numerical error, so that is shown only with a given h."""
    if coil.capacity_scatter_basis is None:
        return f"± {formats.rounded(numerical_error, 2)} W"
    if coil.capacity_scatter is None:
        return f"W, {NOT_COMPARED}"
    figure = f"± {formats.rounded(coil.capacity_scatter, 2)} W"
    if coil.capacity_scatter_basis.startswith(NOT_COMPARED):
        return f"{figure}, {NOT_COMPARED}"
    return figure


def _headlines(solution: Solution) -> Iterator[summary.Row]:
    """The most telling first."""
    when = "" if solution.time is None else f" at {solution.time:g} s"
    if solution.devices:
        yield _hottest_junction(solution.devices)
        yield f"hottest metal{when}", summary.celsius(solution.temperature.max), "°C"
    if (coil := solution.coil) and (air := solution.air):
        yield "capacity", formats.number(coil.capacity, 5), _uncertainty_of(coil, solution.heat_rate_error)
        yield "air at the outlet", summary.celsius(air.outlet_temperature), "°C"
        if solution.fin_efficiency is not None:
            yield "fin efficiency", f"{solution.fin_efficiency:.3f}", ""
    elif solution.efficiency is not None:
        error = solution.efficiency_error or 0.0
        yield f"efficiency{when}", f"{solution.efficiency:#.5g}", f"± {formats.error_bound(max(error, 5e-6))}"
    elif solution.thermal_resistance is not None:
        yield f"thermal resistance{when}", formats.number(solution.thermal_resistance, 4), "K/W"
    if stress := solution.stress:
        yield "greatest stress", formats.rounded((stress.peak_von_mises or stress.max_von_mises) / 1e6, 3), "MPa"
    if solution.melt_fraction is not None:
        yield f"melt fraction{when}", f"{solution.melt_fraction:.3f}", ""
    if solution.air and solution.air.pressure_drop:
        yield "pressure drop", formats.number(solution.air.pressure_drop, 3), "Pa"
    if solution.settling_time is not None:
        yield "settling time", formats.rounded(solution.settling_time, 3), "s"
    if rates := solution.heat_rate:
        # The heat that passes: the greater of what enters and what leaves.
        leaving, entering = (sum(max(sign * rate, 0.0) for rate in rates.values()) for sign in (1, -1))
        yield f"heat rate{when}", formats.number(max(leaving, entering), 5), "W"
    if not solution.devices:
        yield f"hottest{when}", summary.celsius(solution.temperature.max), "°C"
    if solution.wet:
        yield "wet share of the area", f"{100 * solution.wet.area_fraction:.0f}", "%"
    yield f"coldest{when}", summary.celsius(solution.temperature.min), "°C"


def _hottest_junction(devices: Mapping[str, "Junction"]) -> summary.Row:
    """In time it is the peak that counts, and the junction has often cooled by the end."""
    reached = {}
    for name, device in devices.items():
        reached[name] = device.peak_junction_temperature or device.junction_temperature
    name = max(reached, key=reached.__getitem__)
    label = "hottest junction"
    if devices[name].peak_junction_temperature:
        label += ", at its peak"
    return label, summary.celsius(reached[name]), f"°C, of {name}"


def answer(solution: Solution) -> str:
    """The first screen."""
    is_steady = solution.time is None
    figure = solution.plot() if is_steady else field_figure(solution.problem, solution.series, with_history=False)
    headlines = list(_headlines(solution))[:MOST_CARDS]
    return cards(headlines) + warning_boxes(solution.warnings) + picture(figure, "The temperatures")


def data_sheet(solution: Solution) -> str:
    if not (solution.coil and solution.air):
        return ""
    law = "Curves, fits and comparisons need a law for h. The command finfem correlate makes one from this flow."
    table = formats.html_table(summary.data_sheet(solution, solution.coil, solution.air), align="<><")
    table += "".join(formats.html_table(*own) for own in summary.coil_tables(solution))
    return table + paragraphs([law] if is_laminar(solution.problem) else [])


def results(solution: Solution) -> str:
    return formats.html_table(summary.rows(solution, with_data_sheet=False), align="<><")


def history(solution: Solution) -> str:
    if not solution.history:
        return ""
    figure = history_figure(solution.problem, solution.series)
    settles = [] if solution.settling_time is None else [summary.settling(solution.settling_time)]
    table = formats.html_table(*summary.history_table(solution.history), align=">")
    return (picture(figure, "The results in time") if figure else "") + paragraphs(settles) + table


def conductances(solution: Solution) -> str:
    if len(solution.tube_heat_rate or ()) > MATRIX_IN_JSON:
        return paragraphs(["They take long for so many tubes. In Python, ask for the solution's conductances."])
    if not (found := solution.conductances):
        return ""
    meaning = "Tube i gives the sheet Σⱼ Gᵢⱼ·(Tᵢ − Tⱼ) + Gᵢ,air·(Tᵢ − T_air)."
    if len(found.tubes) <= MOST_TUBES:
        return paragraphs([meaning]) + formats.html_table(*summary.conductance_table(found))
    strongest = found.between.argmax(axis=1)
    rows = (
        [name, float(found.to_air[i]), found.tubes[strongest[i]], float(found.between[i, strongest[i]])]
        for i, name in enumerate(found.tubes)
        if found.to_air[i] or found.between[i].any()
    )
    table = formats.html_table(rows, ["tube", "to the air, W/K", "most strongly joined to", "by, W/K"])
    return paragraphs([f"{meaning} In Python, the solution's conductances have every pair."]) + table


def classical_methods(solution: Solution) -> str:
    if solution.efficiency is None and not solution.coil:
        return ""
    comparison = compare(solution.problem)
    if sum(value is not None for value in comparison.efficiency.values()) < 2:
        return ""
    applied = {name: value for name, value in comparison.efficiency.items() if value is not None}
    return replace(comparison, efficiency=applied, reasons={})._repr_html_()


def efficiency_against_h(solution: Solution) -> str:
    """Not for a coil, whose h follows from its air."""
    problem = solution.problem
    if solution.efficiency is None or solution.coil or problem.time:
        return ""
    curve = efficiency_curve(problem, 3 * mean_h(problem) or None, tolerance=None if is_linear(problem) else 1e-3)
    if abs(curve(curve.h_max) - curve(0.0)) <= curve.error:
        return ""
    return picture(curve.plot(), "Efficiency against h") + paragraphs(curve.footnotes())


def _accuracy(solution: Solution) -> Iterator[str]:
    if used := solution.series.discretisation:
        if not solution.problem.has_fixed_mesh:
            yield f"The tolerance of {used.tolerance:g} is met."
        part = ", on the part that symmetry leaves" * any(mesh.copies > 1 for mesh in used.meshes.values())
        part = ", on the section in (r, z)" if any(mesh.is_section for mesh in used.meshes.values()) else part
        yield f"The elements have the order {used.order}, with {solution.unknowns:,} unknowns{part}."
    errors = {
        "in the efficiency": solution.efficiency_error,
        "W in the heat rates": solution.heat_rate_error,
        "K in the temperatures": solution.temperature_error,
    }
    if bounds := [f"{formats.error_bound(error)} {what}" for what, error in errors.items() if error]:
        yield f"The estimated numerical error is {' and '.join(bounds)}. It says nothing of the model's assumptions."


def _meshes(solution: Solution) -> Meshes:
    """Return the meshes that were solved on. A body of revolution has only its section."""
    used = solution.series.discretisation
    return used.meshes if used else {name: field.mesh for name, field in solution.temperature_fields.items()}


def _is_a_plain_rod(problem: AnyProblem, meshes: Meshes) -> bool:
    """Its picture would be that of a constant section."""
    if not isinstance(problem, Problem) or (mesh := meshes[""]).dim > 1 or problem.regions:
        return False
    sections = problem.fin.section_at(mesh.where(mesh.nodes_of(4).T))
    return bool(np.ptp(sections) <= 1e-9 * np.max(sections))


def mesh_and_accuracy(solution: Solution) -> str:
    text, meshes = paragraphs([" ".join(_accuracy(solution))]), _meshes(solution)
    if _is_a_plain_rod(solution.problem, meshes):
        return text
    return text + picture(geometry_figure(solution.problem, meshes, with_cells=True), "The mesh and its surfaces")


def mesh_convergence(solution: Solution) -> str:
    """A second opinion, from uniform meshes of a low order.

    Where they converge too slowly to give one, that says nothing of a result that met its tolerance on graded ones. On
    a solid, in a flow or in time they would take longer than all the rest.
    """
    problem, used = solution.problem, solution.series.discretisation
    if problem.time or is_laminar(problem) or solution.lane_temperatures is not None or has_solid(_meshes(solution)):
        return ""
    study = converge(problem)
    if not study.asymptotic and used and not problem.has_fixed_mesh:
        return ""
    return study._repr_html_() + picture(study.plot(), "Convergence with the mesh size")


def inputs(solution: Solution) -> str:
    stated = dict.fromkeys(input_rows(solution.problem))
    defaults = dict.fromkeys(f"{key} = {value}" for key, value in default_rows(solution.problem))
    remark = f"Left at their defaults, whether this case uses them or not: {'; '.join(defaults)}."
    return formats.html_table(stated, align="<<") + small_print(remark)


def versions(solution: Solution) -> str:
    packages = ", ".join(f"{name} {version(name)}" for name in ("scikit-fem", "gmsh", "numpy", "scipy"))
    python, today = platform.python_version(), datetime.date.today()
    return paragraphs([f"finfem {__version__} with {packages} and Python {python}, on {today}."])


SECTIONS: dict[str, Callable[[Solution], str]] = {
    "Data sheet": data_sheet,
    "Results": results,
    "In time": history,
    "Conductances": conductances,
    "The classical methods": classical_methods,
    "Efficiency against h": efficiency_against_h,
    "The mesh and the accuracy": mesh_and_accuracy,
    "Mesh convergence": mesh_convergence,
    "Inputs": inputs,
    "Versions": versions,
}
STUDIES = (classical_methods, efficiency_against_h, mesh_convergence)
"""They refuse, with an `InputError`, a case that they are not made for."""
