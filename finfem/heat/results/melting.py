"""What has melted: its share, and the times at which all has melted or frozen."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from finfem.fem.spaces.assembly import gather_vector
from finfem.heat.adjoints.differentiated import Differentiated, Integrand, NoDerivative
from finfem.heat.outputs.melting import melt_fraction, steady_melt_fraction
from finfem.heat.results.primitives import Primitive
from finfem.heat.results.result import Entry, Note, Result, Snapshot, Solves
from finfem.heat.system import HeatSystem

OF_THE_FINE_RULE = 2e-3
"""The rule that finds the volume behind a steady front misses it by up to this share of all that can melt."""


class MeltFraction(Primitive):
    """The molten share of what can melt in some bodies, by volume."""

    symbol = "φ"
    least_scale = 0.05

    def __init__(self, system: HeatSystem, names: list[str]) -> None:
        self.place_at("melt_fraction")
        self.bodies = {name: system.bodies[name] for name in names}
        self.is_in_time = system.has_kinks
        self.is_of_all = len(names) == len(system.bodies)

    def value(self, solution: Snapshot) -> float:
        if self.is_in_time:
            return melt_fraction(self.bodies.values(), solution.state.u)
        return steady_melt_fraction(self.bodies.values(), solution.state.u)

    def error(self, solves: Solves) -> float:
        accuracy = solves.accuracy
        if not self.is_in_time:
            return solves.change_of(self) + self._error_of_a_steady_front(solves.reported)
        if accuracy.melt_fraction and self.is_of_all:
            return accuracy.melt_fraction
        return solves.change_of(self) + accuracy.relative * self.scale(solves.reported)

    def _error_of_a_steady_front(self, solution: Snapshot) -> float:
        kelvin = solution.accuracy.kelvin or 0.0
        least, most = (steady_melt_fraction(self.bodies.values(), solution.state.u + by) for by in (-kelvin, kelvin))
        has_a_front = most > 0 and least < 1
        return most - least + (OF_THE_FINE_RULE if has_a_front else 0.0)

    def derivative(self, system: HeatSystem, solution: Snapshot) -> Differentiated:
        if not self.is_in_time:
            raise NoDerivative.of(self.name, "a steady front is sharp")
        u = solution.state.u
        fraction = solution.read(self)
        copies = {name: body.mesh.copies * body.problem.fin.copies for name, body in self.bodies.items()}
        volume = 0.0
        slope = np.zeros(system.size)
        for name, body in self.bodies.items():
            for term in body.latent:
                volume += copies[name] * term.volumes.sum()
                per_kelvin = copies[name] * term.volumes * term.nodal.is_melting(u) / term.nodal.width
                slope += gather_vector([(term.nodal.dofs, per_kelvin)], system.size)

        def integrands(other: HeatSystem) -> Iterator[Integrand]:
            for name in self.bodies:
                for term in other.bodies[name].latent:
                    molten = term.patch.value(np.bincount(term.nodal.dofs, term.nodal.molten(u), len(u)))
                    yield Integrand(name, term.patch, copies[name] * term.weight * (molten - fraction) / volume)

        return Differentiated(slope / volume, integrands=integrands)


class TimeOfAnEnd(Result):
    """The `time` at which 99 % had melted, or frozen. A solution has it from then on."""

    symbol = "t"
    unit = "s"

    def __init__(self, name: str, time: float) -> None:
        self.place_at(name)
        self.time = time

    def value(self, solution: Snapshot) -> float | None:
        solution.note_untraced("the whole course of the run")
        return self.time if self.time <= solution.t else None

    def error(self, solves: Solves) -> float:
        return solves.accuracy.of_times[self.name]


def times_of_the_ends(ends: Mapping[str, float]) -> Iterator[Entry]:
    def its_error(end: Result, solution: Snapshot) -> float | None:
        solution.read(end)
        return solution.accuracy.of_times.get(end.name)

    for name, time in ends.items():
        end = TimeOfAnEnd(name, time)
        yield end
        yield Note(f"{name}_error", partial(its_error, end))
