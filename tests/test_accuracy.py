"""The solver and its error estimate, against solutions that are known."""

from dataclasses import replace

import numpy as np
import pytest
import skfem
from fins import (
    COLD,
    HEXAGON,
    HEXAGON_EFFICIENCY,
    HOT,
    RECTANGLE,
    RECTANGLE_EFFICIENCY,
    RING,
    STRIP,
    cooled,
    example,
    imbalance,
)
from scipy.integrate import quad
from scipy.special import i0, i1, k0, k1
from skfem.helpers import dot, grad

import finfem as ff
from finfem.fem.physics import conduction
from finfem.fem.solve import solve_on
from finfem.fem.solvers import linear
from finfem.fem.spaces.scikit_fem import as_skfem
from finfem.fem.spaces.space import Space
from finfem.fem.system import System
from finfem.meshing.first_mesh import first_meshes, mesh_of
from finfem.meshing.refine import bisect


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
        basis, T = as_skfem(solve_on(problem, {"": mesh}, order).results[0]._temperatures[""])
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


def random_problem(seed):
    rng = np.random.default_rng(seed)
    scale = 10 ** rng.uniform(-3.5, -1)
    length, width = scale * rng.uniform(0.25, 1, 2)
    across, along = width * rng.uniform(1.05, 4), length * rng.uniform(1.05, 4)
    offset = rng.integers(2) * rng.uniform(-0.48, 0.48, 2) * (along - length, across - width)
    tube = [ff.OvalTube, ff.FlatTube][rng.integers(2)](length, width, offset=offset)
    thickness, reach = scale / 300, max(along, across)
    angles = np.linspace(0, 2 * np.pi, 7, endpoint=False) + rng.uniform(0, 0.4, 7)
    star = reach * rng.uniform(1, 2.2, (7, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    fin = [
        lambda: ff.RectangularFin(tube, across, along, thickness),
        lambda: ff.HexagonalFin(replace(tube, offset=(0, 0)), 1.6 * across, 1.6 * along, thickness),
        lambda: ff.StaggeredFin(tube, across, along, thickness),
        lambda: ff.PolygonFin(tube, star, thickness),
        lambda: ff.AnnularFin(tube, 1.5 * reach, thickness),
    ][seed % 5]()
    h = (10 ** rng.uniform(-0.7, 1.3) / reach) ** 2 * 100 * thickness / 2
    k = [100.0, (100.0, 100 * 10 ** rng.uniform(-1.3, 1.3)), lambda T: 100 + (T - 320)][rng.integers(3)]
    return cooled(fin, k, h), 10 ** rng.uniform(-5, -2.5)


@pytest.mark.parametrize("seed", range(40))
def test_the_estimate_covers_the_error_on_random_fins(seed):
    problem, tolerance = random_problem(seed)
    solution, truth = ff.solve(problem, tolerance), ff.solve(problem, min(tolerance / 100, 1e-6))
    assert (
        abs(solution.efficiency - truth.efficiency)
        <= solution.efficiency_error
        <= tolerance * max(truth.efficiency, 0.011)
    )
    assert abs(solution.heat_rate["air"] - truth.heat_rate["air"]) <= solution.heat_rate_error


@pytest.mark.parametrize("order", range(1, 9))
def test_the_estimate_covers_the_error_on_a_fixed_mesh(order):
    solution = ff.solve(example("slit_fin", solver__mesh_size=3e-3, solver__order=order))
    assert 1e-6 < abs(solution.efficiency - 0.602204338) <= solution.efficiency_error


def test_a_jump_in_h_is_resolved():
    """With no conduction along x, each strip is a straight fin."""
    solution = ff.solve(cooled(STRIP, (0, 200), lambda x: np.where(x < 0.0137, 150.0, 20.0), base="bottom"), 1e-3)
    conductances = np.array([150 * 0.0137, 20 * 0.0263])
    exact = conductances @ ff.classical.straight_rectangular([150, 20], 200, 0.3e-3, 0.015) / conductances.sum()
    assert abs(solution.efficiency - exact) <= solution.efficiency_error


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


def test_a_missed_tolerance_is_an_error_that_keeps_the_best_result():
    with pytest.raises(ff.SolverError, match="tolerance") as caught:
        ff.solve(cooled(RECTANGLE, (0, 200)), 1e-9)
    assert caught.value.solution.efficiency == pytest.approx(ff.solve(cooled(RECTANGLE, (0, 200))).efficiency, abs=1e-5)


@pytest.mark.parametrize("size", [None, 1e-3])
def test_batched_assembly_equals_scikit_fems_own(size):
    solution = ff.solve(cooled(HEXAGON, solver=ff.Solver(order=3, mesh_size=size)))
    basis, space = solution.basis, Space(solution._field().mesh.unfolded(), 3, 0)
    given = {"section": 2.0, "k": np.array([3.0, 5.0])[:, None, None]}
    ours = space.everywhere.matrices(conduction.conduction_by_gradient, **given)
    theirs = (
        skfem.BilinearForm(lambda u, v, w: conduction.conduction_by_gradient.form(u, v, type(w)(given)))
        .elemental(basis)
        .tolocal()
    )
    assert ours == pytest.approx(theirs, abs=1e-10)


def test_the_basis_serves_for_integrals_of_ones_own():
    solution = ff.solve(cooled(RECTANGLE, h=100))
    basis, T = solution.basis, solution.field
    energy = skfem.Functional(lambda w: 204 * 0.15e-3 * dot(grad(w.T), grad(w.T)) + 200 * (w.T - COLD) ** 2).assemble(
        basis, T=T
    )
    assert energy == pytest.approx(solution.heat_rate["air"] * (HOT - COLD))
    assert skfem.Functional(lambda w: 1 + 0 * w.x[0]).assemble(basis.boundary("base")) == pytest.approx(np.pi * 0.01)
    assert skfem.Functional(lambda w: w.x[0]).assemble(basis.boundary("leading")) == pytest.approx(-0.016 * 0.025)


def test_the_jacobian_is_the_residuals_derivative():
    material = ff.Material((lambda T: T / 2, lambda T, x: 300 - T / 3 + 100 * x), heat_source=lambda T: 1e3 * T)
    surfaces = {
        "base": ff.FixedTemperature(280, lambda T: 100 * T),
        "faces": [ff.Convection(lambda T: T / 5, 305, relative_humidity=0.9, capacity_rate=3), ff.Radiation(0.7, 250)],
        "own": ff.WeakForm(lambda T, v, w: 1e2 * T * grad(T)[0] * v),
    }
    problem = ff.Problem(RECTANGLE, material, surfaces)
    system = System(problem, first_meshes(problem, 1e-5), 3)
    rng = np.random.default_rng(0)
    u, direction = system.uniform(285) + rng.random(system.size), rng.random(system.size)
    difference = (system.residual(u + 1e-3 * direction, 0) - system.residual(u - 1e-3 * direction, 0)) / 2e-3
    assert system.jacobian(u, 0) @ direction == pytest.approx(difference, abs=1e-7 * abs(difference).max())


@pytest.mark.parametrize("name", ["rectangular", "steel_kT", "economizer"])
def test_multigrid_agrees_with_lu(name, monkeypatch):
    problem = example(name) if name == "economizer" else example(name, solver__mesh_size=2e-3, solver__order=5)
    direct, calls, multigrid = ff.solve(problem, 5e-3 if name == "economizer" else None), [], linear.multigrid
    monkeypatch.setattr(linear, "DIRECT", {2: 500, 3: 500})
    monkeypatch.setattr(linear, "multigrid", lambda *arguments: calls.append(1) or multigrid(*arguments))
    monkeypatch.setattr(linear, "splu", None)
    assert ff.solve(problem, 5e-3 if name == "economizer" else None).heat_rate == pytest.approx(
        direct.heat_rate, rel=1e-8
    )
    assert calls


@pytest.mark.parametrize("scale", [1e-2, 1, 30])
def test_a_fin_behind_a_contact_with_no_convection_takes_the_base_temperature(scale):
    fin = ff.AnnularFin(ff.RoundTube(0.01 * scale), 0.03 * scale, 2e-4 * scale)
    surfaces = {"base": ff.FixedTemperature(378, 1e4), "faces": ff.Convection(0, 581)}
    solution = ff.solve(ff.Problem(fin, ff.Material(2), surfaces))
    assert (solution.efficiency, solution.temperature.mean) == pytest.approx((1, 378))
