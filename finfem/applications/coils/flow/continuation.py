"""Reaching a fast flow from a slow one, on ever finer discretisations.

Newton's method finds a wake only from a nearby one, so the velocity is raised in steps on the coarsest level. Each
finer level starts from the one before, and takes over the raising if that one can go no further.
"""

import math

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
"""The plane order, and the polynomials across."""
CREEPING = 160.0
"""The Reynolds number, on the tube's width, that Newton's method usually reaches from rest."""
WAKE_REYNOLDS = 1800.0
"""Behind the fins nothing brakes the wake, and much above this it has no steady state. So it keeps the viscosity that
it has at this Reynolds number. The air between the fins always has its own."""
FIRST_RATIO, LEAST_RATIO = 1.6, 1.03
"""These are ratios of one velocity to the last. A failed step is tried again at the root of its ratio."""
ON_THE_WAY = 5e-2
"""Newton's tolerance for a flow that is only the start of the next."""


class Stalled(SolverError):
    """`share` is how much of the velocity was reached."""

    def __init__(self, share: float) -> None:
        super().__init__("Newton's method finds no steady flow")
        self.share = share


class Gap:
    """The flows in one coil's gap. It keeps each level's last one, from which the next velocity starts."""

    def __init__(self, coil: CoilFin, mesh_size: float | None = None, progress: Progress | None = None) -> None:
        self.coil, self.progress = coil, progress
        size = mesh_size or min(coil.transverse_pitch / 6, coil.longitudinal_pitch / 4)
        self.mesh = gap_mesh(coil, size, min(coil.gap / 4, size / 6))
        self._equations: dict[int, NavierStokes] = {}
        self._last: dict[int, tuple[float, Array]] = {}

    def equations(self, level: int) -> NavierStokes:
        if level not in self._equations:
            order, count = LEVELS[level]
            if (unknowns := 3 * count * count_unknowns({"": self.mesh}, order)) > limits.FLOW_UNKNOWNS:
                raise SolverError(
                    f"the flow would need {unknowns:,} unknowns, and the limit is {limits.FLOW_UNKNOWNS:,}"
                )
            self.report(f"Setting up the flow at order {order}")
            self._equations[level] = NavierStokes(self.mesh, self.coil.gap / 2, order, count, self.nu_at(WAKE_REYNOLDS))
        return self._equations[level]

    def nu_at(self, reynolds: float) -> float:
        return self.coil.tube_width / (1 - self.coil.tube_width / self.coil.transverse_pitch) / reynolds

    def report(self, what: str, share: float = 0.0) -> None:
        if self.progress:
            self.progress(what, share)

    def reached(self, level: int) -> float:
        """The least ν for which this level has a flow."""
        return self._last[level][0] if level in self._last else math.inf

    def flow(self, level: int, nu: float) -> Array:
        """Raises `Stalled` if this level does not get there."""
        equations = self.equations(level)
        if level and self.reached(level - 1) < math.inf:
            lower_nu, lower = self._last[level - 1]
            start = equations.taken_from(self.equations(level - 1), lower)
            # The coarser flow may be too poor a start. This level then goes the whole way, or on from its own last.
            if (u := self._newton(equations, start, lower_nu, nu)) is not None:
                self._last[level] = lower_nu, u
        if level not in self._last:
            self._last[level] = self._from_rest(equations, nu)
        return self._continued(level, nu)

    def _from_rest(self, equations: NavierStokes, target: float) -> tuple[float, Array]:
        first = max(target, self.nu_at(CREEPING))
        for slow in (first, 4 * first):
            if (u := self._newton(equations, np.zeros(equations.size), slow, target)) is not None:
                return slow, u
        raise Stalled(0.0)

    def _newton(self, equations: NavierStokes, start: Array, nu: float, target: float) -> Array | None:
        what = f"Solving the flow at {target / nu:.0%} of the velocity, with {len(equations.free):,} unknowns"
        return equations.newton(start, nu, CONVERGED if nu == target else ON_THE_WAY, lambda: self.report(what))

    def _continued(self, level: int, target: float) -> Array:
        (nu, u), ratio = self._last[level], FIRST_RATIO
        trend = np.zeros(len(u))
        while nu != target:
            change = float(np.clip(math.log(nu / target), -math.log(ratio), math.log(ratio)))
            following = target if abs(change) < math.log(ratio) else nu * math.exp(-change)
            solved = self._newton(self.equations(level), u + change * trend, following, target)
            if solved is None:
                if (ratio := math.exp(abs(change) / 2)) < LEAST_RATIO:
                    raise Stalled(target / nu)
                continue
            trend, (nu, u), ratio = (solved - u) / change, (following, solved), min(ratio**1.3, FIRST_RATIO)
            self._last[level] = nu, u
        return u
