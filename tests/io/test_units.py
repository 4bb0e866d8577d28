"""Units as engineers type them. The expected values are from the units' definitions, or from pint's own parser."""

import ast
import os
import re
import subprocess
import sys
import tomllib

import pint
import psychrolib
import pytest
from fins import ROOT, example

import finfem as ff
from finfem.io import registry as classes
from finfem.io import units
from finfem.io.schema import INNER_TABLES, case_keys, class_of_table, key_at
from finfem.model import quantities as q
from finfem.results import flat
from finfem.view.text.units import IP, SI

BTU, INCH, POUND, G, ATMOSPHERE = 1055.05585262, 0.0254, 0.45359237, 9.80665, 101325
PSI = POUND * G / INCH**2
TUBE_PRESSURE = key_at(["tube_side", "pressure"]).quantity


@pytest.fixture(scope="module")
def registry():
    return pint.UnitRegistry()


@pytest.mark.parametrize(
    ("quantity", "meaning", "spellings"),
    [
        (q.SIZE, "9.525 mm", ["3/8 in", '3/8"', "⅜ inch", "0,375 in", "95,25E-1 MM", "9525 µm", "375 mils", ".9525cm"]),
        (q.SIZE, "1.25 inch", ["1 1/4 in", "1-1/4″", "1¼ in", "3.175×10⁻² m", "31.75\xa0mm"]),
        (q.SIZE, "1250.5 mm", ["1 250,5 mm", "1,250.5 mm", "1.250,5 mm", "1'250.5 mm"]),
        (q.TEMPERATURE, "373.15 K", ["100C", "100 °C", "100℃", "100 deg C", "100 ºC", "212F", "212 degF", "671.67 R"]),
        (q.TEMPERATURE, "233.15 K", ["−40 °F", "-40 celsius", "233,15 k"]),
        (q.CONDUCTIVITY, "204 W/m/K", ["204 W/mK", "204 w/mk", "204 W/m°C", "204 W/(m·K)", "204 W m⁻¹ K⁻¹"]),
        (q.CONDUCTIVITY, "204 W/m/K", ["204 W/m-K", "204 W/m.K", "2.04 W/cmK", "204 W/Km", "0.204 kW/(m*degC)"]),
        (
            q.CONDUCTIVITY,
            "118 Btu_it/hr/ft/delta_degF",
            ["118 Btu/hr-ft-°F", "118 BTU/(h ft F)", "1416 Btu·in/h·ft²·°F"],
        ),
        (q.FILM, "60 W/m^2/K", ["60 W/m2K", "60 W/m²°C", "60 W/m^2/K", "60 W m-2 K-1", "6 mW/cm2K", "60"]),
        (q.FILM, "10 Btu_it/hr/ft^2/delta_degF", ["10 Btu/hr ft2 F", "10 Btu/h·ft²·°R", "10 Btuh/ft²°F"]),
        (q.FILM, "50 kcal_it/hr/m^2/K", ["50 kcal/m2h°C"]),
        (q.DENSITY, "0.098 lb/inch^3", ["0.098 lb/in³", "169.344 lbm/ft3"]),
        (q.SPECIFIC_HEAT, "0.9 kJ/kg/K", ["900 J/kgK", "0,9 kJ/(kg °C)", "0.9 J/gK"]),
        (q.HEAT_SOURCE, "2 MW/m^3", ["2 MW/m³", "2 W/cm3", "2e9 mW/m3"]),
        (q.PRESSURE, "14.7 psi", ["14.7 psia"]),
        (q.DURATION, "90 s", ["1.5 min", "0.025 h", "90000 ms", "90 secs"]),
        (q.FRACTION, "0.45", ["45 %", "45%", "0,45"]),
    ],
)
def test_units_agree_with_pint(registry, quantity, meaning, spellings):
    expected = registry.Quantity(meaning).to_base_units().magnitude
    assert {text: units.parse(text, quantity) for text in spellings} == pytest.approx(
        dict.fromkeys(spellings, expected)
    )


