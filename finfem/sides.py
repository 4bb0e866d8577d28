"""The equations, a folder for each, with its unknowns, terms, results and warnings.

`heat` does not know the fluids around the fin. They are registered here, as `Problem.fluid_kind` names them.
"""

from finfem.applications.coils.air.coil_side import CoilAir
from finfem.applications.coils.air.hot_gas import HotGas
from finfem.applications.coils.tubes.tube_side import TubeFluid
from finfem.applications.sinks.air.side import SinkSide
from finfem.applications.sinks.air.still_side import StillSide
from finfem.applications.sinks.junctions import JunctionSide
from finfem.heat.fluids.enclosure.side import Enclosure
from finfem.heat.fluids.side import BUILT_IN_SIDES
from finfem.heat.fluids.stream import Stream

BUILT_IN_SIDES.update(
    stream=Stream,
    coil=CoilAir,
    gas=HotGas,
    sink=SinkSide,
    still=StillSide,
    tubes=TubeFluid,
    device=JunctionSide,
    enclosure=Enclosure,
)
