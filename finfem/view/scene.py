"""Bodies in space with a value at each point: their skins, and a cut through them.

The still pictures and the interactive view are both made from this.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap

from finfem.arrays import Array
from finfem.errors import dotted
from finfem.meshing.cells.field import Drawing, Field
from finfem.meshing.cells.ridges import sharp_edges
from finfem.model.assembly import AnyProblem
from finfem.model.shapes.files import FileFin
from finfem.model.shapes.fin import Fin
from finfem.model.shapes.plate import Plate
from finfem.model.shapes.rods import StraightFin
from finfem.results import Results, Temperatures
from finfem.view.figure import limits_of
from finfem.view.text.summary import hottest_label
from finfem.view.text.units import CELSIUS
from finfem.view.vtk import in_space

if TYPE_CHECKING:
    import pyvista

VALUE, WETNESS = "value", "wetness"
BRIGHT = ListedColormap(colormaps["RdYlBu_r"](np.linspace(0.1, 0.95, 256)))
"""These colours are for solids. Most of a heat sink is near its lowest, and its shape must show there."""
WET_LINE = "#008b7d"
TIE = 1e-4
"""Points within this share of the range from the greatest all count as the peak, as a prescribed surface's do."""
WELL_WITHIN = 0.25
"""A cut that is farther than this share of the body's size from its middle would show too little."""
SHARP = 40
"""Degrees between two facets, from which their edge is drawn. Those round a pin differ by much less."""


def grid(simplices: Array, points: Array) -> "pyvista.UnstructuredGrid":
    import pyvista

    kind = {2: pyvista.CellType.LINE, 3: pyvista.CellType.TRIANGLE, 4: pyvista.CellType.TETRA}[simplices.shape[1]]
    return pyvista.UnstructuredGrid({kind: simplices}, points)


def in_celsius(temperature: Field, reported: Temperatures | None = None) -> Drawing:
    """With the extremes that are `reported`, which the lattice's points may miss by a little."""
    drawing = temperature.drawing()
    values = drawing.values
    if reported:
        values = values.clip(reported.min, reported.max)
        values[values.argmin()], values[values.argmax()] = reported.min, reported.max
    return replace(drawing, values=(values - CELSIUS).round(7))


@dataclass(frozen=True, eq=False)
class Part:
    """What one view shows: surfaces with values, and the edges that are drawn on them."""

    surfaces: "list[pyvista.PolyData]"
    edges: "list[pyvista.DataSet]"

    @property
    def wet_lines(self) -> "list[pyvista.PolyData]":
        wet = (surface for surface in self.surfaces if WETNESS in surface.point_data)
        return [each.contour([0.0], scalars=WETNESS) for each in wet if each[WETNESS].min() < 0 < each[WETNESS].max()]


