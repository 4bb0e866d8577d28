"""The solver and its error estimate, against solutions that are known."""

from dataclasses import replace

import numpy as np
import pytest
import skfem
from fins import (
    COLD,
    HEXAGON,
    HEXAGON_EFFICIENCY,
    RECTANGLE,
    RECTANGLE_EFFICIENCY,
    RING,
    cooled,
    example,
    imbalance,
)
from scipy.integrate import quad
from scipy.special import i0, i1, k0, k1

import finfem as ff
from finfem.fem.spaces.scikit_fem import as_skfem
from finfem.heat.solve import solve_on
from finfem.meshing.cells.refine import bisect
from finfem.meshing.first_mesh import mesh_of


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 1e-8])
@pytest.mark.parametrize("h", [1e-6, 58, 5e3, 5e4])
def test_annular_fin_has_the_bessel_efficiency(h, tolerance):
    solution = ff.solve(cooled(RING, 400, h), tolerance)
    exact = ff.classical.annular(h, 400, 0.38e-3, 25.4e-3, 57.15e-3)
    assert abs(solution.efficiency - exact) <= solution.efficiency_error <= tolerance * exact
    assert imbalance(solution) < 1e-9


def test_annular_fin_has_the_bessel_field():
    m, r, R = np.sqrt(2 * 58 / 200 / 0.38e-3), 12.7e-3, 28.575e-3
    radii, angles = np.linspace(r, R, 30), np.linspace(0, 2 * np.pi, 30)
    shape = k1(m * R) * i0(m * radii) + i1(m * R) * k0(m * radii)
    points = np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
    assert ff.solve(cooled(RING, 200, 58)).temperature_at(points) == pytest.approx(
        COLD + 100 * shape / shape[0], abs=2e-3
    )


@pytest.mark.parametrize(
    ("name", "efficiency"),
    [
        ("hexagonal", HEXAGON_EFFICIENCY),
        ("rectangular", RECTANGLE_EFFICIENCY),
        ("oval_tube", 0.949629689),
        ("flat_tube", 0.883539544),
        ("steel_kT", 0.577843123),
        ("slit_fin", 0.602204338),
    ],
)
def test_examples_agree_with_ngsolve(name, efficiency):
    solution = ff.solve(example(name))
    assert abs(solution.efficiency - efficiency) <= solution.efficiency_error <= 1e-5 * efficiency


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_manufactured_solution_converges_at_the_optimal_rate(order):
    """On curved cells, with orthotropy, a source and convection."""

    def exact(x, y):
        return 300 + 20 * np.sin(90 * x) * np.exp(40 * y)

    kx, ky, h, thickness = 50.0, 120.0, 80.0, 1e-3
    material = ff.Material(
        (kx, ky), heat_source=lambda x, y: (kx * 90**2 - ky * 40**2 + 2 * h / thickness) * (exact(x, y) - 300)
    )
    surfaces = {"rim": ff.FixedTemperature(exact, on=["base", "edge"]), "faces": ff.Convection(h, 300)}
    problem = ff.Problem(ff.AnnularFin(ff.OvalTube(14e-3, 9e-3), 40e-3, thickness), material, surfaces)
    coarse, errors = bisect(mesh_of(problem, 8e-3)), []
    for mesh in (coarse, bisect(bisect(coarse))):
        basis, T = as_skfem(solve_on(problem, {"": mesh}, order).results[0].temperature_fields[""])
        errors.append(skfem.Functional(lambda w: (w.T - exact(*w.x)) ** 2).assemble(basis, T=T) ** 0.5)
    assert np.log2(errors[0] / errors[1]) / 2 == pytest.approx(order + 1, abs=0.3)


