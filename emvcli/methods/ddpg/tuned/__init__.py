"""`preset: tuned`: our DDPG, in units in which the problem is the same at every multiplier w.

The paper's agent fails when w drifts, since its state and its cost drift too. Here the state is the
relative gap g = (w − x)/(w − floor), positions are proportional to w − x, and the critic is
Q = (w − x)²·q(g, t, α). `actor` gives the units, `agent` the updates, and `learner` the loop.
"""
