"""Further unknowns, time derivatives and normals in users' weak forms."""

import math
from dataclasses import replace

import meshio
import numpy as np
import pytest
from fins import COLD, HEXAGON, HOT, PIN, RING, STRIP, cooled, imbalance
from scipy.linalg import expm
from skfem.helpers import dot

import finfem as ff

LENGTH = 0.05


def porous(fin, base, size=1.0):
    """Solid and fluid exchange heat, and the fluid loses it. The fluid's unknown is its excess times `size`."""
    fluid = ff.WeakForm(lambda T, v, w: 5 * dot(w.f.grad, v.grad) + (2e5 * (w.f - size * (T - COLD)) + 1e5 * w.f) * v)
    exchange = ff.WeakForm(lambda T, v, w: 2e5 * (T - COLD - w.f / size) * v)
    surfaces = {base: ff.FixedTemperature(HOT), "pores": exchange}
    return ff.Problem(fin, ff.Material(100), surfaces, fields={"f": ff.ScalarField(fluid, held={base: 100 * size})})


@pytest.mark.parametrize(
    ("fin", "base", "size"),
    [(PIN, "base", 1), (PIN, "base", 1e-7), (PIN, "base", 1e5), (replace(STRIP, length=LENGTH), "left", 1)],
)
def test_a_two_temperature_porous_fin(fin, base, size, tmp_path):
    squares, modes = np.linalg.eig([[2e3, -2e3], [-4e4, 6e4]])
    m, amplitudes, x = np.sqrt(squares), np.linalg.solve(modes, [100, 100]), np.array([0.002, 0.01, 0.05])
    solid, fluid = (modes * amplitudes) @ (np.cosh(np.outer(m, LENGTH - x)) / np.cosh(m * LENGTH)[:, None])
    solution = ff.solve(porous(fin, base, size))
    points = x if fin is PIN else np.column_stack([x, 0 * x])
    assert solution.temperature_at(points) == pytest.approx(COLD + solid, abs=2e-3)
    assert solution.field_at("f", points) / size == pytest.approx(fluid, abs=1e-2)
    heat = 100 * solution.volume / LENGTH * modes[0] @ (amplitudes * m * np.tanh(m * LENGTH))
    assert abs(solution.heat_rate["pores"] - heat) <= solution.heat_rate_error < 1e-5 * heat
    solution.save(tmp_path / "fin.vtu")
    assert meshio.read(tmp_path / "fin.vtu").point_data["f"].max() == pytest.approx(solution.fields["f"].max, rel=1e-4)
    labels = [axes.get_ylabel() for panel in solution.plot().axes for axes in (panel, *panel.child_axes)]
    assert any(label.split()[:1] == ["f"] for label in labels)


def test_a_non_fourier_fin_rings_in_its_first_mode():
    tau, capacity, k, wave = 20.0, 2.4e6, 200, math.pi / 2 / LENGTH
    lag = ff.WeakForm(lambda T, v, w: tau * capacity * w.drate_dt * v)
    rate = ff.ScalarField(ff.WeakForm(lambda T, v, w: (w.dT_dt - w.rate) * v), held={"base": 0})
    time = ff.Transient(lambda x: 300 + 10 * np.sin(wave * x), [10, 40, 70])
    surfaces = {"base": ff.FixedTemperature(300), "lag": lag}
    with pytest.warns(ff.FinfemWarning, match="not the physical flux"):
        solution = ff.solve(ff.Problem(PIN, ff.Material(k, 2400, 1000), surfaces, fields={"rate": rate}, time=time))
    exact = [expm(t * np.array([[0, 1], [-k / capacity * wave**2 / tau, -1 / tau]])) @ [10, 0] for t in time.outputs]
    computed = [(at.temperature_at(LENGTH) - 300, at.field_at("rate", LENGTH)) for at in solution.history]
    assert np.array(computed) == pytest.approx(np.array(exact), abs=1e-3)
    assert min(excess for excess, _ in computed) < -1  # Fourier's law never overshoots.


def test_a_lagging_flux_gives_the_physical_heat_at_the_base():
    tau, capacity, k, wave = 20.0, 2.4e6, 200, math.pi / 2 / LENGTH
    lagged = ff.ScalarField(ff.WeakForm(lambda T, v, w: (tau * w.dphi_dt + w.phi - T) * v), initial=300)
    lag = ff.WeakForm(lambda T, v, w: k * dot(w.phi.grad - T.grad, v.grad))
    time = ff.Transient(lambda x: 300 + 10 * np.sin(wave * x), [1, 10, 40])
    surfaces = {"base": ff.FixedTemperature(300), "lag": lag}
    solution = ff.solve(ff.Problem(PIN, ff.Material(k, 2400, 1000), surfaces, fields={"phi": lagged}, time=time))
    # The amplitudes of T and of φ in the first mode. The flux at the base is k·φ′.
    rates = np.array([[0, -k / capacity * wave**2], [1 / tau, -1 / tau]])
    exact = [k * wave * math.pi * 2.5e-3**2 * (expm(t * rates) @ [10, 0])[1] for t in time.outputs]
    assert [at.heat_rate["base"] for at in solution.history] == pytest.approx(exact, abs=2e-4)
    with pytest.warns(ff.FinfemWarning, match="−k∇T alone"):
        solution.heat_flux_at(0.01)


