"""A correlation for any plain fin: j and f against Re, from the laminar flow at a series of velocities.

Each flow starts from the one before. The fitted laws then serve a case at the cost of a formula.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyfit, polyval
from numpy.typing import ArrayLike

from finfem.applications.coils.model.plate_fins import CoilFin
from finfem.arrays import Array
from finfem.errors import InputError, SolverError, warn
from finfem.io.sheets.tables import Record
from finfem.model.checks.advice import input_warnings
from finfem.model.convection import Convection
from finfem.model.inputs.formula import Formula
from finfem.model.problem import Problem
from finfem.results import JsonObject, Progress, plain
from finfem.studies.tabular import Figure, OwnAxes, Tabular

STRAIGHT_ENOUGH = 0.005
"""If a power law misses a point by more, its exponent is let vary with ln Re."""
POINTS_FOR_A_CURVE = 4
"""A law with a varying exponent has three constants, so it would meet fewer points than these whatever they were."""
HEADERS = ("velocity, m/s", "Re", "h, W/(m² K)", "pressure drop, Pa", "j", "f")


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
        """The greatest share by which a law misses a solved point."""
        of_j = _values_of(self.j_law, self.reynolds) / self.j - 1
        of_f = _values_of(self.f_law, self.reynolds) / self.f - 1
        return float(np.abs([of_j, of_f]).max())

    def export(self) -> str:
        """The lines for `[surface.air]` that take the place of `air_side`."""
        span = f"From Re = {self.reynolds[0]:.0f} to {self.reynolds[-1]:.0f}, and for this geometry only"
        fit = f"Within {self.misfit:.1%} of {len(self.j)} laminar flows"
        return f'# {span}. {fit}.\nj = "{self.j_law}"\nf = "{self.f_law}"\n'

    def to_dict(self) -> JsonObject:
        """The object that `finfem correlate --json` prints."""
        return dict(plain(self)) | {"j_law": self.j_law, "f_law": self.f_law, "misfit": self.misfit}

    def _records(self) -> list[Record]:
        columns = plain(self)
        columns.pop("title", None)
        rows = zip(*columns.values(), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in rows]

    def _shown(self) -> list[Record]:
        shown: list[Record] = []
        for record in self._records():
            cells = [f"{value:.4g}" for value in record.values()]
            shown.append(dict(zip(HEADERS, cells, strict=True)))
        return shown

    def footnotes(self) -> Sequence[str]:
        return self.export().splitlines()

    def _figure(self, ax: OwnAxes) -> Figure:
        from matplotlib.ticker import LogLocator, NullLocator

        from finfem.view.figure import Line, chart, panels

        figure, [axes] = panels(title=self.title, ax=ax)
        reynolds = np.geomspace(self.reynolds[0], self.reynolds[-1])
        lines: list[Line] = [
            ("f", self.reynolds, self.f, "C0o"),
            ("", reynolds, _values_of(self.f_law, reynolds), "C0-"),
            ("j", self.reynolds, self.j, "C1o"),
            ("", reynolds, _values_of(self.j_law, reynolds), "C1-"),
        ]
        chart(axes, "Re", "j and f", lines, xscale="log", yscale="log")
        axes.set_xticks(self.reynolds, [f"{value:.0f}" for value in self.reynolds])
        axes.set_xticks([], minor=True)
        axes.yaxis.set(major_locator=LogLocator(subs=(1, 1.5, 2, 3, 5, 7)), minor_locator=NullLocator())
        axes.yaxis.set_major_formatter("{x:g}")
        return figure


def _law(reynolds: Array, values: Array) -> str:
    """Return the formula c·Re^(a + b·ln Re) that fits these values, with b = 0 if that will do."""
    x = np.log(reynolds)
    y = np.log(values)
    line = polyfit(x, y, 1)
    misfit = abs(polyval(x, line) - y).max()
    if len(x) < POINTS_FOR_A_CURVE or misfit <= STRAIGHT_ENOUGH:
        log_c, a = line
        return f"= {math.exp(log_c):.6g}*Re^({a:.6f})"
    log_c, a, b = polyfit(x, y, 2)
    return f"= {math.exp(log_c):.6g}*Re^({a:.6f} + {b:.7f}*ln(Re))".replace("+ -", "- ")


def _values_of(law: str, reynolds: Array) -> Array:
    return np.asarray(Formula(law).at({"Re": reynolds}))


class _Point(NamedTuple):
    """One solved flow, with the columns of a `CoilLaw`."""

    velocity: float
    reynolds: float | None
    h: float | None
    pressure_drop: float | None
    j: float | None
    f: float | None


def correlate(problem: Problem, velocities: ArrayLike, *, progress: Progress | None = None) -> CoilLaw:
    """Solve a coil's laminar flow at several face velocities, and fit laws for j and f to them.

    Args:
        problem: A coil with plain fins. Wherever its h comes from, here it is the flow.
        velocities: m/s, at least two.
        progress: Is called with what is being done, and the share of it that is finished.
    """
    from finfem.applications.coils.flow import solve as flow
    from finfem.applications.coils.flow.continuation import Gap

    if isinstance(problem, Problem):
        problem = problem.with_prescribed_roots()
    if not (isinstance(problem, Problem) and isinstance(problem.fin, CoilFin) and problem.stream):
        raise InputError("fin.shape", "a law for j and f needs a coil, with a velocity")
    speeds = np.unique(np.asarray(velocities, dtype=float))
    if len(speeds) < 2 or not speeds[0] > 0:
        raise InputError("velocities", "must be at least two different ones, above 0")
    warn(input_warnings(problem))

    _, stream = problem.stream
    gap = Gap(problem.fin, problem.solver.mesh_size, progress)
    points: list[_Point] = []
    last_warnings: Sequence[str] = ()
    for speed in speeds.tolist():
        try:
            series = flow.solve(_in_laminar_flow(problem, stream, speed), progress, gap)
        except SolverError as error:
            if len(points) < 2:
                raise
            warn([f"the law ends at {points[-1].velocity:g} m/s: {error}"])
            break
        air = series.results[0].air
        assert air is not None
        points.append(_Point(speed, air.reynolds, air.h, air.pressure_drop, air.j, air.f))
        last_warnings = list(series.warnings)
        if series.shortfall:
            warn([f"at {speed:g} m/s, {series.shortfall}"])
    warn(last_warnings)
    velocity, reynolds, h, pressure_drop, j, f = np.array(points, dtype=float).T
    return CoilLaw(velocity, reynolds, h, pressure_drop, j, f, problem.title)


def _in_laminar_flow(problem: Problem, stream: Convection, velocity: float) -> Problem:
    """Return the problem with a dry laminar flow of this face velocity in the place of its `stream`."""
    laminar = stream.as_plain_flow(velocity, stream.fluid)
    return problem.with_conditions(lambda law: laminar if law is stream else law)
