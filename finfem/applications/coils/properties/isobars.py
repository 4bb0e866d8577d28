"""One isobar of a refrigerant, sampled from CoolProp.

It has a liquid and a vapour branch. Each is counted in shares of its enthalpy, from its saturated end to its far end.
Above the critical pressure the two meet at the critical density.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from finfem.arrays import Array

if TYPE_CHECKING:
    from CoolProp.CoolProp import AbstractState

LIQUID = 0
VAPOUR = 1
"""The numbers of the two branches, which are also the qualities of their saturated ends."""
SATURATED = 0
FAR = 2
SURFACE_TENSION = 4
"""The places in an isobar's `ends`. A branch's two enthalpies are at `SATURATED + branch` and `FAR + branch`."""
END_COUNT = 5
PROPERTY_COUNT = 5
"""A row of a branch holds T, and the logarithms of ρ, μ, k and c_p."""

SAMPLES = np.linspace(0, 1, 41) ** 3
"""The shares of a branch's enthalpy at which CoolProp is asked."""
NODES = np.linspace(0, 1, 321) ** 2
"""The shares at which a spline through those samples is kept."""
LEAST_TENSION = 1e-9
"""N/m. At the critical point and above it there is no surface tension, and the correlations divide by it."""


def sample_isobar(
    state: "AbstractState", pressure: float, is_subcritical: bool, coldest: float, hottest: float
) -> tuple[Array, Array]:
    """Return an isobar's `ends`, and its properties by branch and node. Raise a `ValueError` where CoolProp fails."""
    from CoolProp import CoolProp

    ends = np.zeros(END_COUNT)
    ends[SURFACE_TENSION] = LEAST_TENSION
    branches = []
    far_temperatures = {LIQUID: max(coldest, coldest_liquid(state, pressure)), VAPOUR: hottest}
    for branch, far_temperature in far_temperatures.items():
        state.update(CoolProp.PT_INPUTS, pressure, far_temperature)
        ends[FAR + branch] = state.hmass()
        rows = {1.0: _row(state)}

        if is_subcritical:
            state.update(CoolProp.PQ_INPUTS, pressure, branch)
        else:
            state.update(CoolProp.DmassP_INPUTS, state.rhomass_critical(), pressure)
        if is_subcritical and branch == LIQUID:
            with suppress(ValueError):  # Its fit may end just short of the critical point, where it is 0.
                ends[SURFACE_TENSION] = max(state.surface_tension(), LEAST_TENSION)
        ends[SATURATED + branch] = state.hmass()
        rows[0.0] = _row(state)

        rows |= _rows_between(state, pressure, ends[SATURATED + branch], ends[FAR + branch])
        branches.append(_at_the_nodes(rows))
    return ends, np.array(branches)


def coldest_liquid(state: "AbstractState", pressure: float) -> float:
    """Return the K just above the triple point, or above the melting line where that is higher."""
    from CoolProp import CoolProp

    melting = state.Tmin()
    if state.has_melting_line():
        with suppress(ValueError):  # Its fit may begin at a higher pressure.
            melting = max(melting, state.melting_line(CoolProp.iT, CoolProp.iP, pressure))
    return float(melting) + 0.05


def _row(state: "AbstractState") -> list[float]:
    """Return T, and the logarithms of ρ, μ, k and c_p.

    CoolProp's viscosity and conductivity of some vapours fail at scattered states, which are left as gaps.
    """
    row = [state.T()]
    for method in (state.rhomass, state.viscosity, state.conductivity, state.cpmass):
        try:
            row.append(math.log(method()))
        except ValueError:
            row.append(math.nan)
    return row


def _rows_between(state: "AbstractState", pressure: float, saturated: float, far: float) -> dict[float, list[float]]:
    """Return the rows between the enthalpies of a branch's two ends, by their share of the way."""
    from CoolProp import CoolProp

    rows = {}
    for share in SAMPLES[1:-1].tolist():
        enthalpy = saturated + share * (far - saturated)
        # The search for a state fails here and there, above all beside the saturation line.
        with suppress(ValueError):
            state.update(CoolProp.HmassP_INPUTS, enthalpy, pressure)
            has_two_phases = 0 <= state.Q() <= 1
            if not has_two_phases:
                rows[share] = _row(state)
    return rows


def _at_the_nodes(rows: Mapping[float, list[float]]) -> Array:
    """Return each property at the `NODES`, from a monotonic spline that passes over the gaps in its samples."""
    from scipy.interpolate import PchipInterpolator

    shares = np.array(sorted(rows))
    table = np.array([rows[share] for share in shares.tolist()])
    columns = []
    for values in table.T:
        is_known = np.isfinite(values)
        if is_known.sum() < len(SAMPLES) / 4:
            raise ValueError("too few states")
        known_shares = shares[is_known]
        spline = PchipInterpolator(known_shares, values[is_known])
        columns.append(spline(NODES.clip(known_shares[0], known_shares[-1])))
    return np.transpose(columns)
