"""One job in finfem and in NGSolve, at equal tolerance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from benchmarks.findings import Findings, Table, at_most
from benchmarks.timing import cheapest, race, relative_error


def stretched(problem: Any, stretch: float) -> Any:
    """A fin that no solver has seen before."""
    return replace(problem, fin=replace(problem.fin, longitudinal_pitch=stretch * problem.fin.longitudinal_pitch))


@dataclass(frozen=True)
class Race:
    """Both solvers take a factor for their geometry, and NGSolve a setting too. Its `finest` gives the true value."""

    work: str
    tolerance: float
    ours: Callable[[float], Any]
    peer: Callable[[float, Any], Any]
    settings: Sequence[Any]
    finest: Any
    repeats: int

    def run(self) -> tuple[float, float, float, float, Any]:
        """Our seconds and NGSolve's, the two true errors, and NGSolve's setting."""
        truth = self.peer(1.0, self.finest)
        setting = cheapest(partial(self.peer, 1.0), self.settings, truth, self.tolerance)
        own, other = race(self.ours, lambda stretch: self.peer(stretch, setting), repeats=self.repeats)
        return (
            own,
            other,
            relative_error(self.ours(1.0), truth),
            relative_error(self.peer(1.0, setting), truth),
            setting,
        )


def at_equal_tolerance(*races: Race) -> Findings:
    rows = []
    for each in races:
        own, other, own_error, other_error, setting = each.run()
        yield at_most(f"{each.work}: time over NGSolve's", 1, own / other)
        yield at_most(f"{each.work}: true error over the tolerance", 1, own_error / each.tolerance)
        chosen = ", ".join(f"{name} {int(value)}" for name, value in setting._asdict().items())
        rows.append(
            [each.work, f"{1e3 * own:.1f}", f"{1e3 * other:.1f}", f"{own_error:.0e}", f"{other_error:.0e}", chosen]
        )
    yield Table(["work", "finfem, ms", "NGSolve, ms", "finfem's error", "NGSolve's error", "NGSolve's setting"], rows)
