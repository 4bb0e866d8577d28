"""From a problem back to the tables of a case, so that studies can change it by the same dotted keys.

What a file could not hold, such as a function or a weak form, stays in the tables as the Python object that it is.
"""

from collections.abc import Mapping
from pathlib import Path

from finfem.io import registry
from finfem.io.schema import case_keys
from finfem.io.values import RawTable, Ready
from finfem.model.assembly import AnyProblem
from finfem.model.conditions import Condition, FixedTemperature
from finfem.model.inputs.checked import Checked
from finfem.model.inputs.formula import Formula
from finfem.model.inputs.parts import Part
from finfem.model.inputs.splines import Spline
from finfem.model.problem import Problem
from finfem.model.properties.fluid import Fluid
from finfem.model.properties.library import LIBRARY
from finfem.model.properties.materials import Material
from finfem.model.quantities import TEMPERATURE, Key
from finfem.model.shapes.fin import Fin
from finfem.model.shapes.tubes import Tube


def tables_of(problem: AnyProblem) -> RawTable:
    tables: RawTable = {"title": problem.title, "solver": _table(problem.solver)}
    if problem.time:
        tables["time"] = _table(problem.time)
    if isinstance(problem, Problem):
        return tables | _body(problem)
    bodies = {name: _body(body.problem) | _table(body) for name, body in problem.bodies.items()}
    return tables | {"body": bodies, "joint": {name: _table(joint) for name, joint in problem.joints.items()}}


def _body(problem: Problem) -> RawTable:
    tables: RawTable = {"fin": _shaped(problem.fin, registry.shapes()), "material": _material(problem.material)}
    if tube := problem.fin.value_of("tube"):
        tables["tube"] = _shaped(tube, registry.tubes())
    if problem.stress:
        tables["stress"] = _table(problem.stress)
    if problem.tube_side:
        tables["tube_side"] = _table(problem.tube_side)
    if problem.devices:
        tables["device"] = {name: _table(device) for name, device in problem.devices.items()}
    tables["region"] = {name: _material(material) for name, material in problem.regions.items()}
    groups = {name: [law for own, law in problem.stated_conditions if own == name] for name in problem.surfaces}
    tables["surface"] = {name: _surface(laws) for name, laws in groups.items()}
    tables["probes"] = {name: list(point) for name, point in problem.probes.items()}
    return tables | ({"fields": Ready(problem.fields)} if problem.fields else {})


def _shaped(item: Fin | Tube, registered: Mapping[str, type]) -> RawTable:
    return {"shape": item.shape if registered.get(item.shape) is type(item) else Ready(type(item))} | _table(item)


def _material(material: Material) -> RawTable:
    from_library = LIBRARY[material.name].properties if material.name else {}
    return {key: raw for key, raw in _table(material).items() if material.value_of(key) != from_library.get(key)}


def _surface(laws: list[Condition]) -> RawTable | Ready:
    """One table, if the conditions fit into one."""
    merged: RawTable = {}
    kinds = [type(law) for law in laws]
    for law in laws:
        own = _table(law)
        is_alike = law.on == laws[0].on and all(merged[key] == own[key] for key in own.keys() & merged.keys())
        if not is_alike or kinds.count(type(law)) > 1 or type(law) not in registry.conditions().values():
            return Ready(laws)
        merged |= own
    for key, other in (pair for law in laws for pair in law.defaults_from.items()):
        if merged.get(key) == merged.get(other):
            merged.pop(key, None)
    return merged if laws and (len(laws) == 1 or FixedTemperature not in kinds) else Ready(laws)


def _table(item: Checked) -> RawTable:
    declared = case_keys(type(item))
    return {name: _raw(value, declared[name]) for name, value in item.stated().items() if name in declared}


def _raw(value: object, key: Key | None) -> object:
    if isinstance(value, tuple):
        return [_raw(item, key) for item in value]
    if isinstance(value, dict):
        return {name: _raw(item, key) for name, item in value.items()}
    if isinstance(value, Formula) and not value.domain:
        return f"= {value.text}"
    if isinstance(value, Spline):
        return value.as_table()
    if isinstance(value, Fluid | Part):
        return _table(value)
    if isinstance(value, Material):
        return _material(value)
    if isinstance(value, Path):
        return str(value.resolve())
    return f"{value!r} K" if isinstance(value, float) and key and key.quantity is TEMPERATURE else value
