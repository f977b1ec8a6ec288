"""The classical methods, each refitted at every close on a rolling window of past returns.

`rolling` has the loop that they share, and `markowitz` the optimiser. φ is a vector of weights, μ
and V are the estimated mean and covariance of a period's returns, and m is the return that
compounds to the target. See docs/methods/classical.md.
"""
