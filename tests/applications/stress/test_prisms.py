"""A layered solid that is built again in finer prisms, for its stress, is the same solid."""

from dataclasses import replace

import numpy as np
import pytest

import finfem as ff
from finfem.applications.stress.slender.prisms import prisms_of
from finfem.fem.spaces.space import Space
from finfem.meshing.cells.refine import bisect
from finfem.meshing.first_mesh import first_meshes

STEEL = ff.Material(45, youngs_modulus=200e9, poissons_ratio=0.3, expansion=12e-6)
SINK = {"length": 0.08, "width": 0.03, "base_thickness": 0.004, "fin_height": 0.02}
TUBE = ff.RoundTube(0.02, wall=0.002)
SOLIDS = {
    "bottom": ff.HeatSink(**SINK, fins=4, thickness=0.0015),
    "inside": ff.RectangularFin(TUBE, 0.05, 0.04, 1e-3, pitch=0.012, model="solid"),
    "left": ff.PlateFin(0.09, 0.006, 0.002, model="solid"),
}


def sizes(mesh):
    space = Space(mesh, 4, 0)
    areas = {name: space.facets(*mesh.facets(name)).total(1) for name in mesh.surfaces if len(mesh.facets(name)[0])}
    volumes = {f"in {name}": space.cells(mesh.region(name)).total(1) for name in mesh.regions}
    # A crack between two cells would add to the boundary.
    return areas | volumes | {"boundary": space.facets(*np.nonzero(mesh.boundary())).total(1)}


@pytest.mark.parametrize("fixed", SOLIDS)
def test_the_layers_for_a_stress_keep_every_surface_and_region(fixed):
    heat_alone = ff.Problem(SOLIDS[fixed], STEEL, {fixed: ff.FixedTemperature(400)})
    coarse = first_meshes(heat_alone)[""]
    layered = first_meshes(replace(heat_alone, stress=ff.Stress(300, fixed=fixed)))[""]
    assert len(layered.cells) > len(coarse.cells)
    assert sizes(layered) == pytest.approx(sizes(coarse), rel=1e-6)


def test_a_solid_that_has_been_cut_or_bent_is_not_taken_for_prisms():
    mesh = first_meshes(ff.Problem(SOLIDS["left"], STEEL, {"left": ff.FixedTemperature(400)}))[""]
    assert prisms_of(mesh)
    assert prisms_of(replace(bisect(mesh), splits=())) is None
    assert prisms_of(replace(mesh, nodes=mesh.nodes * (1 + 100 * mesh.nodes[..., 2:] * [1, 0, 0]))) is None
