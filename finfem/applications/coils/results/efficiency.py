"""The efficiency of a coil's fins, against the temperature of each row's own root."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.differences import slope
from finfem.fem.spaces.assembly import gather_vector
from finfem.fem.spaces.patch import Patch
from finfem.heat.adjoints.differentiated import Differentiated, Integrand, combined, counterpart, tested
from finfem.heat.fluids.exchange import Exchange
from finfem.heat.results.primitives import Primitive
from finfem.heat.results.result import Snapshot
from finfem.heat.system import HeatSystem
from finfem.heat.terms.flux import FluxTerm
from finfem.heat.terms.patch_term import STEP

NO_HEAT = 1e-12
"""Below so many W, the ideal heat is rounding."""


class EfficiencyByRow(Primitive):
    """η = Q/Q_ideal, where the ideal fin has the mean temperature of its row's root, and lies in the real air.

    So it leaves out the tube side, and exists where the rows differ.

    Args:
        faces: The term through which the fins meet the air.
        row_of: Numbers each item of a patch by its row, and by its copy of the mesh.
    """

    symbol = "η"

    def __init__(self, faces: Exchange, row_of: Callable[[Patch], Array]) -> None:
        self.place_at("fin_efficiency")
        self.faces = faces
        self.row_of = row_of

    @cached_property
    def roots(self) -> Patch:
        space = self.faces.side.site.space
        return space.facets(*space.mesh.facets("base"))

    def _root_lengths(self) -> Array:
        return np.bincount(self.row_of(self.roots), self.roots.integrals(1.0))

    def _root_temperatures(self, u: Array) -> Array:
        """Return the K of the root that each item of the faces belongs to."""
        sums = np.bincount(self.row_of(self.roots), self.roots.integrals(self.roots.value(u)))
        means = sums / self._root_lengths() + self.faces.scale.reference
        return means[self.row_of(self.faces.patch), None]

    def _ideal_flux(self, faces: FluxTerm, solution: Snapshot, warmer: float = 0.0) -> Numbers:
        u = solution.state.u
        _, where = faces.state_of_metal(u, solution.t)
        return _flux_at(faces, self._root_temperatures(u) + warmer, where)

    def _ideal_heats(self, solution: Snapshot, warmer: float = 0.0) -> Array:
        faces = self.faces
        return faces.patch.integrals(faces.weight * self._ideal_flux(faces, solution, warmer))

    def value(self, solution: Snapshot) -> float | None:
        ideal = self._ideal_heats(solution)
        # Rows that heat and rows that cool have no efficiency in common.
        if abs(ideal.sum()) > 0.5 * abs(ideal).sum() > NO_HEAT:
            return float(solution.balance.items[self.faces].sum() / ideal.sum())
        return None

    def derivative(self, system: HeatSystem, solution: Snapshot) -> Differentiated:
        ideal_heat = float(self._ideal_heats(solution).sum())
        efficiency = solution.read(self)
        of_the_heat = tested(system, solution.state, system.primary.astype(float), {self.faces: 1.0})
        of_the_ideal_heat = self._derivative_of_the_ideal_heat(system, solution)
        return combined([(1 / ideal_heat, of_the_heat), (-efficiency / ideal_heat, of_the_ideal_heat)])

    def _derivative_of_the_ideal_heat(self, system: HeatSystem, solution: Snapshot) -> Differentiated:
        """The ideal heat depends on the unknowns through the roots' mean temperatures, and through the air."""
        faces = self.faces
        u = solution.state.u
        lengths = self._root_lengths()
        per_kelvin = slope(partial(self._ideal_heats, solution), STEP)
        per_kelvin_of_a_row = np.bincount(self.row_of(faces.patch), per_kelvin, len(lengths))
        weights = (per_kelvin_of_a_row / lengths)[self.row_of(self.roots), None]
        by_the_roots = [(self.roots.dofs, self.roots.moments(weights))]

        roots = self._root_temperatures(u)
        by_the_air = faces.slopes_by_the_fluid(lambda _, where: _flux_at(faces, roots, where), u, solution.t)

        def integrands(other: HeatSystem) -> Iterator[Integrand]:
            body, same = counterpart(faces, system, other)
            assert isinstance(same, FluxTerm)
            yield Integrand(body, same.patch, same.weight * self._ideal_flux(same, solution))

        return Differentiated(gather_vector([*by_the_roots, *by_the_air], system.size), integrands=integrands)


def _flux_at(faces: FluxTerm, metal: Array, where: dict[str, Numbers]) -> Numbers:
    return faces.law.outward_flux(*faces.outside(metal, {**where, "T": metal}))