def test_a_rate_in_a_form_is_a_heat_capacity():
    time, more = ff.Transient(HOT, [5, 20]), ff.WeakForm(lambda T, v, w: 1e6 * (T / 300) * w.dT_dt * v)
    built_in = ff.solve(cooled(PIN, ff.Material(200, 1000, lambda T: 2000 + 1e3 * T / 300), time=time))
    problem = cooled(PIN, ff.Material(200, 1000, 2000), time=time)
    own = ff.solve(replace(problem, surfaces={**problem.surfaces, "more": more}))
    assert {name: own.heat_rate[name] for name in ("base", "air")} == pytest.approx(built_in.heat_rate, rel=2e-4)


def test_a_field_with_no_rate_follows_at_once():
    doubled = ff.ScalarField(ff.WeakForm(lambda T, v, w: (w.twice - 2 * T) * v))
    solution = ff.solve(
        cooled(PIN, ff.Material(200, 2700, 900), time=ff.Transient(HOT, [3]), fields={"twice": doubled})
    )
    assert solution.field_at("twice", 0.02) == pytest.approx(2 * solution.temperature_at(0.02))


@pytest.mark.parametrize("fin", [RING, replace(RING, model="solid")], ids=["plate", "solid"])
def test_the_normal_obeys_the_divergence_theorem(fin):
    solution = ff.solve(cooled(fin), 1e-2)
    outward = solution.integrate(lambda T, w: w.x[0] * w.n[0], on=["base", "edge"])
    assert outward == pytest.approx(solution.volume, rel=1e-6)


def test_advection_in_conservative_form_carries_heat_out_by_the_normal():
    speed = np.array([2e3, 1e3])[:, None, None]
    direct = {"moved": ff.WeakForm(lambda T, v, w: dot(speed, T.grad) * v)}
    inside = ff.WeakForm(lambda T, v, w: -(T - COLD) * dot(speed, v.grad))
    by_parts = {"moved": [inside, ff.WeakForm(lambda T, v, w: (T - COLD) * dot(speed, w.n) * v, on=["edge", "base"])]}
    first, second = (
        ff.solve(replace(cooled(HEXAGON), surfaces={**cooled(HEXAGON).surfaces, **own})) for own in (direct, by_parts)
    )
    assert second.heat_rate == pytest.approx(first.heat_rate, rel=1e-4, abs=1e-5)
    assert imbalance(second) < 1e-8


@pytest.mark.parametrize(
    ("field", "words"),
    [
        (ff.ScalarField(ff.WeakForm(lambda T, v, w: w.cc * v)), "Did you mean 'c'"),
        (ff.ScalarField(ff.WeakForm(lambda T, v, w: w.c * v), held={"bas": 1}), r"fields\.c\.held"),
        (ff.ScalarField(ff.WeakForm(lambda T, v, w: w.c - T)), "linear in v"),
    ],
)
def test_slips_in_a_field_are_named(field, words):
    with pytest.raises(ff.InputError, match=words):
        ff.solve(cooled(PIN, fields={"c": field}))


def lagging_rod(surfaces, fields=None, step=None):
    """A rod at 300 K whose base jumps to 400 K. Its diffusivity is 1e-4 m²/s."""
    time = ff.Transient(300, [2, 10], step=step)
    surfaces = {"base": ff.FixedTemperature(400), **surfaces}
    material, probes = ff.Material(200, 2000, 1000), {"tip": [LENGTH]}
    return ff.Problem(PIN, material, surfaces, fields=fields or {}, time=time, probes=probes)


def tip_after_a_step(t, lag):
    """The series for ρc·∂T/∂t = k·∇²(T + lag·∂T/∂t). A part of each mode follows the base at once."""
    n = np.arange(20_000)
    rates = 1e-4 * ((n + 0.5) * np.pi / LENGTH) ** 2
    left = np.exp(-rates * t / (1 + lag * rates)) / (1 + lag * rates)
    return 400 - 100 * np.sum(2 * (-1.0) ** n / ((n + 0.5) * np.pi) * left)


@pytest.mark.parametrize("step", [None, 0.5])
def test_a_step_of_the_base_reaches_a_form_in_the_rate(step):
    lag = ff.WeakForm(lambda T, v, w: 200 * 3.0 * dot(w.dT_dt.grad, v.grad))
    for moment in ff.solve(lagging_rod({"lag": lag}, step=step)).history:
        assert moment.probes["tip"] == pytest.approx(tip_after_a_step(moment.time, 3.0), abs=0.01)


def test_two_equal_phase_lags_are_fouriers_law_after_a_step():
    delayed = ff.WeakForm(lambda T, v, w: (3.0 * w.dphi_dt + w.phi - T - 3.0 * w.dT_dt) * v)
    lag = ff.WeakForm(lambda T, v, w: 200 * dot(w.phi.grad - T.grad, v.grad))
    problem = lagging_rod({"lag": lag}, {"phi": ff.ScalarField(delayed, initial=300)})
    for moment in ff.solve(problem).history:
        assert moment.probes["tip"] == pytest.approx(tip_after_a_step(moment.time, 0.0), abs=0.01)
