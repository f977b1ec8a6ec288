"""The building blocks of every settings class."""

from contextlib import suppress
from decimal import Decimal
from pathlib import PurePath
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    SerializerFunctionWrapHandler,
    TypeAdapter,
    ValidationError,
    model_serializer,
)


class Settings(BaseModel):
    """Immutable settings that refuse unknown keys, NaN and infinity."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True
    )

    @model_serializer(mode="wrap")
    def _without_unset(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Leave out a null only where it is the key's default, so that a dump loads as itself.

        A null that is handed on to other code, such as skfolio, is a value like any other.
        """
        fields = type(self).model_fields.items()
        optional = {field.alias or key for key, field in fields if field.default is None}
        return {k: v for k, v in serialize(self).items() if v is not None or k not in optional}


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("it must be a number")
    return value


# The highest yearly fee that a flag takes. More is likely a percentage that lacks its sign.
MOST_FEE = 0.05


def as_list(value: object) -> object:
    """Let a single value stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def _none_as_null(value: object) -> object:
    return None if isinstance(value, str) and value.casefold() == "none" else value


def read_share(text: str) -> float:
    """0.025 from "0.025", "2.5%" or "2,5 %". Anything else raises ValueError."""
    if (text := text.strip()).endswith("%"):
        return float(Decimal(str(float(text[:-1].replace(",", ".")))) / 100)
    return float(text)


def rate_or_file(value: Any) -> Any:
    """A rate that is written as text becomes a number. Any other text is a file's name."""
    try:
        return read_share(value) if isinstance(value, str) else value
    except ValueError:
        return value


def auto_or_number(most: float, allowed: str) -> PlainValidator:
    """Accept `auto`, or a number from 0 to `most`. The error calls those numbers `allowed`."""

    def read(value: Any) -> float | str:
        with suppress(TypeError, ValueError):
            if not isinstance(value, bool) and 0 <= float(value) <= most:
                return float(value)
        if value != "auto":
            raise ValueError(f"it must be auto, or {allowed}")
        return "auto"

    return PlainValidator(read)


def one_or_by_ticker(
    number: Any, of_one_ticker: Any = None, *, or_file: bool = False
) -> PlainValidator:
    """Accept null, one such number, or a mapping of tickers to numbers of either type.

    With `or_file`, any other text is the name of a file of those.
    """
    finite = ConfigDict(allow_inf_nan=False)
    for_all = TypeAdapter(number, config=finite)
    for_one = TypeAdapter(of_one_ticker or number, config=finite)

    def read(value: Any) -> Any:
        if or_file and isinstance(value, str) and PurePath(value).suffix[1:2].isalpha():
            return value
        try:
            if isinstance(value, dict):
                by_ticker = {str(key): for_one.validate_python(one) for key, one in value.items()}
                return by_ticker or None
            return None if value is None else for_all.validate_python(value)
        except ValidationError as error:
            raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None

    return PlainValidator(read)


Number = Annotated[float, BeforeValidator(_not_a_flag)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Fraction = Annotated[Number, Field(gt=0, le=1)]
Rate = Annotated[Number, BeforeValidator(rate_or_file), Field(gt=-1, lt=1)]  # a year
Whole = Annotated[int, BeforeValidator(_not_a_flag), Field(ge=0)]
Count = Annotated[int, BeforeValidator(_not_a_flag), Field(ge=1)]
SeedCount = Annotated[Count, Field(le=100_000)]
Label = Annotated[str, Field(min_length=1, max_length=60, coerce_numbers_to_str=True)]
EpisodeCount = Annotated[Count, Field(le=10_000_000)]
_Cap = Annotated[Positive | None, BeforeValidator(_none_as_null)]
Caps = Annotated[tuple[_Cap, ...], BeforeValidator(as_list), Field(min_length=1)]
