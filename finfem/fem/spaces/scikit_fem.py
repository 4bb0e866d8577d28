"""scikit-fem's element, mapping and basis for our curved meshes of any order.

Its own stop at order 4 and at quadratic geometry. These let users go on with a solution in scikit-fem.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache

import numpy as np
import skfem
from skfem.mapping import MappingIsoparametric
from skfem.refdom import RefLine, RefTet, RefTri

from finfem.arrays import Array, Numbers
from finfem.errors import InputError
from finfem.fem.spaces.patch import Patch
from finfem.fem.spaces.quadrature import cell_rule
from finfem.meshing.cells.field import Field
from finfem.meshing.cells.locating import locate, nearest_in_cell
from finfem.meshing.cells.mesh import INTERNAL, Mesh, find_facets
from finfem.meshing.cells.simplex import lagrange


def _barycentric(X: Array) -> Array:
    return np.stack([1 - X.sum(axis=0), *X], axis=-1)


class ElementLagrange(skfem.ElementH1):
    """Lagrange's element of any order. Those of scikit-fem stop at order 4 on triangles and 2 on tetrahedra."""

    nodal_dofs = 1

    def __init__(self, dim: int, order: int) -> None:
        self.refdom = {1: RefLine, 2: RefTri, 3: RefTet}[dim]
        self.maxdeg = order
        self.interior_dofs = math.comb(order - 1, dim)
        self.facet_dofs = math.comb(order - 1, dim - 1) if dim > 1 else 0
        self.edge_dofs = order - 1 if dim == 3 else 0
        self.dofnames = ["u"] * (1 + self.edge_dofs + self.facet_dofs + self.interior_dofs)
        self.shape = lagrange(dim, order)
        self.doflocs = self.shape.nodes[:, 1:]

    def lbasis(self, X: Array, i: int) -> tuple[Array, Array]:
        points = _barycentric(X)
        return self.shape.values(points)[..., i], self.shape.gradients(points)[..., i]


element = cache(ElementLagrange)


class CurvedMapping(MappingIsoparametric):
    """Takes each cell's and each facet's map from the nodes that our mesh keeps for it."""

    def __init__(self, mesh: Mesh, straight: skfem.Mesh) -> None:
        super().__init__(straight, element(mesh.dim, mesh.degree))
        self.curved = mesh
        self._nodes = mesh.nodes
        self._shape = mesh.shape
        self._trace = lagrange(mesh.dim - 1, mesh.degree)
        numbers = find_facets(mesh.cells, straight.facets.T)
        self._facet_nodes = np.zeros((straight.facets.shape[1], self._trace.size, mesh.dim))
        self._facet_nodes[numbers] = mesh.nodes[:, mesh.shape.facet_nodes]

    @staticmethod
    def _combine(weights: Array, nodes: Array, index: Array | None) -> Array:
        """Return the weighted sums of one coordinate of the nodes, for the items in the `index` or for all."""
        chosen = nodes if index is None else nodes[index]
        return (weights @ chosen[..., None])[..., 0]

    def Fmap(self, i: int, X: Array, tind: Array | None = None) -> Array:
        return self._combine(self._shape.values(_barycentric(X)), self._nodes[..., i], tind)

    def _J(self, i: int, j: int, X: Array, tind: Array | None = None) -> Array:
        return self._combine(self._shape.gradients(_barycentric(X))[j], self._nodes[..., i], tind)

    def bndmap(self, i: int, X: Array, find: Array | None = None) -> Array:
        return self._combine(self._trace.values(_barycentric(X)), self._facet_nodes[..., i], find)

    def bndJ(self, i: int, j: int, X: Array, find: Array | None = None) -> Array:
        return self._combine(self._trace.gradients(_barycentric(X))[j], self._facet_nodes[..., i], find)

    def detDG(self, X: Array, find: Array | None = None) -> Array:
        if self.dim == 1:
            return np.ones_like(self.bndmap(0, X, find))
        return super().detDG(X, find)

    def cells_at(self, *coordinates: Array) -> Array:
        cells, _ = locate(self.curved, np.column_stack(coordinates))
        return cells

    def invF(self, x: Array, tind: Array | None = None) -> Array:
        """scikit-fem's own iteration keeps to a square, and from there a curved triangle's map may not come back."""
        cells = np.arange(len(self._nodes)) if tind is None else tind
        per_cell = x.shape[-1]
        by_cell = x if x.ndim == 3 else x[:, None]
        points = np.broadcast_to(by_cell, (self.dim, len(cells), per_cell))
        places, _ = nearest_in_cell(self.curved, cells.repeat(per_cell), points.reshape(self.dim, -1).T)
        return places[:, 1:].T.reshape(points.shape)


