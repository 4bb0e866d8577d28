"""What a solver reports, whatever its method. All values are SI, in kelvin, and for the whole fin."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, SupportsFloat

import numpy as np

from finfem.meshing.field import Field
from finfem.model.values import Array

Progress = Callable[[str, float], None]
"""Is told what is being done, and what share of it is finished."""


@dataclass(frozen=True)
class Temperatures:
    """The mean is by volume."""

    min: float
    mean: float
    max: float


@dataclass(frozen=True)
class Air:
    """An air stream. Its efficiencies are Szücs's ε_L, on the inlet difference, and ε, on the log-mean one."""

    outlet_temperature: float
    inlet_efficiency: float | None
    log_mean_efficiency: float | None
    outlet_humidity_ratio: float | None


@dataclass(frozen=True)
class Wet:
    """Heat leaving the surfaces in moist air (W), the water that condenses (kg/s), and the share that is wet."""

    sensible_heat_rate: float
    latent_heat_rate: float
    condensate_rate: float
    area_fraction: float


@dataclass(frozen=True, eq=False)
class Conductances:
    """W/K. The heat that tube i gives the fin is Σⱼ between[i, j]·(Tᵢ − Tⱼ) + to_air[i]·(Tᵢ − T_air)."""

    tubes: tuple[str, ...]
    between: Array
    to_air: Array
    error: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Results:
    """The results at one time. Those with a default of None exist only for some problems."""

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
    mass: float | None = None
    time: float | None = None
    stored_energy: float | None = None
    surface_efficiency: float | None = None
    fin_efficiency: float | None = None
    root_temperature: float | None = None
    tube_heat_rate: Mapping[str, float] | None = None
    air: Air | None = None
    wet: Wet | None = None
    bodies: Mapping[str, "Results"] | None = None
    joints: Mapping[str, float] | None = None
    _temperatures: Mapping[str, Field] = field(default_factory=dict)
    """By body; a single fin has the name ""."""
    _air: Field | None = None


@dataclass(frozen=True, eq=False)
class ResultSeries:
    """A solver's answer: the results at each output time, and what is costly enough to wait until it is asked for."""

    results: Sequence[Results]
    warnings: Sequence[str] = ()
    shortfall: str | None = None
    """How the tolerance was missed, if it was."""
    settling_time: Callable[[], float | None] | None = None
    conductances: Callable[[], Conductances] | None = None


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


def plain(value: Any) -> Any:
    """As dictionaries, lists and numbers, without the results that the problem does not have."""
    if is_dataclass(value):
        own = fields(Results if isinstance(value, Results) else value)
        items = ((item, getattr(value, item.name)) for item in own if not item.name.startswith("_"))
        return {item.name: plain(found) for item, found in items if found is not None or item.default is not None}
    if isinstance(value, Mapping):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [plain(item) for item in value] if isinstance(value, tuple | list) else value


def flat(value: Any, prefix: str = "") -> dict[str, Any]:
    """The entries of nested dictionaries under dotted keys, as the columns of a table."""
    if not isinstance(value, dict):
        return {prefix.removesuffix("."): value}
    return {key: leaf for name, item in value.items() for key, leaf in flat(item, f"{prefix}{name}.").items()}
