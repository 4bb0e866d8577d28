"""CAD solids that are stacks of prisms."""

import math

import numpy as np
import pytest

import finfem as ff
from finfem.meshing.first_mesh import first_meshes
from finfem.meshing.session import gmsh_model

BOTTOM = {"bottom": [[-1, -1, 0], [1, 1, 0]]}


def comb(occ):
    occ.fuse([(3, occ.addBox(0, 0, 0, 40, 21, 3))], [(3, occ.addBox(0, 5 * i, 3, 40, 1, 20)) for i in range(5)])


def pins(occ):
    rods = [(3, occ.addCylinder(x, 5, 3, 0, 0, 10 + x, 1.5)) for x in (5, 15)]
    occ.fuse([(3, occ.addBox(0, 0, 0, 20, 10, 3))], rods)


def plates_on_a_bored_core(occ):
    core, _ = occ.fuse(
        [(3, occ.addCylinder(0, 0, 0, 0, 0, 9, 4))], [(3, occ.addBox(-9, -7, z, 18, 16, 1)) for z in (2, 5)]
    )
    occ.cut(core, [(3, occ.addCylinder(0, 0, 4, 0, 0, 9, 2))])


def crossing_bars(occ):
    occ.fuse([(3, occ.addCylinder(0, 0, 0, 0, 0, 3, 5))], [(3, occ.addCylinder(4, 1, 3, 0, 0, 3, 5))])


def cone_on_a_base(occ):
    occ.fuse([(3, occ.addBox(0, 0, 0, 10, 10, 3))], [(3, occ.addCone(5, 5, 3, 0, 0, 10, 2, 1.9))])


def written(path, build, turn=0.0):
    """Return the CAD's own area and volume."""
    with gmsh_model({}) as gmsh:
        build(occ := gmsh.model.occ)
        occ.rotate(occ.getEntities(3), 1, 2, 3, 1, 0.4, -0.7, turn)
        occ.synchronize()
        gmsh.write(str(path))
        return [sum(occ.getMass(*own) for own in occ.getEntities(dim)) * 1e-3**dim for dim in (2, 3)]


@pytest.mark.parametrize(
    ("build", "is_layered"),
    [(comb, True), (pins, True), (plates_on_a_bored_core, True), (crossing_bars, True), (cone_on_a_base, False)],
)
def test_a_stack_in_any_position_is_meshed_in_layers_with_its_own_area_and_volume(build, is_layered, tmp_path):
    area, volume = written(tmp_path / "sink.step", build, turn=0.8)
    problem = ff.Problem(
        ff.FileFin(tmp_path / "sink.step"), ff.Material(200, heat_source=1e5), {"rest": ff.Convection(25, 300)}
    )
    solution = ff.solve(problem, 1e-2)
    assert first_meshes(problem)[""].is_layered == is_layered
    assert (solution.area, solution.volume) == pytest.approx((area, volume), rel=1e-4)


def test_a_comb_with_a_patch_is_the_built_in_sink(tmp_path):
    written(tmp_path / "sink.step", comb)
    surfaces = {"chip": ff.Power(1), "bottom": ff.HeatFlux(0), "rest": ff.Convection(25, 300)}
    built_in = ff.HeatSink(
        length=0.04,
        width=0.021,
        base_thickness=3e-3,
        fins=5,
        fin_height=0.02,
        thickness=1e-3,
        patches={"chip": [(0.01, 0.004), (0.022, 0.013)]},
    )
    from_cad = ff.FileFin(tmp_path / "sink.step", picks=BOTTOM, patches={"chip": [(0.01, 0.004, 0), (0.022, 0.013, 0)]})
    own, other = (ff.Problem(fin, ff.Material(200), surfaces) for fin in (from_cad, built_in))
    assert first_meshes(own)[""].is_layered
    rises = [ff.solve(problem, 2e-3).surface_temperature["chip"].mean - 300 for problem in (own, other)]
    assert rises[0] == pytest.approx(rises[1], rel=5e-4)


def test_two_solids_in_series_keep_their_regions(tmp_path):
    (script := tmp_path / "bars.geo").write_text(
        'SetFactory("OpenCASCADE"); Cylinder(1) = {0, 0, 0, 0, 0, 10, 2}; '
        "Cylinder(2) = {0, 0, 10, 0, 0, 30, 2}; Coherence;\n"
        'Physical Volume("copper") = {1}; Physical Volume("steel") = {2};'
    )
    fin = ff.FileFin(script, unit=1e-3, picks={**BOTTOM, "top": [[-1, -1, 0.04], [1, 1, 0.04]]})
    ends = {"bottom": ff.FixedTemperature(400), "top": ff.FixedTemperature(300)}
    problem = ff.Problem(fin, ff.Material(400), ends, regions={"steel": ff.Material(20)})
    assert first_meshes(problem)[""].is_layered
    assert ff.solve(problem).heat_rate["top"] == pytest.approx(
        100 * math.pi * 4e-6 / np.dot([0.01, 0.03], [1 / 400, 1 / 20]), rel=1e-5
    )
