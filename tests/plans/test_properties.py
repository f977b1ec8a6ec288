"""What holds for every plan, and the cases that once broke it."""

import json
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import emvcli
from emvcli.experiment.design.goal import make_goal
from emvcli.experiment.simulated import simulated_experiment
from emvcli.plans.parameters import plan_parameters
from tests.builders import FAULTS, hold
from tests.plans.builders import on_fresh_paths, plan_config, trained_on

MARKET = {"mu": [0.08, 0.04], "sigma": [0.18, 0.06], "rate": 0.02}


@st.composite
def plans(draw):
    """Saving until some year, spending from then on, and perhaps a pension and a single payment."""
    years = draw(st.integers(6, 14))
    retired = draw(st.integers(1, years - 3))
    goal = draw(st.sampled_from([0, 40, 120]))
    flows = [
        {"amount": draw(st.sampled_from([0.25, 1])), "every": "month", "to": retired},
        {"amount": -draw(st.sampled_from([1, 2, 3])), "every": "month", "from": retired},
    ]
    if draw(st.booleans()):
        flows[1]["to"] = years - 1
    if draw(st.booleans()):
        flows.append({"amount": 0.5, "every": "month", "from": retired + 1})
    if draw(st.booleans()):
        flows.append({"amount": -20, "at": draw(st.integers(1, years)), "indexed": False})
    keys = {"market": MARKET, "rebalance": "yearly", "inflation": 0.02, "seeds": 1}
    return keys | {"wealth": 100, "goal": goal, "horizon": years, "flows": flows}


def fed_back(keys, name, value):
    """The plan as a user would edit it."""
    if name in ("years", "goal"):
        return keys | {"horizon" if name == "years" else name: value}
    if name == "retire_in":
        saving, spending, *others = keys["flows"]
        # A pension that would now start before the spending is still no saving.
        others = [flow | {"kind": "income"} if flow["amount"] > 0 else flow for flow in others]
        return keys | {"flows": [saving | {"to": value}, spending | {"from": value}, *others]}
    flows = list(keys["flows"])
    at = ["saving", "spending"].index(name)
    flows[at] = flows[at] | {"amount": value * np.sign(flows[at]["amount"])}
    return keys | {"flows": flows}


def payments(config, years):
    goal = make_goal(
        config, round(years), 1.0, simulated_experiment(config, config.market).market.rates
    )
    return goal.money.indexed * goal.money.unit, goal.money.fixed * goal.money.unit, goal.aim


