"""A problem that was built in Python has the same keys as its case file."""

from dataclasses import replace

import pytest
from fins import COLD, EXAMPLES, HEXAGON, HEXAGON_EFFICIENCY, PIN, cooled

import finfem as ff
from finfem.io.case import Case
from finfem.studies.reporting.inputs import input_rows


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_a_problem_is_read_back_from_its_own_tables(path):
    problem = ff.load(path)
    assert sorted(input_rows(Case.of(problem).problem())) == sorted(input_rows(problem))


def test_studies_take_a_problem_with_functions_and_weak_forms(tmp_path):
    extra = ff.WeakForm(lambda T, v, w: 20 * (T - COLD) * v, on="faces")
    problem = cooled(HEXAGON, lambda T: 204 + 0 * T, 10)
    problem = replace(problem, surfaces={**problem.surfaces, "extra": extra})
    frame = ff.sweep(problem, vary={"surface.air.h": [40, lambda x: 40 + 0 * x]})
    assert frame["efficiency"].tolist() == pytest.approx([HEXAGON_EFFICIENCY] * 2)
    assert ff.fit(problem, "surface.air.h", {"efficiency": HEXAGON_EFFICIENCY}).values == pytest.approx(
        {"surface.air.h": 40}, rel=1e-5
    )
    best = ff.optimize(cooled(PIN, lambda T: 204 + 0 * T), {"fin.length": (0.01, 0.1)}, maximize="heat_rate")
    assert best.values == pytest.approx({"fin.length": 0.1})
    with pytest.raises(ff.InputError, match="cannot hold"):
        best.save(tmp_path / "best.toml")
