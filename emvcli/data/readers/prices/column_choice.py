"""Choose each asset's best column, and say what the others hold that it does not."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from emvcli.arrays import Floats
from emvcli.data.readers import names
from emvcli.data.readers.names import best, plain_name, says_percent
from emvcli.data.readers.options import setting
from emvcli.data.readers.prices import vendors
from emvcli.data.readers.prices.adjustments import Columns, Values
from emvcli.data.readers.prices.layouts import Layout
from emvcli.data.readers.prices.vendors import Measure, Unit, Vendor
from emvcli.data.readers.prices.wide_tables import read_wide
from emvcli.data.readers.tables.dates import read_dates
from emvcli.data.readers.tables.numbers import has_percent_signs, holds_only_words
from emvcli.data.readers.tables.table import Table, is_number
from emvcli.errors import InputError, listing, suggest

_EVENT = re.compile(r"(?i)divid|split")
_EVENTS = frozenset(names.SPLIT + names.DIVIDEND + names.CAPITAL_GAIN)
_MOST_COMPARED = 8  # columns that are compared with a close, since each must be read in full
# A column follows the close if it usually misses by less than this share of the usual move.
_FOLLOWS = 0.5
# An adjusted price misses by less than this share, and a bid or an average price by more.
_CLOSELY = 0.15
# It is taken to count dividends if it gains this much more than the close in all.
_DIVIDENDS = 0.01
# It is taken to count splits if its return is ever this far from the close's.
_SPLIT = 0.2


def read_values(table: Table, layout: Layout, vendor: Vendor) -> tuple[Values, list[InputError]]:
    """Read the values, with the doubts about them that must stop a run."""
    if vendor.caveat:
        table.warnings.append(f"{table.source} is {vendor.name}'s: {vendor.caveat}.")
    columns = Columns(table, layout, vendor, read_dates(table, table.when))
    values = read_wide(columns) if layout.wide else _by_field(columns)
    return values, columns.doubts


@dataclass(frozen=True)
class _Choice:
    asset: tuple[str, dict[int, str]]
    column: int
    measure: Measure


def _by_field(whole: Columns) -> Values:
    table = whole.table
    layout = whole.layout
    vendor = whole.vendor
    choices = [_choose(table, asset, vendor) for asset in layout.assets]
    filled = [choice for choice in choices if table.sample(choice.column)] or choices
    if len({choice.measure.unit == "price" for choice in filled}) > 1:
        raise InputError(
            table.source, "some assets have prices, and some only returns.", "Export one kind."
        )
    parts = []
    for measure in dict.fromkeys(choice.measure for choice in filled):
        group = [c for c in filled if c.measure == measure]
        columns = replace(whole, layout=replace(layout, assets=[c.asset for c in group]), doubts=[])
        values = columns.read(measure, [choice.column for choice in group])
        if measure == vendors.CLOSE and not (table.options.kind or table.options.price_column):
            values = _better(columns, values, group, alone=len(group) == len(filled))
        parts.append(values)
        whole.doubts.extend(columns.doubts)
    frame = parts[0].frame
    if len(layout.assets) > 1:
        frame = pd.concat([part.frame for part in parts], axis=1)
        frame = frame.reindex(columns=[ticker for ticker, _ in layout.assets])
    fields = tuple(dict.fromkeys(field for part in parts for field in part.fields))
    used = {column for part in parts for column in part.used}
    lacks = tuple(dict.fromkeys(lack for part in parts for lack in part.lacks))
    notes = _unused(whole, choices, used)
    has_dividends = all(p.has_dividends for p in parts)
    return Values(frame, parts[0].returns, fields, used, notes, lacks, has_dividends)


def _choose(table: Table, asset: tuple[str, dict[int, str]], vendor: Vendor) -> _Choice:
    """Choose an asset's column, skipping empty ones such as yfinance leaves after a failure."""
    ticker, fields = asset
    kind = "returns" if table.options.percent else table.options.kind
    if wanted := table.options.price_column:
        named = {c: name for c, name in fields.items() if name.casefold() == wanted.casefold()}
        if not named:
            advice = suggest(wanted, fields.values())
            raise InputError(table.source, f"there is no column {wanted}.", advice)
        first = next(iter(named))
        fields = {first: named[first]}
    filled = [column for column in fields if table.sample(column)]
    columns = filled or list(fields)

    def choice(column: int, measure: Measure) -> _Choice:
        if measure.unit == "fraction" and says_percent(fields[column]):
            measure = replace(measure, unit="percent")
        return _Choice(asset, column, measure)

    for measure in (*vendor.measures, *vendors.USUAL):
        found = best([fields[column] for column in columns], measure.names)
        its_kind = "prices" if measure.unit == "price" else "returns"
        if found is not None and kind in (None, its_kind):
            return choice(columns[found], measure)
    numeric = [column for column in filled if not holds_only_words(table, column)] or columns[:1]
    numeric = [c for c in numeric if plain_name(fields[c]) not in _EVENTS] or numeric
    field = fields[numeric[0]]
    name = plain_name(field)
    # A "total return" may be an index's level.
    usable = (
        wanted
        or not filled
        or name not in names.FIELD
        or (kind == "prices" and name in names.RETURN)
    )
    if len(numeric) == 1 and usable:
        percent = has_percent_signs(table, numeric[0]) or says_percent(field)
        returns = kind == "returns" or (percent and kind is None)
        if returns:
            return choice(numeric[0], vendors.RETURN)
        # A column that was chosen over a close is taken to be adjusted.
        over_a_close = best(list(asset[1].values()), names.CLOSE) is not None
        return choice(numeric[0], vendors.ADJUSTED if over_a_close else vendors.CLOSE)
    what = "return" if kind == "returns" else "price"
    whose = f"{ticker}'s" if ticker else "the"
    fix = f"Set {setting('price_column', 'the right one')}"
    if not all(name.isascii() for name in fields.values()):
        fix += f" or, if the names are garbled, {setting('encoding', 'the code page')}"
    problem = f"none of {whose} columns ({listing(fields.values())}) is named as a {what}."
    raise InputError(table.source, problem, f"{fix}.")


