"""From a solved system to the results that are reported."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from finfem.errors import dotted
from finfem.fem.body import DiscreteBody
from finfem.fem.outputs.efficiency import efficiency_of
from finfem.fem.outputs.heat_balance import HeatBalance
from finfem.fem.outputs.probes import ProbePlaces
from finfem.fem.solvers.diagnosis import too_cold
from finfem.fem.solvers.transient import initial
from finfem.fem.spaces.patch import Patch
from finfem.fem.system import System
from finfem.meshing.mesh import INTERNAL
from finfem.meshing.solids import ROOT
from finfem.model.assembly import Assembly
from finfem.model.conditions import Convection
from finfem.model.shapes.banks import SheetFin
from finfem.model.shapes.plate import Plate
from finfem.model.values import Array, evaluate
from finfem.results import Air, Results, Temperatures, Wet


def results_at(
    system: System, found: HeatBalance, probes: ProbePlaces, efficiency_error: float, heat_error: float
) -> Results:
    parts = {name: _body(system, name, found, probes, heat_error) for name in system.bodies}
    error = None if found.efficiency is None else float(efficiency_error)
    if not isinstance(system.problem, Assembly):
        body = system.bodies[""]
        return replace(
            parts[""],
            efficiency=found.efficiency,
            efficiency_error=error,
            **_single(system, body, found, parts[""].area),
        )

    def total(key: str) -> Any:
        values = [getattr(part, key) for part in parts.values()]
        return None if None in values else sum(values)

    def merged(key: str) -> dict[str, float]:
        return {dotted(name, own): value for name, part in parts.items() for own, value in getattr(part, key).items()}

    ranges = [part.temperature for part in parts.values()]
    mean = sum(part.temperature.mean * part.volume for part in parts.values()) / total("volume")
    return Results(
        efficiency=found.efficiency,
        efficiency_error=error,
        effectiveness=None,
        heat_rate=merged("heat_rate"),
        heat_rate_error=float(heat_error),
        temperature=Temperatures(min(r.min for r in ranges), mean, max(r.max for r in ranges)),
        probes=merged("probes"),
        **{key: total(key) for key in ("area", "volume", "unknowns", "mass", "stored_energy")},
        time=next(iter(parts.values())).time,
        bodies=parts,
        joints={name: found.heat_rate[INTERNAL + name] for name in system.problem.joints},
        _temperatures={name: part._temperatures[""] for name, part in parts.items()},
    )


def _body(system: System, name: str, found: HeatBalance, probes: ProbePlaces, heat_error: float) -> Results:
    body, scale, (u, t) = system.bodies[name], system.scale, (found.state.u, found.state.t)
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
    at_probes = scale.clip(field.in_cells(*probes[name])).tolist() if name in probes else []
    stored = None
    if body.storage:
        start = initial(system)
        stored = copies * float(
            sum(local.sum() for term in body.storage for _, local in term.change(start, u, panels=32))
        )
    return Results(
        efficiency=None,
        efficiency_error=None,
        effectiveness=None,
        heat_rate={table: found.heat_rate[dotted(name, table)] + 0.0 for table in body.problem.surfaces},
        heat_rate_error=float(heat_error),
        temperature=Temperatures(*(float(scale.clip(T)) for T in (low, heat_content / volume, high))),
        probes=dict(zip(body.problem.probes, at_probes, strict=True)),
        area=copies * _area((term.patch, term.weight) for term in body.exposed),
        volume=float(copies * volume),
        mass=float(copies * sum(masses)) if len(masses) == len(body.materials) else None,
        unknowns=body.stop - body.space.span.start,
        time=t if body.storage else None,
        stored_energy=stored,
        wet=_wet(body, u, t),
        _temperatures={"": field},
        _air=body.stream.field(u) if body.stream else None,
    )


def _area(patches: Iterable[tuple[Patch, Any]]) -> float:
    """Of the patches together. Convection and radiation may share a surface, which counts once."""
    items, areas = [np.arange(0)], [np.zeros(0)]
    for patch, weight in patches:
        items.append(5 * patch.cells + (4 if patch.local is None else patch.local))
        areas.append(patch.integrals(weight))
    return float(np.concatenate(areas)[np.unique(np.concatenate(items), return_index=True)[1]].sum())


def _single(system: System, body: DiscreteBody, found: HeatBalance, area: float) -> dict[str, Any]:
    """The results that only a fin on its own has."""
    fin, results = body.problem.fin, dict[str, Any]()
    efficiency = found.efficiency
    if body.stream:
        results["air"] = _air(system, body, found)
    root_area = body.mesh.copies * _area(body.roots)
    if ROOT in body.mesh.surfaces:
        root = body.space.facets(*body.mesh.facets(ROOT))
        results |= _own_efficiency(system, body, found, root)
        # Without its fin, the whole pitch of tube would be bare.
        root_area = body.mesh.copies * float(root.dx.sum() + body.space.facets(*body.mesh.facets("tube")).dx.sum())
    elif body.mesh.dim == 3 and len(body.mesh.facets("base")[0]):
        results |= _own_efficiency(system, body, found, body.space.facets(*body.mesh.facets("base")))
    if efficiency is not None and found.base_temperature is not None and root_area > 0:
        results["effectiveness"] = efficiency * _ideal_area(system, body, found, area) / root_area
    if (
        isinstance(fin, Plate)
        and fin.fin_pitch
        and not fin.tube_wall
        and hasattr(fin, "tube")
        and efficiency is not None
    ):
        base = body.space.facets(*body.mesh.facets("base"))
        thickness = evaluate(fin.plate_thickness, base.where)
        gap = (fin.fin_pitch - thickness) / (thickness if fin.model == "solid" else 1.0)
        bare = body.mesh.copies * base.total(gap)
        results["surface_efficiency"] = 1 - area / (area + bare) * (1 - efficiency)
    if isinstance(fin, SheetFin):
        results["tube_heat_rate"] = tube_heat(body, found.items)
    return results


def _ideal_area(system: System, body: DiscreteBody, found: HeatBalance, area: float) -> float:
    """The area that would pass the ideal heat if all had the flux of the main surface, as the bare base would."""
    assert found.base_temperature is not None
    u, t = system.uniform(found.base_temperature, found.state.t), found.state.t
    if len(body.exposed) == 1 and not body.stream:
        return area
    areas = [term.patch.total(term.weight) for term in body.exposed]
    heats = [float(term.heat(u, t).sum()) for term in body.exposed]
    main = body.exposed[int(np.argmax(areas))].name
    on_main = [term.name == main for term in body.exposed]
    flux = sum(np.compress(on_main, heats)) / _area(
        (term.patch, term.weight) for term in body.exposed if term.name == main
    )
    if not flux or not found.efficiency:
        return area
    return body.mesh.copies * float(sum(found.items[term].sum() for term in body.exposed) / found.efficiency / flux)


def _own_efficiency(system: System, body: DiscreteBody, found: HeatBalance, root: Patch) -> dict[str, Any]:
    """The fin's efficiency without its tube, against its mean root temperature."""
    u, t = found.state.u, found.state.t
    temperature = float(root.total(root.value(u)) / root.dx.sum()) + system.scale.reference
    on_fin = [~np.isin(term.patch.cells, body.mesh.region("tube")) for term in body.exposed]
    efficiency = efficiency_of(body.exposed, u, system.uniform(temperature, t), t, on_fin)
    return {"root_temperature": temperature, "fin_efficiency": efficiency}


