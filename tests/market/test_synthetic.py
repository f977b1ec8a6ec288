"""The synthetic market's draw, and its fit to real prices."""

import hashlib
import json
import os
import subprocess
import sys
from importlib.resources import files
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from emvcli.data.synthetic import market_files
from emvcli.market.synthetic.draw import stock_returns
from emvcli.market.synthetic.model import EXPERIMENTS, FactorModel
from tests.builders import ROOT, SHARED

needs_real_prices = pytest.mark.skipif(not SHARED.is_dir(), reason="the S&P 500 files are absent")
each_experiment = pytest.mark.parametrize("experiment", EXPERIMENTS)


def returns_of(file):
    prices = pd.read_csv(file, index_col=0, parse_dates=True)
    return prices.pct_change(fill_method=None)[1:]


def test_the_files_never_change_since_stored_runs_depend_on_their_bytes():
    digests = {name: hashlib.sha256(data).hexdigest()[:12] for name, data in market_files().items()}
    assert digests == {
        "monthly.csv": "caef46f4623c",
        "factors_monthly.csv": "5c772230d4f1",
        "daily.csv": "6280509e98bf",
        "factors_daily.csv": "95cfcdbe81bb",
        "index.csv": "37763a5e022d",
        "membership.csv": "7b014e68b3eb",
        "SYNTHETIC.txt": "b345cb608d6d",
    }


@each_experiment
def test_a_regression_finds_the_models_moments_in_the_drawn_stocks(experiment):
    model = FactorModel.of(experiment)
    returns = stock_returns(model, "another seed")
    loadings = np.linalg.lstsq(model.factors, returns)[0]
    log_volatility = np.log((returns - model.factors @ loadings).std(axis=0))
    found = np.vstack([loadings, log_volatility])
    # In these terms the stocks should have mean 0 and the identity as their covariance.
    standard = np.linalg.solve(model.stock_cholesky, found - model.stock_mean[:, None])
    assert_allclose(standard.mean(axis=1), 0, atol=0.03)
    assert_allclose(np.cov(standard, bias=True), np.eye(len(found)), atol=0.05)
    assert_allclose(returns.mean(axis=1), model.factors[:, 1], atol=1e-3)
    assert not np.allclose(returns, stock_returns(model, "a third seed"), atol=1e-3)


@needs_real_prices
@each_experiment
def test_it_moves_as_the_real_stocks_do_and_is_none_of_them(experiment):
    made = returns_of(BytesIO(market_files()[f"{experiment}.csv"]))
    dates = pd.DatetimeIndex(FactorModel.of(experiment).dates)
    prices = pd.read_csv(SHARED / f"sp500/{experiment}.csv", index_col=0, parse_dates=True)
    real = prices.loc[dates].dropna(axis=1).pct_change()[1:]
    assert not set(made) & set(prices)
    assert made.mean(axis=1).corr(real.mean(axis=1)) > 0.95
    assert made.std().median() == pytest.approx(real.std().median(), rel=0.15)
    between = np.corrcoef(made.T, real.T)[: made.shape[1], made.shape[1] :]
    among_real = np.triu(np.corrcoef(real.T), 1)
    assert between.max() < among_real.max()


@needs_real_prices
@pytest.mark.slow
def test_the_script_fits_the_shipped_model(tmp_path):
    command = [sys.executable, "-m", "benchmarks.fit_synthetic", SHARED, tmp_path]
    subprocess.run(command, cwd=ROOT, check=True, env=os.environ | {"OMP_NUM_THREADS": "1"})
    for name in (f"{experiment}.json" for experiment in EXPERIMENTS):
        fitted = json.loads((tmp_path / name).read_bytes())
        shipped = json.loads((files("emvcli.market.synthetic") / name).read_bytes())
        assert fitted.keys() == shipped.keys()
        assert fitted.pop("dates") == shipped.pop("dates")
        assert fitted.pop("cash") == pytest.approx(shipped.pop("cash"), rel=1e-3)
        for key, values in fitted.items():
            assert_allclose(values, shipped[key], rtol=1e-3, atol=1e-9, err_msg=key)
