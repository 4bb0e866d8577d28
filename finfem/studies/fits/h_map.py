"""The map of h that a thermogram shows.

ln h is a cubic spline on a grid, fitted by Gauss-Newton steps. A fin smooths whatever h does, so the noise alone
would decide the fine detail, and a penalty on the spline's third differences holds that back. Its weight is the one
under which the thermogram is most likely, given its noise (MacKay's evidence), so the user has none to choose.
"""

import copy
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.errors import InputError, warn
from finfem.fem.solvers.linear import factorise
from finfem.fem.system import State
from finfem.heat.discrete import DiscreteSolution
from finfem.heat.estimation.cycle import adapt
from finfem.heat.outputs.heat_balance import heat_balance
from finfem.heat.outputs.warnings import solution_warnings
from finfem.heat.steady import steady_state
from finfem.heat.system import HeatSystem
from finfem.heat.terms.flux import FluxTerm
from finfem.meshing.cells.refine import subdivided
from finfem.model.checks.advice import input_warnings
from finfem.model.inputs.splines import Grid, Spline
from finfem.model.inputs.values import Derived, Value, coordinates, derived
from finfem.model.problem import Problem
from finfem.model.settings import Solver
from finfem.results import Progress
from finfem.studies.fits.fit import MapFit
from finfem.studies.fits.thermogram import Thermogram
from finfem.view.thermograms import Maps

if TYPE_CHECKING:
    from scipy.sparse import csr_array

INTERVALS = 16
"""The spline has so many along the fin's longest side. A camera's noise hides finer detail than that."""
MOST_STEPS = 30
CONVERGED = 1e-3
"""The change of ln h, far below what noise leaves of it."""
ROUGHER = 0.05
"""The share of the penalty that the map for the standard errors has. The tests check their coverage by simulation."""
WEAK_PRIOR = 1e-2
"""One over the variance of each coefficient. It only keeps the equations regular where no point says anything."""
ORDER = 4
MESH_TOLERANCE = 1e-4
"""The mesh is adapted once, to this tolerance and for a uniform h. Its elements have the `ORDER`."""
POINTS_PER_BATCH = 5000
"""The variances are worked out for so many points at a time, to bound the memory."""


def roughness_of(grid: Grid) -> Array:
    """Return the matrix of the sum of the squared third differences, mixed ones too. A quadratic has none."""
    size = math.prod(grid.shape)
    roughness = np.zeros((size, size))
    for orders in itertools.product(range(4), repeat=len(grid.shape)):
        if sum(orders) != 3:
            continue
        differences: Array = np.ones((1, 1))
        for count, order in zip(grid.shape, orders, strict=True):
            along_axis = np.diff(np.eye(count), order, axis=0)
            differences = np.kron(differences, along_axis)
        # A mixed difference counts once for each order in which it can be taken.
        roughness += math.comb(3, orders[0]) * differences.T @ differences
    return roughness


def most_likely_weight(normal: Array, right: Array, roughness: Array) -> float:
    """Return the λ in the prior λ·roughness that maximises the evidence of a model with these normal equations."""
    from scipy.linalg import eigh

    # Both matrices are diagonal in one basis, so each λ costs only a sum.
    size = len(right)
    roughnesses, modes = eigh(roughness, normal + WEAK_PRIOR * np.eye(size))
    rank = np.linalg.matrix_rank(roughness, hermitian=True)
    # The first modes are the quadratics, whose roughness is only rounding.
    roughnesses = roughnesses.clip(0)
    roughnesses[: size - rank] = 0

    weights = np.geomspace(1e-3, 1e9, 241)
    precisions = 1 + np.outer(weights, roughnesses)
    by_mode = (right @ modes) ** 2 / precisions - np.log(precisions)
    # This is twice the logarithm of the evidence, but for a constant.
    evidence = by_mode.sum(axis=1) + rank * np.log(weights)

    # The top of a parabola moves smoothly with the data, so the steps do not flip between two neighbouring weights.
    best = int(evidence.argmax().clip(1, len(weights) - 2))
    curvature, slope, _ = np.polyfit([-1, 0, 1], evidence[best - 1 : best + 2], 2)
    top = np.clip(-slope / min(2 * curvature, -1e-300), -1, 1)
    ratio = weights[1] / weights[0]
    return float(weights[best] * ratio**top)


class _Solved(NamedTuple):
    """The fin at some `coefficients` of ln h: its `system`, its unknowns `u`, and its `temperatures` at the points."""

    coefficients: Array
    problem: Problem
    system: HeatSystem
    u: Array
    temperatures: Array


