"""Choose each asset's best column, and say what the others hold that it does not."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from emvcli.errors import InputError, listing
from emvcli.market.readers import names, vendors
from emvcli.market.readers.cells.dates import read_dates
from emvcli.market.readers.cells.numbers import has_percent_signs, holds_only_words, read_numbers
from emvcli.market.readers.cells.table import Table
from emvcli.market.readers.layouts import Layout
from emvcli.market.readers.likeness import likeness
from emvcli.market.readers.measures import Columns, Values
from emvcli.market.readers.names import best, plain_name
from emvcli.market.readers.options import setting
from emvcli.market.readers.returns import FRENCH_MISSING
from emvcli.market.readers.vendors import Measure, Vendor

_IN_PERCENT = re.compile(r"(?i)(?<!\d)(?<!\d )(%|\bpct|\bpercent)[)\]]?$")
# Returns in percent are usually larger than this, even a day's, and a month's fractions smaller.
_SMALLEST_PERCENT = 0.1
_FRENCH_DIVIDED = Measure(unit="fraction", missing=tuple(code / 100 for code in FRENCH_MISSING))
_EVENT = re.compile(r"(?i)divid|split")
_MOST_COMPARED = 8


def read_values(table: Table, layout: Layout, vendor: Vendor) -> Values:
    if vendor.caveat:
        table.warnings.append(f"{table.source} is {vendor.name}'s: {vendor.caveat}.")
    columns = Columns(table, layout, vendor, read_dates(table, table.when))
    return _wide(columns) if layout.wide else _by_field(columns)


def _wide(columns: Columns) -> Values:
    """Prices, unless the user, a percent sign or Kenneth French's marks say returns."""
    table, layout, vendor = columns.table, columns.layout, columns.vendor
    taken = [column for _, fields in layout.assets for column in fields]
    signed = dict.fromkeys(
        c for c in taken if has_percent_signs(table, c) or _IN_PERCENT.search(table.header[c])
    )
    unsigned = [c for c in taken if table.sample(c) and c not in signed] if signed else taken
    options, measure, note = table.options, Measure(), ""
    if options.percent or options.kind == "returns":
        measure = Measure(unit="percent" if options.percent or not unsigned else "fraction")
    elif signed and unsigned:
        left_out = listing(table.header[column] for column in signed)
        table.warnings.append(
            f"{table.source}: left out {left_out}, being percentages among prices."
        )
        layout = replace(
            layout, assets=[a for a in layout.assets if not a[1].keys() & signed.keys()]
        )
        taken = [column for column in taken if column not in signed]
    elif signed and options.kind is None:
        measure, note = (
            Measure(unit="percent"),
            f"{table.source} holds percentages: read as returns.",
        )
    if vendor is vendors.FRENCH and options.kind != "prices" and not options.percent and not signed:
        some = read_numbers(table, taken[:10])
        some = some[~np.isin(some, FRENCH_MISSING) & ~np.isnan(some)]
        if some.size and ((some < 0).any() or vendors.is_titled(table, vendor)):
            percent = np.median(np.abs(some)) > _SMALLEST_PERCENT
            measure = Measure(unit="percent") if percent else _FRENCH_DIVIDED
            unit = "in percent" if percent else "as fractions"
            note = f"{table.source} was read as Kenneth French's: returns {unit}."
    values = replace(columns, layout=layout).read(measure, taken)
    return replace(values, notes=(note,) if note else ())


@dataclass(frozen=True)
class _Choice:
    asset: tuple[str, dict[int, str]]
    column: int
    measure: Measure


def _by_field(whole: Columns) -> Values:
    table, layout, vendor = whole.table, whole.layout, whole.vendor
    choices = [_choose(table, asset, vendor) for asset in layout.assets]
    filled = [choice for choice in choices if table.sample(choice.column)] or choices
    if len({choice.measure.unit == "price" for choice in filled}) > 1:
        raise InputError(
            table.source, "some assets have prices, and some only returns.", "Export one kind."
        )
    parts = []
    for measure in dict.fromkeys(choice.measure for choice in filled):
        group = [c for c in filled if c.measure == measure]
        columns = replace(whole, layout=replace(layout, assets=[c.asset for c in group]))
        values = columns.read(measure, [choice.column for choice in group])
        if measure == vendors.CLOSE and table.options.kind is None:
            values = _better(columns, values, alone=len(group) == len(filled))
        parts.append(values)
    frame = parts[0].frame
    if len(layout.assets) > 1:
        frame = pd.concat([part.frame for part in parts], axis=1)
        frame = frame.reindex(columns=[ticker for ticker, _ in layout.assets])
    fields = tuple(dict.fromkeys(field for part in parts for field in part.fields))
    used = {column for part in parts for column in part.used}
    return Values(frame, parts[0].returns, fields, used, _unused(table, choices, used, vendor))


