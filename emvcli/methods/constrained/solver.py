"""Set up the backward induction, and find the multiplier w that meets the target.

Without flows the problem scales with the cushion: starting at s with w = 1 is the same as starting
at 1 with w = 1/s. So one backward pass gives the terminal mean and sd for every w. Flows break that
scaling, as does `max_weight` with a floor, and then w is searched for on a coarser grid.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.allowed import AllowedWeights
from emvcli.backtest.constraints import Rules
from emvcli.backtest.costs import FREE, Costs
from emvcli.market.rates import Rates
from emvcli.methods.base import Goal, Parameters
from emvcli.methods.constrained.cash_flows import CashFlowSchedule
from emvcli.methods.constrained.frontier import LEVELS, efficient_frontier
from emvcli.methods.constrained.objectives import Objective
from emvcli.methods.constrained.trading import frontier_shares
from emvcli.methods.constrained.transitions import WealthGrid
from emvcli.methods.constrained.value_function import PolicyTable, Problem, improve
from emvcli.methods.multiplier_search import PLATEAU, least_with_mean

# The usual grid, in the logarithm of the scaled cushion.
STEP = 0.005
LOWEST_LOG = -6.0
HIGHEST_LOG = 1.5
_FRONTIERS = 10  # where the allowed weights depend on wealth
_DOUBLINGS = 8  # of the cushion at w, before an aim with flows counts as out of reach
# With flows the grid goes this much higher, since money that is not spent may grow for decades.
_SURPLUS_LOG = 1.5
_STEADY = 1e-12  # a cash rate that varies by less is known


@dataclass(frozen=True)
class ReturnSample:
    """A sample of one period's returns, with the shrinkage to apply to its second moment."""

    samples: Floats  # (rows, assets) discounted returns, all equally likely
    penalty: Floats | None = None  # its shape, in units of the mean second moment
    shrunk: bool = False
    rates: Rates | None = None  # for an account in money
    in_order: bool = False  # whether the rows are one history's periods, as they came
    costs: Costs = FREE  # of which only the annual fees count. The samples are before them
    frontiers: "EfficientFrontiers | None" = None  # if its assets are strategies along a frontier

    def returns_of(self, weights: Floats) -> Floats:
        """Return the (rows, portfolios) returns of (portfolios, assets) weights, after fees."""
        return self.costs.portfolio_returns(self.samples, weights.T)

    @property
    def fees(self) -> Floats:
        """The mean fee of a period, for each dollar held long in each asset."""
        return np.asarray(np.asarray(self.costs.annual) * (1 + self.mean))

    @cached_property
    def mean(self) -> Floats:
        return np.asarray(self.samples.mean(axis=0))

    @cached_property
    def moment(self) -> Floats:
        return self.samples.T @ self.samples / len(self.samples)

    @cached_property
    def curvature(self) -> Floats:
        """The second moment S, with the shrinkage penalty added."""
        moment = self.moment
        if self.penalty is None:
            return moment
        return np.asarray(moment + self.penalty * (np.trace(moment) or 1.0) / len(moment))


@dataclass(frozen=True)
class EfficientFrontiers:
    """The efficient frontier, or several if the allowed weights depend on wealth.

    `max_weight` is a share of wealth, and so a larger share of the cushion near a floor. With both,
    there is a frontier for each of several multiples of `max_weight`.
    """

    weights: Floats  # (frontiers, portfolios, assets)
    bounds: Floats  # (frontiers,) multiples of max_weight
    limits: AllowedWeights  # the loosest frontier's
    floor: float

    @classmethod
    def of(cls, market: ReturnSample, rules: Rules) -> "EfficientFrontiers":
        floor = rules.floor or 0.0
        assets = len(market.mean)
        plain = replace(rules, floor=None)
        bounds = np.ones(1)
        if floor and rules.max_weight:
            loose = AllowedWeights(replace(plain, max_weight=None), assets)
            each = rules.max_weights(assets)
            tightest = each[each > 0].min(initial=np.inf)
            room = min(loose.rules.most_in_one, loose.gross) / tightest
            if room > 1:
                bounds = np.geomspace(1, room, _FRONTIERS)
        most = (rules.max_weight and tuple(rules.max_weights(assets) * bound) for bound in bounds)
        limits = [AllowedWeights(replace(plain, max_weight=each), assets) for each in most]
        moments = market.mean, market.moment, market.curvature, market.fees
        frontiers = [efficient_frontier(*moments, one, shrunk=market.shrunk) for one in limits]
        return cls(np.array(frontiers), bounds, limits[-1], floor)


