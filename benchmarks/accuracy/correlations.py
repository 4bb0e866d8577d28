"""The correlations, and Kang's measured coils

The check values were worked out separately from the published equations, so they show that the formulas are copied
rightly, not that they are right. For that there are the plain coils that Kang, Li, Li, Xin and Tao measured (Journal
of Xi'an Jiaotong University 28 (1994) 91, table 1; second-hand, through the project fintube-hx). They are the authors'
fits to their points, good to 8 % in Nu and 10 % in friction; each is taken at five Reynolds numbers. Three fits that
look misprinted are left out.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import finfem as ff
from benchmarks.findings import Findings, Table, at_most, parity
from benchmarks.kang import COILS, DOUBTED, REYNOLDS, Specimen, measured
from benchmarks.points import Points
from finfem import correlations
from finfem.applications.coils.correlations.plate_fins.wang import PLAIN_FRICTION, PLAIN_HEAT
from finfem.applications.coils.rating.plate_fins import of_plate_fins

MM = 1e-3
RE, ROWS = np.array([2000, 500, 2000, 5000]), np.array([1, 2, 2, 4])
WAVY = MM * np.array([10.38, 25.4, 19.05, 2, 0.12, 1.18, 9.525])
CHECKS: dict[str, tuple[Callable[[], Any], list[float]]] = {
    "plain_fin": (
        lambda: correlations.plain_fin(RE, ROWS, *MM * np.array([10.23, 25.4, 22, 2, 0.13])),
        [0.01344371, 0.02947696, 0.0131826, 0.007801227, 0.04151394, 0.1005105, 0.04272724, 0.02961135],
    ),
    "louvred_fin": (
        lambda: correlations.louvred_fin(RE, ROWS, *MM * np.array([10.42, 25.4, 19.05, 2.05, 0.115, 1.4, 2.4])),
        [0.0227778, 0.04251829, 0.02390419, 0.01487892, 0.09909879, 0.1850342, 0.08494194, 0.0582634],
    ),
    "herringbone_fin": (
        lambda: correlations.herringbone_fin(RE, ROWS, *WAVY),
        [0.01226705, 0.0336382, 0.01276955, 0.008302755, 0.05507137, 0.1264937, 0.05459386, 0.04026312],
    ),
    "wavy_fin": (
        lambda: correlations.wavy_fin(RE, ROWS, *WAVY),
        [0.01784415, 0.03213227, 0.01784415, 0.01279696, 0.06120679, 0.1114737, 0.06550894, 0.05191618],
    ),
    "louvred_flat_tube": (
        lambda: correlations.louvred_flat_tube(
            [100, 500, 2000], np.radians(28), *MM * np.array([1.3, 6.8, 1.4, 8, 0.1, 20, 10])
        ),
        [0.04708957, 0.02140077, 0.01084976, 0.2558311, 0.0845444, 0.04442999],
    ),
    "briggs_young": (
        lambda: correlations.briggs_young([5000, 8000], 0.7, 2.14e-3, 15.875e-3, 0.4e-3),
        [31.84232, 43.85412],
    ),
    "vdi_annular": (lambda: correlations.vdi_annular([5000, 8000], 0.7, 21.50935, 4), [35.28885, 46.78531]),
    "ducted_sink": (lambda: correlations.ducted_sink([0.5, 10, 100], 0.7), [0.1747188, 2.402326, 6.870702]),
    "ducted_sink_loss": (
        lambda: 1.177 * 2 * correlations.ducted_sink_loss(1.177 * 2 * 0.1 / 27 / 1.854e-5, 2e-3, 25e-3, 0.1, 38 / 58),
        [15.3873],
    ),
    "vertical_plates": (lambda: correlations.vertical_plates([1, 54.3, 1e4]), [0.04156314, 1.307174, 5.899139]),
}


def _of_heat(coils: list[Specimen], wanted: str | None = None, name: str = "Kang's coils", doubt: str = "") -> Points:
    tested = [measured(coil, REYNOLDS)[0] for coil in coils]
    computed = [of_plate_fins(coil.fin, reynolds, wanted).j for coil in coils for reynolds in REYNOLDS.tolist()]
    return Points(PLAIN_HEAT, name, np.concatenate(tested), np.array(computed), doubt=doubt)


def _of_friction(
    coils: list[Specimen], wanted: str | None = None, name: str = "Kang's coils", doubt: str = ""
) -> Points:
    coils = [coil for coil in coils if coil.friction]
    tested = [measured(coil, REYNOLDS)[1] for coil in coils]
    computed = [of_plate_fins(coil.fin, reynolds, wanted).f for coil in coils for reynolds in REYNOLDS.tolist()]
    return Points(PLAIN_FRICTION, name, np.ravel(np.array(tested)), np.array(computed), doubt=doubt)


def points() -> Iterator[Points]:
    """Yield j and f as a coil takes them. At a given Re, h goes as j and the pressure drop as f."""
    yield _of_heat(COILS)
    yield _of_friction(COILS)
    for doubt, coil in DOUBTED.items():
        name = f"Kang's {coil.rows} rows at {1e3 * coil.pitch:g} mm"
        yield _of_friction([coil], name=name, doubt=doubt)
        if coil.nusselt not in [trusted.nusselt for trusted in COILS]:
            yield _of_heat([coil], name=name, doubt=doubt)


def _shown(points: Points) -> str:
    return " ".join(f"{error:+z.0%}" for error in points.errors)


def run() -> Findings:
    with warnings.catch_warnings(action="ignore", category=ff.FinfemWarning):
        for name, (compute, expected) in CHECKS.items():
            yield at_most(f"{name}: largest relative error", 2e-6, float(abs(np.ravel(compute()) / expected - 1).max()))
    heat = _of_heat(COILS)
    friction = _of_friction(COILS)
    yield at_most("Kang's coils: mean absolute deviation of j", 0.15, heat.mean_error)
    yield at_most("Kang's coils: mean absolute deviation of f", 0.15, friction.mean_error)
    at = ", ".join(map(str, REYNOLDS))
    rows = [[coil.rows, 1e3 * coil.pitch, _shown(_of_heat([coil])), _shown(_of_friction([coil]))] for coil in COILS]
    yield Table(["rows", "pitch, mm", f"j over measured, at Re = {at}", "f over measured"], rows)
    pairs = {"Colburn's j": (heat.measured, heat.computed), "Fanning's f": (friction.measured, friction.computed)}
    yield parity("kang", "j and f", pairs, 0.15)
