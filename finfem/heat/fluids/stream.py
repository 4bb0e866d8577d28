"""Air that warms, and dries, as it flows over a plate.

The air's temperature, and its humidity if water may condense, are fields on the plate's plan, slits included:

    c′ u·∇θ = a·h (T − θ)

The velocity u = −∇φ is a potential flow of mean 1 at the inlet. φ is solved in the same space as θ, so the discrete
flow is free of divergence against every θ, and the air gains exactly the heat that the fin loses. The test functions
are those of streamline-upwind Petrov-Galerkin.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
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
from finfem.heat.fluids.inlet import as_stream
from finfem.heat.fluids.side import FluidSide, Site, Trace
from finfem.heat.results.result import Computed, Entry, Known, Note, Record, Result, Snapshot, Undefined
from finfem.heat.terms.conduction import conduction_by_gradient
from finfem.meshing.cells.locating import search
from finfem.meshing.cells.simplex import lagrange
from finfem.meshing.shapes.solids import plan_of
from finfem.model.convection import Convection
from finfem.model.inputs.values import Where, evaluate, variables
from finfem.model.properties import moist_air
from finfem.results import Air

KELVIN_PER_HUMIDITY = 2500.0
"""This is about h_fg/c_p. It gives the humidity's unknowns the size of the temperatures'."""
FOG = 1.005
"""Above this relative humidity, air is supersaturated by more than the solver's error."""
FEW_UNITS = 1e-7
"""With a smaller NTU the air's rise is rounding, and both of Szücs's efficiencies are the fin's own."""
FULLY_WARMED = 0.999
"""Air that leaves at the base temperature, to within the error, says nothing of the log-mean difference."""


