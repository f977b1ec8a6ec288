"""A config and its data become windows, seeds and panels."""
