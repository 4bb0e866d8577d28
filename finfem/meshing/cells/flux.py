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

POINTS_PER_BATCH = 20_000
"""This bounds the memory that drawing a flux takes."""


def heat_flux(problem: Problem, field: Field, cells: Array, places: Array, t: float) -> Array:
    """Return the flux in W/m², a row for each point, along the mesh's own axes. The field must be whole."""
    mesh = field.mesh
    flux = -field.gradient_in_cells(cells, places)
    x = np.einsum("...n,...na->a...", mesh.shape.values(places), mesh.nodes[cells])
    x = x.reshape(mesh.dim, -1)
    T = field.in_cells(cells, places)
    cell_of_point = np.broadcast_to(cells, T.shape).ravel()
    _, coldest, hottest = temperature_bounds(problem)
    T = T.ravel().clip(coldest, hottest)

    for region, material, _ in materials(problem, mesh):
        inside = slice(None) if region is None else np.isin(cell_of_point, region)
        where: Where = {**mesh.where(x[:, inside]), "T": T[inside], "t": t}
        shape = T[inside].shape
        conductivities = [np.broadcast_to(evaluate(k, where), shape) for k in material.conductivities]
        flux[inside] *= np.column_stack(conductivities)
    return flux


def flux_drawing(problem: Problem, field: Field, t: float) -> Drawing:
    """The flux at the points of the field's drawing. Where cells meet, it is their mean."""
    whole = field.unfolded
    drawing = field.drawing()
    numbers = drawing.numbers
    weights = np.ones(numbers.shape)
    if whole.mesh.folded is not None:
        # Where a mended cell's Jacobian nearly vanishes its gradient is noise, so its neighbours speak for it.
        weights = whole.mesh.jacobians(drawing.order) ** 2

    places = lagrange(whole.mesh.dim, drawing.order).nodes
    weighted_flux = np.zeros(drawing.points.shape)
    batch_count = 1 + numbers.size // POINTS_PER_BATCH
    for cells in np.array_split(np.arange(len(numbers)), batch_count):
        flux = heat_flux(problem, whole, cells[:, None], places, t)
        np.add.at(weighted_flux, numbers[cells].ravel(), weights[cells].reshape(-1, 1) * flux)
    total_weight = np.bincount(numbers.ravel(), weights.ravel()).clip(1e-300)  # A flat cell would give 0/0.
    return replace(drawing, values=weighted_flux / total_weight[:, None])


def in_users_axes(mesh: Mesh, flux: Array, coordinates: int) -> Array:
    """Return the flux with as many components as the points that it was asked at have coordinates."""
    if coordinates == 3 and mesh.frame is not None:
        return flux @ mesh.frame[1:]
    return flux
