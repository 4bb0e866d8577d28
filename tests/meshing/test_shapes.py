"""The built-in shapes, and the scripts that draw them."""

import math
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import gmsh
import numpy as np
import pytest
from fins import HEXAGON, HEXAGON_EFFICIENCY, RECTANGLE, RECTANGLE_EFFICIENCY, ROOT, cooled

import finfem as ff
from finfem.meshing import session
from finfem.meshing.first_mesh import first_meshes
from finfem.meshing.meshers import coarse_mesh

TUBES = [
    (ff.RoundTube(8e-3), math.pi * 16e-6),
    (ff.RoundTube(8e-3, offset=(1e-3, -2e-3)), math.pi * 16e-6),
    (ff.OvalTube(12e-3, 5e-3, offset=(1e-3, 0)), math.pi * 15e-6),
    (ff.FlatTube(12e-3, 2e-3), 20e-6 + math.pi * 1e-6),
    (ff.FlatTube(2e-3, 12e-3, offset=(0, 1e-3)), 20e-6 + math.pi * 1e-6),
]


@pytest.mark.parametrize(("tube", "hole"), TUBES)
@pytest.mark.parametrize("shape", [ff.RectangularFin, ff.HexagonalFin, ff.StaggeredFin])
@pytest.mark.parametrize("pitches", [(25e-3, 22e-3), (40e-3, 20e-3), (50e-3, 16e-3)])
def test_each_tube_gets_the_area_of_its_cell(shape, tube, hole, pitches):
    solution = ff.solve(cooled(shape(tube, *pitches, 1e-4)), 1e-3)
    assert solution.area == pytest.approx(2 * (math.prod(pitches) - hole), rel=1e-9)


def test_a_sheet_with_equilateral_pitches_is_its_hexagon():
    pitches = (25e-3, 25e-3 * math.sqrt(3) / 2)
    cell, sheet = (
        ff.solve(cooled(shape(HEXAGON.tube, *pitches, 1e-4))) for shape in (ff.HexagonalFin, ff.StaggeredFin)
    )
    assert sheet.heat_rate == pytest.approx(cell.heat_rate, rel=1e-6)


def test_a_polygon_in_either_direction_is_the_rectangle():
    corners = [(-0.016, -0.0125), (0.016, -0.0125), (0.016, 0.0), (0.016, 0.0125), (-0.016, 0.0125)]
    for points in (corners, [*corners[::-1], corners[-1]]):
        solution = ff.solve(cooled(ff.PolygonFin(RECTANGLE.tube, points, 0.15e-3), h=100))
        assert solution.efficiency == pytest.approx(RECTANGLE_EFFICIENCY, abs=1e-6)


@pytest.mark.parametrize("scale", [1e-2, 10])
def test_size_does_not_matter(scale):
    fin = ff.HexagonalFin(ff.RoundTube(9.52e-3 * scale), 25.4e-3 * scale, 22e-3 * scale, 0.12e-3 * scale)
    assert ff.solve(cooled(fin, h=60 / scale)).efficiency == pytest.approx(HEXAGON_EFFICIENCY, abs=1e-7)


@pytest.mark.parametrize("gap", [1e-2, 1e-4])
def test_a_thin_ligament(gap):
    solution = ff.solve(cooled(ff.AnnularFin(ff.RoundTube(0.02, offset=(0.005 * (1 - gap), 0)), 0.03, 1e-4)))
    assert solution.area == pytest.approx(2 * math.pi * (0.015**2 - 0.01**2), rel=1e-9)
    assert solution.efficiency < ff.classical.annular(60, 204, 1e-4, 0.02, 0.03)


