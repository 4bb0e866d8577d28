"""DXF drawings, made here by ezdxf."""

import ezdxf
import pytest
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
