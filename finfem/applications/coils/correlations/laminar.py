"""The range and the scatter of the laminar flow that is solved between a coil's fins.

The flow is no fit, so no dimension has a range. It holds while the real flow is steady and laminar.
"""

from finfem.applications.coils.model.rows import TubeRows
from finfem.correlations.ranges import Excess, Range, Source
from finfem.correlations.scatter import Scatter
from finfem.model.shapes.tubes import FlatTube, RoundTube

STEADY_FLOW = Source(
    "the steady laminar flow",
    {
        # This is our own rule. Near it the steady flow first becomes hard to find, a sign that it is unstable.
        "reynolds": Range(0, 2000, label="Re ="),
        # A duct's flow turns turbulent here. Between thin tubes that comes before the tubes' own limit.
        "duct_reynolds": Range(0, 2300, label="on the hydraulic diameter, Re ="),
    },
)
LEAST_MEASURED_REYNOLDS = 300.0
"""The flow holds in slower air too, but was not compared with measurements there."""

_MEASUREMENTS = "Kang and others, and Kays and London"
HEAT = Scatter("h from the laminar flow", 0.11, _MEASUREMENTS)
PRESSURE_DROP = Scatter("pressure drop from the laminar flow", 0.17, _MEASUREMENTS)


def excesses(coil: TubeRows, reynolds: float) -> list[Excess]:
    """Return what leaves the range, at this Reynolds number on the tube's width."""
    free_volume = coil.free_flow_ratio * coil.transverse_pitch * coil.spacing * coil.longitudinal_pitch
    hydraulic_diameter = 4 * free_volume / coil.air_side_area
    duct_reynolds = reynolds * hydraulic_diameter / coil.reynolds_length
    return STEADY_FLOW.beyond({"reynolds": reynolds, "duct_reynolds": duct_reynolds})


def scatter_for(kind: Scatter, coil: TubeRows, reynolds: float) -> Scatter:
    """Return `HEAT` or `PRESSURE_DROP` for one coil. It claims the measurements only if they were of its kind."""
    if excesses(coil, reynolds):
        return kind.borrowed("beyond the steady laminar flow, expect more")
    has_staggered_round_tubes = isinstance(coil.tube, RoundTube) and coil.layout == "staggered"
    if not (has_staggered_round_tubes or isinstance(coil.tube, FlatTube)):
        return kind.borrowed("the band is that of flat tubes and of staggered round ones")
    if reynolds < LEAST_MEASURED_REYNOLDS:
        return kind.borrowed(f"the band is that above Re = {LEAST_MEASURED_REYNOLDS:g}")
    return kind