@pytest.mark.parametrize(
    ("script", "parameters", "fin"),
    [
        ("rectangular", {"diameter": 10, "transverse_pitch": 25, "longitudinal_pitch": 32}, RECTANGLE),
        ("hexagonal", {}, HEXAGON),
        ("hexagonal", {"longitudinal_pitch": 10}, ff.HexagonalFin(HEXAGON.tube, 25.4e-3, 10e-3, 1e-4)),
        ("oval_tube", {}, ff.RectangularFin(ff.OvalTube(11.82e-3, 6.35e-3, offset=(-0.6e-3, 0)), 18.5e-3, 17e-3, 1e-4)),
        ("flat_tube", {}, ff.HexagonalFin(ff.FlatTube(16e-3, 2.2e-3), 10e-3, 22e-3, 1e-4)),
    ],
)
def test_each_script_is_its_built_in_shape(script, parameters, fin):
    drawn = ff.FileFin(ROOT / f"geometries/{script}.geo", unit=1e-3, thickness=fin.thickness, parameters=parameters)
    on = ("faces", "leading" if isinstance(fin, ff.RectangularFin) else "edge")
    assert ff.solve(cooled(drawn, on=on)).efficiency == pytest.approx(ff.solve(cooled(fin, on=on)).efficiency, rel=1e-6)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: ff.HexagonalFin(ff.RoundTube(0.026), 0.0254, 0.022, 1e-4), "tube.diameter.*does not fit"),
        (lambda: ff.RectangularFin(ff.RoundTube(0.01, offset=(0.011, 0)), 0.03, 0.032, 1e-4), "offset"),
        (lambda: ff.RectangularFin(ff.RoundTube(0.01, offset=(1, 0)), 0.03, 0.032, 1e-4), "does not fit"),
        (lambda: ff.AnnularFin(ff.FlatTube(0.03, 0.002), 0.03, 1e-4), "tube.length"),
        (lambda: ff.StaggeredFin(ff.RoundTube(0.012), 0.02, 0.0062, 1e-4), "next tube"),
        (lambda: ff.PolygonFin(RECTANGLE.tube, [(-1, -1), (1, 2), (1, -1), (-1, 1)], 1e-4), "cross"),
        (lambda: ff.PlateFin(0.1, 0.1, 1e-4, slits=[[(5, 5), (6, 5), (6, 6)]]), "slits.0"),
        (lambda: ff.PinFin(0.1, 0.01, regions={"a": 0.05, "b": 0.06}), "add up"),
        (lambda: ff.PinFin(0.1, float("nan")), "diameter.*finite"),
    ],
)
def test_impossible_shapes_are_refused(make, words):
    with pytest.raises(ff.InputError, match=words):
        make()


def test_threads_do_not_disturb_each_other():
    diameters = np.linspace(0.01, 0.03, 24)
    barrier = threading.Barrier(4)

    def efficiency(diameter):
        barrier.wait(30)
        return ff.solve(cooled(ff.AnnularFin(ff.RoundTube(diameter), 0.05, 2e-4))).efficiency

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(efficiency, diameters)) == pytest.approx(
            ff.classical.annular(60, 204, 2e-4, diameters, 0.05), rel=1e-5
        )
    assert not gmsh.isInitialized()


def test_a_users_own_gmsh_model_is_left_alone():
    options = {"Mesh.RecombineAll": 1, "Mesh.ElementOrder": 2, "Mesh.MeshSizeFactor": 0.01, "General.Terminal": 0}
    coarse_mesh.cache_clear()
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        for name, value in options.items():
            gmsh.option.setNumber(name, value)
        gmsh.model.add("mine")
        gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
        gmsh.model.occ.synchronize()
        before = gmsh.model.list(), gmsh.model.getEntities()
        solution = ff.solve(cooled(HEXAGON))
        assert solution.efficiency == pytest.approx(HEXAGON_EFFICIENCY, abs=1e-6)
        assert solution.unknowns < 1000
        assert (gmsh.model.getCurrent(), gmsh.model.list(), gmsh.model.getEntities()) == ("mine", *before)
        assert {name: gmsh.option.getNumber(name) for name in options} == options
    finally:
        gmsh.finalize()


def test_a_missing_system_library_is_explained(monkeypatch):
    class Broken:
        def find_spec(self, name, *_):
            if name == "gmsh":
                raise OSError("libGLU.so.1: cannot open shared object file")

    monkeypatch.delitem(sys.modules, "gmsh")
    monkeypatch.setattr("sys.meta_path", [Broken()])
    with pytest.raises(ff.SolverError, match="apt-get install libglu1-mesa"):
        session.import_gmsh()


def _annulus(diameter):
    return cooled(ff.AnnularFin(ff.RoundTube(diameter), 0.05, 2e-4))


def test_a_result_does_not_depend_on_what_was_solved_before():
    def after(*earlier):
        coarse_mesh.cache_clear()
        return [ff.solve(_annulus(diameter)).to_dict() for diameter in (*earlier, 0.0197)][-1]

    assert after() == after(0.0195) == after(0.0199, 0.03)


def test_no_cell_of_a_solid_spans_a_side_of_its_plate():
    """On one that did, the hottest corner was off by 2 % of the range, and the whole solid had to be refined."""
    tube = ff.RoundTube(0.036, wall=4e-3, offset=(-3e-3, 2e-3))
    fin = ff.RectangularFin(tube, 0.07, 0.076, 3e-3, pitch=0.015, model="solid")
    surfaces = {"inside": ff.FixedTemperature(523), "faces": ff.Convection(80, 923)}
    [mesh] = first_meshes(ff.Problem(fin, ff.Material(45), surfaces), 5e-4).values()
    on_the_rim = mesh.points[np.isclose(mesh.points[:, 0], mesh.points[:, 0].max()), 1]
    assert np.diff(np.unique(on_the_rim)).max() < 0.4 * 0.076 < np.ptp(on_the_rim)
