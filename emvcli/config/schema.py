"""The keys of a config, with their types and defaults. See docs/reference/config.md."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, SerializeAsAny

from emvcli.arrays import Floats
from emvcli.backtest.constraints import CapOn, OnRuin, Rules
from emvcli.backtest.costs import Costs
from emvcli.config.amounts import Amount, SignedAmount
from emvcli.config.mandate import DEFAULT, Groups, GroupShares, limited_groups
from emvcli.config.markets import MarketSettings
from emvcli.config.signals import SignalName, SignalSettings, in_full
from emvcli.data.readers.options import SeriesOptions
from emvcli.errors import SettingError, listing
from emvcli.market.calendar import Frequency
from emvcli.methods.base import Method
from emvcli.methods.by_ticker import absent, check_tickers, in_order
from emvcli.methods.suitability import check_suitable
from emvcli.settings import (
    Caps,
    Count,
    NonNegative,
    Number,
    Positive,
    Rate,
    SeedCount,
    Settings,
    Whole,
    as_list,
    one_or_by_ticker,
)

DEFAULT_SEEDS = 100
_MONTHS_ROUNDING = 0.05  # so that 0.08 of a year is one month


def _day(value: object) -> date:
    try:
        return date.fromisoformat(str(value).removesuffix(" 00:00:00"))
    except ValueError:
        raise ValueError("it must be a real date, written as 2020-01-31") from None


def _stocks(value: Any) -> int | tuple[str, ...] | None:
    if value is None or (type(value) is int and value >= 1):
        return value
    tickers = [name.strip() for name in value.split(",")] if isinstance(value, str) else value
    if not (isinstance(tickers, list) and tickers and all(isinstance(t, str) for t in tickers)):
        raise ValueError("it must be a number of stocks to draw, from 1, or a list of tickers")
    if len(set(tickers)) < len(tickers):
        raise ValueError(f"it must name {max(tickers, key=tickers.count)} only once")
    return tuple(tickers)


def _every(value: object) -> object:
    return value.lower().removesuffix("ly") if isinstance(value, str) else value


def _flows(value: object) -> object:
    return as_list(value) if value else None


Day = Annotated[date, BeforeValidator(_day)]
Text = Annotated[str, Field(min_length=1)]
BasisPoints = Annotated[NonNegative, Field(le=5000)]


class Data(SeriesOptions):
    prices: Text
    factors: Text | None = None
    index: Text | None = None
    membership: Text | None = None
    inflation: Text | None = None
    cash_rate: Rate = 0.0


LastDay = Annotated[Day | None, BeforeValidator(lambda end: None if end == "latest" else end)]


class DateWindow(Settings):
    start: Day
    end: LastDay  # None is the latest close


class TrainingWindow(Settings):
    """With a horizon either end may be left out, for the prices' first or latest date."""

    start: Day | None = None
    end: LastDay = None


class CostSettings(Settings):
    trade_bps: Annotated[Any, one_or_by_ticker(BasisPoints, or_file=True)] = 0.0
    borrow_bps: BasisPoints = 0.0
    financing_bps: BasisPoints = 0.0
    annual_bps: Annotated[Any, one_or_by_ticker(BasisPoints)] = None

    def trade_bps_of(self, tickers: Sequence[str]) -> float | Floats:
        """Return the cost of trading these stocks."""
        if not isinstance(self.trade_bps, dict):
            return float(self.trade_bps or 0.0)
        return in_order(self.trade_bps, tickers, self.trade_bps.get(DEFAULT, 0.0))

    def for_a_period(self, period_years: float, tickers: Sequence[str]) -> Costs:
        """Return the costs of these stocks as the ledger takes them."""
        annual = self.annual_bps or 0.0
        if isinstance(annual, dict):
            annual = in_order(annual, tickers, annual.get(DEFAULT, 0.0))
        fees = (1 - (1 - np.asarray(annual) / 1e4) ** period_years).tolist()
        costs = Costs.from_basis_points(
            self.trade_bps_of(tickers), self.borrow_bps, self.financing_bps, period_years
        )
        return replace(costs, annual=tuple(fees) if isinstance(fees, list) else fees)


