"""Each classical method applied to a problem, or the reason why it does not apply.

To add one, write a function that raises `NotApplicable` or returns an efficiency, and list it in `METHODS`.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from finfem import classical
from finfem.errors import InputError
from finfem.heat.fluids.inlet import as_stream
from finfem.model.assembly import AnyProblem
from finfem.model.conditions import Condition
from finfem.model.convection import Convection
from finfem.model.inputs.values import constant, evaluate, variables
from finfem.model.problem import Problem
from finfem.model.settings import Solver
from finfem.model.shapes import planar
from finfem.model.shapes.banks import HexagonalFin, RectangularFin, SheetFin, StaggeredFin
from finfem.model.shapes.plate import Plate
from finfem.model.shapes.plates import AnnularFin, PlateFin
from finfem.model.shapes.rods import PinFin, Rod, StraightFin
from finfem.model.shapes.tubes import Contour, RoundTube
from finfem.solving import solve_quietly
from finfem.studies.comparing.textbook import NotApplicable, Textbook, ThinFin, need

CIRCLE_SIDES = 720
"""A round outline is given to the methods as a polygon with so many sides."""


class _OnRoundTube(NamedTuple):
    fin: Plate
    tube: RoundTube
    thin_fin: ThinFin


def _on_round_tube(problem: AnyProblem) -> _OnRoundTube:
    """Return a plate on one round tube, with an insulated edge. A staggered sheet becomes its hexagonal cell."""
    fin = problem.fin if isinstance(problem, Problem) else None
    if not isinstance(fin, Plate) or not fin.own_tube or isinstance(fin, SheetFin):
        raise NotApplicable("is for a built-in plate fin on one tube")
    tube = fin.own_tube
    if not isinstance(tube, RoundTube):
        raise NotApplicable("knows only round tubes")
    case = Textbook.of(problem)
    need(case.held == {"base"}, "assumes that only the base is held")
    need(case.convecting == {"faces"}, "assumes an insulated edge")
    if isinstance(fin, StaggeredFin):
        tube = RoundTube(tube.diameter)
        fin = HexagonalFin(tube, fin.transverse_pitch, fin.longitudinal_pitch, fin.thickness)
    need(len(fin.tube_contours()) == 1, "is for a fin on one tube")
    return _OnRoundTube(fin, tube, case.thin_fin)


def _corners(fin: Plate) -> list[complex]:
    """Return the outline's corners anticlockwise, as x + iy. A circle becomes a polygon of the same area."""
    outline = fin.polygonal
    if isinstance(outline, Contour):
        need(not outline.centre and outline.radii.real == outline.radii.imag, "knows no ellipse")
        angle = 2 * np.pi / CIRCLE_SIDES
        radius = outline.radii.real * math.sqrt(angle / math.sin(angle))
        return (radius * np.exp(1j * angle * np.arange(CIRCLE_SIDES))).tolist()
    corners = [corner for corner, _ in outline]
    return corners if planar.signed_area(corners) > 0 else corners[::-1]


def schmidt(problem: AnyProblem) -> float:
    fin, tube, thin_fin = _on_round_tube(problem)
    if not isinstance(fin, AnnularFin | RectangularFin | HexagonalFin):
        raise NotApplicable("knows only rectangles, hexagons and circles")
    need(not any(tube.offset), "assumes a centred tube")
    if isinstance(fin, AnnularFin):
        return float(classical.schmidt_annular(*thin_fin, tube.diameter, fin.outer_diameter))
    formula = classical.schmidt_rectangular if isinstance(fin, RectangularFin) else classical.schmidt_hexagonal
    return float(formula(*thin_fin, tube.diameter, fin.transverse_pitch, fin.longitudinal_pitch))


def sector(problem: AnyProblem) -> float:
    fin, tube, thin_fin = _on_round_tube(problem)
    from_the_tube = np.array(_corners(fin)) - complex(*tube.offset)
    corners = np.column_stack([from_the_tube.real, from_the_tube.imag])
    return float(classical.sector(*thin_fin, tube.diameter, corners))


def equal_area(problem: AnyProblem) -> float:
    fin, tube, thin_fin = _on_round_tube(problem)
    area = planar.signed_area(_corners(fin))
    return float(classical.equal_area(*thin_fin, tube.diameter, area))


def exact(problem: AnyProblem) -> float:
    """Return the efficiency of a fin that has a closed form."""
    fin = problem.fin if isinstance(problem, Problem) else None
    if not isinstance(fin, AnnularFin | PinFin | StraightFin | PlateFin):
        raise NotApplicable("no closed form exists for this shape")
    case = Textbook.of(problem)
    need(isinstance(fin, Rod) or fin.model == "plate", "is for a thin fin")
    if isinstance(fin, PlateFin):
        return _exact_plate(fin, case)
    need(case.held == {"base"}, "assumes that only the base is held")
    convecting_tip = case.convecting != {"faces"}
    if isinstance(fin, AnnularFin):
        return _exact_ring(fin, case, convecting_tip)
    if isinstance(fin, PinFin) and fin.tip_diameter == 0:
        return _exact_cone(fin, case)
    return _exact_uniform_rod(fin, case, convecting_tip)


