"""How often Wang and Zhou's algorithm reproduces their figure, over random states.

Usage: python -m benchmarks.wang_zhou [STATES]
"""

import sys

import numpy as np

from emvcli.market.simulated import SimulatedMarket
from emvcli.methods import WangZhou
from emvcli.methods.base import Goal, TrainingInputs
from emvcli.paper.published import ONE_STOCK

YEAR = Goal(1.4, 252, 1 / 252)


def gap(mu: float, sigma: float, state: int) -> float:
    """Our ratio over the last 2,000 episodes, over theirs, less 1. NaN is a divergence."""
    market = SimulatedMarket(
        np.array([mu - 0.02]), np.array([[sigma**2]]), rate=0.02, years=1.0, periods=252
    )
    result = WangZhou().train(TrainingInputs(market, YEAR, np.random.default_rng(state)))
    if result.fallbacks:
        return np.nan
    means, sds = (result.curve[name][-200:] for name in ("terminal_mean", "terminal_sd"))
    return (means.mean() - 1) / np.sqrt(np.mean(sds**2) + means.var()) / ONE_STOCK[mu, sigma] - 1


def main(states: str = "20") -> None:
    print("| μ | σ | ρ | Within 10% | Diverged | Median gap |\n|" + " --: |" * 6)
    for mu, sigma in sorted(ONE_STOCK, key=lambda market: -abs(market[0] - 0.02) / market[1]):
        gaps = np.array([gap(mu, sigma, state) for state in range(int(states))])
        ended = gaps[~np.isnan(gaps)]
        cells = f"{mu:.0%}", f"{sigma:.0%}", f"{(mu - 0.02) / sigma:.2f}"
        counts = (np.abs(ended) <= 0.1).sum(), len(gaps) - len(ended)
        median = f"{np.median(ended):+.1%}" if len(ended) else ""
        print("|", " | ".join(map(str, [*cells, *counts, median])), "|")


if __name__ == "__main__":
    main(*sys.argv[1:])
