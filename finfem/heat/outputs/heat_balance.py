"""The heat balance of a solved system.

Heat through a prescribed surface is a reaction, not a gradient, which converges twice as fast and balances exactly.
"""

import numpy as np

from finfem.arrays import Array
from finfem.errors import dotted
from finfem.fem.spaces.assembly import gather_vector
from finfem.fem.system import State
from finfem.heat.balance import HeatBalance, Outlet
from finfem.heat.outputs.efficiency import fin_efficiency
from finfem.heat.system import HeatSystem
from finfem.heat.terms.weak_form import WeakFormTerm
from finfem.meshing.cells.mesh import INTERNAL
from finfem.model.inputs.values import evaluate


def heat_balance(system: HeatSystem, state: State) -> HeatBalance:
    """A prescribed surface's heat is what its equations lack, so that all heat rates sum to the heat generated."""
    u, t = state.u, state.t
    items: dict[Outlet, Array] = {}
    if system.prescribed:
        shares = gather_vector(((held.patch.dofs, held.shares) for held in system.prescribed), system.size)
        reaction = -(system.careful_residual(u, t) + state.storing) / np.where(shares > 0, shares, 1)
        items |= {held: (held.shares * reaction[held.patch.dofs]).sum(axis=1) for held in system.prescribed}
    heat_rate: dict[str, float] = {}
    for name, body in system.bodies.items():
        for loss in body.losses:
            items[loss] = loss.heat(u, t, state.rate) if isinstance(loss, WeakFormTerm) else loss.heat(u, t)
        heat_rate |= {dotted(name, table): 0.0 for table in body.problem.heat_rate_names}
        terms: list[Outlet] = [*body.prescribed, *body.losses]
        for term in terms:
            if term.name is not None:
                heat_rate[dotted(name, term.name)] += body.mesh.copies * float(items[term].sum())
    heat_rate |= {INTERNAL + name: link.heat(u) for name, link in system.links.items()}

    base = base_temperature(system, t)
    efficiency = None if base is None else fin_efficiency(system, u, base, t)
    return HeatBalance(state, items, heat_rate, efficiency, base)


def base_temperature(system: HeatSystem, t: float) -> float | None:
    holding = [part for part in system.problem.by_body.values() if part.holds_a_temperature]
    if not holding or any(part.base_temperature is None for part in holding):
        return None
    values = [float(evaluate(part.base_temperature, {"t": t})) for part in holding]
    return values[0] if max(values) - min(values) < 1e-9 else None
