"""`emv paper`: the published figures, and the tables, verdict and charts beside them."""
