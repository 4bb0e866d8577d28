"""A wet fin against relative humidity

`examples/partly_wet.toml`: a tube at 10 °C in air at 27 °C. While the base is above the dew point the fin must
have its dry efficiency. The usual approximation takes the whole fin to be wet and the saturation line to be
straight, so it errs most just after the base gets wet.
"""

import numpy as np

import finfem as ff
from benchmarks.findings import Findings, Picture, Table, efficiency, example, near
from finfem.studies.comparing.methods import attempt
from finfem.view.figure import Line, chart, panels

PERCENT = np.arange(20, 101, 2)


def run() -> Findings:
    problems = [example("partly_wet", {"surface.air.relative_humidity": percent / 100}) for percent in PERCENT]
    solutions = [ff.solve(problem) for problem in problems]
    ours, usual = [s.efficiency or 0.0 for s in solutions], [attempt("wet", problem) for problem in problems]
    wet = [100 * s.wet.area_fraction for s in solutions if s.wet]
    dry = efficiency(example("partly_wet", {"surface.air.relative_humidity": None}))
    yield near("η at 30 %, against the dry fin", dry, ours[5], 1e-5)
    rows = list(zip(PERCENT.tolist(), ours, usual, np.round(wet, 1).tolist(), strict=True))
    yield Table(["relative humidity, %", "η", "usual approximation", "wet area, %"], rows[5::5])
    figure, (left, right) = panels(1, 2)
    lines: list[Line] = [
        ("finite elements", PERCENT, ours, "k-"),
        ("usual approximation", PERCENT, np.array(usual), "--"),
    ]
    chart(left, "relative humidity (%)", "efficiency", lines)
    chart(right, "relative humidity (%)", "wet share of the area (%)", [("", PERCENT, wet, "k-")])
    yield Picture("Wet efficiency against relative humidity", figure)
