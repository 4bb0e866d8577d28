"""The results that a heat sink's air has, whether it is driven or still."""

from collections.abc import Callable, Iterator

from finfem.applications.sinks.air.scatter import Side, Stated
from finfem.arrays import Numbers
from finfem.heat.results.primitives import Heat, SurfaceIntegral
from finfem.heat.results.result import Computed, Entry, Note, Record, Shared, Snapshot
from finfem.heat.terms.flux import FluxTerm
from finfem.model.inputs.values import evaluate
from finfem.results import Air

FILM = "W/(m² K)"
NO_RISE = 1e-9
"""A sink that is within so many K of its air has no heat to find an h from."""


def of_any_air(side: Side, mirror_images: int, source: str, scatter: Callable[[Snapshot], Stated]) -> Iterator[Entry]:
    """Yield the outlet, h and its `scatter`. `source` names the correlation. `air.rise` is hidden, for others."""
    [term] = side.exchanges
    area = term.patch.total(term.weight)
    heat = Heat.through("air.heat", [term], mirror_images).hidden()
    surface = SurfaceIntegral("air.surface", "T", "K", [term], _outside_temperature, None).hidden()
    applied_h = SurfaceIntegral("air.applied_h", "h", FILM, [term], _local_h, None)
    rise = Computed(
        "air.rise", "ΔT", "K", lambda solution: solution.read(surface) - side.ambient_at(solution.t)
    ).hidden()

    def outlet_temperature(solution: Snapshot) -> float:
        return side.ambient_at(solution.t) + solution.read(heat) / side.copies / side.capacity_rate(solution.t)

    def on_the_entering_air(solution: Snapshot) -> float:
        if abs(solution.read(rise)) <= NO_RISE:
            return solution.read(applied_h)
        return solution.read(heat) / side.copies / area / solution.read(rise)

    yield Record("air", Air)
    yield from (heat, surface, rise, applied_h)
    yield Computed("air.outlet_temperature", "θ", "K", outlet_temperature)
    yield Computed("air.h", "h", FILM, on_the_entering_air)
    if side.law.h is not None:
        yield Note("air.correlation", lambda solution: "given h")
        return
    stated = Shared(scatter)
    yield Note("air.correlation", lambda solution: source)
    yield Note("air.temperature_scatter", lambda solution: stated(solution).kelvin)
    yield Note("air.temperature_scatter_basis", lambda solution: stated(solution).basis)


def _outside_temperature(term: FluxTerm, metal: Numbers, where: dict[str, Numbers]) -> Numbers:
    return term.outside(metal, where)[0]


def _local_h(term: FluxTerm, metal: Numbers, where: dict[str, Numbers]) -> Numbers:
    return evaluate(term.law.value_of("h"), term.outside(metal, where)[1])
