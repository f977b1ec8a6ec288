"""A run that someone may be trading keeps its folder and its deadline, and follows its groups."""

import json
from pathlib import Path

import pytest

import emvcli

FUND = {"horizon": 5, "train": ..., "test": {"start": "2005-01-31", "end": "latest"}}
ALONE = {"stocks": ..., "seeds": ..., "methods": {"equal_weight": {}}}
PLAN = ["plan", "--wealth", 100, "--years", 1, "--goal", 101, "--histories", 20]


def stored(folder):
    return json.loads(Path(folder, "manifest.json").read_text())


def folders():
    return sorted(folder.name for folder in Path("runs").iterdir())


@pytest.fixture
def fund(emv):
    emv.ok("run", emv.config("fund.yaml", **FUND, **ALONE, leverage=1))
    before = stored("runs/fund")
    yield "fund.yaml"
    assert stored("runs/fund") == before


@pytest.mark.parametrize("source", [["run", "fund.yaml"], ["backtest", "runs/fund"]])
def test_a_what_if_gets_a_folder_of_its_own_and_names_it(emv, fund, source):
    said = emv.said(*source, "--set", "target=2", "--set", "leverage=2")
    assert "a run folder of its own: runs/fund-leverage_2-target_2" in said
    emv.ok(*source, "--set", "leverage=2.0", "--set", "target=2")
    assert folders() == ["fund", "fund-leverage_2-target_2"]
    variant = stored("runs/fund-leverage_2-target_2")
    assert variant["config"]["leverage"] == [2]
    assert variant["name"] == "fund-leverage_2-target_2"
    emv.ok("backtest", "runs/fund-leverage_2-target_2")
    assert len(folders()) == 2


def test_so_does_any_other_way_to_vary_it(emv, fund):
    assert emvcli.run(fund, overrides={"target": 2}).folders == [Path("runs/fund-target_2")]
    for scale in (2, 3):
        emvcli.run(fund, overrides={"data.prices": scale * emv.prices})
    emv.ok("backtest", "runs/fund", "--set", "name=mine", "--set", "target=3")
    emv.ok(
        "run", fund, "--set", "horizon=null", "--set", "train={start: 2000-01-31, end: 2005-01-31}"
    )
    emv.ok("run", fund, emv.config(**ALONE), "--set", "target=4", "--out", "runs")
    assert len(folders()) == 8


def test_a_flag_that_changes_nothing_makes_no_variant(emv, fund):
    assert "of its own" not in emv.said("run", fund, "--set", "target=1.5")
    assert folders() == ["fund"]


def test_a_backtest_and_a_named_folder_are_still_replaced(emv):
    emv.ok("run", emv.config(**ALONE), "--set", "target=2")
    emv.ok("run", emv.config(**FUND, **ALONE), "--set", "target=3", "--out", "runs/study")
    assert folders() == ["study"]
    assert stored("runs/study")["config"]["target"] == 3


def test_plans_that_differ_in_anything_have_folders_of_their_own(emv, no_remedies):
    two = emv.prices.iloc[:, :2]
    two.to_csv("funds.csv")
    Path("plan.yaml").write_text("data: {prices: funds.csv}\ninflation: 0.02\n")
    own = [*PLAN, "--prices", "funds.csv", "--inflation"]
    variants = [
        [*own, "2%"],
        [*own, "3%"],
        [*own, "2%", "--cash", "1%"],
        [*own, "2%", "--set", "floor=0.5"],
        [*PLAN, "plan.yaml"],
        [*PLAN, "plan.yaml", "--cash", "1%"],
    ]
    runs = [json.loads(emv.ok(*each, "--format", "json").stdout)["run"] for each in variants]
    assert len(set(runs)) == len(folders()) == len(variants)
    assert json.loads(emv.ok(*own, "0.02", "--format", "json").stdout)["run"] == runs[0]


