"""The data of a web page's interactive charts, as plain lists."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from emvcli.arrays import Floats, evenly_spaced
from emvcli.market.synthetic.names import SYNTHETIC
from emvcli.report import paths
from emvcli.report.plots.charts import Series
from emvcli.report.plots.colours import PALETTE, method_colours
from emvcli.report.plots.wealth import reach_of
from emvcli.report.tables.cautions import cap_label
from emvcli.store.records import Outcome, RunRecord
from emvcli.text import distinct

# Longer series are thinned to these many dates, which keeps a page small.
_MOST_POINTS = 800
_MOST_DATES_HELD = 260
_MOST_NAMED = 12  # layers in the chart of holdings
_MOST_SHOWN = 12  # with more results than this, the further caps start switched off
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")


def page_data(run: RunRecord) -> dict[str, Any]:
    """Collect the data. With many lines, only each method's first cap is shown at first."""
    labels = [cap_label({"leverage": outcome.leverage}) for outcome in run.outcomes]
    colours = method_colours(run.methods)
    dashes = dict(zip(dict.fromkeys(labels), cycle(_DASHES), strict=False))
    first: dict[str, str] = {}
    for outcome, cap in zip(run.outcomes, labels, strict=True):
        first.setdefault(outcome.method, cap)
    periods = len(run.outcomes[0].books.cash)
    times = np.array(run.test_dates or np.round(np.arange(periods + 1) * run.period_years, 4))
    contests = (outcome.contest for outcome in run.outcomes)
    return {
        "aim": run.aim,
        "account": _added_line(run, periods),
        "against": next((c.label for c in contests if c and c.relative_wealth is not None), None),
        "synthetic": run.market == SYNTHETIC,
        "window": paths.rolling_window(periods, 1 / run.period_years),
        "palette": PALETTE,
        "times": times[evenly_spaced(periods + 1, _MOST_POINTS)].tolist(),
        "timesHeld": times[evenly_spaced(periods, _MOST_DATES_HELD)].tolist(),
        "methods": [
            {"name": one.label, "colour": colours[key], "on": True}
            for key, (one, *_) in run.by_method().items()
        ],
        "caps": [
            {"name": cap, "dash": dash, "on": len(labels) <= _MOST_SHOWN or cap in first.values()}
            for cap, dash in dashes.items()
        ],
        "series": [
            {"method": outcome.label, "cap": cap, "wild": wild} | _series(run, outcome)
            for outcome, cap, wild in zip(run.outcomes, labels, _leave_the_chart(run), strict=True)
        ],
    }


def _added_line(run: RunRecord, periods: int) -> list[float | None] | None:
    if run.added_row is None:
        return None
    return _listed(run.added_row.wealth[evenly_spaced(periods + 1, _MOST_POINTS)])


def _leave_the_chart(run: RunRecord) -> list[bool]:
    """Whether each result's mean wealth goes so far that it would flatten the others."""
    means = (outcome.books.balance.mean(axis=0, keepdims=True) for outcome in run.outcomes)
    lines = [Series("", mean, "", whole=run.has_goal_or_flows) for mean in means]
    reach = reach_of(lines, run.aim)
    return [line.swing > reach for line in lines]


def _series(run: RunRecord, outcome: Outcome) -> dict[str, Any]:
    books = outcome.books
    periods = len(books.cash)
    balance = books.balance
    shown = evenly_spaced(periods + 1, _MOST_POINTS)
    mean = balance.mean(axis=0)
    # A simulated test has no calendar, so its years are counted from the start.
    years = np.ceil(np.arange(1, periods + 1) * run.period_years - 1e-9).astype(int)
    months = None
    if run.test_dates is not None:
        ends = pd.DatetimeIndex(list(run.test_dates[1:]))
        years = ends.year.to_numpy()
        months = 100 * ends.year + ends.month  # as 201901
    relative = outcome.contest.relative_wealth if outcome.contest else None
    # Each point that is shown takes the deepest fall since the one before.
    falls = np.minimum.reduceat(paths.drawdowns(books), np.append(0, shown[:-1] + 1))
    return {
        "wealth": _listed(mean[shown]),
        "relative": None if relative is None else _listed(relative[shown]),
        "drawdown": _listed(falls),
        "leverage": _listed(np.append(paths.leverage(books), np.nan)[shown]),
        "sharpe": _listed(
            np.append(np.nan, paths.rolling_sharpe(books, 1 / run.period_years))[shown]
        ),
        "ends": _listed(np.percentile(balance[:, -1], (5, 25, 50, 75, 95))),
        "years": _by_label(paths.calendar_returns(books, pd.Index(years))),
        "months": {} if months is None else _by_label(paths.calendar_returns(books, months)),
        "held": _held(run, outcome),
    }


def _held(run: RunRecord, outcome: Outcome) -> list[tuple[str, list[float | None], bool]] | None:
    """The first seed's largest weights by name, and the sums of its other longs and shorts.

    Each comes with whether it is such a sum.
    """
    books = outcome.books
    if books.held is None:
        return None
    weights = books.weights(books.held, 0)[evenly_spaced(len(books.held), _MOST_DATES_HELD)]
    order = np.argsort(-np.nansum(np.abs(weights), axis=0), kind="stable")
    count = len(order) if len(order) <= _MOST_NAMED else _MOST_NAMED - 2
    names = run.held_names(outcome)
    rest = weights[:, order[count:]]
    layers = [(names[at], weights[:, at], False) for at in sorted(order[:count])]
    layers += [
        (distinct("other longs", names), rest.clip(min=0).sum(axis=1), True),
        (distinct("other shorts", names), rest.clip(max=0).sum(axis=1), True),
    ]
    return [
        (name, _listed(layer), is_sum)
        for name, layer, is_sum in layers
        if np.nansum(np.abs(layer)) > 1e-6
    ]


def _listed(values: Floats) -> list[float | None]:
    return [float(f"{value:.6g}") if np.isfinite(value) else None for value in values]


def _by_label(returns: "pd.Series[float]") -> dict[int, float | None]:
    return dict(zip(map(int, returns.index), _listed(np.asarray(returns)), strict=True))
