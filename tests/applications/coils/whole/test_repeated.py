import numpy as np
import pytest
from coils import coil_fin, heater
from skfem.models import laplace, mass

from finfem.applications.coils.whole.cubature import empirical_cubature, with_exact_products
from finfem.applications.coils.whole.repeated import RepeatedSpace
from finfem.fem.spaces.assembly import as_sparse, gather_matrix
from finfem.fem.spaces.line import Line
from finfem.meshing.first_mesh import first_meshes


@pytest.mark.parametrize("count", [1, 2, 3])
def test_transport_along_a_line_has_the_order_2n_less_1_at_its_end(count):
    def error(segments):
        line, arriving = Line(1.0, segments, count), 1.0
        for _ in range(segments):
            arriving = line.at_end @ np.linalg.solve(
                line.transport + np.diag(line.weights[:count]), line.at_start * arriving
            )
        return abs(arriving - np.exp(-1))

    assert np.log2(error(8) / error(16)) == pytest.approx(2 * count - 1, abs=0.1)


def test_a_line_takes_over_a_polynomial_and_finds_its_ends():
    coarse, fine = Line(2.0, 2, 3), Line(2.0, 4, 4)
    assert fine.taken_from(coarse) @ coarse.points**2 == pytest.approx(fine.points**2)
    assert coarse.with_ends(coarse.points**2)[-2:] == pytest.approx([0, 4])


def test_an_empirical_cubature_is_small_positive_and_exact():
    x, weights = np.polynomial.legendre.leggauss(80)
    kink = np.maximum(x - 0.3, 0)[:, None]
    rule = empirical_cubature(np.vander(x, 4), kink, weights, 12)
    assert len(rule.points) <= 9 and (rule.weights > 0).all()
    assert [rule.weights @ x[rule.points] ** n for n in (0, 3, 6)] == pytest.approx([2, 0, 2 / 7], abs=1e-10)
    assert rule.weights @ kink[rule.points, 0] == pytest.approx(weights @ kink[:, 0])
    moved = empirical_cubature(np.vander(1.01 * x, 4), kink, weights, 12, like=rule)
    assert moved.points.tolist() == rule.points.tolist()


def test_corrected_values_give_the_exact_products():
    x, weights = np.polynomial.legendre.leggauss(5)
    exact = np.array([[2 / (i + j + 1) * ((i + j) % 2 == 0) for j in (0, 1, 5)] for i in (0, 1, 5)])
    values = with_exact_products(x[:, None] ** [0, 1, 5], weights, exact)
    assert values.T * weights @ values == pytest.approx(exact, abs=1e-12)
    assert values == pytest.approx(x[:, None] ** [0, 1, 5], abs=0.02)


def repeated(order, lanes=4, **changes):
    fin = coil_fin(**changes)
    mesh = first_meshes(heater(fin))[""].solid
    return RepeatedSpace(
        mesh, fin.row_at(mesh.nodes[..., 0].mean(axis=1)), order, 0, lanes, 12.7e-3, Line(1.0, 1, 2), (0.015, 0.015)
    ), fin


SLIT = [[[(2e-3, -3e-3), (3e-3, -3e-3), (3e-3, 3e-3), (2e-3, 3e-3)]]]


@pytest.mark.parametrize("changes", [{}, {"layout": "inline", "cuts": [1]}, {"slits": SLIT[0]}])
def test_macro_elements_hold_a_constant_and_have_the_fins_area(changes):
    space, fin = repeated(3, **changes)
    patch, ones = space.everywhere, np.ones(space.size)
    assert patch.value(ones) == pytest.approx(1, abs=1e-9) and abs(patch.gradient(ones)).max() < 1e-6
    assert patch.total(1.0) == pytest.approx(fin.rows * fin.fin_area / 4 - 3e-6 * ("slits" in changes))


def test_a_field_that_is_periodic_over_the_lanes_converges_with_the_order():
    def error(order):
        space, fin = repeated(order, lanes=8)
        patch, wave = space.everywhere, 2 * np.pi / (4 * fin.transverse_pitch)
        exact, slope = np.sin(wave * patch.x[1]), wave * np.cos(wave * patch.x[1])
        # The projection needs the mirrored lanes to join, and their gradients to turn.
        matrix = as_sparse(gather_matrix([(patch.dofs, patch.dofs, patch.matrices(mass))], space.size)).toarray()
        u = np.linalg.solve(matrix, np.bincount(patch.dofs.ravel(), patch.moments(exact).ravel()))
        energy = np.einsum("ei,eij,ej", u[patch.dofs], patch.matrices(laplace), u[patch.dofs])
        assert patch.total(patch.gradient(u)[1] * slope) == pytest.approx(patch.total(slope**2), rel=0.1)
        return abs(energy / patch.total(slope**2) - 1)

    assert error(2) < 0.05 and error(4) < 2e-3
