"""From a solved system to the results that are reported.

The heat balance has what the adaptive loop needs in every cycle. The rest is worked out here, once, at the end.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from finfem.applications.coils.whole.repeated import RepeatedSpace
from finfem.arrays import Array
from finfem.errors import dotted
from finfem.fem.functionals import mean_over
from finfem.fem.spaces.patch import Patch, area_of
from finfem.heat.balance import HeatBalance
from finfem.heat.body import DiscreteBody
from finfem.heat.diagnosis import too_cold
from finfem.heat.outputs.condensation import wet_results, wetness
from finfem.heat.outputs.efficiency import efficiency_of
from finfem.heat.outputs.melting import melt_results
from finfem.heat.outputs.probes import ProbePlaces
from finfem.heat.system import HeatSystem
from finfem.heat.terms.flux import FluxTerm
from finfem.heat.terms.own_field import OwnField
from finfem.heat.terms.weak_form import WeakFormTerm
from finfem.heat.transient import initial
from finfem.meshing.cells.field import Field
from finfem.meshing.cells.mesh import INTERNAL
from finfem.meshing.shapes.revolution import Revolved
from finfem.meshing.shapes.solids import ROOT
from finfem.model.inputs.values import evaluate
from finfem.model.shapes.banks import SheetFin
from finfem.model.shapes.plate import Plate
from finfem.results import Results, Temperatures, Wet, thermal_resistance

ByName: TypeAlias = dict[str, Any]
"""Some fields of `Results`."""


def results_at(
    system: HeatSystem, balance: HeatBalance, probes: ProbePlaces, efficiency_error: float, heat_error: float
) -> Results:
    error = None if balance.efficiency is None else float(efficiency_error)
    parts = {name: Results(**_of_body(system, name, balance, probes, heat_error)) for name in system.bodies}
    if body := system.bodies.get(""):
        own = parts[""]
        resistance = thermal_resistance(body.problem, own.heat_rate, own.surface_temperature or {}, balance.state.t)
        own = replace(own, efficiency=balance.efficiency, efficiency_error=error, thermal_resistance=resistance)
        parts[""] = replace(own, **_of_single_fin(system, body, balance, own.area))
    for name, body in system.bodies.items():
        for side in body.sides:
            parts[name] = side.with_results(parts[name], balance)
        parts[name] = _for_all_copies(parts[name], body.problem.fin.copies)
    if "" in parts:
        return parts[""]

    def total(values: Iterable[float | None]) -> float | None:
        known = list(values)
        return None if None in known else sum(filter(None, known))

    def by_dotted_name(values: Callable[[Results], Mapping[str, Any] | None]) -> ByName:
        return {dotted(name, key): own for name, part in parts.items() for key, own in (values(part) or {}).items()}

    bodies = parts.values()
    meltable = {
        name: sum(patch.total(weight) for patch, weight, own in body.materials if own.latent_heat)
        for name, body in system.bodies.items()
    }
    molten = sum(volume * (parts[name].melt_fraction or 0.0) for name, volume in meltable.items())
    volume = sum(part.volume for part in bodies)
    ranges = [part.temperature for part in parts.values()]
    mean = sum(part.temperature.mean * part.volume for part in parts.values()) / volume
    return Results(
        efficiency=balance.efficiency,
        efficiency_error=error,
        effectiveness=None,
        heat_rate=by_dotted_name(lambda part: part.heat_rate),
        heat_rate_error=max(part.heat_rate_error for part in bodies),
        temperature=Temperatures(min(r.min for r in ranges), mean, max(r.max for r in ranges)),
        probes=by_dotted_name(lambda part: part.probes),
        surface_temperature=by_dotted_name(lambda part: part.surface_temperature),
        area=sum(part.area for part in bodies),
        volume=volume,
        unknowns=sum(part.unknowns for part in bodies),
        mass=total(part.mass for part in bodies),
        stored_energy=total(part.stored_energy for part in bodies),
        time=next(iter(parts.values())).time,
        melt_fraction=molten / sum(meltable.values()) if any(meltable.values()) else None,
        bodies=parts,
        fields=by_dotted_name(lambda part: part.fields) or None,
        fluid_temperature=by_dotted_name(lambda part: part.fluid_temperature) or None,
        devices=by_dotted_name(lambda part: part.devices) or None,
        exposed_forms={name for part in bodies for name in part.exposed_forms},
        conducting_forms={name for part in bodies for name in part.conducting_forms},
        joints={name: balance.heat_rate[INTERNAL + name] for name in system.problem.joints},
        temperature_fields={name: part.temperature_fields[""] for name, part in parts.items()},
        wetness={name: part.wetness[""] for name, part in parts.items() if part.wetness},
    )


def _of_body(system: HeatSystem, name: str, balance: HeatBalance, probes: ProbePlaces, heat_error: float) -> ByName:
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
    low, high = (value + scale.reference for value in body.space.everywhere.extremes(u))
    if low < 0 and scale.low == 0 and low < -1e-3 * (high - low):
        raise too_cold()
    at_probes = field.in_cells(*probes[name]).clip(scale.low, scale.high).tolist() if name in probes else []
    stored = None
    if body.storage:
        start = initial(system)
        storage = [
            *body.storage,
            *body.latent,
            *(term for side in body.sides if side.stores_for_the_body for term in side.storage()),
        ]
        stored = copies * float(sum(local.sum() for term in storage for _, local in term.change(start, u)))
    return {
        "efficiency": None,
        "efficiency_error": None,
        "effectiveness": None,
        "heat_rate": {table: balance.heat_rate[dotted(name, table)] + 0.0 for table in body.problem.heat_rate_names},
        "heat_rate_error": float(heat_error),
        "temperature": Temperatures(*(float(scale.clip(T)) for T in (low, heat_content / volume, high))),
        "surface_temperature": _surface_temperatures(body, u),
        "probes": dict(zip(body.problem.probes, at_probes, strict=True)),
        "area": copies * area_of((term.patch, term.weight) for term in _exposed(body)),
        "volume": float(copies * volume),
        "mass": float(copies * sum(masses)) if len(masses) == len(body.materials) else None,
        "unknowns": body.stop - body.space.span.start,
        "time": t if body.storage else None,
        "stored_energy": stored,
        "wet": wet_results(body, u, t),
        **melt_results(body, balance.state),
        "fields": {own.name: _range_of(body, own, u) for own in body.own_fields} or None,
        "exposed_forms": {dotted(name, term.name) for term in body.exposed_forms},
        "conducting_forms": {dotted(name, term.name) for term in body.forms if term.conducts},
        "own_fields": {own.name: own.field(u) for own in body.own_fields},
        "temperature_fields": _by_body(field),
        "wetness": _by_body(wet) if (wet := wetness(body, u, t)) else {},
    }


def _surface_temperatures(body: DiscreteBody, u: Array) -> dict[str, Temperatures]:
    """A surface with no area, such as a sharp tip, has the plain mean."""
    by_table = {}
    for name, weighted in body.surfaces.items():
        if not weighted:
            continue
        lows, highs = zip(*(patch.extremes(u) for patch, _ in weighted), strict=True)
        mean = mean_over(weighted)(u) if area_of(weighted) > 0 else (min(lows) + max(highs)) / 2
        values = min(lows), mean, max(highs)
        by_table[name] = Temperatures(*(float(body.scale.clip(T + body.scale.reference)) for T in values))
    return by_table


def _exposed(body: DiscreteBody) -> list[FluxTerm | WeakFormTerm]:
    return [*body.exposed, *body.exposed_forms]


def _by_body(field: Field) -> Mapping[str, Field]:
    return Revolved(field) if field.mesh.is_section else {"": field}


def _range_of(body: DiscreteBody, own: OwnField, u: Array) -> Temperatures:
    low, high = body.space.everywhere.extremes(u[own.shift :])
    return Temperatures(low, mean_over(material[:2] for material in body.materials)(u[own.shift :]), high)


def _of_single_fin(system: HeatSystem, body: DiscreteBody, balance: HeatBalance, area: float) -> ByName:
    """Return the results that a body of an assembly does not have."""
    fin, mesh, efficiency, results = body.problem.fin, body.mesh, balance.efficiency, ByName()
    if isinstance(body.space, RepeatedSpace):
        return {"lane_temperatures": body.space.by_lane(balance.state.u[body.space.span]) + system.scale.reference}
    if fin.is_one_of_many:
        return results
    if isinstance(fin, SheetFin):
        results["tube_heat_rate"] = balance.through_tubes(mesh, "tube_")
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


def _ideal_area(system: HeatSystem, body: DiscreteBody, balance: HeatBalance, area: float) -> float:
    """The area that would pass the ideal heat if all had the flux of the main surface, as the bare base would."""
    assert balance.base_temperature is not None
    if len(body.problem.exposed) == 1 and not body.exposed_forms and not any(side.size for side in body.sides):
        return area
    exposed = _exposed(body)
    u, t = system.uniform(balance.base_temperature, balance.state.t), balance.state.t
    areas = [term.patch.total(term.weight) for term in exposed]
    heats = [float(term.heat(u, t).sum()) for term in exposed]
    main = exposed[int(np.argmax(areas))]
    # Several tables may act on the main surface, and their fluxes add up.
    on_main = [term.name == main.name or term.patch is main.patch for term in exposed]
    weighted = [(term.patch, term.weight) for term, is_on in zip(exposed, on_main, strict=True) if is_on]
    flux = sum(np.compress(on_main, heats)) / area_of(weighted)
    if not flux or not balance.efficiency:
        return area
    return body.mesh.copies * float(sum(balance.items[term].sum() for term in exposed) / balance.efficiency / flux)


def _of_fin_alone(system: HeatSystem, body: DiscreteBody, balance: HeatBalance, root: Patch) -> ByName:
    """The fin's efficiency without its tube, against its mean root temperature."""
    u, t = balance.state.u, balance.state.t
    temperature = mean_over([(root, body.section(root))])(u) + system.scale.reference
    ideal, tube = system.uniform(temperature, t), body.mesh.region("tube")
    efficiency = efficiency_of(body.exposed, body.exposed_forms, u, ideal, t, lambda patch: ~np.isin(patch.cells, tube))
    return {"root_temperature": temperature, "fin_efficiency": efficiency}


