import pandas as pd
import pytest
from arch.data import frenchdata
from numpy.testing import assert_allclose

from emvcli.data.readers.membership import read_membership
from emvcli.data.readers.rates.factors import read_factors
from emvcli.data.sample import sample_file
from emvcli.errors import InputError
from tests.builders import closes_on, french_file


def test_the_sample_is_what_its_package_loads():
    factors = read_factors(sample_file("factors"))
    assert_allclose(factors, frenchdata.load()[factors.columns] / 100)
    assert factors.index[0] == pd.Timestamp("1926-07-01")


@pytest.mark.parametrize(("stamp", "rule", "cash"), [("%Y%m", "MS", 0.4), ("%Y%m%d", "B", 0.01)])
def test_a_file_in_the_layout_of_frenchs_library(saved, stamp, rule, cash):
    dates = pd.date_range("2001-01-01", periods=14, freq=rule)
    factors = read_factors(saved(french_file(dates.strftime(stamp), cash), "factors.zip"))
    assert list(factors.index) == list(dates)
    assert_allclose(
        factors.iloc[1][["Mkt-RF", "SMB", "HML", "RF"]], [-0.015, 0.002, -0.003, cash / 100]
    )


def test_a_cash_rate_in_percent_is_not_taken_for_a_fraction(saved):
    with pytest.raises(InputError, match=r"line 3, column RF: .* percentages"):
        read_factors(saved("date,RF\n20000901,0.01\n20000904,0.02"))


def test_membership_spells(saved):
    spells = "ticker,start,end\nNA,2000-01-03,2001-06-29\nNA,2005-01-03,\nB,2001-06-29,"
    membership = read_membership(saved(spells))
    dates = ["1999-12-31", "2001-06-29", "2003-01-02", "2020-01-02"]
    assert [membership.at(closes_on(d)) for d in dates] == [
        set(),
        {"NA", "B"},
        {"B"},
        {"NA", "B"},
    ]
