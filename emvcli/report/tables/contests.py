"""Put the comparison with a reference into a table, and into words."""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal, Protocol

from emvcli.backtest.comparison import FEWEST, LEVEL, Contest
from emvcli.errors import listing
from emvcli.report.rows import Row
from emvcli.report.tables.cells import number, percent
from emvcli.store.records import Outcome
from emvcli.text import possessive

MEASURES = {"sharpe": "Sharpe ratio", "sharpe_terminal": "terminal Sharpe ratio"}
# A learner that all but copies its reference can differ from it significantly, and by nothing.
_VISIBLE = 0.005
_TOO_CLOSE = "too close to tell apart"


class Compared(Protocol):
    """One result, or one pooled row, with its test against the reference."""

    @property
    def contest(self) -> Contest | None: ...

    @property
    def leverage(self) -> float | None: ...

    @property
    def has_ruin(self) -> bool: ...


def p_value(value: float | None) -> str:
    if value is None:
        return "n/a"
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def interval(row: Row) -> str:
    low, high = row["difference_low"], row["difference_high"]
    return "n/a" if low is None else f"{signed(low)} to {signed(high)}"


def signed(value: float | None) -> str:
    plus = "+" if value is not None and value >= _VISIBLE else ""
    return plus + number(value)


TESTS: dict[str, Callable[[Row], str]] = {
    "difference": lambda row: signed(row["difference"]),
    "95% interval": interval,
    "p": lambda row: p_value(row["p_value"]),
    "adjusted p": lambda row: p_value(row["p_adjusted"]),
}
TRACKING: dict[str, Callable[[Row], str]] = {
    "tracking error": lambda row: percent(row["tracking_error"]),
    "information ratio": lambda row: number(row["information_ratio"]),
    "alpha": lambda row: percent(row["alpha"]),
}


def caption(contest: Contest) -> str:
    return (
        f"Against {contest.label}: the difference in {MEASURES[contest.measure]}. p tests that a"
        " row is no better, and the adjusted p allows for all the rows of the report."
    )


def _side(contest: Contest) -> Literal["ahead", "behind"] | None:
    """Say on which side of zero the whole interval lies, if it is on one."""
    if contest.estimate is None or contest.estimate.interval is None:
        return None
    low, high = contest.estimate.interval
    if low > 0:
        return "ahead"
    return "behind" if high < 0 else None


def judgement(outcome: Compared) -> str:
    """Put the interval into words, and then say what else stands in the way of a claim."""
    contest = outcome.contest
    if contest is None or contest.estimate is None:
        return _TOO_CLOSE
    if contest.measure == "sharpe" and outcome.has_ruin:
        return "that leaves out its ruined seeds"
    side = _side(contest)
    adjusted = contest.p_adjusted if side == "ahead" else contest.p_behind
    if side is None or adjusted is None:
        return _TOO_CLOSE
    if side == "ahead" and contest.look_ahead:
        return f"no evidence, since {listing(contest.look_ahead)} has probably seen the future"
    if abs(contest.estimate.value) < _VISIBLE:
        return f"{side}, but by too little to matter"
    if adjusted > LEVEL:
        return f"{side} when taken alone, but not after allowing for {contest.tests:,} comparisons"
    return side


def is_ahead(outcome: Compared) -> bool:
    """Whether it beat its reference beyond chance.

    A Sharpe ratio on prices leaves out ruined seeds, so there a result with any cannot.
    """
    return judgement(outcome) == "ahead"


def standing(outcome: Outcome, row: Row) -> list[str]:
    """Say how one result compares with its reference."""
    contest = outcome.contest
    if contest is None or contest.estimate is None or abs(contest.estimate.value) < 1e-9:
        return []
    said = (
        f"Its {MEASURES[contest.measure]} of {number(row[contest.measure])} differs from"
        f" {possessive(contest.label)} by {signed(row['difference'])}"
    )
    if contest.p_behind is None:
        short = "periods" if contest.measure == "sharpe" else "paths"
        return [f"{said}, which cannot be tested on fewer than {FEWEST} {short}."]
    return [f"{said} (95% interval {interval(row)}): {judgement(outcome)}."]


def is_compared(row: Row) -> bool:
    """Whether a row has a place in the comparison, as all have but the reference itself."""
    return bool(row["method"] != row["against"] or row["tracking_error"] != 0)


def _caps_ahead(group: Sequence[Compared]) -> str:
    """Name the caps under which a method is ahead, unless that is all of them."""
    caps = [f"{one.leverage or 'none'}" for one in group if is_ahead(one)]
    return f" (cap {' or '.join(caps)})" if len(caps) < len(group) else ""


def winners(named: Mapping[str, Sequence[Compared]], nobody: str = "No method") -> list[str]:
    """Name those with a result that beat the reference, allowing for all the comparisons."""
    tested = (one.contest for group in named.values() for one in group)
    contest = next((one for one in tested if one and one.tests), None)
    if contest is None:
        return []
    ahead = [
        name + _caps_ahead(group) for name, group in named.items() if any(map(is_ahead, group))
    ]
    if any(one.contest and one.contest.look_ahead for group in named.values() for one in group):
        nobody += " that is free of look-ahead"
    who = " and ".join(ahead) if len(ahead) < 3 else listing(ahead, 5)
    allowing = f", allowing for {contest.tests:,} comparisons" if contest.tests > 1 else ""
    return [
        f"{who or nobody} beat {possessive(contest.label)} {MEASURES[contest.measure]} by more than"
        f" chance would explain{allowing}."
    ]
