"""Choose the column that dates a signal's values, and work out when each became known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from emvcli.arrays import Floats, Ints
from emvcli.data.readers import names
from emvcli.data.readers.tables.dates import are_dates, looks_like_date, read_dates
from emvcli.data.readers.tables.table import Table
from emvcli.data.readers.tables.time_stamps import read_time_stamps
from emvcli.errors import InputError, counted, listing
from emvcli.market.calendar import Frequency
from emvcli.market.row_dates import RowDates, week_or_month

# "Report date" is not among them: some vendors mean the end of the period by it.
PUBLICATION = names.listed(
    "rdq, filing date, date filed, filed, publication date, publish date, published, published at,"
    "public date, release date, released, announcement date, announced, anndats, reported date,"
    "accepted date, available date, availability date, available, known, known at, known date,"
    "datekey, realtime start"
)
_LAST_MINUTE = 23.98  # 23:59 is just past this many hours


class SeveralDates(InputError):
    """Nothing shows which of a table's columns of dates says when its values became known."""


@dataclass(frozen=True)
class DateColumns:
    """A table's columns of dates."""

    every: list[int]
    known: int | None  # the one that says when each value became known, if any does

    @classmethod
    def of(cls, table: Table, chosen: str | None, key: str) -> "DateColumns":
        """Find them. The user may have `chosen` one with the config's `key`."""
        every = [at for at in range(len(table.header)) if at == table.when or _is_dates(table, at)]
        headers = [table.header[at] for at in every]
        fix = f"Set {key} to the one that says when each value became known: {listing(headers)}."
        if chosen is not None:
            if (known := table.find([names.plain_name(chosen)])) is None:
                raise InputError(table.source, f"there is no column {chosen}.", fix)
            return cls(sorted({*every, known}), known)
        published = [at for at in every if _names_publication(table.header[at])]
        if len(published) == 1:
            return cls(every, published[0])
        if any(not table.text(at).equals(table.text(table.when)) for at in every):
            raise SeveralDates(table.source, "it has several columns of dates.", fix)
        return cls(every, None)


def has_publication_dates(table: Table) -> bool:
    """Whether a column is named as the dates on which the values came out."""
    return any(
        _names_publication(name) and _is_dates(table, at) for at, name in enumerate(table.header)
    )


def _names_publication(header: str) -> bool:
    return names.plain_name(header) in PUBLICATION


def _is_dates(table: Table, column: int) -> bool:
    """Whether a column holds dates. Whole numbers, such as 20200131, must be named as dates."""
    header = table.header[column]
    sample = table.sample(column)
    if not sample:
        return False
    if _names_publication(header) or "date" in names.plain_name(header):
        return bool(are_dates(sample).all())
    return all(looks_like_date(cell) and not cell[:6].isdecimal() for cell in sample)


def without_unpublished(table: Table, column: int) -> Table:
    """Leave out the rows that do not say when they became known, with a warning."""
    undated = np.isnat(read_dates(table, column, allow_empty=True))
    if not undated.any():
        return table
    table.warnings.append(
        f"{table.place(int(undated.argmax()), column)}: left out"
        f" {counted(int(undated.sum()), 'row')} with no date there."
    )
    return table.rows(~undated)


@dataclass(frozen=True)
class SignalDates:
    """When each row of a table is known, and which is the newer of two that are known together."""

    known: RowDates
    order: pd.DataFrame  # its columns sort the rows, oldest first

    @classmethod
    def of(cls, table: Table, columns: DateColumns) -> "SignalDates":
        """Read the table's dates. Those that say when a value came out are taken at their word."""
        known_column = columns.known
        period_column = next((at for at in columns.every if at != known_column), table.when)
        stamps = read_time_stamps(table, table.when if known_column is None else known_column)
        if known_column is not None and not stamps.no_day.any():
            known = RowDates.of_days(stamps.dates)
        else:
            known = RowDates.of_series(stamps.dates, stamps.no_day)
        if week_or_month(stamps.dates) is Frequency.WEEKLY:
            # A weekly value that is dated on a Sunday may well hold that weekend's news.
            at_weekends = ~np.is_busday(stamps.dates)
            known = known.published(np.where(at_weekends, stamps.dates, np.datetime64("NaT")))
        periods = read_dates(table, period_column, allow_empty=True)
        order = {"day": stamps.dates, "hour": stamps.hours, "period": periods}
        # A period's last minute is how pandas and others name its end, and is no time of day.
        names_the_end = ~np.isnat(known.period_ends) & (stamps.hours > _LAST_MINUTE)
        came_out = np.where(names_the_end, np.datetime64("NaT"), stamps.first_trading_days)
        return cls(known.published(came_out), pd.DataFrame(order))

    def newest(self, values: Floats, tickers: Ints | int = 0) -> Floats:
        """Give rows that become known on one day the newest of their (rows, columns) values.

        `tickers` numbers the stocks of a long table. Rows with the very same dates keep their own
        values, so that a clash is still reported.
        """
        groups = pd.DataFrame({"known": self.known.days, "ticker": tickers})
        if not groups.duplicated().any():
            return values
        in_order = self.order.sort_values(list(self.order.columns)).index
        by_day = [groups[name] for name in groups.columns]
        latest = pd.DataFrame(values).loc[in_order].groupby(by_day).transform("last")
        clashes = pd.concat([groups, self.order], axis=1).duplicated(keep=False).to_numpy()
        return np.where(clashes[:, None], values, latest.sort_index().to_numpy())
