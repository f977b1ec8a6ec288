"""The simulated markets that EMV's accuracy and the intervals' coverage are measured on."""

from dataclasses import asdict

import numpy as np

from emvcli.backtest import comparison
from emvcli.backtest.intervals import intervals
from emvcli.backtest.ledger import run_ledger
from emvcli.backtest.metrics import measure
from emvcli.backtest.policy import Positions
from emvcli.market.panel import Panel
from emvcli.market.simulated import SimulatedMarket
from emvcli.methods.base import Goal
from tests.builders import hold

# assets: (years, periods, target)
HORIZONS = {1: (1, 252, 1.4), 20: (10, 120, 8.0), 50: (1, 252, 1.4), 100: (10, 120, 8.0)}


def factor_market(assets, draw=0):
    """One factor of 16% volatility and a 6% premium, with alphas of 3%; or one strong stock."""
    years, periods, target = HORIZONS[assets]
    if assets == 1:
        drift, covariance = np.array([0.28]), np.array([[0.2**2]])
    else:
        rng = np.random.default_rng([assets, draw])
        betas, own = rng.uniform(0.5, 1.5, assets), rng.uniform(0.15, 0.35, assets)
        drift = 0.06 * betas + rng.normal(0, 0.03, assets)
        covariance = 0.16**2 * np.outer(betas, betas) + np.diag(own**2)
    market = SimulatedMarket(drift, covariance, rate=0.02, years=years, periods=periods)
    return market, Goal(target, periods, years / periods)


def shared_history_intervals(number, policy, rules, clustered=False, periods=120):
    """The figures and intervals of 30 seeds of 8 stocks that live through one made-up history."""
    rng = np.random.default_rng([7, number])
    shocks = rng.standard_normal(periods)
    variance = np.ones(periods)
    for period in range(1, periods * clustered):  # GARCH(1, 1)
        variance[period] = 0.08 + (0.8 + 0.12 * shocks[period - 1] ** 2) * variance[period - 1]
    market = 0.006 + 0.045 * np.sqrt(variance) * shocks
    returns = np.outer(market, np.linspace(0.5, 1.5, 40)) + rng.normal(0, 0.07, (periods, 40))
    panel = Panel.always_open(returns, np.zeros(periods))
    seeds = np.array([rng.permutation(40)[:8] for _ in range(30)])
    books = run_ledger(policy, panel, seeds, rules)
    equal = run_ledger(hold(*[1 / 8] * 8), panel, seeds, rules)
    figures = asdict(measure(books, 12))
    ends = intervals(books, 12, rng)
    difference = comparison.estimate(books, equal, 12, terminal=False)
    figures["difference"] = difference and difference.value
    ends["difference"] = difference and difference.interval
    return figures, ends


def coverage(runs, name):
    """The share of the intervals given that hold the figure's median over all histories."""
    truth = np.median([figures[name] for figures, _ in runs if figures[name] is not None])
    return np.mean([ends[name][0] <= truth <= ends[name][1] for _, ends in runs if ends[name]])


def tilted(seen):
    return Positions.of_weights(np.array([[0.6, 0.4, 0.3, 0.2, 0.1, -0.1, -0.2, -0.3]]))


def three_funds(years=10, steps=120, rate=0.02):
    """Das, Ostrov, Radhakrishnan and Srivastav's."""
    covariance = [[17, -17, -21], [-17, 396, 309], [-21, 309, 392]]
    drift = np.array([0.0493, 0.0770, 0.0886]) - rate
    return SimulatedMarket(drift, np.array(covariance) / 1e4, rate=rate, years=years, periods=steps)


def plain_induction(returns, weights_at, cost, periods, wealth, floor=0.0):
    """Backward induction over any candidate weights on a grid of wealth, with no ladder, no
    scaling and no convolution. Returns the terminal mean and sd from a wealth of 1.

    `weights_at(x)` gives the (candidates, assets) shares of wealth x that are allowed.
    """
    tables = np.array([cost(wealth), wealth, wealth**2])
    growth = [1 + weights_at(x) @ returns.T if x > floor else np.ones((1, 1)) for x in wealth]
    for _ in range(periods):
        later = tables.copy()
        for node, (x, grown) in enumerate(zip(wealth, growth, strict=True)):
            best = np.interp(x * grown, wealth, later[0]).mean(axis=1).argmin()
            tables[:, node] = [np.interp(x * grown[best], wealth, row).mean() for row in later]
    mean, square = (np.interp(1, wealth, row) for row in tables[1:])
    return mean, np.sqrt(square - mean**2)
