"""Features that meet in one problem: each pair against something known, and random ones by their energy balance."""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np
import pytest
from fins import COLD, HEXAGON, HOT, PIN, RECTANGLE, STRIP, cooled, example, imbalance
from scipy.linalg import expm
from skfem.helpers import dot

import finfem as ff
from finfem.extend import Condition, FluidSide, evaluate
from finfem.studies.derivatives.wanted import named_results

WIDTH = RECTANGLE.transverse_pitch
METAL = ff.Material(204, 2700, 900)


def with_velocity(name, **air):
    """A problem of one of the three kinds of air."""
    if name == "heat_sink":
        return example(name, **{f"surface__air__{key}": value for key, value in air.items()})
    fin = (
        ff.CoilFin(ff.RoundTube(9.52e-3), 25.4e-3, 22e-3, 0.12e-3, rows=2, layout="staggered", pitch=2e-3)
        if name == "coil"
        else replace(RECTANGLE, pitch=2e-3)
    )
    glow = [ff.Radiation(air.pop("emissivity"), 293, on="faces")] if "emissivity" in air else []
    stream = ff.Convection(**{"h": None if name == "coil" else 60, "ambient": 293, "velocity": 2, "on": "faces"} | air)
    return ff.Problem(fin, METAL, {"base": ff.FixedTemperature(HOT), "air": [stream, *glow]})


def streamed(fin=RECTANGLE, *others, **air):
    stream = ff.Convection(60, COLD, on="faces", **{"capacity_rate": 3.6, **air})
    return ff.Problem(fin, METAL, {"base": ff.FixedTemperature(HOT), "air": [stream, *others]})


@pytest.mark.parametrize(
    "fin",
    [RECTANGLE, replace(RECTANGLE, slits=[[(6e-3, 7e-3), (7e-3, 7e-3), (7e-3, 11e-3), (6e-3, 11e-3)]])],
    ids=["plain", "slit"],
)
@pytest.mark.parametrize("h", [60.0, lambda z: 60 + 0 * z], ids=["mirrored", "whole"])
def test_a_thin_solid_in_a_stream_is_the_plate(fin, h, tmp_path):
    plate = ff.solve(streamed(fin), 2e-3)
    solid = streamed(replace(fin, model="solid"))
    solid = ff.solve(solid.with_conditions(lambda law: replace(law, h=h) if law.has_h else law), 2e-3)
    solid.save(tmp_path / "solid.vtu")
    assert solid.heat_rate == pytest.approx(plate.heat_rate, rel=4e-3)
    assert 3.6 * WIDTH * (solid.air.outlet_temperature - COLD) == pytest.approx(solid.heat_rate["air"], rel=1e-6)


def test_two_streams_with_half_of_everything_are_one():
    half = ff.Convection(30, COLD, capacity_rate=1.8, on="faces")
    one, two = (
        ff.solve(streamed()),
        ff.solve(ff.Problem(RECTANGLE, METAL, {"base": ff.FixedTemperature(HOT), "air": [half, half]})),
    )
    assert two.efficiency == pytest.approx(one.efficiency, rel=5e-4)
    outlets = {name: air.outlet_temperature for name, air in two.streams.items()}
    assert outlets == pytest.approx(dict.fromkeys(["air", "air_2"], one.air.outlet_temperature), abs=0.02)
    assert "air_2 at the outlet" in repr(two)


def test_bodies_keep_their_own_streams_and_fields():
    doubled = ff.ScalarField(ff.WeakForm(lambda T, v, w: (w.twice - 2 * T) * v))
    problems = {"fast": streamed(), "slow": replace(streamed(capacity_rate=1.0), fields={"twice": doubled})}
    together = ff.solve(ff.Assembly({name: ff.Body(own, (0, 0, i)) for i, (name, own) in enumerate(problems.items())}))
    for name, problem in problems.items():
        assert together.bodies[name].air.outlet_temperature == pytest.approx(
            ff.solve(problem).air.outlet_temperature, abs=0.03
        )
    point = (0.01, 0.01)
    assert together.field_at("slow.twice", point) == pytest.approx(2 * together.temperature_at(point, "slow"))
    assert together.integrate(lambda T, w: w.twice / T, body="slow") == pytest.approx(
        2 * together.bodies["slow"].volume
    )
    assert together.fields["slow.twice"].max == pytest.approx(2 * HOT, rel=1e-4)


def test_a_coil_in_an_assembly_counts_with_all_its_fins():
    coil = with_velocity("coil")
    coil = replace(coil, fin=replace(coil.fin, tubes_per_row=10, finned_length=0.5))
    alone, together = ff.solve(coil), ff.solve(ff.Assembly({"coil": ff.Body(coil), "pin": ff.Body(cooled(PIN, h=5))}))
    assert together.efficiency == pytest.approx(alone.efficiency, abs=2e-4)
    assert together.heat_rate["coil.air"] == pytest.approx(
        alone.heat_rate["air"], abs=together.heat_rate_error + alone.heat_rate_error
    )


