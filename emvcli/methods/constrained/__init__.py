"""The paper's policy improvement under an account's limits. See docs/constrained.md."""
