"""From the tables of a case file to the model. The keys are the fields of the model's classes."""

import dataclasses
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from finfem.errors import InputError, choices, dotted, under
from finfem.io.numbers import split_number
from finfem.io.values import path_in, read_number, read_value
from finfem.model.assembly import Assembly, Body, Joint
from finfem.model.conditions import Condition, Convection, FixedTemperature, HeatFlux, Radiation
from finfem.model.materials import Material
from finfem.model.problem import Problem, Solver, Transient
from finfem.model.quantities import POSITION, UNIT, Key, keys
from finfem.model.shapes import banks, plates, rods, tubes
from finfem.model.shapes.files import FileFin

FORMAT = 1
SHAPES: dict[str, type] = {
    "rectangular": banks.RectangularFin,
    "hexagonal": banks.HexagonalFin,
    "staggered": banks.StaggeredFin,
    "annular": plates.AnnularFin,
    "polygon": plates.PolygonFin,
    "plate": plates.PlateFin,
    "sheet": banks.SheetFin,
    "straight": rods.StraightFin,
    "pin": rods.PinFin,
    "profile": rods.ProfileFin,
    "file": FileFin,
}
TUBES: dict[str, type] = {"round": tubes.RoundTube, "oval": tubes.OvalTube, "flat": tubes.FlatTube}
CONDITIONS = (FixedTemperature, Convection, Radiation, HeatFlux)
BODY_TABLES = ("fin", "tube", "material", "region", "surface", "probes")
TABLES = (*BODY_TABLES, "time", "solver", "body", "joint")
NOT_FROM_A_FILE = ("tube", "allow_commands", "problem")
WORDS = ("model", "layout", "method", "end")


def case_keys(*kinds: type) -> dict[str, Key | None]:
    return {name: key for kind in kinds for name, key in keys(kind).items() if name not in NOT_FROM_A_FILE}


def table(raw: Any, known: Collection[str] | None = None) -> dict[str, Any]:
    """A table's entries. With `known`, its keys are checked, in any letter case."""
    if not isinstance(raw, dict):
        raise InputError("", f"must be a table in square brackets, with its keys below it, not {str(raw)[:40]}")
    if known is None:
        return raw
    entries: dict[str, Any] = {}
    for name, value in raw.items():
        spelt = name.strip().lower().replace("-", "_")
        if spelt not in known:
            raise InputError(name, f"is not a key here. {choices(name, known)}")
        if spelt in entries:
            # [Surface.base] and [surface.air] are parts of one table.
            first = entries[spelt]
            if not (isinstance(first, dict) and isinstance(value, dict)) or first.keys() & value.keys():
                raise InputError(name, "is given twice")
            value = first | value
        entries[spelt] = value
    return entries


