"""From a config's sums to the ledger's flows, and to the growth that they need."""

import numpy as np
import pytest
from pytest import approx

from emvcli.errors import SettingError
from emvcli.experiment.design.goal import make_goal
from emvcli.market.rates import Rates
from tests.plans.builders import plan_config

MARKET = {"market": {"mu": 0.05, "sigma": 0.1}}


def goal_of(periods=8, period_years=0.25, cash=0.0, inflation=0.0, **keys):
    rates = Rates(np.full(3, cash), np.full(3, inflation))
    return make_goal(plan_config(**MARKET, **keys), periods, period_years, rates)


@pytest.mark.parametrize(
    ("flow", "by_close"),
    [
        ({"every": "quarter"}, [1, 1, 1, 1, 1, 1, 1, 1, 0]),
        ({"every": "month"}, [1, 3, 3, 3, 3, 3, 3, 3, 2]),
        ({"every": "year", "from": 0.1}, [0, 1, 0, 0, 0, 1, 0, 0, 0]),
        ({"every": "quarter", "from": 0.5, "to": 1.25}, [0, 0, 1, 1, 1, 0, 0, 0, 0]),
        ({"every": "year", "to": 9}, [1, 0, 0, 0, 1, 0, 0, 0, 0]),
        ({"at": 2}, [0, 0, 0, 0, 0, 0, 0, 0, 1]),
        ({"at": 0}, [1, 0, 0, 0, 0, 0, 0, 0, 0]),
    ],
)
def test_each_payment_is_at_the_first_close_on_or_after_its_time(flow, by_close):
    flows = [flow | {"amount": 5}, flow | {"amount": 1}, flow | {"amount": -2, "indexed": False}]
    money = goal_of(wealth=200, goal=300, flows=flows).money
    assert (money.unit, money.start, money.aim, money.real) == (200, 1, 1.5, True)
    assert 200 * money.indexed == approx(6 * np.array(by_close))
    assert 200 * money.fixed == approx(-2 * np.array(by_close))


@pytest.mark.parametrize(
    ("flow", "key"), [({"at": 2.01}, "at"), ({"every": "year", "from": 2}, "from")]
)
def test_a_flow_that_would_never_be_paid_is_refused(flow, key):
    with pytest.raises(SettingError, match=rf"flows\.0\.{key}: year 2.*past the end"):
        goal_of(wealth=1, goal=2, flows=[flow | {"amount": 1}])


def test_an_empty_account_counts_in_its_deposits_and_a_target_stays_a_multiple():
    flows = [{"amount": 0.5, "every": "year"}, {"amount": 2, "at": 1, "indexed": False}]
    money = goal_of(wealth=0, goal=6, flows=[*flows, {"amount": -1, "at": 2}]).money
    assert (money.unit, money.start, money.aim) == (3, 0, 2)
    goal = goal_of(wealth=50, target=1.3, cash=0.01)
    assert (goal.target, goal.aim, goal.money.real) == (1.3, approx(65), False)
    assert (goal_of(target=1.3).target, goal_of(target=1.3).money) == (1.3, None)
    assert goal_of(goal=2).money.unit == 1


@pytest.mark.parametrize(
    ("keys", "growth"),
    [
        ({"goal": 150, "cash": 0.01, "inflation": 0.005}, 1.5 * (1.005 / 1.01) ** 8),
        ({"goal": 50}, 1),
        ({"goal": 100 * 1.2**2 + 10 * 1.2, "flows": [{"amount": 10, "at": 1}]}, 1.2**2),
        # The withdrawal binds, and not the goal, which a later deposit meets.
        ({"goal": 1, "flows": [{"amount": -110, "at": 1}, {"amount": 99, "at": 1.5}]}, 1.1**2),
        ({"target": 1.54, "flows": [{"amount": 10, "at": 2}]}, 1.44),
    ],
)
def test_the_target_is_the_steady_growth_over_cash_that_pays_for_it_all(keys, growth):
    assert goal_of(wealth=100, **keys).target == approx(growth)
