"""Derivatives by differences, against closed forms."""

import numpy as np
import pytest

from finfem.differences import forward_slope, jacobians, slope, slope_within, slopes


def test_a_slope_has_the_second_order():
    assert slope(lambda dx: np.exp(-2 + dx), 1e-4) == pytest.approx(np.exp(-2), rel=1e-8)


def test_values_of_several_shapes_keep_them():
    x = np.array([-1.0, 2.0])
    of_a_square, of_a_line = slopes(lambda dx: [(x + dx) ** 2, 3 * dx], 0.1)
    assert of_a_square == pytest.approx(2 * x)
    assert of_a_line == pytest.approx(3)


def test_no_value_is_asked_for_beyond_a_bound():
    x = np.array([0.0, 0.5, 1.0])
    found = slope_within(lambda x: x + np.sqrt(x * (1 - x)) ** 4, x, 1e-6, lambda x: np.clip(x, 0, 1))
    assert found == pytest.approx([1, 1, 1], abs=2e-6)


def test_each_item_has_its_own_jacobian():
    def equations(unknowns):
        x, y = np.moveaxis(unknowns, -1, 0)
        return np.stack([x * y, x - 2 * y, y**2], axis=-1)

    found = jacobians(equations, np.array([[1.0, 2.0], [-3.0, 4.0]]), 1e-3)
    assert found == pytest.approx(np.array([[[2, 1], [1, -2], [0, 4]], [[4, -3], [1, -2], [0, 8]]]))


def test_a_forward_slope_has_the_first_order():
    x = np.array([-1.0, 2.0])
    assert forward_slope(lambda dx: (x + dx) ** 2, 1e-3, x**2) == pytest.approx(2 * x + 1e-3)
