"""The values that flags take: pairs, lists, ranges and bounds, with their units."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from finfem.errors import InputError, under

if TYPE_CHECKING:
    from finfem.model.quantities import Quantity


def pairs(flag: str, items: Sequence[str] | None) -> dict[str, str]:
    for item in items or ():
        if "=" not in item.lstrip("="):
            raise InputError(flag, f"needs KEY=VALUE, not {item!r}")
    return {key.strip(): text.strip() for key, _, text in (item.partition("=") for item in items or ())}


def with_units(texts: Sequence[str]) -> list[str]:
    """A unit after the last value serves those that have none, as in 7:9 mm."""
    from finfem.io.numbers import is_number
    from finfem.model.units.numerals import split_number

    if not all(is_number(text.strip()) for text in texts):
        return [text.strip() for text in texts]
    unit = split_number(texts[-1])[1]
    return [text.strip() if split_number(text)[1] else f"{text.strip()} {unit}".strip() for text in texts]


def spread(text: str) -> list[str]:
    """The values in `a,b,c`, or in `first:last:count`, each with its unit."""
    from finfem.model import limits
    from finfem.model.units.numerals import split_number

    if ":" not in text:
        return with_units(text.split(";" if ";" in text else ","))
    first, last, count = [*text.split(":", 2), "11"][:3]
    steps, count_unit = split_number(count)
    (low, unit), (high, other) = map(split_number, with_units([first, f"{last} {count_unit}"]))
    if unit != other or not steps.is_integer() or not 2 <= steps <= limits.SWEEP_ROWS:
        raise InputError("", f"write a range as FIRST:LAST:COUNT in one unit, such as '7:9 mm:5', not {text!r}")
    return [f"{low + (high - low) * i / (steps - 1):.12g} {unit}".strip() for i in range(int(steps))]


def numbers(flag: str, texts: Sequence[str], quantity: "Quantity") -> list[float]:
    from finfem.io.units import parse
    from finfem.model.quantities import Key

    with under(flag):
        return [Key(quantity).normalise(parse(value, quantity)) for text in texts for value in spread(text)]


def bounds_by_key(vary: list[str] | None) -> dict[str, tuple[str, str]]:
    bounds = {}
    for key, text in pairs("--vary", vary).items():
        if text.count(":") != 1:
            raise InputError(key, f"needs bounds as LOW:HIGH, not {text!r}")
        with under(key):
            low, high = with_units(text.split(":"))
        bounds[key] = low, high
    return bounds
