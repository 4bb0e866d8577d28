"""The words and the symbol that stand for a key of a case, or of its results, on an axis."""

SYMBOLS = {
    "h": "heat transfer coefficient h",
    "conductivity": "conductivity k",
    "thickness": "thickness δ",
    "length": "length L",
    "diameter": "diameter D",
    "fins": "number of fins N",
    "pitch": "fin pitch p",
    "transverse_pitch": "transverse pitch Pₜ",
    "longitudinal_pitch": "longitudinal pitch Pₗ",
    "temperature": "temperature T",
    "ambient": "ambient temperature T∞",
    "velocity": "velocity u",
    "emissivity": "emissivity ε",
    "efficiency": "efficiency η",
    "fin_efficiency": "fin efficiency η",
    "surface_efficiency": "surface efficiency ηₒ",
    "heat_rate": "heat rate Q",
    "capacity": "capacity Q",
    "thermal_resistance": "thermal resistance R",
    "pressure_drop": "pressure drop Δp",
    "mass": "mass m",
    "volume": "volume V",
    "eta_h": "η·h",
}
BY_NAME = {"heat_rate": "heat rate Q through", "tube_heat_rate": "heat rate Q through", "probes": "temperature T at"}
"""These results have a value for each of the user's names."""
EXTREMES = {"min": "least", "mean": "mean", "max": "greatest"}
TABLES = ("fin", "surface", "material", "region", "body", "parameters", "coil", "devices", "device", "stress")
"""Their names say nothing on an axis."""


def label_of(key: str, unit: str = "") -> str:
    """Return a label such as "base temperature T (°C)" for the key surface.base.temperature."""
    words = _in_words(key)
    if not unit:
        return words
    unit = unit.replace("^2", "²").replace("^3", "³")
    return f"{words} ({unit})"


def _in_words(key: str) -> str:
    first, _, name = key.partition(".")
    if first in BY_NAME and name:
        return f"{BY_NAME[first]} {name}"

    surface, _, extreme = name.rpartition(".")
    if first.endswith("temperature") and extreme in EXTREMES:
        words = f"{EXTREMES[extreme]} temperature T"
        return f"{words} of {surface}" if surface else words

    *owners, last = key.split(".")
    is_the_usual_h = last == "h" and owners[1:] in (["air"], ["faces"])
    if is_the_usual_h:
        return SYMBOLS["h"]
    telling = [owner for owner in owners if owner not in TABLES]
    return " ".join([*telling, SYMBOLS.get(last, last)]).replace("_", " ")
