"""DDPG for the mean-variance problem (Wang and Zhou, arXiv:1904.11392). See docs/ddpg.md.

Only `agent` imports TensorFlow, and only training imports `agent`.
"""
