"""Mending tetrahedra that fold when they are curved to follow a solid's faces.

Each cell's map is split into a straight part and a bulge for each edge and face. The bulges on the solid's curved faces
are given. Round the poor cells the others are chosen as an elastic body would take them, with those cells the stiffest.
What still folds is a sliver. Straightening it and its neighbours would cost ten times the volume that it covers in
excess, so it is kept, and that volume is counted as error.
"""

import itertools
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from finfem.arrays import Array
from finfem.importing.geometry.solids.measures import nodes_of_facets
from finfem.meshing.cells.mesh import Mesh, determinant
from finfem.meshing.cells.simplex import entity_corners, lagrange, nodal_gradients

POOR = 0.05
"""A cell's least Jacobian over its greatest, below which it is mended."""
FREE_DEGREE = 3
"""The highest degree of the bulges that are chosen. A fillet's diagonal is a helix, which a parabola cannot follow."""
STIFFENING = 5.0
"""A cell that still folds is so many times stiffer in the next round."""
ROUNDS = 3
SAMPLE_ORDER = 6
"""The Jacobian is sampled at the nodes of this order."""
PLANE = 1e-9
"""A face is plane if none of its nodes is off by more than this share of the solid's size."""
_TINY = 1e-300
"""The least divisor, which makes 0/0 zero."""
_ENTITIES = [corners for dim in range(4) for corners in entity_corners(3, dim).tolist()]
"""The corners of each of a tetrahedron's vertices, edges and faces, and of its inside."""


class _Bulges(NamedTuple):
    """A hierarchical basis on the tetrahedron. Each function belongs to one of the `entities`, and is its `nth`."""

    at_nodes: Array
    """The values, in the shape (node, function)."""
    entities: Array
    nth: Array
    degrees: Array
    products: Array
    """The cell's sums of products of the slopes along two reference axes, in the shape (9, function, function)."""


@cache
def _bulges(degree: int) -> _Bulges:
    """Make the basis. An entity's functions are the product of its corners' λ, times powers of their differences."""
    barycentric = lagrange(3, degree).nodes.T
    values = []
    entities = []
    ranks = []
    degrees = []
    for entity, corners in enumerate(_ENTITIES):
        bubble = barycentric[corners].prod(axis=0)
        differences = [barycentric[corner] - barycentric[corners[0]] for corner in corners[1:]]
        all_powers = sorted(itertools.product(range(degree), repeat=len(differences)), key=sum)
        allowed_powers = [powers for powers in all_powers if sum(powers) + len(corners) <= degree]
        for nth, powers in enumerate(allowed_powers):
            factors = [difference**power for difference, power in zip(differences, powers, strict=True)]
            values.append(bubble * np.prod(factors, axis=0))
            entities.append(entity)
            ranks.append(nth)
            degrees.append(sum(powers) + len(corners))

    at_nodes = np.array(values).T
    slopes = nodal_gradients(3, degree, SAMPLE_ORDER) @ at_nodes
    products = np.einsum("aqi,bqj->abij", slopes, slopes).reshape(9, len(values), -1)
    return _Bulges(at_nodes, np.array(entities), np.array(ranks), np.array(degrees), products)


