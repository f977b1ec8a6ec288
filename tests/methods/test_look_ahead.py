"""Change every price and factor after a date: positions up to it stay the same, bit for bit."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from emvcli.engine.planning import Request, make_plans
from emvcli.methods import METHODS
from emvcli.methods.base import Learner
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
    settings = {"episodes": 20} if issubclass(METHODS[kind], Learner) else {}
    settings |= {"estimator": "InverseVolatility"} if kind == "skfolio" else {}
    config = emv.config(
        data={"prices": "prices.csv", "index": "index.csv", "factors": "factors.csv"},
        rebalance="monthly",
        train={"start": "2000-01-31", "end": "2002-01-31"},
        test={"start": "2002-01-31", "end": "2003-01-31"},
        seeds=2,
        methods={kind: settings},
        **keys,
    )
    (task,) = make_plans([config], Request())[0].backtests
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
