"""Build a plan's config from its flags, its config file, or both."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import PurePath
from typing import Any

from emvcli.config.loading import Document
from emvcli.config.schema import Config
from emvcli.data.sample import SAMPLE, SAMPLE_FUNDS
from emvcli.errors import InputError
from emvcli.settings import rate_or_file

_EXAMPLE = "emv plan --wealth 50000 --save 500 --years 20 --goal 300000"
_FLAGS_ALONE = "emv plan"  # what a plan with no config is called in a message
_LEAD = "constrained_emv"
_WITH_A_PRIOR = (_LEAD, "emv")
_RIVALS = ("best_mix", "glide_path")
# The policy's keys that its rivals get too, so that all expect the same returns.
_SHARED = {"shrinkage", "expected_returns", "expected_total_returns"}


@dataclass(frozen=True)
class PlanOverrides:
    """The flags of `emv plan`. Each replaces what a config says."""

    wealth: float | None = None
    save: float | None = None
    spend: float | None = None
    years: float | None = None
    goal: float | None = None
    prices: str | None = None
    cash: float | str | None = None
    inflation: float | str | None = None
    retire_in: float | None = None
    income: float | None = None
    income_from: float | None = None
    fee: float | None = None  # a year, as a fraction
    max_weight: float | dict[str, float] | None = None


def plan_document(
    document: Document | None,
    flags: PlanOverrides,
    edit: Callable[[Document], object] | None = None,
) -> Document:
    """Apply the flags and any `edit`, and add a plan's defaults, policy and two rivals."""
    flags_alone = document is None
    if document is None:
        if edit is None:
            _check_enough(flags)
        document = Document(_FLAGS_ALONE, {"name": _name(flags)}, [])
    _assign(document, flags)
    if flags_alone:
        document.changes = _not_in_the_name(document.changes, flags)
    if edit is not None:
        edit(document)
    tree = document.tree
    _check_kind(document)
    _default(tree, {"long_only": True, "leverage": 1.0, "wealth": 0 if tree.get("flows") else None})
    if tree.get("market") is None and isinstance(data := tree.setdefault("data", {}), dict):
        _default(data, {"prices": SAMPLE_FUNDS})
        if isinstance(data["prices"], str) and data["prices"] == SAMPLE_FUNDS:
            _default(data, {"factors": None if "cash_rate" in data else SAMPLE})
            _default(data, {"inflation": None if "inflation" in tree else SAMPLE})
            if "horizon" in tree and not tree.get("train"):
                _default(tree, {"start": date.today()})
    _add_methods(document)
    return document


def _default(tree: dict[str, Any], values: dict[str, Any]) -> None:
    tree |= {key: value for key, value in values.items() if key not in tree and value is not None}


def _check_enough(flags: PlanOverrides) -> None:
    lacking = {
        "--years": flags.years is None,
        "--wealth or --save": flags.wealth is None and not flags.save,
        "--goal or --spend": flags.goal is None and not flags.spend,
    }
    if missing := [flag for flag, lacks in lacking.items() if lacks]:
        raise InputError(
            "emv plan", f"it needs {', and '.join(missing)}.", f"Give a config, or try: {_EXAMPLE}"
        )


def check_inflation(document: Document, config: Config) -> None:
    """Flags alone must give the inflation of any prices but the stand-in funds'."""
    own_funds = config.data is not None and config.data.prices != SAMPLE_FUNDS
    if document.source == _FLAGS_ALONE and own_funds and config.lacks_inflation:
        raise InputError(
            "--inflation",
            "the sums are in today's prices, so a plan on your own funds needs their inflation.",
            "Give a yearly rate, as --inflation 2.5%, or a file such as the CPI. For none, give 0.",
        )


def _name(flags: PlanOverrides) -> str:
    """Name the run after its flags, so that other figures do not replace an earlier plan."""
    figures = {"": flags.wealth, "save": flags.save, "spend": flags.spend, "years": flags.years}
    figures |= {"goal": flags.goal, "retire": flags.retire_in, "income": flags.income}
    figures |= {"from": flags.income_from, "fee": flags.fee}
    limits = flags.max_weight
    by_fund = limits if isinstance(limits, dict) else {}  # a fund's limit is named even if it is 0
    figures |= by_fund if isinstance(limits, dict) else {"max": limits}
    words = [f"{name}-{value:.15g}" for name, value in figures.items() if value or name in by_fund]
    market = [PurePath(flags.prices).stem] if isinstance(flags.prices, str) else []
    return "-".join(["plan", *market, *(word.removeprefix("-") for word in words)])


def _not_in_the_name(changes: dict[str, str], flags: PlanOverrides) -> dict[str, str]:
    """Keep what sets a plan apart from others of its name: its rates, and where its prices are."""
    keys = {"inflation", "data.inflation", "data.cash_rate", "data.factors"}
    if not isinstance(flags.prices, str) or len(PurePath(flags.prices).parts) > 1:
        keys.add("data.prices")
    return {key: word for key, word in changes.items() if key in keys}


