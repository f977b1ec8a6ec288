"""`emv allocate`: today's positions and orders, from a saved policy."""