class _Forward:
    """The fin on one fixed mesh, for any coefficients of ln h. At `start` they give the case's uniform h."""

    def __init__(self, thermogram: Thermogram, key: str) -> None:
        self.thermogram = thermogram
        self.key = key
        start_h = thermogram.case.number(key)
        if not key.lower().endswith(".h") or not start_h:
            raise InputError(key, "a map is found for one h, which needs a number above 0 in the case to start from")
        # This h is said to vary in x and y, so that the mesh is of the whole fin and not of a symmetric part.
        uniform_h = Derived(lambda where: np.full(np.shape(where["x"]), start_h), frozenset("xy"))
        uniform = self.problem_with(uniform_h)
        cycle = adapt(replace(uniform, solver=Solver(order=ORDER)), MESH_TOLERANCE)
        mesh = cycle.reported.system.meshes[""]
        if mesh.is_solid or mesh.frame is not None or uniform.stream:
            raise InputError("--field", "needs a rod along x or a thin plate in x and y, and no air stream")

        nodes = mesh.nodes.reshape(-1, mesh.dim)
        self.grid = Grid.round(coordinates(nodes.T), mesh.dim, INTERVALS)
        longest_side = np.ptp(nodes, axis=0).max()
        # No cell is longer than two of the spline's intervals.
        self.meshes = {"": subdivided(mesh, 2 * longest_side / INTERVALS)}
        self.start = np.full(math.prod(self.grid.shape), math.log(start_h))

    def problem_with(self, h: Value) -> Problem:
        problem = self.thermogram.case.with_values({self.key: h}).problem()
        assert isinstance(problem, Problem), "a thermogram refuses an assembly"
        return problem

    def h_of(self, coefficients: Array) -> Value:
        log_h = Spline(coefficients.reshape(self.grid.shape), self.grid.spans)
        return derived(np.exp, log_h)

    def solve(self, coefficients: Array) -> _Solved:
        problem = self.problem_with(self.h_of(coefficients))
        system = HeatSystem(problem, self.meshes, ORDER)
        with np.errstate(all="ignore"):
            u, _ = steady_state(system)
        temperatures = self.thermogram.read(system, [State(u)])
        return _Solved(coefficients, problem, system, u, temperatures)

    def responses(self, solved: _Solved) -> Array:
        """Return the change of the temperature's unknowns with each coefficient, as a column for each."""
        system = solved.system
        body = system.bodies[""]
        table = self.key.split(".")[1].lower()
        loads = np.zeros((system.size, len(self.start)))
        for term in body.exposed:
            if term.law.has_h and str(term.name).lower() == table:
                loads += self._loads(term, solved)
        solve = factorise(system.jacobian(solved.u, 0.0), system.free)
        responses = np.zeros(loads.shape)
        responses[system.free] = -solve(loads[system.free])
        return responses[body.space.span]

    def _loads(self, term: FluxTerm, solved: _Solved) -> Array:
        """Return the derivative of a convection's residual by each coefficient.

        Its flux q is in proportion to h, so this is ∫ q·B·v dA for each spline B and each test function v.
        """
        from scipy.sparse import csr_array

        patch = term.patch
        # More h also brings a deposit's outside closer to the air.
        share: Numbers = 1.0
        if term.deposit:
            share = term.deposit.transmission(*term.state(solved.u, 0.0))
        heat = term.weight * share * term.flux(solved.u, 0.0) * patch.dx
        # These arrays are by cell, quadrature point and test function.
        tested_heat = heat[:, :, None] * patch.table[0]
        point_numbers = np.arange(patch.dx.size).reshape(*patch.dx.shape, 1)
        rows, columns = np.broadcast_arrays(patch.dofs[:, None], point_numbers)
        shape = (solved.system.size, patch.dx.size)
        by_point = csr_array((tested_heat.ravel(), (rows.ravel(), columns.ravel())), shape)
        return (by_point @ self.grid.values(patch.where)).toarray()


@dataclass(frozen=True)
class _LinearModel:
    """The fit, linearised about one map: (normal + prior)·d = right, for the departure d of ln h from its start.

    With the Jacobian J of the temperatures at the points, `normal` is JᵀJ/noise².
    """

    responses: Array
    normal: Array
    right: Array
    prior: Array

    def solve(self, right: Array) -> Array:
        return np.linalg.solve(self.normal + self.prior, right)


