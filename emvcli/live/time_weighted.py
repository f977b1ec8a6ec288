"""The time-weighted growth of a real account, from its balances, deposits and withdrawals."""

import numpy as np
import pandas as pd

from emvcli.arrays import Floats
from emvcli.errors import InputError
from emvcli.market.calendar import DAY, days

# An account that holds under this share of a period's most cannot have made the period's gain.
_NEARLY_EMPTY = 0.1


def unit_values(balances: "pd.Series[float]", flows: "pd.Series[float]") -> Floats:
    """Link the returns between balances, from 1 at the first. Both series are by date."""
    dates = days(balances.index)
    worth = balances.to_numpy()
    paid = days(flows.index)
    amounts = flows.to_numpy()
    growth = np.ones(len(dates))
    for at in range(1, len(dates)):
        inside = (paid > dates[at - 1]) & (paid <= dates[at])
        lengths = np.diff([dates[at - 1], *paid[inside], dates[at]]) / DAY
        growth[at] += _dietz_return(worth[at - 1], worth[at], amounts[inside], lengths)
    if (growth <= 0).any():
        raise InputError(
            "--account",
            "the balances and flows imply a loss of everything by"
            f" {dates[(growth <= 0).argmax()]}.",
            "Give withdrawals as negative flows, and end the file before the account was lost.",
        )
    return np.cumprod(growth, dtype=np.float64)


def _dietz_return(opening: float, closing: float, flows: Floats, lengths: Floats) -> float:
    """Return the modified Dietz return, over the days on which there was money in the account.

    `lengths` are the days before, between and after the `flows`.
    """
    gain = closing - opening - flows.sum()
    capital = opening + np.append(0.0, np.cumsum(flows))
    # The gain came at some time, so the account held between `capital` and that plus the gain.
    in_use = (np.minimum(capital, capital + gain) > _NEARLY_EMPTY * capital.max()) & (lengths > 0)
    weights = np.where(in_use, lengths, 0.0) if in_use.any() else lengths
    invested = float(np.average(capital, weights=weights))
    return float(gain / invested) if invested > 0 else 0.0
