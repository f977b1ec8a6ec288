"""The figures of a stress test, from the wealth that each history ends with."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emvcli.arrays import Floats
from emvcli.backtest.downside import tail_mean
from emvcli.backtest.histories import Outcomes
from emvcli.backtest.money import meets
from emvcli.methods.base import Goal
from emvcli.store.manifest import Manifest
from emvcli.stress_tests.starts import Starts, runs_out, unpaid

Row = dict[str, Any]
PERCENTILES = (1, 5, 25, 50, 75, 95)
# The shares of histories at which a distribution is kept, to be drawn.
LEVELS = np.concatenate([np.geomspace(0.002, 0.04, 16), np.linspace(0.05, 0.99, 48)])
_NEAR = 0.95  # of the aim, for `near_target`
_FIGURES = (
    *("reach_target", "near_target", "ruin", "below_floor", "terminal_mean"),
    *(f"p{level}" for level in PERCENTILES),
    *("expected_shortfall", "max_drawdown", "max_drawdown_p95", "runs_out_year", "unpaid"),
)


@dataclass(frozen=True)
class Quantiles:
    """Quantiles from the worst outcome up. One that is rarer than a single history is NaN."""

    terminal: Floats
    drawdown: Floats

    @classmethod
    def of(cls, outcomes: Outcomes) -> "Quantiles":
        seen = np.where(LEVELS * len(outcomes.terminal) >= 1, 1, np.nan)
        return cls(
            seen * np.quantile(outcomes.terminal, LEVELS),
            seen * np.quantile(outcomes.drawdown, 1 - LEVELS),
        )


@dataclass(frozen=True)
class StressReport:
    """All that `emv stress` reports."""

    name: str
    heading: str  # the name as people are shown it
    summary: str
    rows: Sequence[Row]
    notes: Sequence[str]
    warnings: list[str]
    goal: Goal
    quantiles: Sequence[Quantiles | None]  # each row's
    starts: Sequence[Starts | None]  # each row's, if the histories are the real stretches
    simulated: bool = False  # whether they are fresh paths of a simulated market
    methods: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # as in the config
    labels: Mapping[str, str] = field(default_factory=dict)  # each method's name, by its key
    market: str = "historical"  # or synthetic, or simulated

    @property
    def labelled_rows(self) -> list[Row]:
        """The rows with each method's `label`, which only people are shown."""
        return [row | {"label": self.labels.get(row["method"], row["method"])} for row in self.rows]


def stress_row(
    run: Manifest,
    method: str,
    leverage: float | None,
    goal: Goal,
    floor: float | None,
    outcomes: Outcomes | None,
    exposure: float | None = None,
    *,
    strategy: str = "policy",
) -> Row:
    """Make one row of the table. With no `outcomes`, its figures are all None."""
    row: Row = {"experiment": run.title, "method": method, "leverage": leverage}
    row |= {"strategy": strategy, "exposure": exposure}
    row |= dict.fromkeys(["histories", *_FIGURES]) | {"market": run.experiment.market}
    if outcomes is None:
        return row
    terminal = outcomes.terminal
    falls = outcomes.drawdown
    # Ruin is final only for an account in money. As in the paper, any other may recover from debt.
    failed = outcomes.ruined & (goal.money is not None)
    reach, near = (meets(aim, terminal, failed) for aim in (goal.aim, _NEAR * goal.aim))
    if failed.any():
        row["runs_out_year"] = float(np.nanmedian(runs_out(outcomes, goal)))
        shares = unpaid(outcomes, goal)
        row["unpaid"] = None if shares is None else float(shares[failed].mean())
    return row | {
        "histories": len(terminal),
        "reach_target": float(reach.mean()),
        "near_target": float(near.mean()),
        "ruin": float(outcomes.ruined.mean()),
        "below_floor": None if floor is None else float(np.mean(outcomes.lowest < floor)),
        "terminal_mean": float(terminal.mean()),
        **{f"p{level}": float(np.percentile(terminal, level)) for level in PERCENTILES},
        **({"p1": None} if len(terminal) < 100 else {}),
        "expected_shortfall": float(tail_mean(terminal)),
        "max_drawdown": float(falls.mean()),
        "max_drawdown_p95": float(np.percentile(falls, 95)),
    }
