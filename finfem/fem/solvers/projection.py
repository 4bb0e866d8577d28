"""Projection of a linear problem on a few vectors, all from one factorisation.

With constant data, the projected equations are solved exactly in time, at a small part of the cost of steps.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from finfem.fem.solvers.linear import Solve
from finfem.fem.spaces.assembly import Matrix
from finfem.fem.system import State, System
from finfem.model.values import Array

MOST_VECTORS = 120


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


def project(system: System, start: Array, times: Sequence[float], tolerance: float) -> Iterator[State] | None:
    """The states of a linear problem with constant data, exactly in time; None if the projection does not converge."""
    stiffness, mass, load = system.jacobian(start, 0.0), system.mass(start), -system.residual(start, 0.0)
    shift = 8 / np.sqrt(times[0] * times[-1])
    checked = np.unique(np.quantile(times, np.linspace(0, 1, 9), method="nearest"))
    basis = np.zeros((0, system.size))

    def modes() -> tuple[Array, Array, Array]:
        rates, shapes = np.linalg.eigh(basis @ (stiffness @ basis.T))
        return np.maximum(rates, 1e-14 * shift), shapes, shapes.T @ (basis @ load)

    previous = np.zeros((0, len(checked)))
    for basis in lanczos(system.solver(stiffness + shift * mass), mass, system.free, load):
        if len(basis) % 4 == 0:
            rates, shapes, forces = modes()
            current = shapes @ (-np.expm1(-np.outer(rates, checked)) * (forces / rates)[:, None])
            change = current.copy()
            change[: len(previous)] -= previous
            # In the energy norm, which heat rates depend on, against the heat that still flows at each time.
            weights = rates[:, None] + 1 / checked
            still_flowing = (forces**2 / (rates + shift) * np.exp(-2 * np.outer(checked, rates))).sum(axis=1)
            settled = start + current.T @ basis
            flowing = still_flowing + np.einsum("ti,it->t", settled, stiffness @ settled.T)
            if (
                (weights * (shapes.T @ change) ** 2).sum(axis=0) <= tolerance**2 * (flowing + 1e-6 * flowing.max())
            ).all():
                break
            previous = current
    else:
        if len(basis) == MOST_VECTORS:
            return None
    rates, shapes, forces = modes()
    vectors = shapes.T @ basis
    return (
        State(
            start - (np.expm1(-rates * t) * forces / rates) @ vectors,
            t,
            mass @ ((np.exp(-rates * t) * forces) @ vectors),
        )
        for t in times
    )
