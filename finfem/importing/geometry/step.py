"""What a STEP file says of its unit of length.

A file may define many units, for its tolerances or its masses or as the base of a conversion. The geometry's is the
one that its representation context names.
"""

import re
from pathlib import Path

from finfem.errors import InputError
from finfem.io.files import decode, read_bytes
from finfem.model import limits

ENDINGS = (".step", ".stp")
PREFIXES = {
    "KILO": 1e3,
    "HECTO": 1e2,
    "DECA": 10.0,
    "": 1.0,
    "DECI": 0.1,
    "CENTI": 1e-2,
    "MILLI": 1e-3,
    "MICRO": 1e-6,
    "NANO": 1e-9,
}
MOST_CONVERSIONS = 5
"""A real file converts once or twice, as from feet to inches to millimetres. A damaged one may go round."""

_STRING_OR_COMMENT = re.compile(r"'[^']*'|/\*.*?\*/", re.DOTALL)
_SOLID = re.compile(r"=\s*(?:MANIFOLD_SOLID_BREP|BREP_WITH_VOIDS|FACETED_BREP)\s*\(")

# These are for a text in capitals and without blanks. A record is `#NUMBER=KIND(FIELDS);`.
_UNIT_OR_REPRESENTATION = re.compile(r"#(\d+)=([^;]*(?:UNIT|REPRESENTATION\()[^;]*);")
_CONTEXT_OF_A_SHAPE = re.compile(r"\),#(\d+)\)")
_UNITS_OF_A_CONTEXT = re.compile(r"GLOBAL_UNIT_ASSIGNED_CONTEXT\([^(]*\(([^)]*)\)")
_METRIC = re.compile(r"SI_UNIT\((?:\*,)?(?:\$|\.(?P<prefix>[A-Z]*)\.),\.METRE\.")
_CONVERSION = re.compile(r"CONVERSION_BASED_UNIT\([^#)]*#(?P<measure>\d+)")
_MEASURE = re.compile(r"(?P<factor>[-+]?\d[\d.]*(?:E[-+]?\d+)?)\)?,#(?P<base>\d+)")


def _text(path: Path) -> str:
    return decode(read_bytes(path, limits.GEOMETRY_BYTES), path.name).lstrip()


def is_step(path: Path) -> bool:
    return path.suffix.lower() in ENDINGS and _text(path).startswith("ISO-10303-21")


def contents(path: Path) -> bytes:
    """Read the file's text as UTF-8 with plain line ends, for OpenCASCADE."""
    return _text(path).encode()


def count_solids(text: str) -> int:
    """Count the solids that a file defines. An assembly may place each of them several times."""
    code = _STRING_OR_COMMENT.sub("", text)
    return len(_SOLID.findall(code))


def length_units(path: Path) -> set[float]:
    """Find the metres in the unit of each representation that has one. An assembly's parts may differ."""
    code = _STRING_OR_COMMENT.sub("", _text(path))
    code = re.sub(r"\s", "", code).upper()
    records = dict(_UNIT_OR_REPRESENTATION.findall(code))
    shapes = [record for record in records.values() if "SHAPE_REPRESENTATION(" in record]
    contexts = {number for shape in shapes for number in _CONTEXT_OF_A_SHAPE.findall(shape)}

    units = set()
    for context in contexts:
        assigned = _UNITS_OF_A_CONTEXT.search(records.get(context, ""))
        if not assigned:
            continue
        in_metres = [_metres(records, number) for number in re.findall(r"#(\d+)", assigned[1])]
        lengths = {length for length in in_metres if length}
        if len(lengths) > 1:
            raise InputError("", f"{path.name} gives one shape two units of length; export it again")
        # Ten digits make one unit of those that differ only by the rounding of their conversions.
        units |= {float(f"{length:.10g}") for length in lengths}
    return units


def _metres(records: dict[str, str], number: str, conversions: int = 0) -> float | None:
    """Work out the metres in the unit that a record defines, or None if it is no unit of length."""
    record = records.get(number, "")
    metric = _METRIC.search(record)
    if metric:
        return PREFIXES.get(metric["prefix"] or "")
    conversion = _CONVERSION.search(record)
    if not conversion or conversions >= MOST_CONVERSIONS:
        return None
    measure = _MEASURE.search(records.get(conversion["measure"], ""))
    if not measure:
        return None
    base = _metres(records, measure["base"], conversions + 1)
    return float(measure["factor"]) * base if base else None
