"""How often a report's comparison finds a winner that is not there, and one that is.

Usage: python -m benchmarks.comparisons [HISTORIES]
"""

import sys
import time
from functools import partial

import numpy as np

from emvcli.backtest.comparison import LEVEL, p_values, sharpe_estimate, terminal_estimate
from emvcli.errors import counted
from tests.pooled_nulls import shocks

ROWS = 30


def on_prices(periods, seeds, clustered, rng, edge):
    """Every row has the reference's true Sharpe ratio of 0.5, but the first has `edge` more."""
    noise = shocks(rng, periods, 1 + (ROWS + 1) * (1 + seeds), clustered=clustered)
    market, styles, own = np.split(noise.T, [1, ROWS + 2])
    mixed = (
        0.85**0.5 * market
        + 0.1**0.5 * styles[:, None]
        + 0.05**0.5 * own.reshape(ROWS + 1, seeds, -1)
    )
    returns = 0.045 * (mixed + 0.5 / 12**0.5)
    returns[0] += 0.045 * edge / 12**0.5
    return [sharpe_estimate(row, returns[-1], 12) for row in returns[:-1]]


def simulated(paths, skewed, rng, edge):
    """The reference's wealth is lognormal. A `skewed` row's is as EMV's, with a long left tail."""

    def lognormal(draws, sd):
        return np.expm1(sd * draws - sd**2 / 2) / np.expm1(sd**2) ** 0.5

    common, *own = rng.standard_normal((ROWS + 2, paths))
    draws = 0.85**0.5 * common + 0.15**0.5 * np.array(own)
    rows = -lognormal(-draws[:-1], 0.5) if skewed else lognormal(draws[:-1], 0.2)
    rows[0] += edge
    reference = 1.1 + 0.2 * lognormal(draws[-1], 0.2)
    return [terminal_estimate(1.1 + 0.2 * row, reference) for row in rows]


def line(name, histories, draw, edge):
    false, alone, found, covered = [], [], [], []
    for number in range(histories):
        estimates = draw(np.random.default_rng([1, number]), 0.0)
        plain, adjusted = p_values(estimates)
        false.append((adjusted <= LEVEL).any())
        alone.append((plain <= LEVEL).mean())
        covered.append(np.mean([one.interval[0] <= 0 <= one.interval[1] for one in estimates[:3]]))
        if number % 4 == 0:
            plain, adjusted = p_values(draw(np.random.default_rng([2, number]), edge))
            found.append([plain[0] <= LEVEL, adjusted[0] <= LEVEL])
    shares = [np.mean(alone), np.mean(false), np.mean(covered), *np.mean(found, axis=0)]
    print(f"| {name} | " + " | ".join(f"{share:.1%}" for share in shares) + " |", flush=True)


def main(histories=1000):
    print(
        "| Test | False, one row | False, any of 30 | Coverage | Power, alone | Power, among 30 |"
    )
    print("| --- |" + " --: |" * 5)
    cases = (36, 1, False), (120, 1, False), (120, 1, True), (120, 20, True), (360, 1, True)
    for periods, seeds, clustered in cases:
        name = f"{periods} months, {counted(seeds, 'seed')}{', clustered volatility' * clustered}"
        line(name, histories, partial(on_prices, periods, seeds, clustered), 0.5)
    for paths, skewed in (100, False), (100, True), (2000, True):
        name = f"{paths:,} simulated paths{', skewed wealth' * skewed}"
        line(name, histories, partial(simulated, paths, skewed), 0.2)
    started = time.perf_counter()
    p_values(on_prices(252, 100, False, np.random.default_rng(0), 0.0))
    print(f"\n30 rows of 100 seeds and 252 periods: {time.perf_counter() - started:.2f} s")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
