"""What a plan's policy holds: today, and at other balances and dates."""

from dataclasses import dataclass, replace

import numpy as np

from emvcli.arrays import Floats, evenly_spaced
from emvcli.backtest.account import trade_today
from emvcli.backtest.costs import FREE
from emvcli.backtest.money import Funding
from emvcli.market.panel import Panel
from emvcli.stress_tests.replay import Replay

Weights = dict[str, float]  # by ticker
_YEARS_SHOWN = 4  # the columns of the table of what to hold
_BALANCES_SHOWN = 6  # and its rows
# A plan is behind if today's mix is this many times as volatile as with money to spare.
_NOTICEABLY_RISKIER = 1.2


@dataclass(frozen=True)
class Standing:
    """Why today's mix is what it is."""

    behind: bool  # it takes more risk than it would if the goal were safe
    when_safe: Weights
    return_needed: float  # a year over cash, at a steady rate


@dataclass(frozen=True)
class HoldingsTable:
    years: list[float]
    balances: list[float]  # in today's money
    weights: list[list[Weights]]  # by balance, and then by year


def todays_weights(replay: Replay) -> Weights:
    """Return the weights to hold today. An empty account gets those of its first deposit."""
    return _weights(replay, *_first_investment(replay))


def standing(replay: Replay) -> Standing:
    """Compare today's risk with the risk at twice the wealth that cash alone would need."""
    funding = _expected(replay)
    period, wealth = _first_investment(replay)
    cash_needs = funding.money.aim / funding.deflator[-1, 0] - funding.flows.clip(max=0).sum()
    today = _weights(replay, period, wealth)
    safe = _weights(replay, period, max(2 * cash_needs, wealth))
    returns = replay.scenarios.market.sample(np.random.default_rng(0))
    risk_today, risk_safe = ((returns @ list(mix.values())).std() for mix in (today, safe))
    goal = replay.task.goal
    behind = risk_today > _NOTICEABLY_RISKIER * risk_safe + 1e-9
    return Standing(bool(behind), safe, goal.target ** (1 / goal.years) - 1)


def holdings_table(replay: Replay, fan: Floats) -> HoldingsTable:
    """Tabulate the weights at a few dates, over the balances of the (percentiles, closes) `fan`."""
    goal = replay.task.goal
    funding = _expected(replay)
    per_year = max(round(1 / goal.period_years), 1)
    periods = per_year * evenly_spaced(max(goal.periods // per_year, 1), _YEARS_SHOWN)
    highest = max(float(fan[len(fan) // 2 + 1].max()), goal.aim, 1e-6)
    lowest = float(np.clip(fan[0].min(), highest / 15, highest / 2))
    spaced = np.geomspace(highest, lowest, _BALANCES_SHOWN)
    balances = list(dict.fromkeys(float(f"{balance:.2g}") for balance in spaced))
    in_dollars = 1 / (funding.money.unit * funding.deflator[:, 0])
    weights = [
        [_weights(replay, int(period), balance * in_dollars[period]) for period in periods]
        for balance in balances
    ]
    return HoldingsTable((periods * goal.period_years).tolist(), balances, weights)


def _expected(replay: Replay) -> Funding:
    money = replay.task.goal.money
    rates = replay.scenarios.market.rates
    assert money is not None
    assert rates is not None
    return money.expected(rates)


def _first_investment(replay: Replay) -> tuple[int, float]:
    """Return the first period in which the account has money, and its discounted wealth then."""
    funding = _expected(replay)
    balances = funding.money.start + np.cumsum(funding.flows[:-1, 0])
    period = int((balances > 0).argmax())
    return period, max(float(balances[period]), 1e-9)


def _weights(replay: Replay, period: int, wealth: float) -> Weights:
    """Return the weights that the ledger would hold at a discounted wealth, before any fee."""
    task = replay.task
    assets = replay.scenarios.market.assets
    policy = replay.policy_for(np.zeros(1, np.int64))
    rules = replace(task.rules, costs=FREE)
    no_past = Panel.always_open(np.zeros((0, assets)), np.zeros(0))
    deflator = _expected(replay).deflator[period]
    account = trade_today(policy, rules, no_past, period, wealth, np.zeros(assets), deflator)
    return dict(zip(task.test_panel.first_tickers, account.weights[0].tolist(), strict=True))
