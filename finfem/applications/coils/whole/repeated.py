"""A field on a stack of sheets, each of which is made of mirrored copies of one strip.

The strip's mesh lies between y = 0 and its width. Its copies, the lanes, lie side by side and close to a ring, so the
last one's neighbour is the first. The sheets, or slices, stand at the points of a `Line` along z and do not touch.
Each copy has the strip's macro-elements, and every term of the weak form is assembled on them as on any cells.

Integrals are means over the copies. So they have the size that they would have on the strip alone.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np
from skfem import BilinearForm, LinearForm
from skfem.assembly.form.form import FormExtraParams

from finfem.applications.coils.whole.cubature import Cubature, empirical_cubature, with_exact_products
from finfem.applications.coils.whole.macro_elements import ROUNDING, MacroBasis, Reach, choices_on, macro_basis
from finfem.arrays import Array, Numbers
from finfem.fem.spaces.line import Line
from finfem.fem.spaces.patch import PARTS, Patch
from finfem.fem.spaces.space import Space
from finfem.meshing.cells.field import Field
from finfem.meshing.cells.mesh import Mesh
from finfem.model.inputs.values import coordinates

GENTLE = 2.0
"""Elements that are no steeper than this need no more points for their boundary layers."""


class RepeatedSpace(Space):
    """The unknowns of all copies. Copy c is lane c mod `lanes` of slice c div `lanes`.

    Lines k = 0, 1, ... lie between the lanes, at y = k·width. The strip's bottom is on the odd ones. A single lane
    stands for a field that is the same in all.
    """

    def __init__(
        self, mesh: Mesh, groups: Array, order: int, start: int, lanes: int, width: float, line: Line, reach: Reach
    ) -> None:
        self.mesh, self.order, self.assembly, self.lanes, self.line = mesh, order, "batched", lanes, line
        self.macro = macro_basis(mesh, tuple(groups.tolist()), order, reach)
        self.width = width
        self.shares = np.repeat(line.weights, lanes) / lanes
        self.slice_of, self.lane_of = np.divmod(np.arange(len(self.shares)), lanes)
        self.bottom_of, self.top_of = self.lane_of | 1, (self.lane_of + 1) & ~1
        """The lines that each copy lies between."""

        heights = self.macro.fine.positions[1, self.macro.nodes] / self.width
        on_bottom, on_top, pairs = heights < ROUNDING, heights > 1 - ROUNDING, (lanes + 1) // 2
        owners = [(self.bottom_of // 2, pairs), (self.top_of // 2 % pairs, pairs), (self.lane_of, lanes)]
        self.numbers, per_slice = np.empty((len(self.shares), len(heights)), dtype=int), 0
        """The degree of freedom of each of the strip's nodes in each copy, counted from the space's first."""
        for nodes, (owner, count) in zip([on_bottom, on_top, ~on_bottom & ~on_top], owners, strict=True):
            self.numbers[:, nodes] = per_slice + owner[:, None] * nodes.sum() + np.arange(nodes.sum())
            per_slice += count * int(nodes.sum())
        self.numbers += per_slice * self.slice_of[:, None]
        self.size = per_slice * len(line.points)
        self.span = slice(start, start + self.size)
        self.dofs = self.everywhere.dofs
        self.local_dofs = self.dofs - start

    def placed(self, x: Array, y: Array) -> Array:
        """Return x, y and z of some of the strip's points in every copy, in the shape (axis, ..., copy, point)."""
        bottom, top = self.bottom_of[:, None], self.top_of[:, None]
        height = bottom * self.width + (top - bottom) * y[..., None, :]
        return np.array(np.broadcast_arrays(x[..., None, :], height, self.line.points[self.slice_of, None]))

    @cached_property
    def positions(self) -> Array:
        positions = np.empty((3, self.size))
        positions[:, self.numbers] = self.placed(*self.macro.fine.positions[:, self.macro.nodes])
        return positions

    @cached_property
    def everywhere(self) -> Patch:
        return RepeatedPatch(self, self.macro.fine.everywhere)

    def cells(self, cells: Array | None) -> Patch:
        fine = self.macro.fine.cells(cells)
        return self.everywhere if fine is self.macro.fine.everywhere else RepeatedPatch(self, fine)

    def facets(self, cells: Array, local: Array) -> Patch:
        return RepeatedPatch(self, self.macro.fine.facets(cells, local))

    def facets_with_cells(self, cells: Array, local: Array) -> Iterator[Patch]:
        return (RepeatedPatch(self, fine) for fine in self.macro.fine.facets_with_cells(cells, local))

    def _by_slice(self, values: Array) -> Array:
        """Return a field's unknowns in the shape (node, lane, slice)."""
        return values[self.numbers].reshape(len(self.line.points), self.lanes, -1).T

    def extremes(self, values: Array, nodes: Array) -> tuple[float, float]:
        """Return the least and the greatest value at these of the fine mesh's nodes, from end to end of the line."""
        along = self.line.with_ends(self._by_slice(values))
        fine = self.macro.to_fine[nodes] @ along.reshape(len(along), -1)
        return float(fine.min()), float(fine.max())

    def extremes_on(self, u: Array, cells: Array, local: Array | None = None) -> tuple[float, float]:
        fine = self.macro.fine.cells(cells) if local is None else self.macro.fine.facets(cells, local)
        return self.extremes(u[self.span], np.unique(fine.own_dofs))

    def by_lane(self, values: Array) -> Array:
        """Return the means over the slices at the fine mesh's nodes, in the shape (lane, node)."""
        return (self.macro.to_fine @ (self._by_slice(values) @ self.line.weights)).T

    def field(self, values: Array) -> Field:
        """Return the mean over the copies, on the strip's fine mesh."""
        return self.macro.fine.field(self.macro.to_fine @ (self.shares @ values[self.numbers]))

    def taken_from(self, other: Self, values: Array) -> Array:
        at_nodes = (other.macro.to_fine[self.macro.nodes] @ values[other.numbers].T).T
        taken = np.empty(self.size)
        taken[self.numbers] = self.by_copy_from(other, at_nodes)
        return taken

    def by_copy_from(self, other: Self, values: Array) -> Array:
        by_slice = self.line.taken_from(other.line) @ values.reshape(len(other.line.points), -1)
        return by_slice.reshape(-1, *values.shape[1:])


