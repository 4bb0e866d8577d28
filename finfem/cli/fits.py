"""The commands that fit measurements, or a short model for a system's simulation.

A command only reads its flags, calls the study and prints. Its docstring is its `--help`.
"""

import re
from pathlib import Path

from finfem.cli.common import SHOWN, CaseFile, Repeated, Shown
from finfem.cli.status import update
from finfem.cli.values import pairs
from finfem.errors import InputError, under
from finfem.io.files import suffix_of, write_text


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
    from finfem.studies.fits import least_squares
    from finfem.studies.fits.fit import Fit, Fits, MapFit

    if each or field:
        options.check_paths(output, ".csv", ".tex")
    else:
        options.check_paths(output, ".csv", ".tex", ".toml")
    source = options.case(case)
    point = pairs("--measured", measured)
    if bool(data) == bool(point):
        raise InputError("", "give either a table of measurements or --measured RESULT=VALUE")
    table = data or Sheet("--measured", list(point), [(1, list(point.values()))])
    deviations = pairs("--uncertainty", uncertainty) or None
    channels = pairs("--channel", channel)
    result: Fit | Fits | MapFit
    if each and not (pixel or origin):
        result = least_squares.fit_each(
            source,
            find,
            table,
            uncertainty=deviations,
            channels=channels,
            start=start,
            temperature_unit=temperature_unit,
            progress=update,
        )
    else:
        result = least_squares.fit(
            source,
            find,
            table,
            uncertainty=deviations,
            field=field,
            pixel=pixel,
            origin=_column_and_row(origin),
            channels=channels,
            start=start,
            temperature_unit=temperature_unit,
            progress=update,
        )
    options.deliver_a_case(result, output, is_sound=result.determined)
    return 0 if result.determined else 1


def _column_and_row(origin: str | None) -> list[float] | None:
    from finfem.io.values import read_number
    from finfem.model.quantities import NUMBER

    if not origin:
        return None
    with under("--origin"):
        return [read_number(part, NUMBER) for part in re.split("[,;]", origin)]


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
    file = Path(export) if export and Path(export).suffix else None
    if file:
        language = ENDINGS[suffix_of(file, *ENDINGS)]
        name = name_for_file(file, language)
    with under("--h-max"):
        largest = None if h_max is None else read_number(h_max, FILM)
    problem = options.case(case).problem()
    result = efficiency_curve(problem, largest, quantity=quantity, progress=update)
    formula = None
    if file:
        write_text(file, result.export(language, name))
    elif export:
        formula = result.export(export).rstrip()
    options.deliver(result, output, instead=formula)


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