@pytest.mark.parametrize(
    ("quantity", "size", "spellings"),
    [
        (q.EXPANSION, 1, "/K|1/K|K^-1|K⁻¹|1/°C|m/m/K"),
        (q.EXPANSION, 1e-6, "ppm/K|ppm/°C|µm/mK|µm/(m·K)|10⁻⁶/K|10^-6 K^-1|1e-6/K"),
        (q.EXPANSION, 1.8e-6, "µin/in-°F|ppm/°F"),
        (q.MODULUS, 1e6, "N/mm2|N/mm²|MPa|MPA|Mpa|MN/m2"),
        (q.MODULUS, 1e6 * PSI, "Msi"),
        (q.LOAD, 1e4 * G, "kgf/cm2|kg/cm2|kg/cm²g"),
        (q.LOAD, PSI, "psi|psig|psia|lb/in2|lbf/in²|PSI"),
        (q.PRESSURE_DROP, G, "mmAq|mmWS|mm H2O|mm w.c."),
        (q.PRESSURE_DROP, 1000 * G * INCH, 'inches of water|in wg|inH2O|"wc'),
        (q.PRESSURE_DROP, 100, "mbar|hPa|mbarg"),
        (q.PRESSURE, 1e5, "bar|bara|bar(a)|bar abs|bars"),
        (q.MASS_FLOW, 1 / 3.6, "t/h|T/H|tph|tonnes/hr"),
        (q.POWER, BTU / 3.6, "kBtu/h|KBTU/HR|MBH|MBtuh"),
        (q.POWER, 1e6 * BTU / 3600, "MMBtu/h|MMBTU/hr"),
        (q.POWER, 12000 * BTU / 3600, "ton|TR"),
        (q.POWER, 1.163, "kcal/h"),
        (q.POWER, 1e3, "kW|KW|kw|Kw|kilowatts"),
        (q.VISCOSITY, 1e-3, "cP|cp|cps|mPa s|mPa·s|mPas|g/ms"),
        (q.VISCOSITY, 1, "Pas|Pa.s|kg/ms|Ns/m2"),
        (q.SPECIFIC_HEAT, 4186.8, "Btu/lbF|BTU/LB F|cal/gK|kcal/kg°C"),
        (q.SPECIFIC_HEAT, 1000, "MJ/Mg/K|KJ/KgK|mJ/mg/K"),
        (q.DENSITY, 1000, "g/cc|g/mL|t/m3|kg/L|mg/mm3"),
        (q.VOLUME_FLOW, 1e-6 / 60, "mL/min|cc/min"),
        (q.VOLUME_FLOW, 231 * INCH**3 / 60, "gpm|Gal/min|US gal/min"),
        (q.VELOCITY, 1, "m/s|ms-1|m s⁻¹"),
        (q.FILM, BTU / 3600 / (12 * INCH) ** 2 * 1.8, "Btu/hr.sq.ft.F|Btu/(h sq ft °F)"),
        (q.CONDUCTIVITY, 1, "W·(m·K)⁻¹|W/MK"),
        (q.SIZE, INCH / 1000, "mil|mils|thou"),
        (q.TEMPERATURE_DIFFERENCE, 1e-3, "millikelvin|mK"),
        (q.POWER, 1163, "Mcal/h"),
        (q.FRACTION, 0.01, "%RH|% rh|% r.H."),
        (q.DENSITY, POUND / (12 * INCH) ** 3, "pcf"),
        (q.FINS_PER_INCH, 1, "fpi|FPI|fins/in|fins per inch"),
        (q.PARAMETER, 1, "W/mK|W/Km|W/m/K2|A|Hz|delta_degC"),
    ],
)
def test_what_engineers_type(quantity, size, spellings):
    read = {unit: units.parse(f"13 {unit}", quantity) for unit in spellings.split("|")}
    assert read == pytest.approx(dict.fromkeys(read, 13 * size), rel=1e-9)


