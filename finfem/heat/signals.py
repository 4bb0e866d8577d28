"""A linear run in time whose inputs are signals: values that depend on t alone, such as pulses or a log.

Its cost hardly grows with the number of pulses or rows, and a cycle that repeats for ever is found directly.
"""

import math

import numpy as np
from scipy.linalg import qr

from finfem.arrays import Array
from finfem.fem.runs import ReducedRun
from finfem.fem.solvers.modal import in_cubics, reduced
from finfem.heat.diagnosis import require_sink
from finfem.heat.system import HeatSystem
from finfem.model.inputs.features import sampled
from finfem.model.inputs.values import Varying, variables

SHARE, TIGHTEST = 0.2, 1e-9
"""The modes may have this share of the tolerance, down to what rounding allows."""
FLANK = 100
AT_A_JUMP = 2e-9
"""A piece that is shorter than this share of the run lies across a jump in the data."""
MEANS_OF_POWERS = 1 / np.arange(1, 5)
"""The means of 1, s, s² and s³ from 0 to 1."""
PEAK_SAMPLES = 2000
"""A peak is sought at about so many times, and at least at three within each piece."""


def signals_of(system: HeatSystem) -> list[Varying] | None:
    """Return the inputs that vary in time, if the equations are linear in the unknowns and in them."""
    bodies = system.problem.by_body.values()
    timed = {id(value): value for body in bodies for _, value, _ in body.inputs if "t" in variables(value)}
    is_linear = system.constant_jacobian and not (system.rate_terms or any(term.nonlinear for term in system.storage))
    is_linear &= not (system.problem.time and system.problem.time.step)
    is_known = not any("t" in law.reads or law.fluid_side for body in bodies for _, law in body.conditions)
    signals = [value for value in timed.values() if isinstance(value, Varying) and value.variables == {"t"}]
    return signals if is_linear and is_known and len(signals) == len(timed) else None


