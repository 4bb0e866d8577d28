"""Several bodies in one problem: plates, and rods that join them.

Each body stays a problem in its own coordinates, and is meshed by itself. Only the joints couple them.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from pkgutil import resolve_name
from types import MappingProxyType
from typing import Annotated, Literal, TypeAlias, TypeVar

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError, choices, under
from finfem.model.conditions import Condition
from finfem.model.inputs.checked import Checked, require_one_of
from finfem.model.inputs.values import coordinates
from finfem.model.problem import Application, Problem
from finfem.model.properties.materials import Material
from finfem.model.quantities import ANGLE, CONTACT, Key, Point
from finfem.model.settings import Solver, Transient
from finfem.model.shapes.plate import Plate
from finfem.model.shapes.rods import Rod, StraightFin
from finfem.model.shapes.tubes import Contour
from finfem.plugins import Reference

Footprint = Contour | list[complex]
"""What a rod's end covers on a plate: a circle, or the corners of a rectangle."""

UPRIGHT = 1 - 1e-9
"""The least cosine of the angle between a rod and the normal of the plate that it stands on."""
LARGEST_GAP = 1e-6
"""A rod's end touches a plate if it is within this share of the rod's length."""
SHARP = 1e-12
"""An end has no area if its section is below this share of that in the rod's middle."""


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
            axes = _rotation(axis, angle) @ axes
        return axes

    def place_in_space(self, points: Array) -> Array:
        """Return points in space, from rows of the body's own coordinates."""
        dim = points.shape[-1]
        return points @ self.axes[:, :dim].T + np.array(self.position)

    def check(self) -> None:
        for key in ("position", "rotation"):
            values = self.value_of(key)
            if not isinstance(values, tuple) or len(values) != 3:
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
        """Each body's problem, with the assembly's time."""
        return {name: replace(body.problem, time=self.time) for name, body in self.bodies.items()}

    @property
    def has_fixed_mesh(self) -> bool:
        return self.solver.mesh_size is not None or any(body.has_fixed_mesh for body in self.by_body.values())

    def with_conditions(self, change: Callable[[Condition], Condition]) -> "Assembly":
        bodies = {}
        for name, body in self.bodies.items():
            bodies[name] = replace(body, problem=body.problem.with_conditions(change))
        return replace(self, bodies=bodies)

    def place_in_space(self, body: str, points: Array, are_vectors: bool = False) -> Array:
        """Return rows of a body's own coordinates as points, or as vectors, in space."""
        if are_vectors:
            return points @ self.bodies[body].axes.T
        return self.bodies[body].place_in_space(points)

    def footprints_on(self, plate: str) -> dict[str, Footprint]:
        """The outline of each rod that stands on a plate, by joint, in the plate's coordinates."""
        return {name: self._footprint(joint) for name, joint in self.joints.items() if joint.plate == plate}

    def _footprint(self, joint: Joint) -> Footprint:
        """Return the outline of a rod's end on its plate, and refuse a rod that does not stand there."""
        rod_body = self.bodies[joint.rod]
        plate_body = self.bodies[joint.plate]
        rod = rod_body.problem.fin
        plate = plate_body.problem.fin
        if not isinstance(rod, Rod):
            raise InputError("rod", f"{joint.rod!r} must be of shape straight, pin or profile")
        if not isinstance(plate, Plate) or plate.model == "solid":
            raise InputError("plate", f"{joint.plate!r} must be a thin plate of a built-in shape")
        if plate.is_one_of_many:
            raise InputError("plate", f"{joint.plate!r} is one of a coil's many like fins, which a rod cannot stand on")

        # The rod's axes and the centre of its end, in the plate's coordinates.
        x = rod.length if joint.end == "tip" else 0.0
        end_in_space = rod_body.place_in_space(np.array([x]))
        centre = plate_body.axes.T @ (end_in_space - np.array(plate_body.position))
        axes = plate_body.axes.T @ rod_body.axes

        if abs(axes[2, 0]) < UPRIGHT:
            raise InputError("rod", f"{joint.rod!r} must stand upright on {joint.plate!r}; a rod lies along its own x")
        thickness = float(plate.section_at(coordinates(centre[:2])))
        gap = abs(centre[2]) - thickness / 2
        if gap > LARGEST_GAP * rod.length:
            raise InputError("end", f"the {joint.end} of {joint.rod!r} is {gap:.6g} m away from {joint.plate!r}")
        return _section_outline(rod, x, complex(*centre[:2]), axes)

    def check(self) -> None:
        if not self.bodies or not all(isinstance(body, Body) for body in self.bodies.values()):
            raise InputError("body", "an assembly needs at least one Body")
        joined_ends = set()
        for name, joint in self.joints.items():
            with under(f"joint.{name}"):
                self._require_body("rod", joint.rod)
                self._require_body("plate", joint.plate)
                conditions = self.bodies[joint.rod].problem.conditions
                has_condition = any(joint.end in law.covered_in_lower_case(table) for table, law in conditions)
                if has_condition or (joint.rod, joint.end) in joined_ends:
                    raise InputError("end", f"the {joint.end} of {joint.rod!r} already has a joint or a condition")
                joined_ends.add((joint.rod, joint.end))
                self._footprint(joint)

    def _require_body(self, key: str, name: object) -> None:
        if not isinstance(name, str) or name not in self.bodies:
            raise InputError(key, f"there is no body {str(name)!r}. {choices(str(name), self.bodies)}")