@dataclass(frozen=True)
class ConstrainedSolution:
    """The policy table, with the w that it is traded at."""

    frontiers: EfficientFrontiers
    schedule: CashFlowSchedule
    grid: WealthGrid
    table: PolicyTable
    scale: float  # the cushion at s = 1, which is w less the floor
    guard: Parameters = field(default_factory=dict)  # see `_guard`

    @cached_property
    def terminal_frontier(self) -> tuple[Floats, Floats]:
        """The terminal mean and sd for the w that starts it at each node."""
        return self._means, self.schedule.start / self.grid.nodes * self.table.sd

    @property
    def _means(self) -> Floats:
        return self.schedule.floor + self.schedule.start / self.grid.nodes * self.table.mean

    def aimed_at(self, target: float) -> "ConstrainedSolution":
        """Return a copy with the least w whose mean is the target, or else nearly the highest."""
        means = self._means
        wanted = target - 1e-9 if means.max() >= target - 1e-9 else means.max() * (1 - PLATEAU)
        node = int(np.flatnonzero(means >= wanted)[-1])
        start = self.grid.nodes[node]
        if node + 1 < len(means):
            start = np.interp(wanted, means[[node + 1, node]], self.grid.nodes[[node + 1, node]])
        return replace(self, scale=float(self.schedule.start / start))

    @property
    def mean(self) -> float:
        return self._at_the_start(self._means)

    def moments(self) -> tuple[float, float]:
        return self.mean, self._at_the_start(self.terminal_frontier[1])

    def odds(self) -> float | None:
        if self.table.reached is None:
            return None
        return max(self._at_the_start(self.table.reached), 0.0)

    def _at_the_start(self, by_node: Floats) -> float:
        return float(np.interp(self.schedule.start / self.scale, self.grid.nodes, by_node))

    def parameters(self) -> Parameters:
        """Return the arrays to save. Nodes at either end that repeat are left out."""
        levels = self.table.levels.astype(np.float16)
        changes = np.flatnonzero((levels[:, 1:] != levels[:, :-1]).any(axis=0))
        first, last = (changes[0], changes[-1] + 1) if changes.size else (0, 1)
        floor = self.frontiers.floor
        grid = self.grid
        return self.guard | {
            "ladders": self.frontiers.weights,
            "bounds": self.frontiers.bounds,
            "rung_levels": LEVELS,
            "table": levels[:, first : last + 1],
            "step": np.array(grid.step),
            "first_cushion": np.array(self.scale * grid.nodes[first]),
            "floor": np.array(floor),
            "multiplier": np.array(self.schedule.floor + self.scale),
        }


