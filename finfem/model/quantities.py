"""Physical quantities, and the keys that hold them.

Each input is declared once, as a field annotated with a `Key`. Its checks, its name and units in a case file, and its
line in the report all come from that declaration.
"""

import dataclasses
import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias, TypeGuard

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.errors import InputError
from finfem.model.inputs.values import Function, Table, Value, Varying, constant


@dataclass(frozen=True)
class Quantity:
    """A physical kind of input, with the values that are possible and those that are usual.

    Args:
        unit: Its SI unit, such as "W/(m^2 K)", or "" for a plain number. A case may use any unit of its kind.
        example: A typical value as a case file would write it, for messages and `finfem new`.
        least: Smaller values are refused.
        most: Larger values are refused.
        positive: Whether 0 is refused too.
        usual: Outside this range a value gets a warning that its unit may be missing.
        gauge_zero: For a pressure, its value where a gauge shows 0: one atmosphere if it is absolute, and 0 if it is a
            difference. Without it, units such as barg are refused.
    """

    unit: str
    example: str
    least: float = -math.inf
    most: float = math.inf
    positive: bool = False
    usual: tuple[float, float] = (-math.inf, math.inf)
    gauge_zero: float | None = None

    def allows(self, value: Numbers) -> Array | bool:
        """Return whether each value is possible. One that is not finite never is."""
        is_large_enough = value > 0 if self.positive else value >= self.least
        is_finite = (value < math.inf) & (value > -math.inf)
        return is_large_enough & (value <= self.most) & is_finite

    def show(self, value: float) -> str:
        """Return a value with its SI unit, for a message."""
        return f"{value:.6g} {self.unit}".strip()

    def demand(self, value: float) -> str:
        """Say what is wrong with a value that is not allowed."""
        if not math.isfinite(value):
            return f"must be a finite number, not {value}"
        if value > self.most:
            return f"must be at most {self.show(self.most)}, not {self.show(value)}"
        if self.positive:
            return f"must be greater than 0, not {self.show(value)}"
        return f"must be at least {self.show(self.least)}, not {self.show(value)}"

    def __reduce__(self) -> str | tuple[type, tuple[object, ...]]:
        """The quantities below are told apart by identity, which they keep on the way to another process."""
        for name, value in globals().items():
            if value is self:
                return name
        return Quantity, dataclasses.astuple(self)


SMALLEST = 1e-40
"""Products of smaller numbers would underflow."""

SIZE = Quantity("m", "9.52 mm", least=1e-9, most=1e6, usual=(1e-6, 3.0))
SIZE_OR_ZERO = Quantity("m", "0.5 mm", least=0, most=1e6, usual=(0, 3.0))
UNIT = Quantity("m", "mm", least=1e-9, most=1e6)
POSITION = Quantity("m", "-4 mm", least=-1e6, most=1e6)
AREA = Quantity("m^2", "20 mm^2", least=0, most=1e12)
ANGLE = Quantity("rad", "45 deg")
TEMPERATURE = Quantity("K", "100 degC", least=0, most=1e5, usual=(0, 3500))
TEMPERATURE_DIFFERENCE = Quantity("K", "0.1 K")
POWER = Quantity("W", "4.9 W", least=-1e15, most=1e15)
DURATION = Quantity("s", "10 s", positive=True, most=1e15)
CONDUCTIVITY = Quantity("W/(m K)", "204 W/(m K)", least=0, most=1e15, usual=(1e-3, 1e5))
DENSITY = Quantity("kg/m^3", "2700 kg/m^3", positive=True, most=1e15, usual=(20, 25e3))
SPECIFIC_HEAT = Quantity("J/(kg K)", "900 J/(kg K)", positive=True, most=1e15, usual=(20, 2e4))
HEAT_SOURCE = Quantity("W/m^3", "2 MW/m^3", least=-1e20, most=1e20)
HEAT_FLUX = Quantity("W/m^2", "500 W/m^2", least=-1e15, most=1e15)
FILM = Quantity("W/(m^2 K)", "60 W/(m^2 K)", least=0, most=1e15, usual=(0, 1e6))
CONTACT = Quantity("W/(m^2 K)", "10 kW/(m^2 K)", positive=True, most=1e15)
RESISTANCE = Quantity("m^2 K/W", "1e-4 m^2 K/W", least=0, most=1e15)
CAPACITY_RATE = Quantity("W/(m K)", "3.6 W/(m K)", positive=True, most=1e15)
PRESSURE = Quantity("Pa", "101.325 kPa", positive=True, most=1e9, usual=(1e4, 1e7), gauge_zero=101325.0)
PRESSURE_DROP = Quantity("Pa", "25 Pa", least=0, most=1e9, gauge_zero=0.0)
VELOCITY = Quantity("m/s", "2 m/s", least=0, most=1e3, usual=(0, 40))
MASS_FLOW = Quantity("kg/s", "0.5 kg/s", least=0, most=1e6)
VOLUME_FLOW = Quantity("m^3/s", "2 m^3/h", least=0, most=1e6)
STANDARD_FLOW = Quantity("m^3/s", "2000 scfm", least=0, most=1e6)
ALTITUDE = Quantity("m", "1500 m", least=-500, most=11e3)
VISCOSITY = Quantity("Pa s", "1.85e-5 Pa s", positive=True, most=1e6, usual=(0, 1e3))
FLUID_DENSITY = Quantity("kg/m^3", "1.2 kg/m^3", positive=True, most=1e6)
LATENT_HEAT = Quantity("J/kg", "200 kJ/kg", least=0, most=1e9, usual=(2e3, 1e7))
MODULUS = Quantity("Pa", "190 GPa", positive=True, most=1e14, usual=(5e8, 1.3e12))
"""A metal's modulus that is a thousand times too low is below the usual ones, which begin at that of PTFE."""
EXPANSION = Quantity("1/K", "13e-6 /K", least=-1, most=1, usual=(-1e-4, 1e-3))
POISSON = Quantity("", "0.3", least=-0.9, most=0.49)
LOAD = Quantity("Pa", "100 bar", least=-1e12, most=1e12, gauge_zero=0.0)
FRACTION = Quantity("", "0.45", least=0, most=1)
SHARE = Quantity("", "75 %", positive=True, most=10)
NUMBER = Quantity("", "14", positive=True)
FINS_PER_INCH = Quantity("", "12", positive=True)
MULTIPLIER = Quantity("", "1.1", positive=True, most=1e6)
PARAMETER = Quantity("", "2.5")
"""A user's own constant, which may have any unit."""
PARAMETER_CHANGE = Quantity("", "0.1")
"""A difference between two values of a user's own constant."""
SCRIPT_PARAMETER = Quantity("", "25.4")
"""A constant of a Gmsh script. A bare number goes to the script as it is, so a length is in the script's unit."""


