"""What a report can have. Each section gives its HTML, or nothing where its case has no such thing."""

import datetime
import platform
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from importlib.metadata import version

import numpy as np

from finfem.meshing.cells.mesh import Meshes
from finfem.meshing.first_mesh import has_solid
from finfem.model.assembly import AnyProblem
from finfem.model.problem import Problem
from finfem.results import Conductances
from finfem.solution import MATRIX_IN_JSON, Solution
from finfem.studies.comparing.comparison import compare
from finfem.studies.converging.study import converge
from finfem.studies.curves.reduction import efficiency_curve, is_linear
from finfem.studies.hooks import Sections, studies_of
from finfem.studies.mean_h import mean_h
from finfem.studies.reporting.headlines import headlines
from finfem.studies.reporting.inputs import default_rows, input_rows
from finfem.studies.reporting.page import cards, paragraphs, picture, small_print, warning_boxes
from finfem.version import __version__
from finfem.view.fields import field_figure, history_figure
from finfem.view.geometry import geometry_figure
from finfem.view.text import summary
from finfem.view.text.formats import error_bound, html_table

CLASSICAL = "The classical methods"
AGAINST_H = "Efficiency against h"
CONVERGENCE = "Mesh convergence"
STUDIES = (CLASSICAL, AGAINST_H, CONVERGENCE)
"""The headings of the sections that refuse, with an `InputError`, a case that they are not made for."""

MOST_CARDS = 4
MOST_TUBES = 12
"""The whole matrix of conductances between so many tubes is as wide as the page."""
RANGE_OF_H = 3
"""The curve of the efficiency runs to so many times the case's own mean h."""
NONLINEAR_TOLERANCE = 1e-3
"""The tolerance of a nonlinear fin's curve, which is only drawn."""


def sections_of(solution: Solution) -> Sections:
    """Return the sections of a solution's report. The first screen has no heading."""
    general = {
        "Results": results,
        "In time": history,
        "Conductances": conductances,
        CLASSICAL: classical_methods,
        AGAINST_H: efficiency_against_h,
        "The mesh and the accuracy": mesh_and_accuracy,
        CONVERGENCE: mesh_convergence,
        "Inputs": inputs,
        "Versions": versions,
    }
    sections: Sections = {heading: partial(section, solution) for heading, section in general.items()}
    for studies in studies_of(solution.problem):
        sections = studies.sections(solution, sections)
    return {"": partial(answer, solution), **sections}


def answer(solution: Solution) -> str:
    """Return the first screen: the cards, the warnings and the picture."""
    if solution.time is None:
        figure = solution.plot()
    else:
        figure = field_figure(solution.problem, solution.series, with_history=False)
    leading = headlines(solution)[:MOST_CARDS]
    return cards(leading) + warning_boxes(solution.warnings) + picture(figure, "The temperatures")


def results(solution: Solution) -> str:
    return html_table(summary.rows(solution, with_data_sheet=False), align="<><")


def history(solution: Solution) -> str:
    if not solution.history:
        return ""
    html = ""
    figure = history_figure(solution.problem, solution.series)
    if figure:
        html += picture(figure, "The results in time")
    if solution.settling_time is not None:
        html += paragraphs([summary.settling(solution.settling_time)])
    return html + html_table(*summary.history_table(solution.history), align=">")


def conductances(solution: Solution) -> str:
    if len(solution.tube_heat_rate or ()) > MATRIX_IN_JSON:
        return paragraphs(["They take long for so many tubes. In Python, ask for the solution's conductances."])
    matrix = solution.conductances
    if not matrix:
        return ""
    meaning = "Tube i gives the sheet Σⱼ Gᵢⱼ·(Tᵢ − Tⱼ) + Gᵢ,air·(Tᵢ − T_air)."
    if len(matrix.tubes) <= MOST_TUBES:
        return paragraphs([meaning]) + html_table(*summary.conductance_table(matrix))
    table = html_table(_strongest_links(matrix), ["tube", "to the air, W/K", "most strongly joined to", "by, W/K"])
    return paragraphs([f"{meaning} In Python, the solution's conductances have every pair."]) + table


def _strongest_links(matrix: Conductances) -> Iterator[list[object]]:
    """Yield a row for each tube that passes any heat."""
    for name, to_air, to_others in zip(matrix.tubes, matrix.to_air, matrix.between, strict=True):
        if to_air or to_others.any():
            strongest = to_others.argmax()
            yield [name, float(to_air), matrix.tubes[strongest], float(to_others[strongest])]