def _air(system: System, body: DiscreteBody, found: HeatBalance) -> Air:
    stream, (u, t), base = body.stream, (found.state.u, found.state.t), found.base_temperature
    assert stream is not None
    inlet, outlet, humidity = stream.means(u, t)
    on_inlet = on_log_mean = None
    if base is not None and found.efficiency is not None and abs(base - inlet) > 0:
        _, where = stream.state(system.uniform(base, t), t)
        units = stream.patch.total(stream.weight * evaluate(stream.law.h, where)) / stream.capacity(t)
        warming = (outlet - inlet) / (base - inlet)
        on_inlet = warming / units if units > 1e-7 else found.efficiency
        # Air that leaves at the base temperature, to within the error, says nothing of the log-mean difference.
        if warming < 0.999:
            on_log_mean = -math.log1p(-warming) / units if units > 1e-7 else found.efficiency
    return Air(outlet, on_inlet, on_log_mean, humidity)


def _wet(body: DiscreteBody, u: Array, t: float) -> Wet | None:
    totals = np.zeros(5)
    for term in body.exposed:
        if isinstance(law := term.law, Convection) and law.relative_humidity is not None:
            T, where = term.state(u, t)
            water = law.condensation(T, where)
            rates = (
                law.sensible_flux(T, where),
                -law.latent_flux(T, where),
                water,
                law.excess_humidity(T, where) > 0,
                1.0,
            )
            totals += [body.mesh.copies * term.patch.total(term.weight * rate) for rate in rates]
    sensible, latent, condensate, wet, area = totals.tolist()
    return Wet(sensible, latent + 0.0, condensate, wet / area) if area else None


def tube_heat(body: DiscreteBody, items: Mapping[Any, Array]) -> dict[str, float]:
    """The heat that leaves the fin through each tube of a sheet."""
    by_tag = np.zeros(body.mesh.facet_tags.max() + 1)
    for term, heat in items.items():
        if term.patch.local is not None:
            np.add.at(by_tag, body.mesh.facet_tags[term.patch.cells, term.patch.local], heat)
    return {name: float(by_tag[tags].sum()) for name, tags in body.mesh.surfaces.items() if name.startswith("tube_")}
