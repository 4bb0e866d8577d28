"""The latent heat of melting: ∫ s·ρL·f(T)·v, where the molten share f rises linearly from the solidus to the liquidus.

It is lumped at the nodes. Each node then melts by itself, and the equations are linear but for a kink at each end of
its range, so Newton's method ends as soon as it knows which nodes are melting.
"""

from dataclasses import dataclass

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.fem.scale import Scale
from finfem.fem.spaces.assembly import gather_vector
from finfem.fem.spaces.patch import Patch
from finfem.fem.terms import KinkedTerm, Matrices, SharpTerm, Structure, Vectors
from finfem.model.inputs.values import evaluate
from finfem.model.properties.materials import Material

NEGATIVE = 0.02
"""A basis function whose integral is below zero by this share of the greatest is no weight to lump with."""
NO_SHARE = 1e-6
"""A node with less than this share of the mean latent heat has none, as the corners of a quadratic triangle do."""


def lumped(patch: Patch, weight: Numbers) -> Array:
    """Return each node's share of its cell's integral. Where the basis's own would be negative, that of its square."""
    moments = patch.moments(weight)
    if moments.min() > -NEGATIVE * moments.max():
        shares = moments.clip(0)
    else:
        shares = ((weight * patch.dx)[:, None] @ patch.basis**2)[:, 0]
    to_the_cells_integral = moments.sum(axis=1) / shares.sum(axis=1)
    return np.asarray(shares * to_the_cells_integral[:, None])


@dataclass(eq=False)
class NodalEnthalpy:
    """The enthalpy over the specific heat, in K. A step in it cannot jump over the melting range.

    Attributes:
        solidus: The value of the unknowns at which the `dofs` begin to melt.
        width: That of the melting range, in K.
        latent: The latent heat over the specific heat, in K.
    """

    dofs: Array
    solidus: float
    width: float
    latent: float
    usual_slope: float = 1.0

    def molten(self, u: Array) -> Array:
        return np.asarray(((u[self.dofs] - self.solidus) / self.width).clip(0, 1))

    def is_melting(self, u: Array) -> Array:
        return abs(u[self.dofs] - self.solidus - self.width / 2) < self.width / 2

    def values(self, u: Array) -> Array:
        return u + np.bincount(self.dofs, self.latent * self.molten(u), len(u))

    def slopes(self, u: Array) -> Array:
        return 1 + np.bincount(self.dofs, self.latent / self.width * self.is_melting(u), len(u))

    def unknowns(self, values: Array) -> Array:
        enthalpy = values[self.dofs]
        molten = ((enthalpy - self.solidus) / (self.width + self.latent)).clip(0, 1)
        return np.asarray(enthalpy - self.latent * molten)


class Latent(KinkedTerm, SharpTerm):
    """The latent heat that one material stores. `volumes` and `heats` have the m³ and the J at each of its nodes."""

    structure = Structure.SYMMETRIC
    nodal: NodalEnthalpy

    def __init__(self, patch: Patch, section: Numbers, scale: Scale, material: Material) -> None:
        assert material.latent_heat is not None
        self.patch = patch
        self.weight = section
        self.material = material
        solidus, liquidus = material.melting_range(scale.high)
        where = {**patch.where, "T": solidus, "t": 0.0}
        self.per_volume = evaluate(material.density, where) * material.latent_heat

        dofs = np.unique(patch.dofs)
        volumes = gather_vector([(patch.dofs, lumped(patch, section))], dofs[-1] + 1)[dofs]
        heats = gather_vector([(patch.dofs, lumped(patch, section * self.per_volume))], dofs[-1] + 1)[dofs]
        has_a_share = heats > NO_SHARE * heats.mean()
        self.volumes = volumes[has_a_share]
        self.heats = heats[has_a_share]
        kelvin = material.latent_heat / float(np.mean(evaluate(material.specific_heat, where)))
        self.nodal = NodalEnthalpy(dofs[has_a_share], solidus - scale.reference, liquidus - solidus, kelvin)

    def molten_volume(self, u: Array) -> float:
        return float(self.volumes @ self.nodal.molten(u))

    def change(self, start: Array, u: Array) -> Vectors:
        melted = self.nodal.molten(u) - self.nodal.molten(start)
        yield self.nodal.dofs[:, None], (self.heats * melted)[:, None]

    def jacobian(self, u: Array, t: float) -> Matrices:
        dofs = self.nodal.dofs[:, None]
        capacities = self.heats / self.nodal.width * self.nodal.is_melting(u)
        yield dofs, dofs, capacities[:, None, None]

    def gained(self, start: Array, u: Array) -> Array:
        """Return the J/m³ at the quadrature points, less those at the `start`."""
        molten = np.bincount(self.nodal.dofs, self.nodal.molten(u) - self.nodal.molten(start), len(u))
        return np.asarray(self.per_volume * self.patch.value(molten))