@cache
def _with_curved_finder(kind: type) -> type:
    """Return a class of scikit-fem's meshes that finds a point's curved cell.

    Its own look among the straight cells that have the nearest centres.
    """

    class CurvedMesh(kind):
        def element_finder(self, mapping: CurvedMapping | None = None) -> Callable[..., Array]:
            if isinstance(mapping, CurvedMapping):
                return mapping.cells_at
            return super().element_finder(mapping)

    return CurvedMesh


def _straight(mesh: Mesh) -> skfem.Mesh:
    """Return scikit-fem's mesh of the same vertices and cells."""
    kind = {1: skfem.MeshLine1, 2: skfem.MeshTri1, 3: skfem.MeshTet1}[mesh.dim]
    return _with_curved_finder(kind)(np.ascontiguousarray(mesh.points.T), np.ascontiguousarray(mesh.cells.T))


def _quadrature(dim: int, order: int) -> tuple[Array, Array]:
    points, weights = cell_rule(dim, order)
    return points[:, 1:].T, weights


def curved_basis(mesh: Mesh, order: int) -> skfem.CellBasis:
    """Return a basis with the mesh's surfaces as its boundaries, and its regions as its subdomains."""
    straight = _straight(mesh)
    numbers = find_facets(mesh.cells, straight.facets.T)
    boundaries = {name: numbers[mesh.facets(name)] for name in mesh.surfaces if not name.startswith(INTERNAL)}
    regions = {name: mesh.region(name) for name in mesh.regions if not name.startswith(INTERNAL)}
    named = straight.with_boundaries(boundaries).with_subdomains(regions)
    mapping = CurvedMapping(mesh, named)
    return skfem.CellBasis(named, element(mesh.dim, order), mapping, quadrature=_quadrature(mesh.dim, order))


def as_skfem(field: Field) -> tuple[skfem.CellBasis, Array]:
    """Return a basis on the whole domain, with its mirror images, and the field's coefficients in it."""
    whole = field.unfolded
    basis = curved_basis(whole.mesh, whole.order)
    coefficients = np.zeros(basis.N)
    coefficients[basis.element_dofs.T] = whole.values[whole.dofs]
    return basis, coefficients


def from_skfem(basis: skfem.CellBasis, coefficients: Array) -> Field:
    """Return the field that has these coefficients in a basis from `curved_basis`."""
    if not (isinstance(basis.mapping, CurvedMapping) and isinstance(basis.elem, ElementLagrange)):
        raise InputError("basis", "must be one that finfem.scikit_fem.basis or solution.basis gave")
    if coefficients.shape != (basis.N,) or not np.isfinite(coefficients).all():
        raise InputError("field", f"must have a finite value for each of the basis's {basis.N} unknowns")
    mesh = basis.mapping.curved
    order = basis.elem.maxdeg
    dofs = mesh.node_numbers(order)
    values = np.zeros(basis.N)
    values[dofs] = coefficients[basis.element_dofs.T]
    return Field(mesh, order, dofs, values)


class ScikitFemAssembler:
    """A patch's forms through scikit-fem's own bases, geometry and `assemble`.

    Each item is made a cell apart from the others, so that the assembled matrix has the local ones on its diagonal.
    """

    def __init__(self, patch: Patch) -> None:
        mesh = patch.mesh
        items = len(patch.cells)
        unshared_vertices = np.arange(items * (mesh.dim + 1)).reshape(items, -1)
        apart = replace(mesh.subset(patch.cells), cells=unshared_vertices)
        straight = _straight(apart)
        mapping = CurvedMapping(apart, straight)
        cell_element = element(mesh.dim, patch.order)
        rule = _quadrature(patch.dim, patch.rule_order)
        if patch.local is None:
            self.basis = skfem.CellBasis(straight, cell_element, mapping, quadrature=rule)
        else:
            facets = find_facets(apart.cells, straight.facets.T)[np.arange(items), patch.local]
            self.basis = skfem.FacetBasis(straight, cell_element, mapping, quadrature=rule, facets=facets)
        self.dofs = self.basis.element_dofs.T
        if not patch.has_gradients:
            self.dofs = np.take_along_axis(self.dofs, cell_element.shape.facet_nodes[patch.local], axis=1)

    def vectors(self, form: skfem.LinearForm, w: Mapping[str, Numbers]) -> Array:
        return form.assemble(self.basis, **_parameters(w))[self.dofs]

    def matrices(self, form: skfem.BilinearForm, w: Mapping[str, Numbers]) -> Array:
        rows, columns = np.broadcast_arrays(self.dofs[:, :, None], self.dofs[:, None, :])
        matrix = form.assemble(self.basis, **_parameters(w))
        return np.asarray(matrix[rows.ravel(), columns.ravel()]).reshape(rows.shape)


def _parameters(w: Mapping[str, Numbers]) -> dict[str, Numbers]:
    """Return a form's parameters with plain floats in the place of NumPy's scalars."""
    return {name: value if np.ndim(value) else float(value) for name, value in w.items()}
