"""The table of a backtest's next trades, while its horizon is under way."""

from emvcli.report.rows import next_step_rows
from emvcli.report.tables.cells import percent
from emvcli.report.tables.section import Grid
from emvcli.store.records import RunRecord
from emvcli.text import possessive

_LARGEST_TRADES = 5


def next_trades(run: RunRecord, *, detail: bool) -> list[Grid]:
    """Tabulate the first method's trades at the latest close: the largest or, in detail, all."""
    lead = next((one for one in run.outcomes if not one.traits.trades_index), None)
    dates = run.test_dates or ()
    rows = [
        row
        for row in next_step_rows(run)
        if lead and (row["method"], row["leverage"]) == (lead.method, lead.leverage)
    ]
    if lead is None or not rows:
        return []
    rows.sort(key=lambda row: -abs(row["wanted"] - row["held"]))
    shown = rows if detail else rows[:_LARGEST_TRADES]
    lines = [
        [
            row["ticker"],
            percent(row["held"]),
            percent(row["wanted"]),
            _signed(row["wanted"] - row["held"]),
        ]
        for row in shown
    ]
    which = "trades" if len(shown) == len(rows) else "largest trades"
    seed = " in its first seed" * (len(lead.books.wealth) > 1)
    caption = f"{possessive(lead.label)} {which} on {dates[-1]}{seed}, as shares of wealth"
    return [Grid(caption, ["ticker", "held", "wanted", "trade"], lines, labels=1)]


def _signed(share: float) -> str:
    return "+" * (share >= 0.0005) + percent(share)
