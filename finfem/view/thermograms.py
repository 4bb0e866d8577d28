"""Pictures of a fit to a thermogram: what was measured, what was fitted, their difference, and h.

The residual is the one to look at. Where the model is right, it is noise with no pattern.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from finfem.arrays import Array
from finfem.meshing.cells.mesh import Mesh
from finfem.model.shapes.fin import Fin
from finfem.view.text.units import CELSIUS

if TYPE_CHECKING:
    from matplotlib.colors import Colormap

    from finfem.view.figure import Figure, OwnAxes


@dataclass(frozen=True, eq=False)
class Maps:
    """Temperatures in K at the `positions`, which lie on the `mesh` of the `fin`."""

    positions: Array
    measured: Array
    fitted: Array
    mesh: Mesh
    fin: Fin

    def figure(self, ax: "OwnAxes", h: Array | None = None) -> "Figure":
        from finfem.view.figure import chart, colour_bar, limits_of, panels
        from finfem.view.plates import COLOURS, MM, frame_plate

        measured, fitted, residual = self.measured - CELSIUS, self.fitted - CELSIUS, self.measured - self.fitted
        temperatures, reach = limits_of(measured), float(np.quantile(abs(residual), 0.995)) or 1.0
        maps: list[tuple[str, Array, Colormap | str, tuple[float, float]]] = [
            ("measured (°C)", measured, COLOURS, temperatures),
            ("fitted (°C)", fitted, COLOURS, temperatures),
            ("measured − fitted (K)", residual, "RdBu_r", (-reach, reach)),
            *([] if h is None else [("h (W/(m² K))", h, "viridis", limits_of(h))]),
        ]
        figure, axes = panels(*((1, 3) if h is None else (2, 2)), size=(4.8, 4.0), ax=ax)
        for panel, (label, values, colours, (low, high)) in zip(axes, maps, strict=True):
            if self.positions.shape[1] == 1:
                chart(panel, "x (mm)", label, [("", MM * self.positions[:, 0], values, ".")])
                continue
            # Squares of the points' own spacing close up into a picture.
            x, y = MM * self.positions.T[:2]
            side = np.sqrt(np.ptp(x) * np.ptp(y) / len(x)) / max(np.ptp(x), np.ptp(y)) * 240
            shown = panel.scatter(
                x, y, min(side**2, 60), values, marker="s", cmap=colours, vmin=low, vmax=high, lw=0, rasterized=True
            )
            colour_bar(panel, shown, "")
            panel.set_title(label)
            if self.mesh.dim == 2 and not self.mesh.is_section and self.mesh.frame is None:
                frame_plate(panel, self.mesh.unfolded(), self.fin)
        return figure