def mended(mesh: Mesh) -> Mesh:
    """Mend the cells that fold, and set `Mesh.folded` if any still does. Each face of the solid must have a tag."""
    bulges = _bulges(mesh.degree)
    origins = mesh.nodes[:, :1]
    entities = _numbered_entities(mesh)
    freedoms = _freedoms(mesh, entities)
    amounts = np.linalg.inv(bulges.at_nodes) @ (mesh.nodes - origins)
    # The smoothest map only continues the given bulges, which Gmsh's own inner nodes do not.
    is_free = np.count_nonzero(freedoms, axis=(1, 2)) > 0
    amounts[is_free[entities[:, bulges.entities]]] = 0
    best = replace(mesh, nodes=origins + bulges.at_nodes @ amounts)
    best_jacobians = _jacobians(best)

    # Only the cells that share a vertex with a poor one may change.
    is_poor = best_jacobians.min(axis=1) < POOR * best_jacobians.max(axis=1)
    near = np.isin(mesh.cells, mesh.cells[is_poor]).any(axis=1)
    freedoms[entities[~near]] = 0
    stiffness = np.ones(near.sum())
    rounds = ROUNDS if freedoms.any() else 0
    for _ in range(rounds):
        relaxed = _relaxed(amounts[near], entities[near], freedoms, stiffness, bulges)
        nodes = best.nodes.copy()
        nodes[near] = origins[near] + bulges.at_nodes @ relaxed
        jacobians = best_jacobians.copy()
        jacobians[near] = _jacobians(replace(mesh, nodes=nodes[near]))
        if _inverted(jacobians).sum() <= _inverted(best_jacobians).sum():
            best = replace(mesh, nodes=nodes)
            best_jacobians = jacobians
        if best_jacobians.min() > 0:
            return best
        still_folds = jacobians[near].min(axis=1) < 0
        stiffness[still_folds] *= STIFFENING

    if not is_poor.any():
        return best
    # What is folded over is covered three times instead of once.
    excess = 2 * _inverted(best_jacobians).sum(axis=1)
    covered = abs(best_jacobians).sum(axis=1)
    return replace(best, folded=excess / np.maximum(covered, _TINY))


def _numbered_entities(mesh: Mesh) -> Array:
    """Give each cell's vertices, edges, faces and inside, numbered in one sequence through the mesh."""
    columns = []
    start = 0
    for numbers in mesh.entities:
        columns.append(numbers + start)
        start += numbers.max() + 1
    return np.hstack(columns)


def _jacobians(mesh: Mesh) -> Array:
    """Sample each cell's Jacobian, with the sign that is positive where the cell turns as its straight one does."""
    straight_edges = mesh.nodes[:, 1:4] - mesh.nodes[:, :1]
    signs = np.where(determinant(straight_edges.transpose(1, 2, 0)) < 0, -1, 1)
    return mesh.jacobians(SAMPLE_ORDER) * signs[:, None]


def _inverted(jacobians: Array) -> Array:
    """Give the size of the Jacobians that are negative, and zero for the others."""
    return -jacobians.clip(max=0)


def _freedoms(mesh: Mesh, entities: Array) -> Array:
    """For each entity, give rows of the directions in which it may bulge: any, those in its plane face, or none."""
    cells, local = np.nonzero(mesh.facet_tags > 0)
    faces = mesh.facet_tags[cells, local]
    normal_of, is_plane = _planes(nodes_of_facets(mesh, cells, local), faces, mesh.size)

    # An entity lies on just one face if the least and the greatest tag of the facets that have it are the same.
    entities_of_facet = np.array([_entities_without(corner) for corner in range(4)])
    on_faces = entities[cells[:, None], entities_of_facet[local]]
    count = entities.max() + 1
    least_face = np.full(count, faces.max() + 1)
    greatest_face = np.zeros(count, dtype=int)
    np.minimum.at(least_face, on_faces, faces[:, None])
    np.maximum.at(greatest_face, on_faces, faces[:, None])
    is_inside = greatest_face == 0
    slides = (least_face == greatest_face) & is_plane[greatest_face]

    normals = normal_of[greatest_face[slides]]
    tangents = np.cross(normals, np.eye(3)[abs(normals).argmin(axis=1)])
    freedoms = np.zeros((count, 3, 3))
    freedoms[is_inside] = np.eye(3)
    freedoms[slides, 0] = tangents
    freedoms[slides, 1] = np.cross(normals, tangents)
    freedoms[: len(mesh.points)] = 0  # The vertices stay.
    # Without its rounding, a plane along the axes leaves the three components apart.
    return freedoms * (abs(freedoms) > 1e-12)