@pytest.mark.parametrize(
    ("text", "quantity", "words"),
    [
        ("2 mj/kg/K", q.SPECIFIC_HEAT, "write mJ or MJ"),
        ("2 mpa", q.PRESSURE, "write mPa or MPa"),
        ("2 mpa s", q.VISCOSITY, "write mPa or MPa"),
        ("2 MBAR", q.PRESSURE, "write mbar or Mbar"),
        ("2 mw", q.PARAMETER, "write mW or MW"),
        ("2 Mm", q.SIZE, "write mm"),
        ("2 Ms", q.DURATION, "write ms"),
        ("2 Nm", q.SIZE, "write nm"),
        ("2 MBtu/h", q.POWER, "kBtu or MMBtu"),
        ("2 ton/h", q.MASS_FLOW, "refrigeration"),
        ("2 bbl/h", q.VOLUME_FLOW, "several sizes"),
        ("2 J/kg", q.SPECIFIC_HEAT, "wrong kind"),
        ("2 kJ/kgK", q.LATENT_HEAT, "wrong kind"),
        ("2 kW/m2K", q.HEAT_FLUX, "wrong kind"),
        ("2 mPa s", q.MASS_FLOW, "wrong kind"),
        ("2 %", q.EXPANSION, "wrong kind"),
        ("2 %", q.ANGLE, "wrong kind"),
        ("2 deg", q.FRACTION, "wrong kind"),
        ("2 min", q.SIZE, "wrong kind"),
        ("2 W/mK", q.Quantity("W/K", "1 W/K"), "wrong kind"),
        ("2 kg/ms", q.PARAMETER, "ambiguous"),
        *((f"2 {slip}", q.SIZE, "this needs") for slip in ("mi", "mcm", "pm", "am", "dam", "pt")),
        *((f"2 {slip}", q.DURATION, "this needs") for slip in ("hs", "a", "ds", "as")),
        ("2 dB", q.FRACTION, "not a unit"),
        ("2 gms", q.PARAMETER, "not a unit"),
        ("17000 Nm3/h", q.VOLUME_FLOW, "Nm3.*standard_volume_flow.*mass_flow"),
        ("17000 nm³/h", q.VOLUME_FLOW, "standard state"),
        ("17000 m3(n)/h", q.MASS_FLOW, "standard state"),
        ("17000 Sm3/h", q.STANDARD_FLOW, "0, 15, 20 or 25 °C"),
        ("10 slpm", q.POWER, "0, 15, 20 or 25 °C"),
        ("1000 ACFM", q.STANDARD_FLOW, "really has.*as volume_flow"),
        ("1000 scfm", q.VOLUME_FLOW, "standard state"),
        ("2 barg", q.MODULUS, "gauge"),
        ("2 barg", q.PARAMETER, "plain unit"),
        ("2 psid", q.PRESSURE, "difference"),
    ],
)
def test_a_unit_in_doubt_is_refused_with_advice(text, quantity, words):
    with pytest.raises(ff.InputError, match=words):
        units.parse(text, quantity)


@pytest.mark.parametrize(("unit", "size"), [("barg", 1e5), ("bar (g)", 1e5), ("psig", PSI), ("kPa(g)", 1e3)])
def test_a_gauge_counts_from_the_atmosphere_only_for_an_absolute_pressure(unit, size):
    for absolute in (q.PRESSURE, TUBE_PRESSURE):
        assert units.parse(f"3 {unit}", absolute) == pytest.approx(3 * size + ATMOSPHERE)
    for difference in (q.PRESSURE_DROP, q.LOAD, q.change_of(TUBE_PRESSURE)):
        assert units.parse(f"3 {unit}", difference) == pytest.approx(3 * size)


@pytest.mark.parametrize("flow", ["3600 Nm3/h", "3600 Nm³/h", "3600 m3/h (N)", "60000 Nl/min"])
def test_a_normal_cubic_metre_is_dry_air_at_0_degrees(flow):
    psychrolib.SetUnitSystem(psychrolib.SI)
    assert 1.2 * units.parse(flow, q.STANDARD_FLOW) == pytest.approx(psychrolib.GetDryAirDensity(0, ATMOSPHERE))


def declared_quantities():
    kinds = [
        *classes.shapes().values(),
        *classes.tubes().values(),
        *classes.conditions().values(),
        *map(class_of_table, INNER_TABLES),
    ]
    keys = [key for kind in [*kinds, ff.TubeSide, ff.Device, ff.Solver, ff.Stress] for key in case_keys(kind).values()]
    return [value for value in vars(q).values() if isinstance(value, q.Quantity)] + [k.quantity for k in keys if k]


def test_every_example_in_a_message_is_read_by_its_own_key():
    from finfem.io.values import read_number
    from finfem.studies.optimizing.optimum import RESULT_KINDS

    for quantity in [*declared_quantities(), *RESULT_KINDS.values()]:
        assert quantity.allows(read_number(quantity.example, quantity)), quantity


