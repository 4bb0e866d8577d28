"""The errors of all results by their keys, and those of a method that is measured against a converged solution."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from finfem.results.front import Results
from finfem.results.tables import numbers_of


class Errors(Mapping[str, float]):
    """Estimated errors by dotted key. They are worked out when the first is read, and what that took is let go."""

    def __init__(self, find: Callable[[], Mapping[str, float]]) -> None:
        self._errors: Mapping[str, float] | Callable[[], Mapping[str, float]] = find

    def found(self) -> Mapping[str, float]:
        if callable(self._errors):
            self._errors = self._errors()
        return self._errors

    def __getitem__(self, key: str) -> float:
        return self.found()[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self.found())

    def __len__(self) -> int:
        return len(self.found())

    def __repr__(self) -> str:
        return repr(self.found())


def with_errors_against(results: Results, truth: Results) -> Results:
    """Return the results with their distance from a converged solution as their errors."""
    distances = [abs(rate - truth.heat_rate[name]) for name, rate in results.heat_rate.items()]
    results = replace(
        results,
        errors=Errors(partial(_distances, results, truth)),
        heat_rate_error=max(distances, default=0.0) + truth.heat_rate_error,
        efficiency_error=_distance(results.efficiency, truth.efficiency, truth.efficiency_error),
    )
    melt = _distance(results.melt_fraction, truth.melt_fraction, truth.melt_fraction_error)
    if melt is not None:
        results = replace(results, melt_fraction_error=melt)
    if truth.temperature_error is None:
        return results
    kelvin = np.abs(np.subtract(reported_temperatures(results), reported_temperatures(truth))).max()
    return replace(results, temperature_error=float(kelvin) + truth.temperature_error)


def _distance(value: float | None, true_value: float | None, its_error: float | None) -> float | None:
    if value is None or true_value is None:
        return None
    return abs(value - true_value) + (its_error or 0.0)


def _distances(results: Results, truth: Results) -> dict[str, float]:
    true_values = numbers_of(truth)
    errors = {}
    for key, value in numbers_of(results).items():
        if key in truth.errors:
            errors[key] = abs(value - true_values.get(key, value)) + truth.errors[key]
    return errors


def reported_temperatures(results: Results) -> list[float]:
    """Return the probes, and the least, mean and greatest temperature of the fin and of each surface."""
    temperatures = list(results.probes.values())
    for spread in [results.temperature, *(results.surface_temperature or {}).values()]:
        temperatures += [spread.min, spread.mean, spread.max]
    return temperatures
