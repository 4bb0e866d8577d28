"""A coil's results over both of its flows, as shares of those that it is designed for."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from finfem.applications.coils.model.tube_side import FLOW_KEYS
from finfem.errors import InputError, SolverError, warn, without_figures
from finfem.io.sheets.tables import Record
from finfem.model.assembly import AnyProblem
from finfem.model.checks.advice import input_warnings
from finfem.model.convection import Convection
from finfem.model.inputs.values import derived, positive
from finfem.model.problem import Problem
from finfem.results import JsonObject, Progress, TubeFlow, flat, plain
from finfem.solving import solve_quietly
from finfem.studies.tabular import Figure, OwnAxes, Tabular
from finfem.view.text import formats
from finfem.view.text.units import System, units_of

SHARES = (0.25, 0.5, 0.75, 1.0, 1.25)
COLUMNS = (
    *("air.volume_flow", "air.mass_flow", "tube_side.volume_flow", "tube_side.mass_flow", "coil.capacity"),
    *("air.sensible_ratio", "air.outlet_temperature", "air.outlet_humidity_ratio", "air.pressure_drop"),
    *("tube_side.outlet_temperature", "tube_side.pressure_drop", "tube_side.reynolds", "heat_rate_error"),
)


@dataclass(frozen=True, eq=False, repr=False)
class PartLoad(Tabular):
    """A row in `points` for each pair of `air_share` and `liquid_share`, with its results by dotted key, in SI."""

    points: Sequence[dict[str, Any]]
    title: str = ""
    units: System = field(default="si", kw_only=True)

    def to_dict(self) -> JsonObject:
        """The object that `finfem partload --json` prints."""
        return {"points": list(self.points)}

    def _records(self) -> list[Record]:
        return list(self.points)

    def _capacities(self) -> dict[float, dict[float, float | None]]:
        """Return them as they are shown, by the air's share and then the liquid's."""
        units, rows = units_of(self.units), dict[float, dict[float, float | None]]()
        for point in self.points:
            capacity = point["coil.capacity"]
            rows.setdefault(point["air_share"], {})[point["liquid_share"]] = capacity and units(capacity, "duty")
        return rows

    def _shown(self) -> list[Record]:
        return [
            {f"capacity, {units_of(self.units)['duty']}": f"air {100 * air:g} %"}
            | {f"liquid {100 * liquid:g} %": formats.number(value, 4) for liquid, value in row.items()}
            for air, row in self._capacities().items()
        ]

    def footnotes(self) -> Sequence[str]:
        failed = (point for point in self.points if point["error"])
        return [f"At {p['air_share']:.0%} air and {p['liquid_share']:.0%} liquid, {p['error']}" for p in failed]

    def _figure(self, ax: OwnAxes) -> Figure:
        from finfem.view.figure import chart, panels

        figure, (axes,) = panels(title=self.title, ax=ax)
        rows = reversed(self._capacities().items())
        lines = [(f"air {100 * air:g} %", 100 * np.array([*row]), [*row.values()], "o-") for air, row in rows]
        chart(axes, "liquid flow (%)", f"capacity ({units_of(self.units)['duty']})", lines, ylim=(0, None))
        return figure


def part_load(
    problem: AnyProblem, air: ArrayLike = SHARES, liquid: ArrayLike = SHARES, *, progress: Progress | None = None
) -> PartLoad:
    """Rate a coil at other flows of its air and its liquid, with the same inlet states.

    Args:
        problem: A coil with a `tube_side`, at its design point.
        air: Shares of its air's flow.
        liquid: Shares of its liquid's flow, whether that is given or follows from an outlet temperature.
        progress: Is called with what is being done, and the share of it that is finished.
    """
    if not (isinstance(design := problem, Problem) and (side := design.tube_side)) or design.time:
        raise InputError("tube_side", "a part-load map needs a coil with [tube_side], and no [time]")
    pairs = list(
        itertools.product(*(np.unique(positive(*given)).tolist() for given in [("air", air), ("liquid", liquid)]))
    )
    flow = cast(TubeFlow, solve_quietly(design).tube_side).mass_flow
    points = []
    # What is said of the inputs holds at every point, and the points' own flows hide the stated ones.
    warnings = {without_figures(advice): advice for advice in input_warnings(design)}
    no_other_flow: dict[str, Any] = dict.fromkeys(FLOW_KEYS[1:])
    for i, (air_share, liquid_share) in enumerate(pairs):
        if progress:
            progress("Rating at part load", i / len(pairs))
        throttled = replace(side, mass_flow=liquid_share * flow, **no_other_flow)
        try:
            solution = solve_quietly(replace(_with_air_times(design, air_share), tube_side=throttled))
            results, remarks, error = flat(plain(solution)), solution.warnings, ""
        except (InputError, SolverError) as failure:
            results, remarks, error = {}, (), str(failure)
        point = {"air_share": air_share, "liquid_share": liquid_share} | {key: results.get(key) for key in COLUMNS}
        points.append(point | {"warnings": "; ".join(remarks), "error": error})
        for remark in remarks:
            warnings.setdefault(
                without_figures(remark), f"at {air_share:.0%} air and {liquid_share:.0%} liquid, {remark}"
            )
    warn(warnings.values())
    return PartLoad(points, design.title)


def _with_air_times(problem: Problem, share: float) -> Problem:
    _, air = cast(tuple[str, Convection], problem.stream)
    slower = replace(air, velocity=derived(lambda velocity: share * velocity, air.velocity))
    return problem.with_conditions(lambda law: slower if law is air else law)
