"""Assembly of scikit-fem forms over a set of cells or facets, for all basis functions at once.

scikit-fem calls a form once for each pair of basis functions: 784 times at order 6. But a form is linear in the
value and the gradient of its arguments, so a few calls with unit arguments give its coefficients, and one matrix
product with tables of the reference cell then gives every local matrix.
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, cached_property
from typing import Protocol

import numpy as np
from skfem import BilinearForm, DiscreteField, LinearForm
from skfem.assembly.form.form import FormExtraParams

from finfem.arrays import Array, Numbers
from finfem.fem.spaces.maps import away_from_zero, inverted, positions_and_tangents
from finfem.fem.spaces.quadrature import cell_rule
from finfem.meshing.cells.field import extremes_of, weights_of_the_greatest
from finfem.meshing.cells.mesh import Mesh, determinant
from finfem.meshing.cells.simplex import Lagrange, lagrange

PARTS = {"value": slice(0, 1), "gradient": slice(1, None), "both": slice(None)}
"""The rows of a `basis_table` that a form uses of an argument. It may name them as its `test` and its `trial`."""
UNIT_VALUE = DiscreteField(np.ones((1, 1)))
BATCH = 256
"""So many cells are done at a time, and their matrices then stay in the processor's cache."""
SIDE_NUMBERS = {0: 4, 1: 5, None: 6}
"""A cell has up to four facets. Its front, its back and both together are numbered after those."""


def _tabulated(basis: Lagrange, points: Array) -> Array:
    return np.concatenate([basis.values(points)[None], basis.gradients(points)])


@cache
def basis_table(dim: int, order: int, rule_order: int) -> Array:
    """The values and then the gradients of a basis at the quadrature points. Shape (1 + dim, point, function)."""
    points, _ = cell_rule(dim, rule_order)
    return _tabulated(lagrange(dim, order), points)


@cache
def _products(dim: int, order: int, rule_order: int, test: str, trial: str) -> Array:
    """Return all products of a test and a trial function, with a row for each pair of their parts at each point."""
    table = basis_table(dim, order, rule_order)
    functions = table.shape[2]
    return np.einsum("aqi,bqj->abqij", table[PARTS[test]], table[PARTS[trial]]).reshape(-1, functions**2)


@cache
def _symmetric_products(dim: int, order: int, rule_order: int, part: str) -> tuple[Array, Array]:
    """Return `_products` for one half of the arguments' parts and of the matrix, and each entry's place in it."""
    table = basis_table(dim, order, rule_order)[PARTS[part]]
    functions = table.shape[2]
    rows, columns = np.triu_indices(functions)
    places = np.zeros((functions, functions), dtype=int)
    places[rows, columns] = np.arange(len(rows))
    places[columns, rows] = np.arange(len(rows))
    products = []
    for a, b in itertools.combinations_with_replacement(range(len(table)), 2):
        product = table[a][:, rows] * table[b][:, columns]
        if a != b:
            product += table[b][:, rows] * table[a][:, columns]
        products.append(product)
    return np.concatenate(products), places


class Assembler(Protocol):
    """Another way to the same local vectors and matrices."""

    def vectors(self, form: LinearForm, w: Mapping[str, Numbers]) -> Array: ...

    def matrices(self, form: BilinearForm, w: Mapping[str, Numbers]) -> Array: ...


