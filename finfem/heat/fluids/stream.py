"""Air that warms, and dries, as it flows over a plate.

The air's temperature, and its humidity if water may condense, are fields on the plate's plan, slits included:

    c′ u·∇θ = a·h (T − θ)

The velocity u = −∇φ is a potential flow of mean 1 at the inlet. φ is solved in the same space as θ, so the discrete
flow is free of divergence against every θ, and the air gains exactly the heat that the fin loses. The test functions
are those of streamline-upwind Petrov-Galerkin.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from skfem import BilinearForm, DiscreteField
from skfem.assembly.form.form import FormExtraParams
from skfem.helpers import dot, grad

from finfem.arrays import Array, Numbers
from finfem.errors import InputError
from finfem.fem.blocks import FieldBlock
from finfem.fem.solvers.linear import factorise
from finfem.fem.spaces.assembly import gather_matrix
from finfem.fem.spaces.patch import Patch
from finfem.fem.spaces.space import Space
from finfem.fem.system import State
from finfem.fem.terms import InTime, Matrices, Vectors
from finfem.heat.balance import HeatBalance
from finfem.heat.fluids.inlet import as_stream
from finfem.heat.fluids.side import FluidSide, Site, Trace
from finfem.heat.terms.conduction import conduction_by_gradient
from finfem.meshing.cells.field import search
from finfem.meshing.cells.simplex import lagrange
from finfem.meshing.shapes.solids import plan_of
from finfem.model.convection import Convection
from finfem.model.inputs.values import Where, evaluate, variables
from finfem.model.properties import moist_air
from finfem.results import Air, Results

KELVIN_PER_HUMIDITY = 2500.0
"""This is about h_fg/c_p. It gives the humidity's unknowns the size of the temperatures'."""
FOG = 1.005
"""Above this relative humidity, air is supersaturated by more than the solver's error."""


