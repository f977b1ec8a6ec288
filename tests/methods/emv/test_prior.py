"""The prior on the market's premium."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import emvcli
from emvcli.config.loading import Document
from emvcli.config.validation import validate
from emvcli.market.episodes import HistoricalEpisodes
from emvcli.market.simulated import SimulatedMarket
from emvcli.methods.base import Goal, TrainingInputs
from emvcli.methods.emv.prior import Prior, with_prior
from emvcli.plans.config import PlanOverrides, plan_document
from emvcli.store.bundles import load_bundle
from tests.builders import SHARED

LEARNERS = {"emv": {"episodes": 200}, "constrained_emv": {}}


def sharpe(returns):
    equal = np.mean(returns, axis=1)
    return equal.mean() / equal.std(ddof=1) * 12**0.5


def months(count, stocks, ratio):
    """Returns of stocks that all have one mean, at which equal weight has this Sharpe ratio."""
    rng = np.random.default_rng(0)
    noise = rng.normal(0, 0.04, (count, 1)) + rng.normal(0, 0.03, (count, stocks))
    noise -= noise.mean(axis=0)
    return noise + ratio * noise.mean(axis=1).std(ddof=1) / 12**0.5


def shifted(returns, seeds=None):
    seeds = np.arange(returns.shape[1])[None] if seeds is None else seeds
    market = HistoricalEpisodes.of(returns, seeds, 12)
    inputs = TrainingInputs(market, Goal(1.1, 12, 1 / 12), np.random.default_rng(0))
    return with_prior(inputs, Prior())[0].market.returns


@pytest.fixture
def flat(emv):
    """A config that trains on a year in which the market lost a little."""

    def config(stocks=8, methods=LEARNERS, **keys):
        returns = np.vstack([np.zeros(stocks), months(12, stocks, -0.17), months(12, stocks, 0.0)])
        prices = emv.prices.iloc[:25, :stocks] * 0 + 100 * np.cumprod(1 + returns, axis=0)
        prices.to_csv("prices.csv")
        dates = {
            "train": {"start": "2000-01-31", "end": "2001-01-31"},
            "test": {"start": "2001-01-31", "end": "2002-01-31"},
        }
        return emv.config(**dates, target=1.02, stocks=..., seeds=1, methods=methods, **keys)

    return config


@pytest.mark.parametrize(
    ("count", "seen", "believed"), [(12, -0.17, 2.83 / 11), (240, -0.5, -7 / 30)]
)
def test_one_constant_takes_the_sharpe_ratio_to_the_weighted_mean(count, seen, believed):
    returns = months(count, 6, seen)
    assert sharpe(shifted(returns)) == approx(believed)
    assert np.ptp(shifted(returns) - returns) == approx(0, abs=1e-15)


def test_seeds_are_pooled():
    returns, seeds = months(12, 6, -1.0), np.array([[0, 1, 2], [2, 3, 4], [5, 0, 2]])
    before, after = (each[:, seeds].reshape(-1, 3) for each in (returns, shifted(returns, seeds)))
    assert sharpe(after) == approx((sharpe(before) + 3) / 11, rel=0.05)


def test_a_money_fund_is_not_made_a_sure_gain():
    fund = np.random.default_rng(1).normal(0, 1e-4, (12, 1))
    returns = np.hstack([months(12, 1, -1.0), fund - fund.mean()])
    after = shifted(returns)
    assert sharpe(after) == approx((sharpe(returns) + 3) / 11)
    assert (after - returns)[0, 1] < 0.01 * (after - returns)[0, 0]


@pytest.mark.parametrize("returns", [np.full((12, 2), 0.01), np.array([[0.01, 0.03]])])
def test_returns_with_no_sharpe_ratio_stay(returns):
    assert (shifted(returns) == returns).all()


def test_a_simulated_market_stays():
    market = SimulatedMarket(np.array([-0.1]), np.array([[0.04]]), rate=0.0, years=1.0, periods=12)
    inputs = TrainingInputs(market, Goal(1.1, 12, 1 / 12), np.random.default_rng(0))
    assert with_prior(inputs, Prior())[0].market is market


@pytest.mark.parametrize("stocks", [2, 8])
def test_a_flat_year_is_not_shorted_and_a_report_says_who_is_short(emv, flat, stocks):
    plain = {
        f"plain_{kind}": keys | {"kind": kind, "prior": None} for kind, keys in LEARNERS.items()
    }
    config = flat(stocks, LEARNERS | plain)
    assert [row["net_exposure"] > 0 for row in emv.rows("run", config)] == [
        True,
        True,
        False,
        False,
    ]
    said = emv.said("report", "runs/study", "--detail")
    assert "plain_emv (cap 2.0), plain_constrained_emv (cap 2.0) were net short, by" in said
    assert "the prior took equal weight's Sharpe ratio in training from -0.17 to 0.26." in said
    assert "reusing plain_emv" in emv.said("train", "runs/study")  # null survives being stored


@pytest.mark.parametrize(
    ("keys", "applies"),
    [
        ({"kind": "emv", "episodes": 50, "shrinkage": 1}, False),
        ({"kind": "emv", "episodes": 50, "shrinkage": 1, "prior": {"years": 5}}, True),
        ({"kind": "constrained_emv", "expected_returns": {"AAA": 0.04}}, False),
        ({"kind": "glide_path"}, False),
    ],
)
def test_settings_that_speak_for_the_means_turn_it_off(emv, flat, keys, applies):
    assert ("the prior took" in emv.said("run", flat(2, {"mine": keys}))) == applies


def test_a_target_out_of_reach_is_said_to_be_so_under_the_prior(emv):
    said = emv.said("run", emv.config(seeds=1, leverage=0.5, methods={"constrained_emv": {}}))
    assert "cap 0.5, under the prior: the target is out of reach" in said


def test_bad_settings_are_refused(emv, flat):
    both = {"prior": {}, "expected_returns": {"AAA": 0.04}}
    assert "would move the expected" in emv.error("run", flat(2, {"constrained_emv": both}))
    assert "like {sharpe: 0.3" in emv.error("run", flat(2, {"emv": {"prior": 0.3}}))


def test_each_refit_weighs_its_own_window(emv, flat):
    config = flat(
        methods={"emv": {"episodes": 50}}, walk_forward={"window": "expanding", "every": 6}
    )
    emv.ok("train", config)
    returns = pd.read_csv("prices.csv", index_col=0).pct_change().to_numpy()[1:]
    policies = json.loads((emv.folder / "runs/study/manifest.json").read_text())["policies"]
    facts = [load_bundle(emv.folder / "runs/study" / one["policy"]).facts for one in policies]
    assert [one["sharpe_believed"] for one in facts] == approx(
        [(sharpe(returns[:12]) + 3) / 11, (1.5 * sharpe(returns[:18]) + 3) / 11.5]
    )


def test_it_is_no_evidence_for_a_signal(emv):
    config = emv.config(stocks=..., seeds=1, signals={"volatility": {"lookback": 6}})
    found = []
    for prior in (None, {"sharpe": -2}):
        keys = {"methods": {"emv": {"episodes": 50, "prior": prior}}, "train.start": "2000-12-29"}
        found.append(emvcli.run(config, overrides=keys).signals["t_statistic"].tolist())
    assert found[0] == found[1]
    assert all(found[0])


def test_a_plan_has_none():
    document = Document("plan", {"name": "plan", "methods": {"rival": {"kind": "emv"}}}, [])
    flags = PlanOverrides(wealth=100, years=5, goal=150)
    methods = validate(plan_document(document, flags)).methods
    assert methods["constrained_emv"].prior is None
    assert methods["rival"].prior is None


@pytest.mark.filterwarnings("ignore:.*the target is out of reach")
def test_fit_emv_trains_and_sets_w_on_the_shifted_returns():
    returns = pd.DataFrame(months(24, 3, -0.5))
    keys = {"target": 1.03, "periods": 24, "episodes": 200}
    ours = emvcli.fit_emv(returns, **keys)
    by_hand = emvcli.fit_emv(pd.DataFrame(months(24, 3, 2 / 12)), prior=None, **keys)
    assert ours.slope.to_numpy() == approx(by_hand.slope.to_numpy())
    assert ours.multiplier == approx(by_hand.multiplier, rel=1e-4)
    assert ours.slope.sum() > 0
    assert emvcli.fit_emv(pd.DataFrame(months(240, 3, -0.5)), **keys).slope.sum() < 0


def test_a_fall_in_the_middle_of_the_window_counts_no_more_than_its_ends():
    returns = months(24, 1, 0.0)
    returns = returns[np.argsort(returns[:, 0])[[*range(23, 0, -2), *range(0, 24, 2)]]]
    fit = emvcli.fit_emv(pd.DataFrame(returns), 1.02, periods=12, episodes=5000)
    believed = returns + 0.25 * returns.std(ddof=1) / 12**0.5
    assert fit.slope[0] == approx(believed.mean() / np.mean(believed**2), rel=0.2)


@pytest.mark.skipif(not (SHARED / "sp500").exists(), reason="needs the S&P 500's prices")
def test_both_learners_are_long_after_2015(emv):
    config = SHARED / "faults/scores/short.yaml"
    rows = emv.rows("run", config, "--set", "seeds=5", "--set", "methods.emv.episodes=200")
    assert min(row["net_exposure"] for row in rows) > 1.5
    assert min(row["terminal_mean"] for row in rows) > 1.5
