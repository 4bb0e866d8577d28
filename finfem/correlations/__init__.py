"""Published correlations for the air and for the inside of tubes: plain functions of arrays, in SI.

Each has its equation, range, scatter and source, and warns outside its range. The equations were compared between
public implementations and handbooks, and not with the papers themselves, so those citations are second-hand.

The fits for coils and for sinks belong to those applications, which are imported when one of theirs is first used.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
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

_MODULES = {
    "finfem.applications.coils.correlations.annular": "briggs_young vdi_annular",
    "finfem.applications.coils.correlations.flat_tubes": "louvred_flat_tube",
    "finfem.applications.coils.correlations.round_tubes": "herringbone_fin louvred_fin plain_fin slit_fin wavy_fin",
    "finfem.applications.sinks.correlations.plate_fins": "ducted_sink ducted_sink_loss vertical_plates",
    "finfem.correlations.in_tubes": "tube_friction tube_nusselt",
    "finfem.model.properties.fluid": "air",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'finfem.correlations' has no attribute {name!r}")
    return resolve_name(f"{_HOMES[name]}:{name}")


def __dir__() -> list[str]:
    return __all__
