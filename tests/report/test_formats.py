import csv
import io
import json

import pytest

from tests.builders import random_prices

FIELDS = [
    *("experiment", "method", "leverage", "stocks", "seeds", "terminal_mean", "terminal_sd"),
    *("annual_return", "nominal_return", "sharpe_terminal", "sharpe", "volatility"),
    *("max_drawdown", "ruined", "peak_leverage", "turnover", "episodes", "train_seconds"),
]


def test_json_and_csv_hold_the_same_rows_one_for_each_method_and_cap(emv):
    emv.ok("backtest", emv.config(leverage=[2, None]), "--out", "run")
    rows = json.loads(emv.ok("report", "run", "--format", "json").stdout)["rows"]
    assert list(rows[0])[: len(FIELDS)] == FIELDS
    assert [(row["method"], row["leverage"], row["episodes"]) for row in rows] == [
        ("emv", 2.0, 600),
        ("emv", None, 600),
        ("equal_weight", 2.0, None),
        ("equal_weight", None, None),
    ]
    sheet = list(csv.DictReader(io.StringIO(emv.ok("report", "run", "--format", "csv").stdout)))
    assert sheet == [{k: "" if v is None else str(v) for k, v in row.items()} for row in rows]


@pytest.mark.parametrize("kind", ["table", "md"])
def test_tables_show_the_figures_and_mark_the_undefined(emv, kind):
    emv.prices.iloc[40:] *= 0.4
    emv.prices.to_csv("prices.csv")
    methods = {"equal_weight": {}, "levered": {"kind": "equal_weight", "exposure": 3}}
    plain, levered = emv.rows("run", emv.config(stocks=..., leverage=None, methods=methods))
    text = emv.ok("report", "runs", "--format", kind).stdout.replace("\\", "")
    assert f"{plain['annual_return']:.1%}" in text
    assert f"{levered['terminal_mean'] - 1:.1%}*" in text
    assert all(words in text for words in ("n/a", "1/1", "Unannualized", "passed through ruin"))


def test_output_takes_its_format_from_the_files_name(emv):
    assert emv.ok("run", emv.config(), "--output", "out/report.json").stdout == ""
    assert len(json.loads((emv.folder / "out/report.json").read_text())["rows"]) == 2


def test_names_stay_text(emv):
    names = ["=1+1", "[red]a|b", "<b>x", "../up\x1b[2J"]
    methods = {name: {"kind": "equal_weight"} for name in names}
    table = emv.ok("run", emv.config(name="../A&B_1", methods=methods)).stdout
    assert all(name in table for name in [*names[:3], "../up\\x1b[2J", "../A&B_1"])
    assert [folder.name for folder in (emv.folder / "runs").iterdir()] == ["___A_B_1"]
    markdown = emv.ok("report", "runs", "--format", "md").stdout
    assert all(text in markdown for text in [r"\[red\]a\|b", r"\<b\>x", r"A\&B_1"])
    assert ",'=1+1," in emv.ok("report", "runs", "--format", "csv").stdout
    assert [row["method"] for row in emv.rows("report", "runs")] == names


def test_a_fallback_is_counted_in_every_format(emv):
    emv.prices.assign(BBB=emv.prices["AAA"]).to_csv("prices.csv")
    assert emv.rows("run", emv.config(stocks=["AAA", "BBB"], seeds=...))[0]["fallbacks"] == 1
    assert "singular" in emv.ok("report", "runs").stdout
    assert "singular" in emv.ok("report", "runs", "--format", "csv").stderr


@pytest.mark.parametrize(
    "options", [["--format", f] for f in ("table", "md", "latex", "html")] + [["--paper"]]
)
def test_every_format_for_people_warns_where_a_figure_misleads(emv, options):
    prices = random_prices(assets=12)
    prices.iloc[60:] *= 0.3
    prices.assign(BBB=prices["AAA"]).to_csv("prices.csv")
    config = emv.config(stocks=["AAA", "BBB"], seeds=..., target=9, on_ruin="continue")
    cautions = ["passed through ruin", "singular covariance", "survivors only"]
    text = " ".join(emv.ok("run", config, *options).stdout.split())
    assert [caution for caution in cautions if caution not in text] == []
    text = " ".join(emv.ok("run", config, "--set", "test.end=2004-01-30", *options).stdout.split())
    assert "cap was nearly always binding for emv" in text.lower()
    assert "passed through ruin" not in text


def test_a_report_leads_with_its_verdict_and_one_table_and_warns_once(emv):
    emv.prices.assign(BBB=emv.prices["AAA"]).to_csv("prices.csv")
    result = emv.ok("run", emv.config(stocks=["AAA", "BBB"], seeds=..., walk_forward={"every": 18}))
    lines = result.stdout.splitlines()
    words = " ".join(result.stdout.split())
    assert lines[1].startswith("EMV, under a cap of 2, took a wealth of 1 to")
    assert sum(line.startswith("──") for line in lines) == 1
    assert " training method " in words
    assert "refits the learners every 18 periods, on a rolling window" in words
    assert (words + result.stderr).count("singular") == 1
    assert "turnover" not in words

    detail = emv.ok("report", "runs", "--detail").stdout
    assert "turnover" in detail
    assert "95% intervals" in detail
    assert " sd " not in detail  # one seed has no spread


def test_a_column_that_is_empty_throughout_is_left_out_for_people_alone(emv):
    config = emv.config(methods={"equal_weight": {}})
    for kind in ("table", "md", "latex", "html"):
        assert " time" not in emv.ok("run", config, "--format", kind).stdout.replace("of time", "")
    assert "train_seconds" in emv.ok("run", config, "--format", "csv").stdout
