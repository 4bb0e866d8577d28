"""Explicit differences for a tapered fin of several materials.

It is here as published, with its limit of stability, for comparing with the implicit time steps.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.model import limits
from finfem.model.inputs.checked import require_whole
from finfem.model.inputs.values import positive

AlongTheFin = float | Callable[[Array], ArrayLike]
"""A number, or a function of x."""


@dataclass(frozen=True, eq=False)
class Marched:
    """Results at each time; `temperature` has a column for each node `x`."""

    x: Array
    times: Array
    temperature: Array
    heat_rate: Array
    efficiency: Array
    effectiveness: Array
    stability_limit: float


def explicit_differences(
    *,
    length: float,
    section: AlongTheFin,
    perimeter: AlongTheFin,
    conductivity: AlongTheFin,
    density: AlongTheFin,
    specific_heat: AlongTheFin,
    h: float,
    ambient: float,
    base_temperature: float,
    initial: float,
    times: ArrayLike,
    step: float,
    nodes: int = 25,
) -> Marched:
    """Forward Euler steps on the energy balance of each node's volume.

    (ρcV)ᵢ·(Tᵢ′ − Tᵢ)/Δt = Σ kA/Δx·(Tⱼ − Tᵢ) + hSᵢ(T∞ − Tᵢ), where the sum is over the neighbours and Sᵢ is the
    volume's lateral area, and the tip's too for the last. A step above min (ρcV)ᵢ/(Σ kA/Δx + hSᵢ) is refused.
    Properties are numbers or functions of x; a change of material belongs on a node, and the joint is perfect.
    Source: Purwadi, Setyahandana and Harsilo (2021), equations 7 to 10, from which the scheme is derived anew.

    Args:
        length: m, from the base to the tip.
        section: m².
        perimeter: m.
        conductivity: W/(m K).
        density: kg/m³.
        specific_heat: J/(kg K).
        h: W/(m² K).
        ambient: K.
        base_temperature: K.
        initial: K, at t = 0.
        times: s, of the outputs.
        step: s.
        nodes: How many, evenly spaced.

    Example:
        >>> run = explicit_differences(length=0.05, section=2e-5, perimeter=0.016, conductivity=180, density=2700,
        ...     specific_heat=900, h=100, ambient=300, base_temperature=400, initial=300, times=[200], step=0.02)
        >>> round(float(run.efficiency[0]), 3)
        0.734
    """
    require_whole("nodes", nodes, 2, 100_000)
    x, dx = np.linspace(0, float(positive("length", length)), nodes, retstep=True)
    # An interval between two nodes conducts as at its middle, and each of its halves belongs to the nearer node.
    middles = (x[1:] + x[:-1]) / 2
    halves = np.stack([middles - dx / 4, middles + dx / 4])

    links = _along("conductivity", conductivity, middles) * _along("section", section, middles) / dx
    per_volume = _along("density", density, halves) * _along("specific_heat", specific_heat, halves)
    per_length = per_volume * _along("section", section, halves)
    capacity = dx / 2 * _summed_at_nodes(*per_length)
    area = dx / 2 * _summed_at_nodes(*_along("perimeter", perimeter, halves))
    base_area, tip_area = _along("section", section, x[[0, -1]], or_zero=True)
    area[-1] += tip_area
    film = positive("h", h, or_zero=True) * area

    time_constants = capacity / (_summed_at_nodes(links, links) + film)
    limit = float(time_constants[1:].min())  # The node at the base is held.
    if positive("step", step) > limit:
        raise InputError("step", f"{step:g} s is above the stability limit of {limit:.6g} s")
    if ambient == base_temperature:
        raise InputError("ambient", "must differ from the base temperature, or there is no efficiency")
    outputs = np.atleast_1d(positive("times", times))
    if (np.diff(outputs) <= 0).any() or outputs[-1] / step > limits.EXPLICIT_STEPS:
        raise InputError("times", f"must rise, and be reached in {limits.EXPLICIT_STEPS:,} steps")

    T = np.full(nodes, initial, dtype=float)
    T[0] = base_temperature
    history = np.empty((len(outputs), nodes))
    for output, interval in enumerate(np.diff(outputs, prepend=0)):
        count = math.ceil(interval / step * (1 - 1e-12))  # Rounding must not add a step.
        dt = interval / count
        for _ in range(count):
            conducted = np.diff(links * np.diff(T), append=0)
            convected = film[1:] * (ambient - T[1:])
            T[1:] += dt * (conducted + convected) / capacity[1:]
        history[output] = T

    excess_times_area = (history - ambient) @ area
    effective_area = excess_times_area / (base_temperature - ambient)
    return Marched(
        x=x,
        times=outputs,
        temperature=history,
        heat_rate=h * excess_times_area,
        efficiency=effective_area / area.sum(),
        effectiveness=effective_area / base_area,
        stability_limit=limit,
    )


def _along(name: str, value: AlongTheFin, x: Array, or_zero: bool = False) -> Array:
    """Return the values of the argument `name` at x, which must be positive."""
    values = value(x) if callable(value) else value
    return np.broadcast_to(positive(name, values, or_zero), x.shape)


def _summed_at_nodes(to_first: Array, to_second: Array) -> Array:
    """Return what each node gets from the intervals, which give these amounts to their first and their second node."""
    return np.append(to_first, 0) + np.append(0, to_second)
