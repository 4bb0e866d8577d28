"""Solids and assemblies, drawn by PyVista with no display.

The rendering becomes an image in a Matplotlib figure, so that all pictures are saved and shown alike, and their labels
stay text.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from finfem.arrays import Array
from finfem.view.figure import colour_bar, tag, with_unit
from finfem.view.scene import BRIGHT, VALUE, WET_LINE, Part, Scene
from finfem.view.style import style

if TYPE_CHECKING:
    import pyvista

ABOVE, BELOW = (0.75, -1.0, 0.85), (-0.75, 1.0, -0.85)
"""Opposite directions, so that the two views share no outer face."""
AT_THE_CUT = [(1.0, -0.4, 0.35), (0.4, -1.0, 0.35), (0.25, -0.55, 1.0)]
"""By the axis that the cut lies across."""
WIDTH, HEIGHT = 1000, 860
BANDS = 20
JUMP = 12
"""Pixels of depth by which a surface must stand before another to be outlined."""


@dataclass(frozen=True, eq=False)
class Rendering:
    """An image, how far from the eye each pixel is, and the camera: its place, and its axes in pixels per metre."""

    image: Array
    depths: Array
    eye: Array
    axes: Array
    """The rows point to the right, downwards, and away from the eye."""

    def pixels(self, points: Array) -> Array:
        return (points - self.eye) @ self.axes[:2].T + [WIDTH / 2, HEIGHT / 2]

    def shows(self, points: Array) -> Array:
        """Whether no surface lies before each point by more than a few pixels' worth."""
        column, row = self.pixels(points).astype(int).clip(0, [WIDTH - 1, HEIGHT - 1]).T
        behind = (points - self.eye) @ self.axes[2] - self.depths[row, column] * np.linalg.norm(self.axes[2])
        return ~(behind > 6)


def render(
    add: Callable[["pyvista.Plotter"], None], towards_the_eye: Sequence[float], plain: bool = False
) -> Rendering:
    """What `add` puts into a PyVista plotter. In a `plain` picture each pixel has an object's own colour."""
    import pyvista
    from vtkmodules.vtkCommonCore import vtkObject

    warned = vtkObject.GetGlobalWarningDisplay()
    # VTK tries the X server first, and complains when there is none.
    vtkObject.GlobalWarningDisplayOff()
    plotter = pyvista.Plotter(off_screen=True, window_size=[WIDTH, HEIGHT], lighting="none")
    try:
        plotter.set_background("white")
        plotter.add_light(
            pyvista.Light(position=(0.4, math.copysign(0.6, towards_the_eye[2]), 1), light_type="camera light")
        )
        add(plotter)
        if plain:
            plotter.disable_anti_aliasing()
            plotter.ren_win.SetMultiSamples(0)
        away = -np.array(towards_the_eye) / np.linalg.norm(towards_the_eye)
        right = np.cross(away, [0, 0, 1]) / np.hypot(*away[:2])
        axes = np.array([right, np.cross(away, right), away])
        # The bodies themselves fill the picture, where their bounding box would leave it half empty.
        seen = np.vstack([mesh.points for mesh in plotter.meshes]) @ axes.T
        low, high = seen.min(axis=0), seen.max(axis=0)
        pixel, size = 1.04 * max((high - low)[:2] / [WIDTH, HEIGHT]), np.linalg.norm(high - low)
        centre = (low + high) / 2 @ axes
        plotter.enable_parallel_projection()
        plotter.camera_position = [centre - 2 * size * away, centre, (0, 0, 1)]
        plotter.camera.parallel_scale, plotter.camera.clipping_range = pixel * HEIGHT / 2, (size, 3 * size)
        image = np.asarray(plotter.screenshot(return_img=True))
        depths = -plotter.get_image_depth(reset_camera_clipping_range=False)
        return Rendering(image, depths, centre - 2 * size * away, axes / pixel)
    finally:
        plotter.close()
        vtkObject.SetGlobalWarningDisplay(warned)


def add_lines(
    plotter: "pyvista.Plotter", lines: "pyvista.DataSet", towards_the_eye: Sequence[float], colour: str, width: float
) -> None:
    """A little nearer to the eye than the surface that they lie in, which would hide half of their pixels."""
    nearer = lines.translate(1.5e-3 * lines.length * np.array(towards_the_eye))
    plotter.add_mesh(nearer, color=colour, line_width=width, lighting=False)


