"""Stored heat: ∫ s·ρc ∂T/∂t·v.

It enters as a change of enthalpy, so that a time step conserves energy whatever ρc(T) is.
"""

from finfem.fem.physics.loss import loss, loss_by_temperature
from finfem.fem.physics.term import Matrices, PatchTerm, Scale, Vectors
from finfem.fem.spaces.patch import Patch
from finfem.model.materials import Material
from finfem.model.quantities import DENSITY, SPECIFIC_HEAT
from finfem.model.values import Array, Numbers, evaluate


class Storage(PatchTerm):
    """Heat that is stored. It enters as a change of enthalpy, so that a step conserves energy whatever ρc(T) is."""

    def __init__(self, patch: Patch, section: Numbers, scale: Scale, material: Material, keys: dict[str, str]) -> None:
        self.material = material
        assert material.density is not None and material.specific_heat is not None
        inputs = [
            (keys["density"], material.density, DENSITY),
            (keys["specific_heat"], material.specific_heat, SPECIFIC_HEAT),
        ]
        super().__init__(patch, section, scale, inputs)

    def capacity(self, T: Numbers) -> Numbers:
        where = self.where(T, 0.0)
        return evaluate(self.material.density, where) * evaluate(self.material.specific_heat, where)

    def enthalpy(self, start: Array, end: Array, panels: int = 1) -> Array:
        """J/m³ between two temperatures, by the three-point Gauss rule on each panel."""
        if not self.nonlinear:
            return self.capacity(start) * (end - start)
        rule = [(0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18)]
        step = (end - start) / panels
        return step * sum(weight * self.capacity(start + (i + at) * step) for i in range(panels) for at, weight in rule)

    def change(self, start: Array, u: Array, panels: int = 1) -> Vectors:
        gained = self.enthalpy(self.temperature(start), self.temperature(u), panels)
        yield self.patch.dofs, self.patch.vectors(loss, weight=self.weight, rate=gained)

    def jacobian(self, u: Array, t: float) -> Matrices:
        local = self.patch.matrices(loss_by_temperature, weight=self.weight, slope=self.capacity(self.temperature(u)))
        yield self.patch.dofs, self.patch.dofs, local
