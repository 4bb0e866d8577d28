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
from finfem.fem.spaces.space import Space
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
    base = constant(body.problem.base_temperature)
    ambients = {constant(term.law.sink) for term in body.exposed}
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

    @classmethod
    def none_on(cls, patch: Patch, numbers: Array) -> "Losses":
        return cls(patch, numbers, np.zeros(patch.dx.shape), np.zeros(patch.dx.shape))

    @property
    def is_open(self) -> Array:
        """Whether each item may lose heat. Where c vanishes at any point, leaving it out keeps the bound."""
        return np.asarray(self.coefficient.min(axis=1, initial=np.inf) > 0)


class Sampled:
    """The data and the excess temperature at the quadrature points of one system.

    Attributes:
        theta: The unknowns of θ.
        conductance: s·k, by axis, cell and point.
        in_cells: The losses through the faces.
        on_facets: Those through the facets that have any.
        ideal_heat: ∫ c over the exposed surfaces.
        energy: E(θ).
    """

    def __init__(self, system: HeatSystem, u: Array, excess: float) -> None:
        body = system.bodies[""]
        mesh = body.mesh
        cells = body.space.everywhere
        self.theta = 1 + u / excess
        self.facet_numbers = mesh.entities[mesh.dim - 1][:, facets_by_opposite_vertex(mesh.dim)]
        self.conductance = np.zeros((mesh.dim, *cells.dx.shape))
        for metal in body.conduction:
            self.conductance[:, metal.patch.cells] = metal.weight * metal.parameters(u, 0.0)[1]["k"]

        terms = [term for term in body.losses if isinstance(term, FluxTerm)]
        self.in_cells = Losses.none_on(cells, cells.cells)
        self.on_facets = self._facets_of(terms, body.space)
        self.ideal_heat = 0.0
        self.energy = cells.total((self.conductance * cells.gradient(self.theta) ** 2).sum(axis=0))
        for term in terms:
            self._add(term, u)

        self.is_held = np.zeros(len(cells.cells), dtype=bool)
        self.held_facets = [np.zeros(0, dtype=int)]
        for surface in body.prescribed:
            self._hold(surface.patch)

    def _facets_of(self, terms: list[FluxTerm], space: Space) -> Losses:
        """Return no losses yet on the facets that any term acts on, each of them once."""
        pairs = np.zeros((2, 0), dtype=int)
        for term in terms:
            if term.patch.local is not None:
                pairs = np.hstack([pairs, [term.patch.cells, term.patch.local]])
        numbers, first = np.unique(self.facet_numbers[*pairs], return_index=True)
        return Losses.none_on(space.facets(*pairs[:, first]), numbers)

    def _add(self, term: FluxTerm, u: Array) -> None:
        """Add an exchange. Its θ∞ is 1 if it joins the fin to the base, and 0 if it is to the ambient."""
        patch = term.patch
        c = np.broadcast_to(term.weight * term.slope(u, 0.0), patch.dx.shape)
        ambient = float(term.law.is_root)
        losses = self.in_cells
        items = patch.cells
        if patch.local is not None:
            losses = self.on_facets
            items = np.searchsorted(losses.numbers, self.facet_numbers[patch.cells, patch.local])
        losses.coefficient[items] += c
        losses.load[items] += c * ambient
        self.energy += patch.total(c * (patch.value(self.theta) - ambient) ** 2)
        if term.law.is_exposed:
            self.ideal_heat += patch.total(c)

    def _hold(self, patch: Patch) -> None:
        if patch.local is None:
            self.is_held[patch.cells] = True
            self.held_facets.append(self.facet_numbers[patch.cells].ravel())
        else:
            self.held_facets.append(self.facet_numbers[patch.cells, patch.local])


