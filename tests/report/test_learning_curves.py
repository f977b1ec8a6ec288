"""Learners side by side: the data that they train on, and their distance from the optimum."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emvcli
from emvcli.engine.preparation import Request, prepare_runs
from emvcli.market.simulated import SimulatedMarket
from emvcli.methods import METHODS
from emvcli.methods.base import Checkpoint, Goal, TrainingInputs
from emvcli.methods.snapshots import Snapshots
from emvcli.report.plots.distances import across_states, distances_figure, scored_sweeps
from emvcli.store.loading import load_runs

MARKET = {"mu": [0.1, 0.2], "sigma": [0.15, 0.2], "steps": 4}
REGIMES = [{"mu": 0.4, "sigma": 0.15, "leave": 1}, {"mu": -0.4, "sigma": 0.15, "leave": 1}]
BRIEF = {
    "emv": {"episodes": 200},
    "wang_zhou": {"episodes": 200},
    "actor_critic": {"episodes": 600, "batch": 4},
    "ctrl": {"episodes": 100},
    "ddpg": {"episodes": 40, "checkpoint_every": 20, "leverage": 1},
}


def config(emv, methods, **changes):
    on_prices = dict.fromkeys(["data", "train", "test", "stocks"], ...)
    keys = {"market": MARKET, "target": 1.1, "leverage": None, "on_ruin": "continue", "seeds": 40}
    return emv.config(**on_prices | keys | {"methods": methods} | changes)


def trained(method, snapshots):
    market = SimulatedMarket(np.array([0.1, 0.2]), np.eye(2) / 25, rate=0.0, years=1.0, periods=4)
    result = None
    while result is None or isinstance(result, Checkpoint):
        state = result and result.state
        rng = np.random.default_rng(0)
        inputs = TrainingInputs(market, Goal(1.1, 4, 0.25), rng, resume=state, snapshots=snapshots)
        result = method.train(inputs)
    return result.parameters


@pytest.mark.parametrize("kind", ["emv", "wang_zhou", "actor_critic", "ctrl"])
def test_taking_snapshots_changes_no_policy(kind):
    method = METHODS[kind](**BRIEF[kind])
    snapshots = Snapshots()
    watched, alone = trained(method, snapshots), trained(method, None)
    assert len(snapshots.by_episode) >= 8
    for name, values in alone.items():
        assert_array_equal(watched[name], values)


def test_many_snapshots_are_thinned_and_keep_their_ends():
    snapshots = Snapshots()
    for episodes in range(1, 1001):
        snapshots.keep(episodes, {"slope": np.array([episodes])})
    kept = list(Snapshots(snapshots.arrays()).by_episode)
    assert (len(kept), kept[:10], kept[-1]) == (200, list(range(1, 11)), 1000)
    snapshots.keep(5, {"slope": np.zeros(1)})  # a training that has begun again
    assert list(snapshots.by_episode) == [1, 2, 3, 4, 5]


def test_a_curves_points_are_the_closed_form_distances_of_the_policies_that_were_yielded(emv):
    drift, sd, periods = 0.2, 0.2, 4
    mean = np.expm1(drift / periods)
    moment = mean**2 + (1 + mean) ** 2 * np.expm1(sd**2 / periods)
    shares = [0.2, 0.5, 1.0]

    def train(env, rng):
        for share in shares:
            env.reset()
            for _ in range(periods):
                env.step(np.zeros((env.num_envs, 1)))
            yield lambda seen: share * mean / moment * (1.5 / (1.1 * seen[:, :1]) - 1)  # noqa: B023

    def sd_over_gain(share):
        slope = share * mean / moment
        left = (1 - slope * mean) ** periods
        return ((1 - 2 * slope * mean + slope**2 * moment) ** periods - left**2) ** 0.5 / (1 - left)

    market = {"mu": drift, "sigma": sd, "steps": periods}
    file = config(emv, {"emv": {}}, market=market)
    results = emvcli.run(file, overrides={"methods": {"learner": {"train": train}}})
    expected = [sd_over_gain(share) / sd_over_gain(1) - 1 for share in shares]
    assert_allclose(results.policy("learner").curve["sd_over_optimum"], expected, 0.1, 1e-3)


def test_one_chart_has_every_learner_under_each_cap_across_the_states(emv):
    file = config(emv, BRIEF | {"constrained_emv": {}}, leverage=[None, 1])
    emv.ok("sweep", file, "--grid", "random_state=0,1", "--out", "sweep")
    runs = load_runs([Path("sweep")])
    ((name, sweep),) = scored_sweeps(runs).items()
    figure = distances_figure(name, sweep)
    labels = ["EMV", "Wang-Zhou", "Actor-critic", "CTRL", "DDPG", "Constrained EMV"]
    free, capped = figure.axes
    assert [one.get_legend().get_title().get_text() for one in figure.axes] == ["no cap", "cap 1"]
    assert [text.get_text() for text in capped.get_legend().get_texts()] == labels
    assert len(free.lines) == len(labels) - 1
    ends = [line.get_xdata()[-1] for line in capped.lines[:5]]
    assert ends == [200, 200, 600 * 4, 100 * 16, 40]
    assert capped.lines[4].get_xdata()[0] < 20  # from before DDPG's checkpoint
    outcomes = [run.outcomes[0] for run in runs]
    _, heights = across_states(outcomes)
    assert_allclose(figure.axes[0].lines[0].get_ydata(), heights.mean(axis=0))
    for outcome, curve in zip(outcomes, heights, strict=True):
        assert curve[-1] == outcome.sd_over_optimum
        assert curve[-2] == pytest.approx(curve[-1], abs=0.02)


def test_the_chart_is_a_vector_figure_and_on_the_page(emv, rough_distances):
    file = config(emv, {"emv": BRIEF["emv"]})
    flags = "--plots", "figures", "--plot-format", "pdf", "--output", "page.html"
    emv.ok("sweep", file, "--grid", "random_state=0,1", *flags)
    assert b"/Subtype /Image" not in Path("figures/study-distance.pdf").read_bytes()
    assert "Distance from the optimum" in Path("page.html").read_text("utf-8")


def test_every_learner_trains_on_one_history_which_the_random_state_draws(emv):
    def laid_out(**changes):
        file = config(emv, BRIEF | {"constrained_emv": {}}, **changes)
        return prepare_runs([file], Request())[0].backtests

    tasks = laid_out(market=MARKET | {"history": 30})
    first, *others = (task.trainings[0].episodes().history.returns for task in tasks)
    assert first.shape == (120, 2)
    assert all(np.array_equal(first, other) for other in others)
    again = laid_out(market=MARKET | {"history": 30}, random_state=1)
    assert not np.isin(again[0].trainings[0].episodes().history.returns, first).any()
    test = tasks[0].test_panel.panel.returns
    assert_array_equal(test, laid_out()[0].test_panel.panel.returns)
    assert not np.isin(test, first).any()


@pytest.mark.parametrize(("years", "said"), [(0.1, "fewer than two"), (1e8, "the limit is")])
def test_a_history_that_is_too_short_or_too_long_is_refused(emv, years, said):
    assert said in emv.error("run", config(emv, BRIEF, market=MARKET | {"history": years}))


def test_the_report_says_where_the_learners_data_differs(emv, rough_distances):
    methods = {name: BRIEF[name] for name in ("emv", "actor_critic")}
    file = config(emv, methods, market={"regimes": REGIMES, "steps": 4})
    said = emv.said("run", file)
    assert "EMV on fresh paths; Actor-critic on a history of 20 years" in said
    assert "EMV saw regime; Actor-critic saw none" in said
    level = "--set", "market.history=20", "--set", "methods.actor_critic.signals=all"
    assert "The learners" not in emv.said("run", file, *level)


@pytest.mark.parametrize("kind", ["actor_critic", "q_learning"])
def test_a_signal_shows_a_successor_of_emv_which_way_to_trade(emv, kind):
    """The two regimes' drifts cancel, so there is next to nothing to gain without the state."""
    brief = {"kind": kind, "episodes": 1000, "simulated_years": 2000}
    methods = {"shown": brief | {"signals": "all"}, "blind": brief}
    file = config(emv, methods, market={"regimes": REGIMES, "steps": 12}, seeds=1000)
    shown, blind = emv.rows("run", file)
    assert shown["sharpe_terminal"] > 1
    assert abs(blind["sharpe_terminal"]) < 0.4
