"""Turn a config into an experiment: the returns that its methods train and trade on.

`setup` is the way in. `data` finds and aligns the user's files, and `design` lays out the windows,
the stock sets and the goal. `historical` and `simulated` put those together.
"""