def show(axes: Axes, rendering: Rendering) -> None:
    """Show the picture, with the directions of x, y and z in a corner."""
    axes.imshow(rendering.image, interpolation="antialiased")
    axes.set(xlim=(0, WIDTH), ylim=(HEIGHT, 0), autoscale_on=False)
    axes.set_axis_off()
    corner = np.array([0.05 * WIDTH, 0.94 * HEIGHT])
    for name, direction in zip("xyz", rendering.axes[:2].T / np.linalg.norm(rendering.axes[0]), strict=True):
        axes.plot(*np.transpose([corner, corner + 50 * direction]), color="0.3", linewidth=0.9, clip_on=False)
        x, y = corner + 50 * direction + 20 * direction / np.linalg.norm(direction)
        axes.text(x, y, name, ha="center", va="center", color="0.3", fontsize="small")


def _with_silhouettes(rendering: Rendering) -> Rendering:
    """Outline what stands before something else. Round pins have no edges, and shading would falsify their colours."""
    depths = np.nan_to_num(rendering.depths * np.linalg.norm(rendering.axes[2]), nan=1e9)
    image = rendering.image.copy()
    # The second difference is 0 on any plane, however steep.
    image[1:-1][abs(np.diff(depths, 2, axis=0)) > JUMP] = 34
    image[:, 1:-1][abs(np.diff(depths, 2, axis=1)) > JUMP] = 34
    return replace(rendering, image=image)


def _draw(
    scene: Scene, part: Part, title: str, towards_the_eye: Sequence[float], label: str, has_bar: bool, axes: Axes
) -> None:
    colours, limits = (
        colormaps.get_cmap(style().colormap or BRIGHT).resampled(BANDS),
        style().limits_for(label, scene.limits),
    )

    def add(plotter: "pyvista.Plotter") -> None:
        for surface in part.surfaces:
            plotter.add_mesh(
                surface, scalars=VALUE, cmap=colours, n_colors=BANDS, clim=limits, lighting=False, show_scalar_bar=False
            )
        for lines in scene.elements if style().mesh and part is scene.whole else ():
            add_lines(plotter, lines, towards_the_eye, "#444444", 1)
        for lines in part.edges:
            add_lines(plotter, lines, towards_the_eye, "#222222", 1.8)
        for lines in part.wet_lines:
            add_lines(plotter, lines, towards_the_eye, WET_LINE, 6)

    show(axes, rendering := _with_silhouettes(render(add, towards_the_eye)))
    is_wet = any(drawing.values.max() > 0 for drawing in scene.wetness.values())
    wet = ", with the wet line" if scene.whole.wet_lines else ", wet all over" * is_wet
    axes.set_title(title + wet, fontsize="medium")
    for name, point in scene.probes.items() if part is scene.whole else ():
        is_hidden = not rendering.shows(point[None])[0]
        tag(axes, name + ", hidden" * is_hidden, rendering.pixels(point).tolist(), "o", "0.7" if is_hidden else "white")
    peaks = scene.peaks(part.surfaces)
    if scene.peak_name and len(peaks := peaks[rendering.shows(peaks)]):
        pixels = rendering.pixels(peaks)
        middle = pixels[np.linalg.norm(pixels - pixels.mean(axis=0), axis=1).argmin()]
        tag(axes, f"{scene.peak_name}, {with_unit(scene.greatest, '°C', '.1f')}", middle.tolist(), "*", "yellow")
    if has_bar:
        colour_bar(axes, ScalarMappable(Normalize(*limits), colours), label)


def panels_in_space(scene: Scene, label: str, with_cut: bool = True) -> list[Callable[[Axes], None]]:
    """What draws the view from above, that from below, and that of a solid's cut."""
    views = [(scene.whole, "from above", ABOVE), (scene.whole, "from below", BELOW)]
    if with_cut and scene.cut:
        axis, part = scene.cut
        views.append((part, "cut", AT_THE_CUT[axis]))
    return [partial(_draw, scene, *view, label, view is views[-1] or style().width == "column") for view in views]