def _exact_plate(fin: PlateFin, case: Textbook) -> float:
    holds_one_side = len(case.held) == 1 and case.held < {"left", "right", "bottom", "top"}
    need(holds_one_side and case.convecting == {"faces"}, "needs one held side and insulated edges")
    length = fin.height if case.held & {"bottom", "top"} else fin.length
    return float(classical.straight_rectangular(*case.thin_fin, length))


def _exact_ring(fin: AnnularFin, case: Textbook, convecting_tip: bool) -> float:
    tube = fin.tube
    if not isinstance(tube, RoundTube) or any(tube.offset):
        raise NotApplicable("needs a centred round tube")
    return float(classical.annular(*case.thin_fin, tube.diameter, fin.outer_diameter, convecting_tip=convecting_tip))


def _exact_cone(fin: PinFin, case: Textbook) -> float:
    """The formula measures the faces along the axis, so h is raised by their slant."""
    slant = math.hypot(1, fin.diameter / 2 / fin.length)
    return float(classical.conical_pin(case.h * slant, case.conductivity[0], fin.diameter, fin.length))


def _exact_uniform_rod(fin: PinFin | StraightFin, case: Textbook, convecting_tip: bool) -> float:
    """A rod with the section A and the perimeter P has the efficiency of a plate that is 2A/P thick."""
    base = {"x": 0.0}
    tip = {"x": fin.length}
    section = fin.section_at(base)
    perimeter = fin.face_area_at(base)
    is_uniform = section == fin.section_at(tip) and perimeter == fin.face_area_at(tip)
    need(is_uniform, "no closed form exists for this taper")
    h, k, _ = case.thin_fin
    thickness = float(2 * section / perimeter)
    return float(classical.straight_rectangular(h, k, thickness, fin.length, convecting_tip=convecting_tip))


def szucs(problem: AnyProblem) -> float:
    """Return the heat over that which an isothermal fin would give the warming air, as the other methods do."""
    if not isinstance(problem, Problem) or not problem.stream or not isinstance(problem.fin, PlateFin):
        raise NotApplicable("is for a plate in an air stream")
    fin = problem.fin
    case = Textbook.of(problem, stream=True)
    need(len(case.conductivity) == 2 and case.conductivity[0] == 0, "assumes no conduction along the flow")
    is_held_along_the_flow = case.held in ({"bottom"}, {"top"})
    need(is_held_along_the_flow and case.convecting == {"faces"}, "needs a held bottom or top, and insulated edges")
    h, k, thickness = case.thin_fin
    capacity_rate = constant(as_stream(case.air, fin).capacity_rate) or 0.0
    C = capacity_rate / max(2 * h * fin.length, 1e-12)  # This is 1/NTU, which is kept finite at h = 0.
    m = math.sqrt(2 * h / k / thickness)
    inlet_efficiency, _ = classical.szucs_efficiency(C, m * fin.height)
    of_an_isothermal_fin = -C * math.expm1(-1 / C)
    return float(inlet_efficiency / of_an_isothermal_fin)


def wet(problem: AnyProblem) -> float:
    """Solve the dry fin by finite elements at a raised h, so that the deviation is the wet approximation's alone."""
    if not isinstance(problem, Problem) or not any(law.is_moist for _, law in problem.exposed):
        raise NotApplicable("is for moist air")
    need(not problem.stream and not problem.time, "assumes one steady state of the air")
    need(all(law.has_h for _, law in problem.exposed), "knows only convection")
    need(not problem.is_fouled, "knows no fouling")
    base_temperature = problem.base_temperature
    need(constant(base_temperature), "needs one base temperature")

    def dry(law: Condition) -> Condition:
        if not isinstance(law, Convection) or law.relative_humidity is None:
            return law
        state = (base_temperature, law.ambient, law.relative_humidity, law.pressure)
        need(not variables(law.h, *state), "assumes uniform air")
        factor = classical.wet_factor(*(evaluate(value, {}) for value in state))
        raised_h = float(evaluate(law.h, {}) * factor)
        return Convection(raised_h, law.ambient, on=law.on)

    return _solved(problem.with_conditions(dry))


def fvm_fem(problem: AnyProblem) -> float:
    """A case that asks for this method itself keeps its other settings of the solver."""
    if problem.solver.method != "fvm-fem":
        problem = replace(problem, solver=Solver(method="fvm-fem"))
    return _solved(problem)


def _solved(problem: AnyProblem) -> float:
    efficiency = solve_quietly(problem).efficiency
    if efficiency is None:
        raise NotApplicable("needs one base temperature")
    return efficiency


class Method(NamedTuple):
    label: str
    efficiency: Callable[[AnyProblem], float]


METHODS = {
    "exact": Method("Closed form", exact),
    "schmidt": Method("Schmidt", schmidt),
    "sector": Method("Sector method", sector),
    "equal_area": Method("Equal-area annulus", equal_area),
    "szucs": Method("Szücs", szucs),
    "wet": Method("Wet approximation", wet),
    "fvm_fem": Method("FVM-FEM", fvm_fem),
}
LABELS = {"fem": "Finite elements"} | {name: method.label for name, method in METHODS.items()}


def attempt(name: str, problem: AnyProblem) -> float | str:
    """Return a method's efficiency, or why it has none."""
    try:
        return METHODS[name].efficiency(problem)
    except NotApplicable as reason:
        return str(reason)
    except InputError as error:
        if name == "fvm_fem":
            return error.message.removeprefix("FVM-FEM ")
        return f"its {error.key} {error.message}"
