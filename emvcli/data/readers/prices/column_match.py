"""Test whether a column follows a closing price, as an adjusted price or a return would."""

import numpy as np
import pandas as pd

from emvcli.arrays import Floats
from emvcli.data.readers.prices.vendors import Unit

# It follows the price if it usually misses by less than this share of the usual move.
FOLLOWS = 0.5
# An adjusted price misses by less than this, and a bid or an average price by more.
CLOSELY = 0.15
# It has more to tell if it gains this much more in all, or is ever this far away.
_DIVIDENDS, _SPLIT = 0.01, 0.2


def match_column(
    close: pd.DataFrame, other: pd.DataFrame, within: float = FOLLOWS
) -> tuple[Unit | None, bool]:
    """The unit in which `other` follows the price, if any, and whether it then adds anything."""
    values = other.to_numpy()
    with np.errstate(all="ignore"):
        moves = _moves(close.to_numpy())
        readings: dict[Unit, Floats] = {
            "fraction": values[1:],
            "percent": values[1:] / 100,
            "log": np.expm1(values[1:]),
            "price": _moves(values),
        }
        gaps = {unit: reading - moves for unit, reading in readings.items()}
        unit = min(gaps, key=lambda unit: _usual(gaps[unit]))
        if not _usual(gaps[unit]) <= within * _usual(moves) < np.inf:
            return None, False
        gap = np.nan_to_num(gaps[unit], posinf=0, neginf=0)
        return unit, bool(gap.sum(axis=0).max() > _DIVIDENDS or np.abs(gap).max() > _SPLIT)


def _moves(levels: Floats) -> Floats:
    return np.asarray(levels[1:] / levels[:-1] - 1)


def _usual(values: Floats) -> float:
    known = np.abs(values[np.isfinite(values)])
    return float(np.quantile(known, 0.5, method="lower")) if known.size else np.inf
