"""What a condition covers: the rest, picks and patches; a power; and the temperatures of a surface."""

import math
from dataclasses import replace

import numpy as np
import pytest
from fins import COLD, HEXAGON, HOT, PIN, RECTANGLE, STRIP, cooled, example

import finfem as ff

BOX = """SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 10, 10, 6}; Box(2) = {0, 0, 6, 2, 10, 9};
BooleanUnion{Volume{1}; Delete;}{Volume{2}; Delete;}"""
BOTTOM = {"bottom": [[-1, -1, 0], [1, 1, 0]]}
CHIP = {"chip": [[0.01, 0.02], [0.03, 0.03]]}


@pytest.fixture
def block(tmp_path):
    (tmp_path / "block.geo").write_text(BOX)
    return ff.FileFin(tmp_path / "block.geo", unit=1e-3, picks=BOTTOM)


@pytest.mark.parametrize(("fin", "others"), [(PIN, ["faces", "tip"]), (RECTANGLE, ["faces", "edge"])])
def test_the_rest_is_what_no_other_table_covers(fin, others):
    assert ff.solve(cooled(fin, on="rest")).heat_rate == pytest.approx(ff.solve(cooled(fin, on=others)).heat_rate)


def test_the_rest_leaves_out_a_rods_joined_ends():
    assembly = example("assembly")
    name, body = next((name, body) for name, body in assembly.bodies.items() if isinstance(body.problem.fin, ff.PinFin))
    pin = replace(body, problem=replace(body.problem, surfaces={"rest": ff.Convection(25, 300)}))
    area = ff.solve(replace(assembly, bodies={**assembly.bodies, name: pin})).bodies[name].area
    fin = body.problem.fin
    assert area == pytest.approx(math.pi * fin.diameter * fin.length)


def test_a_rest_that_is_nothing_is_refused():
    surfaces = {"all": ff.Convection(5, COLD, on=["faces", "edge"]), "base": ff.Power(1), "rest": ff.Radiation(1, COLD)}
    with pytest.raises(ff.InputError, match="no surface for 'rest'"):
        ff.solve(ff.Problem(HEXAGON, ff.Material(200), surfaces))


def test_a_files_own_group_called_rest_wins(tmp_path):
    script = 'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 30, 10}; Physical Surface("fin") = {1};'
    (tmp_path / "a.geo").write_text(script + 'Physical Curve("base") = {4}; Physical Curve("Rest") = {2};')
    fin = ff.FileFin(tmp_path / "a.geo", unit=1e-3, thickness=1e-3)
    assert ff.solve(cooled(fin, on="rest")).area == pytest.approx(1e-5)


def test_heating_the_bottom_and_cooling_the_rest(block):
    surfaces = {"bottom": ff.Power(2), "air": ff.Convection(25, 300, on="rest")}
    solution = ff.solve(ff.Problem(block, ff.Material(5e4), surfaces))
    assert solution.area == pytest.approx(656e-6 - 100e-6)
    assert solution.thermal_resistance == pytest.approx(1 / (25 * 556e-6), rel=1e-4)


def test_a_held_pick_wins_over_faces_and_a_heated_one_is_warned_of(block):
    assert ff.solve(cooled(block, base="bottom")).area == pytest.approx(556e-6)
    with pytest.warns(ff.FinfemWarning, match="on = \\['rest'\\]"):
        ff.solve(ff.Problem(block, ff.Material(200), {"bottom": ff.Power(2), "faces": ff.Convection(25, 300)}))


@pytest.mark.parametrize("method", ["fem", "fvm-fem"])
def test_a_power_on_a_strips_end(method):
    surfaces = {"left": ff.Power(0.5), "faces": ff.Convection(30, 300)}
    solution = ff.solve(ff.Problem(STRIP, ff.Material(200), surfaces, solver=ff.Solver(method=method)))
    m = math.sqrt(60 / 200 / 0.3e-3)
    resistance = 1 / (200 * 4.5e-6 * m * math.tanh(m * 0.04))
    faces, close = solution.surface_temperature["faces"], solution.temperature_error
    assert solution.thermal_resistance == pytest.approx(resistance, abs=2 * close)
    tip, mean, root = 0.5 * resistance / math.cosh(m * 0.04), 0.5 / (30 * 1.2e-3), 0.5 * resistance
    assert (faces.min, faces.mean, faces.max) == pytest.approx((300 + tip, 300 + mean, 300 + root), abs=close)
    assert close < 0.05


