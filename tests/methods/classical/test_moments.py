"""The compiled sample moments, against NumPy's."""

import numpy as np
from numpy.testing import assert_allclose

from emvcli.methods.classical.estimate import sample_estimate


def test_a_few_stocks_moments_are_numpys_and_a_mix_of_others_is_singular():
    returns = np.random.default_rng(0).normal(0.01, 0.05, (4, 30, 6))
    returns[1, :, 4] = returns[1, :, 0] - 2 * returns[1, :, 2]
    returns[3] = 0.01
    estimate = sample_estimate(returns)
    assert estimate.singular.tolist() == [False, True, False, True]
    assert_allclose(estimate.mean, returns.mean(axis=1))
    assert_allclose(estimate.covariance[2], np.cov(returns[2].T))
    assert np.linalg.eigvalsh(estimate.covariance).min() > 0
