"""The commands that make, solve, view, mesh and report one case.

A command only reads its flags, calls the library and prints. Its docstring is its `--help`.
"""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from finfem.cli.common import DEFAULTS, SHOWN, CaseFile, Options, Plugins, Shown, UnitSystem, load_plugins
from finfem.cli.status import say, update
from finfem.errors import InputError, SolverError, warn
from finfem.io.files import PAGES, PICTURES, suffix_of

if TYPE_CHECKING:
    from finfem.meshing.cells.mesh import Meshes
    from finfem.model.assembly import AnyProblem
    from finfem.results import JsonObject
    from finfem.solution import Solution
    from finfem.view.text.units import Units

EXPORT_CELLS = {1: 20, 2: 25, 3: 8}
"""The cells across a fin in a saved mesh, by its dimension.

The file's edges are quadratic, and need more cells than the solver's to follow a curve.
"""
MOST_TUBES_IN_A_TABLE = 8
"""With more tubes, the conductances between them are not printed."""
MM = 1e3
MEASURES = {0: "point(s)", 1: "mm", 2: "mm²", 3: "mm³"}
"""The unit of a part's size, by its dimension."""


def new(shape: str, /, *, plugin: Plugins = None) -> None:
    """Print a commented case that solves as it stands.

    Args:
        shape: rectangular, hexagonal, staggered, annular, polygon, plate, sheet, coil, flat_tube_coil, bank,
            serrated, straight, pin, profile, heat_sink, pin_sink, store or file; or a plugin's. Or a use:
            evaporator, condenser or economizer.
    """
    from finfem.cli.templates import template

    load_plugins(plugin)
    say(template(shape), end="")


def solve(
    case: CaseFile,
    /,
    *,
    plot_flux: Path | None = None,
    output: Path | None = None,
    units: UnitSystem = "si",
    options: Shown = SHOWN,
) -> None:
    """Efficiency, heat rates and temperatures.

    Args:
        plot_flux: Save a picture of the heat flux.
        output: Save the field (.vtu), the fields in time (.pvd), or the results (.csv, .json).
    """
    problem = options.case(case).problem()
    from finfem import solving
    from finfem.solution import FORMATS
    from finfem.view.text import summary
    from finfem.view.text.units import units_of

    options.check_paths(output, *FORMATS)
    shown_units = units_of(units)
    if plot_flux:
        suffix_of(plot_flux, *PICTURES)

    def deliver(solution: "Solution") -> None:
        text = None
        if not options.as_json:
            text = summary.as_text(solution, problem.title, shown_units)
        options.deliver(solution, output, instead=text)

    try:
        solution = solving.solve(problem, progress=update)
    except SolverError as error:
        best = error.solution
        if best is not None:
            warn(warning for warning in best.warnings if warning != str(error))
            deliver(best)
            if not options.as_json:
                say(f"\n  The best result found. Its heat rates are within {best.heat_rate_error:.1e} W.")
        raise
    if plot_flux:
        with options.styled():
            solution.plot(plot_flux, quantity="heat_flux")
    deliver(solution)
    if not options.as_json:
        for text in _after_the_summary(solution, shown_units):
            say(f"\n{text}")


def _after_the_summary(solution: "Solution", units: "Units") -> Iterator[str]:
    """Yield the remarks and tables that only some solutions have."""
    from finfem.view.text import formats, summary

    if solution.settling_time is not None:
        yield f"  {summary.settling(solution.settling_time)}"
    if len(solution.history) > 1:
        yield formats.text_table(*summary.history_table(solution.history, units), align=">")
    for table in summary.further_tables(solution, units):
        yield formats.text_table(*table)
    if len(solution.tube_heat_rate or ()) <= MOST_TUBES_IN_A_TABLE:
        conductances = solution.conductances
        if conductances:
            yield formats.text_table(*summary.conductance_table(conductances, units))


