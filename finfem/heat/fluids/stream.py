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
from typing import Self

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
STAGNANT = 1e-3
"""This share of the mean velocity keeps τ finite where the air neither moves nor takes heat."""


@BilinearForm(trial="gradient")
def transport(u: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array:
    upwinded_test = v + w.tau * dot(w.velocity, grad(v))
    return dot(w.velocity, grad(u)) * upwinded_test


class Stream(FluidSide[Convection]):
    """The air along a plate, whose `law` gives its capacity rate per width.

    Attributes:
        space: The finite elements on the plate's plan.
        fields: The air's temperature, and its humidity if water may condense.
        inlet: The nodes at which the air enters.
        outlet: The nodes at which it leaves.
        inflow: The width of the entering stream, in m, that passes each node of the inlet.
        outflows: The width of the entering stream that passes each node of the outlet.
        transport: Each cell's matrix of the form `transport`.
    """

    is_on_a_mesh = True
    nonlinear = False

    def __init__(self, site: Site, law: Convection) -> None:
        law = as_stream(law, site.problem.fin)
        self.unknowns = ("air", "humidity") if law.is_moist else ("air",)
        super().__init__(site, law)
        self.in_time = InTime.of(load="t" in law.depends_on, jacobian="t" in variables(law.capacity_rate))

        # `_cell_at` is the air's cell under each cell of a thin fin, or over each facet of a solid one.
        whole = site.whole_mesh
        if whole.dim == 2:
            plan = whole
            self._cell_at = whole.solid_cells
        else:
            plan, self._cell_at = plan_of(whole)
        # A solid that is mirrored in z has only the air on one of its faces.
        self._share = 0.5 if 2 in whole.mirrors else 1.0
        self.space = Space(plan, site.space.order, site.start, site.space.assembly)
        self.fields = [FieldBlock(self.space, index * self.space.size) for index in range(len(self.unknowns))]
        self.span = slice(site.start, self.fields[-1].span.stop)

        air = self.space.everywhere
        velocity = self._potential_flow()
        in_reference_cell = np.einsum("areq,aeq->req", air.inverse, velocity)
        tau = self._upwinding(in_reference_cell)
        self.transport = air.matrices(transport, velocity=velocity, tau=tau)
        self._drift = tau * in_reference_cell

    def _potential_flow(self) -> Array:
        """Return the velocity, and set the share of the flow that passes each node of the inlet and the outlet."""
        space = self.space
        air = space.everywhere
        leading_edge = space.facets(*space.mesh.facets("leading", "left"))
        trailing_edge = space.facets(*space.mesh.facets("trailing", "right"))
        self.inlet = np.unique(leading_edge.dofs)
        self.outlet = np.unique(trailing_edge.dofs)
        if not (len(self.inlet) and len(self.outlet)):
            raise InputError(
                f"surface.{self.name}.capacity_rate", "the air needs the edges 'leading' and 'trailing' on this fin"
            )

        # Laplace's equation, with φ = 1 at the inlet and 0 at the outlet.
        local = air.matrices(conduction_by_gradient, section=1.0, k=1.0)
        laplace = gather_matrix([(air.dofs, air.dofs, local)], space.span.stop)
        free = np.setdiff1d(air.dofs, np.concatenate([self.inlet, self.outlet]))
        potential = np.zeros(space.span.stop)
        potential[self.inlet] = 1.0
        solve = factorise(laplace, free)
        potential[free] = -solve((laplace @ potential)[free])

        # The reactions are the flows through the nodes. Their sum is scaled to a mean velocity of 1.
        width = leading_edge.dx.sum()
        potential *= width / (laplace @ potential)[self.inlet].sum()
        reactions = laplace @ potential
        self.inflow = reactions[self.inlet]
        self.outflows = -reactions[self.outlet]
        return -air.gradient(potential)

    def _upwinding(self, in_reference_cell: Array) -> Array:
        """Return τ of the test function v + τ·u·∇v in m, from the velocity in the reference cell's coordinates.

        Its inverse is the sum of the rates, per length, at which the air passes nodes and takes the fin's temperature.
        """
        where = {**self.space.everywhere.where, "T": self.scale.reference, "t": 0.0}
        h = np.nan_to_num(evaluate(self.law.h, where))
        exchange = 2 * h / evaluate(self.law.capacity_rate, where)
        advection = 2 * self.space.order * np.linalg.norm(in_reference_cell, axis=0)
        return 1 / (advection + abs(exchange) + STAGNANT / self.space.mesh.size)

    def traces(self, patch: Patch) -> list[Trace]:
        is_on_cells = patch.local is None
        is_thin = patch.mesh.dim == 2
        if is_on_cells != is_thin:
            raise InputError(f"surface.{self.name}.on", "a stream passes the faces, and only enters or leaves at edges")
        if is_on_cells:
            cells = self._cell_at[patch.cells]
        else:
            cells = self._cell_at[patch.cells, patch.local]

        if (cells >= 0).all():
            trial, test = self._functions_in(cells)
        else:
            # A solid's other surfaces have cells of their own, so each point is found in the plan.
            points = patch.x[:2].reshape(2, -1).T
            cells, places, _ = search(self.space.mesh, points)
            trial, test = self._functions_at(cells, places)
        return [Trace(field.dofs[cells], trial, test) for field in self.fields]

    def _functions_in(self, cells: Array) -> tuple[Array, Array]:
        """Return the trial and the test functions at the quadrature points of some of the air's cells."""
        table = self.space.everywhere.table
        values = table[0]
        gradients = table[1:]
        trial = np.broadcast_to(values, (len(cells), *values.shape))
        test = trial + np.einsum("req,rqi->eqi", self._drift[:, cells], gradients)
        return trial, test

    def _functions_at(self, cells: Array, places: Array) -> tuple[Array, Array]:
        """Return the trial and the test functions at one place in each of these cells."""
        at_quadrature_points = self.space.everywhere.table[0]
        nodal_drift = self._drift @ np.linalg.pinv(at_quadrature_points).T
        basis = lagrange(2, self.space.order)
        values = basis.values(places)
        drift = np.einsum("rpi,pi->rp", nodal_drift[:, cells], values)
        test = values + np.einsum("rp,rpi->pi", drift, basis.gradients(places))
        return values[:, None], test[:, None]

    def state(self, values: Sequence[Array], t: float) -> Where:
        state = {"air": values[0] + self.scale.reference}
        if self.law.is_moist:
            state["humidity"] = values[1] / KELVIN_PER_HUMIDITY
        return state

    def gains(self, law: Convection, T: Numbers, where: Where) -> Sequence[Numbers]:
        heat = law.flux_to_the_air(T, where)
        if not law.is_moist:
            return [heat]
        specific_heat = moist_air.specific_heat(law.ambient_humidity(where))
        humidity = -KELVIN_PER_HUMIDITY * specific_heat * law.condensation(T, where)
        return [heat, humidity]

    def _inlet_values(self, t: float) -> list[Numbers]:
        """Return each field at the inlet's nodes, in the units of the unknowns."""
        where: dict[str, Numbers] = {}
        if self.law.depends_on:
            where.update(self.space.where(self.inlet))
        where["t"] = t
        values: list[Numbers] = [evaluate(self.law.ambient, where) - self.scale.reference]
        if self.law.is_moist:
            values.append(KELVIN_PER_HUMIDITY * self.law.ambient_humidity(where))
        return values

    def first_guess(self, t: float) -> Numbers:
        means = [np.mean(values) for values in self._inlet_values(t)]
        return np.repeat(means, self.space.size)

    def transfer(self, other: Self, values: Array, u: Array) -> None:
        for field, same in zip(self.fields, other.fields, strict=True):
            field.transfer(same, values, u)

    def _per_width(self, t: float) -> float:
        """Return c′ in W/(m K), for the meshed part."""
        return self._share * float(evaluate(self.law.capacity_rate, {"t": t}))

    def capacity_rate(self, t: float) -> float:
        return self._per_width(t) * float(self.inflow.sum())

    def residual(self, u: Array, t: float) -> Vectors:
        per_width = self._per_width(t)
        for field, entering in zip(self.fields, self._inlet_values(t), strict=True):
            yield field.dofs, per_width * np.einsum("eij,ej->ei", self.transport, u[field.dofs])
            # The inlet's state enters with the flow, as in an upwind scheme.
            inlet = self.inlet + field.shift
            yield inlet, per_width * self.inflow * (u[inlet] - entering)

    def jacobian(self, u: Array, t: float) -> Matrices:
        per_width = self._per_width(t)
        for field in self.fields:
            yield field.dofs, field.dofs, per_width * self.transport
            inlet = self.inlet[:, None] + field.shift
            yield inlet, inlet, per_width * self.inflow[:, None, None]

    def _mixed_outlet(self, u: Array, t: float) -> dict[str, float]:
        """Return the state of the leaving air, as a mean that is weighted by the flow."""
        flow = self.outflows.sum()
        means = [self.outflows @ u[self.outlet + field.shift] / flow for field in self.fields]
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
            u = solution.unknowns_at(at_the_outlet)
            return self._mixed_outlet(u, solution.t).get(name)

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
        entering = self._inlet_values(solution.t)[0]
        inlet = float((self.inflow * entering).sum() / self.inflow.sum()) + self.scale.reference
        if base is None or base == inlet:
            raise Undefined("base temperature")
        return (solution.read(outlet) - inlet) / (base - inlet)

    def _transfer_units(self, solution: Snapshot) -> float:
        """Return the NTU of a fin that is at its base temperature."""
        t = solution.t
        base = solution.base_temperature or 0.0
        ideal = np.full(self.span.stop, base - self.scale.reference)
        ideal[self.span] = self.first_guess(t)
        conductance = 0.0
        for term in self.exchanges:
            _, where = term.state(ideal, t)
            h = term.overall_h(evaluate(self.law.h, where), where)
            conductance += term.patch.total(term.weight * h)
        return conductance / self.capacity_rate(t)

    def _inlet_efficiency(self, outlet: Result, solution: Snapshot) -> float:
        """Return the efficiency on the inlet's temperature difference, which is warming / NTU."""
        warming = self._warming(outlet, solution)
        units = self._transfer_units(solution)
        if units > FEW_UNITS:
            return warming / units
        return solution.read(solution.results["efficiency"])

    def _log_mean_efficiency(self, outlet: Result, solution: Snapshot) -> float | None:
        """Return the efficiency on the log-mean temperature difference, which is −ln(1 − warming) / NTU."""
        warming = self._warming(outlet, solution)
        if warming >= FULLY_WARMED:
            return None
        units = self._transfer_units(solution)
        if units > FEW_UNITS:
            return -math.log1p(-warming) / units
        return solution.read(solution.results["efficiency"])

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
