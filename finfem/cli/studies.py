"""The commands that are built on many solves.

A command only reads its flags, calls the study and prints. Its docstring is its `--help`.
"""

import re
from pathlib import Path
from typing import Any, Literal

from finfem.cli import common
from finfem.cli.common import DEFAULTS, SHOWN, CaseFile, Options, Repeated, Shown, TableFile, Values, numbers, pairs
from finfem.cli.status import say, update
from finfem.errors import InputError, under
from finfem.io.files import suffix_of, write_text


def compare(case: CaseFile, /, *, h: Values = None, output: TableFile = None, options: Shown = SHOWN) -> None:
    """The classical methods beside the finite elements.

    Args:
        h: Values of h to compare at: a list such as 25,50,100, or FIRST:LAST:COUNT such as 0:300:7.
    """
    from finfem.model.quantities import FILM
    from finfem.studies.comparing import comparison

    options.check_paths(output, ".csv", ".tex")
    result = comparison.compare(options.case(case).problem(), numbers("--h", h, FILM) if h else None, progress=update)
    options.deliver(result, output)


def converge(
    case: CaseFile,
    /,
    *,
    sizes: Values = None,
    levels: int | None = None,
    order: int | None = None,
    method: Literal["fem", "fvm-fem"] | None = None,
    refine: Literal["h", "p", "time"] = "h",
    exact: str | None = None,
    output: TableFile = None,
    options: Shown = SHOWN,
) -> None:
    """A mesh-convergence study, with the Richardson value and the grid convergence index.

    Args:
        sizes: The mesh sizes, as in "2,1,0.5 mm", or the time steps. By default each mesh halves the one before.
        levels: The number of meshes in the default series.
        order: The order of the elements, from 1 to 8; by default the case's, or 2.
        method: By default the case's.
        refine: What each level refines: the mesh (h, the default), the order (p), or the time step.
        exact: The exact temperature in K, as a formula of x, y, z and t. The table then has the L2 and H1 errors.
    """
    from finfem.model.quantities import DURATION, SIZE
    from finfem.studies.converging import study

    options.check_paths(output, ".csv", ".tex")
    mesh_sizes = numbers("--sizes", sizes, DURATION if refine == "time" else SIZE) if sizes else None
    result = study.converge(
        options.case(case).problem(),
        mesh_sizes,
        levels=levels,
        order=order,
        method=method,
        refine=refine,
        exact=exact,
        progress=update,
    )
    options.deliver(result, output)


def curve(
    case: CaseFile,
    /,
    *,
    h_max: str | None = None,
    quantity: str = "efficiency",
    export: str | None = None,
    output: Path | None = None,
    options: Shown = SHOWN,
) -> None:
    """The efficiency for every h, as a short formula.

    Args:
        h_max: The largest h; by default 300 W/(m² K), or the case's h if that is more.
        quantity: efficiency (the default) or surface_efficiency; in an air stream also inlet_efficiency, or
            log_mean_efficiency for a coil model.
        export: A language to print the formula in: python, c, matlab, modelica, ees or spreadsheet. Or a file to write
            it to, ending in .py, .c, .m, .mo, .lib or .txt.
        output: Save the curve itself (.json) or a table of it (.csv).
    """
    from finfem.io.values import read_number
    from finfem.model.quantities import FILM
    from finfem.studies.curves.export import ENDINGS, name_for_file
    from finfem.studies.curves.reduction import efficiency_curve

    options.check_paths(output, ".json", ".csv", ".tex")
    language = ENDINGS[suffix_of(export, *ENDINGS)] if export and Path(export).suffix else None
    name = name_for_file(Path(export or ""), language) if language else ""
    with under("--h-max"):
        largest = None if h_max is None else read_number(h_max, FILM)
    result = efficiency_curve(options.case(case).problem(), largest, quantity=quantity, progress=update)
    if export and language:
        write_text(export, result.export(language, name))
    options.deliver(result, output, instead=result.export(export).rstrip() if export and not language else None)


