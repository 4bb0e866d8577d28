"""A joint between two bodies, or between two regions of a rod.

Its heat rate is a Lagrange multiplier, so the two meshes need not match, and the resistance may be zero.
"""

from typing import Self

import numpy as np

from finfem.arrays import Array
from finfem.fem.blocks import Block
from finfem.fem.functionals import mean_over
from finfem.fem.spaces.patch import Patch
from finfem.fem.terms import InTime, Matrices, Term, Vectors


class JointTerm(Term, Block):
    """A joint that passes one heat rate, spread evenly over each of its two sides.

    The heat rate is an unknown, and its equation says that the sides' mean temperatures differ by the heat rate
    times the resistance, which may be zero. `conductance` scales that unknown to the size of a temperature.
    """

    nonlinear = False
    in_time = InTime.NOTHING

    def __init__(self, source: Patch, target: Patch, resistance: float, dof: int, conductance: float) -> None:
        self.dof = dof
        self.span = slice(dof, dof + 1)
        self.resistance = resistance
        self.conductance = conductance
        self.sides: list[tuple[Array, Array]] = []
        """The unknowns of the source and of the target, each with their weights in the joint's equation."""
        for sign, patch in [(1, source), (-1, target)]:
            [(dofs, weights)] = mean_over([(patch, 1.0)]).gradient
            self.sides.append((dofs, sign * conductance * weights))

    def transfer(self, other: Self, values: Array, u: Array) -> None:
        u[self.dof] = other.heat(values) / self.conductance

    def heat(self, u: Array) -> float:
        """Return the heat in W from the source to the target."""
        return self.conductance * float(u[self.dof])

    def jacobian(self, u: Array, t: float) -> Matrices:
        for dofs, weights in self.sides:
            heat_rate = np.full((len(dofs), 1), self.dof)
            yield dofs, heat_rate, weights[:, :, None]
            yield heat_rate, dofs, weights[:, None, :]
        heat_rate = np.array([[self.dof]])
        yield heat_rate, heat_rate, np.array([[[-self.resistance * self.conductance**2]]])

    def residual(self, u: Array, t: float) -> Vectors:
        for rows, columns, local in self.jacobian(u, t):
            yield rows, np.einsum("eij,ej->ei", local, u[columns])
