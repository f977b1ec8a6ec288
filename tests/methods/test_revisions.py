"""A method's figures may change only with its revision or the ledger's, or saved results go stale.

After raising a revision, record its figures with: python -m tests.methods.test_revisions
That adds figures under new revisions, and changes none that are recorded.
"""

import json
import tempfile

import pytest

import emvcli
from emvcli.backtest import ledger
from emvcli.methods import METHODS
from tests.builders import AS_PUBLISHED, ROOT

RECORD = ROOT / "tests/stored/revisions.json"
FIGURES = ["terminal_mean", "terminal_sd", "turnover", "reach_target"]
PRICES = {
    "data": {"prices": "sample", "factors": "sample"},
    "rebalance": "monthly",
    "train": {"start": "2004-12-31", "end": "2009-12-31"},
    "test": {"start": "2009-12-31", "end": "2010-12-31"},
    "stocks": 6,
    "seeds": 2,
    "seeding": "universal",
    "target": 1.1,
    "costs": {"trade_bps": 10, "borrow_bps": 50, "financing_bps": 50},
}
MONEY = {
    "market": {"mu": [0.08, 0.04], "sigma": [0.18, 0.06], "rate": 0.02},
    "rebalance": "quarterly",
    "horizon": 4,
    "seeds": 200,
    "wealth": 100,
    "inflation": 0.02,
    "long_only": True,
    "leverage": 1,
}
SPENDING = {"flows": [{"amount": -2, "every": "month"}]}
SAVING = {"flows": [{"amount": 1, "every": "month", "indexed": False}], "goal": 170}
# For each kind, its settings and its config, by a name for the case.
CASES = {kind: {"usual": ({}, PRICES)} for kind in METHODS} | {
    "emv": {
        "usual": ({"episodes": 200}, PRICES),
        "as published": ({"episodes": 200} | AS_PUBLISHED, PRICES | {"leverage": None}),
        "bandit": ({"episodes": 200, "feedback": "bandit"}, PRICES),
    },
    "wang_zhou": {"usual": ({"episodes": 200}, PRICES)},
    "ddpg": {
        "usual": ({"episodes": 20}, PRICES),
        "tuned": ({"episodes": 20, "preset": "tuned"}, PRICES),
    },
    "skfolio": {"usual": ({"estimator": "InverseVolatility"}, PRICES)},
    "fixed_weights": {"usual": ({"weights": {"stock_1": 0.6}}, MONEY | SAVING)},
    "constrained_emv": {
        "usual": ({}, PRICES),
        "floor and weights": ({}, PRICES | {"floor": 0.8, "max_weight": 0.3}),
        "saver": ({}, MONEY | SAVING),
        "shortfall": ({"objective": "shortfall"}, MONEY | SAVING),
        "retiree": ({}, MONEY | SPENDING | {"wealth": 90}),
        "sure goal": ({}, MONEY | SPENDING),
        "sure goal and floor": ({}, MONEY | SPENDING | {"floor": 0.3}),
    },
    "best_mix": {"saver": ({}, MONEY | SAVING), "retiree": ({}, MONEY | SPENDING | {"wealth": 94})},
    "glide_path": {"saver": ({}, MONEY | SAVING)},
}
EACH = [(kind, case) for kind in CASES for case in CASES[kind]]


def label(kind, case):
    return f"{kind} {METHODS[kind].revision}, ledger {ledger.REVISION}, {case}"


def figures(kind, case):
    settings, config = CASES[kind][case]
    with tempfile.TemporaryDirectory() as folder:
        row = emvcli.run(config | {"methods": {kind: settings}}, out=folder).table.iloc[0]
    return [float(f"{value:.7g}") for value in row[FIGURES].dropna()]


@pytest.mark.parametrize(("kind", "case"), EACH)
def test_figures_change_only_with_a_revision(kind, case):
    recorded = json.loads(RECORD.read_text())
    assert label(kind, case) in recorded, "Record it: python -m tests.methods.test_revisions"
    within = 2e-3 if kind == "ddpg" else 1e-4  # it trains in single precision
    assert figures(kind, case) == pytest.approx(recorded[label(kind, case)], within, 1e-8), (
        f"The figures moved. Raise the revision of {kind}, or the ledger's."
    )


if __name__ == "__main__":
    known = json.loads(RECORD.read_text())
    lines = (
        f"{json.dumps(label(*each))}: {known.get(label(*each)) or figures(*each)}" for each in EACH
    )
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
