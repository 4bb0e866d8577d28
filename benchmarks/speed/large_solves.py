"""A sheet and two solids, beside NGSolve

The efficiency of a staggered sheet of 4 × 24 tubes, and the heat of `examples/economizer.toml`: with its k(T), and
with k = 45 and a tube of k = 16 that is 5 mm off the middle. finfem runs at its default tolerance. NGSolve has the
symmetric part, its sparse Cholesky, static condensation where the problem is linear, and the quickest order, mesh and
grading of the root's edge that meet that tolerance.
"""

import itertools
from functools import partial
from typing import Any

import finfem as ff
from benchmarks import peer, peer_solids
from benchmarks.findings import Findings, efficiency, example, staggered_sheet
from benchmarks.peer import Arcs
from benchmarks.peer_solids import SETTINGS, Setting
from benchmarks.races import Race, at_equal_tolerance, stretched

ARCS = [Arcs(*pair) for pair in itertools.product(range(2, 8), (False, True))]


def _heat(problem: Any, stretch: float) -> float:
    return ff.solve(stretched(problem, stretch)).heat_rate["inside"]


def run() -> Findings:
    economizer = example("economizer", {"probes": None})
    changes = {"material.conductivity": 45, "region.tube.conductivity": 16, "tube.offset": ["5 mm", "0 mm"]}
    offset, finest = example("economizer", {"probes": None, **changes}), Setting(5, 4, 2)
    # Netgen's coarsest sizes fail on the offset tube.
    meshable = [setting for setting in SETTINGS if setting.fineness]
    yield from at_equal_tolerance(
        Race(
            "sheet",
            1e-5,
            lambda stretch: efficiency(staggered_sheet(24, stretch)),
            peer.sheet,
            ARCS,
            Arcs(8, True),
            repeats=9,
        ),
        Race("economizer", 5e-4, partial(_heat, economizer), peer_solids.economizer, SETTINGS, finest, repeats=15),
        Race("offset tube", 5e-4, partial(_heat, offset), peer_solids.offset_tube, meshable, finest, repeats=15),
    )
