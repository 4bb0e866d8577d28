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


def grid(columns, rows, kind="DC2D4", length=20):
    """A part of `length` × 15 mm, with the sets of elements First and Last along x."""
    lines = ["*Node"]
    lines += [
        f"{1 + i + 100 * j}, {length * i / columns}, {15 * j / rows}" for i, j in np.ndindex(columns + 1, rows + 1)
    ]
    lines += [f"*Element, type={kind}, elset=All"]
    lines += [
        f"{n}, {n}, {n + 1}, {n + 101}, {n + 100}" for n in (1 + i + 100 * j for i, j in np.ndindex(columns, rows))
    ]
    for name, first in [("First", 1), ("Last", columns)]:
        lines += [f"*Elset, elset={name}, generate", f"{first}, {first + 100 * (rows - 1)}, 100"]
    return "\n".join(lines) + "\n"


def strip_heat(sides, length=0.04):
    """Of a straight fin that is 15 mm wide and 0.15 mm thick."""
    m = np.sqrt(sides * 100 / (204 * 0.15e-3))
    return 204 * 0.015 * 0.15e-3 * m * 100 * np.tanh(m * length)


@pytest.mark.parametrize("rows", [(2, 4), (3, 1), (2, 5)], ids=str)
def test_tied_plates_whose_meshes_differ_pass_all_their_heat(tmp_path, rows):
    parts = "".join(f"*Part, name=P{i}\n{grid(2, count)}*End Part\n" for i, count in enumerate(rows))
    text = f"""{parts}*Assembly, name=A\n*Instance, name=One, part=P0\n*End Instance
        *Instance, name=Two, part=P1\n20., 0., 0.\n*End Instance\n*Surface, name=Root\nOne.First, S4
        *Surface, name=Main\nOne.Last, S2\n*Surface, name=Other\nTwo.First, S4
        *Tie, name=T\nOther, Main\n*End Assembly"""
    assert solved(deck(tmp_path, text), "Root").heat_rate["air"] == pytest.approx(strip_heat(2), rel=1e-5)


@pytest.mark.parametrize(
    ("kind", "root", "upper", "lower"),
    [("DS4", "E4", "SPOS", "SNEG"), ("S4R", "S6", "S2", "S1")],
    ids=["Abaqus", "CalculiX"],
)
@pytest.mark.parametrize(
    ("on", "sides"), [("upper", 1), ("faces", 2), (["upper", "lower"], 2), (["faces", "lower"], 2)]
)
def test_a_shell_has_two_sides_and_edges(tmp_path, kind, root, upper, lower, on, sides):
    surfaces = (
        f"*Surface, name=Root\nFirst, {root}\n*Surface, name=Upper\nAll, {upper}\n*Surface, name=Lower\nAll, {lower}\n"
    )
    solution = solved(deck(tmp_path, grid(4, 2, kind, 40) + surfaces), "Root", on)
    assert solution.heat_rate["air"] == pytest.approx(strip_heat(sides), rel=1e-5)
    assert solution.area == pytest.approx(sides * 0.04 * 0.015)


@pytest.mark.parametrize("kind", ["DS4", "S4R", "M3D4"])
@pytest.mark.parametrize("line", ["All", "All,"])
def test_a_shells_surface_that_names_no_side_has_both(tmp_path, kind, line):
    surfaces = f"*Surface, name=Root\nFirst, E4\n*Surface, name=Wetted\n{line}\n"
    solution = solved(deck(tmp_path, grid(4, 2, kind, 40) + surfaces), "Root", "Wetted")
    assert solution.heat_rate["air"] == pytest.approx(strip_heat(2), rel=1e-5)


