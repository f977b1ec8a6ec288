"""Warn when a policy answers a loss by taking more risk."""

from collections.abc import Callable

import numpy as np

from emvcli.arrays import Floats
from emvcli.experiment.model import BacktestPanel
from emvcli.live.latest_prices import LatestPrices
from emvcli.market.rates import Rates
from emvcli.methods.base import Goal

_LOSS, _RISKIER = 0.97, 1.1


def raised_risk(
    weights_at: Callable[[float], Floats],
    wealth: float,
    unit: float,
    goal: Goal,
    test_panel: BacktestPanel,
    now: LatestPrices,
) -> list[str]:
    """Compare the risk at this discounted wealth with that at the wealth which cash would give.

    A discounted dollar is `unit` of today's. Risk is the volatility of the weights on the training
    returns of the panel's first seed.
    """
    if not now.elapsed:
        return []
    cash, inflation = (
        np.array([total ** (1 / now.elapsed) - 1]) for total in (now.growth, now.price_level)
    )
    in_cash = 1.0
    if (money := goal.money) is not None:
        flows = money.expected(Rates(cash, inflation)).flows
        in_cash = money.start + float(flows[: now.elapsed + 1].sum())
    if not 0 < wealth < _LOSS * in_cash:
        return []
    returns = test_panel.panel.returns[: test_panel.window, test_panel.seeds[0]]
    risk, otherwise = (float(np.std(returns @ weights_at(each))) for each in (wealth, in_cash))
    if risk <= _RISKIER * otherwise + 1e-9:
        return []
    rate, yearly = (1 + cash[0]) ** (1 / goal.period_years) - 1, goal.period_years**-0.5
    return [
        f"The account is {1 - wealth / in_cash:.0%} behind the {in_cash * unit:,.0f} that cash"
        f" would have left at {rate:.1%} a year, and the policy takes more risk to catch up: a"
        f" volatility of {risk * yearly:.0%} a year in place of {otherwise * yearly:.0%}. A further"
        " loss would then be deeper."
    ]
