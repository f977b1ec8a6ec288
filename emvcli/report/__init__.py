"""Tables of saved results."""
