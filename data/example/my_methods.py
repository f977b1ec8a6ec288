"""A method of one's own: a function from past returns to weights."""

import pandas as pd


def inverse_volatility(returns: pd.DataFrame, lookback: int = 12) -> pd.Series:
    """`returns` has a row for each past period, oldest first, and a column for each stock."""
    weights = 1 / returns.tail(lookback).std()
    return weights / weights.sum()
