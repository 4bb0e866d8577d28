"""Derivatives of results that are rough on a small scale, from a parabola through solves that lie well apart.

A melting front moves from node to node, a traced ray hits or misses, and a new mesh has an error of its own. Each
leaves a ripple in a result that is within its tolerance, but whose slope is as steep as the result's. A small
difference gives the slope of the ripple. A wide one passes over it, and the scatter about the parabola says how well.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple, TypeAlias

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError, SolverError
from finfem.model.assembly import AnyProblem
from finfem.model.bounds import temperature_bounds
from finfem.model.inputs.checked import Input
from finfem.model.inputs.values import ORIGIN, evaluate
from finfem.model.quantities import POSITION, TEMPERATURE, Quantity

Along: TypeAlias = Callable[[float], AnyProblem]
"""The problem with one input changed by that share of its size."""

ROUNDS = ((-1.0, 1.0, -0.55, 0.55), (-0.8, 0.8, -0.25, 0.25), (-0.92, 0.92, -0.41, 0.41, -0.68, 0.68))
"""The places of the solves within the span, round by round. They are uneven, so as not to keep time with a ripple."""
GOOD = 0.015
"""No more solves are made once the error is this share of a derivative."""
DOUBTFUL = 0.05
"""A derivative whose error is above this share gets a warning."""
COVERAGE = 2.5
"""The error is so many standard errors. With the few points that there are, that covers about nine in ten."""
LEAST_POINTS = 5
"""A parabola takes three, and the others measure the scatter."""
NARROWINGS = 3
"""The span is halved up to so often, where a wide change is impossible or passes a bend in the result."""
PILOT = 1e-3
"""This small share tells which inputs a share changes, and how fast."""
LEAST_DIFFERENCE = 0.02
"""A temperature changes by shares of its distance from the next. Two within so many kelvin count as the same."""
MOST_DIFFERENCE = 100.0
"""That distance is taken to be at most so many kelvin."""


class Slope(NamedTuple):
    """The derivatives of some results by a share, and their errors if those are more than the results' own."""

    value: Array
    error: Array | float = 0.0

    @property
    def relative_error(self) -> float:
        size = float(np.linalg.norm(self.value))
        return float(np.linalg.norm(self.error)) / max(size, 1e-300)


def doubts(key: str, slope: Slope, size: float) -> list[str]:
    """Return a warning if the derivative of one result, by a key of this size, is not well known."""
    if slope.relative_error <= DOUBTFUL:
        return []
    value = slope.value.item() / size
    error = np.ravel(slope.error)[0] / size
    return [
        f"{key}: the derivative of {value:.3g} may be off by {error:.2g}, for the result hardly changes or is not "
        "smooth here. Melting fronts, traced rays, new meshes and a function that rounds or jumps leave a ripple in it"
    ]


def wide_slope(
    problem: AnyProblem,
    along: Along,
    solved: Callable[[AnyProblem], Array],
    ripple: float,
    extent: float,
    rounds: int = len(ROUNDS),
) -> Slope:
    """Return the derivatives of the results that `solved` gives, which have this relative `ripple`.

    `extent` is the size of the body. A parabola's bias grows as the square of the span and the ripple's share falls
    as its inverse, so the best span is about the ripple's cube root.
    """
    rate = _rate_of_change(problem, along, extent)
    span = ripple ** (1 / 3)
    # Most results are powers of their inputs, which are nearly straight in the logarithm.
    samples = {0.0: solved(problem)}

    def slope_within(span: float, rounds: int) -> Slope | None:
        slope = None
        for places in ROUNDS[:rounds]:
            for place in places:
                share = float(np.expm1(span * place)) / rate
                # A place may lie beyond what the key allows, or what the shape does.
                with suppress(InputError, SolverError):
                    samples[span * place] = solved(along(share))
            within = {place: values for place, values in samples.items() if abs(place) <= span}
            if len(within) >= LEAST_POINTS:
                slope = _fitted(within, rate)
                if slope.relative_error <= GOOD:
                    break
        return slope

    best = slope_within(span, rounds)
    for _ in range(NARROWINGS):
        if best and (best.relative_error <= DOUBTFUL or rounds == 1):
            break
        span /= 2
        if best is None:
            best = slope_within(span, len(ROUNDS))
            continue
        narrower = slope_within(span, 1)
        is_better = narrower is not None and narrower.relative_error < best.relative_error / 2
        if not is_better:
            break  # The scatter is the ripple's, which a narrower span makes worse.
        best = narrower
    if best is None:
        raise SolverError("the problem cannot be solved near enough to this one for a derivative to be taken")
    return best


def _fitted(samples: dict[float, Array], rate: float) -> Slope:
    """Return each result's slope from a parabola through it or through its logarithm, whichever fits better."""
    places = list(samples)
    values = np.array(list(samples.values()))
    middle = samples[0.0]
    slope, error = _parabola(places, values - middle)
    with np.errstate(all="ignore"):
        relative_slope, relative_error = _parabola(places, np.log(values / middle))
    is_a_power = relative_error * abs(middle) < error
    slope = np.where(is_a_power, relative_slope * middle, slope)
    error = np.where(is_a_power, relative_error * abs(middle), error)
    return Slope(rate * slope, rate * COVERAGE * error)


def _parabola(places: list[float], values: Array) -> tuple[Array, Array]:
    """Return the slope at 0 of the parabola that fits each column of values best, and its standard error."""
    powers = np.vander(places, 3, increasing=True)
    fitting = np.linalg.pinv(powers)
    coefficients = fitting @ values
    variance = ((values - powers @ coefficients) ** 2).sum(axis=0) / (len(places) - 3)
    return coefficients[1], np.sqrt(variance) * np.linalg.norm(fitting[1])


def _rate_of_change(problem: AnyProblem, along: Along, extent: float) -> float:
    """Return the greatest relative change of any input for a unit share, or 1 if it changes none that can be read."""
    try:
        changed = along(PILOT)
    except InputError:
        changed = along(-PILOT)
    end = problem.time.output_times[-1] if problem.time else 0.0
    where = {**ORIGIN, "T": temperature_bounds(problem).typical, "t": end}

    def numbers(of: AnyProblem) -> Array:
        with np.errstate(all="ignore"):
            return np.array([evaluate(value, where) for _, value, _ in _inputs_of(of)])

    before = numbers(problem)
    after = numbers(changed)
    if before.shape != after.shape:
        return 1.0
    quantities = [quantity for _, _, quantity in _inputs_of(problem)]
    sizes = _sizes_of(before, quantities, extent)
    changes = abs(after - before)
    is_known = np.isfinite(changes) & (sizes > 0)
    rates = changes[is_known] / sizes[is_known] / PILOT
    return float(rates.max(initial=0)) or 1.0


def _inputs_of(problem: AnyProblem) -> Iterator[Input]:
    for body in problem.by_body.values():
        yield from body.inputs


def _sizes_of(inputs: Array, quantities: list[Quantity], extent: float) -> Array:
    """Return what each input's change is measured against. For a position that is the body's `extent`."""
    is_position = np.array([quantity is POSITION for quantity in quantities])
    is_temperature = np.array([quantity is TEMPERATURE for quantity in quantities])
    sizes = abs(inputs)
    sizes[is_position] = extent
    # A temperature must not cross another, such as the melting point. One that equals it cannot be kept from that.
    temperatures = inputs[is_temperature]
    apart = abs(temperatures[:, None] - temperatures)
    from_the_others = np.where(apart > LEAST_DIFFERENCE, apart, np.inf)
    sizes[is_temperature] = from_the_others.min(axis=1, initial=MOST_DIFFERENCE)
    return sizes