def test_a_plan_that_is_made_again_later_leaves_the_first_its_deadline(emv, no_remedies):
    plan = [*PLAN, "--prices", "funds.csv", "--inflation", 0, "--format", "json"]
    emv.prices.iloc[:-6, :2].to_csv("funds.csv")
    first = json.loads(emv.ok(*plan).stdout)["run"]
    before = stored(first)
    emv.prices.iloc[:, :2].to_csv("funds.csv")
    assert json.loads(emv.ok(*plan).stdout)["run"] == f"{first}-from-{emv.prices.index[-1].date()}"
    assert stored(first) == before


def test_flags_alone_must_give_the_inflation_of_the_users_own_funds(emv):
    for more in ([], ["--set", "floor=0.5"]):
        assert emv.error(*PLAN, "--prices", "prices.csv", *more).startswith("--inflation:")
    with pytest.raises(emvcli.InputError, match="--inflation"):
        emvcli.plan(wealth=100, years=1, goal=101, prices=emv.prices)
    assert not list(Path().glob("runs/*/manifest.json"))


def test_newer_prices_do_not_move_the_deadline(emv):
    live = {"horizon": 3, "train": {"end": "latest"}, "test": ..., **ALONE}
    then, now = (emv.prices.index[row].date() for row in (-25, -1))
    emv.prices[:-24].to_csv("prices.csv")
    emv.ok("train", emv.config(**live))
    emv.prices.to_csv("prices.csv")
    error = emv.error("train", "study.yaml")
    assert error.startswith("study.yaml, start:")
    assert f"Add start: {then} to the config" in error

    def periods_left():
        return emvcli.allocate("runs/study", 100, start_wealth=100, as_of=now).periods_left

    assert periods_left() == 12
    emv.ok("train", "runs/study")
    emv.ok("train", emv.config(**live, start=then))
    assert periods_left() == 12
    assert "start:" in emv.error("train", emv.config(**live))
    emv.ok("train", emv.config(**live, start=now))
    assert periods_left() == 36


def test_a_run_folder_reads_its_file_of_groups_again(emv):
    """Equal weight holds a quarter in each of four stocks, and group x may have 30%."""
    a, b, c, d = emv.prices.columns[:4]
    Path("groups.csv").write_text(f"ticker,group\n{a},x\n{b},y\n{c},y\n{d},y\n")
    limits = {"groups": "groups.csv", "max_group": {"x": 0.3}}
    emv.ok("run", emv.config(**ALONE | {"stocks": [a, b, c, d]}, **limits))
    stress = ["stress", "runs/study", "--histories", 20]
    before = emv.rows(*stress)

    Path("groups.csv").write_text(f"ticker,group\n{a},x\n{b},y\n{c},x\n{d},x\n")
    weights = emvcli.allocate("runs/study", 1e6, as_of="2003-01-31").weights
    assert weights[[a, c, d]].sum() == pytest.approx(0.3)
    after = emv.rows(*stress)
    assert "on the data as it is now" in emv.error("export", "runs/study")
    emv.ok("backtest", "runs/study")
    held = emvcli.read_results("runs/study").weights("equal_weight")
    assert held[[a, c, d]].sum(axis=1).tolist() == pytest.approx([0.3] * len(held))
    emv.ok("run", "study.yaml", "--out", "fresh")
    assert before != after == emv.rows("stress", "fresh", "--histories", 20)


def test_orders_take_dated_groups_as_the_backtest_does(emv):
    a, b = emv.prices.columns[:2]
    rows = f"{a},y,2000-01-31\n{b},y,2000-01-31\n{a},x,2003-01-31\n{b},x,2003-02-03\n"
    Path("groups.csv").write_text(f"ticker,group,date\n{rows}")
    limits = {"groups": "groups.csv", "max_group": {"x": 0.3}}
    results = emvcli.run(emv.config(**ALONE | {"stocks": [a, b]}, **limits))
    orders = emvcli.allocate("runs/study", 1e6, as_of="2003-03-31")
    assert orders.weights[a] == pytest.approx(0.3)
    assert orders.weights.tolist() == pytest.approx(
        results.weights("equal_weight").iloc[2].tolist()
    )
