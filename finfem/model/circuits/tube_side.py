"""The fluid in a coil's tubes, as the user states it, and the condition that it is for the fins' roots."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Annotated, Literal

from finfem.errors import InputError, under
from finfem.model import limits
from finfem.model.circuits.layout import Circuit, as_listed, laid_out, require_tubes_exist
from finfem.model.conditions import Condition
from finfem.model.inputs.checked import Checked, Input, require_one_of, require_whole
from finfem.model.inputs.values import Numbers, Table, Value, Where, constant, variables
from finfem.model.properties.fluid import Fluid
from finfem.model.properties.liquids import Liquid, liquid_of
from finfem.model.properties.materials import Material
from finfem.model.quantities import (
    CONTACT,
    MASS_FLOW,
    MULTIPLIER,
    PRESSURE,
    RESISTANCE,
    TEMPERATURE,
    VOLUME_FLOW,
    Key,
)
from finfem.model.shapes.coil import CoilFin

FLOW_KEYS = ("mass_flow", "volume_flow", "outlet_temperature")


@dataclass(frozen=True, repr=False)
class TubeSide(Checked):
    """The liquid in a coil's tubes, and its circuits. It takes the place of the rows' temperatures.

    Args:
        fluid: "water", a glycol by mass such as "ethylene glycol 30 %", or constant properties.
        inlet_temperature: K.
        mass_flow: kg/s, through the whole coil.
        volume_flow: Or m³/s, at the inlet.
        outlet_temperature: Or the K at which it is to leave, from which the flow follows.
        pressure: Pa at the inlet, absolute. With it, a liquid that would boil at that pressure is refused.
        circuits: Their count, or for each its tubes in order, as (row, number) from 1. By default there is one for
            each tube of a row.
        arrangement: With a count, whether the liquid passes the rows against the air or with it.
        h: W/(m² K) on the bore, instead of the correlation's.
        h_multiplier: On the correlation's h, for tuning it to a test, or for tubes with turbulators.
        pressure_drop_multiplier: The same on the pressure drop.
        fouling: m² K/W of a deposit on the bore.
        wall_material: A library name or a `Material`.
        collar_conductance: W/(m² K) of the joint between tube and collar.

    Example:
        >>> TubeSide("propylene glycol 30 %", 278.15, volume_flow=1e-3, circuits=8).liquid.name
        'propylene glycol 30 %'
    """

    fluid: str | Fluid
    inlet_temperature: Annotated[Value, Key(TEMPERATURE, "t")]
    _: KW_ONLY
    mass_flow: Annotated[Value, Key(MASS_FLOW, "t")] | None = None
    volume_flow: Annotated[Value, Key(VOLUME_FLOW, "t")] | None = None
    outlet_temperature: Annotated[float, Key(TEMPERATURE)] | None = None
    pressure: Annotated[float, Key(replace(PRESSURE, example="3 bar", usual=(1e3, 5e7)))] | None = None
    circuits: int | Sequence[Sequence[Sequence[int]]] | None = None
    arrangement: Literal["counterflow", "parallel"] = "counterflow"
    h: Annotated[Value, Key(replace(CONTACT, example="4000 W/(m^2 K)"), "t")] | None = None
    h_multiplier: Annotated[float, Key(MULTIPLIER)] = 1.0
    pressure_drop_multiplier: Annotated[float, Key(MULTIPLIER)] = 1.0
    fouling: Annotated[float, Key(RESISTANCE)] = 0.0
    wall_material: str | Material = "copper"
    collar_conductance: Annotated[float, Key(CONTACT)] | None = None

    @property
    def liquid(self) -> Liquid:
        return liquid_of(self.fluid)

    @property
    def wall(self) -> Material:
        return self.wall_material if isinstance(self.wall_material, Material) else Material(name=self.wall_material)

    @property
    def flow_key(self) -> str:
        """The key that says how much flows."""
        return next(key for key in FLOW_KEYS if self.value_of(key) is not None)

    def circuits_in(self, coil: CoilFin) -> tuple[Circuit, ...]:
        if isinstance(self.circuits, tuple):
            require_tubes_exist(coil, self.circuits)
            return self.circuits
        return laid_out(coil, self.value_of("circuits") or coil.tubes_per_row, self.arrangement == "counterflow")

    def inputs_under(self, prefix: str) -> Iterator[Input]:
        yield from super().inputs_under(prefix)
        yield from self.wall.inputs_under(f"{prefix}.wall_material")

    def check(self) -> None:
        if not isinstance(self.fluid, str | Fluid):
            raise InputError("fluid", "must be a name such as 'water', or its four properties")
        given = [key for key in FLOW_KEYS if self.value_of(key) is not None]
        if len(given) != 1:
            problem = f"says how much flows, and so does {given[0]}" if given else "is missing"
            raise InputError([*given, "mass_flow"][bool(given)], f"{problem}; give one of {', '.join(FLOW_KEYS)}")
        for key in ("inlet_temperature", "outlet_temperature"):
            value = self.value_of(key)
            if known := value.values.tolist() if isinstance(value, Table) else [*filter(None, [constant(value)])]:
                self.liquid.require_liquid(key, min(known), max(known))
        if self.h is not None and self.h_multiplier != 1:
            raise InputError("h_multiplier", "tunes a correlation, but a given h is used as it is; change h instead")
        self._check_circuits()
        self._check_wall()

    def _check_circuits(self) -> None:
        require_one_of("arrangement", self.arrangement, "counterflow", "parallel")
        if isinstance(self.circuits, list | tuple) and self.circuits:
            if self.arrangement != "counterflow":
                raise InputError("arrangement", "is for a count of circuits; listed ones have their own order")
            object.__setattr__(self, "circuits", as_listed(self.circuits))
        elif self.circuits is not None:
            require_whole("circuits", self.circuits, 1, limits.COIL_TUBES)

    def _check_wall(self) -> None:
        if not isinstance(self.wall_material, str | Material):
            raise InputError("wall_material", "must be a library name such as 'copper', or its properties")
        with under("wall_material"):
            wall = self.wall
            if wall.conductivity is None or len(wall.conductivities) > 1:
                raise InputError("conductivity", "must be given, as one value")
            for key, value, _ in wall.inputs_under(""):
                if variables(value) - {"T"} or key == "heat_source":
                    raise InputError(key, "is not modelled so; a tube's wall has k, ρ and c, which may depend on T")

    def check_on(self, coil: CoilFin, in_time: bool) -> None:
        """Refuse what does not fit the coil, or the kind of run."""
        if coil.tube.wall is None:
            raise InputError("tube.wall", "is needed with [tube_side], for the bore; as in wall = '0.3 mm'")
        if coil.rows * coil.tubes_per_row > limits.COIL_TUBES:
            raise InputError("fin.tubes_per_row", f"with [tube_side] a coil may have {limits.COIL_TUBES:,} tubes")
        with under("tube_side"):
            self.circuits_in(coil)
            if not in_time and constant(self.value_of(self.flow_key)) == 0:
                raise InputError(self.flow_key, "must be greater than 0 in a steady state")
            if in_time and self.outlet_temperature:
                raise InputError("outlet_temperature", "gives the flow of a steady state; in time, give the flow")
            for key in ("density", "specific_heat") if in_time else ():
                if self.wall.value_of(key) is None:
                    raise InputError(f"wall_material.{key}", "is needed for a run in time")


@dataclass(frozen=True, repr=False)
class InTubes(Condition):
    """What a `TubeSide` is for the roots: a conductance to a temperature, both of which are solved for."""

    side: TubeSide

    is_root = True

    @property
    def sink(self) -> Value:
        return self.side.inlet_temperature

    @property
    def is_exposed(self) -> bool:
        return False

    def inputs_under(self, prefix: str) -> Iterator[Input]:
        return Checked.inputs_under(self.side, "tube_side")

    def outward_flux(self, T: Numbers, where: Where) -> Numbers:
        return where["conductance"] * (T - where["far_side"])

    def outward_flux_slope(self, T: Numbers, where: Where) -> Numbers:
        return where["conductance"]