def fit(
    case: Path,
    data: Path | None = None,
    /,
    *,
    find: Repeated = None,
    measured: Repeated = None,
    uncertainty: Repeated = None,
    each: bool = False,
    field: bool = False,
    pixel: str | None = None,
    origin: str | None = None,
    channel: Repeated = None,
    start: str | None = None,
    temperature_unit: str | None = None,
    output: Path | None = None,
    options: Shown = SHOWN,
) -> int:
    """Find h, a contact conductance or k from measurements. Exits with 1 if the data cannot determine them.

    Args:
        case: The case file. Its values are the start of the search.
        data: A CSV or xlsx table with a row for each run or time, and results and case keys as columns.
        find: A key to find, such as surface.air.h. Repeat it for more. By default the case's one h, or a coil's
            multipliers on its air's h and on each pressure drop that was measured.
        measured: RESULT=VALUE instead of a table, as in --measured "heat_rate.air=4.9 W". Repeat it for more.
        uncertainty: RESULT=VALUE, a standard deviation such as "probes=0.1 K" or "heat_rate=2 %". A key that is
            not sought may have one too, as in "material.conductivity=5 %".
        each: Fit each run on its own, instead of one set of values to all.
        field: From a thermogram, a table of x, y and T, find a map of h. It needs --uncertainty "T=...".
        pixel: The size of a pixel on the fin, such as "1.15 mm", if the data are a camera's matrix.
        origin: COLUMN,ROW of the pixel at x = y = 0, counted from 1 at the top left.
        channel: COLUMN=PROBE, to say which probe or result a logger's channel is, as in CH1=tip. Repeat it for more.
        start: The time of day at which t is 0, in a log with a clock. By default its first row.
        temperature_unit: That of the channels or pixels that state none, such as degC.
        output: Save the values or the map (.csv), or the case with the values found (.toml).
    """
    from finfem.io.sheets.tables import Sheet
    from finfem.io.values import read_number
    from finfem.model.quantities import NUMBER
    from finfem.studies.fits import least_squares

    options.check_paths(output, ".csv", ".tex", *[".toml"] * (not (each or field)))
    source, point = options.case(case), pairs("--measured", measured)
    if bool(data) == bool(point):
        raise InputError("", "give either a table of measurements or --measured RESULT=VALUE")
    table = data or Sheet("--measured", list(point), [(1, list(point.values()))])
    deviations = pairs("--uncertainty", uncertainty) or None
    keys: dict[str, Any] = {"uncertainty": deviations, "progress": update, "temperature_unit": temperature_unit}
    keys |= {"channels": pairs("--channel", channel), "start": start}
    if each and not (pixel or origin):
        result = least_squares.fit_each(source, find, table, **keys)
    else:
        with under("--origin"):
            place = [read_number(part, NUMBER) for part in re.split("[,;]", origin)] if origin else None
        result = least_squares.fit(source, find, table, field=field, pixel=pixel, origin=place, **keys)
    is_withheld = output and not result.determined and suffix_of(output, ".csv", ".tex", ".toml") == ".toml"
    options.deliver(result, None if is_withheld else output)
    if is_withheld:
        say(f"{output} was not written.", to_stderr=True)
    return int(not result.determined)


def sensitivity(
    case: CaseFile,
    /,
    *,
    result: str = "efficiency",
    key: Repeated = None,
    uncertainty: Repeated = None,
    samples: int | None = None,
    output: TableFile = None,
    options: Shown = SHOWN,
) -> None:
    """The derivatives of a result by its inputs, and its uncertainty from theirs.

    Args:
        result: Any dotted key of the JSON results; by default efficiency.
        key: An input to take the derivative by, such as tube.diameter. Repeat it for more.
        uncertainty: KEY=TOLERANCE, as in --uncertainty "fin.thickness=5 %". Repeat it for more.
        samples: Solve so many problems with normally distributed inputs, for a result that is not linear in them.
    """
    from finfem.solving import solve
    from finfem.studies.derivatives.uncertainty import sampled
    from finfem.studies.derivatives.uncertainty import uncertainty as propagate

    options.check_paths(output, ".csv", ".tex")
    if not (key or uncertainty):
        raise InputError("", "name an input with --key, or give its tolerance with --uncertainty KEY=VALUE")
    solution = solve(options.case(case).problem(), progress=update)
    found = propagate(solution.problem, solution.series, result, pairs("--uncertainty", uncertainty), key or ())
    options.deliver(found if samples is None else sampled(found, solution.problem, result, samples, 0), output)


def sweep(
    case: CaseFile,
    table: Path | None = None,
    /,
    *,
    output: Path,
    vary: Repeated = None,
    workers: int | None = None,
    scheduler: str | None = None,
    options: Options = DEFAULTS,
) -> None:
    """One solve for each row of a table, or for each point of a grid. Run it again to resume.

    Args:
        table: A CSV or xlsx file whose headers are case keys, with optional units: tube.diameter [mm].
        output: The CSV file for the results.
        vary: KEY=A,B,C or KEY=FIRST:LAST:COUNT, as in --vary "tube.diameter=7:10 mm:4". Repeat it for a grid.
        workers: The number of local processes; by default up to one for each core.
        scheduler: The address of a Dask scheduler to use instead.
    """
    from finfem.studies.sweeps.sweep import run_sweep

    with under("--vary"):
        grid = {key: common.spread(text) for key, text in pairs("", vary).items()}
    study = run_sweep(options.case(case), table, grid, output, workers, scheduler, update)
    say(f"{len(study.results) - study.failures} of {len(study.results)} rows solved, in {output}")
    if study.failures:
        say(f"warning: {study.failures} row(s) failed; see the column 'error'", to_stderr=True)


def _bounds(vary: list[str] | None) -> dict[str, tuple[str, str]]:
    bounds = {}
    for key, text in pairs("--vary", vary).items():
        if text.count(":") != 1:
            raise InputError(key, f"needs bounds as LOW:HIGH, not {text!r}")
        with under(key):
            low, high = common.with_units(text.split(":"))
        bounds[key] = low, high
    return bounds


