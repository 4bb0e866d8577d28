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
from finfem.errors import SolverError
from finfem.fem.scale import Scale
from finfem.fem.solvers.linear import factorise
from finfem.fem.spaces.assembly import gather_matrix, gather_vector
from finfem.fem.spaces.space import Space
from finfem.heat.fluids.side import Exchange, Site, Surface
from finfem.heat.terms.conduction import conduction_by_gradient
from finfem.meshing.cells.mesh import Mesh
from finfem.model.convection import Convection

MOST_UNITS = 6.0
"""Air with a higher NTU leaves so near the tubes' temperature that its heat says nothing of h, so it is sped up."""
MOST_ITERATIONS = 60
ORDER = 4
"""It leaves an error near 1e-5 in the heat, which is nothing beside a correlation's."""
_known: WeakKeyDictionary[Mesh, dict[object, float]] = WeakKeyDictionary()


def equivalent_h(site: Site, side: AirSide) -> float:
    """Return that h. It is solved on the real coil's own mesh, so that it moves smoothly with the shape."""
    coil = side.coil
    # The correlation's name is part of the key because it chooses a bank's efficiency.
    of_the_air = side.h, side.capacity_rate, side.inlet.law.correlation
    key = of_the_air, side.conductivity, coil.thickness, coil.gap, coil.fin_area
    known = _known.setdefault(site.whole_mesh, {})
    if key not in known:
        if len(known) > 20:
            known.clear()
        known[key] = _calibrated(site, side)
    return known[key]


def _calibrated(site: Site, side: AirSide) -> float:
    assert side.h is not None
    coil, units = side.coil, side.transfer_units(side.h)
    space, law = Space(replace(site.whole_mesh, parts={}), ORDER, 0), Convection(1.0, 1.0)
    faster = replace(side.fluid, specific_heat=side.fluid.specific_heat * max(1.0, units / MOST_UNITS))
    site = site._replace(space=space, scale=Scale(0.0, 0.0, np.inf), start=space.size)
    air = MixedAir(site, law, lambda t: replace(side, fluid=faster))
    units, size, collars = min(units, MOST_UNITS), air.span.stop, space.facets(*space.mesh.facets("base"))
    faces, zero = space.everywhere, np.zeros(size)
    surfaces = [Surface(faces, coil.face_area_at(faces.where), law), *air.beside_the_faces()]
    exchange = gather_matrix((b for own in surfaces for b in Exchange(air, own, law).jacobian(zero, 0.0)), size)
    conduction = faces.matrices(conduction_by_gradient, section=coil.section_at(faces.where), k=side.conductivity)
    fixed = gather_matrix([(space.dofs, space.dofs, conduction), *air.jacobian(zero, 0.0)], size)
    inflow, free = gather_vector(air.residual(zero, 0.0), size), np.setdiff1d(np.arange(size), collars.dofs)

    # The tubes are at 0 and the air enters at 1. One factorisation serves while h stays near the one that it has.
    h, factorised_at, u = side.h, 0.0, zero
    for _ in range(MOST_ITERATIONS):
        if abs(h - factorised_at) > 0.2 * h:
            inverse, factorised_at = factorise(fixed + h * exchange, free), h
        correction, by_h = zero.copy(), zero.copy()
        correction[free] = -inverse((fixed @ u + h * (exchange @ u) + inflow)[free])
        by_h[free] = -inverse((exchange @ (u + correction))[free])
        outlet, slope = (float(values[air.dofs[0, 0, -1]].sum()) for values in (u + correction, by_h))
        change = float(np.clip(-(math.log(max(outlet, 1e-9)) + units) * outlet / slope, -h / 2, h))
        h, u = h + change, u + correction + change * by_h
        if abs(change) < 1e-10 * h:
            return h
    raise SolverError("no h reproduces the correlation on this coil; give h instead")
