"""Deep deterministic policy gradient, or DDPG (Lillicrap and others, arXiv:1509.02971).

It is adapted to the mean-variance problem as in Wang and Zhou (arXiv:1904.11392). The state is
s = (x − w, t/T), the action u is dollar positions, and the only cost is the terminal (x_T − w)².
A critic Q and an actor μ learn from replayed transitions, with slowly moving target copies Q', μ':

    critic:  minimise (Q(s, u) − y)²,  y = Q'(s', μ'(s')), or (x_T − w)² in the last period
    actor:   minimise Q(s, μ(s))
    w:       w −= α·(mean x_T − z), every N episodes

The paper's agent is in `agent` and `learner`, and `preset: tuned` in `tuned`. TensorFlow is
imported only to train, in a process with the variables of `environment`. See docs/methods/ddpg.md.
"""
