"""Exploratory mean-variance learning (Wang, arXiv:1907.11718). See docs/emv.md."""
