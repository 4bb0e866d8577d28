"""Hooke's law with thermal expansion, and its weak form ∫ s·σ:ε(v).

    σ = λ·tr(ε)·I + 2μ·ε − β·α·(T − T₀)·I

Here α is the mean from the stress-free temperature T₀.

A plate is in plane stress, which changes λ and β. The section of a solid of revolution has the hoop strain u/r too.
Tensors have the components xx, yy, zz, xy, xz and yz; on a section those are rr, zz, θθ and rz.
"""

import itertools
from typing import NamedTuple

import numpy as np
from skfem import BilinearForm, DiscreteField, LinearForm
from skfem.assembly.form.form import FormExtraParams
from skfem.helpers import dot

from finfem.arrays import Array, Numbers
from finfem.fem.spaces.patch import BATCH, Patch
from finfem.meshing.cells.tensors import COLUMNS, ROWS
from finfem.model.inputs.audit import audit
from finfem.model.inputs.values import Where, evaluate
from finfem.model.properties.materials import ELASTIC, Material
from finfem.model.quantities import EXPANSION, MODULUS, POISSON


class Moduli(NamedTuple):
    """Lamé's λ and μ, and the pressure β·α·(T − T₀) of a material that cannot expand, all in Pa."""

    lame: Numbers
    shear: Numbers
    thermal: Numbers


def _divergence(v: DiscreteField, axis: int, w: FormExtraParams, is_section: bool) -> Array:
    """Return that of a displacement of the size `v` along one axis."""
    if is_section and axis == 0:
        return np.asarray(v.grad[0] + v / w.x[0])
    return np.asarray(v.grad[axis])


def _thermal_form(axis: int, is_section: bool) -> LinearForm:
    return LinearForm(lambda v, w: w.pressure * _divergence(v, axis, w, is_section))


def _stress_form(axis: int, is_section: bool) -> LinearForm:
    """Return σ:ε(v) for a test function along one axis, from that `row` of the stress and its `hoop` component."""
    if is_section and axis == 0:
        return LinearForm(lambda v, w: dot(w.row, v.grad) + w.hoop * v / w.x[0])
    return LinearForm(lambda v, w: dot(w.row, v.grad))