@dataclass(frozen=True, eq=False)
class Scene:
    problem: AnyProblem
    drawings: Mapping[str, Drawing]
    wetness: Mapping[str, Drawing] = field(default_factory=dict)
    peak_name: str = ""
    """What the greatest value is called, if it is to be marked."""

    @cached_property
    def limits(self) -> tuple[float, float]:
        return limits_of([pick(drawing.values) for drawing in self.drawings.values() for pick in (np.min, np.max)])

    @cached_property
    def greatest(self) -> float:
        return float(max(drawing.values.max() for drawing in self.drawings.values()))

    @cached_property
    def bodies(self) -> list["pyvista.UnstructuredGrid"]:
        bodies = []
        for name, drawing in self.drawings.items():
            is_rod = drawing.mesh.dim == 1 and drawing.mesh.frame is None
            shown = _thickened(self.problem.by_body[name].fin, drawing) if is_rod else drawing
            body = grid(
                shown.simplices, self._placed(name, shown.points) if is_rod else in_space(self.problem, name, shown)
            )
            body[VALUE] = shown.values
            if name in self.wetness:
                body[WETNESS] = self.wetness[name].values.repeat(len(shown.values) // len(drawing.values))
            bodies.append(body)
        return bodies

    def _placed(self, name: str, points: Array) -> Array:
        return self.problem.place_in_space(name, points)

    @cached_property
    def whole(self) -> Part:
        skins = [body.extract_surface(algorithm="dataset_surface") for body in self.bodies]
        # The small triangles on a thin curved cell are pleated, so a solid's edges are found on its cells themselves.
        edges = [
            polylines(self._placed(name, sharp_edges(drawing.mesh, 8))) if drawing.mesh.dim == 3 else _outline(skin)
            for (name, drawing), skin in zip(self.drawings.items(), skins, strict=True)
        ]
        return Part(skins, [lines for lines in edges if lines.n_cells])

    @cached_property
    def elements(self) -> list["pyvista.UnstructuredGrid"]:
        """The edges of the solids' elements that lie in their surfaces."""
        solids = ((name, drawing.mesh) for name, drawing in self.drawings.items() if drawing.mesh.dim == 3)
        return [polylines(self._placed(name, sharp_edges(mesh, 8, bend=-1))) for name, mesh in solids]

    @cached_property
    def probes(self) -> dict[str, Array]:
        places = {}
        for name, body in self.problem.by_body.items():
            mesh = self.drawings[name].mesh
            for probe, point in body.probes.items():
                place = point if len(point) == 3 else list(mesh.where(np.array(point)).values())
                places[dotted(name, probe)] = self._placed(name, np.array(place, dtype=float))
        return places

    def peaks(self, parts: "list[pyvista.PolyData] | list[pyvista.UnstructuredGrid]") -> Array:
        """The points of these parts that have the greatest value of the whole scene."""
        low, high = self.limits
        return np.vstack([part.points[part[VALUE] >= self.greatest - TIE * (high - low)] for part in parts])

    @cached_property
    def cut(self) -> tuple[int, Part] | None:
        """Return for a single solid an axis, and the part that lies beyond a plane across it.

        The plane passes through a tube's axis, or else through the peak if that is well within the body.
        It is the one that crosses the most fins and the widest range of values. The built-in shapes stand along z, so
        only a file's may be cut across that.
        """
        if [drawing.mesh.dim for drawing in self.drawings.values()] != [3]:
            return None
        [body], [skin] = self.bodies, self.whole.surfaces
        low, high = np.reshape(body.bounds, (3, 2)).T
        peaks = self.peaks([body])
        peak = peaks[np.linalg.norm(peaks - (low + high) / 2, axis=1).argmin()]
        [fin], middle = (part.fin for part in self.problem.by_body.values()), (low + high) / 2
        # A fin on a tube is cut along the tube, whose axis lies along z.
        tube = fin.own_tube if isinstance(fin, Plate) else None
        near_the_peak = np.where(abs(peak - middle) < WELL_WITHIN * (high - low), peak, middle)
        origin = [*tube.offset, middle[2]] if tube else near_the_peak
        origin = origin + 1e-5 * (high - low)  # Just beside a plane of symmetry, in which the cells' own faces lie.

        def interest(axis: int) -> float:
            rim = skin.slice(np.eye(3)[axis], origin=origin)
            length = rim.compute_cell_sizes()["Length"].sum() if rim.n_cells else 0.0
            return float(length * np.ptp(rim[VALUE]) / np.ptp(rim.points, axis=0).max()) if length else -1.0

        best, axis = max((interest(axis), axis) for axis in range(3 if isinstance(fin, FileFin) else 2))
        if best < 0:
            return None
        normal = np.eye(3)[axis] * (-1 if axis == 1 else 1)
        section = body.slice(normal, origin=origin, generate_triangles=True)
        edges = [_outline(section), *(lines.clip(normal, origin=origin) for lines in self.whole.edges)]
        return axis, Part([skin.clip(normal, origin=origin), section], [lines for lines in edges if lines.n_cells])


def temperature_scene(problem: AnyProblem, results: Results) -> Scene:
    parts = results.bodies or {"": results}
    drawings = {name: in_celsius(field, parts[name].temperature) for name, field in results.temperature_fields.items()}
    wetness = {name: field.drawing() for name, field in results.wetness.items()}
    return Scene(problem, drawings, wetness, hottest_label(results))


def polylines(points: Array) -> "pyvista.UnstructuredGrid":
    """Make lines from a row of points for each."""
    numbers = np.arange(points.size // 3).reshape(points.shape[:2])
    return grid(np.stack([numbers[:, :-1], numbers[:, 1:]], axis=-1).reshape(-1, 2), points.reshape(-1, 3))


def _outline(part: "pyvista.PolyData") -> "pyvista.PolyData":
    return part.extract_feature_edges(SHARP, non_manifold_edges=False, manifold_edges=False)


def _thickened(fin: Fin, drawing: Drawing) -> Drawing:
    """A rod as a skin of triangles round its axis, in its own coordinates."""
    x = drawing.points[:, 0]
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
