"""The efficiency of one fin as a function of h. This module needs NumPy alone."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from finfem.arrays import Array
from finfem.errors import InputError, warn
from finfem.io.files import PathLike, decode, read_bytes, suffix_of, write_text
from finfem.io.sheets.tables import Record
from finfem.model import limits
from finfem.results import JsonObject
from finfem.studies.curves import export
from finfem.studies.tabular import TABLES, Figure, OwnAxes, Tabular
from finfem.view.text.labels import label_of

FORMAT, VERSION = "finfem efficiency curve", 1
QUANTITIES = {
    "efficiency": "the fin's heat over that of an isothermal fin",
    "surface_efficiency": "the efficiency of the fin and the bare tube together",
    "inlet_efficiency": "the sensible heat over h A times the inlet temperature difference",
    "log_mean_efficiency": "the sensible heat over h A times the log-mean temperature difference",
}
STREAM_NOTE = "The air warms as it flows. An effectiveness-NTU coil model needs the quantity log_mean_efficiency."
BLOCK = 32768
"""Values at a time, so that the intermediate arrays stay in the processor's cache."""


@dataclass(frozen=True, eq=False, repr=False)
class EfficiencyCurve(Tabular):
    """η(h) for 0 ≤ h ≤ `h_max`, to within the absolute `error`. Call it with a number or an array.

    A linear fin's `kind` is "rational": η = 1 − Σ cᵢh/(1 + τᵢh), with the `coefficients` c and the `scales` τ.
    A nonlinear fin's is "interpolant": a spline through real solves, η = c₀ + c₁s + c₂s² + c₃s³ + Σ c₃₊ᵢ|s − sᵢ|³,
    with s = 1/√(1 + τh) and the `scales` τ, s₁, s₂, ... If `conductivity` and `thickness` are known,
    it serves all others too. `quantity` says which efficiency η is.
    """

    kind: str
    coefficients: Sequence[float]
    scales: Sequence[float]
    h_max: float
    error: float
    description: str = ""
    conductivity: float | None = None
    thickness: float | None = None
    quantity: str = "efficiency"
    _beside: Callable[[], Mapping[str, tuple[Array, Array]]] = dict
    """Gives h and the efficiency by each classical method that applies, for the plot."""
    _unrolled: tuple[float, float, float, float, float, tuple[tuple[float, float], ...]] = field(init=False)
    """What a call with one number needs: the largest h, the first two c and τ, and any further pairs."""

    def __call__(
        self, h: ArrayLike, *, conductivity: ArrayLike | None = None, thickness: ArrayLike | None = None
    ) -> Any:
        """η at h in W/(m² K), and optionally at another conductivity in W/(m K) and thickness in m."""
        if conductivity is not None or thickness is not None:
            h = np.asarray(h, dtype=float) * self._stretch(conductivity, thickness)
        elif type(h) is float:
            # A system model calls with one number at a time, for which plain arithmetic is many times quicker.
            most, c1, tau1, c2, tau2, further = self._unrolled
            if h >= 0.0 and h <= most:
                loss = c1 / (1.0 + tau1 * h) + c2 / (1.0 + tau2 * h)
                if further:  # Even an empty loop would cost a fifth of the call.
                    for c, tau in further:
                        loss += c / (1.0 + tau * h)
                return 1.0 - h * loss
        elif type(h) in (int, np.float64):
            return self(float(cast(float, h)))
        return self._of_array(np.asarray(h, dtype=float))

    def _of_array(self, own: Array) -> Any:
        flat, beyond = own.ravel(), list[str]()
        result = np.empty(len(flat))
        for start in range(0, len(flat), BLOCK):
            beyond = self._beyond(block := flat[start : start + BLOCK]) or beyond
            self._evaluate(block, result[start : start + BLOCK])
        warn(beyond)
        return result.reshape(own.shape) if own.ndim else float(result[0])

    def derivative(
        self, h: ArrayLike, *, conductivity: ArrayLike | None = None, thickness: ArrayLike | None = None
    ) -> Any:
        """dη/dh in m² K/W, with the same arguments as a call."""
        stretch = 1.0 if conductivity is None and thickness is None else self._stretch(conductivity, thickness)
        own = np.asarray(h, dtype=float) * stretch
        warn(self._beyond(np.ravel(own)))
        if self.kind == "rational":
            slope = -sum(c / (1 + tau * own) ** 2 for c, tau in zip(self.coefficients, self.scales, strict=True))
        else:
            (tau, *knots), (_, c1, c2, c3, *jumps) = self.scales, self.coefficients
            s = 1 / np.sqrt(1 + tau * own)
            kinks = sum(3 * c * (s - knot) * abs(s - knot) for c, knot in zip(jumps, knots, strict=True))
            slope = (c1 + s * (2 * c2 + 3 * c3 * s) + kinks) * -tau / 2 * s**3
        return slope * stretch if np.ndim(slope) else float(slope * stretch)

    def _stretch(self, conductivity: ArrayLike | None, thickness: ArrayLike | None) -> Array:
        """The efficiency of a plate that convects only on its faces depends on h/kδ alone."""
        if self.conductivity is None or self.thickness is None:
            raise InputError("", "this curve holds for its own conductivity and thickness only")
        k = np.asarray(self.conductivity if conductivity is None else conductivity, dtype=float)
        t = np.asarray(self.thickness if thickness is None else thickness, dtype=float)
        if not ((k > 0).all() and (t > 0).all()):
            raise InputError("conductivity and thickness", "must be greater than 0")
        return self.conductivity * self.thickness / (k * t)

    def _beyond(self, h: Array) -> list[str]:
        # As integers, the bits of a negative number or a NaN exceed those of any other. So one pass checks all.
        if h.view(np.uint64).max(initial=0) <= np.float64(self.h_max).view(np.uint64):
            return []
        least, most = h.min(initial=0), h.max(initial=0)
        if not (least >= 0 and most < np.inf):
            raise InputError("h", "must be finite and at least 0")
        if most <= self.h_max * (1 + 1e-12):
            return []
        return [
            f"the curve holds up to h = {self.h_max:g} W/(m² K) at its own k and thickness; "
            "beyond that its error is unknown"
        ]

    def __post_init__(self) -> None:
        terms = list(zip(self.coefficients, self.scales, strict=False))
        first, second = [*terms, (0.0, 0.0), (0.0, 0.0)][:2]
        most = float(self.h_max) if self.kind == "rational" else -1.0
        object.__setattr__(self, "_unrolled", (most, *first, *second, tuple(terms[2:])))

    @cached_property
    def _polynomials(self) -> tuple[Array, Array]:
        """The rational function as a numerator and a denominator, which takes one division for all its terms."""
        below, above = np.ones(1), np.zeros(1)
        for c, tau in zip(self.coefficients, self.scales, strict=True):
            above, below = np.convolve(above, [tau, 1]) + np.append(0, c * below), np.convolve(below, [tau, 1])
        return (below - np.append(above[1:], 0)) / below[0], below / below[0]

    def _evaluate(self, h: Array, out: Array) -> None:
        if self.kind == "rational":
            above, below = self._polynomials
            _horner(above, h, out)
            out /= _horner(below, h, np.empty(len(h)))
            return
        s = 1 / np.sqrt(1 + self.scales[0] * h)
        _horner(self.coefficients[3::-1], s, out)
        for c, knot in zip(self.coefficients[4:], self.scales[1:], strict=True):
            distance = abs(s - knot)
            out += c * distance * distance * distance

    def to_dict(self) -> JsonObject:
        """The object in the curve's JSON file."""
        return {"format": FORMAT, "version": VERSION} | {
            item.name: getattr(self, item.name) for item in fields(self) if not item.name.startswith("_")
        }

    def save(self, path: PathLike) -> None:
        """Write the curve itself (.json), for `load_curve`, or a table of it (.csv)."""
        if suffix_of(path, ".json", *TABLES) in TABLES:
            super().save(path)
        else:
            write_text(path, json.dumps(self.to_dict(), indent=2) + "\n")

    def export(self, language: str, name: str = "fin_efficiency") -> str:
        """Source code for "python", "c", "matlab", "modelica", "ees" or a "spreadsheet"."""
        return export.source(self, language, name, QUANTITIES[self.quantity])

    def _records(self, count: int = 101) -> list[Record]:
        return [
            {"h": h, self.quantity: self(h), "derivative": self.derivative(h)}
            for h in np.linspace(0, self.h_max, count).tolist()
        ]

    def _shown(self) -> list[Record]:
        return [
            {"h, W/(m² K)": row["h"], self.quantity: f"{row[self.quantity]:.6f}", "dη/dh": f"{row['derivative']:.4e}"}
            for row in self._records(11)
        ]

    def footnotes(self) -> Sequence[str]:
        count = len(self.coefficients)
        interpolant = (
            f"The fin is nonlinear, so this is an interpolant of {count} solves at the case's own temperatures"
        )
        what = f"A rational function of {count} term(s)" if self.kind == "rational" else interpolant
        serves = " It serves every conductivity and thickness, through h/kδ." * (self.conductivity is not None)
        accuracy = f"{what}, within {self.error:.1e} up to h = {self.h_max:g} W/(m² K).{serves}"
        return [accuracy, STREAM_NOTE] if STREAM_NOTE in self.description else [accuracy]

    def _figure(self, ax: OwnAxes) -> Figure:
        from finfem.view.figure import chart, panels

        others = self._beside()
        # A method that agrees to within the curve's error has no deviation to draw.
        differ = any(abs(values - self(at)).max() > 2 * self.error for at, values in others.values())
        figure, axes = panels(1, 1 + differ, self.description.partition("\n")[0], ax=ax)
        h = self.h_max * np.linspace(0, 1, 200) ** 2
        lines = [("Finite elements", h, self(h), "k-"), *((name, *line, "--") for name, line in others.items())]
        chart(axes[0], "h (W/(m² K))", label_of(self.quantity), lines)
        if differ:
            deviations = [(name, at, 100 * (values / self(at) - 1), "--") for name, (at, values) in others.items()]
            chart(axes[1], "h (W/(m² K))", "deviation from the finite elements (%)", deviations)
        return figure


