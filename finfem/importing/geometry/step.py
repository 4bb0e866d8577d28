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
PREFIXES = {"KILO": 1e3, "HECTO": 1e2, "DECA": 10.0, "DECI": 0.1, "CENTI": 1e-2, "MILLI": 1e-3, "MICRO": 1e-6}
PREFIXES |= {"NANO": 1e-9, "": 1.0}
_STRING_OR_COMMENT = re.compile(r"'[^']*'|/\*.*?\*/", re.DOTALL)


def _text(path: Path) -> str:
    return decode(read_bytes(path, limits.GEOMETRY_BYTES), path.name).lstrip()


def is_step(path: Path) -> bool:
    return path.suffix.lower() in ENDINGS and _text(path).startswith("ISO-10303-21")


def contents(path: Path) -> bytes:
    """Return the text as UTF-8 with plain line ends, for OpenCASCADE."""
    return _text(path).encode()


def count_solids(text: str) -> int:
    """An assembly may place each of them several times."""
    return len(
        re.findall(r"=\s*(?:MANIFOLD_SOLID_BREP|BREP_WITH_VOIDS|FACETED_BREP)\s*\(", _STRING_OR_COMMENT.sub("", text))
    )


def length_units(path: Path) -> set[float]:
    """The metres in the unit of each representation that has one. An assembly's parts may differ."""
    code = re.sub(r"\s", "", _STRING_OR_COMMENT.sub("", _text(path))).upper()
    records = dict(re.findall(r"#(\d+)=([^;]*(?:UNIT|REPRESENTATION\()[^;]*);", code))

    def metres(number: str, depth: int = 0) -> float | None:
        record = records.get(number, "")
        if metric := re.search(r"SI_UNIT\((?:\*,)?(?:\$|\.([A-Z]*)\.),\.METRE\.", record):
            return PREFIXES.get(metric[1] or "")
        conversion = re.search(r"CONVERSION_BASED_UNIT\([^#)]*#(\d+)", record)
        measure = conversion and re.search(r"([-+]?\d[\d.]*(?:E[-+]?\d+)?)\)?,#(\d+)", records.get(conversion[1], ""))
        # A real file converts once or twice, as from feet to inches to millimetres. A damaged one may go round.
        base = metres(measure[2], depth + 1) if measure and depth < 5 else None
        return float(measure[1]) * base if measure and base else None

    shapes = (record for record in records.values() if "SHAPE_REPRESENTATION(" in record)
    contexts = {number for record in shapes for number in re.findall(r"\),#(\d+)\)", record)}
    units = set()
    for context in contexts:
        if assigned := re.search(r"GLOBAL_UNIT_ASSIGNED_CONTEXT\([^(]*\(([^)]*)\)", records.get(context, "")):
            lengths = list(filter(None, map(metres, re.findall(r"#(\d+)", assigned[1]))))
            if len(set(lengths)) > 1:
                raise InputError("", f"{path.name} gives one shape two units of length; export it again")
            units |= {float(f"{length:.10g}") for length in lengths}
    return units
