"""Warnings about inputs that are accepted, but that do not act as their user would expect.

What merely describes a material is not named: a density in a steady state, or a modulus with no stress.
"""

from collections.abc import Iterator

from finfem.model.conditions import Condition, Radiation, WeakForm
from finfem.model.convection import Convection
from finfem.model.inputs.values import variables
from finfem.model.problem import Problem
from finfem.model.shapes.plate import Plate
from finfem.model.shapes.plates import PlateFin

FROZEN_IN_TIME = (
    "varies in time, but a steady state is solved, with its value at t = 0. "
    "Give it one value, or follow it in a run with [time]"
)


def unused_inputs(problem: Problem, has_neighbours: bool) -> Iterator[str]:
    """Yield a warning for each input of one body. With `has_neighbours`, its assembly has other bodies."""
    if not problem.time:
        for key in _keys_that_vary_with(problem, "t"):
            yield f"{key}: {FROZEN_IN_TIME}"
    for axis in problem.scheme.unsolved_axes:
        for key in _keys_that_vary_with(problem, axis):
            if key == "solver.guess":
                continue  # An earlier solution takes all three coordinates, and a guess does not enter the result.
            yield f"{key}: varies with {axis}, but this fin is not solved along {axis}, so it is taken at {axis} = 0"
    yield from _of_the_air(problem)
    yield from _of_the_radiation(problem, has_neighbours)
    yield from _of_the_shape(problem)


def _keys_that_vary_with(problem: Problem, variable: str) -> list[str]:
    """Return the keys whose values depend on a variable. A condition that reads it itself is named by its table."""
    keys = []
    for table, part in problem.tables_within():
        for key, value, _ in part.inputs_under(table):
            if variable in variables(value):
                keys.append(key)
        if isinstance(part, Condition) and _is_known_to_read(part, variable):
            keys.append(table)
    return list(dict.fromkeys(keys))


def _is_known_to_read(condition: Condition, variable: str) -> bool:
    """A weak form and a flux of release 1.0 are given every variable, so theirs are not known."""
    is_unknown = isinstance(condition, WeakForm) or hasattr(condition, "_flux")
    return variable in condition.reads and not is_unknown


def _of_the_air(problem: Problem) -> Iterator[str]:
    for name, air in problem.stated_conditions:
        if not isinstance(air, Convection):
            continue
        table = f"surface.{name}"
        stated = air.stated().keys()
        is_dry = not stated & {"relative_humidity", "wet_bulb"}
        if air.fluid and is_dry:
            for key in stated & {"pressure", "altitude"}:
                yield f"{table}.{key}: has no effect, because the given fluid has a density of its own"


def _of_the_radiation(problem: Problem, has_neighbours: bool) -> Iterator[str]:
    for name, law in problem.stated_conditions:
        if not (isinstance(law, Radiation) and law.view_factors):
            continue
        key = f"surface.{name}.view_factors"
        if has_neighbours:
            yield f"{key}: the bodies of an assembly do not see each other, so each radiates as if it stood alone"
        elif not problem.fin.sees_itself:
            yield (
                f"{key}: has no effect, because this fin sees only its surroundings. "
                "A built-in plate sees the next fins if it has a fin.pitch"
            )


def _of_the_shape(problem: Problem) -> Iterator[str]:
    fin = problem.fin
    if not isinstance(fin, Plate):
        return
    for number, slit in enumerate(fin.slit_polygons()):
        # A tube is convex, so it holds all of a slit whose corners it holds.
        for tube, _ in fin.tube_contours():
            if all(tube.encloses(corner) for corner in slit):
                yield f"fin.slits.{number}: cuts nothing, because it lies within a tube; check the shape's origin"
                break
    if type(fin) is PlateFin and fin.fin_pitch:
        keys_that_need_it = ("velocity", "view_factors", "collar_conductance")
        if not any(law.value_of(key) for _, law in problem.conditions for key in keys_that_need_it):
            key = "pitch" if fin.pitch else "fins_per_inch"
            yield f"fin.{key}: has no effect on a plate with no tube, unless it has a velocity or view_factors"