class _Inverse:
    """The Gauss-Newton steps towards the map. `solved` is the fin with the map so far."""

    def __init__(self, forward: _Forward, noise: float) -> None:
        thermogram = forward.thermogram
        self.forward = forward
        self.noise = noise
        self.measured = thermogram.temperatures
        self.roughness = roughness_of(forward.grid)
        self.solved = forward.solve(forward.start)
        self.sampling: csr_array = thermogram.sampling(self.solved.system.bodies[""].space)
        self.gram = self.sampling.T @ self.sampling / noise**2
        self.splines_at_points = forward.grid.values(coordinates(thermogram.positions.T))

    @property
    def departure(self) -> Array:
        return self.solved.coefficients - self.forward.start

    def _pull_of(self, misfits: Array, responses: Array) -> Array:
        """Return Jᵀ·misfits/noise², for misfits of the temperatures at the points."""
        return responses.T @ (self.sampling.T @ misfits) / self.noise**2

    def linearised(self) -> _LinearModel:
        responses = self.forward.responses(self.solved)
        normal = responses.T @ (self.gram @ responses)
        misfits = self.measured - self.solved.temperatures
        right = self._pull_of(misfits, responses) + normal @ self.departure
        weight = most_likely_weight(normal, right, self.roughness)
        prior = weight * self.roughness + WEAK_PRIOR * np.eye(len(right))
        return _LinearModel(responses, normal, right, prior)

    def _largest_change(self, step: Array) -> float:
        """Return the most that a step of the coefficients changes ln h at any point."""
        return abs(self.splines_at_points @ step).max()

    def advance(self, model: _LinearModel) -> float:
        """Take a step, halved until it lowers the cost. Return the most that it changes ln h."""

        def cost(departure: Array, temperatures: Array) -> float:
            misfit = ((self.measured - temperatures) ** 2).sum() / self.noise**2
            return float(misfit + departure @ model.prior @ departure)

        departure = self.departure
        step = model.solve(model.right) - departure
        # Far from the answer the linear model overshoots, so no step changes h by more than a factor of e.
        step /= max(1.0, self._largest_change(step))
        present_cost = cost(departure, self.solved.temperatures)
        trial = self.forward.solve(self.solved.coefficients + step)
        while cost(departure + step, trial.temperatures) > present_cost:
            step /= 2
            if self._largest_change(step) < CONVERGED:
                # So small a step needs no solve of its own.
                trial = trial._replace(coefficients=self.solved.coefficients + step)
                break
            trial = self.forward.solve(self.solved.coefficients + step)
        self.solved = trial
        return self._largest_change(step)

    def variance(self, model: _LinearModel, uncertain_inputs: Mapping[str, float | str]) -> Array:
        """Return the variance of ln h at the points: from the noise, the smoothing, and the inputs that are fixed."""
        splines = self.splines_at_points
        # The smoothing is a bias wherever h is sharper than is usual on this fin. A far rougher map has little of it,
        # so that map's distance from this one adds to its own spread.
        weak_prior = WEAK_PRIOR * np.eye(len(model.right))
        rough_covariance = np.linalg.inv(model.normal + ROUGHER * model.prior + weak_prior)
        batches = []
        for start in range(0, len(self.measured), POINTS_PER_BATCH):
            rows = splines[start : start + POINTS_PER_BATCH]
            batches.append(np.asarray(rows.multiply(rows @ rough_covariance).sum(axis=1)))
        variance = np.concatenate(batches)
        bias = splines @ (rough_covariance @ model.right - model.solve(model.right))
        variance += bias**2

        at_the_map = copy.copy(self.forward.thermogram)
        h = self.forward.h_of(self.solved.coefficients)
        at_the_map.case = at_the_map.case.with_values({self.forward.key: h})
        for key, deviation in uncertain_inputs.items():
            shift = at_the_map.shift_by({}, key, deviation)
            move = model.solve(self._pull_of(shift, model.responses))
            variance += (splines @ move) ** 2
        return variance


def fit_map(
    thermogram: Thermogram,
    key: str,
    noise: float,
    uncertain_inputs: Mapping[str, float | str],
    progress: Progress | None,
) -> MapFit:
    """Find the map of the h under `key`, from a thermogram whose `noise` is a standard deviation in K.

    `uncertain_inputs` has the standard deviations of other keys, which add to the map's standard error.
    """
    warn(input_warnings(thermogram.case.problem()))
    inverse = _Inverse(_Forward(thermogram, key), noise)
    remarks = []
    for number in range(1, MOST_STEPS + 1):
        if progress:
            progress(f"Fitting the map of h, step {number}", 0.0)
        model = inverse.linearised()
        change = inverse.advance(model)
        if change < CONVERGED:
            break
    else:
        remarks.append(f"The map has not settled after {MOST_STEPS} steps.")

    solved = inverse.solved
    h = np.exp(inverse.splines_at_points @ solved.coefficients)
    standard_error = h * np.sqrt(inverse.variance(model, uncertain_inputs))
    balance = heat_balance(solved.system, State(solved.u))
    warn(solution_warnings(DiscreteSolution(solved.system, [balance], None)))
    body = solved.system.bodies[""]
    maps = Maps(thermogram.positions, thermogram.temperatures, solved.temperatures, body.mesh, body.problem.fin)
    return MapFit(key, h, standard_error, noise, solved.problem, remarks, maps)
