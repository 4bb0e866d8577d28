"""The rise of each heated surface or junction after a watt is switched on in another."""

from typing import NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.errors import SolverError
from finfem.fem.solvers.linear import Solve
from finfem.fem.solvers.modal import reduced
from finfem.fem.spaces.assembly import Matrix, gather_vector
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
    """Return the impedances for small changes about the steady state. A source is a device or a heated table.

    The modes are sought until the response is within `tolerance` of the greatest resistance.
    """
    u, solve = steady_state(system)
    means, loads, powers = _sources(system, sources, u)
    stiffness = system.jacobian(u, 0.0)
    mass = system.mass(u)
    if system.nonlinear:
        solve = system.solver(stiffness)
    steady = _responses(system, solve, loads)
    if times is None:
        times = _telling_times(system, solve, mass, steady)

    # Each shift resolves about four decades, so the times are taken in bands.
    in_time = []
    for band in np.array_split(times, round(np.log10(times[-1] / times[0]) / 3)):
        shift = 4 / np.sqrt(band[0] * band[-1])
        shifted = system.solver(stiffness + shift * mass)
        lifts = _responses(system, shifted, loads)
        allowed = tolerance * abs(steady).max() / abs(lifts).max()
        modes = reduced(shifted, mass, system.free, shift, lifts, (band[0], band[-1]), min(allowed, 1e-3))
        if modes is None:
            raise SolverError("the response in time does not settle on few enough modes")
        of_the_modes = (modes.after_a_step(band) @ (modes.shapes @ means.T)).real
        in_time.append((of_the_modes + (lifts @ means.T)[:, None]).transpose(2, 0, 1))
    temperatures = means @ u + system.scale.reference
    return Impedances(powers, temperatures, means @ steady.T, times, np.concatenate(in_time, axis=2))


def _sources(system: HeatSystem, names: list[str], u: Array) -> tuple[Array, Array, Array]:
    """Return a row for each source: the weights of its temperature, the load of one watt in it, and its own watts."""
    body = system.bodies[""]
    junctions = {side.name: side.tracked for side in body.sides if len(side.tracked)}
    means = np.zeros((len(names), system.size))
    loads = np.zeros(means.shape)
    powers = np.zeros(len(names))
    copies = body.mesh.copies * body.problem.fin.copies
    for i, name in enumerate(names):
        if name in junctions:
            means[i, junctions[name]] = 1.0
            loads[i] = means[i]
            powers[i] = evaluate(body.problem.devices[name].power, ORIGIN)
        else:
            means[i], loads[i], power = _heated_surface(system, name, u)
            powers[i] = copies * power
    return means, loads / copies, powers


def _responses(system: HeatSystem, solve: Solve, loads: Array) -> Array:
    responses = np.zeros(loads.shape)
    responses[:, system.free] = solve(loads[:, system.free].T).T
    return responses


def _telling_times(system: HeatSystem, solve: Solve, mass: Matrix, steady: Array) -> Array:
    """Return times from before the quickest response until the slowest has ended. Inverse iteration finds that."""
    mode = steady.sum(axis=0)
    for _ in range(3):
        mode[system.free] = solve((mass @ (mode / abs(mode).max()))[system.free])
    slowest = float(abs(mode).max())
    devices = system.bodies[""].problem.devices.values()
    packages = [min(device.foster.tau) / 3 for device in devices if device.foster]
    first = min([slowest * 10.0**-DECADES, *packages])
    last = 12 * slowest
    return np.geomspace(first, last, round(PER_DECADE * np.log10(last / first)))
