"""Pictures of the air's flow between a coil's fins.

Half a transverse pitch was solved, and its mirror image is drawn with it.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from finfem.arrays import Array
from finfem.meshing.cells.field import Drawing, search
from finfem.model.bounds import temperature_bounds
from finfem.model.problem import Problem
from finfem.results import GapFields, Results
from finfem.view.fields import AIR_COLOURS, draw_temperatures
from finfem.view.figure import Figure, OwnAxes, panels
from finfem.view.plates import MM, draw_contours, frame_plate
from finfem.view.style import limits_only_for
from finfem.view.text.units import CELSIUS


def _mirrored(gap: GapFields, values: Array) -> Drawing:
    return replace(gap.plane, values=values).drawing()


def draw_flow(axes: Sequence[Axes], problem: Problem, gap: GapFields, mean_h: float) -> None:
    """The streamlines and the temperature midway between the fins, and the local h."""
    whole, middle = gap.plane.unfolded.mesh, gap.velocity[:, 0]
    speed = _mirrored(gap, np.linalg.norm(middle, axis=1))
    draw_contours(axes[0], speed, "speed u (m/s)", "Blues", lines=False)
    corners = whole.nodes.reshape(-1, 2)
    x, y = np.linspace(corners[:, 0].min(), corners[:, 0].max(), 300), np.linspace(0, corners[:, 1].max(), 50)
    cells, places, inside = search(gap.plane.mesh, np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2))
    along, across = (
        np.ma.masked_where(~inside, replace(gap.plane, values=part).in_cells(cells, places)).reshape(len(y), len(x))
        for part in middle.T[:2]
    )
    for side in (1, -1):
        heights, velocities = side * y[::side], (along[::side], side * across[::side])
        style: dict[str, Any] = {"density": (1.2, 0.5), "color": "0.15", "linewidth": 0.5, "arrowsize": 0.5}
        axes[0].streamplot(MM * x, MM * heights, velocities[0], velocities[1], **style)
    warmth = _mirrored(gap, gap.temperature[:, 0])
    celsius = replace(warmth, values=warmth.values.clip(*temperature_bounds(problem)[1:]) - CELSIUS)
    label = "dry air, θ (°C)" if problem.stream and problem.stream[1].relative_humidity else "air, θ (°C)"
    draw_contours(axes[1], celsius, label, AIR_COLOURS, lines=False)
    h = gap.h.drawing()
    # h is infinite at the leading edge, so the colours end at twice its mean.
    draw_contours(
        axes[2], replace(h, values=h.values.clip(max=2 * mean_h)), "local h (W/(m² K))", "viridis", lines=False
    )
    for panel, mesh in zip(axes, (whole, whole, h.mesh), strict=True):
        frame_plate(panel, mesh, problem.fin)
        panel.set(xlim=MM * x[[0, -1]], ylim=(-MM * y[-1], MM * y[-1]))


@limits_only_for("°C")
def flow_figure(problem: Problem, results: Results, gap: GapFields, ax: OwnAxes = None) -> Figure:
    points = gap.plane.mesh.points
    height = float(np.clip(16 * np.ptp(points[:, 1]) / np.ptp(points[:, 0]) + 0.55, 1.5, 3.2))
    figure, axes = panels(4, 1, problem.title, (9.5, height), ax)
    assert results.laminar is not None
    draw_flow([*axes[1:]], problem, gap, max(results.laminar.row_h.values()))
    draw_temperatures(problem, results, "", axes[0])
    axes[0].set(xlim=axes[1].get_xlim(), ylim=axes[1].get_ylim())
    for panel in axes[:-1]:
        panel.set_xlabel("")
    return figure
