"""Wealth with every cost against cvxportfolio's simulator, on the sample's real prices.

cvxportfolio is under the GPL, so it is not a dependency: install it to run this.
"""

import cvxportfolio as cvx
import numpy as np
import pandas as pd

from emvcli.backtest.constraints import Rules
from emvcli.backtest.costs import Costs
from emvcli.backtest.ledger import run_ledger
from emvcli.backtest.policy import Positions
from emvcli.data.readers.prices.reading import read_prices
from emvcli.data.sample import sample_file
from emvcli.market.panel import Panel

WEIGHTS = np.array([0.15] * 14 + [-0.1] * 6)  # 210% long and 60% short, so 50% is borrowed
CASH = 0.0001  # a day
CASES = {
    "No costs": (0, 0, 0),
    "Trading, 10 bp": (10, 0, 0),
    "Borrowing, 100 bp a year": (0, 100, 0),
    "Financing, 100 bp a year": (0, 0, 100),
    "All three": (10, 100, 100),
}


def ours(returns: pd.DataFrame, basis_points: tuple[int, int, int]) -> float:
    panel = Panel.always_open(
        (1 + returns.to_numpy()) / (1 + CASH) - 1, np.full(len(returns), CASH)
    )
    rules = Rules(costs=Costs.from_basis_points(*basis_points, 1 / 252))
    books = run_ledger(
        lambda _: Positions.of_weights(WEIGHTS[None]), panel, np.arange(20)[None], rules
    )
    return books.wealth[0, -1] * books.cash_growth[-1]


def theirs(returns: pd.DataFrame, basis_points: tuple[int, int, int]) -> float:
    """It has no financing spread. Cash is always borrowed here, so its rate can carry ours."""
    trade, borrow, financing = basis_points
    rate = CASH + ((1 + financing / 1e4) ** (1 / 252) - 1)
    data = returns.shift(-1).assign(USDOLLAR=rate).fillna(0.0)  # a row is the period that it starts
    costs = [cvx.TransactionCost(a=trade / 1e4, b=None)]
    costs += [cvx.HoldingCost(short_fees=borrow / 100, periods_per_year=252)]
    market = cvx.UserProvidedMarketData(data, cash_key="USDOLLAR", min_history=pd.Timedelta(0))
    simulator = cvx.MarketSimulator(market_data=market, costs=costs)
    policy = cvx.FixedWeights(pd.Series([*WEIGHTS, 1 - WEIGHTS.sum()], data.columns))
    return simulator.backtest(policy, data.index[1], initial_value=1e6).v.iloc[-1] / 1e6


def main() -> int:
    returns = read_prices(sample_file("prices")).prices["2014-12-01":"2017-12-31"].pct_change()[1:]
    print("| Costs | emv | cvxportfolio | Difference |\n| --- | --: | --: | --: |")
    gaps = []
    for name, basis_points in CASES.items():
        one, other = ours(returns[2:], basis_points), theirs(returns, basis_points)
        gaps.append(abs(one / other - 1))
        print(f"| {name} | {one:.6f} | {other:.6f} | {gaps[-1]:.0e} |")
    return int(max(gaps) > 1e-4)


if __name__ == "__main__":
    raise SystemExit(main())
