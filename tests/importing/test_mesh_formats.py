"""Other programs' formats, and solids that are not tetrahedra."""

import math
import re
from pathlib import Path

import gmsh
import h5py
import meshio
import numpy as np
import pytest
import pyvista
from files import STRIP_EFFICIENCY, cell, modelling, save, solved
from fins import RECTANGLE_EFFICIENCY
from vtkmodules.vtkFiltersSources import vtkCellTypeSource

import finfem as ff
from finfem.importing.ledger import Ledger
from finfem.importing.meshes import universal
from finfem.importing.meshes.building import build
from finfem.importing.meshes.elements import TRIANGLE, Elements, block_of
from finfem.importing.request import Request

POINTS = np.array([(0, 0), (20, 0), (40, 0), (40, 15), (20, 15), (0, 15)], float)
TRIANGLES = np.array([(0, 1, 4), (0, 4, 5), (1, 2, 3), (1, 3, 4)])


@pytest.mark.parametrize(
    ("name", "options", "named"),
    [
        ("fin.unv", {}, True),
        ("fin.med", {}, None),
        *(("fin.bdf", {"BdfFieldFormat": form}, None) for form in range(3)),
    ],
    ids=str,
)
def test_other_formats_from_gmsh(tmp_path, name, options, named):
    with modelling() as occ:
        cell(occ, named)
        save(tmp_path / name, ElementOrder=2, **options)
    assert solved(tmp_path / name).efficiency == pytest.approx(RECTANGLE_EFFICIENCY, abs=2e-5)


@pytest.mark.parametrize(
    ("name", "quadrilaterals", "options"),
    [
        ("ring.msh", 1, {}),
        ("ring.msh", 0, {}),
        ("ring.msh", 1, {"MshFileVersion": 2.2}),
        ("ring.msh", 0, {"MshFileVersion": 2.2}),
        ("ring.inp", 1, {}),
        *(
            (name, quadrilaterals, {"SecondOrderIncomplete": 1})
            for name in ("ring.msh", "ring.inp", "ring.bdf", "ring.unv")
            for quadrilaterals in (0, 1)
        ),
    ],
    ids=str,
)
def test_curved_hexahedra_and_prisms_conduct_as_a_tube_wall_does(tmp_path, name, quadrilaterals, options):
    with modelling() as occ:
        wall = occ.addRectangle(5, 0, 0, 2, 2)
        occ.revolve([(2, wall)], 0, 0, 0, 0, 1, 0, -math.pi / 2, [4], recombine=True)
        occ.synchronize()
        save(tmp_path / name, 3, ElementOrder=2, RecombineAll=quadrilaterals, MeshSizeMax=2, **options)
    ends = {"first": [(0, 0, 0), (1, 1, 0)], "last": [(0, 0, 0), (0, 1, 1)]}
    held = {"first": ff.FixedTemperature(400), "last": ff.FixedTemperature(300)}
    solution = ff.solve(ff.Problem(ff.FileFin(tmp_path / name, unit=1e-3, picks=ends), ff.Material(200), held))
    assert solution.heat_rate["last"] == pytest.approx(200 * 100 * 2e-3 * math.log(7 / 5) / (math.pi / 2), rel=2e-4)


def test_hexahedra_meet_tetrahedra_through_pyramids(tmp_path):
    with modelling() as occ:
        occ.fragment([(3, occ.addBox(x, 0, 0, 10, 4, 5)) for x in (0, 10)], [])
        occ.synchronize()
        gmsh.model.mesh.setTransfiniteAutomatic([(3, 1)])
        save(tmp_path / "bar.msh", 3, MeshSizeMax=3)
        assert {4, 5, 7} <= set(gmsh.model.mesh.getElementTypes(3))
    ends = {"first": [(0, 0, 0), (0, 1, 1)], "last": [(0.02, 0, 0), (0.02, 1, 1)]}
    held = {"first": ff.FixedTemperature(400), "last": ff.FixedTemperature(300)}
    solution = ff.solve(ff.Problem(ff.FileFin(tmp_path / "bar.msh", unit=1e-3, picks=ends), ff.Material(200), held))
    assert solution.heat_rate["last"] == pytest.approx(200 * 100 * 20e-6 / 0.02)


