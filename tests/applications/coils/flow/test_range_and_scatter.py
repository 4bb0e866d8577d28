"""Where the laminar flow warns, and for which coils it claims the measurements."""

import re
from dataclasses import replace

import pytest

import finfem as ff
from finfem.applications.coils.correlations import laminar

ROUND = ff.CoilFin(ff.RoundTube(10e-3), 25e-3, 22e-3, 0.1e-3, 2, "staggered", pitch=2e-3)
FLAT = ff.CoilFin(ff.FlatTube(18.72e-3, 2.54e-3), 13.97e-3, 20.066e-3, 0.1016e-3, 4, "staggered", pitch=2.7912e-3)


def test_round_tubes_leave_the_range_by_their_own_reynolds_number():
    assert not laminar.excesses(ROUND, 2000)
    assert [excess.name for excess in laminar.excesses(ROUND, 2100)] == ["reynolds"]


def test_between_thin_tubes_the_duct_turns_turbulent_first():
    """Kays and London give this core a hydraulic diameter of 4.21 mm, so a duct's 2,300 is 1,390 on its tubes."""
    assert not laminar.excesses(FLAT, 1330)
    assert [excess.name for excess in laminar.excesses(FLAT, 1450)] == ["duct_reynolds"]


@pytest.mark.parametrize(
    ("coil", "reynolds", "basis"),
    [
        (ROUND, 1000, "^covers 9 in 10"),
        (FLAT, 1000, "^covers 9 in 10"),
        (ROUND, 2500, "^not compared.*expect more"),
        (ROUND, 100, "^not compared.*above Re = 300"),
        (replace(ROUND, layout="inline"), 1000, "^not compared.*staggered round"),
        (replace(ROUND, tube=ff.OvalTube(12e-3, 6e-3)), 1000, "^not compared.*flat tubes"),
    ],
)
def test_the_measurements_are_claimed_only_for_their_own_kind(coil, reynolds, basis):
    scatter = laminar.scatter_for(laminar.HEAT, coil, reynolds)
    assert re.search(basis, scatter.basis)
    assert scatter.band == laminar.HEAT.band
