"""An episode's reward: −(x − w)² at the end or, with a goal in money, 1 if it is met.

A shaped reward pays the change in a potential at every step (Ng, Harada and Russell, 1999). The
potential at the end is the reward itself, so the total is the same.
"""

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.account import Accounts
from emvcli.backtest.money import meets
from emvcli.methods.base import Goal


def potential(accounts: Accounts, goal: Goal, multiplier: float) -> Floats:
    """Return each account's reward at the end, and before that its progress towards it."""
    if not goal.in_todays_money:
        return -np.square(accounts.wealth - multiplier)
    solvent = accounts.state["solvent"]
    if accounts.done or not goal.aim:
        aim = goal.aim if accounts.done else 0.0
        met = meets(aim, accounts.balance, ~solvent)
        return np.asarray(met * (accounts.period / accounts.periods))
    return np.asarray(solvent * np.clip(accounts.balance / goal.aim, 0, 1))
