"""Small inputs for the tests."""

import io
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

from emvcli.backtest.constraints import Rules
from emvcli.backtest.ledger import run_ledger
from emvcli.backtest.policy import Positions
from emvcli.engine.fits import Fits
from emvcli.market.calendar import Closes, Frequency, days
from emvcli.market.panel import build_panel
from emvcli.progress import unheard

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared/data"
FAULTS = ROOT / "tests/faults"
BASELINES = {"markowitz", "black_litterman", "fama_french", "rwpi", "plug_in"}
BASELINES |= {"equal_weight", "index"}
AS_PUBLISHED = {"shrinkage": 0, "multiplier": "paper"}


def random_prices(periods=85, assets=8, frequency="BME", seed=0):
    rng = np.random.default_rng(seed)
    scale = 1.0 if frequency == "BME" else 0.2
    returns = scale * (0.01 + 0.03 * rng.normal(size=(periods, 1)))
    returns = returns + scale * 0.05 * rng.normal(size=(periods, assets))
    dates = pd.date_range("2000-01-03", periods=periods, freq=frequency, name="date")
    tickers = [chr(ord("A") + asset) * 3 for asset in range(assets)]
    return pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), index=dates, columns=tickers)


def closes_on(*dates):
    return Closes(days(dates), Frequency.DAILY, 252)


def hold(*weights):
    """A policy that keeps these shares of wealth."""
    return lambda _: Positions.of_weights(np.array([weights], dtype=float))


def dollars(*sums):
    return Positions.of_dollars(np.array([sums], dtype=float))


def trade(policy, prices, cash=0.0, positions=None, **rules):
    """The books of one seed that holds every column of (dates, assets) `prices`."""
    prices = np.array(prices, dtype=float).reshape(len(prices), -1)
    panel = build_panel(prices, np.arange(len(prices)), np.full(len(prices) - 1, cash))
    seeds = np.arange(prices.shape[1])[None]
    return run_ledger(policy, panel, seeds, Rules(**rules), positions_out=positions)


def zipped(**files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(f"{name}.csv", content)
    return buffer.getvalue()


def french_file(stamps, cash):
    """Made-up factors in percent, zipped, with notes above and a table of years below."""
    header = ",Mkt-RF,SMB,HML,RF"
    rows = [
        f"{s},{(2, -1.5, 0.7)[i % 3]:8.2f},    0.20,   -0.30,{cash:8.2f}"
        for i, s in enumerate(stamps)
    ]
    years = [" By year: January-December ", header, "  2001,   12.00,    1.00,    2.00,    4.00"]
    lines = ["Made up in 202001, for a test.", "", header, *rows, "", *years, "", "Made up 2020"]
    return zipped(factors="\r\n".join(lines))


def trained_policy(task):
    """A backtest's policy, trained here and now."""

    def parts(fit):
        return fit.work(parts(fit.base) if fit.base else {})(unheard)

    return task.policy(Fits((fit.start, parts(fit)["policies"]) for fit in task.trainings))


def paper_tables(text):
    """The cells of the lines of each of the paper's tables, by method and d."""
    found = []
    for block in re.findall(r"^─+\n(.*?)\n\n", text, re.DOTALL | re.MULTILINE):
        method, lines = "", {}
        for line in block.partition("\nOn real prices")[0].splitlines():
            name, stocks, rest = re.fullmatch(r"(.*?) +(\d+) +(.*)", line).groups()
            method = name or method
            lines[method, int(stocks)] = re.findall(r"\S+(?: [sh]\b)?", rest)
        found.append(lines)
    return found
