"""Finding values from measurements."""

import json

import numpy as np
import pytest
from fins import EXAMPLES, HEXAGON_EFFICIENCY, example

import finfem as ff

CASE = EXAMPLES / "hexagonal.toml"


def test_h_from_one_measurement(cli):
    code, out, _ = cli(
        "fit", CASE, "--set", "surface.air.h=5", "--measured", f"eta_h={60 * HEXAGON_EFFICIENCY}", "--json"
    )
    assert code == 0
    assert json.loads(out)["values"] == pytest.approx({"surface.air.h": 60}, rel=1e-6)


def test_the_standard_error_is_the_uncertainty_over_the_slope():
    def heat(h):
        return ff.solve(example("hexagonal", surface__air__h=h)).heat_rate["air"]

    found = ff.fit(CASE, "surface.air.h", {"heat_rate.air": heat(90)}, uncertainty={"heat_rate": "50 mW"})
    assert found.standard_errors["surface.air.h"] == pytest.approx(0.05 / (heat(90.5) - heat(89.5)), rel=1e-3)


def test_h_and_contact_from_a_noisy_table_of_runs(cli, tmp_path):
    random, lines = (
        np.random.default_rng(1),
        ["Rig 2", "surface.base.temperature [°C];heat_rate.air [mW];probes.side [K]"],
    )
    for base in range(40, 120, 10):
        values = {"surface__base__temperature": f"{base} degC", "surface__base__contact_conductance": 1.2e5}
        truth = ff.solve(example("hexagonal", surface__air__h=85, **values))
        heat, probe = 1e3 * truth.heat_rate["air"] + random.normal(0, 10), truth.probes["side"] + random.normal(0, 0.1)
        lines.append(f"{base};{heat:.1f};{probe:.2f}".replace(".", ","))
    (tmp_path / "runs.csv").write_text("\n".join(lines), encoding="utf-16")
    keys = {"surface.air.h": 85, "surface.base.contact_conductance": 1.2e5}
    code, out, _ = cli(
        *("fit", CASE, tmp_path / "runs.csv", "--json", "--set", "surface.base.contact_conductance=3e4"),
        *(word for key in keys for word in ("--find", key)),
        *("--uncertainty", "heat_rate=10 mW", "--uncertainty", "probes=0.1 K", "--plot", tmp_path / "fit.png"),
    )
    found = json.loads(out)
    assert code == 0
    for key, value in keys.items():
        assert abs(found["values"][key] - value) < 3 * found["standard_errors"][key] < 0.02 * value


def test_h_and_k_from_noisy_temperatures_in_time():
    times, random = np.linspace(5, 150, 30), np.random.default_rng(2)
    truth = ff.solve(example("two_metals", time__outputs=times, surface__air__h=140, material__conductivity=60))
    table = {"time": times} | {
        f"probes.{name} [K]": [moment.probes[name] + random.normal(0, 0.2) for moment in truth.history]
        for name in truth.probes
    }
    keys = {"surface.air.h": 140, "material.conductivity": 60}
    found = ff.fit(EXAMPLES / "two_metals.toml", list(keys), table)
    for key, value in keys.items():
        assert abs(found.values[key] - value) < 3 * found.standard_errors[key] < 0.05 * value


def test_each_run_gets_its_own_h_in_warming_air(tmp_path):
    runs = [(30, 2.0), (110, 9.0)]
    outlets = [
        ff.solve(example("szucs_slotted", surface__air__h=h, surface__air__capacity_rate=rate)).air.outlet_temperature
        for h, rate in runs
    ]
    table = {"surface.air.capacity_rate": [rate for _, rate in runs], "air.outlet_temperature [K]": outlets}
    found = ff.fit_each(EXAMPLES / "szucs_slotted.toml", "surface.air.h", table)
    assert [fit.values["surface.air.h"] for fit in found.fits] == pytest.approx([30, 110], rel=1e-4)
    found.save(tmp_path / "runs.csv")
    assert "surface.air.h" in (tmp_path / "runs.csv").read_text()
    assert found.plot().axes[0].lines[0].get_ydata() == pytest.approx([30, 110], rel=1e-4)


@pytest.mark.parametrize(
    ("find", "measured", "words"),
    [
        (["material.conductivity", "fin.thickness"], ["heat_rate.air=4.5 W", "probes.side=75 degC"], "combination"),
        (["surface.air.h"], ["heat_rate.air=-3 W"], "positive when they leave"),
        (["material.conductivity"], ["heat_rate.air=50 W"], "no value reproduces"),
    ],
)
def test_what_the_data_cannot_determine_is_said(cli, find, measured, words):
    flags = [
        word for flag, items in [("--find", find), ("--measured", measured)] for item in items for word in (flag, item)
    ]
    code, out, _ = cli("fit", CASE, "--json", *flags)
    assert code == 1
    assert json.loads(out)["values"] == dict.fromkeys(find)
    assert words in out