def _stiffness_form(row: int, column: int, is_section: bool) -> BilinearForm:
    """Return the form for a test function along the axis `row`, and a displacement along the axis `column`."""

    def form(u: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array:
        dilatations = _divergence(u, column, w, is_section) * _divergence(v, row, w, is_section)
        twice_the_strains = u.grad[row] * v.grad[column]
        if row == column:
            twice_the_strains = twice_the_strains + dot(u.grad, v.grad)
        if is_section and row == column == 0:
            twice_the_strains = twice_the_strains + 2 * u * v / w.x[0] ** 2
        return np.asarray(w.lame * dilatations + w.shear * twice_the_strains)

    return BilinearForm(form)


class Hooke:
    """One material's cells. A displacement has the shape (node, axis), and local vectors run through the axes first."""

    def __init__(self, patch: Patch, section: Numbers, material: Material, keys: dict[str, str]) -> None:
        self.patch, self.material, self.dim = patch, material, patch.mesh.dim
        self.section = section
        self.volumes = section * patch.dx
        self.inputs = [
            (keys[name], material.value_of(name), quantity)
            for name, quantity in zip(ELASTIC, (MODULUS, POISSON, EXPANSION), strict=True)
        ]

    def audit(self, where: Where, reference: float) -> dict[str, str]:
        warnings = audit(self.inputs, where)
        if self.material.expansion_origin in (None, reference):
            return warnings
        return audit(self.inputs[2:], {**where, "T": reference}) | warnings

    def thermal_strain(self, where: Where, reference: float) -> Array:
        """Return the strain of a free material that is brought from the `reference` to the temperatures there."""
        origin = self.material.expansion_origin or reference

        def from_the_origin(T: Numbers) -> Array:
            return np.asarray(evaluate(self.material.expansion, {**where, "T": T}) * (T - origin))

        if origin == reference:
            return from_the_origin(where["T"])
        return from_the_origin(where["T"]) - from_the_origin(reference)

    def moduli(self, where: Where, thermal_strain: Numbers) -> Moduli:
        modulus, poisson = evaluate(self.material.youngs_modulus, where), evaluate(self.material.poissons_ratio, where)
        confined = 1 - poisson * (2 if self.patch.mesh.is_solid else 1)
        lame, shear = modulus * poisson / (1 + poisson) / confined, modulus / (2 + 2 * poisson)
        return Moduli(lame, shear, modulus / confined * thermal_strain)

    def stress(self, displacement: Array, moduli: Moduli) -> Array:
        """Return the stress at the quadrature points, in the shape (component, cell, point)."""
        patch, dim = self.patch, self.dim
        gradient = np.zeros((3, 3, *patch.dx.shape))
        gradient[:dim, :dim] = [patch.gradient(displacement[:, axis]) for axis in range(dim)]
        if patch.mesh.is_section:
            gradient[2, 2] = patch.value(displacement[:, 0]) / patch.x[0]
        stress = moduli.shear * (gradient[ROWS, COLUMNS] + gradient[COLUMNS, ROWS])
        stress[: 3 if patch.mesh.is_solid else 2] += moduli.lame * np.trace(gradient) - moduli.thermal
        return np.asarray(stress)

    def thermal_forces(self, moduli: Moduli) -> Array:
        """Return the local vectors of ∫ s·β·α·(T − T₀)·div v, in the shape (cell, node, axis)."""
        pressure = moduli.thermal * self.section
        forms = (_thermal_form(axis, self.patch.mesh.is_section) for axis in range(self.dim))
        return np.stack([self.patch.vectors(form, pressure=pressure) for form in forms], axis=2)

    def internal_forces(self, displacement: Array, moduli: Moduli) -> Array:
        """Return the local vectors of ∫ s·σ:ε(v), in the shape (cell, node, axis)."""
        stress = np.zeros((3, 3, *self.volumes.shape))
        stress[ROWS, COLUMNS] = stress[COLUMNS, ROWS] = self.section * self.stress(displacement, moduli)
        forces = []
        for axis in range(self.dim):
            form = _stress_form(axis, self.patch.mesh.is_section)
            forces.append(self.patch.vectors(form, row=stress[axis, : self.dim], hoop=stress[2, 2]))
        return np.stack(forces, axis=2)

    def stiffness(self, moduli: Moduli) -> Array:
        """Return the local matrices of ∫ s·(λ·div u·div v + 2μ·ε(u):ε(v))."""
        if self.patch.assembler:
            return self._stiffness_by_forms(moduli)
        return self._batched_stiffness(moduli)

    def _stiffness_by_forms(self, moduli: Moduli) -> Array:
        """Assemble one scalar form for each pair of axes."""
        cells = len(self.volumes)
        nodes = self.patch.table.shape[2]
        local = np.empty((cells, nodes, self.dim, nodes, self.dim))
        for row, column in itertools.combinations_with_replacement(range(self.dim), 2):
            form = _stiffness_form(row, column, self.patch.mesh.is_section)
            block = self.patch.matrices(form, lame=moduli.lame * self.section, shear=moduli.shear * self.section)
            local[:, :, row, :, column] = block
            local[:, :, column, :, row] = block.mT
        return local.reshape(cells, nodes * self.dim, -1)

    def _batched_stiffness(self, moduli: Moduli) -> Array:
        cells, size = len(self.volumes), self.dim * self.patch.table.shape[2]
        lame, shear, local = moduli.lame * self.volumes, moduli.shear * self.volumes, np.empty((cells, size, size))
        # With a constant Poisson's ratio, the two parts share one product of the gradients.
        is_in_proportion = np.allclose(lame, (ratio := lame[0, 0] / shear[0, 0]) * shear, rtol=1e-12, atol=0)
        for start in range(0, cells, BATCH // 8):
            batch = slice(start, start + BATCH // 8)
            slopes = self.patch.table[1:].transpose(1, 2, 0) @ self.patch.inverse[:, :, batch].transpose(2, 3, 1, 0)
            slopes = slopes.reshape(*slopes.shape[:2], size)
            products = _weighted_products(slopes, shear[batch])
            if self.patch.mesh.is_section:
                hoop = np.zeros(slopes.shape)
                hoop[..., ::2] = self.patch.table[0] / self.patch.x[0, batch, :, None]
                local[batch] = _weighted_products(hoop, 2 * shear[batch]) + _weighted_products(
                    slopes + hoop, lame[batch]
                )
            else:
                local[batch] = ratio * products if is_in_proportion else _weighted_products(slopes, lame[batch])
            # 2·ε(u):ε(v) is ∇u:∇v plus ∇u:∇vᵀ.
            by_axes = products.reshape(len(products), -1, self.dim, size // self.dim, self.dim)
            target, laplacian = local[batch].reshape(by_axes.shape), np.einsum("eiaja->eij", by_axes)
            target += by_axes.swapaxes(2, 4)
            for axis in range(self.dim):
                target[:, :, axis, :, axis] += laplacian
        return local


def _weighted_products(functions: Array, weights: Array) -> Array:
    """Return the integrals of all products of some functions, which have the shape (cell, point, function)."""
    return np.asarray((functions * weights[..., None]).mT @ functions)
