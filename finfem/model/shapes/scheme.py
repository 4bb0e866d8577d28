"""How a shape is discretised: its mesh, its space, its default tolerance and its refinement."""

from dataclasses import dataclass

from finfem.plugins import Reference

THIN_TOLERANCE = 1e-5
"""A rod or a plate meets this on its first mesh, or nearly so."""
THIN_TOLERANCE_IN_TIME = 1e-4
LOOSE_TOLERANCE = 5e-4
"""Digits are dear at a solid's edges, and in the layers behind the tubes in a stream."""


@dataclass(frozen=True)
class Scheme:
    """What a shape brings to the solver. The defaults are Lagrange elements on cells that are bisected.

    Attributes:
        mesher: Makes the first mesh from a `MeshRequest`.
        mesh_preparation: Fits that mesh to further physics, if that needs more of it than the heat does.
        space: Makes the temperature's space on a mesh.
        refinement: Solves, estimates the error and refines, until the tolerance of a `RefinementRequest` is met.
        comparison: Estimates the error from two orders, in a space whose cells cannot be told apart or refined.
        solver: Gives all the results of a problem.
        tolerance: The relative accuracy of a steady state, unless the user states one.
        tolerance_in_time: The relative accuracy of a run in time, unless the user states one.
        unsolved_axes: Those of "xyz" along which the model has no points.
        repeated_axes: Those along which the space has mirrored copies of the mesh, each with data of its own.
        reduced_to: What stands in the place of the mesh's own elements, in words, if anything does.
    """

    mesher: Reference
    mesh_preparation: Reference | None = None
    space: Reference = "finfem.heat.body:lagrange_space"
    refinement: Reference = "finfem.heat.estimation.cycle:refine_cells"
    comparison: Reference | None = None
    solver: Reference = "finfem.heat.solve:solve"
    tolerance: float = THIN_TOLERANCE
    tolerance_in_time: float = THIN_TOLERANCE_IN_TIME
    unsolved_axes: str = ""
    repeated_axes: str = ""
    reduced_to: str = ""

    @classmethod
    def of_a_solid(cls, mesher: Reference, unsolved_axes: str = "") -> "Scheme":
        return cls(mesher, tolerance=LOOSE_TOLERANCE, tolerance_in_time=LOOSE_TOLERANCE, unsolved_axes=unsolved_axes)

    @property
    def is_reduced(self) -> bool:
        """Whether the unknowns are other than the temperatures at the mesh's nodes."""
        return bool(self.reduced_to)
