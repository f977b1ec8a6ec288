"""`emv allocate`, and the user's real account."""
