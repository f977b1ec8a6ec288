"""A random panel comes back from every layout."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from emvcli.data.readers.prices.reading import read_prices
from tests.data.readers.writers import LAYOUTS, random_panel


@pytest.mark.parametrize("name", LAYOUTS)
@settings(max_examples=5)
@given(seed=st.integers(0, 10**6), assets=st.integers(2, 5), periods=st.integers(12, 30))
def test_a_panel_comes_back(tmp_path_factory, name, seed, assets, periods):
    writer = LAYOUTS[name]
    prices = random_panel(seed, assets, periods)
    content = writer.write(prices)
    path = tmp_path_factory.getbasetemp() / "panel"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())

    reading = read_prices(path)
    ours = reading.prices
    if writer.one_asset:
        prices = prices.iloc[:, :1].set_axis(ours.columns, axis=1)
    assert sorted(ours) == sorted(prices)
    assert reading.from_returns == writer.returns
    stamp = "%Y-%m" if writer.by_month else "%F"
    assert list(ours.index.strftime(stamp)) == list(prices.index.strftime(stamp))
    expected = prices / prices.bfill().iloc[0] if writer.returns else prices
    assert_allclose(ours[prices.columns], expected, rtol=1e-8)
    assert writer.one_asset or reading.warnings == ()
