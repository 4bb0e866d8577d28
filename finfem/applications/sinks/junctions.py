"""A device's junction, as a side of the patch that it stands on.

Its package is a Cauer ladder: a chain of resistances, with a heat capacity at each node. The unknowns are the nodes'
temperatures, from the junction on, and the heat Q that leaves the last one. That node is Q·(R + R″/A) above the patch's
mean.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from finfem import differences
from finfem.applications.sinks.model.devices import UnderDevice
from finfem.applications.sinks.results.records import Junction
from finfem.arrays import Array, Numbers
from finfem.errors import InputError
from finfem.fem.solvers.linear import Solve
from finfem.fem.spaces.patch import Patch, area_of
from finfem.fem.system import State, System
from finfem.fem.terms import InTime, Matrices, Vectors
from finfem.heat.fluids.side import FluidSide, Patches, Site, Surface, Trace
from finfem.heat.results.result import AtAPoint, Computed, Entry, Known, Record, Snapshot
from finfem.meshing.cover import Cover
from finfem.model.inputs.audit import audit
from finfem.model.inputs.values import ORIGIN, Where, evaluate, variables

STEP = 1e-3
MOLTEN = 1700.0
"""Silicon melts at this many kelvin. A junction that gets there with a power that still grows has run away."""
NOTABLE = 2.0
"""If a library's interface costs more kelvin than this, its uncertainty is worth a warning."""


class JunctionSide(FluidSide):
    def __init__(self, site: Site, law: UnderDevice) -> None:
        self.device = law.device
        self.resistances, self.capacities = law.device.ladder()
        self.unknowns = [*map(str, range(len(self.resistances))), "heat"]
        super().__init__(site, law)
        self.nonlinear = "T" in variables(self.device.power)
        timed = "t" in variables(self.device.power)
        self.in_time = InTime.LOAD if timed else InTime.NOTHING
        self.is_algebraic = np.append(self.capacities, 0) == 0
        self.junction = site.start
        self.key = f"device.{site.name}"
        self.tracked = np.array([self.junction])

    def heat_capacities(self) -> Sequence[float]:
        return [*self.capacities, 0.0]

    def surfaces(self, cover: Cover, patches_of: Patches) -> Iterator[Surface]:
        self.area = self.copies * area_of(patches := patches_of(cover))
        if not self.area > 0:
            raise InputError(f"{self.key}.on", "has no area for the device to stand on")
        count = len(self.resistances)
        conductances = 1 / self.resistances[:-1]
        differences = np.eye(count - 1, count + 1) - np.eye(count - 1, count + 1, 1)
        self._matrix = differences.T * conductances @ differences
        self._matrix[-2:, -2:] += [[0, 1], [1, -self.resistances[-1] - self.device.interface_resistance / self.area]]
        return (Surface(patch, weight, self.law) for patch, weight in patches)

    def traces(self, patch: Patch) -> list[Trace]:
        return super().traces(patch)[-1:]

    def state(self, values: Sequence[Array], t: float) -> dict[str, Any]:
        return {"entering": values[-1] / self.area}

    def gains(self, law: Any, T: Numbers, where: Where) -> Sequence[Numbers]:
        return [(T - self.scale.reference) / self.area]

    def power_at(self, junction: float, t: float) -> float:
        """Return the W of the device while its junction is at so many kelvin."""
        return float(evaluate(self.device.power, {"T": self.scale.clip(junction), "t": t}))

    def power(self, u: Array, t: float, warmer: float = 0.0) -> float:
        return self.power_at(u[self.junction] + warmer + self.scale.reference, t)

    def slope(self, u: Array, t: float) -> float:
        return float(differences.slope(lambda warmer: self.power(u, t, warmer), STEP)) if self.nonlinear else 0.0

    def residual(self, u: Array, t: float) -> Vectors:
        yield (
            np.r_[self.span][None],
            (self._matrix @ u[self.span] - self.power(u, t) * np.eye(1, self.size)) / self.copies,
        )

    def jacobian(self, u: Array, t: float) -> Matrices:
        dofs = np.r_[self.span][None]
        matrix = self._matrix.copy()
        matrix[0, 0] -= self.slope(u, t)
        yield dofs, dofs, matrix[None] / self.copies

    def first_guess(self, t: float) -> Numbers:
        """In time, the package starts at the temperature that the middle of its patch has."""
        time = self.site.problem.time
        if not (time and time.start is not None):
            return 0.0
        middle = {axis: float(np.mean(places)) for axis, places in self.exchanges[0].patch.where.items()}
        return np.append(np.full(self.size - 1, evaluate(time.start, {**ORIGIN, **middle}) - self.scale.reference), 0.0)

    def _runaway(self) -> InputError:
        return InputError(
            f"{self.key}.power",
            "thermal runaway: it grows faster with the junction's temperature than the heat that can leave. "
            "Cool the device better, or lower its load",
        )

    def require_stable(self, system: System, u: Array, t: float, solve: Solve | None) -> None:
        """A stable junction gets warmer when it is given another watt."""
        if not self.nonlinear:
            return
        if solve is None:
            if max(self.slope(u + rise, t) for rise in (0, 100, 300)) > 0:
                raise self._runaway()
        elif self.slope(u, t) > 0 and solve(1.0 * (at := system.free == self.junction))[at] < 0:
            raise self._runaway()

    def audit(self, u: Array, t: float) -> dict[str, str]:
        if (junction := u[self.junction] + self.scale.reference) > MOLTEN and self.slope(u, t) > 0:
            raise self._runaway()
        return audit(self.device.inputs_under(self.key), {"T": np.array([junction]), "t": t})

    def entries(self, known: Known) -> Iterator[Entry]:
        reference = self.scale.reference
        path = "devices", self.name

        def ladder(solution: Snapshot) -> Array:
            return solution.unknowns_at(np.r_[self.span])[self.span]

        def case_temperature(solution: Snapshot) -> float:
            last_node, heat = ladder(solution)[-2:]
            return float(last_node - heat * self.resistances[-1] + reference)

        def power(solution: Snapshot) -> float:
            return self.power_at(solution.read(junction), solution.t)

        def peak(solution: Snapshot) -> float | None:
            greatest = solution.state.greatest or {}
            return greatest[self.junction] + reference if self.junction in greatest else None

        junction = Computed(
            (*path, "junction_temperature"), "Tⱼ", "K", lambda solution: ladder(solution)[0] + reference
        )
        yield Record(path, Junction)
        yield junction
        yield Computed((*path, "case_temperature"), "T_c", "K", case_temperature)
        yield Computed((*path, "power"), "P", "W", power)
        yield AtAPoint((*path, "peak_junction_temperature"), "Tⱼ", "K", peak)

    def warnings(self, state: State) -> Iterator[tuple[str, str]]:
        drop = abs(state.u[self.span.stop - 1]) * self.device.interface_resistance / self.area
        if isinstance(self.device.interface, str) and drop > NOTABLE:
            yield (
                self.key,
                f"{self.key}.interface: a typical {self.device.interface} costs {drop:.2g} K here, and a real one may "
                "cost half or twice that; give its maker's m² K/W",
            )
