"""An agent among the methods: in tables, stress tests and orders, and against the optimum."""

import numpy as np
import pytest

import emvcli

MARKET = {"market": {"mu": 0.2, "sigma": 0.2, "steps": 12}, "target": 1.2, "seeds": 20}
FREE = MARKET | {"leverage": None, "on_ruin": "continue"}
MODULE = """
import emvcli

agent = emvcli.from_agent(lambda seen: 0.3 + seen[:, -3:], lookback=1)
"""


def half(seen):
    return np.full((len(seen), 1), 0.5)


@pytest.mark.parametrize("lookback", [0, 3])
def test_a_constant_mix_is_as_far_from_the_optimum_as_the_closed_forms_say(emv, lookback):
    mean = np.expm1(0.2 / 12)
    square = (1 + mean) ** 2 * np.expm1(0.04 / 12) + mean**2
    ends = (1 + mean / 2) ** 12
    sd = np.sqrt((1 + mean + square / 4) ** 12 - ends**2)
    left = (1 - mean**2 / square) ** 12
    least = (ends - 1) * np.sqrt(left / (1 - left))
    table = emvcli.run(FREE | {"methods": {"mix": emvcli.from_agent(half, lookback)}}).table
    assert table["sd_over_optimum"][0] == pytest.approx(sd / least - 1, abs=0.04)


def test_it_meets_the_same_histories_as_a_learner_and_gets_a_mix_beside_it(emv):
    methods = {"agent": emvcli.from_agent(half), "fixed": {"kind": "equal_weight", "exposure": 0.5}}
    results = emvcli.run(MARKET | {"methods": methods}, jobs=2)
    fixed, agent, mix = emvcli.stress(results).table.to_dict("records")
    assert agent["histories"] == 2000
    assert agent["p5"] == pytest.approx(fixed["p5"])
    assert mix["exposure"] == pytest.approx(0.5, abs=1e-3)
    results.to_html("page.html")
    assert "above optimum" in (emv.folder / "page.html").read_text("utf-8")
    assert "agent" in emv.said("report", "runs")


def test_a_config_can_name_one_and_orders_follow_from_it(emv):
    (emv.folder / "mine.py").write_text(MODULE)
    config = emv.config(
        methods={"mine": {"kind": "mine:agent"}}, stocks=["AAA", "BBB", "CCC"], seeds=...
    )
    emv.ok("backtest", config)
    assert "running 1 backtest" in emv.said("backtest", config)
    flags = "--wealth", 1e6, "--as-of", "2003-01-31", "--import-code"
    weights = [row["weight"] for row in emv.rows("allocate", "runs/study", *flags)]
    assert weights == pytest.approx(0.3 + emv.prices.pct_change().iloc[36, :3].to_numpy(), 1e-6)


@pytest.mark.parametrize(
    ("predict", "said"),
    [
        (lambda seen: (half(seen), None), "period 1: the action is a tuple"),
        (lambda seen: half(seen)[:, 0], r"shape \(20,\), and must have \(20, 1\)"),
        (lambda seen: 1 / 0, r"test_agent.py, line \d+, period 1: ZeroDivisionError"),
        ("model", "cannot be called"),
    ],
)
def test_a_faulty_agent_is_named(emv, predict, said):
    with pytest.raises(emvcli.InputError, match=said):
        emvcli.run(MARKET | {"methods": {"mine": emvcli.from_agent(predict)}})
