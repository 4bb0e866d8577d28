"""From the tables of a case file to the model.

The keys are the fields of the model's classes, so a new field or a new class needs nothing here.
"""

import dataclasses
import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from finfem.applications.coils.model.tube_side import TubeSide
from finfem.applications.coils.properties.flue_gas import FlueGas
from finfem.applications.sinks.model.devices import Device, Foster
from finfem.applications.sinks.model.fan_files import load_fan
from finfem.applications.sinks.model.surroundings import Duct, Fan
from finfem.errors import InputError, choices, dotted, under, warn
from finfem.io import registry
from finfem.io.parameters import with_parameters
from finfem.io.values import RawTable, Ready, path_in, read_value
from finfem.model.assembly import AnyProblem, Assembly, Body, Joint
from finfem.model.conditions import Condition
from finfem.model.inputs.checked import keys
from finfem.model.problem import Problem
from finfem.model.properties.fluid import Fluid
from finfem.model.properties.materials import Material
from finfem.model.quantities import PARAMETER, TEMPERATURE, Key
from finfem.model.settings import Solver, Stress, Transient
from finfem.model.shapes.files import FileFin
from finfem.model.shapes.fin import Fin
from finfem.model.units.numerals import split_number

Made = TypeVar("Made")

FORMAT = 1
BODY_TABLES = ("fin", "tube", "tube_side", "material", "region", "surface", "device", "probes", "stress")
TABLES = (*BODY_TABLES, "time", "solver", "body", "joint", "parameters")
NOT_FROM_A_FILE = ("tube", "allow_commands", "problem")
PARTS: dict[str, type] = {
    "fluid": Fluid,
    "gas": FlueGas,
    "duct": Duct,
    "fan": Fan,
    "foster": Foster,
    "wall_material": Material,
}
"""The keys that hold a table of their own."""
FAN_FILE_KEYS = ("file", "column", "sheet")
WORDS = ("model", "layout", "method", "end", "assembly", "pattern", "air_side", "arrangement", "orientation")


def case_keys(*kinds: type) -> dict[str, Key | None]:
    """Where several classes have a key, the first says what it holds."""
    known: dict[str, Key | None] = {}
    for kind in kinds:
        known = known | keys(kind) | known
    return {name: key for name, key in known.items() if name not in NOT_FROM_A_FILE}


def required_keys(kind: type) -> list[str]:
    # By type, because a class that has come from another process has its own copy of MISSING.
    missing = type(dataclasses.MISSING)
    fields = dataclasses.fields(kind)
    return [
        item.name for item in fields if isinstance(item.default, missing) and isinstance(item.default_factory, missing)
    ]


