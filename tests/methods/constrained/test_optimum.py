"""`constrained_emv` against published figures, closed forms and brute force."""

from dataclasses import replace
from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from emvcli.backtest.constraints import Rules
from emvcli.backtest.histories import Histories
from emvcli.market.episodes import HistoricalEpisodes
from emvcli.market.interface import Paths
from emvcli.market.simulated import SimulatedMarket
from emvcli.methods import ConstrainedEmv, Emv
from emvcli.methods.base import Goal, PolicyContext, TrainingInputs
from tests.markets import three_funds

LONG = Rules(1.0, long_only=True)
# One period's six equally likely returns of a safe asset, a risky one, and one worth shorting.
BRANCHES = np.array(
    [
        [0.03, 0.16, 0.08],
        [0.02, -0.10, -0.09],
        [-0.01, 0.12, 0.02],
        [0.00, -0.07, 0.01],
        [-0.02, 0.03, -0.07],
        [0.01, 0.02, 0.01],
    ]
)
DEPTH = 4


def train(market, target, rules, years=None, **settings):
    method = ConstrainedEmv(**settings)
    goal = Goal(target, market.periods, (years or market.years) / market.periods)
    trained = method.train(
        TrainingInputs(market, goal, np.random.default_rng(0), method.training_rules(rules))
    )
    return method.policy(PolicyContext(goal, [trained.parameters])), trained


def terminal(policy, paths, rules):
    periods, count, assets = paths.shape
    histories = Histories(count, periods, assets, 0.0, Paths(paths).take)
    return histories.trade(lambda _: policy, rules).terminal


def fresh_paths(market, count):
    return market.draw(np.random.default_rng(1), count).swapaxes(0, 1).copy()


def on_the_tree(target, rules, **settings):
    """Wealth on every path of the tree, through the ledger. Its means are known: no prior."""
    window = HistoricalEpisodes.of(BRANCHES, np.arange(3)[None], DEPTH)
    policy, trained = train(window, target, rules, DEPTH, prior=None, **settings)
    paths = BRANCHES[np.array(list(product(range(len(BRANCHES)), repeat=DEPTH))).T]
    return terminal(policy, paths, rules), trained


def whole_tree(rules):
    """Terminal wealth as a function of every node's own dollars, and the rules on those."""
    wealth, limits = np.ones(1), []
    for _ in range(DEPTH):
        dollars = cp.Variable((wealth.shape[0], 3))
        net, sizes = cp.sum(dollars, axis=1), cp.abs(dollars)
        size = {"gross": cp.sum(sizes, axis=1), "net": cp.abs(net), "stock": cp.max(sizes, axis=1)}
        limits.append(size[rules.cap_on] <= rules.leverage * (wealth - (rules.floor or 0)))
        limits += [dollars >= 0] * rules.long_only + [net == wealth] * rules.fully_invested
        limits += [cp.max(sizes, axis=1) <= rules.max_weight * wealth] if rules.max_weight else []
        wealth = cp.hstack([wealth + dollars @ branch for branch in BRANCHES])
    return wealth, limits


@pytest.mark.parametrize(
    ("rules", "target"),
    [
        (LONG, 1.04),
        (LONG, 1.09),
        (Rules(1.5), 1.12),
        (Rules(0.5, "net", max_weight=2.0), 1.15),
        (Rules(0.7, "stock"), 1.1),
        (Rules(2.0, max_weight=0.8), 1.1),
        (Rules(3.0, long_only=True, floor=0.7), 1.07),
        (Rules(3.0, floor=0.6, max_weight=0.6), 1.075),
        (Rules(1.0, long_only=True, fully_invested=True), 1.07),
        (Rules(2.0, fully_invested=True), 1.12),
    ],
)
def test_the_sd_is_within_one_percent_of_the_best_over_all_weights_on_a_tree(rules, target):
    ours, _ = on_the_tree(target, rules)
    wealth, limits = whole_tree(rules)
    spread = cp.sum_squares(wealth - ours.mean()) / len(ours)
    least = cp.Problem(cp.Minimize(spread), [*limits, cp.mean(wealth) == ours.mean()]).solve(
        cp.CLARABEL
    )
    assert ours.mean() == approx(target, abs=1e-3)
    assert 1 - 1e-5 <= ours.std() / np.sqrt(least) <= 1.01


