"""One page that says all about a case.

Its pictures are within it and it has no scripts, so that it can be mailed, archived and printed.
"""

import base64
import datetime
import html
import platform
from collections.abc import Callable, Iterable, Iterator
from importlib.metadata import version
from pathlib import Path

import finfem
from finfem.errors import InputError, SolverError, dotted
from finfem.io.files import PathLike, suffix_of, write_text
from finfem.model.assembly import Assembly
from finfem.model.checked import Checked, keys
from finfem.model.formula import Formula
from finfem.model.library import LIBRARY
from finfem.model.problem import Problem
from finfem.model.quantities import TEMPERATURE, Quantity
from finfem.model.shapes.fin import Fin
from finfem.model.shapes.tubes import Tube
from finfem.model.values import Table
from finfem.results import Progress
from finfem.solving import solve
from finfem.studies.comparing.comparison import compare
from finfem.studies.convergence import converge
from finfem.studies.curves.reduction import efficiency_curve, is_linear
from finfem.studies.mean_h import mean_h
from finfem.view import summary
from finfem.view.figure import Figure
from finfem.view.geometry import geometry_figure

PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
body {{ font: 15px/1.45 system-ui, sans-serif; color: #1b1b1b; max-width: 50rem; margin: 2rem auto; padding: 0 1rem; }}
h1 {{ font-size: 1.6rem; overflow-wrap: anywhere; }}
h2 {{ font-size: 1.15rem; border-bottom: 1px solid #bbb; margin-top: 1.8rem; break-after: avoid; }}
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums; margin-bottom: 0.8rem; }}
td, th {{ padding: 0.15rem 0.9rem 0.15rem 0; border-bottom: 1px solid #e6e6e6; overflow-wrap: break-word; }}
img {{ display: block; max-width: 100%; max-height: 34rem; margin: 0.8rem auto; }}
section, tr, img {{ break-inside: avoid; }}
@page {{ margin: 16mm; }}
@media print {{ body {{ font-size: 10pt; margin: 0; }} img {{ max-height: 105mm; }} }}
</style>
</head>
<body>
<h1>{title}</h1>
{sections}
</body>
</html>
"""


def report(problem: Problem | Assembly, path: PathLike, *, progress: Progress | None = None) -> None:
    """Write a page with the inputs, the results and their checks. It needs no network, and it prints.

    Args:
        problem: One fin, or an assembly.
        path: The HTML file.
        progress: Is called with what is being done, and the share of it that is finished.
    """
    suffix_of(path, ".html", ".htm")
    solution = solve(problem, progress=progress)
    meshes = {name: field.mesh for name, field in solution.temperature_fields.items()}
    heat_error = f"Heat rates are within {summary.error_bound(solution.heat_rate_error)} W."

    def curve() -> str:
        reduced = efficiency_curve(problem, 3 * mean_h(problem) or None, tolerance=None if is_linear(problem) else 1e-3)
        return _picture(reduced.plot(), "Efficiency against h") + _paragraphs(reduced.footnotes())

    def convergence() -> str:
        study = converge(problem)
        return study._repr_html_() + _picture(study.plot(), "Convergence with the mesh size")

    parts: dict[str, Callable[[], str]] = {
        "Results": lambda: summary.html_table(summary.rows(solution), align="<><") + _paragraphs([heat_error]),
        "Warnings": lambda: _paragraphs(solution.warnings or ["None."]),
        "Inputs": lambda: summary.html_table(_inputs(problem), align="<<"),
        "The fin and its mesh": lambda: _picture(geometry_figure(problem, meshes), "The fin and its surfaces"),
        "Temperatures": lambda: _picture(solution.plot(), "The temperature field"),
        "The classical methods": lambda: compare(problem)._repr_html_(),
        "Efficiency against h": curve,
        "Mesh convergence": convergence,
        "Versions": lambda: _paragraphs([_versions()]),
    }
    sections = []
    for i, (heading, make) in enumerate(parts.items()):
        if progress:
            progress(heading, i / len(parts))
        try:
            body = make()
        except (InputError, SolverError) as error:
            body = _paragraphs([f"Not for this case: {error.message if isinstance(error, InputError) else error}."])
        sections.append(f"<section>\n<h2>{heading}</h2>\n{body}\n</section>")
    write_text(path, PAGE.format(title=html.escape(problem.title or "Fin report"), sections="\n".join(sections)))


def _paragraphs(texts: Iterable[str]) -> str:
    return "".join(f"<p>{html.escape(text)}</p>" for text in texts)


def _picture(figure: Figure, description: str) -> str:
    figure.suptitle("")
    return f'<img alt="{description}" src="data:image/png;base64,{base64.b64encode(figure.png(130)).decode()}">'


def _versions() -> str:
    packages = ", ".join(f"{name} {version(name)}" for name in ("scikit-fem", "gmsh", "numpy", "scipy"))
    return (
        f"finfem {finfem.__version__} with {packages} and Python {platform.python_version()}, "
        f"on {datetime.date.today()}."
    )


def _inputs(problem: Problem | Assembly) -> Iterator[tuple[str, str]]:
    parts: list[tuple[str, Checked]] = [("solver", problem.solver)]
    for name, body in problem.by_body.items():
        prefix = name and f"body.{name}"
        parts += [(dotted(prefix, key), item) for key, item in body.tables() if not (name and key == "time")] + [
            (prefix, body)
        ]
    if isinstance(problem, Assembly):
        parts += [(f"body.{name}", body) for name, body in problem.bodies.items()]
        parts += [(f"joint.{name}", joint) for name, joint in problem.joints.items()]
        parts += [("time", problem.time)] if problem.time else []
    for prefix, item in parts:
        if isinstance(item, Fin | Tube):
            yield dotted(prefix, "shape"), item.shape or type(item).__name__
        for name, value in item.stated().items():
            if key := keys(type(item))[name]:
                yield dotted(prefix, name), _shown(value, key.quantity)
            elif not isinstance(item, Problem) and not isinstance(value, Checked):
                text = (
                    ", ".join(map(str, value))
                    if isinstance(value, tuple)
                    else value.name
                    if isinstance(value, Path)
                    else str(value)
                )
                yield dotted(prefix, name), text + (f" ({LIBRARY[value].source})" if name == "name" else "")


def _shown(value: object, quantity: Quantity) -> str:
    unit = quantity.unit.replace("^2", "²").replace("^3", "³")
    if isinstance(value, dict):
        return "; ".join(f"{name}: {_shown(item, quantity)}" for name, item in value.items())
    if isinstance(value, tuple):
        return f"[{', '.join(_shown(item, quantity) for item in value[:40])}{', ...' * (len(value) > 40)}]"
    if isinstance(value, Formula):
        return f"{value.text}, in {unit}"
    if isinstance(value, Table):
        pairs = ", ".join(
            f"{point:g}: {number:g}" for point, number in zip(value.points[:20], value.values, strict=False)
        )
        return f"in {unit}, by {value.variable} in SI: {pairs}{', ...' * (len(value.points) > 20)}"
    if not isinstance(value, float):
        return repr(value)
    if quantity is TEMPERATURE:
        return f"{summary.celsius(value)} °C"
    return f"{value * 1e3:.8g} mm" if unit == "m" else f"{value:.8g} {unit}"
