"""The report's rows: one for each experiment, method and cap."""

from dataclasses import asdict, astuple
from statistics import fmean, median
from typing import Any

import numpy as np

from emvcli.backtest.comparison import Contest
from emvcli.backtest.downside import downside
from emvcli.backtest.metrics import measure, yearly_costs
from emvcli.backtest.money import meets
from emvcli.store.records import Outcome, RunRecord

Row = dict[str, Any]
CONTEST_FIELDS = (
    *("against", "measure", "difference", "difference_low", "difference_high"),
    *("p_value", "p_adjusted", "tracking_error", "information_ratio", "alpha"),
)


def result_rows(run: RunRecord) -> list[Row]:
    return [result_row(run, outcome) for outcome in run.outcomes]


def labelled_rows(run: RunRecord) -> list[Row]:
    """Return the rows with each method's `label`, which only people are shown."""
    return [result_row(run, outcome) | {"label": outcome.label} for outcome in run.outcomes]


def optimum_rows(run: RunRecord) -> list[Row]:
    return [
        {"experiment": run.name, "method": method, **row}
        for method, outcomes in run.by_method().items()
        for row in outcomes[0].optimum
    ]


def next_step_rows(run: RunRecord) -> list[Row]:
    """Return the first seed's weights before and after the trades of a horizon's latest close."""
    rows = []
    for outcome in run.outcomes:
        if (books := outcome.books).next_step is not None and books.wealth[0, -1] > 0:
            weights = (books.next_step / books.wealth[0, -1]).T.tolist()
            rows += [
                {"experiment": run.name, "method": outcome.method, "leverage": outcome.leverage}
                | {"ticker": ticker, "held": held, "wanted": wanted}
                for ticker, (held, wanted) in zip(run.held_names(outcome), weights, strict=True)
            ]
    return rows


def signal_rows(run: RunRecord) -> list[Row]:
    """Return a row for each result and each term of its signals, as means over its policies.

    What a signal added is the whole signal's, and so is the same on each of its terms.
    """
    rows = []
    for outcome in run.outcomes:
        figures: dict[tuple[str, str], dict[str, list[float]]] = {}
        for policy in outcome.training:
            for key, value in policy.items():
                if key.startswith("signal:"):
                    _, figure, part, name = key.split(":", 3)
                    figures.setdefault((name, part), {}).setdefault(figure, []).append(value)
        for name, effect in outcome.signals.items():
            low, high = effect.interval or (None, None)
            for (signal, part), found in figures.items():
                if signal != name:
                    continue
                means = {figure: fmean(values) for figure, values in found.items()}
                rows.append(
                    {"experiment": run.name, "method": outcome.method, "leverage": outcome.leverage}
                    | {"signal": name, "part": part, "t_statistic": means.get("t")}
                    | {"kept": means.get("kept", 1.0), "tilt": means["tilt"]}
                    | {"added": effect.added, "added_low": low, "added_high": high}
                )
    return rows


def result_row(run: RunRecord, outcome: Outcome) -> Row:
    policies = outcome.training
    books = outcome.books
    market = None if run.benchmark is None else np.array(run.benchmark.returns)
    years = len(books.cash) * run.period_years
    fallbacks = sum(p["fallbacks"] for p in policies) + sum(outcome.fallbacks.values())
    figures = asdict(measure(books, 1 / run.period_years))
    net_exposure = figures.pop("net_exposure")  # it goes further on, as scripts count the columns
    row = {
        "experiment": run.name,
        "method": outcome.method,
        "leverage": outcome.leverage,
        "stocks": run.stocks,
        "seeds": len(books.wealth),
        **figures,
        "episodes": (round(fmean(p["episodes"] for p in policies)) or None) if policies else None,
        "train_seconds": sum(p["seconds"] for p in policies) if policies else None,
        "fallbacks": fallbacks + int(books.fee_unconverged.sum()),
        "cap_on": outcome.cap_on,
        "capped": float(books.capped.mean()),
        "costs": yearly_costs(books, 1 / run.period_years),
    }
    for name, ends in outcome.intervals.items():
        defined = ends is not None and row[name] is not None
        row[f"{name}_low"], row[f"{name}_high"] = ends if ends and defined else (None, None)
    low, high = outcome.sd_over_optimum_interval or (None, None)
    row |= {
        "sd_over_optimum": outcome.sd_over_optimum,
        "reach_target": _share_that_met_the_aim(run, outcome),
        "net_flows": books.net_flows,
        **asdict(downside(books, 1 / run.period_years, market)),
        "market": run.market,
        "cash_rate": float(books.cash_growth[-1] ** (1 / years) - 1),
        "inflation": run.inflation,
        "prices": run.source,
        "periods_left": run.periods_left,
        "overridden": 0 if books.overridden is None else int(books.overridden.sum()),
        "net_exposure": net_exposure,
        "sd_over_optimum_low": low,
        "sd_over_optimum_high": high,
        "multiplier": _multiplier(run, outcome),
        **contest_fields(outcome.contest),
        **run.dates,
        "target": run.target,
        "seeding": run.seeding,
        "diverged": sum("diverged" in policy for policy in policies),
    }
    return row | {key: value for key, value in run.swept.items() if key not in row}


def _share_that_met_the_aim(run: RunRecord, outcome: Outcome) -> float | None:
    if run.periods_left or not run.has_aim:  # it is too early to say, or there is nothing to
        return None
    books = outcome.books
    return float(meets(run.aim, books.balance[:, -1], books.ruined).mean())


def _multiplier(run: RunRecord, outcome: Outcome) -> float | None:
    """Return the median w of its policies, over the starting wealth, if they steer to one."""
    found = [policy["multiplier"] for policy in outcome.training if "multiplier" in policy]
    if not found or outcome.traits.ignores_wealth or run.has_goal_or_flows:
        return None
    return None if run.aims_at_odds(outcome) else float(median(found))


def contest_fields(contest: Contest | None) -> Row:
    if contest is None:
        return {}
    estimate = contest.estimate
    low, high = (estimate.interval if estimate else None) or (None, None)
    tests = estimate.value if estimate else None, low, high, contest.p_value, contest.p_adjusted
    values = contest.against, contest.measure, *tests, *astuple(contest.tracking)
    return dict(zip(CONTEST_FIELDS, values, strict=True))
