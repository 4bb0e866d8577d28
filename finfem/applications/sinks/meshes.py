"""The meshes of heat sinks: the profile of plate fins extruded along them, or the plan of pins extruded upwards.

Both are graded towards the corners at the fins' roots, where the flux is singular.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from finfem.applications.sinks.model.shapes import HeatSink, PinSink, Sink
from finfem.arrays import Array
from finfem.meshing.cells.extrusion import (
    CURVED_DEGREE,
    CURVED_ERROR,
    extruded,
    grid,
    growing,
    lines_between,
    with_axes,
)
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.naming import with_regions, with_surfaces
from finfem.meshing.cells.refine import graded
from finfem.meshing.cells.ridges import reentrant_corners
from finfem.meshing.first_mesh import MeshRequest, within_limit
from finfem.meshing.profiles import bottom_and_faces, lines_at_patches
from finfem.meshing.shapes.plates import Plan, plate_mesh
from finfem.model.shapes import planar
from finfem.model.shapes.outlines import Figure
from finfem.model.shapes.patches import rectangles
from finfem.model.shapes.tubes import Contour

CLEAR = 0.3
"""In the plan, a patch's side keeps this share of a pin's radius from touching it, which would leave a cusp."""


def mesh_a_sink(request: MeshRequest) -> Mesh:
    sink = request.problem.fin
    assert isinstance(sink, Sink)
    return within_limit(partial(sink_mesh, sink, request.mirrors), request.mesh_size)


def sink_mesh(sink: Sink, mirrors: str, mesh_size: float | None) -> Mesh:
    """Return the mesh of the part beyond the planes of symmetry, with its inserts as regions and its named surfaces."""
    planes = {}
    if "x" in mirrors:
        planes[0] = sink.length / 2
    if "y" in mirrors:
        planes[1] = sink.width / 2

    if isinstance(sink, HeatSink):
        mesh = _plate_fins(sink, planes, mesh_size)
    else:
        assert isinstance(sink, PinSink)
        mesh = _pins(sink, planes, mesh_size)
    untagged = np.zeros_like(mesh.facet_tags)
    mesh = replace(mesh, triangulation=None, mirrors=planes, surfaces={}, regions={}, facet_tags=untagged)

    centroids = mesh.nodes[:, :4].mean(axis=1)
    inserts = {}
    for name, (low, high) in sink.insert_boxes.items():
        inserts[name] = ((low < centroids) & (centroids < high)).all(axis=1)
    mesh = with_regions(mesh, inserts)
    return with_surfaces(mesh, bottom_and_faces(mesh, (0, 1, 2), rectangles(sink.patches)))


def _inserts_along(sink: Sink, axis: int) -> list[float]:
    """Return the places of the inserts' sides along one axis."""
    return [float(place) for box in sink.insert_boxes.values() for place in box[:, axis]]


def _levels(sink: HeatSink | PinSink, first_step: float, growth: float, mesh_size: float | None) -> list[float]:
    """Return the heights of the layers. They follow the base and its inserts, and grow upwards from the fins' roots."""
    base = sink.base_thickness
    top = base + sink.fin_height
    above_the_roots = growing(base, top, first_step, growth)
    return lines_between(0.0, top, [base, *_inserts_along(sink, 2), *above_the_roots], mesh_size)


def _plate_fins(sink: HeatSink, planes: Mapping[int, float], mesh_size: float | None) -> Mesh:
    """Return the profile, extruded along x."""
    profile = _profile(sink, planes.get(1, 0.0), mesh_size)

    start = planes.get(0, 0.0)
    spans = [(low.real, high.real) for low, high in rectangles(sink.patches).values()]
    at_patches = lines_at_patches(start, sink.length, spans, depth=2 * sink.base_thickness)
    xs = lines_between(start, sink.length, [*at_patches, *_inserts_along(sink, 0)], mesh_size)
    # The extrusion's coordinates are (y, z, x).
    return with_axes(extruded(profile, xs), [2, 0, 1])


def _profile(sink: HeatSink, start: float, mesh_size: float | None) -> Mesh:
    """Return the section in (y, z) of the base and the plate fins, from y = `start` on."""
    pitch = sink.gap + sink.thickness
    sides = _inserts_along(sink, 1)
    for fin in range(sink.fins):
        sides += [fin * pitch, fin * pitch + sink.thickness]
    for low, high in rectangles(sink.patches).values():
        sides += [low.imag, high.imag]
    ys = lines_between(start, sink.width, sides, mesh_size)
    zs = _levels(sink, first_step=2 * sink.thickness, growth=20, mesh_size=mesh_size)

    def is_metal(y: Array, z: Array) -> Array:
        return (z < sink.base_thickness) | (y % pitch < sink.thickness)

    profile = grid(ys, zs, is_metal)
    if mesh_size:
        return profile
    return graded(profile, reentrant_corners(profile), 1.2 * sink.thickness)


