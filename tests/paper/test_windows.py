"""The paper's claims on every window, and its own figures on its own dates alone."""

import re
from pathlib import Path

import pandas as pd

from emvcli.config.bundled import bundled_configs
from tests.builders import paper_tables

QUICK = ["--set", "methods.emv.episodes=50", "--set", "seeds=3", "--jobs", 1]


def counts(text, claim):
    (line,) = (line for line in text.splitlines() if line.startswith(claim))
    return re.findall(r"\d+/\d+", line)


def test_the_claims_are_counted_from_the_windows_rows(emv):
    flags = ["paper", "--windows", *QUICK, "--set", "windows.every=4", "--set", "methods.rwpi=null"]
    text = emv.ok(*flags).stdout
    assert len(text.splitlines()) <= 45
    assert max(map(len, text.splitlines())) <= 80
    assert "44.9" not in text
    assert "DDPG" not in text

    rows = pd.DataFrame(emv.rows(*flags))
    assert rows["paper_return"].isna().sum() == len(rows) - 6  # EMV's, on the paper's own dates
    for column, (often, least) in enumerate((("monthly", 0.1), ("daily", 0.179))):
        own = rows[rows["experiment"].str.contains(often)].set_index("test_start")
        emv_rows = own.query("method == 'emv' and leverage == 2")
        capped = emv_rows.query("stocks == 5")
        windows = len(capped)
        assert windows > 1
        gains = (capped["annual_return"] > least).sum()
        assert counts(text, "EMV makes over 10%")[column] == f"{gains}/{windows}"
        rival = own.query("method == 'markowitz'")
        ahead = ((capped["terminal_mean"] > rival["terminal_mean"]) | (rival["ruined"] > 0)).sum()
        assert counts(text, "It is ahead of Markowitz")[column] == f"{ahead}/{windows}"
        by_size = emv_rows.pivot(columns="stocks", values="sharpe_terminal")
        rises = (by_size.diff(axis=1).iloc[:, 1:] > 0).all(axis=1).sum()
        assert counts(text, "Its terminal Sharpe")[column] == f"{rises}/{windows}"

    assert emv.ok("report", "runs/paper-windows", "--paper").stdout.count("/") == text.count("/")
    for kind in ("md", "latex-table", "html"):
        assert "ahead of Markowitz" in emv.ok("report", "runs", "--paper", "--format", kind).stdout


def test_the_papers_figures_stand_only_beside_its_own_dates(emv):
    flags = ["run", "daily-d50-universal", "--data", "synthetic", "--methods", "emv", "--paper"]
    flags += [*QUICK, "--set", "leverage=2"]
    said = emv.ok(*flags, "--detail", "--plots", "own").stdout
    assert "44.9%" in said
    row = emv.rows(*flags)[0]
    assert f"a net exposure of {row['net_exposure']:.2f} times" in " ".join(said.split())
    assert "trained for 50 episodes, and the paper's for 20,000" in " ".join(said.split())
    assert len(list(Path("own").glob("figure-*"))) == 1

    flags += ["--set", "train={start: 2017-01-09, end: 2017-07-07}"]
    flags += ["--set", "test={start: 2017-07-10, end: 2018-07-10}"]
    text = emv.ok(*flags, "--plots", "other").stdout
    assert len(paper_tables(text)[0]["EMV", 50]) == 5
    assert "44.9" not in text
    assert emv.rows(*flags)[0]["paper_return"] is None
    assert not list(Path("other").glob("figure-*"))


def test_the_report_of_a_bundled_config_fits_a_screen_and_says_what_it_leaves_out(emv):
    assert "monthly-d20-universal" in bundled_configs()
    brief = [f"methods.{name}.episodes=20" for name in ("emv", "emv_stock", "wang_zhou")]
    brief += ["seeds=3", "methods.ddpg=null"]
    sets = [word for one in brief for word in ("--set", one)]
    text = emv.ok("run", "monthly-d20-universal", "--data", "synthetic", *sets).stdout
    assert len(text.splitlines()) <= 40
    assert "Left out, to fit the screen: the other caps" in text
    whole = emv.ok("report", "runs/monthly-d20-universal", "--format", "md").stdout
    assert "| 1.5 |" in whole
    assert "Left out" not in whole
