"""Each classical method applied to a problem, or the reason why it does not apply.

To add one, write a function that raises `NotApplicable` or returns an efficiency, and list it in `METHODS`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from finfem import classical
from finfem.errors import InputError
from finfem.heat.fluids.inlet import as_stream
from finfem.model.assembly import AnyProblem
from finfem.model.conditions import Condition, FixedTemperature
from finfem.model.convection import Convection
from finfem.model.inputs.values import constant, evaluate, variables
from finfem.model.problem import Problem
from finfem.model.settings import Solver
from finfem.model.shapes import planar
from finfem.model.shapes.banks import HexagonalFin, RectangularFin, SheetFin, StaggeredFin
from finfem.model.shapes.fin import Fin
from finfem.model.shapes.plate import Plate
from finfem.model.shapes.plates import AnnularFin, PlateFin
from finfem.model.shapes.rods import PinFin, Rod, StraightFin
from finfem.model.shapes.tubes import Contour, RoundTube
from finfem.solving import solve_quietly


class NotApplicable(Exception):
    pass


def need(condition: object, reason: str) -> None:
    if not condition:
        raise NotApplicable(reason)


@dataclass(frozen=True)
class Textbook:
    """A problem with one k, one h, one ambient and one base temperature."""

    fin: Fin
    conductivity: tuple[float, ...]
    air: Convection
    held: frozenset[str]
    convecting: frozenset[str]

    @classmethod
    def of(cls, stated: AnyProblem, stream: bool = False) -> "Textbook":
        problem = stated
        if not isinstance(problem, Problem):
            raise NotApplicable("is for a single fin")
        need(not problem.time, "is for the steady state")
        fin = problem.fin
        if isinstance(fin, Plate):
            need(not (fin.slits or fin.openings), "knows no slits")
            need(not fin.patches, "knows no patches")
            need(not fin.tube_wall, "knows no tube wall")
        need(not problem.regions and not (isinstance(fin, Rod) and fin.contact_resistance), "assumes one material")
        need(not problem.material.heat_source, "assumes no heat source")
        need(not variables(fin.plate_thickness), "assumes a constant thickness")
        conductivity = [constant(value) for value in problem.material.conductivities]
        need(None not in conductivity, "assumes a constant conductivity")
        need(stream or len(set(conductivity)) == 1, "assumes one conductivity in all directions")
        covered: dict[type, set[str]] = {Convection: set(), FixedTemperature: set()}
        for name, law in problem.conditions:
            need(type(law) in covered, "knows only convection")
            need(law.is_held or law.is_exposed, "assumes a perfect joint")
            covered[type(law)] |= law.covered_in_lower_case(name)
        need(problem.base_temperature is not None, "needs one base temperature")
        airs = [law for _, law in problem.convections]
        need("faces" in covered[Convection], "needs convection on the faces")
        need(all(law.relative_humidity is None for law in airs), "assumes a dry fin")
        need(stream or not problem.stream, "assumes one air temperature")
        for key in ("h", "ambient", "fouling"):
            values = {constant(law.value_of(key) or 0.0) for law in airs}
            need(len(values) == 1 and None not in values, f"assumes a uniform {key}")
        prescribed, convecting = frozenset(covered[FixedTemperature]), frozenset(covered[Convection])
        return cls(problem.fin, tuple(k or 0.0 for k in conductivity), airs[0], prescribed, convecting)

    @property
    def h(self) -> float:
        """The convection's h, in series with any deposit."""
        h = constant(self.air.h) or 0.0
        return h / (1 + h * (constant(self.air.fouling) or 0.0))

    def plate(self, size: float | None = None) -> tuple[float, float, float]:
        """h, k and the thickness, or another size."""
        return self.h, self.conductivity[-1], size or constant(self.fin.plate_thickness) or 0.0


