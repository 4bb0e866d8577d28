"""The one adaptive loop, and the goals that join its estimate."""

from types import SimpleNamespace

import numpy as np
import pytest
from fins import HEXAGON, PIN, cooled, example

import finfem as ff
from finfem.applications.stress.solve import refined_for_the_stress
from finfem.fem.adaptivity.estimate import Estimate, RelativeError
from finfem.fem.adaptivity.loop import adaptive_loop
from finfem.fem.adaptivity.marking import mark
from finfem.fem.adaptivity.refinement import Refinement
from finfem.heat.estimation.cycle import adapt
from finfem.meshing.first_mesh import first_meshes


class Trapezoids(Refinement):
    """The integral of exp from 0 to 1, on ever more panels."""

    def __init__(self, tolerance, most_panels):
        super().__init__(tolerance)
        self.panels = 1
        self.most_panels = most_panels

    def solve(self):
        coarse, fine = (np.trapezoid(np.exp(np.linspace(0, 1, n + 1))) / n for n in (self.panels, 2 * self.panels))
        estimate = Estimate(abs(coarse / fine - 1))
        is_accepted = estimate.error <= self.tolerance
        return SimpleNamespace(reported=fine, companion=coarse, estimate=estimate, is_accepted=is_accepted)

    def refine(self, cycle):
        self.panels *= 2
        return self.panels <= self.most_panels


@pytest.mark.parametrize(("most_panels", "panels", "is_accepted"), [(1024, 512, True), (4, 8, False)])
def test_the_loop_ends_at_the_tolerance_or_when_the_refinement_gives_up(most_panels, panels, is_accepted):
    cycle = adaptive_loop(Trapezoids(1e-6, most_panels))
    assert cycle.is_accepted == is_accepted
    assert cycle.reported / (np.e - 1) - 1 == pytest.approx(1 / (12 * panels**2), rel=1e-3)


def test_a_further_error_is_shared_out_by_its_blame_or_else_like_the_rest():
    estimate = Estimate(0.1, 0.1, {"": np.array([0.08, 0.02])})
    estimate.include(RelativeError(0.2, is_at_a_point=True))
    assert (estimate.error, estimate.of_integrals) == (0.2, 0.1)
    assert estimate.per_cell[""] == pytest.approx([0.16, 0.04])
    estimate.include(RelativeError(0.4, {"": np.array([1.0, -3.0])}))
    assert (estimate.error, estimate.of_integrals) == (0.4, 0.4)
    assert estimate.per_cell[""] == pytest.approx([0.16, 0.3])


def test_an_error_that_is_not_a_number_is_never_accepted():
    cycle = adapt(cooled(PIN), goals=[lambda cycle: RelativeError(np.nan), lambda cycle: RelativeError(0.0)])
    assert cycle.shortfall


def test_without_nodal_differences_a_marked_cell_is_halved_along_all_its_edges():
    meshes = first_meshes(cooled(HEXAGON))
    is_first = np.arange(len(meshes[""].cells)) == 0
    estimate = Estimate()
    estimate.include(RelativeError(1.0, {"": 1.0 * is_first}))
    assert (mark(meshes, estimate, 1e-3, 2)[""] == is_first[:, None]).all()


def test_a_goal_refines_the_cells_that_it_blames():
    def length_of_the_last_cell(cycle):
        mesh = cycle.reported.system.meshes[""]
        ends = mesh.points[mesh.cells, 0]
        is_last = ends.max(axis=1) == ends.max()
        return RelativeError(1e-3 * np.ptp(ends[is_last]) / PIN.length, {"": 1.0 * is_last})

    cycle = adapt(cooled(PIN), 1e-5, goals=[length_of_the_last_cell])
    lengths = np.diff(np.sort(cycle.reported.system.meshes[""].points[:, 0])) / PIN.length
    assert cycle.is_accepted
    assert lengths[-1] <= 0.01 < 0.1 < lengths.max()


def test_a_goal_raises_the_order_of_a_whole_coil():
    def wants_order_four(cycle):
        differ_in_order = cycle.reported.system.order != cycle.companion.system.order
        return RelativeError(float(differ_in_order and cycle.reported.system.order < 4))

    problem = example("chilled_water")
    assert adapt(problem).reported.system.order == 3
    assert adapt(problem, goals=[wants_order_four]).reported.system.order == 4


def test_a_goal_refines_the_mesh_of_a_stress():
    def wants_forty_cells(cycle):
        return RelativeError(0.0 if len(cycle.reported.body.mesh.cells) >= 40 else 1.5 * cycle.tolerance)

    steel = ff.Material(45, youngs_modulus=2e11, poissons_ratio=0.3, expansion=1.2e-5)
    heat = adapt(cooled(HEXAGON, steel, stress=ff.Stress(300)), 1e-2)
    assert len(refined_for_the_stress(heat).reported.body.mesh.cells) < 40
    assert len(refined_for_the_stress(heat, goals=[wants_forty_cells]).reported.body.mesh.cells) >= 40
