"""What the stress needs of a first mesh, beyond what the heat does."""

import numpy as np

from finfem.applications.stress.slender.end_layers import with_end_layers
from finfem.applications.stress.slender.prisms import prisms_of
from finfem.meshing.cells.mesh import Mesh
from finfem.meshing.cover import cover_of
from finfem.meshing.first_mesh import MeshRequest
from finfem.model.conditions import Condition


def with_layers_for_the_stress(mesh: Mesh, request: MeshRequest) -> Mesh:
    """Return the mesh with layers at a slender body's ends and beside its clamps."""
    stress = request.problem.stress
    if stress is None or request.problem.has_fixed_mesh:
        return mesh
    if request.like:
        # Layers that were made by cutting cells are among the splits of `like`, and are repeated with those.
        prisms = prisms_of(mesh)
        return prisms.rebuilt_like(request.like) if prisms else mesh
    clamp = cover_of(mesh, "", Condition(), stress.fixed, "stress.fixed")
    clamped_tags = np.unique(mesh.facet_tags[clamp.facets]).tolist()
    return with_end_layers(mesh, clamped_tags)
