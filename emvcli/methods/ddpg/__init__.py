"""DDPG for the mean-variance problem (Wang and Zhou, arXiv:1904.11392). See docs/ddpg.md.

The paper's agent is here, and `preset: tuned` in `tuned`. Only `tensors` imports TensorFlow, and
only training imports `tensors`, in a process with the variables of `environment`.
"""