def test_the_shortfall_is_the_least_on_a_tree_too():
    rules = Rules(1.0, long_only=True, fully_invested=True)
    ours, trained = on_the_tree(1.05, rules, objective="shortfall")
    wealth, limits = whole_tree(rules)
    aim = float(trained.parameters["multiplier"])
    least = cp.Problem(cp.Minimize(cp.sum_squares(cp.pos(aim - wealth)) / len(ours)), limits).solve(
        cp.CLARABEL
    )
    assert (ours.mean(), np.mean(np.minimum(ours - aim, 0) ** 2)) == (
        approx(1.05, abs=1e-3),
        approx(least, rel=0.02),
    )


@pytest.mark.parametrize("rules", [LONG, Rules(1.5, max_weight=0.8), Rules(2.0, floor=0.5)])
def test_out_of_reach_names_the_highest_mean_of_any_policy(rules):
    wealth, limits = whole_tree(rules)
    highest = cp.Problem(cp.Maximize(cp.mean(wealth)), limits).solve(cp.CLARABEL)
    reached, trained = on_the_tree(highest + 0.01, rules)
    assert trained.figures["highest_mean"] == approx(highest, abs=1e-4)
    assert reached.mean() == approx(highest, abs=2e-3)
    assert on_the_tree(highest - 0.003, rules)[1].figures == {"shrinkage": 0}


def test_a_target_that_only_shrinkage_rules_out_is_not_called_out_of_reach():
    assert on_the_tree(1.09, LONG, shrinkage=1e4)[1].figures.keys() == {"shrinkage", "shrunk_mean"}


@pytest.fixture(scope="module")
def months():
    return fresh_paths(three_funds(), 20_000)


@pytest.mark.parametrize(
    ("cap", "target", "sd", "mix_sd"),
    [
        (1.0, 1.5, 0.239, 0.272),
        (1.0, 1.6, 0.384, 0.445),
        (1.0, 1.8, 0.756, 0.880),
        (1.5, 1.5, 0.116, 0.215),
        (1.5, 1.8, 0.385, 0.447),
    ],
)
def test_three_funds_against_an_independent_solution(months, cap, target, sd, mix_sd):
    rules = replace(LONG, leverage=cap)
    policy, trained = train(three_funds(), target, rules)
    assert trained.curve["chosen"] == approx([target, sd], rel=0.005)
    assert np.interp(target, *trained.curve["mix"]) == approx(mix_sd, rel=0.005)
    wealth = terminal(policy, months, rules)
    assert (wealth.mean(), wealth.std()) == (approx(target, abs=0.012), approx(sd, rel=0.03))


def test_its_spread_is_below_the_clipped_policys_and_the_drawn_curve_is_that_policys(months):
    goal = Goal(1.35, 120, 1 / 12)
    inputs = TrainingInputs(three_funds(), goal, np.random.default_rng(0), LONG)
    emv = Emv(episodes=4000)
    learnt = emv.calibrate(emv.train(inputs), inputs)
    clipped = terminal(emv.policy(PolicyContext(goal, [learnt.parameters])), months, LONG)
    policy, trained = train(three_funds(), clipped.mean(), LONG)
    assert terminal(policy, months, LONG).std() < 0.95 * clipped.std()
    means, quantiles = trained.curve["clipped"][:, ::-1]
    rising = slice(np.flatnonzero(means < 1.01)[-1], means.argmax())
    assert np.interp(clipped.mean(), means[rising], quantiles[rising]) == approx(
        clipped.std(), rel=0.06
    )


