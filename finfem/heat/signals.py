"""A linear run in time whose inputs are signals: values that depend on t alone, such as pulses or a log.

Its cost hardly grows with the number of pulses or rows, and a cycle that repeats for ever is found directly.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from finfem.arrays import Array
from finfem.fem.linear_algebra import plus_multiple
from finfem.fem.runs import ReducedRun
from finfem.fem.solvers.modal import Modes, in_cubics, reduced, shift_for
from finfem.heat.diagnosis import require_sink
from finfem.heat.system import HeatSystem
from finfem.model.inputs.features import sampled
from finfem.model.inputs.values import Varying, variables

SHARE = 0.2
"""The modes may have this share of the tolerance."""
TIGHTEST = 1e-9
"""Rounding allows them no tighter one than this."""
FLANK = 100
"""A piece that is shorter by this factor than both its neighbours is only the flank of a pulse."""
AT_A_JUMP = 2e-9
"""A piece that is shorter than this share of the run lies across a jump in the data."""
MEANS_OF_POWERS = 1 / np.arange(1, 5)
"""The means of 1, s, s² and s³ from 0 to 1."""
PEAK_SAMPLES = 2000
"""A peak is sought at about so many times, and at least at three within each piece."""


class _Weights(NamedTuple):
    """The data in time, as weights of the data at a few `moments`, which span those at all other times.

    `at_the_edges` has a row for each of the `edges`. `cubics` follow the weights between those, in the shape
    (piece, power, moment).
    """

    moments: list[float]
    edges: Array
    at_the_edges: Array
    cubics: Array

    def mean(self) -> Array:
        return np.diff(self.edges) @ (MEANS_OF_POWERS @ self.cubics) / self.edges[-1]

    def less(self, constant: Array) -> "_Weights":
        cubics = self.cubics.copy()
        cubics[:, 0] -= constant
        return self._replace(at_the_edges=self.at_the_edges - constant, cubics=cubics)


class _Combination(NamedTuple):
    """A run as the `amplitudes` of some `vectors`, with their `rates`. Those two have a row for each time."""

    amplitudes: Array
    rates: Array
    vectors: Array

    def plus(self, constant: Array) -> "_Combination":
        times = len(self.amplitudes)
        amplitudes = np.column_stack([self.amplitudes, np.ones(times)])
        rates = np.column_stack([self.rates, np.zeros(times)])
        return _Combination(amplitudes, rates, np.vstack([self.vectors, constant]))


def signals_of(system: HeatSystem) -> list[Varying] | None:
    """Return the inputs that vary in time, if the equations are linear in the unknowns and in them."""
    time = system.problem.time
    if not system.is_linear_in_time or system.rate_terms or (time and time.step):
        return None
    signals: dict[int, Varying] = {}
    for body in system.problem.by_body.values():
        # A user's own condition or fluid may depend on the time in any way.
        if any("t" in law.reads or law.has_users_fluid for _, law in body.conditions):
            return None
        for _, value, _ in body.inputs:
            if "t" not in variables(value):
                continue
            if not (isinstance(value, Varying) and value.variables == {"t"}):
                return None
            signals[id(value)] = value
    return list(signals.values())


def respond(
    system: HeatSystem, before: Array | None, outputs: Array, between: Array, corners: Array, tolerance: float
) -> ReducedRun | None:
    """Return the run at the outputs, at the times `between` them and at others; None if this method does not apply.

    With no state `before`, the run repeats without end.
    """
    signals = signals_of(system)
    if signals is None:
        return None
    end = float(outputs[-1])
    tolerance = max(SHARE * tolerance, TIGHTEST)
    has_peaks = len(system.tracked) > 0
    weights = _weights(system, signals, _first_edges(outputs, between, corners, has_peaks), tolerance)
    if weights is None:
        return None
    held = np.array([system.with_prescribed(np.zeros(system.size), t) for t in weights.moments])
    residuals = np.array([system.residual(u, t) for u, t in zip(held, weights.moments, strict=True)])
    if not _is_linear_in_the_signals(system, weights, residuals):
        return None

    # Modes that suit one period miss a body's slow warming. So a cycle's mean is solved from its balance of energy,
    # and the modes follow only the ripple about that mean.
    mean_state = None
    if before is None:
        mean = weights.mean()
        mean_state = _steady_state(system, mean @ held, mean @ residuals)
        weights = weights.less(mean)

    shortest = _time_to_resolve(outputs, corners, has_peaks)
    starts_warm = before is not None and bool(before.any())
    modes = _modes(system, held, residuals, before if starts_warm else None, (shortest, end), tolerance)
    if modes is None:
        return None
    start = None
    if before is not None:
        start = modes.c[-1] if starts_warm else np.zeros(len(modes.rates))
    run = _response(modes, weights, start)
    if mean_state is not None:
        run = run.plus(mean_state)

    # A result at the very time of a jump is the one before it, for the modes have had no time to follow.
    has_length = np.diff(weights.edges) > AT_A_JUMP * end
    settled = np.maximum.accumulate(np.where(has_length, np.arange(len(has_length)), 0))
    times = weights.edges[1:]
    return ReducedRun.of(system, times, run.amplitudes[settled], run.rates[settled], run.vectors, has_peaks=True)


def _first_edges(outputs: Array, between: Array, corners: Array, has_peaks: bool) -> Array:
    """Return the times at which the state is wanted, or at which the data have a corner."""
    end = outputs[-1]
    edges = np.union1d([0.0, *corners], outputs)
    if has_peaks:
        # A peak most often comes soon after a corner, so the samples crowd there.
        shares = np.linspace(0, 1, 1 + max(3, PEAK_SAMPLES // len(edges)))[1:-1] ** 2
        lengths = np.diff(edges)
        samples = edges[:-1, None] + lengths[:, None] * shares
        edges = np.union1d(edges, samples[lengths > 1e-6 * end])
    if not len(between):
        between = np.linspace(0, end, 50)[1:-1]
    return np.union1d(edges, between)


def _weights(system: HeatSystem, signals: list[Varying], edges: Array, tolerance: float) -> _Weights | None:
    """Follow the signals by cubics, and audit their extremes. Return None if they cannot be followed."""

    def values_at(times: Array) -> Array:
        return np.column_stack([np.ones(len(times)), *(sampled(signal, {"t": times}) for signal in signals)])

    if not np.isfinite(values_at(edges)).all():
        return None
    pieces = in_cubics(values_at, edges, tolerance)
    if pieces is None:
        return None
    edges, cubics = pieces
    values = values_at(edges)
    for i in {*values.argmin(axis=0).tolist(), *values.argmax(axis=0).tolist()}:
        system.audit(system.uniform(system.scale.reference, edges[i]), edges[i])

    # Pivoting chooses the moments at which the signals are most independent.
    sizes = abs(values).max(axis=0).clip(1e-300)
    scaled = values / sizes
    _, triangle, order = qr(scaled.T, mode="economic", pivoting=True)
    rank = int((abs(triangle.diagonal()) > 1e-10 * abs(triangle[0, 0])).sum())
    chosen = order[:rank]
    to_weights = np.linalg.pinv(scaled[chosen]) / sizes[:, None]
    return _Weights(edges[chosen].tolist(), edges, values @ to_weights, cubics @ to_weights)


def _is_linear_in_the_signals(system: HeatSystem, weights: _Weights, residuals: Array) -> bool:
    """Check that the `residuals` at the moments give those at some other times, and at the one most unlike them."""
    evenly = np.linspace(0, len(weights.edges) - 1, 7).astype(int)
    most_mixed = int(abs(weights.at_the_edges - 0.5).sum(axis=1).argmin())
    for i in {*evenly.tolist(), most_mixed}:
        t = weights.edges[i]
        residual = system.residual(system.with_prescribed(np.zeros(system.size), t), t)
        if abs(residual - weights.at_the_edges[i] @ residuals).max() > 1e-9 * abs(residuals).max():
            return False
    return True


def _steady_state(system: HeatSystem, prescribed: Array, residual: Array) -> Array:
    """Return the steady state for data that have these `prescribed` values, and this `residual` at them."""
    require_sink(system, prescribed, 0.0)
    solve = system.solver(system.jacobian(prescribed, 0.0))
    u = prescribed.copy()
    u[system.free] -= solve(residual[system.free])
    return u


def _modes(
    system: HeatSystem, held: Array, residuals: Array, start: Array | None, times: tuple[float, float], tolerance: float
) -> Modes | None:
    """Return the modes for data that have these `held` values and `residuals`. Any `start` is their last lift."""
    shift = shift_for(*times)
    mass = system.mass(held[0])
    solve = system.solver(plus_multiple(system.jacobian(held[0], 0.0), shift, mass))
    lifts = held.copy()
    for lift, residual in zip(lifts, residuals, strict=True):
        lift[system.free] = -solve((residual + shift * (mass @ lift))[system.free])
    if start is not None:
        lifts = np.vstack([lifts, start])
    return reduced(solve, mass, system.free, shift, lifts, times, tolerance)


def _response(modes: Modes, weights: _Weights, start: Array | None) -> _Combination:
    """Return the run from the modes' amplitudes at the `start`, or the one that repeats if there are none.

    At t = 0 itself the modes still have to follow a jump in the data, so it begins at the next edge.
    """
    count = len(weights.moments)
    c = modes.c[:count]
    z = modes.along(weights.edges, weights.cubics, start)[1:]
    g = weights.at_the_edges[1:]
    g_rates = np.einsum("k,pks->ps", np.arange(4), weights.cubics) / np.diff(weights.edges)[:, None]
    z_rates = (modes.shift + modes.rates) * (g @ c) - modes.rates * z
    amplitudes = np.hstack([g, z - g @ c])
    rates = np.hstack([g_rates, z_rates - g_rates @ c])
    return _Combination(amplitudes, rates, np.vstack([modes.lifts[:count], modes.shapes]))


def since_the_last(corners: Array, outputs: Array) -> Array:
    """Return for each output the time since the last corner before it, or since the start."""
    starts = np.append(0.0, corners)
    # An output that is a corner but for rounding lies before that corner.
    last = np.searchsorted(starts, outputs * (1 - 1e-8)) - 1
    return np.asarray(outputs - starts[last])


def _time_to_resolve(outputs: Array, corners: Array, has_peaks: bool) -> float:
    """Return the least time from a corner of the data to where a result is wanted."""
    end = outputs[-1]
    lengths = since_the_last(corners, outputs)
    if has_peaks:
        pieces = np.diff([0.0, *corners, end])
        shorter_neighbour = np.minimum(np.append(np.inf, pieces[:-1]), np.append(pieces[1:], np.inf))
        is_flank = FLANK * pieces < shorter_neighbour
        lengths = np.append(lengths, pieces[~is_flank])
    return float(lengths[lengths > 1e-8 * end].min(initial=end))
