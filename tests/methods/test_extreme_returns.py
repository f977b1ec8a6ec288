"""One extreme return in the training window, which real files have."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from emvcli.market.episodes import HistoricalEpisodes
from emvcli.methods import METHODS, Emv
from emvcli.methods.base import Goal, Learner, TrainingInputs
from tests.builders import AS_PUBLISHED, FAULTS, random_prices

BRIEF = {
    "emv": {"episodes": 300},
    "published": {"kind": "emv", "episodes": 300} | AS_PUBLISHED,
    "bandit": {"kind": "emv", "episodes": 300, "feedback": "bandit"},
    "squared": {"kind": "emv", "episodes": 300, "critic": "squared"},
    "wang_zhou": {"episodes": 100},
    "actor_critic": {"episodes": 50, "batch": 8},
    "q_learning": {"episodes": 50},
    "ctrl": {"episodes": 50},
    "ddpg": {"episodes": 30},
    "tuned": {"kind": "ddpg", "preset": "tuned", "episodes": 30},
    "constrained_emv": {},
    "mean_variance": {},
    "best_mix": {},
    "glide_path": {},
}


def test_the_list_has_every_learner():
    assert {kind for kind, method in METHODS.items() if issubclass(method, Learner)} < set(BRIEF)


@pytest.mark.parametrize("seeding", ["batch", "universal"])
@settings(max_examples=3, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(1, 36), st.integers(0, 2), st.sampled_from([21.0, 1000.0, 0.001]))
def test_every_learner_survives_one_at_any_place(emv, seeding, row, column, factor):
    """A raw warning from NumPy is an error in these tests."""
    prices = random_prices(assets=3)
    prices.iloc[row:, column] *= factor
    prices.to_csv("prices.csv")
    test = {"start": "2003-01-31", "end": "2003-07-31"}
    keys = {"methods": BRIEF, "seeding": seeding, "stocks": 2, "seeds": 2, "test": test}
    rows = emv.rows("run", emv.config(target=1.05, **keys))
    assert [row["method"] for row in rows if 0 < row["terminal_mean"] < 3] == list(BRIEF)


@settings(max_examples=10)
@given(st.integers(0, 59), st.sampled_from([20.0, 200.0]), st.sampled_from([1, 8]))
def test_emv_converges_to_the_least_squares_slope(row, size, seeds):
    rng = np.random.default_rng(row)
    returns = rng.normal(0.01, 0.05, (60, 12))
    returns[row, 0] = size
    sets = np.array([[0, 1, 2], *(1 + rng.permutation(11)[:3] for _ in range(seeds - 1))])
    inputs = TrainingInputs(HistoricalEpisodes.of(returns, sets, 12), Goal(1.1, 12, 1 / 12), rng)
    result = Emv(episodes=4000, **AS_PUBLISHED).train(inputs)
    stretches = np.concatenate([returns[at : at + 12, own] for at in range(49) for own in sets])
    best = np.linalg.lstsq(stretches, np.ones(len(stretches)))[0]
    losses = [np.mean((1 - stretches @ a) ** 2) for a in (result.parameters["slope"], best)]
    assert result.fallbacks == 0
    assert 1 < result.parameters["multiplier"] < 5
    assert_allclose(*losses, rtol=0.02)


@pytest.mark.parametrize("file", ["wild_month.csv", "wild_first_month.csv"])
def test_the_files_that_showed_it_train_and_are_named(emv, file):
    said = emv.said("run", FAULTS / "wild.yaml", "--set", f"data.prices={file}")
    assert "+2,000% on 2000-0" in said
    assert "diverged" not in said
    saved = (np.load(file)["multiplier"] for file in emv.folder.glob("runs/wild/policies/emv/*"))
    assert all(1.1 < multiplier < 2 for multiplier in saved)


def test_a_training_that_diverges_says_so_holds_cash_and_leaves_the_other_results(emv, monkeypatch):
    monkeypatch.setattr("emvcli.methods.emv.feedback.improve_slope", overshooting)
    flags = "run", FAULTS / "wild.yaml", "--set", "methods.emv.episodes=500"
    learner, rival = emv.rows(*flags)
    assert (learner["terminal_mean"], learner["fallbacks"], rival["fallbacks"]) == (1, 1, 0)
    said = emv.said(*flags, "--plots", "figures", "--detail")
    assert "emv, training diverged, so it holds cash; check the prices" in said


def overshooting(returns, *arguments):
    slope = 1e3 * (1 + arguments[-2])
    return slope, 1 - returns @ slope
