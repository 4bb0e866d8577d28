"""A field's matrix with a border: a few further unknowns, which may each be coupled to all of the field.

    [A  B] [x]   [f]
    [C  D] [y] = [g]        y solves (D − C·A⁻¹·B)·y = g − C·A⁻¹·f.

The field keeps its own solver. The Schur complement is never formed: the method of generalised conjugate residuals
builds as much of it as the right sides need, and keeps that for the later ones.
"""

import numpy as np
from scipy import sparse

from finfem.arrays import Array
from finfem.errors import SolverError
from finfem.fem.solvers.linear import Solve, factorise

RESIDUAL = 1e-11
"""Of the right side. It is below the tightest tolerance, as that of multigrid is."""


def bordered(of_the_field: Solve, border: sparse.csr_array, field: Array, others: Array) -> Solve:
    """Return the solver for the unknowns `field` and then `others`, whose rows and columns `border` has."""
    if not len(others):
        return of_the_field
    rows, count = border[others], len(field)
    into_the_field, from_the_field, own = border[field][:, others], rows[:, field], factorise(border, others)
    directions, responses, images = (np.zeros((0, size)) for size in (len(others), count, len(others)))

    def extend(direction: Array) -> None:
        """Add a direction of y, with its x and its image. The images are D⁻¹ times the complement's, orthonormal."""
        nonlocal directions, responses, images
        response = of_the_field(into_the_field @ direction)
        image = direction - own(from_the_field @ response)
        for _ in range(2):
            known = images.conj() @ image
            direction, response, image = (
                direction - known @ directions,
                response - known @ responses,
                image - known @ images,
            )
        if not (size := np.linalg.norm(image)) > 0:
            raise SolverError("the equations are singular")
        pairs = (directions, direction), (responses, response), (images, image)
        directions, responses, images = (np.vstack([old, new / size]) for old, new in pairs)

    def solve(right: Array) -> Array:
        if right.ndim > 1:
            return np.column_stack([solve(column) for column in right.T])
        x = of_the_field(right[:count])
        wanted = own(right[count:] - from_the_field @ x)
        while True:
            amounts = images.conj() @ wanted
            left = wanted - amounts @ images
            if len(images) == len(others) or not np.linalg.norm(left) > RESIDUAL * np.linalg.norm(wanted):
                return np.concatenate([x - amounts @ responses, amounts @ directions])
            extend(left / np.linalg.norm(left))

    return solve
