"""The latent heat of melting: ∫ s·ρL·f(T)·v, where the molten share f rises linearly from the solidus to the liquidus.

It is lumped at the nodes. Each node then melts by itself, and the equations are linear but for a kink at each end of
its range, so Newton's method ends as soon as it knows which nodes are melting.
"""

from typing import cast

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.fem.scale import Scale
from finfem.fem.spaces.assembly import gather_vector
from finfem.fem.spaces.patch import Patch
from finfem.fem.terms import KinkedTerm, Matrices, SharpTerm, Structure, Vectors
from finfem.model.inputs.values import evaluate
from finfem.model.properties.materials import Material


def lumped(patch: Patch, weight: Numbers) -> Array:
    """Return each node's share of its cell's integral. Where the basis's own would be negative, that of its square."""
    moments = patch.moments(weight)
    if moments.min() > -0.02 * moments.max():
        shares = moments.clip(0)
    else:
        shares = ((weight * patch.dx)[:, None] @ patch.basis**2)[:, 0]
    return np.asarray(shares * (moments.sum(axis=1) / shares.sum(axis=1))[:, None])


class NodalEnthalpy:
    """The enthalpy over the specific heat, in K. A step in it cannot jump over the melting range."""

    usual_slope = 1.0

    def __init__(self, dofs: Array, solidus: float, width: float, latent: float) -> None:
        self.dofs, self.solidus, self.width, self.latent = dofs, solidus, width, latent

    def molten(self, u: Array) -> Array:
        return np.asarray(((u[self.dofs] - self.solidus) / self.width).clip(0, 1))

    def is_melting(self, u: Array) -> Array:
        return abs(u[self.dofs] - self.solidus - self.width / 2) < self.width / 2

    def values(self, u: Array) -> Array:
        return u + np.bincount(self.dofs, self.latent * self.molten(u), len(u))

    def slopes(self, u: Array) -> Array:
        return 1 + np.bincount(self.dofs, self.latent / self.width * self.is_melting(u), len(u))

    def unknowns(self, values: Array) -> Array:
        own = values[self.dofs]
        return np.asarray(own - self.latent * ((own - self.solidus) / (self.width + self.latent)).clip(0, 1))


class Latent(KinkedTerm, SharpTerm):
    """The latent heat that one material stores. `volumes` and `heats` have the m³ and the J at each of its nodes."""

    structure = Structure.SYMMETRIC
    nodal: NodalEnthalpy

    def __init__(self, patch: Patch, section: Numbers, scale: Scale, material: Material) -> None:
        self.patch, self.weight, self.material = patch, section, material
        solidus, liquidus = material.melting_range(scale.high)
        where, dofs = {**patch.where, "T": solidus, "t": 0.0}, np.unique(patch.dofs)
        self.per_volume = evaluate(material.density, where) * cast(float, material.latent_heat)
        self.volumes, self.heats = (
            gather_vector([(patch.dofs, lumped(patch, section * own))], dofs[-1] + 1)[dofs]
            for own in (1.0, self.per_volume)
        )
        kelvin = cast(float, material.latent_heat) / float(np.mean(evaluate(material.specific_heat, where)))
        dofs, self.volumes, self.heats = (
            own[self.heats > 1e-6 * self.heats.mean()] for own in (dofs, self.volumes, self.heats)
        )
        self.nodal = NodalEnthalpy(dofs, solidus - scale.reference, liquidus - solidus, kelvin)

    def molten_volume(self, u: Array) -> float:
        return float(self.volumes @ self.nodal.molten(u))

    def change(self, start: Array, u: Array) -> Vectors:
        yield self.nodal.dofs[:, None], (self.heats * (self.nodal.molten(u) - self.nodal.molten(start)))[:, None]

    def jacobian(self, u: Array, t: float) -> Matrices:
        dofs = self.nodal.dofs[:, None]
        yield dofs, dofs, (self.heats / self.nodal.width * self.nodal.is_melting(u))[:, None, None]

    def gained(self, start: Array, u: Array) -> Array:
        """Return the J/m³ at the quadrature points, less those at the `start`."""
        molten = np.bincount(self.nodal.dofs, self.nodal.molten(u) - self.nodal.molten(start), len(u))
        return np.asarray(self.per_volume * self.patch.value(molten))
