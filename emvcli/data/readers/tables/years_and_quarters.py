"""Years and quarters, which stand for their last day where a column has nothing finer."""

import re
from collections.abc import Sequence
from itertools import pairwise

_YEAR = r"(?P<year>(?:1[89]|2[01])\d\d)"
_SPELLINGS = [
    re.compile(spelling, re.IGNORECASE | re.ASCII)
    for spelling in (
        rf"{_YEAR}(?:\.0)?",
        rf"{_YEAR}[-/: ]?Q(?P<quarter>[1-4])",
        rf"Q(?P<quarter>[1-4])[-/ ]?{_YEAR}",
    )
]
_ENDS = ("03-31", "06-30", "09-30", "12-31")


def period(cell: str) -> tuple[int, int] | None:
    """Read a cell as its year and quarter. A whole year has the quarter 0."""
    for spelling in _SPELLINGS:
        if found := spelling.fullmatch(cell):
            return int(found["year"]), int(found.groupdict().get("quarter", 0))
    return None


def period_ends(cells: Sequence[str]) -> dict[str, str]:
    """Map each cell that is a quarter to its last day or, if there is none, each year."""
    found = {cell: named for cell in cells if (named := period(cell))}
    quarters = {cell: named for cell, named in found.items() if named[1]}
    return {cell: f"{year}-{_ENDS[at - 1]}" for cell, (year, at) in (quarters or found).items()}


def are_periods(cells: Sequence[str]) -> bool:
    """Whether these are three or more years or quarters in a row, and so no prices."""
    named = [found for cell in cells if (found := period(cell))]
    counts = [4 * year + quarter if quarter else year for year, quarter in named]
    return len(cells) == len(named) > 2 and {b - a for a, b in pairwise(counts)} in ({1}, {-1})
