"""The h with which the finite elements reproduce a correlation.

A test measures η·h, and its authors divided by a formula's η, such as Schmidt's. With the true η, their h would give
more heat than they measured. So the tested kind of coil is solved: dry, uncut, with the tests' k and with all rows
alike. The h at which it passes the correlation's heat is then applied to the real one.
"""

import math
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from finfem.applications.coils.air.mixed_air import MixedAir
from finfem.applications.coils.rating.coil import AirSide
from finfem.arrays import Array
from finfem.errors import SolverError
from finfem.fem.scale import Scale
from finfem.fem.solvers.linear import factorise
from finfem.fem.solvers.newton import Equations, NotConverged, newton
from finfem.fem.spaces.assembly import gather_matrix, gather_vector
from finfem.fem.spaces.space import Space
from finfem.heat.fluids.exchange import Exchange
from finfem.heat.fluids.side import Site, Surface
from finfem.heat.terms.conduction import conduction_by_gradient
from finfem.meshing.cells.mesh import Mesh
from finfem.model.convection import Convection

MOST_UNITS = 6.0
"""Air with a higher NTU leaves so near the tubes' temperature that its heat says nothing of h, so it is sped up."""
ORDER = 4
"""It leaves an error near 1e-5 in the heat, which is nothing beside a correlation's."""
NEAR = 0.2
"""One factorisation serves while h stays within this share of the one that it has."""
MOST_KEPT = 20
"""About so many results are remembered for each mesh."""
_known: WeakKeyDictionary[Mesh, dict[object, float]] = WeakKeyDictionary()


def equivalent_h(site: Site, side: AirSide) -> float:
    """Return the h that passes the correlation's heat.

    It is solved on the real coil's own mesh, so that it moves smoothly with the shape.
    """
    coil = side.coil
    # The correlation's name is part of the key because it chooses a bank's efficiency.
    of_the_air = side.h, side.capacity_rate, side.inlet.law.correlation
    key = of_the_air, side.conductivity, coil.thickness, coil.gap, coil.fin_area
    known = _known.setdefault(site.whole_mesh, {})
    if key not in known:
        if len(known) > MOST_KEPT:
            known.clear()
        known[key] = _calibrated(site, side)
    return known[key]


def _calibrated(site: Site, side: AirSide) -> float:
    assert side.h is not None
    equations = _TestedCoil(site, side, side.transfer_units(side.h))
    try:
        return float(newton(equations, np.append(np.zeros(equations.size), side.h))[-1])
    except NotConverged:
        raise SolverError("no h reproduces the correlation on this coil; give h instead") from None


class _TestedCoil(Equations):
    """(A + h·B)·u + inflow = 0, and that the air leaves at exp(−NTU). The tubes are at 0 and the air enters at 1.

    The unknowns are the temperatures u of the fin and the air, and then h. A is conduction and transport, and B the
    exchange between the two for a unit h.
    """

    is_damped = False
    most_iterations = 60

    def __init__(self, site: Site, side: AirSide, units: float) -> None:
        self.units = min(units, MOST_UNITS)
        faster = replace(side.fluid, specific_heat=side.fluid.specific_heat * max(1.0, units / MOST_UNITS))
        space = Space(replace(site.whole_mesh, parts={}), ORDER, 0)
        law = Convection(1.0, 1.0)
        site = site._replace(space=space, scale=Scale(0.0, 0.0, np.inf), start=space.size)
        air = MixedAir(site, law, lambda t: replace(side, fluid=faster))
        self.size = air.span.stop
        self.outlet_dofs = air.dofs[0, 0, -1]
        collars = space.facets(*space.mesh.facets("base"))
        self.free = np.setdiff1d(np.arange(self.size), collars.dofs)

        faces = space.everywhere
        zero = np.zeros(self.size)
        section = side.coil.section_at(faces.where)
        conduction = faces.matrices(conduction_by_gradient, section=section, k=side.conductivity)
        self.A = gather_matrix([(space.dofs, space.dofs, conduction), *air.jacobian(zero, 0.0)], self.size)
        surfaces = [Surface(faces, side.coil.face_area_at(faces.where), law), *air.beside_the_faces()]
        exchanges = (Exchange(air, surface, law) for surface in surfaces)
        self.B = gather_matrix((part for term in exchanges for part in term.jacobian(zero, 0.0)), self.size)
        self.inflow = gather_vector(air.residual(zero, 0.0), self.size)
        self._factorised_at = 0.0

    def linearise(self, u: Array) -> None:
        h = float(u[-1])
        if abs(h - self._factorised_at) > NEAR * h:
            self._inverse = factorise(self.A + h * self.B, self.free)
            self._factorised_at = h

    def _response(self, residual: Array) -> Array:
        change = np.zeros(self.size)
        change[self.free] = -self._inverse(residual[self.free])
        return change

    def correction(self, u: Array) -> Array:
        """The temperatures are corrected first. The logarithm of the outlet's is then nearly linear in h."""
        T = u[:-1]
        h = float(u[-1])
        at_this_h = self._response(self.A @ T + h * (self.B @ T) + self.inflow)
        corrected = T + at_this_h
        by_h = self._response(self.B @ corrected)
        outlet = corrected[self.outlet_dofs].sum()
        missing_units = math.log(max(outlet, 1e-9)) + self.units
        change = -missing_units * outlet / by_h[self.outlet_dofs].sum()
        change = np.clip(change, -h / 2, h)
        return np.append(at_this_h + change * by_h, change)

    def has_converged(self, u: Array, correction: Array, following: Array) -> bool:
        return bool(abs(correction[-1]) < self.tolerance * following[-1])
