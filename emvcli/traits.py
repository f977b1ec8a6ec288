"""What the rest of the package knows of a method. Each method states this once.

A run stores its methods' traits, so that a report needs to import none of them. A stored trait that
is not listed here is ignored.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Traits:
    """The defaults are those of a rule that needs no past, no training and no cash."""

    name: str | None = None  # in tables and figures; with none, its key in the config
    effort: float = 1.0  # the rough cost of one period of one seed or episode, for a progress bar

    # What it is given.
    looks_back: bool = False  # it fits to past returns at every close, which makes a replay slow
    periods_seen: int = 0  # of past returns, that a trained policy must be shown
    reads_market: bool = False  # the market's past returns
    signals: tuple[str, ...] | None = ()  # those that it reads, or None for all that there are
    own_history: float | None = None  # the years that it simulates to train on, in place of paths
    reusable: bool = True  # nothing else decides its results, so saved ones can be kept

    # What it can trade.
    trades_index: bool = False  # once, in place of each seed's stocks
    needs_cash: bool = False  # it works by moving between its assets and cash
    changing_universe: bool = False  # it copes with stocks that list, join, leave and die
    takes_flows: bool = False  # one that steers wealth to a fixed w would take a deposit for a gain

    # How its results are judged and shown.
    trained: bool = False  # to reach the target, and so it is compared with the optimum
    ignores_wealth: bool = False  # it is trained, and yet holds the same weights at any wealth
    learns_signals: bool = False  # it takes a missing signal as neutral, so each can be left out
    equal_weights: bool = False  # so it is the yardstick for the others
    optimises: bool = False  # it solves for the best policy under its limits, and charts that
