"""Read the spells that tickers spent in an index."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emvcli.arrays import Mask
from emvcli.data.readers.options import ReadOptions
from emvcli.data.readers.tables.formats import one_source, read_table
from emvcli.data.readers.tables.non_data_rows import other_tables, without_notes
from emvcli.data.readers.tables.time_stamps import read_time_stamps
from emvcli.errors import InputError
from emvcli.market.calendar import Closes
from emvcli.market.row_dates import RowDates
from emvcli.market.tickers import ticker_key

_TICKER = ("ticker", "symbol", "permno", "ticker symbol", "tic", "co tic")
_START = ("start", "start date", "mbrstartdt", "from")
_END = ("end", "end date", "ending", "mbrenddt", "thru")
# Earlier versions of emv fetched a list that gave this day to members whose start it did not know.
_PLACEHOLDER = np.datetime64("1976-07-01")
_MOST_ON_ONE_DAY = 100  # some stocks really joined on that day


@dataclass(frozen=True)
class Membership:
    """The periods for which tickers were in an index, both ends included. NaT is no end yet."""

    tickers: tuple[str, ...]
    starts: RowDates
    ends: RowDates
    other_names: tuple[tuple[str, ...], ...] = ()  # such as a column of PERMNOs beside the tickers
    warnings: tuple[str, ...] = ()

    def at(self, closes: Closes, priced: Iterable[str] = ()) -> set[str]:
        """Return the last close's members as `ticker_key`s, under the names that `priced` uses."""
        last = len(closes.dates) - 1
        return {
            name for name, span in self._spells(closes, priced) if span.start <= last < span.stop
        }

    def by_close(self, closes: Closes, tickers: Sequence[str], priced: Iterable[str]) -> Mask:
        """Return the (closes, tickers) mask of who is a member."""
        places = {ticker_key(ticker): at for at, ticker in enumerate(tickers)}
        members = np.zeros((len(closes.dates), len(tickers)), dtype=bool)
        for name, span in self._spells(closes, priced):
            if name in places:
                members[span, places[name]] = True
        return members

    def _spells(self, closes: Closes, priced: Iterable[str]) -> list[tuple[str, slice]]:
        """List each spell's ticker, and the closes that lie within it."""
        keys = set(map(ticker_key, priced))
        names = max(
            (self.tickers, *self.other_names),
            key=lambda names: len(keys.intersection(map(ticker_key, names))),
        )
        last_days = np.fmax(self.ends.days, self.ends.period_ends)
        ends = np.searchsorted(closes.trading_days, last_days, side="right")  # NaT sorts last
        spans = map(slice, self.starts.first_closes(closes).tolist(), ends.tolist())
        return list(zip(map(ticker_key, names), spans, strict=True))


def read_membership(path: Path, options: ReadOptions | None = None) -> Membership:
    table = without_notes(read_table(one_source(path), options or ReadOptions(), _START))
    named = [column for name in _TICKER if (column := table.find([name])) is not None]
    tickers, *other_names = (
        tuple(table.text(column).to_pylist()) for column in named or [table.require(*_TICKER)]
    )
    for row, spellings in enumerate(zip(tickers, *other_names, strict=True)):
        if not any(spellings):
            raise InputError(table.place(row, named[0]), "the ticker is missing.", "Fill it in.")
    end = table.require(*_END)
    first = read_time_stamps(table, table.require(*_START))
    last = read_time_stamps(table, end, allow_empty=True)
    starts, ends = first.dates, last.dates
    both = RowDates.of_events(np.append(starts, ends), np.append(first.no_day, last.no_day))
    joins, leaves = both[: len(starts)], both[len(starts) :]
    if (backwards := np.fmax(ends, leaves.period_ends) < starts).any():
        row = int(backwards.argmax())
        raise InputError(
            table.place(row, end),
            f"the spell of {tickers[row]} ends on {ends[row]}, before it starts on {starts[row]}.",
            "Correct the dates, or leave the end empty for a current member.",
        )
    warnings = [*table.warnings, *other_tables(table)]
    if (undated := int((starts == _PLACEHOLDER).sum())) > _MOST_ON_ONE_DAY:
        warnings.append(
            f"{path} dates {undated} members to {_PLACEHOLDER}, a placeholder. Many joined much"
            " later, which is look-ahead: emv data fetch downloads a better list."
        )
    return Membership(tickers, joins, leaves, tuple(other_names), tuple(warnings))
