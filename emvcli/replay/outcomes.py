"""The figures of a stress test, from the wealth that each history ends with."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from emvcli.backtest.histories import Outcomes
from emvcli.methods.base import Goal

Row = dict[str, Any]
PERCENTILES = (5, 25, 50, 75, 95)
_NEAR = 0.95
_FIGURES = (
    *("reach_target", "near_target", "ruin", "below_floor", "terminal_mean"),
    *(f"p{level}" for level in PERCENTILES),
)


@dataclass(frozen=True)
class StressReport:
    name: str
    summary: str
    rows: Sequence[Row]
    notes: Sequence[str]
    warnings: list[str]
    goal: Goal


def stress_row(
    experiment: str,
    method: str,
    leverage: float | None,
    goal: Goal,
    floor: float | None,
    outcomes: Outcomes | None,
    exposure: float | None = None,
    *,
    strategy: str = "policy",
) -> Row:
    """With no `outcomes`, the row of a constant mix that does not exist."""
    row: Row = {"experiment": experiment, "method": method, "leverage": leverage}
    row |= {"strategy": strategy, "exposure": exposure}
    row |= dict.fromkeys(["histories", *_FIGURES])
    if outcomes is None:
        return row
    terminal = outcomes.terminal
    reach, near = (
        outcomes.reached(aim) if goal.money else terminal >= aim
        for aim in (goal.aim, _NEAR * goal.aim)
    )
    return row | {
        "histories": len(terminal),
        "reach_target": float(reach.mean()),
        "near_target": float(near.mean()),
        "ruin": float(outcomes.ruined.mean()),
        "below_floor": None if floor is None else float(np.mean(outcomes.lowest < floor)),
        "terminal_mean": float(terminal.mean()),
        **{f"p{level}": float(np.percentile(terminal, level)) for level in PERCENTILES},
    }
