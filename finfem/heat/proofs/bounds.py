"""Two bounds on the efficiency of a steady linear fin, which hold on any mesh.

Let θ be the excess temperature, which is 1 at the base. The fin's heat is the least value of the energy

    E(θ) = ∫ ∇θ·sk∇θ + ∫ c·(θ − θ∞)²,

where the second integral is over all surfaces that exchange heat, each with its own c and θ∞. So any θ gives an upper
bound. For any flux σ whose normal part is continuous, the theorem of Prager and Synge says that E(θ) is too high by at
most

    ∫ |σ + sk∇θ|²/sk + ∫ (loss of σ − c·(θ − θ∞))²/c,

provided that σ loses nothing where c is 0. The best such σ in the Raviart-Thomas space makes the bound sharp.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.fem.solvers.linear import factorise
from finfem.fem.solvers.threads import one_blas_thread
from finfem.fem.spaces.assembly import gather_matrix, gather_vector
from finfem.fem.spaces.patch import Patch
from finfem.fem.spaces.raviart_thomas import RaviartThomas, raviart_thomas
from finfem.heat.steady import steady_state
from finfem.heat.system import HeatSystem
from finfem.heat.terms.flux import FluxTerm
from finfem.meshing.cells.simplex import facets_by_opposite_vertex
from finfem.model.assembly import AnyProblem
from finfem.model.bounds import without_difference
from finfem.model.inputs.values import constant
from finfem.model.problem import Problem
from finfem.results import Discretisation

ROUNDING = 1e-10
"""The share by which both bounds are widened. Rounding leaves about a hundredth of it on the largest meshes."""
MOST_STORED = 6e7
"""The most numbers in the cells' matrices of the flux, which with their copies then take about 2 GB."""


def require_two_temperatures(system: HeatSystem) -> float:
    """Return the excess of the base over the ambient, or say why the theorem does not hold."""

    def need(holds: object, what: str) -> None:
        if not holds:
            raise InputError("bounds", f"are proved only for {what}")

    need(not system.problem.time, "a steady state")
    need(isinstance(system.problem, Problem) and not system.links, "one body, with no contact resistance within it")
    need(not (system.sides or system.own_fields or system.bodies[""].forms), "a given h, and no weak form of your own")
    need(not system.nonlinear, "a linear fin, with no radiation, no condensation and no property that depends on T")
    body = system.bodies[""]
    need(all(term.law.sink is not None for term in body.losses), "a fin with no heat source and no given flux")
    base, ambients = constant(body.problem.base_temperature), {constant(term.law.sink) for term in body.exposed}
    need(base is not None and len(ambients) == 1 and None not in ambients, "one base temperature and one ambient")
    need(all(term.law.is_exposed or term.law.is_root for term in body.losses), "convection and contact")
    need(
        all(np.min(term.parameters(system.uniform(base or 0), 0.0)[1]["k"]) > 0 for term in body.conduction),
        "a k above 0",
    )
    need(body.mesh.folded is None or not body.mesh.folded.any(), "a mesh with no folded cell")
    return (base or 0.0) - (ambients.pop() or 0.0)


@dataclass(frozen=True, eq=False)
class Losses:
    """At the points of cells or of facets: the coefficient c, and c·θ∞. `numbers` tell the items apart."""

    patch: Patch
    numbers: Array
    coefficient: Array
    load: Array

    @property
    def is_open(self) -> Array:
        """Whether each item may lose heat. Where c vanishes at any point, leaving it out keeps the bound."""
        return np.asarray(self.coefficient.min(axis=1, initial=np.inf) > 0)


class Sampled:
    """The data and the excess temperature at the quadrature points of one system."""

    def __init__(self, system: HeatSystem, u: Array, excess: float) -> None:
        body, self.theta = system.bodies[""], 1 + u / excess
        mesh, cells = body.mesh, body.space.everywhere
        self.facet_numbers = mesh.entities[mesh.dim - 1][:, facets_by_opposite_vertex(mesh.dim)]
        self.conductance = np.zeros((mesh.dim, *cells.dx.shape))
        for metal in body.conduction:
            self.conductance[:, metal.patch.cells] = metal.weight * metal.parameters(u, 0.0)[1]["k"]
        terms = [term for term in body.losses if isinstance(term, FluxTerm)]
        on_facets = [term.patch for term in terms if term.patch.local is not None]
        pairs = np.hstack([np.zeros((2, 0), dtype=int), *(np.array([own.cells, own.local]) for own in on_facets)])
        numbers, first = np.unique(self.facet_numbers[*pairs], return_index=True)
        self.losses = [
            Losses(patch, own, *np.zeros((2, *patch.dx.shape)))
            for patch, own in [(cells, cells.cells), (body.space.facets(*pairs[:, first]), numbers)]
        ]
        self.ideal_heat = 0.0
        for term in terms:
            patch, c = term.patch, term.weight * term.slope(u, 0.0) + 0 * term.patch.dx
            own = self.losses[patch.local is not None]
            items = (
                patch.cells
                if patch.local is None
                else np.searchsorted(numbers, self.facet_numbers[patch.cells, patch.local])
            )
            own.coefficient[items] += c
            own.load[items] += c * term.law.is_root
            self.ideal_heat += patch.total(c) * term.law.is_exposed
        self.energy = cells.total((self.conductance * cells.gradient(self.theta) ** 2).sum(axis=0)) + sum(
            term.patch.total(term.weight * term.slope(u, 0.0) * (term.patch.value(self.theta) - term.law.is_root) ** 2)
            for term in terms
        )
        self.is_held, self.held_facets = np.zeros(len(cells.cells), dtype=bool), [np.zeros(0, dtype=int)]
        for patch in (surface.patch for surface in body.prescribed):
            self.is_held[patch.cells] |= patch.local is None
            self.held_facets.append(
                self.facet_numbers[patch.cells, slice(None) if patch.local is None else patch.local].ravel()
            )