def test_a_power_is_for_the_whole_fin_and_may_follow_time():
    surfaces = {"base": ff.Power(ff.Table(t=[0, 10], values=[0, 2]))}
    problem = ff.Problem(HEXAGON, ff.Material(name="aluminium"), surfaces, time=ff.Transient(300, [10]))
    assert ff.solve(problem).stored_energy == pytest.approx(10, rel=1e-4)


def test_a_patch_on_a_plate_against_a_fourier_series():
    """With the same h on the patch as on the faces, the plate's modes are cosines."""
    fin = ff.PlateFin(0.06, 0.04, 1e-3, patches=CHIP)
    surfaces = {"chip": ff.Power(5), "air": ff.Convection(40, 300, on=["faces", "chip"])}
    solution = ff.solve(ff.Problem(fin, ff.Material(150), surfaces))

    def modes(length, start, stop):
        wave = np.arange(600) * np.pi / length
        mean = np.cos(wave * (start + stop) / 2) * np.sinc(wave * (stop - start) / 2 / np.pi)
        return wave**2, mean**2 * np.where(wave > 0, 2, 1) / length

    (along, in_x), (across, in_y) = modes(0.06, 0.01, 0.03), modes(0.04, 0.02, 0.03)
    exact = in_x @ (1 / (0.15 * (along[:, None] + across) + 80)) @ in_y
    assert solution.thermal_resistance == pytest.approx(exact, rel=1e-5)
    assert solution.area == pytest.approx(2 * 0.06 * 0.04)


def test_a_patch_leaves_the_faces_and_a_thick_plate_is_warned_of():
    problem = ff.Problem(
        ff.PlateFin(0.06, 0.04, 6e-3, patches=CHIP),
        ff.Material(150),
        {"chip": ff.Power(5), "faces": ff.Convection(200, 300)},
    )
    with pytest.warns(ff.FinfemWarning, match="drop across the plate"):
        assert ff.solve(problem).area == pytest.approx(4.6e-3)


@pytest.mark.parametrize(
    ("patches", "words"),
    [
        ({"chip": [[0, 0], [20, 20]]}, "beyond the fin"),
        ({"chip": [[0, 0], [0, 0.01]]}, "no area"),
        ({"top": [[0, 0], [0.01, 0.01]]}, "no other surface"),
        ({"chip": [[0, 0, 0], [0.01, 0.01, 0]]}, "two opposite corners"),
        (CHIP | {"other": [[0, 0], [0.02, 0.025]]}, "overlaps"),
    ],
)
def test_patches_that_cannot_be(patches, words):
    with pytest.raises(ff.InputError, match=words):
        ff.PlateFin(0.06, 0.04, 1e-3, patches=patches)


def test_there_is_no_thermal_resistance_with_two_ambients():
    surfaces = {"base": ff.FixedTemperature(HOT), "faces": ff.Convection(9, COLD), "tip": ff.Convection(9, 300)}
    assert ff.solve(ff.Problem(PIN, ff.Material(200), surfaces)).thermal_resistance is None


def test_errors_are_shown_where_there_is_no_efficiency():
    surfaces = {"base": ff.Power(1), "faces": ff.Convection(25, 300)}
    coarse = ff.Solver(mesh_size=0.02, order=1)  # Or the numbers would be exact to far below their digits.
    text = repr(ff.solve(ff.Problem(PIN, ff.Material(200), surfaces, solver=coarse)))
    assert all("±" in line for line in text.splitlines() if "heat out" in line or "°C" in line)
