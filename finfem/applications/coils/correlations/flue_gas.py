"""The ranges of the fits in `FlueGas`: its properties, its radiation and its acid dew point."""

from finfem.applications.coils.properties.flue_gas import ATMOSPHERE, KELVIN
from finfem.correlations.ranges import Range, Source

PROPERTIES = Source(
    "the flue gas's tables",
    {
        # The tables begin at 300 K, but the fits through them are smooth enough to reach 0 °C.
        "temperature": Range(273, KELVIN[-1], " K"),
        # They are of dilute gases. The tests compare them with CoolProp's real gases up to this pressure.
        "pressure": Range(0, 10, " atm", ATMOSPHERE),
    },
)
GREY_GASES = Source(
    "Smith, Shen and Friedman (1982)",
    {
        "temperature": Range(600, 2400, " K", label="a mean of"),
        "path": Range(0.001, 10, " atm m", ATMOSPHERE, "the path of H₂O and CO₂ ="),
        "water_share": Range(0.45, 0.7, label="H₂O/(H₂O + CO₂) ="),
        "pressure": Range(0.8, 1.2, " atm", ATMOSPHERE),
    },
)
"""Their fits are for 1 atm and for the gases of oil and of methane, with shares of 1/2 and 2/3.

The spans round those figures are the ones over which the tests compare them with Leckner's.
"""
ACID_DEW_POINT = Source(
    "Verhoff and Banchero's and Okkes's fits",
    {
        "water": Range(0.04, 0.5, " atm", ATMOSPHERE, "H₂O at"),
        "acid": Range(0.1, 100, " µatm", 1e-6 * ATMOSPHERE, "SO₃ at"),
    },
)
"""Their own ranges are not known to us. Within these partial pressures the two agree to about 10 K."""
