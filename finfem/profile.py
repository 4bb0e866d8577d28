"""The temperature and the heat flux along a path on a fin.

It is what a line of thermocouples, or a plot in a paper, would show.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError, choices
from finfem.io.files import PathLike
from finfem.meshing.cells.field import Field
from finfem.meshing.cells.flux import heat_flux, in_users_axes
from finfem.meshing.cells.locating import search
from finfem.model.problem import Problem
from finfem.model.shapes.plate import Plate
from finfem.view.text.units import CELSIUS

if TYPE_CHECKING:
    from finfem.view.figure import Figure, OwnAxes


@dataclass(frozen=True, eq=False, repr=False)
class Profile:
    """Arrays with a row for each point. They are NaN where the path is off the fin.

    Attributes:
        distance: m along the path.
        points: m.
        temperature: K.
        heat_flux: W/m², as vectors.
        angle: Round a tube: rad from the +x axis.
        normal_flux: Round a tube: W/m² from the tube into the fin.
    """

    distance: Array
    points: Array
    temperature: Array
    heat_flux: Array
    angle: Array | None = None
    normal_flux: Array | None = None

    def plot(self, path: PathLike | None = None, *, ax: "OwnAxes" = None) -> "Figure":
        """The temperature, and beside it the flux. `ax` takes the first of them, or a list both."""
        from finfem.view.figure import chart, panels, saved

        figure, (left, right) = panels(1, 2, ax=ax)
        x, label = (
            (1e3 * self.distance, "distance (mm)") if self.angle is None else (np.degrees(self.angle), "angle (°)")
        )
        flux = np.linalg.norm(self.heat_flux, axis=1) if self.normal_flux is None else self.normal_flux
        chart(left, label, "temperature T (°C)", [("", x, (self.temperature - CELSIUS).round(7), "-")])
        chart(right, label, "heat flux q″ (kW/m²)", [("", x, flux / 1e3, "-")])
        return saved(figure, path)

    def __repr__(self) -> str:
        return f"<Profile of {len(self.distance)} points over {1e3 * self.distance[-1]:.4g} mm>"


def profile_at(problem: Problem, field: Field, t: float, points: Array) -> Profile:
    whole = field.unfolded
    cells, places, inside = search(whole.mesh, points)
    if not inside.any():
        raise InputError("", "the path is nowhere on the fin; check its units and the shape's origin")
    flux = in_users_axes(whole.mesh, heat_flux(problem, whole, cells, places, t), points.shape[1])
    distance = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    missing = np.where(inside, 0.0, np.nan)
    return Profile(distance, points, whole.in_cells(cells, places) + missing, flux + missing[:, None])


def round_tube(problem: Problem, field: Field, t: float, tube: str, count: int) -> Profile:
    """Sample at even angles from the tube's centre, and in a solid at its mid-plane."""
    contours = problem.fin.tube_contours() if isinstance(problem.fin, Plate) else []
    names = [name for _, name in contours]
    if not contours:
        raise InputError("tube", "this shape has no tube of its own; `along` takes any path")
    if tube not in names and tube != "base":
        raise InputError("tube", f"this fin has no tube {tube!r}. {choices(tube, dict.fromkeys(names))}")
    angle = np.linspace(-np.pi, np.pi, count)
    rim, normal = contours[names.index(tube) if tube in names else 0][0].rim_towards(np.exp(1j * angle))
    profile = profile_at(problem, field, t, np.column_stack([rim.real, rim.imag, 0 * angle])[:, : field.mesh.dim])
    normal_flux = profile.heat_flux[:, 0] * normal.real + profile.heat_flux[:, 1] * normal.imag
    return replace(profile, angle=angle, normal_flux=normal_flux)
