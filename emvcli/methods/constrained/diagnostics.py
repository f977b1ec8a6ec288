"""Data for the charts of a policy: its weights by time and wealth, and its terminal mean and sd.

All of it assumes independent draws from the training returns, and no costs but annual fees.
"""

from dataclasses import replace

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.account import constrain
from emvcli.methods.base import Goal, Parameters
from emvcli.methods.constrained.objectives import VARIANCE
from emvcli.methods.constrained.solver import ConstrainedSolution, ReturnSample
from emvcli.methods.constrained.trading import PolicyTables
from emvcli.methods.constrained.transitions import WealthGrid
from emvcli.methods.constrained.value_function import Problem, evaluate

# The charts' resolution: levels of wealth, dates, and points along a frontier.
_WEALTHS = 90
_DATES = 40
_POINTS = 150
# The multiples of EMV's slope at which its policy is cut to the limits and tabulated.
_TOLERANCES = np.append(0.0, np.geomspace(0.01, 500, 23))


def diagnostics(solution: ConstrainedSolution, market: ReturnSample, goal: Goal) -> Parameters:
    """Return the arrays to draw, in the user's money. With flows there is no frontier."""
    frontiers, schedule = solution.frontiers, solution.schedule
    unit = goal.money.unit if goal.money else 1.0
    by_time_and_wealth = _by_time_and_wealth(solution, market, goal, unit)
    if schedule.flows is not None:
        return by_time_and_wealth
    curves = {"frontier": solution.terminal_frontier}
    if len(frontiers.bounds) == 1:
        returns = schedule.growth(market.returns_of(frontiers.weights[0])) - 1
        mean, sd = constant_mix_moments(returns, goal.periods)
        curves["mix"] = schedule.floor + schedule.start * mean, schedule.start * sd
        has_cash = frontiers.limits.rules.allows_only_cash and (schedule.cash_growth == 1).all()
        if has_cash and market.frontiers is None:
            curves["clipped"] = _clipped(solution, market, goal)
    drawn = {
        name: unit * np.array(curve)[:, :: max(len(curve[0]) // _POINTS, 1)]
        for name, curve in curves.items()
    }
    return drawn | {"chosen": unit * np.array(solution.moments())} | by_time_and_wealth


def stretched(drawn: Parameters, floor: float, stretch: float) -> Parameters:
    """Redraw the policy for a w that is `stretch` times as far above the floor."""
    wealth = floor + (drawn["wealth"] - floor) * stretch
    scale = stretch * drawn["wealth"] / wealth  # the dollars held grow with the cushion
    return drawn | {
        "wealth": wealth,
        "volatility": drawn["volatility"] * scale,
        "weights": (drawn["weights"] * scale[:, None]).astype(np.float32),
    }


def constant_mix_moments(returns: Floats, periods: int) -> tuple[Floats, Floats]:
    """Return the terminal mean and sd of each column of returns. A debt closes the account."""
    moments = []
    for power in (1, 2):
        kept, lost = (
            np.mean(side(1 + returns, 0) ** power, axis=0) for side in (np.maximum, np.minimum)
        )
        with np.errstate(over="ignore", invalid="ignore"):
            path = kept ** np.arange(periods + 1)[:, None]
            moments.append(np.nan_to_num(path[-1] + lost * path[:-1].sum(axis=0), posinf=1e100))
    mean, square = np.clip(moments, -1e100, 1e100)
    return mean, np.sqrt(np.maximum(square - mean**2, 0))


def _clipped(
    solution: ConstrainedSolution, market: ReturnSample, goal: Goal
) -> tuple[Floats, Floats]:
    """Return the terminal frontier of EMV's policy, once the ledger has cut it to the limits."""
    slope = np.linalg.lstsq(market.curvature, market.mean)[0]
    rules = solution.frontiers.limits.rules
    portfolios = constrain(np.outer(_TOLERANCES, slope), np.ones(len(_TOLERANCES)), rules)
    fine = solution.grid
    grid = WealthGrid(4 * fine.step, fine.first // 4, fine.last // 4)
    problem = Problem(1 + market.returns_of(portfolios), _TOLERANCES, grid, goal.periods, VARIANCE)
    table = evaluate(problem, np.clip(1 / grid.nodes - 1, 0, _TOLERANCES[-1]))
    return replace(solution, grid=grid, table=table).terminal_frontier


def _by_time_and_wealth(
    solution: ConstrainedSolution, market: ReturnSample, goal: Goal, unit: float
) -> Parameters:
    """Tabulate the policy's volatility and weights by date and wealth."""
    schedule = solution.schedule
    tables = PolicyTables([solution.parameters()])
    highest = 1.1 * max(min(schedule.floor + solution.scale, 3 * schedule.aim), schedule.aim)
    if goal.money is not None:
        highest = 1.3 * max(highest, schedule.size + schedule.floor)
    lowest = 0.3 * schedule.start if schedule.flows is None else highest / _WEALTHS
    wealth = np.linspace(solution.frontiers.floor + lowest, highest, _WEALTHS)
    periods = np.unique(np.linspace(0, goal.periods - 1, _DATES).astype(int))
    weights = np.array([tables.positions(period, wealth) / wealth[:, None] for period in periods])
    covariance = np.atleast_2d(np.cov(market.samples.T, ddof=0)) / goal.period_years
    shown = [0, len(periods) // 2, -1]
    drawn = {
        "wealth": unit * wealth,
        "years": periods * goal.period_years,
        "volatility": np.sqrt(np.maximum(np.vecdot(weights @ covariance, weights), 0)),
    }
    if market.frontiers is not None:  # its mix is not a matter of time and wealth alone
        return drawn
    return drawn | {
        "mix_years": periods[shown] * goal.period_years,
        "weights": weights[shown].astype(np.float32),
    }
