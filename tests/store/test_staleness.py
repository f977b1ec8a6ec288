"""After any change, a rerun in the old folder gives what a run in a fresh one does."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from emvcli.config.schema import Config, CostSettings, Data
from emvcli.methods import Emv
from tests.builders import random_prices

MINE = "from helper import power\n\ntilt = lambda r, scale=1: scale * r.std() ** power * 3"
METHODS = {
    "emv": {"episodes": 40, "hurdle": 0},
    "mine": {"kind": "mine:tilt"},
    "black_litterman": {},
    "equal_weight": {},
    "index": {},
}
BASE = {
    "data": {"prices": "prices.csv", "factors": "factors.csv", "index": "index.csv"},
    "train": {"start": "2000-03-31", "end": "2001-06-30"},
    "test": {"start": "2001-06-30", "end": "2002-03-31"},
    "target": 1.1,
    "seeds": 2,
    "signals": {"value": {"file": "value.csv"}},
    "methods": METHODS,
}
# Each key's other values, in YAML.
CHANGES = {
    "name": ["other"],
    "rebalance": ["weekly", "monthly"],
    "train.start": ["2000-06-30"],
    "test.end": ["2002-01-31"],
    "target": [1.05, 1.3],
    "wealth": [500],
    "stocks": [2, "[BBB, AAA]", "[AAA, BBB]"],
    "seeds": [1, 3],
    "seeding": ["universal"],
    "random_state": [1],
    "leverage": [1, "null", "[0.5, 2]"],
    "cap_on": ["net", "stock"],
    "on_ruin": ["continue"],
    "long_only": ["true"],
    "max_weight": [0.3],
    "floor": [0, 0.7],
    "delay": [1],
    "max_turnover": [0.1],
    "no_trade_band": [0.02],
    "signals.value.lag": [1],
    "signals.reversal": ["{}"],
    "walk_forward": ["{every: 5}", "{every: 5, window: expanding}"],
    **{f"costs.{key}": [300] for key in CostSettings.model_fields},
    "data.prices": ["other.csv"],
    "data.factors": ["null"],
    "data.index": ["other_index.csv"],
    "data.membership": ["members.csv"],
    "data.cash_rate": [0.1],
    "methods.mine.scale": [2, 1.0],
    "methods.equal_weight.exposure": [0.5],
    **{
        f"methods.emv.{key}": values
        for key, values in {
            "episodes": [30],
            "leverage": [0.7],
            "cap_on": ["stock"],
            "seeds": [1],
            "temperature": [1],
            "step": [0.2],
            "step_halving": [5],
            "multiplier_step": [0.5],
            "update_every": [5],
            "shrinkage": [0, 1],
            "multiplier": ["paper"],
            "tolerance": [0.5],
            "feedback": ["bandit"],
            "critic": ["squared"],
            "critic_rate": [0.01],
            "explore": ["true"],
            "signals": ["[]"],
            "hurdle": [0.5],
            "prior": ["{sharpe: 1}", "null"],
            "plan_for_costs": ["true"],
        }.items()
    },
}
FILES = ["prices.csv", "value.csv", "factors.csv", "index.csv", "mine.py", "helper.py"]
EDITS = [*CHANGES, *FILES]
CHAINS = 12


def test_the_changes_cover_every_key():
    """Those left out replace the data, say how to read or show it, or rule out emv or seeds."""
    apart = {
        *("groups", "max_group", "min_group"),
        *("universe", "min_history", "windows"),
        "label",
        "fully_invested",
        "market",
        "horizon",
        "goal",
        "flows",
        "inflation",
        "kind",
        "percent",
        "date_order",
        "decimal",
        "encoding",
        "price_column",
        "adjusted",
        "accept",
        "columns",
        "units",
    }
    covered = {part for key in CHANGES for part in key.split(".")}
    assert {*Config.model_fields, *Data.model_fields, *Emv.model_fields} - covered == apart


def write_inputs():
    prices = random_prices(600, 12, "B")
    prices.iloc[:, :5].to_csv("prices.csv")
    (prices.iloc[:, :5] ** 1.1).to_csv("other.csv")
    (prices.iloc[::-1, :5].set_axis(prices.index)).to_csv("value.csv")
    prices.iloc[:, 6].to_csv("index.csv")
    prices.iloc[:, 7].to_csv("other_index.csv")
    factors = prices.iloc[:, 8:].pct_change()[1:].set_axis(["Mkt-RF", "SMB", "HML", "RF"], axis=1)
    factors.assign(RF=factors["RF"].abs() / 100).to_csv("factors.csv")
    Path("members.csv").write_text(
        "ticker,start,end\n" + "".join(f"{t * 3},1999-01-04,\n" for t in "ABCE")
    )
    Path("mine.py").write_text(MINE)
    Path("helper.py").write_text("power = 1")


def edit(file, rng):
    if file.endswith(".py"):  # to the same size, and within the same second
        text = Path(file).read_text()
        Path(file).write_text(text[:-1] + str(int(text[-1]) + 1))
        return
    table = pd.read_csv(file, index_col=0)
    table.iloc[rng.integers(100, 500) :] *= rng.uniform(1.05, 1.2, table.shape[1])
    table.to_csv(file)


@pytest.mark.parametrize("chain", range(CHAINS))
def test_a_rerun_equals_a_fresh_run(emv, chain):
    """The edits are dealt at random into chains, and pile up along each."""
    write_inputs()
    rng, flags = np.random.default_rng(chain), [emv.config(rebalance="monthly", **BASE)]
    emv.ok("backtest", *flags, "--out", "old")
    for change in np.random.default_rng(0).permutation(EDITS)[chain::CHAINS]:
        if change in FILES:
            edit(change, rng)
        else:
            flags += ["--set", f"{change}={rng.choice(list(map(str, CHANGES[change])))}"]
        rerun = emv.rows("run", *flags, "--out", "old")
        assert rerun == emv.rows("run", *flags, "--out", "fresh"), change
        assert rerun == emv.rows("report", "old"), change
        shutil.rmtree("fresh")


def test_nor_does_a_constrained_policy_go_stale(emv):
    flags = [emv.config(methods={"c": {"kind": "constrained_emv"}}, seeds=1, target=1.2)]
    emv.ok("run", *flags)
    own = [
        "expected_returns={AAA: 0.2, BBB: 0.2, CCC: 0.2, DDD: 0, EEE: 0}",
        "shrinkage=1",
        "temperature=0.001",
        "objective=odds",
        "tie_break=50",
    ]
    money = ["target=null goal=1.2", "wealth=1.1", "inflation=0.02", "flows=[{amount: 0.1, at: 1}]"]
    for change in ["fully_invested=true", *(f"methods.c.{text}" for text in own), *money]:
        parts = change.split() if change in money[:1] else [change]
        flags += [word for part in parts for word in ("--set", part)]
        assert "training c (1 policy)" in emv.ok("run", *flags).stderr, change
    assert emv.rows("report", "runs") == emv.rows("run", *flags, "--out", "fresh")


def test_a_report_holds_only_the_latest_sweeps_cells(emv):
    sweep = ["sweep", emv.config(methods={"equal_weight": {}}), "--grid"]
    first = emv.rows(*sweep, "costs.trade_bps=0,10,20")
    second = emv.rows(*sweep, "costs.trade_bps=20,50")
    assert emv.rows("report", "runs/study-sweep") == emv.rows("report", "runs") == second
    assert emv.rows("report", "runs/study-sweep/trade_bps_10") == first[1:2]
    assert "reusing 3 saved results" in emv.ok(*sweep, "costs.trade_bps=0,10,20").stderr
