"""A layered solid, taken apart into its plan and its levels, so that it can be built again on finer ones.

Cutting its tetrahedra instead would give several times as many cells, and slivers among them.
"""

from dataclasses import dataclass, replace

import numpy as np

from finfem.arrays import Array
from finfem.meshing.cells.extrusion import SIDE_OF_FACET, extruded
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.refine import split

ABSENT = -1
"""The cell tag where a layer has no prism on a triangle."""
ROUNDING = 1e-9
"""Places that differ by less than this share of the solid's size are the same."""
SAME_CURVE = 1e-5
"""A curved cell is built again from its bottom alone, which moves its nodes by less than this share of the size."""
BOTTOM = 3
TOP = 0
"""A prism's bottom is this facet of its first tetrahedron, and its top is this facet of its last."""


@dataclass(frozen=True, eq=False)
class Prisms:
    """The `solid` is its `plan`, extruded through the `levels` along the last of the `axes`.

    The four tables have the solid's tags, by layer and by the tag of the plan's triangle or side. Triangles or sides
    share a tag if all that stands on them is alike, and a side has the tag 0 if no surface stands on it.
    """

    solid: Mesh
    axes: Array
    plan: Mesh
    levels: Array
    cell_tags: Array
    side_tags: Array
    bottom_tags: Array
    top_tags: Array

    def rebuilt(self, plan: Mesh, levels: Array) -> Mesh:
        """Return the solid on a refinement of its plan, and on levels that include its own."""
        middles = (levels[1:] + levels[:-1]) / 2
        old_layer_of = np.searchsorted(self.levels, middles) - 1
        is_kept = self.cell_tags[old_layer_of][:, plan.cell_tags] != ABSENT
        mesh = extruded(plan, levels.tolist(), is_kept)

        layers, triangles = np.nonzero(is_kept)
        old_layers = old_layer_of[layers]
        columns = plan.cell_tags[triangles]
        is_lowest = levels[layers] == self.levels[old_layers]
        is_highest = levels[layers + 1] == self.levels[old_layers + 1]
        facet_tags = self.side_tags[old_layers[:, None], mesh.facet_tags.reshape(3, -1, 4)]
        facet_tags[0, :, BOTTOM] = np.where(is_lowest, self.bottom_tags[old_layers, columns], 0)
        facet_tags[2, :, TOP] = np.where(is_highest, self.top_tags[old_layers, columns], 0)
        return replace(
            self.solid,
            cells=mesh.cells,
            nodes=mesh.nodes @ self.axes,
            facet_tags=facet_tags.reshape(-1, 4),
            cell_tags=np.tile(self.cell_tags[old_layers, columns], 3),
            finer_prisms=(plan.splits, np.interp(levels, self.levels, np.arange(len(self.levels)))),
        )

    def rebuilt_like(self, other: Mesh) -> Mesh:
        """Return the solid divided as the `other` was, which is the same solid with slightly other dimensions."""
        if other.finer_prisms is None:
            return self.solid
        splits, places = other.finer_prisms
        plan = self.plan
        for ends, fractions in splits:
            plan = split(plan, ends, fractions)
        levels = np.interp(places, np.arange(len(self.levels)), self.levels)
        return self.rebuilt(plan, np.unique([*levels, *self.levels]))


def prisms_of(solid: Mesh) -> Prisms | None:
    """Return None unless the mesh is just as `extruded` makes one, but for its tags and its place in space."""
    if not solid.is_layered or solid.splits or len(solid.cells) % 3:
        return None
    count = len(solid.cells) // 3
    rounding = ROUNDING * solid.size
    axes = _axes_of(solid)
    points = solid.points @ axes.T

    bottoms = solid.cells[:count, :3]
    in_the_plan = _columns_of(points, rounding)[bottoms]
    triangles, examples, triangle_of = np.unique(in_the_plan, axis=0, return_index=True, return_inverse=True)
    triangle_of = triangle_of.ravel()
    nodes = solid.nodes[examples][:, solid.shape.facet_nodes[BOTTOM]] @ axes[:2].T
    side_numbers = 1 + np.arange(triangles.size).reshape(triangles.shape)

    heights = np.sort(points[:, 2])
    levels = heights[np.diff(heights, prepend=-np.inf) > rounding]
    layer_of = np.searchsorted(levels, points[bottoms[:, 0], 2] + rounding) - 1
    if layer_of.max() >= len(levels) - 1:
        return None

    def by_layer_and_triangle(tags: Array, elsewhere: int) -> Array:
        table = np.full((len(levels) - 1, len(triangles)), elsewhere)
        table[layer_of, triangle_of] = tags
        return table

    facet_tags = solid.facet_tags.reshape(3, count, 4)
    side_tags = np.zeros((len(levels) - 1, 1 + side_numbers.size), dtype=int)
    for tetrahedron, facet in np.argwhere(SIDE_OF_FACET < 3):
        sides = side_numbers[triangle_of, SIDE_OF_FACET[tetrahedron, facet]]
        side_tags[layer_of, sides] = facet_tags[tetrahedron, :, facet]
    cell_tags = by_layer_and_triangle(solid.cell_tags[:count], ABSENT)
    bottom_tags = by_layer_and_triangle(facet_tags[0, :, BOTTOM], 0)
    top_tags = by_layer_and_triangle(facet_tags[2, :, TOP], 0)

    tables, plan_cell_tags = np.unique([cell_tags, bottom_tags, top_tags], axis=2, return_inverse=True)
    cell_tags, bottom_tags, top_tags = tables
    side_tags, plan_side_tags = np.unique(side_tags, axis=1, return_inverse=True)
    plan = Mesh(triangles, nodes, solid.degree, plan_side_tags.ravel()[side_numbers], plan_cell_tags.ravel(), {})
    prisms = Prisms(solid, axes, plan, levels, cell_tags, side_tags, bottom_tags, top_tags)
    if not _are_alike(prisms.rebuilt(plan, levels), solid):
        return None
    return prisms


def _axes_of(solid: Mesh) -> Array:
    """Return three orthonormal rows, of which the last is the direction of the extrusion."""
    # The last two vertices of a prism's first tetrahedron lie one above the other.
    corners = solid.nodes[len(solid.cells) // 3 - 1]
    upwards = corners[3] - corners[2]
    upwards = upwards / np.linalg.norm(upwards)
    across = np.cross(upwards, np.eye(3)[abs(upwards).argmin()])
    across = across / np.linalg.norm(across)
    return np.array([across, np.cross(upwards, across), upwards])


def _columns_of(points: Array, rounding: float) -> Array:
    """Return the plan's vertex that each point stands on. The points are numbered up one column after another."""
    steps = np.diff(points, axis=0)
    starts_a_column = (np.linalg.norm(steps[:, :2], axis=1) > rounding) | (steps[:, 2] < rounding)
    return np.concatenate([[0], np.cumsum(starts_a_column)])


def _are_alike(first: Mesh, second: Mesh) -> bool:
    """Tell whether two meshes have the same cells with the same tags, in any order."""
    if first.cells.shape != second.cells.shape:
        return False

    def in_order(mesh: Mesh) -> Array:
        nodes = mesh.nodes.reshape(len(mesh.cells), -1) / mesh.size
        return np.column_stack([mesh.cells, mesh.cell_tags, mesh.facet_tags, nodes])[np.lexsort(mesh.cells.T)]

    return np.allclose(in_order(first), in_order(second), rtol=0, atol=SAME_CURVE)