def _on_round_tube(problem: AnyProblem) -> tuple[Plate, RoundTube, tuple[float, float, float, float]]:
    """The fin, with a staggered sheet as its hexagonal cell; its tube; and h, k, the thickness and the diameter."""
    fin = problem.fin if isinstance(problem, Problem) else None
    if not isinstance(fin, Plate) or not fin.own_tube or isinstance(fin, SheetFin):
        raise NotApplicable("is for a built-in plate fin on one tube")
    if not isinstance(tube := fin.own_tube, RoundTube):
        raise NotApplicable("knows only round tubes")
    case = Textbook.of(problem)
    need(case.held == {"base"}, "assumes that only the base is held")
    need(case.convecting == {"faces"}, "assumes an insulated edge")
    if isinstance(fin, StaggeredFin):
        tube = RoundTube(tube.diameter)
        fin = HexagonalFin(tube, fin.transverse_pitch, fin.longitudinal_pitch, fin.thickness)
    need(len(fin.tube_contours()) == 1, "is for a fin on one tube")
    return fin, tube, (*case.plate(), tube.diameter)


def _corners(fin: Plate) -> list[complex]:
    outline = fin.polygonal
    if isinstance(outline, Contour):
        need(not outline.centre and outline.radii.real == outline.radii.imag, "knows no ellipse")
        # A polygon of the circle's area.
        step = 2 * np.pi / 720
        return (outline.radii.real * math.sqrt(step / math.sin(step)) * np.exp(1j * step * np.arange(720))).tolist()
    corners = [corner for corner, _ in outline]
    return corners if planar.signed_area(corners) > 0 else corners[::-1]


def schmidt(problem: AnyProblem) -> float:
    fin, tube, arguments = _on_round_tube(problem)
    if not isinstance(fin, AnnularFin | RectangularFin | HexagonalFin):
        raise NotApplicable("knows only rectangles, hexagons and circles")
    need(not any(tube.offset), "assumes a centred tube")
    if isinstance(fin, AnnularFin):
        return float(classical.schmidt_annular(*arguments, fin.outer_diameter))
    formula = classical.schmidt_rectangular if isinstance(fin, RectangularFin) else classical.schmidt_hexagonal
    return float(formula(*arguments, fin.transverse_pitch, fin.longitudinal_pitch))


def sector(problem: AnyProblem) -> float:
    fin, tube, arguments = _on_round_tube(problem)
    corners = np.array(_corners(fin)) - complex(*tube.offset)
    return float(classical.sector(*arguments, np.column_stack([corners.real, corners.imag])))


def equal_area(problem: AnyProblem) -> float:
    fin, _, arguments = _on_round_tube(problem)
    return float(classical.equal_area(*arguments, planar.signed_area(_corners(fin))))


def exact(problem: AnyProblem) -> float:
    fin = problem.fin if isinstance(problem, Problem) else None
    if not isinstance(fin, AnnularFin | PinFin | StraightFin | PlateFin):
        raise NotApplicable("no closed form exists for this shape")
    case = Textbook.of(problem)
    need(isinstance(fin, Rod) or fin.model == "plate", "is for a thin fin")
    if isinstance(fin, PlateFin):
        one_side = len(case.held) == 1 and case.held < {"left", "right", "bottom", "top"}
        need(one_side and case.convecting == {"faces"}, "needs one held side and insulated edges")
        length = fin.height if case.held & {"bottom", "top"} else fin.length
        return float(classical.straight_rectangular(*case.plate(), length))
    need(case.held == {"base"}, "assumes that only the base is held")
    tip = case.convecting != {"faces"}
    if isinstance(fin, AnnularFin):
        if not isinstance(fin.tube, RoundTube) or any(fin.tube.offset):
            raise NotApplicable("needs a centred round tube")
        return float(classical.annular(*case.plate(), fin.tube.diameter, fin.outer_diameter, convecting_tip=tip))
    if isinstance(fin, PinFin) and fin.tip_diameter == 0:
        slant = math.hypot(1, fin.diameter / 2 / fin.length)
        return float(classical.conical_pin(case.h * slant, case.conductivity[0], fin.diameter, fin.length))
    at_base, at_tip = ((fin.section_at({"x": x}), fin.face_area_at({"x": x})) for x in (0.0, fin.length))
    need(at_base == at_tip, "no closed form exists for this taper")
    thickness = float(2 * at_base[0] / at_base[1])
    return float(classical.straight_rectangular(*case.plate(thickness), fin.length, convecting_tip=tip))


