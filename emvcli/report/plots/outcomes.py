"""Turn a run's results into the lines of a chart."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from emvcli.report.plots.charts import Series
from emvcli.report.plots.colours import method_colours
from emvcli.report.plots.policy import short_sums
from emvcli.store.manifest import PER_STOCK
from emvcli.store.records import Outcome, RunRecord

_CAP_STYLES = ("-", "--", ":", "-.")

_USUAL_CAP = 2.0  # a config's default


def times(run: RunRecord) -> Any:
    if run.test_dates is not None:
        return np.array(run.test_dates, dtype="datetime64[D]")
    return np.arange(run.outcomes[0].books.wealth.shape[1]) * run.period_years


def emv_by_cap(run: RunRecord) -> list[Outcome]:
    """The first EMV method's outcomes, one for each cap."""
    return next((group for group in run.by_method().values() if group[0].kind == "emv"), [])


def main_outcomes(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Choose the outcomes that stand for a method: a learner capped and not, a rival uncapped."""
    by_cap = {outcome.leverage: outcome for outcome in outcomes}
    main = by_cap.get(_USUAL_CAP, outcomes[0])
    free = by_cap.get(None)
    if free is None or free is main:
        return [main]
    return [main, free] if main.training else [free]


def name_with_cap(outcome: Outcome, *, whatever_happened: bool = False) -> str:
    if outcome.diverged and not whatever_happened:
        return f"{outcome.label}, diverged"
    if outcome.leverage is None:
        return f"{outcome.label}, no cap"
    on = {"gross": "", "net": " net", "stock": " per stock"}[outcome.cap_on]
    return f"{outcome.label.removesuffix(PER_STOCK)}, cap {outcome.leverage:g}{on}"


def colour_of(run: RunRecord, outcome: Outcome) -> str:
    return method_colours(run.methods)[outcome.method]


def series_of(run: RunRecord, outcome: Outcome) -> Series:
    """Make a result's line, in its method's colour. The dashes tell that method's caps apart."""
    caps = [one.leverage for one in run.by_method()[outcome.method]]
    styles = dict(zip(caps, cycle(_CAP_STYLES), strict=False))
    return Series(
        name_with_cap(outcome),
        outcome.books.balance,
        colour_of(run, outcome),
        styles[outcome.leverage] if outcome.training else "-",
        width=2.0 if outcome.training else 1.1,
        whole=run.has_goal_or_flows,
        ruined=outcome.books.ruined_by_close,
    )


def name_wealth_axis(axes: Axes, run: RunRecord, *, named: bool = True) -> None:
    if named:
        axes.set_ylabel(f"mean wealth {run.terms}", fontsize=9)
    if run.has_wealth and axes.get_yscale() == "linear":
        short_sums(axes.yaxis)