@dataclasses.dataclass(frozen=True)
class Reader:
    folder: Path
    allow_commands: bool = False

    def make(self, kind: type, raw: Any, **given: Any) -> Any:
        known = case_keys(kind)
        for name, value in table(raw, known).items():
            with under(name):
                if key := known[name]:
                    value = read_value(value, key, self.folder)
                elif name in WORDS and isinstance(value, str):
                    value = value.strip().lower().replace("_", "-").replace("in-line", "inline")
                elif name == "path" and isinstance(value, str):
                    value = path_in(self.folder, value)
                elif isinstance(value, float) and value.is_integer():
                    value = int(value)
                given[name] = value
        for field in dataclasses.fields(kind):
            if field.name not in given and field.default is field.default_factory is dataclasses.MISSING:
                key = known.get(field.name)
                example = f", as in {field.name} = '{key.quantity.example}'" if key and 0 in key.depths else ""
                raise InputError(field.name, f"is missing{example}")
        return kind(**given)

    def shaped(self, raw: Any, kinds: Mapping[str, type]) -> tuple[type, dict[str, Any]]:
        """The class that a table's shape names, and the rest of the table."""
        shape = table(raw, ["shape", *case_keys(*kinds.values())]).get("shape") if _shape(raw) is None else _shape(raw)
        if str(shape).strip().lower() not in kinds:
            problem = "is missing" if shape is None else f"{shape!r} is not a shape"
            raise InputError("shape", f"{problem}. {choices(str(shape or ''), kinds)}")
        return kinds[str(shape).strip().lower()], {
            name: value for name, value in raw.items() if name.lower() != "shape"
        }

    def fin(self, case: dict[str, Any]) -> Any:
        with under("fin"):
            kind, rest = self.shaped(case.get("fin", {}), SHAPES)
        given: dict[str, Any] = {"allow_commands": self.allow_commands} if kind is FileFin else {}
        if kind is FileFin:
            with under("fin"):
                rest = _lengths_in_file_units(table(rest, case_keys(kind)))
        with under("tube"):
            if "tube" in keys(kind):
                given["tube"] = self.make(*self.shaped(case.get("tube", {}), TUBES))
            elif "tube" in case:
                raise InputError("", "this shape of fin takes no [tube]; remove the table")
        try:
            return self.make(kind, rest, **given)
        except InputError as error:
            raise InputError(
                error.key if error.key.startswith("tube.") else dotted("fin", error.key), error.message
            ) from None

    def surface(self, raw: Any) -> list[Condition]:
        entries = table(raw, case_keys(*CONDITIONS))
        on = {"on": entries.pop("on")} if "on" in entries else {}
        if "emissivity" in entries and "ambient" in entries:
            self.make(Convection, {"h": 0, "ambient": entries["ambient"]})
            entries.setdefault("surroundings", entries["ambient"])
            if not entries.keys() & case_keys(Convection).keys() - {"ambient"}:
                del entries["ambient"]
        groups = ((kind, {name: entries[name] for name in entries if name in keys(kind)}) for kind in CONDITIONS)
        conditions = [self.make(kind, own | on) for kind, own in groups if own]
        if not conditions:
            raise InputError(
                "", "needs a temperature, an h, an emissivity or a flux; remove it to insulate the surface"
            )
        if "temperature" in entries and len(conditions) > 1:
            raise InputError(
                "temperature", "holds the surface, so the table takes no h, emissivity or flux; did you mean ambient?"
            )
        return conditions

    def each(self, case: dict[str, Any], section: str, read: Any) -> dict[str, Any]:
        found = {}
        with under(section):
            for name, raw in table(case.get(section, {})).items():
                with under(name):
                    found[name] = read(raw)
        return found

    def problem(self, case: dict[str, Any], **settings: Any) -> Problem:
        fin = self.fin(case)
        with under("material"):
            material = self.make(Material, case.get("material", {}))
        probes = keys(Problem)["probes"]
        assert probes is not None
        return Problem(
            fin,
            material,
            self.each(case, "surface", self.surface),
            regions=self.each(case, "region", lambda raw: self.make(Material, raw)),
            probes=self.each(case, "probes", lambda raw: _point(read_value(raw, probes, self.folder))),
            **settings,
        )

    def body(self, raw: Any) -> Body:
        entries = table(raw, [*BODY_TABLES, *case_keys(Body)])
        return self.make(
            Body, {key: entries[key] for key in case_keys(Body) if key in entries}, problem=self.problem(entries)
        )

    def case(self, raw: dict[str, Any]) -> Problem | Assembly:
        case = table(raw, ["title", "format", *TABLES])
        if case.get("format", FORMAT) != FORMAT:
            raise InputError("format", f"this finfem reads format {FORMAT}; a later format needs a later finfem")
        settings: dict[str, Any] = {"title": str(case.get("title", ""))}
        for section, kind in [("time", Transient), ("solver", Solver)]:
            if section in case:
                with under(section):
                    settings[section] = self.make(kind, case[section])
        if "body" not in case and "joint" not in case:
            return self.problem(case, **settings)
        for section in case.keys() & set(BODY_TABLES):
            raise InputError(section, f"belongs to one body of an assembly: write [body.NAME.{section}]")
        joints = self.each(case, "joint", lambda raw: self.make(Joint, raw))
        return Assembly(self.each(case, "body", self.body), joints, **settings)


def _lengths_in_file_units(fin: dict[str, Any]) -> dict[str, Any]:
    """A script's parameters are plain numbers in its own unit, but a case may write one as a length."""
    converted = {}
    for name, raw in fin["parameters"].items() if isinstance(fin.get("parameters"), dict) and "unit" in fin else ():
        with under(f"parameters.{name}"):
            if isinstance(raw, str) and split_number(raw)[1]:
                converted[name] = read_number(raw, POSITION) / Key(UNIT).normalise(read_number(fin["unit"], UNIT))
    return fin | {"parameters": fin["parameters"] | converted} if converted else fin


def _shape(raw: Any) -> Any:
    return next((value for name, value in table(raw).items() if name.lower() == "shape"), None)


def _point(value: Any) -> Any:
    return [value] if isinstance(value, float) else value


def key_at(path: list[str]) -> Key | None:
    """What a dotted key holds, if it is a quantity. Refuses a key that no case can have."""
    section, rest = path[0].lower(), path[1:]
    if section == "body" and len(rest) > 1:
        return case_keys(Body).get(rest[1].lower()) or key_at(rest[1:])
    if section in ("title", "format"):
        return None
    if section not in TABLES:
        raise InputError(".".join(path), f"is not a key of a case. {choices(section, TABLES)}")
    if section == "probes":
        return keys(Problem)["probes"]
    kinds: dict[str, Any] = {"fin": SHAPES.values(), "tube": TUBES.values(), "surface": CONDITIONS, "joint": [Joint]}
    kinds |= {"material": [Material], "region": [Material], "time": [Transient], "solver": [Solver], "body": [Body]}
    known = case_keys(*kinds[section]) | ({"shape": None} if section in ("fin", "tube") else {})
    name = "".join(rest[section in ("surface", "region", "joint", "body") :][:1]).lower()
    if name not in known:
        raise InputError(".".join(path), f"is not a key of a case. {choices(name, known)}")
    return known[name]
