"""Macro-elements: a reduced basis in which each group of cells acts as one element.

A function of degree p is a polynomial of that degree along each side of the group. Within, it solves
φ − a²φ_xx − b²φ_yy = a polynomial of degree p − 2, on the fine mesh. So a few functions follow any holes, slits and
boundary layers, neighbours join without a jump, and the error falls quickly with p. It falls fastest if the lengths a
and b, the reach, are near the field's own. The basis depends on the shape and the reach alone, and is found once.
It is nodal: each unknown is the value at one of the fine mesh's nodes.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg, sparse
from skfem import BilinearForm, DiscreteField
from skfem.assembly.form.form import FormExtraParams
from skfem.helpers import dot, grad
from skfem.models import mass

from finfem.applications.coils.whole.cubature import Cubature
from finfem.applications.coils.whole.sides import ROUNDING, Side, sides_of
from finfem.arrays import Array
from finfem.fem.solvers.linear import factorise
from finfem.fem.spaces.assembly import gather_matrix
from finfem.fem.spaces.space import Space
from finfem.meshing.cells.mesh import Mesh, remembered
from finfem.meshing.cells.simplex import lagrange

FINE_ORDER = 5
"""At this order a shape's first mesh usually has a far smaller error than its macro-elements have."""
Reach: TypeAlias = tuple[float, float]
"""The lengths in m over which a field decays along x and along y."""


