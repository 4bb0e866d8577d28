"""The printed rows of a heat sink's air, and of its devices."""

from collections.abc import Iterable, Iterator

from finfem.results import Air
from finfem.view.text.hooks import Rows
from finfem.view.text.rows import Printer, Row


class SinkRows(Rows):
    def leading_rows(self) -> Iterator[Row]:
        temperature = self.printer.temperature
        for name, device in (self.results.devices or {}).items():
            key = f"devices.{name}"
            yield temperature(f"junction of {name}", f"{key}.junction_temperature", device.junction_temperature)
            if device.peak_junction_temperature:
                yield temperature("  its peak", f"{key}.peak_junction_temperature", device.peak_junction_temperature)
            yield temperature("  its case", f"{key}.case_temperature", device.case_temperature)

    def air_rows(self, usual: Iterable[Row]) -> Iterable[Row]:
        air = self.results.air
        if self.results.coil or not (air and air.correlation):
            return usual
        return _of_the_air(air, self.results.time is not None, self.printer)

    def name_of_the_temperature(self, usual: str) -> str:
        """A junction is hotter than any of the body's temperatures, so they say what they are of."""
        return "metal" if self.results.devices else usual

    def temperatures_in_time(self, usual: dict[str, str]) -> dict[str, str]:
        if not self.results.devices:
            return usual
        keys = {f"junction of {name}": f"devices.{name}.junction_temperature" for name in self.results.devices}
        for heading, key in usual.items():
            keys["hottest metal" if heading == "hottest" else heading] = key
        return keys


def _of_the_air(air: Air, is_in_time: bool, printer: Printer) -> Iterator[Row]:
    yield printer.measure("h on the entering air", "air.h", air.h, "film", note=f", from {air.correlation}")
    label = "  its scatter, at the worst moment" if is_in_time else "  its scatter, as a temperature"
    yield from printer.scatter(label, air.temperature_scatter, air.temperature_scatter_basis, "difference")
    if not air.mass_flow:
        return
    yield printer.measure("air flow", "air.volume_flow", air.volume_flow, "air flow")
    if air.bypass:
        yield printer.percentage("  of which bypasses the fins", "air.bypass", air.bypass, decimals=0)
    yield printer.measure("pressure drop", "air.pressure_drop", air.pressure_drop, "air drop")
    yield from printer.scatter("  its scatter", air.pressure_drop_scatter, air.pressure_drop_scatter_basis, "air drop")
    yield printer.temperature("air at the outlet", "air.outlet_temperature", air.outlet_temperature)
