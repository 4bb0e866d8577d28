"""What has melted: its share, where it is, and whether the melt would stay at rest."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from finfem.arrays import Array
from finfem.fem.spaces.patch import Patch
from finfem.fem.system import State
from finfem.heat.body import DiscreteBody
from finfem.heat.terms.latent import Latent
from finfem.meshing.cells.field import Field
from finfem.model.inputs.values import evaluate
from finfem.model.properties.materials import Material

BUOYANCY = 9.81 * 160
"""gβ/ν in 1/(K m s), as is usual for paraffins (8e-4 /K and 5e-6 m²/s). Molten salts have up to twice that."""
CONVECTS = 5e3
"""From about this Rayleigh number on, a layer passes twice the heat that it conducts."""
USUAL_CAPACITY = 1.8e6
"""A paraffin's ρc in J/(m³ K), for a steady case that gives none."""
FINE_RULE = {1: 200, 2: 30, 3: 10}
"""By dimension, the order of a rule that finds the volume behind a steady front to about 0.1 %."""


def melt_fraction(bodies: Iterable[DiscreteBody], u: Array) -> float:
    """Return the molten share of what can melt in these bodies, in a run in time."""
    molten = 0.0
    volume = 0.0
    for body in bodies:
        copies = body.mesh.copies * body.problem.fin.copies
        for term in body.latent:
            molten += copies * term.molten_volume(u)
            volume += copies * float(term.volumes.sum())
    return molten / volume


def steady_melt_fraction(bodies: Iterable[DiscreteBody], u: Array) -> float:
    """Return the molten share of what can melt in these bodies, in a steady state, which has no latent heat's term."""
    molten = 0.0
    volume = 0.0
    for body in bodies:
        copies = body.mesh.copies * body.problem.fin.copies
        field = body.field(u)
        for cells, material in _meltable(body):
            solidus, liquidus = material.melting_range(body.scale.high)
            fine = Patch(field.mesh, field.order, field.dofs, cells, rule_order=FINE_RULE[field.mesh.dim])
            shares = ((fine.value(field.values) - solidus) / (liquidus - solidus)).clip(0, 1)
            molten += copies * fine.total(body.section(fine) * shares)
            volume += copies * fine.total(body.section(fine))
    return molten / volume


def melt_excess(body: DiscreteBody, u: Array) -> Field:
    """Return the temperature above the middle of the melting range, which is NaN where nothing can melt."""
    field = body.field(u)
    excess = np.full(field.dofs.shape, np.nan)
    for cells, material in _meltable(body):
        solidus, liquidus = material.melting_range(body.scale.high)
        excess[cells] = field.values[field.dofs[cells]] - (solidus + liquidus) / 2
    return Field(field.mesh, field.order, np.arange(excess.size).reshape(excess.shape), excess.ravel())


def _meltable(body: DiscreteBody) -> list[tuple[Array, Material]]:
    return [(patch.cells, material) for patch, _, material in body.materials if material.latent_heat]


def distance_from_the_walls(body: DiscreteBody, material: Patch) -> Callable[[Array], Array] | None:
    """Return the distance of points from where heat enters a material, or None if it does so all over."""
    from scipy.spatial import KDTree

    mesh = body.mesh
    is_inside = np.isin(np.arange(len(mesh.cells)), material.cells)
    walls = mesh.boundary(is_inside.astype(int)) & ~mesh.boundary()
    for patch in [outlet.patch for outlet in body.losses] + [surface.patch for surface in body.prescribed]:
        if patch.local is not None and patch.mesh is mesh:
            walls[patch.cells, patch.local] = True
    cells, local = np.nonzero(walls & is_inside[:, None])
    if not len(cells):
        return None
    on_walls = Patch(mesh, 1, mesh.cells, cells, local, rule_order=FINE_RULE[3] * (5 - mesh.dim)).x
    tree = KDTree(on_walls.reshape(mesh.dim, -1).T)
    return lambda points: tree.query(points)[0]


def liquid_diffusivity(body: DiscreteBody, term: Latent) -> float:
    """Return k/ρc of the melt, in m²/s."""
    [conduction] = (each for each in body.conduction if each.patch is term.patch)
    liquidus = body.scale.reference + term.nodal.solidus + term.nodal.width
    conductivity = conduction.conductivity({**term.patch.where, "T": liquidus, "t": 0.0})
    return float(np.mean(conductivity) * term.nodal.latent / np.mean(term.per_volume))


def melt_warnings(body: DiscreteBody, state: State) -> Iterator[tuple[str, str]]:
    """Yield a warning if the melt would convect."""
    for patch, _, material in body.materials:
        if not material.latent_heat or body.problem.scheme.is_reduced:
            continue
        rayleigh = _rayleigh_number(body, patch, material, state)
        if rayleigh <= CONVECTS:
            continue
        message = (
            f"the melt's Rayleigh number is about {rayleigh:.0e}, so its convection matters. That is not modelled, "
            "and a real store can melt three times as fast"
        )
        if material.liquid_conductivity:
            message += ". A raised liquid_conductivity stands for it only if it was fitted to a test of this store"
        yield "melt", message


def _rayleigh_number(body: DiscreteBody, patch: Patch, material: Material, state: State) -> float:
    """Return Ra of the deepest molten layer. A liquid's k above the solid's may be a stand-in, and is not used."""
    solidus, liquidus = material.melting_range(body.scale.high)
    dofs = np.unique(patch.dofs)
    temperatures = state.u[dofs] + body.scale.reference
    molten = dofs[temperatures > (solidus + liquidus) / 2]
    distance = distance_from_the_walls(body, patch)
    if not len(molten) or distance is None:
        return 0.0
    depth = distance(body.space.positions[:, molten - body.space.span.start].T).max()
    superheat = temperatures.max() - liquidus
    where = {**patch.where, "T": liquidus, "t": state.t}
    of_the_solid = replace(material, liquid_conductivity=None).conductivities
    conductivity = max(float(np.mean(evaluate(k, where))) for k in of_the_solid)
    conductivity = min(conductivity, material.liquid_conductivity or math.inf)
    capacity = USUAL_CAPACITY
    if material.density and material.specific_heat:
        capacity = float(np.mean(evaluate(material.density, where) * evaluate(material.specific_heat, where)))
    return float(BUOYANCY * superheat * depth**3 * capacity / conductivity)
