"""The efficiency of one fin as a function of h. This module needs NumPy alone."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from finfem.arrays import Array, Numbers
from finfem.errors import InputError, warn
from finfem.io.files import PathLike, decode, read_bytes, suffix_of, write_text
from finfem.io.sheets.tables import Record
from finfem.model import limits
from finfem.results import JsonObject
from finfem.studies.curves import export
from finfem.studies.tabular import TABLES, Figure, OwnAxes, Tabular
from finfem.view.text.labels import label_of

FORMAT = "finfem efficiency curve"
VERSION = 1
QUANTITIES = {
    "efficiency": "the fin's heat over that of an isothermal fin",
    "surface_efficiency": "the efficiency of the fin and the bare tube together",
    "inlet_efficiency": "the sensible heat over h A times the inlet temperature difference",
    "log_mean_efficiency": "the sensible heat over h A times the log-mean temperature difference",
}
STREAM_NOTE = "The air warms as it flows. An effectiveness-NTU coil model needs the quantity log_mean_efficiency."
BLOCK = 32768
"""Values at a time, so that the intermediate arrays stay in the processor's cache."""
ROUNDING = 1e-12
"""An h may exceed `h_max` by this share with no warning."""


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
    """What a call with one number needs: the largest h, the first two c and τ, and any further pairs.

    It is a plain tuple, because Python unpacks those the fastest.
    """

    def __post_init__(self) -> None:
        terms = list(zip(self.coefficients, self.scales, strict=False))
        no_term = (0.0, 0.0)
        first, second, *_ = [*terms, no_term, no_term]
        # No valid h is as low as −1, so an interpolant never takes the quick way.
        largest_h = float(self.h_max) if self.kind == "rational" else -1.0
        object.__setattr__(self, "_unrolled", (largest_h, *first, *second, tuple(terms[2:])))

    @overload
    def __call__(self, h: float, *, conductivity: float | None = None, thickness: float | None = None) -> float: ...

    @overload
    def __call__(
        self, h: Array | Sequence[float], *, conductivity: ArrayLike | None = None, thickness: ArrayLike | None = None
    ) -> Array: ...

    @overload
    def __call__(
        self, h: ArrayLike, *, conductivity: ArrayLike | None = None, thickness: ArrayLike | None = None
    ) -> Numbers: ...

    def __call__(
        self, h: ArrayLike, *, conductivity: ArrayLike | None = None, thickness: ArrayLike | None = None
    ) -> Numbers:
        """η at h in W/(m² K), and optionally at another conductivity in W/(m K) and thickness in m."""
        if conductivity is not None or thickness is not None:
            h = np.asarray(h, dtype=float) * self._stretch(conductivity, thickness)
        elif type(h) is float:
            # A system model calls with one number at a time, for which plain arithmetic is many times quicker.
            largest_h, c1, tau1, c2, tau2, further = self._unrolled
            if h >= 0.0 and h <= largest_h:
                loss = c1 / (1.0 + tau1 * h) + c2 / (1.0 + tau2 * h)
                if further:  # Even an empty loop would cost a fifth of the call.
                    for c, tau in further:
                        loss += c / (1.0 + tau * h)
                return 1.0 - h * loss
        elif type(h) is int or type(h) is np.float64:
            return self(float(h))
        return self._of_array(np.asarray(h, dtype=float))

    def _of_array(self, h: Array) -> Numbers:
        all_h = h.ravel()
        efficiency = np.empty(len(all_h))
        is_beyond = False
        for start in range(0, len(all_h), BLOCK):
            block = all_h[start : start + BLOCK]
            is_beyond |= self._is_beyond(block)
            self._evaluate(block, out=efficiency[start : start + BLOCK])
        if is_beyond:
            self._warn_of_the_range()
        return efficiency.reshape(h.shape) if h.ndim else float(efficiency[0])

    def derivative(
        self, h: ArrayLike, *, conductivity: ArrayLike | None = None, thickness: ArrayLike | None = None
    ) -> Numbers:
        """dη/dh in m² K/W, with the same arguments as a call."""
        stretch: Numbers = 1.0
        if conductivity is not None or thickness is not None:
            stretch = self._stretch(conductivity, thickness)
        stretched_h = np.asarray(h, dtype=float) * stretch
        if self._is_beyond(np.ravel(stretched_h)):
            self._warn_of_the_range()
        slope = self._slope(stretched_h) * stretch
        return slope if np.ndim(slope) else float(slope)

    def _slope(self, h: Array) -> Numbers:
        """Return dη/dh at the curve's own conductivity and thickness."""
        if self.kind == "rational":
            terms = zip(self.coefficients, self.scales, strict=True)
            return -sum(c / (1 + tau * h) ** 2 for c, tau in terms)
        tau, *knots = self.scales
        _, c1, c2, c3, *jumps = self.coefficients
        s = 1 / np.sqrt(1 + tau * h)
        kinks = sum(3 * c * (s - knot) * abs(s - knot) for c, knot in zip(jumps, knots, strict=True))
        slope_by_s = c1 + s * (2 * c2 + 3 * c3 * s) + kinks
        return slope_by_s * -tau / 2 * s**3

    def _stretch(self, conductivity: ArrayLike | None, thickness: ArrayLike | None) -> Array:
        """Return the factor on h that stands for another conductivity k and thickness δ.

        The efficiency of a plate that convects only on its faces depends on h/kδ alone.
        """
        if self.conductivity is None or self.thickness is None:
            raise InputError("", "this curve holds for its own conductivity and thickness only")
        if conductivity is None:
            conductivity = self.conductivity
        if thickness is None:
            thickness = self.thickness
        k = np.asarray(conductivity, dtype=float)
        delta = np.asarray(thickness, dtype=float)
        if not ((k > 0).all() and (delta > 0).all()):
            raise InputError("conductivity and thickness", "must be greater than 0")
        return self.conductivity * self.thickness / (k * delta)

    def _is_beyond(self, h: Array) -> bool:
        """Tell whether any h is above the curve's range. Refuse one that is negative or not finite."""
        # As integers, the bits of a negative number or a NaN exceed those of any other. So one pass checks all.
        if h.view(np.uint64).max(initial=0) <= np.float64(self.h_max).view(np.uint64):
            return False
        least = h.min(initial=0)
        most = h.max(initial=0)
        if not (least >= 0 and most < np.inf):
            raise InputError("h", "must be finite and at least 0")
        return bool(most > self.h_max * (1 + ROUNDING))

    def _warn_of_the_range(self) -> None:
        holds = f"the curve holds up to h = {self.h_max:g} W/(m² K) at its own k and thickness"
        warn([f"{holds}; beyond that its error is unknown"])

    @cached_property
    def _polynomials(self) -> tuple[Array, Array]:
        """The rational function as a numerator and a denominator, which takes one division for all its terms.

        Their coefficients run from the highest power down.
        """
        # The sum Σ c/(1 + τh) is built up as loss/denominator, one term at a time.
        loss = np.zeros(1)
        denominator = np.ones(1)
        for c, tau in zip(self.coefficients, self.scales, strict=True):
            loss = np.convolve(loss, [tau, 1]) + np.append(0, c * denominator)
            denominator = np.convolve(denominator, [tau, 1])
        loss_times_h = np.append(loss[1:], 0)
        numerator = denominator - loss_times_h
        return numerator / denominator[0], denominator / denominator[0]

    def _evaluate(self, h: Array, out: Array) -> None:
        """Write η at a block of h into `out`."""
        if self.kind == "rational":
            numerator, denominator = self._polynomials
            _horner(numerator, h, out)
            out /= _horner(denominator, h, np.empty(len(h)))
            return
        tau, *knots = self.scales
        c0, c1, c2, c3, *jumps = self.coefficients
        s = 1 / np.sqrt(1 + tau * h)
        _horner([c3, c2, c1, c0], s, out)
        for c, knot in zip(jumps, knots, strict=True):
            distance = abs(s - knot)
            out += c * distance * distance * distance

    def to_dict(self) -> JsonObject:
        """The object in the curve's JSON file."""
        names = [item.name for item in fields(self) if not item.name.startswith("_")]
        return {"format": FORMAT, "version": VERSION} | {name: getattr(self, name) for name in names}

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
        if self.kind == "rational":
            what = f"A rational function of {count} term(s)"
        else:
            what = f"The fin is nonlinear, so this is an interpolant of {count} solves at the case's own temperatures"
        accuracy = f"{what}, within {self.error:.1e} up to h = {self.h_max:g} W/(m² K)."
        if self.conductivity is not None:
            accuracy += " It serves every conductivity and thickness, through h/kδ."
        notes = [accuracy]
        if STREAM_NOTE in self.description:
            notes.append(STREAM_NOTE)
        return notes

    def _figure(self, ax: OwnAxes) -> Figure:
        from finfem.view.figure import Line, chart, panels

        classical = self._beside()
        # A method that agrees to within the curve's error has no deviation to draw.
        distances = (abs(efficiency - self(h)).max() for h, efficiency in classical.values())
        any_deviates = any(distance > 2 * self.error for distance in distances)
        title = self.description.partition("\n")[0]
        columns = 2 if any_deviates else 1
        figure, axes = panels(1, columns, title, ax=ax)

        fine_h = self.h_max * np.linspace(0, 1, 200) ** 2
        lines: list[Line] = [("Finite elements", fine_h, self(fine_h), "k-")]
        deviations: list[Line] = []
        for method, (h, efficiency) in classical.items():
            lines.append((method, h, efficiency, "--"))
            deviations.append((method, h, 100 * (efficiency / self(h) - 1), "--"))
        chart(axes[0], "h (W/(m² K))", label_of(self.quantity), lines)
        if any_deviates:
            chart(axes[1], "h (W/(m² K))", "deviation from the finite elements (%)", deviations)
        return figure


