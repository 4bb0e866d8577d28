"""A wet fin against relative humidity

A tube at 10 °C stands in air at 27 °C. An annular fin on it is dry, partly wet and wholly wet as the humidity rises.
The reference solves the radial fin equation with SciPy's `solve_bvp` and CoolProp's water and air, and so shares no
code and no property with finfem. The two sets of properties differ by a few hundredths of a per cent, and the rows
allow 0.1 %. Both take a Lewis number of 1 and no film of water, so this checks the solution and not that model. We have
opened no published table of wet efficiencies.

In saturated air only 0.1 K above the tube the saturation line is straight, and the wet fin has a closed form.

The hexagonal fin is `examples/partly_wet.toml`. While its base is above the dew point it must have its dry efficiency.
The usual approximation takes the whole fin to be wet and the saturation line to be straight, so it errs most just
after the base gets wet.
"""

from typing import NamedTuple

import numpy as np
from CoolProp.CoolProp import PropsSI
from scipy.integrate import solve_bvp
from scipy.special import i0, i1, k0, k1

import finfem as ff
from benchmarks.findings import Findings, Picture, Table, efficiency, example, near
from finfem.arrays import Array
from finfem.studies.comparing.methods import attempt
from finfem.view.figure import Line, chart, panels

PERCENT = np.arange(20, 101, 2)
STATES = {0.3: "dry", 0.4: "partly wet", 0.45: "partly wet", 0.5: "partly wet", 0.7: "wet", 1.0: "wet"}
"""The annular fin's state at each relative humidity."""
BASE = 283.15
AIR = 300.15
PRESSURE = 101325.0
H = 70.0
CONDUCTIVITY = 204.0
THICKNESS = 0.11e-3
INNER_RADIUS = 4.76e-3
OUTER_RADIUS = 16.5e-3
WITHIN = 1e-3


class WetFin(NamedTuple):
    """The results of one fin. The `heat` is in W, and the shares are those of the heat and of the area."""

    efficiency: float
    heat: float
    latent_share: float
    wet_share: float


def _humidity_ratio(T: Array | float, relative_humidity: float = 1.0) -> Array:
    vapour_pressure = relative_humidity * PropsSI("P", "T", T, "Q", 0, "Water")
    molar_mass_ratio = PropsSI("M", "Water") / PropsSI("M", "Air")
    return np.asarray(molar_mass_ratio * vapour_pressure / (PRESSURE - vapour_pressure))


def _latent_flux(T: Array | float, air: float, relative_humidity: float) -> Array:
    """Return the W/m² that condensing water gives a surface at T."""
    humidity = _humidity_ratio(air, relative_humidity)
    of_dry_air = PropsSI("C", "T", air, "P", PRESSURE, "Air")
    of_vapour = PropsSI("CP0MASS", "T", air, "Q", 1, "Water")
    mass_transfer_coefficient = H / (of_dry_air + humidity * of_vapour)
    latent_heat = PropsSI("H", "T", T, "Q", 1, "Water") - PropsSI("H", "T", T, "Q", 0, "Water")
    return np.asarray(mass_transfer_coefficient * latent_heat * np.maximum(humidity - _humidity_ratio(T), 0))


def _by_collocation(relative_humidity: float) -> WetFin:
    """Solve kδ·(r·T′)′ = −2r·q(T), with q the heat flux into each face and the rim insulated."""
    # CoolProp is slow, and a table this fine adds no error that shows.
    temperatures = np.linspace(BASE, AIR, 2001)
    latent_fluxes = _latent_flux(temperatures, AIR, relative_humidity)

    def latent(T: Array | float) -> Array:
        return np.asarray(np.interp(T, temperatures, latent_fluxes))

    def flux(T: Array | float) -> Array:
        return H * (AIR - T) + latent(T)

    def slopes(r: Array, state: Array) -> Array:
        T, r_times_gradient = state
        return np.array([r_times_gradient / r, -2 * r * flux(T) / (CONDUCTIVITY * THICKNESS)])

    def ends(at_the_base: Array, at_the_rim: Array) -> Array:
        return np.array([at_the_base[0] - BASE, at_the_rim[1]])

    nodes = np.linspace(INNER_RADIUS, OUTER_RADIUS, 200)
    guess = np.array([np.full_like(nodes, BASE), np.zeros_like(nodes)])
    solved = solve_bvp(slopes, ends, nodes, guess, tol=1e-5, max_nodes=20_000)
    if not solved.success:
        raise RuntimeError(solved.message)

    r = np.linspace(INNER_RADIUS, OUTER_RADIUS, 20_001)
    T = solved.sol(r)[0]

    def over_both_faces(values: Array) -> float:
        return float(np.trapezoid(4 * np.pi * r * values, r))

    area = over_both_faces(np.ones_like(r))
    heat = over_both_faces(flux(T))
    return WetFin(
        efficiency=heat / (area * float(flux(BASE))),
        heat=heat,
        latent_share=over_both_faces(latent(T)) / heat,
        wet_share=over_both_faces(np.where(latent(T) > 0, 1.0, 0.0)) / area,
    )