@pytest.mark.parametrize(("kind", "line"), [("DS4", "All, EDGE"), ("DC2D4", "All")])
def test_the_free_edges_are_a_surface(tmp_path, kind, line):
    fin = ff.FileFin(deck(tmp_path, grid(4, 2, kind, 40) + f"*Surface, name=Rim\n{line}\n"), unit=1e-3, thickness=1e-3)
    surfaces = {"rim": ff.HeatFlux(1e4), "faces": ff.Convection(100, 300)}
    heat = ff.solve(ff.Problem(fin, ff.Material(204), surfaces)).heat_rate["faces"]
    assert heat == pytest.approx(1e4 * 1e-3 * 2 * (0.04 + 0.015))


def test_each_side_of_a_shell_has_its_own_air_whichever_way_its_elements_face(tmp_path):
    cells = "*Element, type=DS4\n1, 1, 2, 5, 6\n2, 2, 5, 4, 3\n"
    sides = "*Surface, name=Upper\n1, SPOS\n2, SNEG\n*Surface, name=Lower\n1, SNEG\n2, SPOS\n*Nset, nset=Root\n1, 6\n"
    surfaces = {"root": ff.FixedTemperature(400), "upper": ff.Convection(150, 300), "lower": ff.Convection(50, 300)}
    fin = ff.FileFin(deck(tmp_path, NODES + cells + sides), unit=1e-3, thickness=0.15e-3)
    heat = ff.solve(ff.Problem(fin, ff.Material(204), surfaces)).heat_rate
    assert [heat["upper"], heat["lower"]] == pytest.approx([0.75 * strip_heat(2), 0.25 * strip_heat(2)], rel=1e-5)


def test_the_nodes_of_some_cells_are_those_cells(tmp_path):
    path = deck(tmp_path, grid(4, 2, "DS4", 40) + "*Nset, nset=Heater\n1, 2, 101, 102, 201, 202\n")
    surfaces = {"heater": ff.HeatFlux(1e4), "faces": ff.Convection(100, 300)}
    solution = ff.solve(ff.Problem(ff.FileFin(path, unit=1e-3, thickness=1e-3), ff.Material(204), surfaces))
    assert solution.heat_rate["faces"] == pytest.approx(1e4 * 2 * 0.01 * 0.015)


def test_three_corners_of_a_solids_face_are_no_part_of_it(tmp_path):
    nodes = "".join(f"{1 + i + 3 * j + 9 * k}, {5 * i}, {5 * j}, {2 * k}\n" for i, j, k in np.ndindex(3, 3, 2))
    cells = "".join(
        f"{n}, {n}, {n + 1}, {n + 4}, {n + 3}, {n + 9}, {n + 10}, {n + 13}, {n + 12}\n" for n in (1, 2, 4, 5)
    )
    sets = "*Nset, nset=Heater\n1, 2, 3, 4, 5, 6, 7, 8\n*Surface, name=Top\nAll, S2\n"
    path = deck(tmp_path, f"*Node\n{nodes}*Element, type=DC3D8, elset=All\n{cells}{sets}")
    surfaces = {"heater": ff.HeatFlux(1e4), "top": ff.Convection(100, 300)}
    solution = ff.solve(ff.Problem(ff.FileFin(path, unit=1e-3), ff.Material(204), surfaces))
    assert solution.heat_rate["top"] == pytest.approx(1e4 * 3 * 25e-6)


@pytest.mark.parametrize(
    ("more", "named"),
    [
        ("*Equation\n2\n1, 11, 1., 2, 11, -1.\n*Film\n", r"\*EQUATION, \*FILM"),
        ("*Element, type=DC1D2, elset=Wire\n900, 101, 102\n*Solid Section, elset=Wire\n10.\n", "1 element.* rods"),
        ("*Shell Section, elset=All\n0.5\n", "thickness 0.0005 m"),
        ("*Nset, nset=Sensor\n103\n", "left out: Sensor"),
    ],
)
def test_what_a_deck_has_besides_is_named(tmp_path, more, named):
    with pytest.warns(ff.FinfemWarning, match=named):
        solved(deck(tmp_path, grid(4, 2, "DS4", 40) + "*Surface, name=base\nFirst, E4\n" + more))
