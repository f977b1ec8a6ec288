"""Users' paths and tickers beside words of ours."""

import shlex
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from emvcli import text
from emvcli.data.readers.prices.reading import read_prices
from emvcli.plans.verdict import holdings


@pytest.mark.parametrize("path", ["runs/a", "my runs/a", "Bob's $HOME & (b)", "Łódź"])
def test_a_posix_shell_reads_a_pasted_path_as_it_was(monkeypatch, path):
    monkeypatch.setattr(text, "sys", SimpleNamespace(platform="linux"))
    assert shlex.split(text.pasteable(path)) == [path]


@pytest.mark.parametrize(
    ("path", "pasted"),
    [
        (r"C:\runs\Łódź-2", r"C:\runs\Łódź-2"),
        (r"my runs\Bob's", '"my runs\\Bob\'s"'),
        (r"R&D\a=1,b=2", r'"R&D\a=1,b=2"'),
        ("my runs\\", '"my runs/"'),
    ],
)
def test_windows_gets_double_quotes_and_only_where_it_needs_them(monkeypatch, path, pasted):
    monkeypatch.setattr(text, "sys", SimpleNamespace(platform="win32"))
    assert text.pasteable(path) == pasted


def test_a_pasted_path_is_never_taken_for_a_flag():
    assert text.pasteable("-a") == "./-a"


@pytest.mark.parametrize(("cash", "date"), [("cash", "date"), ("CASH", "DATE")])
def test_tickers_keep_their_names_in_an_export_and_ours_give_way(emv, cash, date):
    emv.prices.iloc[:, :2].set_axis([cash, date], axis=1).rename_axis("day").to_csv("prices.csv")
    methods = {"part": {"kind": "equal_weight", "exposure": 0.6}}
    emv.ok("backtest", emv.config(stocks=..., seeds=..., methods=methods))
    emv.ok("export", "runs/study", "out")
    (file,) = emv.folder.glob("out/**/seed_0.csv")
    first = pd.read_csv(file, index_col="_date").iloc[0]
    assert first.to_dict() == pytest.approx({cash: 0.3, date: 0.3, "_cash": 0.4})

    emv.ok("data", "check", "prices.csv", "--output", "clean.csv")
    again = read_prices(emv.folder / "clean.csv").prices
    assert list(again.columns) == [cash, date]
    np.testing.assert_allclose(again, emv.prices.iloc[:, :2])


def test_a_page_tells_its_sum_of_other_holdings_from_a_ticker_of_that_name(emv):
    prices = pd.concat([emv.prices] * 4, axis=1)
    prices *= np.random.default_rng(0).uniform(0.99, 1.01, prices.shape)
    prices.columns = ["other longs", *(f"S{number}" for number in range(1, prices.shape[1]))]
    prices.to_csv("prices.csv")
    mix = dict.fromkeys(prices.columns, 0.01) | {"other longs": 0.2}
    methods = {"mix": {"kind": "fixed_weights", "weights": mix}}
    emv.ok("run", emv.config(stocks=..., seeds=..., methods=methods), "--output", "page.html")
    page = (emv.folder / "page.html").read_text(encoding="utf-8").replace(", ", ",")
    assert '["other longs",[0.2,' in page
    assert '["_other longs",[' in page


def test_a_plan_tells_cash_from_a_fund_of_that_name():
    assert holdings({"CASH": 0.7}) == "70% CASH, 30% uninvested cash"
