"""The results of a run in time that its estimate has not passed through: most of many outputs, and its course."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from finfem.arrays import Array
from finfem.errors import dotted, warn
from finfem.fem.system import State
from finfem.heat.outputs.results import Reporter
from finfem.heat.results.result import Accuracy
from finfem.results import Results, reported_temperatures

ROUGH = 0.1
"""A part of a course is rough if the two orders differ there by this share. The higher has a fraction of that error."""
START = 0.05
"""Within this share of a run, rough points are left out of its course without a word."""
SAMPLES = 30
"""The rest of a course is checked at about so many points."""


class AccuracyOfAll:
    """The accuracy of every output of a run, from those that were `checked` and the times `since` a corner.

    Another output gets the greatest errors of those that come about as soon after a corner, or later.
    """

    def __init__(self, known: Sequence[Accuracy], checked: Sequence[int], since: Array) -> None:
        self.known = dict(zip(checked, known, strict=True))
        self.since = since
        self.soonest_first = sorted(checked, key=lambda index: since[index])

    def __call__(self, index: int) -> Accuracy:
        if index in self.known:
            return self.known[index]
        sooner = np.searchsorted(self.since[self.soonest_first], self.since[index] * (1 - 1e-6))
        alike = [self.known[other] for other in self.soonest_first[max(sooner - 1, 0) :]]
        return replace(
            alike[0],
            efficiency=max(accuracy.efficiency for accuracy in alike),
            heat=max(accuracy.heat for accuracy in alike),
            kelvin=max(accuracy.kelvin or 0.0 for accuracy in alike),
            melt_fraction=max(accuracy.melt_fraction or 0.0 for accuracy in alike) or None,
            relative=max(accuracy.relative for accuracy in alike),
        )


def course(reporter: Reporter, states: Sequence[State], companion: Reporter, others: Sequence[State]) -> list[Results]:
    """Return the results along a run, less its first moments if the mesh is too coarse for them.

    The `companion` has the `others`, which are the same run at another order.
    """
    moments = {state.t: reporter.sketch(state) for state in states}
    others_by_time = {state.t: state for state in others}
    times = [t for t in moments if t in others_by_time]
    heats = np.array([list(moments[t].heat_rate.values()) for t in times]).reshape(len(times), -1)
    span = np.ptp([reported_temperatures(moments[t]) for t in times]) + 1e-6
    rounding = 1e-9 * abs(heats).sum()

    def is_rough(index: int) -> bool:
        moment = moments[times[index]]
        other = companion.sketch(others_by_time[times[index]])
        kelvin = abs(np.subtract(reported_temperatures(moment), reported_temperatures(other))).max()
        watts = abs(heats[index] - list(other.heat_rate.values())).max(initial=0)
        greatest_to_come = abs(heats[index:]).max(initial=0)
        return bool(kelvin > ROUGH * span or watts > ROUGH * greatest_to_come + rounding)

    early = [index for index, t in enumerate(times) if t <= START * states[-1].t]
    first = next((index for index in early if not is_rough(index)), len(early))
    if any(is_rough(index) for index in range(first, len(times), len(times) // SAMPLES + 1)):
        warn(["the curves between the output times are rough; add output times where they matter"])
    smooth = [moment for t, moment in moments.items() if t >= times[first]]
    return [_at_the_start(reporter), *smooth]


def _at_the_start(reporter: Reporter) -> Results:
    """Return the results before a prescribed surface jumps. Its heat rate is infinite then, and is given as NaN."""
    assert reporter.problem.time and reporter.used.initial is not None
    results = reporter.sketch(State(reporter.used.initial))
    if reporter.problem.time.start is None:
        return results
    system = reporter.catalogue.system
    heat_rate = dict(results.heat_rate)
    for name, body in system.bodies.items():
        heat_rate |= {dotted(name, held.name): np.nan for held in body.prescribed if held.name}
    # A base that is ramped up from the air's temperature starts with an efficiency of 0/0.
    efficiency = None if system.timed else results.efficiency
    return replace(results, efficiency=efficiency, heat_rate=heat_rate)
