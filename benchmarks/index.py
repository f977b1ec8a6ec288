"""The optimiser at the scale of an index: beside cvxportfolio, and on 3,000 stocks.

The prices are synthetic. The mandate is long only, with limits on each stock, on eight sectors and
on turnover, and trades cost 20 bp.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from threadpoolctl import threadpool_limits

from benchmarks.processes import measure
from benchmarks.speed import installed
from emvcli.data.synthetic import write_files
from emvcli.data.synthetic_index import SECTORS, SyntheticIndex
from emvcli.engine.backtesting import Backtest
from emvcli.engine.preparation import Request, prepare_runs
from emvcli.methods.optimiser.risk import factor_risk
from tests.builders import trained_policy

FACTORS = 10
RISK_AVERSION = 5
COST_AVERSION = 0.3
MOST_IN_A_SECTOR = 0.15
TURNOVER = 0.3
FEE = 0.002
LEAST_SPEED = 8
MOST_SLOWER = 10
MOST_MEMORY = 2048  # MiB


def write_index(folder: Path, index: SyntheticIndex, members: int, **changes: object) -> Path:
    write_files(folder, index.files())
    config = {
        "data": {"prices": "prices.csv", "membership": "members.csv"},
        "train": {"start": "2005-12-30", "end": "2015-12-31"},
        "test": {"start": "2015-12-31", "end": "2025-12-31"},
        "signals": {"value": {"file": "value.csv"}},
        "leverage": 1,
        "long_only": True,
        "max_weight": 10 / members,
        "groups": "sectors.csv",
        "max_group": MOST_IN_A_SECTOR,
        "max_turnover": TURNOVER,
        "costs": {"trade_bps": 1e4 * FEE},
        "methods": {"mean_variance": {"risk": {"factors": FACTORS}}},
    }
    (file := folder / "index.yaml").write_text(yaml.safe_dump(config | changes))
    return file


def same_problem(folder: Path) -> Backtest:
    """Prepare 500 stocks that are always listed, with a forecast that both libraries are given."""
    drawn = SyntheticIndex.drawn(600)
    kept = np.flatnonzero(drawn.prices.notna().all())[:500]
    forecasts = 0.008 + 0.004 * drawn.signal.iloc[:, kept]
    sectors = [drawn.sectors[at] for at in kept]
    index = SyntheticIndex(drawn.prices.iloc[:, kept], forecasts, drawn.members[:, kept], sectors)
    method = {
        "forecast": "value",
        "risk": {"factors": FACTORS},
        "risk_aversion": RISK_AVERSION,
        "cost_aversion": COST_AVERSION,
    }
    changes = {"data": {"prices": "prices.csv"}, "methods": {"mean_variance": method}}
    config = write_index(folder, index, 500, **changes)
    (prepared,) = prepare_runs([str(config)], Request(folder / "run"))
    return prepared.backtests[0]


def cvxportfolio_wealth(task: Backtest, first: np.ndarray) -> tuple[float, float]:
    """Return its terminal wealth and its seconds. It is handed our risk models for nothing.

    It starts from our `first` positions, since its turnover limit would bind on a first purchase.
    """
    import cvxportfolio as cvx

    test = task.test_panel
    stocks = list(test.tickers)
    dates = pd.date_range("2006-01-31", periods=len(test.panel.returns) + 1, freq="ME")
    returns = pd.DataFrame(test.panel.returns, dates[:-1], stocks).reindex(dates, fill_value=0.0)
    closes = range(test.start, len(dates))
    models = [factor_risk(test.panel.returns[at - test.window : at], FACTORS) for at in closes]
    days = dates[test.start :]
    loadings = pd.concat(
        {
            day: pd.DataFrame(one.loadings.T, columns=stocks)
            for day, one in zip(days, models, strict=True)
        }
    )
    specific = pd.DataFrame([one.specific for one in models], days, stocks)
    forecasts = pd.DataFrame(test.panel.signals.values[..., 0], dates, stocks)
    members = [np.isin(np.arange(len(stocks)), group.members) for group in task.rules.groups]
    sectors = pd.DataFrame(np.array(members, float).T, stocks)
    holdings = pd.Series(first * (1 + test.panel.returns[test.start]), stocks)
    holdings["USDOLLAR"] = 1 - first.sum() * (1 + FEE)

    started = time.process_time()
    objective = (
        cvx.ReturnsForecast(forecasts)
        - RISK_AVERSION / 2 * cvx.FactorModelCovariance(loadings, specific)
        - cvx.TransactionCost(a=COST_AVERSION * FEE, b=None)
    )
    limits = [
        cvx.LongOnly(applies_to_cash=True),
        cvx.MaxWeights(task.rules.max_weight),
        cvx.FactorMaxLimit(sectors, pd.Series([MOST_IN_A_SECTOR] * len(SECTORS))),
        cvx.TurnoverLimit(TURNOVER / 2),
    ]
    policy = cvx.SinglePeriodOptimization(
        objective, limits, include_cash_return=False, solver="CLARABEL", ignore_dpp=True
    )
    data = cvx.UserProvidedMarketData(
        returns.assign(USDOLLAR=0.0), cash_key="USDOLLAR", min_history=pd.Timedelta(0)
    )
    simulator = cvx.MarketSimulator(market_data=data, costs=[cvx.TransactionCost(a=FEE, b=None)])
    result = simulator.backtest(policy, days[1], h=holdings)
    return float(result.v.iloc[-1]), time.process_time() - started


def beside_cvxportfolio(folder: Path) -> bool:
    task = same_problem(folder)
    policy = trained_policy(task)
    times = []
    for _ in range(3):
        started = time.process_time()
        books = task.trade(policy)
        times.append(time.process_time() - started)
    theirs, seconds = cvxportfolio_wealth(task, books.held[0])
    np.testing.assert_allclose(books.wealth[0, -1], theirs, rtol=0.01)  # they do the same work
    ratio = seconds / min(times)
    print(
        f"500 stocks, 120 months: {min(times):.2f} s, which is {ratio:.1f} times as fast as"
        f" cvxportfolio. The target is {LEAST_SPEED}. Terminal wealth is"
        f" {books.wealth[0, -1]:.4f}, and its own {theirs:.4f}.",
        flush=True,
    )
    return ratio >= LEAST_SPEED


def at_scale(folder: Path) -> bool:
    """Time whole runs on 20 years of a changing index, with the forecasts and κ learnt."""
    measured = {}
    for members in (500, 3000):
        own = folder / str(members)
        config = write_index(own, SyntheticIndex.drawn(members), members)
        measured[members] = measure(
            [sys.executable, "-m", "emvcli", "run", config, "--out", own / "run"]
        )
        print("{:,} members: {:.0f} s and {:.0f} MiB.".format(members, *measured[members]))
    slower = measured[3000][0] / measured[500][0]
    print(
        f"3,000 take {slower:.1f} times as long as 500. The targets are at most"
        f" {MOST_SLOWER} times, and {MOST_MEMORY:,} MiB."
    )
    return slower <= MOST_SLOWER and measured[3000][1] <= MOST_MEMORY


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        is_fast = not installed("cvxportfolio") or beside_cvxportfolio(Path(name, "same"))
        return int(not (at_scale(Path(name)) and is_fast))


if __name__ == "__main__":
    with threadpool_limits(1):
        raise SystemExit(main())
