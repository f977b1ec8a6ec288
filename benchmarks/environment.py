"""The environment's steps a second, beside FinRL's portfolio environment or a plain Python one.

For FinRL: pip install stable-baselines3, and then pip install --no-deps finrl.
All trade 20 stocks through 120 periods, resets included. FinRL's charges no fee, and has no cap.
"""

import importlib.util
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import emvcli
from benchmarks.speed import market, seconds

STOCKS, PERIODS, ACCOUNTS, TARGET = 20, 120, 1024, 100
RETURNS = market(PERIODS + 1, STOCKS)[0][:, :STOCKS]
WEIGHTS = np.full(STOCKS, 1 / STOCKS, np.float32)
TARGET_OVER_PLAIN = 20  # without FinRL, whose steps take 30 times as long as the plain loop's


def ours(accounts: int | None) -> Callable[[], None]:
    with warnings.catch_warnings(action="ignore"):
        env = emvcli.make_env(
            "monthly-d20-universal",
            data="synthetic",
            overrides={"costs.trade_bps": 10},
            num_envs=accounts,
        )
    action = np.tile(WEIGHTS, (accounts, 1)) if accounts else WEIGHTS

    def episode() -> None:
        env.reset()
        for _ in range(PERIODS):
            env.step(action)

    return episode


def finrl(package: Path) -> Callable[[], None]:
    """Its one file is loaded alone, since the package imports brokers' clients that it lacks."""
    file = package / "meta/env_portfolio_allocation/env_portfolio.py"
    spec = importlib.util.spec_from_file_location("env_portfolio", file)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    days = np.repeat(np.arange(PERIODS + 1), STOCKS)
    columns = {
        "date": days,
        "close": np.cumprod(1 + RETURNS, axis=0).ravel(),
        "past": RETURNS.ravel(),
    }
    frame = pd.DataFrame(columns | {"cov_list": [np.eye(STOCKS)] * len(days)}, index=days)
    env = module.StockPortfolioEnv(frame, STOCKS, 100, 1.0, 0.0, 1.0, STOCKS, STOCKS, ["past"])

    def episode() -> None:
        env.reset()
        for _ in range(PERIODS):
            env.step(WEIGHTS)

    return episode


def plain() -> None:
    wealth, holdings = 1.0, np.zeros(STOCKS)
    for period, returns in enumerate(RETURNS[:PERIODS]):
        positions = wealth * WEIGHTS * min(1, 2 / np.abs(WEIGHTS).sum())
        wealth += positions @ returns - 0.001 * np.abs(positions - holdings).sum()
        holdings = positions * (1 + returns)
        np.concatenate([[wealth / 8, 1 - period / PERIODS], holdings / wealth]).astype(np.float32)


def main() -> int:
    rivals = {"A plain NumPy loop": plain}
    if found := importlib.util.find_spec("finrl"):
        rivals["FinRL's `StockPortfolioEnv`"] = finrl(Path(found.origin).parent)
    rates = {name: PERIODS / seconds(episode) for name, episode in rivals.items()}
    rival = list(rates.values())[-1]
    rates["`make_env`"] = PERIODS / seconds(ours(None))
    rates[f"`make_env`, {ACCOUNTS:,} at once"] = fastest = (
        ACCOUNTS * PERIODS / seconds(ours(ACCOUNTS))
    )
    print("| Environment | Steps a second | Ratio |\n| --- | --: | --: |")
    for name, rate in rates.items():
        print(f"| {name} | {rate:,.0f} | {rate / rival:,.1f} |")
    return int(fastest < (TARGET if found else TARGET_OVER_PLAIN) * rival)


if __name__ == "__main__":
    with threadpool_limits(1):
        raise SystemExit(main())