def test_dolfinx_saves_its_tags_in_grids_of_their_own(tmp_path):
    with h5py.File(tmp_path / "fin.h5", "w") as file:
        file["x"], file["cells"] = POINTS, TRIANGLES
        file["facets"], file["tags"] = [(0, 1), (1, 2), (4, 5)], [3, 3, 8]
    item = '<DataItem Dimensions="{}" Format="HDF">fin.h5:/{}</DataItem>'.format
    (tmp_path / "fin.xdmf").write_text(
        f"""<Xdmf Version="3.0" xmlns:xi="https://www.w3.org/2001/XInclude"><Domain>
        <Grid Name="mesh" GridType="Uniform">
          <Topology TopologyType="Triangle">{item("4 3", "cells")}</Topology>
          <Geometry GeometryType="XY">{item("6 2", "x")}</Geometry></Grid>
        <Grid Name="facet_tags" GridType="Uniform"><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
          <Topology TopologyType="PolyLine">{item("3 2", "facets")}</Topology>
          <Attribute Name="facet_tags" Center="Cell">{item("3 1", "tags")}</Attribute></Grid>
        </Domain></Xdmf>"""
    )
    assert solved(tmp_path / "fin.xdmf", "3").efficiency == pytest.approx(STRIP_EFFICIENCY, abs=1e-6)


ROOT = {(0, 1), (1, 2)}
EDGES = [tuple(np.delete(corners, opposite).tolist()) for corners in TRIANGLES for opposite in range(3)]
MARKERS = {
    "by vertices": sorted(set(EDGES)),
    "by first appearance": list(dict.fromkeys(EDGES)),
    "by cell": None,
}


def facet_function(edges, tag_of):
    rows = [f'<entity index="{index}" value="{tag_of(edge)}"/>' for index, edge in enumerate(edges)]
    return f'<mesh_function type="uint" dim="1" size="9">{"".join(rows)}</mesh_function>'


def test_dolfin_markers_that_fit_two_numberings_get_a_warning(tmp_path):
    meshio.Mesh(POINTS, [("triangle", TRIANGLES)]).write(tmp_path / "fin.xml", "dolfin-xml")
    markers = facet_function(MARKERS["by first appearance"], lambda edge: 5 * (edge in ROOT))
    (tmp_path / "fin_facet_region.xml").write_text(f"<dolfin>{markers}</dolfin>")
    with pytest.warns(ff.FinfemWarning, match="two numberings"):
        solved(tmp_path / "fin.xml", "5")


@pytest.mark.parametrize("numbering", MARKERS)
def test_dolfin_xml_with_a_facet_file(tmp_path, numbering):
    meshio.Mesh(POINTS, [("triangle", TRIANGLES)]).write(tmp_path / "fin.xml", "dolfin-xml")
    if edges := MARKERS[numbering]:
        markers = facet_function(edges, lambda edge: 5 if edge in ROOT else 6 * (EDGES.count(edge) == 1))
    else:
        rows = [f'<value cell_index="{cell}" local_entity="2" value="5"/>' for cell in (0, 2)]
        markers = (
            f'<mesh_function><mesh_value_collection dim="1">{"".join(rows)}</mesh_value_collection></mesh_function>'
        )
    (tmp_path / "fin_facet_region.xml").write_text(f"<dolfin>{markers}</dolfin>")
    assert solved(tmp_path / "fin.xml", "5").efficiency == pytest.approx(STRIP_EFFICIENCY, abs=1e-6)


def test_the_skin_of_a_solid_is_refused_with_a_way_out(tmp_path):
    with modelling() as occ:
        occ.addBox(0, 0, 0, 1, 2, 3)
        occ.synchronize()
        save(tmp_path / "fin.stl")
    with pytest.raises(ff.InputError, match=r"faceted skin.*STEP"):
        solved(tmp_path / "fin.stl")


