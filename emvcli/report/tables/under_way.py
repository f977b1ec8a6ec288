"""What a report adds while a horizon is under way: the next trades, and the user's own account."""

from emvcli.report.account_row import account_rows
from emvcli.report.rows import Row, next_step_rows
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


def labelled_account(run: RunRecord) -> list[Row]:
    return [
        row | {"label": run.account.outcome.label, "cap": ""}
        for row in account_rows(run)
        if run.account
    ]


def gap_to_the_backtest(run: RunRecord) -> list[str]:
    if run.account is None or (row := account_rows(run)[0])["gap"] is None:
        return []
    side = "ahead of" if row["gap"] > 0 else "behind"
    gap = "level with" if abs(row["gap"]) < 0.0005 else f"{percent(abs(row['gap']))} {side}"
    error = (
        ""
        if row["tracking_error"] is None
        else f", with a tracking error of {percent(row['tracking_error'])} a year"
    )
    return [
        f"From {row['start']} to {row['end']} your account is {gap} the backtest of"
        f" {run.account.backtest.label}{error}."
    ]


def _signed(share: float) -> str:
    return "+" * (share >= 0.0005) + percent(share)
