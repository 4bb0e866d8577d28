"""A problem as the classical methods see it, if it meets their assumptions."""

from dataclasses import dataclass
from typing import NamedTuple

from finfem.model.assembly import AnyProblem
from finfem.model.conditions import FixedTemperature
from finfem.model.convection import Convection
from finfem.model.inputs.values import constant, variables
from finfem.model.problem import Problem
from finfem.model.shapes.fin import Fin
from finfem.model.shapes.plate import Plate
from finfem.model.shapes.rods import Rod


class NotApplicable(Exception):
    """A method does not describe a problem. The message goes on from the method's name: "knows no slits"."""


def need(condition: object, reason: str) -> None:
    if not condition:
        raise NotApplicable(reason)


class ThinFin(NamedTuple):
    """The first arguments of the classical formulas, in SI."""

    h: float
    k: float
    thickness: float


@dataclass(frozen=True)
class Textbook:
    """A problem with one k, one h, one ambient and one base temperature."""

    fin: Fin
    conductivity: tuple[float, ...]
    """One value, or one for each direction."""
    air: Convection
    held: frozenset[str]
    """The surfaces that have the base temperature."""
    convecting: frozenset[str]

    @classmethod
    def of(cls, problem: AnyProblem, stream: bool = False) -> "Textbook":
        """Raise `NotApplicable` for any other problem. A method for a `stream` lets the air warm and k be directed."""
        if not isinstance(problem, Problem):
            raise NotApplicable("is for a single fin")
        need(not problem.time, "is for the steady state")
        _need_a_plain_fin(problem)
        conductivity = [constant(value) for value in problem.material.conductivities]
        need(None not in conductivity, "assumes a constant conductivity")
        need(stream or len(set(conductivity)) == 1, "assumes one conductivity in all directions")

        held: set[str] = set()
        convecting: set[str] = set()
        for name, law in problem.conditions:
            need(type(law) in (Convection, FixedTemperature), "knows only convection")
            need(law.is_held or law.is_exposed, "assumes a perfect joint")
            surfaces = convecting if type(law) is Convection else held
            surfaces.update(law.covered_in_lower_case(name))
        need(problem.base_temperature is not None, "needs one base temperature")
        need("faces" in convecting, "needs convection on the faces")
        return cls(
            fin=problem.fin,
            conductivity=tuple(k or 0.0 for k in conductivity),
            air=_uniform_air(problem, stream),
            held=frozenset(held),
            convecting=frozenset(convecting),
        )

    @property
    def h(self) -> float:
        """The convection's h, in series with any deposit."""
        h = constant(self.air.h) or 0.0
        fouling = constant(self.air.fouling) or 0.0
        return h / (1 + h * fouling)

    @property
    def thin_fin(self) -> ThinFin:
        return ThinFin(self.h, self.conductivity[-1], constant(self.fin.plate_thickness) or 0.0)


def _need_a_plain_fin(problem: Problem) -> None:
    """Require one piece of one material and thickness, which makes no heat."""
    fin = problem.fin
    if isinstance(fin, Plate):
        need(not (fin.slits or fin.openings), "knows no slits")
        need(not fin.patches, "knows no patches")
        need(not fin.tube_wall, "knows no tube wall")
    has_joints = isinstance(fin, Rod) and bool(fin.contact_resistance)
    need(not problem.regions and not has_joints, "assumes one material")
    need(not problem.material.heat_source, "assumes no heat source")
    need(not variables(fin.plate_thickness), "assumes a constant thickness")


def _uniform_air(problem: Problem, stream: bool) -> Convection:
    """Return the convection, which must be dry, and the same on all surfaces that have any."""
    airs = [law for _, law in problem.convections]
    need(all(air.relative_humidity is None for air in airs), "assumes a dry fin")
    need(stream or not problem.stream, "assumes one air temperature")
    for key in ("h", "ambient", "fouling"):
        values = {constant(air.value_of(key) or 0.0) for air in airs}
        need(len(values) == 1 and None not in values, f"assumes a uniform {key}")
    return airs[0]
