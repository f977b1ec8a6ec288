"""A config's groups of stocks, with their limits."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator

from emvcli.backtest.constraints import Group
from emvcli.errors import SettingError, suggest
from emvcli.market.tickers import ticker_key
from emvcli.settings import Number, one_or_by_ticker

DEFAULT = "default"  # among values by ticker or by group, it stands for those that are not named
Members = Mapping[str, Sequence[str]]
Shares = float | Mapping[str, float] | None


def _groups(value: Any) -> str | dict[str, list[str]] | None:
    if value is None or (isinstance(value, str) and value):
        return value
    if isinstance(value, dict):
        listed = {
            str(name): each.split(",") if isinstance(each, str) else each
            for name, each in value.items()
        }
        if all(
            isinstance(each, list) and each and all(type(t) in (str, int) for t in each)
            for each in listed.values()
        ):
            return {name: [str(t).strip() for t in each] for name, each in listed.items()} or None
    raise ValueError(
        "it must give each group a list of tickers, or name a file of ticker and group"
    )


Groups = Annotated[Any, PlainValidator(_groups)]
GroupShares = Annotated[Any, one_or_by_ticker(Annotated[Number, Field(ge=-5, le=5)])]


def limited_groups(
    members: Members | None, least: Shares, most: Shares, tickers: Sequence[str]
) -> tuple[Group, ...]:
    """Return the groups that have a limit, with their members' places among `tickers`."""
    for key, shares in (("min_group", least), ("max_group", most)):
        if shares is not None and not members:
            raise SettingError(
                key,
                "there are no groups.",
                "Add them, as groups: {tech: [AAPL, MSFT]} or as a file.",
            )
        for name in shares if isinstance(shares, Mapping) else ():
            if members and name not in (*members, DEFAULT):
                raise SettingError(key, f"there is no group {name}.", suggest(name, members))

    def limit(shares: Shares, name: str, otherwise: float) -> float:
        share = shares.get(name, shares.get(DEFAULT)) if isinstance(shares, Mapping) else shares
        return otherwise if share is None else share

    found = []
    for name, listed in (members or {}).items():
        lowest = limit(least, name, -np.inf)
        highest = limit(most, name, np.inf)
        if (lowest, highest) != (-np.inf, np.inf):
            keys = set(map(ticker_key, listed))
            places = tuple(at for at, ticker in enumerate(tickers) if ticker_key(ticker) in keys)
            found.append(Group(name, places, lowest, highest))
    return tuple(found)
