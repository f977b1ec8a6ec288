"""Plans on known markets, against published figures."""

import numpy as np
import pytest

from tests.plans.builders import DAS, known_plan

YEARLY = {"every": "year", "from": 1}


def das_odds(years, goal, **keys):
    policy = {"constrained_emv": {"tie_break": 0}}
    keys |= {"market": DAS, "rebalance": "yearly", "fully_invested": True, "methods": policy}
    return known_plan(60_000, wealth=100, horizon=years, goal=goal, **keys).reached(goal).mean()


@pytest.mark.parametrize(
    ("years", "goal", "odds"),
    [(5, 150, 0.574), (10, 200, 0.669), (15, 250, 0.763), (20, 300, 0.843), (30, 400, 0.957)],
)
def test_das_without_flows(years, goal, odds):
    assert das_odds(years, goal) == pytest.approx(odds, abs=0.01)


@pytest.mark.parametrize(
    ("flow", "odds"), [(1, 0.730), (3, 0.848), (5, 0.944), (-1, 0.609), (-5, 0.387), (-10, 0.182)]
)
def test_das_with_a_yearly_flow(flow, odds):
    assert das_odds(10, 200, flows=[{"amount": flow} | YEARLY]) == pytest.approx(odds, abs=0.01)


@pytest.mark.parametrize(
    ("saving", "odds"), [(0, 0.128), (10, 0.420), (15, 0.586), (20, 0.735), (30, 0.938)]
)
def test_das_retirement(saving, odds):
    flows = [{"amount": saving, "to": 16} | YEARLY, YEARLY | {"amount": -50, "from": 16}]
    assert das_odds(30, 50, inflation=0.03, flows=flows) == pytest.approx(odds, abs=0.01)


def test_the_least_variance_with_deposits_is_makinen_and_toivanens():
    """Their figure reads about 2.4 at a mean of 8, with 0 to 100% in the stock."""
    ends = known_plan(
        20_000,
        market={"mu": 0.08, "sigma": 0.15, "rate": 0.03},
        rebalance="quarterly",
        horizon=20,
        wealth=1,
        goal=8,
        flows=[{"amount": 0.025, "every": "quarter", "from": 0.25}, {"amount": 0.025, "at": 20}],
        methods={"constrained_emv": {"objective": "variance"}},
    ).terminal
    assert ends.mean() == pytest.approx(8, abs=0.06)
    assert ends.std() == pytest.approx(2.4, rel=0.06)


def test_with_room_to_lever_deposits_count_as_wealth_already_held():
    """The closed form with no limits, which holds where the cap and ruin seldom bind."""
    years = 5
    steps = 20
    drift = 0.05
    sigma = 0.15
    goal = 1.6
    ends = known_plan(
        40_000,
        market={"mu": drift, "sigma": sigma, "years": years, "steps": steps},
        leverage=20,
        wealth=1,
        goal=goal,
        flows=[{"amount": 0.1, "every": "year"}],
        methods={"constrained_emv": {"objective": "variance"}},
    ).terminal
    mean = np.expm1(drift * years / steps)
    variance = (1 + mean) ** 2 * np.expm1(sigma**2 * years / steps)
    left = (variance / (variance + mean**2)) ** steps
    assert ends.mean() == pytest.approx(goal, abs=0.003)
    assert ends.std() == pytest.approx((goal - 1.5) * np.sqrt(left / (1 - left)), rel=0.04)
