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
from finfem.model.shapes.patches import rectangles
from finfem.model.shapes.tubes import Contour

CLEAR = 0.3
"""In the plan, a patch's side keeps this share of a pin's radius from touching it, which would leave a cusp."""


def mesh_a_sink(request: MeshRequest) -> Mesh:
    sink = request.problem.fin
    assert isinstance(sink, Sink)
    return within_limit(partial(sink_mesh, sink, request.mirrors), request.mesh_size)


def sink_mesh(sink: Sink, mirrors: str, mesh_size: float | None) -> Mesh:
    middle = complex(sink.length, sink.width) / 2
    planes = {axis: place for axis, place in enumerate((middle.real, middle.imag)) if "xy"[axis] in mirrors}
    if isinstance(sink, HeatSink):
        mesh = _plate_fins(sink, planes, mesh_size)
    else:
        assert isinstance(sink, PinSink)
        mesh = _pins(sink, planes, mesh_size)
    mesh = replace(mesh, triangulation=None, mirrors=planes, surfaces={}, regions={}, facet_tags=0 * mesh.facet_tags)
    middles = mesh.nodes[:, :4].mean(axis=1)
    boxes = sink.insert_boxes.items()
    mesh = with_regions(mesh, {name: ((low < middles) & (middles < high)).all(axis=1) for name, (low, high) in boxes})
    return with_surfaces(mesh, bottom_and_faces(mesh, (0, 1, 2), rectangles(sink.patches)))


def _inserts_along(sink: Sink, axis: int) -> list[float]:
    return [float(place) for box in sink.insert_boxes.values() for place in box[:, axis]]


def _plate_fins(sink: HeatSink, planes: Mapping[int, float], mesh_size: float | None) -> Mesh:
    pitch, base, top = sink.gap + sink.thickness, sink.base_thickness, sink.base_thickness + sink.fin_height
    patches = rectangles(sink.patches).values()
    sides = [i * pitch + side for i in range(sink.fins) for side in (0.0, sink.thickness)]
    sides += [*(corner.imag for patch in patches for corner in patch), *_inserts_along(sink, 1)]
    ys = lines_between(planes.get(1, 0.0), sink.width, sides, mesh_size)
    zs = lines_between(
        0.0, top, [base, *_inserts_along(sink, 2), *growing(base, top, 2 * sink.thickness, growth=20)], mesh_size
    )
    profile = grid(ys, zs, lambda y, z: (z < base) | (y % pitch < sink.thickness))

    if not mesh_size:
        profile = graded(profile, reentrant_corners(profile), 1.2 * sink.thickness)
    start = planes.get(0, 0.0)
    xs = lines_at_patches(start, sink.length, [(low.real, high.real) for low, high in patches], 2 * base)
    return with_axes(
        extruded(profile, lines_between(start, sink.length, [*xs, *_inserts_along(sink, 0)], mesh_size)), [2, 0, 1]
    )


def _pins(sink: PinSink, planes: Mapping[int, float], mesh_size: float | None) -> Mesh:
    radius, base, top = sink.pin_diameter / 2, sink.base_thickness, sink.base_thickness + sink.fin_height
    middle, centres = complex(sink.length, sink.width) / 2, np.array(sink.centres())
    corners = np.array(list(rectangles(sink.patches).values()), dtype=complex).reshape(-1, 2)
    cleared = _cleared(corners.real, centres.real, radius) + 1j * _cleared(corners.imag, centres.imag, radius)
    # A plan is mirrored about its origin.
    regions = [(Contour(centre, radius * (1 + 1j)), "pins") for centre in (centres - middle).tolist()]
    inserts = np.reshape(np.array(_inserts_along(sink, 0)) + 1j * np.array(_inserts_along(sink, 1)), (-1, 2))
    cleared, corners = np.vstack([cleared, inserts]), np.vstack([corners, inserts])
    boxes = ((tuple(planar.rectangle(*box)), f"patch {i}") for i, box in enumerate((cleared - middle).tolist()))
    outline = tuple(planar.rectangle(-middle, middle))
    drawn = Plan(outline=outline, side_names=("",) * 4, regions=(*regions, *boxes), mirrors=tuple(planes))
    plan = plate_mesh(drawn, mesh_size, CURVED_ERROR / 5)
    plan = replace(plan, nodes=plan.nodes + np.array([middle.real, middle.imag]))

    near_roots = [base, *_inserts_along(sink, 2), *growing(base, top, radius / 2, growth=12)]
    levels = np.array(lines_between(0.0, top, near_roots, mesh_size))
    kept = (levels[:-1, None] < base) | np.isin(plan.cell_tags, plan.regions["pins"])
    mesh = extruded(plan, levels.tolist(), kept, CURVED_DEGREE)
    return _moved_back(mesh, cleared.ravel(), corners.ravel(), sink)


def _cleared(sides: Array, centres: Array, radius: float) -> Array:
    """Return the patches' sides that nearly touch a pin, moved into it."""
    offsets = sides[..., None] - centres
    offset = np.take_along_axis(offsets, abs(offsets).argmin(axis=-1)[..., None], axis=-1)[..., 0]
    grazes = abs(abs(offset) - radius) < CLEAR * radius / 3
    return np.where(grazes, sides - offset + np.sign(offset) * (1 - CLEAR) * radius, sides)


def _moved_back(mesh: Mesh, cleared: Array, true: Array, sink: PinSink) -> Mesh:
    """Shear the base, so that the patches have their true sides at the bottom while the pins stay where they are."""
    if np.array_equal(cleared, true):
        return mesh
    nodes, fading = mesh.nodes.copy(), np.maximum(1 - mesh.points[:, 2] / sink.base_thickness, 0)
    for axis, (part, size) in enumerate([(np.real, sink.length), (np.imag, sink.width)]):
        places, shifts = np.array(
            sorted({(0.0, 0.0), (size, 0.0), *zip(part(cleared), part(true - cleared), strict=True)})
        ).T
        nodes[..., axis] += (fading * np.interp(mesh.points[:, axis], places, shifts))[mesh.cells] @ mesh.shape.nodes.T
    return replace(mesh, nodes=nodes)
