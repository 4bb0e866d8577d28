"""Projection of a linear problem on a few vectors, all from one factorisation.

With constant data, the projected equations are solved exactly in time, at a small part of the cost of steps.
"""

import math
from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from finfem.arrays import Array
from finfem.fem.runs import ReducedRun
from finfem.fem.solvers.linear import Solve
from finfem.fem.spaces.assembly import Matrix
from finfem.fem.system import System

MOST_VECTORS = 120
ROUGHLY = 1e-2
"""The tolerance at times that are only drawn."""


def lanczos(solve: Solve, mass: Matrix, free: Array, load: Array) -> Iterator[Array]:
    """Growing M-orthonormal bases, as rows, of the Krylov space of A⁻¹M from A⁻¹·load.

    `solve` applies A⁻¹ to the free unknowns; the others are zero in the basis.
    """
    basis, weighted = np.empty((2, MOST_VECTORS, len(load)))
    right = load
    for count in range(MOST_VECTORS):
        vector = np.zeros(len(load))
        vector[free] = solve(right[free])
        removed = weighted[:count] @ vector
        vector -= removed @ basis[:count]
        vector -= (weighted[:count] @ vector) @ basis[:count]
        right = mass @ vector
        norm = np.sqrt(abs(vector @ right))
        if not norm > 1e-11 * np.linalg.norm(removed):
            return
        basis[count], weighted[count] = vector / norm, right / norm
        right = weighted[count]
        yield basis[: count + 1]


def project(system: System, before: Array, times: Array, between: Array, tolerance: float) -> ReducedRun | None:
    """The run of a linear problem with constant data, exactly in time; None if the projection does not converge.

    It meets the tolerance at the `times`, and is roughly right at those `between`.

    The state is sought as one implicit Euler step from the temperatures `before`, plus a remainder. The step leaves a
    residual that is both the remainder's load and, over the step's rate, its initial heat. So one Krylov space serves.
    """
    every = np.union1d(times, between)
    shift, free = 8 / math.sqrt(math.sqrt(every[0] * times[0]) * times[-1]), system.free
    stepped = system.with_prescribed(before, 0.0)
    stiffness, mass = system.jacobian(stepped, 0.0), system.mass(stepped)
    solve = system.solver(cast(Any, stiffness) + shift * mass)
    stepped[free] -= solve((system.residual(stepped, 0.0) + shift * (mass @ (stepped - before)))[free])
    load, conducted = -system.residual(stepped, 0.0), stiffness @ stepped
    checked = np.unique([every[0], times[0], *times[:: -max(1, len(times) // 8)]])
    allowed = np.where(checked < times[0], max(ROUGHLY, tolerance), tolerance)
    basis, products = np.zeros((0, system.size)), np.zeros((0, system.size))

    def modes() -> tuple[Array, Array, Array]:
        nonlocal products
        products = np.vstack([products, (stiffness @ basis[len(products) :].T).T])
        rates, shapes = np.linalg.eigh(products @ basis.T)
        return np.maximum(rates, 1e-14 * shift), shapes, shapes.T @ (basis @ load)

    def amplitudes(t: Array | float) -> Array:
        """Return the amplitudes of the modes, along the last axis."""
        return -forces * (np.expm1(-rates * t) / rates + np.exp(-rates * t) / shift)

    previous = np.zeros((len(checked), MOST_VECTORS))
    for basis in lanczos(solve, mass, free, load):
        if len(basis) % 4 == 0:
            rates, shapes, forces = modes()
            current = amplitudes(checked[:, None])
            change = current - previous[:, : len(basis)] @ shapes
            # In the energy norm, which heat rates depend on, against the heat that still flows at each time.
            fading = (forces**2 * (rates + shift) / shift**2 * np.exp(-2 * np.outer(checked, rates))).sum(axis=1)
            flowing = fading + stepped @ conducted + current @ (2 * shapes.T @ (basis @ conducted)) + current**2 @ rates
            energies = ((rates + 1 / checked[:, None]) * change**2).sum(axis=1)
            if (energies <= allowed**2 * (flowing + 1e-6 * flowing.max())).all():
                break
            previous[:, : len(basis)] = current @ shapes.T
    else:
        if len(basis) == MOST_VECTORS:
            return None
        rates, shapes, forces = modes()
    warming = np.exp(-rates * every[:, None]) * forces * (1 + rates / shift)
    return ReducedRun.of(
        system,
        every,
        np.column_stack([np.ones(len(every)), amplitudes(every[:, None])]),
        np.column_stack([np.zeros(len(every)), warming]),
        np.vstack([stepped, shapes.T @ basis]),
    )
