"""Users' meshes. The files are made here, by Gmsh and meshio."""

import json
import math
from dataclasses import replace

import gmsh
import meshio
import numpy as np
import pytest
from files import STRIP_EFFICIENCY, cell, modelling, save, solved
from fins import EXAMPLES, RECTANGLE_EFFICIENCY

import finfem as ff


@pytest.mark.parametrize(
    "options",
    [
        {"MshFileVersion": 2.2},
        {"MshFileVersion": 2.2, "Binary": 1},
        {"Binary": 1, "ElementOrder": 3},
        {"RecombineAll": 1},
        {"RecombineAll": 1, "RecombinationAlgorithm": 0, "SecondOrderIncomplete": 1, "MshFileVersion": 2.2},
        {"SaveAll": 1, "SaveParametric": 1},
        {"MshFileVersion": 2.2, "SaveParametric": 1},
        {"NbPartitions": 3, "FirstNodeTag": 1000},
    ],
    ids=str,
)
def test_whatever_gmsh_saves(tmp_path, options):
    with modelling() as occ:
        cell(occ)
        save(tmp_path / "fin.msh", **{"ElementOrder": 2} | options)
        if "NbPartitions" in options:
            gmsh.model.mesh.partition(3)
            gmsh.write(str(tmp_path / "fin.msh"))
    assert solved(tmp_path / "fin.msh").efficiency == pytest.approx(RECTANGLE_EFFICIENCY, abs=5e-6)


@pytest.mark.parametrize(("named", "base"), [(False, "7"), (None, "base")])
@pytest.mark.parametrize("turn", [(1, 0, 0, math.pi), (1, 2, 3, 1.0)])
def test_groups_with_numbers_or_none_in_any_plane_with_any_line_ending(tmp_path, named, base, turn):
    with modelling() as occ:
        cell(occ, named, turn)
        path = save(tmp_path / "fin.msh", ElementOrder=2)
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert solved(path, base).efficiency == pytest.approx(RECTANGLE_EFFICIENCY, abs=5e-6)


def test_a_linear_mesh_is_the_polygon_that_it_holds(tmp_path):
    with modelling() as occ:
        cell(occ)
        save(tmp_path / "fin.msh", MeshSizeFromCurvature=8)
    corners = 5e-3 * np.exp(2j * np.pi * np.arange(8) / 8)
    solution = solved(tmp_path / "fin.msh")
    assert solution.area == pytest.approx(2 * (0.032 * 0.025 - 4 * abs(corners[0]) ** 2 * math.sin(math.pi / 4)))
    assert (
        abs(solution.efficiency - solved(tmp_path / "fin.msh", tolerance=1e-7).efficiency) < solution.efficiency_error
    )


def strip(**groups):
    """40 × 15 mm, as a quadrilateral and two triangles that face opposite ways, with a node that nothing uses."""
    points = np.array([(99, 99, 9), (0, 0, 0), (20, 0, 0), (40, 0, 0), (40, 15, 0), (25, 15, 0), (0, 15, 0)], float)
    cells = [("line", [[1, 2], [3, 2]]), ("quad", [[1, 2, 5, 6]]), ("triangle", [[2, 3, 4], [2, 5, 4]])]
    return meshio.Mesh(points, cells, **groups)


@pytest.mark.parametrize(
    ("name", "groups", "base"),
    [
        ("fin.inp", {"point_sets": {"Root": np.array([1, 2, 3])}}, "root"),
        ("fin.inp", {"cell_sets": {"root": [np.array([0, 1]), np.arange(0), np.arange(0)]}}, "root"),
        ("fin.vtu", {"cell_data": {"CellEntityIds": [[4, 4], [1], [1, 1]]}}, "4"),
        ("fin.xdmf", {"cell_data": {"name_to_read": [[4, 4], [4], [1, 1]]}}, "4"),
        ("fin.med", {"cell_data": {"cell_tags": [[-4, -4], [0], [0, 0]]}}, "root"),
    ],
)
def test_meshios_formats(tmp_path, name, groups, base):
    mesh = strip(**groups)
    mesh.cell_tags = {-4: ["root"]}
    mesh.write(tmp_path / name)
    assert solved(tmp_path / name, base).efficiency == pytest.approx(STRIP_EFFICIENCY, abs=1e-6)


def test_a_surface_is_picked_by_position(tmp_path):
    strip().write(tmp_path / "fin.vtu")
    picks = {"root": [(0, 0), (0.04, 0)]}
    assert solved(tmp_path / "fin.vtu", "root", picks=picks).efficiency == pytest.approx(STRIP_EFFICIENCY, abs=1e-6)
    with pytest.raises(ff.InputError, match=r"picks\.root"):
        solved(tmp_path / "fin.vtu", "root", picks={"root": [(1, 1), (2, 2)]})


