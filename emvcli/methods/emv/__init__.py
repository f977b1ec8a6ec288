"""The exploratory mean-variance (EMV) learner of Wang, arXiv:1907.11718.

The mean-variance problem is to minimise Var(x_T) subject to E[x_T] = z. With a Lagrange multiplier
w it becomes the control problem min E(x_T − w)². EMV draws its dollar positions u from a
distribution π, and rewards that distribution's entropy H at a temperature λ:

    minimise  E[(x_T − w)² − λ ∫ H(π_t) dt] − (w − z)²

Theorem 1 shows that the optimal policy is Gaussian, with a mean that is linear in the gap
y = w − x, and that the value function is quadratic in y:

    u ~ N(a·y, e^{θ(T−t)} C)
    V = y² e^{−θ(T−t)} + θ₂(t² − T²) + θ₁(t − T) − (w − z)²

EMV learns the slope a, the covariance C, the critic's θ, θ₁ and θ₂, and w, from episodes alone.

Read `learner` first: it is the training loop. `model` holds the two forms above, `theory` the
paper's closed forms, `policy` what is saved, `trading` its positions at any w, and `method` the
link to the rest of emv. docs/methods/emv.md says which parts are the paper's and which are ours.
"""
