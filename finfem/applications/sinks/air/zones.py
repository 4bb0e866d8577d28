"""The equations of a heat sink's air. In each zone, with its capacity rate C, the air's temperature θ obeys

    C dθ/dx = ∮ h·(T − θ) ds.

θ is one upwinded polynomial along the sink, so the air gains exactly what the metal loses, however slowly it flows.
Buoyancy depends on the mean temperature of the wetted metal, which is then one more unknown.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from finfem.applications.sinks.air.draught import Draught, Factors
from finfem.applications.sinks.air.duct_flow import DuctFlow
from finfem.applications.sinks.flow.duct import StillAir, lone_body_h
from finfem.applications.sinks.flow.passages import DECAYS, Flow, Passages, monomials
from finfem.applications.sinks.flow.plate_fins import BetweenFins
from finfem.arrays import Array, Numbers
from finfem.fem.spaces.line import upwinded
from finfem.fem.spaces.patch import Patch
from finfem.fem.system import State
from finfem.fem.terms import InTime, Matrices, Vectors
from finfem.heat.fluids.inlet import Inlet
from finfem.heat.fluids.side import FluidSide, Patches, Site, Surface, Trace
from finfem.meshing.cover import Cover
from finfem.model.convection import Convection
from finfem.model.inputs.values import Derived, Value, Where, constant, evaluate, variables

EXTRA_DEGREE = 2
"""The degree of the air's polynomial is at least so much above the metal's."""
EASY_UNITS = 4.0
"""The degree grows with the root of the NTU beyond this."""
MOST_UNITS = 30.0
"""Air with a greater NTU has the metal's temperature almost from the inlet on, and is given this one."""
MOMENTS = 9
"""The greatest NTU of a run is sought at so many times."""
HOT = 100.0
"""Whether buoyancy counts is judged at this rise in K."""
FAINT = 1.005
"""Buoyancy is left out where it would multiply the heat by less than this."""
USUAL_H = 10.0
"""This many W/(m² K) scale the equation of the metal's mean temperature."""
USUAL_RISE = 30.0
"""This many K stand in for the metal's mean rise where only the inputs are checked."""
FIRST_RISE = 10.0
"""The first guess of the metal's mean is so many K above the air."""


