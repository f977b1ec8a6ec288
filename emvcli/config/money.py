"""Check the keys that put an account in money, against each other."""

from emvcli.config.schema import Config, Flow
from emvcli.errors import SettingError


def checked_money(config: Config) -> Config:
    """Check them, and return the config. Withdrawals with no target mean a goal of 0."""
    flows = config.flows or ()
    for number, flow in enumerate(flows):
        _check_flow(flow, f"flows.{number}")
    if config.target is None and config.goal is None:
        aiming = [name for name, method in config.methods.items() if method.needs_target()]
        if any(flow.amount < 0 for flow in flows):
            config = config.model_copy(update={"goal": 0.0})
        elif flows or (aiming and config.in_money):
            fix = "Add it, as goal: 300000 for money at the end, in today's prices."
            raise SettingError("goal", "it is missing.", fix)
        elif aiming:
            fix = "Add it, as target: 1.4 for a gain of 40% over cash."
            raise SettingError("target", f"it is missing, and {aiming[0]} aims at one.", fix)
    if config.goal is not None and config.target is not None:
        raise SettingError(
            "goal",
            "there is a target too, and a run has one aim.",
            "Keep goal for money at the end, and set target: null; or remove goal.",
        )
    if config.wealth == 0:
        _check_empty_start(config)
    if config.start is not None and config.horizon is None:
        raise SettingError(
            "start", "it is the day on which a horizon begins, and there is none.", "Remove start."
        )
    return config


def _check_empty_start(config: Config) -> None:
    if not any(flow.amount > 0 for flow in config.flows or ()):
        raise SettingError(
            "wealth",
            "it is 0 and there are no deposits, so there is nothing to invest.",
            "Give the money at the start, or add a deposit.",
        )
    problem = "it is a multiple of the starting wealth, which is 0."
    if config.target:
        raise SettingError("target", problem, "Give a goal in money in its place.")
    if config.floor:
        raise SettingError("floor", problem, "Remove floor.")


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
