"""A changing universe: which stocks may be held at each close, by what is known at that close."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from emvcli.arrays import Floats, Ints, Mask
from emvcli.config.schema import Config
from emvcli.errors import counted
from emvcli.experiment.data.inputs import Inputs
from emvcli.experiment.design.windows import Timeline
from emvcli.market.calendar import Closes
from emvcli.market.panel import Panel


def has_history(config: Config, prices: Floats, rows: Ints, per_year: int) -> Mask:
    """(closes, stocks) whether each has `min_history` returns. `rows` are all the closes so far."""
    priced = ~np.isnan(prices)
    first_rows = np.where(priced.any(axis=0), priced.argmax(axis=0), len(prices))
    returns_so_far = np.arange(len(rows))[:, None] - np.searchsorted(rows, first_rows)
    return np.asarray(
        returns_so_far >= (per_year if config.min_history is None else config.min_history)
    )


def in_the_index(inputs: Inputs, tickers: Sequence[str], closes: Closes) -> Mask:
    """(closes, stocks) whether each is a member, as all are if there is no index."""
    if inputs.membership is None:
        return np.ones((len(closes.dates), len(tickers)), dtype=bool)
    return inputs.membership.by_close(closes, tickers, inputs.prices.prices.columns)


def qualified(config: Config, inputs: Inputs, tickers: Sequence[str], timeline: Timeline) -> Mask:
    """(closes, stocks) whether each is a member with enough history. It needs a price too."""
    prices = inputs.prices.prices[list(tickers)].to_numpy()
    rows = np.append(timeline.earlier_rows, timeline.rows)
    seasoned = has_history(config, prices, rows, timeline.per_year)[-len(timeline.rows) :]
    return seasoned & in_the_index(inputs, tickers, timeline.schedule)


def never_eligible(config: Config, inputs: Inputs, timeline: Timeline) -> dict[str, str]:
    """Map each ticker that no close may hold to the reason."""
    prices = inputs.prices.prices
    tickers = list(prices.columns)
    last_rows = len(prices) - 1 - prices.notna().to_numpy()[::-1].argmax(axis=0)
    # A close may take a price from any row since the close before.
    since = np.append(
        timeline.earlier_rows[-1:] if timeline.earlier_rows.size else -1, timeline.rows
    )
    still_listed = since[:-1, None] < last_rows
    ever = np.asarray((qualified(config, inputs, tickers, timeline) & still_listed).any(axis=0))
    ever_a_member = np.asarray(in_the_index(inputs, tickers, timeline.schedule).any(axis=0))
    return {
        ticker: "with too little history" if is_a_member else "not in the index on these dates"
        for ticker, is_eligible, is_a_member in zip(tickers, ever, ever_a_member, strict=True)
        if not is_eligible
    }


def among_members(panel: Panel, members: Mask) -> Panel:
    """Let only the members be traded. The ledger sells any other as soon as it has a price."""
    eligible = members & (panel.tradable | panel.halted)
    return replace(panel, tradable=panel.tradable & members, eligible=eligible)


def from_the_first_member(spans: Mapping[int, slice], eligible: Mask) -> dict[int, slice]:
    """Begin each fit's training at the first close that has any stock to hold."""
    first = int(eligible.any(axis=1).argmax())
    return {start: slice(max(span.start or 0, first), span.stop) for start, span in spans.items()}


def findings(eligible: Mask, timeline: Timeline) -> tuple[list[str], list[str]]:
    """Return a warning if some close of the test has no stock to hold, and notes on the rest."""
    counts = eligible.sum(axis=1)
    in_the_test = counts[timeline.test_start :]
    how_many = " to ".join(dict.fromkeys(f"{n:,}" for n in (in_the_test.min(), in_the_test.max())))
    notes = [f"The universe changes, and has {how_many} stocks at the closes after training."]
    if first := int((counts > 0).argmax()):
        notes.append(
            f"No stock is eligible before {timeline.closes[first]}, so training starts then."
        )
    if not (empty := np.flatnonzero(in_the_test[:-1] == 0)).size:
        return [], notes
    day = timeline.closes[timeline.test_start + empty[0]]
    warning = (
        f"No stock is eligible at {counted(len(empty), 'close')} from {day}, so all is in cash."
    )
    return [warning], notes
