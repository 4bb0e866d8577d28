"""A joint between two bodies, or between two regions of a rod.

Its heat rate is a Lagrange multiplier, so the two meshes need not match, and the resistance may be zero.
"""

import numpy as np

from finfem.fem.physics.loss import loss
from finfem.fem.physics.term import Matrices, Term, Vectors
from finfem.fem.spaces.patch import Patch
from finfem.model.inputs.values import Array


class JointTerm(Term):
    """A joint that passes one heat rate, spread evenly over each of its two sides.

    The heat rate is an unknown, and its equation says that the sides' mean temperatures differ by the heat rate
    times the resistance, which may be zero. `conductance` scales that unknown to the size of a temperature.
    """

    def __init__(self, source: Patch, target: Patch, resistance: float, dof: int, conductance: float) -> None:
        self.dof, self.resistance, self.conductance = dof, resistance, conductance
        self.sides = []
        for sign, patch in [(1, source), (-1, target)]:
            weights = patch.vectors(loss, weight=1.0, rate=1.0)
            self.sides.append((patch.dofs, sign * conductance * weights / weights.sum()))

    def heat(self, u: Array) -> float:
        """W from the source to the target."""
        return self.conductance * float(u[self.dof])

    def jacobian(self, u: Array, t: float) -> Matrices:
        for dofs, weights in self.sides:
            own = np.full((len(dofs), 1), self.dof)
            yield dofs, own, weights[:, :, None]
            yield own, dofs, weights[:, None, :]
        own = np.array([[self.dof]])
        yield own, own, np.array([[[-self.resistance * self.conductance**2]]])

    def residual(self, u: Array, t: float) -> Vectors:
        for rows, columns, local in self.jacobian(u, t):
            yield rows, np.einsum("eij,ej->ei", local, u[columns])
