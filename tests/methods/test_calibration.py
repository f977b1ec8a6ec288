"""Every learner of a Gaussian policy can set its w for a cap and for costs, and saves it alike."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pytest import approx

from emvcli.backtest.constraints import Rules
from emvcli.backtest.costs import Costs
from emvcli.backtest.histories import Histories
from emvcli.market.simulated import SimulatedMarket
from emvcli.methods import METHODS
from emvcli.methods.base import Goal, PolicyContext, TrainingInputs
from emvcli.methods.emv.policy import GaussianPolicy

MARKET = SimulatedMarket(
    np.array([0.3, 0.25]), np.diag([0.04, 0.04]), rate=0.0, years=1.0, periods=12
)
GOAL = Goal(1.2, 12, 1 / 12)
CAPPED = Rules(leverage=0.9)
COSTLY = Rules(leverage=2.0, costs=Costs(trade=0.01))
LEARNERS = {
    "wang_zhou": {"episodes": 2000},
    "actor_critic": {"episodes": 500},
    "q_learning": {"episodes": 500},
    "ctrl": {"episodes": 500, "rescale": False},
}
SHARED_ARRAYS = {"slope", "multiplier", "decay", "critic_linear", "critic_quadratic"}


def inputs(rules):
    return TrainingInputs(MARKET, GOAL, np.random.default_rng(0), rules)


def learner(kind, **settings):
    return METHODS[kind].model_validate(LEARNERS.get(kind, {"episodes": 100}) | settings)


@cache
def as_learnt(kind):
    return learner(kind).train(inputs(Rules()))


def trained(kind, rules, **settings):
    method = learner(kind, **settings)
    result = as_learnt(kind)
    if obeyed := method.calibration_rules(rules):
        result = method.calibrate(result, inputs(obeyed))
    return method, result.parameters


def mean_on_fresh_paths(method, parameters, rules):
    fresh = Histories.resampled(MARKET, 10_000, np.random.default_rng(1))
    policy = method.policy(PolicyContext(GOAL, [parameters]))
    return fresh.trade(lambda _: policy, rules).terminal.mean()


@pytest.mark.parametrize("kind", LEARNERS)
@pytest.mark.parametrize("rules", [CAPPED, COSTLY], ids=["cap", "costs"])
def test_the_constrained_multiplier_meets_a_target_that_the_default_misses(kind, rules):
    constrained = trained(kind, rules, multiplier="constrained")
    assert mean_on_fresh_paths(*constrained, rules) == approx(GOAL.target, abs=0.006)
    assert mean_on_fresh_paths(*trained(kind, rules), rules) != approx(GOAL.target, abs=0.01)


@pytest.mark.parametrize("kind", LEARNERS)
def test_planning_for_costs_chooses_a_band_and_meets_the_target(kind):
    rules = replace(COSTLY, costs=Costs(trade=0.02))
    method, parameters = trained(kind, rules, plan_for_costs=True)
    assert parameters["band"] > 0
    assert mean_on_fresh_paths(method, parameters, rules) == approx(GOAL.target, abs=0.006)


@pytest.mark.parametrize("kind", LEARNERS)
def test_the_optimum_is_compared_with_the_w_that_was_learnt(kind):
    method, learnt = trained(kind, CAPPED)
    _, calibrated = trained(kind, CAPPED, multiplier="constrained")
    assert calibrated["multiplier"] != learnt["multiplier"]
    assert method.compare(calibrated, MARKET, GOAL) == method.compare(learnt, MARKET, GOAL)


def test_a_run_calibrates_one_training_to_each_cap(emv):
    methods = {"wang_zhou": {"episodes": 200, "multiplier": "constrained"}}
    config = emv.config(methods=methods, leverage=[1, None], seeds=1, target=1.05)
    capped, free = emv.rows("run", config)
    papers, _ = emv.rows("run", config, "--set", "methods.wang_zhou.multiplier=paper")
    assert papers["multiplier"] not in (capped["multiplier"], free["multiplier"])
    assert len(list(emv.folder.glob("runs/study/policies/wang_zhou/*"))) == 3


@pytest.mark.parametrize("setting", [{"multiplier": "constrained"}, {"plan_for_costs": True}])
def test_rescaled_ctrl_has_no_w_to_set(emv, setting):
    assert "Add rescale: false" in emv.error("run", emv.config(methods={"ctrl": setting}))


@pytest.mark.parametrize(
    ("kind", "own_arrays"),
    [
        ("emv", {"covariance", "free_multiplier"}),
        ("wang_zhou", {"noise"}),
        ("actor_critic", {"covariance", "noise_decay"}),
    ],
)
def test_a_policy_is_saved_under_its_usual_names_and_loads_as_itself(kind, own_arrays):
    _, saved = trained(kind, Rules(on_ruin="continue"))
    again = GaussianPolicy.load(saved).save()
    assert set(saved) == set(again) == SHARED_ARRAYS | own_arrays
    for name in saved:
        assert_array_equal(again[name], saved[name], strict=True)
