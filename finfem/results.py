"""What a solver reports, whatever its method. All values are SI, in kelvin, and for the whole fin.

`Results` holds one time, and a `ResultSeries` all output times. The finite elements and FVM-FEM both return a series,
which `Solution` wraps for the user.
"""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, is_dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, SupportsFloat, TypeAlias

import numpy as np

from finfem.arrays import Array
from finfem.lazy import Lazy
from finfem.meshing.cells.field import Field
from finfem.meshing.cells.mesh import Meshes
from finfem.model.assembly import AnyProblem, has_heat_source
from finfem.model.bounds import NO_DIFFERENCE
from finfem.model.conditions import HeatFlux, Power
from finfem.model.inputs.values import evaluate, variables
from finfem.model.problem import Problem

JsonObject: TypeAlias = dict[str, Any]
"""An object as the command line prints it."""
NOT_REPORTED = {"reported": False}
"""Marks a field that is for the package, and stays out of JSON and CSV files."""
Progress = Callable[[str, float], None]
"""Is told what is being done, and what share of it is finished."""


@dataclass(frozen=True)
class Temperatures:
    """The mean is by volume, or on a surface by area."""

    min: float
    mean: float
    max: float


@dataclass(frozen=True)
class Air:
    """What becomes of air that flows. Those with a default of None are for coils and heat sinks.

    Attributes:
        outlet_temperature: K, mixed.
        inlet_efficiency: Szücs's ε_L, on the inlet's temperature difference.
        log_mean_efficiency: His ε, on the log-mean difference.
        outlet_humidity_ratio: kg of water per kg of dry air.
        outlet_relative_humidity: From 0 to 1.
        sensible_ratio: The sensible share of the heat.
        h: W/(m² K), as the correlation has it, or the mean of a given one. A sink's is on the air as it enters,
            and in still air it is that of the channels alone.
        applied_h: W/(m² K): the one with which the finite elements reproduce the correlation. On a sink, the
            mean of the local h.
        reynolds: On the tube's width and the section between the tubes.
        j: Colburn's factor.
        f: Fanning's.
        pressure_drop: Pa.
        pressure_drop_is_dry: Whether it is that of dry fins, even if they are wet.
        pressure_drop_scatter: Pa, from the correlation's.
        pressure_drop_scatter_basis: The measurements that it covers, or that there are none.
        mass_flow: kg/s.
        volume_flow: m³/s through a coil or a duct, at the inlet's state.
        outlet_wet_bulb: K, behind a coil in moist air.
        correlation: Where h comes from.
        radiation_h: W/(m² K) that a flue gas's radiation adds, at the mean temperatures.
        water_dew_point: K, of a flue gas.
        acid_dew_point: K, of one that has sulphur.
        bypass: The share of a duct's air that does not leave through the far end of a sink's fins.
        temperature_scatter: The most K by which a sink's metal or a junction is uncertain, because its air is. In a run
            in time, that of the worst moment. It is None if a junction may run away.
        temperature_scatter_basis: The measurements that it covers, or that there are none.
    """

    outlet_temperature: float
    inlet_efficiency: float | None
    log_mean_efficiency: float | None
    outlet_humidity_ratio: float | None
    outlet_relative_humidity: float | None = None
    sensible_ratio: float | None = None
    h: float | None = None
    applied_h: float | None = None
    reynolds: float | None = None
    j: float | None = None
    f: float | None = None
    pressure_drop: float | None = None
    pressure_drop_is_dry: bool | None = None
    pressure_drop_scatter: float | None = None
    mass_flow: float | None = None
    correlation: str | None = None
    volume_flow: float | None = None
    outlet_wet_bulb: float | None = None
    radiation_h: float | None = None
    water_dew_point: float | None = None
    acid_dew_point: float | None = None
    bypass: float | None = None
    temperature_scatter: float | None = None
    temperature_scatter_basis: str | None = None
    pressure_drop_scatter_basis: str | None = None


