"""The results of a field that the user has solved for elsewhere."""

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.fem.scale import Scale
from finfem.fem.system import State
from finfem.heat.balance import HeatBalance
from finfem.heat.outputs.heat_balance import heat_balance
from finfem.heat.outputs.probes import locate_probes
from finfem.heat.results.catalogue import Catalogue
from finfem.heat.system import HeatSystem
from finfem.meshing.cells.field import Field
from finfem.model.bounds import temperature_bounds
from finfem.model.problem import Problem
from finfem.results import ResultSeries

UNBALANCED = 1e-3
"""A field that leaves more than this share of the largest heat rate in the equations solves another problem."""


def results_of_field(problem: Problem, field: Field) -> ResultSeries:
    """Return the results of a field on the whole fin, with no error estimate."""
    meshes = {"": field.mesh}
    reference, _, _ = temperature_bounds(problem)
    system = HeatSystem(problem, meshes, field.order, Scale(reference, 0.0, np.inf))
    if system.size != len(field.values) or problem.time:
        raise InputError("problem", "must be steady, with no air stream, contact between regions or further field")
    u = field.values - reference
    balance = heat_balance(system, State(u))
    catalogue = Catalogue(system, locate_probes(problem, meshes))
    with np.errstate(all="ignore"):
        results = catalogue.front(catalogue.at(balance))
    if _solves_the_equations(system, u, balance):
        return ResultSeries([results])
    doubt = "the field does not solve this problem's equations, so the heat through its base is not right"
    return ResultSeries([results], [f"{doubt}. Add any term of your own to the problem as a WeakForm"])


def _solves_the_equations(system: HeatSystem, u: Array, balance: HeatBalance) -> bool:
    meets_the_base = np.allclose(system.with_prescribed(u, 0.0), u, 0, UNBALANCED * np.ptp(u) + 1e-9)
    largest = max((abs(rate) for rate in balance.heat_rate.values()), default=0.0)
    left_over = abs(system.residual(u, 0.0)[system.free]).sum()
    return meets_the_base and not left_over > UNBALANCED * largest + 1e-12
