"""Wang and Zhou's one-stock markets, with the published figures beside ours."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from emvcli.errors import counted, listing
from emvcli.report.published import (
    JIA_ZHOU,
    JIA_ZHOU_STEPS,
    ONE_STOCK,
    ONE_STOCK_MARKET,
    ONE_STOCK_TARGET,
)
from emvcli.report.tables.cautions import merged
from emvcli.report.tables.cells import number
from emvcli.report.tables.section import Grid, Section
from emvcli.store.records import Outcome, RunRecord

_LAST_EPISODES = 2000
_HEADERS = [
    *("μ", "σ", "Wang-Zhou published", "ours sampled"),
    *("ours exploring", "optimum exploring", "ours mean", "optimum mean"),
]
_NOTES = [
    f"Wang-Zhou and ours sampled: over the last {_LAST_EPISODES:,} training episodes, exploration"
    " included. Where |μ − r|/σ is large, terminal wealth is too heavy-tailed to sample, and a"
    " sample overstates the ratio: read the exact columns.",
    "Exploring: exact, with actions drawn from the policy. Mean: exact, trading the policy's mean,"
    " where the optimum is √(exp(ρ²T) − 1). Ours trades daily, and the optimum continuously.",
    "Optimal exploration adds λT/2 to the terminal variance. Wang and Zhou may have used λ = 2,"
    " and their learnt policies must have explored less than that, so the figures compare loosely.",
]


def one_stock_cell(run: RunRecord) -> tuple[float, float] | None:
    """Return (μ, σ) if the run has a published learner on one of Wang and Zhou's markets."""
    market = run.config.get("market")
    if market is None or run.stocks != 1 or run.aim != ONE_STOCK_TARGET:
        return None
    cell = market["mu"][0], market["sigma"][0]
    same = all(market[key] == ONE_STOCK_MARKET[key] for key in ("rate", "years"))
    return cell if same and cell in ONE_STOCK and (_emv(run) or _successors(run)) else None


def one_stock_sections(runs: Sequence[RunRecord]) -> list[Section]:
    """Make Wang and Zhou's table and Jia and Zhou's, from the runs that have their learners."""
    by_market = sorted(runs, key=lambda run: (one_stock_cell(run) or ())[::-1])
    tables = (_wang_zhou, _emv), (_jia_zhou, _successors)
    return [table(some) for table, has in tables if (some := list(filter(has, by_market)))]


def _jia_zhou(runs: Sequence[RunRecord]) -> Section:
    learners = {outcome.method: outcome.kind for run in runs for outcome in _successors(run)}
    rows = []
    for run in runs:
        cell, own = one_stock_cell(run), {one.method: one for one in reversed(_successors(run))}
        assert cell is not None
        rows.append([f"{value:.0%}" for value in cell])
        for name, kind in learners.items():
            exact = {row["quantity"]: row for row in own[name].optimum} if name in own else {}
            theirs = JIA_ZHOU[kind, run.config["methods"].get(name, {}).get("online", False)]
            slope, ratio = exact.get("slope_1"), exact.get("sharpe_terminal", {}).get("learnt")
            share = f"{slope['learnt'] / slope['optimum']:z.0%}" if slope else ""
            diverged = name in own and bool(own[name].training[0]["fallbacks"])
            rows[-1] += [number(theirs[cell]), number(ratio), share + "*" * diverged]
    steps = sorted({run.config["market"]["steps"] for run in runs})
    published = listing(
        f"{JIA_ZHOU_STEPS[kind]} for {kind}" for kind in dict.fromkeys(learners.values())
    )
    notes = [
        "Theirs is the published mean of 100 runs, and ours is one run, scored exactly. Slope is"
        " ours as a share of the optimum's, and * is a training that diverged and began again."
        " In a strong market a ratio mostly shows how far the slope has got from zero.",
        f"Ours take {listing(steps)} steps a year, and theirs {published}. We had to guess r, the"
        " first w, and whether a batch is summed (q_learning) or averaged (actor_critic).",
    ]
    headers = ["μ", "σ", *["theirs", "ours", "slope"] * len(learners)]
    groups = ["", "", *(name for name in learners for _ in range(3))]
    counts = Counter(text for run in runs for text in dict.fromkeys(run.all_warnings()))
    return Section(
        "One stock: Jia and Zhou's learners",
        "The Sharpe ratio of terminal wealth, with r = 2%, T = 1 and a target of 1.4.",
        [Grid("", headers, rows, labels=2, groups=groups)],
        notes,
        [f"In {counted(count, 'market')}: {text}" for text, count in counts.items()],
    )


def _successors(run: RunRecord) -> list[Outcome]:
    return [outcome for outcome in run.outcomes if outcome.kind in JIA_ZHOU_STEPS]


def _wang_zhou(runs: Sequence[RunRecord]) -> Section:
    cells = [(cell, run) for run in runs if (cell := one_stock_cell(run))]
    rows, temperatures = [], set()
    for cell, run in cells:
        outcome = _emv(run)[0]
        temperatures.add(run.config["methods"][outcome.method]["temperature"])
        exact = {row["quantity"]: row for row in outcome.optimum}
        figures = [ONE_STOCK[cell], _sampled_sharpe(outcome)] + [
            exact[quantity][whose]
            for quantity in ("sharpe_terminal_exploring", "sharpe_terminal")
            for whose in ("learnt", "optimum")
        ]
        rows.append([*(f"{value:.0%}" for value in cell), *(number(f, 3) for f in figures)])
    warnings = merged({run.name: run.all_warnings() for run in runs})
    return Section(
        "One stock: Wang and Zhou's markets",
        "The Sharpe ratio of terminal wealth, with r = 2%, T = 1, 252 steps, a target of 1.4 and"
        f" λ = {', '.join(f'{t:g}' for t in sorted(temperatures))}.",
        [Grid("", _HEADERS, rows, labels=2)],
        _NOTES,
        warnings,
    )


def _emv(run: RunRecord) -> list[Outcome]:
    as_published = run.config["market"]["steps"] == ONE_STOCK_MARKET["steps"]
    return [outcome for outcome in run.outcomes if outcome.kind == "emv" and as_published]


def _sampled_sharpe(outcome: Outcome) -> float | None:
    """Return the terminal Sharpe ratio over the learning curve's last rounds."""
    curve = outcome.curves()[0]
    last = curve["episode"] > curve["episode"][-1] - _LAST_EPISODES
    means, quantiles = curve["terminal_mean"][last], curve["terminal_sd"][last]
    spread = float(np.sqrt(np.mean(quantiles**2) + means.var()))
    return (float(means.mean()) - 1) / spread if spread else None
