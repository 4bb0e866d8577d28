"""Fields that pass between finfem and the user: integrals of one's own, and the results of a field from elsewhere.

Both set the problem up again on the whole fin, because a user's integrand or field need not be symmetric.
"""

from dataclasses import replace

import numpy as np

from finfem.errors import InputError
from finfem.fem.scale import Scale
from finfem.fem.system import State
from finfem.heat.body import DiscreteBody
from finfem.heat.outputs.heat_balance import heat_balance
from finfem.heat.outputs.probes import locate_probes
from finfem.heat.outputs.results import results_at
from finfem.heat.system import HeatSystem
from finfem.meshing.cells.field import Field
from finfem.model.bounds import temperature_bounds
from finfem.model.conditions import WeakForm
from finfem.model.problem import Problem
from finfem.results import Results, ResultSeries

UNBALANCED = 1e-3
"""A field that leaves more than this share of the largest heat rate in the equations solves another problem."""


def integral(problem: Problem, results: Results, body_name: str, form: WeakForm) -> float:
    further = (results.bodies[body_name] if results.bodies else results).own_fields.values()
    fields = [field.unfolded for field in (results.temperature_fields[body_name], *further)]
    bare = replace(problem, surfaces={}, tube_side=None, time=None)
    body = DiscreteBody(bare, fields[0].mesh, fields[0].order, 0, Scale(0.0, 0.0, np.inf))
    u = np.concatenate([field.values for field in fields])
    return problem.fin.copies * float(sum(term.heat(u, results.time or 0.0).sum() for term in body.terms_of(form, "T")))


def results_of_field(problem: Problem, field: Field) -> ResultSeries:
    """Return the results with no error estimate."""
    meshes = {"": field.mesh}
    system = HeatSystem(problem, meshes, field.order, Scale(temperature_bounds(problem)[0], 0.0, np.inf))
    if system.size != len(field.values) or problem.time:
        raise InputError("problem", "must be steady, with no air stream, contact between regions or further field")
    u = field.values - system.scale.reference
    balance = heat_balance(system, State(u))
    with np.errstate(all="ignore"):
        results = results_at(system, balance, locate_probes(problem, meshes), np.nan, np.nan)
    largest = max(map(abs, balance.heat_rate.values()), default=0.0)
    misses_base = not np.allclose(system.with_prescribed(u, 0.0), u, 0, UNBALANCED * np.ptp(u) + 1e-9)
    if misses_base or abs(system.residual(u, 0.0)[system.free]).sum() > UNBALANCED * largest + 1e-12:
        doubt = "the field does not solve this problem's equations, so the heat through its base is not right"
        return ResultSeries([results], [f"{doubt}. Add any term of your own to the problem as a WeakForm"])
    return ResultSeries([results])