@dataclass(frozen=True)
class Stresses:
    """The greatest von Mises stress in Pa, its estimated `error`, and the point in m `at` which it is.

    At a sharp inner corner it is the stress `linearised` through the wall. In time, the peak is the greatest up to
    then. `probes` has the von Mises stress at each. The greatest displacement and its estimated error are in m.
    """

    max_von_mises: float
    error: float
    at: Sequence[float]
    max_displacement: float
    probes: Mapping[str, float]
    linearised: float | None = None
    peak_von_mises: float | None = None
    peak_time: float | None = None
    displacement_error: float = 0.0


class StressFields(NamedTuple):
    """The components of the `displacement` and the six of the `stress`, on the part that is meshed and in its axes."""

    displacement: Sequence[Field]
    stress: Sequence[Field]


@dataclass(frozen=True)
class Junction:
    """A device's temperatures in K, and its `power` in W. In time, the peak is the greatest up to then."""

    junction_temperature: float
    case_temperature: float
    power: float
    peak_junction_temperature: float | None = None


class FanCurves(NamedTuple):
    """A fan's curve in the air that it moves, and the `power` of the flow that the sink's loss goes as."""

    volume_flow: Array
    pressure: Array
    power: float


@dataclass(frozen=True)
class Coil:
    """A coil's data sheet, beside what `Air` and `Wet` have.

    Attributes:
        capacity: W between the tubes and the air, whichever way.
        capacity_scatter: W, from the scatter of the correlations.
        ua: W/K: the sensible heat over the mean difference between the tubes and the air.
        row_heat_rate: W leaving the fins through each row's tubes.
        row_share: Of the capacity. A row that works against the others has a negative one.
        heat_between_rows: In a steady state, the W that the fins conduct from each row to the next one downstream.
        row_hottest_fin: K, in a bank or in flue gas.
        row_coldest_tube: K, on the tubes' outside.
        fin_limit: The K that the fins may reach, if that is known.
        capacity_scatter_basis: The measurements that the capacity's scatter covers, or that there are none.
    """

    capacity: float
    capacity_scatter: float | None
    ua: float | None
    row_heat_rate: Mapping[str, float]
    row_share: Mapping[str, float] | None
    heat_between_rows: Mapping[str, float] | None = None
    row_hottest_fin: Mapping[str, float] | None = None
    row_coldest_tube: Mapping[str, float] | None = None
    fin_limit: float | None = None
    capacity_scatter_basis: str | None = None


@dataclass(frozen=True)
class CircuitFlow:
    """The fluid in one circuit. Its velocity, Reynolds number and h are means over the tubes.

    Attributes:
        outlet_temperature: K.
        mass_flow: kg/s.
        pressure_drop: Pa, with the bends and the headers' ends.
        velocity: m/s.
        reynolds: On the bore's hydraulic diameter.
        h: W/(m² K) on the bore.
        heat_rate: W that the fluid carries away, which is negative where it gives heat.
        outlet_quality: Of a refrigerant below its critical pressure, as are the next three. It is from 0 to 1.
        superheat: K above the dew point at the outlet, or 0.
        subcooling: K below the bubble point there, or 0.
        saturation_drop: The K of saturation temperature that the pressure drop costs.
        charge: kg of a refrigerant, in the tubes and their bends.
        phase_starts: The m of tube from the inlet at which `vapour`, `two_phase` and `liquid` begin, if they do.
    """

    outlet_temperature: float
    mass_flow: float
    pressure_drop: float
    velocity: float
    reynolds: float
    h: float
    heat_rate: float
    _: KW_ONLY
    outlet_quality: float | None = None
    superheat: float | None = None
    subcooling: float | None = None
    saturation_drop: float | None = None
    charge: float | None = None
    phase_starts: Mapping[str, float] | None = None
    tube_temperatures: Sequence[float] = field(default=(), repr=False, metadata=NOT_REPORTED)
    """The fluid's mean in each tube, in the order of the flow."""
    start: tuple[int, float] = field(default=(0, 0.0), repr=False, metadata=NOT_REPORTED)
    """The tubes that it has passed before, and the temperature with which it enters."""


