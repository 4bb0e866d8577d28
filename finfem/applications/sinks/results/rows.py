"""The printed rows of a heat sink's air, and of its devices."""

from collections.abc import Iterator

from finfem.results import Air, Results
from finfem.view.text.rows import Printer, Row


def of_the_devices(results: Results, printer: Printer) -> Iterator[Row]:
    for name, device in (results.devices or {}).items():
        key = f"devices.{name}"
        yield printer.temperature(f"junction of {name}", f"{key}.junction_temperature", device.junction_temperature)
        if device.peak_junction_temperature:
            yield printer.temperature(
                "  its peak", f"{key}.peak_junction_temperature", device.peak_junction_temperature
            )
        yield printer.temperature("  its case", f"{key}.case_temperature", device.case_temperature)


def of_the_air(air: Air, is_in_time: bool, printer: Printer) -> Iterator[Row]:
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
