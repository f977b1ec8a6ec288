"""The odds of a goal in words, for a plan, a stress test and today's orders."""

from collections.abc import Callable

from emvcli.report.tables.cells import chance, rough
from emvcli.stress_tests.odds import LOWER, Odds
from emvcli.stress_tests.starts import Starts

NO_ADVICE = "Taxes are not modelled. This is research, and not investment advice."


def other_odds(odds: Odds, means: str, *, known: bool = False) -> str:
    """Say how sure the headline odds are. The means of a `known` market are not in doubt."""
    low, high = chance(odds.odds_low), chance(odds.odds_high)
    if_lower = f"{chance(odds.odds_if_lower)} if returns are {100 * LOWER:g} points a year lower"
    has_range = low != high
    if known:
        error = f"Sampling error puts the odds between {low} and {high}. " if has_range else ""
        return f"{error}The odds are {if_lower}."
    spread = f"In nine in ten of them the odds lie between {low} and {high}. " if has_range else ""
    return (
        "The true mean returns are unknown, so the odds are an average over the markets that the"
        f" history leaves possible. {spread}They are {chance(odds.odds)} at {means}, and"
        f" {if_lower}."
    )


def worst_start(starts: Starts, show: Callable[[float], str] = rough) -> str:
    at = starts.worst
    end = f"ended at {show(starts.terminal[at])}"
    if starts.runs_out[at] >= 0:  # it is NaN if the money lasted
        end = f"ran out after {starts.runs_out[at]:.1f} years"
    return f"the worst start, {starts.dates[at]}, {end}"