def _choose(table: Table, asset: tuple[str, dict[int, str]], vendor: Vendor) -> _Choice:
    """An empty column is passed over: yfinance leaves an Adj Close for a ticker that failed."""
    ticker, fields = asset
    kind = "returns" if table.options.percent else table.options.kind
    filled = [column for column in fields if table.sample(column)]
    for columns in (filled, list(fields) if not filled else []):
        for measure in (*vendor.measures, *vendors.USUAL):
            found = best([fields[column] for column in columns], measure.names)
            if found is not None and kind in (
                None,
                "prices" if measure.unit == "price" else "returns",
            ):
                return _Choice(
                    asset, columns[found], _in_its_unit(table, measure, columns[found], fields)
                )
    numeric = [c for c in filled if not holds_only_words(table, c)] or list(fields)[:1]
    passed_over = names.FIELD.difference(names.RETURN) if kind == "prices" else names.FIELD
    if len(numeric) == 1 and (not filled or plain_name(fields[numeric[0]]) not in passed_over):
        percent = has_percent_signs(table, numeric[0]) or _IN_PERCENT.search(fields[numeric[0]])
        measure = Measure(
            unit="fraction" if kind == "returns" or (percent and not kind) else "price"
        )
        return _Choice(asset, numeric[0], _in_its_unit(table, measure, numeric[0], fields))
    what, name = ("return", "Return") if kind == "returns" else ("price", "Adj Close")
    whose = f"{ticker}'s" if ticker else "the"
    raise InputError(
        table.source,
        f"none of {whose} columns ({listing(fields.values())}) is named as a {what}.",
        f"Name the right one {name}.",
    )


def _in_its_unit(table: Table, measure: Measure, column: int, fields: dict[int, str]) -> Measure:
    percent = table.options.percent or _IN_PERCENT.search(fields[column])
    return replace(measure, unit="percent") if percent and measure.unit == "fraction" else measure


def _better(columns: Columns, close: Values, *, alone: bool) -> Values:
    """Beside a plain close, a column that moves with it and gains more has the dividends or splits.

    One named as a return is taken. Of any other the user is told, as it may be a market value.
    """
    table, assets = columns.table, [fields for _, fields in columns.layout.assets]
    returns = names.RETURN + names.LOG_RETURN
    others = [
        f
        for f in assets[0].values()
        if plain_name(f) in returns or plain_name(f) not in names.FIELD
    ]
    others.sort(key=lambda field: plain_name(field) not in returns)
    for field in others[:_MOST_COMPARED]:
        found = [next((c for c, f in fields.items() if f == field), -1) for fields in assets]
        if -1 in found or holds_only_words(table, found[0]):
            continue
        named = plain_name(field) in returns
        try:
            unit, differs = likeness(close.frame, columns.as_written(found))
        except InputError:
            unit, differs = None, False
        if unit and differs and named and alone:
            return columns.read(Measure(unit=unit), found)
        if unit and differs:
            table.warnings.append(
                f"{table.source}: {field} moves with {listing(close.fields)}, and seems to count"
                " dividends or splits too. To use it, name it"
                f" {'Adj Close' if unit == 'price' else 'Return'}."
            )
        elif named and not unit:
            table.warnings.append(
                f"{table.source}: {field} does not follow {listing(close.fields)}, which was taken."
                f" To take the returns, set {setting('kind', 'returns')}."
            )
    return close


def _unused(
    table: Table, choices: Sequence[_Choice], used: set[int], vendor: Vendor
) -> tuple[str, ...]:
    """A note of the numbers under unknown names, or a warning where they may well be assets."""
    unknown: dict[str, None] = {}
    twice = []
    for choice in choices:
        ticker, fields = choice.asset
        for column, field in fields.items():
            if column in used or not table.sample(column) or holds_only_words(table, column):
                continue
            if column != choice.column and re.sub(r"\.+\d+$", "", field) == fields[choice.column]:
                twice.append(f"{ticker} {field}".strip())
            elif plain_name(field) not in names.FIELD and plain_name(field) != "time":
                unknown[field or f"column {column + 1}"] = None
    if twice:
        table.warnings.append(f"{table.source}: left out a second column of {listing(twice)}.")
    if not unknown:
        return ()
    said = f"{table.source}: the numbers under {listing(unknown)} were not used."
    ticker, fields = choices[0].asset
    known = [f for f in fields.values() if plain_name(f) in names.FIELD or _EVENT.search(f)]
    if vendor is vendors.ANYONE and ticker and len(known) == 1:
        table.warnings.append(f"{said} If they are assets, rename {fields[choices[0].column]}.")
        return ()
    return (said,)
