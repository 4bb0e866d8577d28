"""The distance of a discrete temperature from an exact one, in the norms that convergence proofs use."""

import numpy as np

from finfem.arrays import Array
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
    step = STEP * np.ptp(mesh.nodes, axis=1).max(axis=1, keepdims=True)

    def at(shift: Array | float) -> Array:
        values = evaluate(exact, {**mesh.where(patch.x + shift), "t": t}) + 0 * patch.dx
        if not np.isfinite(values).all():
            raise InputError("exact", "must be finite all over the fin")
        return values

    slopes = [(at(shift) - at(-shift)) / (2 * step) for shift in np.eye(mesh.dim)[..., None, None] * step]
    errors = (patch.value(field.values) - at(0.0)) ** 2, ((patch.gradient(field.values) - slopes) ** 2).sum(axis=0)
    weight = mesh.copies * (2 * np.pi * patch.x[0] if mesh.is_section else 1.0)
    return np.array([patch.total(weight * own) for own in errors])
