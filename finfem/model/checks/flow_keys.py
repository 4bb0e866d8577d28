"""The keys of a `Convection` that describe air which flows through a coil or a heat sink, and which go together.

Only what needs no knowledge of the shape is checked here. The application that reads the keys checks the rest.
"""

from collections.abc import Collection

from finfem.errors import InputError
from finfem.model.inputs.checked import Checked, require_one_of
from finfem.model.inputs.parts import is_part
from finfem.model.inputs.values import variables
from finfem.model.properties.fluid import Fluid

FLOW_KEYS = ("velocity", "volume_flow", "standard_volume_flow", "mass_flow", "fan")
"""Each of these says how much air flows."""
MULTIPLIERS = ("h_multiplier", "pressure_drop_multiplier")
ORIENTATIONS = ("vertical", "fins_up", "fins_down", "sideways")
_SOURCES_OF_H = ("h", "j", "nusselt", "air_side")
_ONLY_FOR_AIR = ("fluid", "relative_humidity", "wet_bulb", "standard_volume_flow")
_ONLY_WITH_A_FLOW = (
    "fluid",
    "gas",
    "duct",
    "orientation",
    "air_side",
    "correlation",
    "j",
    "nusselt",
    "f",
    *MULTIPLIERS,
)


def check_flow_keys(air: Checked, stated: Collection[str]) -> None:
    """Refuse keys that contradict each other, or that would be ignored. `stated` are those that the user has given."""
    _check_types(air)
    if air.value_of("gas"):
        _refuse(_ONLY_FOR_AIR, stated, "is for air, and does not go with a gas, which has its own properties and water")
    if all(air.value_of(key) is None for key in FLOW_KEYS):
        _refuse(_ONLY_WITH_A_FLOW, stated, "matters only with a velocity; give that too, or remove it")
        return

    if air.value_of("capacity_rate") is not None:
        raise InputError("capacity_rate", "follows from the velocity; give one of the two")
    sources = [key for key in _SOURCES_OF_H if key in stated]
    if len(sources) > 1:
        raise InputError(sources[1], f"says where h comes from, and so does {sources[0]}; give one of the two")
    if air.value_of("h") is not None and air.value_of("h_multiplier") != 1:
        raise InputError("h_multiplier", "tunes a correlation, but a given h is used as it is; change h instead")
    if variables(air.value_of("ambient"), air.value_of("relative_humidity")) - {"t"}:
        raise InputError("ambient", "is the inlet's state where there is a velocity, so it may depend only on t")


def _check_types(air: Checked) -> None:
    require_one_of("air_side", air.value_of("air_side"), "correlation", "laminar")
    if not isinstance(air.value_of("fluid"), Fluid | None):
        raise InputError("fluid", "must be a Fluid: its density, viscosity, conductivity and specific_heat")
    parts = {"gas": "a FlueGas: a fuel with its excess_air, or a composition", "fan": "a Fan", "duct": "a Duct"}
    for key, description in parts.items():
        part = air.value_of(key)
        if part is not None and not is_part(part, key):
            raise InputError(key, f"must be {description}")
    require_one_of("orientation", air.value_of("orientation"), *ORIENTATIONS)


def _refuse(keys: Collection[str], stated: Collection[str], message: str) -> None:
    for key in keys:
        if key in stated:
            raise InputError(key, message)