@pytest.mark.parametrize(
    "conductivity",
    [
        lambda T: 5 + 0.3 * (T - 290),
        lambda T: np.exp(T / 60),
        ff.Table(T=[280, 400, 500, 800], values=[80, 15, 60, 20]),
    ],
)
def test_conductivity_that_depends_on_temperature_obeys_the_kirchhoff_transform(conductivity):
    k = conductivity if callable(conductivity) else lambda T: conductivity.at({"T": T})
    surfaces = {"base": ff.FixedTemperature(750), "edge": ff.FixedTemperature(300)}
    solution = ff.solve(ff.Problem(RING, ff.Material(conductivity), surfaces))
    exact = 2 * np.pi * 0.38e-3 * quad(k, 300, 750, points=[400, 500])[0] / np.log(2.25)
    assert abs(solution.heat_rate["edge"] - exact) <= solution.heat_rate_error <= 1e-5 * exact
    middle = solution.temperature_at((0, 1.5 * 12.7e-3))
    assert quad(k, 300, middle, points=[400, 500])[0] == pytest.approx(
        quad(k, 300, 750, points=[400, 500])[0] / 2, rel=1e-3
    )


def test_strong_orthotropy_is_a_stretched_isotropic_fin():
    stretched = ff.RectangularFin(ff.OvalTube(100e-3, 10e-3), 25e-3, 320e-3, 0.15e-3)
    assert ff.solve(cooled(RECTANGLE, (2, 200))).efficiency == pytest.approx(
        ff.solve(cooled(stretched, 200)).efficiency, rel=1e-5
    )


@pytest.mark.parametrize("on", [("faces",), ("faces", "edge"), ("faces", "leading"), ("faces", "trailing", "sides")])
def test_symmetry_changes_nothing(on):
    probes = {"front": (-0.016, -0.003), "back": (0.016, 0.003)}
    fin = replace(RECTANGLE, thickness=1e-3)
    even, whole = (ff.solve(cooled(fin, 20, h, on, probes=probes)) for h in (100, lambda x, y: 100 + 0 * x * y))
    assert even.unknowns < whole.unknowns
    assert even.heat_rate == pytest.approx(whole.heat_rate, rel=1e-5)
    assert even.probes == pytest.approx(whole.probes, abs=5e-3)
    assert even.area == pytest.approx(whole.area)


@pytest.mark.parametrize("problem", [cooled(HEXAGON, h=0), cooled(HEXAGON, lambda T: T, lambda T: abs(T - COLD) * 0)])
def test_without_convection_the_efficiency_is_one(problem):
    solution = ff.solve(problem)
    assert (solution.efficiency, solution.heat_rate["air"]) == pytest.approx((1, 0), abs=1e-12)


@pytest.mark.parametrize("difference", [0, 1e-13, 1e-7, 1e-4])
def test_without_a_difference_the_efficiency_is_the_limit(difference):
    surfaces = {"base": ff.FixedTemperature(300 + difference), "faces": ff.Convection(60, 300)}
    solution = ff.solve(ff.Problem(HEXAGON, ff.Material(lambda T: 204 + 0.1 * (T - 300)), surfaces))
    assert solution.efficiency == pytest.approx(HEXAGON_EFFICIENCY, abs=1e-6)


@pytest.mark.parametrize(("k", "reach"), [((0, 200), 0.0125), ((200, 0), 0.016)])
def test_with_conduction_along_one_axis_the_fin_is_a_row_of_strips(k, reach):
    m = np.sqrt(2 * 60 / 200 / 0.15e-3)
    strips = quad(lambda a: 4 * np.tanh(m * (reach - 0.005 * np.sin(a))) / m * 0.005 * np.sin(a), 0, np.pi / 2)[0]
    solution = ff.solve(cooled(RECTANGLE, k))
    assert abs(solution.efficiency - strips / (0.025 * 0.032 - np.pi * 0.005**2)) <= solution.efficiency_error < 1e-5


@pytest.mark.parametrize("scale", [1e-2, 1, 30])
def test_a_fin_behind_a_contact_with_no_convection_takes_the_base_temperature(scale):
    fin = ff.AnnularFin(ff.RoundTube(0.01 * scale), 0.03 * scale, 2e-4 * scale)
    surfaces = {"base": ff.FixedTemperature(378, 1e4), "faces": ff.Convection(0, 581)}
    solution = ff.solve(ff.Problem(fin, ff.Material(2), surfaces))
    assert (solution.efficiency, solution.temperature.mean) == pytest.approx((1, 378))
