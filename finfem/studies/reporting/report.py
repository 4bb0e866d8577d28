"""One page that says all about a case: the answer and its picture first, and then the sections that the case has."""

import html
import warnings
from collections.abc import Callable

from finfem.errors import FinfemWarning, InputError, SolverError, without_figures
from finfem.io.files import PAGES, PathLike, suffix_of, write_text
from finfem.model.assembly import AnyProblem
from finfem.results import Progress
from finfem.solving import solve
from finfem.studies.reporting.page import PAGE, paragraphs, warning_boxes
from finfem.studies.reporting.sections import STUDIES, sections_of


def report(problem: AnyProblem, path: PathLike, *, progress: Progress | None = None) -> None:
    """Write a page with the results, their checks and the inputs. It needs no network, and it prints.

    Args:
        problem: One fin, or an assembly.
        path: The HTML file.
        progress: Is called with what is being done, and the share of it that is finished.
    """
    suffix_of(path, *PAGES)
    solution = solve(problem, progress=progress)
    sections = sections_of(solution)
    given = {without_figures(text) for text in solution.warnings}
    parts = []
    for done, (heading, section) in enumerate(sections.items()):
        if progress:
            progress(heading or "Drawing", done / len(sections))
        body, raised = _with_its_warnings(heading, section)
        if not body:
            continue
        # A section's own solves repeat the case's warnings. Only a new one is shown, beside what it is about.
        boxes = warning_boxes(text for kind, text in raised.items() if kind not in given)
        given.update(raised)
        title = f"<h2>{heading}</h2>" if heading else ""
        parts.append(f"<section>\n{title}\n{body}{boxes}\n</section>")
    write_text(path, PAGE.format(title=html.escape(problem.title or "Fin report"), sections="\n".join(parts)))


def _with_its_warnings(heading: str, section: Callable[[], str]) -> tuple[str, dict[str, str]]:
    """Return a section's HTML, and the warnings that making it gave, by their words without the figures."""
    with warnings.catch_warnings(record=True, action="always", category=FinfemWarning) as caught:
        try:
            body = section()
        except InputError:
            if heading not in STUDIES:
                raise
            body = ""
        except SolverError as error:
            body = paragraphs([f"This could not be worked out: {error}"])
    texts = [str(warning.message) for warning in caught if warning.category is FinfemWarning]
    return body, {without_figures(text): text for text in texts}
