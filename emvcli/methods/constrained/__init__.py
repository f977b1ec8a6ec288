"""`constrained_emv`: the optimal dynamic policy under an account's constraints.

The problem is EMV's, with the portfolio weights φ kept within the allowed set A (a leverage cap,
long only, weight limits, a floor), and with any of three terminal costs g:

    V_T(s) = g(s)
    V_t(s) = min over φ in A of  E V_{t+1}(s·(1 + φ·R) + flow_{t+1})

The state s is the cushion, which is wealth above the floor, scaled to be 1 at w or at the goal.
There is no closed form, so it is solved by backward induction. Over one period V is nearly
quadratic, so the best φ lies on the constrained efficient frontier, and the search over d weights
becomes a search over one number: the level of risk along that frontier, from 0 at its safest
portfolio to 1 at its riskiest.

    method          the settings, and the way in
    frontier        the frontier's portfolios, by quadratic programming
    long_run        for a goal, returns that carry the risk of a long horizon
    objectives      the terminal costs g
    transitions     the expectation over R, on a grid of log wealth
    value_function  the backward induction
    solver          the grid, and the w that meets the target
    trading         positions from a saved table

The paper has no constraints: only w and the entropy-regularised step (Theorem 3) come from it.
"""
