"""Wang and Zhou's table: their published figures, beside their algorithm's here and EMV's."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from emvcli.errors import counted
from emvcli.paper.published import ONE_STOCK, ONE_STOCK_MARKET
from emvcli.report.tables.cautions import merged
from emvcli.report.tables.cells import DIVERGED, number
from emvcli.report.tables.results import clip_notes
from emvcli.report.tables.section import Grid, Section
from emvcli.store.records import Outcome, RunRecord

_LAST_EPISODES = 2000  # of training, over which a Sharpe ratio is sampled
_STRONG = 0.7  # the verdict counts the markets whose |ρ| is at least this apart from the rest
_NEAR = 0.1  # a ratio within this share of the published one counts as a match
_SETTING = "The markets are simulated, with r = 2%, T = 1, 252 steps and a target of 1.4."
_SAMPLED = (
    "A Sharpe ratio is (mean − 1)/sd of terminal wealth over the last"
    f" {_LAST_EPISODES:,} training episodes, exploration included."
)
_ALGORITHM_NOTES = [
    f"{_SAMPLED} ρ is the market's own Sharpe ratio, (μ − r)/σ.",
    "The policy holds a·(w − x) at a wealth x. Slope is the learnt a as a share of the optimal one."
    " A small slope with a large w holds a nearly constant sum.",
]
_EMV_HEADERS = [
    *("μ", "σ", "Wang-Zhou published", "ours sampled"),
    *("ours exploring", "optimum exploring", "ours mean", "optimum mean"),
]
_EMV_NOTES = [
    f"{_SAMPLED} Where |μ − r|/σ is large, EMV's terminal wealth is too heavy-tailed to sample, and"
    " a sample overstates the ratio: read the exact columns.",
    "Exploring: exact, with actions drawn from the policy. Mean: exact, trading the policy's mean,"
    " where the optimum is √(exp(ρ²T) − 1). Ours trades daily, and the optimum continuously.",
]


@dataclass(frozen=True)
class _Market:
    """One of the markets, with the first result of each learner on it."""

    mu: float
    sigma: float
    algorithm: Outcome | None
    emv: Outcome | None

    @property
    def published(self) -> float:
        return ONE_STOCK[self.mu, self.sigma]

    @property
    def rho(self) -> float:
        return round((self.mu - ONE_STOCK_MARKET["rate"]) / self.sigma, 9)

    @property
    def names(self) -> list[str]:
        return [f"{self.mu:.0%}", f"{self.sigma:.0%}"]

    @property
    def gap(self) -> float | None:
        """How far the algorithm's ratio is from the published one, as a share of that."""
        if self.algorithm is None or self.algorithm.diverged:
            return None
        ours = _sampled_sharpe(self.algorithm)
        return None if ours is None else ours / self.published - 1


def learners(run: RunRecord) -> list[Outcome]:
    """List the results that belong in this table."""
    as_published = run.market_settings["steps"] == ONE_STOCK_MARKET["steps"]
    return [one for one in run.outcomes if one.kind in ("wang_zhou", "emv") and as_published]


def wang_zhou_section(runs: Sequence[RunRecord], *, detail: bool) -> Section:
    """Make the algorithm's table. EMV gets one of its own in detail, or if it ran alone."""
    markets = list(map(_market, runs))
    with_algorithm = [market for market in markets if market.algorithm]
    with_emv = [market for market in markets if market.emv]
    grids = [_algorithm_grid(with_algorithm, runs)] if with_algorithm else []
    if with_emv and (detail or not grids):
        grids.append(_emv_grid(with_emv, runs))
    in_the_table = {
        text for one in with_algorithm if one.algorithm for text in one.algorithm.warnings()
    }
    return Section(
        "One stock: Wang and Zhou's markets",
        _SETTING,
        [replace(grid, notes=[_SETTING, *grid.notes]) for grid in grids],
        [note for grid in grids for note in grid.notes],
        merged(
            {run.name: [w for w in run.all_warnings() if w not in in_the_table] for run in runs}
        ),
        _verdict(with_algorithm),
    )


