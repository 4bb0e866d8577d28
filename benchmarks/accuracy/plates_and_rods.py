"""GhanbariPakdehi's two plates and four rods

M. GhanbariPakdehi, *Steady-state heat transfer modeling the finned-plate HEX*, Sharif University of Technology
(2020), gives three heat losses, but neither h nor the rods' places. Here the rods stand 10 cm from the centre in x
and y, and h is **fitted** to the first loss, so that row checks only the fit. As in the paper, the plates are 1 m
thick, the source acts over 1 mm, and one side in four of each rod convects. Plate 2's held sides meet at different
temperatures, which leaves the loss to the air finite. The paper's h(L) is taken for all surfaces, and the length
is sought from 5 to 60 cm: a little beyond that, h(L) turns negative.

The other two losses are predictions. Each is allowed what it changes by when the rods stand 3 or 11 cm from the centre,
which is about as far in and out as they fit, with h fitted again. Both **miss**: our loss rises with the source a third
more steeply than the paper's. A closed form confirms our rise, and by it the two faces of plate 1 alone, without any
rod, already give more than the paper's. So the difference lies in the paper's finite differences or in its sum of the
losses, which we cannot run. As printed, its equations 3-4, 3-21 and 3-28 do not conserve heat.
"""

import math
import warnings

import numpy as np
from scipy.optimize import newton

import finfem as ff
from benchmarks.findings import Findings, Picture, Table, at_most, near, with_parity
from finfem.studies.derivatives.wanted import named_results
from finfem.view.figure import chart, panels

LOSSES = {2e6: 393.8674, 10e6: 394.7034, 20e6: 395.7483}
H_OF_CENTIMETRES = np.polynomial.Polynomial([26.947, -1.0438, -0.0401, 0.0031, -6e-5, 5e-7, -2e-9])
OFFSET = 0.1
"""The distance in m of each rod from the centre, in x and in y."""
OTHER_OFFSETS = (0.03, 0.11)


def exchanger(h: float, source: float = 2e6, length: float = 1.0, offset: float = OFFSET) -> ff.Assembly:
    def plate(side: float, material: ff.Material, **held: float) -> ff.Problem:
        surfaces = {name: ff.FixedTemperature(273.15 + celsius) for name, celsius in held.items()}
        return ff.Problem(ff.PlateFin(side, side, 1.0), material, {**surfaces, "faces": ff.Convection(h, 288.15)})

    first = plate(0.5, ff.Material(302, heat_source=source / 1000), left=140, right=160)
    second = plate(0.4, ff.Material(500), left=100, right=100, top=130, bottom=130)
    bar = ff.StraightFin(length, 0.04 * math.sqrt(2), 0.04 * math.sqrt(2))
    rod = ff.Problem(bar, ff.Material(206), {"faces": ff.Convection(h / 4, 288.15)})
    bodies = {
        "plate 1": ff.Body(first, (-0.25, -0.25, -0.5)),
        "plate 2": ff.Body(second, (-0.2 * math.sqrt(2), 0, length + 0.5), (0, 0, -math.pi / 4)),
    }
    joints: dict[str, ff.Joint] = {}
    for number, (x, y) in enumerate([(-offset, -offset), (offset, -offset), (offset, offset), (-offset, offset)], 1):
        bodies[name := f"rod {number}"] = ff.Body(rod, (x, y, 0), (0, -math.pi / 2, 0))
        joints |= {
            f"foot {number}": ff.Joint(name, "base", "plate 1"),
            f"head {number}": ff.Joint(name, "tip", "plate 2"),
        }
    return ff.Assembly(bodies, joints, solver=ff.Solver(tolerance=1e-4))


def _loss(assembly: ff.Assembly) -> float:
    return float(named_results(ff.solve(assembly), assembly)["heat_loss"])


def _with_length(length: float) -> ff.Assembly:
    return exchanger(float(H_OF_CENTIMETRES(100 * length)), length=length)


