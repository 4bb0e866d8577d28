"""The heat flux −k∇T of a solved field, at points and for drawing.

It is taken from the gradient within each cell, so it converges more slowly than the heat rates, which are reactions.
"""

from dataclasses import replace

import numpy as np

from finfem.arrays import Array
from finfem.meshing.cells.field import Drawing, Field
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.simplex import lagrange
from finfem.meshing.cover import materials
from finfem.model.bounds import temperature_bounds
from finfem.model.inputs.values import Where, evaluate
from finfem.model.problem import Problem


def heat_flux(problem: Problem, field: Field, cells: Array, places: Array, t: float) -> Array:
    """Return the flux in W/m², a row for each point, along the mesh's own axes. The field must be whole."""
    mesh, flux = field.mesh, -field.gradient_in_cells(cells, places)
    x = np.einsum("...n,...na->a...", mesh.shape.values(places), mesh.nodes[cells]).reshape(mesh.dim, -1)
    T = field.in_cells(cells, places)
    cells, T = np.broadcast_to(cells, T.shape).ravel(), T.ravel()
    _, low, high = temperature_bounds(problem)
    for region, material, _ in materials(problem, mesh):
        inside = slice(None) if region is None else np.isin(cells, region)
        where: Where = {**mesh.where(x[:, inside]), "T": T[inside].clip(low, high), "t": t}
        flux[inside] *= np.column_stack(
            [np.broadcast_to(evaluate(k, where), T[inside].shape) for k in material.conductivities]
        )
    return flux


def flux_drawing(problem: Problem, field: Field, t: float) -> Drawing:
    """The flux at the points of the field's drawing. Where cells meet, it is their mean."""
    whole, drawing = field.unfolded, field.drawing()
    nodes, total = lagrange(whole.mesh.dim, drawing.order).nodes, np.zeros(drawing.points.shape)
    # Where a mended cell's Jacobian nearly vanishes its gradient is noise, so its neighbours speak for it.
    weights = np.ones(drawing.numbers.shape) if whole.mesh.folded is None else whole.mesh.jacobians(drawing.order) ** 2
    for cells in np.array_split(np.arange(len(drawing.numbers)), 1 + drawing.numbers.size // 20_000):
        flux = heat_flux(problem, whole, cells[:, None], nodes, t)
        np.add.at(total, drawing.numbers[cells].ravel(), weights[cells].reshape(-1, 1) * flux)
    return replace(drawing, values=total / np.bincount(drawing.numbers.ravel(), weights.ravel()).clip(1e-300)[:, None])


def in_users_axes(mesh: Mesh, flux: Array, coordinates: int) -> Array:
    """A flux has as many components as the points that it was asked at have coordinates."""
    return flux @ mesh.frame[1:] if coordinates == 3 and mesh.frame is not None else flux
