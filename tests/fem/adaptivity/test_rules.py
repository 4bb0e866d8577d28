"""Each rule of the adaptive loop, by itself."""

from dataclasses import replace

import numpy as np
import pytest
from fins import COLD, HEXAGON, HOT, PIN, STRIP, cooled, example

import finfem as ff
from finfem.fem.adaptivity import marking, stopping
from finfem.fem.adaptivity.stopping import Attempt
from finfem.heat.discrete import solve_system
from finfem.heat.estimation import cycle as loop
from finfem.heat.estimation import estimate, orders, scales
from finfem.heat.estimation.clash import Clash
from finfem.heat.estimation.indicators import Difference, energy_per_cell
from finfem.heat.outputs.probes import locate_probes
from finfem.heat.system import HeatSystem
from finfem.meshing.cells.refine import bisect, graded
from finfem.meshing.cells.simplex import edge_ends, lagrange
from finfem.meshing.first_mesh import first_meshes

METAL = ff.Material(200, 2700, 900)


def solved(problem, order):
    return solve_system(HeatSystem(problem, first_meshes(problem), order), 1e-6)


def difference(problem, low=2, high=4):
    lower, higher = solved(problem, low), solved(problem, high)
    return Difference(lower.system, lower.balances[0], higher.system, higher.balances[0])


def test_the_energy_of_the_difference_is_the_change_in_heat():
    """Galerkin orthogonality, with nested spaces."""
    both = difference(cooled(PIN, 20, 200), 1, 3)
    energy = energy_per_cell(both.higher.bodies[""], both.higher_balance.state, both.nodal)
    assert energy.sum() / 100 == pytest.approx(both.in_heat_rates(()), rel=1e-8)
    assert both.in_heat_rates({"base", "air"}) == 0


def test_the_quadratures_differ_only_where_a_coefficient_jumps():
    mismatch = difference(cooled(PIN, h=lambda x: np.where(x < 0.02, 50, 100))).quadrature_mismatch_per_cell("", 100)
    assert (mismatch > 1e-9).tolist() == [False, True, False, False]


def test_a_probe_is_refined_for():
    problem = cooled(PIN, 1, 2e3, solver=ff.Solver(order=3, tolerance=1e-2))
    probed = replace(problem, probes={"near": (0.4e-3,)})
    both, places = difference(probed, 1, 3), locate_probes(probed, first_meshes(probed))[""]
    at = [
        s.bodies[""].field(b.state.u).in_cells(*places)
        for s, b in [(both.lower, both.lower_balance), (both.higher, both.higher_balance)]
    ]
    assert both.at_probes("", *places) == pytest.approx(abs(at[1] - at[0]))


def test_the_error_that_both_orders_share():
    problem = cooled(HEXAGON, METAL)
    meshes = {"": replace(first_meshes(problem)[""], geometry_error=1e-4)}
    assert estimate.shared_error(HeatSystem(problem, meshes, 2), 1e-2) == pytest.approx(1e-4)
    in_time = replace(problem, time=ff.Transient(COLD, end=1))
    assert estimate.shared_error(HeatSystem(in_time, meshes, 2), 1e-2) == pytest.approx(6e-4)


@pytest.mark.parametrize("lower", [3, 4])
def test_the_safety_factor_covers_a_singular_corner(lower):
    problem = example("slit_fin")
    coarse, fine = (solved(problem, order).balances[0].efficiency for order in (lower, 5))
    assert abs(fine - ff.solve(problem).efficiency) < estimate.safety_factor(5, lower) * abs(fine - coarse)


def test_a_clash_is_found_at_its_corner_only():
    held = {"left": ff.FixedTemperature(HOT), "bottom": ff.FixedTemperature(COLD), "right": ff.FixedTemperature(COLD)}
    body = solved(ff.Problem(STRIP, METAL, held), 2).system.bodies[""]
    clash = Clash.on(body, 0.0)
    assert (clash.names, body.mesh.points[clash.vertices].tolist()) == (["left", "bottom"], [[0, 0]])


def test_the_spread_reaches_the_ambient_that_the_fin_does_not():
    assert scales.temperature_spread(solved(cooled(PIN, 400, 1), 2)) == pytest.approx(HOT - COLD)


def test_heat_that_passes_within_one_surface_is_a_scale():
    problem = ff.Problem(STRIP, METAL, {"edge": ff.FixedTemperature(lambda x: 300 + 1e3 * x)})
    solution = solved(problem, 2)
    assert abs(solution.balances[0].heat_rate["edge"]) < 1e-9
    assert scales.reference_heat_rates(solution, 40) == pytest.approx([200 * 15e-3 * 0.3e-3 * 1e3])


def test_heat_that_has_died_away_is_judged_against_its_past():
    problem = ff.Problem(PIN, METAL, {"base": ff.FixedTemperature(HOT)}, time=ff.Transient(COLD, [1e3]))
    stored = 2700 * 900 * 0.05 * np.pi * 2.5e-3**2 * 100
    assert scales.reference_heat_rates(solved(problem, 3), 100) == pytest.approx([scales.FADED * stored / 1e3])


