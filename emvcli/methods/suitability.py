"""Refuse a method that cannot work in the kind of account that a config describes."""

from emvcli.errors import SettingError
from emvcli.methods.base import Method
from emvcli.methods.constrained.method import ConstrainedEmv
from emvcli.methods.fixed_weights import FixedWeights


def check_suitable(
    method: Method,
    *,
    draws_stocks: bool,
    has_flows: bool,
    has_goal: bool,
    fully_invested: bool,
    changing: bool,
) -> None:
    """Raise a SettingError that names one of the method's keys, or "" for the whole method."""
    traits = method.traits()
    if changing and not (traits.changing_universe or traits.trades_index):
        raise SettingError(
            "",
            "it needs the same stocks throughout, and this universe changes.",
            "Set universe: fixed, which keeps the stocks of the last training date.",
        )
    if isinstance(method, FixedWeights) and draws_stocks:
        raise SettingError(
            "", "it names its assets, and each seed draws others.", "List them under stocks."
        )
    if has_flows and not traits.takes_flows:
        raise SettingError(
            "",
            "it cannot handle flows: it would take a deposit for a gain.",
            "Use constrained_emv, or remove flows.",
        )
    if (
        isinstance(method, ConstrainedEmv)
        and method.plan_for_costs
        and (method.objective == "odds" or has_flows or has_goal)
    ):
        raise SettingError(
            "plan_for_costs",
            "it sets w to meet a target, and cannot plan for a goal's odds or for flows.",
            "Remove it, or give a target with no flows.",
        )
    if fully_invested and traits.needs_cash and not traits.trades_index:
        raise SettingError(
            "",
            "it holds or borrows cash, which fully_invested rules out.",
            "Use constrained_emv or weights that add up to 1, or remove fully_invested.",
        )