@dataclass(frozen=True)
class TubeFlow(CircuitFlow):
    """The same for all circuits together, once they have mixed.

    Attributes:
        inlet_temperature: K.
        volume_flow: m³/s at the inlet.
        circuits: Each by itself.
        inlet_pressure: Pa, if it is known.
        pressure_drop_scatter: Pa, from the correlations'.
        pressure_drop_scatter_basis: The measurements that it covers, or that there are none.
    """

    inlet_temperature: float
    volume_flow: float
    circuits: Sequence[CircuitFlow]
    inlet_pressure: float | None = None
    pressure_drop_scatter: float | None = None
    pressure_drop_scatter_basis: str | None = None


@dataclass(frozen=True)
class Laminar:
    """What the solved flow between a coil's fins adds.

    Attributes:
        row_h: W/(m² K), by row: the mean of the local h over its fins and collars.
        uniform_h_efficiency: What the fin's efficiency would be if `air.h` held everywhere.
        pressure_drop_error: Pa, estimated.
        energy_imbalance: The heat that the air carries off over that which the walls lose, less 1.
        mass_imbalance: The flow at the outlet over that at the inlet, less 1.
        unknowns: Of the flow.
    """

    row_h: Mapping[str, float]
    uniform_h_efficiency: float | None
    pressure_drop_error: float
    energy_imbalance: float
    mass_imbalance: float
    unknowns: int


@dataclass(frozen=True, eq=False)
class GapFields:
    """The air in half a gap: arrays by node of the `plane` and by height. `h` is the local one on the fin."""

    plane: Field
    heights: Array
    """Their distances in m from the fin's mid-plane."""
    velocity: Array
    pressure: Array
    temperature: Array
    h: Field


@dataclass(frozen=True)
class Wet:
    """Heat leaving the surfaces in moist air (W), the water that condenses (kg/s), and the share that is wet."""

    sensible_heat_rate: float
    latent_heat_rate: float
    condensate_rate: float
    area_fraction: float


@dataclass(frozen=True, eq=False)
class Conductances:
    """The conductances in W/K. Tube i gives the fin Σⱼ between[i, j]·(Tᵢ − Tⱼ) + to_air[i]·(Tᵢ − T_air)."""

    tubes: tuple[str, ...]
    between: Array
    to_air: Array
    error: float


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
    bodies: Mapping[str, "Results"] | None = None
    joints: Mapping[str, float] | None = None
    fields: Mapping[str, Temperatures] | None = None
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


class Reduction(NamedTuple):
    """How a whole coil is discretised: its `segments` along the tubes, and the `reach` of its macro-elements."""

    segments: int = 1
    reach: tuple[float, float] = (0.015, 0.015)


UNREFINED = Reduction()


@dataclass(frozen=True, eq=False)
class Discretisation:
    """What the adaptive loop chose for a problem. A solution keeps it, since it is small beside the system."""

    meshes: Meshes
    order: int
    tolerance: float
    reduction: Reduction = UNREFINED
    initial: Array | None = None
    """The unknowns before a run in time."""


@dataclass(frozen=True, eq=False)
class ResultSeries:
    """A solver's answer: the results at each output time, and what is costly enough to wait until it is asked for."""

    results: Sequence[Results]
    warnings: Sequence[str] = ()
    shortfall: str | None = None
    """How the tolerance was missed, if it was."""
    settling_time: Callable[[], float | None] | None = None
    conductances: Callable[[], Conductances] | None = None
    discretisation: Discretisation | None = None
    make_course: Callable[[], Sequence[Results]] | None = None

    @cached_property
    def course(self) -> Sequence[Results]:
        """A run in time from t = 0 on, at times close enough to be joined by lines."""
        return self.make_course() if self.make_course else ()


