"""Warn when a policy answers a loss by taking more risk."""

from collections.abc import Callable

import numpy as np

from emvcli.arrays import Floats
from emvcli.experiment.model import BacktestPanel
from emvcli.methods.base import Goal

_LOSS, _RISKIER = 0.97, 1.1


def raised_risk(
    weights_at: Callable[[float], Floats],
    wealth: float,
    goal: Goal,
    test_panel: BacktestPanel,
    elapsed: int,
) -> list[str]:
    """Compare the risk at this discounted wealth with that at the wealth which cash would give.

    Risk is the volatility of the weights on the training returns of the panel's first seed.
    """
    in_cash = 1.0
    if (money := goal.money) is not None:
        flows = money.expected(test_panel.training_rates).flows
        in_cash = money.start + float(flows[: elapsed + 1].sum())
    if not 0 < wealth < _LOSS * in_cash:
        return []
    returns = test_panel.panel.returns[: test_panel.window, test_panel.seeds[0]]
    now, otherwise = (float(np.std(returns @ weights_at(each))) for each in (wealth, in_cash))
    if now <= _RISKIER * otherwise + 1e-9:
        return []
    yearly = goal.period_years**-0.5
    return [
        f"The account is {1 - wealth / in_cash:.0%} behind what cash would have given, and the"
        f" policy takes more risk to catch up: a volatility of {now * yearly:.0%} a year in place"
        f" of {otherwise * yearly:.0%}. A further loss would then be deeper."
    ]
