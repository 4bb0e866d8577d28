"""The air through a pin sink and past it."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from finfem.applications.sinks.correlations import pins
from finfem.applications.sinks.correlations.pins import PinBank
from finfem.applications.sinks.flow.duct import duct_pressure_drop
from finfem.applications.sinks.model.shapes import PinSink
from finfem.arrays import Array
from finfem.correlations import in_tubes
from finfem.correlations.ranges import Excess, Source, extrapolations
from finfem.correlations.scatter import Scatter
from finfem.model.properties.fluid import Fluid

Branch: TypeAlias = Callable[[float], float]
"""One way for the air, as its head at a speed: the total pressure before it less the static at its end, over ρ/2."""

CLOSED = 1e-6
"""A gap that is thinner than this share of the duct's width is only the rounding of two equal sizes."""
SHAPE_KEYS = {
    "across": "fin.pin_diameter",
    "along": "fin.pin_diameter",
    "diagonal": "fin.pin_diameter",
    "height": "fin.fin_height",
    "rows": "fin.pins",
    "per_row": "fin.pins",
}
IN_A_SLOW_FLOW = "the band is that of pins in a faster flow"
WHEN_CLOSE = "the band is that of pins three diameters apart"
WITH_A_BYPASS = "the band is that of pins in a duct that fits, so with a bypass expect more"


class ThroughPins(NamedTuple):
    """The `velocity` before the pins, their `reynolds`, and the duct's Pa. Each h is on the log-mean difference."""

    velocity: float
    pin_h: float
    floor_h: float
    reynolds: float
    pressure_drop: float


def bank_of(sink: PinSink) -> PinBank:
    """Return the sink's pins with their lengths in diameters."""
    return PinBank(
        across=sink.cell.imag / sink.pin_diameter,
        along=sink.cell.real / sink.pin_diameter,
        height=sink.fin_height / sink.pin_diameter,
        rows=sink.pins[0],
        per_row=sink.pins[1],
        is_staggered=sink.layout == "staggered",
    )


def _gap(sides: tuple[float, float], length: float, nu: float) -> Branch:
    """Return the way through a rectangular gap between the sink and the duct."""
    hydraulic_diameter = 2 * math.prod(sides) / sum(sides)
    developed = in_tubes.Developed.of("ports", min(sides) / max(sides)).friction / 4

    def head_at(speed: float) -> float:
        loss = pins.gap_loss(speed * hydraulic_diameter / nu, length / hydraulic_diameter, developed)
        return speed**2 * (1 + loss)

    return head_at


def _speeds(branches: list[Branch], areas: Array, volume_flow: float) -> Array:
    """Return the speeds at which all branches have one head, and carry the flow between them."""
    from scipy.optimize import brentq

    with_no_bypass = volume_flow / areas[0]
    if len(branches) == 1:
        return np.array([with_no_bypass])

    def speed_at(head: float, branch: Branch) -> float:
        without_loss = math.sqrt(head)
        bracket = (1e-30 * without_loss, 1.001 * without_loss)
        return float(brentq(lambda speed: branch(speed) - head, *bracket, xtol=1e-300, rtol=1e-13))

    def speeds_at(in_the_first: float) -> Array:
        head = branches[0](in_the_first)
        in_the_others = [speed_at(head, branch) for branch in branches[1:]]
        return np.array([in_the_first, *in_the_others])

    def surplus(in_the_first: float) -> float:
        return float(speeds_at(in_the_first) @ areas - volume_flow)

    # The margin above keeps the root within the bracket where a gap is so thin that its flow is lost in rounding.
    return speeds_at(brentq(surplus, 1e-14 * with_no_bypass, 1.001 * with_no_bypass, xtol=1e-300, rtol=1e-12))


