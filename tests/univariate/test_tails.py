"""Tail probabilities that are summed or integrated, against SciPy's."""

import numpy as np
import pytest
from scipy import stats

from pmbias._distributions.catalog import resolve
from pmbias._graphs.interpreter import quiet
from pmbias._univariate.law import law_of
from pmbias._univariate.probability import integrated_jet

MEANS = np.geomspace(0.3, 3000, 400)  # so that the counts to sum range from a few dozen to more than any rule's nodes


@quiet
@pytest.mark.parametrize("alpha", [0.5, 1.7, 8])
@pytest.mark.parametrize("batch", [5, 400])
def test_a_tail_of_counts_is_right_at_any_length(alpha, batch):
    law, lower, upper = law_of(resolve("NegativeBinomial")), np.full(batch, 5.0), np.full(batch, np.inf)
    found = [
        integrated_jet(law, 0, {"mu": mu, "alpha": np.full(batch, alpha)}, lower, upper)[0]
        for mu in MEANS.reshape(-1, batch)
    ]
    np.testing.assert_allclose(np.ravel(found), stats.nbinom.logsf(5, alpha, alpha / (alpha + MEANS)), atol=1e-7)


@quiet
@pytest.mark.parametrize("shape", [0.2, 1, 30])
def test_a_continuous_tail_is_right_at_any_depth(shape):
    lower = stats.gamma.isf(np.geomspace(1e-30, 0.999, 200), shape)
    family, params = resolve("Gamma"), {"alpha": np.array([shape]), "beta": np.ones(1)}
    (found,) = integrated_jet(law_of(family), 0, params, np.log(lower), np.full(200, np.inf))
    np.testing.assert_allclose(found, stats.gamma.logsf(lower, shape), atol=1e-9)
