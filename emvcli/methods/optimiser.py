"""Any of skfolio's optimisers, refitted every period."""

import inspect
import warnings
from collections.abc import Sequence
from dataclasses import replace
from enum import Enum
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from pydantic import ConfigDict
from threadpoolctl import ThreadpoolController

from emvcli.errors import InputError, SettingError, suggest
from emvcli.market.panel import Panel
from emvcli.methods.base import PolicyContext
from emvcli.methods.classical.limited import Limited
from emvcli.methods.classical.optimising import Optimising, seed_limits
from emvcli.methods.classical.rolling import Fit, Window
from emvcli.methods.own.method import frames
from emvcli.traits import Traits

FAILED = "skfolio found no weights, so equal ones were used"
# Only estimators from these parts of skfolio can be named, so a config runs no other code.
_PARTS = ("optimization", "prior", "moments", "distance", "cluster", "uncertainty_set")
_OF_TRADES = ("max_turnover", "transaction_costs")
_OWN = "Leave it out, or call skfolio from a function of your own, which can ask for the weights."


class Skfolio(Optimising):
    """Its other keys are the estimator's arguments. They may nest other estimators."""

    model_config = ConfigDict(extra="allow")

    estimator: str

    def traits(self) -> Traits:
        return replace(super().traits(), name="skfolio", effort=2000.0)

    def check(self, panel: Panel, tickers: Sequence[str], held: Sequence[str]) -> None:
        self._build()

    def fit(self, window: Window, context: PolicyContext) -> Fit:
        # scikit-learn's OpenMP may have been loaded after the engine limited the threads.
        with _thread_pools().limit(limits=1):
            return self._fit(window, context)

    def _fit(self, window: Window, context: PolicyContext) -> Fit:
        weights = np.full(window.columns.shape, np.nan)
        allowed = None if context.limits is None else seed_limits(window, context.limits)
        for seed, frame in enumerate(frames(window, context)):
            try:
                with warnings.catch_warnings(action="ignore"):
                    estimator = self._build()
                    if allowed is not None:
                        estimator.set_params(**self._limits_for(estimator, allowed[seed]))
                    weights[seed] = estimator.fit(frame).weights_
            except (TypeError, AttributeError) as error:
                raise InputError(
                    f"skfolio's {self.estimator}", f"{error}", "Check the method's settings."
                ) from error
            except (InputError, MemoryError):
                raise
            except Exception:  # skfolio's own errors and its solvers' share no base class
                continue
        failed = ~np.isfinite(weights).all(axis=1)
        weights[failed] = 1 / len(weights[0])
        return Fit(weights, {FAILED: failed})

    def _limits_for(self, estimator: Any, limits: Limited) -> dict[str, Any]:
        """Put the account's limits into the arguments that the estimator has and the user left."""
        rules, stocks = limits.allowed.rules, limits.allowed.assets
        found: dict[str, Any] = {"max_weights": rules.most_in_each(stocks).clip(max=1.0)}
        if rules.groups:
            found["left_inequality"], found["right_inequality"] = limits.linear_rows()
        given, known = set(self.model_extra or ()), estimator.get_params(deep=False)
        given |= {"left_inequality", "right_inequality"} if "left_inequality" in given else set()
        return {key: value for key, value in found.items() if key in known and key not in given}

    def _build(self) -> Any:
        return _estimator({"estimator": self.estimator, **(self.model_extra or {})}, _PARTS[:1])


@cache
def _thread_pools() -> ThreadpoolController:
    """Those of every library that skfolio loads."""
    _known(_PARTS)
    return ThreadpoolController()


@cache
def _known(parts: tuple[str, ...]) -> dict[str, Any]:
    """The estimators in these parts of skfolio, by name."""
    from sklearn.base import BaseEstimator

    members = (
        inspect.getmembers(import_module(f"skfolio.{part}"), inspect.isclass) for part in parts
    )
    return {
        name: kind
        for found in members
        for name, kind in found
        if issubclass(kind, BaseEstimator) and not inspect.isabstract(kind)
    }


def _estimator(settings: dict[str, Any], parts: tuple[str, ...]) -> Any:
    known, name = _known(parts), str(settings["estimator"])
    if name not in known:
        raise SettingError("estimator", f"skfolio has no {name}.", suggest(name, known))
    signature = inspect.signature(known[name])
    arguments = {}
    for key, value in settings.items():
        if key == "estimator":
            continue
        if key not in signature.parameters:
            raise SettingError(key, f"{name} has no {key}.", suggest(key, signature.parameters))
        _refuse_unsupplied(key, value, settings)
        arguments[key] = _argument(key, value, signature.parameters[key].default)
    target = inspect.signature(known[name].fit).parameters.get("y")
    if target is not None and target.default is target.empty:
        raise SettingError(
            "estimator", f"{name} needs a benchmark or factors, and emv passes none.", _OWN
        )
    try:
        return known[name](**arguments)
    except TypeError as error:
        raise SettingError("estimator", f"{error}.", "Give it that argument.") from error


def _refuse_unsupplied(key: str, value: Any, settings: dict[str, Any]) -> None:
    """Refuse a setting that needs what emv does not pass, since it would mean something else."""
    is_set = value is not None and (value != 0 or key != "transaction_costs")
    if is_set and key == "max_tracking_error":
        raise SettingError(key, "it needs a benchmark, and emv passes none to skfolio.", _OWN)
    if is_set and key in _OF_TRADES and settings.get("previous_weights") is None:
        raise SettingError(
            key,
            "emv passes skfolio no previous weights, so this would apply to holdings and not to"
            " trades.",
            _OWN,
        )


def _argument(key: str, value: Any, default: Any) -> Any:
    """A choice such as risk_measure is given by its name."""
    if isinstance(value, dict) and "estimator" in value:
        return _estimator(value, _PARTS)
    if not isinstance(default, Enum):
        return value
    choices = {choice.name.casefold(): choice for choice in type(default)}
    if str(value).casefold() not in choices:
        raise SettingError(key, f"{value} is not a choice.", suggest(str(value), choices))
    return choices[str(value).casefold()]
