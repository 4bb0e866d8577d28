"""The air between the fins of an extruded sink. Its laminar flow is solved, and turbulence is added to that."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from finfem.applications.sinks.correlations import plate_fins as sinks
from finfem.applications.sinks.flow.cross_section import Frame, passages_in, profile_of
from finfem.applications.sinks.flow.duct import ShapeKeys, StillAir, duct_pressure_drop
from finfem.applications.sinks.flow.marching import PLACES, Section, section_of
from finfem.applications.sinks.flow.passages import Flow, Passages, falling, monomials
from finfem.applications.sinks.model.surroundings import Duct
from finfem.arrays import Array
from finfem.correlations import in_tubes
from finfem.correlations.ranges import Excess, extrapolations
from finfem.correlations.scatter import Scatter
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.simplex import facet_corners
from finfem.meshing.cells.surface import outward_normals
from finfem.model.properties.fluid import Fluid

JOIN = (2000.0, 2500.0)
"""The laminar scatter goes over to the turbulent between these Reynolds numbers, where nothing was measured."""
SETTLED = 4000.0
"""Up to this Reynolds number, whether the flow is turbulent depends on how the air arrives."""
GASES = 1.0
"""A fluid with a greater Prandtl number is a liquid."""
SMOOTH = 1000.0
"""Below this Reynolds number, Churchill's friction is the laminar one in any rectangle."""
DOUBTFUL = 0.15
"""If a greater share of the heat rests on an estimate, the scatter of a solved flow does not cover that."""


class Laminar(NamedTuple):
    """The parts of a `Flow` that the laminar solution gives. By zone, it has the mean speed and h at the outlet too."""

    mass_flow: Array
    along: Array
    around: Array
    pressure_drop: float
    bypass: float
    speeds: Array
    outlet_h: Array
    doubt: float


