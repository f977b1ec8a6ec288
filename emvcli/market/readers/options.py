"""What a user can say about a file that does not show it."""

from typing import Annotated, Literal

from pydantic import AfterValidator

from emvcli.errors import InputError
from emvcli.settings import Settings


def _text_encoding(name: str) -> str:
    try:
        b"a".decode(name, "ignore")
    except (LookupError, ValueError):
        raise ValueError("it must name an encoding, such as cp1251 or shift_jis") from None
    return name


class ReadOptions(Settings):
    """How to read a price file. The last three apply only where the file is ambiguous."""

    kind: Literal["prices", "returns"] | None = None
    percent: bool = False  # the returns are percentages
    date_order: Literal["day-first", "month-first"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: Annotated[str, AfterValidator(_text_encoding)] | None = None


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


def setting(key: str, *values: str) -> str:
    """How to give an option, in a config and on the command line."""
    return f"data.{key} to {' or '.join(values)} (--{key.replace('_', '-')} in data check and init)"
