"""The amounts of a body: its areas, its volume, its mass, and the energy that it has stored."""

from collections.abc import Iterator

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.differences import slope as central_slope
from finfem.fem.spaces.assembly import gather_vector
from finfem.fem.spaces.patch import Patch, area_of, distinct_items
from finfem.heat.adjoints.differentiated import Differentiated, Integrand, before_the_run
from finfem.heat.body import DiscreteBody
from finfem.heat.results.primitives import Place, Primitive, Weighted
from finfem.heat.results.result import Key, Snapshot, Solves
from finfem.heat.system import HeatSystem
from finfem.heat.terms.latent import Latent
from finfem.heat.terms.patch_term import STEP
from finfem.heat.terms.storage import Storage
from finfem.heat.transient import initial
from finfem.model.inputs.values import evaluate

OUTLINE_SAFETY = 2.0
"""The margin on a mesh's `geometry_error`, which is the share of a heat rate that its outline may cost."""


class Amount(Primitive):
    """Base of the integrals over a body that only the mesh's outline and its quadrature put in doubt."""

    is_extensive = True

    def __init__(self, key: Key, body_name: str, body: DiscreteBody) -> None:
        self.place_at(key)
        self.body_name = body_name
        self.body = body

    def error(self, solves: Solves) -> float:
        of_the_outline = OUTLINE_SAFETY * self.body.mesh.geometry_error * abs(solves.reported.read(self))
        return solves.change_of(self) + of_the_outline


class Measure(Amount):
    """The area or the volume of some patches. One that two conditions share counts once."""

    def __init__(self, key: Key, symbol: str, unit: str, body_name: str, body: DiscreteBody, place: Place) -> None:
        super().__init__(key, body_name, body)
        self.symbol = symbol
        self.unit = unit
        self.place = place

    def value(self, solution: Snapshot) -> float:
        return self.body.mesh.copies * area_of(self.place(self.body))

    def derivative(self, system: HeatSystem, solution: Snapshot) -> Differentiated:
        def integrands(other: HeatSystem) -> Iterator[Integrand]:
            for patch, weight in _each_item_once(self.place(other.bodies[self.body_name])):
                yield Integrand(self.body_name, patch, self.body.mesh.copies * weight)

        return Differentiated(np.zeros(system.size), integrands=integrands)


def _each_item_once(weighted: Weighted) -> Iterator[tuple[Patch, Numbers]]:
    patches = [patch for patch, _ in weighted]
    counts = np.zeros((sum(len(patch.cells) for patch in patches), 1))
    counts[distinct_items(patches)] = 1
    for patch, weight in weighted:
        of_the_patch, counts = np.split(counts, [len(patch.cells)])
        yield patch, of_the_patch * weight


class Mass(Amount):
    """m = ∫ ρ dV, of a body whose materials all have a density."""

    symbol = "m"
    unit = "kg"

    @staticmethod
    def _densities(body: DiscreteBody, u: Array, t: float, warmer: float = 0.0) -> Iterator[tuple[Patch, Numbers]]:
        for term, (patch, section, material) in zip(body.conduction, body.materials, strict=True):
            where = term.where(term.temperature(u) + warmer, t)
            yield patch, body.mesh.copies * section * evaluate(material.density, where)

    def value(self, solution: Snapshot) -> float:
        return sum(patch.total(density) for patch, density in self._densities(self.body, solution.state.u, solution.t))

    def derivative(self, system: HeatSystem, solution: Snapshot) -> Differentiated:
        u = solution.state.u

        def moments(warmer: float) -> Array:
            densities = self._densities(self.body, u, solution.t, warmer)
            return gather_vector(((patch.dofs, patch.moments(density)) for patch, density in densities), system.size)

        def integrands(other: HeatSystem) -> Iterator[Integrand]:
            for patch, density in self._densities(other.bodies[self.body_name], u, solution.t):
                yield Integrand(self.body_name, patch, density)

        return Differentiated(np.asarray(central_slope(moments, STEP)), integrands=integrands)


class StoredEnergy(Amount):
    """E = H(u) − H(u₀) since t = 0, with the latent heat, and with the contents of any tubes."""

    symbol = "E"
    unit = "J"

    def __init__(self, key: Key, body_name: str, system: HeatSystem) -> None:
        super().__init__(key, body_name, system.bodies[body_name])
        self.system = system
        self.terms = [*self.body.storage, *self.body.latent]
        for side in self.body.sides:
            if side.stores_for_the_body:
                self.terms += side.storage()

    def _gains(self, solution: Snapshot) -> list[Array]:
        """Return the J that each term has gained at its nodes."""
        start = initial(self.system)
        return [local for term in self.terms for _, local in term.change(start, solution.state.u)]

    def value(self, solution: Snapshot) -> float:
        return self.body.mesh.copies * float(sum(local.sum() for local in self._gains(solution)))

    def scale(self, solution: Snapshot) -> float:
        """It is judged against what it would be if no cell's loss cancelled another's gain."""
        by_item = (local.reshape(len(local), -1).sum(axis=1) for local in self._gains(solution))
        return self.copies * self.body.mesh.copies * float(sum(abs(gains).sum() for gains in by_item))

    def error(self, solves: Solves) -> float:
        """A cycle ends with nothing stored, but its temperatures have their errors all the same."""
        solution = solves.reported
        shared = solves.accuracy.relative * self.scale(solution)
        time = self.body.problem.time
        if time and time.start is None:
            capacity = self._slope(solution.state.u).sum()
            shared = max(shared, self.copies * capacity * solves.accuracy.relative * solves.accuracy.spread)
        return solves.change_of(self) + shared

    def _slope(self, u: Array) -> Array:
        parts = (part for term in self.terms for part in term.jacobian(u, 0.0))
        sums = ((columns, local.sum(axis=1)) for _, columns, local in parts)
        return self.body.mesh.copies * gather_vector(sums, len(u))

    def derivative(self, system: HeatSystem, solution: Snapshot) -> Differentiated:
        u = solution.state.u

        def integrands(other: HeatSystem) -> Iterator[Integrand]:
            body = other.bodies[self.body_name]
            start = before_the_run(other, system)
            terms: list[Storage | Latent] = [*body.storage, *body.latent]
            for term in terms:
                yield Integrand(self.body_name, term.patch, body.mesh.copies * term.weight * term.gained(start, u))

        return Differentiated(self._slope(u), integrands=integrands, slope_at_start=-self._slope(initial(system)))