class BetweenFins(Passages):
    source = "the laminar flow in its section"

    def __init__(self, mesh: Mesh, frame: Frame, duct: Duct | None, keys: ShapeKeys) -> None:
        self.keys = keys
        self.profile = profile = profile_of(mesh, frame)
        super().__init__(mesh, frame, profile.width, profile.floor, profile.top, duct)
        self.air = air = passages_in(profile, self.duct_width, self.duct_height)
        self.is_channel, self.has_bypass = air.is_channel, self.has_bypass and not air.is_channel.all()
        self._ends = air.mesh.nodes[air.wetted[0][:, None], facet_corners(2)[air.wetted[1]]] @ [1, 1j]
        self._wall_zones, lengths = air.zones[air.wetted[0]], abs(np.diff(self._ends))[:, 0]
        self.perimeters = np.bincount(self._wall_zones, lengths, len(self.is_channel)).clip(1e-12)
        self.wetted_areas, self.areas = (
            self.perimeters * frame.length,
            np.bincount(air.zones, abs(air.mesh.jacobians(1)[:, 0]) / 2),
        )
        self._centres = np.zeros(len(self.areas), dtype=complex)
        np.add.at(
            self._centres, self._wall_zones, lengths * self._ends.mean(axis=1) / self.perimeters[self._wall_zones]
        )

    def scaled(self, points: Array, zones: Array) -> Array:
        return (points - self._centres[zones]) / self.top

    @cached_property
    def _section(self) -> Section:
        return section_of(self.air)

    def zones_of(self, cells: Array, local: Array) -> Array:
        """A facet and a wall are near each other if both their places and their normals are."""
        from scipy.spatial import KDTree

        normals, reach = (
            outward_normals(self.air.mesh, *self.air.wetted) @ [1, 1j],
            self.areas.sum() / self.perimeters.sum(),
        )
        reach = min(reach, (self.areas / self.perimeters).min())
        walls = (
            self._ends[:, :1]
            + np.diff(self._ends) * np.linspace(0.05, 0.95, 10)
            - (reach * normals / abs(normals))[:, None]
        )
        before = self.frame.placed(self.mesh.facet_middles[cells, local].T)[1] + reach * self.normals(cells, local)[1]
        return self._wall_zones[KDTree(walls.reshape(-1, 1).view(float)).query(before[:, None].view(float))[1] // 10]

    @cached_property
    def _wholes(self) -> Array:
        """By zone, 2 for one that the plane of symmetry halves, and otherwise 1."""
        across = self.air.mesh.nodes[:, :3, 0]
        nearest = np.array([across[self.air.zones == zone].min() for zone in range(len(self.areas))])
        return 1 + (self.profile.is_half & (nearest < 1e-6 * self.width))

    @cached_property
    def _wall_lengths(self) -> Array:
        """By zone, the perimeter on which the air sticks. That has the duct's walls in it."""
        lengths = np.linalg.norm(outward_normals(self.air.mesh, *self.air.walls), axis=1)
        return np.bincount(self.air.zones[self.air.walls[0]], lengths, len(self.areas))

    @cached_property
    def diameters(self) -> Array:
        """The hydraulic diameter of each zone."""
        return 4 * self.areas / self._wall_lengths

    @cached_property
    def _aspects(self) -> Array:
        """By zone, the short side over the long one of the rectangle that has its area and its walls."""
        mean_side = self._wholes * self._wall_lengths / 4
        half_difference = np.sqrt(np.maximum(mean_side**2 - self._wholes * self.areas, 0))
        return (mean_side - half_difference) / (mean_side + half_difference)

    def flow(self, velocity: float, fluid: Fluid) -> Flow:
        return self.with_turbulence(self.laminar(velocity, fluid), fluid)

    def laminar(self, velocity: float, fluid: Fluid) -> Laminar:
        nu = fluid.viscosity / fluid.density
        marched = self._section.march(self.frame.length, velocity * self.area / self.mesh.copies / nu, fluid.prandtl)
        mass_flow = fluid.viscosity * marched.capacity
        entering, leaving = nu * marched.flows / self.areas
        integrals = marched.units * (mass_flow * fluid.specific_heat / self.wetted_areas)[:, None]
        drop = duct_pressure_drop(nu**2 * marched.loss, velocity, nu * marched.jets, self._section.region_areas)
        return Laminar(
            mass_flow=mass_flow,
            along=np.array([falling(of_a_zone) for of_a_zone in integrals]),
            around=self._around(marched.along_the_walls),
            pressure_drop=fluid.density * drop,
            bypass=float(marched.flows[1] @ ~self.is_channel / marched.flows[1].sum()),
            speeds=(entering + leaving) / 2,
            outlet_h=(integrals[:, -1] - integrals[:, -2]) / (PLACES[-1] - PLACES[-2]),
            doubt=marched.doubt,
        )

    def with_turbulence(self, laminar: Laminar, fluid: Fluid) -> Flow:
        """Return the flow with what turbulence adds in the channels. The air is shared as in the laminar flow."""
        reynolds = fluid.density * laminar.speeds * self.diameters / fluid.viscosity * self.is_channel
        slenderness = self.frame.length / self.diameters
        flow = Flow(*laminar[:5], float(reynolds.max()), fluid.prandtl, laminar.doubt)

        nusselt = np.maximum(flow.mean_h * self.diameters / fluid.conductivity, 1e-9)
        at_the_outlet = laminar.outlet_h * self.diameters / fluid.conductivity
        # A laminar Nu depends on x/Re alone, so a slower flow is this one in a longer channel, whose rest has about
        # the outlet's Nu.
        share = in_tubes.LAMINAR / np.maximum(reynolds, in_tubes.LAMINAR)
        at_the_onset = share * nusselt + (1 - share) * at_the_outlet
        factors = np.maximum(sinks.turbulent_nusselt(reynolds, fluid.prandtl, slenderness, at_the_onset) / nusselt, 1)

        heads = np.zeros(len(reynolds))
        for zone in np.flatnonzero(reynolds > SMOOTH):
            heads[zone] = sinks.turbulent_heads(reynolds[zone], slenderness[zone], self._aspects[zone])
        further_drop = float(np.average(heads * fluid.density * laminar.speeds**2 / 2, weights=self.areas))
        return flow._replace(along=flow.along * factors[:, None], pressure_drop=flow.pressure_drop + further_drop)

    def _around(self, shares: Array) -> Array:
        """Return each zone's quadratic that has the moments of its h along the walls, and a mean of 1."""
        section, count = self._section, len(self.areas)
        at_nodes = monomials(self.scaled(np.array([1, 1j]) @ section.space.positions, section.zone_at))
        moments = np.array([np.bincount(section.zone_at, shares * own, count) for own in at_nodes]).T
        on_walls = monomials(self.scaled(np.tensordot([1, 1j], section.wetted.x, 1), self._wall_zones[:, None]))
        products = np.zeros((count, 6, 6))
        np.add.at(products, self._wall_zones, np.einsum("aeq,beq,eq->eab", on_walls, on_walls, section.wetted.dx))
        around = (np.linalg.pinv(products / self.perimeters[:, None, None], rcond=1e-5) @ moments[..., None])[..., 0]
        return around / np.maximum((around * products[:, 0]).sum(axis=1) / self.perimeters, 1e-9)[:, None]

    def _excesses(self, flow: Flow) -> list[Excess]:
        """Laminar flow is solved, so only turbulent flow has a correlation whose range it can leave."""
        if flow.reynolds <= in_tubes.LAMINAR:
            return []
        slenderness = self.frame.length / self.diameters[self.is_channel]
        return sinks.GNIELINSKI.beyond({"reynolds": flow.reynolds, "prandtl": flow.prandtl, "slenderness": slenderness})

    def remarks(self, flow: Flow, flow_key: str, is_h_given: bool = False) -> Iterator[str]:
        if in_tubes.LAMINAR < flow.reynolds < SETTLED:
            yield (
                f"{flow_key}: at Re = {flow.reynolds:.0f} between the fins the flow may be laminar or turbulent, so h "
                "and the pressure drop lie between the laminar solution and Gnielinski's and Churchill's correlations"
            )
        table = flow_key.rpartition(".")[0]
        if flow.doubt > DOUBTFUL:
            yield (
                f"{table}.duct: much of the air that enters the fins is pressed out of them into the bypass. How much "
                f"is only estimated, so the heat may be off by {flow.doubt:.0%} or more, and the pressure drop too; "
                "fewer fins, or a duct that fits their height, can be rated more surely"
            )
        if is_h_given:
            return
        keys = {"reynolds": flow_key, "prandtl": f"{table}.fluid", "slenderness": self.keys.length}
        yield from extrapolations(self._excesses(flow), keys, "h between the fins is")

    def scatters(self, flow: Flow) -> tuple[Scatter, Scatter]:
        of_h = self._scatter(flow, sinks.LAMINAR_H, sinks.TURBULENT_H)
        if flow.prandtl > GASES and of_h.measurements:
            of_h = of_h.borrowed("the figure is that of air")
        return of_h, self._scatter(flow, sinks.LAMINAR_DROP, sinks.TURBULENT_DROP)

    def _scatter(self, flow: Flow, laminar: Scatter, turbulent: Scatter) -> Scatter:
        band = float(np.interp(flow.reynolds, JOIN, [laminar.band or 0.0, turbulent.band or 0.0]))
        scatter = replace(turbulent if flow.reynolds > in_tubes.LAMINAR else laminar, band=band)
        if self._excesses(flow):
            return scatter.extrapolated()
        if self.has_bypass:
            return scatter.borrowed("the figure is that of a duct that fits, so expect more")
        return scatter

    def still_air(self, orientation: str) -> StillAir:
        """Each channel stands for the U that has its area and its wetted perimeter."""
        areas = (self._wholes * self.areas)[self.is_channel]
        perimeters = (self._wholes * self.perimeters)[self.is_channel]
        roots = (perimeters + np.outer([-1, 1], np.sqrt(np.maximum(perimeters**2 - 8 * areas, 0)))) / 2
        heights = self.air.mesh.nodes[:, :3, 1]
        rough_gaps = areas / [np.ptp(heights[self.air.zones == zone]) for zone in np.flatnonzero(self.is_channel)]
        gaps = np.take_along_axis(roots, abs(np.log(roots / rough_gaps)).argmin(axis=0)[None], axis=0)[0]
        return StillAir(orientation, gaps, areas / gaps, self.frame.length, self.width, self.top, self.keys)
