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


def input_warnings(problem: AnyProblem) -> list[str]:
    """Inputs that are possible, but more likely to be slips, and those that do not act."""
    has_neighbours = len(problem.by_body) > 1
    messages = {}
    for name, body in problem.by_body.items():
        messages[body_key(name)] = [*_slips(body), *unused_inputs(body, has_neighbours)]
        for application in body.applications:
            messages[body_key(name)] += application.warnings()
    return once_for_all(messages, ".")


def _slips(problem: Problem) -> Iterator[str]:
    sizes = {key: constant(value) for key, value, quantity in problem.inputs if quantity is SIZE}
    for key, value, quantity in problem.inputs:
        if isinstance(value, Table):
            yield from (f"{key}: {note}" for note in value.notes)
        number = constant(value)
        if number and not quantity.usual[0] <= number <= quantity.usual[1]:
            warning = f"{key}: {quantity.show(number)} is implausible. A bare number is SI; is its unit missing?"
            if quantity.usual[0] <= 1000 * number <= quantity.usual[1]:
                warning += " A point is a decimal point, and does not separate thousands."
            yield warning
    thickness = sizes.pop("fin.thickness", None)
    largest = max((size for size in sizes.values() if size), default=None)
    if thickness and largest and thickness > 2 * largest:
        yield f"fin.thickness: {thickness:g} m is more than the fin is wide. A bare number is SI; is its unit missing?"
    for name, material in problem.regions.items():
        if (
            material.name in ("heat-pipe", "vapour-chamber")
            and material.conductivity is LIBRARY[material.name].conductivity
        ):
            yield (
                f"region.{name}: the k of a {material.name} is a rough start, since it depends on the length and the "
                "power. Give one at which its ends are as far apart as its maker says, usually 4 to 5 K"
            )
    if isinstance(problem.fin, StaggeredFin) and (problem.depends_on & {"x", "y"} or problem.fin.slits):
        yield (
            "a staggered fin repeats by mirroring, and so do its slits and the values that depend on x or y; "
            "use shape = 'sheet' if they do not"
        )
