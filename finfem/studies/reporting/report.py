"""One page that says all about a case: the answer and its picture first, and then the sections that the case has."""

import html
import warnings

from finfem.errors import FinfemWarning, InputError, SolverError, without_figures
from finfem.io.files import PAGES, PathLike, suffix_of, write_text
from finfem.model.assembly import AnyProblem
from finfem.results import Progress
from finfem.solving import solve
from finfem.studies.reporting.page import PAGE, paragraphs, warning_boxes
from finfem.studies.reporting.sections import SECTIONS, STUDIES, answer


def report(problem: AnyProblem, path: PathLike, *, progress: Progress | None = None) -> None:
    """Write a page with the results, their checks and the inputs. It needs no network, and it prints.

    Args:
        problem: One fin, or an assembly.
        path: The HTML file.
        progress: Is called with what is being done, and the share of it that is finished.
    """
    suffix_of(path, *PAGES)
    solution = solve(problem, progress=progress)
    parts, given = [], set(map(without_figures, solution.warnings))
    for i, (heading, section) in enumerate([("", answer), *SECTIONS.items()]):
        if progress:
            progress(heading or "Drawing", i / (len(SECTIONS) + 1))
        # A section's own solves repeat the case's warnings. Only a new one is shown, beside what it is about.
        with warnings.catch_warnings(record=True, action="always", category=FinfemWarning) as caught:
            try:
                body = section(solution)
            except InputError:
                if section not in STUDIES:
                    raise
                continue
            except SolverError as error:
                body = paragraphs([f"This could not be worked out: {error}"])
        new = {without_figures(text := str(each.message)): text for each in caught if each.category is FinfemWarning}
        if body:
            boxes = warning_boxes(text for kind, text in new.items() if kind not in given)
            parts.append(f"<section>\n{f'<h2>{heading}</h2>' * bool(heading)}\n{body}{boxes}\n</section>")
            given |= set(new)
    write_text(path, PAGE.format(title=html.escape(problem.title or "Fin report"), sections="\n".join(parts)))
