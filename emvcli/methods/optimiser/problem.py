"""Find the best weights φ at one close, under linear limits and a cap on gross leverage.

    minimise ½φ'Vφ − g'φ + f'φ⁺ + p'|φ − h|  subject to the limits, and Σ|φ − h| ≤ the turnover

Here g is the gains, f a charge on long positions, h today's weights and p the penalty on trading.

Each weight can move from today's in four ways: up to zero, up beyond it, down to zero and down
beyond it. Along each move |φ|, φ⁺ and |φ − h| are all linear, so with the moves as its variables
this is a plain quadratic program. A small one is dense, and goes to DAQP. A large one has the
factors' exposures as variables too, so that no d × d matrix is ever formed, and goes to PIQP.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from emvcli.arrays import Floats, Ints
from emvcli.backtest.allowed import LinearLimits
from emvcli.methods.optimiser.risk import FactorRisk, Risk, as_matrix, mean_variance
from emvcli.solvers import Program, Rows, attempt, by_daqp, by_piqp, solve

_MOST_DENSE = 200  # variables, beyond which an interior-point method is the quicker
_ROUNDING = 1e-9  # of wealth
# This share of the least variance is put on each move alone, which makes a dense program strictly
# convex and leaves its minimum where it was.
_OWN_SHARE = 1e-5
# Of the four kinds of move: which way the weight goes, and how its size and its long part change.
_DIRECTION = np.array([1.0, 1.0, -1.0, -1.0])
_GROSS = np.array([-1.0, 1.0, -1.0, 1.0])
_LONG = np.array([0.0, 1.0, -1.0, 0.0])


class Trades(NamedTuple):
    """What trading starts from, and what holds it back."""

    held: Floats  # (d,) h
    penalty: Floats  # (d,) p
    turnover: float = np.inf


def best_weights(
    risk: Risk,
    gains: Floats,
    limits: LinearLimits,
    trades: Trades | None = None,
    long_charge: Floats | None = None,
) -> Floats | None:
    """Return the minimum, or None if no weights meet the limits."""
    if len(gains) <= _MOST_DENSE and trades is None and long_charge is None:
        weights = _without_moves(as_matrix(risk), gains, limits)
        if weights is not None:
            return weights

    moves = _Moves.of(limits, trades)
    scale = max(mean_variance(risk), float(np.abs(gains).max())) or 1.0
    linear = -moves.direction * gains[moves.stock]
    if trades is not None:
        linear += trades.penalty[moves.stock]
    if long_charge is not None:
        linear += _LONG[moves.kind] * long_charge[moves.stock]
    rows = moves.rows(limits, trades)
    if not len(linear):  # every weight is fixed
        is_met = (rows.ends >= -_ROUNDING).all() and (rows.ends[: limits.equalities] <= _ROUNDING)
        return moves.start if np.all(is_met) else None

    found = None
    if len(linear) <= _MOST_DENSE:
        dense = _dense(as_matrix(risk) / scale, linear / scale, moves, rows, limits.equalities)
        found = attempt(dense, by_daqp)
    if found is None:
        program = _sparse(risk, scale, linear / scale, moves, rows, limits.equalities)
        found = solve(program, by_piqp if isinstance(risk, FactorRisk) else None)
    return None if found is None else moves.weights(found[: len(linear)])


def _without_moves(covariance: Floats, gains: Floats, limits: LinearLimits) -> Floats | None:
    """Solve for the weights themselves, which is quickest. None if the cap would bind."""
    per_variance = len(gains) / (sum(covariance.diagonal().tolist()) or 1.0)
    program = Program(
        covariance * per_variance,
        gains * -per_variance,
        limits.rows,
        limits.equalities,
        lower=limits.lower,
        upper=limits.upper,
    )
    weights = attempt(program, by_daqp)
    if weights is None or limits.gross == np.inf:
        return weights
    return weights if np.abs(weights).sum() <= limits.gross + _ROUNDING else None


@dataclass(frozen=True)
class _Moves:
    """The moves that have any room, from the allowed weights that are nearest today's."""

    start: Floats  # (d,)
    stock: Ints  # (moves,)
    kind: Ints
    direction: Floats
    before: Floats  # how far the weight has moved already when this move begins
    room: Floats

    @classmethod
    def of(cls, limits: LinearLimits, trades: Trades | None) -> "_Moves":
        lower, upper = limits.lower, limits.upper
        start = np.minimum(np.maximum(0.0 if trades is None else trades.held, lower), upper)
        above, below = np.maximum(start, 0), np.minimum(start, 0)
        room = np.array(
            [
                np.minimum(upper, 0) - start,
                upper - above,
                start - np.maximum(lower, 0),
                below - lower,
            ]
        )
        kind, stock = (room > _ROUNDING).nonzero()
        direction = _DIRECTION[kind]
        before = np.maximum(-direction * start[stock], 0) * (_GROSS[kind] > 0)
        return cls(start, stock, kind, direction, before, room[kind, stock])

    def rows(self, limits: LinearLimits, trades: Trades | None) -> Rows:
        """State the limits in terms of the moves. The equalities stay first."""
        matrix = [limits.rows.matrix[:, self.stock] * self.direction]
        ends = [limits.rows.ends - limits.rows.matrix @ self.start]
        if limits.gross < np.inf:
            matrix.append(_GROSS[self.kind][None])
            ends.append([limits.gross - np.abs(self.start).sum()])
        if trades is not None and trades.turnover < np.inf:
            matrix.append(np.ones((1, len(self.stock))))
            ends.append([trades.turnover - np.abs(self.start - trades.held).sum()])
        return Rows(np.ascontiguousarray(np.concatenate(matrix)), np.concatenate(ends))

    def own_slope(self, variances: Floats) -> Floats:
        """Return the slope of ½Σvφ² where each move begins. Along the move it rises by v."""
        return variances[self.stock] * (self.direction * self.start[self.stock] + self.before)

    def weights(self, sizes: Floats) -> Floats:
        """Make the moves. A solver leaves dust on those that it does not want."""
        sizes = np.where(sizes > _ROUNDING, np.minimum(sizes, self.room), 0.0)
        return self.start + np.bincount(self.stock, self.direction * sizes, len(self.start))


