"""Users' own methods, and skfolio's optimisers."""

import sys

import numpy as np
import pytest
from pytest import approx
from skfolio import RiskMeasure
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.moments import LedoitWolf
from skfolio.optimization import HierarchicalRiskParity, MeanRisk
from skfolio.prior import EmpiricalPrior

MODULE = """
import pathlib
pathlib.Path("imported").touch()

def winner(returns, periods=1):
    return {returns.tail(periods).sum().idxmax(): 1.0}

def broken(returns):
    return returns["nothing"]

def short(returns):
    return [1.0]
"""
OWN = {"best": {"kind": "mine:winner", "periods": 2}, "equal_weight": {}}
THREE = {"stocks": ["AAA", "BBB", "CCC"], "seeds": ...}


@pytest.fixture(autouse=True)
def mine(emv):
    (emv.folder / "mine.py").write_text(MODULE)
    yield
    sys.modules.pop("mine", None)


def test_a_function_beside_the_config_is_a_method_in_workers_too(emv):
    returns = emv.prices.iloc[:, :3].pct_change()
    picks = returns.rolling(2).sum().to_numpy()[36:72].argmax(axis=1)
    row, _ = emv.rows("run", emv.config(methods=OWN, **THREE), "--jobs", 2)
    assert row["terminal_mean"] == approx(np.prod(1 + returns.to_numpy()[np.arange(37, 73), picks]))


def test_an_edited_function_gets_no_stale_results(emv):
    before = emv.rows("run", emv.config(methods=OWN))
    (emv.folder / "mine.py").write_text(MODULE.replace("idxmax()", "idxmin( )"))
    del sys.modules["mine"]
    assert emv.rows("run", "study.yaml")[0] != before[0]


def test_an_entry_point_is_a_method(emv, monkeypatch):
    (emv.folder / "mine-1.0.dist-info").mkdir()
    (emv.folder / "mine-1.0.dist-info/METADATA").write_text("Name: mine\nVersion: 1.0")
    (emv.folder / "mine-1.0.dist-info/entry_points.txt").write_text(
        "[emvcli.methods]\nbest = mine:winner"
    )
    monkeypatch.syspath_prepend(emv.folder)
    by_name = emv.rows("run", emv.config(methods={"best": {"periods": 2}}))
    assert by_name == emv.rows("run", emv.config(methods=OWN), "--out", "other")[:1]


def test_a_run_folder_never_imports_the_code_that_it_names(emv):
    rows = emv.rows("run", emv.config(methods=OWN))
    (emv.folder / "imported").unlink()
    del sys.modules["mine"]
    emv.ok("backtest", "runs/study")
    emv.ok("stress", "runs/study", "--histories", 10)
    assert emv.rows("report", "runs/study") == rows
    orders = ["allocate", "runs/study", "--wealth", 100]
    for command in (
        ["backtest", "runs/study", "--set", "leverage=1", "--out", "x"],
        ["export", "runs/study"],
        orders,
    ):
        result = emv(*command)
        assert (result.exit_code, "--import-code" in result.stderr) == (2, True)
    assert not (emv.folder / "imported").exists()
    emv.ok(*orders, "--import-code")
    assert (emv.folder / "imported").exists()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kind": "mine:winner", "period": 2}, "Did you mean periods?"),
        ({"kind": "mime:winner"}, "No module named 'mime'"),
        ({"kind": "mine:broken"}, "mine.py, line 9: KeyError"),
        ({"kind": "mine:short"}, "one finite weight for each"),
        ({"kind": "skfolio", "estimator": "HierarchicalRiskParty"}, "mean HierarchicalRiskParity?"),
        ({"kind": "skfolio", "estimator": "MeanRisk", "max_weight": 1}, "mean max_weights?"),
        ({"kind": "skfolio", "estimator": "MeanRisk", "risk_measure": "cvr"}, "mean cvar?"),
    ],
)
def test_mistakes_are_named(emv, settings, message):
    result = emv("run", emv.config(methods={"own": settings}))
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr


@pytest.mark.parametrize(
    ("settings", "model"),
    [
        ({"estimator": "HierarchicalRiskParity"}, HierarchicalRiskParity()),
        (
            {
                "estimator": "MeanRisk",
                "risk_measure": "standard_deviation",
                "prior_estimator": {
                    "estimator": "EmpiricalPrior",
                    "covariance_estimator": {"estimator": "LedoitWolf"},
                },
            },
            MeanRisk(
                risk_measure=RiskMeasure.STANDARD_DEVIATION,
                prior_estimator=EmpiricalPrior(covariance_estimator=LedoitWolf()),
            ),
        ),
    ],
)
def test_an_skfolio_optimiser_matches_skfolios_own_walk_forward(emv, settings, model):
    keys = {"stocks": ..., "seeds": ..., "test": {"start": "2003-01-31", "end": "2003-07-31"}}
    (row,) = emv.rows("run", emv.config(methods={"x": {"kind": "skfolio"} | settings}, **keys))
    returns = emv.prices.pct_change()[1:43]
    theirs = cross_val_predict(model, returns, cv=WalkForward(train_size=36, test_size=1))
    assert row["terminal_mean"] == approx(np.prod(1 + theirs.returns), rel=1e-6)


def test_an_infeasible_optimiser_falls_back_openly(emv):
    methods = {"x": {"kind": "skfolio", "estimator": "MeanRisk", "max_weights": 0.1}}
    config = emv.config(methods=methods, test={"start": "2003-01-31", "end": "2003-04-30"}, **THREE)
    assert emv.rows("run", config)[0]["fallbacks"] == 3
