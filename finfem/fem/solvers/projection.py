"""Projection of a linear, symmetric problem on a few vectors, all from one factorisation.

With constant data, the projected equations are solved exactly in time. That takes about half the time of the modes of
`modal`, which allow for signals and for a matrix that is not symmetric.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.fem.linear_algebra import plus_multiple
from finfem.fem.runs import ReducedRun
from finfem.fem.solvers.linear import Solve
from finfem.fem.solvers.modal import shift_for
from finfem.fem.spaces.assembly import Matrix
from finfem.fem.system import System

MOST_VECTORS = 120
ROUGHLY = 1e-2
"""The tolerance at times that are only drawn."""
EXHAUSTED = 1e-11
"""A vector of which orthogonalisation leaves less than this share adds nothing to the space."""
BETWEEN_CHECKS = 4
"""The modes are worked out and compared whenever the basis has so many more vectors."""
CHECKED_TIMES = 8
"""They are compared at about so many of the outputs."""
FADED = 1e-6
"""An error is judged against no less than this share of the greatest energy."""


def lanczos(solve: Solve, mass: Matrix, free: Array, load: Array) -> Iterator[Array]:
    """Yield growing M-orthonormal bases, as rows, of the Krylov space of A⁻¹M from A⁻¹·load.

    `solve` applies A⁻¹ to the free unknowns; the others are zero in the basis.
    """
    basis, times_the_mass = np.empty((2, MOST_VECTORS, len(load)))
    right = load
    for count in range(MOST_VECTORS):
        vector = np.zeros(len(load))
        vector[free] = solve(right[free])
        removed = times_the_mass[:count] @ vector
        vector -= removed @ basis[:count]
        vector -= (times_the_mass[:count] @ vector) @ basis[:count]
        product = mass @ vector
        norm = np.sqrt(abs(vector @ product))
        if not norm > EXHAUSTED * np.linalg.norm(removed):
            return
        basis[count] = vector / norm
        times_the_mass[count] = product / norm
        right = times_the_mass[count]
        yield basis[: count + 1]


class _Modes(NamedTuple):
    """The modes within a basis: their `rates` of decay, their `shapes` as columns, and the load's `forces` on them."""

    rates: Array
    shapes: Array
    forces: Array
    shift: float

    def amplitudes(self, times: Array) -> Array:
        """Return the amplitudes, with a row for each time."""
        exponents = -self.rates * times[:, None]
        return -self.forces * (np.expm1(exponents) / self.rates + np.exp(exponents) / self.shift)

    def derivatives(self, times: Array) -> Array:
        """Return the amplitudes' derivatives in time."""
        return np.exp(-self.rates * times[:, None]) * self.forces * (1 + self.rates / self.shift)


class _Remainder:
    """The equations M·w′ + K·w = load of what remains of u after one implicit Euler step of the rate `shift`.

    That step leaves a residual that is both the remainder's load and, over the step's rate, its initial M·w. So one
    Krylov space serves.
    """

    def __init__(self, system: System, before: Array, shift: float) -> None:
        self.shift = shift
        stepped = system.with_prescribed(before, 0.0)
        self.stiffness = system.jacobian(stepped, 0.0)
        self.mass = system.mass(stepped)
        self.solve = system.solver(plus_multiple(self.stiffness, shift, self.mass))
        residual = system.residual(stepped, 0.0) + shift * (self.mass @ (stepped - before))
        stepped[system.free] -= self.solve(residual[system.free])
        self.stepped = stepped
        self.load = -system.residual(stepped, 0.0)
        self._stiffness_times_stepped = self.stiffness @ stepped
        self._stiffness_times_basis = np.zeros((0, system.size))

    def modes(self, basis: Array) -> _Modes:
        """Return the modes within a basis, which must extend the last one that was given."""
        new = basis[len(self._stiffness_times_basis) :]
        self._stiffness_times_basis = np.vstack([self._stiffness_times_basis, (self.stiffness @ new.T).T])
        rates, shapes = np.linalg.eigh(self._stiffness_times_basis @ basis.T)
        # Rounding may leave a mode that does not decay with either sign.
        rates = np.maximum(rates, 1e-14 * self.shift)
        return _Modes(rates, shapes, shapes.T @ (basis @ self.load), self.shift)

    def energies(self, basis: Array, modes: _Modes, times: Array, amplitudes: Array) -> Array:
        """Return at each time the energy uᵀKu of the whole state, with that of the part which has yet to fade."""
        rates = modes.rates
        at_the_start = modes.forces**2 * (rates + self.shift) / self.shift**2
        fading = (at_the_start * np.exp(-2 * np.outer(times, rates))).sum(axis=1)
        of_the_step = self.stepped @ self._stiffness_times_stepped
        mixed = amplitudes @ (2 * modes.shapes.T @ (basis @ self._stiffness_times_stepped))
        return fading + of_the_step + mixed + amplitudes**2 @ rates


def project(system: System, before: Array, times: Array, between: Array, tolerance: float) -> ReducedRun | None:
    """Return the run of a linear problem with constant data, or None if the projection does not converge.

    It starts from the state `before`, meets the tolerance at the `times`, and is roughly right at those `between`.
    The tolerance is in the energy norm, which fluxes depend on.
    """
    all_times = np.union1d(times, between)
    remainder = _Remainder(system, before, shift_for(math.sqrt(all_times[0] * times[0]), times[-1]))
    stride = max(1, len(times) // CHECKED_TIMES)
    checked = np.unique([all_times[0], times[0], *times[::-stride]])
    allowed = np.where(checked < times[0], max(ROUGHLY, tolerance), tolerance)

    basis = np.zeros((0, system.size))
    previous = np.zeros((len(checked), MOST_VECTORS))
    for basis in lanczos(remainder.solve, remainder.mass, system.free, remainder.load):
        if len(basis) % BETWEEN_CHECKS:
            continue
        modes = remainder.modes(basis)
        amplitudes = modes.amplitudes(checked)
        change = amplitudes - previous[:, : len(basis)] @ modes.shapes
        of_the_change = ((modes.rates + 1 / checked[:, None]) * change**2).sum(axis=1)
        of_the_state = remainder.energies(basis, modes, checked, amplitudes)
        if (of_the_change <= allowed**2 * (of_the_state + FADED * of_the_state.max())).all():
            break
        previous[:, : len(basis)] = amplitudes @ modes.shapes.T
    else:
        if len(basis) == MOST_VECTORS:
            return None
        modes = remainder.modes(basis)  # The space is exhausted, so these are exact.

    amplitudes = np.column_stack([np.ones(len(all_times)), modes.amplitudes(all_times)])
    rates = np.column_stack([np.zeros(len(all_times)), modes.derivatives(all_times)])
    vectors = np.vstack([remainder.stepped, modes.shapes.T @ basis])
    return ReducedRun.of(system, all_times, amplitudes, rates, vectors)