class OwnResult(NamedTuple):
    """A user's function of the solution, as a function of what a solution is made of."""

    name: str
    of: Callable[[AnyProblem, ResultSeries], object]


def time_to_settle(distances: Iterable[tuple[float, SupportsFloat]], rest: float) -> float | None:
    """When the distance from the steady state falls below 1 % of its peak for good. No data change after `rest`."""
    seen = []
    for t, distance in distances:
        seen.append((t, float(distance)))
        threshold = max(0.01 * max(far for _, far in seen), 1e-9)
        if t >= rest and seen[-1][1] <= threshold:
            last = max((i for i, (_, far) in enumerate(seen) if far > threshold), default=None)
            if last is None:
                return 0.0
            (early, far), (late, near) = seen[last : last + 2]
            return early + (late - early) * math.log(far / threshold) / math.log(far / max(near, 1e-300))
    return None


def plain(value: object) -> Any:
    """As dictionaries, lists and numbers, without the results that the problem does not have."""
    if is_dataclass(value):
        reported = (item for item in fields(Results if isinstance(value, Results) else value) if not item.metadata)
        items = ((item, getattr(value, item.name)) for item in reported)
        return {item.name: plain(entry) for item, entry in items if entry is not None or item.default is not None}
    if isinstance(value, Mapping):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [plain(item) for item in value] if isinstance(value, tuple | list | Lazy) else value


def flat(value: object, prefix: str = "") -> JsonObject:
    """The entries of nested dictionaries under dotted keys, as the columns of a table. Lists of them are left out."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return {}
    if not isinstance(value, dict):
        return {prefix.removesuffix("."): value}
    return {key: leaf for name, item in value.items() for key, leaf in flat(item, f"{prefix}{name}.").items()}


def with_errors_against(results: Results, truth: Results) -> Results:
    """Return the results with their distance from a converged solution as their errors."""
    heat = max((abs(rate - truth.heat_rate[name]) for name, rate in results.heat_rate.items()), default=0.0)
    efficiency = None
    if results.efficiency is not None and truth.efficiency is not None:
        efficiency = abs(results.efficiency - truth.efficiency) + (truth.efficiency_error or 0.0)
    results = replace(results, efficiency_error=efficiency, heat_rate_error=heat + truth.heat_rate_error)
    if results.melt_fraction is not None and truth.melt_fraction is not None:
        melt = abs(results.melt_fraction - truth.melt_fraction) + (truth.melt_fraction_error or 0.0)
        results = replace(results, melt_fraction_error=melt)
    if truth.temperature_error is None:
        return results
    distance = np.abs(np.subtract(reported_temperatures(results), reported_temperatures(truth))).max()
    return replace(results, temperature_error=float(distance) + truth.temperature_error)


def reported_temperatures(results: Results) -> list[float]:
    ranges = [results.temperature, *(results.surface_temperature or {}).values()]
    return [*results.probes.values(), *(T for each in ranges for T in (each.min, each.mean, each.max))]


def thermal_resistance(
    problem: Problem, heat_rate: Mapping[str, float], surfaces: Mapping[str, Temperatures], t: float
) -> float | None:
    """Return it in K/W, if one table brings the heat, and all the others give it to one temperature."""
    givers = {name for name, law in problem.conditions if isinstance(law, HeatFlux | Power)}
    givers = givers or {name for name, _ in problem.roots}
    sinks = [law.sink for name, law in problem.conditions if name not in givers]
    if len(givers) != 1 or has_heat_source(problem) or None in sinks or variables(*sinks) - {"t"}:
        return None
    [name], ambients = givers, {float(evaluate(sink, {"t": t})) for sink in sinks}
    shares_its_table = any(own == name for own, _ in problem.exposed)
    if len(ambients) != 1 or shares_its_table or name not in surfaces:
        return None
    difference = surfaces[name].mean - ambients.pop()
    return -difference / heat_rate[name] if abs(difference) > NO_DIFFERENCE and heat_rate[name] else None
