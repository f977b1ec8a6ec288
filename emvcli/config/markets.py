"""The keys of a simulated `market`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainValidator, PrivateAttr

from emvcli.errors import SettingError
from emvcli.methods.own.code import HANDED_OVER, OwnCode
from emvcli.settings import Count, NonNegative, Number, Positive, Rate, Settings, as_list

Drifts = Annotated[tuple[Number, ...], BeforeValidator(as_list), Field(min_length=1)]
Volatilities = Annotated[tuple[Positive, ...], BeforeValidator(as_list), Field(min_length=1)]


def _correlation(value: Any) -> float | tuple[tuple[float, ...], ...]:
    try:
        if isinstance(value, list):
            return tuple(tuple(map(float, row)) for row in value)
        return float(value)
    except (TypeError, ValueError):
        raise ValueError("it must be one number for all pairs, or a list of rows") from None


class Regime(Settings):
    mu: Drifts
    sigma: Volatilities
    leave: Annotated[Number, Field(ge=1e-6, le=1e4)]  # a rate a year


class Drift(Settings):
    sd: Annotated[tuple[NonNegative, ...], BeforeValidator(as_list), Field(min_length=1)]
    reversion: Positive  # a rate a year
    correlation: Annotated[Number, Field(ge=-1, le=1)] = 0.0


class MarketSettings(Settings):
    """`mu` and `sigma`, perhaps with a `drift`; or `regimes`; or the user's own `paths`."""

    mu: Drifts | None = None
    sigma: Volatilities | None = None
    correlation: Annotated[Any, PlainValidator(_correlation)] = 0.0
    rate: Rate = 0.0
    years: Positive = 1.0
    steps: Annotated[Count, Field(le=100_000)] = 252
    stocks: Annotated[Count, Field(le=5000)] | None = None  # for which one number is repeated
    history: Annotated[Positive, Field(le=1e9)] | None = None  # years, that learners train on
    drift: Drift | None = None
    regimes: Annotated[tuple[Regime, ...], Field(min_length=2, max_length=20)] | None = None
    paths: Annotated[str, Field(min_length=1)] | None = None  # module:function
    code_sha256: str | None = None  # of that function's sources
    _code: OwnCode | None = PrivateAttr(None)

    @property
    def code(self) -> OwnCode | None:
        """The function that `paths` names, if it was handed over or may be imported."""
        return self._code

    def with_code(self, code: OwnCode) -> Self:
        market = self.model_copy(update={"code_sha256": code.sha256})
        market._code = code
        return market

    def trusted(self, folders: Sequence[Path]) -> Self:
        """Read the function that `paths` names, looking in `folders` first."""
        if self.paths is None or self.paths.startswith(HANDED_OVER):
            return self
        if ":" not in self.paths:
            raise SettingError(
                "market.paths",
                f"{self.paths} names no function.",
                'Write it as paths: "my_market:draw".',
            )
        return self.with_code(OwnCode.read(self.paths, self.paths, folders))

    def check_together(self) -> None:
        """Raise a SettingError unless its keys describe one kind of market."""
        if self.paths:
            self._refuse("paths", ("mu", "sigma", "drift", "regimes", "stocks", "correlation"))
        elif self.regimes:
            self._refuse("regimes", ("mu", "sigma", "drift"))
        elif self.mu is None:
            raise SettingError("market.mu", "it is missing.", "Add it, as mu: [0.08, 0.12].")
        elif self.sigma is None:
            raise SettingError("market.sigma", "it is missing.", "Add it, as sigma: [0.2, 0.3].")

    def _refuse(self, kind: str, unused: Sequence[str]) -> None:
        for key in unused:
            if getattr(self, key):
                raise SettingError(
                    f"market.{key}",
                    f"a market with {kind} has no use for it.",
                    "Remove one of the two.",
                )
