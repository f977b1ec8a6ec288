"""A stress test's far tail, and the methods that it refits on each history."""

import numpy as np
import pytest

from emvcli.experiment.design.random_streams import Purpose, stream
from tests.browser import opened
from tests.builders import random_prices

TWO = {"stocks": ["AAA", "BBB"], "seeds": ...}


def history(number):
    """Its rows of the 36 test returns: 12 blocks of 3. The first 500 histories share a stream."""
    starts = stream(0, Purpose.STRESS, 0).integers(36, size=(12, 500))[:, number]
    return 37 + (starts[:, None] + np.arange(3)).ravel() % 36


def test_the_tail_figures_are_those_of_the_histories(emv):
    emv.ok("backtest", emv.config(**TWO, methods={"equal_weight": {}}))
    growth = 1 + emv.prices[["AAA", "BBB"]].pct_change().mean(axis=1).to_numpy()
    paths = np.array([np.cumprod([1, *growth[history(number)]]) for number in range(200)])
    falls = (1 - paths / np.maximum.accumulate(paths, axis=1)).max(axis=1)
    (row,) = emv.rows("stress", "runs/study", "--histories", 200)
    assert row["p1"] == pytest.approx(np.percentile(paths[:, -1], 1))
    assert row["expected_shortfall"] == pytest.approx(np.sort(paths[:, -1])[:10].mean())
    assert [row["max_drawdown"], row["max_drawdown_p95"]] == pytest.approx(
        [falls.mean(), np.percentile(falls, 95)]
    )
    assert emv.rows("stress", "runs/study", "--histories", 99)[0]["p1"] is None


@pytest.mark.parametrize("method", ["markowitz", "fama_french", "black_litterman"])
def test_a_refitted_method_does_what_a_backtest_on_that_history_would(emv, method):
    factors = random_prices(assets=3, seed=3).pct_change().fillna(0)
    factors = factors.set_axis(["Mkt-RF", "SMB", "HML"], axis=1).assign(RF=0.0)
    factors.to_csv("factors.csv")
    data = {"prices": "prices.csv", "factors": "factors.csv"}
    config = emv.config(data=data, stocks=["AAA", "BBB", "CCC"], seeds=..., methods={method: {}})
    emv.ok("backtest", config)
    (row,) = emv.rows("stress", "runs/study", "--rolling-histories", 2)

    returns = emv.prices.pct_change().fillna(0)
    ends = []
    for number in range(2):
        rows = [*range(37), *history(number)]
        dates = returns.index[:73]
        (1 + returns.iloc[rows]).cumprod().set_axis(dates).to_csv("prices.csv")
        factors.iloc[rows].set_axis(dates).to_csv("factors.csv")
        ends.append(emv.rows("run", config, "--out", "again")[0]["terminal_mean"])
    assert row["histories"] == 2
    assert row["terminal_mean"] == pytest.approx(np.mean(ends))


def test_a_users_method_needs_leave_to_run_and_meets_the_first_histories(emv):
    (emv.folder / "mine.py").write_text("def even(returns):\n    return [0.5, 0.5]")
    emv.ok("backtest", emv.config(**TWO, methods={"equal_weight": {}, "m": {"kind": "mine:even"}}))
    assert "Left out: m, since the run names this code" in emv.said("stress", "runs/study")
    flags = "stress", "runs/study", "--import-code", "--histories"
    equal, mine = emv.rows(*flags, 6)
    assert mine | {"method": "equal_weight"} == pytest.approx(equal)
    assert "rougher: m 3." in emv.said(*flags, 6, "--rolling-histories", 3)


def test_the_distributions_are_drawn(emv):
    methods = {"<b>x": {"kind": "emv", "episodes": 100}, "markowitz": {}}
    emv.ok("backtest", emv.config(methods=methods, leverage=[1, None]))
    emv.ok(
        "stress", "runs/study", "--histories", 200, "--output", "stress.html", "--plots", "figures"
    )
    assert (emv.folder / "figures/study-stress.png").read_bytes().startswith(b"\x89PNG")
    with opened(emv.folder / "stress.html", 375) as page:
        assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 4
        assert page.locator(".lead").first.inner_text().startswith("<b>x, cap 1.0, reached")
