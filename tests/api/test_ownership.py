"""A result in Python answers from its own run, whatever has used its folder since."""

from contextlib import chdir

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import emvcli
from tests.builders import random_prices

PRICES = random_prices()
WINDOWS = {
    "train": {"start": "2000-01-31", "end": "2003-01-31"},
    "test": {"start": "2003-01-31", "end": "2006-01-31"},
}


def run(prices, methods=None, **overrides):
    config = {"data": {"prices": prices}, **WINDOWS, "target": 1.3, "leverage": 1}
    return emvcli.run(config | {"methods": methods or {"emv": {"episodes": 30}}}, **overrides)


def plan(**arguments):
    sums = {"wealth": 1000, "years": 2, "goal": 1100, "histories": 100}
    return emvcli.plan(
        {"rebalance": "quarterly"}, **sums, prices=PRICES[["AAA", "BBB"]], **arguments
    )


MAKERS = [
    lambda **out: run(PRICES[["AAA", "BBB"]], **out),
    lambda **out: run(PRICES[["CCC", "DDD"]], **out),
    lambda **out: run(PRICES[["AAA", "BBB"]], overrides={"target": 1.05}, **out),
    lambda **out: run(PRICES, overrides={"stocks": 2, "seeds": 2}, **out),
    lambda **out: run(PRICES, {"own": lambda returns: {"EEE": 0.5}}, **out),
    lambda **out: plan(inflation=0.0, **out),
    lambda **out: plan(inflation=0.06, **out),
    lambda **out: plan(inflation=0.0, overrides={"max_weight": 0.2}, **out),
]
ALONE = {}
pytestmark = pytest.mark.usefixtures("no_remedies")


def answers(result):
    orders = emvcli.allocate(result, 1000, as_of="2003-01-31" if is_run(result) else None)
    stress = emvcli.stress(result, histories=10, rolling_histories=2)
    found = [orders.weights.to_dict(), orders.odds, list(stress.table["p50"].dropna())]
    if is_run(result):
        method, seeds = result.table.loc[0, ["method", "seeds"]]
        found.append(result.weights(method, seed=seeds - 1).to_dict())
    return found


def is_run(result):
    return isinstance(result, emvcli.Results)


@settings(max_examples=4, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.sampled_from(range(len(MAKERS))), min_size=3, max_size=4, unique=True))
def test_interleaved_runs_and_plans_in_one_folder_answer_as_they_do_alone(emv, order):
    results = [MAKERS[at](out="shared") for at in order]
    for at, result in zip(order, results, strict=True):
        if at not in ALONE:
            ALONE[at] = answers(MAKERS[at](out=f"alone-{at}"))
        assert answers(result) == ALONE[at]


def test_unnamed_runs_and_plans_keep_their_own_policies(emv):
    first = MAKERS[0]()
    _ = MAKERS[1]()
    assert set(emvcli.allocate(first, 1000, as_of="2003-01-31").weights.index) == {"AAA", "BBB"}
    cheap = plan(inflation=0.0)
    dear = plan(inflation=0.06)
    assert cheap.run != dear.run
    assert emvcli.allocate(cheap, 1000).odds == pytest.approx(cheap.odds, abs=0.15)
    assert emvcli.allocate(cheap, 1000).odds > emvcli.allocate(dear, 1000).odds + 0.05


def test_results_that_were_read_keep_their_run_in_any_working_folder(emv):
    MAKERS[0]()
    read = emvcli.read_results("runs/python")
    before = answers(read)
    MAKERS[1]()
    edited = read.wealth("emv")
    edited.iloc[:] = 0
    with chdir("runs"):
        read.to_html("page.html")
        assert answers(read) == before
        assert read.wealth("emv").iloc[0, 0] == 1


def test_a_price_file_may_grow_but_not_change_under_a_result(emv):
    PRICES[:-3].to_csv("mine.csv")
    first = run("mine.csv")
    before = emvcli.stress(first, histories=10).table
    PRICES.to_csv("mine.csv")
    assert emvcli.stress(first, histories=10).table.equals(before)
    random_prices(seed=1).to_csv("mine.csv")
    run("mine.csv")
    with pytest.raises(emvcli.InputError, match=r"mine\.csv: it has changed since"):
        emvcli.stress(first, histories=10)


def test_the_command_says_when_a_plan_replaces_another(emv):
    flags = ["plan", "--wealth", 1000, "--years", 2, "--goal", 1100, "--histories", 100]
    flags += ["--out", "shared"]
    said = [emv.ok(*flags, "--inflation", rate).stderr for rate in ("1%", "1%", "5%")]
    assert ["takes the place of another" in text for text in said] == [False, False, True]
