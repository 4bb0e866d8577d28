"""What becomes of the air: its outlet state and Szücs's efficiencies, and the water that condenses from it.

They are taken from the stream's mixed outlet, as a test rig would measure them.
"""

import math

import numpy as np

from finfem.fem.body import DiscreteBody
from finfem.fem.outputs.heat_balance import HeatBalance
from finfem.fem.system import System
from finfem.model.convection import Convection
from finfem.model.values import Array, evaluate
from finfem.results import Air, Wet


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


def wet_results(body: DiscreteBody, u: Array, t: float) -> Wet | None:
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
