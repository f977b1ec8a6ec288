"""`emv plan`: the odds of a goal, what to hold today, and what it would take."""
