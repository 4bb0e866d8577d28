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
from finfem.fem.spaces.quadrature import cell_rule
from finfem.meshing.cells.field import extremes_of
from finfem.meshing.cells.mesh import Mesh, determinant
from finfem.meshing.cells.simplex import lagrange

PARTS = {"value": slice(0, 1), "gradient": slice(1, None), "both": slice(None)}
UNIT_VALUE = DiscreteField(np.ones((1, 1)))
BATCH = 256
"""So many cells are done at a time, and their matrices then stay in the processor's cache."""
LEAST_JACOBIAN = 0.03
"""Of a cell's mean, in a mesh that has folded cells."""


@cache
def basis_table(dim: int, order: int, rule_order: int) -> Array:
    """The values and then the gradients of a basis at the quadrature points. Shape (1 + dim, point, function)."""
    points, basis = cell_rule(dim, rule_order)[0], lagrange(dim, order)
    return np.concatenate([basis.values(points)[None], basis.gradients(points)])


@cache
def _products(dim: int, order: int, rule_order: int, test: str, trial: str) -> Array:
    table = basis_table(dim, order, rule_order)
    return np.einsum("aqi,bqj->abqij", table[PARTS[test]], table[PARTS[trial]]).reshape(-1, table.shape[2] ** 2)


@cache
def _symmetric_products(dim: int, order: int, rule_order: int, part: str) -> tuple[Array, Array]:
    """Return `_products` for one half of the arguments' parts and of the matrix, and each entry's place in it."""
    table = basis_table(dim, order, rule_order)[PARTS[part]]
    rows, columns = np.triu_indices(table.shape[2])
    places = np.zeros((table.shape[2],) * 2, dtype=int)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    products = [
        table[a][:, rows] * table[b][:, columns] + (a != b) * table[b][:, rows] * table[a][:, columns]
        for a, b in itertools.combinations_with_replacement(range(len(table)), 2)
    ]
    return np.concatenate(products), places


def _inverse(matrices: Array, determinants: Array) -> Array:
    """Invert matrices that lie along the first two axes."""
    if len(matrices) == 1:
        return 1 / matrices
    if len(matrices) == 2:
        (a, b), (c, d) = matrices
        return np.array([[d, -b], [-c, a]]) / determinants
    inverse = np.empty_like(matrices)
    for i, j in itertools.product(range(3), repeat=2):
        cofactor = np.multiply(matrices[i - 2, j - 2], matrices[i - 1, j - 1], out=inverse[j, i])
        cofactor -= matrices[i - 2, j - 1] * matrices[i - 1, j - 2]
        cofactor /= determinants
    return inverse


def _away_from_zero(determinants: Array) -> Array:
    """Where a sliver folds, its Jacobian passes through 0. One point there must not make the whole cell rigid."""
    least = LEAST_JACOBIAN * abs(determinants).mean(axis=1, keepdims=True) + 1e-300
    return np.copysign(np.maximum(abs(determinants), least), determinants)


def _mapped(nodes: Array, table: Array) -> tuple[Array, Array]:
    """The positions and the tangents of each item's map. Working from a vertex keeps a small cell's digits."""
    nodes = nodes.transpose(2, 0, 1)
    mapped = (nodes - nodes[..., :1]) @ table.transpose(0, 2, 1)[:, None]
    return mapped[0] + nodes[..., :1], mapped[1:]


class Assembler(Protocol):
    """Another way to the same local vectors and matrices."""

    def vectors(self, form: LinearForm, w: Mapping[str, Numbers]) -> Array: ...

    def matrices(self, form: BilinearForm, w: Mapping[str, Numbers]) -> Array: ...


