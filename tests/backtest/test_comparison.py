"""The paired test, against arch's step-down, closed forms and simulation."""

import numpy as np
import pytest
from arch.bootstrap import StepM
from pytest import approx
from scipy import stats

from emvcli.backtest import comparison
from emvcli.backtest.comparison import (
    p_values,
    sharpe_estimate,
    step_down,
    terminal_estimate,
    tracking,
)


def test_the_step_down_rejects_what_archs_does():
    rng = np.random.default_rng(0)
    gains = rng.standard_normal((400, 12)) + np.linspace(-0.1, 0.35, 12)
    theirs = StepM(
        np.zeros(400), -gains, size=0.05, block_size=1, reps=4000, bootstrap="circular", seed=1
    )
    theirs.compute()
    means = gains.mean(axis=0)
    replicates = np.array([gains[rng.integers(400, size=400)].mean(axis=0) for _ in range(4000)])
    _, adjusted = step_down(means, (replicates - means).T)
    assert np.flatnonzero(adjusted <= 0.05).tolist() == sorted(theirs.superior_models)
    assert 3 < len(theirs.superior_models) < 9


def test_independent_tests_get_the_step_down_of_sidak():
    draws = np.random.default_rng(0).standard_normal((3, 400_000))
    plain, adjusted = step_down(np.array([1.0, 2.5, 2.0]), draws)
    alone = stats.norm.sf([1.0, 2.5, 2.0])
    assert plain == approx(alone, rel=0.05)
    assert adjusted == approx(1 - (1 - alone) ** [1, 3, 2], rel=0.05)


@pytest.mark.parametrize("terminal", [False, True])
def test_the_standard_error_is_that_of_jobson_korkie_and_memmel(terminal):
    count = 20_000
    correlation = 0.8
    ratios = np.array([0.5, 0.2])
    cov = [[1, correlation], [correlation, 1]]
    one, other = 0.1 * np.random.default_rng(0).multivariate_normal(ratios, cov, count).T
    found = (
        terminal_estimate(1 + one, 1 + other)
        if terminal
        else sharpe_estimate(one[None], other[None], 1)
    )
    variance = 2 - 2 * correlation + (ratios @ ratios - 2 * ratios.prod() * correlation**2) / 2
    assert found.error == approx((variance / count) ** 0.5, rel=0.05)
    assert found.value == approx(one.mean() / one.std(ddof=1) - other.mean() / other.std(ddof=1))
    assert found.interval == approx(
        found.value + np.array([-1.96, 1.96]) * found.error, abs=0.3 * found.error
    )


def test_random_mixes_of_driftless_assets_are_seldom_winners():
    claims = []
    for number in range(150):
        rng = np.random.default_rng(number)
        returns = 0.05 * rng.standard_normal((8, 120))
        mixes = rng.dirichlet(np.ones(8), 30) @ returns
        equal = returns.mean(axis=0, keepdims=True)
        plain, adjusted = p_values([sharpe_estimate(mix[None], equal, 12) for mix in mixes])
        claims.append([(plain <= 0.05).any(), (adjusted <= 0.05).any()])
    unadjusted, adjusted = np.mean(claims, axis=0)
    assert adjusted <= 0.07 < 0.4 < unadjusted


def test_tracking_is_that_of_a_regression():
    rng = np.random.default_rng(0)
    other = rng.normal(0.01, 0.04, 60)
    own = 0.002 + 0.7 * other + rng.normal(0, 0.01, 60)
    found = tracking(own[None], other[None], 12)
    error = np.std(own - other, ddof=1) * 12**0.5
    assert found.alpha == approx(12 * stats.linregress(other, own).intercept)
    assert found.tracking_error == approx(error)
    assert found.information_ratio == approx(12 * (own - other).mean() / error)


def holm(plain):
    order = np.argsort(plain)
    adjusted = np.empty(len(plain))
    adjusted[order] = np.maximum.accumulate(plain[order] * np.arange(len(plain), 0, -1))
    return adjusted


def unlike_draws(rng, count):
    """Draw ten correlated statistics under the null. The last two have very heavy tails."""
    draws = (rng.standard_normal((10, count)) + rng.standard_normal(count)) / 2**0.5
    draws[-2:] = np.sinh(3 * draws[-2:])
    return draws


def test_the_adjusted_p_is_never_above_holms_however_wild_some_replicates_are():
    rng = np.random.default_rng(0)
    for digits in [1, 9] * 25:  # with ties, and without
        draws = unlike_draws(rng, 500).round(digits)
        plain, adjusted = step_down(draws[:, 0] + rng.integers(5, size=10), draws[:, 1:])
        assert (plain <= adjusted).all()
        assert (adjusted <= holm(plain) + 1e-12).all()


@pytest.mark.parametrize("real", [0, 4])
def test_true_nulls_are_rejected_in_at_most_one_family_of_twenty(real):
    rng = np.random.default_rng(real)
    errors = []
    for _ in range(2000):
        draws = unlike_draws(rng, 200)
        draws[:real, 0] += 10
        adjusted = step_down(draws[:, 0], draws[:, 1:])[1]
        errors.append((adjusted[real:] <= 0.05).any())
    assert 0.02 < np.mean(errors) <= 0.05 + 0.01  # two standard errors


def test_a_clear_winner_is_found_among_more_rows_than_holms_could_allow_for():
    draws = np.random.default_rng(0).standard_normal((300, 2000))
    draws[0, 0] = 8.0
    plain, adjusted = step_down(draws[:, 0], draws[:, 1:])
    assert holm(plain)[0] > 0.05
    assert adjusted[0] == 1 / 2000


def test_the_replicates_of_few_paths_are_widened_as_students_t_is():
    rng = np.random.default_rng(0)
    # Effects of 0 and ±1, with a kurtosis of 21, give some 2·105/(21 − 1) degrees of freedom.
    effects = np.repeat([0.0, 1.0, -1.0], [100, 2, 3])
    draws = [comparison._widened(rng.standard_normal(1999), effects) for _ in range(50)]
    assert np.quantile(draws, 0.99) == approx(stats.t.ppf(0.99, 10), rel=0.03)
