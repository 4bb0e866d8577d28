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
from finfem.model.problem import SAME_TEMPERATURE


def heat_balance(system: HeatSystem, state: State) -> HeatBalance:
    """Return where the heat goes. All heat rates sum to the heat that is generated, less that which is stored."""
    items = _reactions(system, state)
    heat_rate: dict[str, float] = {}
    for name, body in system.bodies.items():
        for loss in body.losses:
            if isinstance(loss, WeakFormTerm):
                items[loss] = loss.heat(state.u, state.t, state.rate)
            else:
                items[loss] = loss.heat(state.u, state.t)
        heat_rate |= {dotted(name, table): 0.0 for table in body.problem.heat_rate_names}
        outlets: list[Outlet] = [*body.prescribed, *body.losses]
        for outlet in outlets:
            if outlet.name is not None:
                heat_rate[dotted(name, outlet.name)] += body.mesh.copies * float(items[outlet].sum())
    heat_rate |= {INTERNAL + name: link.heat(state.u) for name, link in system.links.items()}

    base = base_temperature(system, state.t)
    efficiency = None if base is None else fin_efficiency(system, state.u, base, state.t)
    return HeatBalance(state, items, heat_rate, efficiency, base)


def _reactions(system: HeatSystem, state: State) -> dict[Outlet, Array]:
    """Return the heat through each item of the prescribed surfaces. It is what the equations of their nodes lack."""
    if not system.prescribed:
        return {}
    shares = gather_vector(((held.patch.dofs, held.shares) for held in system.prescribed), system.size)
    lacking = -(system.careful_residual(state.u, state.t) + state.storing)
    per_share = lacking / np.where(shares > 0, shares, 1)
    return {held: (held.shares * per_share[held.patch.dofs]).sum(axis=1) for held in system.prescribed}


def base_temperature(system: HeatSystem, t: float) -> float | None:
    """Return the one temperature that the bodies hold, or None if they hold none or several."""
    holding = [part for part in system.problem.by_body.values() if part.holds_a_temperature]
    if not holding or any(part.base_temperature is None for part in holding):
        return None
    values = [float(evaluate(part.base_temperature, {"t": t})) for part in holding]
    return values[0] if max(values) - min(values) < SAME_TEMPERATURE else None