def solve(
    market: ReturnSample, rules: Rules, goal: Goal, objective: Objective, temperature: float = 0.0
) -> ConstrainedSolution:
    """Return the optimal policy for these returns, constraints and objective."""
    frontiers = market.frontiers or EfficientFrontiers.of(market, rules)
    schedule = CashFlowSchedule.of(goal, frontiers.floor, market.rates, odds=not objective.smooth)
    growth = schedule.growth(market.returns_of(frontiers.weights.reshape(-1, len(market.mean))))
    scale = max(schedule.aim - schedule.floor, 1e-9)

    step, width = _grid_resolution(growth, schedule, scale, goal.periods, objective)

    def at(step: float, scale: float) -> ConstrainedSolution:
        grid = _grid(schedule, scale, step, width)
        blend = None
        if len(frontiers.bounds) > 1:
            blend = frontier_shares(frontiers.bounds, frontiers.floor, scale * grid.nodes).T
        flows = None if schedule.flows is None else schedule.flows / scale
        safe = schedule.safe(scale, goal.periods) / scale
        problem = Problem(
            growth, LEVELS, grid, goal.periods, objective, temperature, blend, flows, safe
        )
        return ConstrainedSolution(frontiers, schedule, grid, improve(problem), scale)

    if not objective.smooth:
        # Interpolation counts a cell's share of a step as won, so the goal lies a whole step under
        # node 0. Wealth in between is safe already, and trades as node 0 does.
        solution = at(step, scale * np.exp(step))
        levels = solution.table.levels
        zero = -solution.grid.first
        if schedule.flows is None and (schedule.cash_growth == 1).all():
            levels[:, zero - 1] = levels[:, zero]
        elif np.ptp(schedule.cash_growth) < _STEADY and rules.allows_only_cash:
            return replace(solution, guard=_guard(schedule, market, goal))
        return solution
    if schedule.flows is not None:
        # Flows break the scaling, so w is searched for, on a coarse grid.
        scales = (scale * 2**doubling for doubling in range(_DOUBLINGS + 1))
        found = least_with_mean(lambda scale: at(4 * step, scale).mean, schedule.aim, scales, 1e-4)
        return at(step, found.value)
    # Several frontiers break the scaling, so there w is found on a coarse grid first.
    if len(frontiers.bounds) > 1:
        for _ in range(4):
            scale = at(4 * step, scale).aimed_at(schedule.aim).scale
    return at(step, scale).aimed_at(schedule.aim)


def _grid_resolution(
    growth: Floats, schedule: CashFlowSchedule, scale: float, periods: int, objective: Objective
) -> tuple[float, float]:
    """Return the grid's step in log wealth, and its width as a share of the usual one.

    The grid is narrower where wealth cannot move far, and finer for a target that is near.
    """
    log_gap = float(np.log(scale / schedule.start))
    if schedule.flows is not None or log_gap < 0:
        log_gap = max(abs(log_gap), 1.0)
    volatility = float(growth.std(axis=0).max())
    drift = np.abs(growth.mean(axis=0) - 1).max()
    furthest_move = drift * periods + 4 * volatility * periods**0.5
    width = float(np.clip(max(furthest_move, log_gap), 1e-4, 1))
    if objective.smooth:
        wanted = log_gap / 20
    else:
        wanted = min(log_gap / 30, volatility / (12 if schedule.flows is None else 8))
    return float(np.clip(wanted, width * STEP / 4, width * STEP)), width


def _grid(schedule: CashFlowSchedule, scale: float, step: float, width: float) -> WealthGrid:
    """Lay out a grid that covers the start, the goal, and all that is paid in or out."""
    start = np.log(schedule.start / scale)
    size = np.log(schedule.size / scale)
    highest = width * HIGHEST_LOG + max(size, 0)
    if schedule.flows is None:
        return WealthGrid.spanning(step, min(width * LOWEST_LOG, start - 3 * width), highest)
    withdraws = schedule.flows.min() < 0
    lowest = min(size + LOWEST_LOG, start - 1) if withdraws else min(start, 0) + LOWEST_LOG / 2
    return WealthGrid.spanning(step, lowest, highest + _SURPLUS_LOG)


def _guard(schedule: CashFlowSchedule, market: ReturnSample, goal: Goal) -> Parameters:
    """Return what trading needs to keep a goal certain once cash alone would meet it.

    Flows and interest move wealth between the grid's nodes, where interpolation looks like risk. So
    such a goal is protected exactly: the policy may lose only the surplus over what cash needs.
    """
    cushion = max((goal.money.aim if goal.money else goal.target) - schedule.floor, 0.0)
    return {
        "safe": schedule.safe(cushion, goal.periods),
        "extremes": np.abs(market.samples).max(axis=0) + market.fees,
    }
