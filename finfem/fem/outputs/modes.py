"""A linear fin's efficiency for every h, from the one factorisation that solved it.

With M the convection's matrix at the mean h of the solve, the fin's deficit w = (T_base − T)/ΔT at s times that h
obeys (K + sM)w = s·b with b = M·1, so η = 1 − s·bᵀ(K + sM)⁻¹b/(1ᵀM1). A few Krylov vectors hold all of it.
"""

from dataclasses import dataclass, replace

import numpy as np

from finfem.fem.solvers.discrete import DiscreteSolution
from finfem.fem.solvers.projection import MOST_VECTORS, lanczos
from finfem.fem.spaces.assembly import Matrix
from finfem.fem.system import System
from finfem.model.values import Array


@dataclass(frozen=True, eq=False)
class Modes:
    """η = 1 − Σ amplitude²·s/(rate + s)."""

    rates: Array
    amplitudes: Array

    @classmethod
    def of(cls, stiffness: Array, load: Array) -> "Modes":
        rates, shapes = np.linalg.eigh(stiffness)
        return cls(np.maximum(rates, 1e-300), load @ shapes)

    def __call__(self, s: Array) -> Array:
        return 1 - (s[:, None] / (self.rates + s[:, None])) @ self.amplitudes**2

    def fewest(self, s: Array, tolerance: float) -> "Modes":
        """As few modes as keep the relative tolerance: each matches value and slope where the error is largest."""
        exact, points = self(s), [s[-1] / 2]
        while len(points) < len(self.rates):
            basis = np.linalg.qr(self.amplitudes[:, None] / (self.rates[:, None] + points))[0]
            reduced = Modes.of(basis.T * self.rates @ basis, self.amplitudes @ basis)
            error = abs(reduced(s) / exact - 1)
            if error.max() <= tolerance:
                return reduced
            points.append(s[error.argmax()])
        return self


@dataclass(frozen=True, eq=False)
class Projection:
    """The `modes`, a row of the `basis` for the shape of each, and the last `change` that a vector made."""

    system: System
    stiffness: Matrix
    mass: Matrix
    modes: Modes
    basis: Array
    change: float

    def energies(self, parts: Array, s: Array) -> Array:
        """Over the ideal heat at the solve's own h: the energy of the deficit if each mode's shape were that part."""
        weights = s[:, None] / (self.modes.rates + s[:, None]) * self.modes.amplitudes
        conducted, convected = (
            (weights @ (parts @ (matrix @ parts.T)) * weights).sum(axis=1) for matrix in (self.stiffness, self.mass)
        )
        return conducted + s * convected


def projected(solved: DiscreteSolution, s: Array, tolerance: float) -> Projection:
    """To a relative tolerance at these multiples of h."""
    system, zero = solved.system, np.zeros(solved.system.size)
    assert solved.inverse is not None
    mass = system.matrix_of(system.exposed, zero, 0.0)
    stiffness, load = system.jacobian(zero, 0.0) - mass, mass @ system.in_fin.astype(float)

    def on(basis: Array, change: float) -> Projection:
        rates, shapes = np.linalg.eigh(basis @ (stiffness @ basis.T))
        basis = shapes.T @ basis
        modes = Modes(np.maximum(rates, 1e-300), basis @ load / np.sqrt(load.sum()))
        return Projection(system, stiffness, mass, modes, basis, change)

    basis, values, change = np.zeros((1, system.size)), np.ones(len(s)), 0.0
    for basis in lanczos(solved.inverse, mass, system.free, load):
        if len(basis) % 2 or len(basis) < 4:
            continue
        projection = on(basis, 0.0)
        previous, values = values, projection.modes(s)
        if (change := float(abs(previous / values - 1).max())) <= tolerance and len(basis) > 4:
            return replace(projection, change=change)
    # A space that is exhausted gives the exact projection.
    return on(basis, change if len(basis) == MOST_VECTORS else 0.0)
