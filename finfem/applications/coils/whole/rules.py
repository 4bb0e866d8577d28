"""The reduced quadrature rules of macro-elements, with their functions tabulated at the points."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from finfem.applications.coils.whole.cubature import Cubature, empirical_cubature, whole_rule, with_exact_products
from finfem.applications.coils.whole.macro_elements import MacroBasis, choices_on
from finfem.applications.coils.whole.sides import ROUNDING
from finfem.arrays import Array
from finfem.fem.spaces.patch import Patch

GENTLE = 2.0
"""Elements that are no steeper than this need no more points for their boundary layers."""


@dataclass(frozen=True, eq=False)
class Rule:
    """The part of a fine patch that lies in one macro-element, reduced to a few points.

    Attributes:
        first_item: The first of the fine patch's items in the element.
        nodes: Those of the element's functions that are not 0 on this part.
        own_nodes: The fine degrees of freedom on this part.
        points: Their places among the points of the flattened fine patch.
        weights: In m² or in m.
        table: The functions' values, and then any gradients, in the shape (part, point, function).
    """

    first_item: int
    nodes: Array
    own_nodes: Array
    points: Array
    weights: Array
    table: Array


_known_rules: WeakKeyDictionary[MacroBasis, dict[object, list[Rule]]] = WeakKeyDictionary()


def rules_on(macro: MacroBasis, fine: Patch) -> list[Rule]:
    """Return a rule for each macro-element that a patch touches. They are kept with the basis."""
    facets = None if fine.local is None else fine.local.tobytes()
    key = (fine.has_gradients, fine.cells.tobytes(), facets)
    known = _known_rules.setdefault(macro, {})
    if key not in known:
        chosen = choices_on(fine.mesh, macro.degree, macro.reach).cubatures.setdefault(key, {})
        rules = []
        for group in np.unique(macro.groups[fine.cells]).tolist():
            part = _Part(macro, fine, group)
            chosen[group] = part.cubature(like=chosen.get(group))
            rules.append(part.rule(chosen[group]))
        known[key] = rules
    return known[key]


class _Part:
    """The items of a fine patch that lie in one macro-element, with that element's functions at all their points."""

    def __init__(self, macro: MacroBasis, fine: Patch, group: int) -> None:
        self.fine = fine
        self.degree = macro.degree
        self.element = macro.elements[group]
        self.items = np.flatnonzero(macro.groups[fine.cells] == group)
        self.dx = fine.dx[self.items].ravel()
        self.nodal = self.element.at(fine.dofs[self.items])
        self.is_used = abs(self.nodal).max(axis=(0, 1)) > ROUNDING
        self.values = (fine.table[0] @ self.nodal).reshape(-1, len(self.is_used))

    def cubature(self, like: Cubature | None) -> Cubature:
        """Choose the points, and keep those of a `like` rule if they will do."""
        used = int(self.is_used.sum())
        exact = self.values[:, :0]
        if self.fine.has_gradients:
            # With this many points the rule's error is below that of the functions, which are fewer than the points.
            for_a_gentle_layer = max(3 * self.degree**2 + 12, used + 3)
            count = int(for_a_gentle_layer * max(1.0, self.element.steepness / GENTLE) ** 0.5)
            exact = self._kinks()
        else:
            count = 2 * used + 2
        cubature = empirical_cubature(self._weighted_functions(), exact, self.dx, count + exact.shape[1], like)
        if self.fine.local is None and len(cubature.points) < used:
            return whole_rule(self.dx)  # The stiffness would be singular with fewer.
        return cubature

    def _weighted_functions(self) -> Array:
        """Return the functions whose products the rule is to integrate, each as large as it is important."""
        functions = self.values @ self.element.importance
        # Fluids are polynomials in x, which the functions on a short side do not span.
        x = self.fine.x[0][self.items].ravel()
        powers = np.vander((x - x.mean()) / np.ptp(x).clip(ROUNDING), self.degree + 1)
        return np.hstack([functions, powers * abs(functions).max()])

    def _kinks(self) -> Array:
        """Return integrands that have kinks along the contours of the element's layer.

        A flux may have a kink at some value, as at a dew point. It then lies near one of those contours.
        """
        layer = self.values @ self.element.layer
        if np.ptp(layer) <= ROUNDING:
            return self.values[:, :0]
        contours = 2 * self.degree + 1
        levels = layer.min() + np.ptp(layer) * np.arange(contours) / contours
        return np.maximum(layer[:, None] - levels, 0)

    def rule(self, cubature: Cubature) -> Rule:
        table = [self.values[cubature.points][:, self.is_used]]
        if self.fine.has_gradients:
            table += self._gradients(cubature)
        points_per_item = self.fine.dx.shape[1]
        item, point = np.divmod(cubature.points, points_per_item)
        return Rule(
            first_item=self.items[0],
            nodes=self.element.nodes[self.is_used],
            own_nodes=np.unique(self.fine.own_dofs[self.items]),
            points=self.items[item] * points_per_item + point,
            weights=cubature.weights,
            table=np.array(table),
        )

    def _gradients(self, cubature: Cubature) -> list[Array]:
        """Return the functions' slopes along x and y at a rule's points. In cells they give the exact stiffness."""
        fine = self.fine
        along_reference_axes = fine.table[1:, None] @ self.nodal[..., self.is_used]
        gradients = np.einsum("areq,reqn->aeqn", fine.inverse[:, :, self.items], along_reference_axes)
        needs_correcting = fine.local is None and len(cubature.points) < len(self.dx)
        tables = []
        for slopes in gradients.reshape(2, len(self.dx), -1):
            table = slopes[cubature.points]
            if needs_correcting:
                table = with_exact_products(table, cubature.weights, slopes.T * self.dx @ slopes)
            tables.append(table)
        return tables
