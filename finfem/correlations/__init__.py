"""Published correlations for the air and for the inside of tubes: plain functions of arrays, in SI.

Each has its equation, range, scatter and source, and warns outside its range. The equations were compared between
public implementations and handbooks, and not with the papers themselves, so those citations are second-hand.
"""

from finfem.applications.coils.correlations.annular import briggs_young, vdi_annular
from finfem.applications.coils.correlations.flat_tubes import louvred_flat_tube
from finfem.applications.coils.correlations.round_tubes import (
    herringbone_fin,
    louvred_fin,
    plain_fin,
    slit_fin,
    wavy_fin,
)
from finfem.applications.sinks.correlations.plate_fins import ducted_sink, ducted_sink_loss, vertical_plates
from finfem.correlations.in_tubes import tube_friction, tube_nusselt
from finfem.model.properties.fluid import air

__all__ = [
    "air",
    "briggs_young",
    "ducted_sink",
    "ducted_sink_loss",
    "herringbone_fin",
    "louvred_fin",
    "louvred_flat_tube",
    "plain_fin",
    "slit_fin",
    "tube_friction",
    "tube_nusselt",
    "vdi_annular",
    "vertical_plates",
    "wavy_fin",
]
