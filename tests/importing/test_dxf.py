"""DXF drawings, made here by ezdxf."""

import ezdxf
import numpy as np
import pytest
from ezdxf.xclip import XClip
from files import solved
from fins import RECTANGLE_EFFICIENCY

import finfem as ff


def drawn(path, hole, unit=4, gap=0.0):
    """`RECTANGLE`, far from the origin, with its sides in no order, a centre line, a text and a dimension."""
    document = ezdxf.new(setup=True, units=unit)
    space, scale = document.modelspace(), 1 / 25.4 if unit == 1 else 1
    for a, b in [((16, 12.5), (16, -12.5)), ((-16, 12.5), (-16, gap - 12.5)), ((-16, -12.5), (16, -12.5))]:
        space.add_line(a, b)
    space.add_lwpolyline([(16, 12.5), (0, 12.5), (-16, 12.5)])
    hole(space)
    space.add_line((-20, 0), (20, 0), {"linetype": "CENTER"})
    for entity in space:
        entity.transform(ezdxf.math.Matrix44.translate(500, -300, 0) @ ezdxf.math.Matrix44.scale(scale))
    space.add_text("Fin").set_placement((500 * scale, -290 * scale))
    space.add_linear_dim(base=(0, 20), p1=(-16, 12.5), p2=(16, 12.5)).render()
    document.saveas(path)
    return path


def block(space):
    space.doc.blocks.new("tube").add_circle((0, 0), 1)
    space.add_blockref("tube", (0, 0), {"xscale": 5, "yscale": 5, "zscale": 5})


HOLES = {
    "circle": lambda space: space.add_circle((0, 0), 5),
    "arcs": lambda space: [space.add_arc((0, 0), 5, 90, 270, dxfattribs={"extrusion": (0, 0, z)}) for z in (1, -1)],
    "bulges": lambda space: space.add_lwpolyline([(5, 0, -1), (-5, 0, -1)], "xyb", close=True),
    "ellipse": lambda space: space.add_ellipse((0, 0), (3, 4), 1),
    "spline": lambda space: space.add_spline().apply_construction_tool(ezdxf.math.rational_bspline_from_arc(radius=5)),
    "block": block,
}


@pytest.mark.parametrize("hole", HOLES)
def test_dxf_curves(tmp_path, hole):
    path = drawn(tmp_path / "fin.dxf", HOLES[hole], unit=1 if hole == "arcs" else 4)
    path.write_bytes(path.read_bytes().replace(b"\n", b"  \r\n" if hole == "circle" else b"\n"))
    assert solved(path, unit=None).efficiency == pytest.approx(RECTANGLE_EFFICIENCY, abs=1e-6)


def test_dxf_with_a_gap_or_no_unit_is_refused(tmp_path):
    with pytest.raises(ff.InputError, match=r"gap from \(484, -312(\.5)?\) to \(484, -312(\.5)?\)"):
        solved(drawn(tmp_path / "open.dxf", HOLES["circle"], gap=0.5))
    with pytest.raises(ff.InputError, match=r"fin\.unit"):
        solved(drawn(tmp_path / "bare.dxf", HOLES["circle"], unit=0), unit=None)


def plate(version="R2018"):
    document = ezdxf.new(version, setup=True, units=4)
    document.modelspace().add_polyline2d([(-16, -12.5), (16, -12.5), (16, 12.5), (-16, 12.5)], close=True)
    return document, document.modelspace()


def solves_as_the_rectangle(document, tmp_path, base="base", **keys):
    document.saveas(tmp_path / "fin.dxf")
    assert solved(tmp_path / "fin.dxf", base, **keys).efficiency == pytest.approx(RECTANGLE_EFFICIENCY, abs=1e-6)


def test_layer_0_of_a_block_is_the_layer_of_its_insert_in_any_case(tmp_path):
    document, space = plate()
    document.layers.add("Tube")
    document.layers.add("Spare").off()
    document.blocks.new("half").add_arc((0, 0), 5, 0, 180)
    document.blocks.new("small").add_circle((0, 0), 1)
    space.add_blockref("half", (0, 0), {"layer": "TUBE"})
    space.add_blockref("half", (0, 0), {"layer": "tube", "rotation": 180})
    space.add_blockref("small", (10, 0), {"layer": "SPARE"})
    solves_as_the_rectangle(document, tmp_path, "Tube")


