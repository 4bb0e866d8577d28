"""The material library. Each entry is known over the range of its tables, and leaving it gives a warning."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from finfem.model.inputs.formula import Formula
from finfem.model.inputs.values import Table, Varying

Property: TypeAlias = Varying | float | tuple[float, float]
"""A property of a material. Only a melting range is a pair."""


@dataclass(frozen=True)
class Entry:
    """One material of the library, in SI, with the `source` of its numbers."""

    conductivity: Varying | float
    density: float
    specific_heat: Varying | float
    source: str
    hottest: float | None = None
    """The usual limit in K at a fin's tip, where a steel begins to scale. It is a rule of thumb."""
    further: Mapping[str, Property] = field(default_factory=dict)
    """Its keys that concern melting or stress."""

    @property
    def properties(self) -> dict[str, Property]:
        """Its values, by the names of the fields of `Material`."""
        return {
            "conductivity": self.conductivity,
            "density": self.density,
            "specific_heat": self.specific_heat,
            **self.further,
        }


INCROPERA = "Incropera et al., Fundamentals of Heat and Mass Transfer, table A.1"
HANDBOOK = f"{INCROPERA}; c from the Mechanical Engineers' Handbook, vol. 4, Heat-Transfer Fundamentals, table 1"
JANAF = f"{INCROPERA}; c from the NIST-JANAF tables, second-hand"
ALLOYS = "k and ρ at room temperature from tubingchina.com, Physical Properties of Aluminium Alloys; c of aluminium"
SINK_ALLOYS = "makers' values at room temperature, second-hand"
TWO_PHASE = "the k from which the maker Celsia starts, second-hand; ρ and c are our estimate for a hollow copper part"
BTU_INCH = 0.1442279  # W/(m K) in one Btu in/(ft² h °F)
POUND_PER_CUBIC_INCH = 27679.9
KELVIN = (100, 200, 300, 400, 600, 800, 1000, 1200)
# The source starts at 300 K for carbon steel; the first point continues its first interval.
STEEL_KELVIN = (250, 300, 400, 600, 800, 1000)
THERMOPOWER = "the Modelica library ThermoPower"
SA_106_KELVIN = (273.15, 366.15, 477.15, 589.15, 700.15, 755.15, 811.15)
P12_KELVIN = (273.15, 373.15, 473.15, 573.15, 673.15, 773.15, 823.15)
STEEL_HEAT = Table(T=STEEL_KELVIN, values=[407.5, 434, 487, 559, 685, 1169])


def _series(values: Sequence[float]) -> Table:
    """Return a table of values at the temperatures of the source's columns."""
    return Table(T=KELVIN[: len(values)], values=values)


def _one_value(conductivity: float, coldest: float) -> Table:
    """Return a constant k that is known from `coldest` to 400 K.

    An alloy's k falls in the cold, the more so the less pure it is. `coldest` is where it has fallen by about 3 %, by
    NIST's cryogenic fits for 1100, 3003 and 6061. 8011 is taken to be like 3003, and 5052 like 6061.
    """
    return Table(T=[coldest, 400], values=[conductivity, conductivity])


def _by_celsius(values: Mapping[int, float], unit: float) -> Table:
    """Return a table in SI from values by °C. `unit` is the size of their unit in SI."""
    kelvin = [273.15 + celsius for celsius in values]
    in_si = [unit * value for value in values.values()]
    return Table(T=kelvin, values=in_si)


def _alloy(conductivity: float, density: float, coldest: float) -> Entry:
    """Return an aluminium alloy from its k in Btu in/(ft² h °F) and its ρ in lb/in³."""
    return Entry(
        conductivity=_one_value(round(conductivity * BTU_INCH), coldest),
        density=round(density * POUND_PER_CUBIC_INCH, -1),
        specific_heat=903.0,
        source=ALLOYS,
    )


