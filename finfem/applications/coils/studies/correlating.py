"""A correlation for any plain fin: j and f against Re, from the laminar flow at a series of velocities.

Each flow starts from the one before. The fitted laws then serve a case at the cost of a formula.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from finfem.applications.coils.model.plate_fins import CoilFin
from finfem.arrays import Array
from finfem.errors import InputError, SolverError, warn
from finfem.io.sheets.tables import Record
from finfem.model.checks.advice import input_warnings
from finfem.model.conditions import Condition
from finfem.model.inputs.formula import Formula
from finfem.model.problem import Problem
from finfem.results import Air, JsonObject, Progress, plain
from finfem.studies.tabular import Figure, OwnAxes, Tabular

STRAIGHT_ENOUGH = 0.005
"""If a power law misses a point by more, its exponent is let vary with ln Re."""


@dataclass(frozen=True, eq=False, repr=False)
class CoilLaw(Tabular):
    """The solved points, in SI, and the laws `j_law` and `f_law`, which miss none by more than `misfit`."""

    velocity: Array
    reynolds: Array
    h: Array
    pressure_drop: Array
    j: Array
    f: Array
    title: str = ""

    @property
    def j_law(self) -> str:
        """The law for j, as a case file writes a formula."""
        return _law(self.reynolds, self.j)

    @property
    def f_law(self) -> str:
        return _law(self.reynolds, self.f)

    @property
    def misfit(self) -> float:
        pairs = (self.j_law, self.j), (self.f_law, self.f)
        return max(float(np.abs(Formula(law).at({"Re": self.reynolds}) / values - 1).max()) for law, values in pairs)

    def export(self) -> str:
        """The lines for `[surface.air]` that take the place of `air_side`."""
        span = f"From Re = {self.reynolds[0]:.0f} to {self.reynolds[-1]:.0f}, and for this geometry only"
        fit = f"Within {self.misfit:.1%} of {len(self.j)} laminar flows"
        return f'# {span}. {fit}.\nj = "{self.j_law}"\nf = "{self.f_law}"\n'

    def to_dict(self) -> JsonObject:
        """The object that `finfem correlate --json` prints."""
        return dict(plain(self)) | {"j_law": self.j_law, "f_law": self.f_law, "misfit": self.misfit}

    def _records(self) -> list[Record]:
        columns = {name: values for name, values in plain(self).items() if name != "title"}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def _shown(self) -> list[Record]:
        headers = ("velocity, m/s", "Re", "h, W/(m² K)", "pressure drop, Pa", "j", "f")
        return [dict(zip(headers, (f"{value:.4g}" for value in row.values()), strict=True)) for row in self._records()]

    def footnotes(self) -> Sequence[str]:
        return self.export().splitlines()

    def _figure(self, ax: OwnAxes) -> Figure:
        from matplotlib.ticker import LogLocator, NullLocator

        from finfem.view.figure import Line, chart, panels

        figure, [axes] = panels(title=self.title, ax=ax)
        reynolds, lines = np.geomspace(self.reynolds[0], self.reynolds[-1]), list[Line]()
        for i, (name, law, values) in enumerate([("f", self.f_law, self.f), ("j", self.j_law, self.j)]):
            fitted = np.asarray(Formula(law).at({"Re": reynolds}))
            lines += [(name, self.reynolds, values, f"C{i}o"), ("", reynolds, fitted, f"C{i}-")]
        chart(axes, "Re", "j and f", lines, xscale="log", yscale="log")
        axes.set_xticks(self.reynolds, [f"{value:.0f}" for value in self.reynolds])
        axes.set_xticks([], minor=True)
        axes.yaxis.set(major_locator=LogLocator(subs=(1, 1.5, 2, 3, 5, 7)), minor_locator=NullLocator())
        axes.yaxis.set_major_formatter("{x:g}")
        return figure


def _law(reynolds: Array, values: Array) -> str:
    """Re^(a + b·ln Re), with b = 0 if that will do."""
    x, y = np.log(reynolds), np.log(values)
    fit = np.polynomial.polynomial.polyfit(x, y, 1)
    if len(x) < 4 or abs(np.polynomial.polynomial.polyval(x, fit) - y).max() <= STRAIGHT_ENOUGH:
        return f"= {math.exp(fit[0]):.6g}*Re^({fit[1]:.6f})"
    fit = np.polynomial.polynomial.polyfit(x, y, 2)
    return f"= {math.exp(fit[0]):.6g}*Re^({fit[1]:.6f} + {fit[2]:.7f}*ln(Re))".replace("+ -", "- ")


def correlate(problem: Problem, velocities: ArrayLike, *, progress: Progress | None = None) -> CoilLaw:
    """Solve a coil's laminar flow at several face velocities, and fit laws for j and f to them.

    Args:
        problem: A coil with plain fins. Wherever its h comes from, here it is the flow.
        velocities: m/s, at least two.
        progress: Is called with what is being done, and the share of it that is finished.
    """
    from finfem.applications.coils.flow import solve as flow
    from finfem.applications.coils.flow.continuation import Gap

    problem = problem.with_prescribed_roots() if isinstance(problem, Problem) else problem
    if not (isinstance(problem, Problem) and isinstance(problem.fin, CoilFin) and problem.stream):
        raise InputError("fin.shape", "a law for j and f needs a coil, with a velocity")
    speeds, stream = np.unique(np.asarray(velocities, dtype=float)), problem.stream[1]
    if len(speeds) < 2 or not speeds[0] > 0:
        raise InputError("velocities", "must be at least two different ones, above 0")
    warn(input_warnings(problem))
    gap, remarks = Gap(problem.fin, problem.solver.mesh_size, progress), list[str]()
    points: list[tuple[float | None, ...]] = []
    for speed in speeds.tolist():
        air = stream.as_plain_flow(speed, stream.fluid)
        try:
            series = flow.solve(problem.with_conditions(partial(_exchanged, stream, air)), progress, gap)
        except SolverError as error:
            if len(points) < 2:
                raise
            warn([f"the law ends at {points[-1][0]:g} m/s: {error}"])
            break
        solved = cast(Air, series.results[0].air)
        points.append((speed, solved.reynolds, solved.h, solved.pressure_drop, solved.j, solved.f))
        remarks = [*series.warnings]
        warn(f"at {speed:g} m/s, {shortfall}" for shortfall in filter(None, [series.shortfall]))
    warn(remarks)
    velocity, reynolds, h, pressure_drop, j, f = np.array(points, dtype=float).T
    return CoilLaw(velocity, reynolds, h, pressure_drop, j, f, problem.title)


def _exchanged(old: Condition, new: Condition, law: Condition) -> Condition:
    return new if law is old else law
