"""Sums of money, as people write them."""

import re
from typing import Annotated

from pydantic import BeforeValidator, Field

# Commas may group the digits in threes, or as in India: 1,000,000 or 10,00,000.
_WRITTEN = re.compile(
    r"(?P<whole>[-+]?(\d+|[1-9]\d{0,2}(,\d{3})+|[1-9]\d?(,\d{2})+,\d{3}))(?P<part>\.\d+)?(?P<times>[km]?)"
)
_IGNORED = re.compile(r"[\s_'’$€£¥₹]")
_TIMES = {"": 1, "k": 1e3, "m": 1e6}
_HOW = "it must be a sum such as 50000, 50,000, 1250.50 or 50k"


def read_amount(value: object) -> object:
    """Read a sum such as 50,000 or 50k. 50.000 is ambiguous, and is refused."""
    if isinstance(value, bool):
        raise ValueError(_HOW)
    if not isinstance(value, str):
        return value
    text = _IGNORED.sub("", value).lower().replace("−", "-")
    if re.fullmatch(r"[-+]?[\d.]+e\+?\d+", text):
        return text
    if (written := _WRITTEN.fullmatch(text)) is None:
        raise ValueError(_HOW)
    if re.fullmatch(r"[-+]?[1-9]\d{0,2}\.\d{3}", text):
        raise ValueError("its point may or may not group thousands, so it must be left out")
    number = written["whole"].replace(",", "") + (written["part"] or "")
    return float(number) * _TIMES[written["times"]]


SignedAmount = Annotated[float, BeforeValidator(read_amount), Field(gt=-1e15, lt=1e15)]
Amount = Annotated[SignedAmount, Field(ge=0)]
