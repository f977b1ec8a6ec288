"""Wang and Zhou's one-stock markets, with the published figures beside ours."""

from collections import Counter
from collections.abc import Sequence

from emvcli.errors import counted, listing
from emvcli.paper.published import (
    JIA_ZHOU,
    JIA_ZHOU_STEPS,
    ONE_STOCK,
    ONE_STOCK_MARKET,
    ONE_STOCK_TARGET,
)
from emvcli.paper.wang_zhou import learners, wang_zhou_section
from emvcli.report.tables.cells import number
from emvcli.report.tables.section import Grid, Section
from emvcli.store.records import Outcome, RunRecord


def one_stock_cell(run: RunRecord) -> tuple[float, float] | None:
    """Return (μ, σ) if the run has a published learner on one of Wang and Zhou's markets."""
    market = run.market_settings
    if run.stocks != 1 or run.aim != ONE_STOCK_TARGET:
        return None
    if "mu" not in market or "drift" in market or "signals" in run.config:
        return None
    cell = market["mu"][0], market["sigma"][0]
    same = all(market[key] == ONE_STOCK_MARKET[key] for key in ("rate", "years"))
    return cell if same and cell in ONE_STOCK and (learners(run) or _successors(run)) else None


def one_stock_sections(runs: Sequence[RunRecord], *, detail: bool) -> list[Section]:
    """Make Wang and Zhou's table and Jia and Zhou's, from the runs that have their learners."""
    by_sigma_then_mu = sorted(runs, key=lambda run: (one_stock_cell(run) or ())[::-1])
    sections = []
    if of_wang_zhou := list(filter(learners, by_sigma_then_mu)):
        sections.append(wang_zhou_section(of_wang_zhou, detail=detail))
    if of_jia_zhou := list(filter(_successors, by_sigma_then_mu)):
        sections.append(_jia_zhou(of_jia_zhou))
    return sections


def _jia_zhou(runs: Sequence[RunRecord]) -> Section:
    kinds = {outcome.method: outcome.kind for run in runs for outcome in _successors(run)}
    rows = []
    for run in runs:
        cell = one_stock_cell(run)
        own = {one.method: one for one in reversed(_successors(run))}
        assert cell is not None
        rows.append([f"{value:.0%}" for value in cell])
        for name, kind in kinds.items():
            exact = {row["quantity"]: row for row in own[name].optimum} if name in own else {}
            theirs = JIA_ZHOU[kind, run.settings(name).get("online", False)]
            slope = exact.get("slope_1")
            ratio = exact.get("sharpe_terminal", {}).get("learnt")
            share = f"{slope['learnt'] / slope['optimum']:z.0%}" if slope else ""
            if name in own and own[name].training[0]["fallbacks"]:  # it diverged and began again
                share += "*"
            rows[-1] += [number(theirs[cell]), number(ratio), share]
    steps = sorted({run.market_settings["steps"] for run in runs})
    published = listing(
        f"{JIA_ZHOU_STEPS[kind]} for {kind}" for kind in dict.fromkeys(kinds.values())
    )
    notes = [
        "Theirs is the published mean of 100 runs, and ours is one run, scored exactly. Slope is"
        " ours as a share of the optimum's, and * is a training that diverged and began again."
        " In a strong market a ratio mostly shows how far the slope has got from zero.",
        f"Ours take {listing(steps)} steps a year, and theirs {published}. We had to guess r, the"
        " first w, and whether a batch is summed (q_learning) or averaged (actor_critic).",
    ]
    headers = ["μ", "σ", *["theirs", "ours", "slope"] * len(kinds)]
    labels = {outcome.method: outcome.label for run in runs for outcome in _successors(run)}
    groups = ["", "", *(labels[name] for name in kinds for _ in range(3))]
    counts = Counter(text for run in runs for text in dict.fromkeys(run.all_warnings()))
    return Section(
        "One stock: Jia and Zhou's learners",
        "The Sharpe ratio of terminal wealth, with r = 2%, T = 1 and a target of 1.4.",
        [Grid("", headers, rows, labels=2, groups=groups, notes=notes, key="jia-zhou")],
        notes,
        [f"In {counted(count, 'market')}: {text}" for text, count in counts.items()],
    )


def _successors(run: RunRecord) -> list[Outcome]:
    """List the results of Jia and Zhou's learners."""
    return [outcome for outcome in run.outcomes if outcome.kind in JIA_ZHOU_STEPS]
