"""A finned latent heat store, beside a plain enthalpy solver

Seeded random stores with annular fins, to 0.5 % in the melt fraction and the stored energy at two times. The peer has
finite volumes on a uniform grid, even steps of second order, and SciPy's sparse LU. It gets the quickest grid and step
that meet the tolerance for each design, and the truth is extrapolated from two of its finer solutions.

finfem solves two to four meshes, each three times, to estimate its error; the peer solves one, once. The estimate
allows for a sharp front that runs ahead, which often costs these stores one mesh more than they need.
"""

import itertools

import numpy as np

import finfem as ff
from benchmarks import peer_store
from benchmarks.findings import Findings
from benchmarks.peer_store import UNIT, Grid, Store
from benchmarks.races import Race, at_equal_tolerance
from finfem.arrays import Array
from finfem.solving import solve_quietly


def random_store(rng: np.random.Generator) -> Store:
    bore, wall, gap, clearance, half_fin, half_pitch = rng.integers(
        [22, 3, 64, 6, 1, 13], [34, 6, 97, 25, 3, 21]
    ).tolist()
    shell, end = bore + wall + gap, rng.uniform(300, 700)
    return Store(
        bore, bore + wall, shell - clearance, shell, half_fin, half_pitch, rng.uniform(323, 343), (end / 4, end)
    )


def as_a_problem(store: Store) -> ff.Problem:
    tube = ff.RoundTube(2 * store.root * UNIT, wall=(store.root - store.bore) * UNIT)
    sizes = (2 * UNIT * half for half in (store.shell, store.tip, store.half_fin))
    fin = ff.LatentStore(tube, next(sizes), next(sizes), next(sizes), 1.0, pitch=2 * store.half_pitch * UNIT)
    wax = ff.Material(0.2, 800, 2000, latent_heat=200e3, melting=(peer_store.SOLIDUS, peer_store.LIQUIDUS))
    water, run = ff.Convection(peer_store.FILM, store.water), ff.Transient(peer_store.INITIAL, store.times)
    return ff.Problem(fin, ff.Material(200, 2700, 900), {"inside": water}, regions={"store": wax}, time=run)


def _ours(store: Store) -> Array:
    return np.ravel([(own.melt_fraction, own.stored_energy) for own in solve_quietly(as_a_problem(store)).history])


def _truth(store: Store) -> Array:
    """The error is of about the order 1.6 in the grid and the step together."""
    coarse, fine = (peer_store.melted(store, Grid(divisions, 160 * divisions)) for divisions in (1, 2))
    return fine + (fine - coarse) / 2


def run() -> Findings:
    grids = [Grid(*each) for each in itertools.product((1, 2, 3), (20, 32, 48, 80, 120, 200))]
    race = Race("a finned store", 0.5, 5e-3, random_store, _ours, peer_store.melted, grids, _truth, designs=7)
    yield from at_equal_tolerance(race, peer="the peer")
