"""Wang and Zhou's Algorithm 1, against its equations and their published figures."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime

from emvcli.market.episodes import HistoricalEpisodes
from emvcli.market.simulated import SimulatedMarket
from emvcli.methods import WangZhou
from emvcli.methods.base import Goal, TrainingInputs
from emvcli.methods.wang_zhou import loop
from emvcli.paper.published import ONE_STOCK

RULE = loop.UpdateRule(-1.0, 1.5, 1.4, 0.25, 0.002, 0.003, 0.05, 2)
TIMES = 0.25 * np.arange(9)
LEFT = TIMES[-1] - TIMES
YEAR = Goal(1.4, 252, 1 / 252)


def cost(estimates, gaps):
    theta_1, theta_2, phi_1, phi_2 = estimates[:4]
    value = gaps**2 * np.exp(-2 * phi_2 * LEFT) + theta_2 * TIMES**2 + theta_1 * TIMES
    errors = np.diff(value) / 0.25 - RULE.temperature * (phi_1 + phi_2 * LEFT[:-1])
    return 0.5 * (errors**2).sum() * 0.25


def gradient(estimates, gaps):
    sides = (approx_fprime(estimates[:4], cost, step, gaps) for step in (1e-5, -1e-5))
    return sum(sides) / 2


def gaps_of(estimates, returns, noise):
    *_, phi_1, phi_2, multiplier = estimates
    gaps = [1 - multiplier]
    for left, gain, draw in zip(LEFT, returns, noise, strict=False):
        size = np.sqrt(2 * phi_2 / (RULE.temperature * np.pi)) * np.exp(phi_1 - 0.5)
        variance = np.exp(2 * phi_2 * left + 2 * phi_1 - 1) / (2 * np.pi)
        gaps.append(gaps[-1] + (-RULE.sign * size * gaps[-1] + variance**0.5 * draw) * gain)
    return np.array(gaps)


def trained(market, goal=YEAR, state=0, **settings):
    return WangZhou(**settings).train(TrainingInputs(market, goal, np.random.default_rng(state)))


def one_stock(mu, sigma):
    return SimulatedMarket(
        np.array([mu - 0.02]), np.array([[sigma**2]]), rate=0.02, years=1.0, periods=252
    )


@pytest.mark.parametrize("state", range(5))
def test_the_gradient_is_that_of_finite_differences(state):
    rng = np.random.default_rng(state)
    estimates, gaps = rng.uniform(0.1, 1, 5) * [-1, 1, -1, 1, 3], rng.normal(size=9)
    assert_allclose(loop.cost_gradient(RULE, estimates, gaps), gradient(estimates, gaps), 1e-6)


def test_the_loop_takes_the_published_steps():
    rng = np.random.default_rng(0)
    returns, noise = rng.normal(-0.05, 0.1, (6, 8)), rng.normal(size=(6, 8))
    expected, ends = np.array([0.1, -0.2, 0.3, 0.5, 1.4]), []
    estimates, history = expected.copy(), np.empty((6, 3))
    for episode in zip(returns, noise, strict=True):
        gaps = gaps_of(expected, *episode)
        ends.append(gaps[-1] + expected[4])
        expected[:4] -= [0.002, 0.002, 0.003, 0.003] * gradient(expected, gaps)
        if len(ends) % 2 == 0:
            expected[4] -= 0.05 * (np.mean(ends[-2:]) - 1.4)
    loop.train(RULE, estimates, returns, noise, np.empty(9), history)
    assert_allclose([*estimates, *history[:, 0]], [*expected, *ends], 1e-7)


@pytest.mark.parametrize("market", [(-0.5, 0.1), (0.1, 0.1), (0.3, 0.2), (0.5, 0.4)])
def test_it_reproduces_their_figure_with_a_small_part_of_the_optimal_slope(market):
    result = trained(one_stock(*market))
    means, sds = (result.curve[name][-200:] for name in ("terminal_mean", "terminal_sd"))
    sharpe = (means.mean() - 1) / np.sqrt(np.mean(sds**2) + means.var())
    assert sharpe == pytest.approx(ONE_STOCK[market], rel=0.1)
    assert 0 < result.parameters["slope"][0] / ((market[0] - 0.02) / market[1] ** 2) < 0.1


def test_several_stocks_are_one_equally_weighted_asset():
    returns = np.random.default_rng(0).normal(0.02, 0.03, (12, 4))
    stocks, portfolio = (
        trained(
            HistoricalEpisodes.of(table, np.arange(count)[None], 12),
            Goal(1.1, 12, 1 / 12),
            episodes=200,
        )
        for table, count in ((returns, 4), (returns.mean(axis=1, keepdims=True), 1))
    )
    for name in ("slope", "noise"):
        assert_allclose(stocks.parameters[name], [portfolio.parameters[name][0] / 4] * 4)
    assert stocks.parameters["multiplier"] == pytest.approx(portfolio.parameters["multiplier"])


def test_the_ledger_gives_the_exact_sd_with_and_without_exploration(emv):
    methods = {"wang_zhou": {"episodes": 500}}
    methods["noisy"] = methods["wang_zhou"] | {"kind": "wang_zhou", "explore": True}
    market = {"mu": [0.3, 0.2], "sigma": [0.2, 0.2], "steps": 12}
    keys = dict.fromkeys(["data", "train", "test", "stocks"], ...) | {"on_ruin": "continue"}
    config = emv.config(market=market, seeds=4000, leverage=None, methods=methods, **keys)
    report = json.loads(emv.ok("run", config, "--format", "json").stdout)
    exact = {row["quantity"]: row["learnt"] for row in report["optimum"]}
    gain = exact["terminal_mean"] - 1
    sds = [gain / exact[name] for name in ("sharpe_terminal", "sharpe_terminal_exploring")]
    assert sds[1] > 1.2 * sds[0]
    assert [row["terminal_sd"] for row in report["rows"]] == pytest.approx(sds, rel=0.05)


@pytest.mark.usefixtures("rough_distances")
def test_without_the_clip_a_training_diverges_holds_cash_and_says_so(emv):
    grid = ["--set", "grid={market.sigma: [0.4], market.mu: [0.0, 0.5]}", "--methods", "wang_zhou"]
    assert [row["diverged"] for row in emv.rows("run", "wang-zhou", *grid)] == [0, 0]
    assert "The clip is ours" in emv.said("run", "wang-zhou", *grid)

    grid += ["--set", "methods.wang_zhou.clip=null"]
    weak, strong = emv.rows("run", "wang-zhou", *grid)
    assert (weak["diverged"], strong["diverged"]) == (1, 0)
    assert (weak["terminal_mean"], weak["fallbacks"], strong["fallbacks"]) == (1, 1, 0)
    assert weak["episodes"] < strong["episodes"] == 20_000
    assert "training diverged" in emv.ok("run", "wang-zhou", *grid, "--format", "csv").stderr
    said = emv.said("run", "wang-zhou", *grid)
    assert "0.070 diverged" in said
    assert "clip" not in said
    assert "under 0.7, it diverges in 1" in said
