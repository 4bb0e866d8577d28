"""A coil's air side from its face velocity: the correlation that applies, h, and the pressure drop.

Properties are taken at the mean of inlet and outlet. The outlet for that comes from the usual rating, so h is a smooth
function of the problem, and no solve has to be repeated for it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from finfem.airside.fits import Blend
from finfem.airside.inlet import Inlet
from finfem.airside.tubes import Tubes
from finfem.correlations.ranges import beyond
from finfem.correlations.wang import CORRELATIONS, Correlation, Geometry
from finfem.errors import InputError, choices, under
from finfem.model.conditions import FixedTemperature
from finfem.model.inputs.audit import audit
from finfem.model.inputs.values import Array, Numbers, Value, constant, evaluate, variables
from finfem.model.problem import Problem
from finfem.model.properties.fluid import Fluid
from finfem.model.properties.refrigerants import Refrigerant
from finfem.model.quantities import NUMBER, VELOCITY
from finfem.model.shapes.coil import CoilFin
from finfem.model.shapes.tubes import RoundTube

TESTED_CONDUCTIVITY = 204.0
"""W/(m K), of the aluminium with which the correlations' data are taken to have been reduced."""
RAISED = 1.05
"""Where j has been raised by less, that is well within any correlation's scatter, and is not worth a warning."""
LANE_POINTS, FACE_POINTS = 16, 64
"""A velocity is averaged at so many points across a lane, and along the tubes."""
_KEYS = {"collar_diameter": "tube.diameter", "wave_angle": "fin.wave_height"}


@dataclass(frozen=True)
class AirSide:
    """The air of one fin and one tube of each row. `h`, `j` and `f` are None where nothing gives them yet."""

    coil: CoilFin
    inlet: Inlet
    fluid: Fluid
    """The properties at the mean temperature."""
    stations: Sequence[float]
    h: float | None = None
    f: float | None = None
    source: str = ""
    correlation: Correlation | None = None
    """The one that gave h, which then needs the efficiency that it was reduced with."""
    friction_scatter: float | None = None
    warnings: tuple[str, ...] = ()

    @property
    def mass_flux(self) -> float:
        """G in kg/(m² s), between the tubes of a row."""
        return self.inlet.face_mass_flux / self.coil.free_flow_ratio

    @property
    def mass_flow(self) -> float:
        return self.inlet.face_mass_flux * self.coil.transverse_pitch * self.coil.spacing

    @property
    def capacity_rate(self) -> float:
        """The air's capacity rate in W/K."""
        return self.mass_flow * self.fluid.specific_heat

    @property
    def reynolds(self) -> float:
        return self.mass_flux * self.coil.tube_width / self.fluid.viscosity

    @property
    def h_per_j(self) -> float:
        return self.mass_flux * self.fluid.specific_heat * self.fluid.prandtl ** (-2 / 3)

    @property
    def area_over_section(self) -> float:
        coil = self.coil
        return coil.rows * coil.air_side_area / (coil.free_flow_ratio * coil.transverse_pitch * coil.spacing)

    def transfer_units(self, h: float, conductivity: float = TESTED_CONDUCTIVITY) -> float:
        """NTU of the whole coil, by Schmidt's efficiency."""
        area = self.coil.rows * self.coil.air_side_area
        return float(surface_efficiency(self.coil, h, conductivity)) * h * area / self.capacity_rate

    def pressure_drop(self, outlet_temperature: float, outlet_humidity: float | None) -> float | None:
        """Return the drop in Pa over dry fins, by Kays and London. f includes the entrance and the exit."""
        if self.f is None:
            return None
        entering = self.inlet.fluid_at(self.inlet.temperature).density
        expansion = entering / self.inlet.fluid_at(outlet_temperature, outlet_humidity).density
        losses = self.f * self.area_over_section * (1 + expansion) / 2 + (1 + self.coil.free_flow_ratio**2) * (
            expansion - 1
        )
        return self.inlet.law.pressure_drop_multiplier * self.mass_flux**2 / (2 * entering) * losses


def schmidt_efficiency(coil: CoilFin, h: Numbers, conductivity: float) -> Any:
    """Return η in the form with which Wang's data were reduced. Any tube counts as round, by perimeter."""
    radius = coil.tube.contour().perimeter / (2 * math.pi)
    across, along = coil.transverse_pitch / 2, coil.longitudinal_pitch / 2
    if coil.rows > 1 and coil.layout == "staggered":
        outer = 1.27 * across * math.sqrt(max(math.hypot(across / 2, along) / across - 0.3, 0))
    else:
        outer = 1.28 * across * math.sqrt(max(along / across - 0.2, 0))
    ratio = max(outer / radius, 1.0)
    m = np.sqrt(2 * h / conductivity / cast(float, coil.thickness))
    reduced = np.maximum(m * radius * (ratio - 1) * (1 + 0.35 * math.log(ratio)), 1e-9)
    return np.tanh(reduced) / reduced


