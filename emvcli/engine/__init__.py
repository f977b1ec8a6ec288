"""The engine turns a config into tasks, and runs those whose results are not yet saved.

A task is one training (`training`) or one backtest (`backtesting`). It is saved under a hash of all
its inputs, so finished work is reused and changed work is redone. `preparation` lists the tasks,
and `runner` does them: in this process, in workers or on a cluster.
"""