class Flow(Settings):
    """A deposit, or a withdrawal if it is negative. Times are years from the start."""

    amount: SignedAmount
    every: Annotated[
        Literal["week", "month", "quarter", "year"] | None, BeforeValidator(_every)
    ] = None
    since: Annotated[NonNegative | None, Field(alias="from")] = None
    to: Positive | None = None  # excluded; by default the end
    at: NonNegative | None = None
    indexed: bool = True
    kind: Literal["saving", "income"] | None = None  # of a deposit: only saving is a choice

    @property
    def per_year(self) -> int:
        """How many payments it makes a year, or 0 for a single payment."""
        return Frequency(f"{self.every}ly").per_year if self.every else 0

    @property
    def first(self) -> float:
        return self.at or self.since or 0.0


class WalkForward(Settings):
    window: Literal["rolling", "expanding"] = "rolling"
    every: Count | None = None  # periods; by default a year's


def _walk_forward(value: object) -> object:
    """`true`, `false` and the window's name are short forms."""
    if isinstance(value, bool):
        return {} if value else None
    return {"window": value} if isinstance(value, str) else value


def _whole_months(years: float) -> float:
    if round(12 * years) < 1 or abs(12 * years - round(12 * years)) > _MONTHS_ROUNDING:
        raise ValueError("it must be a whole number of months, in years, such as 1, 0.5 or 0.25")
    return years


class Windows(Settings):
    every: Annotated[Positive, Field(le=100), AfterValidator(_whole_months)] = 1.0  # years

    @property
    def months(self) -> int:
        return round(12 * self.every)


def _windows(value: object) -> object:
    """`true` and `false` are short forms."""
    if isinstance(value, bool):
        return {} if value else None
    return value