def _better(columns: Columns, close: Values, chosen: Sequence[_Choice], *, alone: bool) -> Values:
    """Look for a column that moves with a plain close and gains more, as if by dividends.

    One that is named as a return is taken. Any other is a doubt, as it may be a market value.
    """
    table = columns.table
    assets = [fields for _, fields in columns.layout.assets]
    returns = names.RETURN + names.LOG_RETURN
    others = [
        f
        for f in assets[0].values()
        if plain_name(f) in returns or plain_name(f) not in names.FIELD
    ]
    others.sort(key=lambda field: plain_name(field) not in returns)
    for field in others[:_MOST_COMPARED]:
        found = [next((c for c, f in fields.items() if f == field), -1) for fields in assets]
        if -1 in found or not any(map(is_number, table.sample(found[0]))):
            continue
        named = plain_name(field) in returns
        try:
            other = columns.as_written(found)
        except InputError:
            continue
        price = assets[0][chosen[0].column] or "the price"
        unit, differs = _match(close.frame, other, _FOLLOWS if named else _CLOSELY)
        if differs and len(close.fields) > 1:  # it may be the close as it was before its splits
            _, differs = _match(columns.as_written([one.column for one in chosen]), other)
        if unit and differs and named and alone:
            columns.doubts.clear()  # they were about the close
            return columns.read(replace(vendors.RETURN, unit=unit), found)
        if unit and differs:
            problem = f"{field} moves with {price}, and seems to count dividends or splits too."
        elif named and not unit and _disagree(close.frame, other):
            problem = f"{field} does not follow {price}."
        else:
            continue
        fix = f"Say which to take: set {setting('price_column', field, price)}."
        columns.doubts.append(InputError(table.source, problem, fix))
    return close


def _disagree(close: pd.DataFrame, returns: pd.DataFrame) -> bool:
    """Whether there are returns to compare, and they are not simply the next row's."""
    comparable = (close.pct_change().notna() & returns.notna()).any(axis=None)
    return bool(comparable) and _match(close, returns.shift())[0] is None


def _match(
    close: pd.DataFrame, other: pd.DataFrame, within: float = _FOLLOWS
) -> tuple[Unit | None, bool]:
    """Return the unit in which `other` follows the close, if any, and whether it adds to it."""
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
        unit = min(gaps, key=lambda unit: _median_size(gaps[unit]))
        if not _median_size(gaps[unit]) <= within * _median_size(moves) < np.inf:
            return None, False
        gap = np.nan_to_num(gaps[unit], posinf=0, neginf=0)
        return unit, bool(gap.sum(axis=0).max() > _DIVIDENDS or np.abs(gap).max() > _SPLIT)


def _moves(levels: Floats) -> Floats:
    return np.asarray(levels[1:] / levels[:-1] - 1)


def _median_size(values: Floats) -> float:
    known = np.abs(values[np.isfinite(values)])
    return float(np.quantile(known, 0.5, method="lower")) if known.size else np.inf


def _unused(columns: Columns, choices: Sequence[_Choice], used: set[int]) -> tuple[str, ...]:
    """Report the unread columns of numbers: in a note or, if they may be assets, a warning."""
    table = columns.table
    vendor = columns.vendor
    unknown: dict[str, None] = {}
    twice = []
    needless = {"time", *(name for some in (*vendor.marks, *vendor.keys) for name in some)}
    for choice in choices:
        ticker, fields = choice.asset
        for column, field in fields.items():
            if column in used or not any(map(is_number, table.sample(column))):
                continue
            if column != choice.column and re.sub(r"\.+\d+$", "", field) == fields[choice.column]:
                if not table.text(column).equals(table.text(choice.column)):
                    twice.append(f"{ticker} {field}".strip())
            elif plain_name(field) not in names.FIELD and plain_name(field) not in needless:
                unknown[field or f"column {column + 1}"] = None
    if twice and not table.options.price_column:
        problem = f"there is a second column of {listing(twice)}, with other values."
        fix = f"Delete one, or set {setting('price_column', 'the right name')}."
        columns.doubts.append(InputError(table.source, problem, fix))
    if not unknown:
        return ()
    said = f"{table.source}: the numbers under {listing(unknown)} were not used."
    ticker, fields = choices[0].asset
    known = [f for f in fields.values() if plain_name(f) in names.FIELD or _EVENT.search(f)]
    if vendor is vendors.ANYONE and ticker and len(known) == 1 and not table.options.price_column:
        table.warnings.append(f"{said} If they are assets, rename {fields[choices[0].column]}.")
        return ()
    return (said,)
