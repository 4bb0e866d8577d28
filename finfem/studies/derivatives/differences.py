"""The derivatives of any results by any inputs, from small changes on the solution's own mesh.

A study says what it reads from a solved system and how its inputs make a problem. So `fit`, `optimize` and
`Solution.sensitivities` all get their derivatives here.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias, cast

import numpy as np

from finfem.errors import InputError, SolverError, choices, dotted, warn
from finfem.fem.system import State
from finfem.io.case import Case, quantity_of
from finfem.io.values import read_number
from finfem.meshing.cells.mesh import Meshes
from finfem.meshing.first_mesh import first_meshes, has_solid
from finfem.model.assembly import AnyProblem, has_heat_source, has_stream
from finfem.model.inputs.values import Array
from finfem.model.problem import Problem
from finfem.model.quantities import POSITION, TEMPERATURE
from finfem.model.settings import MAX_ORDER
from finfem.model.shapes.coils.plate_fins import CoilFin
from finfem.physics.heat.estimation.cycle import adapt
from finfem.physics.heat.linearisation import Linearisation, results_of_state
from finfem.physics.heat.system import HeatSystem
from finfem.results import JsonObject, Results, ResultSeries, flat, plain

STEADY, IN_TIME = 1e-4, 1e-3
"""These are the relative steps. A time step's own iteration leaves a noise near 1e-8, so the step in time is longer."""
WET = 3e-3
"""The relative step with a wet line. A shorter one would move it past too few of the quadrature points."""
REMESHED = 1e-2
"""The relative step where the shape must be meshed anew, which needs a tolerance of a thousandth of it or less."""
TEMPERATURE_SIZE = 100.0
"""A temperature has no natural zero, so its steps are relative to this many kelvin."""
LAMINAR = 0.03
"""The relative step with a laminar flow. The noise of a new mesh is then a few percent of a usual derivative."""

Reading: TypeAlias = Callable[[HeatSystem, Sequence[State]], Array]
"""The results that a study wants, from a system and its states at the output times."""
Along: TypeAlias = Callable[[float], AnyProblem]
"""The problem with one input changed by that share of its size."""


