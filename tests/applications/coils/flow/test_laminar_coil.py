"""Whole coils, in slow air and on a coarse mesh, so that they are quick."""

import json
import tomllib
from dataclasses import replace

import meshio
import pytest
import pyvista
from coils import coil_fin, heater

import finfem as ff
from finfem.applications.coils.correlations import laminar
from finfem.applications.coils.flow import continuation
from finfem.applications.coils.flow.navier_stokes import NavierStokes

CASE = """
[fin]
shape = "coil"
layout = "inline"
rows = 2
transverse_pitch = "10 mm"
longitudinal_pitch = "8 mm"
thickness = "0.1 mm"
pitch = "2 mm"
tubes_per_row = 3
[tube]
shape = "round"
diameter = "4 mm"
[material]
conductivity = 40
[surface.base]
temperature = "10 degC"
[surface.air]
on = ["faces"]
velocity = 0.3
ambient = "30 degC"
air_side = "laminar"
fluid = { density = 1.177, viscosity = 1.85e-5, conductivity = 0.0263, specific_heat = 1007 }
[solver]
mesh_size = "4 mm"
"""
CAPACITY_RATE = 1.177 * 1007 * 0.3 * 3 * 10e-3 * 2e-3


@pytest.fixture(scope="module", autouse=True)
def few_polynomials():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(continuation, "LEVELS", ((2, 2), (2, 3), (2, 4), (2, 5)))
        yield


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    path = tmp_path_factory.mktemp("laminar") / "coil.toml"
    path.write_text(CASE)
    return path


@pytest.fixture(scope="module")
def dry(case):
    return ff.solve(ff.load(case))


def test_the_tubes_take_what_the_air_loses(dry):
    assert dry.heat_rate["base"] == pytest.approx(CAPACITY_RATE * (303.15 - dry.air.outlet_temperature), rel=1e-5)
    assert abs(dry.laminar.energy_imbalance) < 0.005
    assert abs(dry.laminar.mass_imbalance) < 1e-5
    assert sum(dry.coil.row_share.values()) == pytest.approx(1)


def test_the_pressure_drop_has_a_scatter_which_was_not_measured_on_round_tubes_in_line(dry):
    assert dry.air.pressure_drop_scatter == pytest.approx(laminar.PRESSURE_DROP.band * dry.air.pressure_drop)
    assert dry.air.pressure_drop_scatter_basis.startswith("not compared with measurements")


def test_the_capacity_is_less_uncertain_than_h(dry):
    assert 0 < dry.coil.capacity_scatter < laminar.HEAT.band * dry.coil.capacity
    assert dry.coil.capacity_scatter_basis == dry.air.pressure_drop_scatter_basis


def test_a_flow_beyond_its_range_warns_by_the_velocity(case, monkeypatch):
    """The range is narrowed, because a flow that fast takes minutes."""
    monkeypatch.setitem(laminar.STEADY_FLOW.ranges, "reynolds", laminar.Range(0, 100, label="Re ="))
    with pytest.warns(ff.FinfemWarning, match="surface.air.velocity: Re = 133.9 is outside .* sheds vortices"):
        solution = ff.solve(ff.load(case))
    assert solution.air.pressure_drop_scatter_basis.endswith("expect more")


def test_the_flow_says_that_scikit_fem_does_not_assemble_it(case, monkeypatch):
    def stop(problem, progress):
        raise ff.InputError("", "The warning needs no flow.")

    monkeypatch.setattr("finfem.applications.coils.flow.solve.solve", stop)
    with pytest.warns(ff.FinfemWarning, match="solver.assembly: .* laminar flow"), pytest.raises(ff.InputError):
        ff.solve(ff.load(case, {"solver.assembly": "scikit-fem"}))


def test_very_slow_air_leaves_at_the_tubes_temperature(case):
    assert ff.solve(ff.load(case, {"surface.air.velocity": 0.005})).air.outlet_temperature == pytest.approx(
        283.15, abs=0.05
    )


