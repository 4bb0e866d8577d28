"""Pictures of a fit to a thermogram: what was measured, what was fitted, their difference, and h.

The residual is the one to look at. Where the model is right, it is noise with no pattern.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from finfem.arrays import Array
from finfem.meshing.cells.mesh import Mesh
from finfem.model.shapes.fin import Fin
from finfem.view.text.units import CELSIUS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap

    from finfem.view.figure import Figure, OwnAxes

RESIDUAL_QUANTILE = 0.995
"""The colours of the residual reach as far as this share of the points, so that a few bad pixels do not set them."""
PANEL_POINTS = 240
"""A map is about so many typographic points across."""
LARGEST_SQUARE = 60
"""A measurement is drawn as a square of up to so many points²."""


class _Map(NamedTuple):
    label: str
    values: Array
    colours: "Colormap | str"
    limits: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Maps:
    """Temperatures in K at the `positions`, which lie on the `mesh` of the `fin`."""

    positions: Array
    measured: Array
    fitted: Array
    mesh: Mesh
    fin: Fin

    def figure(self, ax: "OwnAxes", h: Array | None = None) -> "Figure":
        """Return the figure of the three maps, and of a fourth with `h` at the positions."""
        from finfem.view.figure import limits_of, panels
        from finfem.view.plates import COLOURS

        measured = self.measured - CELSIUS
        temperatures = limits_of(measured)
        residual = self.measured - self.fitted
        reach = float(np.quantile(abs(residual), RESIDUAL_QUANTILE)) or 1.0
        maps = [
            _Map("measured (°C)", measured, COLOURS, temperatures),
            _Map("fitted (°C)", self.fitted - CELSIUS, COLOURS, temperatures),
            _Map("measured − fitted (K)", residual, "RdBu_r", (-reach, reach)),
        ]
        if h is None:
            figure, all_axes = panels(1, 3, size=(4.8, 4.0), ax=ax)
        else:
            maps.append(_Map("h (W/(m² K))", h, "viridis", limits_of(h)))
            figure, all_axes = panels(2, 2, size=(4.8, 4.0), ax=ax)
        for axes, shown in zip(all_axes, maps, strict=True):
            self._draw(axes, shown)
        return figure

    def _draw(self, axes: "Axes", shown: _Map) -> None:
        from finfem.view.figure import chart, colour_bar
        from finfem.view.plates import MM, frame_plate

        x = MM * self.positions[:, 0]
        if self.positions.shape[1] == 1:
            chart(axes, "x (mm)", shown.label, [("", x, shown.values, ".")])
            return
        y = MM * self.positions[:, 1]
        # Squares of the points' own spacing close up into a picture.
        spacing = np.sqrt(np.ptp(x) * np.ptp(y) / len(x))
        side = spacing / max(np.ptp(x), np.ptp(y)) * PANEL_POINTS
        area = min(side**2, LARGEST_SQUARE)
        low, high = shown.limits
        squares = axes.scatter(
            x, y, area, shown.values, marker="s", cmap=shown.colours, vmin=low, vmax=high, lw=0, rasterized=True
        )
        colour_bar(axes, squares, "")
        axes.set_title(shown.label)
        lies_in_x_and_y = self.mesh.dim == 2 and not self.mesh.is_section and self.mesh.frame is None
        if lies_in_x_and_y:
            frame_plate(axes, self.mesh.unfolded(), self.fin)
