"""The air between the fins of an extruded sink. Its laminar flow is solved, and turbulence is added to that."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from finfem.applications.sinks.correlations import plate_fins as sinks
from finfem.applications.sinks.flow.air_mesh import air_mesh_in
from finfem.applications.sinks.flow.cross_section import Frame, profile_of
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
WALL_SAMPLES = np.linspace(0.05, 0.95, 10)
"""The shares of a wall's length at which its distance from a facet is taken."""
ON_THE_PLANE = 1e-6
"""A point within this share of the sink's width from its plane of symmetry lies on it."""
NEGLIGIBLE_MOMENT = 1e-5
"""On straight walls some monomials are alike. Their combinations below this share of the greatest are left out."""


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


def _as_pairs(points: Array) -> Array:
    """Return the points y + iz as rows (y, z)."""
    return np.column_stack([points.real.ravel(), points.imag.ravel()])


class BetweenFins(Passages):
    """The air of an extrusion, with a zone for each channel and one for the bypass."""

    source = "the laminar flow in its section"

    def __init__(self, mesh: Mesh, frame: Frame, duct: Duct | None, keys: ShapeKeys) -> None:
        profile = profile_of(mesh, frame)
        super().__init__(mesh, frame, profile.width, profile.floor, profile.top, duct)
        air = air_mesh_in(profile, self.duct_width, self.duct_height)
        self.keys = keys
        self.profile = profile
        self.air = air
        self.is_channel = air.is_channel
        self.has_bypass = self.has_bypass and not air.is_channel.all()

        cells, local = air.wetted
        self._wall_ends = air.mesh.nodes[cells[:, None], facet_corners(2)[local]] @ [1, 1j]
        """The two ends of each wetted side of the air's mesh, as y + iz."""
        self._wall_zones = air.zones[cells]
        lengths = abs(self._wall_ends[:, 1] - self._wall_ends[:, 0])
        zone_count = len(self.is_channel)
        # A bypass may touch no metal, and means are taken over the perimeter.
        self.perimeters = np.bincount(self._wall_zones, lengths, zone_count).clip(1e-12)
        self.wetted_areas = self.perimeters * frame.length
        self.areas = np.bincount(air.zones, abs(air.mesh.jacobians(1)[:, 0]) / 2)

        self._centres = np.zeros(zone_count, dtype=complex)
        """The centre of each zone's wetted perimeter."""
        weighted_middles = lengths * self._wall_ends.mean(axis=1) / self.perimeters[self._wall_zones]
        np.add.at(self._centres, self._wall_zones, weighted_middles)

    def scaled(self, points: Array, zones: Array) -> Array:
        return (points - self._centres[zones]) / self.top

    @cached_property
    def _section(self) -> Section:
        return section_of(self.air)

    def zones_of(self, cells: Array, local: Array) -> Array:
        """Return the zone of the wall that is nearest to each facet.

        Both are moved into the air first, so they are near each other only if their places and their normals are.
        """
        from scipy.spatial import KDTree

        reach = min(self.areas.sum() / self.perimeters.sum(), (self.areas / self.perimeters).min())
        into_the_metal = outward_normals(self.air.mesh, *self.air.wetted) @ [1, 1j]
        into_the_air = -reach * into_the_metal / abs(into_the_metal)
        on_the_walls = self._wall_ends[:, :1] + np.diff(self._wall_ends) * WALL_SAMPLES
        before_the_walls = on_the_walls + into_the_air[:, None]

        _, middles = self.frame.placed(self.mesh.facet_middles[cells, local].T)
        _, normals = self.normals(cells, local)
        before_the_facets = middles + reach * normals
        _, nearest_samples = KDTree(_as_pairs(before_the_walls)).query(_as_pairs(before_the_facets))
        return self._wall_zones[nearest_samples // len(WALL_SAMPLES)]

    @cached_property
    def _wholes(self) -> Array:
        """By zone, 2 for one that the plane of symmetry halves, and otherwise 1."""
        across = self.air.mesh.nodes[:, :3, 0]
        nearest = np.array([across[self.air.zones == zone].min() for zone in range(len(self.areas))])
        is_halved = self.profile.is_half & (nearest < ON_THE_PLANE * self.width)
        return np.where(is_halved, 2, 1)

    @cached_property
    def _wall_lengths(self) -> Array:
        """By zone, the perimeter on which the air sticks. That has the duct's walls in it."""
        lengths = np.linalg.norm(outward_normals(self.air.mesh, *self.air.walls), axis=1)
        return np.bincount(self.air.zones[self.air.walls.cells], lengths, len(self.areas))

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
        """Return the laminar flow at the duct's velocity. The march has its velocities in units of ν."""
        nu = fluid.viscosity / fluid.density
        volume_flow = velocity * self.area / self.mesh.copies
        marched = self._section.march(self.frame.length, volume_flow / nu, fluid.prandtl)

        mass_flow = fluid.viscosity * marched.capacity
        h_per_unit = mass_flow * fluid.specific_heat / self.wetted_areas
        h_integrals = marched.units * h_per_unit[:, None]
        entering_speeds = nu * marched.entering / self.areas
        leaving_speeds = nu * marched.leaving / self.areas
        drop = duct_pressure_drop(nu**2 * marched.loss, velocity, nu * marched.jets, self._section.region_areas)
        return Laminar(
            mass_flow=mass_flow,
            along=np.array([falling(of_a_zone) for of_a_zone in h_integrals]),
            around=self._around(marched.along_the_walls),
            pressure_drop=fluid.density * drop,
            bypass=float(marched.leaving[~self.is_channel].sum() / marched.leaving.sum()),
            speeds=(entering_speeds + leaving_speeds) / 2,
            outlet_h=(h_integrals[:, -1] - h_integrals[:, -2]) / (PLACES[-1] - PLACES[-2]),
            doubt=marched.doubt,
        )

    def with_turbulence(self, laminar: Laminar, fluid: Fluid) -> Flow:
        """Return the flow with what turbulence adds in the channels. The air is shared as in the laminar flow."""
        reynolds = fluid.density * laminar.speeds * self.diameters / fluid.viscosity
        reynolds = np.where(self.is_channel, reynolds, 0.0)
        slenderness = self.frame.length / self.diameters
        flow = Flow(
            mass_flow=laminar.mass_flow,
            along=laminar.along,
            around=laminar.around,
            pressure_drop=laminar.pressure_drop,
            bypass=laminar.bypass,
            reynolds=float(reynolds.max()),
            prandtl=fluid.prandtl,
            doubt=laminar.doubt,
        )

        nusselt = np.maximum(flow.mean_h * self.diameters / fluid.conductivity, 1e-9)
        at_the_outlet = laminar.outlet_h * self.diameters / fluid.conductivity
        # A laminar Nu depends on x/Re alone, so a slower flow is this one in a longer channel, whose rest has about
        # the outlet's Nu.
        share = in_tubes.LAMINAR / np.maximum(reynolds, in_tubes.LAMINAR)
        at_the_onset = share * nusselt + (1 - share) * at_the_outlet
        turbulent = sinks.turbulent_nusselt(reynolds, fluid.prandtl, slenderness, at_the_onset)
        factors = np.maximum(turbulent / nusselt, 1)

        heads = np.zeros(len(reynolds))
        for zone in np.flatnonzero(reynolds > SMOOTH):
            heads[zone] = sinks.turbulent_heads(reynolds[zone], slenderness[zone], self._aspects[zone])
        further_drop = float(np.average(heads * fluid.density * laminar.speeds**2 / 2, weights=self.areas))
        return flow._replace(along=flow.along * factors[:, None], pressure_drop=flow.pressure_drop + further_drop)

    def _around(self, shares: Array) -> Array:
        """Return each zone's quadratic that has the moments of its h along the walls, and a mean of 1.

        `shares` has each degree of freedom's share of its zone's NTU.
        """
        section = self._section
        zone_count = len(self.areas)
        nodes = np.array([1, 1j]) @ section.space.positions
        at_nodes = monomials(self.scaled(nodes, section.zone_at))
        moments = np.array([np.bincount(section.zone_at, shares * monomial, zone_count) for monomial in at_nodes]).T

        gram = self._mean_products
        factors = (np.linalg.pinv(gram, rcond=NEGLIGIBLE_MOMENT) @ moments[..., None])[..., 0]
        # The first monomial is 1, so its products are the others' means.
        means = (factors * gram[:, 0]).sum(axis=1)
        return factors / np.maximum(means, 1e-9)[:, None]

    @cached_property
    def _mean_products(self) -> Array:
        """By zone, the mean over its wetted perimeter of the product of each two monomials."""
        wetted = self._section.wetted
        points = np.tensordot([1, 1j], wetted.x, 1)
        values = monomials(self.scaled(points, self._wall_zones[:, None]))
        by_wall = np.einsum("aeq,beq,eq->eab", values, values, wetted.dx)
        by_zone = np.zeros((len(self.areas), len(values), len(values)))
        np.add.at(by_zone, self._wall_zones, by_wall)
        return by_zone / self.perimeters[:, None, None]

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
        is_turbulent = flow.reynolds > in_tubes.LAMINAR
        of_the_regime = turbulent if is_turbulent else laminar
        scatter = replace(of_the_regime, band=band)
        if self._excesses(flow):
            return scatter.extrapolated()
        if self.has_bypass:
            return scatter.borrowed("the figure is that of a duct that fits, so expect more")
        return scatter

    def still_air(self, orientation: str) -> StillAir:
        """Each channel stands for the U that has its area and its wetted perimeter."""
        areas = (self._wholes * self.areas)[self.is_channel]
        perimeters = (self._wholes * self.perimeters)[self.is_channel]
        # With area = gap·depth and perimeter = gap + 2·depth, the gap is a root of a quadratic.
        spread = np.sqrt(np.maximum(perimeters**2 - 8 * areas, 0))
        narrow = (perimeters - spread) / 2
        wide = (perimeters + spread) / 2

        heights = self.air.mesh.nodes[:, :3, 1]
        rough_depths = [np.ptp(heights[self.air.zones == zone]) for zone in np.flatnonzero(self.is_channel)]
        rough_gaps = areas / rough_depths
        is_narrow = abs(np.log(narrow / rough_gaps)) <= abs(np.log(wide / rough_gaps))
        gaps = np.where(is_narrow, narrow, wide)
        return StillAir(orientation, gaps, areas / gaps, self.frame.length, self.width, self.top, self.keys)
