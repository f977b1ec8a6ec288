"""Say what each signal got, what it added, and which methods use none."""

from emvcli.errors import listing
from emvcli.report.rows import Row, signal_rows
from emvcli.report.tables.cautions import cap_label
from emvcli.report.tables.cells import number
from emvcli.report.tables.contests import MEASURES, signed
from emvcli.report.tables.section import Grid
from emvcli.store.records import RunRecord

_PARTS = {"across stocks": "", "market": " (market)"}

# A tilt this large says only that the slope without the signal is about zero.
_SWAMPS = 9.995


def signal_grids(run: RunRecord, *, detail: bool) -> list[Grid]:
    """Tabulate the signals of each method under its first cap or, in detail, under every cap."""
    firsts = {name: group[0] for name, group in run.by_method().items()}
    rows = signal_rows(run)
    rows = [row for row in rows if detail or row["leverage"] == firsts[row["method"]].leverage]
    if not rows:
        return []
    lines = []
    told = set()  # what a signal added is shown once, on the line of its first term
    for row in rows:
        result = row["method"], row["leverage"], row["signal"]
        several = sum((r["method"], r["leverage"], r["signal"]) == result for r in rows) > 1
        name = row["signal"]
        if row["part"] not in _PARTS:
            name += f" ({row['part']})"
        elif several:
            name += _PARTS[row["part"]]
        evidence = ["", ""]
        if row["t_statistic"] is not None:
            evidence = [number(row["t_statistic"], 1), f"{row['kept']:.0%}"]
        added = ["", ""] if result in told else _added(row)
        told.add(result)
        tilt = _tilt(row["tilt"])
        lines.append([firsts[row["method"]].label, cap_label(row), name, *evidence, tilt, *added])
    measure = MEASURES["sharpe" if run.rebalance else "sharpe_terminal"]
    kept = "Kept is the share that its t-statistic in training earned. " if run.rebalance else ""
    footer = (
        f"{kept}Tilt is how far one standard deviation of the signal moves the slope, or the"
        " forecast, as a share of its mean size. With several policies, these are their means."
        f" Added is the test's {measure} less the same policy's without it."
    )
    headers = ["method", "cap", "signal", "t", "kept", "tilt", "added", "95% interval"]
    return [Grid("Signals", headers, lines, labels=3, footer=footer, notes=[footer])]


def _tilt(tilt: float) -> str:
    if abs(tilt) >= _SWAMPS:
        return ">+999%" if tilt > 0 else "<-999%"
    plus = "+" if tilt >= 0.005 else ""
    return f"{plus}{number(100 * tilt, 0)}%"


def _added(row: Row) -> list[str]:
    low, high = row["added_low"], row["added_high"]
    return [signed(row["added"]), "" if low is None else f"{signed(low)} to {signed(high)}"]


def unseen_signals(run: RunRecord) -> list[str]:
    """Name the methods that do not use the run's signals."""
    blind = [
        group[0].label
        for group in run.by_method().values()
        if group[0].traits.signals == () and not group[0].traits.learns_signals
    ]
    if run.signals and blind:
        return [f"The signals are not used by {listing(blind, len(blind))}."]
    return []