class Config(Settings):
    name: Text
    data: Data | None = None
    market: MarketSettings | None = None
    rebalance: Frequency | None = None
    train: TrainingWindow | None = None
    test: DateWindow | None = None
    horizon: Annotated[Positive, Field(le=100)] | None = None  # years
    start: Day | None = None  # of the horizon; by default the last training date
    target: Annotated[Number, Field(ge=1, le=1e15)] | None = None
    wealth: Amount | None = None  # 1, unless it is given
    goal: Amount | None = None
    flows: Annotated[
        Annotated[tuple[Flow, ...], Field(max_length=1000)] | None, BeforeValidator(_flows)
    ] = None
    inflation: Rate | None = None
    stocks: Annotated[Any, PlainValidator(_stocks)] = None
    universe: Literal["fixed", "changing"] | None = None
    min_history: Annotated[Whole, Field(le=100_000)] | None = None  # periods; by default a year's
    seeds: SeedCount | None = None
    seeding: Literal["batch", "universal"] = "batch"
    random_state: Whole = 0
    leverage: Caps = (2.0,)
    cap_on: CapOn = "gross"
    on_ruin: OnRuin = "stop"
    long_only: bool = False
    fully_invested: bool = False
    max_weight: Annotated[
        Any,
        one_or_by_ticker(
            Annotated[Positive, Field(le=5)], Annotated[NonNegative, Field(le=5)], or_file=True
        ),
    ] = None
    floor: Annotated[Number, Field(ge=0, lt=1)] | None = None
    groups: Groups = None
    max_group: GroupShares = None
    min_group: GroupShares = None
    max_turnover: Annotated[NonNegative, Field(le=10)] | None = None
    no_trade_band: Annotated[NonNegative, Field(le=1)] | None = None
    delay: Annotated[Whole, Field(le=1000)] = 0
    costs: CostSettings = CostSettings()
    walk_forward: Annotated[WalkForward | None, BeforeValidator(_walk_forward)] = None
    windows: Annotated[Windows | None, BeforeValidator(_windows)] = None
    signals: Annotated[dict[SignalName, SignalSettings] | None, BeforeValidator(in_full)] = None
    methods: dict[str, SerializeAsAny[Method]]

    @property
    def changing(self) -> bool:
        return self.universe == "changing"

    @property
    def in_money(self) -> bool:
        return self.wealth not in (None, 1) or self.goal is not None or self.flows is not None

    @property
    def lacks_inflation(self) -> bool:
        """Whether it gives neither a rate nor a file, so that inflation is taken as 0."""
        return self.inflation is None and not (self.data and self.data.inflation)

    def caps(self, method: Method) -> tuple[float | None, ...]:
        return tuple(dict.fromkeys(method.leverage or self.leverage))

    def rules(
        self, method: Method, cap: float | None, period_years: float, tickers: Sequence[str]
    ) -> Rules:
        """Return a method's rules under one cap. `tickers` are a seed's, in its own order."""
        on_ruin: OnRuin = "stop" if self.flows else self.on_ruin
        if method.traits().trades_index:  # a benchmark bears no costs, and no limit makes it trade
            cap = cap if cap is not None and cap >= 1 else None
            return Rules(cap, method.cap_on or self.cap_on, on_ruin)
        max_weight = self.max_weight
        if isinstance(max_weight, dict):
            by_stock = in_order(max_weight, tickers, max_weight.get(DEFAULT, np.inf))
            max_weight = tuple(by_stock.tolist())
        return Rules(
            leverage=cap,
            cap_on=method.cap_on or self.cap_on,
            on_ruin=on_ruin,
            long_only=self.long_only,
            max_weight=max_weight,
            floor=self.floor,
            delay=self.delay,
            costs=self.costs.for_a_period(period_years, tickers),
            fully_invested=self.fully_invested,
            groups=limited_groups(self.groups, self.min_group, self.max_group, tickers),
            max_turnover=self.max_turnover,
            band=self.no_trade_band or 0.0,
        )

    def check_tickers(self, known: Sequence[str], held: Sequence[str]) -> None:
        """Raise a SettingError if a setting by ticker does not fit the data.

        It may name any `known` ticker, and counts only for those that are `held`.
        """
        for key, values in (
            ("max_weight", self.max_weight),
            ("costs.annual_bps", self.costs.annual_bps),
            ("costs.trade_bps", self.costs.trade_bps),
            ("groups", self.groups),
        ):
            if isinstance(values, dict):
                if isinstance(self.stocks, int):
                    raise SettingError(
                        key,
                        "it names assets, and each seed draws others.",
                        "List the assets under stocks, or leave stocks out to hold them all.",
                    )
                if key != "groups":
                    check_tickers(key, {t: v for t, v in values.items() if t != DEFAULT}, known)
        costs = self.costs.trade_bps
        if isinstance(costs, dict) and DEFAULT not in costs and (left := absent(held, costs)):
            raise SettingError(
                "costs.trade_bps",
                f"it gives no cost for {listing(left)}.",
                f"Add a {DEFAULT} for the stocks that it does not name, such as {DEFAULT}: 10, or"
                f" the row {DEFAULT},10 if the costs are in a file.",
            )

    def check_limits(self, method: Method, held: Sequence[str]) -> None:
        """Raise a SettingError, placed at the method, if it cannot work under this config."""
        check_suitable(
            method,
            draws_stocks=isinstance(self.stocks, int),
            has_flows=bool(self.flows),
            has_goal=bool(self.goal),
            fully_invested=self.fully_invested,
            changing=self.changing,
        )
        if not self.fully_invested or method.traits().trades_index:
            return
        times_the_cap = len(held) if (method.cap_on or self.cap_on) == "stock" else 1
        most = self.max_weight or 1
        limits = most if isinstance(most, dict) else {DEFAULT: most}
        in_all = float(in_order(limits, held, limits.get(DEFAULT, 1)).sum())
        room = [cap * times_the_cap for cap in self.caps(method) if cap] + [in_all]
        if min(room) < 1 - 1e-9:
            raise SettingError(
                "",
                f"the cap and max_weight leave room for {min(room):.0%} of wealth, and"
                " fully_invested needs all of it.",
                "Raise them, or remove fully_invested.",
            )

    def resolved(self) -> dict[str, Any]:
        """Return plain values, defaults included, that load as this same config."""
        return self.model_dump(mode="json", by_alias=True)