@BilinearForm(trial="gradient", test="gradient", symmetric=True)
def _stiffness(u: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array:
    return dot(w.along * grad(u), grad(v))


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

    def at(self, dofs: Array) -> Array:
        """Return the functions at some of the element's fine degrees of freedom, along a further last axis."""
        return self.functions[np.searchsorted(self.dofs, dofs)]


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
        is_done = np.zeros(self.fine.size, dtype=bool)
        values = []
        rows = []
        columns = []
        for element in self.elements:
            is_new = ~is_done[element.dofs]
            is_done[element.dofs] = True
            unknowns = np.searchsorted(self.nodes, element.nodes)
            values.append(element.functions[is_new].ravel())
            rows.append(element.dofs[is_new].repeat(len(unknowns)))
            columns.append(np.tile(unknowns, is_new.sum()))
        places = (np.concatenate(rows), np.concatenate(columns))
        return sparse.csr_array((np.concatenate(values), places), shape=(self.fine.size, len(self.nodes)))


@dataclass
class Choices:
    """The nodes and the quadrature points that were chosen for one basis.

    With the same choices, a result is a smooth function of the shape, and can be differentiated by it.

    Attributes:
        side_nodes: By the side's number.
        inner_nodes: By the element's first cell and its number of bubbles.
        cubatures: By the patch's key, and then by the element's number.
    """

    side_nodes: dict[int, list[int]] = field(default_factory=dict)
    inner_nodes: dict[tuple[int, int], Array] = field(default_factory=dict)
    cubatures: dict[object, dict[int, Cubature]] = field(default_factory=dict)


_choices: WeakKeyDictionary[object, dict[object, Choices]] = WeakKeyDictionary()


def choices_on(mesh: Mesh, degree: int, reach: Reach) -> Choices:
    """Return the choices that were made on this mesh, or on the one that it was moved from."""
    on_like_meshes = _choices.setdefault(mesh.triangulation or mesh, {})
    return on_like_meshes.setdefault((mesh.cells.tobytes(), degree, reach), Choices())


class _Fine(NamedTuple):
    """What all degrees share: the fine space, its cells' matrices, and the groups' sides."""

    space: Space
    stiffness_along_x: Array
    stiffness_along_y: Array
    mass: Array
    sides: list[Side]


@remembered
def _prepared(mesh: Mesh, groups: tuple[int, ...]) -> _Fine:
    space = Space(mesh, FINE_ORDER, 0)
    cells = space.everywhere
    x_axis, y_axis = np.eye(2)[:, :, None, None]
    along_x = cells.matrices(_stiffness, along=x_axis)
    along_y = cells.matrices(_stiffness, along=y_axis)
    return _Fine(space, along_x, along_y, cells.matrices(mass), sides_of(space, np.array(groups)))


@remembered
def macro_basis(mesh: Mesh, groups: tuple[int, ...], degree: int, reach: Reach) -> MacroBasis:
    """Return the basis on a plane mesh, whose cells have these numbers of groups from 0."""
    fine = _prepared(mesh, groups)
    choices = choices_on(mesh, degree, reach)
    bases = [_side_basis(fine, number, degree, choices) for number in range(len(fine.sides))]
    group_of = np.array(groups)
    elements = []
    for group in range(max(groups) + 1):
        on_its_sides = [basis for side, basis in zip(fine.sides, bases, strict=True) if group in side.groups]
        cells = np.flatnonzero(group_of == group)
        elements.append(_Group(fine, cells, on_its_sides, reach).element(degree, choices))
    return MacroBasis(fine.space, group_of, degree, reach, elements)


class _SideBasis(NamedTuple):
    """A side's `dofs` in order, its Lagrange `polynomials` in the length along it, and their `nodes`."""

    dofs: Array
    polynomials: Array
    nodes: Array


def _side_basis(fine: _Fine, number: int, degree: int, choices: Choices) -> _SideBasis:
    dofs = fine.sides[number].dofs
    positions = fine.space.positions
    steps = np.linalg.norm(np.diff(positions[:, dofs]), axis=0)
    lengths = np.append(0.0, np.cumsum(steps))
    # The longest side would have most of the error, so each doubling of the mesh's width adds a degree.
    doublings = round(np.log2(lengths[-1] / np.ptp(positions[1])))
    places = 2 * lengths / lengths[-1] - 1
    nodes = choices.side_nodes.setdefault(number, _leja_points(places, degree + max(doublings, 0) + 1))
    values = legendre.legvander(places, len(nodes) - 1)
    return _SideBasis(dofs, values @ np.linalg.inv(values[nodes]), dofs[nodes])


def _leja_points(places: Array, count: int) -> list[int]:
    """Return both ends, and then each time the place farthest from the others. Polynomials stay small between them."""
    chosen = [0, len(places) - 1]
    while len(chosen) < min(count, len(places)):
        distances = abs(places[:, None] - places[chosen])
        chosen.append(int(distances.prod(axis=1).argmax()))
    return chosen


class _Group:
    """The fine equations of one group of cells, from which its macro-element is made.

    `operator` is the matrix of φ − a²φ_xx − b²φ_yy. It and every function here have a row for each of the `dofs`.
    """

    def __init__(self, fine: _Fine, cells: Array, sides: list[_SideBasis], reach: Reach) -> None:
        self.cells = cells
        self.sides = sides
        self.reach = reach
        self.dofs, local_dofs = np.unique(fine.space.dofs[cells], return_inverse=True)
        self.positions = fine.space.positions[:, self.dofs]
        base_cells, base_facets = fine.space.mesh.facets("base")
        self.base_dofs = fine.space.dofs[base_cells[:, None], lagrange(2, FINE_ORDER).facet_nodes[base_facets]]

        a, b = reach
        masses = fine.mass[cells]
        operators = a**2 * fine.stiffness_along_x[cells] + b**2 * fine.stiffness_along_y[cells] + masses
        local_dofs = local_dofs.reshape(len(cells), -1)
        self.operator = gather_matrix([(local_dofs, local_dofs, operators)], len(self.dofs))
        self.mass = gather_matrix([(local_dofs, local_dofs, masses)], len(self.dofs))

        self.is_inner = ~np.isin(self.dofs, np.concatenate([side.dofs for side in sides]))
        self.inner = np.flatnonzero(self.is_inner)
        self.solve = factorise(self.operator, self.inner, symmetric=True)

    def element(self, degree: int, choices: Choices) -> MacroElement:
        side_nodes = np.unique(np.concatenate([side.nodes for side in self.sides]))
        of_sides = self._side_functions(side_nodes)
        layer = of_sides[:, np.isin(side_nodes, self.base_dofs)].sum(axis=1)
        bubbles, inner_nodes = self._nodal(self._bubbles(degree, layer), choices)
        functions = np.hstack([of_sides - bubbles @ of_sides[inner_nodes], bubbles])
        nodes = np.append(side_nodes, self.dofs[inner_nodes])

        operator = functions.T @ (self.operator @ functions)
        eigenvalues, shapes = linalg.eigh(operator, functions.T @ (self.mass @ functions))
        # A smooth field's share of an eigenfunction falls as the eigenvalue grows.
        importance = shapes * eigenvalues[0] / eigenvalues
        return MacroElement(self.dofs, functions, nodes, importance, self._layer(operator, nodes), self._steepness())

    def _side_functions(self, nodes: Array) -> Array:
        """Return for each of the sides' nodes its polynomials on the sides, continued within with no load."""
        functions = np.zeros((len(self.dofs), len(nodes)))
        for side in self.sides:
            rows = np.searchsorted(self.dofs, side.dofs)
            columns = np.searchsorted(nodes, side.nodes)
            functions[rows[:, None], columns] = side.polynomials
        functions[self.inner] = -self.solve((self.operator @ functions)[self.inner])
        return functions

    def _response(self, load: Array) -> Array:
        """Return the solution that a load has with 0 on the sides, scaled to a greatest size of 1."""
        values = np.zeros(len(self.dofs))
        values[self.inner] = self.solve((self.mass @ load)[self.inner])
        return values / abs(values).max()

    def _bubbles(self, degree: int, layer: Array) -> list[Array]:
        """Return the functions that are 0 on the sides. `layer` is the field that is 1 on the base."""
        from_the_corner = self.positions - self.positions.min(axis=1, keepdims=True)
        x, y = 2 * from_the_corner / np.ptp(self.positions, axis=1)[:, None] - 1
        bubbles = []
        # The uniform load is always among these, so that the functions sum to 1.
        for total in range(max(degree - 1, 1)):
            bubbles += [self._response(x**power * y ** (total - power)) for power in range(total + 1)]
        if layer.any():
            # The layer at the base is thinner or thicker than the reach makes it. These are its derivatives by that.
            for _ in range((degree - 1) // 2):
                layer = self._response(layer)
                bubbles.append(layer)
        return bubbles

    def _nodal(self, bubbles: list[Array], choices: Choices) -> tuple[Array, Array]:
        """Return combinations of the bubbles that are each 1 at one inner node and 0 at the others, and those nodes."""
        spanning = linalg.orth(np.transpose(bubbles), ROUNDING) * self.is_inner[:, None]
        count = spanning.shape[1]
        _, most_distinct_first = linalg.qr(spanning.T, mode="r", pivoting=True)
        nodes = choices.inner_nodes.setdefault((int(self.cells[0]), count), most_distinct_first[:count])
        return spanning @ np.linalg.inv(spanning[nodes]), nodes

    def _layer(self, operator: Array, nodes: Array) -> Array:
        """Return the unknowns of the field that is 1 on the base, from the `operator` of the element's functions."""
        is_free = ~np.isin(nodes, self.base_dofs)
        free_rows = operator[is_free]
        layer = np.ones(len(nodes))
        layer[is_free] -= np.linalg.solve(free_rows[:, is_free], free_rows.sum(axis=1))
        return layer

    def _steepness(self) -> float:
        size = float(np.ptp(self.positions, axis=1).max())
        thickness = max(min(self.reach), max(self.reach) / 10)
        return size / thickness
