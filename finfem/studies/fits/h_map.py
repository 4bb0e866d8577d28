"""The map of h that a thermogram shows.

ln h is a cubic spline on a grid, fitted by Gauss-Newton steps. A fin smooths whatever h does, so the noise alone
would decide the fine detail, and a penalty on the spline's third differences holds that back. Its weight is the one
under which the thermogram is most likely, given its noise (MacKay's evidence), so the user has none to choose.
"""

import copy
import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError, warn
from finfem.fem.solvers.linear import factorise
from finfem.fem.system import State
from finfem.heat.discrete import DiscreteSolution
from finfem.heat.estimation.cycle import adapt
from finfem.heat.outputs.heat_balance import heat_balance
from finfem.heat.outputs.warnings import solution_warnings
from finfem.heat.steady import steady_state
from finfem.heat.system import HeatSystem
from finfem.meshing.cells.refine import subdivided
from finfem.model.assembly import AnyProblem
from finfem.model.checks.advice import input_warnings
from finfem.model.inputs.splines import Grid, Spline
from finfem.model.inputs.values import Derived, Value, coordinates, derived
from finfem.model.problem import Problem
from finfem.model.settings import Solver
from finfem.results import Progress
from finfem.studies.fits.fit import MapFit
from finfem.studies.fits.thermogram import Thermogram
from finfem.view.thermograms import Maps

INTERVALS = 16
"""The spline has so many along the fin's longest side. A camera's noise hides finer detail than that."""
MOST_STEPS = 30
CONVERGED = 1e-3
"""The change of ln h, far below what noise leaves of it."""
ROUGHER = 0.05
"""The share of the penalty that the map for the standard errors has. The tests check their coverage by simulation."""
WEAK_PRIOR = 1e-2
"""One over the variance of each coefficient. It only keeps the equations regular where no point says anything."""


def roughness_of(grid: Grid) -> Array:
    """The matrix of the sum of the squared third differences, mixed ones too. A quadratic has none."""
    total = np.zeros((math.prod(grid.shape),) * 2)
    for orders in itertools.product(range(4), repeat=len(grid.shape)):
        if sum(orders) == 3:
            factors = (np.diff(np.eye(count), order, axis=0) for count, order in zip(grid.shape, orders, strict=True))
            differences = np.kron(next(factors), next(factors, np.ones((1, 1))))
            total += math.comb(3, orders[0]) * differences.T @ differences
    return total


def most_likely_weight(normal: Array, right: Array, roughness: Array) -> float:
    """The λ that maximises the evidence of a linear model with these normal equations, under the prior λ·roughness."""
    from scipy.linalg import eigh

    # Both matrices are diagonal in one basis, so each λ costs only a sum.
    roughnesses, modes = eigh(roughness, normal + WEAK_PRIOR * np.eye(len(right)))
    rank = np.linalg.matrix_rank(roughness, hermitian=True)
    weights = np.geomspace(1e-3, 1e9, 241)
    precisions = 1 + np.outer(weights, np.where(np.arange(len(right)) < len(right) - rank, 0, roughnesses.clip(0)))
    evidence = ((right @ modes) ** 2 / precisions - np.log(precisions)).sum(axis=1) + rank * np.log(weights)
    # The top of a parabola moves smoothly with the data, so the steps do not flip between two neighbouring weights.
    best = int(evidence.argmax().clip(1, len(weights) - 2))
    curve, slope, _ = np.polyfit([-1, 0, 1], evidence[best - 1 : best + 2], 2)
    return float(weights[best] * (weights[1] / weights[0]) ** np.clip(-slope / min(2 * curve, -1e-300), -1, 1))


