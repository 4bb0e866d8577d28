"""The stress and the displacement of slender solids, against Saint-Venant's principle and Timoshenko's strip."""

from dataclasses import replace

import gmsh
import numpy as np
import pytest
from files import modelling
from scipy.spatial.transform import Rotation

import finfem as ff
from finfem.meshing.first_mesh import first_meshes
from finfem.model import limits

pytestmark = pytest.mark.filterwarnings("ignore:stress. it has no limit")

E, ALPHA, RISE = 200e9, 12e-6, 100
STEEL = ff.Material(45, youngs_modulus=E, poissons_ratio=0.3, expansion=ALPHA)
LOOSE = 4e-3
"""A tolerance that asks 3 % of the stress and the displacement."""
BAR_TIP = 108.52e-6
"""How far a corner of a clamped bar of 90 × 6 × 2 mm moves, by NGSolve."""


def clamped(fin, root="root", material=STEEL, **keys):
    return ff.Problem(fin, material, {root: ff.FixedTemperature(300 + RISE)}, stress=ff.Stress(300, fixed=root), **keys)


def scripted(path, body, turn=(0, 0, 1)):
    """The volumes of the `body` are `low` and `high`, and its root is at the origin. `turn` is a rotation vector."""
    angle = np.linalg.norm(turn)
    axis = np.divide(turn, angle)
    path.write_text(
        f"""SetFactory("OpenCASCADE");
        {body}
        Rotate {{{{{axis[0]}, {axis[1]}, {axis[2]}}}, {{0, 0, 0}}, {angle}}} {{ Volume{{:}}; }}
        Coherence;
        root() = Surface In BoundingBox{{-7, -7, -7, 7, 7, 7}};
        Physical Surface("root") = root(); Physical Volume("low") = 1;
        all() = Volume{{:}}; If (#all() > 1) Physical Volume("high") = 2; EndIf
        """
    )
    return ff.FileFin(path, unit=1e-3)


def from_step(path, add_the_body):
    with modelling() as occ:
        add_the_body(occ)
        occ.synchronize()
        gmsh.write(str(path))
    return ff.FileFin(path, picks={"root": [[-1e-6, -1, -1], [1e-6, 1, 1]]})


BARS = {
    "script": lambda folder: clamped(scripted(folder / "bar.geo", "Box(1) = {0, 0, 0, 90, 6, 2};", (0, 0, 1e-12))),
    "step": lambda folder: clamped(from_step(folder / "bar.step", lambda occ: occ.addBox(0, 0, 0, 90, 6, 2))),
    "built in": lambda _: clamped(ff.PlateFin(0.09, 0.006, 0.002, model="solid"), "left"),
}


@pytest.mark.parametrize("source", BARS)
def test_an_evenly_heated_bar_has_stress_only_beside_its_clamp(source, tmp_path):
    solution = ff.solve(BARS[source](tmp_path), LOOSE)
    stress = solution.stress
    assert stress.at[0] < 0.002
    assert abs(stress.max_displacement - BAR_TIP) <= stress.displacement_error + 0.005e-6 < 0.01 * BAR_TIP
    assert abs(solution.stress_at([[x, 0.001, 0.0005] for x in (0.0225, 0.045, 0.09)])).max() < 2e-3 * E * ALPHA * RISE


def test_on_needles_the_displacements_error_covers_the_true_one(tmp_path):
    stress = ff.solve(replace(BARS["script"](tmp_path), solver=ff.Solver(mesh_size=1.0))).stress
    assert 0.01 * BAR_TIP < abs(stress.max_displacement - BAR_TIP) < stress.displacement_error


