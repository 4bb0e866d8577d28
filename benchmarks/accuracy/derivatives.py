"""Derivatives, on random combinations of features

Each problem is a pin or an annular fin. It has each of these by chance: k(T), a source, a deposit, moist air, radiation
with or without view factors, a contact resistance, a device, and a weak form. It is steady, or runs in time from a
given, a steady or a periodic state, and may melt. One of its results is differentiated by one of its keys.

The reference is the slope of a parabola through five whole solves that reach 15 % to each side, each on a mesh of its
own. It uses none of the code for derivatives. A derivative misses if it is further from that than 3 % and the
reference's own estimated error together, with no warning.
"""

import warnings
from typing import NamedTuple

import numpy as np

import finfem as ff
from benchmarks.findings import Findings, Table, at_most
from finfem.io.case import Case
from finfem.solving import solve_quietly

PROBLEMS = 28
SHARES = np.array([-0.15, -0.07, 0.0, 0.07, 0.15])
ALLOWED = 0.03
AMBIENT, HOT = 295.0, 350.0


class Trial(NamedTuple):
    """A derivative, its reference with that one's error, and whether finfem warned of it."""

    description: str
    found: float
    expected: float
    doubt: float
    is_warned: bool

    @property
    def misses(self) -> bool:
        return abs(self.found - self.expected) > ALLOWED * abs(self.expected) + self.doubt and not self.is_warned


def random_problem(rng: np.random.Generator) -> tuple[ff.Problem, list[str], list[str]]:
    """Return a problem, the names of its features, and the keys that its heat depends on."""
    run = str(rng.choice(["steady", "steady", "in time", "in time", "from a steady state", "periodic"]))
    chances = {"plate": 0.4, "k(T)": 0.3, "source": 0.2, "deposit": 0.25, "moist": 0.15, "radiation": 0.5}
    chances |= {"view factors": 0.5, "contact": 0.3, "device": 0.25, "form": 0.2, "melt": 0.6 * (run == "in time")}
    has = {name for name, chance in chances.items() if rng.random() < chance}
    if not {"plate", "radiation"} <= has or run != "steady":
        has.discard("view factors")
    if "plate" in has:
        has -= {"device", "melt"}

    keys = ["surface.faces.h"]
    fin: ff.AnnularFin | ff.PinFin
    if "plate" in has:
        fin = ff.AnnularFin(ff.RoundTube(0.02), rng.uniform(0.04, 0.06), 0.5e-3, pitch=rng.uniform(3e-3, 8e-3))
        keys += ["fin.outer_diameter", "fin.thickness", "tube.diameter"]
    else:
        fin = ff.PinFin(rng.uniform(0.03, 0.05), rng.uniform(4e-3, 8e-3))
        keys += ["fin.diameter"]
    k = rng.uniform(20, 100)
    if "k(T)" not in has:
        keys += ["material.conductivity"]
    material = ff.Material(
        ff.Table(T=[200, 600], values=[k / 2, 2 * k]) if "k(T)" in has else k,
        2000,
        1000,
        2e5 if "source" in has else None,
        latent_heat=1e5 if "melt" in has else None,
        melting=315.0 if "melt" in has else None,
    )

    period = float(10 ** rng.uniform(0, 1.5))
    is_driven = run in ("from a steady state", "periodic")
    base = ff.Table(t=[0, period / 2, period], values=[HOT - 20, HOT, HOT - 20]) if is_driven else HOT
    humidity = 0.9 if "moist" in has else None
    fouling = 2e-3 if "deposit" in has else None
    ambient = HOT + 5 if humidity else AMBIENT
    air = ff.Convection(rng.uniform(10, 60), ambient, relative_humidity=humidity, fouling=fouling)
    faces: list[ff.Convection | ff.Radiation] = [air]
    if "radiation" in has:
        faces.append(ff.Radiation(rng.uniform(0.2, 0.9), AMBIENT, view_factors="view factors" in has))
    surfaces = {"base": ff.FixedTemperature(base, 2e4 if "contact" in has else None), "faces": faces}
    if "form" in has:
        surfaces["perfusion"] = ff.WeakForm(lambda T, v, w: 3e3 * (T - AMBIENT) * v)
    devices = {"q": ff.Device("tip", 0.3, foster=ff.Foster([1, 3], [0.1, 2]))} if "device" in has else {}

    time = None
    if run != "steady":
        start = {"in time": AMBIENT, "from a steady state": "steady", "periodic": "periodic"}[run]
        time = ff.Transient(start, period)  # type: ignore[arg-type]
    solver = ff.Solver(tolerance=3e-3 if "melt" in has else 3e-4)
    problem = ff.Problem(fin, material, surfaces, time=time, devices=devices, solver=solver)  # type: ignore[arg-type]
    return problem, [run, *sorted(has)], keys


def trial(seed: int) -> Trial:
    rng = np.random.default_rng(seed)
    problem, features, keys = random_problem(rng)
    key = str(rng.choice(keys))
    table = str(rng.choice(["base", "faces"]))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        found = solve_quietly(problem).sensitivities(f"heat_rate.{table}", key)[key]

    case = Case.of(problem)
    value = case.number(key) or 0.0
    solutions = [solve_quietly(case.with_numbers({key: value * (1 + share)}).problem()) for share in SHARES.tolist()]
    weights = np.linalg.pinv(np.vander(SHARES * value, 3))[1]
    expected = weights @ [solution.heat_rate[table] for solution in solutions]
    doubt = np.linalg.norm(weights * [solution.heat_rate_error for solution in solutions])
    is_warned = any("derivative" in str(warning.message) for warning in said)
    return Trial(f"{', '.join(features)}: {table} by {key}", found, float(expected), float(doubt), is_warned)


def run() -> Findings:
    trials = [trial(seed) for seed in range(PROBLEMS)]
    yield at_most("derivatives that miss", 0, sum(each.misses for each in trials))
    deviations = [abs(each.found / each.expected - 1) for each in trials]
    warned = sum(each.is_warned for each in trials)
    figures = [PROBLEMS, warned, *(f"{100 * np.quantile(deviations, share):.2g}" for share in (0.5, 0.9))]
    yield Table(["problems", "with a warning", "median deviation, %", "nine in ten are within, %"], [figures])