def table(raw: object, known: Collection[str] | None = None) -> RawTable:
    """A table's entries. With `known`, its keys are checked, in any letter case."""
    if not isinstance(raw, dict):
        raise InputError("", f"must be a table in square brackets, with its keys below it, not {str(raw)[:40]}")
    if known is None:
        return raw
    entries: RawTable = {}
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

    def make(self, kind: type[Made], raw: object, **ready: object) -> Made:
        """An object from its table. `ready` has the fields that do not come from there."""
        arguments = dict(ready)
        known = case_keys(kind)
        for name, value in table(raw, known).items():
            with under(name):
                if key := known[name]:
                    value = read_value(value, key, self.folder)
                elif name in WORDS and isinstance(value, str):
                    value = value.strip().lower().replace("_", "-")
                    value = value.replace("in-line", "inline").replace("louvered", "louvred")
                    value = value.replace("-", "_").replace(" ", "_") if name == "orientation" else value
                elif name == "fan" and isinstance(value, dict) and "file" in map(str.lower, value):
                    value = self.make(Fan, self.fan_from_a_file(table(value, [*FAN_FILE_KEYS, *case_keys(Fan)])))
                elif (
                    name in PARTS
                    and not isinstance(value, PARTS[name])
                    and not (kind is TubeSide and isinstance(value, str))
                ):
                    value = self.make(PARTS[name], value)
                elif name == "path" and isinstance(value, str):
                    value = path_in(self.folder, value)
                elif _holds_counts(kind, name):
                    value = [_whole(item) for item in value] if isinstance(value, list) else _whole(value)
                elif isinstance(value, float) and value.is_integer():
                    value = int(value)
                arguments[name] = value
        for name in required_keys(kind):
            if name not in arguments:
                key = known.get(name)
                example = f", as in {name} = '{key.quantity.example}'" if key and 0 in key.depths else ""
                raise InputError(name, f"is missing{example}")
        return kind(**arguments)

    def fan_from_a_file(self, entries: RawTable) -> RawTable:
        names = {key: entries.pop(key) for key in FAN_FILE_KEYS if key in entries}
        for key, name in names.items():
            if not isinstance(name, str) or "\0" in name:
                raise InputError(key, "must be a name in quotes")
        if entries.keys() & {"volume_flow", "pressure"}:
            raise InputError("file", "takes the place of volume_flow and pressure")
        return entries | load_fan(path_in(self.folder, names.pop("file")), **names).stated()

    def shaped(self, raw: object, registered: Callable[[], Mapping[str, type[Made]]]) -> tuple[type[Made], RawTable]:
        """The class that a table's shape names, and the rest of the table."""
        shape = next((value for name, value in table(raw).items() if name.lower() == "shape"), None)
        rest = {key: value for key, value in table(raw).items() if key.lower() != "shape"}
        if isinstance(shape, Ready):
            return shape.part, rest
        name = str(shape or "").strip().lower()
        if name not in registered():
            registry.load_installed_plugins()
        kinds = registered()
        if shape is None:
            table(raw, ["shape", *case_keys(*kinds.values())])  # A misspelt "shape" is the likelier fault.
        if name not in kinds:
            problem = "is missing" if shape is None else f"{shape!r} is not a shape"
            raise InputError("shape", f"{problem}. {choices(name, kinds)}")
        return kinds[name], rest

    def fin(self, case: RawTable) -> Fin:
        with under("fin"):
            kind, rest = self.shaped(case.get("fin", {}), registry.shapes)
        ready: RawTable = {"allow_commands": self.allow_commands} if issubclass(kind, FileFin) else {}
        with under("tube"):
            if "tube" in keys(kind):
                ready["tube"] = self.make(*self.shaped(case.get("tube", {}), registry.tubes))
            elif "tube" in case:
                raise InputError("", "this shape of fin takes no [tube]; remove the table")
        try:
            return self.make(kind, rest, **ready)
        except InputError as error:
            raise InputError(
                error.key if error.key.startswith("tube.") else dotted("fin", error.key), error.message
            ) from None

    def surface(self, raw: object) -> list[Condition]:
        if isinstance(raw, Ready):
            return list(raw.part)
        if not {name.lower() for name in table(raw)} <= case_keys(*registry.conditions().values()).keys():
            registry.load_installed_plugins()
        kinds = registry.conditions()
        entries = table(raw, case_keys(*kinds.values()))
        conditions = [self.condition(kind, entries) for kind in _called_for(kinds, entries.keys() - {"on"})]
        if not conditions:
            raise InputError(
                "", "needs a temperature, an h, an emissivity, a flux or a power; remove it to insulate the surface"
            )
        if "temperature" in entries and len(conditions) > 1:
            raise InputError(
                "temperature", "holds the surface, so the table takes no h, emissivity or flux; did you mean ambient?"
            )
        read = {key for law in conditions for key in keys(type(law))}
        for law in conditions:
            for key, stand_in in law.defaults_from.items():
                if key in entries and stand_in in entries and stand_in not in read:
                    warn([f"{stand_in} has no effect in a table that has {key} and no h"])
        return conditions

    def condition(self, kind: type[Condition], entries: RawTable) -> Condition:
        borrowed = {key: other for key, other in kind.defaults_from.items() if key not in entries and other in entries}
        own = {name: entries[name] for name in entries if name in keys(kind)}
        try:
            return self.make(kind, own | {key: entries[other] for key, other in borrowed.items()})
        except InputError as error:
            raise InputError(borrowed.get(error.key, error.key), error.message) from None

    def each(self, case: RawTable, section: str, read: Callable[[object], Made]) -> dict[str, Made]:
        made = {}
        with under(section):
            for name, raw in table(case.get(section, {})).items():
                with under(name):
                    made[name] = read(raw)
        return made

    def problem(self, case: RawTable, **settings: Any) -> Problem:
        fin = self.fin(case)
        with under("material"):
            material = self.make(Material, case.get("material", {}))
        with under("tube_side"):
            tube_side = self.make(TubeSide, case["tube_side"]) if "tube_side" in case else None
        with under("stress"):
            stress = self.make(Stress, case["stress"]) if "stress" in case else None
        probes = keys(Problem)["probes"]
        assert probes is not None
        return Problem(
            fin,
            material,
            self.each(case, "surface", self.surface),
            regions=self.each(case, "region", lambda raw: self.make(Material, raw)),
            probes=self.each(case, "probes", lambda raw: _point(read_value(raw, probes, self.folder))),
            tube_side=tube_side,
            stress=stress,
            devices=self.each(case, "device", lambda raw: self.make(Device, raw)),
            **settings,
        )

    def body(self, raw: object) -> Body:
        entries = table(raw, [*BODY_TABLES, *case_keys(Body)])
        return self.make(
            Body, {key: entries[key] for key in case_keys(Body) if key in entries}, problem=self.problem(entries)
        )

    def case(self, raw: RawTable) -> AnyProblem:
        own_fields = raw["fields"].part if isinstance(raw.get("fields"), Ready) else None
        case = table({key: raw[key] for key in raw if key != "fields" or not own_fields}, ["title", "format", *TABLES])
        if case.get("format", FORMAT) != FORMAT:
            raise InputError("format", f"this finfem reads format {FORMAT}; a later format needs a later finfem")
        if "parameters" in case:
            with under("parameters"):
                table(case["parameters"])
            case = with_parameters(case, _holds_temperature)
        settings: RawTable = {"title": str(case.get("title", ""))}
        for section, kind in [("time", Transient), ("solver", Solver)]:
            if section in case:
                with under(section):
                    settings[section] = self.make(kind, case[section])
        if "body" not in case and "joint" not in case:
            return self.problem(case, fields=own_fields or {}, **settings)
        for section in case.keys() & set(BODY_TABLES):
            raise InputError(section, f"belongs to one body of an assembly: write [body.NAME.{section}]")
        joints = self.each(case, "joint", lambda raw: self.make(Joint, raw))
        return Assembly(self.each(case, "body", self.body), joints, **settings)


