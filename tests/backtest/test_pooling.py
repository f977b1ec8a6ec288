"""The test of a difference that is pooled over windows and random states."""

import numpy as np
from pytest import approx
from scipy import stats

from emvcli.backtest.comparison import LEVEL, Estimate, p_values, sharpe_estimate
from emvcli.backtest.pooling import Replication, pooled
from tests.pooled_nulls import on_one_history

DATES = np.arange("2000-01", "2020-01", dtype="datetime64[M]").astype("datetime64[D]")


def test_independent_states_get_students_test():
    values = [0.11, -0.02, 0.07, 0.16, 0.04, 0.01]
    estimate = pooled([Replication(Estimate(value)) for value in values])
    assert estimate.value == approx(np.mean(values))
    assert estimate.error == approx(stats.sem(values))
    theirs = stats.ttest_1samp(values, 0, alternative="greater").pvalue
    assert p_values([estimate])[0][0] == approx(theirs, abs=0.012)


def test_repeating_one_test_adds_no_evidence():
    own, other = np.random.default_rng(0).normal(0.01, 0.04, (2, 1, 120))
    one = sharpe_estimate(own, other, 12)
    many = pooled([Replication(one, DATES[120:], DATES[0])] * 50)
    assert many.error == approx(one.error)
    assert many.interval == approx(one.interval)


def test_tests_that_are_too_short_to_be_tested_alone_are_not_tested_together():
    returns = np.random.default_rng(0).normal(0.01, 0.04, (2, 1, 240))
    spans = [slice(first, first + 4) for first in range(4, 200, 2)]
    short = [
        Replication(sharpe_estimate(*returns[:, :, span], 12), DATES[span], DATES[span.start - 4])
        for span in spans
    ]
    assert pooled(short).interval is None


def test_overlapping_windows_seldom_give_a_false_verdict():
    def claims(edge, count):
        rngs = map(np.random.default_rng, range(count))
        found = (on_one_history(rng, edge, rows=1, windows=8, length=60, luck=0.15) for rng in rngs)
        return np.mean([p_values(estimates)[0][0] <= LEVEL for estimates in found])

    assert claims(0.0, 150) <= 0.08  # windows taken as independent would give about 0.25
    assert claims(0.6, 20) >= 0.5  # the test is cautious where so few windows overlap