class ZonedAir(FluidSide[Convection]):
    """Air that is driven through the zones of a duct: the channels between the fins, and any bypass.

    Attributes:
        passages: The zones' geometry, and their correlations.
        duct_flow: What the given velocity or the fan sends through them.
        flow_key: The key by which the user gave the flow.
        flow_varies: Whether the flow, or the air's properties, change in time.
        is_buoyant: Whether buoyancy is counted. The last unknown is then the wetted metal's mean temperature.
        dofs: The air's unknowns, by zone and by Legendre polynomial.
    """

    nonlinear = False
    unknowns = ("air",)
    flow_is_forced = True

    def __init__(self, site: Site, law: Convection, passages: Passages) -> None:
        super().__init__(site, law)
        flow_inputs = [law.value_of(key) for key in self._sets_the_flow]
        self.flow_varies = bool(site.problem.time) and "t" in variables(*flow_inputs)
        self.in_time = InTime.of(load="t" in law.depends_on, jacobian=self.flow_varies)
        self.flow_key = law.flow_key
        self.passages = passages
        self.law = law.in_basic_terms(passages.area)
        self.duct_flow = DuctFlow(self.law, passages, self.flow_varies)
        self._flows = lru_cache(maxsize=8)(self._find_flow)
        self._factors = lru_cache(maxsize=8)(self._find_factors)

        polynomials = self._degree() + 1
        zones = len(self.flow_at(0.0).mass_flow)
        self.is_buoyant = self._is_buoyant()
        self.dofs = site.start + np.arange(zones * polynomials).reshape(zones, polynomials)
        size = self.dofs.size + 1 if self.is_buoyant else self.dofs.size
        self.span = slice(site.start, site.start + size)
        self._within, self._upstream = upwinded(polynomials)
        self._zones: dict[int, Array] = {}

    def _degree(self) -> int:
        """Return a degree of the air's polynomial that follows its steepest rise."""
        time = self.site.problem.time
        times = np.linspace(0, time.output_times[-1], MOMENTS) if time else [0.0]
        units = np.clip([self._units(t) for t in times], EASY_UNITS, MOST_UNITS)
        steepness = units.max() - EASY_UNITS
        return self.site.space.order + EXTRA_DEGREE + int(1.5 * steepness**0.5)

    # The forced flow.

    @property
    def _sets_the_flow(self) -> list[str]:
        """The keys on which the flow depends."""
        keys = [str(self.law.flow_key)]
        if not self.law.fluid:
            keys += ["ambient", "pressure"]
        return keys

    def inlet_at(self, t: float) -> Inlet:
        return self.duct_flow.inlet_at(t)

    def ambient_at(self, t: float) -> float:
        return float(evaluate(self.law.ambient, {"t": t}))

    def _find_flow(self, t: float) -> Flow:
        return self.duct_flow.at(t)

    def _flow_time(self, t: Numbers) -> float:
        """Return the time for which the flow is worked out. A steady one is worked out once, for t = 0."""
        return float(np.max(t)) if self.flow_varies else 0.0

    def flow_at(self, t: Numbers) -> Flow:
        return self._flows(self._flow_time(t))

    def _capacities(self, t: float) -> Array:
        """Return each zone's capacity rate in W/K."""
        inlet = Inlet.of(self.law, t)
        fluid = inlet.fluid_at(inlet.temperature)
        return self.flow_at(t).mass_flow * fluid.specific_heat

    def _units(self, t: float) -> Array:
        """Return each zone's NTU, with fins that are fully efficient."""
        h = constant(self.law.h) or self.law.h_multiplier * self.flow_at(t).mean_h
        return h * self.passages.wetted_areas / self._capacities(t)

    def capacity_rate(self, t: float) -> float:
        inlet = self.inlet_at(t)
        fluid = inlet.fluid_at(inlet.temperature)
        mass_flow = inlet.face_mass_flux * self.passages.area
        return mass_flow * fluid.specific_heat / self.copies

    # Buoyancy.

    @property
    def _has_still_air(self) -> bool:
        """Whether the correlations for still air apply to this fluid and these fins."""
        return self.law.fluid is None and self.law.h is None and isinstance(self.passages, BetweenFins)

    @cached_property
    def _still(self) -> StillAir:
        """The sink in a quiet room. Level channels have no model, and upright ones gauge their buoyancy."""
        if self.law.orientation == "sideways" and self.flow_is_forced:
            return self.passages.still_air("vertical")
        return self.passages.still_air(self.law.orientation)

    def _in_still_air(self, t: float, rise: float) -> Array:
        """Return by zone the W/K that the sink would have in a quiet room. For pins that is only a rough gauge."""
        passages = self.passages
        inlet = self.inlet_at(t)
        if not isinstance(passages, BetweenFins):
            return lone_body_h(inlet, rise, passages.frame.length) * passages.wetted_areas
        natural = self._still.at(inlet, rise)
        h = np.full(len(passages.is_channel), natural.outside)
        h[passages.is_channel] = natural.channels
        return h * passages.wetted_areas

    def _forced_draught(self, t: float) -> Draught:
        return Draught(self._capacities(t), self._units(t), self.passages.is_channel, self.capacity_rate(t))

    def _buoyant_draught(self, t: float) -> Draught:
        still = lru_cache(maxsize=4)(partial(self._in_still_air, t))
        return replace(self._forced_draught(t), still=still)

    def draught(self, t: float) -> Draught:
        """Return the air in a few numbers by zone, with its buoyancy if that is counted."""
        if self.is_buoyant:
            return self._buoyant_draught(t)
        return self._forced_draught(t)

    def _find_factors(self, t: float, rise: float) -> Factors:
        return self._buoyant_draught(t).factors(rise)

    def _is_buoyant(self) -> bool:
        has_a_model = self.passages.has_bypass and self._has_still_air and self.law.orientation != "sideways"
        if not has_a_model:
            return False
        if self.flow_varies:
            return True
        return bool(self._factors(0.0, HOT).h.max() > FAINT)

    def factors(self, where: Where) -> Factors:
        """Return what buoyancy does at the time, and at the metal's mean temperature, that `where` has."""
        t = float(np.max(where.get("t", 0.0))) if self.timed else 0.0
        if "mean" not in where:
            return self._factors(t, USUAL_RISE)
        mean = float(np.ravel(where["mean"])[0])
        return self._factors(t, mean - self.ambient_at(t))

    def rise(self, state: State) -> float:
        """Return the K by which the wetted surface's mean is above the entering air."""
        [term] = self.exchanges
        T, _ = term.state(state.u, state.t)
        mean = term.patch.total(term.weight * T) / term.patch.total(term.weight)
        return mean - self.ambient_at(state.t)

    # The surfaces, and their h.

    def zones_of(self, cells: Array, local: Array) -> tuple[Array, Array]:
        """Return each facet's zone, and the share of it that is wetted."""
        return self.passages.zones_of(cells, local), self.passages.wetted_shares(cells, local)

    @property
    def wetted_zones(self) -> Array:
        """The zone of each facet that the air cools."""
        return self._zones[id(self.exchanges[0].patch)]

    def surfaces(self, cover: Cover, patches_of: Patches) -> Iterator[Surface]:
        """Yield the facets that the air wets, and then the others, on which its law does not act."""
        cells, local = cover.facets
        zones, shares = self.zones_of(cells, local)
        is_wetted = shares > 0
        is_dry = shares == 0
        for kept in (is_wetted, is_dry):
            part = replace(cover, facets=(cells[kept], local[kept]))
            for patch, weight in patches_of(part):
                self._zones[id(patch)] = zones[kept]
                if shares[kept].any():
                    law = self.law.with_h(self._h_on(patch, zones[kept]))
                    yield Surface(patch, weight * shares[kept, None], law)
                else:
                    yield Surface(patch, weight, None)

    def _h_on(self, patch: Patch, zones: Array) -> Value:
        """Return h at the quadrature points of a patch whose facets lie in these zones."""
        if self.law.h is not None and constant(self.law.h) is None:
            return self.law.h
        forced_h = self._forced_h_on(patch, zones)

        def h(where: Where) -> Numbers:
            t = self._flow_time(where.get("t", 0.0))
            if not self.is_buoyant:
                return forced_h(t)
            return forced_h(t) * self.factors(where).h[zones, None]

        names = {"x"}
        if self.flow_varies:
            names.add("t")
        if self.is_buoyant:
            names.add("T")
        # Only a flow that varies in time can have a jump. Buoyancy follows the walls' mean temperature smoothly.
        return Derived(h, frozenset(names), is_smooth=not self.flow_varies)

    def _forced_h_on(self, patch: Patch, zones: Array) -> Callable[[float], Array]:
        """Return the forced flow's h by the time. It is a profile along the sink, times one around its section."""
        passages = self.passages
        x, in_the_section = passages.frame.placed(patch.x)
        exponentials = np.exp(-DECAYS[:, None, None] * x / passages.frame.length)
        # Still air has further zones, which the passages lack.
        known_zones = zones[:, None].clip(max=len(passages.is_channel) - 1)
        powers = monomials(passages.scaled(in_the_section, known_zones))
        given_h = constant(self.law.h)

        @lru_cache(maxsize=4)
        def forced_h(t: float) -> Array:
            flow = self.flow_at(t)
            limiter = MOST_UNITS / self._units(t).clip(MOST_UNITS)[zones, None]
            if given_h is not None:
                return np.full(x.shape, given_h * limiter)
            along = np.einsum("ek,keq->eq", flow.along[zones], exponentials)
            around = np.einsum("ek,keq->eq", flow.around[zones], powers)
            return limiter * self.law.h_multiplier * along * np.maximum(around, 0)

        return forced_h

    # The unknowns, and their equations.

    def traces(self, patch: Patch) -> list[Trace]:
        zones = self._zones.get(id(patch))
        if zones is None:
            assert patch.local is not None
            zones, _ = self.zones_of(patch.cells, patch.local)
        frame = self.passages.frame
        x, _ = frame.placed(patch.x)
        share_of_the_length = x / frame.length
        degree = self.dofs.shape[1] - 1
        polynomials = legendre.legvander(2 * share_of_the_length - 1, degree)
        air = Trace(self.dofs[zones], polynomials, polynomials)
        if not self.is_buoyant:
            return [air]
        ones = np.ones((*patch.dx.shape, 1))
        mean = Trace(np.full((len(zones), 1), self.span.stop - 1), ones, ones)
        return [air, mean]

    def state(self, values: Sequence[Array], t: float) -> Where:
        return {name: value + self.scale.reference for name, value in zip(("air", "mean"), values, strict=False)}

    def gains(self, law: Convection, T: Numbers, where: Where) -> Sequence[Numbers]:
        heat = law.flux_to_the_air(T, where)
        if not self.is_buoyant:
            return [heat]
        # More air that warms by as much is the same as this air with less of the heat.
        more_air = self.factors(where).capacity[self.wetted_zones, None]
        off_the_mean = T - where["mean"]
        return [heat / more_air, USUAL_H * off_the_mean]

    def _entering(self, t: float) -> float:
        """Return the entering air's temperature, measured as the unknowns are."""
        return self.ambient_at(t) - self.scale.reference

    def residual(self, u: Array, t: float) -> Vectors:
        capacities = self._capacities(self._flow_time(t))
        warming = u[self.dofs] @ self._within.T - self._entering(t) * self._upstream
        yield self.dofs, capacities[:, None] * warming

    def jacobian(self, u: Array, t: float) -> Matrices:
        capacities = self._capacities(self._flow_time(t))
        yield self.dofs, self.dofs, capacities[:, None, None] * self._within

    def first_guess(self, t: float) -> Numbers:
        entering = self._entering(t)
        values = np.zeros(self.size)
        constant_terms = self.dofs[:, 0] - self.span.start
        values[constant_terms] = entering
        if self.is_buoyant:
            values[-1] = entering + FIRST_RISE
        return values

    def transfer(self, other: Self, values: Array, u: Array) -> None:
        shared = min(self.dofs.shape[1], other.dofs.shape[1])
        u[self.dofs[:, :shared]] = values[other.dofs[:, :shared]]
        u[self._mean_span] = values[other._mean_span]

    @property
    def _mean_span(self) -> slice:
        """The place of the metal's mean among the unknowns, which is empty if buoyancy is not counted."""
        return slice(self.span.start + self.dofs.size, self.span.stop)
