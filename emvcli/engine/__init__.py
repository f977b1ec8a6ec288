"""A config becomes tasks, and those whose files are missing are run, here or in workers."""
