"""A linear fin's efficiency for every h, from the one factorisation that solved it.

With M the convection's matrix at the mean h of the solve, the fin's deficit w = (T_base − T)/ΔT at s times that h
obeys (K + sM)w = s·b with b = M·1, so η = 1 − s·bᵀ(K + sM)⁻¹b/(1ᵀM1). A few Krylov vectors hold all of it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.fem.solvers.projection import MOST_VECTORS, lanczos
from finfem.heat.discrete import DiscreteSolution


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
        """Return as few modes as keep the tolerance. Each matches value and slope where the error is largest."""
        exact = self(s)
        points = [s[-1] / 2]
        while len(points) < len(self.rates):
            basis = np.linalg.qr(self.amplitudes[:, None] / (self.rates[:, None] + points))[0]
            reduced = Modes.of(basis.T * self.rates @ basis, self.amplitudes @ basis)
            error = abs(reduced(s) / exact - 1)
            if error.max() <= tolerance:
                return reduced
            points.append(s[error.argmax()])
        return self


class Projection(NamedTuple):
    """The `modes`, and the relative `change` that the last vectors of the basis made to them."""

    modes: Modes
    change: float


def projected(solved: DiscreteSolution, s: Array, tolerance: float) -> Projection:
    """Project to a relative tolerance at these multiples of h."""
    system = solved.system
    zero = np.zeros(system.size)
    assert solved.inverse is not None
    mass = system.matrix_of(system.exposed, zero, 0.0)
    stiffness = system.jacobian(zero, 0.0) - mass
    load = mass @ system.primary.astype(float)

    def modes_in(basis: Array) -> Modes:
        return Modes.of(basis @ (stiffness @ basis.T), basis @ load / np.sqrt(load.sum()))

    basis = np.zeros((1, system.size))
    previous = np.ones(len(s))
    change = 0.0
    for basis in lanczos(solved.inverse, mass, system.free, load):
        if len(basis) % 2 or len(basis) < 4:
            continue
        modes = modes_in(basis)
        efficiencies = modes(s)
        change = float(abs(previous / efficiencies - 1).max())
        previous = efficiencies
        if change <= tolerance and len(basis) > 4:
            return Projection(modes, change)
    # A space that is exhausted gives the exact projection.
    return Projection(modes_in(basis), change if len(basis) == MOST_VECTORS else 0.0)
