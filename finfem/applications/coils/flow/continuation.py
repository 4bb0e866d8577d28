"""Reaching a fast flow from a slow one, on ever finer discretisations.

Newton's method finds a wake only from a nearby one, so the velocity is raised in steps on the coarsest level. Each
finer level starts from the one before, and takes over the raising if that one can go no further.
"""

import math
from typing import NamedTuple

import numpy as np

from finfem.applications.coils.flow.gap import gap_mesh
from finfem.applications.coils.flow.navier_stokes import CONVERGED, NavierStokes
from finfem.applications.coils.model.plate_fins import CoilFin
from finfem.arrays import Array
from finfem.errors import SolverError
from finfem.fem.adaptivity.stopping import count_unknowns
from finfem.model import limits
from finfem.results import Progress

LEVELS = ((2, 4), (3, 5), (4, 5), (5, 6))
"""Each level's order in the plane, and its number of polynomials across the gap."""
CREEPING = 160.0
"""The Reynolds number, on the tube's width, that Newton's method usually reaches from rest."""
WAKE_REYNOLDS = 1800.0
"""Behind the fins nothing brakes the wake, and much above this it has no steady state. So it keeps the viscosity that
it has at this Reynolds number. The air between the fins always has its own."""
FIRST_RATIO = 1.6
"""The first and greatest ratio of one velocity to the last. A failed step is tried again at the root of its ratio."""
LEAST_RATIO = 1.03
"""A level has stalled if it needs a smaller ratio than this."""
RECOVERY = 1.3
"""After a step that succeeds, the ratio is raised to this power."""
ON_THE_WAY = 5e-2
"""Newton's tolerance for a flow that is only the start of the next."""


class Stalled(SolverError):
    """A level has no steady flow at the wanted velocity. `share` is how much of that velocity was reached."""

    def __init__(self, share: float) -> None:
        super().__init__("Newton's method finds no steady flow")
        self.share = share


class Flow(NamedTuple):
    """A steady flow `u` at a unit inlet speed, for the kinematic viscosity over the real speed, `nu`, in m."""

    nu: float
    u: Array


class Gap:
    """The flows in one coil's gap. It keeps each level's last one, from which the next velocity starts."""

    def __init__(self, coil: CoilFin, mesh_size: float | None = None, progress: Progress | None = None) -> None:
        self.coil = coil
        self.progress = progress
        size = mesh_size or min(coil.transverse_pitch / 6, coil.longitudinal_pitch / 4)
        layer = min(coil.gap / 4, size / 6)
        self.mesh = gap_mesh(coil, size, layer)
        self._equations: dict[int, NavierStokes] = {}
        self._last: dict[int, Flow] = {}

    def equations(self, level: int) -> NavierStokes:
        if level in self._equations:
            return self._equations[level]
        order, across = LEVELS[level]
        unknowns = 3 * across * count_unknowns({"": self.mesh}, order)
        if unknowns > limits.FLOW_UNKNOWNS:
            raise SolverError(f"the flow would need {unknowns:,} unknowns, and the limit is {limits.FLOW_UNKNOWNS:,}")
        self.report(f"Setting up the flow at order {order}")
        equations = NavierStokes(self.mesh, self.coil.gap / 2, order, across, self.nu_at(WAKE_REYNOLDS))
        self._equations[level] = equations
        return equations

    def nu_at(self, reynolds: float) -> float:
        """Return the ν at a Reynolds number on the tube's width and the speed between two tubes."""
        open_share = 1 - self.coil.tube_width / self.coil.transverse_pitch
        return self.coil.tube_width / open_share / reynolds

    def report(self, what: str, share: float = 0.0) -> None:
        if self.progress:
            self.progress(what, share)

    def reached(self, level: int) -> float:
        """Return the ν of this level's last flow, or infinity if it has none."""
        return self._last[level].nu if level in self._last else math.inf

    def flow(self, level: int, nu: float) -> Array:
        """Return a level's flow at this ν. Raises `Stalled` if the level does not get there."""
        equations = self.equations(level)
        coarser = self._last.get(level - 1)
        if coarser:
            start = equations.taken_from(self.equations(level - 1), coarser.u)
            u = self._newton(equations, start, coarser.nu, nu)
            # The coarser flow may be too poor a start. This level then goes the whole way, or on from its own last.
            if u is not None:
                self._last[level] = Flow(coarser.nu, u)
        if level not in self._last:
            self._last[level] = self._from_rest(equations, nu)
        return self._continued(level, nu)

    def _from_rest(self, equations: NavierStokes, target: float) -> Flow:
        """Return a flow that is slow enough to be found from rest, on the way to the `target` ν."""
        creeping = max(target, self.nu_at(CREEPING))
        for nu in (creeping, 4 * creeping):
            u = self._newton(equations, np.zeros(equations.size), nu, target)
            if u is not None:
                return Flow(nu, u)
        raise Stalled(0.0)

    def _newton(self, equations: NavierStokes, start: Array, nu: float, target: float) -> Array | None:
        """Return the flow at `nu`, or None if Newton's method fails. Short of the `target`, a rough one will do."""
        what = f"Solving the flow at {target / nu:.0%} of the velocity, with {len(equations.free):,} unknowns"
        tolerance = CONVERGED if nu == target else ON_THE_WAY
        return equations.newton(start, nu, tolerance, lambda: self.report(what))

    def _continued(self, level: int, target: float) -> Array:
        """Go from a level's last flow to the `target` ν, in steps of the velocity's logarithm with a secant's guess."""
        last = self._last[level]
        ratio = FIRST_RATIO
        trend = np.zeros(len(last.u))
        while last.nu != target:
            longest = math.log(ratio)
            step = float(np.clip(math.log(last.nu / target), -longest, longest))
            nu = target if abs(step) < longest else last.nu * math.exp(-step)
            u = self._newton(self.equations(level), last.u + step * trend, nu, target)
            if u is None:
                ratio = math.exp(abs(step) / 2)
                if ratio < LEAST_RATIO:
                    raise Stalled(target / last.nu)
                continue
            trend = (u - last.u) / step
            ratio = min(ratio**RECOVERY, FIRST_RATIO)
            last = Flow(nu, u)
            self._last[level] = last
        return last.u
