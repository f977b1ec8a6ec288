"""What a user's function may ask for besides the returns, by naming it as an argument."""

import inspect
from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np

from emvcli.errors import InputError
from emvcli.market.signals import with_gaps_filled
from emvcli.methods.base import PolicyContext
from emvcli.methods.classical.rolling import Window

OF_THE_ACCOUNT = ("wealth", "holdings")
_EXTRAS = (*OF_THE_ACCOUNT, "dates", "periods_left", "target", "signals")


def asked_for(function: Callable[..., Any], settings: Collection[str]) -> tuple[str, ...]:
    """List the extra arguments that it names. One with a default or a setting is left alone."""
    others = list(inspect.signature(function).parameters.values())[1:]
    named = (p for p in others if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY))
    required = (p.name for p in named if p.default is p.empty)
    return tuple(name for name in required if name in _EXTRAS and name not in settings)


def extras(
    names: Collection[str], window: Window, context: PolicyContext
) -> Iterator[dict[str, Any]]:
    """Yield the extra arguments for each seed of the window, with money in the goal's terms."""
    import pandas as pd

    assert window.seen is not None
    assert window.places is not None
    seen = window.seen
    goal = context.goal
    shared: dict[str, Any] = {"periods_left": goal.periods - seen.period, "target": goal.aim}
    if "dates" in names:
        if context.closes is None:
            raise InputError(
                "dates", "a simulated market has none.", "Ask for periods_left instead."
            )
        shared["dates"] = pd.DatetimeIndex(
            context.closes[1 : len(seen.returns) + 1][-context.window :]
        )
    if "signals" in names:
        if seen.signals is None:
            raise InputError(
                "signals",
                "a function asks for them, and the config has none.",
                "Add some, as signals: {momentum: {}}.",
            )
        values = with_gaps_filled(seen.signals, seen.tradable, context.signals)
    deflator = np.broadcast_to(
        seen.deflator * (goal.money.unit if goal.money else 1.0), len(seen.wealth)
    )
    for seed, stocks, columns in zip(*window.places, window.columns, strict=True):
        own = shared | {"wealth": float(seen.wealth[seed] * deflator[seed])}
        tickers = [context.tickers[column] for column in columns]
        if "signals" in names:
            own["signals"] = pd.DataFrame(
                values[seed, stocks], tickers, [one.name for one in context.signals]
            )
        if "holdings" in names:
            own["holdings"] = pd.Series(seen.holdings[seed, stocks] * deflator[seed], tickers)
        yield {name: own[name] for name in names}