LIBRARY = {
    "aluminium": Entry(
        _series([302, 237, 237, 240, 231, 218]), 2702.0, _series([482, 798, 903, 949, 1033, 1146]), INCROPERA
    ),
    "aluminium-1100": _alloy(1520, 0.098, coldest=200),
    "aluminium-3003": _alloy(1200, 0.099, coldest=250),
    "aluminium-5052": _alloy(960, 0.097, coldest=273),
    "aluminium-6061": _alloy(1160, 0.098, coldest=273),
    "aluminium-8011": Entry(_one_value(210, coldest=250), 2700.0, 900.0, "MakeItFrom.com, 8011A-H16, room temperature"),
    "aluminium-6063": Entry(_one_value(209, coldest=273), 2700.0, 900.0, f"{SINK_ALLOYS}; temper T5. Others give 200"),
    "aluminium-1050": Entry(_one_value(229, coldest=200), 2710.0, 900.0, SINK_ALLOYS),
    "aluminium-a380": Entry(_one_value(96.2, coldest=273), 2740.0, 963.0, SINK_ALLOYS),
    "aluminium-adc12": Entry(_one_value(92, coldest=273), 2700.0, 963.0, SINK_ALLOYS),
    "copper-c110": Entry(_one_value(391, coldest=250), 8900.0, 385.0, SINK_ALLOYS),
    "heat-pipe": Entry(Table(T=[283, 400], values=[6000, 6000]), 4000.0, 450.0, TWO_PHASE),
    "vapour-chamber": Entry(Table(T=[283, 400], values=[6000, 6000]), 4000.0, 450.0, TWO_PHASE),
    "copper": Entry(
        _series([482, 413, 401, 393, 379, 366, 352, 339]),
        8933.0,
        _series([252, 356, 385, 397, 417, 433, 451, 480]),
        INCROPERA,
    ),
    "carbon-steel": Entry(
        Table(T=STEEL_KELVIN, values=[62.4, 60.5, 56.7, 48.0, 39.2, 30.0]),
        7854.0,
        STEEL_HEAT,
        f"{INCROPERA}, plain carbon steel; extrapolated below 300 K",
        hottest=727.15,
    ),
    "15mo3": Entry(
        Formula("42.773 + 4.42e-2*T - 9.59e-5*T**2 + 4.0e-8*T**3", domain=("T", 273.15, 923.15)),
        7854.0,
        STEEL_HEAT,
        "k from Taler and Taler, Archives of Thermodynamics 35 (2014), who use it from 250 to 650 °C; "
        "ρ and c of carbon-steel",
        hottest=773.15,
    ),
    "stainless-steel": Entry(
        _series([9.2, 12.6, 14.9, 16.6, 19.8, 22.6, 25.4, 28.0]),
        7900.0,
        _series([272, 402, 477, 515, 557, 582, 611, 640]),
        f"{INCROPERA}, AISI 304",
        hottest=1088.15,
    ),
    "sa-106": Entry(
        Table(T=SA_106_KELVIN, values=[62.9, 60.31, 54.68, 48.97, 43.96, 41.18, 39.11]),
        7854.0,
        Table(T=SA_106_KELVIN, values=[473.6, 494.1, 526.3, 556.9, 608.8, 665.3, 684.6]),
        f"{THERMOPOWER}, grade B, extrapolated below 21 °C; ρ of carbon-steel",
        hottest=727.15,
    ),
    "13crmo4-5": Entry(
        Table(T=P12_KELVIN, values=[41.8, 42.2, 41.4, 39.7, 37.4, 35.0, 34.0]),
        7854.0,
        Table(T=P12_KELVIN, values=[426.9, 477.2, 523.3, 560.9, 602.8, 657.2, 690.7]),
        f"{THERMOPOWER}, SA-335 P12, extrapolated below 25 °C; ρ of carbon-steel",
        hottest=823.15,
    ),
    "stainless-409": Entry(
        Table(T=[273.15, 873.15], values=[25.0, 25.0]),
        7700.0,
        460.0,
        "EN 10088-1 at 20 °C, second-hand; k is kept, because that of the like grade 430 changes by 8 % up to 500 °C",
        hottest=866.15,
    ),
    "iron": Entry(
        _series([134, 94.0, 80.2, 69.5, 54.7, 43.3, 32.8, 28.3]),
        7870.0,
        # The source skips 200 K, where a straight line is 14 % low. 386 lies on a Debye curve through its neighbours.
        Table(T=[100, 200, 300, 600], values=[216, 386, 447, 574]),
        HANDBOOK,
    ),
    "nickel": Entry(
        _series([164, 107, 90.7, 80.2, 65.6, 67.6, 71.8, 76.2]),
        8900.0,
        Table(  # The peak is at the Curie point.
            T=[100, 200, 250, 300, 400, 500, 600, 631, 700, 800, 1000, 1200],
            values=[232, 383, 416, 443, 485, 529, 594, 679, 525, 528, 549, 574],
        ),
        JANAF,
    ),
    "zinc": Entry(_series([117, 118, 116, 111, 103]), 7140.0, _series([298, 368, 389, 403, 437]), JANAF),
}
RUBITHERM = "Rubitherm's data sheet, second-hand from slPCMlib; ρ of the solid, and the range in which most of it melts"
BUILDINGS = "the Modelica Buildings library"


def _melts(k: float, rho: float, c: float, latent: float, melting: Property, source: str) -> Entry:
    """Return a phase-change material, with its latent heat and its melting point or range."""
    return Entry(k, rho, c, source, further={"latent_heat": latent, "melting": melting})


