"""What a user can say about a file that does not show it."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, PlainValidator

from emvcli.errors import InputError
from emvcli.market.tickers import ticker_key
from emvcli.settings import Settings

# A longer list of tickers would fill the screen.
_MOST_LISTED = 8


def _text_encoding(name: str) -> str:
    try:
        b"a".decode(name, "ignore")
    except (LookupError, ValueError):
        raise ValueError("it must name an encoding, such as cp1251 or shift_jis") from None
    return name


def _accepted(value: object) -> bool | tuple[str, ...] | None:
    if value is None or isinstance(value, bool):
        return value or None
    if isinstance(value, str | int):
        value = str(value).split(",")
    if not isinstance(value, list | tuple) or not all(isinstance(t, str | int) for t in value):
        raise ValueError("it must be a list of tickers, or true for all of them")
    return tuple(str(ticker).strip() for ticker in value)


class ReadOptions(Settings):
    """How to read a price file, where the file itself leaves a doubt."""

    kind: Literal["prices", "returns"] | None = None
    percent: bool = False  # the returns are percentages
    date_order: Literal["day-first", "month-first"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: Annotated[str, AfterValidator(_text_encoding)] | None = None
    price_column: str | None = None  # the one to take, where an asset has several
    # What a close has in it already, of the splits and dividends in the columns beside it.
    adjusted: Literal["none", "splits", "all"] | None = None
    # The tickers whose prices are real, however odd they look, or true for every ticker.
    accept: Annotated[Any, PlainValidator(_accepted)] = None

    def accepts(self, ticker: str) -> bool:
        return self.accept is True or ticker_key(ticker) in map(ticker_key, self.accept or ())


Units = Literal["level", "fraction", "percent", "yearly-fraction", "yearly-percent"]


class SeriesColumns(Settings):
    """The column to take, where a file has several. The cash rate's file is `factors`."""

    cash: str | None = None
    inflation: str | None = None
    index: str | None = None


class SeriesUnits(Settings):
    """The units of each series. A plain fraction or percent is the growth in one row's period."""

    cash: Units | None = None
    inflation: Units | None = None
    index: Literal["level", "fraction", "percent"] | None = None


class SeriesOptions(ReadOptions):
    """The options for prices, and those for the series that go with them."""

    columns: SeriesColumns | None = None
    units: SeriesUnits | None = None


class WrongKindError(InputError):
    """The values may be returns that were read as prices, or the reverse, or percentages."""


def accepting(tickers: Sequence[str]) -> str:
    """How to say that these tickers' prices are real."""
    value = f"[{', '.join(tickers)}]" if len(tickers) <= _MOST_LISTED else "true"
    return f"data.accept to {value}"


def setting(key: str, *values: str) -> str:
    """How to give an option, in a config and on the command line."""
    return f"data.{key} to {' or '.join(values)} (--{key.replace('_', '-')} in data check and init)"
