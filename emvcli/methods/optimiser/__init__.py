"""The one optimiser: forecasts, a risk model, costs and a mandate's limits in one problem.

`problem` solves it once. `risk` and `forecasts` estimate its inputs, and `trading` solves it at
each close of a test or of the training window. `method` is `mean_variance`, which fixes its risk
tolerance. `constrained_emv` chooses that by time and wealth, and the classical methods solve the
same problem with no costs.
"""
