import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import emvcli


def test_the_public_names():
    """Programs depend on these: add to them, and never take one away."""
    names = "EmvError EmvFit InputError Results __version__ fit_emv load_prices read_results run"
    names += " Orders Plan Stress allocate plan stress from_agent make_env LearntPolicy"
    assert {name for name in emvcli.__all__ if getattr(emvcli, name)} == set(names.split())


def test_run_gives_the_commands_figures_as_frames(emv, capsys):
    results = emvcli.run(
        emv.config(), overrides={"leverage": [1.0, None], "stocks": ["AAA", "BBB"]}
    )
    assert capsys.readouterr() == ("", "")
    assert list(results.table["terminal_mean"]) == [
        r["terminal_mean"] for r in emv.rows("report", "runs")
    ]
    assert any("one seed" in warning for warning in results.warnings)
    wealth = emvcli.read_results("runs").wealth("equal_weight", None)
    expected = (1 + emv.prices[["AAA", "BBB"]].pct_change().mean(axis=1))[37:73].cumprod()
    assert wealth[0][1:].to_dict() == approx(expected.to_dict())
    with pytest.raises(emvcli.InputError, match="no results with leverage 3"):
        results.wealth("equal_weight", 3.0)


def test_fit_emv_on_a_frame(emv):
    returns = emvcli.load_prices("prices.csv").pct_change().dropna()
    free = emvcli.fit_emv(returns, 3.0, leverage=None, shrinkage=0)
    assert_allclose(free.slope, np.linalg.lstsq(returns, np.ones(84))[0], rtol=1e-5)
    assert free.positions(1.5).to_dict() == approx((free.slope * (free.multiplier - 1.5)).to_dict())
    with pytest.warns(UserWarning, match="out of reach"):
        capped = emvcli.fit_emv(returns, 3.0, periods=12, leverage=1.0, episodes=200)
    assert capped.positions(0.8).abs().sum() == approx(0.8)


def test_mistakes_are_named(emv):
    returns = emv.prices.pct_change()
    for wrong in (returns, emv.prices, returns.dropna().reset_index(), returns[:0]):
        with pytest.raises(emvcli.InputError, match="gaps, or values that are not returns"):
            emvcli.fit_emv(wrong, 2.0)
    with pytest.raises(emvcli.InputError, match="Did you mean episodes"):
        emvcli.fit_emv(emv.prices.pct_change().dropna(), 2.0, episode=5)
    with pytest.raises(emvcli.InputError, match="Did you mean kind"):
        emvcli.load_prices("prices.csv", kinds="returns")
