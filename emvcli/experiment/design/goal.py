"""Turn a config's target, goal and flows into the `Goal` that its methods are given."""

from dataclasses import replace

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.money import Money
from emvcli.config.schema import Config, Flow
from emvcli.errors import SettingError, amount
from emvcli.market.rates import Rates
from emvcli.methods.base import Goal

_ON_TIME = 1e-6  # of a period: a payment that is this little after a close falls on it
_OFF_TIME = 0.02  # years by which a horizon may be rounded without a warning
_HIGHEST_LOG_TARGET = 20.0  # the top of the bisection for the growth that a goal needs
_HALVINGS = 60  # which bring that bisection to the precision of a float


def make_goal(config: Config, periods: int, period_years: float, training: Rates) -> Goal:
    """Build the goal. For future cash rates and inflation it uses the training window's means."""
    goal = Goal(config.target or 1.0, periods, period_years)
    if not config.in_money:
        return goal
    flows = {indexed: np.zeros(periods + 1) for indexed in (True, False)}
    for number, flow in enumerate(config.flows or ()):
        flows[flow.indexed] += flow.amount * _payments(flow, goal, f"flows.{number}")
    wealth = 1.0 if config.wealth is None else config.wealth
    unit = wealth or float(sum(np.maximum(each, 0).sum() for each in flows.values())) or 1.0
    aim = goal.target if config.goal is None else config.goal / unit
    money = Money(
        unit,
        wealth / unit,
        flows[True] / unit,
        flows[False] / unit,
        aim,
        real=config.goal is not None,
    )
    if money.real or money.has_flows:
        goal = replace(goal, target=_growth_needed(money, training))
    return replace(goal, money=money)


def _payments(flow: Flow, goal: Goal, key: str) -> Floats:
    """Count the payments at each close, which is the first on or after their time."""
    years = goal.years
    late = _ON_TIME * goal.period_years
    times = np.array([flow.first])
    if flow.every:
        count = (min(flow.to or years, years) - late - flow.first) * flow.per_year
        times = flow.first + np.arange(max(np.ceil(count), 0)) / flow.per_year
    if not len(times) or flow.first > years + late:
        raise SettingError(
            f"{key}.{'from' if flow.every else 'at'}",
            f"year {flow.first:g} is {'at or ' if flow.every else ''}past the end, which comes"
            f" after {years:.4g} years, so it would never be paid.",
            "Give years from the start, and not a date or an age; or look further ahead.",
        )
    closes = np.ceil(times / goal.period_years - _ON_TIME).astype(np.int64)
    return np.bincount(closes, minlength=goal.periods + 1).astype(np.float64)


def _growth_needed(money: Money, rates: Rates) -> float:
    """Find the least total growth over cash, at a steady rate, that meets the goal.

    Every withdrawal must be paid on the way. It is found by bisection.
    """
    funding = money.expected(rates)
    flows = funding.flows[:, 0]
    elapsed = np.linspace(0, 1, len(flows))
    low, high = 0.0, _HIGHEST_LOG_TARGET
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        balances = money.start + np.cumsum(flows * np.exp(-middle * elapsed))
        end = balances[-1] * np.exp(middle) * funding.deflator[-1, 0]
        if balances.min() >= 0 and end >= money.aim:
            high = middle
        else:
            low = middle
    return float(np.exp(high))


def aim_words(config: Config) -> str:
    """Describe the target or the goal in a few words."""
    if config.goal is None:
        return "no target" if config.target is None else f"target {config.target:g}"
    return f"goal {amount(config.goal)}" if config.goal else "to pay every withdrawal"


def money_warnings(config: Config, goal: Goal) -> list[str]:
    """Warn of settings about money that have no effect, or not the one meant."""
    flows = config.flows or ()
    has_index = bool(config.data and config.data.inflation)
    found = goal.doubts()
    if any((flow.to or 0) > goal.years + goal.period_years for flow in flows):
        found.append(
            f"A flow is set to go on past the end, after {goal.years:.4g} years, and stops there."
        )
    if flows and config.on_ruin == "continue":
        found.append("With flows ruin is final, so on_ruin: continue has no effect.")
    if (config.inflation or has_index) and config.goal is None and not flows:
        found.append("Inflation has no effect without a goal or flows: a target is over cash.")
    if config.inflation is not None and has_index:
        found.append(
            "Inflation follows the price index in data.inflation, and not the yearly rate."
        )
    if config.data and config.data.factors and config.data.cash_rate:
        found.append("Cash earns the rate in data.factors, and not data.cash_rate.")
    if config.horizon and abs(config.horizon - goal.years) > max(_OFF_TIME, 0.01 * goal.years):
        found.append(
            f"The horizon is taken as {goal.years:.4g} years, the nearest whole number of periods."
        )
    if config.wealth is None and config.in_money:
        found.append(
            "There is no wealth, so the account starts with 1. For an empty one, set wealth: 0."
        )
    return found
