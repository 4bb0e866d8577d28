"""A heat sink's fan."""

import numpy as np
from matplotlib.axes import Axes

from finfem.results import Results
from finfem.view.figure import Line, chart
from finfem.view.text.units import SI


def draw_fan(results: Results, axes: Axes) -> None:
    """Draw the fan's curve, and the sink's as the power of the flow that it has at the operating point."""
    fan, air = results.fan_curves, results.air
    assert fan and air and air.volume_flow and air.pressure_drop is not None
    shares = np.linspace(0, 1.4, 50)
    lines: list[Line] = [
        ("fan", SI(fan.volume_flow, "air flow"), fan.pressure, "-"),
        ("sink", SI(shares * air.volume_flow, "air flow"), air.pressure_drop * shares**fan.power, "--"),
        ("operating point", [SI(air.volume_flow, "air flow")], [air.pressure_drop], "ko"),
    ]
    chart(axes, "air flow V̇ (m³/h)", "pressure Δp (Pa)", lines, xlim=(0, None), ylim=(0, 1.1 * fan.pressure.max()))
