"""Telling a problem that has no answer from a solver that fails.

A user who has insulated every surface needs to hear that, not that a matrix is singular.
"""

from collections.abc import Iterator

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.heat.body import DiscreteBody
from finfem.heat.system import HeatSystem, far_hotter_than
from finfem.heat.terms.flux import FluxTerm
from finfem.heat.terms.weak_form import WeakFormTerm
from finfem.meshing.cells.mesh import compact, connected_parts
from finfem.model.assembly import body_key

UNDERSHOOT = 0.2
"""A coarse mesh may fall below 0 K by this share of the range of its temperatures."""
AUDITED = 40
"""After a failure, the inputs are checked at so many temperatures."""


def require_physical(system: HeatSystem, u: Array) -> None:
    """Refuse temperatures below absolute zero."""
    T = u[system.primary] + system.scale.reference
    if system.scale.low == 0 and T.min() < -UNDERSHOOT * np.ptp(T):
        raise too_cold()


def too_cold() -> InputError:
    return InputError("", "the fin would fall below 0 K: a flux or heat_source takes more heat than can reach it")


def runaway() -> InputError:
    return InputError("", "no steady state: the heat gained grows faster with temperature than the heat lost")


def _losses(system: HeatSystem) -> Iterator[FluxTerm | WeakFormTerm]:
    for body in system.bodies.values():
        yield from body.losses


def feeds_itself(system: HeatSystem, u: Array, t: float) -> bool:
    """Tell whether the fin gains more heat somewhere as all of it gets warmer. Heat that is only carried does not."""

    def gains_by_warming(term: FluxTerm | WeakFormTerm) -> bool:
        if isinstance(term, WeakFormTerm):
            # Through a further field, a form may gain heat in ways that its own slope does not show.
            return bool(system.own_fields) or term.gains_by_warming(u, t)
        return bool(np.min(term.slope(u, t)) < 0)

    return any(gains_by_warming(term) for term in _losses(system) if term.nonlinear)


def explain_failure(system: HeatSystem, start: Array, t: float) -> None:
    """Raise the input error behind a failure, if there is one."""
    scale = system.scale
    system.audit(start, t)
    for side in system.sides:
        side.require_stable(system, start, t, None)

    fluxes = [term for term in _losses(system) if isinstance(term, FluxTerm)]
    is_bounded = np.isfinite(scale.high)
    if not is_bounded and any(np.min(term.slope(start, t)) < 0 for term in fluxes):
        raise runaway()

    if system.nonlinear:
        hottest = scale.high if is_bounded else far_hotter_than(scale.reference)
        for temperature in np.linspace(scale.low, hottest, AUDITED + 1)[1:]:
            system.audit(system.uniform(temperature, t), t)

    if scale.low == 0 and not system.prescribed:
        at_absolute_zero = system.uniform(0.0, t)
        if sum(term.heat(at_absolute_zero, t).sum() for term in fluxes) > 0:
            raise too_cold()


def require_sink(system: HeatSystem, u: Array, t: float) -> None:
    """Refuse a problem in which some part has no way out for its heat."""
    if system.prescribed and not system.links and all(body.whole_mesh.is_one_piece for body in system.bodies.values()):
        return
    part = _parts(system)
    is_drained = np.isin(part, part[_drains(system, u, t)])
    for name, body in system.bodies.items():
        if not is_drained[body.space.span].all():
            what = _part_that_is_cut_off(body, is_drained) if is_drained.any() else "the fin"
            raise InputError(
                body_key(name) or "surface",
                f"no steady state: {what} has no way out for its heat. Give one of its surfaces a temperature, "
                "or an h or emissivity above 0.",
            )


def _drains(system: HeatSystem, u: Array, t: float) -> Array:
    """Return the unknowns at which more heat may leave as they get warmer."""
    drains = [np.arange(0)]
    drains += [surface.patch.dofs.ravel() for surface in system.prescribed]
    for term in _losses(system):
        if isinstance(term, WeakFormTerm):
            drains.append(term.patch.dofs.ravel())
        elif term.law.sink is not None or term.nonlinear:
            # Natural convection has no slope at the ambient itself, so a warmer state is tried too.
            slope = np.maximum(term.slope(u, t), term.slope(u + 10.0, t)) * term.weight
            loses_more = term.patch.integrals(np.maximum(slope, 0)) > 0
            drains.append(term.patch.dofs[loses_more].ravel())
    return np.concatenate(drains)


def _parts(system: HeatSystem) -> Array:
    """Return for each temperature the number of the connected part that it lies in, and −1 for other unknowns."""
    pairs = []
    for body in system.bodies.values():
        dofs = body.space.dofs
        pairs.append(np.column_stack([dofs[:, 0].repeat(dofs.shape[1]), dofs.ravel()]))
    for link in system.links.values():
        (source, _), (target, _) = link.sides
        pairs.append(np.array([[source[0, 0], target[0, 0]]]))
    joined = np.vstack(pairs)
    part = np.full(system.size, -1)
    part[joined] = connected_parts(compact(joined))[:, None]
    return part


def _part_that_is_cut_off(body: DiscreteBody, is_drained: Array) -> str:
    """Name a part of a body that is not drained, by a place in it and by its region if it has one."""
    place = body.space.positions[:, ~is_drained[body.space.span]][:, 0]
    coordinates = ", ".join(f"{value:.4g}" for value in place)
    cell = np.flatnonzero(~is_drained[body.space.dofs[:, 0]])[0]
    for region in body.mesh.regions:
        if region != "fin" and cell in body.mesh.region(region):
            return f"the part at ({coordinates}) m (region {region!r})"
    return f"the part at ({coordinates}) m"
