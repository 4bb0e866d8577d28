"""No correlation escapes the property test, and the manual has each scatter as the product states it."""

import re

from families import all_families

from benchmarks.accuracy.scatter import MEASURED
from benchmarks.findings import ROOT
from benchmarks.points import declared
from finfem.applications.coils.correlations.laminar import STEADY_FLOW
from finfem.correlations.ranges import Source
from finfem.correlations.scatter import NOT_COMPARED, Scatter


def test_every_source_is_in_a_family():
    reached = {source for family in all_families() for source in family.sources}
    # The laminar flow is solved and not fitted. It takes too long for a sweep, and has benchmarks of its own.
    assert [source.name for source in declared(Source) if source not in reached] == [STEADY_FLOW.name]


def test_scatters_are_declared_among_the_correlations():
    """Elsewhere, the benchmark would not find them."""
    files = [path for path in (ROOT / "finfem").rglob("*.py") if "correlations" not in path.parts]
    assert [path.name for path in files if re.search(r"(?<![\w.])Scatter\(", path.read_text("utf-8"))] == []


def test_no_measured_points_are_left_out_of_the_scatter():
    files = (ROOT / "benchmarks" / "accuracy").glob("*.py")
    with_points = {path.stem for path in files if "\ndef points(" in path.read_text("utf-8")}
    assert with_points == {benchmark.__name__.rpartition(".")[2] for benchmark in MEASURED}


def test_the_validation_page_has_each_scatter():
    table = (ROOT / "docs" / "validation.md").read_text("utf-8").split("<!-- scatter -->")[1]
    rows = {line.split("|")[1].strip(): line for line in table.strip().splitlines()[2:]}
    assert set(rows) == {scatter.kind for scatter in declared(Scatter)}
    for scatter in declared(Scatter):
        assert (scatter.measurements or NOT_COMPARED) in rows[scatter.kind]
        assert scatter.band is None or f"± {100 * scatter.band:.0f} %" in rows[scatter.kind]
