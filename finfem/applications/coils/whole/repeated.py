"""A field on a stack of sheets, each of which is made of mirrored copies of one strip.

The strip's mesh lies between y = 0 and its width. Its copies, the lanes, lie side by side and close to a ring, so the
last one's neighbour is the first. The sheets, or slices, stand at the points of a `Line` along z and do not touch.
Each copy has the strip's macro-elements, and every term of the weak form is assembled on them as on any cells.

Integrals are means over the copies. So they have the size that they would have on the strip alone.
"""

import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Self

import numpy as np
from skfem import BilinearForm, LinearForm
from skfem.assembly.form.form import FormExtraParams

from finfem.applications.coils.whole.macro_elements import Reach, macro_basis
from finfem.applications.coils.whole.rules import Rule, rules_on
from finfem.applications.coils.whole.sides import ROUNDING
from finfem.arrays import Array, Numbers
from finfem.fem.spaces.line import Line
from finfem.fem.spaces.patch import PARTS, Patch
from finfem.fem.spaces.space import Space
from finfem.meshing.cells.field import Field
from finfem.meshing.cells.mesh import Mesh
from finfem.model.inputs.values import coordinates


class RepeatedSpace(Space):
    """The unknowns of all copies. Copy c is lane c mod `lanes` of slice c div `lanes`.

    Lines k = 0, 1, ... lie between the lanes, at y = k·width. The strip's bottom is on the odd ones. A single lane
    stands for a field that is the same in all.

    Attributes:
        macro: The strip's basis, with an element for each of the `groups` of its cells.
        slice_of: The slice of each copy.
        lane_of: The lane of each copy.
        bottom_of: The line that each copy has the strip's bottom on.
        top_of: The line that each copy has the strip's top on.
        numbers: The degree of freedom of each of the strip's nodes in each copy, counted from the space's first.
    """

    def __init__(
        self, mesh: Mesh, groups: Array, order: int, start: int, lanes: int, width: float, line: Line, reach: Reach
    ) -> None:
        self.mesh = mesh
        self.order = order
        self.assembly = "batched"
        self.lanes = lanes
        self.width = width
        self.line = line
        self.macro = macro_basis(mesh, tuple(groups.tolist()), order, reach)

        self.shares = np.repeat(line.weights, lanes) / lanes
        self.slice_of, self.lane_of = np.divmod(np.arange(len(self.shares)), lanes)
        self.bottom_of = 2 * (self.lane_of // 2) + 1
        self.top_of = 2 * ((self.lane_of + 1) // 2)

        within_a_slice, per_slice = self._numbers_within_a_slice()
        self.numbers = within_a_slice + per_slice * self.slice_of[:, None]
        self.size = per_slice * len(line.points)
        self.span = slice(start, start + self.size)
        self.dofs = self.everywhere.dofs
        self.local_dofs = self.dofs - start

    def _numbers_within_a_slice(self) -> tuple[Array, int]:
        """Return the number of each node of each copy within its slice, and how many a slice has.

        The nodes on the odd lines come first, then those on the even lines, and last each lane's inner ones.
        """
        heights = self.macro.fine.positions[1, self.macro.nodes] / self.width
        on_bottom = heights < ROUNDING
        on_top = heights > 1 - ROUNDING
        pairs = (self.lanes + 1) // 2
        kinds = [
            (on_bottom, self.bottom_of // 2, pairs),
            (on_top, self.top_of // 2 % pairs, pairs),
            (~on_bottom & ~on_top, self.lane_of, self.lanes),
        ]
        numbers = np.empty((len(self.shares), len(heights)), dtype=int)
        so_far = 0
        for is_of_kind, owner_of_copy, owners in kinds:
            nodes = int(is_of_kind.sum())
            numbers[:, is_of_kind] = so_far + owner_of_copy[:, None] * nodes + np.arange(nodes)
            so_far += owners * nodes
        return numbers, so_far

    def placed(self, x: Array, y: Array) -> Array:
        """Return x, y and z of some of the strip's points in every copy, in the shape (axis, ..., copy, point)."""
        bottom = self.bottom_of[:, None]
        direction = self.top_of[:, None] - bottom
        height = bottom * self.width + direction * y[..., None, :]
        z = self.line.points[self.slice_of, None]
        return np.array(np.broadcast_arrays(x[..., None, :], height, z))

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
        if fine is self.macro.fine.everywhere:
            return self.everywhere
        return RepeatedPatch(self, fine)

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

    def weights_of_the_greatest(self, values: Array, nodes: Array) -> tuple[Array, Array]:
        """Return some places in `values`, and the weights with which they sum to the greatest of the `extremes`."""
        to_nodes = self.macro.to_fine[nodes]
        along = self.line.with_ends(self._by_slice(values))
        fine = to_nodes @ along.reshape(len(along), -1)
        node, lane, point = np.unravel_index(fine.argmax(), (len(nodes), *along.shape[1:]))
        across = to_nodes.T @ (np.arange(len(nodes)) == node)
        lengthwise = self.line.with_ends(np.eye(len(self.line.points)))[:, point]
        places = self._by_slice(np.arange(self.size))[:, lane]
        return places.ravel(), np.outer(across, lengthwise).ravel()

    def extremes_on(self, u: Array, cells: Array, local: Array | None = None) -> tuple[float, float]:
        fine = self.macro.fine.cells(cells) if local is None else self.macro.fine.facets(cells, local)
        return self.extremes(u[self.span], np.unique(fine.own_dofs))

    def by_lane(self, values: Array) -> Array:
        """Return the means over the slices at the fine mesh's nodes, in the shape (lane, node)."""
        means = self._by_slice(values) @ self.line.weights
        return (self.macro.to_fine @ means).T

    def field(self, values: Array) -> Field:
        """Return the mean over the copies, on the strip's fine mesh."""
        mean = self.shares @ values[self.numbers]
        return self.macro.fine.field(self.macro.to_fine @ mean)

    def taken_from(self, other: Self, values: Array) -> Array:
        at_nodes = (other.macro.to_fine[self.macro.nodes] @ values[other.numbers].T).T
        taken = np.empty(self.size)
        taken[self.numbers] = self.by_copy_from(other, at_nodes)
        return taken

    def by_copy_from(self, other: Self, values: Array) -> Array:
        by_slice = self.line.taken_from(other.line) @ values.reshape(len(other.line.points), -1)
        return by_slice.reshape(-1, *values.shape[1:])


class RepeatedPatch(Patch):
    """A patch of the strip, in every copy. Its items are macro-elements, in the order (element, copy).

    `cells` and `local` have one fine item of each, which tells its tags. Elements that have fewer points or functions
    than others are filled up with weights and functions of 0.
    """

    def __init__(self, space: RepeatedSpace, fine: Patch) -> None:
        self.space = space
        self.fine = fine
        self.mesh = fine.mesh
        self.order = space.order
        self.dim = fine.dim
        self.has_gradients = fine.has_gradients
        self.side = None
        self.assembler = None

        rules = rules_on(space.macro, fine)
        first_items = np.repeat([rule.first_item for rule in rules], len(space.shares))
        self.cells = fine.cells[first_items]
        self.local = None if fine.local is None else fine.local[first_items]
        self._tabulate(rules)
        self._number(rules)
        self._place()

    def _tabulate(self, rules: Sequence[Rule]) -> None:
        """Set the points, weights and tables of all elements, each filled up to the largest."""
        parts, points, functions = np.max([rule.table.shape for rule in rules], axis=0)
        self._points = np.array([np.resize(rule.points, points) for rule in rules])
        self._weights = np.zeros((len(rules), points))
        self._table = np.zeros((len(rules), parts, points, functions))
        for element, rule in enumerate(rules):
            repeated_points = np.resize(np.arange(len(rule.points)), points)
            self._weights[element, : len(rule.points)] = rule.weights
            self._table[element, :, :, : len(rule.nodes)] = rule.table[:, repeated_points]

    def _number(self, rules: Sequence[Rule]) -> None:
        """Set the degrees of freedom of each element in each copy."""
        space = self.space
        functions = self._table.shape[3]
        nodes = np.searchsorted(space.macro.nodes, [np.resize(rule.nodes, functions) for rule in rules])
        by_element_and_copy = space.numbers[:, nodes].swapaxes(0, 1)
        self.dofs = space.span.start + by_element_and_copy.reshape(-1, functions)
        self.own_dofs = self.dofs
        self._own_nodes = np.concatenate([rule.own_nodes for rule in rules])

    def _place(self) -> None:
        """Set the positions, the measures and any normals of the points in each copy."""
        space = self.space
        copies = len(space.shares)
        points = self._points.shape[1]
        self.dx = (self._weights[:, None] * space.shares[:, None]).reshape(-1, points)

        x, y = self.fine.x.reshape(2, -1)[:, self._points]
        self.x = space.placed(x, y).reshape(3, -1, points)
        self.where = coordinates(self.x)
        self.where["y_in_copy"] = y.repeat(copies, axis=0)
        self.geometry = {"x": self.x}

        self.inverse = np.eye(2)[..., None, None] * np.ones((1, 1, len(self.dx), 1))
        self.inverse[1] *= (space.top_of - space.bottom_of)[self.copy, None]  # A mirrored lane's y runs backwards.
        if "n" in self.fine.geometry:
            normals = self.fine.geometry["n"].reshape(2, -1)[:, self._points]
            self.geometry["n"] = normals.repeat(copies, axis=1) * self._signs

    @property
    def _signs(self) -> Array:
        """The factors of ±1 that take a vector on the strip into each item's copy, in the shape (axis, item, 1)."""
        return self.inverse.sum(axis=1)

    @property
    def copy(self) -> Array:
        return np.arange(len(self.cells)) % len(self.space.shares)

    @cached_property
    def basis(self) -> Array:
        return self._table[:, 0].repeat(len(self.space.shares), axis=0)

    def _by_element(self, values: Array, tables: Array) -> Array:
        """Multiply each item's row of values by its element's table."""
        by_copy = values.reshape(len(tables), -1, values.shape[-1])
        return (by_copy @ tables).reshape(len(values), -1)

    def value(self, u: Array) -> Array:
        return self._by_element(u[self.dofs], self._table[:, 0].mT)

    def gradient(self, u: Array) -> Array:
        nodal = u[self.dofs]
        above_the_first = nodal - nodal[:, :1]
        slopes = [self._by_element(above_the_first, self._table[:, axis].mT) for axis in (1, 2)]
        return np.array(slopes) * self._signs

    def moments(self, integrand: Numbers) -> Array:
        return self._by_element(integrand * self.dx, self._table[:, 0])

    def extremes(self, u: Array) -> tuple[float, float]:
        return self.space.extremes(u[self.space.span], self._own_nodes)

    def weights_of_the_greatest(self, u: Array) -> tuple[Array, Array]:
        places, weights = self.space.weights_of_the_greatest(u[self.space.span], self._own_nodes)
        return self.space.span.start + places, weights

    def smoothed(self, values: Array) -> Array:
        """Return at these points a positive coefficient that is known at the fine patch's, and too rough to sample.

        It is projected on each element's functions, so that its integrals with them are kept.
        """
        macro = self.space.macro
        groups = macro.groups[self.fine.cells]
        moments = self.fine.moments(values)
        smooth = np.zeros(self._points.shape)
        for element, group in enumerate(np.unique(groups)):
            is_in_element = groups == group
            nodal = macro.elements[group].at(self.fine.dofs[is_in_element])
            load = np.einsum("ei,ein->n", moments[is_in_element], nodal)
            basis = self._table[element, 0, :, : nodal.shape[2]]
            dx = self._weights[element]
            projected = basis @ np.linalg.solve(basis.T * dx @ basis, load)
            positive = np.maximum(projected, 0)
            smooth[element] = positive * (load.sum() / (dx @ positive))
        return smooth.repeat(len(self.space.shares), axis=0)

    def vectors(self, form: LinearForm, **w: Numbers) -> Array:
        part = PARTS[self._part(form, "test")]
        parameters = FormExtraParams(w, **self.geometry)
        coefficients = [form.form(v, parameters) * self.dx for v in self._units[part]]
        elements, _, _, functions = self._table.shape
        tables = self._table[:, part].reshape(elements, -1, functions)
        return self._by_element(np.concatenate(coefficients, axis=1), tables)

    def matrices(self, form: BilinearForm, **w: Numbers) -> Array:
        parameters = FormExtraParams(w, **self.geometry)
        elements, _, points, functions = self._table.shape
        parts = range(len(self._units))
        tests = parts[PARTS[self._part(form, "test")]]
        trials = parts[PARTS[self._part(form, "trial")]]
        matrices = np.zeros((len(self.dofs), functions**2))
        for test, trial in itertools.product(tests, trials):
            coefficients = form.form(self._units[trial], self._units[test], parameters) * self.dx
            if coefficients.any():
                products = self._table[:, test, :, :, None] * self._table[:, trial, :, None, :]
                matrices += self._by_element(coefficients, products.reshape(elements, points, -1))
        return matrices.reshape(-1, functions, functions)
