"""Air that warms, and dries, as it flows over a plate.

The air's temperature, and its humidity if water may condense, are fields on the plate's mesh, slits included:

    c′ u·∇θ = a·h (T − θ)

The velocity u = −∇φ is a potential flow of mean 1 at the inlet. φ is solved in the same space as θ, so the discrete
flow is free of divergence against every θ, and the air gains exactly the heat that the fin loses.
"""

from collections.abc import Sequence

import numpy as np
from skfem import BilinearForm, DiscreteField, LinearForm
from skfem.assembly.form.form import FormExtraParams
from skfem.helpers import dot, grad

from finfem.errors import InputError
from finfem.fem.physics.conduction import conduction_by_gradient
from finfem.fem.physics.loss import Loss, loss_by_temperature
from finfem.fem.physics.term import STEP, Matrices, Scale, Vectors
from finfem.fem.solvers.linear import factorise
from finfem.fem.spaces.assembly import gather_matrix
from finfem.fem.spaces.space import Space
from finfem.meshing.cells.field import Field
from finfem.meshing.cells.mesh import Mesh
from finfem.model.convection import Convection
from finfem.model.inputs.checked import Input
from finfem.model.inputs.values import Array, Numbers, evaluate
from finfem.model.properties import moist_air

KELVIN_PER_HUMIDITY = 2500.0
"""About h_fg/c_p. It gives the humidity's unknowns the size of the temperatures'."""


def upwind(v: DiscreteField, w: FormExtraParams) -> Array:
    """The test function of streamline-upwind Petrov-Galerkin."""
    return v + w.tau * dot(w.velocity, grad(v))


