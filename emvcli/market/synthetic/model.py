"""The fitted factor model of one experiment's prices. benchmarks/fit_synthetic.py makes it.

Stock i's return in period t is

    r[t, i] = loadings[i] · factors[t] + volatility[i] · residual_scale[t] · e[t, i].

The factors are a constant, the real stocks' mean return, and eight principal components of what
that leaves. Each stock's loadings and log volatility are drawn from a normal distribution. Every
figure here was computed across all of the real stocks, and none belongs to any one of them.
"""

import json
from dataclasses import dataclass
from importlib.resources import files
from typing import Any, Self

import numpy as np

from emvcli.arrays import Dates, Floats

EXPERIMENTS = ("monthly", "daily")
# What is regressed on the factors, to stand in for the files of factors and of the index.
STAND_INS = ("Mkt-RF", "SMB", "HML", "index")


@dataclass(frozen=True)
class FactorModel:
    stocks: int  # as many as are eligible among the real ones
    dates: Dates  # (periods + 1,) the real closes
    factors: Floats  # (periods, factors)
    residual_scale: Floats  # (periods,) how large the residuals were, across stocks
    residual_values: Floats  # (256,) the equally likely values of e
    stock_mean: Floats  # (factors + 1,) of the loadings and the log volatility, across stocks
    stock_cholesky: Floats  # the lower Cholesky factor of their covariance
    stand_in_loadings: Floats  # (stand-ins, factors)
    cash: dict[str, float]  # by calendar year, the mean rate of a period

    @classmethod
    def of(cls, experiment: str) -> Self:
        stored = json.loads((files(__package__) / f"{experiment}.json").read_bytes())
        fields: dict[str, Any] = {
            name: np.array(value) if isinstance(value, list) else value
            for name, value in stored.items()
        }
        fields["dates"] = fields["dates"].astype("datetime64[D]")
        return cls(**fields)