def _for_all_copies(results: Results, copies: float) -> Results:
    """Scale the results of the part that was solved, such as one tube of each row and one fin, to the whole."""
    if copies == 1:
        return results

    def times(value: float | None) -> float | None:
        return None if value is None else copies * value

    air, wet, coil = results.air, results.wet, results.coil
    if wet:
        sensible, latent, water = (
            copies * rate for rate in (wet.sensible_heat_rate, wet.latent_heat_rate, wet.condensate_rate)
        )
        wet = Wet(sensible, latent, water, wet.area_fraction)
    if coil:
        rows = {name: copies * rate for name, rate in coil.row_heat_rate.items()}
        between = coil.heat_between_rows and {name: copies * rate for name, rate in coil.heat_between_rows.items()}
        sums: dict[str, Any] = {
            "capacity": copies * coil.capacity,
            "capacity_scatter": times(coil.capacity_scatter),
            "ua": times(coil.ua),
        }
        coil = replace(coil, row_heat_rate=rows, heat_between_rows=between, **sums)
    return replace(
        results,
        heat_rate={name: copies * rate for name, rate in results.heat_rate.items()},
        heat_rate_error=copies * results.heat_rate_error,
        thermal_resistance=results.thermal_resistance and results.thermal_resistance / copies,
        area=copies * results.area,
        volume=copies * results.volume,
        mass=times(results.mass),
        stored_energy=times(results.stored_energy),
        air=air and replace(air, mass_flow=times(air.mass_flow), volume_flow=times(air.volume_flow)),
        wet=wet,
        coil=coil,
    )