class Patch:
    """A set of items, which are cells or facets of cells. Arrays on it have the shape (..., item, quadrature point).

    Attributes:
        cells: The cell of each item.
        local: Which facet of that cell each item is, or None if the items are the cells themselves.
        rule_order: The order that the quadrature rule is meant for.
        side: 0 if the patch is only the front of some plane cells, 1 if only their back, and otherwise None.
        assembler: What assembles the forms, if the patch does not do that itself.
        dofs: The degrees of freedom of each item's functions.
        own_dofs: Those that lie on the items themselves.
        table: The `basis_table` of those functions.
        x: The positions of the quadrature points, in the mesh's coordinates.
        where: The same positions in the user's coordinates, by name.
        dx: The quadrature weights, times the map's measure.
        inverse: The inverse Jacobians in the shape (axis, reference axis, item, point), if the patch `has_gradients`.
        geometry: What every form finds in `w`.
    """

    has_the_usual_table = True
    """Whether `table` is the cached `basis_table`, so that the cached products of that can be used."""

    def __init__(
        self, mesh: Mesh, order: int, dofs: Array, cells: Array, local: Array | None = None, rule_order: int = 0
    ) -> None:
        self.mesh = mesh
        self.order = order
        self.cells = cells
        self.local = local
        self.rule_order = rule_order or order
        self.has_gradients = local is None
        self.side: int | None = None
        self.assembler: Assembler | None = None

        if local is None:
            self.dim = mesh.dim
            self.dofs = dofs[cells]
            nodes = mesh.nodes[cells]
        else:
            self.dim = mesh.dim - 1
            self.dofs = dofs[cells[:, None], lagrange(mesh.dim, order).facet_nodes[local]]
            nodes = mesh.nodes[cells[:, None], mesh.shape.facet_nodes[local]]
        self.own_dofs = self.dofs
        self.table = basis_table(self.dim, order, self.rule_order)

        self.x, tangents = positions_and_tangents(nodes, basis_table(self.dim, mesh.degree, self.rule_order))
        if local is None:
            measure = determinant(tangents)
            divisor = measure if mesh.folded is None else away_from_zero(measure)
            self.inverse = inverted(tangents, divisor)
        elif self.dim:
            metric = np.einsum("raeq,saeq->rseq", tangents, tangents)
            measure = np.sqrt(abs(determinant(metric)))
        else:
            measure = np.ones((len(cells), 1))
        _, weights = cell_rule(self.dim, self.rule_order)
        self.dx = abs(measure) * weights
        self.where = mesh.where(self.x)
        self.geometry = {"x": self.x}

    @property
    def basis(self) -> Array:
        """The values of each item's functions, in the shape (item, point, function)."""
        values = self.table[0]
        return np.broadcast_to(values, (len(self.dofs), *values.shape))

    @property
    def copy(self) -> Array:
        """Which of its space's copies of the mesh each item lies in."""
        return np.zeros(len(self.cells), dtype=int)

    def value(self, u: Array) -> Array:
        return u[self.dofs] @ self.table[0].T

    def gradient(self, u: Array) -> Array:
        nodal = u[self.dofs]
        # Taking off one node's value keeps the digits of a nearly uniform field.
        along_reference_axes = (nodal - nodal[:, :1]) @ self.table[1:].transpose(0, 2, 1)
        return np.einsum("areq,req->aeq", self.inverse, along_reference_axes)

    def field(self, u: Array, offset: float = 0.0) -> DiscreteField:
        """Return the field that has the unknowns `u`, as a form takes it. The `offset` is added to its values."""
        gradient = self.gradient(u) if self.has_gradients else None
        return DiscreteField(self.value(u) + offset, gradient)

    def extremes(self, u: Array) -> tuple[float, float]:
        """Return the least and the greatest value of a field on the items."""
        return extremes_of(u[self.own_dofs], self.dim, self.order)

    def weights_of_the_greatest(self, u: Array) -> tuple[Array, Array]:
        """Return some degrees of freedom, and the weights with which they sum to a field's greatest value."""
        item, weights = weights_of_the_greatest(u[self.own_dofs], self.dim, self.order)
        return self.own_dofs[item], weights

    def integrals(self, integrand: Numbers) -> Array:
        """Return the integral over each item."""
        return np.add.reduce(integrand * self.dx, axis=-1)

    def total(self, integrand: Numbers) -> float:
        """Return the integral over the whole patch."""
        return float(np.add.reduce(integrand * self.dx, axis=None))

    def moments(self, integrand: Numbers) -> Array:
        """Return the integrals over each item of the integrand times each of its functions."""
        return (integrand * self.dx) @ self.table[0]

    @cached_property
    def _units(self) -> list[DiscreteField]:
        """Arguments with a unit value, and then with a unit gradient along each reference axis."""
        if not self.has_gradients:
            return [UNIT_VALUE]
        dim = self.mesh.dim
        value = DiscreteField(np.ones((1, 1)), np.zeros((dim, 1, 1)))
        slopes = [DiscreteField(np.zeros((1, 1)), self.inverse[:, axis]) for axis in range(dim)]
        return [value, *slopes]

    def _part(self, form: LinearForm | BilinearForm, argument: str) -> str:
        """Return which of the `PARTS` a form uses of its "test" or its "trial" function."""
        return form.params.get(argument, "both") if self.has_gradients else "value"

    def vectors(self, form: LinearForm, **w: Numbers) -> Array:
        """Return a linear form's local vectors."""
        if self.assembler:
            return self.assembler.vectors(form, w)
        part = PARTS[self._part(form, "test")]
        parameters = FormExtraParams(w, **self.geometry)
        coefficients = [form.form(v, parameters) * self.dx for v in self._units[part]]
        functions = self.table.shape[2]
        return np.concatenate(coefficients, axis=1) @ self.table[part].reshape(-1, functions)

    def matrices(self, form: BilinearForm, **w: Numbers) -> Array:
        """Return a bilinear form's local matrices, with a row for each test function."""
        if self.assembler:
            return self.assembler.matrices(form, w)
        test = self._part(form, "test")
        trial = self._part(form, "trial")
        parameters = FormExtraParams(w, **self.geometry)
        if form.params.get("symmetric") and test == trial and self.has_the_usual_table:
            return self._symmetric_matrices(form, parameters, test)

        pairs = itertools.product(self._units[PARTS[test]], self._units[PARTS[trial]])
        coefficients = [form.form(u, v, parameters) * self.dx for v, u in pairs]
        functions = self.table.shape[2]
        if len(self.cells) < functions or self.local is not None:
            return self._matrices_of_few_items(coefficients, test, trial)
        products = _products(self.dim, self.order, self.rule_order, test, trial)
        return (np.concatenate(coefficients, axis=1) @ products).reshape(-1, functions, functions)

    def _symmetric_matrices(self, form: BilinearForm, parameters: FormExtraParams, part: str) -> Array:
        """Work out the upper triangles only, and copy them into the whole matrices."""
        pairs = itertools.combinations_with_replacement(self._units[PARTS[part]], 2)
        coefficients = np.concatenate([form.form(u, v, parameters) * self.dx for u, v in pairs], axis=1)
        products, places = _symmetric_products(self.dim, self.order, self.rule_order, part)
        matrices = np.empty((len(coefficients), *places.shape))
        for start in range(0, len(matrices), BATCH):
            batch = slice(start, start + BATCH)
            upper_triangles = coefficients[batch] @ products
            upper_triangles.take(places, axis=1, out=matrices[batch], mode="clip")
        return matrices

    def _matrices_of_few_items(self, coefficients: Sequence[Array], test: str, trial: str) -> Array:
        """Multiply by the trial and then the test functions, which for a few items is quicker than by `_products`."""
        tests = self.table[PARTS[test]]
        trials = self.table[PARTS[trial]]
        items, points = self.dx.shape
        functions = self.table.shape[2]
        by_part = np.array(coefficients).reshape(len(tests), len(trials), items, points)
        by_point = by_part.transpose(3, 0, 2, 1).reshape(points, -1, len(trials))
        times_trials = by_point @ trials.transpose(1, 0, 2)  # By point, test part and item, and trial function.
        by_test = tests.transpose(2, 1, 0).reshape(functions, -1) @ times_trials.reshape(-1, items * functions)
        return np.ascontiguousarray(by_test.reshape(functions, items, functions).transpose(1, 0, 2))