LIBRARY |= {
    "rt28hc": _melts(0.2, 880.0, 2000.0, 220e3, (299.65, 301.65), RUBITHERM),
    "rt35hc": _melts(0.2, 880.0, 2000.0, 215e3, (307.15, 309.15), RUBITHERM),
    "rt64hc": _melts(0.2, 880.0, 2000.0, 237e3, (334.15, 338.15), RUBITHERM),
    "salt-hydrate-22": _melts(0.7, 1620.0, 1450.0, 150e3, (295.15, 296.15), f"{BUILDINGS}, PCM22_a"),
    "salt-hydrate-58": _melts(0.584, 1360.0, 3150.0, 226e3, (328.15, 332.15), f"{BUILDINGS}, PCM58_a"),
    "carbonate-710": _melts(1.73, 2400.0, 1670.0, 163e3, 983.15, "the Modelica library SolarTherm, PCM_710"),
}
LIBRARY["p235gh"] = replace(LIBRARY["sa-106"], source="as sa-106, which is a like steel")
LIBRARY["sa-335-p12"] = LIBRARY["13crmo4-5"]

ROOM = 293.15
"""K. The library's expansions are means from this temperature, as the handbooks' are."""


class _Elastic(NamedTuple):
    """A steel's E in GPa and its mean expansion in 1e-6/K, each by °C."""

    moduli: dict[int, float]
    expansions: dict[int, float]


_ELASTIC = {
    "sa-106": _Elastic(
        {0: 192.3, 93: 191, 204: 186.1, 316: 177.2, 427: 161.3, 538: 137.3},
        {0: 10.93, 21: 10.93, 93: 11.48, 204: 12.28, 316: 13.01, 427: 13.77, 538: 14.35},
    ),
    "sa-335-p12": _Elastic(
        {0: 205, 25: 205, 100: 200, 200: 193, 300: 187, 400: 179, 550: 164.8},
        {0: 10.49, 50: 10.49, 200: 12.14, 300: 13.02, 400: 13.74, 550: 14.5},
    ),
    "13crmo4-5": _Elastic(
        {0: 210, 20: 210, 300: 185, 400: 175, 500: 165},
        {0: 11.1, 100: 11.1, 200: 12.1, 300: 12.9, 400: 13.5, 500: 13.9, 600: 14.1},
    ),
    "15mo3": _Elastic(
        {0: 210, 20: 210, 300: 185, 400: 175, 500: 165},
        {0: 11.1, 100: 11.1, 200: 12.1, 300: 12.9, 400: 13.5, 500: 13.9},
    ),
    "stainless-steel": _Elastic(
        {0: 200, 20: 200, 200: 186, 400: 172, 500: 165},
        {0: 16, 100: 16, 200: 16.5, 300: 17, 400: 17.5, 500: 18},
    ),
}
"""These are second-hand from the Modelica libraries ThermoPower (the first two) and ClaRa, which has one set for the
next two. The first values are kept down to 0 °C. Like steels can differ by 8 % in α alone, so none has another's."""
WITH_ELASTIC_DATA = list(_ELASTIC)
_EXPANSIONS = {name: _by_celsius(steel.expansions, 1e-6) for name, steel in _ELASTIC.items()}


def _with_elastic_data(name: str) -> Entry:
    further: dict[str, Property] = {
        "youngs_modulus": _by_celsius(_ELASTIC[name].moduli, 1e9),
        "expansion": _EXPANSIONS[name],
        "poissons_ratio": 0.3,
    }
    return replace(LIBRARY[name], further=further)


LIBRARY |= {name: _with_elastic_data(name) for name in WITH_ELASTIC_DATA}


def is_library_expansion(expansion: object) -> bool:
    """Return whether this is one of the library's tables of expansion.

    It is told by its numbers, so that the table keeps its meaning when it is copied, or saved and read again.
    """
    if not isinstance(expansion, Table) or expansion.variable != "T":
        return False
    given = np.array([expansion.points, expansion.values])
    for table in _EXPANSIONS.values():
        known = np.array([table.points, table.values])
        if known.shape == given.shape and np.allclose(known, given, rtol=1e-9, atol=0):
            return True
    return False


_OTHER_NAMES = {
    "15mo3": "16mo3",
    "carbon-steel": "steel",
    "stainless-steel": "stainless aisi-304 304",
    "stainless-409": "409 aisi-409",
    "sa-106": "sa-106-b sa-106b",
    "sa-335-p12": "p12 t12",
    "aluminium-6063": "6063 6063-t5 aluminium-6063-t5",
    "aluminium-6061": "6061 6061-t6 aluminium-6061-t6",
    "aluminium-1050": "1050 1050a aluminium-1050a",
    "aluminium-a380": "a380",
    "aluminium-adc12": "adc12",
    "copper-c110": "c110",
    "vapour-chamber": "vapor-chamber",
}
SPELLINGS = {other: name for name, others in _OTHER_NAMES.items() for other in others.split()}
"""The library's name for each other name by which a material is known."""