def test_under_a_loose_cap_it_is_the_papers_policy():
    market = SimulatedMarket(
        np.array([0.06, -0.02]), np.diag([0.04, 0.02]), rate=0.0, years=2.0, periods=24
    )
    mean, moment = market.period_moments()
    slope = np.linalg.solve(moment, mean)
    left = (1 - slope @ mean) ** 24
    aim = (1.03 - left) / (1 - left)
    _, trained = train(market, 1.03, Rules(10.0))
    assert trained.parameters["multiplier"] == approx(aim, rel=1e-3)
    assert trained.curve["chosen"][1] == approx(0.03 * np.sqrt(left / (1 - left)), rel=0.005)
    wealth, weights = trained.curve["wealth"], trained.curve["weights"]
    near = (wealth > 0.8) & (wealth < aim - 0.02)
    expected = np.outer(aim / wealth[near] - 1, slope)
    assert weights[:, near] == approx(np.broadcast_to(expected, (3, *expected.shape)), rel=0.02)


@pytest.mark.parametrize(
    ("years", "goal", "odds"),
    [(5, 1.5, 0.574), (10, 2.0, 0.669), (15, 2.5, 0.763), (20, 3.0, 0.843), (30, 4.0, 0.957)],
)
def test_the_odds_are_das_and_others(years, goal, odds):
    market, rules = three_funds(years, years, rate=0.0), replace(LONG, fully_invested=True)
    paths = fresh_paths(market, 50_000)
    pure, broken = (
        terminal(train(market, goal, rules, objective="odds", tie_break=weight)[0], paths, rules)
        for weight in (0, 1)
    )
    assert np.mean(pure >= goal) == approx(odds, abs=0.01)
    assert np.mean(broken >= goal) == approx(np.mean(pure >= goal), abs=0.01)


def test_a_rising_cap_approaches_brownes_bound_on_the_odds():
    market = SimulatedMarket(np.array([0.06]), np.array([[0.04]]), rate=0.0, years=4.0, periods=200)
    paths, bound = fresh_paths(market, 20_000), norm.cdf(norm.ppf(1 / 1.5) + 0.3 * 2)
    odds = [
        np.mean(
            terminal(train(market, 1.5, rules, objective="odds", tie_break=0)[0], paths, rules)
            >= 1.5
        )
        for rules in (Rules(1.0), Rules(3.0), Rules(10.0))
    ]
    assert odds[0] + 0.1 < odds[1] < odds[2] < bound + 0.005
    assert odds[2] > bound - 0.03


def test_a_temperature_meets_the_target_with_more_spread_and_tends_to_the_best_rung():
    best, cool, warm = (on_the_tree(1.07, LONG, temperature=t)[0] for t in (0, 1e-7, 3e-3))
    assert [cool.mean(), warm.mean()] == approx([1.07, 1.07], abs=1e-3)
    assert cool.std() == approx(best.std(), rel=0.01)
    assert warm.std() > 1.005 * best.std()


def test_a_very_calm_asset_gets_a_grid_of_its_own_size():
    market = SimulatedMarket(
        np.array([0.005]), np.array([[0.005**2]]), rate=0.0, years=1.0, periods=104
    )
    paths = fresh_paths(market, 10_000)
    held = (1 + paths[..., 0]).prod(axis=0)
    by_variance, by_odds = (
        terminal(train(market, 1.003, LONG, objective=objective)[0], paths, LONG)
        for objective in ("variance", "odds")
    )
    assert by_variance.mean() == approx(1.003, abs=6e-5)
    assert np.mean(by_odds >= 1.003) > np.mean(held >= 1.003) + 0.1


def test_poor_odds_are_named():
    """Only the best branch, four times in a row, gets there."""
    _, trained = on_the_tree(1.78, LONG, objective="odds")
    assert trained.figures["poor_odds"] == approx(6.0**-DEPTH, rel=0.01)
    assert "poor_odds" not in on_the_tree(1.05, LONG, objective="odds")[1].figures
