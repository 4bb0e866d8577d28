"""What becomes of the air: its outlet state and Szücs's efficiencies, and the water that condenses from it.

They are taken from the stream's mixed outlet, as a test rig would measure them.
"""

import math
from dataclasses import replace

import numpy as np

from finfem.fem.body import DiscreteBody
from finfem.fem.outputs.heat_balance import HeatBalance
from finfem.fem.physics.loss import Loss
from finfem.fem.system import System
from finfem.meshing.cells.field import Field
from finfem.model.convection import Convection
from finfem.model.inputs.values import Array, Numbers, evaluate
from finfem.results import Air, Wet

DRY = -1e-6
"""The wetness of a face that no moist air touches."""


def air_results(system: System, body: DiscreteBody, balance: HeatBalance) -> Air:
    stream, (u, t), base = body.stream, (balance.state.u, balance.state.t), balance.base_temperature
    assert stream is not None
    inlet, outlet, humidity = stream.means(u, t)
    on_inlet = on_log_mean = None
    if base is not None and balance.efficiency is not None and abs(base - inlet) > 0:
        _, where = stream.state(system.uniform(base, t), t)
        units = stream.patch.total(
            stream.weight * stream.overall_h(evaluate(stream.law.h, where), where)
        ) / stream.capacity(t)
        warming = (outlet - inlet) / (base - inlet)
        on_inlet = warming / units if units > 1e-7 else balance.efficiency
        # Air that leaves at the base temperature, to within the error, says nothing of the log-mean difference.
        if warming < 0.999:
            on_log_mean = -math.log1p(-warming) / units if units > 1e-7 else balance.efficiency
    return Air(outlet, on_inlet, on_log_mean, humidity)


def sink_air_results(body: DiscreteBody, balance: HeatBalance) -> Air:
    """Still air has no outlet but that of the channels, whose flow is not known, so the ambient stands for it."""
    side, (u, t) = body.sink_air, (balance.state.u, balance.state.t)
    assert side is not None and body.problem.sink_air is not None
    name, law = body.problem.sink_air
    terms = [term for term in body.exposed if term.name == name and isinstance(term.law, Convection)]
    heat = body.mesh.copies * float(sum(balance.items[term].sum() for term in terms))
    channels = terms[0]
    return Air(
        float(evaluate(law.ambient, {"t": t})) + heat / (side.capacity_rate or math.inf),
        None,
        None,
        None,
        h=channels.patch.total(evaluate(side.h, channels.state(u, t)[1])) / channels.patch.total(1.0),
        reynolds=side.reynolds,
        pressure_drop=side.pressure_drop,
        mass_flow=side.mass_flow,
        correlation=side.source,
    )


def _in_moist_air(body: DiscreteBody) -> list[tuple[Loss, Convection]]:
    convecting = ((term, term.law) for term in body.exposed if isinstance(term.law, Convection))
    return [(term, law) for term, law in convecting if law.relative_humidity is not None]


def wet_results(body: DiscreteBody, u: Array, t: float) -> Wet | None:
    totals = np.zeros(5)
    for term, law in _in_moist_air(body):
        T, where = term.state(u, t)
        water, is_wet = law.condensation(T, where), law.excess_humidity(T, where) > 0
        rates = law.sensible_flux(T, where), -law.latent_flux(T, where), water, is_wet, 1.0
        totals += [body.mesh.copies * term.patch.total(term.weight * rate) for rate in rates]
    sensible, latent, condensate, wet, area = totals.tolist()
    return Wet(sensible, latent + 0.0, condensate, wet / area) if area else None


def wetness(body: DiscreteBody, u: Array, t: float) -> Field | None:
    """The air's humidity ratio over that of saturation at the surface. The wet line is where it is 0."""
    if not (moist := _in_moist_air(body)):
        return None
    metal = body.field(u)
    if on_faces := [(term, law) for term, law in moist if term.patch.local is None]:
        # A stream's humidity is known at the quadrature points, so each cell's polynomial is fitted to those.
        by_cell = np.full(metal.dofs.shape, DRY)
        for term, law in on_faces:
            excess = np.broadcast_to(law.excess_humidity(*term.state(u, t)), term.patch.x[0].shape)
            by_cell[term.patch.cells] = excess @ np.linalg.pinv(term.patch.table[0]).T
        return replace(metal, dofs=np.arange(by_cell.size).reshape(by_cell.shape), values=by_cell.ravel())
    where: dict[str, Numbers] = {**body.mesh.where(body.space.positions), "T": metal.values, "t": t}
    excesses = [law.excess_humidity(*term.outside(metal.values, where)) for term, law in moist]
    values = np.array(excesses[0])
    for (term, _), at_nodes in zip(moist, excesses, strict=True):
        own = term.patch.dofs - body.space.span.start
        values[own] = np.asarray(at_nodes)[own]
    return replace(metal, values=values)
