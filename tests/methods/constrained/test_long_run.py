"""The returns that a goal's policy trains on, against the variance of an autoregression."""

import numpy as np
import pytest
from scipy.signal import lfilter

from emvcli.market.rates import Rates
from emvcli.methods.base import Goal
from emvcli.methods.constrained.long_run import long_run_returns

PERIODS = 120_000


def real_logs(returns, rates):
    return np.column_stack([np.log((1 + returns) * rates.real[:, None]), np.log(rates.real)])


def test_persistent_inflation_makes_cash_as_risky_as_its_five_year_sums():
    rng, lags = np.random.default_rng(0), np.arange(1, 60)
    inflation = np.expm1(0.002 + lfilter([0.001], [1, -0.9], rng.standard_normal(PERIODS)))
    rates = Rates(np.zeros(PERIODS), inflation)
    stock = (np.exp(rng.normal(0.005, 0.04, PERIODS)) / rates.real - 1)[:, None]
    before = real_logs(stock, rates)
    after = real_logs(*long_run_returns(stock, rates, Goal(1.0, PERIODS // 2, 1 / 12)))
    variance_ratio = 1 + 2 * ((1 - lags / 60) * 0.9**lags).sum()
    assert after.var(axis=0) / before.var(axis=0) == pytest.approx(
        [1.5, 1.5 * variance_ratio], 0.06
    )
    assert after.mean(axis=0) == pytest.approx(before.mean(axis=0))


@pytest.mark.parametrize("periods", [1, 2, 30])
def test_certain_cash_stays_certain_and_twins_stay_twins(periods):
    returns = np.random.default_rng(0).normal(0, 0.05, (periods, 1)) * [1, 1, 0]
    rates = Rates(np.full(periods, 0.003), np.full(periods, 0.002))
    changed, same = long_run_returns(returns, rates, Goal(1.0, 12, 1 / 12))
    assert same is rates
    assert changed[:, 0] == pytest.approx(changed[:, 1])
    assert changed[:, 2] == pytest.approx(np.zeros(periods), abs=1e-12)
