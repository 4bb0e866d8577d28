"""A coil's results, as its data sheet has them. They are for one tube of each row and one fin."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from finfem.applications.coils.air.mixed_air import MixedAir
from finfem.applications.coils.air.scatter import at_given_tubes, with_scatter
from finfem.applications.coils.model.rows import TubeRows
from finfem.applications.coils.rating.coil import tube_temperatures
from finfem.arrays import Array
from finfem.fem.spaces.patch import Patch
from finfem.heat.balance import HeatBalance
from finfem.heat.fluids.side import Site
from finfem.heat.terms.flux import FluxTerm
from finfem.model.bounds import NO_DIFFERENCE
from finfem.model.inputs.values import evaluate
from finfem.model.properties import moist_air
from finfem.results import Air, Coil, Results


def with_coil_results(results: Results, air: MixedAir, balance: HeatBalance) -> Results:
    u, t, terms, site = balance.state.u, balance.state.t, air.exchanges, air.site
    copies = site.whole_mesh.copies
    rows = {name: copies * heat for name, heat in balance.through_tubes(site.space.mesh, "row_").items()}
    side, heat = air.side_at(t), copies * float(sum(balance.items[term].sum() for term in terms))
    inlet, (outlet, humidity) = air.inlet_values(t)[0] + air.scale.reference, air.outlet(u, t)
    sensible, wet = air.sensible_heat(outlet, t), results.wet
    if wet and (water := air.condensate(u, t)):
        wet = replace(wet, sensible_heat_rate=sensible, latent_heat_rate=heat - sensible, condensate_rate=water)

    area = sum(term.patch.total(term.weight) for term in terms)
    applied_h = conductance = 0.0
    for term in terms:
        _, where = term.state_of_metal(u, t)
        local_h = evaluate(term.law.value_of("h"), where)
        applied_h += term.patch.total(term.weight * local_h) / area
        conductance += copies * term.patch.total(term.weight * term.overall_h(local_h, where))
    ua = _conductance(air, balance, sensible, inlet, outlet)
    base, h = balance.base_temperature, applied_h if side.h is None else side.h
    on_inlet = sensible / (conductance * (base - inlet)) if base is not None and ua and conductance else None
    pressure = float(evaluate(air.law.pressure, {"t": t}))
    air_results = Air(
        outlet,
        on_inlet,
        ua / conductance if ua and on_inlet else None,
        humidity,
        outlet_relative_humidity=None
        if humidity is None
        else min(1.0, float(moist_air.relative_humidity(outlet, pressure, humidity))),
        outlet_wet_bulb=None if humidity is None else moist_air.wet_bulb(outlet, pressure, humidity),
        volume_flow=side.inlet.velocity * side.coil.transverse_pitch * side.coil.spacing,
        sensible_ratio=sensible / heat if wet and wet.condensate_rate and heat else 1.0,
        h=h,
        applied_h=applied_h,
        reynolds=side.reynolds,
        j=h / side.h_per_j,
        f=side.f,
        mass_flow=side.mass_flow,
        correlation=side.source,
    )
    is_noise = abs(heat) <= np.nan_to_num(results.heat_rate_error)
    shares = None if is_noise else {name: -rate / heat for name, rate in rows.items()}
    coil = Coil(abs(heat), None, ua, rows, shares, _between_rows(site, balance))
    coil = with_scatter(coil, at_given_tubes(side))
    efficiency = _efficiency_at_the_roots(site, terms[0], u, t)
    results = replace(results, air=air_results, wet=wet, coil=coil, fin_efficiency=efficiency, effectiveness=None)
    if results.efficiency is not None:
        fin_share = side.coil.fin_area / side.coil.air_side_area
        results = replace(results, surface_efficiency=1 - fin_share * (1 - results.efficiency))
    return results


def _between_rows(site: Site, balance: HeatBalance) -> dict[str, float] | None:
    """Return for each row but the last what all rows up to it gain and do not lose, which the fins must pass on."""
    coil = cast(TubeRows, site.problem.fin)
    if site.problem.time or coil.rows == 1 or coil.metal_islands():
        return None
    lost = np.zeros(coil.rows)
    for term, heat in balance.items.items():
        if term.patch.mesh is site.space.mesh:
            np.add.at(lost, coil.row_at(term.patch.x[0].mean(axis=1)), heat)
    passed = -site.whole_mesh.copies * np.cumsum(lost)
    return {f"row_{row}": float(passed[row - 1]) for row in range(1, coil.rows)}


def _by_row(site: Site, patch: Patch, of_rows: Sequence[float]) -> Array:
    """Return for each item the value of the row that it lies in."""
    coil = cast(TubeRows, site.problem.fin)
    return np.array(of_rows)[coil.row_at(patch.x[0].mean(axis=1))][:, None]


def _root_temperatures(site: Site, faces: Patch, u: Array) -> Array:
    """Return for each item of the faces the mean temperature of the root in its row, and in its copy of the mesh."""
    coil, roots = cast(TubeRows, site.problem.fin), site.space.facets(*site.space.mesh.facets("base"))
    of_roots, of_faces = (patch.copy * coil.rows + coil.row_at(patch.x[0].mean(axis=1)) for patch in (roots, faces))
    means = np.bincount(of_roots, roots.integrals(roots.value(u))) / np.bincount(of_roots, roots.integrals(1.0))
    return means[of_faces, None] + site.scale.reference


def _efficiency_at_the_roots(site: Site, faces: FluxTerm, u: Array, t: float) -> float | None:
    """Return the efficiency against each row's own root. It leaves out the tube side, and exists where rows differ."""
    _, where = faces.state_of_metal(u, t)
    roots = _root_temperatures(site, faces.patch, u)
    ideal = faces.patch.integrals(faces.weight * faces.law.outward_flux(*faces.outside(roots, {**where, "T": roots})))
    # Rows that heat and rows that cool have no efficiency in common.
    return float(faces.heat(u, t).sum() / ideal.sum()) if abs(ideal.sum()) > 0.5 * abs(ideal).sum() > 1e-12 else None


def _conductance(air: MixedAir, balance: HeatBalance, sensible: float, inlet: float, outlet: float) -> float | None:
    """Return UA, on the log-mean difference if the rows are alike, and else on the mean over the area."""
    u, t, site, terms = balance.state.u, balance.state.t, air.site, air.exchanges
    tubes = [T for T in tube_temperatures(site.problem, t) if T is not None]
    is_whole = len(tubes) == cast(TubeRows, site.problem.fin).rows
    base = tubes[0] if is_whole and np.ptp(tubes) < NO_DIFFERENCE else balance.base_temperature
    if base is not None:
        left = (base - outlet) / (base - inlet) if abs(base - inlet) > NO_DIFFERENCE else 0.0
        # Air that leaves at the tubes' temperature, to within the error, says nothing of the log-mean difference.
        return -air.side_at(t).capacity_rate * math.log(left) if 1e-3 < left <= 1 else None
    if not is_whole:
        return None
    differences = (
        term.patch.total(term.weight * (_by_row(site, term.patch, tubes) - term.state(u, t)[1]["air"]))
        for term in terms
    )
    mean = sum(differences) / sum(term.patch.total(term.weight) for term in terms)
    return sensible / mean if sensible * mean > 0 else None
