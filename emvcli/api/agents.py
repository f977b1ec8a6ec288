"""`emvcli.make_env` and `emvcli.from_agent`: train an agent of your own, and backtest it."""

import tempfile
import warnings
from collections.abc import Callable, Mapping
from typing import Any, Literal

from emvcli.api.inputs import AnyConfig, AnyPath, as_document, override, plain, request_for
from emvcli.backtest.constraints import Rules
from emvcli.config.validation import from_arguments
from emvcli.engine.preparation import prepare_runs
from emvcli.errors import InputError
from emvcli.experiment.model import Experiment
from emvcli.methods.own.agent import AccountCount, Agent, EnvironmentSettings
from emvcli.methods.own.episodes import (
    MOST_NUMBERS,
    BacktestAccounts,
    TrainingAccounts,
    most_accounts,
)


class _AgentArguments(EnvironmentSettings):
    num_envs: AccountCount | None = None
    window: Literal["train", "test"] = "train"
    render_mode: str | None = None


def make_env(
    config: AnyConfig,
    *,
    data: AnyPath | None = None,
    overrides: Mapping[str, Any] | None = None,
    num_envs: int | None = None,
    window: Literal["train", "test"] = "train",
    lookback: int = 0,
    reward: Literal["terminal", "shaped"] = "terminal",
    multiplier: float | None = None,
    render_mode: str | None = None,
) -> Any:
    """Make a Gymnasium environment that trades a config's market, under its limits and costs.

    An action is the share of wealth to hold in each stock. An observation is wealth over the
    target, the share of time left, today's weights, the last `lookback` returns and any signals.
    The reward is −(x − w)² at the end, for a final wealth x that started at 1. With a goal in money
    it is 1 if the goal is met. `info["wealth"]` is wealth as a backtest counts it, and a step's
    `info["returns"]` has each stock's return over cash in that period.

    Args:
        config: As for `run`. It needs no methods, and its first leverage cap applies.
        data: A folder in which to look for the config's data files, "pinned" or "synthetic".
        overrides: Config values by dotted key, as `--set` takes them.
        num_envs: Give this for a `gymnasium.vector.VectorEnv` of so many accounts.
        window: "train" draws the episodes that the learners see. "test" trades the test window
            in its own order, on stock set i after `reset(seed=i)`, and then on the next.
        lookback: How many periods of past returns to show.
        reward: "terminal", or "shaped" to pay the same total in steps.
        multiplier: w, as a multiple of the starting wealth. The default is the target. To
            change it between episodes, set `env.unwrapped.multiplier`.
        render_mode: Gymnasium's tools pass this. It is ignored, since nothing is drawn.

    Example:
        >>> env = emvcli.make_env("three-funds")
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, ended, _, info = env.step([0.2, 0.3, 0.5])
        >>> observation.shape, reward, ended
        ((5,), 0.0, False)
    """
    from emvcli.methods.own import envs  # this imports Gymnasium

    arguments: dict[str, Any] = {
        "num_envs": num_envs,
        "window": window,
        "lookback": lookback,
        "reward": reward,
        "multiplier": multiplier,
        "render_mode": render_mode,
    }
    given = from_arguments("emvcli.make_env", _AgentArguments, plain(arguments))
    document = override(as_document(config, "emvcli.make_env"), overrides)
    if document.tree.get("grid"):
        raise InputError(
            document.place(("grid",)),
            "an environment is one market, and this config has a grid of them.",
            "Choose one, with overrides that set grid to None and give its keys.",
        )
    document.tree["windows"] = None  # an environment is the config's own window
    document.tree["methods"] = {"equal_weight": {}}  # it stands for the agent, under every rule
    with tempfile.TemporaryDirectory() as folder:  # for any frames; nothing else is written
        (prepared,) = prepare_runs([document], request_for(document, folder, data))
    experiment = prepared.setup.experiment
    rules = prepared.backtests[0].rules
    test = experiment.test
    periods = given.lookback + experiment.goal.periods
    most = most_accounts(test.seeds.shape[1], periods, len(test.offered))
    if (given.num_envs or 1) > most:
        raise InputError(
            "emvcli.make_env, num_envs",
            f"the episodes would hold over {MOST_NUMBERS:,} returns at once.",
            f"Use at most {most:,}.",
        )
    for warning in prepared.manifest.warnings:
        warnings.warn(warning, stacklevel=2)
    accounts = _accounts(experiment, rules, given)
    problem = envs.TradingProblem(accounts, given.reward == "shaped", given.multiplier)
    if given.num_envs is None:
        return envs.MeanVarianceEnv(problem)
    return envs.MeanVarianceVectorEnv(problem, given.num_envs)


def _accounts(
    experiment: Experiment, rules: Rules, given: _AgentArguments
) -> TrainingAccounts | BacktestAccounts:
    goal = experiment.goal
    if given.window == "train":
        cash = experiment.test.training_cash
        return TrainingAccounts(experiment.pooled_episodes(), goal, rules, given.lookback, cash)
    test = experiment.first(None)
    if test.start == len(test.panel.returns):
        raise InputError("window", "the config has a horizon, and no test.", 'Use window="train".')
    return BacktestAccounts(test.panel, test.seeds, test.start, goal, rules, given.lookback)


def from_agent(predict: Callable[[Any], Any], lookback: int = 0) -> Agent:
    """Turn an agent that was trained on `make_env` into a method, for a config's `methods`.

    It is then backtested, stress-tested and, on a simulated market, scored against the optimum.

    Args:
        predict: Maps a float32 array of observations, with a row for each account, to an array
            with a row of weights for each.
        lookback: The `lookback` of the environment that it was trained on.

    Example:
        >>> agent = emvcli.from_agent(lambda observations: [[0.2, 0.3, 0.5]] * len(observations))
        >>> settings = {"methods.mine": agent, "seeds": 20, "market.steps": 10}
        >>> results = emvcli.run("three-funds", methods=["mine"], overrides=settings)
        >>> bool(results.table["sd_over_optimum"][0] > 0)
        True
    """
    if not callable(predict):
        raise InputError(
            "emvcli.from_agent",
            f"predict is a {type(predict).__name__}, which cannot be called.",
            "Give a function, such as lambda seen: model.predict(seen, deterministic=True)[0].",
        )
    given = from_arguments("emvcli.from_agent", _AgentArguments, plain({"lookback": lookback}))
    return Agent(predict, given.lookback)
