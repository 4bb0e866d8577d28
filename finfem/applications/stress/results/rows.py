"""The printed rows of the thermal stress."""

from collections.abc import Iterator

from finfem.applications.stress.results.records import Stresses
from finfem.view.text.digits import Significant
from finfem.view.text.hooks import Rows
from finfem.view.text.rows import Column, Printer, Row


class StressRows(Rows):
    def further_rows(self) -> Iterator[Row]:
        if self.results.stress:
            yield from _of_the_stress(self.results.stress, self.printer)

    def columns_in_time(self) -> Iterator[Column]:
        units = self.printer.units
        header = f"stress, {units['stress']}"
        yield Column(header, "stress.max_von_mises", "stress", Significant(4))


def _of_the_stress(stress: Stresses, printer: Printer) -> Iterator[Row]:
    units = printer.units
    coordinates = ", ".join(f"{round(units(x, 'length'), 3) + 0.0:.4g}" for x in stress.at)
    place = f", at ({coordinates}) {units['length']}"
    yield printer.measure(
        "greatest von Mises stress", "stress.max_von_mises", stress.max_von_mises, "stress", note=place
    )
    if stress.linearised is not None:
        yield printer.measure("  linearised at the corners", "stress.linearised", stress.linearised, "stress")
    if stress.peak_time is not None:
        when = f", at {stress.peak_time:.4g} s"
        yield printer.measure("  its peak", "stress.peak_von_mises", stress.peak_von_mises, "stress", note=when)
    for name, at_the_probe in stress.probes.items():
        yield printer.measure(f"  at {name}", f"stress.probes.{name}", at_the_probe, "stress")
    yield printer.measure("greatest displacement", "stress.max_displacement", stress.max_displacement, "length", 3)
