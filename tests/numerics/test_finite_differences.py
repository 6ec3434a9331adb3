"""Finite differences against derivatives in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pmbias._numerics import central_difference, directional_derivatives, partial_derivatives, three_point_derivatives
from pmbias._parameters import Box

THETA = np.array([[0.3, -1.2, 0.8], [2.0, 0.5, 7.0]])
DIRECTIONS = np.random.default_rng(0).uniform(-1, 1, size=(2, 4, 3))


def function(theta):
    a, b = theta
    return np.array([np.exp(a) * b, np.sin(a) + np.log(b)])


def jacobian(theta):
    """``[i, value, s]``."""
    a, b = theta
    return np.array([[np.exp(a) * b, np.cos(a)], [np.exp(a), 1 / b]])


def hessian(theta):
    """``[i, j, value, s]``."""
    a, b = theta
    mixed = [np.exp(a), 0 * a]
    return np.array([[[np.exp(a) * b, -np.sin(a)], mixed], [mixed, [0 * a, -1 / b**2]]])


def test_a_central_difference_errs_by_the_square_of_its_step():
    direction = DIRECTIONS[:, 0]
    exact = np.einsum("ivs,is->vs", jacobian(THETA), direction)
    coarse, fine = (central_difference(function, THETA, direction, step) - exact for step in (1e-2, 1e-3))
    assert_allclose(coarse / fine, 100, rtol=1e-2)


def test_partial_derivatives_take_a_step_for_each_parameter_and_sample():
    found = partial_derivatives(lambda points: np.array(list(map(function, points))), THETA, 1e-5 * np.abs(THETA))
    assert_allclose(found, jacobian(THETA), rtol=1e-8)


def test_partial_derivatives_allow_for_the_rounding_of_a_small_step():
    found = partial_derivatives(lambda points: points[:, 0], np.array([[1e8]]), np.array([[1e-7]]))
    assert found.item() == 1


def test_three_points_give_the_jacobian_and_the_hessian():
    theta = THETA[:, 0]
    value, first, second = three_point_derivatives(lambda at: function(at[:, 0]), theta[:, None], np.c_[[2e-4, 5e-4]])
    assert_allclose(value, function(theta))
    assert_allclose(first, jacobian(theta), rtol=1e-6)
    assert_allclose([[second(i, j) for j in range(2)] for i in range(2)], hessian(theta), atol=1e-6)


@pytest.mark.parametrize("box", [None, Box.of([(-np.inf, np.inf), (0, np.inf)])])
def test_five_points_give_both_directional_derivatives(box):
    first, second = directional_derivatives(function, box, THETA, DIRECTIONS)
    assert_allclose(first, np.einsum("ivs,ids->vds", jacobian(THETA), DIRECTIONS), atol=1e-6)
    assert_allclose(second, np.einsum("ijvs,ids,jds->vds", hessian(THETA), DIRECTIONS, DIRECTIONS), atol=1e-6)


@pytest.mark.parametrize("p", [1e-6, 1 - 1e-6])
def test_steps_shrink_near_either_bound(p):
    def logit(theta):
        return np.log(theta / (1 - theta))

    first, second = directional_derivatives(logit, Box.of([(0, 1)]), np.array([[p]]), np.ones((1, 1, 1)))
    assert first.item() == pytest.approx(1 / p + 1 / (1 - p), rel=1e-6)
    assert second.item() == pytest.approx(1 / (1 - p) ** 2 - 1 / p**2, rel=1e-5)
