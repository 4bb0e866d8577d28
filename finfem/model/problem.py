"""A whole problem: a fin, its materials, and what happens on its surfaces."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np

from finfem.errors import InputError
from finfem.model import limits
from finfem.model.conditions import Condition, Convection, FixedTemperature, Radiation, WeakForm
from finfem.model.materials import Material
from finfem.model.quantities import (
    DURATION,
    POSITION,
    TEMPERATURE,
    Checked,
    Key,
    Length,
    Quantity,
    inputs,
    require_one_of,
    require_whole,
    stated,
)
from finfem.model.shapes.banks import RectangularFin, SheetFin
from finfem.model.shapes.fin import Fin
from finfem.model.shapes.plate import Plate
from finfem.model.shapes.plates import PlateFin
from finfem.model.values import Value, constant, variables

MAX_ORDER = 8


@dataclass(frozen=True, repr=False)
class Transient(Checked):
    """A run in time from the `initial` temperature, with results at the times `outputs`, or evenly up to `end`."""

    initial: Annotated[Value, Key(TEMPERATURE, "xyz")]
    outputs: Annotated[float | Sequence[float], Key(DURATION, depths=(0, 1))] | None = None
    end: Annotated[float, Key(DURATION)] | None = None

    @property
    def output_times(self) -> list[float]:
        if self.outputs is None:
            return [float(time) for time in np.linspace(0, self.end or 0, 21)[1:]]
        return sorted({*np.atleast_1d(self.outputs).tolist(), *([self.end] if self.end else [])})

    def check(self) -> None:
        if isinstance(self.outputs, dict) or self.outputs == () or (self.outputs is None and self.end is None):
            raise InputError("outputs", "give a list of times after 0, or an end")
        if len(self.output_times) > limits.OUTPUT_TIMES:
            raise InputError("outputs", f"may have {limits.OUTPUT_TIMES} times")
        if self.end and self.output_times[-1] > self.end:
            raise InputError("end", f"comes before the last output, at {self.output_times[-1]:g} s")


@dataclass(frozen=True, repr=False)
class Solver(Checked):
    """How to solve: to a relative `tolerance`, or on a mesh of fixed `mesh_size`, at a chosen `order`."""

    _: KW_ONLY
    tolerance: Annotated[float, Key(Quantity("", "1e-5", least=1e-10, most=0.1))] | None = None
    mesh_size: Length | None = None
    order: int | None = None
    method: Literal["fem", "fvm-fem"] = "fem"

    def check(self) -> None:
        require_one_of("method", self.method, "fem", "fvm-fem")
        if self.order is not None:
            require_whole("order", self.order, 1, MAX_ORDER)
        if self.method == "fvm-fem" and self.order not in (None, 1):
            raise InputError("order", "FVM-FEM has linear triangles only; remove the order")


@dataclass(frozen=True, repr=False)
class Problem(Checked):
    """A fin, its material and its surfaces: all that `solve` needs.

    `surfaces` maps a name to a condition, or to several that add up; each name gets a heat rate. A surface with no
    condition is insulated. `regions` override the material in parts of the fin. `probes` name points whose
    temperatures are reported. With `time` the problem is transient.
    """

    fin: Fin
    material: Material
    surfaces: Mapping[str, Condition | Sequence[Condition]] = field(default_factory=dict)
    _: KW_ONLY
    regions: Mapping[str, Material] = field(default_factory=dict)
    probes: Annotated[Mapping[str, Sequence[float]], Key(POSITION, depths=(2,))] = field(default_factory=dict)
    time: Transient | None = None
    solver: Solver = field(default_factory=Solver)
    title: str = ""

    @property
    def by_body(self) -> dict[str, "Problem"]:
        return {"": self}

    @cached_property
    def conditions(self) -> list[tuple[str, Condition]]:
        groups: Iterator[tuple[str, Any]] = (
            (name, given if isinstance(given, list | tuple) else [given]) for name, given in self.surfaces.items()
        )
        return [(name, condition) for name, group in groups for condition in group]

    def with_conditions(self, change: Callable[[Any], Condition]) -> "Problem":
        surfaces = {name: [change(law) for own, law in self.conditions if own == name] for name in self.surfaces}
        return replace(self, surfaces=surfaces)

    def covered_by(self, name: str, condition: Condition) -> tuple[str, ...]:
        """The surfaces that a condition acts on. A weak form with none acts on the volume."""
        return tuple(condition.on or (() if isinstance(condition, WeakForm) else (name,)))

    def covered_in_lower_case(self, name: str, condition: Condition) -> set[str]:
        """For comparing with a built-in shape's names, which may be written in any letter case."""
        return {surface.lower() for surface in self.covered_by(name, condition)}

    @cached_property
    def exposed(self) -> list[tuple[str, Convection | Radiation]]:
        return [(name, law) for name, law in self.conditions if isinstance(law, Convection | Radiation)]

    @cached_property
    def stream(self) -> tuple[str, Convection] | None:
        streams = [(name, law) for name, law in self.exposed if isinstance(law, Convection) and law.capacity_rate]
        if len(streams) > 1:
            raise InputError(f"surface.{streams[1][0]}.capacity_rate", "a second air stream is not modelled")
        return streams[0] if streams else None

    @property
    def holds_a_temperature(self) -> bool:
        return any(isinstance(law, FixedTemperature) for _, law in self.conditions)

    @cached_property
    def base_temperature(self) -> Any:
        """The one temperature that the problem holds, or None if it holds none or several."""
        held = [law.temperature for _, law in self.conditions if isinstance(law, FixedTemperature)]
        if not held or variables(held[0]) - {"t"}:
            return None
        first = constant(held[0])
        if first is None:
            same = (other is held[0] or (repr(other) == repr(held[0]) and "<" not in repr(other)) for other in held)
        else:
            same = (abs((constant(other) or 0.0) - first) < 1e-9 for other in held)
        return held[0] if all(same) else None

    def material_in(self, region: str) -> Material:
        return self.material.overridden_by(self.regions[region]) if region in self.regions else self.material

    @cached_property
    def inputs(self) -> list[tuple[str, Any, Quantity]]:
        """Every physical input, under its key in a case file."""
        return [entry for prefix, item in self.tables() for entry in inputs(item, prefix)]

    def tables(self) -> Iterator[tuple[str, Checked]]:
        yield "fin", self.fin
        if hasattr(self.fin, "tube"):
            yield "tube", self.fin.tube
        yield "material", self.material
        yield from ((f"region.{name}", material) for name, material in self.regions.items())
        yield from ((f"surface.{name}", condition) for name, condition in self.conditions)
        if self.time:
            yield "time", self.time

    @cached_property
    def depends_on(self) -> frozenset[str]:
        """All that any input depends on. Nothing is known of a user's weak form, so it depends on everything."""
        own = any(isinstance(condition, WeakForm) for _, condition in self.conditions)
        return frozenset("Txyzt") if own else variables(*(value for _, value, _ in self.inputs))

    def check(self) -> None:
        for key, kind in [("fin", Fin), ("material", Material), ("solver", Solver), ("surfaces", Mapping)]:
            if not isinstance(getattr(self, key), kind):
                raise InputError(key, f"must be a {kind.__name__}, not {getattr(self, key)!r}")
        if not isinstance(self.time, Transient | None):
            raise InputError("time", f"must be a Transient, not {self.time!r}")
        if not isinstance(self.probes, dict) or any(isinstance(point, dict) for point in self.probes.values()):
            raise InputError("probes", "must give each point a name: corner = [x, y]")
        object.__setattr__(self, "surfaces", dict(self.surfaces))
        object.__setattr__(self, "regions", dict(self.regions))
        for name, condition in self.conditions:
            if not isinstance(condition, Condition):
                raise InputError(f"surface.{name}", f"must be a condition such as Convection, not {condition!r}")
            if getattr(condition, "collar_conductance", None) is not None:
                self._check_collar(f"surface.{name}.collar_conductance")
        if self.stream:
            self._check_stream(*self.stream)

    def _check_collar(self, key: str) -> None:
        if not isinstance(self.fin, Plate) or self.fin.tube_wall or not self.fin.fin_pitch:
            raise InputError(key, "needs a plate fin with fin.pitch or fin.fins_per_inch, and no tube wall")

    def _check_stream(self, name: str, stream: Convection) -> None:
        key = f"surface.{name}.capacity_rate"
        if not isinstance(self.fin, PlateFin | RectangularFin | SheetFin) or self.fin.model == "solid":
            raise InputError(key, "an air stream is modelled only on thin fins of shape plate, rectangular or sheet")
        if self.covered_in_lower_case(name, stream) != {"faces"}:
            raise InputError(key, "an air stream is modelled on faces only; give the edges a table of their own")

    def __repr__(self) -> str:
        lines = (f"    {name}={value!r},\n" for name, value in stated(self).items())
        return f"Problem(\n{''.join(lines)})"