def with_few_outputs(problem: AnyProblem) -> AnyProblem:
    """A log may have thousands of times. Twenty of them say as much about the mesh that it needs."""
    if not problem.time or len(times := problem.time.output_times) <= 20:
        return problem
    return replace(problem, time=replace(problem.time, outputs=times[:: -len(times) // 20], end=None))


def linearised(problem: AnyProblem, tolerance: float | None = None) -> Linearisation:
    cycle = adapt(with_few_outputs(problem), tolerance)
    if cycle.shortfall:
        raise SolverError(cycle.shortfall)
    return Linearisation(problem, cycle.discretisation)


def derivative(base: Linearisation, along: Along, read: Reading, at_base: Array | None = None) -> Array:
    """Return the derivative of what `read` gives, by the share that `along` takes.

    It is a central difference; one-sided if one side is impossible, or if `at_base` is given to save a solve.
    """
    step = WET if _may_be_wet(base.problem) else IN_TIME if base.problem.time else STEADY
    sides = _possible(along, step, one_will_do=at_base is not None)
    solved = {share: base.nearby(problem) for share, problem in sides.items()}
    if None in solved.values():
        return _on_another_mesh(base, along, read, step)
    values = {share: read(*solution) for share, solution in solved.items() if solution}
    if len(values) == 1:
        values[0.0] = read(base.system, base.states) if at_base is None else at_base
    return _slope(values)


def _may_be_wet(problem: AnyProblem) -> bool:
    return any(law.is_moist for body in problem.by_body.values() for _, law in body.exposed)


def _possible(along: Along, step: float, one_will_do: bool = False) -> dict[float, AnyProblem]:
    sides: dict[float, AnyProblem] = {}
    for share in (step, -step):
        try:
            sides[share] = along(share)
        except InputError:
            if share < 0 and not sides:
                raise
        if sides and one_will_do:
            break
    return sides


def _slope(values: Mapping[float, Array]) -> Array:
    (first, at_first), (second, at_second) = values.items()
    return (at_first - at_second) / (first - second)


def _on_another_mesh(base: Linearisation, along: Along, read: Reading, step: float) -> Array:
    """A change may break a symmetry, as a tube's offset does. Then one side's mesh is moved to the other."""
    (share, problem), *others = _possible(along, step).items()
    other_share, other_problem = others[0] if others else (2 * share, along(2 * share))
    side = linearised(problem)
    if other := side.nearby(other_problem):
        return _slope({share: read(side.system, side.states), other_share: read(*other)})
    # A script or a drawing is meshed anew for each shape.
    is_solid = has_solid(base.discretisation.meshes)
    if is_solid:
        warn(["a derivative by a dimension of a solid from a file is taken between two meshes, and may be 1 % off"])
    sides = {0.0: base.problem} | _possible(along, REMESHED * (3 if is_solid else 1))
    tolerance = base.discretisation.tolerance if is_solid else min(base.discretisation.tolerance, 1e-3 * REMESHED / 2)
    solved = {share: linearised(problem, tolerance) for share, problem in list(sides.items())[-2:]}
    return _slope({share: read(solution.system, solution.states) for share, solution in solved.items()})


def size_of(case: Case, key: str, meshes: Meshes) -> tuple[float, float]:
    """An input's value, and the size that its steps are relative to."""
    value, quantity = case.number(key), quantity_of(key)
    if value is None:
        raise InputError(key, "needs a plain number in the problem, if a derivative is to be taken by it")
    if quantity is TEMPERATURE:
        return value, TEMPERATURE_SIZE
    if quantity.unit == "m" and (quantity is POSITION or not value):
        return value, min(mesh.size for mesh in meshes.values())
    return value, abs(value) or abs(read_number(quantity.example, quantity)) or 1.0


def named_results(results: Results, problem: AnyProblem) -> JsonObject:
    """The results by dotted key, with the heat that the exposed surfaces pass."""
    exposed = {dotted(name, table) for name, body in problem.by_body.items() for table, _ in body.exposed}
    exposed |= set(results.exposed_forms)
    loss = sum(results.heat_rate[key] for key in exposed)
    passed = abs(loss)
    if exposed == set(results.heat_rate) and not (has_heat_source(problem) or problem.time):
        # From one fluid to another, as in a boiler's tube: what enters also leaves, and the sum is 0.
        passed = sum(map(abs, results.heat_rate.values())) / 2
    named = flat(plain(results)) | {"heat_loss": loss, "heat_rate": passed}
    return named | ({"heat_per_mass": passed / results.mass} if results.mass else {})


def pick(results: JsonObject, name: str) -> float:
    if not isinstance(results.get(name), float | int):
        hint = " Mass needs material.density." * ("mass" in name)
        known = [key for key, value in results.items() if value is not None]
        raise InputError(name, f"is not a result of this case.{hint} {choices(name, known)}")
    return float(results[name])


def reading_of(names: Sequence[str]) -> Reading:
    """These results, at the last output time."""

    def read(system: HeatSystem, states: Sequence[State]) -> Array:
        results = named_results(results_of_state(system, states[-1]), system.problem)
        return np.array([pick(results, name) for name in names])

    return read


def sensitivities(problem: AnyProblem, series: ResultSeries, result: str, keys: Sequence[str]) -> dict[str, float]:
    solution, discretisation = series.results[-1], series.discretisation
    pick(named_results(solution, problem), result)
    if result.endswith("_error") or result in ("unknowns", "time"):
        raise InputError(result, "belongs to the solver, not to the fin, and has no derivative")
    if solution.laminar:
        return _by_new_flows(problem.by_body[""], result, keys)
    if discretisation is None:
        raise InputError("", "derivatives need a solution by the finite elements")
    if problem.time and solution.time != problem.time.output_times[-1]:
        times = [t for t in problem.time.output_times if t <= (solution.time or 0)]
        problem = replace(problem, time=replace(problem.time, outputs=times, end=None))
    case, base, read = Case.of(problem), Linearisation(problem, discretisation), reading_of([result])
    if _may_be_wet(problem) and base.system.size < 10_000 and not (problem.time or has_stream(problem)):
        # A derivative jumps at the wet line, where a result only has a kink. So it needs a finer mesh there.
        finer = adapt(problem, max(discretisation.tolerance / 20, 1e-7), start=discretisation.meshes).reported.system
        base = Linearisation(problem, replace(discretisation, meshes=finer.meshes, order=finer.order))
    elif _may_be_wet(problem) and solution.lane_temperatures is not None and base.system.size < 10_000:
        base = Linearisation(problem, replace(discretisation, order=min(discretisation.order + 2, MAX_ORDER)))

    def by(key: str) -> float:
        value, size = size_of(case, key, discretisation.meshes)
        return float(
            derivative(base, lambda share: case.with_numbers({key: value + share * size}).problem(), read)[0] / size
        )

    return {key: by(key) for key in keys}


def _by_new_flows(problem: Problem, result: str, keys: Sequence[str]) -> dict[str, float]:
    """Return central differences between whole solves. While the coil keeps its shape, they share its meshes."""
    from finfem.physics.flow import solve as flow
    from finfem.physics.flow.continuation import Gap

    case, meshes = Case.of(problem), first_meshes(problem)
    gap = Gap(cast(CoilFin, problem.fin), problem.solver.mesh_size, None)

    def by(key: str) -> float:
        value, size = size_of(case, key, meshes)
        sides = _possible(lambda share: case.with_numbers({key: value + share * size}).problem(), LAMINAR)
        values, sizes = {}, set()
        for share, changed in (sides if len(sides) == 2 else {0.0: problem, **sides}).items():
            coil = changed.by_body[""]
            series = flow.solve(coil, gap=gap if coil.fin == problem.fin else None)
            values[share] = np.array(pick(named_results(series.results[0], coil), result))
            sizes.add(series.results[0].unknowns)
        if len(sizes) > 1:
            warn([f"{key}: this derivative is taken between two meshes of the laminar flow, and may be 10 % off"])
        return float(_slope(values) / size)

    return {key: by(key) for key in keys}
