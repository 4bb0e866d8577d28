"""Boiling and condensation within a smooth horizontal tube: heat transfer, friction and the void fraction.

G is the mass flux, D the hydraulic diameter and x the quality. The equations were compared between public
implementations, and not with the papers themselves.
"""

import numpy as np

from finfem.correlations.ranges import Ranges, smooth_step
from finfem.model.inputs.values import Array, Numbers
from finfem.model.properties.states import Saturation

GRAVITY = 9.80665
STRATIFIED = 0.05
"""Below this Froude number the liquid lies at the bottom of the tube."""
BOILING, CONDENSATION = "Liu and Winterton (1991)", "Cavallini et al. (2006)"
RANGES: dict[str, Ranges] = {
    BOILING: {"diameter": (3e-3, 32e-3), "mass flux": (12.0, 8000.0), "reduced pressure": (0.002, 0.92)},
    CONDENSATION: {"diameter": (3e-3, 50e-3), "reduced pressure": (0.002, 0.92)},
}
"""Those of boiling are Gungor and Winterton's, whose data were much the same. Of condensation we know D > 3 mm."""


def all_liquid(state: Saturation, G: Numbers, D: float) -> Array:
    """Return Dittus and Boelter's h, with the whole flow as liquid."""
    liquid = state.liquid
    return 0.023 * (G * D / liquid.viscosity) ** 0.8 * liquid.prandtl**0.4 * liquid.conductivity / D


def boiling(state: Saturation, x: Numbers, G: Numbers, D: float, molar_mass: float) -> tuple[Array, Array]:
    """Return Liu and Winterton's a and b, with which h = √(a² + (b·q^0.67)²) at the heat flux q."""
    liquid, reduced = state.liquid, np.minimum(state.reduced_pressure, 0.97)
    enhancement = (1 + x * liquid.prandtl * np.maximum(liquid.density / state.vapour.density - 1, 0)) ** 0.35
    suppression = 1 / (1 + 0.055 * enhancement**0.1 * (G * D / liquid.viscosity) ** 0.16)
    pool = 55 * reduced**0.12 * (-np.log10(reduced)) ** -0.55 / np.sqrt(1e3 * molar_mass)
    froude = _froude(state, G, D)
    slow = np.minimum(froude, STRATIFIED)
    convective = enhancement * slow ** (0.1 - 2 * slow) * all_liquid(state, G, D)
    return convective, suppression * slow ** (_stratified(froude) / 2) * pool


def stratified_boiling(state: Saturation, x: Numbers, G: Numbers, D: float) -> Array:
    """Return Shah's (1982) c, with which h = c·√q in a stratified flow, and 0 in any other.

    Liu and Winterton's h vanishes in proportion to such a flow, so that no tube could ever boil it off. This is its
    floor. Shah's middle branch serves for all convection numbers below 1, where it is the lower one.
    """
    froude, x = _froude(state, G, D), np.clip(x, 1e-3, 0.999)
    convection = ((1 - x) / x) ** 0.8 * np.sqrt(state.vapour.density / state.liquid.density)
    number = np.minimum(convection * np.maximum(0.38 * froude**-0.3, 1), 1)
    of_the_liquid = all_liquid(state, G, D) * (1 - x) ** 0.8
    return _stratified(froude) * of_the_liquid * 15.43 * np.exp(2.74 * number**-0.1) / np.sqrt(G * state.latent_heat)


def _froude(state: Saturation, G: Numbers, D: float) -> Array:
    return G**2 / (state.liquid.density**2 * GRAVITY * D)


def _stratified(froude: Array) -> Array:
    """As published the factors of a stratified flow jump at its limit, so they fade out by twice that."""
    return 1 - smooth_step(froude, STRATIFIED, 2 * STRATIFIED)


def dry_out(state: Saturation, G: Numbers, D: float, q: Numbers) -> Array:
    """Return Kim and Mudawar's quality at which the wall begins to dry."""
    density, tension = state.liquid.density, state.surface_tension
    weber, capillary = G**2 * D / (density * tension), state.liquid.viscosity * G / (density * tension)
    by_the_flux = (
        15 * (q / (G * state.latent_heat)) ** 0.15 * capillary**0.35 * (state.vapour.density / density) ** 0.06
    )
    return 1.4 * weber**0.03 * state.reduced_pressure**0.08 - by_the_flux


def condensation(state: Saturation, x: Numbers, G: Numbers, D: float, is_hydrocarbon: bool) -> tuple[Array, Array]:
    """Return Cavallini's c and d, with which h = c + d·ΔT^−¼ for a wall that is ΔT below saturation."""
    liquid, vapour, alone = state.liquid, state.vapour, all_liquid(state, G, D)
    densities, viscosities = liquid.density / vapour.density, np.maximum(liquid.viscosity / vapour.viscosity, 1.0)
    buoyancy = GRAVITY * np.maximum(liquid.density - vapour.density, 1e-6)
    sheared = x**0.817 * densities**0.3685 * viscosities**0.2363 * (1 - 1 / viscosities) ** 2.144 * liquid.prandtl**-0.1
    martinelli = ((1 - x) / x) ** 0.9 * densities**-0.5 * viscosities**0.1
    transition = ((7.5 / (4.3 * martinelli**1.111 + 1)) ** -3 + (1.6 if is_hydrocarbon else 2.6) ** -3) ** (-1 / 3)
    annular = np.minimum(x * G / np.sqrt(D * vapour.density * buoyancy) / transition, 1.0)
    film = (
        0.725
        * (liquid.conductivity**3 * liquid.density * buoyancy * state.latent_heat / (liquid.viscosity * D)) ** 0.25
    )
    steady = alone * ((1 + 1.128 * sheared) * annular**0.2 + (1 - annular) * (1 - x**0.087))
    return steady, (1 - annular) * film / (1 + 0.741 * ((1 - x) / x) ** 0.3321)


def friction(x: Numbers, as_liquid: Numbers, as_vapour: Numbers) -> Array:
    """Return Müller-Steinhagen and Heck's loss, from those with the whole flow as either phase."""
    # This is (1 − x)^⅓, without its infinite slope in the last half percent.
    wetness = (1 - x) * ((1 + 0.005**2) / ((1 - x) ** 2 + 0.005**2)) ** (1 / 3)
    return np.asarray((as_liquid + 2 * (as_vapour - as_liquid) * x) * wetness + as_vapour * x**3)


def momentum_volume(state: Saturation, x: Numbers) -> Array:
    """Return the momentum flux over G², in m³/kg, with Zivi's slip."""
    slip = (state.liquid.density / state.vapour.density) ** (1 / 3)
    return (x / state.vapour.density + (1 - x) * slip / state.liquid.density) * (x + (1 - x) / slip)


def void_fraction(state: Saturation, x: Numbers, G: Numbers) -> Array:
    """Return Rouhani and Axelsson's, in Steiner's form."""
    liquid, vapour = state.liquid.density, state.vapour.density
    drift = 1.18 * (1 - x) * (GRAVITY * state.surface_tension * abs(liquid - vapour)) ** 0.25 / np.sqrt(liquid)
    return x / vapour / ((1 + 0.12 * (1 - x)) * (x / vapour + (1 - x) / liquid) + drift / G)
