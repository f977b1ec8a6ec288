"""What a report draws of a policy: its mix by time and wealth, and its frontier beside others'.

All of it is on the training returns, drawn independently and traded without costs.
"""

from dataclasses import replace

import numpy as np

from emvcli.arrays import Floats
from emvcli.methods.base import Goal, Parameters
from emvcli.methods.constrained.critic import Problem, evaluate
from emvcli.methods.constrained.moves import Grid
from emvcli.methods.constrained.objectives import VARIANCE
from emvcli.methods.constrained.solution import Market, Solution
from emvcli.methods.constrained.table import Tables

_WEALTHS, _DATES, _POINTS = 90, 40, 150
_TOLERANCES = np.append(0.0, np.geomspace(0.01, 500, 23))


def portrait(solution: Solution, market: Market, goal: Goal) -> Parameters:
    """Wealth is in the money of the aim. With flows, one table gives no frontier."""
    ladders, course, unit = (
        solution.ladders,
        solution.course,
        goal.money.unit if goal.money else 1.0,
    )
    picture = _picture(solution, market, goal, unit)
    if course.flows is not None:
        return picture
    curves = {"frontier": solution.frontier}
    if len(ladders.bounds) == 1:
        returns = course.growth(market.samples @ ladders.weights[0].T) - 1
        mean, sd = constant_mix_moments(returns, goal.periods)
        curves["mix"] = course.floor + course.start * mean, course.start * sd
        if not ladders.limits.rules.fully_invested and (course.carry == 1).all():
            curves["clipped"] = _clipped(solution, market, goal)
    drawn = {
        name: unit * np.array(curve)[:, :: max(len(curve[0]) // _POINTS, 1)]
        for name, curve in curves.items()
    }
    return drawn | {"chosen": unit * np.array(solution.moments())} | picture


def constant_mix_moments(returns: Floats, periods: int) -> tuple[Floats, Floats]:
    """The terminal mean and sd for each column of sampled returns. A debt closes the account."""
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


def _clipped(solution: Solution, market: Market, goal: Goal) -> tuple[Floats, Floats]:
    """The paper's policy at the slope that it converges to, cut to the limits by the ledger."""
    slope = np.linalg.lstsq(market.curvature, market.mean)[0]
    rungs = solution.ladders.limits.fit(np.outer(_TOLERANCES, slope))
    fine = solution.grid
    grid = Grid(4 * fine.step, fine.first // 4, fine.last // 4)
    problem = Problem(1 + market.samples @ rungs.T, _TOLERANCES, grid, goal.periods, VARIANCE)
    table = evaluate(problem, np.clip(1 / grid.nodes - 1, 0, _TOLERANCES[-1]))
    return replace(solution, grid=grid, table=table).frontier


def _picture(solution: Solution, market: Market, goal: Goal, unit: float) -> Parameters:
    course, tables = solution.course, Tables([solution.parameters()])
    highest = 1.1 * max(min(course.floor + solution.scale, 3 * course.aim), course.aim)
    if goal.money is not None:
        highest = 1.3 * max(highest, course.size + course.floor)
    lowest = 0.3 * course.start if course.flows is None else highest / _WEALTHS
    wealth = np.linspace(solution.ladders.floor + lowest, highest, _WEALTHS)
    periods = np.unique(np.linspace(0, goal.periods - 1, _DATES).astype(int))
    weights = np.array([tables.positions(period, wealth) / wealth[:, None] for period in periods])
    covariance = np.atleast_2d(np.cov(market.samples.T, ddof=0)) / goal.period_years
    shown = [0, len(periods) // 2, -1]
    return {
        "wealth": unit * wealth,
        "years": periods * goal.period_years,
        "volatility": np.sqrt(np.maximum(np.vecdot(weights @ covariance, weights), 0)),
        "mix_years": periods[shown] * goal.period_years,
        "weights": weights[shown].astype(np.float32),
    }
