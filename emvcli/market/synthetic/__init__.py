"""A synthetic market at the paper's sizes: a factor model that was fitted to S&P 500 prices.

`model` describes it, `draw` makes its stocks, and `names` tells them from real ones.
`data.synthetic` writes them to files. docs/results/synthetic-market.md says what it can and cannot
show.
"""
