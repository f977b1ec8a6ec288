"""What a run folder records of its experiment."""

import numpy as np
from pydantic import BaseModel, FiniteFloat

from emvcli.market.calendar import Frequency
from emvcli.market.rates import Rates
from emvcli.market.signals import Signal
from emvcli.market.synthetic.names import SYNTHETIC, any_synthetic


class Benchmark(BaseModel):
    """What a beta is measured against."""

    name: str
    returns: list[FiniteFloat]  # in each test period, less the cash rate


class ExperimentRecord(BaseModel):
    """Dates are ISO text, and seeds are lists of tickers. A simulated market has neither."""

    rebalance: Frequency | None = None
    native: Frequency | None = None  # that of the prices
    per_year: int | None = None  # periods
    training_dates: list[str] = []
    test_dates: list[str] | None = None  # None also for a run with a horizon
    cash: list[float] = []  # each period's rate, from the first training date to the last close
    inflation: list[float] = []  # the same, for an account in money
    benchmark: Benchmark | None = None
    tickers: list[str] = []  # all in the data
    training_seeds: list[list[str]] = []
    test_seeds: list[list[str]] = []
    excluded: dict[str, str] = {}  # each ineligible ticker's reason
    signals: list[Signal] = []
    # Each file's values at training's last close, by ticker, to show if it has been rewritten.
    signals_in_training: dict[str, dict[str, FiniteFloat]] = {}
    look_ahead: list[str] = []  # the signals that have probably seen the future
    about_optimum: list[str] = []  # notes for the table that sets results against it
    pinned: bool = False  # whether the prices are the pinned ones

    @property
    def market(self) -> str:
        """Where the prices come from: historical, synthetic or simulated."""
        if self.rebalance is None:
            return "simulated"
        return SYNTHETIC if any_synthetic(self.tickers) else "historical"

    def investable(self, stocks: int | tuple[str, ...] | None) -> list[str]:
        """Return the tickers that may be held, under the config's `stocks`."""
        if isinstance(stocks, tuple):
            return self.test_seeds[0]
        return [ticker for ticker in self.tickers if ticker not in self.excluded]

    @property
    def rates(self) -> Rates:
        return Rates(np.array(self.cash), np.array(self.inflation or [0.0] * len(self.cash)))

    @property
    def training_rates(self) -> Rates:
        return self.rates[: len(self.training_dates) - 1]

    @property
    def periods_a_year(self) -> int:
        assert self.per_year is not None
        return self.per_year
