"""A whole problem: a fin, its materials, and what happens on its surfaces.

It is frozen data, so a study can vary it with `dataclasses.replace`, and what is worked out from it can be cached.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import Annotated, Any, Literal, cast

import numpy as np

from finfem.applications.coils.model.circuits import Circuit, period_of
from finfem.applications.coils.model.finned_tubes import FinnedBank
from finfem.applications.coils.model.rows import TubeRows
from finfem.applications.coils.model.tube_side import InTubes, TubeSide
from finfem.applications.sinks.model.devices import Device, UnderDevice
from finfem.applications.sinks.model.shapes import PinSink, Sink
from finfem.applications.stores.shape import LatentStore
from finfem.arrays import Array
from finfem.errors import InputError, under
from finfem.model.conditions import Condition, FixedTemperature, Radiation, WeakForm
from finfem.model.convection import Convection
from finfem.model.fields import TAKEN, ScalarField
from finfem.model.inputs.checked import Checked, Input
from finfem.model.inputs.values import Value, constant, evaluate, variables
from finfem.model.properties.fluid import air
from finfem.model.properties.materials import Material
from finfem.model.quantities import POSITION, Key
from finfem.model.settings import Solver, Stress, Transient
from finfem.model.shapes.banks import StaggeredFin
from finfem.model.shapes.files import FileFin
from finfem.model.shapes.fin import Fin
from finfem.model.shapes.plate import Plate
from finfem.model.shapes.rods import Rod


@dataclass(frozen=True, repr=False)
class Problem(Checked):
    """A fin, its material and its surfaces: all that `solve` needs.

    Args:
        fin: Its shape.
        material: Its properties.
        surfaces: By name, a condition, or several that add up. Each name gets a heat rate. A surface with no
            condition is insulated.
        regions: By name, what overrides the material in that part of the fin.
        probes: By name, points in m whose temperatures are reported.
        tube_side: What flows in a coil's tubes.
        devices: By name, semiconductors that stand on its patches.
        fields: By name, further unknowns of your own.
        stress: With it, the thermal stress is solved too.
        time: With it, the problem is transient.
        solver: The tolerance, or a fixed mesh.
        title: For tables and pictures.

    Example:
        >>> import finfem as ff
        >>> surfaces = {"base": ff.FixedTemperature(373.15), "faces": ff.Convection(25, 293.15)}
        >>> problem = ff.Problem(ff.PinFin(length=0.05, diameter=0.005), ff.Material(200), surfaces)
    """

    fin: Fin
    material: Material
    surfaces: Mapping[str, Condition | Sequence[Condition]] = field(default_factory=dict)
    _: KW_ONLY
    regions: Mapping[str, Material] = field(default_factory=dict)
    probes: Annotated[Mapping[str, Sequence[float]], Key(POSITION, depths=(2,))] = field(default_factory=dict)
    fields: Mapping[str, ScalarField] = field(default_factory=dict)
    tube_side: TubeSide | None = None
    devices: Mapping[str, Device] = field(default_factory=dict)
    stress: Stress | None = None
    time: Transient | None = None
    solver: Solver = field(default_factory=Solver)
    title: str = ""

    table_names = MappingProxyType({"surfaces": "surface", "regions": "region", "devices": "device"})

    @property
    def by_body(self) -> dict[str, "Problem"]:
        """The problem of each body, as an `Assembly` has them. A single fin has the name ""."""
        return {"": self}

    @property
    def has_fixed_mesh(self) -> bool:
        """Whether the user has chosen the mesh, so that its error is only reported."""
        return self.solver.mesh_size is not None or self.fin.value_of("mesh") == "script"

    @property
    def single(self) -> "Problem | None":
        """Itself, for what takes one fin only. An assembly has None here."""
        return self

    @property
    def joints(self) -> Mapping[str, Any]:
        """A single fin has none. These few members let it stand wherever an `Assembly` does."""
        return {}

    def footprints_on(self, body: str) -> None:
        return None

    def place_in_space(self, body: str, points: Array, are_vectors: bool = False) -> Array:
        return points

    @cached_property
    def stated_conditions(self) -> list[tuple[str, Condition]]:
        """Those in `surfaces`, each with the name of its table, and in the user's own terms."""
        groups = {name: group if isinstance(group, list | tuple) else [group] for name, group in self.surfaces.items()}
        return [(name, cast(Condition, condition)) for name, group in groups.items() for condition in group]

    @cached_property
    def conditions(self) -> list[tuple[str, Condition]]:
        """All that act on the fin, as the solvers read them, each with the name that its heat is reported under."""
        fin, conditions = self.fin, []
        face_area = fin.height * fin.finned_length if isinstance(fin, TubeRows) and fin.finned_length else None
        for name, law in self.stated_conditions:
            with under(f"surface.{name}"):
                conditions.append((name, law.in_basic_terms(face_area)))
        conditions += [(name, UnderDevice(device, on=device.on)) for name, device in self.devices.items()]
        return [*conditions, ("base", InTubes(self.tube_side))] if self.tube_side else conditions

    @cached_property
    def heat_rate_names(self) -> list[str]:
        return list(dict.fromkeys([*self.surfaces, *(name for name, _ in self.conditions)]))

    def with_conditions(self, change: Callable[[Condition], Condition]) -> "Problem":
        own = self.conditions[: len(self.stated_conditions)]
        surfaces = {name: [change(law) for table, law in own if table == name] for name in self.surfaces}
        return replace(self, surfaces=surfaces)

    def with_prescribed_roots(self) -> "Problem":
        """Return a coil with its roots at the liquid's inlet temperature, for what concerns its fins and air alone."""
        if not self.tube_side:
            return self
        surfaces = {**self.surfaces, "tube_side": FixedTemperature(self.tube_side.entering_temperature, on="base")}
        return replace(self, fin=cast(TubeRows, self.fin).without_bore(), surfaces=surfaces, tube_side=None)

    def covered_by(self, name: str, condition: Condition) -> tuple[str, ...]:
        """The surfaces that a condition acts on. A weak form with none acts on the volume."""
        return tuple(condition.on or (() if isinstance(condition, WeakForm) else (name,)))

    def covered_in_lower_case(self, name: str, condition: Condition) -> set[str]:
        """For comparing with a built-in shape's names, which may be written in any letter case."""
        return {surface.lower() for surface in self.covered_by(name, condition)}

    @cached_property
    def exposed(self) -> list[tuple[str, Condition]]:
        """The conditions that count towards the efficiency."""
        return [(name, law) for name, law in self.conditions if law.is_exposed]

    @cached_property
    def roots(self) -> list[tuple[str, FixedTemperature]]:
        """The conditions that tie the fin to a given temperature."""
        return [(name, law) for name, law in self.conditions if isinstance(law, FixedTemperature)]

    @cached_property
    def convections(self) -> list[tuple[str, Convection]]:
        return [(name, law) for name, law in self.exposed if isinstance(law, Convection)]

    @property
    def is_a_sink(self) -> bool:
        """Whether air is led along it as along a heat sink, which any solid from a file may be."""
        fin = self.fin
        return isinstance(fin, Sink) or (isinstance(fin, FileFin) and fin.thickness is None and fin.section is None)

    @property
    def sees_itself(self) -> bool:
        """Whether its surfaces can see each other, as those of a rod and of a lone plate cannot."""
        return self.is_a_sink or (isinstance(self.fin, Plate) and bool(self.fin.fin_pitch))

    def fluid_kind(
        self, law: Condition
    ) -> Literal["", "stream", "coil", "gas", "sink", "still", "tubes", "device", "enclosure"]:
        """Return the model of the fluid that a condition brings with it, if its fluid is not simply given."""
        if isinstance(law, InTubes):
            return "tubes"
        if isinstance(law, UnderDevice):
            return "device"
        if isinstance(law, Radiation):
            return "enclosure" if law.view_factors and self.sees_itself else ""
        if not isinstance(law, Convection) or not (law.flow_key or law.capacity_rate):
            return ""
        if self.is_a_sink and law.flow_key:
            return "still" if law.velocity == 0 else "sink"
        if not isinstance(self.fin, TubeRows):
            return "stream"
        return "gas" if law.gas or (isinstance(self.fin, FinnedBank) and not law.fluid) else "coil"

    @cached_property
    def streams(self) -> list[tuple[str, Convection]]:
        """The conditions whose air warms as it flows along x."""
        return [(name, law) for name, law in self.convections if self.fluid_kind(law) in ("stream", "coil", "gas")]

    @property
    def stream(self) -> tuple[str, Convection] | None:
        return self.streams[0] if self.streams else None

    @cached_property
    def sink_air(self) -> tuple[str, Convection] | None:
        """The table that takes a heat sink's h from its velocity."""
        airs = [(name, law) for name, law in self.convections if self.fluid_kind(law) in ("sink", "still")]
        if len(airs) > 1:
            raise InputError(f"surface.{airs[1][0]}.velocity", "a heat sink has one air; give this table an h")
        return airs[0] if airs else None

    @cached_property
    def stations(self) -> list[float]:
        """The places along a coil's flow that its mesh and its air both follow."""
        if not (isinstance(self.fin, TubeRows) and self.stream and self.stream[1].air_side != "laminar") or self.lanes:
            return self.fin.stations() if isinstance(self.fin, Plate) else []
        law = self.stream[1]
        fluid = law.fluid or air(300.0)
        # A rough h will do: the given one, or that of developed laminar flow between the fins.
        h = constant(law.h) or 3.8 * fluid.conductivity / self.fin.gap
        times = np.linspace(0, self.time.output_times[-1], 41) if self.time and variables(law.velocity) else [0.0]
        slowest = min(float(evaluate(law.velocity or 0.0, {"t": t})) for t in times)
        return self.fin.stations_for(fluid.density * fluid.specific_heat * slowest * self.fin.spacing / (2 * h))

    @cached_property
    def circuits(self) -> tuple[Circuit, ...]:
        return self.tube_side.circuits_in(cast(TubeRows, self.fin)) if self.tube_side else ()

    @cached_property
    def lanes(self) -> int:
        """If a coil is solved as a whole, the half pitches of its height after which it repeats. Otherwise 0."""
        if not isinstance(self.fin, TubeRows):
            return 0
        if not (self.tube_side or variables(*(law.velocity for _, law in self.streams)) & {"y", "z"}):
            return 0
        if "y" in self.depends_on or (self.tube_side and len(self.tube_side.passes) > 1):
            return 2 * self.fin.tubes_per_row
        period = period_of(self.circuits, self.fin.tubes_per_row)
        # Where all tubes of a row are alike, the two halves of a pitch are mirror images.
        return 1 if period == 1 else 2 * period

    def fouling_of(self, name: str, condition: Condition) -> tuple[Value | None, list[Condition]]:
        """The resistance of the deposit that a condition acts on, if there is one, and all that act on it."""
        covered = self.covered_in_lower_case(name, condition)
        laws = [law for own, law in self.exposed if own == name and self.covered_in_lower_case(own, law) == covered]
        resistances = [resistance for law in laws if (resistance := law.value_of("fouling"))]
        if len({repr(resistance) for resistance in resistances}) > 1:
            raise InputError(f"surface.{name}.fouling", "is one deposit, so it has one value")
        return (resistances[0], laws) if resistances and condition.is_exposed else (None, [])

    @cached_property
    def is_fouled(self) -> bool:
        return any(law.value_of("fouling") for _, law in self.exposed)

    @property
    def holds_a_temperature(self) -> bool:
        return bool(self.roots)

    @cached_property
    def base_temperature(self) -> Value | None:
        """The one temperature that the problem holds, or None if it holds none or several."""
        held = [law.temperature for _, law in self.roots]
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
    def inputs(self) -> list[Input]:
        """Every physical input, under its key in a case file. The solver's settings and own fields are not such."""
        inputs: list[Input] = []
        for table, part in self.tables_within():
            if not isinstance(part, Solver | ScalarField):
                inputs += part.inputs_under(table)
        return inputs

    @cached_property
    def depends_on(self) -> frozenset[str]:
        """All that any input or condition depends on."""
        if self.fields:
            return frozenset(WeakForm.reads)
        is_buoyant = self.sink_air is not None and (self.sink_air[1].velocity == 0 or bool(self.sink_air[1].duct))
        return variables(*(value for _, value, _ in self.inputs)).union(
            "T" * (is_buoyant or any(self.fluid_kind(law) == "gas" for _, law in self.streams)),
            *(law.reads for _, law in self.conditions),
        )

    def check(self) -> None:
        for key, kind in [
            ("fin", Fin),
            ("material", Material),
            ("solver", Solver),
            ("surfaces", Mapping),
            ("devices", Mapping),
        ]:
            if not isinstance(self.value_of(key), kind):
                raise InputError(key, f"must be a {kind.__name__}, not {self.value_of(key)!r}")
        for key, kind in [("time", Transient), ("tube_side", TubeSide), ("stress", Stress)]:
            if not isinstance(self.value_of(key), kind | None):
                raise InputError(key, f"must be a {kind.__name__}, not {self.value_of(key)!r}")
        if not isinstance(self.probes, dict) or any(isinstance(point, dict) for point in self.probes.values()):
            raise InputError("probes", "must give each point a name: corner = [x, y]")
        object.__setattr__(self, "surfaces", dict(self.surfaces))
        object.__setattr__(self, "regions", dict(self.regions))
        for name, condition in self.stated_conditions:
            if not isinstance(condition, Condition):
                raise InputError(f"surface.{name}", f"must be a condition such as Convection, not {condition!r}")
            if isinstance(condition, FixedTemperature) and condition.collar_conductance is not None:
                self._check_collar(f"surface.{name}.collar_conductance")
        object.__setattr__(self, "devices", dict(self.devices))
        for name, device in self.devices.items():
            if not isinstance(device, Device) or name in self.surfaces:
                raise InputError(f"device.{name}", "must be a Device, with a name that no surface's table has")
        if self.tube_side:
            self._check_tube_side(self.tube_side)
        self._check_roots()
        if self.stress and isinstance(self.fin, Rod | TubeRows | StaggeredFin | LatentStore):
            raise InputError(
                "stress", "is solved for one whole plate or solid, not for a rod, a store or an endless sheet"
            )
        if self.stress and self.solver.method != "fem":
            raise InputError("stress", "is solved by the finite elements only; remove solver.method")
        for name, law in self.convections:
            if law.gas and not isinstance(self.fin, TubeRows):
                raise InputError(f"surface.{name}.gas", "needs a coil or a bank; here, give its properties as a fluid")
        for name, own in self.fields.items():
            if not (isinstance(own, ScalarField) and str(name).isidentifier()) or name in TAKEN:
                raise InputError(f"fields.{name}", f"must be a ScalarField, with a plain name but {', '.join(TAKEN)}")
        for stream in self.streams:
            self._check_stream(*stream)
        if self.sink_air:
            self._check_sink_air(*self.sink_air)
        if self.lanes:
            for name in (name for name, law in self.conditions if self.fluid_kind(law) == "enclosure"):
                raise InputError(
                    f"surface.{name}.view_factors", "are not modelled in a whole coil; remove the radiation"
                )
            cast(TubeRows, self.fin).check_as_a_whole(self.lanes)

    def _check_tube_side(self, side: TubeSide) -> None:
        if not isinstance(self.fin, TubeRows):
            raise InputError(
                "tube_side",
                "needs shape = 'coil' or one like it; on one fin, give the base a temperature and an inside_h",
            )
        for name, _ in self.roots:
            raise InputError(
                f"surface.{name}.temperature",
                "[tube_side] takes the place of the rows' temperatures; remove this table. It has keys of its own for "
                "h, fouling, wall_material and collar_conductance",
            )
        if not self.stream:
            raise InputError("surface", "a coil needs its air: a table on 'faces' with a velocity and an ambient")
        side.check_on(self.fin, bool(self.time))

    def _check_sink_air(self, name: str, air: Convection) -> None:
        if variables(air.velocity) - {"t"}:
            raise InputError(f"surface.{name}.velocity", "may vary in time on a heat sink, but not over its face")
        for key in air.stated().keys() & {"air_side", "correlation", "j", "nusselt", "f", "relative_humidity"}:
            raise InputError(
                f"surface.{name}.{key}", f"does not go with a heat sink's {air.flow_key}; remove one of the two"
            )
        if isinstance(self.fin, Sink) and not self.covered_in_lower_case(name, air) & {"faces", "rest"}:
            raise InputError(f"surface.{name}.on", "must have 'faces' or 'rest', where the air passes the fins")
        if air.velocity == 0 and (air.fluid or isinstance(self.fin, PinSink)):
            raise InputError(f"surface.{name}.velocity", "of 0 is modelled for plate fins in air only; give an h")
        for key in air.stated().keys() & {"h", "duct"} if air.velocity == 0 else ():
            raise InputError(f"surface.{name}.{key}", "does not go with velocity = 0, which is a sink in an open room")

    def _check_collar(self, key: str) -> None:
        if not isinstance(self.fin, Plate) or self.fin.tube_wall or not self.fin.fin_pitch:
            raise InputError(key, "needs a plate fin with fin.pitch or fin.fins_per_inch, and no tube wall")

    def _check_roots(self) -> None:
        """Where the tube is not meshed, its film and its wall are resistances in series with the root."""
        fin = self.fin
        tube = fin.own_tube if isinstance(fin, Plate) and not fin.tube_wall else None
        wall = tube and tube.wall
        if isinstance(fin, Plate) and fin.own_tube and fin.own_tube.webs[0] and not self.tube_side:
            raise InputError("tube.ports", "matter only to the fluid of a [tube_side]; remove them")
        if wall and not isinstance(fin, TubeRows) and not any(law.wall_conductivity for _, law in self.roots):
            raise InputError("tube.wall", "needs model = 'solid' in [fin], or a wall_conductivity on the base")
        for name, law in self.roots:
            given = [key for key in ("inside_h", "wall_conductivity", "fouling") if law.value_of(key)]
            on_tubes = all(
                own == "base" or own.startswith(("tube_", "row_")) for own in self.covered_in_lower_case(name, law)
            )
            if given and tube and not (on_tubes and cast(Plate, fin).fin_pitch):
                raise InputError(
                    f"surface.{name}.{given[0]}",
                    "acts on one pitch of tube, so it needs a tube's surface, and fin.pitch or fin.fins_per_inch",
                )
            if bool(wall and on_tubes) != bool(law.wall_conductivity):
                why = "a solid's wall has region.tube" if fin.value_of("model") == "solid" else "give both or neither"
                raise InputError(f"surface.{name}.wall_conductivity", f"and tube.wall go together on a thin fin; {why}")
        if isinstance(self.fin, TubeRows) and self.exposed and not self.stream:
            raise InputError(f"surface.{self.exposed[0][0]}.velocity", "is missing; a coil needs its face velocity")

    def _check_stream(self, name: str, stream: Convection) -> None:
        key, fin = f"surface.{name}.{stream.flow_key or 'capacity_rate'}", self.fin
        for own in stream.stated().keys() & {"fan", "duct", "orientation"}:
            raise InputError(f"surface.{name}.{own}", "is for a heat sink; here, give the air's velocity alone")
        if stream.flow_key not in (None, "velocity"):
            raise InputError(key, "needs a heat sink, or a coil with its finned_length; here, give the velocity")
        if isinstance(fin, FileFin) and fin.thickness and stream.velocity is None:
            return  # Only the mesh can tell whether it has the groups `leading` and `trailing`.
        passed = {"faces", *(() if isinstance(fin, TubeRows) else map(str.lower, fin.value_of("patches") or ()))}
        if not self.covered_in_lower_case(name, stream) <= passed | (
            {"tube"} if fin.value_of("model") == "solid" else set()
        ):
            raise InputError(key, "an air stream passes the faces only; give the edges a table of their own")
        if isinstance(fin, TubeRows):
            if len(self.streams) > 1:
                raise InputError(
                    f"surface.{self.streams[1][0]}", "is a second air, but a coil has one between its fins"
                )
            if not stream.velocity:
                raise InputError(key, "a coil needs a face velocity above 0")
            return
        if variables(stream.velocity) - {"t"}:
            raise InputError(
                key, "may vary over the face of a coil only; here a capacity_rate or a velocity is uniform"
            )
        if not (isinstance(fin, Plate) and fin.has_inlet_and_outlet):
            raise InputError(
                key,
                "a stream needs an inlet and an outlet, as the shapes coil, plate, rectangular, sheet and file have"
                + "; heat_sink and pin_sink take a velocity too" * (stream.velocity is not None),
            )
        if stream.velocity is not None and not (stream.velocity and fin.fin_pitch):
            raise InputError(key, "must be above 0, and needs fin.pitch or fin.fins_per_inch to give the air's flow")
        if stream.h is None or stream.stated().keys() & {"f", "correlation", "pressure_drop_multiplier"}:
            raise InputError(
                f"surface.{name}.h", "is needed on this shape, which has no correlation; shape = 'coil' has"
            )

    def __repr__(self) -> str:
        lines = (f"    {name}={value!r},\n" for name, value in self.stated().items())
        return f"Problem(\n{''.join(lines)})"
