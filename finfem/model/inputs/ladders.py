"""Thermal ladders: the chain of resistances and heat capacities that has a given impedance Z(t)."""

import numpy as np

from finfem.arrays import Array

CLOSE = 1.1
"""Time constants within this ratio are merged, for they would give a ladder absurd stages."""


def cauer_ladder(r: Array, tau: Array) -> tuple[Array, Array]:
    """Return the K/W and the J/K of the ladder with Z(t) = Σ r·(1 − exp(−t/τ)), from the source on.

    The r in K/W and the τ in s are positive. A ladder's equations are tridiagonal, and Lanczos's method brings the
    diagonal matrix of the rates 1/τ to that form, one stage at a time.
    """
    r, tau = _merged(r, tau)
    capacities = [1 / (r / tau).sum()]
    conductances = [0.0]  # Nothing comes before the first stage.
    basis = np.sqrt(capacities[0] * r / tau)[None]
    while True:
        following = basis[-1] / tau
        diagonal = basis[-1] @ following
        conductances.append(diagonal * capacities[-1] - conductances[-1])
        if len(basis) == len(r):
            return 1 / np.array(conductances[1:]), np.array(capacities)
        # The second pass of Gram-Schmidt removes what rounding leaves of the first.
        for _ in range(2):
            following = following - basis @ following @ basis
        off_diagonal_squared = following @ following
        capacities.append(conductances[-1] ** 2 / (off_diagonal_squared * capacities[-1]))
        basis = np.vstack([basis, following / np.linalg.norm(following)])


def _merged(r: Array, tau: Array) -> tuple[Array, Array]:
    """Sort the terms by τ, and join close ones into one with the sum of their r and the geometric mean of their τ."""
    order = np.argsort(tau)
    r = r[order]
    tau = tau[order]
    starts_a_group = tau[1:] > CLOSE * tau[:-1]
    groups = np.cumsum(np.append(0, starts_a_group))
    merged_r = np.bincount(groups, r)
    mean_log_tau = np.bincount(groups, r * np.log(tau)) / merged_r
    return merged_r, np.exp(mean_log_tau)
