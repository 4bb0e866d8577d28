"""The results at one time, as a user reads them.

This is a front, with no arithmetic of its own. `finfem.heat.results` has an object for each number, and fills it.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from finfem.arrays import Array
from finfem.meshing.cells.field import Field
from finfem.model.assembly import AnyProblem
from finfem.results.records import Air, Temperatures, Wet
from finfem.results.tables import NOT_REPORTED

if TYPE_CHECKING:
    from finfem.applications.coils.results.records import Coil, GapFields, Laminar, TubeFlow
    from finfem.applications.sinks.results.records import FanCurves, Junction
    from finfem.applications.stress.results.records import Stresses, StressFields


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Results:
    """The results at one time. Those with a default of None exist only for some problems.

    Attributes:
        efficiency: The heat through the exposed surfaces, over that heat with the whole fin at its base temperature.
            None unless the problem holds exactly one temperature.
        efficiency_error: Its estimated absolute error.
        effectiveness: That heat, over the heat that the bare base would pass.
        heat_rate: W leaving the fin, by the names of the conditions.
        heat_rate_error: W, the estimated error of any of them.
        temperature: K: `min`, `mean` and `max`.
        probes: K, by name.
        area: m² that are exposed.
        volume: m³.
        unknowns: The size of the discrete problem.
        surface_temperature: K: `min`, `mean` and `max`, by the names of the conditions.
        temperature_error: K, the estimated error of any temperature, where there is no efficiency.
        thermal_resistance: K/W, with one heated surface and one ambient: its mean temperature less the ambient, over
            its heat.
        mass: kg, with a density.
        time: s, in a run in time.
        stored_energy: J, since t = 0.
        melt_fraction: The molten share of what can melt, by volume; in time with its `melt_fraction_error`.
        melting_time: s, when 99 % had melted, if that has happened. `freezing_time` is the same for freezing. Their
            estimated errors are `melting_time_error` and `freezing_time_error`.
        stress: The thermal stress.
        stable: Whether a steady state lasts, where a flux falls as the fin gets warmer.
        surface_efficiency: Of the fin and the bare tube together, with a pitch.
        fin_efficiency: Of a solid, against its `root_temperature`.
        root_temperature: K, the mean over a solid's root.
        tube_heat_rate: W leaving a sheet through each tube.
        air: What becomes of an air stream.
        streams: The same by name, in the place of `air`, where a fin has several.
        fluid_temperature: K, of each unknown of a `FluidSide` of your own, as `SURFACE.UNKNOWN`.
        coil: A coil's capacity, UA and rows.
        tube_side: What becomes of the fluid in its tubes.
        devices: The temperatures of each device.
        laminar: What a solved flow adds to them.
        wet: What condenses from moist air.
        bodies: The results of each body of an assembly.
        joints: W into the rod at each joint.
        fields: The `min`, `mean` and `max` of each field of your own.
        results: Each result of your own, by its name.
        errors: The estimated error of each number, by its dotted key and in its unit. It is 0 for an exact one.
    """

    efficiency: float | None
    efficiency_error: float | None
    effectiveness: float | None
    heat_rate: Mapping[str, float]
    heat_rate_error: float
    temperature: Temperatures
    probes: Mapping[str, float]
    area: float
    volume: float
    unknowns: int
    surface_temperature: Mapping[str, Temperatures] | None = None
    temperature_error: float | None = None
    thermal_resistance: float | None = None
    mass: float | None = None
    time: float | None = None
    stored_energy: float | None = None
    melt_fraction: float | None = None
    melt_fraction_error: float | None = None
    melting_time: float | None = None
    melting_time_error: float | None = None
    freezing_time: float | None = None
    freezing_time_error: float | None = None
    stress: Stresses | None = None
    stable: bool | None = None
    surface_efficiency: float | None = None
    fin_efficiency: float | None = None
    root_temperature: float | None = None
    tube_heat_rate: Mapping[str, float] | None = None
    air: Air | None = None
    streams: Mapping[str, Air] | None = None
    fluid_temperature: Mapping[str, float] | None = None
    coil: Coil | None = None
    tube_side: TubeFlow | None = None
    devices: Mapping[str, Junction] | None = None
    laminar: Laminar | None = None
    wet: Wet | None = None
    bodies: Mapping[str, Results] | None = None
    joints: Mapping[str, float] | None = None
    fields: Mapping[str, Temperatures] | None = None
    results: Mapping[str, float] | None = None
    errors: Mapping[str, float] = field(default_factory=dict, metadata=NOT_REPORTED)
    result_labels: Mapping[str, tuple[str, str]] = field(default_factory=dict, metadata=NOT_REPORTED)
    """The symbol and the unit of each of the user's own results."""
    temperature_fields: Mapping[str, Field] = field(default_factory=dict, metadata=NOT_REPORTED)
    """The field of each body. A single fin has the name ""."""
    own_fields: Mapping[str, Field] = field(default_factory=dict, metadata=NOT_REPORTED)
    exposed_forms: Collection[str] = field(default=(), metadata=NOT_REPORTED)
    """The names of the weak forms that count towards the efficiency."""
    conducting_forms: Collection[str] = field(default=(), metadata=NOT_REPORTED)
    """The names of those that have a heat flux of their own, beside −k∇T."""
    melt_excess: Field | None = field(default=None, metadata=NOT_REPORTED)
    """The temperature above the melting point, which is NaN where nothing can melt."""
    stress_fields: StressFields | None = field(default=None, metadata=NOT_REPORTED)
    stress_course: Array | None = field(default=None, metadata=NOT_REPORTED)
    """Some times of a run, and the greatest stress at them."""
    gap_fields: GapFields | None = field(default=None, metadata=NOT_REPORTED)
    air_field: Field | None = field(default=None, metadata=NOT_REPORTED)
    air_profile: tuple[Array, Array] | None = field(default=None, metadata=NOT_REPORTED)
    """The places x through a coil or along a sink, and the temperature of all the air there, mixed."""
    channel_profile: Array | None = field(default=None, metadata=NOT_REPORTED)
    """The temperature at those places of the air between a sink's fins, if some air bypasses them."""
    fan_curves: FanCurves | None = field(default=None, metadata=NOT_REPORTED)
    lane_temperatures: Array | None = field(default=None, metadata=NOT_REPORTED)
    """For each lane of a whole coil, the values of its temperature field, as a mean along the tubes."""
    wetness: Mapping[str, Field] = field(default_factory=dict, metadata=NOT_REPORTED)
    """For each body in moist air, a field that is positive where water condenses."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solved(Results):
    """The results at one time, with their problem. It is as much of a `Solution` as printing needs."""

    problem: AnyProblem = field(metadata=NOT_REPORTED)


def heat_that_passes(results: Results) -> float:
    """Return the W that pass through the fin: the greater of what leaves it and what enters it."""
    rates = results.heat_rate.values()
    leaving = sum(max(rate, 0.0) for rate in rates)
    entering = sum(max(-rate, 0.0) for rate in rates)
    return max(leaving, entering)