def test_a_line_type_with_gaps_is_construction_whatever_its_name(tmp_path):
    document, space = plate()
    document.linetypes.add("Hilfslinie", [3.0, 2.0, -1.0])
    document.layers.add("help", linetype="Hilfslinie")
    document.blocks.new("mark").add_circle((0, 0), 1, {"linetype": "BYBLOCK"})
    space.add_circle((0, 0), 5)
    space.add_circle((10, 0), 1, {"linetype": "Hilfslinie"})
    space.add_circle((-10, 0), 1, {"layer": "HELP"})
    space.add_blockref("mark", (0, 9), {"linetype": "Hilfslinie"})
    solves_as_the_rectangle(document, tmp_path)


def test_a_turned_block_within_a_stretched_one_is_sheared(tmp_path):
    document, space = plate()
    document.blocks.new("square").add_lwpolyline([(-1, -1), (1, -1), (1, 1), (-1, 1)], close=True)
    document.blocks.new("turned").add_blockref("square", (0, 0), {"rotation": 30})
    space.add_blockref("turned", (0, 0), {"xscale": 6, "yscale": 2})
    document.saveas(tmp_path / "fin.dxf")
    corners = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j]) * np.exp(1j * np.pi / 6)
    document, space = plate()
    space.add_lwpolyline([(6 * corner.real, 2 * corner.imag) for corner in corners], close=True)
    document.saveas(tmp_path / "plain.dxf")
    assert solved(tmp_path / "fin.dxf").efficiency == pytest.approx(solved(tmp_path / "plain.dxf").efficiency, abs=2e-5)


@pytest.mark.parametrize(("encoding", "layer"), [("cp1251", "Труба"), ("cp932", "伝熱管"), ("cp1252", "Röhre")])
def test_old_code_pages(tmp_path, encoding, layer):
    document, space = plate("R2000")
    document.encoding = encoding
    space.add_circle((0, 0), 5, {"layer": layer})
    solves_as_the_rectangle(document, tmp_path, layer)


def test_a_spline_fit_polyline_is_its_fitted_points(tmp_path):
    document, space = plate()
    hole = space.add_polyline2d([], close=True)
    hole.dxf.flags |= hole.SPLINE_FIT_VERTICES_ADDED
    hole.append_vertices([(8, 8), (-8, 8), (-8, -8), (8, -8)], {"flags": 16})
    hole.append_vertices([(4, 0), (0, 4), (-4, 0), (0, -4)], {"flags": 8})
    document.saveas(tmp_path / "fin.dxf")
    assert solved(tmp_path / "fin.dxf").area == pytest.approx(2e-6 * (800 - 32))


def test_an_open_outline_names_its_layer_and_layers_leaves_it_out(tmp_path):
    document, space = plate()
    space.add_circle((0, 0), 5)
    space.add_lwpolyline([(30, 0), (40, 0), (40, 5)], dxfattribs={"layer": "Title"})
    with pytest.raises(ff.InputError, match=r"layer 'Title'.*fin\.layers"):
        solves_as_the_rectangle(document, tmp_path)
    solves_as_the_rectangle(document, tmp_path, layers=["0"])
    with pytest.raises(ff.InputError, match=r"fin\.layers.*Did you mean 'Title'"):
        solves_as_the_rectangle(document, tmp_path, layers=["Titel"])


@pytest.mark.parametrize("ends", [[(-8, 0), (8, 0)], [(10, -12.5), (10, 12.5)], [(-16, -12.5), (0, 12.5)]], ids=str)
def test_axes_and_fold_lines_that_are_drawn_solid_are_left_out_with_a_warning(tmp_path, ends):
    path = drawn(tmp_path / "fin.dxf", lambda space: (space.add_circle((0, 0), 5), space.add_line(*ends)))
    with pytest.warns(ff.FinfemWarning, match="1 curve.* close no outline"):
        assert solved(path).efficiency == pytest.approx(RECTANGLE_EFFICIENCY, abs=1e-5)


SHEET = [0, 10, 20, 30, 30 + 20j, 20 + 20j, 10 + 20j, 20j]
CROSS = [10, 20, 20 + 5j, 30 + 5j, 30 + 15j, 20 + 15j, 20 + 20j, 10 + 20j, 10 + 15j, 15j, 5j, 10 + 5j]
SLOT = [10 + 5j, 20 + 5j, 20 + 15j, 10 + 15j]
NOTCHED = [0, 10, 10 + 5j, 20 + 5j, 20, 30, 30 + 20j, 20j]


def sides(corners):
    return list(zip(corners, [*corners[1:], corners[0]], strict=True))


