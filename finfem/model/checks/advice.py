"""Warnings that the inputs alone give cause for.

A bare number is SI, so a forgotten unit gives a valid but absurd fin. This is where that is noticed.
"""

from collections.abc import Iterator

from finfem.errors import once_for_all
from finfem.model.assembly import AnyProblem, body_key
from finfem.model.checks.unused import unused_inputs
from finfem.model.inputs.values import Table, constant
from finfem.model.problem import Problem
from finfem.model.properties.library import LIBRARY
from finfem.model.quantities import SIZE
from finfem.model.shapes.banks import StaggeredFin

UNIT_MISSING = "A bare number is SI; is its unit missing?"


def input_warnings(problem: AnyProblem) -> list[str]:
    """Inputs that are possible, but more likely to be slips, and those that do not act."""
    has_neighbours = len(problem.by_body) > 1
    messages = {}
    for name, body in problem.by_body.items():
        warnings = [
            *_of_single_values(body),
            *_of_the_thickness(body),
            *_of_heat_pipes(body),
            *_of_mirroring(body),
            *unused_inputs(body, has_neighbours),
        ]
        for application in body.applications:
            warnings += application.warnings()
        messages[body_key(name)] = warnings
    return once_for_all(messages, ".")


def _of_single_values(problem: Problem) -> Iterator[str]:
    """Yield the notes from reading each table, and a warning for each number outside its quantity's usual range."""
    for key, value, quantity in problem.inputs:
        if isinstance(value, Table):
            for note in value.notes:
                yield f"{key}: {note}"
        number = constant(value)
        least, most = quantity.usual
        if number and not least <= number <= most:
            warning = f"{key}: {quantity.show(number)} is implausible. {UNIT_MISSING}"
            if least <= 1000 * number <= most:
                warning += " A point is a decimal point, and does not separate thousands."
            yield warning


def _of_the_thickness(problem: Problem) -> Iterator[str]:
    sizes = {key: constant(value) for key, value, quantity in problem.inputs if quantity is SIZE}
    thickness = sizes.pop("fin.thickness", None)
    largest = max((size for size in sizes.values() if size), default=None)
    if thickness and largest and thickness > 2 * largest:
        yield f"fin.thickness: {thickness:g} m is more than the fin is wide. {UNIT_MISSING}"


def _of_heat_pipes(problem: Problem) -> Iterator[str]:
    for name, material in problem.regions.items():
        if material.name not in ("heat-pipe", "vapour-chamber"):
            continue
        if material.conductivity is LIBRARY[material.name].conductivity:
            yield (
                f"region.{name}: the k of a {material.name} is a rough start, since it depends on the length and the "
                "power. Give one at which its ends are as far apart as its maker says, usually 4 to 5 K"
            )


def _of_mirroring(problem: Problem) -> Iterator[str]:
    if isinstance(problem.fin, StaggeredFin) and (problem.depends_on & {"x", "y"} or problem.fin.slits):
        yield (
            "a staggered fin repeats by mirroring, and so do its slits and the values that depend on x or y; "
            "use shape = 'sheet' if they do not"
        )