class FacetsWithCells(Patch):
    """Facets that have one local number, with all their cells' unknowns, and so with gradients and a normal."""

    has_the_usual_table = False

    def __init__(self, mesh: Mesh, order: int, dofs: Array, cells: Array, facet: int) -> None:
        super().__init__(mesh, order, dofs, cells, np.full(len(cells), facet))
        on_the_facet, _ = cell_rule(self.dim, order)
        points = np.insert(on_the_facet, facet, 0.0, axis=1)
        self.dofs = dofs[cells]
        self.table = _tabulated(lagrange(mesh.dim, order), points)
        self.has_gradients = True
        _, tangents = positions_and_tangents(mesh.nodes[cells], _tabulated(mesh.shape, points))
        self.inverse = inverted(tangents, determinant(tangents))
        # The barycentric coordinate of the opposite vertex falls outwards.
        outward = -self.inverse[:, facet - 1] if facet else self.inverse.sum(axis=1)
        self.geometry["n"] = outward / np.linalg.norm(outward, axis=0)


def _item_numbers(patch: Patch) -> Array:
    """Return a number for each item that is the same in every patch on its mesh."""
    within_the_cell = SIDE_NUMBERS[patch.side] if patch.local is None else patch.local
    return (SIDE_NUMBERS[None] + 1) * patch.cells + within_the_cell


def distinct_items(patches: Sequence[Patch]) -> Array | slice:
    """Return which of all their items to count, so that one that lies in two patches counts once."""
    kinds = {(patch.local is None, patch.side) for patch in patches}
    if len(kinds) == len(patches):
        return slice(None)
    numbers = np.concatenate([_item_numbers(patch) for patch in patches])
    copies = np.concatenate([patch.copy for patch in patches])
    _, first_of_each = np.unique(numbers * (copies.max(initial=0) + 1) + copies, return_index=True)
    return first_of_each


def area_of(weighted: Iterable[tuple[Patch, Numbers]]) -> float:
    """Return the area of some patches together, each with its weight."""
    pairs = list(weighted)
    if not pairs:
        return 0.0
    if len(pairs) == 1:
        [(patch, weight)] = pairs
        return patch.total(weight)
    areas = np.concatenate([patch.integrals(weight) for patch, weight in pairs])
    counted = distinct_items([patch for patch, _ in pairs])
    return float(areas[counted].sum())
