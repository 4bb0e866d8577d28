from dataclasses import dataclass, replace

import numpy as np
import pytest

import finfem as ff
from finfem.extend import Plate, Thickness, Tube, ellipse

SURFACES = {"base": ff.FixedTemperature(373), "faces": ff.Convection(60, 293)}


def shape(outline, holes=(), **keys):
    @dataclass(frozen=True)
    class Own(Plate):
        thickness: Thickness

        def outline(self):
            return outline

        def holes(self):
            return holes

    return ff.Problem(Own(3e-4, **keys), ff.Material(45), SURFACES)


@pytest.mark.parametrize("turn", [1, -1])
def test_a_ring_of_arcs_anywhere_is_the_annular_fin(turn):
    at = 0.003 - 0.01j + np.exp(1j * turn * np.array([0.3, 1.0, 4.5, 5.0])) * np.array([[0.025], [0.008]])
    (a, b, c, d), (e, f, g, h) = at.tolist()
    solution = ff.solve(shape([(a, "edge", b), (c, "edge", d)], [([(e, f), (g, h)], "base")]))
    assert solution.efficiency == pytest.approx(ff.classical.annular(60, 45, 3e-4, 0.016, 0.05), rel=1e-5)


def test_a_concave_arc_and_holes_have_their_areas_and_their_names():
    outline = [
        (0j, "edge"),
        (0.04, "edge"),
        (0.04 + 0.005j, "bite", 0.035 + 0.01j),
        (0.04 + 0.015j, "edge"),
        (0.04 + 0.02j, "edge"),
        (0.02j, "base"),
    ]
    holes = [(ellipse(0.01 + 0.01j, 0.008, 0.004), "port"), ([0.02 + 0.002j, 0.024 + 0.002j, 0.02 + 0.006j], "port")]
    problem = replace(shape(outline, holes), surfaces=SURFACES | {"port": ff.HeatFlux(1e3), "bite": ff.HeatFlux(1e3)})
    solution = ff.solve(problem, 1e-3)
    assert solution.volume / 3e-4 == pytest.approx(8e-4 - np.pi * (1.25e-5 + 8e-6) - 8e-6, rel=1e-6)
    assert solution.heat_rate["bite"] == pytest.approx(-0.3 * np.pi * 0.005, rel=1e-6)
    assert solution.heat_rate["port"] == pytest.approx(-0.3 * (0.0193769 + 0.008 + 0.004 * 2**0.5), rel=1e-5)


@pytest.mark.parametrize(
    "holes", [[ellipse(0.02, 0.02)], [ellipse(0, 0.01), ellipse(0.008, 0.01)], [ellipse(0.1, 0.01)]]
)
def test_a_hole_that_crosses_the_outline_or_another_is_refused(holes):
    with pytest.raises(ff.InputError, match="hole"):
        shape(ellipse(0, 0.05), [(hole, "base") for hole in holes])


@pytest.mark.parametrize("cooled", ["leading_edge", "trailing_edge"])
def test_sides_whose_names_only_contain_leading_and_trailing_are_not_mirror_images(cooled):
    @dataclass(frozen=True)
    class Diamond(Plate):
        tube: Tube
        thickness: Thickness

        def outline(self):
            return [
                (0.02, "trailing_edge"),
                (0.02j, "leading_edge"),
                (-0.02, "leading_edge"),
                (-0.02j, "trailing_edge"),
            ]

    surfaces = {"base": ff.FixedTemperature(350), cooled: ff.HeatFlux(-1e3)}
    solution = ff.solve(ff.Problem(Diamond(ff.RoundTube(0.01), 1e-3), ff.Material(200), surfaces))
    area_of_two_sides = 2 * 0.02 * 2**0.5 * 1e-3
    assert solution.heat_rate[cooled] == pytest.approx(1e3 * area_of_two_sides, rel=1e-6)
