"""The ledger as a Gymnasium environment, on which to train an agent of one's own.

`episodes` chooses the returns, and `envs` is Gymnasium's interface, with the rewards.
What an agent sees is in `methods/own/agent.py`, which the backtest shares.
"""