@dataclass(frozen=True, eq=False)
class _Rule:
    """The part of a fine patch that lies in one macro-element, reduced to a few `points` of the flattened patch."""

    first_item: int
    nodes: Array
    own_nodes: Array
    points: Array
    weights: Array
    table: Array


def _rules(macro: MacroBasis, fine: Patch) -> list[_Rule]:
    """Return a rule for each macro-element that a patch touches. They are kept with the basis."""
    name = fine.has_gradients, fine.cells.tobytes(), None if fine.local is None else fine.local.tobytes()
    known, groups = _known_rules.setdefault(macro, {}), macro.groups[fine.cells]
    if name not in known:
        choices = choices_on(fine.mesh, macro.degree, macro.reach).setdefault(name, {})
        known[name] = [_rule(macro, fine, group, choices) for group in np.unique(groups).tolist()]
    return known[name]


_known_rules: WeakKeyDictionary[MacroBasis, dict[object, list[_Rule]]] = WeakKeyDictionary()


def _rule(macro: MacroBasis, fine: Patch, group: int, choices: dict[int, Cubature]) -> _Rule:
    items = np.flatnonzero(macro.groups[fine.cells] == group)
    element = macro.elements[group]
    nodal = element.functions[np.searchsorted(element.dofs, fine.dofs[items])]
    is_used = abs(nodal).max(axis=(0, 1)) > ROUNDING
    values, dx = (fine.table[0] @ nodal).reshape(-1, len(is_used)), fine.dx[items].ravel()
    # Fluids are polynomials in x, which the functions on a short side do not span.
    x = fine.x[0][items].ravel()
    powers = (
        np.vander((x - x.mean()) / np.ptp(x).clip(ROUNDING), macro.degree + 1) * abs(values @ element.importance).max()
    )
    if fine.has_gradients:
        # With this many points the rule's error is below that of the functions, which are fewer than the points.
        count = max(3 * macro.degree**2 + 12, int(is_used.sum()) + 3) * max(1.0, element.steepness / GENTLE) ** 0.5
        # A flux may have a kink at some value, as at a dew point. It then lies near one of the layer's contours.
        layer, contours = values @ element.layer, 2 * macro.degree + 1
        levels = layer.min() + np.ptp(layer) * np.arange(contours) / contours
        exact = np.maximum(layer[:, None] - levels, 0) if np.ptp(layer) > ROUNDING else values[:, :0]
    else:
        count, exact = 2 * int(is_used.sum()) + 2, values[:, :0]
    functions = np.hstack([values @ element.importance, powers])
    cubature = empirical_cubature(functions, exact, dx, int(count) + exact.shape[1], choices.get(group))
    if fine.local is None and len(cubature.points) < is_used.sum():  # The stiffness would be singular.
        cubature = Cubature(np.arange(len(dx)), dx, [])
    points, weights, _ = choices[group] = cubature
    table = [values[points][:, is_used]]
    if fine.has_gradients:
        slopes = fine.table[1:, None] @ nodal[..., is_used]
        for along in np.einsum("areq,reqn->aeqn", fine.inverse[:, :, items], slopes).reshape(2, len(dx), -1):
            is_exact = fine.local is None and len(points) < len(dx)
            table.append(
                with_exact_products(along[points], weights, along.T * dx @ along) if is_exact else along[points]
            )
    item, point = np.divmod(points, fine.dx.shape[1])
    nodes, own = element.nodes[is_used], np.unique(fine.own_dofs[items])
    return _Rule(items[0], nodes, own, items[item] * fine.dx.shape[1] + point, weights, np.array(table))


