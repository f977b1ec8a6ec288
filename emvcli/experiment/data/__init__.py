"""The user's files for one experiment: find them, read them, and align them on its dates."""
