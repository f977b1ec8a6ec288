"""Policy improvement (Theorem 3) with a table for the critic, from the horizon backwards."""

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

# Of two rungs that only rounding tells apart, the safer wins.
_TIE = 1e-12
# Takes a period, the values at its end, and what `Moves.expect` takes with them.
Expectation = Callable[[int, Floats, tuple[float, float, float], int], Floats]


@dataclass(frozen=True)
class Problem:
    growth: Floats  # (samples, ladders · rungs) of the cushion, in one period
    levels: Floats  # (rungs,)
    grid: WealthGrid
    periods: int
    objective: Objective
    temperature: float = 0.0  # λ
    blend: Floats | None = None  # (ladders, nodes) each node's share of each, if there are several
    flows: Floats | None = None  # (periods + 1,) added to s at each close
    safe: Floats | None = None  # (periods,) the s from which cash alone ends at 1; by default 1


@dataclass(frozen=True)
class PolicyTable:
    """A policy, and the moments of the terminal s from each node at the start.

    Each moment costs as much as the policy did, and so waits until it is asked for.
    """

    levels: Floats  # (periods, nodes)
    problem: Problem
    expect: Expectation

    @cached_property
    def mean(self) -> Floats:
        return self._carried_back(self.problem.grid.nodes, (0, 1, 0), 1)

    @cached_property
    def sd(self) -> Floats:
        square = self._carried_back(self.problem.grid.nodes**2, (0, 0, 1), 2)
        return np.asarray(np.sqrt(np.maximum(square - self.mean**2, 0)))

    @cached_property
    def reached(self) -> Floats | None:
        """For the odds, the chance of ending at s = 1 or above."""
        if self.problem.objective.smooth:
            return None
        return self._carried_back((self.problem.grid.nodes >= 1).astype(np.float64), (0, 0, 0), 0)

    def _carried_back(
        self, values: Floats, closed: tuple[float, float, float], power: int
    ) -> Floats:
        for period in reversed(range(len(self.levels))):
            means = self.expect(period, values, closed, power)
            values = _reader(self.problem.levels, self.levels[period])(means)
        return values


def improve(problem: Problem) -> PolicyTable:
    """Q is the mean of the next V under each rung, V its soft minimum, and the policy its Gibbs
    distribution, whose mean level is traded. At λ = 0 that is the best level."""
    levels, objective, temperature = problem.levels, problem.objective, problem.temperature
    expect, nodes = _expectation(problem), problem.grid.nodes
    value, ties = objective.cost(nodes), _TIE * np.arange(len(levels))[:, None]
    table, owed = np.empty((problem.periods, len(nodes))), np.zeros(problem.periods)
    if problem.flows is not None and (spent := problem.flows[1:].clip(max=0)).any():
        owed = np.cumsum(spent[::-1])[::-1] / spent.sum()
    for period in reversed(range(problem.periods)):
        resting = objective.rests_above & (
            nodes >= (1 if problem.safe is None else problem.safe[period])
        )
        closed = (objective.closed[0] + objective.unpaid * owed[period], *objective.closed[1:])
        costs = expect(period, value, closed, 2 * objective.rests_above)
        costs += ties
        if temperature:
            table[period] = np.where(resting, 0.0, levels @ softmax(-costs / temperature, axis=0))
            value = -temperature * (logsumexp(-costs / temperature, axis=0) - np.log(len(levels)))
        elif objective.smooth:
            best = np.where(resting, 0, costs.argmin(axis=0))
            table[period] = np.where(resting, 0.0, _vertex(levels, costs, best))
            value = _reader(levels, table[period])(costs)
        else:
            value = costs.min(axis=0)
            table[period] = levels[(costs == value).argmax(axis=0)]
    return PolicyTable(table, problem, expect)


def evaluate(problem: Problem, levels: Floats) -> PolicyTable:
    """The policy that holds these (nodes,) levels at every date."""
    return PolicyTable(np.tile(levels, (problem.periods, 1)), problem, _expectation(problem))


def _expectation(problem: Problem) -> Expectation:
    grid, smooth, blend = problem.grid, problem.objective.smooth, problem.blend
    moves = TransitionKernel(problem.growth, grid, smooth=smooth)
    arrival = lru_cache(maxsize=8)(partial(Arrival, grid, smooth=smooth))

    def expect(
        period: int, values: Floats, closed: tuple[float, float, float], power: int
    ) -> Floats:
        if problem.flows is not None and (flow := float(problem.flows[period + 1])):
            values = arrival(flow).before(values, closed)
        means = moves.expect(values, closed, power)
        if blend is None:
            return means
        return np.asarray(
            np.einsum("lrn,ln->rn", means.reshape(len(blend), -1, len(values)), blend)
        )

    return expect


def _around(levels: Floats, portfolio: Ints) -> Ints:
    """(3, nodes) a rung and its neighbours."""
    return np.asarray(np.clip(portfolio, 1, len(levels) - 2) + np.array([[-1], [0], [1]]))


def _vertex(levels: Floats, costs: Floats, best: Ints) -> Floats:
    """The best level, between the rungs too. Along a straight stretch Q is nearly a parabola."""
    portfolios = _around(levels, best)
    at, cost = levels[portfolios], np.take_along_axis(costs, portfolios, axis=0)
    slopes = np.diff(cost, axis=0) / np.diff(at, axis=0)
    bend = (slopes[1] - slopes[0]) / (at[2] - at[0])
    vertex = (at[0] + at[1] - slopes[0] / np.where(bend > 0, bend, np.inf)) / 2
    return np.where((bend > 0) & (best > 0), np.clip(vertex, at[0], at[2]), levels[best])


def _reader(levels: Floats, chosen: Floats) -> Callable[[Floats], Floats]:
    """Reads (rungs, nodes) values at each node's chosen level."""
    portfolios = _around(levels, np.searchsorted((levels[1:] + levels[:-1]) / 2, chosen))
    weights, nodes = parabola_weights(chosen, *levels[portfolios]), np.arange(len(chosen))
    return lambda values: np.asarray((values[portfolios, nodes] * weights).sum(axis=0))
