"""Quadrature against integrals in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pmbias._numerics import panel_rule


@pytest.mark.parametrize("size", [1, 3, 8])
def test_each_panel_is_exact_up_to_twice_its_size_less_one(size):
    ends, degree = np.array([-1.5, 0.0, 0.1, 2.0]), 2 * size - 1
    nodes, weights = panel_rule(ends, size)
    assert_allclose((weights * nodes**degree).sum(axis=1), np.diff(ends ** (degree + 1)) / (degree + 1), rtol=1e-12)
