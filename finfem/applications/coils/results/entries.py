"""What a whole coil reports otherwise than one fin does, since its unknowns are those of macro-elements in copies."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from finfem.applications.coils.whole.repeated import RepeatedSpace
from finfem.arrays import Array
from finfem.heat.results.condensation import air_of, in_moist_air
from finfem.heat.results.of_a_body import Probe
from finfem.heat.results.result import Entry, Known, Note, Snapshot
from finfem.heat.system import HeatSystem
from finfem.heat.terms.flux import FluxTerm
from finfem.meshing.cells.field import Field


class ProbeOnTheMeanFin(Probe):
    """The mean over all fins of the temperature at one point of the strip."""

    def by_the_unknowns(self, weights: Array) -> Array:
        space = self.scalar.body.space
        assert isinstance(space, RepeatedSpace)
        in_each_copy = np.outer(space.shares, space.macro.to_fine.T @ weights)
        return np.bincount(space.numbers.ravel(), in_each_copy.ravel(), space.size)


def entries(system: HeatSystem, known: Known) -> Iterator[Entry]:
    body = system.bodies[""]
    space = body.space
    if not isinstance(space, RepeatedSpace):
        return
    reference = system.scale.reference
    yield Note("lane_temperatures", lambda solution: space.by_lane(solution.state.u[space.span]) + reference)
    for probe in [result for result in known.values() if isinstance(result, Probe)]:
        yield ProbeOnTheMeanFin(probe.path, probe.scalar, probe.field, probe.point, probe.cell, probe.place)
    moist = in_moist_air(body)
    if moist:
        yield Note("wetness", partial(_mean_wetness, space, moist[0]))


def _mean_wetness(space: RepeatedSpace, term: FluxTerm, solution: Snapshot) -> Mapping[str, Field]:
    """Return the wetness of the mean fin, which is the field that a whole coil shows."""
    patch = term.patch
    copies = len(space.shares)
    excess = air_of(term).excess_humidity(*term.state(solution.state.u, solution.t))
    mean = np.tensordot(np.reshape(excess, (-1, copies, patch.dx.shape[1])), space.shares, (1, 0))
    fitted = np.linalg.pinv(patch.basis[::copies]) @ mean[..., None]
    values = np.empty(space.size)
    # An element that has fewer functions than others repeats its first nodes, so those are written last.
    values[space.local_dofs[:, ::-1]] = fitted[:, ::-1, 0].repeat(copies, axis=0)
    return {"": space.field(values)}
