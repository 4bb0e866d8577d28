"""The Lagrangian of one result: the result, and all the discrete equations times their multipliers.

It is evaluated for a system whose inputs differ a little, at the unchanged unknowns and multipliers. That takes no
solve. As a number it gives the derivative by one input, and as an integrand a density over the fin.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from finfem.arrays import Array
from finfem.fem.solvers.adjoint import Backwards, Moment, solved_iteratively, steady_multipliers
from finfem.fem.system import State
from finfem.heat.adjoints.differentiated import Differentiated, Integrand, before_the_run
from finfem.heat.adjoints.linearisation import Linearisation
from finfem.heat.system import HeatSystem
from finfem.heat.terms.latent import Latent
from finfem.heat.terms.storage import Storage
from finfem.heat.transient import initial


class Lagrangian:
    """J + Σ z·R for the `result` J. Its `moments` have the equations R, each with its multipliers z."""

    def __init__(self, base: Linearisation, result: Differentiated) -> None:
        self.system = base.system
        self.result = result
        self.state = base.last_state
        self.given = result.given + np.zeros(self.system.size)
        self.moments = self._in_time(base) if base.problem.time else [self._steady(base)]

    def _steady(self, base: Linearisation) -> Moment:
        system = self.system
        inverse = base.inverse if system.symmetric else None
        test = steady_multipliers(system, self.state, self.result.slope, self.given, system.free, inverse)
        return Moment(self.state, test)

    def _in_time(self, base: Linearisation) -> list[Moment]:
        assert base.problem.time is not None
        system = self.system
        result = self.result
        nothing = np.zeros(system.size)
        backwards = Backwards(system, base.steps, initial(system))

        def at_the_start(slope: Array, given: Array) -> Array:
            return backwards.moments(slope, given)[1]

        slope = result.slope
        if base.problem.time.initial == "periodic":
            # The end is the start too, so the result's slope by the start adds to that by the end.
            first = slope + result.slope_at_start + at_the_start(nothing, self.given)
            slope = solved_iteratively(lambda at_the_end: at_the_end - at_the_start(at_the_end, nothing), first)
        moments, by_the_start = backwards.moments(slope, self.given)
        if base.problem.time.initial == "steady":
            start = State(initial(system))
            test = steady_multipliers(system, start, by_the_start + result.slope_at_start, nothing, system.free)
            moments.append(Moment(start, test))
        return moments

    def _start_in(self, other: HeatSystem, start: State) -> Array:
        return other.with_prescribed(start.u, start.t) if start.t else before_the_run(other, self.system)

    def state_in(self, other: HeatSystem) -> State:
        """Return the last state as a like system has it, with that system's prescribed temperatures."""
        if other.storage:
            other.initial = before_the_run(other, self.system)
        return replace(self.state, u=other.with_prescribed(self.state.u, self.state.t))

    def imbalance(self, other: HeatSystem) -> float:
        """Return what the equations add to the result that a like system has at `state_in`."""
        last = self.state_in(other)
        total = -self.given @ other.residual(last.u, last.t)
        for state, test, start, stored_test in self.moments:
            u = other.with_prescribed(state.u, state.t)
            total += test @ other.residual(u, state.t)
            if start and stored_test is not None and state.rate is not None:
                total += stored_test @ other.stored(self._start_in(other, start), u)
                total += test @ other.own_storing(u, state.t, state.rate)
        return float(total)

    def integrands(self, other: HeatSystem) -> Iterator[Integrand]:
        """Yield the parts of the Lagrangian that are integrals over the fin, in an order that like systems share."""
        yield from self.result.integrands(other)
        for state, test, start, stored_test in self.moments:
            for name, body in other.bodies.items():
                yield from (Integrand(name, term.patch, term.tested_with(state, test)) for term in body.terms)
                if start and stored_test is not None:
                    for term in list[Storage | Latent]([*body.storage, *body.latent]):
                        gained = term.weight * term.gained(self._start_in(other, start), state.u)
                        yield Integrand(name, term.patch, gained * term.patch.value(stored_test))

    def inconsistency(self) -> float:
        """Return the share by which the last equations change otherwise than the Jacobian says.

        A Jacobian may leave out weak couplings, since Newton's method converges without them. The adjoint would not.
        """
        system = self.system
        state, test, *_ = max(self.moments, key=lambda moment: moment.state.t)
        if not system.nonlinear:
            return 0.0
        direction = 1e-5 * (state.u - state.u[system.primary].mean()) * np.isin(np.arange(system.size), system.free)

        def tested(u: Array) -> float:
            rates = 0.0 if state.rate is None else system.own_storing(u, state.t, state.rate)
            return float(test @ (system.residual(u, state.t) + rates))

        products = test * (system.jacobian(state.u, state.t) @ direction)
        missed = (tested(state.u + direction) - tested(state.u - direction)) / 2 - products.sum()
        return float(abs(missed) / max(abs(products).sum(), 1e-300))