def view(case: CaseFile, /, *, output: Path | None = None, options: Options = DEFAULTS) -> None:
    """Turn, zoom and cut the solved fin in a browser.

    Args:
        output: Save the page (.html) instead of opening it.
    """
    import tempfile
    import webbrowser

    from finfem.solving import solve

    if output:
        suffix_of(output, *PAGES)
    solution = solve(options.case(case).problem(), progress=update)
    page = output or Path(tempfile.mkdtemp(prefix="finfem-"), f"{case.stem}.html")
    update("Drawing")
    solution.view(page)
    if output or webbrowser.open(page.as_uri()):
        say(f"Wrote {page}")
    else:
        say(f"Found no browser to open {page}")


def mesh(case: Path, /, *, output: Path | None = None, options: Shown = SHOWN) -> None:
    """List and draw a fin's surfaces and regions, and save its mesh.

    Args:
        case: The case file. Its surfaces need not be named yet.
        output: Save the whole fin as a second-order Gmsh mesh in metres (.msh).
    """
    from finfem.heat.outputs.sizes import sizes
    from finfem.meshing.cells.export import write_msh
    from finfem.meshing.first_mesh import has_solid, meshes_in_space

    options.check_paths(output, ".msh")
    problem = options.case(case).problem()
    meshes: Meshes = meshes_in_space(problem)
    if output:
        meshes = _fine_enough_to_save(problem, meshes)
    warn(note for body_mesh in meshes.values() for note in body_mesh.notes)
    parts = []
    for name, body_mesh in meshes.items():
        parts += [{"body": name} | part for part in sizes(body_mesh)]
    if output:
        write_msh(output, *meshes.values())
    if options.plot:
        from finfem.view.figure import saved
        from finfem.view.geometry import geometry_figure

        with options.styled():
            saved(geometry_figure(problem, meshes), options.plot)
    if options.as_json:
        say(json.dumps({"parts": parts}, indent=2))
    else:
        say(_table_of_parts(parts, problem.title, with_boxes=has_solid(meshes)))


def _fine_enough_to_save(problem: "AnyProblem", meshes: "Meshes") -> "Meshes":
    """Return a single fin's mesh with the cells that a file needs, unless the mesh is the user's own."""
    from finfem.meshing.cells.refine import subdivided
    from finfem.meshing.first_mesh import meshes_in_space
    from finfem.model.shapes.files import FileFin
    from finfem.solving import with_solver

    if len(meshes) > 1:
        raise InputError(
            "--output", "takes one fin, not an assembly; `finfem solve --output FILE.vtu` saves all bodies"
        )
    if problem.has_fixed_mesh:
        return meshes
    [(name, first)] = meshes.items()
    size = first.unfolded().size / EXPORT_CELLS[first.dim]
    if isinstance(problem.by_body[name].fin, FileFin):
        return {name: subdivided(first, size)}
    return meshes_in_space(with_solver(problem, mesh_size=size))


def _in_mm(point: Sequence[float]) -> str:
    # Adding 0 turns −0 into 0.
    return ", ".join(f"{round(MM * x, 6) + 0.0:.5g}" for x in point)


def _table_of_parts(parts: "Sequence[JsonObject]", title: str, with_boxes: bool) -> str:
    """Return the table of the surfaces and regions, with the corners of the box round each if that is wanted."""
    from finfem.view.text import formats

    headers = ["", "name", "elements", "size", ""]
    if with_boxes:
        headers += ["from x, y, z in mm", "to"]
    rows = []
    for part in parts:
        kind = f"{part['body']} {part['kind']}".strip()
        name = part["name"]
        if part["number"] is not None:
            name += f" ({part['number']})"
        dimension = part["dimension"]
        row = [kind, name, part["elements"], part["size"] * MM**dimension, MEASURES[dimension]]
        if with_boxes:
            row += [_in_mm(corner) for corner in part["box"]]
        rows.append(row)
    return formats.text_table(rows, headers, title, "<<>><<<")


def report(case: CaseFile, /, *, output: Path = Path("report.html"), options: Options = DEFAULTS) -> None:
    """One page to hand in: inputs, results, comparisons and convergence.

    Args:
        output: The page to write; by default report.html.
    """
    from finfem.studies.reporting.report import report as write_report

    write_report(options.case(case).problem(), output, progress=update)
    say(f"Wrote {output}")