def _market(run: RunRecord) -> _Market:
    first = {outcome.kind: outcome for outcome in reversed(learners(run))}
    market = run.market_settings
    return _Market(market["mu"][0], market["sigma"][0], first.get("wang_zhou"), first.get("emv"))


def _verdict(markets: Sequence[_Market]) -> list[str]:
    strong = [market for market in markets if abs(market.rho) >= _STRONG]
    weak = [market for market in markets if abs(market.rho) < _STRONG]
    said: list[str] = []
    for some, which in ((strong, f"|ρ| of {_STRONG} or more"), (weak, f"|ρ| under {_STRONG}")):
        near = sum(market.gap is not None and abs(market.gap) <= _NEAR for market in some)
        diverged = sum(bool(market.algorithm and market.algorithm.diverged) for market in some)
        counts = {
            f"comes within {_NEAR:.0%} of the published figure": near,
            f"misses by over {_NEAR:.0%}": len(some) - near - diverged,
            "diverges": diverged,
        }
        if some:
            *parts, last = (f"{what} in {count}" for what, count in counts.items() if count)
            fared = " and ".join(filter(None, [", ".join(parts), last]))
            who = "it" if said else "their algorithm"
            said.append(f"Of {counted(len(some), 'market')} with {which}, {who} {fared}.")
    return said


def _algorithm_grid(markets: Sequence[_Market], runs: Sequence[RunRecord]) -> Grid:
    rows = []
    for market in markets:
        assert market.algorithm is not None
        ours = [DIVERGED, "", "", ""]
        if not market.algorithm.diverged:
            ours = [
                number(_sampled_sharpe(market.algorithm), 3),
                "n/a" if market.gap is None else f"{market.gap:+z.1%}",
                *_multiplier_and_slope(market.algorithm),
            ]
        emv = _multiplier_and_slope(market.emv) if market.emv else ["", ""]
        rows.append([*market.names, number(market.rho), number(market.published, 3), *ours, *emv])
    return Grid(
        f"Their algorithm, with λ = {_temperatures(runs, 'wang_zhou')}",
        ["μ", "σ", "ρ", "published Sharpe", "Sharpe", "gap", "w", "slope", "w", "slope"],
        rows,
        labels=2,
        groups=["", "", "", "", *["their algorithm, here"] * 4, *["EMV"] * 2],
        notes=[*_ALGORITHM_NOTES, *dict.fromkeys(note for run in runs for note in clip_notes(run))],
        key="wang-zhou",
    )


def _multiplier_and_slope(outcome: Outcome) -> list[str]:
    exact = {row["quantity"]: row for row in outcome.optimum}
    slope = exact["slope_1"]
    return [number(exact["multiplier"]["learnt"], 1), f"{slope['learnt'] / slope['optimum']:z.1%}"]


def _emv_grid(markets: Sequence[_Market], runs: Sequence[RunRecord]) -> Grid:
    rows = []
    for market in markets:
        assert market.emv is not None
        exact = {row["quantity"]: row for row in market.emv.optimum}
        figures = [market.published, _sampled_sharpe(market.emv)] + [
            exact[quantity][whose]
            for quantity in ("sharpe_terminal_exploring", "sharpe_terminal")
            for whose in ("learnt", "optimum")
        ]
        rows.append([*market.names, *(number(figure, 3) for figure in figures)])
    caption = f"EMV, with λ = {_temperatures(runs, 'emv')}"
    return Grid(caption, _EMV_HEADERS, rows, labels=2, notes=_EMV_NOTES, key="wang-zhou-emv")


def _temperatures(runs: Sequence[RunRecord], kind: str) -> str:
    settings = (
        run.settings(one.method) for run in runs for one in learners(run) if one.kind == kind
    )
    return ", ".join(f"{value:g}" for value in sorted({one["temperature"] for one in settings}))


def _sampled_sharpe(outcome: Outcome) -> float | None:
    """Return the terminal Sharpe ratio over the learning curve's last rounds."""
    curve = outcome.curves()[0]
    last = curve["episode"] > curve["episode"][-1] - _LAST_EPISODES
    means = curve["terminal_mean"][last]
    sds = curve["terminal_sd"][last]
    spread = float(np.sqrt(np.mean(sds**2) + means.var()))
    return (float(means.mean()) - 1) / spread if spread else None
