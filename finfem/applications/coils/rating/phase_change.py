"""The conductance of a tube's bore to a fluid that may boil or condense, with no jump between its phases.

A wall that is beyond saturation boils a liquid or condenses a vapour before the bulk gets there. The part of the
temperature difference that lies beyond saturation then has the two-phase h, and the rest that of the single phase.
Where the last of a phase goes, h passes smoothly into that of the other.
"""

from collections.abc import Callable

import numpy as np

from finfem.applications.coils.correlations import two_phase
from finfem.applications.coils.properties.refrigerants import Refrigerant
from finfem.applications.coils.properties.states import Properties, Saturation
from finfem.arrays import Array, Numbers
from finfem.correlations.ranges import smooth_step

LEAST_DIFFERENCE = 0.05
"""Within so many kelvin of saturation, the wall passes from condensing to boiling, and a film's h stops growing."""
DRY_OUT = (0.6, 0.9)
"""The onset's correlation is for small tubes, and is kept between these qualities."""
LAST_VAPOUR = 0.05
NEARLY_CRITICAL = (0.95, 0.995)
"""Between these reduced pressures the two phases become one, and their correlations give way to Gnielinski's."""


def film_coefficient(
    fluid: Refrigerant,
    state: Properties,
    wall: Numbers,
    resistance: Numbers,
    flow: tuple[Numbers, float],
    single_phase: Callable[[Properties], Array],
    multiplier: float,
) -> Array:
    """Return h in W/(m² K), where a `resistance` in m² K/W lies between the bore and the `wall`'s temperature.

    `flow` has the mass flux and the diameter. `single_phase` gives the h of one phase, with the `multiplier`.
    """
    both = state.saturation
    assert both is not None
    x, of_its_phase = np.clip(both.quality, 0, 1), single_phase(state)
    beyond = wall - (both.liquid.temperature + x * (both.vapour.temperature - both.liquid.temperature))
    difference = np.hypot(beyond, LEAST_DIFFERENCE)

    convective, nucleate = two_phase.boiling(both, x, *flow, fluid.molar_mass)
    boiling, flux = _boiling(multiplier * convective, multiplier * nucleate, difference, resistance)
    # With h = c·√q and q = ΔT/(1/h + R), this is the root of h·(1 + h·R) = c²·ΔT.
    drive = (multiplier * two_phase.stratified_boiling(both, x, *flow)) ** 2 * difference
    boiling = np.maximum(boiling, 2 * drive / (1 + np.sqrt(1 + 4 * resistance * drive)))
    dry = smooth_step(x, np.clip(two_phase.nearest_dry_out(both, *flow, flux), *DRY_OUT), 1.0)
    boiling = boiling + dry * (of_its_phase - boiling)
    condensing = _condensing(both, x, flow, fluid.is_hydrocarbon, multiplier, difference, resistance)
    condensing = of_its_phase + smooth_step(x, 0.0, LAST_VAPOUR) * (condensing - of_its_phase)
    mixed = condensing + (boiling - condensing) * (1 + np.tanh(beyond / LEAST_DIFFERENCE)) / 2

    whole = wall - state.temperature
    share = np.where(x == both.quality, 1.0, np.clip(beyond / np.where(whole == 0, 1e-300, whole), 0, 1))
    share = share * (1 - smooth_step(both.reduced_pressure, *NEARLY_CRITICAL))
    conductance = share / (1 / mixed + resistance) + (1 - share) / (1 / of_its_phase + resistance)
    return conductance / (1 - conductance * resistance)


def _boiling(convective: Array, nucleate: Array, difference: Array, resistance: Numbers) -> tuple[Array, Array]:
    """Return h and the heat flux that it depends on, by Newton's method in the logarithm of the flux."""
    flux = difference / (1 / (convective + 1e3) + resistance)
    for _ in range(6):
        h = np.hypot(convective, pool := nucleate * flux**0.67)
        slope = 1 - 0.67 * (pool / h) ** 2 / (1 + h * resistance)
        flux = flux * (difference / (flux * (1 / h + resistance))) ** (1 / slope)
    return h, flux


def _condensing(
    both: Saturation,
    x: Array,
    flow: tuple[Numbers, float],
    is_hydrocarbon: bool,
    multiplier: float,
    difference: Array,
    resistance: Numbers,
) -> Array:
    """Return h. Each pass leaves under a quarter of the error in the film's own share of the difference."""
    x = np.clip(x, 1e-3, 0.999)
    steady, by_film = two_phase.condensation(both, x, *flow, is_hydrocarbon)
    least_steady, least_by_film = two_phase.stratified_condensation(both, x, *flow)
    h = steady
    for _ in range(5):
        thinness = (difference / (1 + h * resistance)) ** -0.25
        h = multiplier * np.maximum(steady + by_film * thinness, least_steady + least_by_film * thinness)
    return h