def change_of(quantity: Quantity) -> Quantity:
    """Return the quantity of a difference between two values, which in degrees or on a gauge has no offset."""
    if quantity is TEMPERATURE:
        return TEMPERATURE_DIFFERENCE
    if quantity is PARAMETER:
        return PARAMETER_CHANGE
    if quantity.gauge_zero:
        return PRESSURE_DROP
    return quantity


def as_float(number: float) -> float:
    """Convert a number to a float. A whole number that is too large for one becomes infinite."""
    if abs(number) >= 1e308:
        return math.inf
    return float(number)


FieldValue: TypeAlias = Any
"""A field as a case file or a user gave it: a number, a word or a `Varying`, or tuples and dictionaries of them."""


@dataclass(frozen=True)
class Key:
    """What a field holds. Annotate the field with it: ``gap: Annotated[float, Key(Quantity("m", "2 mm"))]``.

    Args:
        quantity: Its physical kind.
        varies: The variables among "Txyzt" that it may depend on, as a formula, a table or a function.
        depths: How deep its numbers may lie in lists: 0 for one value, 1 for a list, 2 for a list of points.
        words: What it may hold in the place of a value.
    """

    quantity: Quantity
    varies: Sequence[str] = ""
    depths: tuple[int, ...] = (0,)
    words: tuple[str, ...] = ()

    def normalise(self, value: object, depth: int = 0) -> FieldValue:
        """Check a value that lies `depth` deep in lists, and return it as floats, tuples and `Varying`s."""
        # Most values are floats that are in order, and a study makes many problems.
        if type(value) is float and depth in self.depths and abs(value) >= SMALLEST and self.quantity.allows(value):
            return value

        if isinstance(value, str):
            word = value.strip().lower()
            if word in self.words:
                return word

        may_hold_several = depth < max(self.depths)
        if isinstance(value, Mapping) and may_hold_several:
            return {str(name): self.normalise(item, depth + 1) for name, item in value.items()}
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if isinstance(value, list | tuple):
            if not may_hold_several:
                raise InputError("", "must be one value, not a list")
            return tuple(self.normalise(item, depth + 1) for item in value)

        if depth not in self.depths:
            raise InputError("", "must be a list")
        return self._single(value)

    def _single(self, value: object) -> float | Varying:
        if callable(value):
            value = Function(value)
        if not isinstance(value, Varying):
            return self._number(value)

        self._check_variables(value)
        if isinstance(value, Table):
            self._check_table(value)
        # A table of equal values is kept, so that leaving its range still gets a warning.
        has_a_range = bool(value.domain) and bool(self.varies)
        if value.variables or has_a_range:
            return value
        return self._number(constant(value))

    def _check_variables(self, value: Varying) -> None:
        forbidden = value.variables - set(self.varies)
        if not forbidden:
            return
        fault = f"cannot depend on {', '.join(sorted(forbidden))}"
        if self.varies:
            raise InputError("", f"{fault}; it may depend only on {', '.join(self.varies)}")
        raise InputError("", f"{fault}; it may depend on nothing: give a number")

    def _check_table(self, table: Table) -> None:
        is_allowed = self.quantity.allows(table.values)
        wrong = table.values[np.logical_not(is_allowed)]
        if len(wrong):
            raise InputError("", self.quantity.demand(wrong[0]))

    def _number(self, value: object) -> float:
        if not _is_real(value):
            raise InputError("", f"must be a number in {self.quantity.unit or 'SI'}, not {value!r}")
        number = as_float(value)
        if not self.quantity.allows(number):
            raise InputError("", self.quantity.demand(number))
        if 0 < abs(number) < SMALLEST and self.quantity is not POSITION:
            raise InputError("", f"{number:g} is too small to compute with")
        return number


def _is_real(value: object) -> TypeGuard[float]:
    """Return whether it is a real number of any type. To Python, True and False are such numbers too, but not here."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


ANYTHING = "Txyzt"
"""The variables of a value that may vary with temperature, position and time."""
Length = Annotated[float, Key(SIZE)]
"""A field that holds a size in metres."""
Thickness = Annotated[Value, Key(SIZE, "xyz")]
"""A field that holds a size in metres, which may vary with position."""
Point = Annotated[Sequence[float], Key(POSITION, depths=(1,))]
"""A field that holds the coordinates of a point in metres."""
Temperature = Annotated[Value, Key(TEMPERATURE, "xyzt")]
"""A field that holds a temperature in kelvin, which may vary with position and time."""
