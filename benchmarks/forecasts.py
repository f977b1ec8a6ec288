"""What solving under a mandate gains over clipping EMV's slope, and what a useless signal costs.

Usage: python -m benchmarks.forecasts [DATA_FOLDER]

With a folder that holds sp500/, it also trades the index's members of the day: on a made-up signal
of known skill, on a made-up one of none, and on the three signals from prices.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import emvcli
from emvcli.data.synthetic_index import persistent_scores

DRAWS = 3
SKILL = 0.05  # the made-up signal's correlation with the next return
SOLVERS = {"emv": {}, "mean_variance": {}, "constrained_emv": {"signals": "all"}}
BLIND = {
    "emv": {"signals": []},
    "mean_variance": {"signals": []},
    "constrained_emv": {"risk": "auto"},
}
DRIFTS = {
    "market": {
        "mu": 0.06,
        "sigma": 0.3,
        "stocks": 20,
        "correlation": 0.3,
        "drift": {"sd": 0.05, "reversion": 2},
        "years": 3,
        "steps": 36,
    },
    "seeds": 1500,
    "target": 1.2,
    "leverage": 1,
    "long_only": True,
    "max_weight": 0.15,
    "costs": {"trade_bps": 20},
}
SP500 = {
    "data": {
        "prices": "sp500/monthly.csv",
        "factors": "sp500/factors_monthly.csv",
        "membership": "sp500/membership.csv",
    },
    "train": {"start": "1996-01-31", "end": "2004-12-31"},
    "test": {"start": "2004-12-31", "end": "2017-12-29"},
    "target": 30,  # so high that the learners stay invested
    "leverage": 1,
    "long_only": True,
    "max_weight": 0.02,
    "max_turnover": 0.3,
    "costs": {"trade_bps": 20},
}


def table(config: dict, methods: dict, data: str | None = None) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        return emvcli.run(config | {"methods": methods}, out=folder, data=data).table


def made_up_signal(prices: pd.DataFrame, skill: float, draw: int) -> pd.DataFrame:
    """Mix persistent noise with the coming returns, so that its skill fades as the noise does."""
    returns = prices.pct_change().shift(-1)
    ranks = returns.rank(axis=1, pct=True)
    scores = ((ranks - 0.5) * 12**0.5).fillna(0.0)
    coming = scores[::-1].ewm(alpha=0.1).mean()[::-1] * 10
    noise = persistent_scores(np.random.default_rng(draw), *prices.shape)
    return (skill * coming + noise).where(prices.notna())


def line(name: str, rows: pd.DataFrame, figure: str) -> None:
    means = rows.groupby("method", sort=False)[figure].mean()
    cells = (
        f"{means[method]:.2f}" if method in means else "" for method in (*SOLVERS, "equal_weight")
    )
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def main(data: str | None = None) -> None:
    print("| Market and signal |", " | ".join(f"`{name}`" for name in SOLVERS), "| Equal weight |")
    print("| --- |" + " --: |" * 4)
    rows = table(DRIFTS, SOLVERS | {"equal_weight": {}})
    line("Simulated drifts, terminal Sharpe ratio", rows, "sharpe_terminal")
    line("The same, terminal mean", rows, "terminal_mean")
    line("The same, the usual Sharpe ratio", rows, "sharpe")
    if data is None:
        return
    prices = emvcli.load_prices(Path(data, "sp500/monthly.csv"))
    line("S&P 500, no signal", table(SP500, BLIND | {"equal_weight": {}}, data), "sharpe")
    for name, skill in (("a signal with skill", SKILL), ("pure noise", 0.0)):
        signals = ({"made_up": {"file": made_up_signal(prices, skill, n)}} for n in range(DRAWS))
        runs = [table(SP500 | {"signals": one}, SOLVERS, data) for one in signals]
        line(f"S&P 500, {name}", pd.concat(runs), "sharpe")
    from_prices = {"signals": ["momentum", "reversal", "volatility"]}
    line("S&P 500, the signals from prices", table(SP500 | from_prices, SOLVERS, data), "sharpe")


if __name__ == "__main__":
    main(*sys.argv[1:])
