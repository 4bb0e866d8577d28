"""Solids and assemblies, drawn by PyVista with no display.

The rendering becomes an image in a Matplotlib figure, so that all pictures are saved and shown alike.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, Normalize

from finfem.meshing.field import Drawing
from finfem.model.assembly import Assembly
from finfem.model.problem import Problem
from finfem.model.shapes.rods import StraightFin
from finfem.model.values import Array
from finfem.view.vtk import in_space

if TYPE_CHECKING:
    import pyvista

ABOVE, BELOW = (0.75, -1.0, 0.85), (-0.75, 1.0, -0.85)
"""Opposite directions, so that the two views share no outer face."""


def grid(simplices: Array, points: Array) -> "pyvista.UnstructuredGrid":
    import pyvista

    kind = {2: pyvista.CellType.LINE, 3: pyvista.CellType.TRIANGLE, 4: pyvista.CellType.TETRA}[simplices.shape[1]]
    return pyvista.UnstructuredGrid({kind: simplices}, points)


def render(
    add: Callable[["pyvista.Plotter"], None], towards_the_eye: Sequence[float] = ABOVE, plain: bool = False
) -> Array:
    """A picture of what `add` puts into a PyVista plotter. In a `plain` one each pixel has an object's own colour."""
    import pyvista
    from vtkmodules.vtkCommonCore import vtkObject

    warned = vtkObject.GetGlobalWarningDisplay()
    # VTK tries the X server first, and complains when there is none.
    vtkObject.GlobalWarningDisplayOff()
    plotter = pyvista.Plotter(off_screen=True, window_size=[1000, 800])
    try:
        plotter.set_background("white")
        add(plotter)
        if plain:
            plotter.disable_anti_aliasing()
            plotter.ren_win.SetMultiSamples(0)
        else:
            plotter.add_axes(color="black")
        plotter.enable_parallel_projection()
        plotter.view_vector(towards_the_eye)
        plotter.renderer.ResetCameraScreenSpace(0.92)
        return np.asarray(plotter.screenshot(return_img=True))
    finally:
        plotter.close()
        vtkObject.SetGlobalWarningDisplay(warned)


def _thickened(problem: Assembly, name: str, drawing: Drawing) -> Drawing:
    """A rod as a skin of triangles round its axis, in its own coordinates."""
    fin, x = problem.by_body[name].fin, drawing.points[:, 0]
    area = np.broadcast_to(np.maximum(fin.section_at({"x": x, "y": 0.0, "z": 0.0}), 0), x.shape)
    if isinstance(fin, StraightFin):
        width = fin.taper(fin.width, fin.tip_width, {"x": x})[0]
        half, ring = (
            np.column_stack([width, area / np.maximum(width, 1e-300)]) / 2,
            np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]),
        )
    else:
        half, ring = np.sqrt(area / np.pi)[:, None] * [1, 1], np.exp(2j * np.pi * np.arange(24) / 24)
    points = np.stack(np.broadcast_arrays(x[:, None], half[:, :1] * ring.real, half[:, 1:] * ring.imag), axis=-1)
    a, b = (len(ring) * drawing.simplices[:, [end]] + np.arange(len(ring)) for end in (0, 1))
    triangles = np.stack([a, b, np.roll(b, -1, 1), a, np.roll(b, -1, 1), np.roll(a, -1, 1)], axis=-1).reshape(-1, 3)
    return replace(drawing, points=points.reshape(-1, 3), simplices=triangles, values=drawing.values.repeat(len(ring)))


def draw_in_space(
    axes: Axes, problem: Problem | Assembly, drawings: Mapping[str, Drawing], colours: Colormap, label: str
) -> None:
    low, high = (pick([pick(drawing.values) for drawing in drawings.values()]) for pick in (np.min, np.max))
    limits = (low, high) if high - low > 1e-6 else (low - 0.5, low + 0.5)

    def add(plotter: "pyvista.Plotter") -> None:
        for name, drawing in drawings.items():
            if drawing.mesh.dim == 1 and isinstance(problem, Assembly):
                drawing = _thickened(problem, name, drawing)
                body = grid(drawing.simplices, problem.bodies[name].place_in_space(drawing.points))
            else:
                body = grid(drawing.simplices, in_space(problem, name, drawing))
            body["T"] = drawing.values
            skin = body.extract_surface(algorithm="dataset_surface")
            plotter.add_mesh(
                skin,
                scalars="T",
                cmap=colours,
                n_colors=16,
                clim=limits,
                show_scalar_bar=False,
                ambient=0.55,
                diffuse=0.5,
            )
            if (edges := skin.extract_feature_edges(50, non_manifold_edges=False, manifold_edges=False)).n_cells:
                plotter.add_mesh(edges, color="black", line_width=1)

    axes.imshow(render(add))
    axes.set_axis_off()
    axes.figure.colorbar(ScalarMappable(Normalize(*limits), colours.resampled(16)), ax=axes, label=label, shrink=0.8)
