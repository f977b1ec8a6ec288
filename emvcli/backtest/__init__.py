"""The backtest: a ledger that trades a policy under constraints and costs, and the metrics.

Start with `ledger`. Money is discounted at the cash rate throughout, so cash earns nothing. Arrays
hold all seeds at once, where a seed is one set of stocks with an account of its own.
"""