def test_a_displacement_that_misses_its_tolerance_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("finfem.applications.stress.slender.end_layers.MOST_CELLS", 0)
    monkeypatch.setitem(limits.ADAPTIVE_UNKNOWNS, 3, 0)
    with pytest.warns(ff.FinfemWarning) as caught:
        ff.solve(BARS["script"](tmp_path))
    assert any("the displacement converges too slowly" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("seed", [0])
def test_a_clamped_strip_of_two_metals_bends_as_timoshenko_says_in_any_direction(seed, tmp_path):
    """With no Poisson's ratio, the clamp does not stiffen the strip, and the closed form holds up to the ends."""
    rng = np.random.default_rng(seed)
    length, width, low, high = rng.uniform([80, 1.5, 0.6, 0.6], [300, 3, 1.2, 1.2])
    stiffer, turn = rng.uniform(0.5, 2), rng.normal(size=3)
    body = f"Box(1) = {{0, 0, 0, {length}, {width}, {low}}}; Box(2) = {{0, 0, {low}, {length}, {width}, {high}}};"
    fin = scripted(tmp_path / "strip.geo", body, turn)
    regions = {"high": ff.Material(expansion=ALPHA + 8e-6, youngs_modulus=E / stiffer)}
    solution = ff.solve(clamped(fin, material=replace(STEEL, poissons_ratio=0), regions=regions), 2e-2)

    m, n = low / high, stiffer
    curvature = 6 * 8e-6 * RISE * (1 + m) ** 2 / (low + high) / (3 * (1 + m) ** 2 + (1 + m * n) * (m**2 + 1 / (m * n)))
    rotation = Rotation.from_rotvec(turn)
    tip = rotation.inv().apply(solution.displacement_at(rotation.apply([length, width / 2, low]) * 1e-3))
    assert -tip[2] == pytest.approx(1e-3 * curvature * length**2 / 2, rel=(low + high) / length)


def test_rounding_does_not_stiffen_a_strip_that_is_a_thousand_times_as_long_as_thick(tmp_path):
    body = "Box(1) = {0, 0, 0, 1000, 1, 0.4}; Box(2) = {0, 0, 0.4, 1000, 1, 0.4};"
    places = [[x, 0.5e-3, 0.4e-3] for x in (0.1, 0.5, 0.9)]
    regions = {"high": ff.Material(expansion=ALPHA + 8e-6)}
    problem = replace(clamped(scripted(tmp_path / "strip.geo", body), regions=regions), stress=ff.Stress(300))
    solution = ff.solve(problem, 5e-2)
    left, middle, right = solution.displacement_at(Rotation.from_rotvec([0, 0, 1]).apply(places))[:, 2]
    curvature = 1.5 * 8e-6 * RISE / 0.8e-3
    assert (2 * middle - left - right) / 0.4**2 == pytest.approx(curvature, rel=2e-4)
    # The edge of the joint is singular all along, and does not count.
    # The joint's stress is that of a narrow strip at least, and not much above that of a wide one.
    assert E * 8e-6 * RISE / 2 < solution.stress.max_von_mises < 1.2 * E * 8e-6 * RISE / 2 / (1 - 0.3)


def test_the_free_tetrahedra_of_a_tapered_bar_are_short_only_for_a_stress(tmp_path):
    body = """Rectangle(1) = {0, 0, 0, 6, 2}; Rectangle(2) = {1, 0.3, 90, 4, 1.4}; ThruSections(1) = {1, 2};
        Delete { Surface{1, 2}; } Rotate {{0, 1, 0}, {0, 0, 0}, Pi / 2} { Volume{1}; }"""
    problem = clamped(scripted(tmp_path / "tapered.geo", body))

    def longest_cell(mesh):
        return np.linalg.norm(np.ptp(mesh.points[mesh.cells], axis=1), axis=1).max()

    assert longest_cell(first_meshes(problem)[""]) < 0.006
    assert longest_cell(first_meshes(replace(problem, stress=None))[""]) > 0.015


def test_a_dimension_of_a_slender_solid_has_a_derivative():
    solution = ff.solve(clamped(ff.PlateFin(0.09, 0.003, 0.002, model="solid"), "left"), 2e-2)
    slopes = solution.sensitivities("stress.max_displacement", "fin.length")
    assert slopes["fin.length"] == pytest.approx(ALPHA * RISE, rel=0.01)
