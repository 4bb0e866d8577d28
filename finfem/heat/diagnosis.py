"""Telling a problem that has no answer from a solver that fails.

A user who has insulated every surface needs to hear that, not that a matrix is singular.
"""

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.heat.system import HeatSystem
from finfem.heat.terms.flux import FluxTerm
from finfem.heat.terms.weak_form import WeakFormTerm
from finfem.meshing.cells.mesh import compact, connected_parts
from finfem.model.assembly import body_key


def require_physical(system: HeatSystem, u: Array) -> None:
    if system.scale.low == 0 and u[system.primary].min() + system.scale.reference < -0.2 * np.ptp(u[system.primary]):
        raise too_cold()


def too_cold() -> InputError:
    return InputError("", "the fin would fall below 0 K: a flux or heat_source takes more heat than can reach it")


def runaway() -> InputError:
    return InputError("", "no steady state: the heat gained grows faster with temperature than the heat lost")


def feeds_itself(system: HeatSystem, u: Array, t: float) -> bool:
    """Whether the fin gains more heat somewhere as all of it gets warmer. Heat that is only carried about does not."""
    losses = (term for body in system.bodies.values() for term in body.losses if term.nonlinear)
    return any(
        (bool(system.own_fields) or term.gains_by_warming(u, t))
        if isinstance(term, WeakFormTerm)
        else np.min(term.slope(u, t)) < 0
        for term in losses
    )


def explain_failure(system: HeatSystem, start: Array, t: float) -> None:
    """Raise the input error behind a failure, if there is one."""
    scale = system.scale
    system.audit(start, t)
    for side in system.sides:
        side.require_stable(system, start, t, None)
    sources = [term for body in system.bodies.values() for term in body.losses if isinstance(term, FluxTerm)]
    if not np.isfinite(scale.high) and any(np.min(term.slope(start, t)) < 0 for term in sources):
        raise runaway()
    high = scale.high if np.isfinite(scale.high) else 3 * scale.reference + 300
    if system.nonlinear:
        for temperature in np.linspace(scale.low, high, 41)[1:]:
            system.audit(system.uniform(temperature, t), t)
    is_drained = scale.low == 0 and sum(term.heat(system.uniform(0.0, t), t).sum() for term in sources) > 0
    if is_drained and not system.prescribed:
        raise too_cold()


def require_sink(system: HeatSystem, u: Array, t: float) -> None:
    """Refuse a problem in which some part has no way out for its heat."""
    drains = [held.patch.dofs.ravel() for held in system.prescribed]
    if drains and not system.links and all(body.whole_mesh.is_one_piece for body in system.bodies.values()):
        return
    for term in (term for body in system.bodies.values() for term in body.losses):
        if isinstance(term, WeakFormTerm):
            drains.append(term.patch.dofs.ravel())
        elif term.law.sink is not None or term.nonlinear:
            slope = np.maximum(term.slope(u, t), term.slope(u + 10.0, t)) * term.weight
            drains.append(term.patch.dofs[term.patch.integrals(np.maximum(slope, 0)) > 0].ravel())
    pairs = [
        np.column_stack([body.space.dofs[:, 0].repeat(body.space.dofs.shape[1]), body.space.dofs.ravel()])
        for body in system.bodies.values()
    ]
    pairs += [np.array([[link.sides[0][0][0, 0], link.sides[1][0][0, 0]]]) for link in system.links.values()]
    joined = np.vstack(pairs)
    part = np.full(system.size, -1)
    part[joined] = connected_parts(compact(joined))[:, None]
    drained = np.isin(part, part[np.concatenate([*drains, np.arange(0)])])
    for name, body in system.bodies.items():
        if not drained[body.space.span].all():
            cut_off = body.space.positions[:, ~drained[body.space.span]]
            cell = np.flatnonzero(~drained[body.space.dofs[:, 0]])[0]
            regions = [region for region in body.mesh.regions if cell in body.mesh.region(region) and region != "fin"]
            place = ", ".join(f"{value:.4g}" for value in cut_off[:, 0])
            region = f" (region {regions[0]!r})" if regions else ""
            what = f"the part at ({place}) m{region}" if drained.any() else "the fin"
            raise InputError(
                body_key(name) or "surface",
                f"no steady state: {what} has no way out for its heat. Give one of its surfaces a temperature, "
                "or an h or emissivity above 0.",
            )
