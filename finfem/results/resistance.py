"""Where a thermal resistance is defined: with one table that brings the heat, and one temperature that takes it."""

from collections.abc import Collection
from typing import NamedTuple

from finfem.model.assembly import has_heat_source
from finfem.model.bounds import NO_DIFFERENCE
from finfem.model.conditions import HeatFlux, Power
from finfem.model.inputs.values import evaluate, variables
from finfem.model.problem import Problem


class HeatPath(NamedTuple):
    """The way of all the heat, from the surface of one `table` to one `ambient` in K."""

    table: str
    ambient: float

    def resistance(self, mean_temperature: float, heat_out: float) -> float | None:
        """Return R = (T − T∞)/Q in K/W, from the surface's mean temperature and the heat that leaves through it."""
        difference = mean_temperature - self.ambient
        if abs(difference) > NO_DIFFERENCE and heat_out:
            return -difference / heat_out
        return None


def heat_path(problem: Problem, tables_with_area: Collection[str], t: float) -> HeatPath | None:
    """Return the one way that the heat takes, or None if it has several."""
    givers = {name for name, law in problem.conditions if isinstance(law, HeatFlux | Power)}
    givers = givers or {name for name, _ in problem.roots}
    sinks = [law.sink for name, law in problem.conditions if name not in givers]
    if len(givers) != 1 or has_heat_source(problem) or None in sinks or variables(*sinks) - {"t"}:
        return None
    [giver] = givers
    ambients = {float(evaluate(sink, {"t": t})) for sink in sinks}
    is_cooled_too = any(name == giver for name, _ in problem.exposed)
    if len(ambients) != 1 or is_cooled_too or giver not in tables_with_area:
        return None
    return HeatPath(giver, ambients.pop())
