"""Warn of signals that are missing, stale or constant, or that seem to have seen the future."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from emvcli.arrays import Dates, Floats, Mask
from emvcli.errors import SettingError, listing
from emvcli.experiment.data.signals import SignalAtCloses
from emvcli.market.signals import Signal

# No honest signal is this closely correlated with the next returns, this many standard errors out.
_SUSPECT_CORRELATION = 0.2
_SUSPECT_ERRORS = 6.0


def gaps(
    one: SignalAtCloses, used: Mask, closes: Dates, tickers: Sequence[str], window: int
) -> tuple[list[str], list[str]]:
    """Return the warnings and notes on the (periods, stocks) values that are `used`.

    Training needs some of them. It may begin before the first, as a lookback or a lag makes it.
    """
    name = one.name
    closes = closes[:-1]
    missing = np.isnan(one.values[:-1]) & used
    stale = one.stale[:-1] & used
    training = one.values[:window][(used & ~missing)[:window]]
    if not training.size:
        raise SettingError(
            f"signals.{name}",
            f"it has no value for these stocks from {closes[0]} to {closes[window - 1]}.",
            "Give it values for those dates, shorten its lag or lookback, or choose other dates.",
        )
    found = list(one.warnings)
    notes = []
    if first := int((used & ~missing).any(axis=1).argmax()):
        notes.append(f"The signal {name} begins on {closes[first]}, and is neutral before that.")
        used, missing = used[first:], missing[first:]
    if missing.any():
        warning = (
            f"The signal {name} is missing {missing.sum():,} of its {used.sum():,} values,"
            " which count as neutral."
        )
        has_none = missing.any(axis=0) & (missing == used).all(axis=0)
        if has_none.any():
            warning += f" It has none for {listing(np.array(tickers)[has_none], 5)}."
        found.append(warning)
    if stale.any():
        who = "" if one.one_series else f" for {listing(np.array(tickers)[stale.any(axis=0)], 5)}"
        at_close = stale.any(axis=1)
        found.append(
            f"The signal {name} is stale{who}, first on {closes[at_close][0]}:"
            f" an old value is held at {at_close.sum():,} of {len(closes):,} closes."
        )
    if np.ptp(training) == 0:
        found.append(
            f"The signal {name} is constant in the training window,"
            " so nothing can be learnt from it."
        )
    return found, notes


def foresight(signal: Signal, values: Floats, returns: Floats) -> str | None:
    """Warn if the (periods, ..., stocks) values predict the returns beside them too well.

    A return that is NaN is left out. Ranks are compared: over time, and across the stocks.
    """
    stocks = returns.shape[-1]
    both = ~np.isnan(values + returns)
    pair = [
        pd.DataFrame(np.where(both, each, np.nan).reshape(-1, stocks)) for each in (values, returns)
    ]
    found = [_correlation(*(frame.mean(axis=1).to_frame().T for frame in pair))]
    if stocks > 1 and not signal.common:
        found.append(_correlation(*pair))
    suspect = [
        c for c, errors in found if abs(c) > _SUSPECT_CORRELATION and errors > _SUSPECT_ERRORS
    ]
    if not suspect:
        return None
    return (
        f"The signal {signal.name} has a rank correlation of {max(suspect, key=abs):+.2f} with the"
        " next period's returns, which is so high that it has probably seen the future. Check that"
        " each value was known on its date, or give it a lag."
    )


def _correlation(values: pd.DataFrame, returns: pd.DataFrame) -> tuple[float, float]:
    """Return the mean of the rows' rank correlations, and its size in standard errors."""
    ranks = [frame.rank(axis=1).to_numpy() for frame in (values, returns)]
    counts = np.isfinite(ranks[0]).sum(axis=1, keepdims=True)
    one, other = (np.nan_to_num(each - (counts + 1) / 2) for each in ranks)
    sizes = np.sqrt(np.vecdot(one, one) * np.vecdot(other, other))
    if not (varies := sizes > 0).any():
        return 0.0, 0.0
    mean = float(np.mean(np.vecdot(one, other)[varies] / sizes[varies]))
    if len(sizes) == 1:
        return mean, abs(mean) * float((counts.item() - 2) / max(1 - mean**2, 1e-3)) ** 0.5
    return mean, abs(mean) * float((counts[varies] - 1).sum()) ** 0.5
