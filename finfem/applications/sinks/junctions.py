"""A device's junction, as a side of the patch that it stands on.

Its package is a Cauer ladder: a chain of resistances, with a heat capacity at each node. The unknowns are the nodes'
temperatures, from the junction on, and the heat Q that leaves the last one. That node is Q·(R + R″/A) above the patch's
mean.
"""

from collections.abc import Iterator, Sequence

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
"""The slope of a power is taken over so many kelvin."""
TRIAL_RISES = (0, 100, 300)
"""Where no steady state is found, a power that grows at any of these kelvin above the start is taken as the cause."""
MOLTEN = 1700.0
"""Silicon melts at this many kelvin. A junction that gets there with a power that still grows has run away."""
NOTABLE = 2.0
"""If a library's interface costs more kelvin than this, its uncertainty is worth a warning."""


class JunctionSide(FluidSide[UnderDevice]):
    """The package of one device.

    Attributes:
        resistances: The K/W from each node to the next, and from the last to the case.
        capacities: The J/K of each node.
        junction: The unknown of the first node, at which the power enters.
        area: The m² on which the device stands.
    """

    def __init__(self, site: Site, law: UnderDevice) -> None:
        self.device = law.device
        self.resistances, self.capacities = law.device.ladder()
        nodes = [str(node) for node in range(len(self.resistances))]
        self.unknowns = [*nodes, "heat"]
        super().__init__(site, law)
        power_reads = variables(self.device.power)
        self.nonlinear = "T" in power_reads
        self.in_time = InTime.LOAD if "t" in power_reads else InTime.NOTHING
        self.is_algebraic = np.array(self.heat_capacities()) == 0
        self.junction = site.start
        self.key = f"device.{site.name}"
        self.tracked = np.array([self.junction])

    def heat_capacities(self) -> Sequence[float]:
        return [*self.capacities, 0.0]

    def surfaces(self, cover: Cover, patches_of: Patches) -> Iterator[Surface]:
        patches = patches_of(cover)
        self.area = self.copies * area_of(patches)
        if not self.area > 0:
            raise InputError(f"{self.key}.on", "has no area for the device to stand on")
        self._matrix = self._ladder_matrix()
        return (Surface(patch, weight, self.law) for patch, weight in patches)

    def _ladder_matrix(self) -> Array:
        """Return the matrix of the nodes' heat balances, and in its last row that of T_last − Q·(R + R″/A).

        The exchange with the patch subtracts the patch's mean temperature from that row.
        """
        nodes = len(self.resistances)
        conductances = 1 / self.resistances[:-1]
        drops = np.eye(nodes - 1, nodes + 1) - np.eye(nodes - 1, nodes + 1, 1)
        matrix = drops.T * conductances @ drops
        last_node = nodes - 1
        heat = nodes
        matrix[last_node, heat] = 1
        matrix[heat, last_node] = 1
        matrix[heat, heat] = -self.resistances[-1] - self.device.interface_resistance / self.area
        return matrix

    def traces(self, patch: Patch) -> list[Trace]:
        """Of all the unknowns, the patch meets only the heat."""
        return super().traces(patch)[-1:]

    def state(self, values: Sequence[Array], t: float) -> Where:
        return {"entering": values[-1] / self.area}

    def gains(self, law: UnderDevice, T: Numbers, where: Where) -> Sequence[Numbers]:
        """The integral of this is the patch's mean temperature."""
        return [(T - self.scale.reference) / self.area]

    def power_at(self, junction: float, t: float) -> float:
        """Return the W of the device while its junction is at so many kelvin."""
        return float(evaluate(self.device.power, {"T": self.scale.clip(junction), "t": t}))

    def power(self, u: Array, t: float, warmer: float = 0.0) -> float:
        """Return the W of the device if its junction is so many kelvin `warmer` than the unknowns say."""
        return self.power_at(u[self.junction] + warmer + self.scale.reference, t)

    def slope(self, u: Array, t: float) -> float:
        """Return the W/K by which the power grows with the junction's temperature."""
        if not self.nonlinear:
            return 0.0
        return float(differences.slope(lambda warmer: self.power(u, t, warmer), STEP))

    def residual(self, u: Array, t: float) -> Vectors:
        dofs = np.r_[self.span]
        balances = self._matrix @ u[self.span]
        balances[0] -= self.power(u, t)
        yield dofs[None], balances[None] / self.copies

    def jacobian(self, u: Array, t: float) -> Matrices:
        dofs = np.r_[self.span][None]
        matrix = self._matrix.copy()
        matrix[0, 0] -= self.slope(u, t)
        yield dofs, dofs, matrix[None] / self.copies

    def first_guess(self, t: float) -> Numbers:
        """In time, the package starts at the temperature that the middle of its patch has."""
        time = self.site.problem.time
        if not time or time.start is None:
            return 0.0
        patch = self.exchanges[0].patch
        middle = {axis: float(np.mean(places)) for axis, places in patch.where.items()}
        start = evaluate(time.start, {**ORIGIN, **middle})
        nodes = np.full(self.size - 1, start - self.scale.reference)
        return np.append(nodes, 0.0)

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
            if max(self.slope(u + rise, t) for rise in TRIAL_RISES) > 0:
                raise self._runaway()
        elif self.slope(u, t) > 0:
            is_junction = system.free == self.junction
            by_a_watt = solve(is_junction.astype(float))
            if by_a_watt[is_junction] < 0:
                raise self._runaway()

    def audit(self, u: Array, t: float) -> dict[str, str]:
        junction = u[self.junction] + self.scale.reference
        if junction > MOLTEN and self.slope(u, t) > 0:
            raise self._runaway()
        return audit(self.device.inputs_under(self.key), {"T": np.array([junction]), "t": t})

    def entries(self, known: Known) -> Iterator[Entry]:
        reference = self.scale.reference
        path = "devices", self.name

        def ladder(solution: Snapshot) -> Array:
            return solution.unknowns_at(np.r_[self.span])[self.span]

        def junction_temperature(solution: Snapshot) -> float:
            return ladder(solution)[0] + reference

        def case_temperature(solution: Snapshot) -> float:
            last_node, heat = ladder(solution)[-2:]
            return float(last_node - heat * self.resistances[-1] + reference)

        def power(solution: Snapshot) -> float:
            return self.power_at(solution.read(junction), solution.t)

        def peak(solution: Snapshot) -> float | None:
            greatest = solution.state.greatest or {}
            if self.junction not in greatest:
                return None
            return greatest[self.junction] + reference

        junction = Computed((*path, "junction_temperature"), "Tⱼ", "K", junction_temperature)
        yield Record(path, Junction)
        yield junction
        yield Computed((*path, "case_temperature"), "T_c", "K", case_temperature)
        yield Computed((*path, "power"), "P", "W", power)
        yield AtAPoint((*path, "peak_junction_temperature"), "Tⱼ", "K", peak)

    def warnings(self, state: State) -> Iterator[tuple[str, str]]:
        heat = state.u[self.span.stop - 1]
        drop = abs(heat) * self.device.interface_resistance / self.area
        if isinstance(self.device.interface, str) and drop > NOTABLE:
            yield (
                self.key,
                f"{self.key}.interface: a typical {self.device.interface} costs {drop:.2g} K here, and a real one may "
                "cost half or twice that; give its maker's m² K/W",
            )