def _assign(document: Document, flags: PlanOverrides) -> None:
    for key, flag in (("wealth", "wealth"), ("horizon", "years"), ("goal", "goal")):
        if (value := getattr(flags, flag)) is not None:
            document.assign((key,), value, f"--{flag}")
    if flags.prices is not None:
        document.assign(("data", "prices"), flags.prices, "--prices")
    for flag, rate, file in (
        ("cash", ("data", "cash_rate"), ("data", "factors")),
        ("inflation", ("inflation",), ("data", "inflation")),
    ):
        if (value := rate_or_file(getattr(flags, flag))) is not None:
            used, unused = (rate, file) if isinstance(value, float | int) else (file, rate)
            document.assign(used, value, f"--{flag}")
            holder = document.tree.get("data") if len(unused) > 1 else document.tree
            if isinstance(holder, dict):
                holder.pop(unused[-1], None)
    if flags.fee is not None:
        document.assign(("costs", "annual_bps"), round(1e4 * flags.fee, 8), "--fee")
    if flags.max_weight is not None:
        document.assign(("max_weight",), flags.max_weight, "--max-weight")
    if (flows := _flows(flags)) is not None:
        if document.tree.get("flows"):
            raise InputError(
                document.place(("flows",)),
                "the config has flows, and so does --save or --spend or --income.",
                "Change the config's, or set them all with --set flows=[...].",
            )
        document.assign(("flows",), flows, "--save or --spend")


def _flows(flags: PlanOverrides) -> list[dict[str, Any]] | None:
    """Return the monthly flows that the flags describe, or None if they describe none."""
    retired = flags.retire_in
    years = flags.years or math.inf
    for flag, year, needs, given in (
        ("--retire-in", retired, "--spend", flags.spend),
        ("--income-from", flags.income_from, "--income", flags.income),
    ):
        if year is not None and not given:
            raise InputError(
                flag, f"it says when {needs} begins, and there is none.", f"Give {needs} too."
            )
        if year is not None and not 0 <= year < years:
            raise InputError(
                flag,
                f"year {year:g} is not within the plan.",
                "Give years from today, and not an age, and let --years cover all of retirement.",
            )
    if retired == 0 and flags.save:
        raise InputError("--save", "saving stops at --retire-in, which is today.", "Leave it out.")
    if (flags.save, flags.spend, flags.income) == (None, None, None):
        return None
    income_from = retired if flags.income_from is None else flags.income_from
    flows: list[dict[str, Any]] = [
        {"amount": flags.save, "to": retired},
        {"amount": -(flags.spend or 0), "from": retired},
        {"amount": flags.income, "from": income_from, "kind": "income"},
    ]
    return [
        {key: value for key, value in flow.items() if value} | {"every": "month"}
        for flow in flows
        if flow["amount"]
    ]


def _check_kind(document: Document) -> None:
    """Refuse a config that describes something other than one plan."""
    tree = document.tree

    def has(key: str) -> bool:
        return tree.get(key) is not None

    def error(key: str, problem: str, fix: str) -> InputError:
        return InputError(document.place((key,)), problem, fix)

    if has("target") and not has("goal"):
        raise error(
            "target",
            "a plan aims at money, and a target is a multiple over cash.",
            "Give wealth and goal in its place, or use emv run.",
        )
    if isinstance(data := tree.get("data"), dict) and data.get("membership"):
        tree.setdefault("universe", "fixed")
    for key in ("grid", "windows"):
        if key in tree:
            raise error(key, "a plan is one run.", f"Remove {key}, or use emv run.")
    if isinstance(tree.get("stocks"), int):
        raise error(
            "stocks",
            "a plan needs its funds named, and this draws them at random.",
            "List them, or remove stocks.",
        )
    if not has("wealth") and not tree.get("flows"):
        raise error("wealth", "it is missing.", "Add it, as wealth: 50000.")
    if not (has("horizon") or has("test") or has("market")):
        raise error(
            "horizon", "it is missing.", "Add it, as horizon: 20 for twenty years, or give --years."
        )
    if has("horizon") and has("test"):
        raise error(
            "test",
            "a plan has a horizon or a test, and not both.",
            "Remove one. For the odds of a horizon under way, use emv run and emv allocate.",
        )


def _add_methods(document: Document) -> None:
    """Add the policy and its rivals, which get the policy's expected returns.

    All are scored on those returns, so they must train on them, and no prior may move them. A key
    that the user gave is kept.
    """
    own = document.tree.get("methods") or {}
    if not isinstance(own, dict):
        return
    leads = (
        n for n, keys in own.items() if isinstance(keys, dict) and keys.get("kind", n) == _LEAD
    )
    lead = next(leads, _LEAD)
    policy = own[lead] if isinstance(own.get(lead), dict) else {}
    for name in (lead, *_RIVALS):
        kind = _LEAD if name == lead else name
        if isinstance(keys := own.get(name), dict) and keys.get("kind", name) != kind:
            raise InputError(
                document.place(("methods", name)),
                "a plan keeps this name for a method of its own.",
                "Rename it.",
            )
    methods: dict[str, Any] = {lead: policy} | {name: {} for name in _RIVALS}
    methods |= {name: keys for name, keys in own.items() if keys is not None}
    shared = {key: policy[key] for key in _SHARED & set(policy)}
    for name, keys in methods.items():
        if isinstance(keys, dict) and keys.get("kind", name) in _RIVALS:
            methods[name] = keys | shared if document.run else shared | keys
        elif isinstance(keys, dict) and keys.get("kind", name) in _WITH_A_PRIOR:
            methods[name] = {"prior": None} | keys
    document.tree["methods"] = methods
