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
    """Return the divergence of a displacement of the size `v` along one axis."""
    if is_section and axis == 0:
        return np.asarray(v.grad[0] + v / w.x[0])
    return np.asarray(v.grad[axis])


def _thermal_form(axis: int, is_section: bool) -> LinearForm:
    """Return the form of a `pressure` times div v, for a test function along one axis."""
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
        self.patch = patch
        self.material = material
        self.dim = patch.mesh.dim
        self.section = section
        self.volumes = section * patch.dx
        self.inputs = [
            (keys[name], material.value_of(name), quantity)
            for name, quantity in zip(ELASTIC, (MODULUS, POISSON, EXPANSION), strict=True)
        ]

    def audit(self, where: Where, reference: float) -> dict[str, str]:
        """Check the moduli at these temperatures, and the expansion at the `reference` too if it is read there."""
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
        modulus = evaluate(self.material.youngs_modulus, where)
        poisson = evaluate(self.material.poissons_ratio, where)
        # A plate is free across its thickness, so one direction fewer confines it.
        confined = 1 - 2 * poisson if self.patch.mesh.is_solid else 1 - poisson
        lame = modulus * poisson / (1 + poisson) / confined
        shear = modulus / (2 + 2 * poisson)
        return Moduli(lame, shear, modulus / confined * thermal_strain)

    def stress(self, displacement: Array, moduli: Moduli) -> Array:
        """Return the stress at the quadrature points, in the shape (component, cell, point)."""
        patch = self.patch
        dim = self.dim
        gradient = np.zeros((3, 3, *patch.dx.shape))
        gradient[:dim, :dim] = [patch.gradient(displacement[:, axis]) for axis in range(dim)]
        if patch.mesh.is_section:
            gradient[2, 2] = patch.value(displacement[:, 0]) / patch.x[0]
        stress = moduli.shear * (gradient[ROWS, COLUMNS] + gradient[COLUMNS, ROWS])
        normal_components = 3 if patch.mesh.is_solid else 2
        stress[:normal_components] += moduli.lame * np.trace(gradient) - moduli.thermal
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
        """Form the stiffness as products of the basis's gradients, a few cells at a time."""
        cells = len(self.volumes)
        nodes = self.patch.table.shape[2]
        lame = moduli.lame * self.volumes
        shear = moduli.shear * self.volumes
        # With a constant Poisson's ratio, the two parts share one product of the gradients.
        ratio = lame[0, 0] / shear[0, 0]
        is_in_proportion = np.allclose(lame, ratio * shear, rtol=1e-12, atol=0)

        local = np.empty((cells, nodes * self.dim, nodes * self.dim))
        batch_size = BATCH // 8  # A solid's matrices are nine times as large as a scalar field's.
        for start in range(0, cells, batch_size):
            batch = slice(start, start + batch_size)
            gradients = self._gradients(batch)
            products = _weighted_products(gradients, shear[batch])
            if self.patch.mesh.is_section:
                hoop = np.zeros(gradients.shape)
                hoop[..., ::2] = self.patch.table[0] / self.patch.x[0, batch, :, None]
                dilatations = _weighted_products(gradients + hoop, lame[batch])
                local[batch] = _weighted_products(hoop, 2 * shear[batch]) + dilatations
            elif is_in_proportion:
                local[batch] = ratio * products
            else:
                local[batch] = _weighted_products(gradients, lame[batch])

            # 2·ε(u):ε(v) is ∇u:∇v plus ∇u:∇vᵀ.
            by_axes = products.reshape(-1, nodes, self.dim, nodes, self.dim)
            local_by_axes = local[batch].reshape(by_axes.shape)
            local_by_axes += by_axes.swapaxes(2, 4)
            laplacian = np.einsum("eiaja->eij", by_axes)
            for axis in range(self.dim):
                local_by_axes[:, :, axis, :, axis] += laplacian
        return local

    def _gradients(self, cells: slice) -> Array:
        """Return the basis's gradients, by cell and point, and then by node and axis along one last axis."""
        by_reference_axis = self.patch.table[1:].transpose(1, 2, 0)
        gradients = by_reference_axis @ self.patch.inverse[:, :, cells].transpose(2, 3, 1, 0)
        return gradients.reshape(*gradients.shape[:2], -1)


def _weighted_products(functions: Array, weights: Array) -> Array:
    """Return the integrals of all products of some functions, which have the shape (cell, point, function)."""
    return np.asarray((functions * weights[..., None]).mT @ functions)
