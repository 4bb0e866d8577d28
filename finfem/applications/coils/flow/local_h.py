"""The local heat transfer coefficient that a solved flow gives.

It is the flux from walls at one temperature, over their difference from the mixed air at the same x. With the fin's
real temperatures that difference can pass through 0, where h would be infinite; with even walls it cannot.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from finfem.applications.coils.air.mixed_air import LocalH
from finfem.applications.coils.flow.heat import AirHeat
from finfem.applications.coils.model.rows import TubeRows
from finfem.applications.coils.rating.coil import AirSide, developed_h
from finfem.arrays import Array
from finfem.fem.spaces.patch import Patch, basis_table
from finfem.meshing.cells.field import Field
from finfem.meshing.cells.mesh import Mesh

LEAST_DIFFERENCE = 0.005
"""Air within this share of the inlet's difference from the walls says no more of h, which is then the developed."""


def mixed_air_along(places: Sequence[Array], heats: Sequence[Array], capacity: float) -> Callable[[Array], Array]:
    """Return the warming of the mixed air as a function of x, from the heat at quadrature points with these x."""
    x = np.concatenate([part.ravel() for part in places])
    heat = np.concatenate([part.ravel() for part in heats])
    downstream = np.argsort(x)
    warming = (np.cumsum(heat[downstream]) - heat[downstream] / 2) / capacity
    return lambda at: np.interp(at, x[downstream], warming)


class _Wall(NamedTuple):
    """The faces or the collars, with the m² and the W/K to the mixed air that each quadrature point stands for."""

    patch: Patch
    areas: Array
    conductances: Array

    def by_row(self, values: Array, coil: TubeRows) -> Array:
        """Sum values at the quadrature points over each row."""
        rows = (self.patch.x[0] // coil.longitudinal_pitch).astype(int)
        return np.bincount(rows.ravel(), values.ravel(), coil.rows)


def local_h(air: AirHeat, side: AirSide) -> tuple[LocalH, dict[str, float]]:
    """Return the map of h, and its mean over each row."""
    coil = side.coil
    heat = air.isothermal()
    places = [air.faces.x[0], air.collars.patch.x[0]]
    warming = mixed_air_along(places, [heat.faces, heat.collars], side.capacity_rate / 2)

    def wall(patch: Patch, areas: Array, heat_rates: Array) -> _Wall:
        difference = 1 - warming(patch.x[0])
        measured = heat_rates / np.maximum(difference, LEAST_DIFFERENCE)
        return _Wall(patch, areas, np.where(difference > LEAST_DIFFERENCE, measured, areas * developed_h(side)))

    faces = wall(air.faces, 2 * air.faces.dx, heat.faces)
    collars = wall(air.collars.patch, coil.gap * air.collars.patch.dx, heat.collars)

    collar_conductances = collars.by_row(collars.conductances, coil)
    collar_areas = collars.by_row(collars.areas, coil)
    conductances = faces.by_row(faces.conductances, coil) + collar_conductances
    areas = faces.by_row(faces.areas, coil) + collar_areas
    means = {f"row_{row}": h for row, h in enumerate((conductances / areas).tolist(), 1)}

    on_the_fin = _averaged_at_vertices(faces, air.plane.mesh.solid)
    return LocalH(on_the_fin, collar_conductances / collar_areas, coil.longitudinal_pitch), means


def _averaged_at_vertices(faces: _Wall, mesh: Mesh) -> Field:
    """Return h as a linear field.

    The flux at a point rings where the layer starts. Its mean round each vertex does not, and has the same integral.
    """
    hats = basis_table(2, 1, faces.patch.order)[0]
    conductances = np.bincount(mesh.cells.ravel(), (faces.conductances @ hats).ravel())
    areas = np.bincount(mesh.cells.ravel(), (faces.areas @ hats).ravel())
    return Field(mesh, 1, mesh.cells, np.maximum(conductances / areas, 0))