def szucs(stated: AnyProblem) -> float:
    """Return the heat over that which an isothermal fin would give the warming air, as the other methods do."""
    if not (isinstance(problem := stated, Problem) and problem.stream and isinstance(fin := problem.fin, PlateFin)):
        raise NotApplicable("is for a plate in an air stream")
    case = Textbook.of(problem, stream=True)
    need(len(case.conductivity) == 2 and case.conductivity[0] == 0, "assumes no conduction along the flow")
    need(
        case.held in ({"bottom"}, {"top"}) and case.convecting == {"faces"},
        "needs a held bottom or top, and insulated edges",
    )
    h, k, thickness = case.plate()
    C = (constant(as_stream(case.air, fin).capacity_rate) or 0.0) / max(2 * h * fin.length, 1e-12)
    inlet_efficiency, _ = classical.szucs_efficiency(C, math.sqrt(2 * h / k / thickness) * fin.height)
    return float(inlet_efficiency / (-C * math.expm1(-1 / C)))


def wet(stated: AnyProblem) -> float:
    """The dry finite elements at a raised h, so that the deviation is the wet approximation's alone."""
    if not isinstance(problem := stated, Problem) or not any(law.is_moist for _, law in problem.exposed):
        raise NotApplicable("is for moist air")
    need(not problem.stream and not problem.time, "assumes one steady state of the air")
    need(all(law.has_h for _, law in problem.exposed), "knows only convection")
    need(not problem.is_fouled, "knows no fouling")
    need(constant(problem.base_temperature), "needs one base temperature")

    def dry(law: Condition) -> Condition:
        if not isinstance(law, Convection) or law.relative_humidity is None:
            return law
        state = (problem.base_temperature, law.ambient, law.relative_humidity, law.pressure)
        need(not variables(law.h, *state), "assumes uniform air")
        factor = classical.wet_factor(*(evaluate(value, {}) for value in state))
        return Convection(float(evaluate(law.h, {}) * factor), law.ambient, on=law.on)

    return _solved(problem.with_conditions(dry))


def fvm_fem(problem: AnyProblem) -> float:
    own = problem.solver.method == "fvm-fem"
    return _solved(problem if own else replace(problem, solver=Solver(method="fvm-fem")))


def _solved(problem: AnyProblem) -> float:
    efficiency = solve_quietly(problem).efficiency
    need(efficiency is not None, "needs one base temperature")
    return efficiency or 0.0


METHODS: dict[str, tuple[str, Callable[[AnyProblem], float]]] = {
    "exact": ("Closed form", exact),
    "schmidt": ("Schmidt", schmidt),
    "sector": ("Sector method", sector),
    "equal_area": ("Equal-area annulus", equal_area),
    "szucs": ("Szücs", szucs),
    "wet": ("Wet approximation", wet),
    "fvm_fem": ("FVM-FEM", fvm_fem),
}
LABELS = {"fem": "Finite elements"} | {name: label for name, (label, _) in METHODS.items()}


def attempt(name: str, problem: AnyProblem) -> float | str:
    """A method's efficiency, or why it has none."""
    try:
        return METHODS[name][1](problem)
    except NotApplicable as reason:
        return str(reason)
    except InputError as error:
        return error.message.removeprefix("FVM-FEM ") if name == "fvm_fem" else f"its {error.key} {error.message}"
