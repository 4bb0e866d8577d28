"""Abaqus decks, typed here as Abaqus/CAE and people write them."""

import gmsh
import meshio
import numpy as np
import pytest
from files import STRIP_EFFICIENCY, cell, modelling, save, solved
from fins import RECTANGLE_EFFICIENCY

import finfem as ff

HALF = """*Part, name=Half
*Node
1, 0., 0.
2, 20., 0.
3, 20., 15.
** a comment within the list
4, 0., 15.
*Element, type=DC2D4
1, 1, 2, 3, 4
*Nset, nset=Root
1, 2
*Surface, type=ELEMENT, name=Bottom
1, S1
*Surface, name=Right
1, S2
*Surface, name=Left
1, S4
*End Part
"""


def deck(tmp_path, text):
    (tmp_path / "fin.inp").write_text(text)
    return tmp_path / "fin.inp"


def assembly(positioning, more=""):
    return (
        f"{HALF}*Assembly, name=A\n*Instance, name=One, part=Half\n*End Instance\n"
        f"*Instance, name=Two, part=HALF\n{positioning}\n*End Instance\n{more}*End Assembly\n"
    )


@pytest.mark.parametrize("base", ["Root", "bottom"])
def test_every_instance_is_part_of_the_fin(tmp_path, base):
    solution = solved(deck(tmp_path, assembly("30., 0., 0.")), base)
    assert solution.area == pytest.approx(2 * 0.04 * 0.015)
    assert solution.efficiency == pytest.approx(STRIP_EFFICIENCY, abs=1e-6)


def test_an_instance_is_moved_and_then_turned(tmp_path):
    path = deck(tmp_path, assembly("30., 0., 0.\n30., 0., 0., 30., 0., 1., 90."))
    # Its root now runs up the line x = 30 mm, and its tip is at x = 15 mm. Lifted, it does not overlap the first.
    with pytest.warns(ff.FinfemWarning, match="touch or overlap"):
        solved(path, "Root")
    path = deck(tmp_path, assembly("30., 20., 0.\n30., 20., 0., 30., 20., 1., 90."))
    solution = solved(path, "Root", probes={"first": (0.01, 0.015), "second": (0.015, 0.03)})
    assert solution.probes["second"] == pytest.approx(solution.probes["first"], abs=1e-3)


def test_instances_that_touch_pass_heat_only_if_they_are_tied(tmp_path):
    def across(path):
        held = {"One.Left": ff.FixedTemperature(400), "Two.Right": ff.FixedTemperature(300)}
        return ff.solve(ff.Problem(ff.FileFin(path, unit=1e-3, thickness=1e-3), ff.Material(100), held))

    with pytest.warns(ff.FinfemWarning, match="no heat passes"):
        across(deck(tmp_path, assembly("20., 0., 0.")))
    tied = across(deck(tmp_path, assembly("20., 0., 0.", "*Tie, name=T\nTwo.Left, One.Right\n")))
    assert tied.heat_rate["Two.Right"] == pytest.approx(100 * 100 * 15e-6 / 0.04)


NODES = "*NODE\n1,0,0\n2,20,0\n3,40,0\n4,40,15\n5,20,15\n6,0,15\n"
CELLS = "*ELEMENT,TYPE=DC2D4\n1,1,2,5,6\n*ELEMENT,TYPE=DS3,ELSET=Late\n2,2,3,4\n**\n3,2,4,5\n"


@pytest.mark.parametrize(
    "sets",
    [
        "*NSET,NSET=root\n1,2\n*NSET,NSET=ROOT\n3",
        "*NSET,NSET=root\n1,\n** the rest\n2,3,",
        "*NSET,NSET=a\n1,2\n*NSET,NSET=b\n3\n*NSET,NSET=root\na,B",
        "*NSET,NSET=root,GENERATE\n1,3",
        "*NSET,\nNSET=root\n1,2,3",
        "*ELEMENT,TYPE=T2D2\n8,1,2\n*ELEMENT,TYPE=DC1D2\n9,2,3\n*ELSET,ELSET=root\n8,9",
        "*ELSET,ELSET=e\n1,2\n*SURFACE,NAME=root\ne,S1",
    ],
)
def test_a_set_is_whole_however_it_is_listed(tmp_path, sets):
    solution = solved(deck(tmp_path, f"{NODES}{CELLS}{sets}\n"), "root")
    assert solution.efficiency == pytest.approx(STRIP_EFFICIENCY, abs=1e-6)


