"""Policy improvement (Theorem 3) with a table for the critic, from the horizon backwards."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from emvcli.arrays import Floats, Ints
from emvcli.methods.constrained.moves import Grid, Moves, parabola_weights
from emvcli.methods.constrained.objectives import Objective

# Of two rungs that only rounding tells apart, the safer wins.
_TIE = 1e-12


@dataclass(frozen=True)
class Problem:
    growth: Floats  # (samples, ladders · rungs) of the cushion, in one period
    levels: Floats  # (rungs,)
    grid: Grid
    periods: int
    objective: Objective
    temperature: float = 0.0  # λ
    blend: Floats | None = None  # (ladders, nodes) each node's share of each, if there are several


@dataclass(frozen=True)
class Table:
    """A policy, and the moments of the terminal s from each node at the start."""

    levels: Floats  # (periods, nodes)
    mean: Floats
    sd: Floats
    reached: Floats | None  # for the odds, the chance of ending at s = 1 or above


def improve(problem: Problem) -> Table:
    """Q is the mean of the next V under each rung, V its soft minimum, and the policy its Gibbs
    distribution, whose mean level is traded. At λ = 0 that is the best level."""
    levels, objective, temperature = problem.levels, problem.objective, problem.temperature
    expect, nodes = _expectation(problem), problem.grid.nodes
    value, ties = objective.cost(nodes), _TIE * np.arange(len(levels))[:, None]
    resting = (nodes >= 1) & objective.rests_above

    def choose() -> Floats:
        nonlocal value
        costs = expect(value, objective.closed, 2 * objective.rests_above) + ties
        if temperature:
            chosen = levels @ softmax(-costs / temperature, axis=0)
            value = -temperature * (logsumexp(-costs / temperature, axis=0) - np.log(len(levels)))
            return np.where(resting, 0.0, chosen)
        best = np.where(resting, 0, costs.argmin(axis=0))
        chosen = _vertex(levels, costs, best) if objective.smooth else levels[best]
        chosen[resting] = 0.0
        value = _reader(levels, chosen)(costs)
        return chosen

    return _go_back(problem, expect, choose)


def evaluate(problem: Problem, levels: Floats) -> Table:
    """The policy that holds these (nodes,) levels at every date."""
    return _go_back(problem, _expectation(problem), lambda: levels)


Expectation = Callable[[Floats, tuple[float, float, float], int], Floats]


def _expectation(problem: Problem) -> Expectation:
    moves = Moves(problem.growth, problem.grid, smooth=problem.objective.smooth)
    if (blend := problem.blend) is None:
        return moves.expect

    def blended(values: Floats, closed: tuple[float, float, float], power: int) -> Floats:
        means = moves.expect(values, closed, power).reshape(len(blend), -1, len(values))
        return np.asarray(np.einsum("lrn,ln->rn", means, blend))

    return blended


def _go_back(problem: Problem, expect: Expectation, choose: Callable[[], Floats]) -> Table:
    mean, square = problem.grid.nodes, problem.grid.nodes**2
    reached = None if problem.objective.smooth else (mean >= 1).astype(np.float64)
    table = np.empty((problem.periods, len(mean)))
    for period in reversed(range(problem.periods)):
        table[period] = choose()
        read = _reader(problem.levels, table[period])
        mean, square = read(expect(mean, (0, 1, 0), 1)), read(expect(square, (0, 0, 1), 2))
        if reached is not None:
            reached = read(expect(reached, (0, 0, 0), 0))
    return Table(table, mean, np.sqrt(np.maximum(square - mean**2, 0)), reached)


def _around(levels: Floats, rung: Ints) -> Ints:
    """(3, nodes) a rung and its neighbours."""
    return np.asarray(np.clip(rung, 1, len(levels) - 2) + np.array([[-1], [0], [1]]))


def _vertex(levels: Floats, costs: Floats, best: Ints) -> Floats:
    """The best level, between the rungs too. Along a straight stretch Q is nearly a parabola."""
    rungs = _around(levels, best)
    at, cost = levels[rungs], np.take_along_axis(costs, rungs, axis=0)
    slopes = np.diff(cost, axis=0) / np.diff(at, axis=0)
    bend = (slopes[1] - slopes[0]) / (at[2] - at[0])
    vertex = (at[0] + at[1] - slopes[0] / np.where(bend > 0, bend, np.inf)) / 2
    return np.where((bend > 0) & (best > 0), np.clip(vertex, at[0], at[2]), levels[best])


def _reader(levels: Floats, chosen: Floats) -> Callable[[Floats], Floats]:
    """Reads (rungs, nodes) values at each node's chosen level."""
    rungs = _around(levels, np.searchsorted((levels[1:] + levels[:-1]) / 2, chosen))
    weights, nodes = parabola_weights(chosen, *levels[rungs]), np.arange(len(chosen))
    return lambda values: np.asarray((values[rungs, nodes] * weights).sum(axis=0))
