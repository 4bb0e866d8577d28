"""Purwadi's tapered fin of two metals, in time

P. K. Purwadi, B. Setyahandana and R. B. P. Harsilo, *Obtaining the efficiency and effectiveness of fin in unsteady
state conditions using explicit finite difference method* (2021), cool a fin with an iron root from 100 °C, on 25
nodes with steps of 0.05 s. They publish curves, not numbers, so their scheme is run here and stands as the
published value. Lines are the finite elements, and dots the scheme.
"""

import numpy as np

import finfem as ff
from benchmarks.findings import Findings, Picture, example, near, with_parity
from finfem.view.figure import chart, panels

# k, ρ and c from the paper's table 1.
IRON = (80.2, 7870, 447)
METALS = {
    "copper": (401, 8933, 385),
    "aluminium": (237, 2702, 903),
    "zinc": (116, 7140, 389),
    "nickel": (90.7, 8900, 444),
}
KEYS = ("conductivity", "density", "specific_heat")
TIMES = np.linspace(5, 100, 20)


def _findings() -> Findings:
    figure, axes = panels(2, 2, size=(4.8, 3.3))
    labels = ["temperature at 100 s (°C)", "heat rate (W)", "efficiency", "effectiveness"]
    for colour, (name, outer) in enumerate(METALS.items()):
        problem = example("two_metals", {"region.outer": dict(zip(KEYS, outer, strict=True)), "time.outputs": TIMES})
        k, density, specific_heat = (
            lambda x, pair=pair: np.where(x < 0.05, *pair) for pair in zip(IRON, outer, strict=True)
        )
        scheme = ff.classical.explicit_differences(
            length=0.1,
            section=lambda x: 5e-5 * (1 - 5 * x) ** 2,
            perimeter=lambda x: 0.03 * (1 - 5 * x),
            conductivity=k,
            density=density,
            specific_heat=specific_heat,
            h=100,
            ambient=303.15,
            base_temperature=373.15,
            initial=373.15,
            times=TIMES,
            step=0.05,
        )
        fem = ff.solve(problem)
        ours = np.array([(m.heat_rate["air"], m.efficiency, m.effectiveness) for m in fem.history]).T
        pairs = [
            (1e3 * scheme.x, np.asarray(fem.temperature_at(scheme.x)) - 273.15, scheme.temperature[-1] - 273.15),
            *zip([TIMES] * 3, ours, [scheme.heat_rate, scheme.efficiency, scheme.effectiveness], strict=True),
        ]
        for panel, label, (x, line, dots) in zip(axes, labels, pairs, strict=True):
            lines = [(f"iron and {name}", x, line, f"C{colour}-"), ("", x, dots, f"C{colour}.")]
            chart(panel, "time (s)" if x is TIMES else "x (mm)", label, lines)
        yield near(f"iron and {name}: η at 100 s", scheme.efficiency[-1], ours[1, -1], 1e-3)
        yield near(f"iron and {name}: heat rate at 100 s, W", scheme.heat_rate[-1], ours[0, -1], 0.02)
    yield Picture("Purwadi's fin", figure)


def run() -> Findings:
    return with_parity(_findings(), "purwadi", "heat rate Q (W)", four_metals="heat rate at")
