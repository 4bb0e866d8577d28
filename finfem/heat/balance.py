"""Where the heat goes at one time, and the efficiency: the quantities that the tolerance applies to."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from finfem.arrays import Array
from finfem.fem.system import State
from finfem.heat.terms.flux import FluxTerm
from finfem.heat.terms.prescribed import Prescribed
from finfem.heat.terms.weak_form import WeakFormTerm
from finfem.meshing.cells.mesh import Mesh

Outlet: TypeAlias = Prescribed | FluxTerm | WeakFormTerm


@dataclass(frozen=True, eq=False)
class HeatBalance:
    state: State
    items: dict[Outlet, Array]
    """The heat in W that leaves through each item of each term, for the part of the fin that is meshed."""
    heat_rate: dict[str, float]
    """The same for the whole fin, by the names of the conditions and the joints."""
    efficiency: float | None
    base_temperature: float | None

    def through_tubes(self, mesh: Mesh, prefix: str) -> dict[str, float]:
        """Return the heat that leaves the fin through each tube of a sheet, or each row of a coil."""
        by_tag = np.zeros(mesh.facet_tags.max() + 1)
        for term, heat in self.items.items():
            if term.patch.mesh is mesh and term.patch.local is not None and term.is_on_fin:
                np.add.at(by_tag, mesh.facet_tags[term.patch.cells, term.patch.local], heat)
        return {name: float(by_tag[tags].sum()) for name, tags in mesh.surfaces.items() if name.startswith(prefix)}
