"""The classical methods under limits, against cvxpy and skfolio."""

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx
from skfolio.optimization import RiskBudgeting

import emvcli
from emvcli.backtest.constraints import Group, Rules
from emvcli.backtest.ledger import run_ledger
from emvcli.market.panel import Panel
from emvcli.methods import METHODS
from emvcli.methods.base import Goal, PolicyContext
from emvcli.methods.classical.optimising import NO_SOLUTION, OUT_OF_REACH, PART_INVESTED
from emvcli.methods.skfolio_estimator import LEFT_OUT
from tests.builders import FAULTS

RNG = np.random.default_rng(0)
RETURNS = (
    0.008 + RNG.normal(0, 0.04, (61, 1)) * np.linspace(0.3, 1.8, 8) + RNG.normal(0, 0.03, (61, 8))
)
MEAN, COVARIANCE = RETURNS[:-1].mean(axis=0), np.cov(RETURNS[:-1].T)
GROUPS = Group("safe", (0, 1, 2), most=0.35), Group("bold", (2, 6, 7), least=0.3)
MANDATES = {
    "long only": Rules(2.0, long_only=True),
    "sectors": Rules(1.0, long_only=True, max_weight=0.2, groups=GROUPS),
    "130/30": Rules(1.6, max_weight=0.5, fully_invested=True),
    "shorts and groups": Rules(None, groups=GROUPS),
}


def first_weights(kind, rules, period_return=0.005, **settings):
    method, goal = METHODS[kind](**settings), Goal((1 + period_return) ** 12, 12, 1 / 12)
    context = PolicyContext(
        goal, window=60, tickers=list("ABCDEFGH"), limits=method.solves_under(rules)
    )
    panel = Panel.always_open(RETURNS, np.zeros(61))
    books = run_ledger(method.policy(context), panel, np.arange(8)[None], rules, start=60)
    return books.held[0], set(+context.fallbacks)


def solved(rules, objective, more=lambda weights: [cp.sum(weights) == 1]):
    weights = cp.Variable(8)
    limits = [weights >= 0] * rules.long_only + [cp.norm1(weights) <= (rules.leverage or 99)]
    limits += [cp.abs(weights) <= (rules.max_weight or 99), *more(weights)]
    for group in rules.groups:
        net = cp.sum(weights[list(group.members)])
        limits += [net >= max(group.least, -99), net <= min(group.most, 99)]
    cp.Problem(cp.Minimize(1e3 * objective(weights)), limits).solve(solver="CLARABEL")
    return weights.value


def variance(weights):
    return cp.quad_form(weights, COVARIANCE)


@pytest.mark.parametrize("rules", MANDATES.values(), ids=MANDATES)
def test_minimum_variance_and_markowitz(rules):
    safest = solved(rules, variance)
    assert first_weights("minimum_variance", rules) == (approx(safest, abs=1e-4), set())
    boldest = solved(rules, lambda weights: -MEAN @ weights)
    target = min(MEAN @ (safest + boldest) / 2, 0.02)
    theirs = solved(
        rules, variance, lambda weights: [cp.sum(weights) == 1, MEAN @ weights == target]
    )
    assert first_weights("markowitz", rules, target) == (approx(theirs, abs=1e-4), set())
    if rules.leverage:
        assert first_weights("markowitz", rules, 0.2) == (approx(boldest, abs=1e-4), {OUT_OF_REACH})
        lowest = solved(rules, lambda weights: MEAN @ weights)
        assert first_weights("markowitz", rules, -0.2) == (approx(lowest, abs=1e-4), {OUT_OF_REACH})


@pytest.mark.parametrize("name", ["sectors", "130/30"])
def test_the_robust_portfolio(name):
    rules, past, radius = MANDATES[name], RETURNS[:-1], 0.01
    target = MEAN @ solved(rules, variance) + 1e-4
    plain = first_weights("markowitz", rules, target)[0]
    floor = MEAN @ plain - radius * np.linalg.norm(plain) - 0.05 * (past @ plain).std() / 60**0.5
    theirs = solved(
        rules,
        lambda weights: cp.norm((past - MEAN) @ weights) / 60**0.5 + radius * cp.norm(weights),
        lambda weights: [cp.sum(weights) == 1, MEAN @ weights - radius * cp.norm(weights) >= floor],
    )
    assert first_weights("rwpi", rules, target, delta=radius**2, margin=0.05)[0] == approx(
        theirs, abs=5e-4
    )


def test_risk_parity_and_skfolios_own_estimators():
    rules, rows = (
        MANDATES["sectors"],
        np.array([[1, 1, 1, 0, 0, 0, 0, 0], [0, 0, -1, 0, 0, 0, -1, -1.0]]),
    )
    theirs = RiskBudgeting(
        max_weights=0.2, left_inequality=rows, right_inequality=np.array([0.35, -0.3])
    ).fit(RETURNS[:-1])
    assert first_weights("risk_parity", rules) == (approx(theirs.weights_, abs=2e-4), set())
    assert first_weights("skfolio", rules, estimator="MeanRisk")[0] == approx(
        solved(rules, variance), abs=2e-3
    )