def surface_efficiency(coil: CoilFin, h: Numbers, conductivity: float) -> Any:
    return 1 - coil.fin_area / coil.air_side_area * (1 - schmidt_efficiency(coil, h, conductivity))


def air_side_of(problem: Problem, t: float = 0.0, velocity: float | None = None) -> AirSide:
    """Return the air at a face velocity, which by default is the mean one."""
    assert problem.stream is not None and isinstance(problem.fin, CoilFin)
    name, law = problem.stream
    if velocity is None:
        line = (np.arange(FACE_POINTS) + 0.5) / FACE_POINTS * (problem.fin.finned_length or 0.0)
        velocity = float(np.mean(lane_velocities(problem, line, t)))
    with under(f"surface.{name}"):
        inlet = Inlet.of(law, t, velocity)
        temperature = inlet.temperature
        # The properties hardly move the outlet, so the second pass is as good as a tenth.
        for _ in range(2):
            side = _with_coefficients(AirSide(problem.fin, inlet, inlet.fluid_at(temperature), problem.stations), name)
            temperature = inlet.temperature + _warming(problem, side, t) / 2
    return replace(side, warnings=(*side.warnings, *_counted_twice(problem, side)))


def lane_velocities(problem: Problem, z: Array, t: float) -> Array:
    """Return the mean velocity of each lane of half a pitch, at places along the tubes, in the shape (place, lane)."""
    assert problem.stream is not None and isinstance(problem.fin, CoilFin)
    (name, law), lanes = problem.stream, problem.lanes or 1
    if not variables(law.velocity):
        return np.full((len(z), lanes), constant(law.velocity))
    y = (np.arange(lanes * LANE_POINTS) + 0.5) / LANE_POINTS * problem.fin.transverse_pitch / 2
    where = dict(zip("zy", np.meshgrid(z, y, indexing="ij"), strict=True)) | {"t": t}
    audit([(f"surface.{name}.velocity", cast(Value, law.velocity), VELOCITY)], where)
    means = np.broadcast_to(evaluate(law.velocity, where), (len(z), len(y))).reshape(len(z), lanes, -1).mean(axis=2)
    if not means.min() > 0:
        raise InputError(f"surface.{name}.velocity", "must stay above 0, since still air in a coil is not modelled")
    return means


def _warming(problem: Problem, side: AirSide, t: float) -> float:
    """Return roughly the kelvin by which the air warms, with no resistance in the tubes and no condensation."""
    share = -math.expm1(-side.transfer_units(side.h if side.h is not None else developed_h(side)))
    temperatures = [T for T in tube_temperatures(problem, t) if T is not None]
    if problem.tube_side:
        tubes = Tubes.of(problem)
        entering, flow = tubes.at(tubes.inlet_enthalpy(t)), tubes.given_flow(t)
        temperatures = [float(entering.temperature), *filter(None, [tubes.side.outlet_temperature])]
        if tubes.may_change_phase and isinstance(tubes.medium, Refrigerant):
            temperatures = [float(tubes.medium.saturation_temperature(0.5, tubes.inlet_pressure))]
        elif flow is not None:
            # The liquid's own change takes from the difference, and no more heat passes than it can give.
            ratio = flow * float(entering.specific_heat) / (side.capacity_rate * side.coil.copies)
            share = min(share * ratio / (ratio + share / 2 + 1e-300), ratio)
    return share * (float(np.mean(temperatures)) - side.inlet.temperature) if temperatures else 0.0


def condition_of_row(problem: Problem, row: int) -> FixedTemperature | None:
    """Rows are counted from 1. One with no condition is insulated."""
    for name, law in problem.roots:
        if problem.covered_in_lower_case(name, law) & {f"row_{row}", "base"}:
            return law
    return None


def round_the_tube(coil: CoilFin, row: int, t: float) -> dict[str, Numbers]:
    """Return points on a row's collar, at which to average a value that varies. The coil repeats by mirroring."""
    contour = next(contour for contour, name in coil.tube_contours() if name == f"row_{row}")
    angles = np.arange(0.5, 32) * np.pi / 16
    x, y = contour.reach.real * np.cos(angles), contour.centre.imag + contour.reach.imag * np.sin(angles)
    return {"x": contour.centre.real + x, "y": np.minimum(y, coil.transverse_pitch - y), "z": 0.0, "t": t}


def tube_temperatures(problem: Problem, t: float) -> list[float | None]:
    """Return the mean temperature round each row's tube."""
    coil = cast(CoilFin, problem.fin)
    laws = {row: condition_of_row(problem, row) for row in range(1, coil.rows + 1)}
    return [
        float(np.mean(evaluate(law.temperature, round_the_tube(coil, row, t)))) if law else None
        for row, law in laws.items()
    ]