def test_radiation_from_a_deposit_in_a_fast_stream_is_that_in_still_surroundings():
    glow = ff.Radiation(0.9, COLD, on="faces")
    given, solved = (ff.solve(streamed(RECTANGLE, glow, capacity_rate=rate, fouling=0.01)) for rate in (None, 1e5))
    assert solved.heat_rate == pytest.approx(given.heat_rate, rel=5e-4)


@pytest.mark.filterwarnings("ignore:.*radiation ignores")
@pytest.mark.parametrize("name", ["coil", "heat_sink"])
def test_a_faint_glow_changes_nothing_on_a_fouled_coil_or_sink(name):
    plain, glowing = (ff.solve(with_velocity(name, fouling=0.004, **more)) for more in ({}, {"emissivity": 1e-6}))
    assert glowing.heat_rate == pytest.approx(plain.heat_rate, rel=1e-3)
    assert glowing.temperature.max == pytest.approx(plain.temperature.max, abs=0.05)


@pytest.mark.parametrize("model", ["plate", "solid"])
def test_the_tube_side_of_a_single_fin_is_in_series(model):
    pitch, diameter, wall = 2e-3, 9.52e-3, 0.4e-3 * (model == "plate")
    fin = replace(HEXAGON, pitch=pitch, model=model)
    bore = diameter - 2 * wall
    resistance = (1 / 3000 + 1e-4) / (math.pi * bore * pitch) + math.log(diameter / bore) / (2 * math.pi * 15 * pitch)
    contact = ff.FixedTemperature(HOT, 1 / (resistance * math.pi * diameter * fin.thickness))
    inside = ff.FixedTemperature(HOT, inside_h=3000, fouling=1e-4, wall_conductivity=15 if wall else None)
    expected, found = (
        ff.solve(ff.Problem(own, METAL, {"base": law, "faces": ff.Convection(60, COLD)}))
        for own, law in [(fin, contact), (replace(fin, tube=ff.RoundTube(diameter, wall=wall or None)), inside)]
    )
    assert found.heat_rate == pytest.approx(expected.heat_rate, rel=1e-6)


def test_the_tube_side_needs_a_length_of_tube():
    with pytest.raises(ff.InputError, match=r"inside_h.*fin\.pitch"):
        ff.Problem(HEXAGON, METAL, {"base": ff.FixedTemperature(HOT, inside_h=3000)})


@dataclass(frozen=True, repr=False)
class Halved(ff.Convection):
    def outward_flux(self, T, where):
        return evaluate(self.h, where) * (T - evaluate(self.ambient, where)) / 2


@pytest.mark.parametrize("name", ["coil", "heat_sink", "stream"])
def test_a_subclass_of_convection_is_what_runs(name):
    problem = with_velocity(name, **({"h": 60} if name == "coil" else {}))
    own = problem.with_conditions(lambda law: Halved(**law.stated()) if law.has_h else law)
    halved = {"h_multiplier": 0.5} if name == "heat_sink" else {"h": 30}
    found, expected = (
        ff.solve(own),
        ff.solve(problem.with_conditions(lambda law: replace(law, **halved) if law.has_h else law)),
    )
    assert found.heat_rate == pytest.approx(expected.heat_rate, rel=1e-3)
    assert found.temperature.max == pytest.approx(expected.temperature.max, abs=0.05)


@pytest.mark.parametrize("name", ["coil", "heat_sink", "stream"])
def test_long_after_its_air_has_changed_a_fin_is_as_the_steady_one(name):
    problem = with_velocity(name)
    if name == "heat_sink":
        problem = replace(
            problem, fin=replace(problem.fin, fins=4, width=0.022, patches={"chip": [(0, 0), (0.08, 0.022)]})
        )
    steady = problem.with_conditions(lambda law: replace(law, ambient=450) if law.has_h else law)
    warming = problem.with_conditions(
        lambda law: replace(law, ambient=ff.Table(t=[0, 5], values=[293, 450])) if law.has_h else law
    )
    material = replace(problem.material, density=100, specific_heat=900)
    with warnings.catch_warnings(action="ignore"):
        expected, found = (
            ff.solve(steady, 2e-3),
            ff.solve(replace(warming, material=material, time=ff.Transient(293, [200])), 5e-3),
        )
    assert found.heat_rate == pytest.approx(expected.heat_rate, rel=5e-3)
    assert found.air.outlet_temperature == pytest.approx(expected.air.outlet_temperature, abs=0.2)
    assert (found.air.pressure_drop or 0) == pytest.approx(expected.air.pressure_drop or 0, rel=1e-3)


@pytest.mark.parametrize("share", [0.4, 1.0])
def test_a_weak_form_on_a_surface_counts_as_convection_does(share):
    plain = cooled(HEXAGON)
    surfaces = {
        "base": plain.surfaces["base"],
        "own": ff.WeakForm(lambda T, v, w: share * 60 * (T - COLD) * v, on="faces"),
    }
    problem = replace(
        plain, surfaces=surfaces | ({"faces": ff.Convection((1 - share) * 60, COLD)} if share < 1 else {})
    )
    found, expected = (named_results(ff.solve(own), own) for own in (problem, plain))
    for name in ("efficiency", "effectiveness", "heat_rate", "area"):
        assert found[name] == pytest.approx(expected[name], rel=2e-5)