def optimize(
    case: CaseFile,
    /,
    *,
    vary: Repeated = None,
    maximize: str | None = None,
    minimize: str | None = None,
    constraint: Repeated = None,
    output: Path | None = None,
    options: Shown = SHOWN,
) -> int:
    """The best design within bounds and constraints. Exits with 1 if the result does not depend on a key.

    Args:
        vary: KEY=LOW:HIGH, as in --vary "fin.thickness=0.05:0.5 mm", or whole numbers, as in --vary fin.fins=5:30.
            Repeat it for more.
        maximize: heat_rate, heat_per_mass, efficiency, heat_loss, or any dotted key of the JSON results.
        minimize: As for --maximize.
        constraint: RESULT=VALUE, RESULT<=VALUE or RESULT>=VALUE, as in --constraint "mass=0.2 g". Repeat it for more.
        output: Save the best case (.toml) or all trials (.csv). A search that is stopped leaves its best case there,
            and resumes when it is run again.
    """
    from finfem.studies.optimizing import search

    options.check_paths(output, ".toml", ".csv", ".tex")
    bounds = _bounds(vary)
    limits: dict[str, tuple[str | None, str | None]] = {}
    for text in constraint or ():
        if not (match := re.fullmatch(r"\s*([^<>=]+?)\s*(<=?|>=?|==?)\s*(.+)", text)):
            raise InputError("--constraint", f"needs RESULT=VALUE, RESULT<=VALUE or RESULT>=VALUE, not {text!r}")
        least, most = limits.get(match[1], (None, None))
        limits[match[1]] = (least if match[2][0] == "<" else match[3], most if match[2][0] == ">" else match[3])
    result = search.optimize(
        options.case(case),
        bounds,
        maximize=maximize,
        minimize=minimize,
        constraints=limits,
        output=output,
        progress=update,
    )
    options.deliver(result, output)
    return int(not result.determined)


def optimize_thickness(
    case: CaseFile,
    /,
    *,
    bounds: str,
    maximize: str | None = None,
    minimize: str | None = None,
    intervals: int = 80,
    output: Path | None = None,
    options: Shown = SHOWN,
) -> None:
    """The best thickness of a plate, or profile of a rod, that has the case's volume.

    Args:
        bounds: LEAST:MOST, as in --bounds "0.05:1.5 mm". For a pin they are its diameter's.
        maximize: A dotted key of the JSON results. By default the efficiency, or the heat.
        minimize: As for --maximize.
        intervals: Those of the design's spline along the fin's longest side; by default 80.
        output: Save the best case (.toml), its map (.csv) or the table (.tex).
    """
    from finfem.studies.optimizing import thickness

    options.check_paths(output, ".toml", ".csv", ".tex")
    if bounds.count(":") != 1:
        raise InputError("--bounds", f"needs LEAST:MOST, as in '0.05:1.5 mm', not {bounds!r}")
    least, most = common.with_units(bounds.split(":"))
    goal: dict[str, Any] = {"maximize": maximize, "minimize": minimize, "intervals": intervals, "progress": update}
    options.deliver(thickness.optimize_thickness(options.case(case), (least, most), **goal), output)


def report(case: CaseFile, /, *, output: Path = Path("report.html"), options: Options = DEFAULTS) -> None:
    """One page to hand in: inputs, results, comparisons and convergence.

    Args:
        output: The page to write; by default report.html.
    """
    from finfem.studies.reporting.report import report as write_report

    write_report(options.case(case).problem(), output, progress=update)
    say(f"Wrote {output}")


def network(
    case: CaseFile,
    /,
    *,
    output: Path | None = None,
    cauer: Path | None = None,
    name: str | None = None,
    options: Shown = SHOWN,
) -> None:
    """The thermal resistances and Z(t) between all heat sources, also for SPICE.

    Args:
        output: Save a SPICE subcircuit (.cir, .lib or .sub), or the Foster table (.csv).
        cauer: Save each source's own Cauer ladder (.csv).
        name: The subcircuit's name. By default it is that of its file.
    """
    from finfem.studies import network as networks

    options.check_paths(output, ".csv", ".tex", *networks.SPICE)
    options.check_paths(cauer, ".csv")
    if name is not None:
        networks.require_spice_name(name, output)
    result = networks.network(options.case(case).problem(), progress=update)
    if cauer:
        result.save(cauer, "cauer")
    if output:
        result.save(output, name=name)
    options.deliver(result, None)


def continuation(case: CaseFile, /, *, vary: str, output: TableFile = None, options: Shown = SHOWN) -> None:
    """All the steady states as one key changes, with their folds and their stability.

    Args:
        vary: KEY=FIRST:LAST, as in --vary "surface.base.temperature=100:500 degC".
    """
    from finfem.studies.continuation import continuation as follow

    options.check_paths(output, ".csv", ".tex")
    options.deliver(follow(options.case(case), _bounds([vary]), progress=update), output)
