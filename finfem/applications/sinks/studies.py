"""What a heat sink does in the general studies: its devices lead a report."""

from collections.abc import Mapping

from finfem.applications.sinks.results.records import Junction
from finfem.results import Solved
from finfem.studies.hooks import Studies
from finfem.studies.reporting.headlines import hottest_card
from finfem.view.text.rows import Row, celsius


class SinkStudies(Studies):
    def headlines(self, solution: Solved, usual: list[Row]) -> list[Row]:
        if not solution.devices:
            return usual
        return [_hottest_junction(solution.devices), hottest_card(solution), *usual]


def _hottest_junction(devices: Mapping[str, Junction]) -> Row:
    """In time it is the peak that counts, and the junction has often cooled by the end."""
    reached = {}
    for name, device in devices.items():
        reached[name] = device.peak_junction_temperature or device.junction_temperature
    name = max(reached, key=reached.__getitem__)
    label = "hottest junction"
    if devices[name].peak_junction_temperature:
        label += ", at its peak"
    return label, celsius(reached[name]), f"°C, of {name}"
