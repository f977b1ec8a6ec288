"""Signals and markets with a state, through the commands and the Python API."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import emvcli
from emvcli.engine.preparation import Request, prepare_runs
from emvcli.stress_tests.scenarios import Scenarios, window_of

EMV = {"emv": {"episodes": 200, "hurdle": 0}}
SIGNALS = {"value": {"file": "value.csv"}, "spread": "spread.csv", "momentum": {"lookback": 6}}
REGIMES = [{"mu": 0.15, "sigma": 0.12, "leave": 0.5}, {"mu": -0.2, "sigma": 0.3, "leave": 2}]
SIMULATOR = """
import numpy as np

def draw(rng, count, periods):
    state = rng.standard_normal((count, periods))
    returns = 0.005 + 0.005 * state[..., None] + 0.04 * rng.standard_normal((count, periods, 2))
    return returns, {"state": state}
"""


@pytest.fixture
def value(emv):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.normal(size=emv.prices.shape), emv.prices.index, emv.prices.columns)
    frame.to_csv("value.csv")
    frame.sum(axis=1).to_csv("spread.csv")
    return frame


def experiment(emv, **keys):
    return prepare_runs([emv.config(stocks=..., seeds=..., **keys)], Request())[0].setup.experiment


def simulated(market, **keys):
    plain = {"target": 1.1, "seeds": 50, "leverage": None, "on_ruin": "continue", "methods": EMV}
    return {"market": {"steps": 12} | market} | plain | keys


def test_the_built_in_kinds_are_pandas_and_use_prices_before_the_window(emv):
    train = {"start": "2002-01-31", "end": "2003-01-31"}
    values = experiment(
        emv, train=train, signals=["momentum", "reversal", "volatility"]
    ).test.panel.signals.values
    prices = emv.prices
    theirs = (
        prices.shift(1) / prices.shift(12) - 1,
        prices.pct_change(),
        prices.pct_change().rolling(24).std() * 12**0.5,
    )
    assert_allclose(values, np.stack([each["2002-01":"2006-01"] for each in theirs], axis=-1))


@pytest.mark.parametrize("lag", [0, 2])
def test_a_value_is_known_at_the_first_close_on_or_after_its_date_and_then_holds(emv, lag):
    series = pd.Series([1.0, 2.0, 3.0], pd.to_datetime(["1999-06-01", "2000-03-31", "2000-04-29"]))
    series.to_csv("spread.csv")
    signals = experiment(
        emv, signals={"spread": {"file": "spread.csv", "lag": lag}}
    ).test.panel.signals
    # April's close is Friday the 28th.
    assert_array_equal(signals.values[:7, 3, 0], ([np.nan] * lag + [1, 1, 2, 2, 3, 3, 3])[:7])
    assert signals.described[0].common


@pytest.mark.parametrize("spelling", ["%Y-%m", "%Y%m", "%b %Y", "%m/%Y", "%Y-%m-01", "%Y-%m-%d"])
@pytest.mark.parametrize("rebalance", ["daily", "weekly", "monthly"])
def test_a_month_is_known_at_its_last_close(emv, spelling, rebalance):
    days = pd.bdate_range("2000-01-03", "2006-03-31").drop(pd.Timestamp("2002-03-29"))  # a holiday
    moves = np.random.default_rng(0).normal(0, 0.01, (len(days), 2))
    pd.DataFrame(np.exp(moves.cumsum(axis=0)), days, ["AAA", "BBB"]).to_csv("prices.csv")
    months = pd.period_range("1999-12", "2006-03", freq="M")
    pd.Series(months.asi8, months.strftime(spelling).rename("date"), name="x").to_csv("x.csv")
    found = experiment(emv, signals={"x": "x.csv"}, rebalance=rebalance)
    last_closes = days.to_series().groupby(days.to_period("M")).max()
    closes = pd.DatetimeIndex(found.closes)
    expected = closes.to_period("M").asi8 - ~closes.isin(last_closes)
    assert_array_equal(found.test.panel.signals.values[:, 0, 0], expected)
    assert not [text for text in found.warnings if "The signal" in text]


def test_a_frame_is_on_time_whether_it_is_by_month_or_by_the_months_first_or_last_day(emv, value):
    config = emv.config(methods={"emv": {"episodes": 50, "hurdle": 0}})

    def run(index):
        return emvcli.run(config, overrides={"signals": {"value": value.set_axis(index)}})

    months = value.index.to_period("M")
    expected = run(value.index).wealth("emv")
    for index in (months, months.to_timestamp(), months.to_timestamp(how="end")):
        assert_array_equal(run(index).wealth("emv"), expected)


def test_a_lone_column_named_after_a_stock_is_said_to_be_market_wide(emv, value):
    value[["AAA"]].to_csv("value.csv")
    assert "for the whole market" in " ".join(experiment(emv, signals={"v": "value.csv"}).warnings)


def test_gaps_strangers_stale_constant_and_prophetic_signals_are_reported(emv, value):
    value.drop(columns="AAA").assign(ZZZ=1.0)[:"2004-12"].to_csv("value.csv")
    (0 * value).to_csv("flat.csv")
    emv.prices.pct_change().shift(-1).to_csv("leak.csv")
    found = experiment(
        emv, signals={name: f"{name}.csv" for name in ("value", "flat", "leak")}
    ).warnings
    said = " ".join(found)
    assert "value has 1 ticker that the prices lack: ZZZ" in said
    assert (
        "value is missing 72 of its 576 values, which count as neutral. It has none for AAA" in said
    )
    assert "value is stale for BBB" in said
    assert "flat is constant" in said
    assert ["leak" in text for text in found if "seen the future" in text] == [True]


@pytest.mark.parametrize(
    ("signals", "methods", "said"),
    [
        ({"value": "absent.csv"}, EMV, "signals.value"),
        ({"value": {"fiel": "value.csv"}}, EMV, "Did you mean file?"),
        ({"value": {}}, EMV, "either a file or a kind"),
        ({"value": {"file": "value.csv", "lag": 40}}, EMV, "no value for these stocks"),
        ({"value": "value.csv"}, {"emv": {"signals": ["valu"]}}, "Did you mean value?"),
    ],
)
def test_a_wrong_signal_is_one_message(emv, value, signals, methods, said):
    assert said in emv.error("run", emv.config(signals=signals, methods=methods))


def by_value(returns, signals):
    return signals["value"].rank() / 10 * (signals["spread"] > 0)


@pytest.mark.parametrize("seeding", ["batch", "universal"])
def test_later_values_change_only_later_positions(emv, value, seeding):
    agent = emvcli.from_agent(lambda seen: np.tanh(seen[:, -9::3]) / 3)
    keys = {"seeding": seeding, "signals": SIGNALS, "walk_forward": True, "seeds": 2}
    methods = {"methods.own": by_value, "methods.agent": agent}

    def weights():
        results = emvcli.run(emv.config(methods=EMV, **keys), overrides=methods)
        return [results.weights(name) for name in ("emv", "own", "agent")]

    before = weights()
    value.loc["2004-07":] = -3 * value.loc["2004-07":].to_numpy()[:, ::-1]
    value.to_csv("value.csv")
    value.sum(axis=1).to_csv("spread.csv")
    for one, other in zip(before, weights(), strict=True):
        assert_array_equal(one[:"2004-06"], other[:"2004-06"])
        assert not np.allclose(one["2004-07":], other["2004-07":])


def test_only_the_methods_that_read_a_changed_signal_are_redone(emv, value):
    methods = EMV | {"blind": {"kind": "emv", "episodes": 200, "signals": []}, "markowitz": {}}
    without = emv.rows("run", emv.config(methods=methods))
    said = emv.said("run", emv.config(methods=methods, signals=SIGNALS))
    assert "running 1 backtest, reusing 2 saved results" in said
    assert "The signals are not used by Markowitz." in emv.said("report", "runs", "--detail")
    assert [row["sharpe"] for row in emv.rows("report", "runs/study")][1:] == [
        row["sharpe"] for row in without[1:]
    ]
    (value**3).to_csv("value.csv")
    assert "running 1 backtest, reusing 2 saved results" in emv.said("run", "study.yaml")


def test_orders_exports_and_a_real_start_agree_with_the_backtest(emv, value):
    config = emv.config(methods=EMV, signals=SIGNALS, seeds=1, walk_forward=True, leverage=None)
    results = emvcli.run(config, overrides={"signals.value": {"file": value, "lag": 1}})
    day = pd.Timestamp("2004-09-30")
    wealth, weights = results.wealth("emv")[0][day], results.weights("emv").loc[day]
    orders = emv.rows(
        "allocate",
        "runs/study",
        "--as-of",
        day.date(),
        "--wealth",
        1000 * wealth,
        "--start-wealth",
        1000,
    )
    assert [row["weight"] for row in orders if row["ticker"] in weights] == approx(weights.tolist())
    emv.ok("export", "runs/study", "export")
    exported = pd.read_csv("export/emv/cap-none/wealth.csv", index_col=0)
    assert_allclose(exported, results.wealth("emv"))

    results = emvcli.run(config, overrides={"walk_forward": False})
    start = emv.rows("stress", "runs/study", "--starts", "--window", "test")[0]
    assert start["terminal_mean"] == approx(results.table["terminal_mean"][0])
    assert emv.rows("stress", "runs/study", "--prices", "prices.csv", "--histories", 20)


def test_a_stress_test_resamples_a_signal_with_its_returns(emv):
    emv.prices.pct_change().shift(-1).to_csv("leak.csv")
    made = experiment(emv, signals={"leak": "leak.csv"})
    scenarios = Scenarios(*window_of(made.test, None, "test", None), made.goal, 0)
    paths = scenarios.histories().draw(np.arange(5))
    assert_allclose(paths.signals.values[:-1, ..., 0], paths.returns, atol=1e-12)


def test_the_report_gives_what_a_signal_added_and_draws_the_policy(emv):
    results = emvcli.run(
        simulated({"regimes": REGIMES}, seeds=400, methods={"emv": {"episodes": 3000}})
    )
    (row,) = json.loads(emv.ok("report", "runs/python", "--format", "json").stdout)["signals"]
    assert (row["signal"], row["tilt"] < 0, row["added"] > 0.8) == ("regime", True, True)
    assert abs(results.table["sd_over_optimum"][0]) < 0.05
    emv.ok("report", "runs/python", "--plots", "figures")
    assert (emv.folder / "figures/python-signals.png").exists()
    capped = emvcli.run(simulated({"regimes": REGIMES}, leverage=2))
    assert capped.table["sd_over_optimum"][0] is None
    assert "no optimum is known there" in " ".join(repr(capped).split())


def test_the_environment_ends_with_the_signals_that_an_agent_sees(emv):
    config = simulated(
        {"mu": [0.06, 0.1], "sigma": [0.2, 0.3], "drift": {"sd": 0.1, "reversion": 1}},
        signals=["momentum"],
        seeds=2,
    )
    seen = []
    emvcli.run(
        config
        | {
            "methods": {
                "mine": emvcli.from_agent(lambda rows: seen.append(rows) or 0 * rows[:, :2])
            }
        }
    )
    env = emvcli.make_env(config, window="test")
    first = env.reset(seed=1)[0]
    assert env.observation_space.shape == (2 + 2 + 2 * 2,)
    assert_array_equal([first, env.step([0, 0])[0]], [seen[0][1], seen[1][1]])
    assert emvcli.make_env(config).reset(seed=0)[0][-4:].all()


def test_a_users_simulator_is_a_market_in_every_command(emv):
    (emv.folder / "mine.py").write_text(SIMULATOR)
    (emv.folder / "own.yaml").write_text(json.dumps(simulated({"paths": "mine:draw"})))
    said = emv.said("run", "own.yaml", "--jobs", 2)
    assert "No optimum is known" in said
    assert "seen the future" not in said
    assert "training emv" in emv.said("run", "own.yaml")
    assert "--import-code" in emv.error("stress", "runs/own")
    assert emv.rows("stress", "runs/own", "--import-code", "--histories", 50)[0]["histories"] == 50
    (emv.folder / "mine.py").write_text(SIMULATOR.replace("0.04", "0.05"))
    assert "training emv" in emv.said("run", "own.yaml")

    names = {}
    exec(SIMULATOR.replace("0.04", "0.05"), names)
    handed = emvcli.run(simulated({"paths": names["draw"]}))
    assert handed.table["terminal_sd"][0] == emv.rows("report", "runs/own")[0]["terminal_sd"]
    assert len(emvcli.stress(handed, histories=20).table)


@pytest.mark.parametrize(
    ("draw", "said"),
    [
        (lambda rng, count, periods: rng.random((periods, count, 2)), "gave the shape"),
        (lambda rng, count, periods: np.full((count, periods, 1), np.nan), "a return of nan"),
        (
            lambda rng, count, periods: np.random.default_rng().random((count, periods, 1)),
            "same random generator",
        ),
        (lambda rng, count, periods: (rng.random((count, periods, 1)), {"x": [1]}), "the signal x"),
        (lambda rng, count, periods: (rng.random((count, periods, 1)), [1]), "have no names"),
        (lambda rng, count, periods: rng.normal(1, 0.05, (count, periods, 1)), "subtract 1"),
        (
            lambda rng, count, periods: np.random.default_rng(0).random((count, periods, 1)),
            "another random generator",
        ),
        (lambda rng, count, periods: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_wrong_simulator_is_one_message(emv, draw, said):
    with pytest.raises(emvcli.InputError, match=said):
        emvcli.run(simulated({"paths": draw}))