class RepeatedPatch(Patch):
    """A patch of the strip, in every copy. Its items are macro-elements, in the order (element, copy).

    `cells` and `local` have one fine item of each, which tells its tags. Elements that have fewer points or functions
    than others are filled up with weights and functions of 0.
    """

    def __init__(self, space: RepeatedSpace, fine: Patch) -> None:
        rules, copies = _rules(space.macro, fine), len(space.shares)
        self.space, self.fine, self.mesh, self.order, self.dim = space, fine, fine.mesh, space.order, fine.dim
        self.has_gradients, self.side, self.assembler = fine.has_gradients, None, None
        first = np.repeat([rule.first_item for rule in rules], copies)
        self.cells, self.local = fine.cells[first], None if fine.local is None else fine.local[first]
        self._own_nodes = np.concatenate([rule.own_nodes for rule in rules])

        parts, count, size = np.max([rule.table.shape for rule in rules], axis=0)
        self._table, weights = np.zeros((len(rules), parts, count, size)), np.zeros((len(rules), 1, count))
        for table, own, rule in zip(self._table, weights, rules, strict=True):
            table[:, :, : len(rule.nodes)] = rule.table[:, np.resize(np.arange(len(rule.points)), count)]
            own[0, : len(rule.points)] = rule.weights
        self._points = np.array([np.resize(rule.points, count) for rule in rules])
        nodes = np.searchsorted(space.macro.nodes, [np.resize(rule.nodes, size) for rule in rules])
        self.dofs = self.own_dofs = space.span.start + space.numbers[:, nodes].swapaxes(0, 1).reshape(-1, size)

        self._weights = weights[:, 0]
        self.dx = (weights * space.shares[:, None]).reshape(-1, count)
        self.x = space.placed(*fine.x.reshape(2, -1)[:, self._points]).reshape(3, -1, count)
        self.where, self.geometry = coordinates(self.x), {"x": self.x}
        self.where["y_in_copy"] = fine.x[1].ravel()[self._points].repeat(copies, axis=0)
        self.inverse = np.eye(2)[..., None, None] * np.ones((1, 1, len(self.dx), 1))
        self.inverse[1] *= (space.top_of - space.bottom_of)[self.copy, None]  # A mirrored lane's y runs backwards.
        if "n" in fine.geometry:
            normals = fine.geometry["n"].reshape(2, -1)[:, self._points].repeat(copies, axis=1)
            self.geometry["n"] = normals * self.inverse.sum(axis=1)

    @property
    def copy(self) -> Array:
        return np.arange(len(self.cells)) % len(self.space.shares)

    @cached_property
    def basis(self) -> Array:
        return self._table[:, 0].repeat(len(self.space.shares), axis=0)

    def _by_element(self, values: Array, tables: Array) -> Array:
        """Multiply each item's row of values by its element's table."""
        return (values.reshape(len(tables), -1, values.shape[-1]) @ tables).reshape(len(values), -1)

    def value(self, u: Array) -> Array:
        return self._by_element(u[self.dofs], self._table[:, 0].mT)

    def gradient(self, u: Array) -> Array:
        local = u[self.dofs]
        slopes = [self._by_element(local - local[:, :1], self._table[:, axis].mT) for axis in (1, 2)]
        return slopes * self.inverse.sum(axis=1)

    def moments(self, integrand: Numbers) -> Array:
        return self._by_element(integrand * self.dx, self._table[:, 0])

    def extremes(self, u: Array) -> tuple[float, float]:
        return self.space.extremes(u[self.space.span], self._own_nodes)

    def smoothed(self, values: Array) -> Array:
        """Return at these points a positive coefficient that is known at the fine patch's, and too rough to sample.

        It is projected on each element's functions, so that its integrals with them are kept.
        """
        fine, macro = self.fine, self.space.macro
        groups, moments = macro.groups[fine.cells], fine.moments(values)
        smooth = np.zeros(self._points.shape)
        for own, table, dx, group in zip(smooth, self._table[:, 0], self._weights, np.unique(groups), strict=True):
            element, items = macro.elements[group], groups == group
            nodal = element.functions[np.searchsorted(element.dofs, fine.dofs[items])]
            basis, load = table[:, : nodal.shape[2]], np.einsum("ei,ein->n", moments[items], nodal)
            own[:] = np.maximum(basis @ np.linalg.solve(basis.T * dx @ basis, load), 0)
            own *= load.sum() / (dx @ own)
        return smooth.repeat(len(self.space.shares), axis=0)

    def vectors(self, form: LinearForm, **w: Numbers) -> Array:
        part, parameters = PARTS[self._part(form, "test")], FormExtraParams(w, **self.geometry)
        weights = np.concatenate([form.form(v, parameters) * self.dx for v in self._units[part]], axis=1)
        return self._by_element(weights, self._table[:, part].reshape(len(self._table), -1, self.dofs.shape[1]))

    def matrices(self, form: BilinearForm, **w: Numbers) -> Array:
        parameters, size = FormExtraParams(w, **self.geometry), self.dofs.shape[1]
        tests, trials = (list(enumerate(self._units))[PARTS[self._part(form, side)]] for side in ("test", "trial"))
        local = np.zeros((len(self.dofs), size * size))
        for (a, v), (b, u) in itertools.product(tests, trials):
            if (weights := form.form(u, v, parameters) * self.dx).any():
                products = self._table[:, a, :, :, None] * self._table[:, b, :, None, :]
                local += self._by_element(weights, products.reshape(len(products), -1, size * size))
        return local.reshape(-1, size, size)
