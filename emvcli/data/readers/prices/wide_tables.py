"""Whether a table with one column for each asset holds prices or returns."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emvcli.data.readers.names import says_percent
from emvcli.data.readers.options import accepting
from emvcli.data.readers.prices.adjustments import Columns, Values
from emvcli.data.readers.prices.vendors import Measure, Vendor, is_titled
from emvcli.data.readers.tables.numbers import has_percent_signs, read_numbers
from emvcli.data.readers.tables.table import Table
from emvcli.errors import InputError, listing

# Returns in percent are usually larger than this, even a day's, and a month's fractions smaller.
_SMALLEST_PERCENT = 0.1
_SUMMARY = re.compile(r"(?i:(grand )?totals?|average)|Sum|Mean")
# A sum of rounded numbers misses by less than this share of its size.
_ROUNDING = 0.02


def read_wide(columns: Columns) -> Values:
    """Read the assets' columns. A last column that sums up the others is no asset."""
    table = columns.table
    assets = columns.layout.assets
    if table.options.price_column:
        raise InputError(
            table.source,
            "the table has one column for each asset, so there is none to choose.",
            "Remove data.price_column. To hold only some assets, list them under stocks.",
        )
    last = assets[-1][0]
    if len(assets) < 3 or not _SUMMARY.fullmatch(last) or table.options.accepts(last):
        return _read_assets(columns)
    values = columns.as_written([column for _, fields in assets for column in fields])
    rest = values.iloc[:, :-1]
    summary = values.iloc[:, -1]
    misses = ((summary - one).abs().max() for one in (rest.sum(axis=1), rest.mean(axis=1)))
    if min(misses) < _ROUNDING * summary.abs().mean():
        read = _read_assets(replace(columns, layout=replace(columns.layout, assets=assets[:-1])))
        note = f"{table.source}: left out {last}, which sums up the other columns."
        return replace(read, notes=(*read.notes, note))
    problem = f"the last column, {last}, may sum up the others and be no asset."
    fix = f"Delete it or, if it is an asset, set {accepting([last])}."
    columns.doubts.append(InputError(table.source, problem, fix))
    return _read_assets(columns)


def _read_assets(columns: Columns) -> Values:
    """Read them as prices, unless the user, percent signs or the vendor say returns."""
    table = columns.table
    options = columns.table.options
    taken = [column for _, fields in columns.layout.assets for column in fields]
    signed = {c for c in taken if has_percent_signs(table, c) or says_percent(table.header[c])}
    all_signed = bool(signed) and all(c in signed or not table.sample(c) for c in taken)
    if options.percent or (all_signed and options.kind == "returns"):
        return columns.read(Measure(unit="percent"), taken)
    if all_signed and options.kind is None:
        note = f"{table.source} holds percentages: read as returns."
        return replace(columns.read(Measure(unit="percent"), taken), notes=(note,))
    if options.kind != "prices" and (theirs := _vendors_returns(table, columns.vendor, taken)):
        unit = "in percent" if theirs.unit == "percent" else "as fractions"
        note = f"{table.source} was read as {columns.vendor.name}'s: returns {unit}."
        return replace(columns.read(theirs, taken), notes=(note,))
    if options.kind == "returns":
        return columns.read(Measure(unit="fraction"), taken)
    if signed and not all_signed:
        named = listing(table.header[column] for column in sorted(signed))
        table.warnings.append(f"{table.source}: left out {named}, being percentages among prices.")
        assets = [asset for asset in columns.layout.assets if signed.isdisjoint(asset[1])]
        columns = replace(columns, layout=replace(columns.layout, assets=assets))
        taken = [column for column in taken if column not in signed]
    return columns.read(Measure(), taken)


def _vendors_returns(table: Table, vendor: Vendor, columns: Sequence[int]) -> Measure | None:
    """Decide by the values, since users convert a vendor's returns and keep its names."""
    if vendor.wide is None:
        return None
    some = read_numbers(table, columns[:10])
    some = some[~np.isin(some, vendor.wide.missing) & ~np.isnan(some)]
    if not some.size or not ((some < 0).any() or is_titled(table, vendor)):
        return None
    if np.median(np.minimum(np.abs(some), 1)) > _SMALLEST_PERCENT:
        return vendor.wide
    return Measure(unit="fraction", missing=tuple(code / 100 for code in vendor.wide.missing))
