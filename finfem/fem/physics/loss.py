"""Heat that leaves in proportion to an area or a volume: ∫ a·flux(T, x, t)·v.

One term serves convection, radiation, contact, sources and users' own conditions, because each only gives its flux.
"""

from typing import Any

from skfem import BilinearForm, LinearForm

from finfem.fem.physics.term import Inputs, Matrices, PatchTerm, Scale, Vectors
from finfem.fem.spaces.patch import Patch
from finfem.model.conditions import Condition, HeatFlux
from finfem.model.values import Array, variables


@LinearForm(test="value")
def loss(v: Any, w: Any) -> Any:
    """Heat that leaves per unit of weight: a flux through a surface, a negative source, or heat that is stored."""
    return w.weight * w.rate * v


@BilinearForm(trial="value", test="value")
def loss_by_temperature(u: Any, v: Any, w: Any) -> Any:
    return w.weight * w.slope * u * v


class Loss(PatchTerm):
    """A condition's flux through a surface, or a source, which is a flux into the volume."""

    def __init__(
        self, patch: Patch, weight: Any, scale: Scale, inputs: Inputs, law: Condition, name: str | None
    ) -> None:
        super().__init__(patch, weight, scale, inputs)
        self.law, self.name = law, name
        self.nonlinear |= not law.is_linear
        data = ("ambient", "temperature", "flux", "heat_source")
        in_slope = variables(*(value for key, value, _ in inputs if not key.endswith(data)))
        self.timed_jacobian = "t" in in_slope
        self.extras: dict[str, Any] = {}

    def state(self, u: Array, t: float) -> tuple[Array, dict[str, Any]]:
        T = self.temperature(u)
        return T, (self.where(T, t) if self.inputs else {"t": t}) | self.extras

    def flux(self, u: Array, t: float) -> Any:
        return self.law.outward_flux(*self.state(u, t))

    def slope(self, u: Array, t: float) -> Any:
        T, where = self.state(u, t)
        slope = self.law.outward_flux_slope(T, where)
        if "T" in self.variables:
            slope = slope + self.derivative(lambda shifted: self.law.outward_flux(T, shifted), where) * (
                where["T"] == T
            )
        return slope

    def heat(self, u: Array, t: float) -> Array:
        """W leaving through each item."""
        return self.patch.integrals(self.weight * self.flux(u, t))

    def residual(self, u: Array, t: float) -> Vectors:
        yield self.patch.dofs, self.patch.vectors(loss, weight=self.weight, rate=self.flux(u, t))

    def jacobian(self, u: Array, t: float) -> Matrices:
        local = self.patch.matrices(loss_by_temperature, weight=self.weight, slope=self.slope(u, t))
        yield self.patch.dofs, self.patch.dofs, local

    def energy(self, u: Array, t: float, error: Array) -> Array:
        return self.patch.integrals(self.weight * abs(self.slope(u, t)) * self.patch.value(error) ** 2)


class Source(HeatFlux):
    """A heat source is a flux into the volume. Its value has been checked as the material's."""

    def __post_init__(self) -> None:
        pass
