"""The temperature along rods, with where they are wet and where they melt."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from finfem.arrays import Array
from finfem.meshing.cells.field import Field
from finfem.meshing.cells.simplex import lagrange
from finfem.model.problem import Problem
from finfem.results import Results
from finfem.view.figure import Line, chart, literal, tag
from finfem.view.plates import MM, WATER
from finfem.view.text.units import CELSIUS

DRAWN_ORDER = 8
"""Each cell is drawn through the nodes of the highest order that a field can have."""
PROFILE_TIMES = (0, 0.05, 0.1, 0.2, 0.5, 1)
"""Shares of a run at which a rod is drawn. They lie closest at the start, where it changes most."""
BAND_POINTS = 500
"""The ends of a wet stretch are then found to about a pixel."""


def profile(field: Field, zero: float = CELSIUS) -> tuple[Array, Array]:
    """Return x in mm, and the field less `zero`, along a rod. A contact resistance shows as a jump."""
    along_a_cell = np.argsort(lagrange(1, DRAWN_ORDER).nodes[:, 1])
    x = field.mesh.nodes_of(DRAWN_ORDER)[:, along_a_cell, 0]
    values = field.local(DRAWN_ORDER)[:, along_a_cell]
    runs_backwards = x[:, 0] > x[:, -1]
    x[runs_backwards] = x[runs_backwards, ::-1]
    values[runs_backwards] = values[runs_backwards, ::-1]
    cells = np.argsort(x[:, 0])
    return MM * x[cells].ravel(), values[cells].ravel() - zero


def draw_rods(rods: Mapping[str, Problem], last: Results, course: Sequence[Results], axes: Axes) -> None:
    """Draw a line for each rod. With the `course` of a lone rod's run, draw one for each of several times."""
    lines: list[Line] = []
    if course:
        [name] = rods
        for moment in _moments_shown(course):
            lines.append((f"{moment.time:.3g} s", *profile(moment.temperature_fields[name]), "-"))
    else:
        for name in rods:
            lines.append((name, *profile(last.temperature_fields[name]), "-"))
    by_body = last.bodies or {"": last}
    for name in rods:
        if name in last.wetness:
            _shade_where_wet(axes, name, last.wetness[name])
    for name in rods:
        melt_excess = by_body[name].melt_excess
        if melt_excess:
            _mark_fronts(axes, melt_excess)
    chart(axes, "x (mm)", "temperature T (°C)", lines)
    for name, rod in rods.items():
        for probe, point in rod.probes.items():
            if len(point) == 1:
                tag(axes, probe, (MM * point[0], by_body[name].probes[probe] - CELSIUS))


def _moments_shown(course: Sequence[Results]) -> list[Results]:
    times = np.array([moment.time for moment in course], dtype=float)
    nearest = {int(np.abs(times - share * times[-1]).argmin()) for share in PROFILE_TIMES}
    return [course[i] for i in sorted(nearest)]


def _shade_where_wet(axes: Axes, name: str, wetness: Field) -> None:
    x, excess = profile(wetness, zero=0.0)
    if not excess.max() > 0:
        return
    places = np.linspace(x[0], x[-1], BAND_POINTS)
    axes.fill_between(
        places,
        0,
        1,
        where=np.interp(places, x, excess) > 0,
        label=literal(f"{name} wet".strip()),
        transform=axes.get_xaxis_transform(),
        color=WATER,
        alpha=0.3,
        linewidth=0,
    )


def _mark_fronts(axes: Axes, melt_excess: Field) -> None:
    x, excess = profile(melt_excess, zero=0.0)
    label = "melting front"
    for i in np.flatnonzero(excess[:-1] * excess[1:] < 0):
        share = excess[i] / (excess[i] - excess[i + 1])
        axes.axvline(x[i] + share * (x[i + 1] - x[i]), color="0.3", linestyle=":", label=label)
        label = ""  # The legend has one entry for all fronts.
