"""The equations, a folder for each, with its unknowns, terms, results and warnings.

`heat` does not know the fluids around the fin. They are registered here, under the kinds that `Problem.air_kind` names.
"""

from finfem.physics.air.coil_side import CoilAir
from finfem.physics.air.sink_side import SinkSide
from finfem.physics.air.stream import Stream
from finfem.physics.heat.fluid_side import BUILT_IN_SIDES

BUILT_IN_SIDES.update(stream=Stream, coil=CoilAir, sink=SinkSide)
