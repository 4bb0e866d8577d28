"""Solids and assemblies, drawn by PyVista with no display.

The rendering becomes an image in a Matplotlib figure, so that all pictures are saved and shown alike, and their labels
stay text.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from finfem.arrays import Array
from finfem.view.figure import colour_bar, tag, with_unit
from finfem.view.scene import BRIGHT, VALUE, WET_LINE, Part, Scene, nearest
from finfem.view.style import style

if TYPE_CHECKING:
    import pyvista

ABOVE = (0.75, -1.0, 0.85)
BELOW = (-0.75, 1.0, -0.85)
"""These directions towards the eye are opposite, so that the two views share no outer face."""
AT_THE_CUT = [(1.0, -0.4, 0.35), (0.4, -1.0, 0.35), (0.25, -0.55, 1.0)]
"""The direction towards the eye, by the axis that the cut lies across."""
WIDTH = 1000
HEIGHT = 860
"""These two are the image's size in pixels."""
BANDS = 20
"""A field has so many colours."""
JUMP = 12
"""Pixels of depth by which a surface must stand before another to be outlined."""
HIDDEN = 6
"""Pixels of depth by which a point must lie behind a surface to count as hidden."""
OUTLINE_GREY = 0x22
"""A silhouette has the grey of the edges."""


@dataclass(frozen=True, eq=False)
class Rendering:
    """An image, how far from the eye each pixel is, and the camera: its place, and its axes in pixels per metre."""

    image: Array
    depths: Array
    eye: Array
    axes: Array
    """The rows point to the right, downwards, and away from the eye."""

    @property
    def pixels_per_metre(self) -> np.floating:
        return np.linalg.norm(self.axes[2])

    def pixels(self, points: Array) -> Array:
        """Return the column and the row at which each point in space is seen."""
        return (points - self.eye) @ self.axes[:2].T + [WIDTH / 2, HEIGHT / 2]

    def shows(self, points: Array) -> Array:
        """Return whether no surface hides each point."""
        column, row = self.pixels(points).astype(int).clip(0, [WIDTH - 1, HEIGHT - 1]).T
        depth_of_points = (points - self.eye) @ self.axes[2]
        depth_of_surface = self.depths[row, column] * self.pixels_per_metre
        # The background's depth is NaN, which hides nothing.
        is_hidden = depth_of_points - depth_of_surface > HIDDEN
        return ~is_hidden


def _aim_the_camera(plotter: "pyvista.Plotter", towards_the_eye: Sequence[float]) -> tuple[Array, Array]:
    """Fill the picture with the bodies, with z upwards. Return the eye and the axes, as a `Rendering` has them."""
    away = -np.array(towards_the_eye) / np.linalg.norm(towards_the_eye)
    right = np.cross(away, [0, 0, 1]) / np.hypot(away[0], away[1])
    down = np.cross(away, right)
    axes = np.array([right, down, away])

    # The bodies themselves fill the picture, where their bounding box would leave it half empty.
    seen = np.vstack([mesh.points for mesh in plotter.meshes]) @ axes.T
    low = seen.min(axis=0)
    high = seen.max(axis=0)
    width, height, _ = high - low
    metres_per_pixel = 1.04 * max(width / WIDTH, height / HEIGHT)  # This leaves a margin of 2 % on each side.
    size = np.linalg.norm(high - low)
    centre = (low + high) / 2 @ axes
    eye = centre - 2 * size * away

    plotter.enable_parallel_projection()
    plotter.camera_position = [eye, centre, (0, 0, 1)]
    plotter.camera.parallel_scale = metres_per_pixel * HEIGHT / 2
    plotter.camera.clipping_range = (size, 3 * size)
    return eye, axes / metres_per_pixel


def render(
    add: Callable[["pyvista.Plotter"], None], towards_the_eye: Sequence[float], plain: bool = False
) -> Rendering:
    """Render what `add` puts into a PyVista plotter. In a `plain` picture each pixel has an object's own colour."""
    import pyvista
    from vtkmodules.vtkCommonCore import vtkObject

    shows_warnings = vtkObject.GetGlobalWarningDisplay()
    # VTK tries the X server first, and complains when there is none.
    vtkObject.GlobalWarningDisplayOff()
    plotter = pyvista.Plotter(off_screen=True, window_size=[WIDTH, HEIGHT], lighting="none")
    try:
        plotter.set_background("white")
        height_of_light = math.copysign(0.6, towards_the_eye[2])
        plotter.add_light(pyvista.Light(position=(0.4, height_of_light, 1), light_type="camera light"))
        add(plotter)
        if plain:
            plotter.disable_anti_aliasing()
            plotter.ren_win.SetMultiSamples(0)
        eye, axes = _aim_the_camera(plotter, towards_the_eye)
        image = np.asarray(plotter.screenshot(return_img=True))
        depths = -plotter.get_image_depth(reset_camera_clipping_range=False)
        return Rendering(image, depths, eye, axes)
    finally:
        plotter.close()
        vtkObject.SetGlobalWarningDisplay(shows_warnings)


