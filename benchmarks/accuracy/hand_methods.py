"""Where Schmidt's formula and the sector method err

Their deviation from the finite elements, over the ratio of the pitches and m·r, with a transverse pitch of 2.5
tube diameters. The sector method lets no heat pass between sectors, so it can never lie above the true value.
"""

import numpy as np

import finfem as ff
from benchmarks.findings import Findings, Picture, Table, at_most, cooled
from finfem.studies.comparing.methods import attempt
from finfem.view.figure import panels

RATIOS, REDUCED = np.linspace(0.5, 2, 31), np.linspace(0.02, 2, 34)
RADIUS, CONDUCTIVITY, THICKNESS = 5e-3, 400.0, 1e-4
LAYOUTS = {"in line": ff.RectangularFin, "staggered": ff.HexagonalFin}


def run() -> Findings:
    figure, axes = panels(2, 2, size=(4.6, 3.4))
    h, extremes = (REDUCED / RADIUS) ** 2 * CONDUCTIVITY * THICKNESS / 2, []
    for layout, shape in LAYOUTS.items():
        fins = [shape(ff.RoundTube(2 * RADIUS), 5 * RADIUS, 5 * RADIUS * ratio, THICKNESS) for ratio in RATIOS]
        truth = np.array([ff.efficiency_curve(cooled(fin, CONDUCTIVITY, 1), h[-1])(h) for fin in fins])
        for method in ("schmidt", "sector"):
            by_hand = np.array([[attempt(method, cooled(fin, CONDUCTIVITY, value)) for value in h] for fin in fins])
            deviation, panel = 100 * (by_hand / truth - 1), axes.pop(0)
            filled = panel.contourf(RATIOS, REDUCED, deviation.T, np.arange(-12, 13), cmap="RdBu_r", extend="both")
            panel.set(title=f"{method.title()}, {layout}", xlabel="longitudinal / transverse pitch", ylabel="m·r")
            extremes.append([panel.get_title(), f"{deviation.min():+.1f}", f"{deviation.max():+z.1f}"])
        yield at_most(f"the sector method's highest deviation, {layout}, %", 0, deviation.max())
    figure.colorbar(filled, ax=figure.axes, label="deviation from the finite elements (%)")
    yield Table(["deviation over the map, %", "lowest", "highest"], extremes)
    yield Picture("The deviation of Schmidt's formula and of the sector method", figure)