def _dense(
    covariance: Floats, linear: Floats, moves: _Moves, rows: Rows, equalities: int
) -> Program:
    stocks = len(covariance)
    own = _OWN_SHARE * covariance.diagonal().min()
    shared = covariance - own * np.eye(stocks)
    by_move = shared[moves.stock] * moves.direction[:, None]
    curvature = by_move.take(moves.stock, axis=1) * moves.direction + own * np.eye(len(linear))
    linear = linear + by_move @ moves.start + moves.own_slope(np.full(stocks, own))
    return Program(curvature, linear, rows, equalities, lower=0 * linear, upper=moves.room)


def _sparse(
    risk: Risk, scale: float, linear: Floats, moves: _Moves, rows: Rows, equalities: int
) -> Program:
    """Add the exposures as variables. With no factor model, each weight is its own exposure."""
    count = len(linear)
    curvature: Any
    if isinstance(risk, FactorRisk):
        loadings = risk.loadings / scale**0.5
        own = risk.specific / scale
        size = loadings.shape[1]
        by_move = sparse.csc_matrix(loadings[moves.stock].T * moves.direction)
        at_start = moves.start @ loadings
        curvature = sparse.diags(np.append(own[moves.stock], np.ones(size)), format="csc")
        linear = linear + moves.own_slope(own)
    else:
        size = len(risk)
        by_move = sparse.csc_matrix(
            (moves.direction, (moves.stock, np.arange(count))), (size, count)
        )
        at_start = moves.start
        curvature = sparse.block_diag([sparse.csc_matrix((count, count)), risk / scale], "csc")
    on_moves = sparse.vstack([by_move, sparse.csc_matrix(rows.matrix)], format="csc")
    on_exposures = -sparse.eye(size + len(rows.ends), size, format="csc")
    unbounded = np.full(size, np.inf)
    return Program(
        curvature,
        np.append(linear, np.zeros(size)),
        Rows(
            sparse.hstack([on_moves, on_exposures], format="csc"), np.append(-at_start, rows.ends)
        ),
        size + equalities,
        lower=np.append(np.zeros(count), -unbounded),
        upper=np.append(moves.room, unbounded),
    )
