"""Gmsh meshes a family of like plates once, and that mesh is moved to each member's dimensions.

A plate's family is its plan with the dimensions rounded. So its mesh depends on that plate alone, and never on what was
solved before.
"""

import math
from dataclasses import replace
from functools import lru_cache

from finfem.errors import InputError
from finfem.meshing.mesh import Mesh
from finfem.meshing.plates import Figure, Plan, plate_mesh, sketch_of
from finfem.meshing.sketch import Curve, Edge, straight
from finfem.model.shapes import planar
from finfem.model.shapes.tubes import Contour

STEPS = 8
"""At least so many steps of the rounding go into the smallest radius, so that no cell is moved by much of its size."""
MOST_CORNERS = 40
"""A plan with more has details that rounding would spoil, and its solve takes longer than its meshing."""
MOST_DISTORTION = 1.6
"""By which a cell may grow or shrink anywhere. More means a narrow gap that the family's mesh does not resolve."""
MOVED_ERROR = 2.0
"""The outline's error is relative to its gaps, so it may grow by a little more than that distortion."""
NOWHERE = complex(math.inf, math.inf)


@lru_cache(maxsize=64)
def coarse_mesh(plan: Plan, accuracy: float) -> Mesh:
    """As few cells as follow the shape to that relative accuracy."""
    family = family_of(plan)
    if family and (pattern := pattern_of(family, accuracy / MOVED_ERROR)) and pattern.triangulation:
        nodes = pattern.triangulation.nodes_on(_edges_like(family, plan) or sketch_of(plan)[0])
        if nodes is not None:
            mesh = pattern.moved(nodes, MOVED_ERROR * pattern.geometry_error)
            if (growth := mesh.growth()).min() > 1 / MOST_DISTORTION and growth.max() < MOST_DISTORTION:
                return mesh
    return plate_mesh(plan, None, accuracy)


@lru_cache(maxsize=256)
def pattern_of(family: Plan, accuracy: float) -> Mesh | None:
    """None if rounding has made two outlines touch."""
    try:
        return plate_mesh(family, None, accuracy)
    except InputError:
        return None


def _edges_like(family: Plan, plan: Plan) -> list[Edge] | None:
    """The family's edges at the same fractions of this plan's curves, which spares cutting those again.

    That holds for one tube in one outline, if the edges still meet each other and the planes of symmetry.
    """
    if plan.slits or plan.regions or len(plan.holes) != 1:
        return None
    (sources, count), curves = _sources(family), list(plan.curves(0j, 0j))
    if len(curves) != count:
        return None
    tiny, corners, on_curves = 1e-12 * _radius(plan.outline), dict[int, complex](), {}
    for number, (edge, source) in enumerate(sources):
        if source is not None:
            on_curves[number] = curve = Curve(curves[source].path, edge.curve.start, edge.curve.stop, edge.curve.names)
            for vertex, point in [(edge.tail, curve.at(0.0)), (edge.head, curve.at(1.0))]:
                if abs(corners.setdefault(vertex, point) - point) > tiny:
                    return None
    edges = []
    for number, (edge, source) in enumerate(sources):
        a, b = corners.get(edge.tail, NOWHERE), corners.get(edge.head, NOWHERE)
        if source is None and not (abs(a.real) + abs(b.real) <= tiny or abs(a.imag) + abs(b.imag) <= tiny):
            return None
        edges.append(Edge(on_curves.get(number) or straight(a, b), edge.tail, edge.head, edge.left, edge.right))
    return edges


@lru_cache(maxsize=256)
def _sources(family: Plan) -> tuple[list[tuple[Edge, int | None]], int]:
    """Each edge with the number of its curve, or with None on a plane of symmetry; and how many curves there are."""
    edges, curves = sketch_of(family)
    numbers = {curve.path: i for i, curve in enumerate(curves[: len(curves) - len(family.mirrors)])}
    return [(edge, numbers.get(edge.curve.path)) for edge in edges], len(curves)


def family_of(plan: Plan) -> Plan | None:
    figures = [plan.outline, *plan.slits, *(figure for figure, _ in (*plan.holes, *plan.regions))]
    corners = sum(4 if isinstance(figure, Contour) else len(figure) for figure in figures)
    if corners > MOST_CORNERS or any(plan.cuts) or plan.stations:
        return None
    step = 2.0 ** math.floor(math.log2(min(map(_radius, figures)) / STEPS))

    def point(exact: complex) -> complex:
        return complex(round(exact.real / step), round(exact.imag / step)) * step

    def rounded(figure: Figure) -> Figure:
        if isinstance(figure, Contour):
            return Contour(point(figure.centre), point(figure.radii), point(figure.straight))
        return tuple(map(point, figure))

    return replace(
        plan,
        outline=rounded(plan.outline),
        holes=tuple((rounded(hole), name) for hole, name in plan.holes),
        slits=tuple(map(rounded, plan.slits)),
        regions=tuple((rounded(figure), name) for figure, name in plan.regions),
    )


def _radius(figure: Figure) -> float:
    """The smaller one of a contour. A polygon's is its shortest side, so that rounding never closes one."""
    if isinstance(figure, Contour):
        return min(figure.radii.real, figure.radii.imag)
    return min(abs(b - a) for a, b in planar.sides(figure))
