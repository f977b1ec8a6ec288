"""Count a delisting return once: compound it with the last return, unless that holds it already."""

import numpy as np
import pandas as pd

from emvcli.arrays import Floats, Mask
from emvcli.data.readers.prices.returns import TOTAL_LOSS

_ORDINARY_MOVE = 0.2  # the log return that an ordinary month may have
_IMPOSSIBLE_MOVE = np.log(2)  # hardly any month doubles a price
# Two copies of a return may differ by this share of it.
_ROUNDING = 1e-3


def compounded(returns: pd.DataFrame, delisting: Floats) -> pd.DataFrame:
    """Compound each return with the delisting return beside it, unless one is a copy."""
    values = returns.to_numpy()
    both = (1 + np.nan_to_num(values)) * (1 + delisting) - 1
    whole = np.where(_adds(delisting, values), both, values)
    return pd.DataFrame(whole, returns.index, returns.columns)


def with_payoffs(prices: pd.DataFrame, delisting: pd.DataFrame) -> pd.DataFrame:
    """End each delisted series with what its holders got."""
    last = in_last_rows(prices, delisting)
    latest = prices.ffill()
    returns = (prices / latest.shift() - 1).to_numpy()
    return prices.mask(_adds(last, returns), latest * np.maximum(1 + last, TOTAL_LOSS))


def _adds(delisting: Floats, returns: Floats) -> Mask:
    """Where there is a delisting return, and the return beside it is no copy of it."""
    return np.asarray(~np.isnan(delisting) & ~np.isclose(returns, delisting, rtol=_ROUNDING))


def in_last_rows(values: pd.DataFrame, delisting: pd.DataFrame) -> Floats:
    """Where a join has copied a delisting return to several rows, keep the asset's last alone.

    A copy in the file's last row is of a delisting that is still to come.
    """
    known = (values.notna() | delisting.notna()).to_numpy()
    is_last = known & (np.cumsum(known, axis=0) == known.sum(axis=0))
    is_last[-1] = False
    is_copied = (delisting.count() > delisting.nunique()).to_numpy()
    return np.where(is_last | ~is_copied, delisting, np.nan)


def left_out(returns: Floats, delisting: Floats) -> tuple[Mask, Mask]:
    """Where a return cannot hold the delisting return beside it, and where it may not.

    If it holds it, then what remains is the stock's move until it was delisted.
    """
    whole, last = (np.log(np.maximum(1 + each, TOTAL_LOSS)) for each in (returns, delisting))
    remains = np.abs(whole - last)
    unlikely = remains > np.maximum(np.abs(whole), _ORDINARY_MOVE)
    impossible = unlikely & (remains > _IMPOSSIBLE_MOVE)
    alone = np.isnan(returns) & ~np.isnan(delisting)
    return impossible | alone, unlikely & ~impossible