class _Forward:
    """The fin on one fixed mesh, for any coefficients of ln h."""

    def __init__(self, thermogram: Thermogram, key: str) -> None:
        self.thermogram, self.key = thermogram, key
        start = thermogram.case.number(key)
        if not key.lower().endswith(".h") or not start:
            raise InputError(key, "a map is found for one h, which needs a number above 0 in the case to start from")
        uniform = self.problem_with(Derived(lambda where: start + 0 * where["x"], frozenset("xy")))
        cycle = adapt(replace(uniform, solver=Solver(order=4)), 1e-4)
        mesh = cycle.reported.system.meshes[""]
        if mesh.is_solid or mesh.frame is not None or uniform.by_body[""].stream:
            raise InputError("--field", "needs a rod along x or a thin plate in x and y, and no air stream")
        corners = mesh.nodes.reshape(-1, mesh.dim)
        self.spline = Grid.round(coordinates(corners.T), mesh.dim, INTERVALS)
        self.meshes = {"": subdivided(mesh, 2 * np.ptp(corners, axis=0).max() / INTERVALS)}
        self.start = np.full(math.prod(self.spline.shape), math.log(start))

    def problem_with(self, h: Value) -> AnyProblem:
        return self.thermogram.case.with_values({self.key: h}).problem()

    def h_of(self, coefficients: Array) -> Value:
        return derived(np.exp, Spline(coefficients.reshape(self.spline.shape), self.spline.spans))

    def solve(self, coefficients: Array) -> tuple[HeatSystem, Array, Array]:
        """The system, its unknowns, and the temperatures at the points."""
        system = HeatSystem(self.problem_with(self.h_of(coefficients)), self.meshes, 4)
        with np.errstate(all="ignore"):
            u, _ = steady_state(system)
        return system, u, self.thermogram.read(system, [State(u)])

    def responses(self, system: HeatSystem, u: Array) -> Array:
        """The change of the unknowns with each coefficient. Convection's flux is in proportion to h."""
        from scipy.sparse import csr_array

        body, table = system.bodies[""], self.key.split(".")[1].lower()
        loads = np.zeros((system.size, len(self.start)))
        for term in body.exposed:
            if term.law.has_h and str(term.name).lower() == table:
                patch = term.patch
                # More h also brings a deposit's outside closer to the air.
                share = term.deposit.transmission(*term.state(u, 0.0)) if term.deposit else 1.0
                heat = (term.weight * share * term.flux(u, 0.0) * patch.dx)[:, :, None] * patch.table[0]
                points = np.arange(patch.dx.size).reshape(*patch.dx.shape, 1)
                rows, columns = (index.ravel() for index in np.broadcast_arrays(patch.dofs[:, None], points))
                by_point = csr_array((heat.ravel(), (rows, columns)), (system.size, patch.dx.size))
                loads += (by_point @ self.spline.values(patch.where)).toarray()
        responses = np.zeros(loads.shape)
        responses[system.free] = -factorise(system.jacobian(u, 0.0), system.free)(loads[system.free])
        return responses[body.space.span]


def fit_map(
    thermogram: Thermogram, key: str, noise: float, fixed: Mapping[str, float | str], progress: Progress | None
) -> MapFit:
    warn(input_warnings(thermogram.case.problem()))
    forward, measured = _Forward(thermogram, key), thermogram.temperatures
    roughness, coefficients = roughness_of(forward.spline), forward.start
    system, u, fitted = forward.solve(coefficients)
    sampling = thermogram.sampling(system.bodies[""].space)
    at_points = forward.spline.values(coordinates(thermogram.positions.T))
    gram, remarks = sampling.T @ sampling / noise**2, []

    for number in range(1, MOST_STEPS + 1):
        if progress:
            progress(f"Fitting the map of h, step {number}", 0.0)
        responses, departure = forward.responses(system, u), coefficients - forward.start
        normal = responses.T @ (gram @ responses)
        right = responses.T @ (sampling.T @ (measured - fitted)) / noise**2 + normal @ departure
        prior = most_likely_weight(normal, right, roughness) * roughness + WEAK_PRIOR * np.eye(len(right))
        step = np.linalg.solve(normal + prior, right) - departure

        def cost(change: Array, temperatures: Array, prior: Array = prior) -> float:
            return float(((measured - temperatures) ** 2).sum() / noise**2 + change @ prior @ change)

        # Far from the answer the linear model overshoots, so no step changes h by more than a factor of e.
        step /= max(1.0, abs(at_points @ step).max())
        while cost(departure + step, (trial := forward.solve(coefficients + step))[2]) > cost(departure, fitted):
            step /= 2
            if abs(at_points @ step).max() < CONVERGED:
                break
        coefficients, (system, u, fitted) = coefficients + step, trial
        if abs(at_points @ step).max() < CONVERGED:
            break
    else:
        remarks.append(f"The map has not settled after {MOST_STEPS} steps.")

    # The smoothing is a bias wherever h is sharper than is usual on this fin. A far rougher map has little of it, so
    # that map's distance from this one adds to its own spread.
    rough = np.linalg.inv(normal + ROUGHER * prior + WEAK_PRIOR * np.eye(len(right)))
    batches = (at_points[start : start + 5000] for start in range(0, len(measured), 5000))
    variance = np.concatenate([np.asarray(rows.multiply(rows @ rough).sum(axis=1)) for rows in batches])
    variance += (at_points @ (rough @ right - np.linalg.solve(normal + prior, right))) ** 2
    at_the_map = copy.copy(thermogram)
    at_the_map.case = thermogram.case.with_values({key: forward.h_of(coefficients)})
    for name, deviation in fixed.items():
        shift = responses.T @ (sampling.T @ at_the_map.shift_by({}, name, deviation)) / noise**2
        variance += (at_points @ np.linalg.solve(normal + prior, shift)) ** 2
    spread = np.sqrt(variance)
    h = np.exp(at_points @ coefficients)
    warn(solution_warnings(DiscreteSolution(system, [heat_balance(system, State(u))], None)))
    maps = Maps(thermogram.positions, measured, fitted, system.bodies[""].mesh, system.bodies[""].problem.fin)
    return MapFit(key, h, h * spread, noise, cast(Problem, system.problem), remarks, maps)
