"""The rise of each heated surface or junction after a watt is switched on in another."""

from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.errors import SolverError
from finfem.fem.solvers.modal import reduced
from finfem.fem.spaces.assembly import gather_vector
from finfem.heat.steady import steady_state
from finfem.heat.system import HeatSystem
from finfem.heat.terms.flux import FluxTerm
from finfem.model.conditions import HeatFlux
from finfem.model.inputs.values import ORIGIN, evaluate

DECADES = 6
"""The response is followed from so many decades before the slowest time constant, or from a package's own."""
PER_DECADE = 12
CANCELLED = 1e-6
"""A flux whose sum is less than this share of its parts has no pattern that could carry a watt."""


class Impedances(NamedTuple):
    """The steady `temperatures` at the sources' `powers`, and from them the `resistance` and Z at the `times`.

    Z has the shape (to, from, time).
    """

    powers: Array
    temperatures: Array
    resistance: Array
    times: Array
    in_time: Array


def _heated_surface(system: HeatSystem, name: str, u: Array) -> tuple[Array, Array, float]:
    """Return the weights of a heated table's mean temperature, the load of one watt in it, and its own watts.

    The table may cool its surface too, which is no part of the source. A flux that is uneven keeps its pattern.
    """
    losses = (term for term in system.bodies[""].losses if isinstance(term, FluxTerm))
    heating = [term for term in losses if term.name == name and isinstance(term.law, HeatFlux)]
    areas = gather_vector(((term.patch.dofs, term.patch.moments(term.weight)) for term in heating), system.size)
    load = -gather_vector((part for term in heating for part in term.residual(u, 0.0)), system.size)
    mean = areas / areas.sum()
    power = float(load.sum())
    if abs(power) <= CANCELLED * abs(load).sum():
        return mean, mean, power
    return mean, load / power, power


def impedances(system: HeatSystem, sources: list[str], tolerance: float, times: Array | None = None) -> Impedances:
    """Return them for small changes about the steady state. A source is a device or a heated table.

    The modes are sought until the response is within `tolerance` of the greatest resistance.
    """
    body, (u, solve), free = system.bodies[""], steady_state(system), system.free
    junctions = {side.name: side.tracked for side in body.sides if len(side.tracked)}
    means = np.zeros((len(sources), system.size))
    loads = np.zeros(means.shape)
    powers = np.zeros(len(sources))
    copies = body.mesh.copies * body.problem.fin.copies
    for i, name in enumerate(sources):
        if name in junctions:
            means[i, junctions[name]] = 1.0
            loads[i] = means[i]
            powers[i] = evaluate(body.problem.devices[name].power, ORIGIN)
        else:
            means[i], loads[i], power = _heated_surface(system, name, u)
            powers[i] = copies * power
    loads /= copies
    steady, stiffness, mass = np.zeros(loads.shape), system.jacobian(u, 0.0), system.mass(u)
    solve = system.solver(stiffness) if system.nonlinear else solve
    steady[:, free] = solve(loads[:, free].T).T
    if times is None:
        # Inverse iteration gives the slowest time constant.
        mode, slowest = steady.sum(axis=0), 0.0
        for _ in range(3):
            mode[free] = solve((mass @ (mode / abs(mode).max()))[free])
            slowest = float(abs(mode).max())
        packages = [min(own.foster.tau) / 3 for own in body.problem.devices.values() if own.foster]
        first, last = min(slowest * 10.0**-DECADES, *packages, np.inf), 12 * slowest
        times = np.geomspace(first, last, round(PER_DECADE * np.log10(last / first)))
    # Each shift resolves about four decades, so the times are taken in bands.
    in_time = []
    for band in np.array_split(times, round(np.log10(times[-1] / times[0]) / 3)):
        shift, lifts = 4 / np.sqrt(band[0] * band[-1]), np.zeros(loads.shape)
        shifted = system.solver(stiffness + shift * mass)
        lifts[:, free] = shifted(loads[:, free].T).T
        allowed = tolerance * abs(steady).max() / abs(lifts).max()
        if (modes := reduced(shifted, mass, free, shift, lifts, (band[0], band[-1]), min(allowed, 1e-3))) is None:
            raise SolverError("the response in time does not settle on few enough modes")
        in_time.append(
            ((modes.after_a_step(band) @ (modes.shapes @ means.T)).real + (lifts @ means.T)[:, None]).transpose(2, 0, 1)
        )
    temperatures = means @ u + system.scale.reference
    return Impedances(powers, temperatures, means @ steady.T, times, np.concatenate(in_time, axis=2))
