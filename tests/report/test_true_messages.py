"""Messages that must not claim more than is so."""

import pytest


def test_a_column_named_sp500_is_not_said_to_lack_dividends(emv):
    for name, sure in (("SP500", False), ("^GSPC", True)):
        emv.prices["HHH"].rename(name).to_csv("index.csv")
        config = emv.config(
            data={"prices": "prices.csv", "index": "index.csv"}, methods={"index": {}}
        )
        assert ("which leaves out dividends" in emv.said("run", config)) == sure


def test_the_cap_is_not_said_to_set_an_exposure_that_max_weight_keeps_under_it(emv):
    config = emv.config(methods={"equal_weight": {"exposure": 3}}, leverage=1, max_weight=0.2)
    assert emv.rows("run", config)[0]["peak_leverage"] == pytest.approx(0.6)
    said = emv.said("run", config)
    assert "always binding" not in said
    assert "The cap or max_weight" in said


def test_a_run_of_some_methods_is_exported_and_reported_as_that(emv):
    emv.ok("backtest", emv.config(), "--methods", "emv")
    result = emv.ok("export", "runs/study")
    assert result.stdout.splitlines() == ["runs/study/export/emv/cap-2"]
    assert "not exported: equal_weight" in result.stderr
    error = emv.error("export", "runs/study", "--methods", "equal_weight")
    assert "equal_weight has not been backtested.\n" in error
    emv.ok("backtest", emv.config("other.yaml", stocks=4))
    said = emv.said("report", "runs", "--paper")
    assert "Not yet backtested: equal_weight" in said
    assert "more finding" not in said


def test_synthetic_prices_do_not_take_over_a_real_runs_folder_in_silence(emv):
    flags = ["run", "monthly-d20-universal", "--methods", "equal_weight", "--set", "seeds=2"]
    real = ["--set", "data={prices: sample}"]
    assert "took the place" not in emv.said(*flags, *real)
    assert "took the place of one on historical prices" in emv.said(*flags, "--data", "synthetic")
    assert "reusing 4 saved results" in emv.said(*flags, *real)


def test_a_sweep_on_a_simulated_market_says_so(emv):
    flags = ["--methods", "equal_weight", "--set", "seeds=5", "--grid", "target=1.1,1.2"]
    said = emv.said("sweep", "simulated", *flags)
    assert "on a simulated market" in said
    assert "other dates" not in said


def test_no_page_keeps_a_tickers_escape_character(emv):
    emv.prices.iloc[:, :2].rename(columns={"AAA": "A\x1b[2J"}).to_csv("prices.csv")
    plan = ["plan", "--prices", "prices.csv", "--wealth", 100, "--goal", 130, "--years", 2]
    page = emv.ok(*plan, "--inflation", 0, "--histories", 50, "--format", "html").stdout
    assert "\x1b" not in page
    assert "A\\x1b[2J" in page