def test_a_line_is_a_rod_and_otherwise_lacks_its_surface(tmp_path):
    with modelling() as occ:
        occ.addLine(occ.addPoint(0, 0, 0), occ.addPoint(0, 30, 40))
        occ.synchronize()
        path = save(tmp_path / "rod.msh", 1)
    rod = solved(path, thickness=None, section=math.pi * 6.25e-6, perimeter=math.pi * 5e-3)
    assert rod.efficiency == pytest.approx(ff.classical.cylindrical_pin(100, 204, 5e-3, 0.05), abs=1e-7)
    with pytest.raises(ff.InputError, match="physical surface"):
        solved(path)


@pytest.mark.parametrize("name", ["pin.msh", "pin.step"])
def test_a_solid_pin(tmp_path, name):
    with modelling() as occ:
        occ.addCylinder(0, 0, 0, 20, 0, 0, 2.5)
        occ.synchronize()
        path = save(tmp_path / name, 3, ElementOrder=2, MeshSizeFromCurvature=12)
    picks = {"root": [(0, -1, -1), (0, 1, 1)], "rest": [(1e-4, -1, -1), (1, 1, 1)]}
    fin = ff.FileFin(path, unit=1e-3, picks=picks | {"tip": [(0.02, -1, -1), (0.02, 1, 1)]})
    solution = ff.solve(
        ff.Problem(fin, ff.Material(204), {"root": ff.FixedTemperature(400), "tip": ff.Convection(5e3, 300)})
    )
    assert solution.heat_rate["tip"] == pytest.approx(100 * math.pi * 6.25e-6 / (0.02 / 204 + 1 / 5e3), rel=5e-4)


def test_regions_and_a_part_that_touches_no_sink(tmp_path):
    with modelling() as occ:
        faces = [(2, occ.addRectangle(x, 0, 0, 10, 5)) for x in (0, 10, 30)]
        occ.fragment(faces, [])
        occ.synchronize()
        for name, (_, face) in zip(["root", "outer", "island"], faces, strict=True):
            gmsh.model.addPhysicalGroup(2, [face], name=name)
        path = save(tmp_path / "fin.msh")
    fin = ff.FileFin(path, unit=1e-3, thickness=1e-3, picks={"a": [(0, 0), (0, 1)], "b": [(0.02, 0), (0.02, 1)]})
    held = {"a": ff.FixedTemperature(400), "b": ff.FixedTemperature(300)}
    problem = ff.Problem(fin, ff.Material(100), held, regions={"outer": ff.Material(400)})
    with pytest.raises(ff.InputError, match=r"no steady state.*'island'"):
        ff.solve(problem)
    solution = ff.solve(replace(problem, surfaces=held | {"island": ff.Convection(5, 300)}))
    assert solution.heat_rate["b"] == pytest.approx(100 * 5e-6 / (0.01 / 100 + 0.01 / 400))


def test_a_mesh_does_not_run_the_options_file_beside_it(tmp_path):
    with modelling() as occ:
        cell(occ)
        save(tmp_path / "fin.msh", ElementOrder=2)
    (tmp_path / "fin.msh.opt").write_text(f'SystemCall "touch {tmp_path}/ran";\n')
    assert solved(tmp_path / "fin.msh").efficiency == pytest.approx(RECTANGLE_EFFICIENCY, abs=5e-6)
    assert not (tmp_path / "ran").exists()


def test_a_damaged_mesh_is_refused(tmp_path):
    (tmp_path / "cut.msh").write_text("$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 5 1 5\n$EndElements\n")
    with pytest.raises(ff.InputError, match=r"cut\.msh"):
        solved(tmp_path / "cut.msh")


def test_mesh_lists_draws_and_saves_what_solves_alike(cli, tmp_path):
    case, saved = EXAMPLES / "rectangular.toml", tmp_path / "fin.msh"
    code, out, _ = cli("mesh", case, "--json", "--output", saved, "--plot", tmp_path / "fin.png")
    sizes = {part["name"]: part["size"] for part in json.loads(out)["parts"]}
    assert code == 0
    assert (sizes["base"], sizes["leading"], sizes["sides"]) == pytest.approx((math.pi * 0.01, 0.025, 0.064))
    assert solved(saved, unit=1.0).efficiency == pytest.approx(RECTANGLE_EFFICIENCY, abs=1e-5)
