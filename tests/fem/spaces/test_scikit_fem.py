"""Assembly and bases, beside scikit-fem's own."""

import numpy as np
import pytest
import skfem
from fins import (
    COLD,
    HEXAGON,
    HOT,
    RECTANGLE,
    cooled,
    example,
)
from skfem.helpers import dot, grad

import finfem as ff
from finfem.fem.spaces.space import Space
from finfem.heat.terms import conduction


@pytest.mark.parametrize("size", [None, 1e-3])
def test_batched_assembly_equals_scikit_fems_own(size):
    solution = ff.solve(cooled(HEXAGON, solver=ff.Solver(order=3, mesh_size=size)))
    basis, space = solution.basis, Space(solution.temperature_field().mesh.unfolded(), 3, 0)
    given = {"section": 2.0, "k": np.array([3.0, 5.0])[:, None, None]}
    ours = space.everywhere.matrices(conduction.conduction_by_gradient, **given)
    theirs = (
        skfem.BilinearForm(lambda u, v, w: conduction.conduction_by_gradient.form(u, v, type(w)(given)))
        .elemental(basis)
        .tolocal()
    )
    assert ours == pytest.approx(theirs, abs=1e-10)


def test_the_basis_serves_for_integrals_of_ones_own():
    solution = ff.solve(cooled(RECTANGLE, h=100))
    basis, T = solution.basis, solution.field
    energy = skfem.Functional(lambda w: 204 * 0.15e-3 * dot(grad(w.T), grad(w.T)) + 200 * (w.T - COLD) ** 2).assemble(
        basis, T=T
    )
    assert energy == pytest.approx(solution.heat_rate["air"] * (HOT - COLD))
    assert skfem.Functional(lambda w: 1 + 0 * w.x[0]).assemble(basis.boundary("base")) == pytest.approx(np.pi * 0.01)
    assert skfem.Functional(lambda w: w.x[0]).assemble(basis.boundary("leading")) == pytest.approx(-0.016 * 0.025)


@pytest.mark.parametrize("name", ["hexagonal", "slit_fin", "economizer"])
def test_the_basis_interpolates_anywhere_on_the_fin(name):
    solution = ff.solve(example(name), 1e-3)
    points = np.array(solution.basis.global_coordinates())[:, ::3, ::7].reshape(solution.basis.mesh.dim(), -1)[:, :300]
    assert solution.basis.interpolator(solution.field)(points) == pytest.approx(solution.temperature_at(points.T))


def test_a_whole_coil_says_that_scikit_fem_does_not_assemble_its_fins():
    with pytest.warns(ff.FinfemWarning, match="solver.assembly: .* whole coil"):
        ff.solve(example("chilled_water", solver__assembly="scikit-fem"), 5e-2)
