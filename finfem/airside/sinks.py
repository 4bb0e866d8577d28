"""A heat sink's air side: h and the pressure drop in a duct, or natural convection in still air.

Every h here refers to the air as it enters, and already holds its warming. So the air is no stream of its own.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np

from finfem.airside.inlet import Inlet
from finfem.correlations import sinks
from finfem.correlations.ranges import beyond
from finfem.model.convection import Convection
from finfem.model.inputs.values import ORIGIN, Derived, Numbers, Value, Where, evaluate, variables
from finfem.model.problem import Problem
from finfem.model.shapes.sinks import HeatSink, PinSink, Sink

GRAVITY = 9.80665
LAMINAR_REYNOLDS = 2300
"""The flow is laminar up to this Reynolds number, on the hydraulic diameter."""
FILM_TEMPERATURES = np.linspace(100, 2000, 381)
"""K, at which air's properties are tabled for natural convection."""


@dataclass(frozen=True)
class SinkAir:
    """`h` is that between the fins, and `outer_h` that of the other surfaces. In a duct those have none."""

    h: Value
    source: str
    outer_h: Value | None = None
    mass_flow: float | None = None
    capacity_rate: float | None = None
    """The air's capacity rate in W/K."""
    reynolds: float | None = None
    pressure_drop: float | None = None
    warnings: tuple[str, ...] = ()


def sink_air(problem: Problem, name: str, law: Convection, t: float = 0.0) -> SinkAir:
    sink, inlet = cast(Sink, problem.fin), Inlet.of(law, t)
    if isinstance(sink, HeatSink):
        return _ducted(sink, inlet, name) if law.velocity else _still(sink, inlet)
    along_the_pins = float(evaluate(problem.material.conductivities[-1], {**ORIGIN, "T": inlet.temperature}))
    return _through_pins(cast(PinSink, sink), inlet, along_the_pins, name)


def _ducted(sink: HeatSink, inlet: Inlet, name: str) -> SinkAir:
    """The duct is as wide as the sink, and as high as its fins."""
    law, fluid = inlet.law, inlet.fluid_at(inlet.temperature)
    open_share = (sink.fins - 1) * sink.gap / sink.width
    mass_flux, mass_flow = inlet.face_mass_flux / open_share, inlet.face_mass_flux * sink.width * sink.fin_height
    channel_reynolds = mass_flux * sink.gap**2 / (fluid.viscosity * sink.length)
    reynolds = mass_flux * 2 * sink.gap * sink.fin_height / (sink.gap + sink.fin_height) / fluid.viscosity
    h = sinks.ducted_nusselt(channel_reynolds, fluid.prandtl) * fluid.conductivity / sink.gap
    loss = sinks.ducted_sink_loss(reynolds, sink.gap, sink.fin_height, sink.length, open_share)

    source = "Teertstra et al. (2000)"
    remarks = [
        f"Re·b/L = {text}"
        for text in beyond(source, sinks.CHANNEL_RANGE, {"channel_reynolds": channel_reynolds}).values()
    ]
    if reynolds > LAMINAR_REYNOLDS:
        remarks.append(
            f"Re = {reynolds:.0f} between the fins may be turbulent, but h and the pressure drop are laminar"
        )
    if sink.fin_height < 2 * sink.gap:
        remarks.append(f"{source} is for fins that are much taller than their gap")
    return _forced(inlet, name, law.h_multiplier * float(h), source, mass_flow, reynolds, loss * mass_flux**2, remarks)


def _forced(
    inlet: Inlet, name: str, h: float, source: str, mass_flow: float, reynolds: float, loss: float, remarks: list[str]
) -> SinkAir:
    """The `loss` is the loss coefficient times the square of the mass flux that it refers to."""
    fluid, warnings = inlet.fluid_at(inlet.temperature), (f"surface.{name}.velocity: {text}" for text in remarks)
    pressure_drop = inlet.law.pressure_drop_multiplier * loss / (2 * fluid.density)
    return SinkAir(h, source, None, mass_flow, mass_flow * fluid.specific_heat, reynolds, pressure_drop, (*warnings,))


def _through_pins(sink: PinSink, inlet: Inlet, conductivity: float, name: str) -> SinkAir:
    from scipy.optimize import brentq

    law, fluid, diameter = inlet.law, inlet.fluid_at(inlet.temperature), sink.pin_diameter
    along, across, staggered = sink.cell.real / diameter, sink.cell.imag / diameter, sink.layout == "staggered"
    narrowest = min(across - 1, 2 * (math.hypot(across / 2, along) - 1) if staggered else math.inf)
    mass_flux, mass_flow = (
        inlet.face_mass_flux * across / narrowest,
        inlet.face_mass_flux * sink.width * sink.fin_height,
    )
    reynolds, capacity_rate = mass_flux * diameter / fluid.viscosity, mass_flow * fluid.specific_heat
    nusselt = sinks.pin_bank_nusselt(reynolds, fluid.prandtl, across, along, staggered, sink.pins[0])
    log_mean_h = law.h_multiplier * nusselt * fluid.conductivity / diameter

    def conductance(h: float) -> float:
        """Return the conductance in W/K of the pins and of the base between them."""
        reach = math.sqrt(4 * h / (conductivity * diameter)) * sink.fin_height
        pin = math.pi * diameter * (sink.fin_height * math.tanh(reach) / reach - diameter / 4)
        return h * (sink.length * sink.width + len(sink.centres()) * pin)

    # The h on the inlet's difference is the one that passes the same heat as ε-NTU does.
    passed = -capacity_rate * math.expm1(-conductance(log_mean_h) / capacity_rate)
    h = brentq(lambda h: conductance(h) - passed, 1e-12 * log_mean_h, log_mean_h, xtol=1e-13 * log_mean_h)
    loss = sink.pins[0] * sinks.pin_bank_loss(reynolds, across, along, staggered)
    source = "Žukauskas (1972)"
    remarks = [f"Re = {text}" for text in beyond(source, sinks.PIN_RANGE, {"reynolds": reynolds}).values()]
    return _forced(inlet, name, h, source, mass_flow, reynolds, loss * mass_flux**2, remarks)


def _still(sink: HeatSink, inlet: Inlet) -> SinkAir:
    """The fins stand upright, with x along gravity. h follows the local temperature of the wall."""
    law = inlet.law
    fluids = [inlet.fluid_at(temperature) for temperature in FILM_TEMPERATURES.tolist()]
    conductivities = [fluid.conductivity for fluid in fluids]
    over_diffusivities = np.log([f.density**2 * f.specific_heat / (f.viscosity * f.conductivity) for f in fluids])

    def coefficient(nusselt: Callable[[Numbers], Numbers]) -> Derived:
        def h(where: Where) -> Numbers:
            ambient = evaluate(law.ambient, where)
            film, rise = (where["T"] + ambient) / 2, np.abs(where["T"] - ambient)
            buoyancy = GRAVITY * rise / film * np.exp(np.interp(film, FILM_TEMPERATURES, over_diffusivities))
            elenbaas = buoyancy * sink.gap**4 / sink.length
            return law.h_multiplier * nusselt(elenbaas) * np.interp(film, FILM_TEMPERATURES, conductivities) / sink.gap

        return Derived(h, variables(law.ambient) | {"T"})

    return SinkAir(
        coefficient(sinks.channel_nusselt), "Bar-Cohen and Rohsenow (1984)", coefficient(sinks.lone_plate_nusselt)
    )