def test_a_weak_form_that_only_heats_does_not_count_and_one_with_a_field_has_no_efficiency():
    plain = cooled(PIN)

    def with_tip(law, **settings):
        return ff.solve(replace(plain, surfaces={**plain.surfaces, "tip": law}, **settings))

    heated = with_tip(ff.WeakForm(lambda T, v, w: -1e4 * v, on="tip"))
    assert heated.efficiency == pytest.approx(with_tip(ff.HeatFlux(1e4)).efficiency, rel=1e-5)
    half = ff.ScalarField(ff.WeakForm(lambda T, v, w: (w.c - T / 2) * v))
    with pytest.warns(ff.FinfemWarning, match="there is no efficiency"):
        assert (
            with_tip(ff.WeakForm(lambda T, v, w: 10 * (T - w.c) * v, on="tip"), fields={"c": half}).efficiency is None
        )


class Tank(FluidSide):
    unknowns = ("water",)

    def outflow(self, state, t):
        return [0.2 * (state["water"] - COLD)]

    def heat_capacities(self):
        return [3.0]


@dataclass(frozen=True)
class InTank(Condition):
    fluid_side, sink = Tank, COLD

    def outward_flux(self, T, where):
        return 80 * (T - where["water"])


def test_a_fluid_of_the_users_stores_heat():
    metal = ff.Material(2000, 2700, 900)
    solution = ff.solve(
        ff.Problem(replace(STRIP, thickness=1e-4), metal, {"faces": InTank()}, time=ff.Transient(HOT, [2, 20]))
    )
    film, fin = 80 * solution.area, 2700 * 900 * solution.volume
    rates = np.array([[-film / fin, film / fin], [film / 3, -(film + 0.2) / 3]])
    for at in solution.history:
        found = at.temperature.mean - COLD, at.fluid_temperature["faces.water"] - COLD
        assert found == pytest.approx(expm(at.time * rates) @ [100, 0], abs=0.01)


def test_a_fluid_of_the_users_may_leave_the_range_of_the_data():
    class Heated(Tank):
        def outflow(self, state, t):
            return [super().outflow(state, t)[0] - 4.0]

    law = type("InHeatedTank", (InTank,), {"fluid_side": Heated})()
    assert ff.solve(ff.Problem(STRIP, METAL, {"faces": law})).temperature.max == pytest.approx(COLD + 4.0 / 0.2)


@pytest.mark.parametrize("seed", range(16))
def test_random_combinations_balance_their_energy(seed):
    """What the base gives, the surfaces lose; and what the stream's table loses but does not radiate, the air gains."""
    random = np.random.default_rng(seed)

    def maybe(value, chance=0.5):
        return value if random.random() < chance else None

    def body():
        fin = replace(
            RECTANGLE, pitch=2e-3, model=maybe("solid", 0.25) or "plate", thickness=random.uniform(1e-4, 4e-4)
        )
        rate, moisture = random.uniform(1, 8), maybe(0.6, 0.25)
        stream = ff.Convection(
            random.uniform(30, 90),
            300,
            capacity_rate=rate,
            fouling=maybe(0.003),
            relative_humidity=moisture,
            on="faces",
        )
        glow = maybe(ff.Radiation(0.8, 300, on="faces"))
        surfaces = {
            "base": ff.FixedTemperature(280 if moisture else 400, inside_h=maybe(4000.0)),
            "air": [stream, *filter(None, [glow])],
        }
        surfaces |= maybe({"edge": InTank()}) or {}
        surfaces |= (
            maybe({"own": ff.WeakForm(lambda T, v, w: 1e4 * (T - 290) * v + 5 * dot(T.grad, v.grad))}, 0.3) or {}
        )
        fields = maybe({"c": ff.ScalarField(ff.WeakForm(lambda T, v, w: (w.c - T) * v))}, 0.3) or {}
        material = ff.Material(maybe(lambda T: 150 + 0.2 * T, 0.3) or 204)
        return ff.Problem(fin, material, surfaces, fields=fields), rate, glow

    made = {name: body() for name in ["a", "b"][: 1 + seed % 2]}
    problem = ff.Assembly({name: ff.Body(own[0]) for name, own in made.items()}) if seed % 2 else made["a"][0]
    with warnings.catch_warnings(action="ignore"):
        solution = ff.solve(problem, 2e-2)
    for name, (_, rate, glow) in made.items():
        part = solution.bodies[name] if seed % 2 else solution
        assert imbalance(part) < 1e-4
        to_the_air = part.wet.sensible_heat_rate if part.wet else part.heat_rate["air"]
        gained = rate * WIDTH * (part.air.outlet_temperature - 300)
        assert 0.7 < gained / to_the_air < 1 if glow and not part.wet else gained == pytest.approx(to_the_air, rel=1e-4)
        if part.fluid_temperature:
            assert 0.2 * (part.fluid_temperature["edge.water"] - COLD) == pytest.approx(
                part.heat_rate["edge"], rel=1e-4
            )