def respond(
    system: HeatSystem, before: Array | None, outputs: Array, between: Array, corners: Array, tolerance: float
) -> ReducedRun | None:
    """Return the run at the outputs, at the times `between` them and at others; None if this method does not apply.

    With no state `before`, the run repeats without end.
    """
    if (signals := signals_of(system)) is None:
        return None
    end, tolerance = float(outputs[-1]), max(SHARE * tolerance, TIGHTEST)

    def values_at(times: Array) -> Array:
        return np.column_stack([np.ones(len(times)), *(sampled(signal, {"t": times}) for signal in signals)])

    edges = np.union1d([0.0, *corners], outputs)
    tracked = np.concatenate([block.tracked for block in system.blocks])
    if len(tracked):
        shares = np.linspace(0, 1, 1 + max(3, PEAK_SAMPLES // len(edges)))[1:-1] ** 2
        edges = np.union1d(edges, (edges[:-1, None] + np.diff(edges)[:, None] * shares)[np.diff(edges) > 1e-6 * end])
    edges = np.union1d(edges, between if len(between) else np.linspace(0, end, 50)[1:-1])
    if not np.isfinite(values := values_at(edges)).all() or not (pieces := in_cubics(values_at, edges, tolerance)):
        return None
    (edges, cubics), values = pieces, values_at(pieces[0])
    for i in {*values.argmin(axis=0).tolist(), *values.argmax(axis=0).tolist()}:
        system.audit(system.uniform(system.scale.reference, edges[i]), edges[i])

    # The data at a few times span those at all others.
    scaled = values / abs(values).max(axis=0).clip(1e-300)
    _, triangle, order = qr(scaled.T, mode="economic", pivoting=True)
    chosen = order[: int((abs(triangle.diagonal()) > 1e-10 * abs(triangle[0, 0])).sum())]
    to_weights = np.linalg.pinv(scaled[chosen]) / abs(values).max(axis=0).clip(1e-300)[:, None]
    weights, cubics = values @ to_weights, cubics @ to_weights
    held = np.array([system.with_prescribed(np.zeros(system.size), t) for t in edges[chosen].tolist()])
    residuals = np.array([system.residual(u, t) for u, t in zip(held, edges[chosen].tolist(), strict=True)])
    for i in {*np.linspace(0, len(edges) - 1, 7).astype(int).tolist(), int(abs(weights - 0.5).sum(axis=1).argmin())}:
        own = system.residual(system.with_prescribed(np.zeros(system.size), edges[i]), edges[i])
        if abs(own - weights[i] @ residuals).max() > 1e-9 * abs(residuals).max():
            return None

    # Modes that suit one period miss a body's slow warming. So a cycle's mean is solved from its balance of energy,
    # and the modes follow only the ripple about that mean.
    mean_state = None
    if before is None:
        mean_weights = np.diff(edges) @ (MEANS_OF_POWERS @ cubics) / end
        mean_state = _steady_state(system, mean_weights @ held, mean_weights @ residuals)
        weights = weights - mean_weights
        cubics[:, 0] -= mean_weights

    shortest = _shortest(outputs, corners, bool(len(tracked)))
    shift, mass, lifts = 8 / math.sqrt(shortest * end), system.mass(held[0]), held.copy()
    solve = system.solver(system.jacobian(held[0], 0.0) + shift * mass)  # type: ignore[operator]
    for lift, residual in zip(lifts, residuals, strict=True):
        lift[system.free] = -solve((residual + shift * (mass @ lift))[system.free])
    starts = [before] if before is not None and before.any() else []
    modes = reduced(solve, mass, system.free, shift, np.vstack([lifts, *starts]), (shortest, end), tolerance)
    if modes is None:
        return None
    z = modes.along(edges, cubics, None if before is None else modes.c[-1] * len(starts))
    slopes = np.einsum("k,pks->ps", np.arange(4), cubics) / np.diff(edges)[:, None]
    # At t = 0 itself the modes still have to follow a jump in the data, so the run begins at the next edge.
    z, weights, c = z[1:], weights[1:], modes.c[: len(lifts)]
    rates = (modes.shift + modes.rates) * (weights @ c) - modes.rates * z - slopes @ c
    amplitudes, vectors = np.hstack([weights, z - weights @ c]), np.vstack([lifts, modes.shapes])
    rates = np.hstack([slopes, rates])
    if mean_state is not None:
        vectors = np.vstack([vectors, mean_state])
        amplitudes = np.column_stack([amplitudes, np.ones(len(z))])
        rates = np.column_stack([rates, np.zeros(len(z))])
    # A result at the very time of a jump is the one before it, for the modes have had no time to follow.
    has_length = np.diff(edges) > AT_A_JUMP * end
    settled = np.maximum.accumulate(np.where(has_length, np.arange(len(z)), 0))
    return ReducedRun.of(system, edges[1:], amplitudes[settled], rates[settled], vectors, has_peaks=True)


def _steady_state(system: HeatSystem, prescribed: Array, residual: Array) -> Array:
    """Return the steady state for data that have these `prescribed` values, and this `residual` at them."""
    require_sink(system, prescribed, 0.0)
    solve = system.solver(system.jacobian(prescribed, 0.0))
    u = prescribed.copy()
    u[system.free] -= solve(residual[system.free])
    return u


def _shortest(outputs: Array, corners: Array, has_peaks: bool) -> float:
    """Return the least time from a corner of the data to where a result is wanted."""
    starts = np.append(0.0, corners)
    since = outputs - starts[np.searchsorted(starts, outputs * (1 - 1e-8)) - 1]
    pieces = np.diff(np.append(starts, outputs[-1]))
    # A short piece between two long ones is only the flank of a pulse.
    is_flank = FLANK * pieces < np.minimum(np.append(np.inf, pieces[:-1]), np.append(pieces[1:], np.inf))
    lengths = np.append(since, pieces[~is_flank] if has_peaks else [])
    return float(lengths[lengths > 1e-8 * outputs[-1]].min(initial=outputs[-1]))
