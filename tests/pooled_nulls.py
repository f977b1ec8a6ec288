"""Simulated replications in which no row is better than the reference, unless it has an edge."""

import numpy as np

from emvcli.backtest.comparison import sharpe_estimate, terminal_estimate
from emvcli.backtest.pooling import Replication, pooled

MONTHLY_SHARPE = 0.5 / 12**0.5


def shocks(rng, periods, assets, *, clustered):
    """Unit-variance shocks, with a common GARCH(1, 1) variance and fat tails if `clustered`."""
    if not clustered:
        return rng.standard_normal((periods, assets))
    draws = rng.standard_t(6, (periods, assets)) / 1.5**0.5
    variance = np.ones(periods)
    for period in range(1, periods):
        variance[period] = 0.05 + (0.8 + 0.15 * draws[period - 1, 0] ** 2) * variance[period - 1]
    return draws * np.sqrt(variance)[:, None]


def on_one_history(rng, edge, *, rows, windows, length, every=12, states=1, luck=0.0):
    """Pool each row over windows that train for `length` months, and then test for as many.

    A row's true Sharpe ratio in a window is off by the `luck` of its training, which neighbouring
    windows share. The first row is better by `edge`. Both are yearly.
    """
    months = 2 * length + every * (windows - 1)
    market, *styles = shocks(rng, months, rows + 2, clustered=True).T
    common = 0.85**0.5 * market + 0.1**0.5 * np.array(styles) + MONTHLY_SHARPE
    fortunes = rng.standard_normal((rows, months))
    dates = (np.datetime64("1900-01") + np.arange(months + 1)).astype("datetime64[D]")
    found = [[] for _ in range(rows)]
    for first in np.repeat(every * np.arange(windows), states):
        test = slice(first + length, first + 2 * length)
        returns = common[:, test] + 0.05**0.5 * rng.standard_normal((rows + 1, length))
        trained = fortunes[:, first : first + length].sum(axis=1) / length**0.5
        returns[:-1] += luck * trained[:, None] / 12**0.5
        returns[0] += edge / 12**0.5
        for row, own in enumerate(found):
            estimate = sharpe_estimate(returns[row, None], returns[-1, None], 12)
            own.append(Replication(estimate, dates[1:][test], dates[first]))
    return list(map(pooled, found))


def on_fresh_paths(rng, edge, *, rows, states):
    """Pool each row over random states, each with paths of its own and its own training."""
    found = [[] for _ in range(rows)]
    for _ in range(states):
        common, *own = rng.standard_normal((rows + 2, 200))
        gains = 0.5 + 0.85**0.5 * common + 0.15**0.5 * np.array(own)
        gains[:-1] += 0.05 * rng.standard_normal((rows, 1))
        gains[0] += edge
        for row, each in enumerate(found):
            each.append(Replication(terminal_estimate(1 + gains[row], 1 + gains[-1])))
    return list(map(pooled, found))
