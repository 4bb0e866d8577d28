"""Gmsh triangulates a sketch's corners, and the triangles on its curves are then bent to follow them.

The bending is done here because Gmsh's own inner nodes are too rough for a high order.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np

from finfem.arrays import Array
from finfem.errors import InputError
from finfem.meshing.cells.mesh import Mesh, find_facets
from finfem.meshing.session import gmsh_model
from finfem.meshing.shapes.outline import DEGREE, GENTLE, STEEP, Outline, divide
from finfem.meshing.shapes.sketch import Edge
from finfem.meshing.shapes.triangulation import LEAST_QUALITY, Triangulation, curved_nodes
from finfem.model.shapes import planar

Loop = list[tuple[int, int]]
"""Edges round an area, as their signed number from 1 and the vertex that they leave."""


def triangulate(
    edges: list[Edge],
    mesh_size: float | None,
    accuracy: float,
    like: Triangulation | None = None,
    longest: float = math.inf,
) -> tuple[Mesh, list[Hashable]]:
    """A curved mesh, as coarse as the shape allows unless `mesh_size` is given, and the label of each cell tag.

    It has the triangles of `like`, if they fit. No edge of a coarse outline is longer than `longest`.
    """
    labels = list(dict.fromkeys(side for edge in edges for side in (edge.left, edge.right) if side is not None))
    if like and (moved := like.moved_to(edges)):
        return moved, labels
    low, high = planar.bounds(edge.curve.at(fraction) for edge in edges for fraction in (0.0, 0.5, 1.0))
    size = abs(high - low)
    outline, error = divide(edges, size, accuracy, GENTLE if mesh_size else STEEP)
    outline = outline.divided(np.ceil(abs(outline.chords) / (mesh_size or longest) - 1e-6))
    names = list(dict.fromkeys([(), *(edge.curve.names for edge in edges)]))
    tags = {group: tag for tag, group in enumerate(names)}
    surfaces = defaultdict(list)
    for group, tag in tags.items():
        for name in group:
            surfaces[name].append(tag)

    for _ in range(12):
        points, cells, cell_tags, ends = _straight_triangles(outline, labels, low, size, mesh_size)
        edge_of = find_facets(cells, ends)
        if not np.bincount(edge_of.ravel() + 1, minlength=len(ends) + 1)[1:].all():
            break
        facet_tags = np.array([tags[edge.curve.names] for edge in outline.edges] + [0])[edge_of]
        curved = np.append(outline.curved, False)[edge_of]
        nodes, degree = curved_nodes(points, cells, outline, ends, edge_of), DEGREE if curved.any() else 1
        mesh = Mesh(cells, nodes, degree, facet_tags, cell_tags, dict(surfaces), geometry_error=error)
        poor = np.flatnonzero(mesh.quality() < LEAST_QUALITY)
        if not len(poor):
            return replace(mesh, triangulation=Triangulation(edges, outline, ends, edge_of, mesh)), labels
        outline = outline.divided(1 + np.isin(np.arange(len(ends)), edge_of[poor][curved[poor]]))
    raise InputError("fin", "cannot be meshed, because two of its outlines touch or cross; part them a little")


def _straight_triangles(
    outline: Outline, labels: list[Hashable], low: complex, size: float, mesh_size: float | None
) -> tuple[Array, Array, Array, Array]:
    """Return the points, sorted cells, cell tags, and the vertices of the outline's edges."""
    numbers: dict[int, int] = {}
    ends = np.array(
        [[numbers.setdefault(end, len(numbers)) for end in (edge.tail, edge.head)] for edge in outline.edges]
    )
    corners = np.zeros(len(numbers), dtype=complex)
    corners[ends] = outline.points[:, [0, DEGREE]]
    # Gmsh's tolerances are absolute, so it gets the shape at a size of 1.
    scaled = ((corners - low) / size).tolist()
    options = {"Geometry.AutoCoherence": 0, "Mesh.LcIntegrationPrecision": 1e-2}
    with gmsh_model(
        options | ({"Mesh.MeshSizeMax": mesh_size / size} if mesh_size else {"Mesh.MeshSizeExtendFromBoundary": 0})
    ) as gmsh:
        geo = gmsh.model.geo
        for tag, corner in enumerate(scaled, 1):
            geo.addPoint(corner.real, corner.imag, 0, 0, tag)
        for tag, (tail, head) in enumerate(ends.tolist(), 1):
            geo.mesh.setTransfiniteCurve(geo.addLine(tail + 1, head + 1, tag), 2)
        faces = [
            (tag, geo.addPlaneSurface([geo.addCurveLoop([edge for edge, _ in loop]) for loop in loops]))
            for tag, label in enumerate(labels)
            for loops in _faces(list(_loops(outline, ends, label, scaled)), scaled)
        ]
        geo.synchronize()
        if not mesh_size:
            # Cells grow with their distance from the outline, instead of keeping its size all through the fin.
            field = gmsh.model.mesh.field
            field.setAsBackgroundMesh(growing := field.add("Extend"))
            field.setNumbers(growing, "CurvesList", range(1, len(ends) + 1))
            field.setNumber(growing, "SizeMax", 0.7)
            field.setNumber(growing, "DistMax", 1.0)
        try:
            gmsh.model.mesh.generate(2)
        except Exception as error:
            raise InputError("fin", f"cannot be meshed; do two of its outlines cross? Gmsh says: {error}") from None
        node_tags, xyz, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
        triangles = [gmsh.model.mesh.getElementsByType(2, face)[1].astype(int) for _, face in faces]
    # The nodes of the points come first, in the order of their tags.
    points = low + size * (xyz[0::3] + 1j * xyz[1::3])
    points[: len(corners)] = corners
    index = np.zeros(int(node_tags.max()) + 1, dtype=int)
    index[node_tags] = np.arange(len(node_tags))
    cells = np.sort(index[np.concatenate(triangles)].reshape(-1, 3), axis=1)
    return points, cells, np.repeat([tag for tag, _ in faces], [len(of_face) // 3 for of_face in triangles]), ends


def _loops(outline: Outline, ends: Array, label: Hashable, corners: list[complex]) -> Iterator[Loop]:
    """The closed paths that have this label on their left."""
    leaving = defaultdict(list)
    for number, (edge, (tail, head)) in enumerate(zip(outline.edges, ends.tolist(), strict=True), 1):
        if edge.left == label:
            leaving[tail].append((number, head))
        if edge.right == label:
            leaving[head].append((-number, tail))
    for start in list(leaving):
        while leaving[start]:
            loop: Loop = []
            vertex, heading = start, 1 + 0j
            while not loop or vertex != start:
                if not leaving[vertex]:
                    raise InputError("fin", "cannot be meshed, because two of its curved outlines cross")
                # Where the area touches itself in a point, the sharpest left turn stays on its own side.
                way = max(leaving[vertex], key=lambda way: cmath.phase((corners[way[1]] - corners[vertex]) / heading))
                leaving[vertex].remove(way)
                loop.append((way[0], vertex))
                vertex, heading = way[1], corners[way[1]] - corners[vertex]
            yield loop


def _faces(loops: list[Loop], corners: list[complex]) -> list[list[Loop]]:
    """Return each anticlockwise loop, followed by the holes in it."""
    polygons = [[corners[vertex] for _, vertex in loop] for loop in loops]
    areas = [planar.signed_area(polygon) for polygon in polygons]
    faces = {i: [loops[i]] for i in sorted(range(len(loops)), key=areas.__getitem__) if areas[i] > 0}
    for loop, polygon, area in zip(loops, polygons, areas, strict=True):
        if area <= 0:
            inside = (i for i in faces if len(faces) == 1 or planar.encloses(polygons[i], sum(polygon[:2]) / 2))
            if (face := next(inside, None)) is None:
                raise InputError("fin", "cannot be meshed, because two of its outlines cross")
            faces[face].append(loop)
    return list(faces.values())
