"""The water that condenses from moist air, and where it does."""

from dataclasses import replace
from typing import cast

import numpy as np

from finfem.applications.coils.whole.repeated import RepeatedSpace
from finfem.arrays import Array, Numbers
from finfem.heat.body import DiscreteBody
from finfem.heat.terms.flux import FluxTerm
from finfem.meshing.cells.field import Field
from finfem.model.convection import Convection
from finfem.results import Wet

DRY = -1e-6
"""The wetness of a face that no moist air touches."""


def _in_moist_air(body: DiscreteBody) -> list[tuple[FluxTerm, Convection]]:
    return [(term, cast(Convection, term.law)) for term in body.exposed if term.law.is_moist]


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
    if isinstance(body.space, RepeatedSpace):
        return _mean_wetness(body.space, moist[0], u, t)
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


def _mean_wetness(space: RepeatedSpace, moist: tuple[FluxTerm, Convection], u: Array, t: float) -> Field:
    """Return that of a whole coil's mean fin, which is the field that it shows."""
    (term, law), values = moist, np.empty(space.size)
    excess, patch = law.excess_humidity(*term.state(u, t)), term.patch
    mean = np.tensordot(np.reshape(excess, (-1, len(space.shares), patch.dx.shape[1])), space.shares, (1, 0))
    fitted = np.linalg.pinv(patch.basis[:: len(space.shares)]) @ mean[..., None]
    # An element that has fewer functions than others repeats its first nodes, so those are written last.
    values[space.local_dofs[:, ::-1]] = fitted[:, ::-1, 0].repeat(len(space.shares), axis=0)
    return space.field(values)