def test_h_is_high_at_the_leading_edge_and_low_in_the_wake(dry):
    edge, beside, wake = dry.h_at([[0.1e-3, 4e-3], [8e-3, 4e-3], [7e-3, 0]])
    assert edge > beside > wake > 0
    assert dry.fin_efficiency < dry.laminar.uniform_h_efficiency


def test_the_reported_h_gives_the_same_heat_with_mixed_air(case, dry):
    given = ff.solve(ff.load(case, {"surface.air.air_side": "correlation", "surface.air.h": dry.air.h}))
    assert given.coil.capacity == pytest.approx(dry.coil.capacity, rel=5e-4)


def test_air_that_is_barely_moist_passes_the_dry_heat_and_moist_air_more(case, dry):
    barely, wet = (ff.solve(ff.load(case, {"surface.air.relative_humidity": share})) for share in (0.01, 0.8))
    assert barely.coil.capacity == pytest.approx(dry.coil.capacity, rel=0.003)
    assert wet.wet.condensate_rate > 0
    assert wet.gap_fields.temperature == pytest.approx(dry.gap_fields.temperature, abs=1e-3)
    assert wet.coil.capacity > 1.5 * dry.coil.capacity


def test_a_cut_stops_the_heat_between_unequal_rows_with_contact_and_k_of_t(dry):
    rows = {f"row_{i}": ff.FixedTemperature(T, collar_conductance=2e4) for i, T in [(1, 303.15), (2, 343.15)]}
    surfaces = {**rows, "air": dry.problem.surfaces["air"]}
    whole = replace(dry.problem, surfaces=surfaces, material=ff.Material(lambda T: 40 + 0.2 * (T - 300)))
    joined, cut = ff.solve(whole), ff.solve(replace(whole, fin=replace(whole.fin, cuts=(1,))))
    assert 0 < cut.heat_rate["row_1"] < 0.5 * joined.heat_rate["row_1"]
    assert -sum(cut.coil.row_heat_rate.values()) == pytest.approx(cut.heat_rate["air"], rel=1e-5)


def test_a_cut_between_equal_rows_changes_little(case, dry):
    assert ff.solve(ff.load(case, {"fin.cuts": [1]})).coil.capacity == pytest.approx(dry.coil.capacity, rel=0.01)


def test_a_source_in_the_fin_leaves_h_as_it_is(case, dry):
    assert ff.solve(ff.load(case, {"material.heat_source": 1e7})).air.h == pytest.approx(dry.air.h, rel=1e-3)


def test_the_fields_are_saved(dry, tmp_path):
    dry.save(tmp_path / "flow.vtu")
    saved = meshio.read(tmp_path / "flow.vtu")
    at_the_inlet = saved.points[:, 0] < -8e-3 + 1e-9
    assert saved.point_data["velocity"][at_the_inlet, 0] == pytest.approx(0.3 * 2 / 1.9)
    assert saved.point_data["temperature"][at_the_inlet] == pytest.approx(303.15, abs=0.05)
    assert saved.points[:, 2].max() == pytest.approx(1e-3)
    volumes = pyvista.read(tmp_path / "flow.vtu").extract_cells_by_type(10).compute_cell_sizes()["Volume"]
    assert {block.type for block in saved.cells} == {"triangle", "tetra"} and volumes.min() > 0


def test_the_report_has_the_flow_and_says_which_studies_need_a_law(cli, case, tmp_path):
    assert cli("report", case, "--output", tmp_path / "report.html")[0] == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "from laminar flow" in page
    assert "finfem correlate" in page


def test_an_exported_law_gives_the_flows_results_between_its_points(cli, case, dry, tmp_path):
    files = "--export", tmp_path / "law.toml", "--plot", tmp_path / "law.png"
    code, out, _ = cli("correlate", case, "--velocity", "0.2,0.25,0.35,0.4", "--json", *files)
    assert (code, len(json.loads(out)["j"])) == (0, 4)
    law = {f"surface.air.{key}": value for key, value in tomllib.loads((tmp_path / "law.toml").read_text()).items()}
    quick = ff.solve(ff.load(case, {"surface.air.air_side": "correlation", **law}))
    assert quick.coil.capacity == pytest.approx(dry.coil.capacity, rel=0.003)
    assert quick.air.pressure_drop == pytest.approx(dry.air.pressure_drop, rel=0.006)


