# Every learner on one simulated stock. See docs/results/against-theory.md.
market: {mu: 0.28, sigma: 0.2, steps: 12}
target: 1.15
leverage: [null, 2.0]
on_ruin: continue
seeds: 2000
# The three successors get all but fresh paths, like the others, in place of their papers' 20 years.
methods:
  emv: {}
  bandit: {kind: emv, feedback: bandit, label: Bandit EMV}
  constrained_emv: {}
  wang_zhou: {}
  actor_critic: {simulated_years: 5000}
  q_learning: {simulated_years: 5000}
  ctrl: {rescale: false, simulated_years: 5000}
  ddpg: {}
  tuned: {kind: ddpg, preset: tuned, label: Tuned DDPG}