def through_pins(sink: PinSink, width: float, height: float, velocity: float, fluid: Fluid) -> ThroughPins:
    """Return the air between the pins, in a duct that has this `width`, `height` and `velocity`.

    The pins, the gap above and those beside start at one total pressure and end at one static pressure.
    """
    bank = bank_of(sink)
    nu = fluid.viscosity / fluid.density

    def reynolds_at(speed: float) -> float:
        return speed * bank.speeding * sink.pin_diameter / nu

    def head_of_the_pins(speed: float) -> float:
        loss = pins.bank_loss(reynolds_at(speed), bank)
        return speed**2 * (1 + loss * bank.speeding**2)

    above = (sink.width, height - sink.fin_height)
    beside = ((width - sink.width) / 2, height)
    gaps = [sides for sides in (above, beside, beside) if min(sides) > CLOSED * width]
    branches: list[Branch] = [head_of_the_pins]
    branches += [_gap(sides, sink.length, nu) for sides in gaps]
    gap_areas = [math.prod(sides) for sides in gaps]
    areas = np.array([sink.width * sink.fin_height, *gap_areas])
    speeds = _speeds(branches, areas, velocity * width * height)

    before_the_pins = float(speeds[0])
    reynolds = reynolds_at(before_the_pins)
    head = head_of_the_pins(before_the_pins)
    h_per_nusselt = fluid.conductivity / sink.pin_diameter
    return ThroughPins(
        velocity=before_the_pins,
        pin_h=h_per_nusselt * pins.pin_nusselt(reynolds, fluid.prandtl, bank),
        floor_h=h_per_nusselt * pins.floor_nusselt(reynolds, fluid.prandtl, bank),
        reynolds=reynolds,
        pressure_drop=fluid.density * duct_pressure_drop(head / 2, velocity, speeds, areas),
    )


class PinValidity(NamedTuple):
    """How far the correlations hold for this bank and its flow."""

    bank: PinBank
    reynolds: float
    prandtl: float

    def _beyond(self, *sources: Source) -> dict[str, Excess]:
        """Return by its name each input that leaves a range, as the first of the sources has it."""
        values = self.bank._asdict() | {
            "diagonal": self.bank.diagonal,
            "reynolds": self.reynolds,
            "prandtl": self.prandtl,
        }
        excesses: dict[str, Excess] = {}
        for source in reversed(sources):
            excesses |= {excess.name: excess for excess in source.beyond(values)}
        return excesses

    @property
    def _of_h(self) -> dict[str, Excess]:
        return self._beyond(pins.MARTIN, pins.WALLS)

    @property
    def _of_the_drop(self) -> dict[str, Excess]:
        drag = pins.DRAG_STAGGERED if self.bank.is_staggered else pins.DRAG_IN_LINE
        return self._beyond(drag, pins.WALLS)

    def warnings(self, flow_key: str, is_h_given: bool = False) -> Iterator[str]:
        """Yield one warning for each input that leaves a range. `flow_key` is such as surface.faces.velocity."""
        surface = flow_key.rpartition(".")[0]
        keys = SHAPE_KEYS | {"reynolds": flow_key, "prandtl": f"{surface}.fluid"}
        of_h = {} if is_h_given else self._of_h
        for name, excess in (of_h | self._of_the_drop).items():
            if name not in of_h:
                what = "the pressure drop is"
            elif name not in self._of_the_drop:
                what = "h is"
            else:
                what = "h and the pressure drop are"
            yield from extrapolations([excess], keys, what)

    def scatters(self, has_bypass: bool) -> tuple[Scatter, Scatter]:
        """Return the scatter of h and that of the pressure drop."""
        h = pins.H
        drop = pins.PRESSURE_DROP
        if self.bank.across < pins.CLOSE:
            h = h.unmeasured(WHEN_CLOSE)
            drop = drop.unmeasured(WHEN_CLOSE)
        if self.reynolds < pins.SLOW:
            h = h.borrowed(IN_A_SLOW_FLOW + ", and here other correlations give up to twice the h")
            drop = drop.borrowed(IN_A_SLOW_FLOW)
        if has_bypass:
            h = h.borrowed(WITH_A_BYPASS)
            drop = drop.borrowed(WITH_A_BYPASS)
        # The pressure drop sets how much of the air goes through the pins.
        if self._of_h or (has_bypass and self._of_the_drop):
            h = h.extrapolated()
        if self._of_the_drop:
            drop = drop.extrapolated()
        return h, drop
