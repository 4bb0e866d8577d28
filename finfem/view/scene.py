"""Bodies in space with a value at each point: their skins, and a cut through them.

The still pictures and the interactive view are both made from this.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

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

VALUE = "value"
WETNESS = "wetness"
"""These two name the arrays at the points of a PyVista mesh."""
BRIGHT = ListedColormap(colormaps["RdYlBu_r"](np.linspace(0.1, 0.95, 256)))
"""These colours are for solids. Most of a heat sink is near its lowest, and its shape must show there."""
WET_LINE = "#008b7d"
TIE = 1e-4
"""Points within this share of the range from the greatest all count as the peak, as a prescribed surface's do."""
WELL_WITHIN = 0.25
"""A cut that is farther than this share of the body's size from its middle would show too little."""
SHARP = 40
"""Degrees between two facets, from which their edge is drawn. Those round a pin differ by much less."""
PIECES = 8
"""A curved edge is drawn as so many straight ones."""
PIN_SIDES = 24
"""A round rod is drawn as a prism with so many sides."""


def grid(simplices: Array, points: Array) -> "pyvista.UnstructuredGrid":
    """Return lines, triangles or tetrahedra as a PyVista mesh."""
    import pyvista

    by_corners = {2: pyvista.CellType.LINE, 3: pyvista.CellType.TRIANGLE, 4: pyvista.CellType.TETRA}
    kind = by_corners[simplices.shape[1]]
    return pyvista.UnstructuredGrid({kind: simplices}, points)


