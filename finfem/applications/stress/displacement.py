"""The greatest displacement of a deformation, and how far the same at another order puts it in doubt."""

import numpy as np

from finfem.applications.stress.body import Deformation, ElasticBody
from finfem.applications.stress.greatest import SAMPLED_ORDER
from finfem.arrays import Array
from finfem.heat.estimation.regularity import share_left
from finfem.meshing.cells.simplex import interpolation

EXPONENT = 0.5
"""The displacement is taken to go as r to this power at the corners. A clamp has about 0.7, and a fin's root 0.54."""


def displacement_by_cell(body: ElasticBody, deformation: Deformation, order: int) -> Array:
    """Return the displacement at each cell's nodes of that order, in the shape (cell, node, axis)."""
    space = body.heat.space
    at_nodes = deformation.displacement[space.local_dofs]
    return np.asarray(interpolation(body.mesh.dim, space.order, order) @ at_nodes)


def _sampled(body: ElasticBody, deformation: Deformation) -> Array:
    return displacement_by_cell(body, deformation, SAMPLED_ORDER[body.mesh.dim])


def greatest_displacement(body: ElasticBody, deformation: Deformation) -> float:
    return float(np.linalg.norm(_sampled(body, deformation), axis=2).max())


def displacement_error(body: ElasticBody, reported: Deformation, companion: ElasticBody, other: Deformation) -> float:
    """Return the m by which the greatest displacement may be off.

    Each sample may be off by a share of its change between the orders, so one that is not yet the greatest may be.
    """
    order = body.heat.space.order
    other_order = companion.heat.space.order
    share = float(share_left(min(order, other_order), max(order, other_order), EXPONENT))
    if order < other_order:
        share += 1
    displacement = _sampled(body, reported)
    distance = np.linalg.norm(displacement, axis=2)
    change = np.linalg.norm(displacement - _sampled(companion, other), axis=2)
    farthest_possible = (distance + share * change).max()
    return float(farthest_possible - distance.max()) + reported.rounding


def squared_change_of_stress(body: ElasticBody, reported: Deformation, other: Deformation) -> Array:
    """Return for each cell the integral of the squared change of the stress between the orders.

    A slender body's tip moves by what is strained far from it, so the displacement's error is blamed on this.
    """
    dim = body.mesh.dim
    order = max(reported.order, other.order)
    change = reported.stress @ interpolation(dim, reported.order, order).T
    change -= other.stress @ interpolation(dim, other.order, order).T
    cells = body.heat.space.everywhere
    volumes = cells.integrals(body.heat.section(cells))
    mean_squares = (change**2).sum(axis=0).mean(axis=1)
    return np.asarray(mean_squares * volumes)
