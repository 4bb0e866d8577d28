"""Macro-elements: a reduced basis in which each group of cells acts as one element.

A function of degree p is a polynomial of that degree along each side of the group. Within, it solves
φ − a²φ_xx − b²φ_yy = a polynomial of degree p − 2, on the fine mesh. So a few functions follow any holes, slits and
boundary layers, neighbours join without a jump, and the error falls quickly with p. It falls fastest if the lengths a
and b, the reach, are near the field's own. The basis depends on the shape and the reach alone, and is found once.
It is nodal: each unknown is the value at one of the fine mesh's nodes.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg, sparse
from skfem import BilinearForm, DiscreteField
from skfem.assembly.form.form import FormExtraParams
from skfem.helpers import dot, grad
from skfem.models import mass

from finfem.arrays import Array
from finfem.fem.solvers.linear import factorise
from finfem.fem.spaces.assembly import gather_matrix
from finfem.fem.spaces.space import Space
from finfem.meshing.cells.mesh import Mesh, remembered
from finfem.meshing.cells.simplex import lagrange

FINE_ORDER = 5
"""At this order a shape's first mesh usually has a far smaller error than its macro-elements have."""
ROUNDING = 1e-9
"""Relative to a size, this is no distance and no value."""
Reach: TypeAlias = tuple[float, float]
"""The lengths in m over which a field decays along x and along y."""


@BilinearForm(trial="gradient", test="gradient", symmetric=True)
def _stiffness(u: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array:
    return dot(w.along * grad(u), grad(v))


class _Side(NamedTuple):
    """A side's `dofs` in order, its Lagrange `polynomials` in the length along it, and their `nodes`."""

    dofs: Array
    polynomials: Array
    nodes: Array


@dataclass(frozen=True, eq=False)
class MacroElement:
    """One group: its fine `dofs`, the `functions` there in the shape (dof, function), and their `nodes`."""

    dofs: Array
    functions: Array
    nodes: Array
    importance: Array
    """Its columns combine the functions to smooth and rough ones, each as large as it is in a usual field."""
    layer: Array
    """The unknowns of the field that is 1 on the base, and falls away from it."""
    steepness: float
    """The element's size over its layer's thickness."""


@dataclass(frozen=True, eq=False)
class MacroBasis:
    """The `elements` of the `groups` of a `fine` space's cells."""

    fine: Space
    groups: Array
    degree: int
    reach: Reach
    elements: list[MacroElement]

    @cached_property
    def nodes(self) -> Array:
        """The fine degrees of freedom that are the unknowns."""
        return np.unique(np.concatenate([element.nodes for element in self.elements]))

    @cached_property
    def to_fine(self) -> sparse.csr_array:
        """The matrix that gives the fine space's values from the unknowns."""
        done = np.zeros(self.fine.size, dtype=bool)
        parts = []
        for element in self.elements:
            new = ~done[element.dofs]
            rows, columns = np.meshgrid(element.dofs[new], np.searchsorted(self.nodes, element.nodes), indexing="ij")
            parts.append((element.functions[new].ravel(), rows.ravel(), columns.ravel()))
            done[element.dofs] = True
        values, *places = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csr_array((values, tuple(places)), shape=(self.fine.size, len(self.nodes)))


@remembered
def macro_basis(mesh: Mesh, groups: tuple[int, ...], degree: int, reach: Reach) -> MacroBasis:
    """Return the basis on a plane mesh, whose cells have these numbers of groups from 0."""
    fine, (along_x, along_y, masses), chains = _prepared(mesh, groups)
    width, choices = np.ptp(fine.positions[1]), choices_on(mesh, degree, reach)
    sides = []
    for i, (owners, dofs) in enumerate(chains):
        lengths = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(fine.positions[:, dofs]), axis=0)))
        # The longest side would have most of the error, so each doubling of the mesh's width adds a degree.
        own_degree, along = degree + max(round(np.log2(lengths[-1] / width)), 0), 2 * lengths / lengths[-1] - 1
        nodes = choices.setdefault(("side", i), _leja_points(along, own_degree + 1))
        values = legendre.legvander(along, len(nodes) - 1)
        sides.append((owners, _Side(dofs, values @ np.linalg.inv(values[nodes]), dofs[nodes])))
    elements = []
    for group in range(max(groups) + 1):
        cells, own = np.flatnonzero(np.array(groups) == group), [side for owners, side in sides if group in owners]
        matrices = reach[0] ** 2 * along_x[cells] + reach[1] ** 2 * along_y[cells] + masses[cells], masses[cells]
        elements.append(_element(fine, cells, matrices, own, degree, reach, choices))
    return MacroBasis(fine, np.array(groups), degree, reach, elements)


_choices: WeakKeyDictionary[object, dict[object, dict[object, Any]]] = WeakKeyDictionary()


def choices_on(mesh: Mesh, degree: int, reach: Reach) -> dict[object, Any]:
    """Return the nodes and points that were chosen on this mesh, or on the one that it was moved from.

    With the same choices, a result is a smooth function of the shape, and can be differentiated by it.
    """
    return _choices.setdefault(mesh.triangulation or mesh, {}).setdefault((mesh.cells.tobytes(), degree, reach), {})


@remembered
def _prepared(mesh: Mesh, groups: tuple[int, ...]) -> tuple[Space, list[Array], list[tuple[set[int], Array]]]:
    """Return what all degrees share: the fine space, its cells' two stiffnesses and mass, and the groups' sides."""
    fine = Space(mesh, FINE_ORDER, 0)
    stiffnesses = (fine.everywhere.matrices(_stiffness, along=axis[:, None, None]) for axis in np.eye(2))
    return fine, [*stiffnesses, fine.everywhere.matrices(mass)], list(_sides(fine, np.array(groups)))


