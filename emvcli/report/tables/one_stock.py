"""Wang and Zhou's one-stock markets, with their figures beside ours and the optimum."""

from collections.abc import Sequence

import numpy as np

from emvcli.report.published import ONE_STOCK, ONE_STOCK_MARKET, ONE_STOCK_TARGET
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
    "Optimal exploration adds λT/2 to the terminal variance. Wang and Zhou's learnt policies must"
    " have explored less than that, so their figures and ours compare only loosely.",
]


def one_stock_cell(run: RunRecord) -> tuple[float, float] | None:
    """Return (μ, σ) if the run is EMV on one of Wang and Zhou's markets."""
    market = run.config.get("market")
    if market is None or run.stocks != 1 or run.aim != ONE_STOCK_TARGET:
        return None
    cell = market["mu"][0], market["sigma"][0]
    same = all(market[key] == value for key, value in ONE_STOCK_MARKET.items())
    return cell if same and cell in ONE_STOCK and _emv(run) else None


def one_stock_section(runs: Sequence[RunRecord]) -> Section:
    cells = [(cell, run) for run in runs if (cell := one_stock_cell(run))]
    rows, temperatures = [], set()
    for cell, run in sorted(cells, key=lambda pair: pair[0][::-1]):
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
    return [outcome for outcome in run.outcomes if outcome.kind == "emv"]


def _sampled_sharpe(outcome: Outcome) -> float | None:
    """Return the terminal Sharpe ratio over the learning curve's last rounds."""
    curve = outcome.curves()[0]
    last = curve["episode"] > curve["episode"][-1] - _LAST_EPISODES
    means, quantiles = curve["terminal_mean"][last], curve["terminal_sd"][last]
    spread = float(np.sqrt(np.mean(quantiles**2) + means.var()))
    return (float(means.mean()) - 1) / spread if spread else None