@BilinearForm(trial="gradient")
def transport(u: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array:
    return dot(w.velocity, grad(u)) * (v + w.tau * dot(w.velocity, grad(v)))


class Stream(FluidSide):
    is_on_a_mesh, nonlinear = True, False

    def __init__(self, site: Site, law: Convection) -> None:
        law, fin, whole = as_stream(law, site.problem.fin), site.space, site.whole_mesh
        self.unknowns = ("air", "humidity") if law.is_moist else ("air",)
        super().__init__(site, law)
        self.in_time = InTime.of(load="t" in law.depends_on, jacobian="t" in variables(law.capacity_rate))
        # The air's cell under each cell of a thin fin, or over each facet of a solid one.
        plan, self._cell_at = (whole, whole.solid_cells) if whole.dim == 2 else plan_of(whole)
        self._share = 0.5 if 2 in whole.mirrors else 1.0
        self.space = Space(plan, fin.order, site.start, fin.assembly)
        self.fields = [FieldBlock(self.space, i * self.space.size) for i in range(len(self.unknowns))]
        self.span = slice(site.start, self.fields[-1].span.stop)

        air, velocity = self.space.everywhere, self._flow()
        in_cell = np.einsum("areq,aeq->req", air.inverse, velocity)
        where = {**air.where, "T": site.scale.reference, "t": 0.0}
        exchange = 2 * np.nan_to_num(evaluate(law.h, where)) / evaluate(law.capacity_rate, where)
        tau = 1 / (2 * fin.order * np.linalg.norm(in_cell, axis=0) + abs(exchange) + 1e-3 / plan.size)
        self.transport, self._drift = air.matrices(transport, velocity=velocity, tau=tau), tau * in_cell

    def _flow(self) -> Array:
        """Return the velocity, and set the share of the flow that passes each node of the inlet and the outlet."""
        space, air = self.space, self.space.everywhere
        inlet, outlet = (
            space.facets(*space.mesh.facets(*names)) for names in [("leading", "left"), ("trailing", "right")]
        )
        self.inlet, self.outlet = np.unique(inlet.dofs), np.unique(outlet.dofs)
        if not (len(self.inlet) and len(self.outlet)):
            raise InputError(
                f"surface.{self.name}.capacity_rate", "the air needs the edges 'leading' and 'trailing' on this fin"
            )
        local = air.matrices(conduction_by_gradient, section=1.0, k=1.0)
        laplace = gather_matrix([(air.dofs, air.dofs, local)], space.span.stop)
        free = np.setdiff1d(air.dofs, np.concatenate([self.inlet, self.outlet]))
        potential = np.zeros(space.span.stop)
        potential[self.inlet] = 1.0
        potential[free] = -factorise(laplace, free)((laplace @ potential)[free])
        potential *= inlet.dx.sum() / (laplace @ potential)[self.inlet].sum()
        self.inflow, self.outflows = (laplace @ potential)[self.inlet], -(laplace @ potential)[self.outlet]
        return -air.gradient(potential)

    def traces(self, patch: Patch) -> list[Trace]:
        table = self.space.everywhere.table
        if (patch.local is None) != (patch.mesh.dim == 2):
            raise InputError(f"surface.{self.name}.on", "a stream passes the faces, and only enters or leaves at edges")
        cells = self._cell_at[patch.cells] if patch.local is None else self._cell_at[patch.cells, patch.local]
        if (cells >= 0).all():
            trial = np.broadcast_to(table[0], (len(cells), *table[0].shape))
            test = trial + np.einsum("req,rqi->eqi", self._drift[:, cells], table[1:])
        else:
            # A solid's other surfaces have cells of their own, so each point is found in the plan.
            cells, places, _ = search(self.space.mesh, patch.x[:2].reshape(2, -1).T)
            basis = lagrange(2, self.space.order)
            drift = np.einsum("rpi,pi->rp", (self._drift @ np.linalg.pinv(table[0]).T)[:, cells], basis.values(places))
            trial = basis.values(places)[:, None]
            test = trial + np.einsum("rp,rpi->pi", drift, basis.gradients(places))[:, None]
        return [Trace(field.dofs[cells], trial, test) for field in self.fields]

    def state(self, values: Sequence[Array], t: float) -> dict[str, Any]:
        air = {"air": values[0] + self.scale.reference}
        return air | {"humidity": values[1] / KELVIN_PER_HUMIDITY} if self.law.is_moist else air

    def gains(self, law: Any, T: Numbers, where: Where) -> Sequence[Numbers]:
        if not law.is_moist:
            return [law.flux_to_the_air(T, where)]
        specific_heat = moist_air.specific_heat(law.ambient_humidity(where))
        return [law.flux_to_the_air(T, where), -KELVIN_PER_HUMIDITY * specific_heat * law.condensation(T, where)]

    def _inlet_values(self, t: float) -> list[Numbers]:
        """Return each field at the inlet's nodes, in the units of the unknowns."""
        where = {**(self.space.where(self.inlet) if self.law.depends_on else {}), "t": t}
        humidities = (KELVIN_PER_HUMIDITY * self.law.ambient_humidity(where) for _ in self.fields[1:])
        return [evaluate(self.law.ambient, where) - self.scale.reference, *humidities]

    def first_guess(self, t: float) -> Numbers:
        return np.repeat([np.mean(values) for values in self._inlet_values(t)], self.space.size)

    def transfer(self, other: Self, values: Array, u: Array) -> None:
        for field, same in zip(self.fields, other.fields, strict=True):
            field.transfer(same, values, u)

    def _per_width(self, t: float) -> float:
        return self._share * float(evaluate(self.law.capacity_rate, {"t": t}))

    def capacity_rate(self, t: float) -> float:
        return self._per_width(t) * float(self.inflow.sum())

    def residual(self, u: Array, t: float) -> Vectors:
        for field, entering in zip(self.fields, self._inlet_values(t), strict=True):
            yield field.dofs, self._per_width(t) * np.einsum("eij,ej->ei", self.transport, u[field.dofs])
            # The inlet's state enters with the flow, as in an upwind scheme.
            inlet = self.inlet + field.shift
            yield inlet, self._per_width(t) * self.inflow * (u[inlet] - entering)

    def jacobian(self, u: Array, t: float) -> Matrices:
        for field in self.fields:
            inlet = self.inlet[:, None] + field.shift
            yield field.dofs, field.dofs, self._per_width(t) * self.transport
            yield inlet, inlet, self._per_width(t) * self.inflow[:, None, None]

    def _mixed_outlet(self, state: State) -> dict[str, Any]:
        means = [self.outflows @ state.u[self.outlet + field.shift] / self.outflows.sum() for field in self.fields]
        return {name: float(value) for name, value in self.state(means, state.t).items()}

    def with_results(self, results: Results, balance: HeatBalance) -> Results:
        """Add the mixed outlet and Szücs's efficiencies, as a test rig would measure them."""
        t, base, outlet = balance.state.t, balance.base_temperature, self._mixed_outlet(balance.state)
        inlet = float((self.inflow * self._inlet_values(t)[0]).sum() / self.inflow.sum()) + self.scale.reference
        on_inlet = on_log_mean = None
        if base is not None and balance.efficiency is not None and abs(base - inlet) > 0:
            ideal = np.full(len(balance.state.u), base - self.scale.reference)
            ideal[self.span], conductance = self.first_guess(t), 0.0
            for term in self.exchanges:
                _, where = term.state(ideal, t)
                conductance += term.patch.total(term.weight * term.overall_h(evaluate(self.law.h, where), where))
            units, warming = conductance / self.capacity_rate(t), (outlet["air"] - inlet) / (base - inlet)
            on_inlet = warming / units if units > 1e-7 else balance.efficiency
            # Air that leaves at the base temperature, to within the error, says nothing of the log-mean difference.
            if warming < 0.999:
                on_log_mean = -math.log1p(-warming) / units if units > 1e-7 else balance.efficiency
        air = Air(outlet["air"], on_inlet, on_log_mean, outlet.get("humidity"))
        if len(self.site.problem.streams) == 1:
            field = self.fields[0].field(balance.state.u, self.scale.reference)
            return replace(results, air=air, air_field=field if field.mesh is self.site.whole_mesh else None)
        earlier = results.streams or {}
        name = f"{self.name}_{len(earlier) + 1}" if self.name in earlier else self.name
        return replace(results, streams={**earlier, name: air})

    def warnings(self, state: State) -> Iterator[tuple[str, str]]:
        outlet, pressure = self._mixed_outlet(state), float(evaluate(self.law.pressure, {"t": state.t}))
        if (saturation := moist_air.relative_humidity(outlet["air"], pressure, outlet.get("humidity", 0.0))) > FOG:
            yield (
                f"fog {self.name}",
                f"surface.{self.name}: the air leaves at {saturation:.0%} relative humidity. Fog is not modelled; "
                "it would leave the air's enthalpy as it is, but make it a little warmer and drier",
            )
