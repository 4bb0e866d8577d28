"""The ways that air takes through a sink, in zones, and the flow in them at a duct's velocity.

The air of a zone has one temperature at each place along the sink. An extrusion has a zone for each channel and one
for its bypass, and pins have one.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from finfem.applications.sinks.flow.cross_section import Frame
from finfem.applications.sinks.flow.duct import StillAir
from finfem.applications.sinks.flow.marching import PLACES
from finfem.applications.sinks.model.surroundings import Duct
from finfem.arrays import Array
from finfem.correlations.scatter import Scatter
from finfem.errors import InputError
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cells.simplex import facet_corners, lagrange
from finfem.meshing.cells.surface import outward_normals
from finfem.model.properties.fluid import Fluid

DECAYS = np.array([0.0, 2.0, 8.0])
"""h is a sum of exp(−decay·x/L). These follow its entrance, and are gentle enough for the cells of a coarse mesh."""
SNUG = 2e-3
"""A duct within this share of the sink's size fits it, as when both were quoted to a tenth of a millimetre."""
JUST_OFF = 1e-6
"""A point that is this share of the sink's width before a facet lies in the air."""
FACING_UP = 0.5
"""A facet whose unit normal has more than this upwards may be a part of the floor."""
SAMPLE_DEGREE = 8
"""A facet is sampled at the inner nodes of a Lagrange triangle of this degree."""


class Flow(NamedTuple):
    """By zone: the `mass_flow` that warms, h's factors on the `DECAYS`, and on the `monomials` round the section.

    The `doubt` is the share of the heat that rests on an estimate of how much air leaves the channels on the way.
    """

    mass_flow: Array
    along: Array
    around: Array
    pressure_drop: float
    bypass: float
    reynolds: float
    prandtl: float
    doubt: float = 0.0

    @property
    def mean_h(self) -> Array:
        """By zone, the mean of h over the sink's length."""
        rates = DECAYS[1:]
        means = np.append(1, -np.expm1(-rates) / rates)
        return self.along @ means


def monomials(points: Array) -> Array:
    """Return 1, y, z, y², yz and z² at the points y + iz of a section."""
    y = points.real
    z = points.imag
    return np.array([np.ones(y.shape), y, z, y * y, y * z, z * z])


def falling(integrals: Array) -> Array:
    """Return the factors on the `DECAYS` of the function of x/L that has about these integrals up to the `PLACES`.

    No factor is negative, so the function never rises. Its integral over the whole length is met exactly.
    """
    from scipy.optimize import nnls

    rates = DECAYS[1:]
    integrals_of_decays = np.column_stack([PLACES, -np.expm1(-np.outer(PLACES, rates)) / rates])
    factors = nnls(integrals_of_decays, integrals)[0]
    fitted_total = max(integrals_of_decays[-1] @ factors, 1e-300)
    return np.asarray(factors * integrals[-1] / fitted_total)


def _duct_size(duct: Duct | None, key: str, least: float) -> float:
    """Return the duct's width or height, by its `key`. By default, and if it is `SNUG`, it is the sink's."""
    given = duct.value_of(key) if duct else None
    if not given:
        return least
    if given < (1 - SNUG) * least:
        above = " above the top of its base" if key == "height" else ""
        raise InputError(f"duct.{key}", f"is smaller than the sink, which needs {1e3 * least:.4g} mm{above}")
    if given <= (1 + SNUG) * least:
        return least
    return float(given)


class Passages:
    """The base of each kind of sink's air.

    A sink of the `width`, whose fins reach from the `floor` to the `top`, stands in a `duct`.
    """

    source: str
    is_channel: Array
    """By zone, whether it lies between the fins. Otherwise it is the bypass."""
    wetted_areas: Array
    """m² by zone, in the part that is meshed."""

    def __init__(self, mesh: Mesh, frame: Frame, width: float, floor: float, top: float, duct: Duct | None) -> None:
        self.mesh = mesh
        self.frame = frame
        self.width = width
        self.floor = floor
        self.top = top
        fin_height = top - floor
        self.duct_width = _duct_size(duct, "width", width)
        self.duct_height = _duct_size(duct, "height", fin_height)
        self.area = self.duct_width * self.duct_height
        self.has_bypass = self.duct_width > width or self.duct_height > fin_height

    def flow(self, velocity: float, fluid: Fluid) -> Flow:
        raise NotImplementedError

    def remarks(self, flow: Flow, flow_key: str, is_h_given: bool = False) -> Iterator[str]:
        """Yield whole warnings, each of which starts with the case's key. `flow_key` is such as surface.faces.fan."""
        return iter(())

    def scatters(self, flow: Flow) -> tuple[Scatter, Scatter]:
        """Return the scatter of h and that of the pressure drop. Outside their ranges they are the extrapolated."""
        raise NotImplementedError

    def still_air(self, orientation: str) -> StillAir:
        raise InputError("velocity", "of 0 is modelled for plate fins in air only; give an h")

    def zones_of(self, cells: Array, local: Array) -> Array:
        """Return the zone that lies nearest before each facet."""
        return np.zeros(len(cells), dtype=int)

    def scaled(self, points: Array, zones: Array) -> Array:
        """Return points of the section as the `monomials` of their zones take them."""
        return points

    def normals(self, cells: Array, local: Array) -> tuple[Array, Array]:
        """Return the parts of the facets' unit normals along the flow, and in the section."""
        normals = outward_normals(self.mesh, cells, local).T
        return self.frame.turned(normals / np.linalg.norm(normals, axis=0))

    def wetted_shares(self, cells: Array, local: Array) -> Array:
        """Return the share of each facet that faces the duct's air, and not its floor, its lid or its sides."""
        nodes = lagrange(2, SAMPLE_DEGREE).nodes
        inner_nodes = nodes[nodes.min(axis=1) > 0]
        corners = self.mesh.nodes[cells[:, None], facet_corners(3)[local]]
        _, samples = self.frame.placed((inner_nodes @ corners).T)
        _, normals = self.normals(cells, local)
        just_off = JUST_OFF * self.width
        before = samples + just_off * normals

        heights = before.imag - self.floor
        # The lowest of a curved floor is wetted, though its chords may dip below that.
        is_the_floor = (heights > -just_off) & (normals.imag > FACING_UP)
        is_over_the_floor = (heights > 0) | is_the_floor
        is_under_the_lid = heights < self.duct_height
        is_between_the_sides = abs(before.real) < self.duct_width / 2
        return (is_over_the_floor & is_under_the_lid & is_between_the_sides).mean(axis=0)