def flat_pattern(path, lines):
    """The lines are in no order and have no common direction, and there is a hole of 2 mm."""
    document, rng = ezdxf.new(units=4), np.random.default_rng(0)
    for ends in rng.permuted(rng.permutation(np.array(lines, dtype=complex)), axis=1):
        document.modelspace().add_line(*((end.real, end.imag) for end in ends))
    document.modelspace().add_circle((4, 10), 1, {"layer": "tube"})
    document.saveas(path)
    return path


@pytest.mark.parametrize(
    ("outlines", "bends", "area"),
    [
        ([SHEET], [(10, 10 + 20j), (20, 20 + 20j)], 600),
        ([[0, 30, 30 + 20j, 20j]], [(0, 30 + 20j), (30, 20j)], 600),
        ([SHEET], [(corner, 15 + 10j) for corner in (0, 30, 30 + 20j, 20j)], 600),
        ([SHEET], [(10, 10 + 20j), (10 + 20j, 20), (20, 20 + 20j), (-5 + 3j, 35 + 3j)], 600),
        ([CROSS], sides(SLOT), 400),
        ([CROSS], sides(SLOT)[::2], 400),
        ([SHEET, SLOT], [(10, 10 + 5j), (10 + 15j, 10 + 20j), (20, 20 + 5j), (20 + 15j, 20 + 20j)], 500),
        ([NOTCHED], [(10, 20)], 550),
    ],
    ids=["parallel", "diagonals", "star", "zigzag and axis", "box", "two flaps", "through a slot", "across a notch"],
)
def test_bend_lines_from_corner_to_corner_are_left_out(tmp_path, outlines, bends, area):
    path = flat_pattern(tmp_path / "fin.dxf", [*(side for corners in outlines for side in sides(corners)), *bends])
    with pytest.warns(ff.FinfemWarning, match=f"{len(bends)} curve.* bend lines"):
        assert solved(path, "tube", tolerance=1e-2).area == pytest.approx(2e-6 * (area - np.pi), rel=1e-5)


def test_a_bend_line_does_not_close_an_outline_that_has_a_gap(tmp_path):
    lines = [(0, 30), (30, 30 + 20j), (30 + 20j, 0.5 + 20j), (20j, 0), (0, 30 + 20j)]
    with pytest.raises(ff.InputError, match="is open"):
        solved(flat_pattern(tmp_path / "fin.dxf", lines), "tube")


@pytest.mark.parametrize("repeats_the_first", [False, True])
def test_a_closed_spline_through_fit_points_is_periodic(tmp_path, repeats_the_first):
    def hole(space):
        angles = np.arange(32 + repeats_the_first) * np.pi / 16
        space.add_spline(5 * np.column_stack([np.cos(angles), np.sin(angles)])).closed = True

    assert solved(drawn(tmp_path / "fin.dxf", hole)).efficiency == pytest.approx(RECTANGLE_EFFICIENCY, abs=2e-5)


def test_a_clipped_block_has_only_the_curves_that_show(tmp_path):
    def clipped_at(x):
        def hole(space):
            holes = space.doc.blocks.new("holes")
            holes.add_circle((0, 0), 2.5), holes.add_circle((5, 0), 1)
            XClip(space.add_blockref("holes", (0, 0), {"xscale": 2, "yscale": 2})).set_block_clipping_path(
                [(-3, -3), (x, 3)]
            )

        return drawn(tmp_path / "fin.dxf", hole)

    assert solved(clipped_at(3)).efficiency == pytest.approx(RECTANGLE_EFFICIENCY, abs=1e-5)
    with pytest.raises(ff.InputError, match="clipped through"):
        solved(clipped_at(5))


def test_a_loop_on_a_layer_for_bends_is_no_hole(tmp_path):
    def area_with_a_loop_on(layer):
        document = ezdxf.readfile(flat_pattern(tmp_path / "fin.dxf", sides(SHEET)))
        for ends in sides(SLOT):
            document.modelspace().add_line(*((end.real, end.imag) for end in ends), {"layer": layer})
        document.save()
        return solved(tmp_path / "fin.dxf", "tube", tolerance=1e-2).area

    for layer in ["BEND", "IV_BEND_DOWN", "Biegelinien"]:
        with pytest.warns(ff.FinfemWarning, match="4 curve.* layer for bend lines"):
            assert area_with_a_loop_on(layer) == pytest.approx(2e-6 * (600 - np.pi), rel=1e-5)
    for layer in ["manifold", "bend relief"]:
        assert area_with_a_loop_on(layer) == pytest.approx(2e-6 * (500 - np.pi), rel=1e-5)