def _by_bessel_functions(air: float) -> float:
    """Return the efficiency in saturated air. With a straight saturation line it is a dry fin's at a greater h."""
    wet_h = H + float(_latent_flux(BASE, air, 1.0)) / (air - BASE)
    m = np.sqrt(2 * wet_h / (CONDUCTIVITY * THICKNESS))
    inner = m * INNER_RADIUS
    outer = m * OUTER_RADIUS
    ratio = (k1(inner) * i1(outer) - i1(inner) * k1(outer)) / (i0(inner) * k1(outer) + k0(inner) * i1(outer))
    return float(2 * inner / (outer**2 - inner**2) * ratio)


def _by_finfem(relative_humidity: float, air: float = AIR) -> WetFin:
    fin = ff.AnnularFin(ff.RoundTube(2 * INNER_RADIUS), 2 * OUTER_RADIUS, THICKNESS)
    surfaces = {"base": ff.FixedTemperature(BASE), "faces": ff.Convection(H, air, relative_humidity=relative_humidity)}
    solution = ff.solve(ff.Problem(fin, ff.Material(CONDUCTIVITY), surfaces))
    assert solution.wet is not None and solution.efficiency is not None
    return WetFin(
        efficiency=solution.efficiency,
        heat=solution.heat_rate["base"],
        latent_share=solution.wet.latent_heat_rate / solution.heat_rate["faces"],
        wet_share=solution.wet.area_fraction,
    )


def _annular_fin() -> Findings:
    for relative_humidity, state in STATES.items():
        reference = _by_collocation(relative_humidity)
        ours = _by_finfem(relative_humidity)
        name = f"annular, {state} at {100 * relative_humidity:g} %"
        yield near(f"{name}: η", reference.efficiency, ours.efficiency, WITHIN)
        yield near(f"{name}: heat, W", reference.heat, ours.heat, round(WITHIN * reference.heat, 4))
        yield near(f"{name}: latent share", reference.latent_share, ours.latent_share, WITHIN)
        # The wet share is read to a whole per cent.
        yield near(f"{name}: wet share of the area", reference.wet_share, ours.wet_share, 0.005)
    air = BASE + 0.1
    yield near(
        "annular, wet: η against the closed form", _by_bessel_functions(air), _by_finfem(1, air).efficiency, WITHIN
    )


def _hexagonal_fin() -> Findings:
    problems = [example("partly_wet", {"surface.air.relative_humidity": percent / 100}) for percent in PERCENT]
    solutions = [ff.solve(problem) for problem in problems]
    ours = [solution.efficiency or 0.0 for solution in solutions]
    usual = [attempt("wet", problem) for problem in problems]
    wet = [100 * solution.wet.area_fraction for solution in solutions if solution.wet]
    dry = efficiency(example("partly_wet", {"surface.air.relative_humidity": None}))
    yield near("hexagonal: η at 30 %, against the dry fin", dry, ours[5], 1e-5)
    rows = list(zip(PERCENT.tolist(), ours, usual, np.round(wet, 1).tolist(), strict=True))
    yield Table(["hexagonal: relative humidity, %", "η", "usual approximation", "wet area, %"], rows[5::5])
    figure, (left, right) = panels(1, 2)
    lines: list[Line] = [
        ("finite elements", PERCENT, ours, "k-"),
        ("usual approximation", PERCENT, np.array(usual), "--"),
    ]
    chart(left, "relative humidity (%)", "efficiency", lines)
    chart(right, "relative humidity (%)", "wet share of the area (%)", [("", PERCENT, wet, "k-")])
    yield Picture("The hexagonal fin's wet efficiency against relative humidity", figure)


def run() -> Findings:
    yield from _annular_fin()
    yield from _hexagonal_fin()
