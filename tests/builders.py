"""Small inputs for the tests."""

from pathlib import Path

import numpy as np
import pandas as pd

from emvcli.backtest.constraints import Rules
from emvcli.backtest.ledger import run_ledger
from emvcli.market.panel import build_panel

ROOT = Path(__file__).resolve().parents[1]


def random_prices(periods=85, assets=8, frequency="BME", seed=0):
    rng = np.random.default_rng(seed)
    scale = 1.0 if frequency == "BME" else 0.2
    returns = scale * (0.01 + 0.03 * rng.normal(size=(periods, 1)))
    returns = returns + scale * 0.05 * rng.normal(size=(periods, assets))
    dates = pd.date_range("2000-01-03", periods=periods, freq=frequency, name="date")
    tickers = [chr(ord("A") + asset) * 3 for asset in range(assets)]
    return pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), index=dates, columns=tickers)


def hold(*weights):
    """A policy that keeps these shares of wealth."""
    return lambda seen: seen.wealth[:, None] * np.array(weights)


def trade(policy, prices, cash=0.0, positions=None, **rules):
    """The books of one seed that holds every column of (dates, assets) `prices`."""
    prices = np.array(prices, dtype=float).reshape(len(prices), -1)
    panel = build_panel(prices, np.arange(len(prices)), np.full(len(prices) - 1, cash))
    seeds = np.arange(prices.shape[1])[None]
    return run_ledger(policy, panel, seeds, Rules(**rules), positions_out=positions)