def _sides(fine: Space, groups: Array) -> Iterator[tuple[set[int], Array]]:
    """Yield the groups that each side belongs to, and its degrees of freedom from one end to the other.

    A side ends where its surface or its neighbour changes, and where it leaves the bottom or the top of the mesh. The
    rim of a slit is no side: it has corners, and nothing joins it.
    """
    mesh = fine.mesh
    cells, local = np.nonzero(mesh.boundary(groups) & ~np.isin(mesh.facet_tags, mesh.surfaces.get("slits", ())))
    # A facet lists its two vertices first.
    in_order = [0, *range(2, FINE_ORDER + 1), 1]
    facets = fine.dofs[cells[:, None], lagrange(2, FINE_ORDER).facet_nodes[local][:, in_order]]
    heights = fine.positions[1]
    on_level = (abs(heights[facets] - level).max(axis=1) < ROUNDING * mesh.size for level in np.sort(heights)[[0, -1]])
    kinds = zip(mesh.facet_tags[cells, local].tolist(), *on_level, strict=True)
    owners, distinct = defaultdict[int, set[int]](set), {}
    for facet, group, kind in zip(facets.tolist(), groups[cells].tolist(), kinds, strict=True):
        owners[facet[1]].add(group)
        distinct[facet[1]] = facet, kind
    alike = defaultdict[object, list[list[int]]](list)
    for number, (facet, kind) in distinct.items():
        alike[frozenset(owners[number]), kind].append(facet)
    for pending in alike.values():
        while pending:
            own = owners[pending[-1][1]]
            yield own, np.array(_joined(pending.pop(), pending))


def _joined(chain: list[int], pending: list[list[int]]) -> list[int]:
    """Return a chain of facets, lengthened at both ends by those that it takes out of the `pending` ones."""
    for _ in range(2):
        while following := next((facet for facet in pending if chain[-1] in (facet[0], facet[-1])), None):
            pending.remove(following)
            chain = chain + (following if following[0] == chain[-1] else following[::-1])[1:]
        chain = chain[::-1]
    return chain


def _leja_points(places: Array, count: int) -> list[int]:
    """Return both ends, and then each time the place farthest from the others. Polynomials stay small between them."""
    chosen = [0, len(places) - 1]
    while len(chosen) < min(count, len(places)):
        chosen.append(int(abs(places[:, None] - places[chosen]).prod(axis=1).argmax()))
    return chosen


def _element(
    fine: Space,
    cells: Array,
    matrices: tuple[Array, Array],
    sides: list[_Side],
    degree: int,
    reach: Reach,
    choices: dict[object, Any],
) -> MacroElement:
    dofs, local = np.unique(fine.dofs[cells], return_inverse=True)
    local, positions = local.reshape(len(cells), -1), fine.positions[:, dofs]
    operator, masses = (gather_matrix([(local, local, own)], len(dofs)) for own in matrices)

    nodes = np.unique(np.concatenate([side.nodes for side in sides]))
    functions, is_inner = np.zeros((len(dofs), len(nodes))), np.ones(len(dofs), dtype=bool)
    for side in sides:
        rows = np.searchsorted(dofs, side.dofs)
        functions[rows[:, None], np.searchsorted(nodes, side.nodes)], is_inner[rows] = side.polynomials, False
    inner = np.flatnonzero(is_inner)
    solve = factorise(operator, inner, symmetric=True)
    functions[inner] = -solve((operator @ functions)[inner])

    def response(load: Array) -> Array:
        values = np.zeros(len(dofs))
        values[inner] = solve((masses @ load)[inner])
        return values / abs(values).max()

    # The uniform load is always among these, so that the functions sum to 1.
    x, y = 2 * (positions - positions.min(axis=1, keepdims=True)) / np.ptp(positions, axis=1)[:, None] - 1
    bubbles = [response(x**i * y ** (total - i)) for total in range(max(degree - 1, 1)) for i in range(total + 1)]
    # The layer at the base is thinner or thicker than the reach makes it. These are its derivatives by that.
    base, facets = fine.mesh.facets("base")
    on_the_base = fine.dofs[base[:, None], lagrange(2, FINE_ORDER).facet_nodes[facets]]
    layer = functions[:, np.isin(nodes, on_the_base)].sum(axis=1)
    for _ in range((degree - 1) // 2 if layer.any() else 0):
        bubbles.append(layer := response(layer))
    spanning = linalg.orth(np.transpose(bubbles), ROUNDING) * is_inner[:, None]
    most_distinct = linalg.qr(spanning.T, mode="r", pivoting=True)[1][: spanning.shape[1]]
    chosen = choices.setdefault(("bubbles", cells[0], len(most_distinct)), most_distinct)
    cardinal = spanning @ np.linalg.inv(spanning[chosen])
    functions = np.hstack([functions - cardinal @ functions[chosen], cardinal])

    # A smooth field's share of an eigenfunction falls as the eigenvalue grows.
    nodes, (operator, masses) = (
        np.append(nodes, dofs[chosen]),
        (functions.T @ (own @ functions) for own in (operator, masses)),
    )
    eigenvalues, shapes = linalg.eigh(operator, masses)
    is_free, layer = ~np.isin(nodes, on_the_base), np.ones(len(nodes))
    layer[is_free] -= np.linalg.solve(operator[is_free][:, is_free], operator[is_free].sum(axis=1))
    steepness = float(np.ptp(positions, axis=1).max()) / max(min(reach), max(reach) / 10)
    return MacroElement(dofs, functions, nodes, shapes * eigenvalues[0] / eigenvalues, layer, steepness)
