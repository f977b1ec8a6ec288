"""Time the rounding of orders to whole shares, under tight limits on ten groups.

Usage: python -m benchmarks.orders

The targets are under 2 s for 1,000 stocks, and at most 8 times as long for 4 times the stocks.
"""

from timeit import repeat

import numpy as np

from emvcli.backtest.constraints import Group, Rules
from emvcli.live.whole_shares import OrderLimits, Targets, whole_shares

GROUPS = 10
WEALTH_A_STOCK = 2000


def seconds(stocks: int) -> float:
    """Round equal weights, where each group must hold at least 9.9%."""
    prices = np.random.default_rng(0).uniform(10, 300, stocks)
    groups = [Group(f"{at}", tuple(range(at, stocks, GROUPS)), 0.099) for at in range(GROUPS)]
    wealth, nothing = float(WEALTH_A_STOCK * stocks), np.zeros(stocks)
    target = np.full(stocks, wealth / stocks)

    def round_them() -> None:
        limits = OrderLimits(Rules(1.0, groups=tuple(groups)), wealth, nothing, target, False)
        shares = whole_shares(Targets(wealth, prices, target, nothing, nothing), limits)
        if broken := limits.breaches(shares * prices):
            raise SystemExit(f"The orders break {broken}.")

    return min(repeat(round_them, number=1, repeat=5))


def main() -> int:
    print("| Stocks | Rounding | Over a quarter of the stocks |\n| --: | --: | --: |")
    times = {stocks: seconds(stocks) for stocks in (250, 1000, 4000)}
    ratios = {stocks: times[stocks] / times[stocks // 4] for stocks in (1000, 4000)}
    for stocks, taken in times.items():
        ratio = f"{ratios[stocks]:.1f}" if stocks in ratios else ""
        print(f"| {stocks:,} | {1000 * taken:.1f} ms | {ratio} |")
    return int(times[1000] > 2 or max(ratios.values()) > 8)


if __name__ == "__main__":
    raise SystemExit(main())