def developed_h(side: AirSide) -> float:
    """Of laminar flow between plates, which will do for a mean temperature."""
    return 7.541 * side.fluid.conductivity / (2 * side.coil.gap)


def _geometry(coil: CoilFin) -> Geometry:
    sizes = coil.tube_width, coil.transverse_pitch, coil.longitudinal_pitch, coil.spacing, cast(float, coil.thickness)
    height, period = coil.louvre_height or coil.wave_height or 0.0, coil.louvre_pitch or coil.wavelength or 1.0
    return Geometry(coil.rows, *sizes, height, period, coil.pattern == "wavy")


def _blend_for(coil: CoilFin, wanted: str | None) -> Blend | None:
    fitting = {name: each for name, each in CORRELATIONS.items() if each.pattern == coil.pattern}
    if wanted is not None and wanted not in fitting:
        raise InputError(
            "correlation", f"{wanted!r} is not one for {coil.pattern} fins. {choices(str(wanted), fitting)}"
        )
    if not isinstance(coil.tube, RoundTube) or (coil.layout == "inline" and coil.rows > 1):
        return None
    return Blend.of(coil.pattern, _geometry(coil), fitting.get(wanted or ""))


def _with_coefficients(side: AirSide, name: str) -> AirSide:
    law, coil, numbers = side.inlet.law, side.coil, {"Re": side.reynolds, "Pr": side.fluid.prandtl}
    if law.air_side == "laminar":
        return replace(side, source="laminar flow")
    own = [(key, law.value_of(key), NUMBER) for key in ("j", "nusselt", "f") if law.value_of(key) is not None]
    warnings = [f"surface.{name}.{text}" for text in audit(own, numbers).values()]
    h, source = constant(law.h), "given h"
    if law.j is not None or law.nusselt is not None:
        per_number = side.h_per_j if law.j is not None else side.fluid.conductivity / coil.tube_width
        h, source = law.h_multiplier * per_number * float(evaluate(law.j or law.nusselt, numbers)), "own law"
    f, needs_h = None if law.f is None else float(evaluate(law.f, numbers)), h is None and law.h is None
    side = replace(side, h=h, f=f, source=source, warnings=tuple(warnings))
    blend = _blend_for(coil, law.correlation)
    if blend is None and needs_h:
        kind = "in-line tubes" if isinstance(coil.tube, RoundTube) else f"{coil.tube.shape} tubes"
        raise InputError("h", f"no correlation covers {kind}. Give an h, or solve the flow with air_side = 'laminar'")
    if blend is None or (f is not None and not needs_h):
        return side
    try:
        j, friction, published = blend(side.reynolds, _geometry(coil))
    except InputError as error:
        if needs_h:
            raise InputError("velocity", f"gives Re = {side.reynolds:.0f}, which {error.message}") from None
        return side
    correlation, what = blend.main, "h and the pressure drop are" if needs_h else "the pressure drop is"
    for fit, _ in blend.weights:
        warnings += _range_warnings(side, fit, name, what)
    if needs_h and j > RAISED * published:
        warnings.append(
            f"fin.pattern: j is {j / published - 1:.0%} above the correlation's, which would pass less heat than a "
            "plain fin, or than this coil with fewer rows, fins or less air"
        )
    side = replace(side, warnings=tuple(warnings))
    if f is None:
        side = replace(side, f=friction, friction_scatter=correlation.scatter and correlation.scatter[1])
    if needs_h:
        return replace(side, h=law.h_multiplier * j * side.h_per_j, source=blend.source, correlation=correlation)
    return side


def _range_warnings(side: AirSide, correlation: Correlation, name: str, what: str) -> Iterator[str]:
    coil = side.coil
    keys = _KEYS | {"reynolds": f"surface.{name}.velocity", "pitch": "fin.pitch" if coil.pitch else "fin.fins_per_inch"}
    for own, remark in beyond(correlation.source, correlation.ranges, _geometry(coil).by_name(side.reynolds)).items():
        yield f"{keys.get(own, f'fin.{own}')}: {'Re = ' * (own == 'reynolds')}{remark}, so {what} extrapolated"
    diagonal = 2 * (math.hypot(coil.transverse_pitch / 2, coil.longitudinal_pitch) - coil.tube_width)
    if coil.rows > 1 and diagonal < coil.transverse_pitch - coil.tube_width:
        yield "fin.longitudinal_pitch: the narrowest section is between the rows, unlike the correlation's"
    if correlation.caution:
        yield f"fin.pattern: {correlation.caution}"


def _counted_twice(problem: Problem, side: AirSide) -> Iterator[str]:
    if side.correlation is None:
        return
    for table, part in problem.tables():
        for key in ("contact_conductance", "collar_conductance"):
            if part.value_of(key) is not None:
                yield f"{table}.{key}: the correlation's h includes the collar's contact, so it now counts twice"
    if side.coil.slits:
        yield "fin.slits: the correlation's h includes any louvres already, so their cuts now count twice"
