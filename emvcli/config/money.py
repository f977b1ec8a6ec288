"""Check the keys that put an account in money, against each other."""

from emvcli.config.schema import Config, Flow
from emvcli.errors import SettingError


def checked_money(config: Config) -> Config:
    """Check them, and return the config. Withdrawals with no target mean a goal of 0."""
    flows = config.flows or ()
    for number, flow in enumerate(flows):
        _check_flow(flow, f"flows.{number}")
    if config.target is None and config.goal is None:
        if not any(flow.amount < 0 for flow in flows):
            key = "goal" if config.in_money else "target"
            raise SettingError(
                key,
                "it is missing.",
                "Add it, as goal: 300000 for money at the end, in today's prices."
                if config.in_money
                else "Add it, as target: 1.4 for a gain of 40% over cash.",
            )
        config = config.model_copy(update={"goal": 0.0})
    empty = config.wealth == 0
    for key, wrong, problem, fix in (
        (
            "goal",
            config.goal is not None and config.target is not None,
            "there is a target too, and a run has one aim.",
            "Keep goal for money at the end, and set target: null; or remove goal.",
        ),
        (
            "wealth",
            empty and not any(flow.amount > 0 for flow in flows),
            "it is 0 and there are no deposits, so there is nothing to invest.",
            "Give the money at the start, or add a deposit.",
        ),
        (
            "target" if config.target else "floor",
            empty and bool(config.target or config.floor),
            "it is a multiple of the starting wealth, which is 0.",
            "Give a goal in money in its place." if config.target else "Remove floor.",
        ),
        (
            "start",
            config.start is not None and config.horizon is None,
            "it is the day on which a horizon begins, and there is none.",
            "Remove start.",
        ),
    ):
        if wrong:
            raise SettingError(key, problem, fix)
    return config


def _check_flow(flow: Flow, key: str) -> None:
    if (flow.every is None) == (flow.at is None):
        raise SettingError(
            key,
            "a flow needs every or at, and not both.",
            "Write it as {amount: 500, every: month} or {amount: -20000, at: 10}.",
        )
    if flow.kind is not None and flow.amount < 0:
        raise SettingError(
            f"{key}.kind",
            f"{flow.kind} is paid in, and the amount is negative.",
            "Remove kind from a withdrawal, or the minus from a deposit.",
        )
    if flow.at is not None and (flow.since is not None or flow.to is not None):
        raise SettingError(key, "it comes once, at its time.", "Remove from and to, or use every.")
    if flow.to is not None and flow.to <= flow.first:
        raise SettingError(
            f"{key}.to",
            f"{flow.to:g} is not after from, {flow.first:g}, so nothing would be paid.",
            "Give years from the start. The time of to is itself left out.",
        )
