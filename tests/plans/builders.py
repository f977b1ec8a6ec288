"""Plans on markets that are known, without a run folder."""

import numpy as np

from emvcli.backtest.histories import Histories
from emvcli.config.loading import Document
from emvcli.config.validation import validate
from emvcli.experiment.simulated import simulated_experiment
from emvcli.market.interface import Paths
from emvcli.methods.base import PolicyContext, TrainingInputs
from tests.markets import three_funds

_FUNDS = three_funds(rate=0)
_SIGMA = np.sqrt(np.diag(_FUNDS.covariance))
DAS = {
    "mu": _FUNDS.excess_drift.tolist(),
    "sigma": _SIGMA.tolist(),
    "correlation": (_FUNDS.covariance / np.outer(_SIGMA, _SIGMA)).tolist(),
}


def trained_on(source, config, goal):
    """The first method's policy, and its rules."""
    method = next(iter(config.methods.values()))
    rules = config.rules(method, config.leverage[0], goal.period_years, ())
    inputs = TrainingInputs(source, goal, np.random.default_rng(0), method.training_rules(rules))
    return method.policy(PolicyContext(goal, [method.train(inputs).parameters])), rules


def plan_config(**keys):
    defaults = {"name": "plan", "seeds": 1, "long_only": True, "leverage": 1.0}
    return validate(Document("plan", defaults | {"methods": {"constrained_emv": {}}} | keys, []))


def on_fresh_paths(market, goal, policy, rules, count):
    paths = market.draw(np.random.default_rng(1), count).transpose(1, 0, 2)
    rates = market.rates.usual(goal.periods)
    size = count, goal.periods, market.assets
    histories = Histories(*size, 0.0, lambda at: Paths(paths[:, at], None, rates), None, goal.money)
    return histories.trade(lambda _: policy, rules)


def known_plan(count, **keys):
    config = plan_config(**keys)
    experiment = simulated_experiment(config, config.market)
    market = experiment.market
    goal = experiment.goal
    return on_fresh_paths(market, goal, *trained_on(market, config, goal), count)
