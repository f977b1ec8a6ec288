"""`shrinkage: auto` and `multiplier: constrained`."""

import numpy as np
import pytest
from pytest import approx
from sklearn.model_selection import KFold

from emvcli.backtest.constraints import Rules
from emvcli.backtest.histories import Histories
from emvcli.market.episodes import HistoricalEpisodes
from emvcli.market.interface import Paths
from emvcli.market.simulated import SimulatedMarket
from emvcli.methods import Emv
from emvcli.methods.base import Goal, PolicyContext, TrainingInputs
from emvcli.methods.emv.shrinkage import CANDIDATES, choose_shrinkage

MARKET = SimulatedMarket(
    np.array([0.15, -0.1, 0.1]), np.diag([0.04, 0.09, 0.06]), rate=0.0, years=2.0, periods=24
)


@pytest.mark.parametrize(("spread", "chosen"), [(0.0, 10_000), (0.015, None), (0.05, None)])
def test_auto_is_the_one_standard_error_rule_on_blocked_folds(spread, chosen):
    rng = np.random.default_rng(0)
    returns = rng.normal(0.01 + spread * np.linspace(-1, 1, 6), 0.05, (203, 6))
    losses = np.empty((len(CANDIDATES), 5))
    for fold, (train, test) in enumerate(KFold(5).split(returns)):
        for row, shrinkage in enumerate(CANDIDATES):
            weight = np.sqrt(shrinkage * np.mean(returns[train] ** 2) * len(train))
            stacked = np.vstack([returns[train], weight * (np.eye(6) - 1 / 6)])
            slope = np.linalg.lstsq(stacked, np.r_[np.ones(len(train)), np.zeros(6)])[0]
            losses[row, fold] = np.mean((1 - returns[test] @ slope) ** 2)
    best = losses[losses.mean(axis=1).argmin()]
    within = losses.mean(axis=1) <= best.mean() + best.std(ddof=1) / np.sqrt(5)
    ours = choose_shrinkage(HistoricalEpisodes.of(returns, np.arange(6)[None], 203), 0.0)
    assert ours == max(np.array(CANDIDATES)[within])
    assert ours == chosen if chosen else ours < 10


def mean_wealth(multiplier, target, rules):
    """Train, and then trade on fresh paths."""
    method, goal = Emv(episodes=2000, multiplier=multiplier), Goal(target, 24, 1 / 12)
    inputs = TrainingInputs(MARKET, goal, np.random.default_rng(0), rules)
    trained = method.train(inputs)
    if method.calibration_rules(rules):
        trained = method.calibrate(trained, inputs)
    paths = MARKET.draw(np.random.default_rng(1), 20_000).transpose(1, 0, 2)
    fresh = Histories(20_000, 24, 3, 0.0, Paths(paths).take)
    outcomes = fresh.trade(
        lambda _: method.policy(PolicyContext(goal, [trained.parameters])), rules
    )
    return outcomes.terminal.mean(), trained.figures


@pytest.mark.parametrize(
    "rules",
    [
        Rules(1.2),
        Rules(1.2, long_only=True),
        Rules(0.5, "stock"),
        Rules(2.0, max_weight=0.5),
        Rules(3.0, floor=0.6),
    ],
    ids=["gross", "long only", "stock", "max weight", "floor"],
)
def test_the_constrained_multiplier_meets_the_target_that_the_papers_misses(rules):
    constrained, figures = mean_wealth("constrained", 1.3, rules)
    assert constrained == approx(1.3, abs=0.015)
    assert "best_mean" not in figures
    assert mean_wealth("paper", 1.3, rules)[0] < 1.28


def test_a_target_out_of_reach_names_the_best_mean(emv):
    reached, figures = mean_wealth("constrained", 3.0, Rules(1.0))
    assert figures["best_mean"] == approx(reached, abs=0.02)

    config = emv.config(
        target=9, leverage=1, seeding="universal", methods={"emv": {"episodes": 300}}
    )
    best = (1 + emv.prices.pct_change()[1:37].to_numpy().mean()) ** 36  # fully invested, equally
    for said in (emv.ok("train", config).stderr, emv.ok("run", config).stdout):
        words = " ".join(said.split()).partition("out of reach of its one mix, whose best mean")[2]
        assert float(words.split()[5].rstrip(";")) == approx(best, rel=0.1)
