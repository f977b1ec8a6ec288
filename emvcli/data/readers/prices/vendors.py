"""What each vendor's columns mean. A new vendor is one more declaration here."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from emvcli.data.readers import names
from emvcli.data.readers.names import best, listed
from emvcli.data.readers.tables.table import Table

Names = tuple[str, ...]
Unit = Literal["price", "fraction", "percent", "log"]


@dataclass(frozen=True)
class Measure:
    """A column that a series can be made from, and what must be done to it."""

    names: Names = ()
    unit: Unit = "price"
    lacks: Names = ()  # what it is known to leave out, unless a factor below puts that back
    split_factor: Names = ()  # to divide by
    dividend_factor: Names = ()  # to multiply by
    splits: Names = ()  # the ratio of each split
    dividends: Names = ()  # the cash that each row pays on a share
    yearly_dividends: Names = ()  # or that cash as a yearly rate
    signed: bool = False  # a negative price is a quote midpoint, and zero is none
    missing: tuple[float, ...] = ()  # codes for no return, beside the usual ones
    delisting: Names = ()  # the return to compound it with
    # A column, and its values in the rows that lack their delisting return. None is all rows.
    # Where the file has no such column, the returns must show it.
    delisting_flag: tuple[Names, Names] | None = None


@dataclass(frozen=True)
class Vendor:
    name: str
    marks: Sequence[Names] = ()  # the header has one name from each of these
    title: str = ""  # or the rows above it match this
    measures: Sequence[Measure] = ()  # the best first; the usual ones follow
    keys: Sequence[Names] = ()  # the columns that name an asset together, where no ticker does
    one_asset: str = ""  # the name of the only asset that its file holds
    other_names: Names = ()  # a column by which `stocks` may name an asset that has another key
    delisted: Names = ()  # a column that is Y in the row of a delisting return
    wide: Measure | None = None  # what its tables of one column an asset hold, if not prices
    keeps_failures: bool = False  # its series never end, and yet count the firms that failed
    caveat: str = ""
    advice: str = ""  # how to get what a measure lacks


_DELISTING = listed("dlret, DelRet, delisting return, delisting total return")
ADJUSTED = Measure(names.ADJUSTED, delisting=_DELISTING)
CLOSE = Measure(names.CLOSE, splits=names.SPLIT, dividends=names.DIVIDEND, delisting=_DELISTING)
RETURN = Measure(names.RETURN, "fraction", delisting=_DELISTING)
LOG_RETURN = Measure(names.LOG_RETURN, "log")
USUAL = (ADJUSTED, Measure(names.BLOOMBERG_RETURN, "percent"), CLOSE, RETURN, LOG_RETURN)

_UNADJUSTED = ("splits", "dividends")
CRSP = Vendor(
    "CRSP",
    marks=[
        listed(
            "permno, prc, MthPrc, DlyPrc, DlyClose, MthRet, DlyRet, price or bid/ask average, dlret"
        )
    ],
    measures=[
        Measure(
            listed("MthRet, monthly total return"),
            "fraction",
            delisting=_DELISTING,
            delisting_flag=(listed("MthDelFlg, monthly delisting flag"), ("M", "G")),
        ),
        Measure(
            listed("DlyRet, daily total return"),
            "fraction",
            delisting=_DELISTING,
            delisting_flag=(listed("DlyDelFlg, daily delisting flag"), ()),
        ),
        Measure((*names.RETURN, "holding period return"), "fraction", delisting=_DELISTING),
        ADJUSTED,
        Measure(
            listed("retx, returns without dividends"),
            "fraction",
            ("dividends",),
            delisting=("dlretx", *_DELISTING),
        ),
        Measure(listed("MthRetx, DlyRetx"), "fraction", ("dividends",)),
        Measure(
            listed(
                "prc, MthPrc, DlyPrc, price or bid/ask average, monthly price, daily price,"
                "DlyClose, daily close"
            ),
            lacks=_UNADJUSTED,
            split_factor=listed(
                "cfacpr, MthCumFacPr, DlyCumFacPr, cumulative factor to adjust prices"
            ),
            dividends=listed("divamt, dividend cash amount, DlyOrdDivAmt"),
            signed=True,
            delisting=_DELISTING,
        ),
    ],
    other_names=listed("ticker, ticker symbol, trading symbol"),
    delisted=listed("DlyDelFlg, daily delisting flag"),
    advice="export its returns",
)
COMPUSTAT = Vendor(
    "Compustat",
    marks=[listed("gvkey, global company key, trt1m, prccd, prccm")],
    measures=[
        Measure(listed("trt1m, monthly total return"), "percent"),
        Measure(
            listed("prccd, prccm, price close daily, price close monthly"),
            lacks=_UNADJUSTED,
            split_factor=listed("ajexdi, ajexm, adjustment factor issue cumulative by ex date"),
            dividend_factor=listed(
                "trfd, trfm, daily total return factor, monthly total return factor"
            ),
            dividends=listed("divd, dvpsxm"),
        ),
    ],
    keys=[listed("gvkey, global company key"), listed("iid, issue id")],
    advice="export trt1m, or ajexdi and trfd with prccd",
)
SHILLER = Vendor(
    "Robert Shiller",
    marks=[("p",), ("d",), ("e",), ("cpi",)],
    measures=[Measure(("p",), yearly_dividends=("d",))],
    one_asset="S&P Composite",
    caveat="P is each month's average, which hides part of the risk",
)
MSCI = Vendor(
    "MSCI",
    title=r"Index Level\s*:?\s*Price",
    caveat="the price level leaves out dividends; export the gross or the net one",
)
FRENCH = Vendor(
    "Kenneth French",
    marks=[
        listed("SMALL LoBM, SMALL LoOP, SMALL LoINV, SMALL LoPRIOR, Agric, NoDur, Cnsmr, Lo 10")
    ],
    title=r"(?i)(value|equal) weight(ed)? returns",
    wide=Measure(unit="percent", missing=(-99.99, -999)),
    keeps_failures=True,
)
ANYONE = Vendor("")
_VENDORS = (CRSP, COMPUSTAT, SHILLER, MSCI, FRENCH)


def vendor_of(table: Table) -> Vendor:
    """Recognise the table's vendor by its column names and other marks."""
    for vendor in _VENDORS:
        marked = vendor.marks and all(table.find(mark) is not None for mark in vendor.marks)
        has_values = not vendor.measures or any(
            best(table.header, measure.names) is not None for measure in vendor.measures
        )
        if (marked or is_titled(table, vendor)) and has_values:
            return vendor
    return ANYONE


def is_titled(table: Table, vendor: Vendor) -> bool:
    above = (" ".join(row) for row in table.above if row != table.header)
    return bool(vendor.title) and any(re.search(vendor.title, row) for row in above)
