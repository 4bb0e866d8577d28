"""A latent heat store by the plain enthalpy method: finite volumes on a uniform grid in (r, z), with SciPy.

The steps are even, and of second order. Newton's method solves each in the enthalpy, with a sparse LU.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from finfem.arrays import Array

UNIT = 0.25e-3
"""Every dimension is a whole number of these, so that the coarsest grid has the exact shape."""
METAL_K, METAL_HEAT = 200.0, 2700 * 900.0
WAX_K, WAX_HEAT, LATENT = 0.2, 800 * 2000.0, 800 * 200e3
INITIAL, SOLIDUS, LIQUIDUS, FILM = 293.15, 300.65, 301.65, 2500.0


class Store(NamedTuple):
    """The radii, half a fin and half a pitch, in units of `UNIT`; the water's temperature; and the output times."""

    bore: int
    root: int
    tip: int
    shell: int
    half_fin: int
    half_pitch: int
    water: float
    times: tuple[float, float]


class Grid(NamedTuple):
    divisions: int
    """Cells along a `UNIT`."""
    steps: int


def _conductances(k: Array, radii: Array, size: float) -> sparse.csc_array:
    number = np.arange(k.size).reshape(k.shape)
    radial = 2 * np.pi * (radii[1:, None] - size / 2) * 2 / (1 / k[1:] + 1 / k[:-1])
    axial = 2 * np.pi * radii[:, None] * 2 / (1 / k[:, 1:] + 1 / k[:, :-1])
    first, second = (np.append(number[:-1], number[:, :-1]), np.append(number[1:], number[:, 1:]))
    between = sparse.coo_array((np.append(radial, axial), (first, second)), shape=(k.size, k.size))
    between = between + between.T
    return sparse.csc_array(sparse.diags_array(between.sum(axis=1)) - between)


def melted(store: Store, grid: Grid) -> Array:
    """Return the melt fraction and the J per metre of tube, at each of the two times."""
    size = UNIT / grid.divisions
    radii = np.arange(store.bore * UNIT + size / 2, store.shell * UNIT, size)
    heights = np.arange(size / 2, store.half_pitch * UNIT, size)
    in_fin = (radii[:, None] < store.tip * UNIT) & (heights < store.half_fin * UNIT)
    is_metal = (radii[:, None] < store.root * UNIT) | in_fin
    volumes = np.repeat(2 * np.pi * radii * size**2, len(heights))
    film = np.zeros(is_metal.size)
    film[: len(heights)] = 2 * np.pi * store.bore * UNIT * size / (1 / FILM + size / 2 / METAL_K)
    stiffness = _conductances(np.where(is_metal, METAL_K, WAX_K), radii, size) + sparse.diags_array(film)
    sensible, latent = np.where(is_metal, METAL_HEAT, WAX_HEAT).ravel(), np.where(is_metal, 0, LATENT).ravel()
    peak = sensible + latent / (LIQUIDUS - SOLIDUS)

    def molten(enthalpy: Array) -> Array:
        return np.asarray(((enthalpy - sensible * (SOLIDUS - INITIAL)) / (peak * (LIQUIDUS - SOLIDUS))).clip(0, 1))

    def stepped(guess: Array, known: Array, rate: float) -> Array:
        """Solve rate·V·(H − known) + K·T(H) = film·water."""
        enthalpy = guess
        for _ in range(200):
            share = molten(enthalpy)
            T = INITIAL + (enthalpy - latent * share) / sensible
            residual = rate * volumes * (enthalpy - known) + stiffness @ T - film * store.water
            if abs(residual).sum() < 1e-4 * rate * volumes @ abs(enthalpy - known):
                break
            capacity = np.where((share > 0) & (share < 1), peak, sensible)
            jacobian = sparse.csc_array(stiffness + sparse.diags_array(rate * volumes * capacity))
            enthalpy = enthalpy - capacity * splu(jacobian, "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve(residual)
        return enthalpy

    step, results = store.times[1] / grid.steps, []
    earlier, now = np.zeros(len(volumes)), stepped(0 * volumes, 0 * volumes, 1 / step)
    for count in range(2, grid.steps + 1):
        earlier, now = now, stepped(2 * now - earlier, (4 * now - earlier) / 3, 1.5 / step)
        if np.isclose(count * step, store.times).any():
            results += [
                (latent * volumes) @ molten(now) / (latent @ volumes),
                volumes @ now / (store.half_pitch * UNIT),
            ]
    return np.array(results)
