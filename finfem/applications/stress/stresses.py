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
    state: State
    deformation: Deformation
    greatest: Greatest


class Stressed:
    """The stresses of a body's states, each of which is solved for once."""

    def __init__(self, system: HeatSystem, gauge: Gauge | None = None, corners: Corners | None = None) -> None:
        self.body = body = ElasticBody(system.bodies[""])
        if body.space.size > limits.UNKNOWNS[body.mesh.dim]:
            raise InputError("stress", f"would take {body.space.size:,} unknowns; loosen solver.tolerance")
        if gauge is None:
            corners = corners or corners_of(body.supports, _substances(body))
            probes = locate_probes(system.problem, system.meshes).get(
                "", (np.arange(0), np.zeros((0, body.mesh.dim + 1)))
            )
            gauge = Gauge(body.mesh, corners.on(body.mesh) if corners else None, probes)
        self.gauge, self.moments = gauge, dict[float, Moment]()

    def at(self, state: State) -> Moment:
        if state.t not in self.moments:
            deformation = self.body.deformation(state)
            self.moments[state.t] = Moment(state, deformation, self.gauge.greatest(deformation))
        return self.moments[state.t]

    def seek_the_peak(self, course: Sequence[State]) -> None:
        """Look along a run's course, and then ever closer round the greatest stress."""
        times, stride = np.array([state.t for state in course]), len(course) // FIRST_LOOK + 1
        for i in {*range(0, len(course), stride), *(2 ** np.arange(stride.bit_length())).tolist()}:
            self.at(course[min(i, len(course) - 1)])
        while True:
            best = int(abs(times - self.peak(math.inf).state.t).argmin())
            stride, peak = (stride + 1) // 2, self.peak(math.inf)
            for i in (max(best - stride, 0), min(best + stride, len(course) - 1)):
                self.at(course[i])
            if stride == 1 and self.peak(math.inf) is peak:
                return

    def peak(self, up_to: float) -> Moment:
        return max((own for t, own in self.moments.items() if t <= up_to), key=lambda own: own.greatest.value)

    def missed_between(self) -> float:
        """Return the Pa by which the true peak may lie above the greatest value, by a parabola through three."""
        times, values = self.course
        if not 0 < (i := int(values.argmax())) < len(times) - 1:
            return 0.0
        curvature, slope, _ = np.polyfit(times[i - 1 : i + 2] - times[i], values[i - 1 : i + 2], 2)
        return float(slope**2 / (4 * abs(curvature) + 1e-300))

    @property
    def course(self) -> Array:
        """The times that have been solved for, and the greatest stress at each."""
        return np.transpose(sorted((t, own.greatest.value) for t, own in self.moments.items()))

    def added_to(self, results: Results, state: State, error: float = 0.0, displacement_error: float = 0.0) -> Results:
        mesh, space, moment = self.body.mesh, self.body.heat.space, self.at(state)
        displacement, stress, greatest = moment.deformation.displacement, moment.deformation.stress, moment.greatest
        where = mesh.where(greatest.point)
        point = [float(where[axis]) for axis in "xyz"[: 3 if mesh.is_solid or mesh.frame is not None else 2]]
        farthest = greatest_displacement(self.body, moment.deformation)
        probes = dict(zip(results.probes, von_mises(self.gauge.at_probes(moment.deformation)).tolist(), strict=True))
        stresses = Stresses(
            greatest.value, error, point, farthest, probes, greatest.linearised, displacement_error=displacement_error
        )
        if self.body.heat.problem.time:
            peak = self.peak(state.t)
            stresses = replace(stresses, peak_von_mises=peak.greatest.value, peak_time=peak.state.t)
        # The stress jumps from cell to cell, so each has nodes of its own.
        apart = np.arange(stress[0].size).reshape(stress[0].shape)
        components = [Field(mesh, moment.deformation.order, apart, own.ravel()) for own in stress]
        fields = StressFields([space.field(own) for own in displacement.T], components)
        return replace(results, stress=stresses, stress_fields=fields)


def _substances(body: ElasticBody) -> Array:
    """Return a number for each cell, which regions share if they are elastically alike."""
    numbers, known = np.zeros(len(body.mesh.cells), dtype=int), dict[str, int]()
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
    return [stressed.added_to(own, state) for own, state in zip(results, states, strict=True)]
