"""Pictures of the air's flow between a coil's fins.

Half a transverse pitch was solved, and its mirror image is drawn with it.
"""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from finfem.applications.coils.results.records import GapFields
from finfem.arrays import Array
from finfem.meshing.cells.field import Drawing
from finfem.meshing.cells.locating import search
from finfem.model.bounds import temperature_bounds
from finfem.model.problem import Problem
from finfem.results import Results
from finfem.view.fields import AIR_COLOURS, draw_temperatures
from finfem.view.figure import Figure, OwnAxes, panels
from finfem.view.plates import MM, draw_contours, frame_plate, grid_points
from finfem.view.style import limits_only_for
from finfem.view.text.units import CELSIUS

STREAMLINE_GRID = (300, 50)
"""The streamlines follow the velocity on a grid with so many points along the flow, and across half a pitch."""


def _mirrored(gap: GapFields, values: Array) -> Drawing:
    """Return values at the nodes of the plane as a drawing of both halves."""
    return replace(gap.plane, values=values).drawing()


def _draw_speed(axes: Axes, gap: GapFields, x: Array, y: Array) -> None:
    """Draw the speed and the streamlines midway between the fins. x and y are a grid on the half that was solved."""
    velocity = gap.velocity[:, 0]
    speed = _mirrored(gap, np.linalg.norm(velocity, axis=1))
    draw_contours(axes, speed, "speed u (m/s)", "Blues", lines=False)
    cells, places, inside = search(gap.plane.mesh, grid_points(x, y))

    def on_the_grid(component: Array) -> Array:
        values = replace(gap.plane, values=component).in_cells(cells, places)
        return np.ma.masked_where(~inside, values).reshape(len(y), len(x))

    def draw_streamlines(heights: Array, u: Array, v: Array) -> None:
        axes.streamplot(MM * x, MM * heights, u, v, density=(1.2, 0.5), color="0.15", linewidth=0.5, arrowsize=0.5)

    u = on_the_grid(velocity[:, 0])
    v = on_the_grid(velocity[:, 1])
    draw_streamlines(y, u, v)
    # The mirror image has its rows reversed, because Matplotlib needs y to rise.
    draw_streamlines(-y[::-1], u[::-1], -v[::-1])


def _draw_air_temperature(axes: Axes, problem: Problem, gap: GapFields) -> None:
    """Draw the air's temperature midway between the fins, within the bounds of the maximum principle."""
    _, coldest, hottest = temperature_bounds(problem)
    kelvin = _mirrored(gap, gap.temperature[:, 0])
    celsius = replace(kelvin, values=kelvin.values.clip(coldest, hottest) - CELSIUS)
    label = "air, θ (°C)"
    if problem.stream:
        _, air = problem.stream
        if air.relative_humidity:
            label = f"dry {label}"
    draw_contours(axes, celsius, label, AIR_COLOURS, lines=False)


def _draw_local_h(axes: Axes, h: Drawing, mean_h: float) -> None:
    """h is infinite at the leading edge, so the colours end at twice its mean."""
    clipped = replace(h, values=h.values.clip(max=2 * mean_h))
    draw_contours(axes, clipped, "local h (W/(m² K))", "viridis", lines=False)


def _panel_height(gap: GapFields) -> float:
    """Return the inches that a whole pitch takes to scale, with its labels."""
    depth, half_pitch = np.ptp(gap.plane.mesh.points, axis=0)
    return float(np.clip(16 * half_pitch / depth + 0.55, 1.5, 3.2))


@limits_only_for("°C")
def flow_figure(problem: Problem, results: Results, gap: GapFields, ax: OwnAxes = None) -> Figure:
    """Return the figure of the fin's temperature, the air's speed and temperature, and the local h."""
    assert results.laminar is not None
    figure, all_axes = panels(4, 1, problem.title, (9.5, _panel_height(gap)), ax)
    of_fin, of_speed, of_air, of_h = all_axes
    whole = gap.plane.unfolded.mesh
    nodes = whole.nodes.reshape(-1, 2)
    inlet, _ = nodes.min(axis=0)
    outlet, top = nodes.max(axis=0)
    along, across = STREAMLINE_GRID
    h = gap.h.drawing()

    _draw_speed(of_speed, gap, np.linspace(inlet, outlet, along), np.linspace(0, top, across))
    frame_plate(of_speed, whole, problem.fin)
    _draw_air_temperature(of_air, problem, gap)
    frame_plate(of_air, whole, problem.fin)
    _draw_local_h(of_h, h, max(results.laminar.row_h.values()))
    frame_plate(of_h, h.mesh, problem.fin)
    draw_temperatures(problem, results, "", of_fin)

    for axes in all_axes:
        axes.set(xlim=(MM * inlet, MM * outlet), ylim=(-MM * top, MM * top))
    for axes in all_axes[:-1]:
        axes.set_xlabel("")
    return figure
