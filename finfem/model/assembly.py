"""Several bodies in one problem: plates, and rods that join them.

Each body stays a problem in its own coordinates, and is meshed by itself. Only the joints couple them.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import Annotated, Literal, TypeAlias

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError, choices, under
from finfem.model.conditions import Condition
from finfem.model.inputs.checked import Checked, require_one_of
from finfem.model.inputs.values import coordinates
from finfem.model.problem import Problem
from finfem.model.quantities import ANGLE, CONTACT, Key, Point
from finfem.model.settings import Solver, Transient
from finfem.model.shapes.plate import Plate
from finfem.model.shapes.rods import Rod, StraightFin
from finfem.model.shapes.tubes import Contour

Footprint = Contour | list[complex]


@dataclass(frozen=True, repr=False)
class Body(Checked):
    """A problem's fin, placed in space. Its formulas and probes keep its own coordinates.

    Args:
        problem: Without `time` or `solver`, which are the assembly's.
        position: m, to which its origin is moved after the rotation.
        rotation: rad, about the fixed x, y and z axes in that order.
    """

    problem: Problem
    position: Point = (0.0, 0.0, 0.0)
    rotation: Annotated[Sequence[float], Key(ANGLE, depths=(1,))] = (0.0, 0.0, 0.0)

    table_names = MappingProxyType({"problem": ""})

    @cached_property
    def axes(self) -> Array:
        """The body's own axes, as columns."""
        axes = np.eye(3)
        for axis, angle in enumerate(self.rotation):
            i, j = (axis + 1) % 3, (axis + 2) % 3
            turn = np.eye(3)
            turn[[i, i, j, j], [i, j, i, j]] = math.cos(angle), -math.sin(angle), math.sin(angle), math.cos(angle)
            axes = turn @ axes
        return axes

    def place_in_space(self, points: Array) -> Array:
        """Return points in space, from rows of the body's own coordinates."""
        return points @ self.axes[:, : points.shape[-1]].T + np.array(self.position)

    def check(self) -> None:
        for key in ("position", "rotation"):
            if not isinstance(self.value_of(key), tuple) or len(self.value_of(key)) != 3:
                raise InputError(key, "needs three values, for x, y and z")
        if not isinstance(self.problem, Problem):
            raise InputError("", f"a body is made from a Problem, not {self.problem!r}")
        if self.problem.time or self.problem.solver != Solver():
            raise InputError("", "time and solver belong to the assembly, not to one body")
        for application in self.problem.applications:
            application.check_as_a_body()


@dataclass(frozen=True, repr=False)
class Joint(Checked):
    """The end of a rod, standing upright on a face of a plate.

    Args:
        rod: The name of its body.
        end: Which end of the rod.
        plate: The name of its body.
        contact_conductance: W/(m² K). By default the joint is perfect.
    """

    rod: str
    end: Literal["base", "tip"]
    plate: str
    contact_conductance: Annotated[float, Key(CONTACT)] | None = None

    def check(self) -> None:
        require_one_of("end", self.end, "base", "tip")