def _best_flux(data: Sampled, element: RaviartThomas) -> Array:
    """Return each cell's coefficients, by the hybrid mixed method.

    Its unknowns are the moments of θ − 1 on the cells and on the facets, and its equations say that the flux balances
    on each. The cells' fluxes are eliminated first.
    """
    cells, facets = data.losses
    inner, outer = (element.moments(dim, cells.patch.rule_order).shape[1] for dim in (element.dim, element.dim - 1))
    start = inner * len(cells.numbers)

    def on_facets(numbers: Array) -> Array:
        return start + outer * numbers[..., None] + np.arange(outer)

    of_cells = np.arange(start).reshape(-1, inner)
    dofs = np.hstack([of_cells, on_facets(data.facet_numbers).reshape(len(of_cells), -1)])
    fluxes = -np.linalg.solve(element.mass(cells.patch, 1 / data.conductance), element.losses.T)
    matrices, loads, size = [(dofs, dofs, -element.losses @ fluxes)], [], int(dofs.max()) + 1
    for own, rows in [(cells, of_cells), (facets, on_facets(facets.numbers))]:
        if not (kept := own.is_open).any():
            continue
        basis, weights = element.moments(own.patch.dim, own.patch.rule_order), element.weights(own.patch)
        c, ambient = own.coefficient[kept], own.load[kept] / own.coefficient[kept] - 1
        exchange = np.linalg.inv(basis.T * (weights**2 / (c * own.patch.dx[kept]))[:, None] @ basis)
        matrices.append((rows[kept], rows[kept], exchange))
        loads.append((rows[kept], np.einsum("eij,ej->ei", exchange, ambient * weights @ basis)))
    free, moments = np.setdiff1d(np.arange(size), on_facets(np.concatenate(data.held_facets))), np.zeros(size)
    solve = factorise(sparse.csr_array(gather_matrix(matrices, size)), free, symmetric=True)
    moments[free] = solve(gather_vector(loads, size)[free])
    return np.einsum("eij,ej->ei", fluxes, moments[dofs])


def _gap(data: Sampled, element: RaviartThomas, flux: Array) -> float:
    """Return the most by which the energy exceeds the heat."""
    cells, counts = data.losses[0].patch, ~data.is_held
    missed = element.at(cells, flux) + data.conductance * cells.gradient(data.theta)
    gap = cells.integrals((missed**2 / data.conductance).sum(axis=0))[counts].sum()
    for own in data.losses:
        lost = element.lost(own.patch, flux) * own.is_open[:, None]
        missed = lost - own.coefficient * own.patch.value(data.theta) + own.load
        gap += own.patch.integrals(missed**2 / own.coefficient.clip(1e-300))[counts[own.patch.cells]].sum()
    return float(gap)


@one_blas_thread()
def efficiency_bounds(problem: AnyProblem, used: Discretisation | None) -> tuple[float, float]:
    if used is None:
        raise InputError("bounds", "are proved only for a solution by the finite elements, with a given h")
    problem = without_difference(problem) or problem
    system = HeatSystem(problem, used.meshes, used.order, reduction=used.reduction)
    excess, mesh = require_two_temperatures(system), system.bodies[""].mesh
    # A degree more than the temperature's keeps the flux's own error below that of the temperature.
    element = raviart_thomas(mesh.dim, used.order + (mesh.dim < 3))
    if len(mesh.cells) * element.losses.shape[1] ** 2 > MOST_STORED:
        raise InputError("bounds", f"take too much memory on {len(mesh.cells):,} cells; solve to a looser tolerance")
    u, base = steady_state(system)[0], constant(system.bodies[""].problem.base_temperature) or 0.0
    finer = [system.at_order(element.degree + more) for more in (2, 4 - (mesh.dim == 3))]
    samples = [Sampled(own, own.prolong(system, u) + system.scale.reference - base, excess) for own in finer]
    if not samples[0].ideal_heat > 0:
        return 1.0, 1.0
    flux = _best_flux(samples[0], element)
    coarse, fine = (np.array([own.energy - _gap(own, element, flux), own.energy]) / own.ideal_heat for own in samples)
    margin = 2 * abs(fine - coarse) + (ROUNDING + mesh.geometry_error) * fine[1].clip(max=1)
    return max(float(fine[0] - margin[0]), 0.0), min(float(fine[1] + margin[1]), 1.0)
