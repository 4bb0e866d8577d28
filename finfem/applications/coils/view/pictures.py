"""What a coil adds to the picture of a solution, and to its VTU file."""

import math
from collections.abc import Sequence
from functools import partial
from operator import attrgetter

import numpy as np
from matplotlib.axes import Axes

from finfem.applications.coils.view.circuits import draw_along_the_circuits, draw_circuits, draw_metal_by_row
from finfem.applications.coils.view.flow import flow_figure
from finfem.arrays import Array
from finfem.meshing.cells.extrusion import TETRAHEDRA
from finfem.meshing.cells.simplex import lagrange
from finfem.results import Results
from finfem.view.fields import at_its_time
from finfem.view.figure import Figure, OwnAxes, chart, new_figure
from finfem.view.pictures import Cells, Panel, Pictures, Reading
from finfem.view.plates import MM
from finfem.view.text.units import CELSIUS, Units

FLUID_TEMPERATURES = {
    "tubes in": "tube_side.inlet_temperature",
    "tubes out": "tube_side.outlet_temperature",
    "air out": "air.outlet_temperature",
}
"""The results that a whole coil's history shows in the place of its fins' temperatures, by their labels."""
MOST_ROWS_OF_PANELS = 3
CIRCUITS_WIDTH = 4.6
PANEL_WIDTH = 5.2
PANEL_HEIGHT = 2.7
LEAST_HEIGHT = 6
"""These four are in inches."""


class CoilPictures(Pictures):
    def figure(self, results: Results, quantity: str, ax: OwnAxes) -> Figure | None:
        """A solved laminar flow has a figure of its own."""
        if quantity != "temperature" or not results.gap_fields:
            return None
        return flow_figure(self.problem, results, results.gap_fields, ax)

    def data_sheet(self, results: Results, warnings: Sequence[str], units: Units) -> Figure:
        from finfem.applications.coils.view.data_sheet import data_sheet_figure

        return data_sheet_figure(self.problem, results, warnings, units)

    def leading_panels(self, results: Results) -> list[Panel]:
        if results.lane_temperatures is None:
            return []
        return [partial(draw_circuits, self.problem, results)]

    def further_panels(self, results: Results) -> list[Panel]:
        drawn: list[Panel] = []
        if results.tube_side:
            drawn.append(partial(draw_along_the_circuits, results))
        if results.coil and results.coil.row_hottest_fin:
            drawn.append(partial(draw_metal_by_row, results))
        if results.air_profile:
            drawn.append(partial(_draw_air, results))
        return drawn

    def laid_out(self, drawn: Sequence[Panel]) -> Figure | None:
        """A whole coil is tall, so the panel of its circuits has the figure's whole height."""
        if not self.problem.scheme.is_reduced:
            return None
        draw_the_circuits, *others = drawn
        columns = math.ceil(len(others) / MOST_ROWS_OF_PANELS)
        rows = math.ceil(len(others) / columns)
        widths = [CIRCUITS_WIDTH] + [PANEL_WIDTH] * columns
        height = max(PANEL_HEIGHT * rows, LEAST_HEIGHT)
        figure = new_figure((sum(widths), height), self.problem.title)
        grid = figure.add_gridspec(rows, 1 + columns, width_ratios=widths)
        draw_the_circuits(figure.add_subplot(grid[:, 0]))
        for i, draw in enumerate(others):
            column, row = divmod(i, rows)
            draw(figure.add_subplot(grid[row, 1 + column]))
        return figure

    def temperatures_in_time(self, last: Results, usual: dict[str, Reading]) -> dict[str, Reading]:
        if not last.tube_side:
            return usual
        of_fluids: dict[str, Reading] = {label: partial(_in_celsius, key) for label, key in FLUID_TEMPERATURES.items()}
        at_probes = {label: read for label, read in usual.items() if label not in ("hottest", "mean")}
        return of_fluids | at_probes

    def last_history_panel(self, usual: dict[str, Reading]) -> dict[str, Reading]:
        return {} if self.problem.tube_side else usual

    def point_data(self, results: Results, points: Array) -> dict[str, Array]:
        if not results.gap_fields:
            return {}
        return {"h": results.gap_fields.h.at(points[:, :2])}

    def further_cells(self, results: Results) -> Cells | None:
        """Return the air that a laminar flow was solved in, from the fin to midway to the next.

        Its prisms are cut into tetrahedra. VTK reversed the order of a prism's corners between versions 9.4 and 9.7,
        so no prism is right in both.
        """
        gap = results.gap_fields
        if not gap:
            return None
        plane = gap.plane
        layers = len(gap.heights)
        xy = np.zeros((len(plane.values), 2))
        xy[plane.dofs] = plane.mesh.nodes_of(plane.order)
        points = np.column_stack([xy.repeat(layers, axis=0), np.tile(gap.heights, len(xy))])

        triangles = plane.dofs[:, lagrange(2, plane.order).lattice].reshape(-1, 3)
        lower_corners = layers * np.sort(triangles)[:, None] + np.arange(layers - 1)[:, None]
        tetrahedra = lower_corners[..., TETRAHEDRA[..., 0]] + TETRAHEDRA[..., 1]
        fields = {
            "temperature": gap.temperature.ravel(),
            "velocity": gap.velocity.reshape(-1, 3),
            "pressure": gap.pressure.ravel(),
        }
        return Cells(points, tetrahedra.reshape(-1, 4), fields)


def _in_celsius(key: str, moment: Results) -> float:
    return float(attrgetter(key)(moment)) - CELSIUS


def _draw_air(results: Results, axes: Axes) -> None:
    """Draw the mixed air, or the gas, along the flow."""
    assert results.air_profile is not None
    x, mixed = results.air_profile
    fluid = "gas" if results.air and results.air.water_dew_point else "air"
    label = f"mixed {fluid} temperature θ{at_its_time(results)} (°C)"
    chart(axes, "x (mm)", label, [("", MM * x, mixed - CELSIUS, "-")])
