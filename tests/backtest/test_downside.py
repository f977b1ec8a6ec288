"""The downside measures, against skfolio, ffn and scipy."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import linregress

import emvcli
from emvcli.backtest.downside import downside
from tests.builders import hold, random_prices, trade


@pytest.fixture
def run(emv):
    random_prices(assets=1, seed=5).set_axis(["Market"], axis=1).to_csv("index.csv")
    data = {"prices": "prices.csv", "index": "index.csv", "cash_rate": 0.03}
    return emvcli.run(emv.config(data=data, methods={"markowitz": {}}, costs={"trade_bps": 10}))


def test_each_is_the_mean_over_seeds_of_a_librarys_figure(run):
    import ffn
    from skfolio import measures

    cash = 1.03 ** (1 / 12) - 1
    row = run.table.iloc[0]
    market = pd.read_csv("index.csv", index_col=0, parse_dates=True)["Market"].pct_change()

    def figures(returns):
        prices = pd.concat(
            [pd.Series([1.0], [pd.Timestamp("2003-01-31")]), (1 + returns).cumprod()]
        )
        falls = ffn.to_drawdown_series(prices)
        below = measures.semi_deviation(returns.to_numpy(), min_acceptable_return=cash, biased=True)
        return {
            "sortino": (returns.mean() - cash) / below * 12**0.5,
            "calmar": ffn.calc_calmar_ratio(prices),
            "expected_shortfall": measures.cvar(returns.to_numpy(), beta=0.95),
            "longest_drawdown": (falls < 0).groupby((falls == 0).cumsum()).sum().max() / 12,
            "beta": linregress(market[returns.index], returns).slope,
        }

    theirs = pd.DataFrame([figures(returns) for _, returns in run.returns("markowitz").items()])
    for name, mean in theirs.mean().items():
        assert row[name] == pytest.approx(mean, rel=2e-3 if name == "calmar" else 1e-9), name


def test_with_no_index_beta_is_against_all_assets_and_says_so(emv):
    methods = {"equal_weight": {}, "half": {"kind": "equal_weight", "exposure": 0.5}}
    config = emv.config(stocks=..., seeds=..., methods=methods)
    assert [row["beta"] for row in emv.rows("run", config)] == pytest.approx([1, 0.5])
    assert "against equal weights in all eligible assets" in emv.said("run", config, "--detail")


def test_a_path_that_never_falls_or_is_ruined_has_no_ratios():
    rising = downside(trade(hold(1), [1, 2, 3, 4]), 12, None)
    assert rising.sortino is None
    assert rising.calmar is None
    assert rising.longest_drawdown == 0
    ruined = downside(trade(hold(3), [1, 1.1, 0.5, 0.6]), 1, np.array([0.1, -0.5, 0.2]))
    assert vars(ruined) == dict.fromkeys(vars(ruined)) | {"longest_drawdown": 2}