@pytest.mark.parametrize("costs", [{}, {"annual_bps": 100, "trade_bps": 10}])
@settings(max_examples=2, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(keys=plans())
def test_each_needed_value_gives_the_odds_when_nothing_else_is_changed(emv, costs, keys):
    keys = keys | {"costs": costs}
    plan = emvcli.plan(keys, histories=300, confidence=0.8)
    for remedy in plan._result.remedies:
        if remedy.value is not None:
            changed = fed_back(keys, remedy.parameter.name, remedy.value)
            with patch("emvcli.plans.planner.plan_parameters", return_value=[]):
                odds = emvcli.plan(changed, histories=300).odds
            assert 0.8 <= odds == pytest.approx(remedy.tried[remedy.value], abs=1e-9)


@given(plans(), st.data())
def test_no_remedy_drops_or_scales_a_flow_that_it_does_not_name(keys, data):
    for parameter in plan_parameters(plan_config(**keys), keys["horizon"]):
        value = parameter.rounded(parameter.now * data.draw(st.sampled_from([0.01, 0.5, 1.5])))
        edited = plan_config(**fed_back(keys, parameter.name, value))
        years = value if parameter.name == "years" else keys["horizon"]
        for ours, theirs in zip(
            payments(*parameter.applied(value)), payments(edited, years), strict=True
        ):
            assert ours == pytest.approx(theirs)
        assert all(flow.get("to", flow.get("at", 0)) <= years for flow in keys["flows"])


def respelt(flow, years, how):
    start = flow.get("from", 0)
    end = flow.get("to", years)
    if "at" in flow or how == "halves":
        return [flow | {"amount": flow["amount"] / 2}] * 2
    if how == "in turn" and end - start > 1:
        return [flow | {"from": start + 1}, flow | {"to": start + 1}]
    return [flow | {"from": start, "to": end, "every": "monthly"}]


@given(plans(), st.sampled_from(["halves", "in turn", "in full"]))
def test_another_spelling_has_the_same_payments_and_remedies(keys, how):
    years = keys["horizon"]
    flows = [part for flow in reversed(keys["flows"]) for part in respelt(flow, years, how)]
    found = (plan_parameters(plan_config(**keys | more), years) for more in ({}, {"flows": flows}))
    for one, other in zip(*found, strict=True):
        facts = [(x.name, x.now, x.helps, x.least, x.most, x.offset) for x in (one, other)]
        assert facts[0] == pytest.approx(facts[1])
        for value in (one.now, one.rounded(2 * one.now + 1)):
            both = payments(*one.applied(value)), payments(*other.applied(value))
            assert all(a == pytest.approx(b) for a, b in zip(*both, strict=True))


@settings(max_examples=25)
@given(plans(), st.sampled_from([None, 0.3, 0.8]), st.sampled_from([None, 0.6]))
def test_the_policy_never_trails_a_constant_mix_in_its_own_market(keys, floor, max_weight):
    config = plan_config(**keys, floor=floor, max_weight=max_weight)
    experiment = simulated_experiment(config, config.market)
    market = experiment.market
    goal = experiment.goal
    policy, rules = trained_on(market, config, goal)
    ours = on_fresh_paths(market, goal, policy, rules, 2000).reached(goal.aim)
    for mix in [(0, 0), (0, 0.5), (0.2, 0.6), (0.4, 0.6), (0.6, 0.4), (1, 0)]:
        theirs = on_fresh_paths(market, goal, hold(*mix), rules, 2000).reached(goal.aim)
        lead = ours * 1.0 - theirs
        assert lead.mean() >= -3 * lead.std() / len(lead) ** 0.5


def fields(emv, *flags):
    return json.loads(emv.ok("plan", *flags, "--format", "json").stdout)


@pytest.mark.parametrize(
    "more",
    [
        [],
        ["--set", "methods.constrained_emv={objective: shortfall}"],
        ["--set", "floor=0.9", "--goal", 100],
    ],
)
@pytest.mark.usefixtures("no_remedies")
def test_money_under_the_floor_still_pays_for_a_sure_goal(emv, more):
    flags = ["--wealth", 12100, "--spend", 1000, "--years", 1, "--cash", 0, "--inflation", 0]
    assert fields(emv, *flags, "--set", "floor=0.3", "--histories", 500, *more)["odds"] == 1


@pytest.mark.usefixtures("no_remedies")
def test_a_dip_under_the_floor_that_deposits_make_good_loses_no_sure_goal(emv):
    flows = [{"amount": -80, "at": 2}, {"amount": 30, "every": "year", "from": 3, "kind": "saving"}]
    keys = {"market": MARKET | {"rate": 0}, "rebalance": "yearly", "floor": 0.5, "flows": flows}
    assert emvcli.plan(keys, wealth=100, years=6, goal=110, histories=500).odds == 1


def test_a_pension_is_not_scaled_as_saving(emv):
    quick = "--set", "rebalance=yearly", "--histories", 200
    said = emv.said("plan", FAULTS / "pension.yaml", *quick)
    assert "saving a month 1,000" in said
    assert "is taken for income (2,200 from year 12)" in said
    text = (FAULTS / "pension.yaml").read_text()
    for kind, now in (("income", "1,000"), ("saving", "2,200")):
        (emv.folder / "said.yaml").write_text(text.replace("from: 12", f"from: 12, kind: {kind}"))
        said = emv.said("plan", "said.yaml", *quick)
        assert f"saving a month {now}" in said
        assert "taken for income" not in said
    (emv.folder / "said.yaml").write_text(text.replace("from: 10", "from: 10, kind: income"))
    assert "flows[1].kind: income is paid in" in emv.error("plan", "said.yaml")


@pytest.mark.usefixtures("no_remedies")
def test_a_rival_that_is_named_still_expects_what_the_policy_does(emv):
    def odds(config, **more):
        plan = emvcli.plan(config, wealth=100, years=5, goal=130, histories=300, **more)
        return dict(zip(plan.table["strategy"], plan.table["reach_target"], strict=True)), plan

    view = {"constrained_emv": {"expected_returns": {"stocks": "-2%", "bonds": 0.04}}}
    keys = {"rebalance": "yearly", "methods": view}
    unnamed, plan = odds(keys)
    named = odds(keys | {"methods": view | {"best_mix": {}, "twin": {"kind": "glide_path"}}})[0]
    assert named == unnamed | {"twin": unnamed["glide_path"]}
    total = 1.04 * (1 + plan.cash_rate) - 1
    assert f"bonds 4.0% over cash or {total:.1%} in total" in " ".join(str(plan).split())

    changed = {"methods.constrained_emv.expected_returns": {"stocks": 0.06, "bonds": -0.02}}
    assert (
        odds(plan.run, overrides=changed)[0]["best_mix"]
        == odds(keys, overrides=changed)[0]["best_mix"]
    )


@pytest.mark.usefixtures("no_remedies")
def test_no_inflation_is_said_beside_the_answer(emv):
    flags = ["plan", "--wealth", 100, "--years", 2, "--goal", 110, "--histories", 100]
    (emv.folder / "mine.yaml").write_text("data: {prices: prices.csv}")
    text = emv.ok(*flags, "mine.yaml").stdout
    assert "it is taken as 0" in " ".join(text.partition("\n\n")[0].split())
    assert "today's money" not in text
    assert "No inflation is counted" in emv.said(*flags, "mine.yaml", "--format", "json")
