"""The unknowns of a user's own field, and the values that it is held at.

They repeat the temperature's, at a fixed distance in the system's vector, so the same patches serve both.
"""

import numpy as np

from finfem.fem.physics.term import Vectors
from finfem.fem.spaces.space import Space
from finfem.meshing.cells.field import Field
from finfem.meshing.cover import cover_of
from finfem.model.fields import ScalarField
from finfem.model.inputs.values import Array, Numbers, Value, evaluate


class OwnField:
    def __init__(self, name: str, declared: ScalarField, space: Space, shift: int) -> None:
        self.name, self.declared, self.space, self.shift = name, declared, space, shift
        self.dofs = space.dofs + shift
        self.span = slice(space.span.start + shift, space.span.stop + shift)
        self._held: list[tuple[Array, Value]] = []
        for surface, value in declared.held.items():
            cover = cover_of(space.mesh, name, declared.forms[0], [surface], f"fields.{name}.held")
            on_facets = space.facets(*cover.facets).dofs.ravel() if len(cover.facets[0]) else np.arange(0)
            self._held.append((np.union1d(space.dofs[cover.faces], on_facets), value))

    def held_values(self, t: float) -> Vectors:
        for dofs, value in self._held:
            yield dofs + self.shift, np.broadcast_to(evaluate(value, self.space.where(dofs) | {"t": t}), dofs.shape)

    def initial(self) -> Numbers:
        return evaluate(self.declared.initial, self.space.mesh.where(self.space.positions))

    def field(self, u: Array) -> Field:
        return Field(self.space.mesh, self.space.order, self.space.local_dofs, u[self.span])