@BilinearForm(trial="gradient")
def transport(u: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array:
    return dot(w.velocity, grad(u)) * upwind(v, w)


@LinearForm
def uptake(v: DiscreteField, w: FormExtraParams) -> Array:
    """What the air takes from the fin."""
    return -w.weight * w.rate * upwind(v, w)


@BilinearForm(trial="value")
def uptake_by_unknown(u: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array:
    return -w.weight * w.slope * u * upwind(v, w)


class Stream(Loss):
    """Convection to a stream, together with the stream's own equations."""

    law: Convection
    symmetric = False

    def __init__(
        self,
        fin: Space,
        weight: Numbers,
        scale: Scale,
        inputs: Sequence[Input],
        law: Convection,
        name: str,
        mesh: Mesh,
        start: int,
    ) -> None:
        super().__init__(fin.everywhere, weight, scale, inputs, law, name)
        self.space = Space(mesh, fin.order, start, fin.assembly)
        self.size = self.space.span.stop - start
        self.shifts = {"air": 0, **({} if law.is_linear else {"humidity": self.size})}
        self.span = slice(start, start + self.size * len(self.shifts))
        self.on_fin = self.space.dofs[mesh.solid_cells]
        velocity = self._flow()

        air = self.space.everywhere
        speed = np.linalg.norm(np.einsum("areq,aeq->req", air.inverse, velocity), axis=0)
        where = {**air.where, "T": scale.reference, "t": 0.0}
        exchange = 2 * np.nan_to_num(evaluate(law.h, where)) / evaluate(law.capacity_rate, where)
        tau = 1 / (2 * fin.order * speed + abs(exchange) + 1e-3 / mesh.size)
        self.transport = air.matrices(transport, velocity=velocity, tau=tau)
        self.upwind = {"velocity": velocity[:, mesh.solid_cells], "tau": tau[mesh.solid_cells], "weight": weight}

    def _flow(self) -> Array:
        """The velocity. Sets the share of the flow that passes each unknown of the inlet and of the outlet."""
        space, air = self.space, self.space.everywhere
        inlet, outlet = (
            space.facets(*space.mesh.facets(*names)) for names in [("leading", "left"), ("trailing", "right")]
        )
        self.inlet, self.outlet = np.unique(inlet.dofs), np.unique(outlet.dofs)
        if not (len(self.inlet) and len(self.outlet)):
            raise InputError(f"surface.{self.name}.capacity_rate", "the air finds no inlet or no outlet on this fin")
        local = air.matrices(conduction_by_gradient, section=1.0, k=1.0)
        laplace = gather_matrix([(air.dofs, air.dofs, local)], space.span.stop)
        free = np.setdiff1d(air.dofs, np.concatenate([self.inlet, self.outlet]))
        potential = np.zeros(space.span.stop)
        potential[self.inlet] = 1.0
        potential[free] = -factorise(laplace, free)((laplace @ potential)[free])
        potential *= inlet.dx.sum() / (laplace @ potential)[self.inlet].sum()
        self.inflow, self.outflow = (laplace @ potential)[self.inlet], -(laplace @ potential)[self.outlet]
        return -air.gradient(potential)

    def inlet_values(self, t: float) -> dict[str, Numbers]:
        """In the units of the unknowns."""
        where = {**(self.space.where(self.inlet) if self.variables else {}), "t": t}
        values = {"air": evaluate(self.law.ambient, where) - self.scale.reference}
        return (
            values
            if self.law.is_linear
            else values | {"humidity": KELVIN_PER_HUMIDITY * self.law.ambient_humidity(where)}
        )

    def means(self, u: Array, t: float) -> tuple[float, float, float | None]:
        """The mixed temperature at the inlet and at the outlet, and the outlet's humidity ratio."""
        inlet = (self.inflow * self.inlet_values(t)["air"]).sum() / self.inflow.sum()
        air, *humidity = (self.outflow @ u[self.outlet + shift] / self.outflow.sum() for shift in self.shifts.values())
        ratio = float(humidity[0]) / KELVIN_PER_HUMIDITY if humidity else None
        return float(inlet) + self.scale.reference, float(air) + self.scale.reference, ratio

    def capacity(self, t: float) -> float:
        """W/K of the air that crosses this mesh."""
        return float(evaluate(self.law.capacity_rate, {"t": t}) * self.inflow.sum())

    def field(self, u: Array) -> Field:
        return Field(
            self.space.mesh, self.space.order, self.space.local_dofs, u[self.space.span] + self.scale.reference
        )

    def state_of_metal(self, u: Array, t: float) -> tuple[Array, dict[str, Numbers]]:
        T, where = super().state_of_metal(u, t)
        where["air"] = u[self.on_fin] @ self.patch.table[0].T + self.scale.reference
        if "humidity" in self.shifts:
            where["humidity"] = u[self.on_fin + self.size] @ self.patch.table[0].T / KELVIN_PER_HUMIDITY
        return T, where

    def _rates(self, metal: Array, where: dict[str, Numbers]) -> dict[str, Numbers]:
        """What the fin loses, and what each of the air's fields gains, per area."""
        T, where = self.outside(metal, where)
        rates = {"T": self.law.outward_flux(T, where), "air": self.law.sensible_flux(T, where)}
        if "humidity" in self.shifts:
            specific_heat = moist_air.specific_heat(self.law.ambient_humidity(where))
            rates["humidity"] = -KELVIN_PER_HUMIDITY * specific_heat * self.law.condensation(T, where)
        return rates

    def residual(self, u: Array, t: float) -> Vectors:
        yield from super().residual(u, t)
        rates, inlet = self._rates(*self.state_of_metal(u, t)), self.inlet_values(t)
        capacity_rate = evaluate(self.law.capacity_rate, {"t": t})
        for name, shift in self.shifts.items():
            dofs = self.space.dofs + shift
            yield dofs, capacity_rate * np.einsum("eij,ej->ei", self.transport, u[dofs])
            yield self.on_fin + shift, self.patch.vectors(uptake, rate=rates[name], **self.upwind)
            # The inlet's state enters with the flow, as in an upwind scheme.
            yield self.inlet + shift, capacity_rate * self.inflow * (u[self.inlet + shift] - inlet[name])

    def jacobian(self, u: Array, t: float) -> Matrices:
        yield from super().jacobian(u, t)
        T, where = self.state_of_metal(u, t)
        capacity_rate = evaluate(self.law.capacity_rate, {"t": t})
        for shift in self.shifts.values():
            dofs, inlet = self.space.dofs + shift, self.inlet[:, None] + shift
            yield dofs, dofs, capacity_rate * self.transport
            yield inlet, inlet, capacity_rate * self.inflow[:, None, None]

        def rates(unknown: str, step: float) -> dict[str, Numbers]:
            if unknown == "T":
                return self._rates(T + step, where | {"T": self.scale.clip(T + step)})
            return self._rates(
                T, where | {unknown: where[unknown] + step / (1 if unknown == "air" else KELVIN_PER_HUMIDITY)}
            )

        step = STEP if self.nonlinear else 1.0
        dofs_of = {"T": self.patch.dofs, **{name: self.on_fin + shift for name, shift in self.shifts.items()}}
        for unknown, columns in dofs_of.items():
            above, below = rates(unknown, step), rates(unknown, -step)
            for name, rows in dofs_of.items():
                slope = (above[name] - below[name]) / (2 * step)
                if name != "T":
                    yield rows, columns, self.patch.matrices(uptake_by_unknown, slope=slope, **self.upwind)
                elif unknown != "T":
                    yield rows, columns, self.patch.matrices(loss_by_temperature, weight=self.weight, slope=slope)

    def energy(self, u: Array, t: float, error: Array) -> Array:
        squares = sum((error[self.on_fin + shift] @ self.patch.table[0].T) ** 2 for shift in self.shifts.values())
        return self.patch.integrals(self.weight * np.abs(self.slope(u, t)) * (self.patch.value(error) ** 2 + squares))
