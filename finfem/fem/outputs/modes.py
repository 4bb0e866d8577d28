"""A linear fin's efficiency for every h, from the one factorisation that solved it.

With M the convection's matrix at the mean h of the solve, the fin's deficit w = (T_base − T)/ΔT at s times that h
obeys (K + sM)w = s·b with b = M·1, so η = 1 − s·bᵀ(K + sM)⁻¹b/(1ᵀM1). A few Krylov vectors hold all of it.
"""

from dataclasses import dataclass

import numpy as np

from finfem.fem.solvers.discrete import DiscreteSolution
from finfem.fem.solvers.projection import MOST_VECTORS, lanczos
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


def modes(solved: DiscreteSolution, s: Array, tolerance: float) -> tuple[Modes, float]:
    """The modes, to a relative tolerance at these multiples of h, and the last change that a vector made."""
    system, zero = solved.system, np.zeros(solved.system.size)
    assert solved.inverse is not None
    exposed = system.exposed
    mass = system.matrix_of(exposed, zero, 0.0)
    stiffness, load = system.jacobian(zero, 0.0) - mass, mass @ system.in_fin.astype(float)
    reduced, change = Modes(np.ones(1), np.zeros(1)), 0.0
    basis = np.zeros((1, system.size))
    for basis in lanczos(solved.inverse, mass, system.free, load):
        if len(basis) % 3 == 0:
            previous, reduced = reduced, Modes.of(basis @ (stiffness @ basis.T), basis @ load / np.sqrt(load.sum()))
            if (change := float(abs(previous(s) / reduced(s) - 1).max())) <= tolerance and len(basis) > 3:
                return reduced, change
    if len(basis) < MOST_VECTORS:
        # The space is exhausted, so the projection is exact.
        return Modes.of(basis @ (stiffness @ basis.T), basis @ load / np.sqrt(load.sum())), 0.0
    return reduced, change
