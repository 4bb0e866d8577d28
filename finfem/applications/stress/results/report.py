"""What the thermal stress adds to a report."""

from finfem.results import Solved
from finfem.studies.hooks import Studies
from finfem.view.text.rows import Row, measure
from finfem.view.text.units import SI


class StressStudies(Studies):
    def headlines(self, solution: Solved, usual: list[Row]) -> list[Row]:
        stress = solution.stress
        if not stress:
            return usual
        greatest = stress.peak_von_mises or stress.max_von_mises
        return [*usual, measure("greatest stress", greatest, "stress", SI, 3)]
