"""How smooth the solution is in each cell, which says how much error a rise of the order leaves.

Near a corner of a plate or an edge of a solid, here called a ridge, the field goes as r^λ. Between two sides of one
kind at the angle ω, λ = π/ω; between a held side and a free one it is half that. The energy of the error then falls
with the order p as p^(−4λ), and in the other cells faster.
"""

import numpy as np

from finfem.arrays import Array
from finfem.heat.body import DiscreteBody
from finfem.meshing.cells.mesh import Mesh, remembered
from finfem.meshing.cells.ridges import ridge_angles, sides_of_ridges
from finfem.meshing.cells.simplex import entity_corners
from finfem.meshing.cover import NONE
from finfem.model.shapes.files import FileFin

Indices = tuple[int, ...]

WORST = 1 / 3
"""λ where a held side meets a free one at a re-entrant right angle. It is assumed where nothing better is known."""
BEST = 1.0
"""λ where a flux jumps. Smoother places converge faster in the end, but perhaps not yet at the orders in use."""
UNSTRUCTURED = 0.5
"""The most that is assumed in a solid from a file, whose flat and blunt cells converge as slowly as a slit's do."""
LAYERED = 2 / 3
"""The same if a file's solid is meshed in layers: that of a fin's root, which pollutes the cells round it."""
SINGULAR = 0.85
"""λ at a re-entrant corner of about 210°. Milder ones gain nothing from grading."""
MARGIN = 1.3
LEAST = 0.5
"""A result whose errors nearly cancel at the lower order needs this share of the change between two orders."""


def share_left(lower: int, higher: int, exponents: Array | float) -> Array:
    """The higher order's error over the change from the lower one, for the λ of the `exponents`."""
    ratio = ((lower + 0.5) / (higher + 0.5)) ** (4 * exponents)
    return np.maximum(MARGIN * ratio / (1 - ratio), LEAST)


def exponents_by_cell(body: DiscreteBody) -> Array | float:
    """The least λ that is assumed in each cell."""
    problem, mesh = body.problem, body.mesh
    is_orthotropic = any(len(term.components) > 1 for term in body.conduction)
    holds_faces = any(patch.local is None for patch, _ in body.roots)
    is_uneven = problem.depends_on & set("xyz") or problem.stream or problem.time
    if mesh.dim == 1 or holds_faces or is_uneven or is_orthotropic:
        return WORST
    most = (
        (LAYERED if mesh.is_layered else UNSTRUCTURED) if mesh.dim == 3 and isinstance(problem.fin, FileFin) else BEST
    )
    return exponents_at_vertices(body)[mesh.cells].min(axis=1).clip(WORST, most)


def exponents_at_vertices(body: DiscreteBody) -> Array:
    """The least λ of the ridges that each vertex lies on, if the materials are uniform and isotropic."""
    roots = [cover for cover in body.covers if cover.condition.is_root]
    faces = np.concatenate([NONE, *(cells for cover in roots for cells in cover.pieces[:2])])
    facets = np.concatenate([NONE, *(cover.pieces[2] for cover in roots)])
    others = (term.patch.cells.tolist() for term in body.conduction[1:])
    return _exponents(body.mesh, tuple(faces.tolist()), tuple(facets.tolist()), tuple(map(tuple, others)))


@remembered
def _exponents(mesh: Mesh, faces: Indices, facets: Indices, other_materials: tuple[Indices, ...]) -> Array:
    """From the cells whose `faces` are held, the `facets` that are, and the cells of all materials but the first."""
    # To a poor conductor, a good one is like a held side.
    material, free, held = np.zeros(len(mesh.cells), dtype=int), mesh.boundary(), np.zeros(mesh.cells.shape, dtype=bool)
    for number, cells in enumerate(other_materials, 1):
        material[list(cells)] = number
    if material.any():
        held = mesh.boundary(material) & ~free
    for rooted in (list(faces), np.divmod(np.array(facets, dtype=int), 4)):
        held[rooted], free[rooted] = True, False

    ridges = mesh.entities[mesh.dim - 2] * (len(other_materials) + 1) + material[:, None]
    sides = sides_of_ridges(mesh.dim)
    angle, on_free, on_held = (
        np.bincount(ridges.ravel(), values.ravel())[ridges]
        for values in (ridge_angles(mesh), free[:, sides].sum(axis=2), held[:, sides].sum(axis=2))
    )
    exponents = np.where(on_free + on_held > 0, np.pi / angle / (1 + (on_free * on_held > 0)), BEST)
    at_vertices = np.full(len(mesh.points), BEST)
    for ends in entity_corners(mesh.dim, mesh.dim - 2).T:
        np.minimum.at(at_vertices, mesh.cells[:, ends], exponents)
    return at_vertices


def singular_vertices(body: DiscreteBody) -> Array:
    """For each vertex of the body's whole mesh, whether the flux is clearly unbounded there."""
    whole = body.whole_mesh
    singular = np.zeros(len(whole.points), dtype=bool)
    if whole.dim > 1:
        singular[whole.cells[whole.solid_cells][(exponents_at_vertices(body) < SINGULAR)[body.mesh.cells]]] = True
    return singular
