"""STEP files: their units, and parts that touch."""

import math
import re

import gmsh
import numpy as np
import pytest
from files import cell, modelling, solved
from fins import RECTANGLE_EFFICIENCY

import finfem as ff
from finfem.importing.files import file_mesh

AREA = 2 * (32 * 25 - math.pi * 25)
MILLIMETRE = r"(#\d+) = \( LENGTH_UNIT\(\) NAMED_UNIT\(\*\) SI_UNIT\(\.MILLI\.,\.METRE\.\) \);"
METRE = "#9003 = ( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT($,.METRE.) );\n"
METRE += "#9002 = DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);\n"


def conversion(number, name, metres):
    return (
        f"{number} = ( CONVERSION_BASED_UNIT('{name}',#9001) LENGTH_UNIT() NAMED_UNIT(#9002) );\n"
        f"#9001 = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE({metres}),#9003);\n{METRE}"
    )


@pytest.fixture
def face(tmp_path):
    with modelling() as occ:
        cell(occ, None, (3, 1, 2, 2.0))
        gmsh.write(str(tmp_path / "fin.stp"))
    return tmp_path / "fin.stp"


def test_a_face_in_any_plane(face):
    assert solved(face, unit=None).efficiency == pytest.approx(RECTANGLE_EFFICIENCY, abs=1e-6)


@pytest.mark.parametrize(
    ("definition", "unit"),
    [
        (conversion(r"\1", "MILLIMETRE", "1.E-3"), 1e-3),
        (conversion(r"\1", "Zoll", "2.54E-2"), 0.0254),
        (conversion("#9000", "INCH", "2.54E-2") + r"\g<0>", 1e-3),
        (r"/* SI_UNIT($,.METRE.) */ \1=(LENGTH_UNIT()NAMED_UNIT(*)SI_UNIT(.CENTI.,.METRE.));", 1e-2),
    ],
    ids=["converted mm", "inch by another name", "an inch that is not used", "comment"],
)
def test_the_unit_is_the_one_that_the_shape_names(face, definition, unit):
    face.write_text(re.sub(MILLIMETRE, definition, face.read_text()))
    for stated in (None, unit):
        assert solved(face, unit=stated).area == pytest.approx(AREA * unit**2)
    with pytest.warns(ff.FinfemWarning, match=f"its unit is {unit:g} m"):
        assert solved(face, unit=2e-3).area == pytest.approx(AREA * 4e-6)


def test_faces_that_meet_in_a_t_conduct(tmp_path):
    with modelling() as occ:
        occ.addRectangle(0, 0, 0, 40, 5)
        for x in (0, 25):
            occ.addRectangle(x, 5, 0, 15 if x else 25, 10)
        occ.synchronize()
        gmsh.write(str(tmp_path / "tee.step"))
    solution = solved(tmp_path / "tee.step", "root", unit=None, picks={"root": [(0, 0), (1, 0)]})
    assert solution.efficiency == pytest.approx(ff.classical.straight_rectangular(100, 204, 0.15e-3, 15e-3), abs=1e-6)


def test_a_flat_solid_gets_the_plates_surfaces_and_a_loose_face_a_warning(tmp_path):
    with modelling() as occ:
        cell(occ, None)
        occ.extrude(gmsh.model.getEntities(2), 0, 0, 0.15)
        occ.addRectangle(40, 0, 0, 5, 5)
        occ.synchronize()
        gmsh.write(str(tmp_path / "fin.step"))
    with pytest.warns(ff.FinfemWarning, match="1 face.* bound no solid"):
        solution = solved(tmp_path / "fin.step", unit=None, thickness=None, tolerance=2e-3)
    assert solution.efficiency == pytest.approx(RECTANGLE_EFFICIENCY, abs=1e-4)


def taper(occ):
    corners = [occ.addPoint(x, y, 0) for x, y in [(-2, 0), (2, 0), (2, 2), (0.3, 30), (-0.3, 30), (-2, 2)]]
    sides = [occ.addLine(a, b) for a, b in zip(corners, np.roll(corners, -1), strict=True)]
    occ.extrude([(2, occ.addPlaneSurface([occ.addCurveLoop(sides)]))], 0, 0, 50)


@pytest.mark.parametrize(
    "make", [taper, lambda occ: occ.addBox(0, 0, 0, 4, 40, 4), lambda occ: occ.addCylinder(0, 0, 0, 0, 8, 0, 5)]
)
def test_a_solid_that_is_no_thin_plate_has_faces_all_round(tmp_path, make):
    with modelling() as occ:
        make(occ)
        occ.synchronize()
        area = sum(occ.getMass(*face) for face in occ.getEntities(2))
        gmsh.write(str(tmp_path / "fin.step"))
    problem = ff.Problem(
        ff.FileFin(tmp_path / "fin.step"), ff.Material(200, heat_source=1e6), {"faces": ff.Convection(50, 300)}
    )
    assert ff.solve(problem).area == pytest.approx(area * 1e-6, rel=1e-4)


def test_named_solids_are_regions_and_named_faces_surfaces(tmp_path):
    with modelling() as occ:
        occ.addBox(0, 0, 0, 20, 10, 4), occ.addBox(20, 0, 0, 30, 10, 4)
        occ.synchronize()
        gmsh.write(str(path := tmp_path / "fin.step"))
    text = path.read_text().replace("ADVANCED_FACE(''", "ADVANCED_FACE('root'", 1)
    for name in ("foot", r"Fl\X2\00FC\X0\gel"):
        text = text.replace("MANIFOLD_SOLID_BREP(''", f"MANIFOLD_SOLID_BREP('{name}'", 1)
    path.write_text(text)
    held = {"root": ff.FixedTemperature(400), "tip": ff.FixedTemperature(300)}
    fin, regions = ff.FileFin(path, picks={"tip": [(0.05, 0, 0), (0.05, 1, 1)]}), {"foot": 400, "Flügel": 100}
    problem = ff.Problem(fin, ff.Material(1), held, regions={name: ff.Material(k) for name, k in regions.items()})
    assert ff.solve(problem).heat_rate["tip"] == pytest.approx(40e-6 * 100 / (0.02 / 400 + 0.03 / 100))


def test_a_pin_that_clears_its_hole_gets_no_warning_of_contact(tmp_path):
    with modelling() as occ:
        occ.cut([(3, occ.addBox(-9, -9, 0, 18, 18, 3))], [(3, occ.addCylinder(0, 0, 0, 0, 0, 3, 3))])
        occ.rotate([(3, occ.addCylinder(0, 0, -2, 0, 0, 9, 2.999))], 0, 0, 0, 0, 0, 1, 0.4)
        occ.synchronize()
        gmsh.write(str(tmp_path / "fin.step"))
    assert file_mesh(ff.FileFin(tmp_path / "fin.step"), None, 1e-7, 1e-4).notes == ()
