"""The temperatures of each table's surfaces."""

from finfem.fem.functionals import mean_over
from finfem.fem.spaces.patch import area_of
from finfem.meshing.cells.field import extremes_of
from finfem.model.inputs.values import Array
from finfem.physics.heat.body import DiscreteBody
from finfem.results import Temperatures


def surface_temperatures(body: DiscreteBody, u: Array) -> dict[str, Temperatures]:
    """A surface with no area, such as a sharp tip, has the plain mean."""
    by_table = {}
    for name, weighted in body.surfaces.items():
        if not weighted:
            continue
        lows, highs = zip(
            *(extremes_of(u[patch.own_dofs], patch.dim, patch.order) for patch, _ in weighted), strict=True
        )
        values = (
            min(lows),
            mean_over(weighted)(u) if area_of(weighted) > 0 else (min(lows) + max(highs)) / 2,
            max(highs),
        )
        by_table[name] = Temperatures(*(float(body.scale.clip(T + body.scale.reference)) for T in values))
    return by_table