def _horner(coefficients: Sequence[float] | Array, x: Array, out: Array) -> Array:
    """Evaluate a polynomial from the highest power down, in place."""
    leading_term = x
    if coefficients[0] != 1:
        leading_term = np.multiply(x, coefficients[0], out=out)
    np.add(leading_term, coefficients[1], out=out)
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
        return _curve_from(data)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        raise InputError("", f"{path} is not a whole efficiency curve ({type(error).__name__}: {error})") from None


def _curve_from(data: JsonObject) -> EfficiencyCurve:
    """Make a curve from its file's object. A `KeyError` names an entry that is missing or does not fit."""

    def number_if_given(key: str) -> float | None:
        return None if data[key] is None else float(data[key])

    coefficients = tuple(float(value) for value in data["coefficients"])
    scales = tuple(float(value) for value in data["scales"])
    conductivity = number_if_given("conductivity")
    thickness = number_if_given("thickness")
    h_max = float(data["h_max"])
    error = float(data["error"])
    description = str(data["description"])
    quantity = data.get("quantity", "efficiency")
    if quantity not in QUANTITIES:
        raise KeyError("quantity")

    kind = data["kind"]
    # An interpolant has the four coefficients of a cubic, and τ; then one more of each for every knot.
    least_coefficients = {"rational": 1, "interpolant": 4}[kind]
    expected_scales = len(coefficients) - least_coefficients + 1
    is_complete = len(coefficients) >= least_coefficients and len(scales) == expected_scales
    if not (is_complete and np.isfinite([*coefficients, *scales, h_max]).all()):
        raise KeyError("coefficients")
    return EfficiencyCurve(kind, coefficients, scales, h_max, error, description, conductivity, thickness, quantity)
