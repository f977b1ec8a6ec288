"""Draw new stocks from the factor model, with the same bits on every platform.

NumPy's generators, its sums and its BLAS may all differ between versions and processors. So the
random bytes come from SHAKE-256, sums are taken in a fixed order, and the only operations on
floats are those that IEEE 754 defines exactly: +, −, ×, ÷ and the square root.
"""

import hashlib
from collections.abc import Sequence
from decimal import Context, Decimal
from functools import reduce

import numpy as np

from emvcli.arrays import Floats, Ints
from emvcli.market.synthetic.model import FactorModel

WORST_RETURN = -0.9  # which keeps every price above zero
_BYTES_IN_A_NORMAL = 24  # whose sum is close to normal


def stock_returns(model: FactorModel, seed: str) -> Floats:
    """Draw (periods, stocks) returns. On each date their mean is the real stocks' mean."""
    *loadings, log_volatility = _stock_parameters(model, seed)
    volatility = np.array([float(Decimal(x).exp(Context(prec=30))) for x in log_volatility])
    shape = len(model.factors), model.stocks
    noise = model.residual_values[_random_bytes(f"{seed} residuals", shape)]
    noise = noise * model.residual_scale[:, None]
    # A regression's residuals are orthogonal to its factors. Without this, each stock's loadings
    # would have their sampling error twice.
    residuals = _without(noise, _orthonormal(model.factors.T))
    residuals = residuals * (volatility / np.sqrt(_total(residuals * residuals) / len(residuals)))
    residuals = residuals - (_total(residuals.T) / model.stocks)[:, None]
    returns = product(model.factors, np.array(loadings)) + residuals
    return np.asarray(np.maximum(returns, WORST_RETURN))


def product(left: Floats, right: Floats) -> Floats:
    """`left @ right`, summed in order."""
    return _total(left.T[:, :, None] * right[:, None, :])


def _stock_parameters(model: FactorModel, seed: str) -> Floats:
    """Draw (factors + 1, stocks) loadings and log volatilities, with exact moments."""
    count = len(model.stock_mean)
    pairs = model.stocks // 2
    drawn = _random_bytes(f"{seed} stocks", (_BYTES_IN_A_NORMAL, count, pairs))
    half = drawn.sum(axis=0) - 127.5 * _BYTES_IN_A_NORMAL
    antithetic = np.hstack([half, -half, np.zeros((count, model.stocks % 2))])
    standard = np.array(_orthonormal(antithetic)) * np.sqrt(model.stocks)
    return np.asarray(model.stock_mean[:, None] + product(model.stock_cholesky, standard))


def _random_bytes(seed: str, shape: Sequence[int]) -> Ints:
    stream = hashlib.shake_256(seed.encode()).digest(int(np.prod(shape)))
    return np.frombuffer(stream, np.uint8).astype(np.int64).reshape(shape)


def _orthonormal(rows: Floats) -> list[Floats]:
    """Orthonormalise the rows by Gram-Schmidt."""
    basis: list[Floats] = []
    for row in rows:
        rest = _without(row[:, None], basis)[:, 0]
        basis.append(rest / np.sqrt(_total(rest * rest)))
    return basis


def _without(columns: Floats, basis: Sequence[Floats]) -> Floats:
    """Each column less its projection on the orthonormal `basis`."""
    for unit in basis:
        columns = columns - unit[:, None] * _total(unit[:, None] * columns)
    return columns


def _total(values: Floats) -> Floats:
    """The sum over the first axis, from first to last."""
    return np.asarray(reduce(np.add, values))
