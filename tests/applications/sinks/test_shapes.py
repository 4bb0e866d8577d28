"""Heat sinks: their shapes, extruded profiles, and h from their air."""

import math
from dataclasses import replace

import gmsh
import pytest
from files import modelling
from fins import example
from sinks import AIR, COMB, heated

import finfem as ff
from finfem.applications.sinks.correlations.plate_fins import ducted_sink_loss

CHIP = {"chip": [[0.0175, 0.0175], [0.0325, 0.0325]]}
PINS = ff.PinSink(0.05, 0.05, 4e-3, (6, 6), 0.02, 3e-3, patches=CHIP)


def within_its_error(solution, resistance, power=10):
    error = abs(solution.thermal_resistance - resistance) * power
    return error <= solution.temperature_error and solution.thermal_resistance == pytest.approx(resistance, rel=5e-4)


def test_plate_fins_and_the_same_as_an_extruded_profile_against_ngsolve(tmp_path):
    """NGSolve 6.2 gives 0.7719 K/W."""
    built_in = example("heat_sink").fin
    (tmp_path / "comb.geo").write_text(COMB)
    drawn = ff.FileFin(tmp_path / "comb.geo", unit=1e-3, length=0.08, patches={"chip": [[0.02, 0.03], [0.04, 0.05]]})
    for fin in (built_in, drawn):
        solution = ff.solve(heated(fin, ff.Convection(30, 300)))
        assert within_its_error(solution, 0.7719)
        assert (solution.area, solution.volume) == pytest.approx((0.0551, 60e-6))


def test_pins_against_ngsolve():
    solution = ff.solve(heated(PINS, ff.Convection(60, 300), probes={"middle": [0.025, 0.025, 0]}))
    assert within_its_error(solution, 1.90672)
    assert solution.probes["middle"] == pytest.approx(solution.temperature.max, abs=0.01)
    assert solution.volume == pytest.approx(1e-5 + 36 * math.pi * 1.5e-3**2 * 0.02)


@pytest.mark.parametrize("side", [0.0075, 0.007501, 0.0074])
def test_a_patch_whose_side_touches_a_pin_has_its_true_area(side):
    fin = ff.PinSink(0.02, 0.02, 3e-3, (2, 2), 0.01, 5e-3, patches={"chip": [[side, 0.001], [0.0175, 0.0125]]})
    surfaces = {"chip": ff.HeatFlux(1e4), "rest": ff.Convection(50, 300)}
    solution = ff.solve(ff.Problem(fin, ff.Material(200), surfaces), 3e-3)
    assert solution.heat_rate["rest"] == pytest.approx(1e4 * (0.0175 - side) * 0.0115, rel=1e-9)
    assert solution.volume == pytest.approx(1.2e-6 + math.pi * 25e-6 * 0.01, rel=1e-6)


@pytest.mark.parametrize("rows", [2, 3])
def test_symmetry_changes_nothing_on_a_staggered_sink(rows):
    fin = ff.PinSink(0.02, 0.02, 3e-3, (rows, 2), 0.01, 3e-3, "staggered")
    part, whole = (
        ff.solve(heated(fin, ff.Convection(h, 300), on="bottom"), 2e-3) for h in (50, lambda x, y: 50 + 0 * x * y)
    )
    assert part.volume == pytest.approx(1.2e-6 + (2 * rows - 1) * math.pi * 2.25e-6 * 0.01)
    assert part.thermal_resistance == pytest.approx(whole.thermal_resistance, rel=5e-4)


def test_a_ducted_sink_has_the_published_rating():
    """With its base held, at 2 m/s between the fins: R = 1/(h·(A_floor + η·A_fins))."""
    fin = ff.HeatSink(0.1, 0.058, 1e-4, 20, 0.025, 1e-3)
    air = ff.Convection(ambient=300, velocity=2 * 38 / 58, fluid=AIR, on="rest")
    solution = ff.solve(ff.Problem(fin, ff.Material(200), {"bottom": ff.FixedTemperature(350), "air": air}))
    assert solution.air.h == pytest.approx(20.355, rel=2e-2)
    # Culham and Muzychka's fit adds the losses of a turbulent jet at both ends, which a laminar flow has not.
    published = ducted_sink_loss(2 * 2 * 2e-3 * 0.025 / 0.027 * AIR.density / AIR.viscosity, 2e-3, 0.025, 0.1, 38 / 58)
    assert published * AIR.density * 2 == pytest.approx(15.387, rel=2e-2)
    assert 0.88 * 15.387 < solution.air.pressure_drop < 15.387
    assert solution.area == pytest.approx(19 * 0.1 * 0.052 + 40 * 25e-6)
    efficiency = ff.classical.straight_rectangular(solution.air.h, 200, 1e-3, 0.025)
    assert solution.thermal_resistance == pytest.approx(
        1 / (solution.air.h * (1.9 * 2e-3 + 0.096 * efficiency)), rel=2e-3
    )
    warming = solution.heat_rate["air"] / (AIR.density * 2 * 38e-3 * 0.025 * AIR.specific_heat)
    assert solution.air.outlet_temperature == pytest.approx(300 + warming)


