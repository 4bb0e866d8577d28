"""Newton's method and the time steps on equations that are not those of heat, against closed forms."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from finfem.fem.blocks import Block, Scaling
from finfem.fem.scale import Scale
from finfem.fem.solvers.bdf import BackwardDifferences
from finfem.fem.solvers.equilibrium import consistent_start, equilibrium
from finfem.fem.solvers.newton import NotConverged, Residual, newton
from finfem.fem.solvers.radau import Radau
from finfem.fem.solvers.steps import StepFails
from finfem.fem.system import State, System
from finfem.fem.terms import KinkedTerm, RateTerm, StoredTerm, Term


def scalar(residual, slope):
    return Residual(residual, lambda u: lambda right: right / slope(u))


class Unknowns(Block):
    def __init__(self, start, stop, scaling=Scaling.PRIMARY, is_algebraic=False, held=()):
        self.span = slice(start, stop)
        self.scaling = scaling
        self.is_algebraic = is_algebraic
        self.held = np.array(held, dtype=int)

    def prescribed(self, t):
        yield self.held, np.zeros(len(self.held))


class Dense(Term):
    """Equations in all the unknowns, which say nothing of their structure."""

    def __init__(self, equations, derivative):
        self.equations = equations
        self.derivative = derivative

    def residual(self, u, t):
        yield np.arange(len(u)), np.array(self.equations(u, t), dtype=float)

    def jacobian(self, u, t):
        dofs = np.arange(len(u))[None]
        yield dofs, dofs, np.array([self.derivative(u, t)], dtype=float)


class FirstIsStored(StoredTerm):
    nonlinear = False

    def jacobian(self, u, t):
        yield np.array([[0]]), np.array([[0]]), np.ones((1, 1, 1))


def run(stepper, end):
    for _ in stepper.march(np.array([end]), np.zeros(0), math.inf):
        pass
    return stepper.state.u


def test_damping_finds_a_negative_root_from_where_full_steps_diverge():
    equations = scalar(lambda u: np.arctan(u + 2), lambda u: 1 / (1 + (u + 2) ** 2))
    assert newton(equations, np.array([8.0])) == pytest.approx([-2], abs=1e-9)
    equations.is_damped = False
    with pytest.raises(NotConverged), np.errstate(all="ignore"):
        newton(equations, np.array([8.0]))


@pytest.mark.parametrize("size", [1e-12, 1.0, 1e12])
def test_the_unknowns_may_have_any_size(size):
    equations = scalar(lambda u: (u / size) ** 3 + 2, lambda u: 3 * u**2 / size**3)
    assert newton(equations, np.array([-5 * size])) / size == pytest.approx([-(2 ** (1 / 3))], rel=1e-10)


def test_equations_with_no_root_are_refused():
    with pytest.raises(NotConverged), np.errstate(all="ignore"):
        newton(scalar(lambda u: u**2 + 1, lambda u: 2 * u), np.array([0.7]))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("nodes", [101, 501], ids=["dense", "sparse"])
def test_bratus_problem_by_finite_differences(sign, nodes):
    """u″ + 2·exp(u) = 0 with u = 0 at both ends; and the same for −u."""
    second = (np.eye(nodes, k=1) - 2 * np.eye(nodes) + np.eye(nodes, k=-1)) * (nodes - 1) ** 2
    bratu = Dense(
        lambda u, t: second @ u + 2 * sign * np.exp(sign * u), lambda u, t: second + np.diag(2 * np.exp(sign * u))
    )
    system = System([Unknowns(0, nodes, held=[0, nodes - 1])], [bratu], [], Scale())
    u, _ = equilibrium(system, np.zeros(nodes), 0.0, system.free)
    theta = brentq(lambda theta: theta - 2 * math.cosh(theta / 4), 0, 4)
    exact = -2 * np.log(np.cosh((np.linspace(0, 1, nodes) - 0.5) * theta / 2) / math.cosh(theta / 4))
    assert u == pytest.approx(sign * exact, abs=0.1 / (nodes - 1) ** 2)


def test_a_system_takes_a_step_of_any_length():
    line = Dense(lambda u, t: u + 1e9, lambda u, t: [[1]])
    system = System([Unknowns(0, 1)], [line], [], Scale())
    assert equilibrium(system, np.zeros(1), 0.0, system.free)[0] == pytest.approx([-1e9])


@pytest.mark.parametrize("scaling", list(Scaling))
def test_an_algebraic_unknown_starts_consistently_and_follows(scaling):
    """y′ = z with 0 = z − y², from y = −1 and a wrong z, has y = −1/(1 + t)."""
    equations = Dense(lambda u, t: [-u[1], u[1] - u[0] ** 2], lambda u, t: [[0, -1], [-2 * u[0], 1]])
    blocks = [Unknowns(0, 1), Unknowns(1, 2, scaling, is_algebraic=True)]
    system = System(blocks, [equations], [FirstIsStored()], Scale())
    start = consistent_start(system, np.array([-1.0, 7.0]))
    assert start == pytest.approx([-1, 1])
    assert run(Radau(system, State(start), 1e-7), 3.0) == pytest.approx([-1 / 4, 1 / 16], abs=1e-7)


def test_a_term_may_multiply_a_rate_by_the_unknown():
    """y·y′ = t, from y = −1, has y = −√(1 + t²)."""

    class WithARate(Dense, RateTerm):
        def storing(self, u, t, rate):
            yield np.arange(1), u * rate

        def mass(self, u, t):
            yield np.array([[0]]), np.array([[0]]), u.reshape(1, 1, 1)

    system = System([Unknowns(0, 1)], [WithARate(lambda u, t: [-t], lambda u, t: [[0]])], [], Scale())
    assert run(Radau(system, State(-np.ones(1)), 1e-7), 2.0) == pytest.approx([-math.sqrt(5)], abs=1e-6)


def test_a_field_that_rests_at_zero_is_stepped():
    decay = Dense(lambda u, t: u + u**3, lambda u, t: [1 + 3 * u**2])
    system = System([Unknowns(0, 1)], [decay], [FirstIsStored()], Scale())
    assert run(Radau(system, State(np.zeros(1)), 1e-6), 1.0) == [0]


def test_backward_differences_pass_kinks_and_conserve_what_is_stored():
    """H = u + 2·clip(u + 1, 0, 1) falls at the rate 1, from u = 1/2."""

    def share(u):
        return float(np.clip(u[0] + 1, 0, 1))

    class Ramp(KinkedTerm):
        def change(self, start, u):
            yield np.arange(1), np.array([2 * (share(u) - share(start))])

        def jacobian(self, u, t):
            yield np.array([[0]]), np.array([[0]]), np.full((1, 1, 1), 2.0 * (-1 < u[0] < 0))

    drain = Dense(lambda u, t: [1], lambda u, t: [[0]])
    system = System([Unknowns(0, 1)], [drain], [FirstIsStored(), Ramp()], Scale())
    stepper = BackwardDifferences(system, State(np.array([0.5])), 1e-4, share)
    assert run(stepper, 2.0) == pytest.approx([-0.5])
    assert run(stepper, 5.0) == pytest.approx([-2.5])


def test_a_solution_that_blows_up_ends_the_run_at_that_time():
    """y′ = y², from y = 1, is infinite at t = 1."""
    square = Dense(lambda u, t: -(u**2), lambda u, t: [-2 * u])
    system = System([Unknowns(0, 1)], [square], [FirstIsStored()], Scale())
    with pytest.raises(StepFails, match=r"at t = (1|0\.9999\d*|1\.0000\d*)$"), np.errstate(all="ignore"):
        run(Radau(system, State(np.ones(1)), 1e-6), 2.0)


def test_a_system_needs_a_primary_block():
    with pytest.raises(ValueError, match="PRIMARY"):
        System([Unknowns(0, 1, Scaling.OWN)], [], [], Scale())


def test_steps_are_controlled_though_the_primary_field_stores_nothing():
    """y′ = −z with 0 = z − y, of which only z is primary, has z = exp(−t)."""
    equations = Dense(lambda u, t: [u[1], u[1] - u[0]], lambda u, t: [[0, 1], [-1, 1]])
    blocks = [Unknowns(0, 1, Scaling.LIKE_PRIMARY), Unknowns(1, 2, is_algebraic=True)]
    system = System(blocks, [equations], [FirstIsStored()], Scale())
    assert run(Radau(system, State(np.ones(2)), 1e-7), 5.0)[1] == pytest.approx(math.exp(-5), abs=1e-7)
