"""What the picture of a heat sink adds: its air along the fins, its fan, and its junctions in time."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from finfem.results import Results
from finfem.view.fields import at_its_time
from finfem.view.figure import Line, chart
from finfem.view.pictures import Panel, Pictures, Reading
from finfem.view.plates import MM
from finfem.view.text.units import CELSIUS, SI


class SinkPictures(Pictures):
    def further_panels(self, results: Results) -> list[Panel]:
        drawn: list[Panel] = []
        if results.air_profile:
            drawn.append(partial(draw_air, results))
        if results.fan_curves:
            drawn.append(partial(draw_fan, results))
        return drawn

    def temperatures_in_time(self, last: Results, usual: dict[str, Reading]) -> dict[str, Reading]:
        if not last.devices:
            return usual
        temperatures: dict[str, Reading] = {}
        for name in last.devices:
            temperatures[f"junction of {name}"] = partial(_at_junction, name)
        for label, read in usual.items():
            temperatures["hottest metal" if label == "hottest" else label] = read
        return temperatures


def _at_junction(name: str, moment: Results) -> float:
    assert moment.devices is not None
    return moment.devices[name].junction_temperature - CELSIUS


def draw_air(results: Results, axes: Axes) -> None:
    """Draw the mixed air along the flow. Where there is a bypass, the warmer air between the fins is drawn too."""
    assert results.air_profile is not None
    x, mixed = results.air_profile
    label = f"air temperature θ{at_its_time(results)} (°C)"
    if results.channel_profile is None:
        chart(axes, "x (mm)", f"mixed {label}", [("", MM * x, mixed - CELSIUS, "-")])
        return
    lines: list[Line] = [
        ("mixed with the bypass", MM * x, mixed - CELSIUS, "-"),
        ("between the fins", MM * x, results.channel_profile - CELSIUS, "--"),
    ]
    chart(axes, "x (mm)", label, lines)


def draw_fan(results: Results, axes: Axes) -> None:
    """Draw the fan's curve, and the sink's as the power of the flow that it has at the operating point."""
    fan = results.fan_curves
    air = results.air
    assert fan and air and air.volume_flow and air.pressure_drop is not None
    shares = np.linspace(0, 1.4, 50)
    lines: list[Line] = [
        ("fan", SI(fan.volume_flow, "air flow"), fan.pressure, "-"),
        ("sink", SI(shares * air.volume_flow, "air flow"), air.pressure_drop * shares**fan.power, "--"),
        ("operating point", [SI(air.volume_flow, "air flow")], [air.pressure_drop], "ko"),
    ]
    chart(axes, "air flow V̇ (m³/h)", "pressure Δp (Pa)", lines, xlim=(0, None), ylim=(0, 1.1 * fan.pressure.max()))
