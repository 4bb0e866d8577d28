"""The sides of a plane mesh's groups of cells, along which macro-elements join."""

from collections import defaultdict
from typing import NamedTuple, TypeAlias

import numpy as np

from finfem.arrays import Array
from finfem.fem.spaces.space import Space
from finfem.meshing.cells.simplex import lagrange

ROUNDING = 1e-9
"""Relative to a size, this is no distance and no value."""

Chain: TypeAlias = list[int]
"""The degrees of freedom of one or more facets, from one end to the other."""


class Side(NamedTuple):
    """The `groups` that a side belongs to, and its `dofs` from one end to the other."""

    groups: frozenset[int]
    dofs: Array


class _Kind(NamedTuple):
    """What all facets of one side have in common, beside their groups."""

    tag: int
    is_on_bottom: bool
    is_on_top: bool


def sides_of(space: Space, groups: Array) -> list[Side]:
    """Return the sides of a space's cells, which have these numbers of `groups`.

    A side ends where its surface or its neighbour changes, and where it leaves the bottom or the top of the mesh. The
    rim of a slit is no side: it has corners, and nothing joins it.
    """
    mesh = space.mesh
    is_slit = np.isin(mesh.facet_tags, mesh.surfaces.get("slits", ()))
    cells, local = np.nonzero(mesh.boundary(groups) & ~is_slit)
    # A facet lists its two vertices first.
    in_order = [0, *range(2, space.order + 1), 1]
    facets = space.dofs[cells[:, None], lagrange(2, space.order).facet_nodes[local][:, in_order]]

    heights = space.positions[1]
    is_on_bottom = abs(heights[facets] - heights.min()).max(axis=1) < ROUNDING * mesh.size
    is_on_top = abs(heights[facets] - heights.max()).max(axis=1) < ROUNDING * mesh.size
    tags = mesh.facet_tags[cells, local].tolist()

    # A facet between two groups is listed twice, and is known by its first inner node.
    owners: dict[int, set[int]] = defaultdict(set)
    distinct: dict[int, tuple[Chain, _Kind]] = {}
    for index, facet in enumerate(facets.tolist()):
        owners[facet[1]].add(int(groups[cells[index]]))
        distinct[facet[1]] = (facet, _Kind(tags[index], is_on_bottom[index], is_on_top[index]))

    alike: dict[tuple[frozenset[int], _Kind], list[Chain]] = defaultdict(list)
    for inner_node, (facet, kind) in distinct.items():
        alike[frozenset(owners[inner_node]), kind].append(facet)

    sides = []
    for (of_groups, _), pending in alike.items():
        while pending:
            chain = _joined(pending.pop(), pending)
            sides.append(Side(of_groups, np.array(chain)))
    return sides


def _joined(chain: Chain, pending: list[Chain]) -> Chain:
    """Return a chain of facets, lengthened at both ends by those that it takes out of the `pending` ones."""
    for _ in ("one end", "the other"):
        while following := _take_facet_from(chain[-1], pending):
            chain = chain + following[1:]
        chain = chain[::-1]
    return chain


def _take_facet_from(vertex: int, pending: list[Chain]) -> Chain | None:
    """Remove a facet that has this vertex from the `pending` ones, and return it with that vertex first."""
    for facet in pending:
        if vertex in (facet[0], facet[-1]):
            pending.remove(facet)
            return facet if facet[0] == vertex else facet[::-1]
    return None
