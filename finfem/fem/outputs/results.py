"""From a solved system to the results that are reported.

The heat balance has what the adaptive loop needs in every cycle. The rest is worked out here, once, at the end.
"""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from finfem.errors import dotted
from finfem.fem.body import DiscreteBody
from finfem.fem.outputs.air import air_results, sink_air_results, wet_results, wetness
from finfem.fem.outputs.coil import with_coil_results
from finfem.fem.outputs.conductances import tube_heat
from finfem.fem.outputs.efficiency import efficiency_of
from finfem.fem.outputs.heat_balance import HeatBalance
from finfem.fem.outputs.probes import ProbePlaces
from finfem.fem.outputs.surfaces import surface_temperatures
from finfem.fem.physics.own_field import OwnField
from finfem.fem.solvers.diagnosis import too_cold
from finfem.fem.solvers.transient import initial
from finfem.fem.spaces.patch import Patch, area_of
from finfem.fem.system import System
from finfem.meshing.cells.field import Field
from finfem.meshing.cells.mesh import INTERNAL
from finfem.meshing.shapes.revolution import Revolved
from finfem.meshing.shapes.solids import ROOT
from finfem.model.assembly import Assembly
from finfem.model.inputs.values import Array, evaluate
from finfem.model.shapes.banks import SheetFin
from finfem.model.shapes.coil import CoilFin
from finfem.model.shapes.plate import Plate
from finfem.results import Results, Temperatures, thermal_resistance

ByName: TypeAlias = dict[str, Any]
"""Some fields of `Results`."""


def results_at(
    system: System, balance: HeatBalance, probes: ProbePlaces, efficiency_error: float, heat_error: float
) -> Results:
    error = None if balance.efficiency is None else float(efficiency_error)
    if not isinstance(system.problem, Assembly):
        body, own = system.bodies[""], _of_body(system, "", balance, probes, heat_error)
        resistance = thermal_resistance(body.problem, own["heat_rate"], own["surface_temperature"], balance.state.t)
        own |= {"efficiency": balance.efficiency, "efficiency_error": error, "thermal_resistance": resistance}
        if isinstance(body.problem.fin, CoilFin):
            return with_coil_results(Results(**own), body, balance)
        return Results(**own | _of_single_fin(system, body, balance, own["area"]))
    parts = {name: Results(**_of_body(system, name, balance, probes, heat_error)) for name in system.bodies}

    def total(values: Iterable[float | None]) -> float | None:
        known = list(values)
        return None if None in known else sum(filter(None, known))

    bodies = parts.values()
    volume = sum(part.volume for part in bodies)
    ranges = [part.temperature for part in parts.values()]
    mean = sum(part.temperature.mean * part.volume for part in parts.values()) / volume
    return Results(
        efficiency=balance.efficiency,
        efficiency_error=error,
        effectiveness=None,
        heat_rate={dotted(name, key): rate for name, part in parts.items() for key, rate in part.heat_rate.items()},
        heat_rate_error=float(heat_error),
        temperature=Temperatures(min(r.min for r in ranges), mean, max(r.max for r in ranges)),
        probes={dotted(name, key): T for name, part in parts.items() for key, T in part.probes.items()},
        surface_temperature={
            dotted(name, key): T for name, part in parts.items() for key, T in (part.surface_temperature or {}).items()
        },
        area=sum(part.area for part in bodies),
        volume=volume,
        unknowns=sum(part.unknowns for part in bodies),
        mass=total(part.mass for part in bodies),
        stored_energy=total(part.stored_energy for part in bodies),
        time=next(iter(parts.values())).time,
        bodies=parts,
        joints={name: balance.heat_rate[INTERNAL + name] for name in system.problem.joints},
        temperature_fields={name: part.temperature_fields[""] for name, part in parts.items()},
        wetness={name: part.wetness[""] for name, part in parts.items() if part.wetness},
    )