def _holds_counts(kind: type, name: str) -> bool:
    annotation = next(str(item.type) for item in dataclasses.fields(kind) if item.name == name)
    return bool(re.search(r"\bint\b", annotation))


def _whole(raw: object) -> object:
    """A count may be text, as any other number may. What is no count is left for its class to refuse."""
    if isinstance(raw, str) and re.fullmatch(r"\s*\+?[0-9]{1,15}([.,]0{0,2})?\s*", raw):
        return int(split_number(raw)[0])
    return int(raw) if isinstance(raw, float) and raw.is_integer() else raw


def _called_for(kinds: Mapping[str, type[Condition]], names: set[str]) -> list[type[Condition]]:
    """The conditions that a table's keys describe. A key that is left over calls for one that then lacks its first."""
    called = [kind for key, kind in kinds.items() if key in names]
    called = [kind for kind in called if not any(issubclass(other, kind) for other in called if other is not kind)]
    while left := names - {name for kind in called for name in (*keys(kind), *kind.defaults_from.values())}:
        called.append(max(kinds.values(), key=lambda kind: len(left & keys(kind).keys())))
    return called


def _point(value: float | list[float]) -> list[float]:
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
    if section == "parameters":
        return Key(PARAMETER)
    if section == "probes":
        return keys(Problem)["probes"]
    if len(rest) == {"surface": 3, "device": 3, "tube_side": 2}.get(section) and (part := PARTS.get(rest[-2].lower())):
        if part is Fan and rest[-1].lower() in FAN_FILE_KEYS:
            return None
        return keys(part)[next(iter(table({rest[-1]: None}, keys(part))))]
    name = "".join(rest[section in ("surface", "device", "region", "joint", "body") :][:1]).lower()
    if name not in _keys_of(section):
        registry.load_installed_plugins()
    known = _keys_of(section)
    if name not in known:
        raise InputError(".".join(path), f"is not a key of a case. {choices(name, known)}")
    return known[name]


def _holds_temperature(path: list[str]) -> bool:
    """A key that no case can have is refused later, when its table is read."""
    with suppress(InputError):
        key = key_at(path)
        return key is not None and key.quantity is TEMPERATURE
    return False


def _keys_of(section: str) -> dict[str, Key | None]:
    if section in ("fin", "tube"):
        return case_keys(*(registry.shapes() if section == "fin" else registry.tubes()).values()) | {"shape": None}
    if section == "surface":
        return case_keys(*registry.conditions().values())
    kinds: dict[str, type] = {"material": Material, "region": Material, "time": Transient, "solver": Solver}
    kinds |= {"body": Body, "joint": Joint, "tube_side": TubeSide, "device": Device, "stress": Stress}
    return case_keys(kinds[section])
