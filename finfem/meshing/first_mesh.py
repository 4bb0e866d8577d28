"""From a problem to its first mesh.

It is as coarse as the shape allows, and covers only the symmetric part. The adaptive loop does the rest.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from finfem.applications.sinks.meshes import extruded_profile, sink_mesh
from finfem.applications.sinks.model.shapes import Sink
from finfem.applications.stores.mesh import store_mesh
from finfem.applications.stores.shape import LatentStore
from finfem.applications.stress.slender.end_layers import with_end_layers
from finfem.applications.stress.slender.prisms import prisms_of
from finfem.errors import InputError, under
from finfem.meshing.cells.extrusion import CURVED_DEGREE
from finfem.meshing.cells.mesh import JOINED, Mesh, Meshes
from finfem.meshing.cells.refine import refined_like
from finfem.meshing.cover import cover_of
from finfem.meshing.shapes.plates import Plan, plan, plate_mesh, shadows, sized_mesh
from finfem.meshing.shapes.revolution import is_axisymmetric, section_mesh
from finfem.meshing.shapes.rods import rod_mesh
from finfem.meshing.shapes.solids import solid_plate
from finfem.model import limits
from finfem.model.assembly import AnyProblem, Footprint, body_key
from finfem.model.conditions import Condition
from finfem.model.inputs.values import constant, variables
from finfem.model.problem import Problem
from finfem.model.settings import Stress
from finfem.model.shapes.files import FileFin
from finfem.model.shapes.plate import Plate
from finfem.model.shapes.plates import AnnularFin
from finfem.model.shapes.rods import Rod


def symmetry(problem: Problem) -> str:
    """The coordinates in which both the shape and all the data are even."""
    # A whole coil is made of copies of half a pitch, each with data of its own.
    broken = set(problem.depends_on) - ({"y"} if problem.lanes else set())
    for name, condition in problem.conditions:
        covered = problem.covered_in_lower_case(name, condition)
        if "edge" not in covered and len(covered & {"leading", "trailing"}) == 1:
            broken.add("x")
    if stress := problem.stress:
        groups = [stress.fixed, stress.sliding, *([name] for name in stress.pressure)]
        if any(len({"leading", "trailing"} & {name.lower() for name in group}) == 1 for group in groups):
            broken.add("x")
    broken |= variables(problem.solver.guess)
    if problem.stream:
        broken.add("x")
    if problem.sink_air:
        broken.add("x" if isinstance(problem.fin, Sink) else "z")
    return "".join(axis for axis in problem.fin.mirror_axes() if axis not in broken)


def _axes_without_conduction(problem: Problem) -> list[int]:
    conductivities = [problem.material_in(region).conductivities for region in ("", *problem.regions)]
    return [axis for axis in (0, 1) if all(len(k) > 1 and constant(k[axis]) == 0 for k in conductivities)]


def mesh_of(
    problem: Problem,
    mesh_size: float | None = None,
    tolerance: float = 1e-5,
    footprints: Mapping[str, Footprint] | None = None,
    like: Mesh | None = None,
) -> Mesh:
    """The coarsest mesh that follows the shape, or one of the given size.

    `footprints` marks a body in an assembly. A plate gets the triangles that `like` was made from, if they fit.
    """
    fin, mirrors = problem.fin, symmetry(problem) if footprints is None else ""
    if isinstance(fin, Plate):
        return _plate_mesh(problem, fin, mirrors, mesh_size, tolerance, footprints or {}, like)
    if isinstance(fin, Rod):
        require_cells_within_limit(fin.length / mesh_size if mesh_size else 0)
        return rod_mesh(fin, mesh_size)
    if isinstance(fin, Sink):
        return _within_limit(partial(sink_mesh, fin, mirrors), mesh_size)
    if isinstance(fin, LatentStore):
        return _within_limit(partial(store_mesh, fin, mirrors), mesh_size)
    if not isinstance(fin, FileFin):
        raise InputError("fin", f"{type(fin).__name__} is not a shape")
    from finfem.importing.files import file_mesh

    # In steps of ten, so that like tolerances share a mesh. A solid's default is above the first.
    solid_accuracy = 10.0 ** math.floor(math.log10(min(problem.solver.tolerance or 1.0, 5e-4) / 4))
    is_for_stress = bool(problem.stress) and not problem.has_fixed_mesh
    mesh = file_mesh(
        fin, mesh_size, _accuracy(tolerance), solid_accuracy, problem.solver.order, is_for_stress=is_for_stress
    )
    return _within_limit(partial(extruded_profile, mesh, fin, "z" in mirrors), mesh_size) if fin.length else mesh


def _accuracy(tolerance: float) -> float:
    """Return the relative accuracy that an outline needs."""
    return min(1e-7, tolerance / 20)


@lru_cache(maxsize=64)
def coarse_mesh(drawn: Plan, accuracy: float) -> Mesh:
    """Mesh with as few cells as follow the shape so closely. A study that keeps its shape meshes it once."""
    return plate_mesh(drawn, None, accuracy)


def _plate_mesh(
    problem: Problem,
    fin: Plate,
    mirrors: str,
    mesh_size: float | None,
    tolerance: float,
    footprints: Mapping[str, Footprint],
    like: Mesh | None,
) -> Mesh:
    accuracy, axes = _accuracy(tolerance), [] if footprints else _axes_without_conduction(problem)
    # The strip between a tube and the cut beside it is heated in error, and more of it the longer the tube.
    harm = max((2 * abs(tube.reach) / abs(tube.radii) for tube, _ in fin.tube_contours()), default=0.0) if axes else 0.0
    clearance = max(tolerance / 4 / (harm or 1), 1e-6)
    jumps = {axis: shadows(fin, axis, clearance) for axis in axes}
    drawn = plan(fin, mirrors, bool(problem.stream), footprints, jumps)
    drawn = replace(drawn, stations=tuple(round(x, 13) for x in problem.stations), is_extruded=fin.model == "solid")
    triangulation = like and like.triangulation
    mesh = plate_mesh(drawn, mesh_size, accuracy, triangulation) if triangulation else coarse_mesh(drawn, accuracy)
    thickness = (constant(fin.plate_thickness) or 0.0) if fin.model == "solid" else 0.0
    if mesh_size and not triangulation:
        cells = cells_for(mesh, mesh_size)
        require_cells_within_limit(cells * max(1, 3 * thickness / mesh_size))
        mesh = (sized_mesh if cells < 150_000 else plate_mesh)(drawn, mesh_size, accuracy)
    if harm:
        mesh = replace(mesh, geometry_error=mesh.geometry_error + harm * clearance)
    if not thickness:
        return mesh
    # A tetrahedron of a high degree is dear, and only a tolerance far below a solid's default can tell.
    degree = CURVED_DEGREE if tolerance >= 1e-4 else mesh.degree
    return solid_plate(mesh, thickness, fin.fin_pitch, "z" in mirrors, mesh_size, degree)


def _within_limit(make: Callable[[float | None], Mesh], mesh_size: float | None) -> Mesh:
    if mesh_size:
        require_cells_within_limit(cells_for(make(None), mesh_size))
    return make(mesh_size)


def cells_for(mesh: Mesh, mesh_size: float) -> float:
    """About how many cells of that size would fill a mesh."""
    volume = float(np.abs(mesh.jacobians(2)).mean(axis=1).sum()) / math.factorial(mesh.dim)
    return volume / mesh_size**mesh.dim * {1: 1.0, 2: 2.3, 3: 8.5}[mesh.dim]


def require_cells_within_limit(cells: float) -> None:
    if cells > limits.CELLS:
        raise InputError("solver.mesh_size", f"would give about {cells:.2g} cells, and the limit is {limits.CELLS:,}")


def first_meshes(problem: AnyProblem, tolerance: float = 1e-5, like: Meshes | None = None) -> dict[str, Mesh]:
    """Those that are solved on. A solid of revolution has only its section meshed."""
    if (single := problem.single) and isinstance(single.fin, AnnularFin) and is_axisymmetric(single):
        return {"": _within_limit(partial(section_mesh, single.fin, "z" in symmetry(single)), single.solver.mesh_size)}
    return meshes_in_space(problem, tolerance, like)


def meshes_in_space(problem: AnyProblem, tolerance: float = 1e-5, like: Meshes | None = None) -> dict[str, Mesh]:
    meshes = {}
    for name, body in problem.by_body.items():
        footprints = problem.footprints_on(name)
        with under(body_key(name)):
            meshes[name] = mesh_of(body, problem.solver.mesh_size, tolerance, footprints, like[name] if like else None)
        if body.stress and not body.has_fixed_mesh:
            meshes[name] = _for_the_stress(meshes[name], body.stress, like[name] if like else None)
    for joint in problem.joints.values():
        rod = meshes[joint.rod]
        joined = [*rod.surfaces.get(JOINED, ()), *rod.surfaces[joint.end]]
        meshes[joint.rod] = replace(rod, surfaces={**rod.surfaces, JOINED: joined})
    return meshes


def _for_the_stress(mesh: Mesh, stress: Stress, like: Mesh | None) -> Mesh:
    if like:
        # Layers that were made by cutting cells are among the splits of `like`, and are repeated with those.
        prisms = prisms_of(mesh)
        return prisms.rebuilt_like(like) if prisms else mesh
    clamp = cover_of(mesh, "", Condition(), stress.fixed, "stress.fixed")
    return with_end_layers(mesh, np.unique(mesh.facet_tags[clamp.facets]).tolist())


def has_solid(meshes: Meshes) -> bool:
    return any(mesh.is_solid for mesh in meshes.values())


def is_solid(problem: AnyProblem) -> bool:
    """Whether any body is, before it is meshed. A file that is not has a thickness or a section."""
    return any(
        isinstance(fin, Sink | LatentStore)
        or (isinstance(fin, Plate) and fin.model == "solid")
        or (isinstance(fin, FileFin) and fin.thickness is None and fin.section is None)
        for fin in (body.fin for body in problem.by_body.values())
    )


def moved_meshes(meshes: Meshes, old: AnyProblem, new: AnyProblem, tolerance: float) -> Meshes | None:
    """The refined meshes of one problem, on the shape of a like one; None if they cannot be moved there."""
    shapes = [
        [(body.fin, body.stations, symmetry(body), is_axisymmetric(body)) for body in problem.by_body.values()]
        for problem in (old, new)
    ]
    if not old.joints and shapes[0] == shapes[1]:
        return meshes
    moved = {}
    for name, first in first_meshes(new, tolerance, meshes).items():
        if first.triangulation is not meshes[name].triangulation or not (mesh := refined_like(first, meshes[name])):
            return None
        moved[name] = mesh
    return moved