def _fitted_h(offset: float) -> float:
    return float(newton(lambda h: _loss(exchanger(h, offset=offset)) - LOSSES[2e6], 3.0, x1=3.2, tol=1e-6))


def _losses(h: float, offset: float) -> dict[float, float]:
    return {source: _loss(exchanger(h, source, offset=offset)) for source in LOSSES}


def _rise_by_hand(h: float, source: float) -> tuple[float, float]:
    """Return the W that a source adds to the loss from the faces of plate 1, and to that from the rods.

    The source raises a parabola between the plate's held sides, and each rod is a fin between that and plate 2.
    """
    side = 0.5
    peak = source / 1000 * side**2 / (8 * 302)
    at_the_rods = peak * (1 - (2 * OFFSET / side) ** 2)
    width = 0.04 * math.sqrt(2)
    from_the_faces = h * (2 * side**2 * 2 / 3 * peak - 4 * width**2 * at_the_rods)
    m = math.sqrt(h / (206 * width))
    from_the_rods = 4 * h * width * at_the_rods * math.tanh(m / 2) / m
    return from_the_faces, from_the_rods


def _published_losses(h: float) -> Findings:
    ours = _losses(h, OFFSET)
    elsewhere = [_losses(_fitted_h(offset), offset) for offset in OTHER_OFFSETS]
    # The paper prints four decimals.
    yield near("loss at 2 MW/m³, W", LOSSES[2e6], ours[2e6], 1e-4, f"fitted: h = {h:.3f} W/(m² K)")
    for source in (10e6, 20e6):
        by_the_places = max(abs(losses[source] - ours[source]) for losses in elsewhere)
        quantity = f"loss at {source / 1e6:g} MW/m³, W"
        yield near(quantity, LOSSES[source], ours[source], round(by_the_places, 3), "that h, the rods' places")

    rise = ours[20e6] - ours[2e6]
    from_the_faces, from_the_rods = _rise_by_hand(h, 20e6 - 2e6)
    # The closed form neglects that the rods and the air draw on the parabola, which is under 1 % of the source.
    yield near("rise from 2 to 20 MW/m³, against the closed form, W", from_the_faces + from_the_rods, rise, 0.025)
    yield Table(
        ["rise from 2 to 20 MW/m³, W", "the paper's", "ours", "by hand, the faces of plate 1", "by hand, the rods"],
        [["", LOSSES[20e6] - LOSSES[2e6], rise, from_the_faces, from_the_rods]],
    )


def _findings() -> Findings:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(meet at different temperatures|more than the fin is wide|Biot)")
        h = _fitted_h(OFFSET)
        yield from _published_losses(h)
        solution = ff.solve(exchanger(h))
        yield near(
            "the sum of all heat rates, against the heat generated, W", 500, sum(solution.heat_rate.values()), 1e-4
        )
        yield Picture("The fields at the fitted h; a plate is drawn as its mid-plane", solution.plot())

        lengths = np.linspace(0.05, 0.6, 12)
        losses = [_loss(_with_length(length)) for length in lengths]
        best = ff.optimize(_with_length, {"length": (0.05, 0.6)}, minimize="heat_loss")
    yield at_most("the least loss by `optimize`, against the scan's, W", round(min(losses), 2), best.objective)
    yield Table(["best length, cm", "loss, W"], [[f"{100 * best.values['length']:.1f}", best.objective]])
    figure, [axes] = panels()
    star = ("best", [100 * best.values["length"]], [best.objective], "C3D")
    chart(axes, "length of the rods (cm)", "heat loss (W)", [("with h(L)", 100 * lengths, losses, "o-"), star])
    yield Picture("The loss against the length of the rods", figure)


def run() -> Findings:
    return with_parity(_findings(), "ghanbari", "heat loss Q (W)", fitted="at 2 MW", predicted="at .0 MW")