class Patch:
    """A set of cells, or of facets of cells. Arrays on it have the shape (..., item, quadrature point)."""

    def __init__(
        self, mesh: Mesh, order: int, dofs: Array, cells: Array, local: Array | None = None, rule_order: int = 0
    ) -> None:
        self.mesh, self.order, self.cells, self.local = mesh, order, cells, local
        self.rule_order = rule_order or order
        """The order that its quadrature rule is meant for."""
        self.dim = mesh.dim - (local is not None)
        self.has_gradients = local is None
        self.side: int | None = None
        """0 if it is only the front of a plate's cells, and 1 if only their back."""
        self.assembler: Assembler | None = None
        if local is None:
            self.dofs, nodes = dofs[cells], mesh.nodes[cells]
        else:
            self.dofs = dofs[cells[:, None], lagrange(mesh.dim, order).facet_nodes[local]]
            nodes = mesh.nodes[cells[:, None], mesh.shape.facet_nodes[local]]
        self.own_dofs = self.dofs
        """The degrees of freedom that lie on the items themselves."""
        self.table = basis_table(self.dim, order, self.rule_order)
        self.x, tangents = _mapped(nodes, basis_table(self.dim, mesh.degree, self.rule_order))
        if local is None:
            measure = determinant(tangents)
            self.inverse = _inverse(tangents, measure if mesh.folded is None else _away_from_zero(measure))
        elif self.dim:
            measure = np.sqrt(abs(determinant(np.einsum("raeq,saeq->rseq", tangents, tangents))))
        else:
            measure = np.ones((len(cells), 1))
        self.dx = abs(measure) * cell_rule(self.dim, self.rule_order)[1]
        self.where = mesh.where(self.x)
        self.geometry = {"x": self.x}
        """What every form finds in `w`."""

    def value(self, u: Array) -> Array:
        return u[self.dofs] @ self.table[0].T

    @property
    def basis(self) -> Array:
        """The values of each item's functions, in the shape (item, point, function)."""
        return np.broadcast_to(self.table[0], (len(self.dofs), *self.table[0].shape))

    @property
    def copy(self) -> Array:
        """Which copy of its mesh each item lies in. Only a `RepeatedSpace` has more than one."""
        return np.zeros(len(self.cells), dtype=int)

    def moments(self, integrand: Numbers) -> Array:
        """Return the integrals over each item of the integrand times each of its functions."""
        return (integrand * self.dx) @ self.table[0]

    def extremes(self, u: Array) -> tuple[float, float]:
        """Return the least and the greatest value of a field on the items."""
        return extremes_of(u[self.own_dofs], self.dim, self.order)

    def gradient(self, u: Array) -> Array:
        local = u[self.dofs]
        return np.einsum("areq,req->aeq", self.inverse, (local - local[:, :1]) @ self.table[1:].transpose(0, 2, 1))

    def field(self, u: Array, offset: float = 0.0) -> DiscreteField:
        return DiscreteField(self.value(u) + offset, self.gradient(u) if self.has_gradients else None)

    def integrals(self, integrand: Numbers) -> Array:
        """Return the integral over each item."""
        return np.add.reduce(integrand * self.dx, axis=-1)

    def total(self, integrand: Numbers) -> float:
        """The integral over the whole patch."""
        return float(np.add.reduce(integrand * self.dx, axis=None))

    @cached_property
    def _units(self) -> list[DiscreteField]:
        """Arguments with a unit value, and then with a unit gradient along each reference axis."""
        if not self.has_gradients:
            return [UNIT_VALUE]
        slopes = (DiscreteField(np.zeros((1, 1)), self.inverse[:, axis]) for axis in range(self.mesh.dim))
        return [DiscreteField(np.ones((1, 1)), np.zeros((self.mesh.dim, 1, 1))), *slopes]

    def _part(self, form: LinearForm | BilinearForm, argument: str) -> str:
        return form.params.get(argument, "both") if self.has_gradients else "value"

    def vectors(self, form: LinearForm, **w: Numbers) -> Array:
        """A linear form's local vectors."""
        if self.assembler:
            return self.assembler.vectors(form, w)
        part, parameters = PARTS[self._part(form, "test")], FormExtraParams(w, **self.geometry)
        weights = [form.form(v, parameters) * self.dx for v in self._units[part]]
        return np.concatenate(weights, axis=1) @ self.table[part].reshape(-1, self.table.shape[2])

    def matrices(self, form: BilinearForm, **w: Numbers) -> Array:
        """A bilinear form's local matrices, with a row for each test function."""
        if self.assembler:
            return self.assembler.matrices(form, w)
        test, trial = self._part(form, "test"), self._part(form, "trial")
        parameters = FormExtraParams(w, **self.geometry)
        if form.params.get("symmetric") and test == trial and type(self) is Patch:
            pairs = itertools.combinations_with_replacement(self._units[PARTS[test]], 2)
            products, places = _symmetric_products(self.dim, self.order, self.rule_order, test)
            halved = np.concatenate([form.form(u, v, parameters) * self.dx for u, v in pairs], axis=1)
            local = np.empty((len(halved), *places.shape))
            for batch in (slice(start, start + BATCH) for start in range(0, len(local), BATCH)):
                (halved[batch] @ products).take(places, axis=1, out=local[batch], mode="clip")
            return local
        weights = [
            form.form(u, v, parameters) * self.dx for v in self._units[PARTS[test]] for u in self._units[PARTS[trial]]
        ]
        size = self.table.shape[2]
        if len(self.cells) >= size and self.local is None:
            products = _products(self.dim, self.order, self.rule_order, test, trial)
            return (np.concatenate(weights, axis=1) @ products).reshape(-1, size, size)
        # For a few cells, reading the table of products would take longer than forming them.
        tests, trials = self.table[PARTS[test]], self.table[PARTS[trial]]
        by_point = np.array(weights).reshape(len(tests), len(trials), *self.dx.shape).transpose(3, 0, 2, 1)
        weighted = by_point.reshape(len(by_point), -1, len(trials)) @ trials.transpose(1, 0, 2)
        local = tests.transpose(2, 1, 0).reshape(size, -1) @ weighted.reshape(-1, len(self.cells) * size)
        return np.ascontiguousarray(local.reshape(size, -1, size).transpose(1, 0, 2))


