"""Corrugated louvred fins between flat tubes, as in a car's radiator or a microchannel condenser."""

from typing import Any

import numpy as np
from numpy import log as ln
from numpy.typing import ArrayLike

from finfem.correlations.ranges import all_positive, beyond, blended, plain_number
from finfem.errors import InputError, warn

SOURCE = "Chang and Wang (1997)"
_RANGES: dict[str, tuple[float, float]] = {
    "reynolds": (100, 3000),
    "louvre_angle": (8.43, 35),
    "louvre_pitch": (0.5e-3, 3e-3),
}
_RANGES |= {"louvre_length": (0.94e-3, 18.5e-3), "pitch": (0.51e-3, 3.33e-3), "fin_length": (6e-3, 20e-3)}
_RANGES |= {"thickness": (0.04e-3, 0.16e-3), "depth": (15.6e-3, 50e-3), "tube_pitch": (7.51e-3, 25e-3)}


def louvred_flat_tube(
    reynolds: ArrayLike,
    louvre_angle: ArrayLike,
    louvre_pitch: ArrayLike,
    louvre_length: ArrayLike,
    pitch: ArrayLike,
    fin_length: ArrayLike,
    thickness: ArrayLike,
    depth: ArrayLike,
    tube_pitch: ArrayLike,
) -> tuple[Any, Any]:
    """j and Fanning's f, with Δp = f·(4·depth/Dh)·G²/2ρ.

    j = Re^−0.49·(θ/90°)^0.27·(Fp/Lp)^−0.14·(Fl/Lp)^−0.29·(Td/Lp)^−0.23·(Ll/Lp)^0.68·(Tp/Lp)^−0.28·(δ/Lp)^−0.05. f is a
    product of three factors, with two fits that are blended from Re = 135 to 165. Range: Re 100 to 3,000, θ 8.43 to
    35°, Lp 0.5 to 3, Ll 0.94 to 18.5, Fp 0.51 to 3.33, Fl 6 to 20, Td 15.6 to 50 and Tp 7.51 to 25 mm. Scatter: of 91
    cores, 89 % of j and 83 % of f within 15 %. Sources: Chang and Wang, Int. J. Heat Mass Transfer 40 (1997) 533;
    Chang, Hsu, Lin and Wang, ibid. 43 (2000) 2237.

    Args:
        reynolds: G·Lp/μ, on the louvre's pitch.
        louvre_angle: θ in rad.
        louvre_pitch: Lp in m.
        louvre_length: Ll in m.
        pitch: Fp in m, of the fins.
        fin_length: Fl in m, from tube to tube.
        thickness: δ in m.
        depth: Td in m, of tubes and fins along the flow.
        tube_pitch: Tp in m.
    """
    sizes = louvre_pitch, louvre_length, pitch, fin_length, thickness, depth, tube_pitch
    j, f, remarks = with_remarks(reynolds, louvre_angle, *sizes)
    warn(f"{name}: {remark}" for name, remark in remarks.items())
    return j, f


def with_remarks(*in_order: ArrayLike) -> tuple[Any, Any, dict[str, str]]:
    """Return the same, and by name what is out of range."""
    arguments = dict(zip(_RANGES, in_order, strict=True))
    Re, angle, Lp, Ll, Fp, Fl, delta, Td, Tp = arrays = all_positive(**arguments)
    theta, Dm, Dh = np.degrees(angle), Tp - Fl, 2 * (Fl - delta) * (Fp - delta) / (Fl + Fp - 2 * delta)
    if np.any(Dm <= 0) or np.any(Fp <= delta):
        raise InputError("tube_pitch", "must be more than the fin's length, and the fins must leave a gap")
    if np.any(delta / Fp <= 0.01):
        raise InputError(
            "thickness", "must be over a hundredth of the pitch, or the friction's logarithms turn negative"
        )
    remarks = beyond(SOURCE, _RANGES, dict(zip(arguments, arrays, strict=True)) | {"louvre_angle": theta})
    j = Re**-0.49 * (theta / 90) ** 0.27 * (Fp / Lp) ** -0.14 * (Fl / Lp) ** -0.29 * (Td / Lp) ** -0.23
    j = j * (Ll / Lp) ** 0.68 * (Tp / Lp) ** -0.28 * (delta / Lp) ** -0.05
    with np.errstate(all="ignore"):
        slow = 14.39 * Re ** (-0.805 * Fp / Fl) * ln(1 + Fp / Lp) ** 3.04
        slow = slow * ln((delta / Fp) ** 0.48 + 0.9) ** -1.435 * (Dh / Lp * ln(0.5 * Re)) ** -3.01
        slow = slow * (Fp / Ll * Td / Ll) ** -0.308 * np.exp(-0.1167 * Tp / Dm) * theta**0.35
        fast = 4.97 * Re ** (0.6049 - 1.064 / theta**0.2) * ln((delta / Fp) ** 0.5 + 0.9) ** -0.527
        fast = fast * (Dh / Lp * ln(0.3 * Re)) ** -2.966 * (Fp / Ll) ** (-0.7931 * Tp / Fl)
        fast = fast * (Tp / Dm) ** -0.0446 * ln(1.2 + (Lp / Fp) ** 1.4) ** -3.553 * theta**-0.477
    return plain_number(j), plain_number(blended(Re, slow, fast, 150)), remarks
