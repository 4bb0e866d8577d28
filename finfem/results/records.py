"""The records within `Results` that any fin may have. An application's are in its own folder."""

from dataclasses import dataclass

from finfem.arrays import Array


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
