"""The three learners against Theorem 1, and in runs."""

import numpy as np
import pytest
from pytest import approx

import emvcli
from emvcli.engine.preparation import Request, prepare_runs
from emvcli.market.simulated import SimulatedMarket
from emvcli.methods import ActorCritic, Ctrl, QLearning
from emvcli.methods.actor_critic import learner
from emvcli.methods.base import Goal, Trained, TrainingInputs
from tests.builders import random_prices

MARKET = SimulatedMarket(
    np.array([0.3, -0.2]), np.array([[0.16, 0.03], [0.03, 0.12]]), rate=0, years=1, periods=25
)
GOAL, FRESH = Goal(1.4, 25, 1 / 25), {"simulated_years": 20_000}


def trained(method, resume=None):
    result = method.train(TrainingInputs(MARKET, GOAL, np.random.default_rng(0), resume=resume))
    return result if isinstance(result, Trained) else trained(method, result.state)


@pytest.mark.parametrize(
    "method",
    [
        ActorCritic(**FRESH),
        ActorCritic(online=True, **FRESH),
        # At their papers' steps these two would need a hundred times as many iterations.
        QLearning(step=0.04, multiplier_step=0.05, **FRESH),
        Ctrl(rescale=False, step=0.2, batch=64, **FRESH),
    ],
    ids=["offline", "online", "q_learning", "ctrl"],
)
def test_the_slope_approaches_theorem_1s_and_the_mean_meets_the_target(method):
    best = np.linalg.solve(MARKET.covariance, MARKET.excess_drift)
    early, late = (trained(method.model_copy(update={"episodes": n})) for n in (200, 20_000))
    misses = [np.linalg.norm(each.parameters["slope"] / best - 1) for each in (early, late)]
    assert misses[1] < misses[0] / 2
    assert late.parameters["slope"] == approx(best, rel=0.25)
    slope, multiplier = late.parameters["slope"], late.parameters["multiplier"]
    left = (1 - slope @ np.expm1(MARKET.excess_drift / 25)) ** 25
    assert multiplier - (multiplier - 1) * left == approx(1.4, abs=0.03)
    assert (late.warnings, late.fallbacks) == ((), 0)


def test_a_checkpoint_changes_nothing(monkeypatch):
    unbroken = trained(Ctrl(episodes=1205))
    monkeypatch.setattr(learner, "_CHECKPOINT_EVERY", 500)
    resumed = trained(Ctrl(episodes=1205))
    assert resumed.parameters["covariance"].tolist() == unbroken.parameters["covariance"].tolist()
    assert resumed.curve["episode"].tolist() == [*range(10, 1201, 10), 1205]


def test_divergence_is_said_and_leaves_a_policy_that_trades(emv):
    methods = {"q_learning": {"step": 1, "batch": 512, "episodes": 1000}}
    assert "training diverged" in emv.said("run", emv.config(methods=methods, seeding="universal"))
    assert emv.rows("report", "runs")[0]["fallbacks"] == 1


def test_a_training_that_diverges_is_the_one_that_a_smaller_step_gives(monkeypatch):
    wild = QLearning(step=1, batch=64, episodes=1500)
    monkeypatch.setattr(learner, "_CHECKPOINT_EVERY", 500)
    restarted = trained(wild)
    steps = ((cut, trained(wild.model_copy(update={"step": 1 / cut}))) for cut in 4 ** np.arange(7))
    cut, steady = next(pair for pair in steps if not pair[1].fallbacks)
    assert restarted.warnings[0].endswith(f"a new start at 1/{cut} of the step")
    assert restarted.parameters["slope"].tolist() == steady.parameters["slope"].tolist()

    monkeypatch.setattr(learner, "_MOST_RESTARTS", 0)
    lost = trained(wild)
    assert (lost.warnings, lost.parameters["slope"].tolist()) == ((learner.DIVERGED,), [0, 0])


