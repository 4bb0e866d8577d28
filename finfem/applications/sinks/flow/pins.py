"""The air of a pin sink, which is one zone."""

from collections.abc import Iterator

import numpy as np

from finfem.applications.sinks.correlations import pins
from finfem.applications.sinks.flow.cross_section import Frame
from finfem.applications.sinks.flow.passages import Flow, Passages
from finfem.applications.sinks.flow.pin_bank import PinValidity, bank_of, through_pins
from finfem.applications.sinks.model.shapes import PinSink
from finfem.applications.sinks.model.surroundings import Duct
from finfem.arrays import Array
from finfem.correlations.scatter import Scatter
from finfem.meshing.cells.mesh import Mesh
from finfem.model.properties.fluid import Fluid

ON_THE_FLOOR = 1e-6
"""A point within this share of the pins' height from the floor lies on it."""


class BetweenPins(Passages):
    """The pins have one h, and the floor between them has another."""

    source = pins.MARTIN.name
    is_channel = np.ones(1, dtype=bool)

    def __init__(self, mesh: Mesh, frame: Frame, sink: PinSink, duct: Duct | None) -> None:
        floor = sink.base_thickness
        top = floor + sink.fin_height
        super().__init__(mesh, frame, sink.width, floor, top, duct)
        self.sink = sink
        self.bank = bank_of(sink)
        area = (self.bank.pin_area + self.bank.floor_area) * sink.pin_diameter**2
        self.wetted_areas = np.array([area / mesh.copies])

    def scaled(self, points: Array, zones: Array) -> Array:
        """The monomial z is 0 on the floor and 1 on the pins, so that h can step between them."""
        is_on_a_pin = points.imag - self.floor > ON_THE_FLOOR * self.sink.fin_height
        return np.where(is_on_a_pin, 1j, 0j)

    def flow(self, velocity: float, fluid: Fluid) -> Flow:
        air = through_pins(self.sink, self.duct_width, self.duct_height, velocity, fluid)
        volume_flow = air.velocity * self.width * self.sink.fin_height
        bypass = 0.0
        if self.has_bypass:
            bypass = 1 - volume_flow / (velocity * self.area)
        mean_h = np.average([air.pin_h, air.floor_h], weights=[self.bank.pin_area, self.bank.floor_area])
        # These are the factors on the monomials 1 and z. Along the sink, h has only the constant of the `DECAYS`.
        floor_and_step = np.array([[air.floor_h, 0, air.pin_h - air.floor_h, 0, 0, 0]])
        return Flow(
            mass_flow=np.array([fluid.density * volume_flow / self.mesh.copies]),
            along=np.array([[mean_h, 0, 0]]),
            around=floor_and_step / mean_h,
            pressure_drop=air.pressure_drop,
            bypass=bypass,
            reynolds=air.reynolds,
            prandtl=fluid.prandtl,
        )

    def remarks(self, flow: Flow, flow_key: str, is_h_given: bool = False) -> Iterator[str]:
        return PinValidity(self.bank, flow.reynolds, flow.prandtl).warnings(flow_key, is_h_given)

    def scatters(self, flow: Flow) -> tuple[Scatter, Scatter]:
        return PinValidity(self.bank, flow.reynolds, flow.prandtl).scatters(self.has_bypass)
