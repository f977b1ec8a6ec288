"""Any of skfolio's optimisers, refitted every period."""

import inspect
import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from enum import Enum
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from pydantic import ConfigDict
from threadpoolctl import ThreadpoolController

from emvcli.arrays import Floats, Mask
from emvcli.errors import InputError, SettingError, suggest
from emvcli.market.panel import Panel
from emvcli.methods.base import PolicyContext
from emvcli.methods.classical.limited import Limited
from emvcli.methods.classical.optimising import PART_INVESTED, Optimising, seed_limits
from emvcli.methods.classical.rolling import Fit, Window
from emvcli.methods.own.method import frames
from emvcli.traits import Traits

FAILED = "skfolio found no weights, so equal ones were used"
LEFT_OUT = "a constraint named a stock that could not be held, so skfolio left that constraint out"
# How skfolio's warnings begin when they only explain a setting, and say nothing of the answer.
_REMARKS = ("When selecting 'MAXIMIZE_RATIO'", "The annualized risk measure")
# Its arguments that may give a value for each ticker.
_BY_TICKER = (
    "groups",
    "management_fees",
    "max_weights",
    "min_weights",
    "previous_weights",
    "risk_budget",
    "target_weights",
    "threshold_long",
    "threshold_short",
    "transaction_costs",
)
# Only estimators from these parts of skfolio can be named, so a config runs no other code.
_PARTS = ("optimization", "prior", "moments", "distance", "cluster", "uncertainty_set")
_OF_TRADES = ("max_turnover", "transaction_costs")  # its arguments that need the last weights
_OWN = "Leave it out, or call skfolio from a function of your own, which can ask for the weights."


class Skfolio(Optimising):
    """Its other keys are the estimator's arguments. They may nest other estimators."""

    model_config = ConfigDict(extra="allow")

    estimator: str

    def traits(self) -> Traits:
        return replace(super().traits(), name="skfolio", effort=2000.0)

    def check(self, panel: Panel, tickers: Sequence[str], held: Sequence[str]) -> None:
        self._build()
        _check_names(self.model_extra or {}, tickers)

    def fit(self, window: Window, context: PolicyContext) -> Fit:
        # scikit-learn's OpenMP may have been loaded after the engine limited the threads.
        with _thread_pools().limit(limits=1):
            return self._fit(window, context)

    def _fit(self, window: Window, context: PolicyContext) -> Fit:
        seeds, stocks = window.columns.shape
        weights = np.full((seeds, stocks), np.nan)
        fallbacks: dict[str, Mask] = defaultdict(lambda: np.zeros(seeds, bool))
        allowed = None if context.limits is None else seed_limits(window, context.limits)
        for seed, frame in enumerate(frames(window, context)):
            estimator = self._build()
            scale = 1.0
            if allowed is not None:
                scale, has_budget = self._set_limits(estimator, allowed[seed])
                fallbacks[PART_INVESTED][seed] = has_budget and allowed[seed].budget != 1
            with warnings.catch_warnings(record=True, action="always") as caught:
                weights[seed] = scale * self._weights(estimator, frame)
            for doubt in _doubts(caught or ()):
                fallbacks[doubt][seed] = True
        failed = ~np.isfinite(weights).all(axis=1)
        fallbacks[FAILED] = failed
        weights[failed] = 1 / stocks
        return Fit(weights, dict(fallbacks))

    def _weights(self, estimator: Any, frame: Any) -> Floats:
        """Fit one seed's returns. The weights are NaN if skfolio finds none."""
        try:
            return np.asarray(estimator.fit(frame).weights_, np.float64)
        except (TypeError, AttributeError) as error:
            raise InputError(
                f"skfolio's {self.estimator}", f"{error}", "Check the method's settings."
            ) from error
        except MemoryError:
            raise
        except Exception:  # skfolio's own errors and its solvers' share no base class
            return np.full(frame.shape[1], np.nan)

    def _set_limits(self, estimator: Any, limits: Limited) -> tuple[float, bool]:
        """Put the account's limits into the arguments that the estimator has and the user left.

        Returns the scale of its weights, and whether the limits then set their sum. An estimator
        that has no `budget` always spends 1, so it is given the limits as shares of the budget.
        """
        rules, stocks = limits.allowed.rules, limits.allowed.assets
        given = set(self.model_extra or ())
        known = estimator.get_params(deep=False)
        if "left_inequality" in given:
            given.add("right_inequality")
        if given & {"min_budget", "max_budget"}:
            given.add("budget")
        scale = 1.0 if "budget" in known or limits.budget <= 0 else limits.budget
        found: dict[str, Any] = {
            "max_weights": (rules.most_in_each(stocks) / scale).clip(max=max(limits.budget, 1.0)),
            "budget": limits.budget,
        }
        if rules.groups:
            rows, ends = limits.linear_rows()
            found |= {"left_inequality": rows, "right_inequality": ends / scale}
        estimator.set_params(
            **{key: value for key, value in found.items() if key in known and key not in given}
        )
        return scale, "budget" not in given

    def _build(self) -> Any:
        settings = {"estimator": self.estimator, **(self.model_extra or {})}
        return _estimator(settings, parts=("optimization",))