QUOTED = re.compile(r"""(?<![\w"'])["'=:](-?\d[\d.,/]*(?:e-?\d+)? [^"'`:=\d,][^"'`:=,]{0,20})["']""")


def test_every_quantity_that_the_manual_or_a_message_quotes_is_read():
    pages = [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
    texts = [re.sub("title = .*", "", page.read_text("utf-8")) for page in pages]
    for module in ROOT.glob("finfem/**/*.py"):
        source = module.read_text("utf-8")
        nodes = ast.walk(ast.parse(source)) if QUOTED.search(source) else ()
        texts += [node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]
    quoted = {re.sub(r"\S+ (x \d+ )?", "", text, count=1) for page in texts for text in QUOTED.findall(page)}
    quantities = declared_quantities()
    assert len(quoted) > 20
    assert not [unit for unit in quoted if not any(units.is_unit_of(unit, quantity) for quantity in quantities)]


def test_every_value_in_the_manuals_cases_is_read_by_its_key():
    pages = "\n".join(page.read_text("utf-8") for page in ROOT.glob("docs/**/*.md"))
    blocks = re.findall(r"^```toml.*?\n(.*?)^```", pages, re.MULTILINE | re.DOTALL)
    values = [item for block in blocks for item in flat(tomllib.loads(block)).items()]
    with_units = [(key, text) for key, text in values if re.match(r"-?\d\S* \S", str(text)) and "fin.par" not in key]
    assert len(with_units) > 100
    for key, text in with_units:
        if declared := key_at(key.split(".")):
            assert declared.quantity.allows(units.parse(text, declared.quantity)), key


def test_every_unit_that_results_are_shown_in_is_read():
    assert all(system.size(kind) > 0 for system in (SI, IP) for kind in system.labels)
    assert (IP(373.15, "temperature"), IP(PSI, "pressure")) == pytest.approx((212, 1))


def test_the_manuals_expansion_is_read():
    assert example("hexagonal", material__expansion="13e-6 /K").material.expansion == 13e-6


@pytest.mark.skipif(sys.platform != "linux", reason="the cache folder is set as on Linux")
def test_units_are_read_whatever_the_state_of_the_cache(tmp_path):
    def read_at_once(count, cache):
        code = "from finfem.model.units.compounds import size_in; print(size_in('kW', 'W'))"
        settings = {"env": os.environ | {"XDG_CACHE_HOME": str(cache)}, "cwd": ROOT, "stdout": subprocess.PIPE}
        processes = [subprocess.Popen([sys.executable, "-c", code], **settings) for _ in range(count)]
        return [float(process.communicate()[0]) for process in processes]

    assert read_at_once(3, tmp_path) == [1000] * 3
    [folder] = (tmp_path / "finfem").iterdir()
    for pickled in folder.glob("*.pickle"):
        pickled.write_bytes(pickled.read_bytes()[:100])
    assert read_at_once(1, tmp_path) == [1000]
    assert not folder.exists()
    # Nobody can make a folder within a file, not even root.
    (tmp_path / "home").touch()
    assert read_at_once(1, tmp_path / "home") == [1000]


@pytest.mark.parametrize("unit", ["kg/cm2", "kg/mm²", "lb/in2", "lbs/ft^2", "tons/h", "ton/m3"])
def test_a_parameter_warns_of_a_unit_that_only_a_key_can_make_clear(unit):
    with pytest.warns(ff.FinfemWarning, match="in a parameter.*; write"):
        units.parse(f"60 {unit}", q.PARAMETER)


def test_a_parameter_in_kilograms_per_area_is_refused_as_a_pressure():
    with pytest.raises(ff.InputError, match=r"parameters\.p: .*stress\.pressure\.inside.*kgf/cm2"):
        example("tube_stress", parameters={"p": "60 kg/cm2"}, stress__pressure__inside="= p")


@pytest.mark.parametrize("unit", ["kgf/cm2", "kg/cm2 abs", "lbf/in2", "psia", "in wg", "mm Hg", "ft of water", "psf"])
def test_a_pressure_is_the_same_as_a_parameter_and_at_its_key(unit):
    assert units.parse(f"60 {unit}", q.PARAMETER) == units.parse(f"60 {unit}", q.LOAD)
