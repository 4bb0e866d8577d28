"""The equations of equilibrium of one body, and their solution for a given temperature."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import cast

import numpy as np
from skfem import DiscreteField, LinearForm
from skfem.assembly.form.form import FormExtraParams

from finfem.applications.stress.hooke import Hooke, Moduli
from finfem.applications.stress.settings import Stress
from finfem.applications.stress.supports import Supports, facets_of, pins, rigid_movements
from finfem.arrays import Array
from finfem.errors import InputError
from finfem.fem.solvers.linear import Solve
from finfem.fem.solvers.substructures import Substructures
from finfem.fem.spaces.cell_matrix import CellMatrix
from finfem.fem.spaces.patch import basis_table
from finfem.fem.spaces.quadrature import cell_rule
from finfem.fem.spaces.space import VectorSpace
from finfem.fem.system import State
from finfem.heat.body import DiscreteBody
from finfem.meshing.cells.ridges import wall_thickness
from finfem.meshing.cover import materials
from finfem.model.inputs.audit import audit
from finfem.model.inputs.values import evaluate, variables
from finfem.model.quantities import LOAD

UNBALANCED = 1e-4
"""Pressures on a free body balance if their resultant is below this share of them. Curved cells leave less."""
SLENDER = 50
"""Rounding bends a body as the fourth power of its length over its thickness: by 1e-6 at this, and by 10 % at 1,000."""
SETTLED = 1e-6
"""Rounding has been taken out when a correction is below this share of the displacement."""
MOST_CORRECTIONS = 20


@dataclass(frozen=True, eq=False)
class Deformation:
    """The `displacement` by node and axis, and the `stress` by component, cell and node of the `order`.

    `rounding` is the m by which that may still have moved a slender body.
    """

    displacement: Array
    stress: Array
    order: int
    rounding: float = 0.0


@LinearForm
def _traction(v: DiscreteField, w: FormExtraParams) -> Array:
    return np.asarray(w.traction * v)


class ElasticBody:
    def __init__(self, heat: DiscreteBody) -> None:
        self.heat, self.mesh, self.stated = heat, heat.mesh, cast(Stress, heat.problem.stress)
        self.supports, self.space = Supports(heat.problem, self.mesh), VectorSpace(heat.space)
        keys = (own for _, _, own in materials(heat.problem, self.mesh))
        self.parts = [Hooke(*part, own) for part, own in zip(heat.materials, keys, strict=True)]
        self.warnings: dict[str, str] = {}
        self.confined_stress = 0.0
        """The greatest stress so far that the uneven part of the thermal strain would cause if nothing gave way."""
        self.free_strain = 0.0
        """The greatest thermal strain so far."""

        is_prescribed = self.supports.prescribed(heat.space)
        self.rigid = list(rigid_movements(heat.space, is_prescribed))
        is_prescribed = is_prescribed.ravel()
        for movements in self.rigid:
            is_prescribed[pins(movements, self.mesh.points.size)] = True
        self.free = np.flatnonzero(~is_prescribed)
        self.ends = np.reshape(self.supports.end_movements(heat.space), (-1, self.space.size)).T
        self.loaded = [
            (name, patch)
            for name in self.stated.pressure
            for patch in heat.space.facets_with_cells(*np.nonzero(facets_of(self.mesh, [name], "stress.pressure")))
        ]
        self._stiffness_varies = any("T" in variables(value) for part in self.parts for _, value, _ in part.inputs[:2])
        self._factorised: tuple[CellMatrix, Solve] | None = None

    def _moduli(self, state: State) -> tuple[list[Moduli], float]:
        """Return each part's, and an even strain that has been taken off their thermal one.

        A body that is free to grow feels no stress from that, but curved cells of a low order would make some.
        """
        wheres, strains = [], []
        for part, conduction in zip(self.parts, self.heat.conduction, strict=True):
            wheres.append(conduction.where(conduction.temperature(state.u), state.t))
            self.warnings |= part.audit(wheres[-1], self.stated.reference)
            strains.append(part.thermal_strain(wheres[-1], self.stated.reference))
        self.free_strain = max(self.free_strain, *(float(np.abs(strain).max()) for strain in strains))
        even = 0.0 if self.stated.fixed or self.stated.sliding else float(strains[0].mean())
        moduli = [part.moduli(at, own - even) for part, at, own in zip(self.parts, wheres, strains, strict=True)]
        self.confined_stress = max(self.confined_stress, *(float(np.abs(own.thermal).max()) for own in moduli))
        return moduli, even

    def _pressures(self, t: float) -> tuple[Array, Array]:
        """Return the nodal forces of the pressures, and their work in each movement of the tube's end.

        The tube is closed somewhere, so its wall carries the pressure on the bore. That area is found from the bore's
        own surface, by the divergence theorem.
        """
        forces, on_the_end = np.zeros((self.heat.space.size, self.mesh.dim)), np.zeros(3)
        for name, patch in self.loaded:
            where, value = {**patch.where, "t": t}, self.stated.pressure[name]
            self.warnings |= audit([(f"stress.pressure.{name}", value, LOAD)], where)
            tractions = -evaluate(value, where) * self.heat.section(patch) * patch.geometry["n"]
            local = [patch.vectors(_traction, traction=component) for component in tractions]
            np.add.at(forces, patch.dofs, np.stack(local, axis=2))
            if name.lower() == "inside":
                (x, y), (along_x, along_y) = patch.x[:2], tractions[:2]
                outward = x * along_x + (0 if self.mesh.is_section else y * along_y)
                on_the_end += [patch.total(own / 2) for own in (outward, x**2 * along_x, y**2 * along_y)]
        for movements in self.rigid:
            if (abs(forces.ravel() @ movements) > UNBALANCED * abs(forces).sum() * abs(movements).max(axis=0)).any():
                raise InputError("stress.pressure", "would move the body, for nothing holds it; name a fixed surface")
        tilts = [1 + axis for axis in (0, 1) if axis not in self.mesh.mirrors]
        return forces.ravel(), on_the_end[[0, *tilts][: self.ends.shape[1]]] / np.ptp(self.mesh.points[:, -1])

    def _stiffness(self, moduli: list[Moduli]) -> CellMatrix:
        return CellMatrix.of(
            self.space, ((part.patch, part.stiffness(own)) for part, own in zip(self.parts, moduli, strict=True))
        )

    @cached_property
    def _order(self) -> Substructures:
        return Substructures(self.space, self.free)

    def _displacement(self, forces: Array, on_the_end: Array) -> Array:
        """Solve with the tube's end at rest, and add as much of each of its movements as balances the forces on it."""
        assert self._factorised is not None
        stiffness, solve = self._factorised
        fields = np.column_stack([0 * forces, self.ends])
        loads = -(stiffness @ fields) if self.ends.size else np.zeros(fields.shape)
        loads[:, 0] = forces
        fields[self.free] = solve(loads[self.free])
        displacement, movements = fields[:, 0], fields[:, 1:]
        if self.ends.size:
            reactions = self.ends.T @ (stiffness @ fields)
            displacement += movements @ np.linalg.solve(
                reactions[:, 1:], on_the_end + forces @ self.ends - reactions[:, 0]
            )
        return np.asarray(displacement.reshape(-1, self.mesh.dim))

    def _summed(self, by_part: Iterable[Array]) -> Array:
        """Return the nodal forces, from each part's local vectors."""
        local = np.zeros((*self.heat.space.dofs.shape, self.mesh.dim))
        for part, vectors in zip(self.parts, by_part, strict=True):
            local[part.patch.cells] = vectors
        return self.heat.space.summed(local).ravel()

    @cached_property
    def _is_slender(self) -> bool:
        return self.mesh.size > SLENDER * wall_thickness(self.mesh)

    def _without_rounding(
        self, displacement: Array, moduli: list[Moduli], forces: Array, on_the_end: Array
    ) -> tuple[Array, float]:
        """Return the displacement after iterative refinement, and the size of its last correction.

        A rounded matrix resists a cell's rigid movement a little, and that of a slender body's tip is large. Forces
        that are worked out from the strains do not.
        """
        size = math.inf
        for _ in range(MOST_CORRECTIONS):
            pairs = zip(self.parts, moduli, strict=True)
            internal = self._summed(part.internal_forces(displacement, of_part) for part, of_part in pairs)
            correction = self._displacement(forces - internal, on_the_end)
            earlier_size = size
            size = float(abs(correction).max())
            if size > earlier_size:
                break
            displacement = displacement + correction
            if size <= SETTLED * abs(displacement).max():
                break
        return displacement, size

    def _grown(self, displacement: Array, strain: float) -> Array:
        """Add an even strain, and take out the movement as a whole, which depends on where the pins are."""
        centre = [self.mesh.mirrors.get(axis, 0.0) for axis in range(self.mesh.dim)]
        displacement = (displacement + strain * (self.heat.space.positions.T - centre)).ravel()
        for movements in self.rigid:
            weighted = movements * self._volumes[:, None]
            displacement -= movements @ np.linalg.solve(weighted.T @ movements, displacement @ weighted)
        return displacement.reshape(-1, self.mesh.dim)

    @cached_property
    def _volumes(self) -> Array:
        """The integral of each unknown's basis function."""
        cells = self.heat.space.everywhere
        return self.heat.space.summed(cells.moments(self.heat.section(cells))).repeat(self.mesh.dim)

    def deformation(self, state: State) -> Deformation:
        (moduli, even), (forces, on_the_end) = self._moduli(state), self._pressures(state.t)
        if self._factorised is None or self._stiffness_varies:
            stiffness = self._stiffness(moduli)
            self._factorised = stiffness, self._order.factorise(stiffness.local, symmetric=True)
        thermal = self._summed(part.thermal_forces(of_part) for part, of_part in zip(self.parts, moduli, strict=True))
        displacement = self._displacement(forces + thermal, on_the_end)
        rounding = 0.0
        if self._is_slender:
            displacement, rounding = self._without_rounding(displacement, moduli, forces, on_the_end)
        order = self.heat.space.order
        projection = _projection(self.mesh.dim, order)
        stress = np.zeros((6, len(self.mesh.cells), projection.shape[1]))
        for part, own in zip(self.parts, moduli, strict=True):
            stress[:, part.patch.cells] = part.stress(displacement, own) @ projection
        return Deformation(self._grown(displacement, even), stress, max(order - 1, 1), rounding)


@cache
def _projection(dim: int, order: int) -> Array:
    """Return the least-squares fit from a cell's quadrature points to the nodes of the next lower order.

    The strain has that order, and the temperature one more. The fit drops the part that no displacement could follow.
    """
    roots = np.sqrt(cell_rule(dim, order)[1])
    return np.asarray(np.linalg.pinv(roots[:, None] * basis_table(dim, max(order - 1, 1), order)[0]) * roots).T