def polylines(points: Array) -> "pyvista.UnstructuredGrid":
    """Make lines from a row of points for each."""
    numbers = np.arange(points.size // 3).reshape(points.shape[:2])
    segments = np.stack([numbers[:, :-1], numbers[:, 1:]], axis=-1)
    return grid(segments.reshape(-1, 2), points.reshape(-1, 3))


def corners_of(body: "pyvista.DataSet") -> Array:
    """Return the lowest and the highest corner of the box round a body."""
    return np.reshape(body.bounds, (3, 2)).T


def nearest(points: Array, target: Array) -> Array:
    """Return the one of the points that is nearest to the target."""
    return points[np.linalg.norm(points - target, axis=1).argmin()]


def in_celsius(temperature: Field, reported: Temperatures | None = None) -> Drawing:
    """Return a temperature field's drawing in °C.

    Its extremes are made those that are `reported`, which the lattice's points may miss by a little.
    """
    drawing = temperature.drawing()
    values = drawing.values
    if reported:
        values = values.clip(reported.min, reported.max)
        coldest = values.argmin()
        hottest = values.argmax()
        values[coldest] = reported.min
        values[hottest] = reported.max
    return replace(drawing, values=(values - CELSIUS).round(7))


@dataclass(frozen=True, eq=False)
class Part:
    """What one view shows: surfaces with values, and the edges that are drawn on them."""

    surfaces: "list[pyvista.PolyData]"
    edges: "list[pyvista.DataSet]"

    @property
    def wet_lines(self) -> "list[pyvista.PolyData]":
        """The lines between wet and dry, on the surfaces that have both."""
        lines = []
        for surface in self.surfaces:
            if WETNESS in surface.point_data and surface[WETNESS].min() < 0 < surface[WETNESS].max():
                lines.append(surface.contour([0.0], scalars=WETNESS))
        return lines


class Cut(NamedTuple):
    """The part of a solid that lies beyond a plane across one of the axes."""

    axis: int
    part: Part


@dataclass(frozen=True, eq=False)
class Scene:
    """The bodies of a problem at their places in space. The drawings of their values are given by their names."""

    problem: AnyProblem
    drawings: Mapping[str, Drawing]
    wetness: Mapping[str, Drawing] = field(default_factory=dict)
    peak_name: str = ""
    """What the greatest value is called, if it is to be marked."""

    @cached_property
    def limits(self) -> tuple[float, float]:
        least = min(drawing.values.min() for drawing in self.drawings.values())
        return limits_of([least, self.greatest])

    @cached_property
    def greatest(self) -> float:
        return float(max(drawing.values.max() for drawing in self.drawings.values()))

    @cached_property
    def bodies(self) -> list["pyvista.UnstructuredGrid"]:
        return [self._body(name) for name in self.drawings]

    def _body(self, name: str) -> "pyvista.UnstructuredGrid":
        drawing = self.drawings[name]
        is_rod = drawing.mesh.dim == 1 and drawing.mesh.frame is None
        if is_rod:
            shown = _thickened(self.problem.by_body[name].fin, drawing)
            points = self.problem.place_in_space(name, shown.points)
        else:
            shown = drawing
            points = in_space(self.problem, name, drawing)
        body = grid(shown.simplices, points)
        body[VALUE] = shown.values
        if name in self.wetness:
            copies_of_a_point = len(shown.values) // len(drawing.values)
            body[WETNESS] = self.wetness[name].values.repeat(copies_of_a_point)
        return body

    def _lines_on(self, name: str, points: Array) -> "pyvista.UnstructuredGrid":
        """Return polylines in a body's own coordinates at their place in space."""
        return polylines(self.problem.place_in_space(name, points))

    @cached_property
    def whole(self) -> Part:
        """The skins of all bodies, with their sharp edges."""
        skins = [body.extract_surface(algorithm="dataset_surface") for body in self.bodies]
        edges = []
        for (name, drawing), skin in zip(self.drawings.items(), skins, strict=True):
            if drawing.mesh.dim == 3:
                # The small triangles on a thin curved cell are pleated, so the edges are found on the cells themselves.
                edges.append(self._lines_on(name, sharp_edges(drawing.mesh, PIECES)))
            else:
                edges.append(_outline(skin))
        return Part(skins, _not_empty(edges))

    @cached_property
    def elements(self) -> list["pyvista.UnstructuredGrid"]:
        """The edges of the solids' elements that lie in their surfaces."""
        solids = {name: drawing.mesh for name, drawing in self.drawings.items() if drawing.mesh.dim == 3}
        # Every edge bends by more than −1°.
        return [self._lines_on(name, sharp_edges(mesh, PIECES, bend=-1)) for name, mesh in solids.items()]

    @cached_property
    def probes(self) -> dict[str, Array]:
        """The places of all bodies' probes in space, by their dotted names."""
        places = {}
        for name, body in self.problem.by_body.items():
            mesh = self.drawings[name].mesh
            for probe, point in body.probes.items():
                place = np.array(point, dtype=float)
                if len(place) < 3:
                    place = np.array(list(mesh.where(place).values()), dtype=float)
                places[dotted(name, probe)] = self.problem.place_in_space(name, place)
        return places

    def peaks(self, parts: "Sequence[pyvista.DataSet]") -> Array:
        """Return the points of these parts that have the greatest value of the whole scene."""
        low, high = self.limits
        threshold = self.greatest - TIE * (high - low)
        return np.vstack([part.points[part[VALUE] >= threshold] for part in parts])

    @cached_property
    def cut(self) -> Cut | None:
        """The cut through a single solid. It is the one that crosses the most fins and the widest range of values.

        The built-in shapes stand along z, so only a file's may be cut across that.
        """
        if [drawing.mesh.dim for drawing in self.drawings.values()] != [3]:
            return None
        [body] = self.bodies
        [skin] = self.whole.surfaces
        [problem] = self.problem.by_body.values()
        origin = self._point_on_the_cut(body, problem.fin)
        axes = (0, 1, 2) if isinstance(problem.fin, FileFin) else (0, 1)
        interest, axis = max((_interest(skin, axis, origin), axis) for axis in axes)
        if interest < 0:
            return None
        # The normal points to the part that is removed, which is where the eye is: at −y, or at +x or +z.
        sign = -1 if axis == 1 else 1
        normal = sign * np.eye(3)[axis]
        section = body.slice(normal, origin=origin, generate_triangles=True)
        surfaces = [skin.clip(normal, origin=origin), section]
        edges = [_outline(section)]
        edges += [lines.clip(normal, origin=origin) for lines in self.whole.edges]
        return Cut(axis, Part(surfaces, _not_empty(edges)))

    def _point_on_the_cut(self, body: "pyvista.UnstructuredGrid", fin: Fin) -> Array:
        """Return a point on a tube's axis, or else the peak, as far as that lies well within the body."""
        low, high = corners_of(body)
        middle = (low + high) / 2
        size = high - low
        if isinstance(fin, Plate) and fin.own_tube:
            # A fin on a tube is cut along the tube, whose axis lies along z.
            point = np.array([*fin.own_tube.offset, middle[2]])
        else:
            peak = nearest(self.peaks([body]), middle)
            point = np.where(abs(peak - middle) < WELL_WITHIN * size, peak, middle)
        return point + 1e-5 * size  # Just beside a plane of symmetry, in which the cells' own faces lie.


def temperature_scene(problem: AnyProblem, results: Results) -> Scene:
    """Return the scene of the temperatures in °C, with the wet parts and the hottest point."""
    by_body = results.bodies or {"": results}
    drawings = {}
    for name, temperature in results.temperature_fields.items():
        drawings[name] = in_celsius(temperature, by_body[name].temperature)
    wetness = {name: excess.drawing() for name, excess in results.wetness.items()}
    return Scene(problem, drawings, wetness, hottest_label(results))


def _interest(skin: "pyvista.PolyData", axis: int, origin: Array) -> float:
    """Return how much a cut across an axis shows, or −1 if it misses the body.

    That is the range of the values on its rim, times the rim's length over its extent, which grows with each fin.
    """
    rim = skin.slice(np.eye(3)[axis], origin=origin)
    length = rim.compute_cell_sizes()["Length"].sum() if rim.n_cells else 0.0
    if not length:
        return -1.0
    extent = np.ptp(rim.points, axis=0).max()
    return float(length * np.ptp(rim[VALUE]) / extent)


def _outline(surface: "pyvista.PolyData") -> "pyvista.PolyData":
    return surface.extract_feature_edges(SHARP, non_manifold_edges=False, manifold_edges=False)


def _not_empty(edges: "Sequence[pyvista.DataSet]") -> "list[pyvista.DataSet]":
    return [lines for lines in edges if lines.n_cells]


def _rims_of_sections(fin: Fin, x: Array) -> tuple[Array, Array]:
    """Return y and z of points round a rod's section, with a row for each x. It is a rectangle or a circle."""
    area = fin.section_at({"x": x, "y": 0.0, "z": 0.0})
    area = np.broadcast_to(np.maximum(area, 0), x.shape)
    if isinstance(fin, StraightFin):
        width, _ = fin.taper(fin.width, fin.tip_width, {"x": x})
        thickness = area / np.maximum(width, 1e-300)  # A sharp tip has no width.
        return np.outer(width / 2, [1, -1, -1, 1]), np.outer(thickness / 2, [1, 1, -1, -1])
    radius = np.sqrt(area / np.pi)
    circle = np.exp(2j * np.pi * np.arange(PIN_SIDES) / PIN_SIDES)
    return np.outer(radius, circle.real), np.outer(radius, circle.imag)


def _thickened(fin: Fin, drawing: Drawing) -> Drawing:
    """Return a rod as a skin of triangles round its axis, in its own coordinates."""
    x = drawing.points[:, 0]
    y, z = _rims_of_sections(fin, x)
    sides = y.shape[1]
    points = np.column_stack([x.repeat(sides), y.ravel(), z.ravel()])
    # Each side of each piece of the rod is a quadrilateral between two rims.
    start = sides * drawing.simplices[:, [0]] + np.arange(sides)
    end = sides * drawing.simplices[:, [1]] + np.arange(sides)
    next_start = np.roll(start, -1, axis=1)
    next_end = np.roll(end, -1, axis=1)
    triangles = np.stack([start, end, next_end, start, next_end, next_start], axis=-1).reshape(-1, 3)
    return replace(drawing, points=points, simplices=triangles, values=drawing.values.repeat(sides))