def _pins(sink: PinSink, planes: Mapping[int, float], mesh_size: float | None) -> Mesh:
    """Return the plan, extruded along z: all of it through the base, and only the pins above that."""
    radius = sink.pin_diameter / 2
    centres = np.array(sink.centres())

    # Each row has the lower left and the upper right corner of a box.
    patches = np.array(list(rectangles(sink.patches).values()), dtype=complex).reshape(-1, 2)
    cleared = _cleared(patches.real, centres.real, radius) + 1j * _cleared(patches.imag, centres.imag, radius)
    inserts = np.array(_inserts_along(sink, 0)) + 1j * np.array(_inserts_along(sink, 1))
    inserts = inserts.reshape(-1, 2)
    true_boxes = np.vstack([patches, inserts])
    drawn_boxes = np.vstack([cleared, inserts])
    plan = _plan(sink, drawn_boxes, tuple(planes), mesh_size)

    levels = _levels(sink, first_step=radius / 2, growth=12, mesh_size=mesh_size)
    layer_is_in_base = np.array(levels[:-1]) < sink.base_thickness
    cell_is_in_pin = np.isin(plan.cell_tags, plan.regions["pins"])
    mesh = extruded(plan, levels, layer_is_in_base[:, None] | cell_is_in_pin, CURVED_DEGREE)
    return _moved_back(mesh, drawn_boxes.ravel(), true_boxes.ravel(), sink)


def _plan(sink: PinSink, boxes: Array, mirrors: tuple[int, ...], mesh_size: float | None) -> Mesh:
    """Return the base as it is seen from above, with triangles that follow the pins and the boxes."""
    # A plan is mirrored about its origin, so it is drawn round the sink's middle.
    middle = complex(sink.length, sink.width) / 2
    regions: list[tuple[Figure, str]] = []
    for centre in sink.centres():
        regions.append((Contour.circle(centre - middle, sink.pin_diameter / 2), "pins"))
    for number, (low, high) in enumerate((boxes - middle).tolist()):
        regions.append((tuple(planar.rectangle(low, high)), f"patch {number}"))

    outline = tuple(planar.rectangle(-middle, middle))
    drawn = Plan(outline=outline, side_names=("",) * 4, regions=tuple(regions), mirrors=mirrors)
    plan = plate_mesh(drawn, mesh_size, CURVED_ERROR / 5)
    return replace(plan, nodes=plan.nodes + np.array([middle.real, middle.imag]))


def _cleared(sides: Array, centres: Array, radius: float) -> Array:
    """Return the places of the patches' sides along one axis, with those that nearly touch a pin moved into it."""
    from_each_pin = sides[..., None] - centres
    nearest = abs(from_each_pin).argmin(axis=-1)
    offset = np.take_along_axis(from_each_pin, nearest[..., None], axis=-1)[..., 0]
    grazes = abs(abs(offset) - radius) < CLEAR * radius / 3
    within_the_pin = sides - offset + np.sign(offset) * (1 - CLEAR) * radius
    return np.where(grazes, within_the_pin, sides)


def _moved_back(mesh: Mesh, drawn: Array, true: Array, sink: PinSink) -> Mesh:
    """Shear the base, so that the patches have their true corners at the bottom while the pins stay where they are."""
    if np.array_equal(drawn, true):
        return mesh
    fading = np.maximum(1 - mesh.points[:, 2] / sink.base_thickness, 0)
    along_x = _shifts(mesh.points[:, 0], drawn.real, true.real, sink.length)
    along_y = _shifts(mesh.points[:, 1], drawn.imag, true.imag, sink.width)

    nodes = mesh.nodes.copy()
    for axis, shifts in enumerate([along_x, along_y]):
        at_corners = (fading * shifts)[mesh.cells]
        nodes[..., axis] += at_corners @ mesh.shape.nodes.T
    return replace(mesh, nodes=nodes)


def _shifts(places: Array, drawn: Array, true: Array, size: float) -> Array:
    """Return how far places on one axis move: linearly, so that `drawn` goes to `true`, while 0 and `size` stay."""
    known = {(0.0, 0.0), (size, 0.0), *zip(drawn, true - drawn, strict=True)}
    known_places, known_shifts = np.array(sorted(known)).T
    return np.interp(places, known_places, known_shifts)
