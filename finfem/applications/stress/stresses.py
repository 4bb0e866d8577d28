"""The stresses of one solved system: at each of its states, at their peak in time, and as results."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from finfem.applications.stress.body import Deformation, ElasticBody
from finfem.applications.stress.corners import Corners, corners_of
from finfem.applications.stress.displacement import greatest_displacement
from finfem.applications.stress.greatest import Gauge, Greatest
from finfem.arrays import Array
from finfem.errors import InputError
from finfem.fem.adaptivity.estimate import TINY
from finfem.fem.system import State
from finfem.heat.outputs.probes import locate_probes
from finfem.heat.system import HeatSystem
from finfem.heat.transient import run
from finfem.meshing.cells.field import Field
from finfem.meshing.cells.tensors import von_mises
from finfem.model import limits
from finfem.model.properties.materials import ELASTIC
from finfem.results import Results, Stresses, StressFields

FIRST_LOOK = 16
"""The peak is first sought at about so many times of a run's course, beside its outputs."""
PEAK_STEPS = 1e-6
"""The tolerance of a run whose peak is to be differentiated."""


@dataclass(frozen=True, eq=False)
class Moment:
    """A state of the temperature, the deformation that it causes, and the greatest stress in that."""

    state: State
    deformation: Deformation
    greatest: Greatest


class Stressed:
    """The stresses of a body's states, each of which is solved for once.

    A system on the same mesh may lend its `gauge`, and one on a coarser mesh its `corners`.
    """

    def __init__(self, system: HeatSystem, gauge: Gauge | None = None, corners: Corners | None = None) -> None:
        self.body = ElasticBody(system.bodies[""])
        unknowns = self.body.space.size
        if unknowns > limits.UNKNOWNS[self.body.mesh.dim]:
            raise InputError("stress", f"would take {unknowns:,} unknowns; loosen solver.tolerance")
        self.gauge = gauge or _gauge(system, self.body, corners)
        self.moments: dict[float, Moment] = {}

    def at(self, state: State) -> Moment:
        if state.t not in self.moments:
            deformation = self.body.deformation(state)
            self.moments[state.t] = Moment(state, deformation, self.gauge.greatest(deformation))
        return self.moments[state.t]

    def seek_the_peak(self, course: Sequence[State]) -> None:
        """Look along a run's course, and then ever closer round the greatest stress."""
        times = np.array([state.t for state in course])
        last = len(course) - 1
        stride = len(course) // FIRST_LOOK + 1
        evenly = range(0, len(course), stride)
        early = [2**power for power in range(stride.bit_length())]
        for index in {*evenly, *early}:
            self.at(course[min(index, last)])

        while True:
            peak = self.peak()
            nearest = int(abs(times - peak.state.t).argmin())
            stride = (stride + 1) // 2
            self.at(course[max(nearest - stride, 0)])
            self.at(course[min(nearest + stride, last)])
            if stride == 1 and self.peak() is peak:
                return

    def peak(self, up_to: float = math.inf) -> Moment:
        """Return the moment of the greatest stress, among those that have been solved for up to a time."""
        moments = (moment for t, moment in self.moments.items() if t <= up_to)
        return max(moments, key=lambda moment: moment.greatest.value)

    def missed_between(self) -> float:
        """Return the Pa by which the true peak may lie above the greatest value, by a parabola through three."""
        times, values = self.course
        highest = int(values.argmax())
        if highest in (0, len(times) - 1):
            return 0.0
        three = slice(highest - 1, highest + 2)
        curvature, slope, _ = np.polyfit(times[three] - times[highest], values[three], 2)
        return float(slope**2 / (4 * abs(curvature) + TINY))

    @property
    def course(self) -> Array:
        """The times that have been solved for, and the greatest stress at each."""
        times = sorted(self.moments)
        values = [self.moments[t].greatest.value for t in times]
        return np.array([times, values])

    def added_to(self, results: Results, state: State, error: float = 0.0, displacement_error: float = 0.0) -> Results:
        """Return the `results` of a state with its stresses. The errors are in Pa and in m."""
        moment = self.at(state)
        at_probes = von_mises(self.gauge.at_probes(moment.deformation))
        stresses = Stresses(
            max_von_mises=moment.greatest.value,
            error=error,
            at=self._in_the_users_coordinates(moment.greatest.point),
            max_displacement=greatest_displacement(self.body, moment.deformation),
            probes=dict(zip(results.probes, at_probes.tolist(), strict=True)),
            linearised=moment.greatest.linearised,
            displacement_error=displacement_error,
        )
        if self.body.heat.problem.time:
            peak = self.peak(state.t)
            stresses = replace(stresses, peak_von_mises=peak.greatest.value, peak_time=peak.state.t)
        return replace(results, stress=stresses, stress_fields=self._fields(moment.deformation))

    def _in_the_users_coordinates(self, point: Array) -> list[float]:
        mesh = self.body.mesh
        where = mesh.where(point)
        is_in_space = mesh.is_solid or mesh.frame is not None
        axes = "xyz" if is_in_space else "xy"
        return [float(where[axis]) for axis in axes]

    def _fields(self, deformation: Deformation) -> StressFields:
        displacement = [self.body.heat.space.field(component) for component in deformation.displacement.T]
        # The stress jumps from cell to cell, so each has nodes of its own.
        _, cells, nodes = deformation.stress.shape
        dofs = np.arange(cells * nodes).reshape(cells, nodes)
        stress = [Field(self.body.mesh, deformation.order, dofs, component.ravel()) for component in deformation.stress]
        return StressFields(displacement, stress)


def _gauge(system: HeatSystem, body: ElasticBody, corners: Corners | None) -> Gauge:
    mesh = body.mesh
    corners = corners or corners_of(body.supports, _substances(body))
    no_probes = (np.arange(0), np.zeros((0, mesh.dim + 1)))
    probes = locate_probes(system.problem, system.meshes).get("", no_probes)
    lines = corners.on(mesh) if corners else None
    return Gauge(mesh, lines, probes)


def _substances(body: ElasticBody) -> Array:
    """Return a number for each cell, which regions share if they are elastically alike."""
    numbers = np.zeros(len(body.mesh.cells), dtype=int)
    known: dict[str, int] = {}
    for part in body.parts:
        properties = [part.material.value_of(key) for key in (*ELASTIC, "expansion_from")]
        numbers[part.patch.cells] = known.setdefault(repr(properties), len(known))
    return numbers


def with_stresses(
    system: HeatSystem, states: Sequence[State], results: Sequence[Results], peaks: bool
) -> list[Results]:
    """Add the stresses to the results of some states, with no error estimate. `peaks` are sought between them too."""
    stressed = Stressed(system)
    if peaks and system.problem.time:
        stressed.seek_the_peak(run(system, PEAK_STEPS).course)
    return [stressed.added_to(of_heat, state) for of_heat, state in zip(results, states, strict=True)]