def _rotation(axis: int, angle: float) -> Array:
    """Return the matrix that turns by an angle in rad about the axis 0, 1 or 2."""
    i = (axis + 1) % 3
    j = (axis + 2) % 3
    matrix = np.eye(3)
    matrix[i, i] = matrix[j, j] = math.cos(angle)
    matrix[j, i] = math.sin(angle)
    matrix[i, j] = -math.sin(angle)
    return matrix


def _section_outline(rod: Rod, x: float, centre: complex, axes: Array) -> Footprint:
    """Return a rod's section at x: a straight fin's rectangle, or else the circle of the same area.

    The section's `centre` and the rod's `axes`, as columns, are in the coordinates of the plate.
    """
    area = float(rod.section_at({"x": x}))
    if not area > SHARP * rod.section_at({"x": rod.length / 2}):
        raise InputError("end", "a sharp end has no footprint to pass heat through")
    if not isinstance(rod, StraightFin):
        return Contour.circle(centre, math.sqrt(area / math.pi))

    width = float(rod.taper(rod.width, rod.tip_width, {"x": x}).size)
    half_width = complex(*axes[:2, 1]) * width / 2
    half_thickness = complex(*axes[:2, 2]) * area / width / 2
    return [
        centre - half_width - half_thickness,
        centre + half_width - half_thickness,
        centre + half_width + half_thickness,
        centre - half_width + half_thickness,
    ]


Hooks = TypeVar("Hooks")
AnyProblem: TypeAlias = Problem | Assembly


def body_key(name: str) -> str:
    """Return the key of a body's table in a case file. A problem's only body has no name, and no such table."""
    return f"body.{name}" if name else ""


def is_laminar(problem: AnyProblem) -> bool:
    """Whether the laminar flow between the fins is solved for."""
    return any(law.air_side == "laminar" for body in problem.by_body.values() for _, law in body.streams)


def has_stream(problem: AnyProblem) -> bool:
    return any(body.stream for body in problem.by_body.values())


def all_materials(problem: AnyProblem) -> list[Material]:
    """Return the material of every body and of every region."""
    materials = []
    for body in problem.by_body.values():
        materials += [body.material, *body.regions.values()]
    return materials


def has_heat_source(problem: AnyProblem) -> bool:
    return any(material.heat_source for material in all_materials(problem))


def has_fronts(problem: AnyProblem) -> bool:
    """Whether anything melts or freezes in time."""
    return problem.time is not None and any(material.latent_heat for material in all_materials(problem))


def hooks_of(problem: AnyProblem, named_by: Callable[[Application], Reference | None]) -> list[Hooks]:
    """Return the hooks of each application in a single fin's problem that names a class of them."""
    if not isinstance(problem, Problem):
        return []
    hooks = []
    for application in problem.applications:
        name = named_by(application)
        if name:
            subclass: Callable[[Problem], Hooks] = resolve_name(name)
            hooks.append(subclass(problem))
    return hooks
