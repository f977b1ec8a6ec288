"""One wrong cell of a signal moves no scale, and no score but its own."""

import shutil

import numpy as np
import pytest
from pytest import approx

import emvcli
from emvcli.market.signals import Signal
from emvcli.methods.emv.scores import Scores
from tests.builders import FAULTS


def normal(stocks):
    """(closes, paths, stocks, signals) values."""
    return np.random.default_rng(0).normal(5, 2, (60, 1, stocks, 1))


@pytest.mark.parametrize("wrong", [1e4, -1e4, 100.0])
@pytest.mark.parametrize("stocks", [3, 8, 10, 40])
def test_the_other_scores_are_those_with_the_cell_missing(stocks, wrong):
    spoilt, missing = normal(stocks), normal(stocks)
    spoilt[7, 0, 1], missing[7, 0, 1] = wrong, np.nan
    ours, right = (
        Scores.fitted([Signal("x")], each, stocks).of(each) for each in (spoilt, missing)
    )
    right[0][7, 0, 0, 1] = 3 * np.sign(wrong)
    assert ours[0] == approx(right[0])
    assert ours[1] == approx(right[1])


@pytest.mark.parametrize("stocks", [8, 40])
def test_one_that_comes_after_training_is_ignored_too(stocks):
    scores, today = Scores.fitted([Signal("x")], normal(stocks), stocks), normal(stocks)[0]
    today[0, :2] = 1e4
    others = today[0, 2:, 0]
    scale = others.std() if stocks > 10 else scores.dispersion
    assert scores.of(today)[0][0, 0] == approx([3, 3, *(others - others.mean()) / scale])


@pytest.mark.parametrize(("stocks", "common"), [(1, False), (2, False), (12, True)])
def test_a_market_wide_scale_is_that_of_the_other_closes(stocks, common):
    values = np.repeat(normal(1), stocks, axis=2) if common else normal(stocks)
    others = np.delete(values.mean(axis=2), 7)
    values[7, 0, : stocks if common else 1] = 1e4
    scores = Scores.fitted([Signal("x", common=common)], values, stocks)
    assert scores.centre == approx(others.mean())
    assert scores.spread == approx(others.std())


def test_rare_events_are_not_outliers_though_a_wrong_one_is():
    events = np.zeros((1, 1, 100, 1))
    events[..., :5, 0] = 1.0
    scores = Scores.fitted([Signal("x")], events, events.shape[-2])
    assert scores.of(events)[0][0, 0, 0, -1] == approx(-0.05 / (0.05 * 0.95) ** 0.5)
    events[..., 5, 0] = 1e4
    assert scores.of(events)[0][0, 0, 0, -1] == approx(-((5 / 94) ** 0.5))


def test_a_cell_of_ten_thousand_leaves_a_signal_its_evidence(emv):
    for file in ("outlier.yaml", "outlier.csv", "eight.csv"):
        shutil.copy(FAULTS / file, emv.folder)
    results = emvcli.run("outlier.yaml", overrides={"methods.emv.episodes": 200})
    across = results.signals.set_index("part").loc["across stocks"]
    assert across["t_statistic"] == approx(3.1, abs=0.05)
    assert results.table["peak_leverage"][0] > 0.5