def test_a_set_on_a_later_block_is_that_block(tmp_path):
    solution = solved(deck(tmp_path, f"{NODES}{CELLS}*NSET,NSET=root\n1,2,3\n"), "root", on=("Late",))
    assert solution.area == pytest.approx(2 * 0.02 * 0.015)


def test_included_files_are_read_in_place(tmp_path):
    (tmp_path / "my nodes.inp").write_text(NODES)
    path = deck(tmp_path, f'*INCLUDE, INPUT="my nodes.inp"\n{CELLS}*NSET,NSET=root\n1,2,3\n')
    assert solved(path, "root").efficiency == pytest.approx(STRIP_EFFICIENCY, abs=1e-6)
    (tmp_path / "my nodes.inp").write_text(NODES.replace(",15", ",30"))
    assert solved(path, "root").area == pytest.approx(2 * 0.04 * 0.03)


CUBE = np.array([(0, 0, 0), (1, 0, 0), (1, 2, 0), (0, 2, 0), (0, 0, 4), (1, 0, 4), (1, 2, 4), (0, 2, 4)])


@pytest.mark.parametrize(
    ("kind", "corners", "areas"),
    [
        ("DC3D8", range(8), [2, 2, 4, 8, 4, 8]),
        ("DC3D6", [0, 1, 3, 4, 5, 7], [1, 1, 4, 4 * 5**0.5, 8]),
        ("DC3D4", [0, 1, 3, 4], [1, 2, 21**0.5, 4]),
    ],
)
def test_the_faces_of_solids_are_numbered_as_in_abaqus(tmp_path, kind, corners, areas):
    nodes = "".join(f"{number + 1}, {x}, {y}, {z}\n" for number, (x, y, z) in enumerate(CUBE))
    element = ", ".join(str(corner + 1) for corner in corners)
    surfaces = "".join(f"*Surface, name=F{side}\n1, S{side}\n" for side in range(1, len(areas) + 1))
    path = deck(tmp_path, f"*Node\n{nodes}*Element, type={kind}\n1, {element}\n{surfaces}")
    for side, area in enumerate(areas, 1):
        cooled = ff.Problem(ff.FileFin(path, unit=1e-3), ff.Material(200), {f"F{side}": ff.Convection(1, 300)})
        assert ff.solve(cooled).area == pytest.approx(area * 1e-6)


@pytest.mark.parametrize("options", [{}, {"RecombineAll": 1}, {"RecombineAll": 1, "SecondOrderIncomplete": 1}], ids=str)
def test_second_order_decks_from_gmsh(tmp_path, options):
    with modelling() as occ:
        cell(occ)
        gmsh.option.setNumber("Mesh.SaveGroupsOfNodes", 1)
        save(tmp_path / "fin.inp", ElementOrder=2, **options)
    assert solved(tmp_path / "fin.inp").efficiency == pytest.approx(RECTANGLE_EFFICIENCY, abs=5e-6)


def test_second_order_decks_from_meshio(tmp_path):
    with modelling() as occ:
        cell(occ)
        mesh = meshio.read(save(tmp_path / "fin.msh", ElementOrder=2), "gmsh")
    meshio.Mesh(mesh.points, mesh.cells, cell_sets={"base": mesh.cell_sets["base"]}).write(tmp_path / "fin.inp")
    assert solved(tmp_path / "fin.inp").efficiency == pytest.approx(RECTANGLE_EFFICIENCY, abs=5e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (NODES + CELLS.replace("DC2D4", "DCAX4"), "line 8.*axisymmetric"),
        (NODES + CELLS + "*ELGEN\n1,2,1,1\n", "ELGEN: is not read"),
        (NODES + CELLS + "*NSET,NSET=a\nb\n", "the set b is not defined"),
        (NODES + CELLS[:-3], "cut short"),
        (HALF.replace("*End Part", ""), "cut short"),
        (assembly("20., 1., 0.", "*Tie, name=T\nTwo.Left, One.Right\n"), "do not match"),
    ],
    ids=lambda value: value[:24] if value[0] != "*" else "",
)
def test_what_cannot_be_read_whole_is_refused(tmp_path, text, cause):
    with pytest.raises(ff.InputError, match=cause):
        solved(deck(tmp_path, text))