def _entities_without(corner: int) -> list[int]:
    """List the entities of the facet that is opposite to a corner."""
    return [entity for entity, corners in enumerate(_ENTITIES) if corner not in corners]


def _planes(facets: Array, faces: Array, size: float) -> tuple[Array, Array]:
    """By a face's tag, give the unit normal of its largest facet, and whether all of its nodes lie in that plane."""
    normals = np.cross(facets[:, 1] - facets[:, 0], facets[:, 2] - facets[:, 0])
    # Each face's largest facet is written last.
    ascending = np.argsort(np.linalg.norm(normals, axis=1))
    normal_of = np.zeros((faces.max() + 1, 3))
    point_of = np.zeros((faces.max() + 1, 3))
    normal_of[faces[ascending]] = normals[ascending]
    point_of[faces[ascending]] = facets[ascending, 0]
    normal_of /= np.maximum(np.linalg.norm(normal_of, axis=1, keepdims=True), _TINY)

    heights = ((facets - point_of[faces, None]) * normal_of[faces, None]).sum(axis=2)
    leaves_the_plane = abs(heights).max(axis=1) > PLANE * size
    is_plane = np.bincount(faces, leaves_the_plane) == 0
    return normal_of, is_plane


def _relaxed(amounts: Array, entities: Array, freedoms: Array, stiffness: Array, bulges: _Bulges) -> Array:
    """Find the cells' amounts of each bulge that make Σ stiffness·|∇ displacement|² least."""
    curved = bulges.degrees > 1
    chosen = curved & (bulges.degrees <= FREE_DEGREE)
    # The vertices' amounts are the straight cell. One that is flat is taken as a little thicker.
    edges = amounts[:, 1:4]
    metric = edges @ edges.mT
    thickening = 1e-8 * np.trace(metric, axis1=1, axis2=2)[:, None, None] * np.eye(3)
    inverse_metric = np.linalg.inv(metric + thickening)
    local_matrices = np.tensordot(inverse_metric.reshape(-1, 9) * stiffness[:, None], bulges.products[:, chosen], 1)

    # An unknown is a vector for one bulge of one entity, which has at most three that are chosen.
    keys = entities[:, bulges.entities[chosen]] * 3 + bulges.nth[chosen]
    distinct_keys, unknowns = np.unique(keys, return_inverse=True)
    unknowns = unknowns.reshape(keys.shape)
    entity_of_unknown = distinct_keys // 3

    rows, columns = np.broadcast_arrays(unknowns[:, :, None], unknowns[:, None])
    entries = local_matrices[:, :, chosen].ravel()
    of_one_component = sparse.csr_array((entries, (rows.ravel(), columns.ravel())))
    laplace = sparse.kron(of_one_component, sparse.eye_array(3), "csr")
    loads = np.zeros((len(distinct_keys), 3))
    np.add.at(loads, unknowns, -local_matrices[:, :, curved] @ amounts[:, curved])

    allowed = _allowed_motions(freedoms[entity_of_unknown])
    matrix = (allowed @ laplace @ allowed.T).tocsc()
    factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    changes = allowed.T @ factors.solve(allowed @ loads.ravel())
    relaxed = amounts.copy()
    relaxed[:, chosen] += changes.reshape(-1, 3)[unknowns]
    return relaxed


def _allowed_motions(freedoms: Array) -> sparse.csr_array:
    """Make a matrix with a row for each direction in which an unknown may move, and three columns for each unknown."""
    unknown, direction = np.nonzero(freedoms.any(axis=2))
    entries = freedoms[unknown, direction].ravel()
    columns = (3 * unknown[:, None] + np.arange(3)).ravel()
    row_starts = 3 * np.arange(len(unknown) + 1)
    motions = sparse.csr_array((entries, columns, row_starts), shape=(len(unknown), 3 * len(freedoms)))
    motions.eliminate_zeros()
    return motions
