"""The keys of a config's `signals`."""

from typing import Annotated, Any, Self, get_args

from pydantic import Field, model_validator

from emvcli.market.price_signals import Kind, PriceSignal
from emvcli.settings import Count, Settings, Whole

MOST_SIGNALS = 50
SignalName = Annotated[str, Field(min_length=1, max_length=60, coerce_numbers_to_str=True)]


class SignalSettings(Settings):
    """A `kind` that is worked out from the prices, or a `file`. Lengths are in periods."""

    kind: Kind | None = None
    lookback: Annotated[Count, Field(le=10_000)] | None = None
    file: Annotated[str, Field(min_length=1)] | None = None
    column: Annotated[str, Field(coerce_numbers_to_str=True)] | None = None
    date_column: Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)] | None = None
    lag: Annotated[Whole, Field(le=10_000)] = 0

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.kind is None) == (self.file is None):
            raise ValueError(f"it must have either a file or a kind ({', '.join(get_args(Kind))})")
        if (self.file and self.lookback) or (self.kind and (self.column or self.date_column)):
            raise ValueError("a lookback goes with a kind, and a column or date_column with a file")
        if self.kind == "volatility" and self.lookback == 1:
            raise ValueError("a volatility needs a lookback of at least 2")
        return self

    def rule(self, name: str, per_year: float) -> PriceSignal:
        assert self.kind is not None
        return PriceSignal.of(name, self.kind, self.lookback, self.lag, per_year)


def in_full(signals: Any) -> Any:
    """Expand the short forms: a file's name alone, and a signal that is named for its kind."""
    if isinstance(signals, list) and all(isinstance(name, str) for name in signals):
        signals = {name: {} for name in signals}
    if not isinstance(signals, dict):
        return signals
    if len(signals) > MOST_SIGNALS:
        raise ValueError(f"it may have at most {MOST_SIGNALS} signals")
    found = {}
    for name, settings in signals.items():
        if isinstance(settings, str):
            settings = {"kind" if settings in get_args(Kind) else "file": settings}
        if isinstance(settings, dict) and name in get_args(Kind) and "file" not in settings:
            settings = {"kind": name} | settings
        if settings is not None:
            found[name] = settings
    return found or None