def test_a_fin_at_rest_is_not_refined_for_its_rounding():
    problem = ff.Problem(HEXAGON, METAL, {"base": ff.FixedTemperature(lambda x: HOT + 1e-10 * x)})
    cycle = loop.adapt(problem)
    assert cycle.is_accepted
    assert len(cycle.reported.system.meshes[""].cells) < 200


@pytest.mark.parametrize(("reduction", "refined"), [(1.0, 1), (0.3, 2), (1e-6, 3)])
def test_more_cells_are_marked_the_farther_the_tolerance_is(reduction, refined):
    errors = np.array([1, 2, 5, 20, 72.0])
    assert (errors >= marking.bulk_threshold(errors, reduction)).sum() == refined


def test_only_the_edges_across_a_layer_are_steep():
    layer = lagrange(2, 4).nodes[:, 2] ** 4
    steep = marking.steep_edges(layer[None], 2, 4)[0]
    assert [set(ends) for ends in np.column_stack(edge_ends(2))[~steep].tolist()] == [{0, 1}]


@pytest.mark.parametrize(
    ("in_cells", "errors", "tightened", "blamed"),
    [
        (0.1, [1], 1, True),
        (0.9, [1], 1, False),
        (0.1, [1], 1e-4, False),
        (0.1, [1.1, 1], 0.1, False),
        (0.1, [5, 1], 0.1, True),
    ],
)
def test_time_steps_are_shortened_while_that_helps(in_cells, errors, tightened, blamed):
    error = estimate.Estimate(1.0, per_cell={"": np.array([in_cells])})
    assert marking.steps_are_to_blame(error, [Attempt(100, value) for value in errors], tightened) == blamed


@pytest.mark.parametrize(("rate", "budget", "slow"), [(0.5, 1e5, True), (2, 1e5, False), (0.5, 1e7, False)])
def test_slow_convergence_is_given_up_once_it_is_costly(rate, budget, slow):
    history = [Attempt(n, 1e-2 * (n / 1000) ** -rate) for n in (1000, 2000, 4000, 8000, 16000)]
    assert stopping.converges_too_slowly(history, 1e-6, budget) == slow


@pytest.mark.parametrize(("geometry", "limited"), [(1e-7, False), (1e-5, False), (8e-5, True)])
def test_refinement_stops_at_the_error_of_the_outline(geometry, limited):
    assert stopping.is_limited_by_geometry(geometry, error=1e-4, tolerance=1e-6) == limited


def test_refinement_stops_at_the_budget_and_at_the_smallest_cell():
    meshes = first_meshes(cooled(PIN))
    halved, tiny = {"": bisect(meshes[""])}, {"": graded(meshes[""], np.array([0]), 1e-15)}
    assert [stopping.is_beyond_limits(halved, meshes, 100, budget) for budget in (150, 250)] == [True, False]
    assert stopping.is_beyond_limits(tiny, meshes, 100, 10**6)
    assert stopping.unknowns_budget(meshes, 10**5, is_stepped=False) == 600_000


def test_a_fine_mesh_gets_a_low_order():
    def chosen(mesh_size):
        problem = cooled(STRIP, solver=ff.Solver(mesh_size=mesh_size))
        return orders.choose_orders(problem, first_meshes(problem), 1e-5)

    assert (chosen(None), chosen(0.3e-3)) == ((6, 4), (4, 2))


def test_a_near_miss_on_a_small_mesh_raises_the_order():
    system = HeatSystem(cooled(HEXAGON), first_meshes(cooled(HEXAGON)), 6)
    assert [orders.worth_raising_by(system, miss) for miss in (3, 30)] == [2, 0]
    assert not orders.worth_raising_by(system.at_order(7), 3)


def test_a_sliver_is_refined_until_it_does_not_overshoot():
    fin = ff.RectangularFin(ff.OvalTube(0.05e-3, 0.3715e-3), 0.5756e-3, 0.3e-3, 1e-6)
    assert ff.solve(cooled(fin, [0, 0.5], 1123), 1e-3).field.min() > COLD - 1


def test_a_sparing_refinement_marks_fewer_cells():
    errors = np.ones(100) + np.arange(100) / 1e3
    marked = [(errors >= marking.bulk_threshold(errors, 0.9, spared)).sum() for spared in marking.SPARED]
    assert marked == pytest.approx([73, 50, 32], abs=2)


def test_an_error_that_stands_still_has_stalled_however_slowly_the_mesh_grows():
    assert stopping.has_stalled([stopping.Attempt(1000 + 20 * i, 0.02) for i in range(11)])
    assert not stopping.has_stalled([stopping.Attempt(1000 + 20 * i, 0.02 * 0.9**i) for i in range(11)])
