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

import emvcli
from tests.builders import FAULTS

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


def test_a_function_beside_the_config_is_a_method_in_workers_too(emv):
    returns = emv.prices.iloc[:, :3].pct_change()
    picks = returns.rolling(2).sum().to_numpy()[36:72].argmax(axis=1)
    row, _ = emv.rows("run", emv.config(methods=OWN, **THREE), "--jobs", 2)
    assert row["terminal_mean"] == approx(np.prod(1 + returns.to_numpy()[np.arange(37, 73), picks]))


def test_an_edited_function_gets_no_stale_results(emv):
    before = emv.rows("run", emv.config(methods=OWN))
    (emv.folder / "mine.py").write_text(MODULE.replace("idxmax()", "idxmin( )"))
    assert emv.rows("run", "study.yaml")[0] != before[0]


def test_a_function_is_run_every_time_and_the_other_methods_are_reused(emv):
    emv.ok("run", emv.config(methods=OWN))
    assert "running 1 backtest, reusing 1 saved result" in emv.said("run", "study.yaml")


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
        assert result.exit_code == 2
        assert "--import-code" in result.stderr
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
    assert result.exit_code == 2
    assert message in result.stderr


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


def test_a_constant_column_gets_the_counted_fallback(emv):
    assert emv.rows("run", FAULTS / "constant.yaml")[0]["fallbacks"] == 1


def test_a_null_for_an_optimiser_is_kept_in_results_and_orders(emv):
    emv.prices.assign(BBB=emv.prices["AAA"] ** 2 * emv.prices["BBB"] ** 0.1).to_csv("prices.csv")
    keys = {"stocks": ["AAA", "BBB"], "seeds": ..., "leverage": None}
    keys |= {"test": {"start": "2003-01-31", "end": "2003-03-31"}}
    config = emv.config(methods={"x": {"kind": "skfolio", "estimator": "MeanRisk"}}, **keys)
    assert emv.rows("run", config)[0]["peak_leverage"] == approx(1)
    free = ["--set", "methods.x.min_weights=null", "--set", "methods.x.max_weights=5"]
    emv.ok("run", config, *free[2:])
    assert emv.rows("run", config, *free)[0]["peak_leverage"] > 2
    assert emv.rows("allocate", "runs/study", "--wealth", 1000)[1]["weight"] < -0.5


HOLD = "def hold(returns, share):\n    return [share, 0, 0]\n"
CALLABLES = {
    "function": {"my.py": "def f(returns):\n    return [SHARE, 0, 0]"},
    "partial": {"my.py": HOLD + "import functools\nf = functools.partial(hold, share=SHARE)"},
    "object": {
        "my.py": "class F:\n    def __call__(self, r):\n        return [SHARE, 0, 0]\nf = F()"
    },
    "wrapped": {"base.py": HOLD, "my.py": "import base\nf = lambda r: base.hold(r, SHARE)"},
    "imported": {"base.py": "f = lambda r: [SHARE, 0, 0]", "my.py": "from base import f"},
    "late import": {
        "base.py": "share = SHARE",
        "my.py": "def f(r):\n    import base\n    return [base.share, 0, 0]",
    },
    "import by name": {
        "base.py": "share = SHARE",
        "my.py": "import importlib as i\nf = lambda r: [i.import_module('ba' + 'se').share, 0, 0]",
    },
    "its own path": {
        "lib/deep.py": "share = SHARE",
        "my.py": "import sys\nsys.path.append(__file__[:-5] + 'lib')\n"
        "import deep\nf = lambda r: [deep.share, 0, 0]",
    },
    "package": {
        "my/__init__.py": "from .inner.rule import f",
        "my/inner/rule.py": "from ..base import share\nf = lambda r: [share, 0, 0]",
        "my/base.py": "share = SHARE",
    },
}


def write_method(emv, folder, files, share):
    for name, text in files.items():
        (emv.folder / folder / name).parent.mkdir(parents=True, exist_ok=True)
        (emv.folder / folder / name).write_text(text.replace("SHARE", str(share)))
    return emv.config(f"{folder}/c.yaml", name=folder, methods={"x": {"kind": "my:f"}}, **THREE)


@pytest.mark.parametrize("files", CALLABLES.values(), ids=CALLABLES)
def test_each_run_has_its_own_code_as_it_is_now(emv, files):
    a, b = (write_method(emv, folder, files, share) for folder, share in (("a", 0.1), ("b", 0.2)))
    assert [row["peak_leverage"] for row in emv.rows("run", a, b)] == approx([0.1, 0.2])
    write_method(emv, "a", files, 0.3)
    assert emvcli.run(a).table["peak_leverage"][0] == approx(0.3)
    assert not {"my", "base"} & sys.modules.keys()


READERS = {
    "pandas": "import pandas as pd\nf = lambda r: [pd.read_csv('share.csv').iloc[0, 0], 0, 0]",
    "numpy": "from numpy import loadtxt as get\nf = lambda r: [get('share.csv', skiprows=1), 0, 0]",
    "at import": "share = float(open('share.csv').read()[2:])\nf = lambda r: [share, 0, 0]",
    "native": "from pyarrow import csv\n"
    "f = lambda r: [csv.open_csv('share.csv').read_all()[0][0].as_py(), 0, 0]",
}


@pytest.mark.parametrize("code", READERS.values(), ids=READERS)
def test_an_edit_to_a_file_that_the_function_reads_gives_new_results(emv, code):
    config = write_method(emv, "a", {"my.py": code}, 0)
    for share in (0.1, 0.2):
        (emv.folder / "share.csv").write_text(f"x\n{share}\n")
        assert emv.rows("run", config)[0]["peak_leverage"] == approx(share)


def test_the_bytes_that_were_hashed_are_run_though_the_file_changes_meanwhile(emv):
    edits_itself = "import pathlib\npathlib.Path(__file__).write_text('raise OSError')\n"
    files = {"my.py": edits_itself + CALLABLES["function"]["my.py"]}
    (row,) = emv.rows("run", write_method(emv, "a", files, 0.4), "--jobs", 2)
    assert row["peak_leverage"] == approx(0.4)


def test_code_with_no_file_is_never_reused(emv, monkeypatch):
    config = emv.config(methods={"x": {"kind": "__main__:f"}}, **THREE)
    for share in (0.1, 0.2):
        monkeypatch.setattr("__main__.f", lambda r, s=share: [s, 0, 0], raising=False)
        assert emvcli.run(config).table["peak_leverage"][0] == approx(share)
