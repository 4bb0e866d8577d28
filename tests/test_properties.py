"""Whatever is typed gives a sound result or a message. The examples are seeded in conftest.py."""

import copy
import json
import tomllib
from contextlib import suppress

import numpy as np
import pytest
from fins import EXAMPLES
from hypothesis import event, given, settings
from hypothesis import strategies as st

import finfem as ff
from finfem.io import units
from finfem.io.case import Case
from finfem.io.sheets.tables import read_table
from finfem.model import quantities
from finfem.model.inputs.formula import FUNCTIONS, Formula
from finfem.model.inputs.values import VARIABLES
from finfem.model.units.vocabulary import SYMBOLS, TRADE
from finfem.results import flat

pytestmark = pytest.mark.filterwarnings("ignore::finfem.FinfemWarning")

QUANTITIES = [value for value in vars(quantities).values() if isinstance(value, quantities.Quantity)]


def joined(words):
    return st.lists(st.sampled_from(list(words)), max_size=12).map("".join)


@settings(max_examples=600)
@given(
    st.text() | joined([*SYMBOLS, *TRADE, *"kmMµ", "barg", "Nm3", *"0123456789.,/ -^()²°e*⅜", "1e308", "^9"]),
    st.sampled_from(QUANTITIES),
)
def test_the_unit_reader_gives_a_number_or_a_message(text, quantity):
    with suppress(ff.InputError):
        assert isinstance(units.parse(f"1{text}", quantity), float)


@settings(max_examples=600)
@given(st.text() | joined([*(f"{name}(" for name in FUNCTIONS), *"Txt09.,+-*/^%<() []'", "**", "1e999", "lambda:"]))
def test_the_formula_reader_gives_numbers_or_a_message(text):
    with suppress(ff.InputError):
        assert np.asarray(Formula(text).at(dict.fromkeys(VARIABLES, np.array([-1.0, 0, 2])))).dtype == float


@settings(max_examples=300)
@given(st.binary() | joined([*',;"\t\n\r 1.', "T [K]", "k", "300", "\n1,2", "°C", "sep=", "[]"]).map(str.encode))
def test_the_table_reader_gives_rows_or_a_message(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "table.csv"
    path.write_bytes(data)
    with suppress(ff.InputError):
        sheet = read_table(path, lambda name, unit: True, "any")
        assert all(len(cells) == len(sheet.headers) for _, cells in sheet.rows)


def between(low, high):
    return st.integers(0, 1000).map(lambda step: low * (high / low) ** (step / 1000))


@st.composite
def cases(draw):
    size, kelvin = draw(between(1e-3, 0.3)), st.integers(250, 900).map("{} K".format)

    def length(low=0.3, high=3.0):
        return size * draw(between(low, high))

    def maybe(**keys):
        return keys if draw(st.integers(0, 3)) == 3 else {}

    shape = draw(
        st.sampled_from(["rectangular", "hexagonal", "staggered", "annular", "sheet", "polygon", "straight", "pin"])
    )
    fin = {"transverse_pitch": length(), "longitudinal_pitch": length(), "thickness": length(1e-3, 0.05)}
    fin = {
        "annular": {"outer_diameter": length(), "thickness": fin["thickness"]},
        "sheet": fin | {"rows": 2, "tubes_per_row": 1, "layout": "staggered"},
        "polygon": {
            "points": [
                [length(0.2, 1) * x, length(0.2, 1) * y] for x, y in [(1, 0), (1, 1), (-1, 1), (-1, -1), (1, -1)]
            ],
            "thickness": fin["thickness"],
        },
        "straight": {"length": length(), "width": length(), "thickness": fin["thickness"]} | maybe(tip_thickness=0),
        "pin": {"length": length(), "diameter": length(0.01, 0.2)} | maybe(tip_diameter=0),
    }.get(shape, fin)
    k, case = draw(between(0.5, 500)), {"fin": fin | {"shape": shape}}
    if shape not in ("straight", "pin"):
        case["tube"] = {
            "shape": draw(st.sampled_from(["oval", "flat"])),
            "length": length(0.05, 0.8),
            "width": length(0.05, 0.5),
        }
        case["tube"] |= maybe(offset=[length(0.01, 0.2), length(0.01, 0.2)])
        case["fin"] |= maybe(slits=[[[0.25 * size, 0], [0.3 * size, 0], [0.3 * size, length(0.05, 0.5)]]])
    case["material"] = {"conductivity": k, "density": 2700, "specific_heat": 900} | maybe(
        conductivity=f"= {k} * (T/300)**2"
    )
    if "tube" in case:
        case["material"] |= maybe(conductivity=[k * draw(st.sampled_from([0, 0.01, 30])), k])
    air = {"on": ["faces"], "h": draw(st.just(0) | between(0.1, 5e3)), "ambient": draw(kelvin)} | maybe(emissivity=0.9)
    case["surface"] = {"base": {"temperature": draw(kelvin)} | maybe(contact_conductance=1e4), "air": air}
    case["solver"] = {"tolerance": 1e-3}
    return case | maybe(time={"initial": air["ambient"], "outputs": [size**2 * 2.4e6 / k * draw(between(0.01, 10))]})


@settings(max_examples=80)
@given(cases())
def test_a_case_is_refused_or_balances_within_its_bounds(case):
    try:
        solution = ff.solve(Case(case).problem())
    except ff.InputError as error:
        event("refused")
        assert error.key.startswith(("tube.", "fin.")) or (
            case["surface"]["air"]["h"] == 0 and "steady" in error.message
        )
        return
    base, air = (
        float(text[:-2]) for text in (case["surface"]["base"]["temperature"], case["surface"]["air"]["ambient"])
    )
    field, slack = solution.temperature_field().values, 0.02 * abs(base - air) + 1e-6
    # The field itself, because the reported extremes are kept within the bounds.
    assert min(base, air) - slack <= field.min() <= field.max() <= max(base, air) + slack
    assert -solution.efficiency_error <= solution.efficiency <= 1 + solution.efficiency_error
    if "time" not in case:
        assert solution.heat_rate["air"] == pytest.approx(-solution.heat_rate["base"], rel=1e-6, abs=1e-8)


VALID = [
    tomllib.loads((EXAMPLES / f"{name}.toml").read_text(encoding="utf-8"))
    for name in ("hexagonal", "two_metals", "gas_cooler", "assembly", "partly_wet", "nafems_t2", "slit_fin")
]
ATOMS = [None, True, 0, -1, 2, 1e-300, 1e300, np.nan, "", "x", "5 mm", "0 K", "= T", "= 1/x", "faces", "solid"]
JUNK = st.recursive(
    st.sampled_from(ATOMS),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["T", "values", "file", "a"]), inner),
    max_leaves=4,
)


@settings(max_examples=400)
@given(st.sampled_from(VALID), st.data())
def test_junk_under_any_key_is_refused_or_solved(valid, data):
    keys = sorted({".".join(key.split(".")[:depth]) for key in flat(valid) for depth in range(1, 6)})
    case = Case(copy.deepcopy(valid)).with_values({data.draw(st.sampled_from(keys)): data.draw(JUNK)})
    with suppress(ff.InputError, ff.SolverError):
        assert json.dumps(ff.solve(case.problem(), 1e-2).to_dict(), allow_nan=False)
