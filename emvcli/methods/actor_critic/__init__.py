"""The learners that followed EMV: `actor_critic`, `q_learning` and `ctrl`.

They solve EMV's problem, with its critic and its Gaussian policy. With y = x − w, τ = T − t and a
temperature γ,

    J(t, x) = y² e^(−θ₃τ) + θ₂(t² − T²) + θ₁(t − T) − (w − z)²
    u ~ N(−φ₁y, C·e^(φ₃τ))

Each learns from the temporal-difference error of its own sampled actions, and sees no stock's
return. They differ only in that error, and in how they step the policy:

    actor_critic  Jia and Zhou, JMLR 23(275), section 5.1
    q_learning    Jia and Zhou, JMLR 24(161), section 7.1
    ctrl          Huang, Jia and Zhou, arXiv:2412.16175

`loop` has the update rules, each beside its equation, `learner` feeds it, and `method` has the
settings. We have not seen the authors' code: docs/methods/actor-critic.md lists what we guessed.
"""
