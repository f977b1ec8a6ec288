"""Fit the synthetic market's factor models to real prices, and write them into the package.

Usage: python -m benchmarks.fit_synthetic DATA_FOLDER [OUT_FOLDER]

It reads prices, factors and the index, and runs no method. emvcli/market/synthetic/model.py
describes the model.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from emvcli.arrays import Floats
from emvcli.data.readers.prices.reading import read_prices
from emvcli.engine.preparation import Request, prepare_runs
from emvcli.market import synthetic

CONFIGS = {"monthly": "monthly-d20-universal", "daily": "daily-d50-universal"}
COMPONENTS = 8
RESIDUAL_VALUES = 256


def fit_stocks(returns: Floats) -> dict[str, Any]:
    """The model's fields for (periods, stocks) returns."""
    market = np.column_stack([np.ones(len(returns)), returns.mean(axis=1)])
    rest = regress(returns, market)[1]
    # Standardised, so that no component is one volatile stock's own series.
    components = np.linalg.svd(rest / rest.std(axis=0), full_matrices=False)[0][:, :COMPONENTS]
    components *= np.sign(components[0]) * np.sqrt(len(returns))
    factors = np.column_stack([market, components])
    loadings, residuals = regress(returns, factors)

    volatility = residuals.std(axis=0)
    scale = np.sqrt(np.mean((residuals / volatility) ** 2, axis=1))
    ordered = np.sort((residuals / volatility / scale[:, None]).ravel())
    parameters = np.vstack([loadings, np.log(volatility)])
    return {
        "factors": factors,
        "residual_scale": scale,
        "residual_values": [part.mean() for part in np.array_split(ordered, RESIDUAL_VALUES)],
        "stock_mean": parameters.mean(axis=1),
        "stock_cholesky": np.linalg.cholesky(np.cov(parameters, bias=True)),
    }


def regress(values: Floats, factors: Floats) -> tuple[Floats, Floats]:
    """Least-squares loadings, and the residuals."""
    loadings = np.linalg.lstsq(factors, values)[0]
    return loadings, values - factors @ loadings


def fit(config: str, data: Path) -> dict[str, Any]:
    """Over both of the config's windows, on its eligible stocks that have every price."""
    setup = prepare_runs([config], Request(data=data))[0].setup
    experiment, panel = setup.experiment, setup.experiment.test.panel
    dates, eligible = pd.DatetimeIndex(experiment.closes), list(experiment.test.tickers)
    prices, index = (
        read_prices(Path(setup.files[role]["path"])).prices.loc[dates]
        for role in ("prices", "index")
    )
    returns = prices[eligible].dropna(axis=1).pct_change()[1:].to_numpy()
    model = fit_stocks(returns)

    stand_ins = np.column_stack([panel.factors, index.pct_change()[1:]])
    loadings, missed = regress(stand_ins, model["factors"])
    nearest = np.abs(np.corrcoef(model["factors"][:, 2:].T, returns.T)[:COMPONENTS, COMPONENTS:])
    print(
        f"{config}: {returns.shape[1]} of {len(eligible)} eligible stocks, {len(returns)} periods."
        f" R² of Mkt-RF, SMB, HML and the index: {1 - missed.var(0) / stand_ins.var(0)}."
        f" No component's correlation with a stock is above {nearest.max():.2f}."
    )
    cash = pd.Series(panel.cash).groupby(dates[1:].year.astype(str)).mean()
    return {
        "stocks": len(eligible),
        "dates": list(dates.strftime("%Y-%m-%d")),
        **model,
        "stand_in_loadings": loadings.T,
        "cash": cash.to_dict(),
    }


def as_json(model: dict[str, Any]) -> str:
    """With five significant digits, and a line for each field."""
    exact = json.dumps(model, default=np.ndarray.tolist)
    rounded = json.loads(exact, parse_float=lambda text: float(f"{float(text):.5g}"))
    lines = (f'"{key}":{json.dumps(value, separators=",:")}' for key, value in rounded.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def main(data: str, out: str = synthetic.__path__[0]) -> None:
    np.set_printoptions(precision=2)
    for experiment, config in CONFIGS.items():
        Path(out, f"{experiment}.json").write_text(as_json(fit(config, Path(data))))


if __name__ == "__main__":
    main(*sys.argv[1:])