@pytest.mark.parametrize("name", ["long only", "sectors"])
def test_the_plug_in_policy(name):
    rules = MANDATES[name]
    slope = solved(Rules(long_only=True), lambda a: variance(a) / 2 - MEAN @ a, lambda _: [])
    gap = (1.005**12 - 1) / -np.expm1(-12 * MEAN @ slope)
    theirs = solved(
        rules, lambda weights: variance(weights) / 2 - gap * MEAN @ weights, lambda _: []
    )
    assert first_weights("plug_in", rules)[0] == approx(theirs, abs=1e-4)


def test_limits_that_rule_out_full_investment_are_counted():
    weights, fallbacks = first_weights("minimum_variance", Rules(0.5, long_only=True))
    assert (weights, fallbacks) == (
        approx(solved(MANDATES["long only"], variance) / 2, abs=1e-4),
        {PART_INVESTED},
    )


def test_long_only_minimum_variance_borrows_nothing(emv):
    results = emvcli.run(FAULTS / "long_only.yaml", out="run")
    assert results.weights("minimum_variance").sum(axis=1).tolist() == approx([1] * 12)
    assert results.weights("minimum_variance").min(axis=None) >= 0


def test_limits_that_repeat_each_other_are_still_solved(emv):
    results = emvcli.run(FAULTS / "sixty_forty.yaml", methods=["black_litterman"])
    assert results.table["terminal_mean"][0] == approx(2.651, abs=5e-4)
    exact = emvcli.run(FAULTS / "exact_group.yaml")
    assert exact.weights("markowitz").sum(axis=1).tolist() == approx([1] * 24)
    assert NO_SOLUTION not in " ".join([*results.warnings, *exact.warnings])


@pytest.mark.parametrize("status", [-1, 1], ids=["says infeasible", "says solved"])
@pytest.mark.parametrize("kind", ["markowitz", "minimum_variance", "plug_in"])
def test_a_wrong_answer_from_daqp_changes_no_weights(kind, status, monkeypatch):
    weights, fallbacks = first_weights(kind, MANDATES["long only"])

    def equal_weights(curvature, linear, rows, upper, *others, **settings):
        return np.full(8, 1 / 8), 0.0, status, {"lam": np.zeros(len(upper))}

    monkeypatch.setattr("daqp.solve", equal_weights)
    assert first_weights(kind, MANDATES["long only"]) == (approx(weights, abs=1e-4), fallbacks)


@pytest.mark.parametrize(
    ("kind", "steps"), [("risk_parity", "risk_based._MOST_STEPS"), ("rwpi", "ridge_path._HALVINGS")]
)
def test_a_search_of_our_own_that_stops_short_goes_to_clarabel(kind, steps, monkeypatch):
    weights, fallbacks = first_weights(kind, Rules())
    monkeypatch.setattr(f"emvcli.methods.classical.{steps}", 2)
    assert first_weights(kind, Rules()) == (approx(weights, abs=5e-4), fallbacks)


@pytest.mark.parametrize(
    ("estimator", "kind"), [("MeanRisk", "minimum_variance"), ("RiskBudgeting", "risk_parity")]
)
def test_skfolio_spends_only_what_the_limits_allow(estimator, kind):
    halves = Group("a", (0, 1, 2, 3), most=0.4), Group("b", (4, 5, 6, 7), most=0.4)
    rules = Rules(2.0, long_only=True, max_weight=0.25, groups=halves)
    ours = approx(first_weights(kind, rules)[0], abs=2e-3)
    assert first_weights("skfolio", rules, estimator=estimator) == (ours, {PART_INVESTED})


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"linear_constraints": ["AAB >= 0.5"]}, "AAB is neither an asset nor a group"),
        ({"linear_constraints": ["tek <= 0.5"], "groups": {"AAA": "tech"}}, "HHH, tech."),
        ({"linear_constraints": ["AAA 0.5"]}, "skfolio cannot read it"),
        ({"group_cardinalities": {"tek": 1}}, "tek is neither"),
        ({"min_weights": {"AAB": 0.1}}, "AAB is not among the assets"),
        ({"prior_estimator": {"estimator": "BlackLitterman", "views": ["AAB == 0"]}}, "AAB is"),
    ],
)
def test_a_name_that_skfolio_would_drop_is_an_error(emv, settings, said):
    methods = {"skfolio": {"estimator": "MeanRisk"} | settings}
    assert said in emv.error("run", emv.config(methods=methods))


def test_a_constraint_that_skfolio_leaves_out_is_counted():
    settings = {"estimator": "MeanRisk", "linear_constraints": ["H >= 0.5", "GONE <= 0.1"]}
    weights, fallbacks = first_weights("skfolio", Rules(), **settings)
    assert weights[-1] == approx(0.5, abs=1e-4)
    assert fallbacks == {LEFT_OUT}