def _best_flux(data: Sampled, element: RaviartThomas) -> Array:
    """Return each cell's coefficients, by the hybrid mixed method.

    Its unknowns are the moments of θ − 1 on the cells and on the facets, and its equations say that the flux balances
    on each. The cells' fluxes are eliminated first.
    """
    cells = data.in_cells.patch
    per_cell = element.moments(element.dim, cells.rule_order).shape[1]
    per_facet = element.moments(element.dim - 1, cells.rule_order).shape[1]
    first_of_facets = per_cell * len(cells.cells)

    def of_facets(numbers: Array) -> Array:
        return first_of_facets + per_facet * numbers[..., None] + np.arange(per_facet)

    of_cells = np.arange(first_of_facets).reshape(-1, per_cell)
    dofs = np.hstack([of_cells, of_facets(data.facet_numbers).reshape(len(of_cells), -1)])
    size = int(dofs.max()) + 1
    fluxes = -np.linalg.solve(element.mass(cells, 1 / data.conductance), element.losses.T)
    matrices = [(dofs, dofs, -element.losses @ fluxes)]
    loads = []
    for losses, rows in [(data.in_cells, of_cells), (data.on_facets, of_facets(data.on_facets.numbers))]:
        if losses.is_open.any():
            exchange, load = _exchange(losses, element)
            open_rows = rows[losses.is_open]
            matrices.append((open_rows, open_rows, exchange))
            loads.append((open_rows, load))

    free = np.setdiff1d(np.arange(size), of_facets(np.concatenate(data.held_facets)))
    solve = factorise(sparse.csr_array(gather_matrix(matrices, size)), free, symmetric=True)
    moments = np.zeros(size)
    moments[free] = solve(gather_vector(loads, size)[free])
    return np.einsum("eij,ej->ei", fluxes, moments[dofs])


def _exchange(losses: Losses, element: RaviartThomas) -> tuple[Array, Array]:
    """Return the local matrices and loads of the open items, between the moments of θ − 1 and those of the loss."""
    patch = losses.patch
    is_open = losses.is_open
    basis = element.moments(patch.dim, patch.rule_order)
    weights = element.weights(patch)
    c = losses.coefficient[is_open]
    ambient = losses.load[is_open] / c - 1
    exchange = np.linalg.inv(basis.T * (weights**2 / (c * patch.dx[is_open]))[:, None] @ basis)
    return exchange, np.einsum("eij,ej->ei", exchange, ambient * weights @ basis)


def _gap(data: Sampled, element: RaviartThomas, flux: Array) -> float:
    """Return the most by which the energy exceeds the heat."""
    cells = data.in_cells.patch
    counts = ~data.is_held
    missed = element.at(cells, flux) + data.conductance * cells.gradient(data.theta)
    gap = cells.integrals((missed**2 / data.conductance).sum(axis=0))[counts].sum()
    for losses in (data.in_cells, data.on_facets):
        patch = losses.patch
        lost = element.lost(patch, flux) * losses.is_open[:, None]
        missed = lost - losses.coefficient * patch.value(data.theta) + losses.load
        gap += patch.integrals(missed**2 / losses.coefficient.clip(1e-300))[counts[patch.cells]].sum()
    return float(gap)


@one_blas_thread()
def efficiency_bounds(problem: AnyProblem, used: Discretisation | None) -> tuple[float, float]:
    """Return the lower and the upper bound. Two quadratures show what the finer one may still miss."""
    if used is None:
        raise InputError("bounds", "are proved only for a solution by the finite elements, with a given h")
    problem = without_difference(problem) or problem
    system = HeatSystem(problem, used.meshes, used.order, reduction=used.reduction)
    excess = require_two_temperatures(system)
    body = system.bodies[""]
    mesh = body.mesh
    is_solid = mesh.dim == 3
    # A degree more than the temperature's keeps the flux's own error below that of the temperature.
    element = raviart_thomas(mesh.dim, used.order if is_solid else used.order + 1)
    if len(mesh.cells) * element.losses.shape[1] ** 2 > MOST_STORED:
        raise InputError("bounds", f"take too much memory on {len(mesh.cells):,} cells; solve to a looser tolerance")
    u, _ = steady_state(system)
    base = constant(body.problem.base_temperature) or 0.0

    def sampled(more_degrees: int) -> Sampled:
        finer = system.at_order(element.degree + more_degrees)
        return Sampled(finer, finer.prolong(system, u) + system.scale.reference - base, excess)

    roughly = sampled(2)
    if not roughly.ideal_heat > 0:
        return 1.0, 1.0
    flux = _best_flux(roughly, element)

    def bounds_by(data: Sampled) -> Array:
        return np.array([data.energy - _gap(data, element, flux), data.energy]) / data.ideal_heat

    bounds = bounds_by(sampled(3 if is_solid else 4))
    margin = 2 * abs(bounds - bounds_by(roughly)) + (ROUNDING + mesh.geometry_error) * bounds[1].clip(max=1)
    return max(float(bounds[0] - margin[0]), 0.0), min(float(bounds[1] + margin[1]), 1.0)
