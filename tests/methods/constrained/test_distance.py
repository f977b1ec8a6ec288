"""`sd_over_optimum`, which depends on what a policy holds and on nothing else."""

import numpy as np
import pytest
from pytest import approx

import emvcli
from emvcli.backtest.constraints import Rules
from emvcli.backtest.policy import Positions
from emvcli.market.simulated import SimulatedMarket
from emvcli.methods.base import Goal
from emvcli.methods.constrained.distance import Scorer

PERIODS = 24
FREE = Rules(on_ruin="continue")


def market(*drifts):
    covariance = 0.03 * np.eye(len(drifts)) + 0.01
    return SimulatedMarket(np.array(drifts), covariance, rate=0.0, years=1.0, periods=PERIODS)


def score(positions, simulated, rules=FREE, state=0):
    goal, rng = Goal(1.2, PERIODS, 1 / PERIODS), np.random.default_rng(state)
    return Scorer(simulated, goal, rules).distance(lambda _: lambda _: positions, rng)


def sd_per_gain(portfolio, simulated):
    """That of the product of independent factors 1 + portfolio·R."""
    mean, moment = simulated.period_moments()
    first = (1 + portfolio @ mean) ** PERIODS
    second = (1 + 2 * portfolio @ mean + portfolio @ moment @ portfolio) ** PERIODS
    return np.sqrt(second - first**2) / abs(first - 1)


def best_slope(simulated):
    mean, moment = simulated.period_moments()
    return np.linalg.solve(moment, mean)


@pytest.mark.parametrize("share", [0.3, 0.9, 1.0, 1.3])
@pytest.mark.parametrize("drifts", [(0.12,), (0.15, -0.05, 0.1), (0.7,)], ids=str)
def test_a_share_of_the_best_slope_scores_its_closed_form(drifts, share):
    simulated = market(*drifts)
    best = best_slope(simulated)
    exact = sd_per_gain(-share * best, simulated) / sd_per_gain(-best, simulated) - 1
    found = score(Positions.towards(1.5, share * best[None]), simulated)
    low, high = found.interval
    assert found.value == approx(exact, abs=high - low + 1e-9)
    assert high - low < exact + 1e-9


def test_the_interval_covers_the_closed_form_of_fixed_weights():
    simulated, weights = market(0.15, 0.05), np.array([0.5, 0.5])
    exact = sd_per_gain(weights, simulated) / sd_per_gain(-best_slope(simulated), simulated) - 1
    found = (score(Positions.of_weights(weights[None]), simulated, state=at) for at in range(10))
    lows, highs = np.array([one.interval for one in found]).T
    assert ((lows < exact) & (exact < highs)).sum() >= 8
    assert (highs - lows).max() < exact / 5


@pytest.mark.parametrize("rules", [FREE, Rules(1.0)])
@pytest.mark.parametrize("weight", [0.0, -1.0])
def test_a_policy_with_no_gain_has_no_score(weight, rules):
    assert score(Positions.of_weights(np.array([[weight]])), market(0.12), rules) is None


@pytest.mark.parametrize("leverage", [None, 2.0])
def test_emv_has_the_same_score_as_an_agent(emv, leverage):
    config = {"market": {"mu": 0.14, "sigma": 0.2, "steps": 12}, "target": 1.1, "seeds": 20}
    config |= {"leverage": leverage, "on_ruin": "continue"}
    methods = {"emv": {"episodes": 100}}
    learnt = emvcli.run(config | {"methods": methods}).policy("emv")
    slope, multiplier = learnt.slope.iloc[0], learnt.multiplier
    copy = emvcli.from_agent(lambda seen: slope * (multiplier / (1.1 * seen[:, :1]) - 1))
    table = emvcli.run(config | {"methods": methods | {"copy": copy}}, out="run").table
    own, copied = table[["sd_over_optimum_low", "sd_over_optimum", "sd_over_optimum_high"]].values
    assert copied == approx(own, abs=1e-4)
    assert own[0] < own[1] < own[2]
    assert table["multiplier"][0] == multiplier
    said = emv.said("report", "run", "--detail")
    assert f"{own[0]:z.1%} to {own[2]:z.1%}" in said
    assert f" {multiplier:.3f} " in said
