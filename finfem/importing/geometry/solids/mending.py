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
from finfem.meshing.cells.mesh import Mesh, determinant
from finfem.meshing.cells.simplex import entity_corners, lagrange, nodal_gradients

POOR = 0.05
"""A cell's least Jacobian over its greatest, below which it is mended."""
FREE_DEGREE = 3
"""Of the bulges that are chosen. A fillet's diagonal is a helix, which a parabola cannot follow."""
STIFFENING = 5.0
ROUNDS = 3
SAMPLE_ORDER = 6
"""The Jacobian is sampled at the nodes of this order."""
_ENTITIES = [corners for dim in range(4) for corners in entity_corners(3, dim).tolist()]


class _Bulges(NamedTuple):
    """A hierarchical basis on the tetrahedron. Each function belongs to one of the `entities`, and is its `nth`."""

    at_nodes: Array
    entities: Array
    nth: Array
    degrees: Array
    products: Array
    """The cell's sums of products of the slopes along two reference axes, in the shape (9, function, function)."""


@cache
def _bulges(degree: int) -> _Bulges:
    places, functions = lagrange(3, degree).nodes.T, []
    for number, corners in enumerate(_ENTITIES):
        along = [places[corner] - places[corners[0]] for corner in corners[1:]]
        powers = sorted(itertools.product(range(degree), repeat=len(along)), key=sum)
        for nth, own in enumerate(each for each in powers if sum(each) + len(corners) <= degree):
            values = places[corners].prod(axis=0) * np.prod([s**p for s, p in zip(along, own, strict=True)], axis=0)
            functions.append((values, number, nth, sum(own) + len(corners)))
    at_nodes, entities, ranks, degrees = map(np.array, zip(*functions, strict=True))
    slopes = nodal_gradients(3, degree, SAMPLE_ORDER) @ at_nodes.T
    return _Bulges(
        at_nodes.T, entities, ranks, degrees, np.einsum("aqi,bqj->abij", slopes, slopes).reshape(9, len(ranks), -1)
    )


def mended(mesh: Mesh) -> Mesh:
    """With `Mesh.folded`, if any cell still does. The facets must have a tag for each face of the solid."""
    bulges, origins = _bulges(mesh.degree), mesh.nodes[:, :1]
    starts = np.cumsum([0, *(numbers.max() + 1 for numbers in mesh.entities)])
    entities = np.hstack([numbers + start for numbers, start in zip(mesh.entities, starts, strict=False)])
    freedoms = _freedoms(mesh, entities)
    amounts = np.linalg.inv(bulges.at_nodes) @ (mesh.nodes - origins)
    # The smoothest map only continues the given bulges, which Gmsh's own inner nodes do not.
    amounts[(abs(freedoms).sum(axis=(1, 2)) > 0)[entities[:, bulges.entities]]] = 0
    best = replace(mesh, nodes=origins + bulges.at_nodes @ amounts)
    jacobians = _jacobians(best)

    is_poor = jacobians.min(axis=1) < POOR * jacobians.max(axis=1)
    near = np.isin(mesh.cells, mesh.cells[is_poor]).any(axis=1)
    freedoms[entities[~near]] = 0
    stiffness, latest = np.ones(near.sum()), jacobians.copy()
    for _ in range(ROUNDS if freedoms.any() else 0):
        nodes = best.nodes.copy()
        relaxed = _relaxed(amounts[near], entities[near], freedoms, stiffness, bulges)
        nodes[near] = origins[near] + bulges.at_nodes @ relaxed
        latest[near] = _jacobians(replace(mesh, nodes=nodes[near]))
        if latest.clip(None, 0).sum() >= jacobians.clip(None, 0).sum():
            best, jacobians = replace(mesh, nodes=nodes), latest.copy()
        if jacobians.min() > 0:
            return best
        stiffness[latest[near].min(axis=1) < 0] *= STIFFENING
    # What is folded over is covered three times instead of once.
    folded = -2 * jacobians.clip(None, 0).sum(axis=1) / np.maximum(abs(jacobians).sum(axis=1), 1e-300)
    return replace(best, folded=folded) if is_poor.any() else best


def _jacobians(mesh: Mesh) -> Array:
    """Positive where a cell turns as its straight one does."""
    turns = np.where(determinant((mesh.nodes[:, 1:4] - mesh.nodes[:, :1]).transpose(1, 2, 0)) < 0, -1, 1)
    return mesh.jacobians(SAMPLE_ORDER) * turns[:, None]


