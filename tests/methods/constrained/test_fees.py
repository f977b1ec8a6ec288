"""The optimiser's model of annual fees is the ledger's, and a known fee is never shrunk."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import emvcli
from emvcli.backtest.allowed import AllowedWeights
from emvcli.backtest.constraints import Rules
from emvcli.backtest.costs import Costs
from emvcli.backtest.ledger import run_ledger
from emvcli.backtest.policy import Positions
from emvcli.market.panel import Panel
from emvcli.methods.constrained.frontier import Program
from emvcli.methods.constrained.solver import EfficientFrontiers, ReturnSample
from emvcli.methods.emv.shrinkage import penalty_shape
from tests.builders import FAULTS


@given(st.integers(0, 10_000), st.booleans())
def test_a_portfolios_returns_are_the_ledgers_for_long_and_short_holdings(seed, one_fee):
    rng = np.random.default_rng(seed)
    returns, weights = rng.normal(0, 0.1, (6, 3)), rng.normal(0, 0.5, (1, 3))
    costs = Costs(annual=0.01 if one_fee else tuple(rng.uniform(0, 0.02, 3)))
    panel = Panel.side_by_side(returns[None])
    books = run_ledger(lambda _: Positions.of_weights(weights), *panel, Rules(costs=costs))
    modelled = ReturnSample(returns, costs=costs).returns_of(weights)
    assert_allclose(1 + modelled[:, 0], books.wealth[:, 1], rtol=1e-12)


@settings(max_examples=10)
@given(st.integers(0, 10_000), st.booleans())
def test_an_efficient_portfolio_is_that_of_another_solver(seed, long_only):
    rng = np.random.default_rng(seed)
    sample, fees = ReturnSample(rng.normal(0.002, 0.05, (50, 4))), rng.uniform(0, 0.005, 4)
    limits, weights = AllowedWeights(Rules(2.0, long_only=long_only), 4), cp.Variable(4)
    gain = sample.mean @ weights - fees @ cp.pos(weights)
    loss = cp.quad_form(weights, sample.moment) / 2 - 0.5 * gain
    allowed = [cp.norm1(weights) <= 2] + [weights >= 0] * long_only
    cp.Problem(cp.Minimize(1000 * loss), allowed).solve(cp.CLARABEL)
    assert_allclose(
        Program(sample.mean, sample.moment, limits, fees).solve(0.5), weights.value, atol=2e-3
    )


def test_a_short_does_not_earn_the_fee(emv):
    (row,) = emv.rows("run", FAULTS / "fee_on_a_short.yaml")
    assert row["terminal_mean"] == pytest.approx(1.2, abs=0.01)
    assert "plans as if" not in emv.said("report", "runs")


@pytest.mark.parametrize("shrinkage", [0.1, 3.0, 10_000.0])
def test_a_dear_copy_is_never_held_and_a_tiny_fee_changes_next_to_nothing(shrinkage):
    returns = np.random.default_rng(0).normal(0.01, 0.04, (200, 4)) + np.array([0.01, 0, 0, 0])

    def frontier(samples, *fees):
        penalty = penalty_shape(samples.shape[1], shrinkage, 0.01)
        market = ReturnSample(samples, penalty, True, costs=Costs(annual=fees))
        return EfficientFrontiers.of(market, Rules(1.0, long_only=True)).weights[0]

    with_a_copy = frontier(np.column_stack([returns, returns[:, 0]]), 0, 0, 0, 0, 0.0005)
    assert with_a_copy[:, 4].max() < 0.002
    assert with_a_copy[-1, 0] > 0.3
    assert_allclose(
        frontier(returns, 0, 0, 0, 1e-8)[-1], frontier(returns, 0, 0, 0, 0)[-1], atol=2e-3
    )


def test_a_plan_leaves_out_the_dear_fund_and_says_that_it_has_shrunk(emv, no_remedies):
    plan = emvcli.plan(FAULTS / "dear_fund.yaml", histories=200)
    assert plan.weights["DEAR"] < 0.001
    assert plan.weights["CHEAP"] > 0.3
    said = " ".join(repr(plan).split())
    assert all(words in said for words in ("pulled towards equal", "a fee of 3% a year on DEAR"))