def test_a_slope_that_is_finite_but_far_too_large_has_diverged(monkeypatch):
    def stuck(rule, learnt, returns, starts, rng, done, stops, watch):
        return learnt._replace(slope=np.array([15.0, 0])), np.full((len(starts), 4), 1.4)

    monkeypatch.setattr(learner, "_iterate", stuck)  # E[y_T²] is about e^(15²·0.16 − 9) of cash's
    assert trained(ActorCritic(episodes=10)).warnings == (learner.DIVERGED,)


def test_ctrl_trains_on_years_of_days_and_trades_its_slopes_as_monthly_weights(emv):
    prices = random_prices(900, 3, "B")
    prices.to_csv("prices.csv")
    windows = {"train": {"start": "2000-01-31", "end": "2002-06-28"}}
    windows["test"] = {"start": "2002-06-28", "end": "2003-03-31"}
    keys = {"rebalance": "monthly", "stocks": ..., "seeds": ..., "leverage": None}
    config = emv.config(**windows, **keys, methods={"ctrl": {"episodes": 50}})
    episodes = prepare_runs([config], Request())[0].backtests[0].trainings[0].episodes()
    assert episodes.periods == approx(261, abs=1)
    assert episodes.returns == approx(prices["2000-01-31":"2002-06-28"].pct_change()[1:].to_numpy())
    weights = emvcli.run(config).weights("ctrl").to_numpy()
    slope = np.load(next(emv.folder.glob("runs/study/policies/ctrl/*")))["slope"]
    assert weights == approx(np.tile(slope / slope.sum(), (9, 1)))


def test_ctrl_says_when_it_ignores_wealth_and_the_target(emv):
    def config(**keys):
        return emv.config(seeds=2, leverage=None, methods={"ctrl": {"episodes": 30} | keys})

    for rescale in (True, False):
        said = emv.said("run", config(rescale=rescale), "--detail")
        assert ("fixed weights" in said, "positions follow wealth" in said) == (
            rescale,
            not rescale,
        )
    assert "Leave yearly_target out" in emv.error("run", config(rescale=False, yearly_target=1.5))


@pytest.mark.parametrize("kind", ["actor_critic", "q_learning", "ctrl"])
def test_it_goes_through_every_command(emv, kind):
    config = emv.config(seeds=2, methods={kind: {"episodes": 30}})
    emv.ok("run", config, "--plots", "figures", "--output", "page.html")
    assert list(emv.folder.glob("figures/*learning*"))
    assert emv.rows("stress", "runs/study", "--histories", 20)[0]["histories"] == 20
    assert len(emv.rows("allocate", "runs/study", "--wealth", 1e5, "--as-of", "2003-01-31")) == 3
    emv.ok("export", "runs/study")


def test_jia_and_zhous_figures_stand_beside_ours(emv):
    sets = ["grid={market.sigma: [0.1], market.mu: [-0.5, 0.3]}", "market.steps=25", "seeds=2"]
    flags = ["run", "jia-zhou", *(word for text in sets for word in ("--set", text))]
    text = emv.ok(*flags, "--methods", "q_learning").stdout
    line = next(line for line in text.splitlines() if line.startswith("-50%"))
    slope = float(np.load(next(emv.folder.glob("runs/*/*-0*5*/policies/*/*")))["slope"][0])
    mean = np.expm1(-0.52 / 25)
    square = (1 + mean) ** 2 * np.expm1(0.01 / 25) + mean**2
    left, left_squared = (1 - slope * mean) ** 25, (1 - 2 * slope * mean + slope**2 * square) ** 25
    ratio = (1 - left) / np.sqrt(left_squared - left**2)
    assert line.split()[2:] == ["6.80", f"{ratio:.2f}", f"{slope / -52:.0%}"]


def test_the_sample_protocol_needs_no_download(emv):
    sets = ["seeds=2", "methods.ctrl.episodes=20", "test.end=2001-12-31"]
    rows = emv.rows("run", "huang-jia-zhou-sample", *(w for text in sets for w in ("--set", text)))
    assert (rows[0]["method"], rows[0]["episodes"]) == ("ctrl", 20)
    assert rows[0]["peak_leverage"] == approx(1)  # fully invested, and still near equal weights
    assert [row["method"] for row in rows[1:4]] == ["minimum_variance", "risk_parity", "rwpi"]
