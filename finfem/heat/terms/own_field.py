"""The unknowns of a user's own field, and its Dirichlet values.

They repeat the temperature's, at a fixed distance in the system's vector, so the same patches serve both.
"""

import numpy as np

from finfem.arrays import Array, Numbers
from finfem.fem.blocks import FieldBlock, Scaling
from finfem.fem.spaces.space import Space
from finfem.fem.terms import Vectors
from finfem.meshing.cover import cover_of
from finfem.model.fields import ScalarField
from finfem.model.inputs.values import Value, evaluate


class OwnField(FieldBlock):
    """The block of one scalar field that the user has `declared`."""

    scaling = Scaling.OWN

    def __init__(self, name: str, declared: ScalarField, space: Space, shift: int) -> None:
        super().__init__(space, shift)
        self.name = name
        self.declared = declared
        self._prescribed: list[tuple[Array, Value]] = []
        for surface, value in declared.held.items():
            cover = cover_of(space.mesh, name, declared.forms[0], [surface], f"fields.{name}.held")
            cells, local = cover.facets
            on_facets = space.facets(cells, local).dofs if len(cells) else np.arange(0)
            self._prescribed.append((np.union1d(space.dofs[cover.faces], on_facets), value))

    def prescribed(self, t: float) -> Vectors:
        for dofs, value in self._prescribed:
            values = evaluate(value, self.space.where(dofs) | {"t": t})
            yield dofs + self.shift, np.broadcast_to(values, dofs.shape)

    def first_guess(self, t: float) -> Numbers:
        return evaluate(self.declared.initial, self.space.mesh.where(self.space.positions))
