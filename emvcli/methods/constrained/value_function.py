"""Backward induction on a table of the value function, by period and by wealth.

For each period, from the last to the first, and each frontier portfolio k:

    Q_t(s, k) = E V_{t+1}(s·growth_k + flow_{t+1})
    V_t(s)    = −λ·ln(mean over k of e^{−Q_t(s, k)/λ})

This is the entropy-regularised policy improvement of Wang's Theorem 3. The policy is the Gibbs
distribution e^{−Q/λ}, whose mean level of risk is traded. At λ = 0, the default, V is the minimum
of Q and the policy is the best portfolio.

Two boundary conditions go with each expectation. An account that falls to its floor trades no more,
and its value is the polynomial `closed`, a + b·s + c·s², plus a cost for any withdrawals still
`owed`. Above the grid, values grow as s to some `power`. Under the variance objective the policy
also rests in its safest portfolio once cash alone would reach w.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy.special import logsumexp, softmax

from emvcli.arrays import Floats, Ints
from emvcli.methods.constrained.objectives import Objective
from emvcli.methods.constrained.transitions import (
    Arrival,
    TransitionKernel,
    WealthGrid,
    parabola_weights,
)

# Of two portfolios that only rounding tells apart, the safer wins.
_TIE = 1e-12
# Takes a period, the values at its end, and what `TransitionKernel.expect` takes with them.
Expectation = Callable[[int, Floats, tuple[float, float, float], int], Floats]


@dataclass(frozen=True)
class Problem:
    """The inputs of one backward induction."""

    growth: Floats  # (samples, frontiers · portfolios) of the cushion, in one period
    levels: Floats  # (portfolios,) each one's level of risk
    grid: WealthGrid
    periods: int
    objective: Objective
    temperature: float = 0.0  # λ
    blend: Floats | None = None  # (frontiers, nodes) their shares, if there are several
    flows: Floats | None = None  # (periods + 1,) added to s at each close
    safe: Floats | None = None  # (periods,) the s from which cash alone ends at 1; by default 1


@dataclass(frozen=True)
class PolicyTable:
    """A policy's level of risk by period and node, and the moments of terminal s from each node.

    Each moment needs a backward pass of its own, so it is computed only when asked for.
    """

    levels: Floats  # (periods, nodes)
    problem: Problem
    expect: Expectation

    @cached_property
    def mean(self) -> Floats:
        return self._expected(self.problem.grid.nodes, closed=(0, 1, 0), power=1)

    @cached_property
    def sd(self) -> Floats:
        square = self._expected(self.problem.grid.nodes**2, closed=(0, 0, 1), power=2)
        return np.asarray(np.sqrt(np.maximum(square - self.mean**2, 0)))

    @cached_property
    def reached(self) -> Floats | None:
        """The chance of ending at s = 1 or above, if the objective is the odds."""
        if self.problem.objective.smooth:
            return None
        at_the_goal = (self.problem.grid.nodes >= 1).astype(np.float64)
        return self._expected(at_the_goal, closed=(0, 0, 0), power=0)

    def _expected(self, values: Floats, closed: tuple[float, float, float], power: int) -> Floats:
        """Return the expectation of terminal `values` under the policy, from each node."""
        for period in reversed(range(len(self.levels))):
            means = self.expect(period, values, closed, power)
            values = _interpolator(self.problem.levels, self.levels[period])(means)
        return values


def improve(problem: Problem) -> PolicyTable:
    """Solve the Bellman equation from the horizon backwards, and return the optimal policy."""
    levels, objective, temperature = problem.levels, problem.objective, problem.temperature
    expect = _expectation(problem)
    nodes = problem.grid.nodes
    value = objective.cost(nodes)
    ties = _TIE * np.arange(len(levels))[:, None]
    table = np.empty((problem.periods, len(nodes)))
    owed = np.zeros(problem.periods)
    if problem.flows is not None and (spent := problem.flows[1:].clip(max=0)).any():
        owed = np.cumsum(spent[::-1])[::-1] / spent.sum()
    for period in reversed(range(problem.periods)):
        safe_from = 1 if problem.safe is None else problem.safe[period]
        resting = objective.rests_above & (nodes >= safe_from)
        closed = (objective.closed[0] + objective.unpaid * owed[period], *objective.closed[1:])
        costs = expect(period, value, closed, 2 if objective.rests_above else 0)
        costs += ties
        if temperature:
            table[period] = np.where(resting, 0.0, levels @ softmax(-costs / temperature, axis=0))
            value = -temperature * (logsumexp(-costs / temperature, axis=0) - np.log(len(levels)))
        elif objective.smooth:
            best = np.where(resting, 0, costs.argmin(axis=0))
            table[period] = np.where(resting, 0.0, _vertex(levels, costs, best))
            value = _interpolator(levels, table[period])(costs)
        else:
            best = costs.argmin(axis=0)
            table[period] = levels[best]
            value = costs[best, np.arange(len(nodes))]
    return PolicyTable(table, problem, expect)


def evaluate(problem: Problem, levels: Floats) -> PolicyTable:
    """Return the table of a given policy, which holds these (nodes,) levels in every period."""
    return PolicyTable(np.tile(levels, (problem.periods, 1)), problem, _expectation(problem))


def _expectation(problem: Problem) -> Expectation:
    """Make the function that takes values at a period's end to Q, as (portfolios, nodes)."""
    grid = problem.grid
    smooth = problem.objective.smooth
    blend = problem.blend
    kernel = TransitionKernel(problem.growth, grid, smooth=smooth)
    arrival = lru_cache(maxsize=8)(partial(Arrival, grid, smooth=smooth))

    def expect(
        period: int, values: Floats, closed: tuple[float, float, float], power: int
    ) -> Floats:
        if problem.flows is not None and (flow := float(problem.flows[period + 1])):
            values = arrival(flow).before(values, closed)
        means = kernel.expect(values, closed, power)
        if blend is None:
            return means
        by_frontier = means.reshape(len(blend), -1, len(values))
        return np.asarray(np.einsum("lrn,ln->rn", by_frontier, blend))

    return expect


def _around(levels: Floats, portfolio: Ints) -> Ints:
    """Return the indices (3, nodes) of each node's portfolio and its two neighbours."""
    return np.asarray(np.clip(portfolio, 1, len(levels) - 2) + np.array([[-1], [0], [1]]))


def _vertex(levels: Floats, costs: Floats, best: Ints) -> Floats:
    """Refine the best level to the vertex of the parabola through Q at three portfolios."""
    portfolios = _around(levels, best)
    at = levels[portfolios]
    cost = np.take_along_axis(costs, portfolios, axis=0)
    slopes = np.diff(cost, axis=0) / np.diff(at, axis=0)
    bend = (slopes[1] - slopes[0]) / (at[2] - at[0])
    vertex = (at[0] + at[1] - slopes[0] / np.where(bend > 0, bend, np.inf)) / 2
    return np.where((bend > 0) & (best > 0), np.clip(vertex, at[0], at[2]), levels[best])


def _interpolator(levels: Floats, chosen: Floats) -> Callable[[Floats], Floats]:
    """Make a function that interpolates (portfolios, nodes) values at each node's level."""
    portfolios = _around(levels, np.searchsorted((levels[1:] + levels[:-1]) / 2, chosen))
    weights = parabola_weights(chosen, *levels[portfolios])
    nodes = np.arange(len(chosen))
    return lambda values: np.asarray((values[portfolios, nodes] * weights).sum(axis=0))