def _doubts(caught: Iterable[warnings.WarningMessage]) -> Iterator[str]:
    """Word skfolio's warnings about a fit, as reasons that a report counts."""
    for warning in caught:
        message = str(warning.message)
        if not issubclass(warning.category, UserWarning) or message.startswith(_REMARKS):
            continue
        if "is missing" in message:
            yield LEFT_OUT
        else:
            yield f'skfolio warned "{message.partition(". ")[0].rstrip(".")}"'


def _check_names(settings: Mapping[str, Any], tickers: Sequence[str]) -> None:
    """Refuse a name that is not in the data, since skfolio would drop the setting that has it."""
    from skfolio.utils.equations import equations_to_matrix, group_cardinalities_to_matrix

    for key, value in settings.items():
        if isinstance(value, dict) and "estimator" in value:
            _check_names(value, tickers)
        elif isinstance(value, dict) and key in _BY_TICKER:
            for name in value:
                if name not in tickers:
                    fix = suggest(str(name), tickers)
                    raise SettingError(key, f"{name} is not among the assets.", fix)
        elif value and key in ("linear_constraints", "views", "group_cardinalities"):
            names = [*tickers, *_group_names(settings.get("groups"))]
            read = equations_to_matrix if isinstance(value, list) else group_cardinalities_to_matrix
            try:
                read(np.array([list(dict.fromkeys(names))]), value, raise_if_group_missing=True)
            except Exception as error:  # as in a fit, its errors share no base class
                if missing := re.search(r"'([^']*)' is missing|Unable to find '(.*)'", str(error)):
                    name = missing[1] or missing[2]
                    problem, fix = f"{name} is neither an asset nor a group.", suggest(name, names)
                else:
                    problem, fix = f"skfolio cannot read it: {error}.", "See its manual."
                raise SettingError(key, problem, fix) from error


def _group_names(groups: Any) -> Iterator[str]:
    """List the names in skfolio's `groups`, which are given by ticker or as rows."""
    for each in groups.values() if isinstance(groups, dict) else groups or ():
        yield from map(str, each if isinstance(each, list) else [each])


@cache
def _thread_pools() -> ThreadpoolController:
    """Load skfolio, and return a controller of the thread pools of all its libraries."""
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
    known = _known(parts)
    name = str(settings["estimator"])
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
    """Turn a setting into an argument: a nested estimator, a choice by its name, or itself."""
    if isinstance(value, dict) and "estimator" in value:
        return _estimator(value, _PARTS)
    if not isinstance(default, Enum):
        return value
    choices = {choice.name.casefold(): choice for choice in type(default)}
    if str(value).casefold() not in choices:
        raise SettingError(key, f"{value} is not a choice.", suggest(str(value), choices))
    return choices[str(value).casefold()]
