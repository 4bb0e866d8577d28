"""The conductances between the tubes of a sheet, and from each to the air.

They are the Schur complement of the Jacobian on the tubes, so one factorisation gives all of them.
"""

import numpy as np
from scipy import sparse

from finfem.arrays import Array
from finfem.fem.spaces.assembly import as_sparse
from finfem.fem.spaces.patch import Patch
from finfem.heat.estimation.estimate import safety_factor
from finfem.heat.steady import steady_state
from finfem.heat.system import HeatSystem
from finfem.heat.terms.flux import FluxTerm
from finfem.meshing.cells.mesh import Meshes
from finfem.model.problem import Problem
from finfem.results import Conductances

TUBES_AT_ONCE = 16
"""The responses to so many tubes are solved for together."""


def conductances(problem: Problem, meshes: Meshes, order: int, other: int) -> Conductances:
    """For a nonlinear problem they are the derivatives at its solution. A tube with no temperature has none."""
    tubes = tuple(name for name in meshes[""].surfaces if name.startswith("tube_"))
    matrix, check = (_derivatives(HeatSystem(problem, meshes, p), tubes) for p in (order, other))
    between = -matrix
    np.fill_diagonal(between, 0.0)
    error = safety_factor(order, other) * float(abs(matrix - check).sum(axis=1).max())
    return Conductances(tubes, between, matrix.sum(axis=1), error)


def _derivatives(system: HeatSystem, tubes: tuple[str, ...]) -> Array:
    """Return the derivatives of the heat that each tube gives the fin, by each tube's temperature."""
    body = system.bodies[""]
    size = system.size
    u = steady_state(system)[0] if system.nonlinear else np.zeros(size)
    by_cell = system.jacobian(u, 0.0)
    solve = system.solver(by_cell)
    jacobian = as_sparse(by_cell)
    tube_of_tag = np.full(body.mesh.facet_tags.max() + 1, -1)
    for number, name in enumerate(tubes):
        tube_of_tag[body.mesh.surfaces[name]] = number

    def by_tube(patch: Patch, local: Array) -> sparse.csr_array:
        """A column for each tube, from local vectors."""
        tube = np.full(len(patch.cells), -1)
        if patch.local is not None:
            tube = tube_of_tag[body.mesh.facet_tags[patch.cells, patch.local]]
        on = tube >= 0
        columns = np.broadcast_to(tube[on, None], patch.dofs[on].shape)
        return sparse.csr_array(
            (local[on].ravel(), (patch.dofs[on].ravel(), columns.ravel())), shape=(size, len(tubes))
        )

    held = joined = sparse.csr_array((size, len(tubes)))
    for surface in body.prescribed:
        held = held + by_tube(surface.patch, np.ones(surface.patch.dofs.shape))
    held = (held > 0).astype(float)
    for term in body.losses:
        if isinstance(term, FluxTerm) and term.law.is_root:
            conductance = term.weight * term.law.outward_flux_slope(*term.state(u, 0.0)) * term.patch.dx
            joined = joined + by_tube(term.patch, conductance @ term.patch.table[0])

    # A tube that is a kelvin warmer loads the free unknowns, and the gauges read each tube's heat from their response.
    loads = (joined - jacobian @ held)[system.free]
    gauges = held.T @ jacobian - joined.T
    matrix = np.diag(joined.sum(axis=0)) + gauges @ held
    for batch in np.array_split(np.arange(len(tubes)), 1 + len(tubes) // TUBES_AT_ONCE):
        right = loads[:, batch]
        matrix[:, batch] += gauges[:, system.free] @ solve(right.toarray() if sparse.issparse(right) else right)
    return np.asarray(matrix)