def test_exodus_names_its_own_package(tmp_path):
    (tmp_path / "fin.exo").write_bytes(b"CDF\x02")
    with pytest.raises(ff.InputError, match=r"netCDF4|fin\.exo cannot be read") as refusal:
        solved(tmp_path / "fin.exo")
    assert "h5py" not in str(refusal.value)


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ((10, 1, 0, 10, 3), "no heat passes"),
        ((8, 1, 0, 10, 3), "no heat passes"),
        ((10, 5, 0, 5, 5), "only in a point"),
    ],
)
def test_parts_that_touch_but_pass_no_heat_get_a_warning(tmp_path, second, cause):
    with modelling() as occ:
        faces = [(2, occ.addRectangle(0, 0, 0, 10, 5)), (2, occ.addRectangle(*second))]
        if "point" in cause:
            occ.fragment(faces, [])
        occ.synchronize()
        save(tmp_path / "fin.msh")
    with pytest.warns(ff.FinfemWarning) as caught:
        solved(tmp_path / "fin.msh", "root", picks={"root": [(0, 0), (0, 1)]}, tolerance=1e-2)
    assert any(cause in str(warning.message) for warning in caught)


def bar_of(path, **keys):
    """The heat along a bar of 40 × 4 × 5 mm, over its closed form."""
    ends = {"first": [(0, -1, -1), (0, 1, 1)], "last": [(0.04, -1, -1), (0.04, 1, 1)]}
    held = {"first": ff.FixedTemperature(400), "last": ff.FixedTemperature(300)}
    solution = ff.solve(ff.Problem(ff.FileFin(path, unit=1e-3, picks=ends, **keys), ff.Material(200), held))
    return solution.heat_rate["last"] / (200 * 100 * 20e-6 / 0.04)


def box(start, length, height=5):
    return pyvista.ImageData(
        dimensions=(3, 3, 2 if height else 1), spacing=(length / 2, 2, height or 1), origin=(start, 0, 0)
    )


@pytest.mark.parametrize("name", ["voxels.vti", "voxels.vtu", "voxels.vtk", "blocks.vtm"])
def test_vtks_voxels_and_blocks(tmp_path, name):
    whole = pyvista.MultiBlock([box(0, 10), box(10, 30)]) if "vtm" in name else box(0, 40)
    (whole.cast_to_unstructured_grid() if name[-1] in "uk" else whole).save(tmp_path / name)
    assert bar_of(tmp_path / name) == pytest.approx(1)


def test_every_piece_of_a_vtu_file_and_its_strips_and_polygons(tmp_path):
    def piece(x, kind, nodes):
        array = '<DataArray type="{}" Name="{}" NumberOfComponents="{}" format="ascii">{}</DataArray>'.format
        points = array("Float64", "points", 3, f"{x} 0 0 {x} 4 0 {x + 20} 0 0 {x + 20} 4 0")
        cells = (
            array("Int32", "connectivity", 1, nodes)
            + array("Int32", "offsets", 1, 4)
            + array("UInt8", "types", 1, kind)
        )
        return f'<Piece NumberOfPoints="4" NumberOfCells="1"><Points>{points}</Points><Cells>{cells}</Cells></Piece>'

    pieces = piece(0, 6, "0 1 2 3") + piece(20, 7, "0 2 3 1")
    text = f'<VTKFile type="UnstructuredGrid" version="0.1"><UnstructuredGrid>{pieces}</UnstructuredGrid></VTKFile>'
    (tmp_path / "fin.vtu").write_text(text)
    assert bar_of(tmp_path / "fin.vtu", thickness=5e-3) == pytest.approx(1)
    (tmp_path / "fin.vtu").write_text(text.replace("0 2 3 1", "0 2"))
    with pytest.raises(ff.InputError, match="damaged"):
        bar_of(tmp_path / "fin.vtu", thickness=5e-3)


