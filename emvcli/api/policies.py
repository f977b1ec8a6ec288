"""What a learner learnt, for a user to look at."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from emvcli.arrays import Floats


@dataclass(frozen=True)
class LearntPolicy:
    """One trained policy. `Results.policy` returns one.

    Attributes:
        slope: a, by ticker, if the policy holds a·(w − x) at a wealth x; otherwise None.
        multiplier: w, the wealth that it steers to, or None if it has none.
        curve: The learning curves, by episode. It is empty for a method that solves directly.
        parameters: Every saved array, by name.

    Example:
        >>> learnt = emvcli.run("quickstart", methods=["emv"], overrides={"seeds": 1}).policy("emv")
        >>> learnt.multiplier > 1, "terminal_mean" in learnt.curve
        (True, True)
    """

    slope: "pd.Series[float] | None"
    multiplier: float | None
    curve: pd.DataFrame = field(repr=False)
    parameters: dict[str, Floats] = field(repr=False)

    @classmethod
    def _of(
        cls, saved: dict[str, Floats], curve: dict[str, Floats], tickers: Sequence[str]
    ) -> "LearntPolicy":
        return cls(
            pd.Series(saved["slope"], list(tickers), name="slope") if "slope" in saved else None,
            float(saved["multiplier"]) if "multiplier" in saved else None,
            pd.DataFrame(curve).set_index("episode") if "episode" in curve else pd.DataFrame(),
            saved,
        )
