"""Change every price and factor after a date: positions up to it stay the same, bit for bit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from emvcli.backtest.constraints import Rules
from emvcli.backtest.ledger import run_ledger
from emvcli.backtest.policy import Positions
from emvcli.config.schema import Config, Data
from emvcli.data.readers.prices.reading import Reading
from emvcli.engine.preparation import Request, prepare_runs
from emvcli.experiment.data.inputs import Inputs
from emvcli.experiment.historical import historical_experiment
from emvcli.methods import METHODS
from emvcli.methods.base import EpisodicLearner
from tests.builders import random_prices, trained_policy

SETTINGS = [
    {"seeding": "batch"},
    {
        "seeding": "batch",
        "walk_forward": {"every": 5},
        "costs": {"trade_bps": 20, "borrow_bps": 90},
    },
    {
        "seeding": "universal",
        "walk_forward": {"window": "expanding", "every": 5},
        "max_weight": 0.9,
    },
]


def positions(emv, prices, kind, keys):
    prices.iloc[:, :6].to_csv("prices.csv")
    prices.iloc[:, 6].to_csv("index.csv")
    factors = prices.iloc[:, 6:].pct_change().set_axis(["Mkt-RF", "SMB", "HML", "RF"], axis=1)
    factors.assign(RF=factors["RF"].abs() / 100).iloc[1:].to_csv("factors.csv")
    settings = {"episodes": 20} if issubclass(METHODS[kind], EpisodicLearner) else {}
    settings |= {"estimator": "InverseVolatility"} if kind == "skfolio" else {}
    if kind == "fixed_weights":
        settings, keys = {"weights": {"BBB": 0.7}, "to": {"CCC": 1}}, keys | {"stocks": ...}
    config = emv.config(
        data={"prices": "prices.csv", "index": "index.csv", "factors": "factors.csv"},
        rebalance="monthly",
        train={"start": "2000-01-31", "end": "2002-01-31"},
        test={"start": "2002-01-31", "end": "2003-01-31"},
        seeds=2,
        methods={kind: settings},
        **keys,
    )
    (task,) = prepare_runs([config], Request())[0].backtests
    held = []
    task.trade(trained_policy(task), positions_out=held)
    return np.array(held)


@pytest.mark.parametrize("keys", SETTINGS, ids=["batch", "rolling", "expanding"])
@pytest.mark.parametrize("kind", METHODS)
def test_later_prices_change_only_later_positions(emv, kind, keys):
    prices = random_prices(periods=850, assets=10, frequency="B")
    original = positions(emv, prices, kind, keys)
    for date, closes in [("2002-01-31", 1), ("2002-06-28", 6)]:
        changed, later = prices.copy(), prices.index > date
        changed[later] *= np.random.default_rng(1).uniform(0.9, 1.1, changed[later].shape)
        changed.loc[later, "AAA"] = np.nan  # a later delisting must not decide eligibility
        moved = positions(emv, changed, kind, keys)
        assert_array_equal(moved[:closes], original[:closes])
        assert not np.array_equal(moved[closes], original[closes])


RULES = {
    "daily": "B",
    "weekly": "W-FRI",
    "midweek": "W-WED",
    "monthly": "BME",
    "midmonth": "WOM-3WED",
}
COARSENESS = {"daily": 0, "weekly": 1, "midweek": 1, "monthly": 2, "midmonth": 2}
PAIRINGS = [
    (prices, factors, index, rebalance)
    for rebalance in ("daily", "weekly", "monthly")
    for prices in RULES
    for factors in RULES
    for index in RULES
    if max(COARSENESS[prices], COARSENESS[index]) <= COARSENESS[rebalance]
]


def watch(files, rebalance):
    """The closes, and all that a policy is shown at each: wealth and the past of every input."""
    data = Data(prices="p", factors="f", index="i")
    reading = Reading(files["prices"], "", (), False, ())
    shown, closes = [], []
    for factors in (files["factors"], files["factors"][["RF"]]):  # without Mkt-RF, the index serves
        config = Config(
            name="x",
            data=data,
            rebalance=rebalance,
            train={"start": "2000-03-31", "end": "2000-12-31"},
            test={"start": "2000-12-31", "end": "2001-06-30"},
            target=1.1,
            methods={"x": METHODS["black_litterman"](), "index": METHODS["index"]()},
        )
        names = dict.fromkeys(files, "")
        experiment = historical_experiment(
            config, Inputs(data, names, reading, factors, files["index"], None), {}
        )
        closes = experiment.record.test_dates
        for test_panel in (experiment.test, experiment.index):
            seen = []

            def spy(now, seen=seen):
                parts = now.wealth, now.tradable, now.returns, now.factors, now.market
                seen.append(b"".join(part.tobytes() for part in parts if part is not None))
                return Positions.of_weights(np.full(now.seeds.shape, 0.3))

            run_ledger(spy, test_panel.panel, test_panel.seeds, Rules(), start=test_panel.start)
            shown.append(seen)
    return pd.DatetimeIndex(closes[:-1]), list(zip(*shown, strict=True))


@pytest.mark.parametrize("rebalance", ["daily", "weekly", "monthly"])
def test_no_pairing_of_frequencies_shows_a_close_anything_later(rebalance):
    daily = random_prices(periods=440, assets=7, frequency="B")
    sampled = {name: daily.asfreq(rule).dropna() for name, rule in RULES.items()}
    for *pairing, _ in (p for p in PAIRINGS if p[-1] == rebalance):
        prices, factors, index = (sampled[name] for name in pairing)
        factors = factors.iloc[:, 3:].pct_change()[1:] / 10
        files = {
            "prices": prices.iloc[:, :2],
            "factors": factors.set_axis(["Mkt-RF", "SMB", "HML", "RF"], axis=1),
            "index": index.iloc[:, 2],
        }
        closes, original = watch(files, rebalance)
        # Months that end on a Wednesday and on a Monday, and a date inside one.
        for date in ("2001-01-31", "2001-03-14", "2001-04-30"):
            known = closes.searchsorted(date, side="right")
            later = {
                role: table.mul(1 + 0.1 * (table.index > closes[known - 1]), axis=0)
                for role, table in files.items()
            }
            moved = watch(later, rebalance)[1]
            assert moved[:known] == original[:known], (pairing, date)
            assert moved[known] != original[known]
