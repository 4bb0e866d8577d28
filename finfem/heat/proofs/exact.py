"""The distance of a discrete temperature from an exact one, in the norms that convergence proofs use."""

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.errors import InputError
from finfem.fem.spaces.patch import Patch
from finfem.meshing.cells.field import Field
from finfem.model.inputs.values import Value, evaluate

STEP = 1e-4
"""The exact gradient is a central difference over this share of each cell's size, and has about nine digits."""


def squared_errors(field: Field, exact: Value, t: float) -> Array:
    """Return the integrals of the squared error and of its squared gradient, over the whole rod, plate or solid."""
    mesh = field.mesh
    cells = np.arange(len(field.dofs))
    patch = Patch(mesh, field.order, field.dofs, cells, rule_order=field.order + 2)
    cell_sizes = np.ptp(mesh.nodes, axis=1).max(axis=1, keepdims=True)
    step = STEP * cell_sizes

    def exact_at(points: Array) -> Array:
        values = evaluate(exact, {**mesh.where(points), "t": t})
        if not np.isfinite(values).all():
            raise InputError("exact", "must be finite all over the fin")
        return np.broadcast_to(values, patch.dx.shape)

    exact_gradient = []
    for direction in np.eye(mesh.dim):
        shift = direction[:, None, None] * step
        difference = exact_at(patch.x + shift) - exact_at(patch.x - shift)
        exact_gradient.append(difference / (2 * step))

    error = patch.value(field.values) - exact_at(patch.x)
    gradient_error = patch.gradient(field.values) - exact_gradient
    weight: Numbers = mesh.copies
    if mesh.is_section:
        circumference = 2 * np.pi * patch.x[0]
        weight = mesh.copies * circumference
    of_the_value = patch.total(weight * error**2)
    of_the_gradient = patch.total(weight * (gradient_error**2).sum(axis=0))
    return np.array([of_the_value, of_the_gradient])
