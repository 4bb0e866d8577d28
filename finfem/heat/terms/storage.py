"""Stored heat: ∫ s·ρc ∂T/∂t·v.

It enters as a change of enthalpy, so that a time step conserves energy whatever ρc(T) is.
"""

from finfem.arrays import Array, Numbers
from finfem.fem.scale import Scale
from finfem.fem.spaces.patch import Patch
from finfem.fem.terms import Matrices, SharpTerm, StoredTerm, Structure, Vectors
from finfem.heat.terms.antiderivative import Antiderivative, Features, NodalIntegral
from finfem.heat.terms.flux import loss, loss_by_temperature
from finfem.heat.terms.patch_term import PatchTerm
from finfem.model.inputs.values import evaluate
from finfem.model.properties.materials import Material
from finfem.model.quantities import DENSITY, SPECIFIC_HEAT


class Storage(PatchTerm, StoredTerm, SharpTerm):
    """The heat that one material stores."""

    def __init__(self, patch: Patch, section: Numbers, scale: Scale, material: Material, keys: dict[str, str]) -> None:
        self.material = material
        assert material.density is not None and material.specific_heat is not None
        inputs = [
            (keys["density"], material.density, DENSITY),
            (keys["specific_heat"], material.specific_heat, SPECIFIC_HEAT),
        ]
        super().__init__(patch, section, scale, inputs)
        self.features = Features([material.density, material.specific_heat], patch, scale)
        self._enthalpy: Antiderivative | None = None
        if self.variables == {"T"}:
            self._enthalpy = Antiderivative(self.capacity, self.features, scale.reference)
        if self._enthalpy and self.features.is_sharp:
            self.nodal = NodalIntegral(self._enthalpy, patch, scale.reference)
            self.structure = Structure.UNSYMMETRIC

    @property
    def is_sharp(self) -> bool:
        return self.nodal is not None

    def capacity(self, T: Numbers) -> Numbers:
        """Return ρc in J/(m³ K)."""
        where = self.where(T, 0.0)
        return evaluate(self.material.density, where) * evaluate(self.material.specific_heat, where)

    def gained(self, start: Array, u: Array) -> Array:
        """Return the enthalpy in J/m³ at the quadrature points, less that at the `start`."""
        if self.nodal:
            return self.patch.value(self.nodal.values(u) - self.nodal.values(start))
        before = self.temperature(start)
        after = self.temperature(u)
        if self._enthalpy:
            return self._enthalpy(after) - self._enthalpy(before)
        if self.nonlinear:
            return self.features.integral(self.capacity, before, after)
        return self.capacity(before) * (after - before)

    def change(self, start: Array, u: Array) -> Vectors:
        yield self.patch.dofs, self.patch.vectors(loss, weight=self.weight, rate=self.gained(start, u))

    def jacobian(self, u: Array, t: float) -> Matrices:
        if self.nodal:
            local = self.patch.matrices(loss_by_temperature, weight=self.weight, slope=1.0)
            local *= self.nodal.slopes(u)[self.patch.dofs][:, None]
        else:
            capacity = self.capacity(self.temperature(u))
            local = self.patch.matrices(loss_by_temperature, weight=self.weight, slope=capacity)
        yield self.patch.dofs, self.patch.dofs, local
