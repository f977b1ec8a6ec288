"""A user's own function from past returns to weights: named in a config, or handed over."""

import inspect
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import ConfigDict, PrivateAttr

from emvcli.arrays import Floats
from emvcli.backtest.policy import Policy
from emvcli.errors import InputError, SettingError, listing, suggest
from emvcli.methods.base import PolicyContext
from emvcli.methods.classical.rolling import Fit, Rolling, Window
from emvcli.methods.own.agent import Agent
from emvcli.methods.own.extras import OF_THE_ACCOUNT, asked_for, extras
from emvcli.methods.own.importer import Importer
from emvcli.methods.own.outside_inputs import may_read_outside
from emvcli.methods.own.sources import ModuleSource, digest, holds_packages, read_sources
from emvcli.traits import Traits

if TYPE_CHECKING:  # pandas is slow to import, and most workers never need it
    import pandas as pd

ENTRY_POINTS = "emvcli.methods"
# How the kind of a function that was handed over in Python begins. Nothing can import it.
_LIVE = "function "


def installed_methods() -> dict[str, str]:
    """Each entry point's import path. Listing them imports nothing."""
    return {entry.name: entry.value for entry in entry_points(group=ENTRY_POINTS)}


class Custom(Rolling):
    """A user's function, with the other keys as its arguments. Only `trusted` imports it."""

    model_config = ConfigDict(extra="allow")

    label: Any = None  # of any type, since its function may have an argument of this name
    code_sha256: str | None = None  # of its sources, so that an edit redoes its results
    asks_for: tuple[str, ...] | None = None  # found from its arguments
    agent_lookback: int | None = None  # found too, if it is an agent
    # The very bytes that were hashed. They travel with the method, to workers too.
    _sources: dict[str, ModuleSource] | None = PrivateAttr(None)
    # Its results are kept if its code reads nothing else, or is not at hand to run again.
    _reusable: bool = PrivateAttr(True)
    _function: Any = PrivateAttr(None)  # or the function itself, which travels too
    _loaded: Any = PrivateAttr(None)  # the importer and the function, on the copy in a policy

    def traits(self) -> Traits:
        return replace(
            super().traits(),
            effort=20.0,
            reads_dates="dates" in (self.asks_for or ()),
            reusable=self._reusable,
        )

    @staticmethod
    def kind_of(function: Callable[..., Any]) -> str:
        return _LIVE + getattr(function, "__name__", type(function).__name__)

    @property
    def absence(self) -> tuple[str, str] | None:
        """Say why its code is not available, and what to do."""
        if self._sources is not None:
            return None
        if str(self.kind).startswith(_LIVE):
            return (
                "it was handed over in Python, so the run folder does not hold it",
                "Use the results of emvcli.run in Python",
            )
        return (
            "the run names this code, and a run folder's code is not imported unasked",
            "If you trust it add --import-code",
        )

    def behaviour(self) -> dict[str, object]:
        return super().behaviour() | ({} if self.label is None else {"label": self.label})

    def _settings(self, function: Callable[..., Any]) -> dict[str, Any]:
        """Return the keys for the function: the user's own, and `label` if it takes that."""
        parameters = inspect.signature(function).parameters.values()
        takes_label = any(p.name == "label" or p.kind is p.VAR_KEYWORD for p in parameters)
        label = {"label": self.label} if takes_label and "label" in self.model_fields_set else {}
        return (self.model_extra or {}) | label

    def reads_account(self) -> bool:
        return not set(self.asks_for or ()).isdisjoint(OF_THE_ACCOUNT)

    def given(self, function: Callable[..., Any]) -> Self:
        method = self.model_copy(update={"code_sha256": digest({})})
        method._sources, method._function, method._reusable = {}, function, False
        return method._checked(function)

    def trusted(self, folders: Sequence[Path]) -> Self:
        """Read the function, looking in `folders` first, and check the settings against it."""
        if str(self.kind).startswith(_LIVE):
            return self
        module, roots = self._path().partition(":")[0].strip(), list(folders)
        while True:  # the code may itself name more folders to import from
            sources = read_sources(module, roots)
            method = self.model_copy(update={"code_sha256": digest(sources)})
            method._sources = sources
            importer, function = method._load()
            paths = (Path(path).resolve() for path in importer.added_paths)
            added = [path for path in paths if path not in roots and not holds_packages(path)]
            if not added:
                break
            roots += added
        method._reusable = not may_read_outside(sources)
        return method._checked(function)

    def _checked(self, function: Callable[..., Any]) -> Self:
        signature, settings = inspect.signature(function), self._settings(function)
        asks = asked_for(function, settings)
        try:
            signature.bind(None, **settings, **dict.fromkeys(asks))
        except TypeError as error:
            known = list(signature.parameters)[1:]
            unknown = next((key for key in settings if key not in known), "")
            fix = suggest(unknown, known) if unknown and known else "Match its arguments."
            raise SettingError(
                unknown, f"{self.kind} cannot be called so ({error}).", fix
            ) from None
        lookback = function.lookback if isinstance(function, Agent) else None
        return self.model_copy(update={"asks_for": asks or None, "agent_lookback": lookback})

    def policy(self, context: PolicyContext) -> Policy:
        if absence := self.absence:
            why, fix = absence
            raise InputError(
                self.kind, f"{why}.", f"{fix}; or leave the method out with --methods."
            )
        ready = self.model_copy()  # the original stays fit to be sent to a worker
        ready._loaded = self._load()
        return ready._policy(context)

    def _policy(self, context: PolicyContext) -> Policy:
        return Rolling.policy(self, context)

    def fit(self, window: Window, context: PolicyContext) -> Fit:
        (importer, function), weights = self._loaded, []
        settings = self._settings(function)
        with importer.active():
            for frame, more in zip(
                frames(window, context), extras(self.asks_for or (), window, context), strict=True
            ):
                with self._blamed():
                    answer = function(frame, **settings, **more)
                weights.append(self._as_weights(answer, frame.columns))
        return Fit(np.array(weights), {})

    def _as_weights(self, answer: Any, tickers: "pd.Index[str]") -> Floats:
        """Read the function's answer: by ticker if it is labelled, and otherwise in order."""
        import pandas as pd

        if isinstance(answer, pd.Series | dict) and set(by_ticker := dict(answer)) <= set(tickers):
            answer = [by_ticker.get(ticker, 0.0) for ticker in tickers]
        try:
            weights = np.array([] if isinstance(answer, pd.Series) else answer, dtype=np.float64)
        except (TypeError, ValueError):
            weights = np.array([])
        if weights.shape != (len(tickers),) or not np.isfinite(weights).all():
            raise InputError(
                self.kind,
                f"it did not return one finite weight for each of {listing(tickers)}.",
                "Return a Series or a dict by those tickers, or a list in their order.",
            )
        return weights

    def _path(self) -> str:
        kind = str(self.kind)
        return kind if ":" in kind else installed_methods().get(kind, kind)

    def _load(self) -> tuple[Importer, Callable[..., Any]]:
        """Load the function afresh, so that its module keeps no state from an earlier run."""
        importer = Importer(self._sources or {})
        if self._function is not None:
            return importer, self._function
        with importer.active(), self._blamed():
            function = EntryPoint("", self._path(), ENTRY_POINTS).load()
        if not callable(function):
            raise InputError(self.kind, "this is not a function.", "Name one, as module:function.")
        return importer, function

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        """Report a failure in the user's code with the line of theirs that it came from."""
        try:
            yield
        except (Exception, SystemExit) as error:
            files = {str(source.path) for source in (self._sources or {}).values()}
            function = getattr(self._function, "predict", self._function)
            files |= {getattr(getattr(function, "__code__", None), "co_filename", "")}
            stack = traceback.extract_tb(error.__traceback__)
            theirs = [frame for frame in stack if frame.filename in files]
            raise InputError(
                f"{theirs[-1].filename}, line {theirs[-1].lineno}" if theirs else self.kind,
                f"{type(error).__name__}: {error}",
                "Put the module beside the config, or install it."
                if isinstance(error, ImportError)
                else f"Correct {self.kind}.",
            ) from error


def frames(window: Window, context: PolicyContext) -> Iterator["pd.DataFrame"]:
    """Each seed's window, oldest first, with its tickers as columns."""
    import pandas as pd

    for returns, columns in zip(window.returns, window.columns, strict=True):
        yield pd.DataFrame(returns, columns=[context.tickers[c] for c in columns], copy=True)