def _of_body(system: System, name: str, balance: HeatBalance, probes: ProbePlaces, heat_error: float) -> ByName:
    body, scale, (u, t) = system.bodies[name], system.scale, (balance.state.u, balance.state.t)
    field, copies = body.field(u), body.mesh.copies
    volume = heat_content = 0.0
    masses = []
    for term, (patch, section, material) in zip(body.conduction, body.materials, strict=True):
        T = term.temperature(u)
        volume += patch.total(section)
        heat_content += patch.total(section * T)
        if material.density is not None:
            masses.append(patch.total(section * evaluate(material.density, term.where(T, t))))
    low, high = field.extremes
    if low < 0 and scale.low == 0 and low < -1e-3 * (high - low):
        raise too_cold()
    at_probes = field.in_cells(*probes[name]).clip(scale.low, scale.high).tolist() if name in probes else []
    stored = None
    if body.storage:
        start = initial(system)
        stored = copies * float(sum(local.sum() for term in body.storage for _, local in term.change(start, u)))
    return {
        "efficiency": None,
        "efficiency_error": None,
        "effectiveness": None,
        "heat_rate": {table: balance.heat_rate[dotted(name, table)] + 0.0 for table in body.problem.surfaces},
        "heat_rate_error": float(heat_error),
        "temperature": Temperatures(*(float(scale.clip(T)) for T in (low, heat_content / volume, high))),
        "surface_temperature": surface_temperatures(body, u),
        "probes": dict(zip(body.problem.probes, at_probes, strict=True)),
        "area": copies * area_of((term.patch, term.weight) for term in body.exposed),
        "volume": float(copies * volume),
        "mass": float(copies * sum(masses)) if len(masses) == len(body.materials) else None,
        "unknowns": body.stop - body.space.span.start,
        "time": t if body.storage else None,
        "stored_energy": stored,
        "wet": wet_results(body, u, t),
        "fields": {own.name: _range_of(body, own, u) for own in body.own_fields} or None,
        "own_fields": {own.name: own.field(u) for own in body.own_fields},
        "temperature_fields": _by_body(field),
        "wetness": _by_body(wet) if (wet := wetness(body, u, t)) else {},
        "air_field": body.stream.field(u) if body.stream else None,
    }


def _by_body(field: Field) -> Mapping[str, Field]:
    return Revolved(field) if field.mesh.is_section else {"": field}


def _range_of(body: DiscreteBody, own: OwnField, u: Array) -> Temperatures:
    total = sum(patch.total(section * patch.value(u[own.shift :])) for patch, section, _ in body.materials)
    low, high = own.field(u).extremes
    return Temperatures(low, total / sum(patch.total(section) for patch, section, _ in body.materials), high)


def _of_single_fin(system: System, body: DiscreteBody, balance: HeatBalance, area: float) -> ByName:
    """Those that a body of an assembly does not have."""
    fin, mesh, efficiency, results = body.problem.fin, body.mesh, balance.efficiency, ByName()
    if body.stream:
        results["air"] = air_results(system, body, balance)
    if body.sink_air:
        results["air"] = sink_air_results(body, balance)
    if isinstance(fin, SheetFin):
        results["tube_heat_rate"] = tube_heat(body, balance.items)
    bare_area = mesh.copies * area_of(body.roots)
    if ROOT in mesh.surfaces:
        root = body.space.facets(*mesh.facets(ROOT))
        results |= _of_fin_alone(system, body, balance, root)
        # Without its fin, the whole pitch of tube would be bare.
        bare_area = mesh.copies * area_of(
            (wall, body.section(wall)) for wall in (root, body.space.facets(*mesh.facets("tube")))
        )
    elif mesh.is_solid and len(mesh.facets("base")[0]):
        results |= _of_fin_alone(system, body, balance, body.space.facets(*mesh.facets("base")))
    if efficiency is None:
        return results
    if balance.base_temperature is not None and bare_area > 0:
        results["effectiveness"] = efficiency * _ideal_area(system, body, balance, area) / bare_area
    if isinstance(fin, Plate) and fin.own_tube and fin.fin_pitch and not fin.tube_wall:
        base = body.space.facets(*mesh.facets("base"))
        thickness = evaluate(fin.plate_thickness, base.where)
        tube_area = mesh.copies * base.total(body.section(base) * (fin.fin_pitch - thickness) / thickness)
        results["surface_efficiency"] = 1 - area / (area + tube_area) * (1 - efficiency)
    return results


def _ideal_area(system: System, body: DiscreteBody, balance: HeatBalance, area: float) -> float:
    """The area that would pass the ideal heat if all had the flux of the main surface, as the bare base would."""
    assert balance.base_temperature is not None
    if len(body.problem.exposed) == 1 and not body.stream:
        return area
    u, t = system.uniform(balance.base_temperature, balance.state.t), balance.state.t
    areas = [term.patch.total(term.weight) for term in body.exposed]
    heats = [float(term.heat(u, t).sum()) for term in body.exposed]
    main = body.exposed[int(np.argmax(areas))].name
    on_main = [term.name == main for term in body.exposed]
    flux = sum(np.compress(on_main, heats)) / area_of(
        (term.patch, term.weight) for term in body.exposed if term.name == main
    )
    if not flux or not balance.efficiency:
        return area
    return body.mesh.copies * float(sum(balance.items[term].sum() for term in body.exposed) / balance.efficiency / flux)


def _of_fin_alone(system: System, body: DiscreteBody, balance: HeatBalance, root: Patch) -> ByName:
    """The fin's efficiency without its tube, against its mean root temperature."""
    u, t = balance.state.u, balance.state.t
    weight = body.section(root)
    temperature = root.total(weight * root.value(u)) / root.total(weight) + system.scale.reference
    on_fin = [~np.isin(term.patch.cells, body.mesh.region("tube")) for term in body.exposed]
    efficiency = efficiency_of(body.exposed, u, system.uniform(temperature, t), t, on_fin)
    return {"root_temperature": temperature, "fin_efficiency": efficiency}
