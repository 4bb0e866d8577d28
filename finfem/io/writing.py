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
    """Return the tables that a case file of this problem would have."""
    tables: RawTable = {"title": problem.title, "solver": _table(problem.solver)}
    if problem.time:
        tables["time"] = _table(problem.time)
    if isinstance(problem, Problem):
        return tables | _body(problem)
    tables["body"] = {name: _body(body.problem) | _table(body) for name, body in problem.bodies.items()}
    tables["joint"] = {name: _table(joint) for name, joint in problem.joints.items()}
    return tables


def _body(problem: Problem) -> RawTable:
    """Return the tables that a single fin has, and each body of an assembly."""
    tables: RawTable = {"fin": _shaped(problem.fin, registry.shapes()), "material": _material(problem.material)}
    tube = problem.fin.value_of("tube")
    if tube:
        tables["tube"] = _shaped(tube, registry.tubes())
    if problem.stress:
        tables["stress"] = _table(problem.stress)
    if problem.tube_side:
        tables["tube_side"] = _table(problem.tube_side)
    if problem.devices:
        tables["device"] = {name: _table(device) for name, device in problem.devices.items()}
    tables["region"] = {name: _material(material) for name, material in problem.regions.items()}
    tables["surface"] = {name: _surface(_laws_on(name, problem)) for name in problem.surfaces}
    tables["probes"] = {name: list(point) for name, point in problem.probes.items()}
    if problem.fields:
        tables["fields"] = Ready(problem.fields)
    if problem.results:
        tables["results"] = Ready(problem.results)
    return tables


def _shaped(item: Fin | Tube, registered: Mapping[str, type]) -> RawTable:
    """Return the table of a shape. A class that its name does not stand for is there itself."""
    is_registered = registered.get(item.shape) is type(item)
    shape = item.shape if is_registered else Ready(type(item))
    return {"shape": shape} | _table(item)


def _material(material: Material) -> RawTable:
    """Return a material's table, without what its name already gives."""
    from_library = LIBRARY[material.name].properties if material.name else {}
    return {key: raw for key, raw in _table(material).items() if material.value_of(key) != from_library.get(key)}


def _laws_on(surface: str, problem: Problem) -> list[Condition]:
    return [law for name, law in problem.stated_conditions if name == surface]


def _surface(laws: list[Condition]) -> RawTable | Ready:
    """Return one table if a surface's conditions fit into one, and otherwise the conditions themselves."""
    if not _may_share_a_table(laws):
        return Ready(laws)
    merged: RawTable = {}
    for law in laws:
        table = _table(law)
        if any(merged[key] != table[key] for key in table.keys() & merged.keys()):
            return Ready(laws)
        merged |= table
    # A key that only repeats its default is left out, so that it follows a study's change to the other.
    for law in laws:
        for key, source in law.defaults_from.items():
            if merged.get(key) == merged.get(source):
                merged.pop(key, None)
    return merged


def _may_share_a_table(laws: list[Condition]) -> bool:
    """Return whether they are of different, registered kinds on the same faces. A given temperature stands alone."""
    kinds = {type(law) for law in laws}
    if not laws or len(kinds) < len(laws):
        return False
    if FixedTemperature in kinds and len(laws) > 1:
        return False
    are_registered = kinds <= set(registry.conditions().values())
    return are_registered and all(law.on == laws[0].on for law in laws)


def _table(item: Checked) -> RawTable:
    declared = case_keys(type(item))
    return {name: _raw(value, declared[name]) for name, value in item.stated().items() if name in declared}


def _raw(value: object, key: Key | None) -> object:
    """Return a value as a case file would have it."""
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
    if isinstance(value, float) and key and key.quantity is TEMPERATURE:
        return f"{value!r} K"
    return value
