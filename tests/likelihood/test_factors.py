"""Each factorisation gives what the dense inverse does."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_array

from pmbias._likelihood import Band, Groups, incidence
from pmbias._likelihood.mixed import schur
from pmbias._likelihood.mixed.blocks import Blocks


def crossed(slopes, rng):
    first, second = rng.integers(150, size=900), rng.integers(12, size=900)
    return np.array([first, 150 + second, *([162 + first] if slopes else [])])


@pytest.mark.parametrize("shape", ["sparse", "dense", "slopes", "blocks"])
def test_a_factor_is_the_dense_inverse(shape, monkeypatch):
    monkeypatch.setattr(schur, "_DENSE", 1 if shape == "sparse" else 0)
    rng = np.random.default_rng(1)
    index = (
        np.array([np.arange(900) % 40, 40 + np.arange(900) % 8])
        if shape == "blocks"
        else crossed(shape == "slopes", rng)
    )
    groups = Groups(index, count := index.max() + 1)
    assert isinstance(groups.pattern, Blocks if shape == "blocks" else schur.Schur)
    z, x = rng.normal(size=(2, 2, *index.shape))
    dense_z, dense_x = np.zeros((2, 2, 900, count))
    dense_z[:, np.arange(900), groups.index], dense_x[:, np.arange(900), groups.index] = z, x
    inverse, cross = np.linalg.inv(np.eye(count) + dense_z.mT @ dense_z), dense_x.mT @ dense_z
    factor, vectors = groups.factor(groups.gram(z, z)), rng.normal(size=(3, 2, count))
    assert_allclose(factor.log_pivots.sum(axis=1), -np.linalg.slogdet(inverse)[1])
    assert_allclose(factor.solve(vectors), (inverse @ vectors[..., None])[..., 0], atol=1e-12)
    root = np.moveaxis(factor.root_times(np.eye(count)[:, None] * np.ones((2, 1))), 0, -1)
    assert_allclose(root @ root.mT, inverse, atol=1e-12)
    xx, xz, own = groups.gram(x, x), groups.gram(x, z), dense_x.mT @ dense_x
    for found, expected in [
        (factor.selected, inverse),
        (factor.after(xz), cross @ inverse),
        (factor.between(xx), inverse @ own @ inverse),
        (factor.across(xz, xx), inverse @ (cross.mT @ own + own @ cross) @ inverse),
    ]:
        assert_allclose(groups.among(found), expected[:, groups.index[:, None], groups.index], atol=1e-9)


class Quadratic:
    def __init__(self, matrices):
        self.matrices = matrices

    def over(self, _, directions, z):
        return -np.einsum("sij,cj->cis", self.matrices, directions[..., 0])


def test_two_shuffled_series_are_found_and_factorised_as_a_band():
    rng = np.random.default_rng(1)
    near = np.kron(np.eye(2), np.abs(np.subtract.outer(*2 * [np.arange(150)])) <= 2)
    root = np.triu(near) * rng.uniform(0.1, 0.3, (2, 300, 300)) + np.eye(300)
    order = rng.permutation(300)
    matrices = (root.mT @ root)[:, order][..., order]
    pattern = incidence(lambda masks: (matrices[0] != 0) @ masks, [np.arange(300)], 300)
    assert (pattern.toarray() == (matrices[0] != 0)).all()
    band = Band(csr_array(pattern))
    assert band.width <= 4
    factor, vector = band.factor(Quadratic(matrices), np.zeros((300, 2))), rng.normal(size=(300, 2))
    assert_allclose(factor.log_pivots.sum(axis=0), np.linalg.slogdet(matrices)[1])
    assert_allclose(factor.solve(vector), np.linalg.solve(matrices, vector.T[..., None])[..., 0].T)