@BilinearForm(trial="gradient")
def transport(u: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array:
    return dot(w.velocity, grad(u)) * (v + w.tau * dot(w.velocity, grad(v)))


class Stream(FluidSide):
    is_on_a_mesh = True
    nonlinear = False

    def __init__(self, site: Site, law: Convection) -> None:
        law = as_stream(law, site.problem.fin)
        fin = site.space
        whole = site.whole_mesh
        self.unknowns = ("air", "humidity") if law.is_moist else ("air",)
        super().__init__(site, law)
        self.in_time = InTime.of(load="t" in law.depends_on, jacobian="t" in variables(law.capacity_rate))
        # The air's cell under each cell of a thin fin, or over each facet of a solid one.
        plan, self._cell_at = (whole, whole.solid_cells) if whole.dim == 2 else plan_of(whole)
        self._share = 0.5 if 2 in whole.mirrors else 1.0
        self.space = Space(plan, fin.order, site.start, fin.assembly)
        self.fields = [FieldBlock(self.space, i * self.space.size) for i in range(len(self.unknowns))]
        self.span = slice(site.start, self.fields[-1].span.stop)

        air = self.space.everywhere
        velocity = self._flow()
        in_cell = np.einsum("areq,aeq->req", air.inverse, velocity)
        where = {**air.where, "T": site.scale.reference, "t": 0.0}
        exchange = 2 * np.nan_to_num(evaluate(law.h, where)) / evaluate(law.capacity_rate, where)
        tau = 1 / (2 * fin.order * np.linalg.norm(in_cell, axis=0) + abs(exchange) + 1e-3 / plan.size)
        self.transport = air.matrices(transport, velocity=velocity, tau=tau)
        self._drift = tau * in_cell

    def _flow(self) -> Array:
        """Return the velocity, and set the share of the flow that passes each node of the inlet and the outlet."""
        space = self.space
        air = self.space.everywhere
        inlet, outlet = (
            space.facets(*space.mesh.facets(*names)) for names in [("leading", "left"), ("trailing", "right")]
        )
        self.inlet = np.unique(inlet.dofs)
        self.outlet = np.unique(outlet.dofs)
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
        self.inflow = (laplace @ potential)[self.inlet]
        self.outflows = -(laplace @ potential)[self.outlet]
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

    def _mixed_outlet(self, u: Array, t: float) -> dict[str, float]:
        means = [self.outflows @ u[self.outlet + field.shift] / self.outflows.sum() for field in self.fields]
        return {name: float(value) for name, value in self.state(means, t).items()}

    def _key_among(self, known: Known) -> tuple[str, ...]:
        """Return where its results go. One of several streams has its table's name, with a number if that has two."""
        if len(self.site.problem.streams) == 1:
            return ("air",)
        earlier = {result.path[1] for result in known.values() if result.path[0] == "streams"}
        if self.name in earlier:
            return "streams", f"{self.name}_{len(earlier) + 1}"
        return "streams", self.name

    def entries(self, known: Known) -> Iterator[Entry]:
        """Yield the mixed outlet and Szücs's efficiencies, as a test rig would measure them."""
        air = self._key_among(known)
        at_the_outlet = np.array([self.outlet + field.shift for field in self.fields])

        def leaving(name: str, solution: Snapshot) -> float | None:
            return self._mixed_outlet(solution.unknowns_at(at_the_outlet), solution.t).get(name)

        outlet = Computed((*air, "outlet_temperature"), "θ", "K", partial(leaving, "air"))
        yield Record(air, Air)
        yield outlet
        yield Computed((*air, "outlet_humidity_ratio"), "W", "", partial(leaving, "humidity"))
        yield Computed((*air, "inlet_efficiency"), "ε_L", "", partial(self._inlet_efficiency, outlet))
        yield Computed((*air, "log_mean_efficiency"), "ε", "", partial(self._log_mean_efficiency, outlet))
        if air == ("air",) and self.space.mesh is self.site.whole_mesh:
            yield Note("air_field", lambda solution: self.fields[0].field(solution.state.u, self.scale.reference))

    def _warming(self, outlet: Result, solution: Snapshot) -> float:
        """Return the air's rise over the base's excess at the inlet. A fin with no efficiency has none."""
        solution.read(solution.results["efficiency"])
        base = solution.base_temperature
        inlet = float((self.inflow * self._inlet_values(solution.t)[0]).sum() / self.inflow.sum())
        inlet += self.scale.reference
        if base is None or base == inlet:
            raise Undefined("base temperature")
        return (solution.read(outlet) - inlet) / (base - inlet)

    def _transfer_units(self, solution: Snapshot) -> float:
        """Return the NTU of a fin that is at its base temperature."""
        t = solution.t
        ideal = np.full(self.span.stop, (solution.base_temperature or 0.0) - self.scale.reference)
        ideal[self.span] = self.first_guess(t)
        conductance = 0.0
        for term in self.exchanges:
            _, where = term.state(ideal, t)
            conductance += term.patch.total(term.weight * term.overall_h(evaluate(self.law.h, where), where))
        return conductance / self.capacity_rate(t)

    def _inlet_efficiency(self, outlet: Result, solution: Snapshot) -> float:
        warming = self._warming(outlet, solution)
        units = self._transfer_units(solution)
        return warming / units if units > FEW_UNITS else solution.read(solution.results["efficiency"])

    def _log_mean_efficiency(self, outlet: Result, solution: Snapshot) -> float | None:
        warming = self._warming(outlet, solution)
        if warming >= FULLY_WARMED:
            return None
        units = self._transfer_units(solution)
        return -math.log1p(-warming) / units if units > FEW_UNITS else solution.read(solution.results["efficiency"])

    def warnings(self, state: State) -> Iterator[tuple[str, str]]:
        outlet = self._mixed_outlet(state.u, state.t)
        pressure = float(evaluate(self.law.pressure, {"t": state.t}))
        saturation = moist_air.relative_humidity(outlet["air"], pressure, outlet.get("humidity", 0.0))
        if saturation > FOG:
            yield (
                f"fog {self.name}",
                f"surface.{self.name}: the air leaves at {saturation:.0%} relative humidity. Fog is not modelled; "
                "it would leave the air's enthalpy as it is, but make it a little warmer and drier",
            )
