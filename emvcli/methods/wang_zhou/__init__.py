"""Algorithm 1 of Wang and Zhou (arXiv:1904.11392), to which the paper refers for its details.

It has one risky asset. With the gap y = x − w, the time left τ = T − t and a temperature λ:

    critic    V = y² e^(−2φ₂τ) + θ₂t² + θ₁t + a constant
    entropy   H = φ₁ + φ₂τ
    policy    u ~ N(−sign(ρ)·√(2φ₂/(λπ))·e^(φ₁ − ½)·y,  e^(2φ₂τ + 2φ₁ − 1)/(2π))
    error     δ = (V' − V)/Δ − λH, where V' is the critic at the next step
    cost      C = ½ Σ δ² Δ

After each episode θ and φ take a step down the gradient of C, with the path held fixed. After every
N episodes w takes a step against the miss in mean terminal wealth. `loop` is that algorithm, and
`method` feeds it and trades its policy.
"""