def _freedoms(mesh: Mesh, entities: Array) -> Array:
    """For each entity, rows of the directions in which it may bulge: any, those in its plane face, or none."""
    cells, local = np.nonzero(mesh.facet_tags > 0)
    tags, nodes = mesh.facet_tags[cells, local], mesh.nodes[cells[:, None], mesh.shape.facet_nodes[local]]
    normals = np.cross(nodes[:, 1] - nodes[:, 0], nodes[:, 2] - nodes[:, 0])
    ascending = np.argsort(np.linalg.norm(normals, axis=1))
    # Each face's largest facet is written last.
    normal_of, point_of = np.zeros((2, tags.max() + 1, 3))
    normal_of[tags[ascending]], point_of[tags[ascending]] = normals[ascending], nodes[ascending, 0]
    normal_of /= np.maximum(np.linalg.norm(normal_of, axis=1, keepdims=True), 1e-300)
    heights = abs(((nodes - point_of[tags, None]) * normal_of[tags, None]).sum(axis=2)).max(axis=1)
    is_plane = np.bincount(tags, heights > 1e-9 * mesh.size) == 0

    on_facets = np.array([[i for i, corners in enumerate(_ENTITIES) if facet not in corners] for facet in range(4)])
    least, most = np.full(entities.max() + 1, tags.max() + 1), np.zeros(entities.max() + 1, dtype=int)
    np.minimum.at(least, entities[cells[:, None], on_facets[local]], tags[:, None])
    np.maximum.at(most, entities[cells[:, None], on_facets[local]], tags[:, None])
    freedoms, slides = np.zeros((len(most), 3, 3)), (least == most) & is_plane[most]
    freedoms[most == 0] = np.eye(3)
    normal = normal_of[most[slides]]
    tangent = np.cross(normal, np.eye(3)[abs(normal).argmin(axis=1)])
    freedoms[slides, 0], freedoms[slides, 1] = tangent, np.cross(normal, tangent)
    freedoms[: len(mesh.points)] = 0
    # Without its rounding, a plane along the axes leaves the three components apart.
    return freedoms * (abs(freedoms) > 1e-12)


def _relaxed(amounts: Array, entities: Array, freedoms: Array, stiffness: Array, bulges: _Bulges) -> Array:
    """The cells' amounts of each bulge that make Σ stiffness·|∇ displacement|² least."""
    curved = bulges.degrees > 1
    chosen = curved & (bulges.degrees <= FREE_DEGREE)
    # The vertices' amounts are the straight cell. One that is flat is taken as a little thicker.
    sides = amounts[:, 1:4] @ amounts[:, 1:4].mT
    metric = np.linalg.inv(sides + 1e-8 * np.trace(sides, axis1=1, axis2=2)[:, None, None] * np.eye(3))
    local = np.tensordot(metric.reshape(-1, 9) * stiffness[:, None], bulges.products[:, chosen], 1)
    keys, dofs = np.unique(entities[:, bulges.entities[chosen]] * 3 + bulges.nth[chosen], return_inverse=True)
    dofs = dofs.reshape(len(local), -1)
    rows, columns = (index.ravel() for index in np.broadcast_arrays(dofs[:, :, None], dofs[:, None]))
    laplace = sparse.kron(sparse.csr_array((local[:, :, chosen].ravel(), (rows, columns))), sparse.eye_array(3), "csr")
    loads = np.zeros((len(keys), 3))
    np.add.at(loads, dofs, -local[:, :, curved] @ amounts[:, curved])

    dof, row = np.nonzero(freedoms[keys // 3].any(axis=2))
    columns, starts = (3 * dof[:, None] + np.arange(3)).ravel(), 3 * np.arange(len(dof) + 1)
    entries = freedoms[keys[dof] // 3, row].ravel(), columns, starts
    allowed = sparse.csr_array(entries, (len(dof), loads.size))
    allowed.eliminate_zeros()
    factors = splu((allowed @ laplace @ allowed.T).tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    relaxed = amounts.copy()
    relaxed[:, chosen] += (allowed.T @ factors.solve(allowed @ loads.ravel())).reshape(-1, 3)[dofs]
    return relaxed