class FacetsWithCells(Patch):
    """Facets that have one local number, with all their cells' unknowns, and so with gradients and a normal."""

    def __init__(self, mesh: Mesh, order: int, dofs: Array, cells: Array, facet: int) -> None:
        super().__init__(mesh, order, dofs, cells, np.full(len(cells), facet))
        points = np.insert(cell_rule(self.dim, order)[0], facet, 0.0, axis=1)
        tables = [
            np.concatenate([basis.values(points)[None], basis.gradients(points)])
            for basis in (lagrange(mesh.dim, order), mesh.shape)
        ]
        self.dofs, self.table, self.has_gradients = dofs[cells], tables[0], True
        _, tangents = _mapped(mesh.nodes[cells], tables[1])
        self.inverse = _inverse(tangents, determinant(tangents))
        # The barycentric coordinate of the opposite vertex falls outwards.
        outward = -self.inverse[:, facet - 1] if facet else self.inverse.sum(axis=1)
        self.geometry["n"] = outward / np.linalg.norm(outward, axis=0)


def distinct_items(patches: Sequence[Patch]) -> Array | slice:
    """Return which of all their items to count. Two conditions may share a surface, which counts once."""
    if len({(patch.local is None, patch.side) for patch in patches}) == len(patches):
        return slice(None)
    # A cell has up to four facets, each of its two sides, and both together.
    numbers = (7 * p.cells + ({0: 4, 1: 5, None: 6}[p.side] if p.local is None else p.local) for p in patches)
    copies = np.concatenate([patch.copy for patch in patches])
    return np.unique(np.concatenate(list(numbers)) * (copies.max(initial=0) + 1) + copies, return_index=True)[1]


def area_of(weighted: Iterable[tuple[Patch, Numbers]]) -> float:
    """Return the area of some patches together, each with its weight."""
    if not (pairs := list(weighted)):
        return 0.0
    if len(pairs) == 1:
        return pairs[0][0].total(pairs[0][1])
    areas = np.concatenate([patch.integrals(weight) for patch, weight in pairs])
    return float(areas[distinct_items([patch for patch, _ in pairs])].sum())
