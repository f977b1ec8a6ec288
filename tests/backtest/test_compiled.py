"""The compiled ledger against the plain one, and its cache."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from emvcli.backtest.constraints import Rules
from emvcli.backtest.costs import Costs
from emvcli.backtest.histories import Histories
from emvcli.backtest.ledger import run_ledger
from emvcli.backtest.metrics import max_drawdowns
from emvcli.backtest.money import Money
from emvcli.backtest.policy import Positions
from emvcli.market.interface import Paths
from emvcli.market.panel import Panel, build_panel
from emvcli.market.rates import Rates
from tests.backtest.reference import wealth_path
from tests.builders import ROOT, hold

RULES = st.builds(
    Rules,
    leverage=st.sampled_from([None, 0.5, 2.0]),
    cap_on=st.sampled_from(["gross", "net", "stock"]),
    long_only=st.booleans(),
    max_weight=st.sampled_from([None, 0.3]),
    floor=st.sampled_from([None, 0.0, 0.9]),
    costs=st.sampled_from([Costs(), Costs(0.001), Costs(0.02, 0.003, 0.002)]),
)


@settings(max_examples=200)
@given(st.integers(0, 10_000), RULES)
def test_it_agrees_with_the_plain_ledger_through_halts_flows_and_costs(seed, rules):
    # With a floor and no cap, positions jump to zero there, and two fees may both be consistent.
    assume(rules.leverage or not rules.floor or not rules.costs.trade)
    rng = np.random.default_rng(seed)
    prices = np.cumprod(rng.normal(1, 0.03, (9, 5)), axis=0)
    prices[rng.integers(1, 8), 0] = prices[rng.integers(1, 8) :, 1] = np.nan
    panel = build_panel(prices, np.arange(9), np.full(8, 0.004))
    seeds = np.array([rng.permutation(5)[:3] for _ in range(3)])
    wanted = Positions(*rng.normal(0.1, 0.4, (2, 3, 3)))
    money = Money(1.0, 1.0, np.zeros(9), rng.uniform(-0.03, 0.05, 9), 1.0, real=False)
    books = run_ledger(lambda _: wanted, panel, seeds, rules, funding=money.funding(panel.rates))
    flows = money.fixed / 1.004 ** np.arange(9)
    for path, columns, fixed, slope in zip(books.wealth, seeds, *wanted[:2], strict=True):
        plain = wealth_path(lambda x, a=fixed, b=slope: a + b * x, panel, columns, rules, flows)
        assert_allclose(path, plain, rtol=1e-11)


@pytest.mark.parametrize("flow", [None, 0.0, 0.1, -0.15])
@pytest.mark.parametrize("on_ruin", ["stop", "continue"])
def test_a_replay_keeps_the_figures_that_the_books_give(flow, on_ruin):
    returns = np.random.default_rng(0).normal(0, 0.2, (10, 50, 2))
    rates = Rates(np.full(10, 0.01), np.full(10, 0.03))
    rules = Rules(None, "gross", on_ruin)
    money = None if flow is None else Money(5.0, 1.0, np.full(11, flow), np.zeros(11), 1.0, True)
    histories = Histories(
        50, 10, 2, 0.01, lambda at: Paths(returns[:, at], None, rates), None, money
    )
    outcomes = histories.trade(lambda _: hold(2, 1), rules, closes=(0, 4, -1))
    panel = Panel.side_by_side(returns, 0.01)
    funding = money and money.funding(rates)
    books = run_ledger(hold(2, 1), *panel, rules, funding=funding)
    assert 0 < books.ruined.sum() < 50
    assert outcomes.ruined.tolist() == books.ruined.tolist()
    assert_allclose(outcomes.balances, books.balance[:, [0, 4, -1]])
    assert_allclose(outcomes.lowest, books.wealth.min(axis=1))
    assert_allclose(outcomes.drawdown, max_drawdowns(books))


def test_a_policy_is_asked_once_at_each_close_whatever_the_fee():
    asked = []

    def policy(seen):
        asked.append(seen.period)
        return Positions.towards(2.0, np.array([[1.0, -0.5]]))

    panel = Panel.side_by_side(np.full((3, 1, 2), 0.01))
    run_ledger(policy, *panel, Rules(1.0, costs=Costs(0.01)))
    assert asked == [0, 1, 2]


@pytest.mark.skipif(os.name != "posix", reason="it blocks folders in a POSIX way")
def test_it_compiles_where_no_cache_can_be_written(tmp_path):
    """A file stands where each cache folder would go, which stops even root.

    Only compiled integers overflow.
    """
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").touch()
    code = "from emvcli.compiling import compiled\n\n@compiled\ndef twice(x):\n    return 2 * x\n"
    (tmp_path / "loop.py").write_text(code + "\nprint(twice(2**62))")
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home"))
    variables = os.environ | blocked | {"PYTHONPATH": str(ROOT)}
    assert subprocess.check_output(
        [sys.executable, tmp_path / "loop.py"], env=variables
    ) == b"%d\n" % -(2**63)
