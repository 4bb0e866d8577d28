"""The stress in pictures and in VTU files."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from finfem.arrays import Array
from finfem.meshing.cells.field import Field
from finfem.meshing.cells.tensors import COLUMNS, ROWS, averaged, axes_at, turned, von_mises
from finfem.meshing.shapes.revolution import Revolved
from finfem.results import Results
from finfem.view.fields import at_its_time, figure_of
from finfem.view.figure import Figure, Line, OwnAxes, chart, tag, with_unit
from finfem.view.pictures import Panel, Pictures
from finfem.view.plates import MM, draw_plate
from finfem.view.scene import Scene
from finfem.view.solids import panels_in_space

MEGAPASCAL = 1e6
PARAVIEW_ORDER = [0, 1, 2, 3, 5, 4]
"""ParaView takes a symmetric tensor as xx, yy, zz, xy, yz, xz."""


class StressPictures(Pictures):
    def figure(self, results: Results, quantity: str, ax: OwnAxes) -> Figure | None:
        if quantity != "stress":
            return None
        return figure_of(self.further_panels(results), self.problem.title, ax)

    def further_panels(self, results: Results) -> list[Panel]:
        """The colours end at the stress that is reported, which a sharp corner's own peak would pass."""
        stress = results.stress
        fields = results.stress_fields
        if not (stress and fields):
            return []
        order = fields.displacement[0].order
        components = [averaged(component, order).drawing() for component in fields.stress]
        equivalent = von_mises(np.array([component.values for component in components]))
        drawing = replace(components[0], values=equivalent.clip(max=stress.max_von_mises) / MEGAPASCAL)
        label = f"von Mises stress σ{at_its_time(results)} (MPa)"
        if drawing.mesh.dim == 3:
            return panels_in_space(Scene(self.problem, {"": drawing}), label, with_cut=False)

        def in_the_plane(axes: Axes) -> None:
            draw_plate(axes, drawing, self.problem.fin, label, "viridis")
            if drawing.mesh.frame is None:
                # A plate's point is (x, y). That of a section through an axis is (r, 0, z).
                place = MM * np.array(stress.at)[[0, -1]]
                greatest = with_unit(stress.max_von_mises / MEGAPASCAL, "MPa", ".3g")
                tag(axes, f"greatest, {greatest}", place.tolist(), "*", "yellow")

        return [in_the_plane]

    def history_panels(self, last: Results) -> list[Panel]:
        if last.stress_course is None:
            return []
        times, stresses = last.stress_course
        line: Line = ("", times, stresses / MEGAPASCAL, "-")
        return [partial(chart, x_label="time t (s)", y_label="greatest von Mises stress σ (MPa)", lines=[line])]

    def point_data(self, results: Results, points: Array) -> dict[str, Array]:
        """Return the stress in Pa, and the displacement in m."""
        fields = results.stress_fields
        if not fields:
            return {}
        order = fields.displacement[0].order
        tensors = _on_the_whole_fin([averaged(component, order) for component in fields.stress], points)
        stress = tensors[:, ROWS, COLUMNS]
        return {
            "stress": stress[:, PARAVIEW_ORDER],
            "von_mises": von_mises(stress.T),
            "displacement": _on_the_whole_fin(fields.displacement, points),
        }


def _on_the_whole_fin(components: Sequence[Field], points: Array) -> Array:
    """Return a vector or a tensor at the points of the whole fin's drawing, from its components on the meshed part."""
    mesh = components[0].mesh
    if mesh.is_section:
        components = [Revolved(component)[""] for component in components]
    values = np.column_stack([component.drawing().values for component in components])
    return turned(axes_at(mesh, points), values)
