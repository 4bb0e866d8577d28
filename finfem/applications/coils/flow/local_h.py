"""The local heat transfer coefficient that a solved flow gives.

It is the flux from walls at one temperature, over their difference from the mixed air at the same x. With the fin's
real temperatures that difference can pass through 0, where h would be infinite; with even walls it cannot.
"""

from collections.abc import Callable, Sequence

import numpy as np

from finfem.applications.coils.air.mixed_air import LocalH
from finfem.applications.coils.flow.heat import AirHeat
from finfem.applications.coils.rating.coil import AirSide, developed_h
from finfem.arrays import Array
from finfem.fem.spaces.patch import basis_table
from finfem.meshing.cells.field import Field

LEAST_DIFFERENCE = 0.005
"""Air within this share of the inlet's difference from the walls says no more of h, which is then the developed."""


def mixed_air_along(places: Sequence[Array], heats: Sequence[Array], capacity: float) -> Callable[[Array], Array]:
    """The warming of the mixed air up to any x, from the heat at quadrature points with these x."""
    x, heat = (np.concatenate([part.ravel() for part in parts]) for parts in (places, heats))
    order = np.argsort(x)
    warming = (np.cumsum(heat[order]) - heat[order] / 2) / capacity
    return lambda at: np.interp(at, x[order], warming)


def local_h(air: AirHeat, side: AirSide) -> tuple[LocalH, dict[str, float]]:
    """The map, and its mean over each row."""
    coil, heat, faces, collars = side.coil, air.isothermal(), air.faces, air.collars.patch
    warming = mixed_air_along([faces.x[0], collars.x[0]], [heat.faces, heat.collars], side.capacity_rate / 2)
    areas, conductances = (2 * faces.dx, coil.gap * collars.dx), []
    for patch, area, rate in zip((faces, collars), areas, (heat.faces, heat.collars), strict=True):
        left = 1 - warming(patch.x[0])
        conductances.append(
            np.where(left > LEAST_DIFFERENCE, rate / np.maximum(left, LEAST_DIFFERENCE), area * developed_h(side))
        )

    # The flux at a point rings where the layer starts. Its mean round each vertex does not, and has the same integral.
    mesh, hats = air.plane.mesh.solid, basis_table(2, 1, faces.order)[0]
    weighted, weights = (np.bincount(mesh.cells.ravel(), (part @ hats).ravel()) for part in (conductances[0], areas[0]))
    on_fin = Field(mesh, 1, mesh.cells, np.maximum(weighted / weights, 0))

    def by_row(values: Sequence[Array]) -> Array:
        rows = ((patch.x[0] // coil.longitudinal_pitch).astype(int).ravel() for patch in (faces, collars))
        return np.array([np.bincount(row, part.ravel(), coil.rows) for row, part in zip(rows, values, strict=True)])

    conductance, area = by_row(conductances), by_row(areas)
    means = (conductance.sum(axis=0) / area.sum(axis=0)).tolist()
    return LocalH(on_fin, conductance[1] / area[1], coil.longitudinal_pitch), {
        f"row_{i}": h for i, h in enumerate(means, 1)
    }