@dataclass(frozen=True, repr=False)
class Assembly(Checked):
    """Bodies and the joints between them, solved as one system.

    Args:
        bodies: By name. Results are named `BODY.NAME`.
        joints: By name. Each gets a heat rate.
        time: With it, the problem is transient.
        solver: The tolerance, or a fixed mesh.
        title: For tables and pictures.
    """

    bodies: Mapping[str, Body]
    joints: Mapping[str, Joint] = field(default_factory=dict)
    _: KW_ONLY
    time: Transient | None = None
    solver: Solver = field(default_factory=Solver)
    title: str = ""

    table_names = MappingProxyType({"bodies": "body", "joints": "joint"})

    @cached_property
    def by_body(self) -> dict[str, Problem]:
        return {name: replace(body.problem, time=self.time) for name, body in self.bodies.items()}

    @property
    def has_fixed_mesh(self) -> bool:
        return self.solver.mesh_size is not None or any(body.has_fixed_mesh for body in self.by_body.values())

    def with_conditions(self, change: Callable[[Condition], Condition]) -> "Assembly":
        changed = {name: replace(own, problem=own.problem.with_conditions(change)) for name, own in self.bodies.items()}
        return replace(self, bodies=changed)

    def place_in_space(self, body: str, points: Array, are_vectors: bool = False) -> Array:
        """Return rows of a body's own coordinates as points, or as vectors, in space."""
        return points @ self.bodies[body].axes.T if are_vectors else self.bodies[body].place_in_space(points)

    def footprints_on(self, plate: str) -> dict[str, Footprint]:
        """The outline of each rod that stands on a plate, by joint, in the plate's coordinates."""
        return {name: self._footprint(joint) for name, joint in self.joints.items() if joint.plate == plate}

    def _footprint(self, joint: Joint) -> Footprint:
        rod, plate = self.bodies[joint.rod], self.bodies[joint.plate]
        bar, sheet = rod.problem.fin, plate.problem.fin
        if not isinstance(bar, Rod):
            raise InputError("rod", f"{joint.rod!r} must be of shape straight, pin or profile")
        if not isinstance(sheet, Plate) or sheet.model == "solid":
            raise InputError("plate", f"{joint.plate!r} must be a thin plate of a built-in shape")
        if sheet.is_one_of_many:
            raise InputError("plate", f"{joint.plate!r} is one of a coil's many like fins, which a rod cannot stand on")
        where = {"x": bar.length * (joint.end == "tip")}
        axes = plate.axes.T @ rod.axes
        centre = plate.axes.T @ (rod.place_in_space(np.array([where["x"]])) - np.array(plate.position))
        if abs(axes[2, 0]) < 1 - 1e-9:
            raise InputError("rod", f"{joint.rod!r} must stand upright on {joint.plate!r}; a rod lies along its own x")
        gap = abs(centre[2]) - float(sheet.section_at(coordinates(centre[:2]))) / 2
        if gap > 1e-6 * bar.length:
            raise InputError("end", f"the {joint.end} of {joint.rod!r} is {gap:.6g} m away from {joint.plate!r}")
        area, middle = float(bar.section_at(where)), complex(*centre[:2])
        if not area > 1e-12 * bar.section_at({"x": bar.length / 2}):
            raise InputError("end", "a sharp end has no footprint to pass heat through")
        if not isinstance(bar, StraightFin):
            return Contour(middle, math.sqrt(area / math.pi) * (1 + 1j))
        width = float(bar.taper(bar.width, bar.tip_width, where)[0])
        across, through = complex(*axes[:2, 1]) * width / 2, complex(*axes[:2, 2]) * area / width / 2
        return [middle + i * across + j * through for i, j in [(-1, -1), (1, -1), (1, 1), (-1, 1)]]

    def check(self) -> None:
        if not self.bodies or not all(isinstance(body, Body) for body in self.bodies.values()):
            raise InputError("body", "an assembly needs at least one Body")
        ends = set()
        for name, joint in self.joints.items():
            with under(f"joint.{name}"):
                for key in ("rod", "plate"):
                    body = str(joint.value_of(key))
                    if body != joint.value_of(key) or body not in self.bodies:
                        raise InputError(key, f"there is no body {body!r}. {choices(body, self.bodies)}")
                rod = self.bodies[joint.rod].problem
                covered = (surface for table, law in rod.conditions for surface in law.covered_in_lower_case(table))
                if (joint.rod, joint.end) in ends or joint.end in covered:
                    raise InputError("end", f"the {joint.end} of {joint.rod!r} already has a joint or a condition")
                ends.add((joint.rod, joint.end))
                self._footprint(joint)


AnyProblem: TypeAlias = Problem | Assembly


def body_key(name: str) -> str:
    return f"body.{name}" if name else ""


def is_laminar(problem: AnyProblem) -> bool:
    return any(law.air_side == "laminar" for body in problem.by_body.values() for _, law in body.streams)


def has_stream(problem: AnyProblem) -> bool:
    return any(body.stream for body in problem.by_body.values())


def has_heat_source(problem: AnyProblem) -> bool:
    bodies = problem.by_body.values()
    return any(material.heat_source for body in bodies for material in (body.material, *body.regions.values()))


def has_fronts(problem: AnyProblem) -> bool:
    """Whether anything melts or freezes in time."""
    materials = (own for body in problem.by_body.values() for own in (body.material, *body.regions.values()))
    return problem.time is not None and any(material.latent_heat for material in materials)


def has_stress(problem: AnyProblem) -> bool:
    return any(body.stress for body in problem.by_body.values())
