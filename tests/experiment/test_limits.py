"""What is too large, or in the wrong unit, is refused at once; and no failure is a traceback."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import emvcli
from emvcli.backtest import histories, intervals
from emvcli.market.price_signals import PriceSignal, WithPriceSignals
from emvcli.market.resampling import AtRandom
from emvcli.market.simulated import SimulatedMarket
from emvcli.store import results

DAYS = ["quickstart", "--set", "rebalance=daily", "--set", "stocks=15", "--set", "seeds=100"]


@pytest.mark.parametrize(
    ("config", "sets", "message"),
    [
        (DAYS, ["seeding=batch", "walk_forward.every=5"], "policies is 50,300, and the limit"),
        (DAYS, ["seeds=50000"], "seeds × periods × caps is 377,100,000, and the limit"),
        (["simulated"], ["seeds=50000"], "seeds × periods × caps is 25,200,000, and the limit"),
        (["quickstart"], ["target=300000"], "a multiple of the starting wealth, and not money"),
        (["simulated"], ["target=15000000000"], "a multiple of the starting wealth"),
    ],
)
def test_it_is_refused_before_any_work(emv, config, sets, message):
    assert message in emv.error("run", *config, *(w for text in sets for w in ("--set", text)))
    assert not (emv.folder / "runs").exists()


def test_a_target_that_may_be_a_percentage_is_questioned(emv):
    assert "not money or a percentage" in emv.said("run", emv.config(target=40))
    assert "not money" not in emv.said("run", emv.config(target=2))


def test_the_api_names_the_unit_too(emv):
    returns = emv.prices.pct_change().dropna()
    with pytest.raises(emvcli.InputError, match="multiple of the starting wealth"):
        emvcli.fit_emv(returns, 300_000)
    with pytest.raises(emvcli.InputError, match="multiple of the starting wealth"):
        emvcli.fit_emv(returns, 1.2, episodes=50).positions(wealth=50_000)


def test_working_in_pieces_gives_the_same_figures(emv, monkeypatch):
    config = emv.config(seeds=7, seeding="universal")
    whole = emv.rows("run", config) + emv.rows("stress", "runs/study", "--histories", 90)
    monkeypatch.setattr(intervals, "_PICKS_AT_ONCE", 7 * 333)
    monkeypatch.setattr(results, "_KEPT_IN_MEMORY", 0)
    monkeypatch.setattr(histories, "_RETURNS_KEPT", 0)
    monkeypatch.setattr(histories, "RETURNS_AT_ONCE", 2000)
    pieces = emv.rows("run", config, "--out", "b") + emv.rows("stress", "b", "--histories", 90)
    for one, other in zip(whole, pieces, strict=True):
        numbers = [key for key in one if isinstance(one[key], float)]
        assert [other[key] for key in numbers] == approx([one[key] for key in numbers])


@pytest.mark.parametrize(
    ("error", "message"),
    [(MemoryError(), "ran out of memory"), (KeyError("odd"), "(KeyError: 'odd')")],
)
def test_any_failure_is_a_message(emv, monkeypatch, error, message):
    def fail(*args):
        raise error

    monkeypatch.delenv("EMV_DEBUG")
    monkeypatch.setattr("emvcli.methods.emv.method.learn", fail)
    result = emv("run", emv.config())
    assert (result.exit_code, message in result.stderr) == (1, True)


MARKET = {"mu": 0.08, "sigma": 0.2, "stocks": 100, "steps": 21}
REGIMES = [{"mu": 0.1, "sigma": 0.2, "leave": 1}] * 2
SIMULATED = {"market": MARKET, "target": 1.1, "seeds": 100, "methods": {"equal_weight": {}}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"market": MARKET | {"stocks": 5000, "steps": 2}, "seeds": 1001}, "stocks is 5,005,000"),
        ({"market": MARKET | {"years": 1e-4}, "signals": ["momentum"]}, "back 210,000 steps"),
        ({"signals": {"momentum": {"lookback": 10_000}}, "seeds": 2000}, "is 2,000,000,000"),
        ({"signals": ["momentum"], "seeds": 30_000}, r"\(1 \+ signals\) is 126,000,000"),
        ({"market": {"regimes": REGIMES, "stocks": 5000, "steps": 2}}, "stocks² is 50,000,000"),
    ],
)
def test_a_market_that_is_too_large_is_refused_before_it_is_made(emv, monkeypatch, keys, message):
    monkeypatch.delattr("emvcli.experiment.design.markets._moments")
    with pytest.raises(emvcli.InputError, match=message):
        emvcli.run(SIMULATED | keys)


def test_a_signals_lead_in_is_held_for_a_few_paths_at_a_time(monkeypatch):
    plain = SimulatedMarket(np.full(5, 0.1), 0.04 * np.eye(5), rate=0.0, years=1.0, periods=4)
    rules = (PriceSignal.of("momentum", "momentum", 2000, 0, 4),)
    market = WithPriceSignals(plain, rules, rate=0.0, years=1.0, periods=4)
    whole = market.paths(AtRandom(np.random.default_rng(0), 200))
    monkeypatch.setattr("emvcli.market.price_signals.RETURNS_AT_ONCE", 30_000)
    tracemalloc.start()
    pieces = market.paths(AtRandom(np.random.default_rng(0), 200))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 2000 * 200 * 5 / 4  # a quarter of the bytes in all the paths' lead-ins
    assert_allclose(pieces.returns, whole.returns)
    assert_allclose(pieces.signals.values, whole.signals.values)