def add_lines(
    plotter: "pyvista.Plotter", lines: "pyvista.DataSet", towards_the_eye: Sequence[float], colour: str, width: float
) -> None:
    """Add lines a little nearer to the eye than the surface that they lie in, which would hide half of their pixels."""
    nearer = lines.translate(1.5e-3 * lines.length * np.array(towards_the_eye))
    plotter.add_mesh(nearer, color=colour, line_width=width, lighting=False)


def show(axes: Axes, rendering: Rendering) -> None:
    """Show the picture, with the directions of x, y and z in a corner."""
    axes.imshow(rendering.image, interpolation="antialiased")
    axes.set(xlim=(0, WIDTH), ylim=(HEIGHT, 0), autoscale_on=False)
    axes.set_axis_off()
    corner = np.array([0.05 * WIDTH, 0.94 * HEIGHT])
    directions = rendering.axes[:2].T / rendering.pixels_per_metre
    for name, direction in zip("xyz", directions, strict=True):
        tip = corner + 50 * direction
        axes.plot([corner[0], tip[0]], [corner[1], tip[1]], color="0.3", linewidth=0.9, clip_on=False)
        x, y = tip + 20 * direction / np.linalg.norm(direction)
        axes.text(x, y, name, ha="center", va="center", color="0.3", fontsize="small")


def _with_silhouettes(rendering: Rendering) -> Rendering:
    """Outline what stands before something else. Round pins have no edges, and shading would falsify their colours."""
    far_away = 1e9
    depths = np.nan_to_num(rendering.depths * rendering.pixels_per_metre, nan=far_away)
    image = rendering.image.copy()
    # The second difference is 0 on any plane, however steep.
    image[1:-1][abs(np.diff(depths, 2, axis=0)) > JUMP] = OUTLINE_GREY
    image[:, 1:-1][abs(np.diff(depths, 2, axis=1)) > JUMP] = OUTLINE_GREY
    return replace(rendering, image=image)


class _View(NamedTuple):
    title: str
    part: Part
    towards_the_eye: Sequence[float]


def _words_on_wetness(scene: Scene) -> str:
    if scene.whole.wet_lines:
        return ", with the wet line"
    if any(drawing.values.max() > 0 for drawing in scene.wetness.values()):
        return ", wet all over"
    return ""


def _mark_probes(axes: Axes, scene: Scene, rendering: Rendering) -> None:
    for name, point in scene.probes.items():
        place = rendering.pixels(point).tolist()
        [is_seen] = rendering.shows(point[None])
        if is_seen:
            tag(axes, name, place)
        else:
            tag(axes, f"{name}, hidden", place, colour="0.7")


def _mark_the_peak(axes: Axes, scene: Scene, part: Part, rendering: Rendering) -> None:
    """Mark the middlemost of the visible points that have the greatest value."""
    peaks = scene.peaks(part.surfaces)
    pixels = rendering.pixels(peaks[rendering.shows(peaks)])
    if not len(pixels):
        return
    place = nearest(pixels, pixels.mean(axis=0))
    temperature = with_unit(scene.greatest, "°C", ".1f")
    tag(axes, f"{scene.peak_name}, {temperature}", place.tolist(), "*", "yellow")


def _draw(scene: Scene, view: _View, label: str, has_bar: bool, axes: Axes) -> None:
    title, part, towards_the_eye = view
    is_whole = part is scene.whole
    colours = colormaps.get_cmap(style().colormap or BRIGHT).resampled(BANDS)
    limits = style().limits_for(label, scene.limits)

    def add(plotter: "pyvista.Plotter") -> None:
        for surface in part.surfaces:
            plotter.add_mesh(
                surface, scalars=VALUE, cmap=colours, n_colors=BANDS, clim=limits, lighting=False, show_scalar_bar=False
            )
        if style().mesh and is_whole:
            for lines in scene.elements:
                add_lines(plotter, lines, towards_the_eye, "#444444", 1)
        for lines in part.edges:
            add_lines(plotter, lines, towards_the_eye, "#222222", 1.8)
        for lines in part.wet_lines:
            add_lines(plotter, lines, towards_the_eye, WET_LINE, 6)

    rendering = _with_silhouettes(render(add, towards_the_eye))
    show(axes, rendering)
    axes.set_title(title + _words_on_wetness(scene), fontsize="medium")
    if is_whole:
        _mark_probes(axes, scene, rendering)
    if scene.peak_name:
        _mark_the_peak(axes, scene, part, rendering)
    if has_bar:
        colour_bar(axes, ScalarMappable(Normalize(*limits), colours), label)


def panels_in_space(scene: Scene, label: str, with_cut: bool = True) -> list[Callable[[Axes], None]]:
    """Return what draws the view from above, that from below, and that of a solid's cut.

    Views that stand side by side share the last one's colour bar.
    """
    views = [_View("from above", scene.whole, ABOVE), _View("from below", scene.whole, BELOW)]
    if with_cut and scene.cut:
        views.append(_View("cut", scene.cut.part, AT_THE_CUT[scene.cut.axis]))
    are_stacked = style().width == "column"
    return [partial(_draw, scene, view, label, are_stacked or view is views[-1]) for view in views]
