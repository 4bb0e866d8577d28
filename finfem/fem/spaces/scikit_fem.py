"""scikit-fem's element, mapping and basis for our curved meshes of any order.

Its own stop at order 4 and at quadratic geometry. These let users go on with a solution in scikit-fem.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
import skfem
from skfem.mapping import MappingIsoparametric
from skfem.refdom import RefLine, RefTet, RefTri

from finfem.fem.spaces.quadrature import cell_rule
from finfem.meshing.field import Field, locate, nearest_in_cell
from finfem.meshing.mesh import INTERNAL, Mesh, find_facets
from finfem.meshing.simplex import lagrange
from finfem.model.values import Array


def _barycentric(X: Array) -> Array:
    return np.stack([1 - X.sum(axis=0), *X], axis=-1)


class ElementLagrange(skfem.ElementH1):
    """scikit-fem's own stop at order 4 on triangles and 2 on tetrahedra."""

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
        self._shape, self._trace = mesh.shape, lagrange(mesh.dim - 1, mesh.degree)
        self._curved, self._nodes = mesh, mesh.nodes
        numbers = find_facets(mesh.cells, straight.facets.T)
        self._facet_nodes = np.zeros((straight.facets.shape[1], self._trace.size, mesh.dim))
        self._facet_nodes[numbers] = mesh.nodes[:, mesh.shape.facet_nodes]

    @staticmethod
    def _combine(weights: Array, nodes: Array, index: Array | None) -> Array:
        return (weights @ (nodes if index is None else nodes[index])[..., None])[..., 0]

    def Fmap(self, i: int, X: Array, tind: Array | None = None) -> Array:
        return self._combine(self._shape.values(_barycentric(X)), self._nodes[..., i], tind)

    def _J(self, i: int, j: int, X: Array, tind: Array | None = None) -> Array:
        return self._combine(self._shape.gradients(_barycentric(X))[j], self._nodes[..., i], tind)

    def bndmap(self, i: int, X: Array, find: Array | None = None) -> Array:
        return self._combine(self._trace.values(_barycentric(X)), self._facet_nodes[..., i], find)

    def bndJ(self, i: int, j: int, X: Array, find: Array | None = None) -> Array:
        return self._combine(self._trace.gradients(_barycentric(X))[j], self._facet_nodes[..., i], find)

    def detDG(self, X: Array, find: Array | None = None) -> Array:
        return np.ones_like(self.bndmap(0, X, find)) if self.dim == 1 else super().detDG(X, find)

    def cells_at(self, *coordinates: Array) -> Array:
        return locate(self._curved, np.column_stack(coordinates))[0]

    def invF(self, x: Array, tind: Array | None = None) -> Array:
        """scikit-fem's own iteration keeps to a square, and from there a curved triangle's map may not come back."""
        cells = np.arange(len(self._nodes)) if tind is None else tind
        points = np.broadcast_to(x if x.ndim == 3 else x[:, None], (self.dim, len(cells), x.shape[-1]))
        places, _ = nearest_in_cell(self._curved, cells.repeat(x.shape[-1]), points.reshape(self.dim, -1).T)
        return places[:, 1:].T.reshape(points.shape)


@cache
def _with_curved_finder(kind: type) -> type:
    """scikit-fem looks for a point's cell among the straight cells that have the nearest centres."""

    class CurvedMesh(kind):
        def element_finder(self, mapping: CurvedMapping | None = None) -> Callable[..., Array]:
            return mapping.cells_at if isinstance(mapping, CurvedMapping) else super().element_finder(mapping)

    return CurvedMesh


def as_skfem(field: Field) -> tuple[skfem.CellBasis, Array]:
    """A scikit-fem basis on the whole fin, with the surfaces and regions by name, and the field's coefficients."""
    mesh = field.mesh.unfolded()
    kind = {1: skfem.MeshLine1, 2: skfem.MeshTri1, 3: skfem.MeshTet1}[mesh.dim]
    straight = _with_curved_finder(kind)(np.ascontiguousarray(mesh.points.T), np.ascontiguousarray(mesh.cells.T))
    numbers = find_facets(mesh.cells, straight.facets.T)
    boundaries = {name: numbers[mesh.facets(name)] for name in mesh.surfaces if not name.startswith(INTERNAL)}
    regions = {name: mesh.region(name) for name in mesh.regions if not name.startswith(INTERNAL)}
    straight = straight.with_boundaries(boundaries).with_subdomains(regions)
    points, weights = cell_rule(mesh.dim, field.order)
    basis = skfem.CellBasis(
        straight, element(mesh.dim, field.order), CurvedMapping(mesh, straight), quadrature=(points[:, 1:].T, weights)
    )
    coefficients = np.zeros(basis.N)
    coefficients[basis.element_dofs.T] = np.tile(field.values[field.dofs], (field.mesh.copies, 1))
    return basis, coefficients