def test_radiation_and_air_in_transition_are_warned_of():
    problem = example("heat_sink", fin__fins=4, surface__air__emissivity=0.9, surface__air__velocity=2)
    with pytest.warns(ff.FinfemWarning) as caught:
        ff.solve(problem, 1e-2)
    said = " ".join(str(warning.message) for warning in caught)
    assert "see of each other" in said and "turbulent" in said


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"fin__fins": 41}, "leave no gap"),
        ({"fin__fins": 7.5}, "whole number"),
        ({"fin__length": "40 mm"}, "must lie within"),
        ({"surface__air__j": "= 0.01"}, "does not go with"),
        ({"surface__air__on": ["bottom"]}, "'faces' or 'rest'"),
    ],
)
def test_sinks_that_cannot_be(values, words):
    with pytest.raises(ff.InputError, match=words):
        example("heat_sink", **values)


def test_a_patch_beside_a_profile_is_refused(tmp_path):
    (tmp_path / "comb.geo").write_text(COMB)
    fin = ff.FileFin(tmp_path / "comb.geo", unit=1e-3, length=0.08, patches={"chip": [[0.05, 0.03], [0.07, 0.05]]})
    with pytest.raises(ff.InputError, match="lowest side"):
        ff.solve(heated(fin, ff.Convection(30, 300)))


def test_the_best_number_of_fins_in_still_air_has_about_the_best_gap():
    problem = example("heat_sink", surface__air__velocity=0, surface__chip__power=10, solver__tolerance=2e-2)
    best = ff.optimize(problem, {"fin.fins": (3, 16)}, minimize="thermal_resistance")
    rise = best.solution.surface_temperature["air"].mean - 298.15
    air = ff.correlations.air(298.15 + rise / 2)
    diffusivities = air.viscosity * air.conductivity / air.density**2 / air.specific_heat
    gap = 2.714 * (diffusivities * 0.08 * (298.15 + rise / 2) / 9.81 / rise) ** 0.25
    assert abs(best.values["fin.fins"] - (0.06 + gap) / (1.5e-3 + gap)) <= 1


@pytest.mark.parametrize(
    "fin", [ff.HeatSink(0.02, 0.012, 4e-3, 2, 0.01, 1e-3), ff.PinSink(0.02, 0.012, 4e-3, (2, 1), 0.01, 3e-3)]
)
def test_an_insert_is_a_region_of_its_own_material(fin):
    """A layer that spans the bottom adds its own resistance, if it conducts well sideways; a box has its own mass."""
    air, layer = ff.Convection(50, 300), {"slug": [[0, 0, 0], [0.02, 0.012, 2e-4]]}
    plain, layered = (
        ff.solve(heated(own, air, on="bottom", k=1e4, regions=regions), 5e-3).thermal_resistance
        for own, regions in [(fin, {}), (replace(fin, inserts=layer), {"slug": ff.Material(1)})]
    )
    assert layered - plain == pytest.approx(2e-4 / 2.4e-4, rel=0.02)
    box = replace(fin, inserts={"slug": [[0.004, 0.002, 1e-3], [0.009, 0.005, 4e-3]]})
    copper = ff.solve(heated(box, air, on="bottom", power=1, regions={"slug": ff.Material(name="copper-c110")}), 2e-2)
    assert copper.mass == pytest.approx(2700 * copper.volume + (8900 - 2700) * 45e-9, rel=1e-3)


def test_a_heat_pipe_evens_out_the_base_and_is_warned_of():
    fin = ff.HeatSink(0.2, 0.02, 6e-3, 3, 0.02, 1e-3, patches={"chip": [[0, 0.005], [0.02, 0.015]]})
    piped = replace(fin, inserts={"pipe": [[0, 0.007, 0], [0.2, 0.013, 3e-3]]})
    with pytest.warns(ff.FinfemWarning, match="rough start"):
        found = ff.solve(heated(piped, ff.Convection(50, 300), regions={"pipe": ff.Material(name="heat-pipe")}), 1e-2)
    plain = ff.solve(heated(fin, ff.Convection(50, 300)), 1e-2)
    assert 1 / (50 * found.area) < found.thermal_resistance < 0.6 * plain.thermal_resistance
    with pytest.raises(ff.InputError, match="within the base"):
        replace(fin, inserts={"pipe": [[0, 0.007, 0], [0.2, 0.013, 7e-3]]})


def test_patches_on_the_plane_faces_of_a_step_solid(tmp_path):
    with modelling() as occ:
        occ.addWedge(0, 0, 0, 40, 30, 20)
        occ.synchronize()
        gmsh.write(str(path := tmp_path / "wedge.step"))
    patches = {
        "side": [[0, 0.005, 0.005], [0, 0.015, 0.015]],
        "slope": [[0.008, 0.024, 0.002], [0.024, 0.012, 0.002], [0.024, 0.012, 0.012]],
    }
    surfaces = {name: ff.HeatFlux(1e4) for name in patches} | {"faces": ff.Convection(50, 300)}
    found = ff.solve(ff.Problem(ff.FileFin(path, patches=patches), ff.Material(200), surfaces), 1e-2)
    assert (found.heat_rate["side"], found.heat_rate["slope"], found.area) == pytest.approx((-1, -2, 3.6e-3 - 3e-4))
    with pytest.raises(ff.InputError, match=r"patches.side"):
        inside = patches | {"side": [[0.001, 0.005, 0.005], [0.001, 0.015, 0.015]]}
        ff.solve(ff.Problem(ff.FileFin(path, patches=inside), ff.Material(200), surfaces))