def _horner(coefficients: Sequence[float] | Array, x: Array, out: Array) -> Array:
    """Evaluate a polynomial from the highest power down, in place."""
    np.add(x if coefficients[0] == 1 else np.multiply(x, coefficients[0], out=out), coefficients[1], out=out)
    for coefficient in coefficients[2:]:
        out *= x
        out += coefficient
    return out


def load_curve(path: PathLike) -> EfficiencyCurve:
    """A saved curve. Loading it needs neither Gmsh nor scikit-fem.

    Args:
        path: A JSON file that `EfficiencyCurve.save` or `finfem curve --output` wrote.
    """
    text = decode(read_bytes(Path(path), limits.CASE_BYTES), str(path))
    try:
        data = json.loads(text)
        if data["format"] != FORMAT:
            raise KeyError("format")
        if data["version"] != VERSION:
            raise InputError("", f"{path} has version {data['version']!r} of the format; this finfem reads {VERSION}")
        c, scales = (tuple(map(float, data[key])) for key in ("coefficients", "scales"))
        k, thickness = (None if data[key] is None else float(data[key]) for key in ("conductivity", "thickness"))
        h_max, error_bound, description = float(data["h_max"]), float(data["error"]), str(data["description"])
        quantity = data.get("quantity", "efficiency")
        if quantity not in QUANTITIES:
            raise KeyError("quantity")
        curve = EfficiencyCurve(data["kind"], c, scales, h_max, error_bound, description, k, thickness, quantity)
        if (
            len(scales) != {"rational": len(c), "interpolant": max(len(c) - 3, 1)}[curve.kind]
            or len(c) < (1 if curve.kind == "rational" else 4)
            or not np.isfinite([*c, *scales, curve.h_max]).all()
        ):
            raise KeyError("coefficients")
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        raise InputError("", f"{path} is not a whole efficiency curve ({type(error).__name__}: {error})") from None
    return curve