def classical_methods(solution: Solution) -> str:
    if solution.efficiency is None:
        return ""
    return comparison_table(solution.problem)


def comparison_table(problem: AnyProblem) -> str:
    """Return the table of the methods that apply to a problem, if any does beside the finite elements."""
    comparison = compare(problem)
    applied = {name: value for name, value in comparison.efficiency.items() if value is not None}
    if len(applied) < 2:
        return ""
    return replace(comparison, efficiency=applied, reasons={})._repr_html_()


def efficiency_against_h(solution: Solution) -> str:
    problem = solution.problem
    if solution.efficiency is None or problem.time:
        return ""
    h_max = RANGE_OF_H * mean_h(problem)
    tolerance = None if is_linear(problem) else NONLINEAR_TOLERANCE
    curve = efficiency_curve(problem, h_max or None, tolerance=tolerance)
    is_flat = abs(curve(curve.h_max) - curve(0.0)) <= curve.error
    if is_flat:
        return ""
    return picture(curve.plot(), "Efficiency against h") + paragraphs(curve.footnotes())


def mesh_and_accuracy(solution: Solution) -> str:
    text = paragraphs([" ".join(_accuracy(solution))])
    meshes = _meshes(solution)
    if _is_a_plain_rod(solution.problem, meshes):
        return text
    figure = geometry_figure(solution.problem, meshes, with_cells=True)
    return text + picture(figure, "The mesh and its surfaces")


def _accuracy(solution: Solution) -> Iterator[str]:
    """Yield the sentences on the tolerance, the elements and the errors."""
    used = solution.series.discretisation
    if used:
        if not solution.problem.has_fixed_mesh:
            yield f"The tolerance of {used.tolerance:g} is met."
        part = _meshed_part(used.meshes)
        yield f"The elements have the order {used.order}, with {solution.unknowns:,} unknowns{part}."
    errors = {
        "in the efficiency": solution.efficiency_error,
        "W in the heat rates": solution.heat_rate_error,
        "K in the temperatures": solution.temperature_error,
    }
    bounds = [f"{error_bound(error)} {what}" for what, error in errors.items() if error]
    if bounds:
        yield f"The estimated numerical error is {' and '.join(bounds)}. It says nothing of the model's assumptions."


def _meshed_part(meshes: Meshes) -> str:
    if any(mesh.is_section for mesh in meshes.values()):
        return ", on the section in (r, z)"
    if any(mesh.copies > 1 for mesh in meshes.values()):
        return ", on the part that symmetry leaves"
    return ""


def _meshes(solution: Solution) -> Meshes:
    """Return the meshes that were solved on. A body of revolution has only its section."""
    used = solution.series.discretisation
    if used:
        return used.meshes
    return {name: field.mesh for name, field in solution.temperature_fields.items()}


def _is_a_plain_rod(problem: AnyProblem, meshes: Meshes) -> bool:
    """Return whether the picture of the mesh would only be that of a constant section."""
    if not isinstance(problem, Problem) or problem.regions:
        return False
    mesh = meshes[""]
    if mesh.dim > 1:
        return False
    sections = problem.fin.section_at(mesh.where(mesh.nodes_of(4).T))
    rounding = 1e-9 * np.max(sections)
    return bool(np.ptp(sections) <= rounding)


def mesh_convergence(solution: Solution) -> str:
    """Return a second opinion, from uniform meshes of a low order.

    Where they converge too slowly to give one, that says nothing of a result that met its tolerance on graded ones. On
    a solid or in time they would take longer than all the rest.
    """
    problem = solution.problem
    if problem.time or has_solid(_meshes(solution)):
        return ""
    study = converge(problem)
    has_met_its_tolerance = solution.series.discretisation and not problem.has_fixed_mesh
    if has_met_its_tolerance and not study.asymptotic:
        return ""
    return study._repr_html_() + picture(study.plot(), "Convergence with the mesh size")


def inputs(solution: Solution) -> str:
    stated = dict.fromkeys(input_rows(solution.problem))
    defaults = dict.fromkeys(f"{key} = {value}" for key, value in default_rows(solution.problem))
    remark = f"Left at their defaults, whether this case uses them or not: {'; '.join(defaults)}."
    return html_table(stated, align="<<") + small_print(remark)


def versions(solution: Solution) -> str:
    packages = ", ".join(f"{name} {version(name)}" for name in ("scikit-fem", "gmsh", "numpy", "scipy"))
    python = platform.python_version()
    today = datetime.date.today()
    return paragraphs([f"finfem {__version__} with {packages} and Python {python}, on {today}."])
