"""How smooth the solution is in each cell, which says how much error a rise of the order leaves.

Near a corner of a plate or an edge of a solid, here called a ridge, the field goes as r^λ. Between two sides of one
kind at the angle ω, λ = π/ω; between a held side and a free one it is half that. The energy of the error then falls
with the order p as p^(−4λ), and in the other cells faster.
"""

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.heat.body import DiscreteBody
from finfem.meshing.cells.mesh import Mesh, remembered
from finfem.meshing.cells.ridges import ridge_angles, sides_of_ridges
from finfem.meshing.cells.simplex import entity_corners
from finfem.model.shapes.files import FileFin

Indices = tuple[int, ...]

WORST = 1 / 3
"""λ where a held side meets a free one at a re-entrant right angle. It is assumed where nothing better is known."""
BEST = 1.0
"""λ where a flux jumps. Smoother places converge faster in the end, but perhaps not yet at the orders in use."""
UNSTRUCTURED = 0.5
"""The most that is assumed in a solid from a file, whose flat and blunt cells converge as slowly as a slit's do."""
LAYERED = 2 / 3
"""The most in a file's solid that is meshed in layers: that of a fin's root, which pollutes the cells round it."""
SINGULAR = 0.85
"""λ at a re-entrant corner of about 210°. Milder ones gain nothing from grading."""
MARGIN = 1.3
"""The factor of safety on the share that theory gives."""
LEAST = 0.5
"""A result whose errors nearly cancel at the lower order needs this share of the change between two orders."""


def share_left(lower: int, higher: int, exponents: Numbers) -> Array:
    """Return the higher order's error over the change from the lower one, for the λ of the `exponents`."""
    ratio = ((lower + 0.5) / (higher + 0.5)) ** (4 * exponents)
    return np.maximum(MARGIN * ratio / (1 - ratio), LEAST)


def exponents_by_cell(body: DiscreteBody) -> Numbers:
    """Return the least λ that is assumed in each cell, or one number for all if the ridges say too little."""
    problem = body.problem
    mesh = body.mesh
    is_orthotropic = any(len(term.components) > 1 for term in body.conduction)
    holds_faces = any(patch.local is None for patch, _ in body.roots)
    is_uneven = problem.depends_on & set("xyz") or problem.stream or problem.time
    if mesh.dim == 1 or holds_faces or is_uneven or is_orthotropic:
        return WORST
    most = BEST
    if mesh.dim == 3 and isinstance(problem.fin, FileFin):
        most = LAYERED if mesh.is_layered else UNSTRUCTURED
    return exponents_at_vertices(body)[mesh.cells].min(axis=1).clip(WORST, most)


def exponents_at_vertices(body: DiscreteBody) -> Array:
    """Return the least λ of the ridges that each vertex lies on, if the materials are uniform and isotropic."""
    held_cells = []
    held_facets = []
    for cover in body.covers:
        if cover.condition.is_root:
            faces, patches, facets = cover.pieces
            held_cells += faces.tolist() + patches.tolist()
            held_facets += facets.tolist()
    other_materials = tuple(tuple(term.patch.cells.tolist()) for term in body.conduction[1:])
    return _exponents(body.mesh, tuple(held_cells), tuple(held_facets), other_materials)


@remembered
def _exponents(mesh: Mesh, held_cells: Indices, held_facets: Indices, other_materials: tuple[Indices, ...]) -> Array:
    """Return λ at each vertex. The arguments are tuples, so that the result can be remembered.

    Args:
        mesh: That of a plate or a solid.
        held_cells: The cells whose faces are held.
        held_facets: The facets that are held, each as four times its cell plus its local number.
        other_materials: The cells of each material but the first.
    """
    material = np.zeros(len(mesh.cells), dtype=int)
    for number, cells in enumerate(other_materials, 1):
        material[list(cells)] = number
    is_free = mesh.boundary()
    is_held = np.zeros(mesh.cells.shape, dtype=bool)
    if material.any():
        # To a poor conductor, a good one is like a held side.
        is_held = mesh.boundary(material) & ~is_free
    is_held[list(held_cells)] = True
    is_held[np.divmod(np.array(held_facets, dtype=int), 4)] = True
    is_free &= ~is_held

    # A wedge is what one material has of the space round a ridge.
    wedges = mesh.entities[mesh.dim - 2] * (len(other_materials) + 1) + material[:, None]
    sides = sides_of_ridges(mesh.dim)
    angle = summed_over_wedges(wedges, ridge_angles(mesh))
    has_free_side = summed_over_wedges(wedges, is_free[:, sides].sum(axis=2)) > 0
    has_held_side = summed_over_wedges(wedges, is_held[:, sides].sum(axis=2)) > 0
    exponents = np.where(has_free_side | has_held_side, np.pi / angle, BEST)
    exponents[has_free_side & has_held_side] /= 2

    at_vertices = np.full(len(mesh.points), BEST)
    for ends in entity_corners(mesh.dim, mesh.dim - 2).T:
        np.minimum.at(at_vertices, mesh.cells[:, ends], exponents)
    return at_vertices


def summed_over_wedges(wedges: Array, values: Array) -> Array:
    """Return for each ridge of each cell the sum of the `values` of all that have its number in `wedges`."""
    return np.bincount(wedges.ravel(), values.ravel())[wedges]


def singular_vertices(body: DiscreteBody) -> Array:
    """Return for each vertex of the body's whole mesh whether the flux is clearly unbounded there."""
    whole = body.whole_mesh
    is_singular = np.zeros(len(whole.points), dtype=bool)
    if whole.dim > 1:
        by_cell = exponents_at_vertices(body)[body.mesh.cells] < SINGULAR
        is_singular[whole.cells[whole.solid_cells][by_cell]] = True
    return is_singular
