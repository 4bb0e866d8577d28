"""The temperature and the heat flux along a path on a fin.

It is what a line of thermocouples, or a plot in a paper, would show.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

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
        """Draw the temperature, and beside it the flux. `ax` takes the first of them, or a list both."""
        from finfem.view.figure import chart, panels, saved

        if self.angle is None:
            x = 1e3 * self.distance
            label = "distance (mm)"
        else:
            x = np.degrees(self.angle)
            label = "angle (°)"
        flux = self.normal_flux
        if flux is None:
            flux = np.linalg.norm(self.heat_flux, axis=1)
        # Without rounding, the axis of a uniform temperature would zoom in on its noise.
        celsius = (self.temperature - CELSIUS).round(7)

        figure, (left, right) = panels(1, 2, ax=ax)
        chart(left, label, "temperature T (°C)", [("", x, celsius, "-")])
        chart(right, label, "heat flux q″ (kW/m²)", [("", x, flux / 1e3, "-")])
        return saved(figure, path)

    def __repr__(self) -> str:
        return f"<Profile of {len(self.distance)} points over {1e3 * self.distance[-1]:.4g} mm>"


def distances_along(points: Array) -> Array:
    """Return the length of the path from the first point to each."""
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    return np.append(0, np.cumsum(steps))


def points_along(corners: Sequence[ArrayLike], count: int) -> Array:
    """Return so many evenly spaced points on the straight lines between some corners."""
    if len(corners) < 2 or len({np.size(corner) for corner in corners}) > 1:
        raise InputError("corners", "must be at least two points, each with the same number of coordinates")
    path = np.array([np.ravel(corner) for corner in corners], dtype=float)
    at_corners = distances_along(path)
    at_points = np.linspace(0, at_corners[-1], count)
    return np.column_stack([np.interp(at_points, at_corners, coordinate) for coordinate in path.T])


def profile_at(problem: Problem, field: Field, t: float, points: Array) -> Profile:
    whole = field.unfolded
    cells, places, is_inside = search(whole.mesh, points)
    if not is_inside.any():
        raise InputError("", "the path is nowhere on the fin; check its units and the shape's origin")
    temperature = whole.in_cells(cells, places)
    flux = heat_flux(problem, whole, cells, places, t)
    flux = in_users_axes(whole.mesh, flux, points.shape[1])
    return Profile(
        distance=distances_along(points),
        points=points,
        temperature=np.where(is_inside, temperature, np.nan),
        heat_flux=np.where(is_inside[:, None], flux, np.nan),
    )


def round_tube(problem: Problem, field: Field, t: float, tube: str, count: int) -> Profile:
    """Sample at even angles from the tube's centre, and in a solid at its mid-plane. "base" is the first tube."""
    contours = problem.fin.tube_contours() if isinstance(problem.fin, Plate) else []
    names = [name for _, name in contours]
    if not contours:
        raise InputError("tube", "this shape has no tube of its own; `along` takes any path")
    if tube not in names and tube != "base":
        raise InputError("tube", f"this fin has no tube {tube!r}. {choices(tube, dict.fromkeys(names))}")
    contour, _ = contours[names.index(tube) if tube in names else 0]

    angle = np.linspace(-np.pi, np.pi, count)
    rim, normal = contour.rim_towards(np.exp(1j * angle))
    in_space = np.column_stack([rim.real, rim.imag, np.zeros(count)])
    profile = profile_at(problem, field, t, in_space[:, : field.mesh.dim])
    normal_flux = profile.heat_flux[:, 0] * normal.real + profile.heat_flux[:, 1] * normal.imag
    return replace(profile, angle=angle, normal_flux=normal_flux)
