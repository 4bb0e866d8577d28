"""The commands that make, solve, view, mesh and report one case.

A command only reads its flags, calls the library and prints. Its docstring is its `--help`.
"""

import json
from pathlib import Path
from typing import Any

from finfem.cli.common import DEFAULTS, SHOWN, CaseFile, Options, Plugins, Shown, UnitSystem, load_plugins
from finfem.cli.status import say, update
from finfem.errors import InputError, SolverError, warn
from finfem.io.files import PAGES, PICTURES, suffix_of

EXPORT_CELLS = {1: 20, 2: 25, 3: 8}
"""Across the fin. The file's edges are quadratic, and need more cells than the solver's to follow a curve."""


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
    from finfem.solution import FORMATS, Solution
    from finfem.view.text import formats, summary
    from finfem.view.text.units import units_of

    def deliver(solution: Solution) -> None:
        options.deliver(solution, output, None if options.as_json else summary.as_text(solution, problem.title, shown))

    options.check_paths(output, *FORMATS)
    shown = units_of(units)
    if plot_flux:
        suffix_of(plot_flux, *PICTURES)
    try:
        solution = solving.solve(problem, progress=update)
    except SolverError as error:
        if error.solution is not None:
            warn(warning for warning in error.solution.warnings if warning != str(error))
            deliver(error.solution)
            if not options.as_json:
                say(f"\n  The best result found. Its heat rates are within {error.solution.heat_rate_error:.1e} W.")
        raise
    if plot_flux:
        with options.styled():
            solution.plot(plot_flux, quantity="heat_flux")
    deliver(solution)
    if options.as_json:
        return
    if solution.settling_time is not None:
        say(f"\n  {summary.settling(solution.settling_time)}")
    if len(solution.history) > 1:
        say("\n" + formats.text_table(*summary.history_table(solution.history, shown), align=">"))
    for table in summary.coil_tables(solution, shown):
        say("\n" + formats.text_table(*table))
    if len(solution.tube_heat_rate or ()) <= 8 and (conductances := solution.conductances):
        say("\n" + formats.text_table(*summary.conductance_table(conductances, shown)))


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
    say(f"Wrote {page}" if output or webbrowser.open(page.as_uri()) else f"Found no browser to open {page}")


def mesh(case: Path, /, *, output: Path | None = None, options: Shown = SHOWN) -> None:
    """List and draw a fin's surfaces and regions, and save its mesh.

    Args:
        case: The case file. Its surfaces need not be named yet.
        output: Save the whole fin as a second-order Gmsh mesh in metres (.msh).
    """
    from finfem.heat.outputs.sizes import sizes
    from finfem.meshing.cells.export import write_msh
    from finfem.meshing.cells.refine import subdivided
    from finfem.meshing.first_mesh import has_solid, meshes_in_space
    from finfem.model.shapes.files import FileFin
    from finfem.solving import with_solver
    from finfem.view.text import formats

    options.check_paths(output, ".msh")
    problem = options.case(case).problem()
    meshes = meshes_in_space(problem)
    if output and len(meshes) > 1:
        raise InputError(
            "--output", "takes one fin, not an assembly; `finfem solve --output FILE.vtu` saves all bodies"
        )
    if output and not problem.has_fixed_mesh:
        [(name, first)] = meshes.items()
        size = first.unfolded().size / EXPORT_CELLS[first.dim]
        from_a_file = isinstance(problem.by_body[name].fin, FileFin)
        meshes = (
            {name: subdivided(first, size)} if from_a_file else meshes_in_space(with_solver(problem, mesh_size=size))
        )
    warn(note for body_mesh in meshes.values() for note in body_mesh.notes)
    parts: list[dict[str, Any]] = [
        {"body": name} | part for name, body_mesh in meshes.items() for part in sizes(body_mesh)
    ]
    if output:
        write_msh(output, *meshes.values())
    if options.plot:
        from finfem.view.figure import saved
        from finfem.view.geometry import geometry_figure

        with options.styled():
            saved(geometry_figure(problem, meshes), options.plot)
    if options.as_json:
        say(json.dumps({"parts": parts}, indent=2))
        return
    units = {0: "point(s)", 1: "mm", 2: "mm²", 3: "mm³"}
    rows = []
    for part in parts:
        name, dim = part["name"] + f" ({part['number']})" * (part["number"] is not None), part["dimension"]
        box = (", ".join(f"{round(1e3 * x, 6) + 0.0:.5g}" for x in at) for at in part["box"] * has_solid(meshes))
        kind = f"{part['body']} {part['kind']}".strip()
        rows.append((kind, name, part["elements"], part["size"] * 1e3**dim, units[dim], *box))
    headers = ["", "name", "elements", "size", "", *["from x, y, z in mm", "to"] * has_solid(meshes)]
    say(formats.text_table(rows, headers, problem.title, "<<>><<<"))


def report(case: CaseFile, /, *, output: Path = Path("report.html"), options: Options = DEFAULTS) -> None:
    """One page to hand in: inputs, results, comparisons and convergence.

    Args:
        output: The page to write; by default report.html.
    """
    from finfem.studies.reporting.report import report as write_report

    write_report(options.case(case).problem(), output, progress=update)
    say(f"Wrote {output}")
