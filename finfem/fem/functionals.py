"""Linear functionals of the unknowns: means over surfaces and volumes.

A functional is stored as its own gradient. So one object gives a result, a row of a constraint, and the right side
of an adjoint problem.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from finfem.arrays import Array, Numbers
from finfem.fem.spaces.patch import Patch


@dataclass(frozen=True, eq=False)
class Functional:
    """The sum of weights times unknowns. Its `gradient` has the degrees of freedom and the weights of each part."""

    gradient: list[tuple[Array, Array]]

    def __call__(self, u: Array) -> float:
        return float(sum((weights * u[dofs]).sum() for dofs, weights in self.gradient))


def mean_over(weighted: Iterable[tuple[Patch, Numbers]]) -> Functional:
    """Return the mean of a field over some patches, each with its weight."""
    parts = [(patch.dofs, patch.moments(weight)) for patch, weight in weighted]
    measure = sum(weights.sum() for _, weights in parts)
    return Functional([(dofs, weights / measure) for dofs, weights in parts])