def test_a_failure_names_the_highest_velocity_reached(cli, case, monkeypatch):
    newton, least_nu = NavierStokes.newton, 1.85e-5 / 1.177 / (0.25 * 2 / 1.9)
    monkeypatch.setattr(
        NavierStokes, "newton", lambda self, u, nu, *rest: newton(self, u, nu, *rest) if nu > least_nu else None
    )
    code, _, errors = cli("solve", case)
    assert code == 1
    assert 0.23 < float(errors.split("reached is")[1].split()[0]) <= 0.25


@pytest.mark.parametrize(
    "values",
    [
        {"fin.pattern": "wavy", "fin.wave_height": 1e-3, "fin.wavelength": 8e-3},
        {"surface.air.h_multiplier": 1.2},
        {"solver.order": 2},
    ],
)
def test_what_the_flow_cannot_hold_is_refused(case, values):
    with pytest.raises(ff.InputError, match="not modelled"):
        ff.solve(ff.load(case, values))


def test_a_deposit_is_in_series_with_the_flows_film(case, dry):
    faint, thick = (ff.solve(ff.load(case, {"surface.air.fouling": resistance})) for resistance in (1e-9, 0.02))
    assert faint.coil.capacity == pytest.approx(dry.coil.capacity, rel=1e-3)
    settings = {"air_side": "correlation", "h": dry.air.h, "fouling": 0.02}
    uniform = ff.solve(ff.load(case, {f"surface.air.{key}": value for key, value in settings.items()}))
    assert 0.9 < thick.coil.capacity / uniform.coil.capacity < 1  # It throttles the places of high h the most.
    assert thick.coil.capacity < 0.9 * dry.coil.capacity


def test_a_weak_form_is_solved_with_the_flow(case):
    problem = ff.load(case)
    form = ff.WeakForm(lambda T, v, w: -3e6 * v)
    with (
        pytest.warns(ff.FinfemWarning, match="even in y"),
        pytest.warns(ff.FinfemWarning, match="solver.assembly"),
    ):
        own = ff.solve(
            replace(
                problem,
                surfaces={**problem.surfaces, "own": form},
                solver=replace(problem.solver, assembly="scikit-fem"),
            )
        )
    source = ff.solve(replace(problem, material=ff.Material(40, heat_source=3e6)))
    assert {name: own.heat_rate[name] for name in source.heat_rate} == pytest.approx(source.heat_rate, rel=1e-6)


def test_sensitivities_with_the_flow(dry):
    """The fluid is constant, so the heat is in proportion to the 20 K between the tubes and the air."""
    slopes = dry.sensitivities("coil.capacity", ["surface.air.ambient", "surface.air.velocity"])
    assert slopes["surface.air.ambient"] == pytest.approx(dry.coil.capacity / 20, rel=1e-5)
    assert 0.3 < slopes["surface.air.velocity"] * 0.3 / dry.coil.capacity < 1


def test_the_laminar_flow_combines_with_the_liquid_in_the_tubes():
    """A large flow keeps the tubes at one temperature."""
    air = ff.Convection(None, 293.15, velocity=0.6, air_side="laminar")
    fin = coil_fin(rows=1, tubes_per_row=2)
    whole = replace(heater(fin, air, mass_flow=100, h=1e7, circuits=1), solver=ff.Solver(tolerance=0.05))
    ours, strip = ff.solve(whole), ff.solve(whole.with_prescribed_roots())
    assert ours.coil.capacity == pytest.approx(strip.coil.capacity, rel=5e-3)
    assert ours.air.pressure_drop == pytest.approx(strip.air.pressure_drop, rel=0.02)
    assert ours.tube_side.heat_rate == pytest.approx(-ours.coil.capacity, rel=1e-4)
