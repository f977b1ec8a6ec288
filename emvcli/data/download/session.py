"""The one HTTP session, which waits out rate limits and failures for whoever uses it."""

import math
import os
from collections.abc import Callable
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from time import sleep
from typing import Any, TypeVar

from curl_cffi.requests import Response, Session
from curl_cffi.requests.exceptions import RequestException

from emvcli.errors import EmvError, InputError

T = TypeVar("T")
MIRROR = "EMV_MIRROR"
REFUSALS = (401, 403, 407, 451)  # HTTP statuses that no waiting will change
_WAITS = (2, 4, 8, 16, 32, 64)  # seconds before each further try
_OFFLINE_WAITS = 2  # with no reply at all, the user is likely offline, and should hear so soon
_LONGEST_WAIT = 3600  # seconds. A server that asks for more is better tried by a later command
# yfinance gets along without Yahoo's cookie and crumb, so only these are worth waiting for.
_WORTH_WAITING = ("/finance/chart/", ".zip", ".csv", ".RData")


class Unavailable(Exception):
    """A service kept failing. `everywhere` says that asking for something else won't help."""

    def __init__(self, reason: str, *, everywhere: bool) -> None:
        super().__init__(reason)
        self.everywhere = everywhere

    def stopped(self, service: str) -> EmvError:
        return EmvError(
            service,
            f"the download stopped on {self}.",
            "Your files are as they were. Repeat the command later to resume.",
        )


class PatientSession(Session[Response]):
    """A session that retries. Doing so under yfinance keeps it from caching a failed reply.

    curl_cffi's own retries never see a reply, so they cannot heed Retry-After or an empty body.
    """

    def __init__(self, say: Callable[[str], None]) -> None:
        super().__init__(impersonate="chrome")
        self._say = say
        self.last_reply: Response | None = None  # to a request for prices or a file

    def table(self, url: str, read: Callable[[Path], T], holding: str) -> T:
        """Download a file and read it. One that cannot be read is a failed download."""
        try:
            response = self.get(url, timeout=300)
            if response.status_code != 200:
                raise Unavailable(f"HTTP {response.status_code}", everywhere=True)
            with TemporaryDirectory() as folder:
                file = Path(folder) / url.rpartition("/")[2]
                file.write_bytes(response.content)
                return read(file)
        except Unavailable as error:
            raise error.stopped(url) from error
        except (InputError, KeyError) as error:
            failure = Unavailable(f"a file that is not a table of {holding}", everywhere=True)
            raise failure.stopped(url) from error

    def request(self, method: Any, url: str, *args: Any, **options: Any) -> Response:
        if mirror := os.environ.get(MIRROR):
            url = f"{mirror.rstrip('/')}/{url.partition('://')[2]}"
        if not any(part in url for part in _WORTH_WAITING):
            return super().request(method, url, *args, **options)
        for attempt, wait in enumerate((*_WAITS, None)):
            try:
                response = super().request(method, url, *args, **options)
            except RequestException as error:
                failure = Unavailable(f"no reply ({type(error).__name__})", everywhere=True)
                if attempt >= _OFFLINE_WAITS:
                    wait = None
            else:
                found = _worth_another_try(response)
                if found is None:
                    self.last_reply = response
                    return response
                failure = found
                asked = _seconds_asked(response)
                if asked > _LONGEST_WAIT:
                    too_long = f"the server asks for a wait of {asked / 60:,.0f} minutes"
                    raise Unavailable(f"{failure}, and {too_long}", everywhere=True)
                if wait is not None:
                    wait = max(wait, math.ceil(asked))
            if wait is None:
                break
            self._say(f"Got {failure}; trying again in {wait} s")
            sleep(wait)
        raise failure


def _worth_another_try(response: Response) -> Unavailable | None:
    """Return the failure that a reply shows, if it is one that may pass."""
    status = response.status_code
    if status == 429:
        return Unavailable("a rate limit", everywhere=True)
    if status < 500 and (response.content or status in REFUSALS):
        return None
    return Unavailable("an empty reply" if status == 200 else f"HTTP {status}", everywhere=False)


def _seconds_asked(response: Response) -> float:
    """The wait that Retry-After asks for, in seconds or as a date. It is zero if there is none."""
    asked = (response.headers.get("Retry-After") or "").strip()
    if asked.isdecimal():
        return float(asked)
    until = _http_date(asked)
    if until is None:
        return 0.0
    # The date is by the server's clock, which ours may not agree with.
    now = _http_date(response.headers.get("Date") or "") or datetime.now(UTC)
    return (until - now).total_seconds()


def _http_date(text: str) -> datetime | None:
    try:
        moment = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