@pytest.mark.parametrize("kind", [24, 25, 26, 69, 70, 71, 72, 73])
def test_vtks_quadratic_and_lagrange_cells(tmp_path, kind):
    source = vtkCellTypeSource()
    source.SetCellType(kind), source.SetCellOrder(3), source.SetBlocksDimensions(2, 1, 1), source.Update()
    pyvista.wrap(source.GetOutput()).scale([20, 4, 5]).save(tmp_path / "bar.vtu")
    assert bar_of(tmp_path / "bar.vtu", thickness=5e-3 if kind in (69, 70) else None) == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("data_set", [2467, 2477, 2435])
@pytest.mark.parametrize("members", [[(8, 5), (8, 6)], [(7, 1), (7, 2), (7, 3)]], ids=["edges", "nodes"])
def test_salomes_groups_in_a_universal_file(tmp_path, data_set, members):
    nodes = "".join(f"{label} 1 1 11\n{x:.16E} {y:.16E} 0.0D+00\n" for label, (x, y) in enumerate(POINTS, 1))
    cells = "".join(f"{label} 41 2 1 7 3\n{a} {b} {c}\n" for label, (a, b, c) in enumerate(TRIANGLES + 1, 1))
    cells += "5 11 2 1 7 2\n0 1 1\n1 2\n6 11 2 1 7 2\n0 1 1\n2 3\n"
    group = f"1 0 0 0 0 0 0 {len(members)}\nedge\n" + "".join(f"{kind} {label} 0 0\n" for kind, label in members)
    sets = {2411: nodes, 2412: cells, data_set: group}
    (tmp_path / "fin.unv").write_text("".join(f"    -1\n  {number}\n{text}    -1\n" for number, text in sets.items()))
    assert solved(tmp_path / "fin.unv", "edge").efficiency == pytest.approx(STRIP_EFFICIENCY, abs=1e-6)


@pytest.mark.parametrize(
    ("cards", "named"), [("CROD,9,2,5,2\nPROD,2,1,10.", "1 element.* rods"), ("PSHELL,1,1,0.3", "thickness 0.0003 m")]
)
def test_nastrans_rods_and_thicknesses_are_named(tmp_path, cards, named):
    nodes = "".join(f"GRID,{label},,{x},{y},0.\n" for label, (x, y) in enumerate(POINTS, 1))
    cells = "".join(f"CTRIA3,{label},1,{a},{b},{c}\n" for label, (a, b, c) in enumerate(TRIANGLES + 1, 1))
    (tmp_path / "fin.bdf").write_text(nodes + cells + cards)
    with pytest.warns(ff.FinfemWarning) as caught:
        solved(tmp_path / "fin.bdf", "root", picks={"root": [(0, 0), (1, 0)]})
    assert any(re.search(named, str(warning.message)) for warning in caught)


@pytest.mark.parametrize(
    ("name", "text", "program"),
    [("fin.cdb", "/PREP7", "ANSYS"), ("fin.mphtxt", "# Major", "COMSOL"), ("fin.msh", '(0 "grid")\n(2 2)', "Fluent")],
)
def test_a_format_that_is_not_read_is_named_with_a_way_out(tmp_path, name, text, program):
    (tmp_path / name).write_text(text)
    with pytest.raises(ff.InputError, match=f"{program}.*export"):
        solved(tmp_path / name)


def test_a_reader_that_drops_elements_is_found_out_by_the_count():
    ledger = Ledger("fin.any")
    short = Elements(np.pad(POINTS, [(0, 0), (0, 1)]), [block_of(TRIANGLE, TRIANGLES[:2], {})], count=4)
    mesh = build(short, Request(Path("fin.any"), b"", 1.0, (), (), (), False, False, None, 1e-7, 1e-4), 1.0, ledger)
    with pytest.raises(ff.InputError, match=r"2 element.* cannot be read"):
        ledger.close(mesh)


def test_a_universal_file_whose_last_element_lacks_a_node_is_cut_short(tmp_path):
    path = tmp_path / "fin.unv"
    path.write_text("-1\n2412\n1 91 1 1 7 3\n1 2\n-1\n")
    with pytest.raises(ff.InputError, match="data set 2412: it is cut short"):
        universal.read(path)
