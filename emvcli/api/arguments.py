"""Check the API's arguments against the limits that the commands put on their flags."""

from typing import Annotated, Any

from pydantic import Field

from emvcli.api.inputs import plain
from emvcli.config.amounts import Amount
from emvcli.config.schema import Day
from emvcli.config.validation import from_arguments
from emvcli.settings import MOST_FEE, Count, Number, Rate, Settings, Whole
from emvcli.stress_tests.scenarios import WindowName

_Histories = Annotated[Count, Field(ge=2, le=1_000_000)]
_Money = Annotated[Amount, Field(gt=0)]


class _Arguments(Settings):
    histories: _Histories | None = None
    rolling_histories: _Histories | None = None
    window: WindowName | None = None
    block: Annotated[Count, Field(le=100_000)] | None = None
    floor: Annotated[Number, Field(ge=0, le=1)] | None = None
    confidence: Annotated[Number, Field(ge=0.01, le=0.99)] = 0.9
    wealth: Amount | None = None
    start_wealth: _Money | None = None
    save: Amount | None = None
    spend: Amount | None = None
    goal: Amount | None = None
    years: Number | None = None
    retire_in: Number | None = None
    income: Amount | None = None
    income_from: Number | None = None
    fee: Annotated[Rate, Field(ge=0, lt=MOST_FEE)] | None = None
    as_of: Day | None = None
    seed: Whole = 0


def checked_arguments(caller: str, **values: Any) -> _Arguments:
    return from_arguments(f"emvcli.{caller}", _Arguments, plain(values))
